"""N averaged over models, with limits where the weighted mean of their tail areas reaches the level."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import special

from recapture.estimators.common import normal_quantile
from recapture.inference.profile import Profile
from recapture.inference.results import Estimate
from recapture.studies.fitted_candidates import FittedCandidate, has_upper_limit

OfUnseen = Callable[[np.ndarray], np.ndarray]  # a function of the number of animals never seen

# A limit is first bracketed on a grid that reaches past the end of every profile, where each has levelled off. So it
# is infinite only if the tail areas never reach the level.
_FEWEST_UNSEEN = 1e-6
_LOG_MOST_UNSEEN = 45.0  # the log of the most animals unseen for each one seen
_STEP = 0.5  # in the log of the animals unseen
_REFINEMENTS = 3
_POINTS_IN_A_BRACKET = 14
_NEGLIGIBLE = 1e-5  # of the tail area; a model with less weight than this is not worth evaluating


def average(models: Sequence[FittedCandidate], weights: Sequence[float], seen: int, level: float) -> Estimate:
    tail = (1 - level) / 2
    grid = np.append(0, np.exp(np.arange(math.log(_FEWEST_UNSEEN), math.log(seen) + _LOG_MOST_UNSEEN, _STEP)))
    kept = [(model, weight) for model, weight in zip(models, weights) if weight > _NEGLIGIBLE * tail]
    deviates = [_deviates(model, grid, seen, level) for model, _ in kept]

    def area(unseen: np.ndarray) -> np.ndarray:
        areas = [special.ndtr(each(unseen)) for each in deviates]
        return np.average(areas, axis=0, weights=[weight for _, weight in kept])

    areas = area(grid)
    lower = seen + _crossing(area, tail, grid, areas, is_upper=False)
    upper = seen + _crossing(area, 1 - tail, grid, areas, is_upper=True)
    return Estimate("N", "model-average", _mean_size(models, weights), None, lower, upper, "averaged tail areas")


def _mean_size(models: Sequence[FittedCandidate], weights: Sequence[float]) -> float | None:
    """Of the finite estimates, if they have most of the weight."""
    sizes = np.array([model.N.value for model in models], dtype=float)
    is_finite = np.isfinite(sizes)
    shares = np.array(weights)[is_finite]
    return shares @ sizes[is_finite] / shares.sum() if shares.sum() > 0.5 else None


def _crossing(area: OfUnseen, target: float, unseen: np.ndarray, areas: np.ndarray, is_upper: bool) -> float:
    """The outermost point at which the area passes `target`, since a profile may dip and rise again."""
    for refinement in range(_REFINEMENTS + 1):
        reached = areas >= target
        if reached.all() or (reached[0] and not is_upper):
            return 0.0
        if not reached.any() or (is_upper and not reached[-1]):
            return math.inf
        before = np.flatnonzero(~reached)[-1] if is_upper else reached.argmax() - 1
        unseen, areas = unseen[before : before + 2], areas[before : before + 2]
        if refinement < _REFINEMENTS:
            unseen = np.linspace(unseen[0], unseen[1], _POINTS_IN_A_BRACKET)
            areas = np.concatenate([areas[:1], area(unseen[1:-1]), areas[1:]])
    return float(np.interp(target, areas, unseen))


def _deviates(model: FittedCandidate, grid: np.ndarray, seen: int, level: float) -> OfUnseen:
    """How many standard errors each N lies above the model's estimate, on the scale of its own interval."""
    if model.profile is None:
        return partial(_log_normal_deviates, model.N, seen, level)
    best = model.N.value
    if best is None:  # the profile has a flat top, and any point of it parts the two tails
        best = seen + grid[_log_likelihood_ratio(model.profile, seen + grid).argmax()]
    return partial(_profile_deviates, model.profile, best, seen)


def _log_likelihood_ratio(profile: Profile, N: np.ndarray) -> np.ndarray:
    """Beyond its reach a curve cannot be computed, and keeps the height at which it levelled off."""
    curve = profile.curve
    end = curve.lower + max(curve.guess - curve.lower, 0.5) * math.exp(curve.reach)
    sizes, place = np.unique(np.minimum(N, end), return_inverse=True)
    return profile(sizes)[place]


def _profile_deviates(profile: Profile, best: float, seen: int, unseen: np.ndarray) -> np.ndarray:
    N = seen + unseen
    return np.where(best < N, 1, -1) * np.sqrt(np.maximum(-2 * _log_likelihood_ratio(profile, N), 0))


def _log_normal_deviates(N: Estimate, seen: int, level: float, unseen: np.ndarray) -> np.ndarray:
    """On a side that has no limit, every N fits as well as the estimate does, so its deviate is 0."""
    if N.value is None or N.value == math.inf or N.lower is None:
        return np.zeros_like(unseen)
    if N.upper == seen:  # no animal can have been missed
        return np.where(unseen > 0, np.inf, 0.0)
    if N.lower <= seen and not has_upper_limit(N):
        return np.zeros_like(unseen)
    # The interval is symmetric in the log of the animals unseen, so either limit gives the scale.
    limit = N.upper if N.upper is not None and has_upper_limit(N) else N.lower
    scale = abs(math.log((limit - seen) / (N.value - seen))) / normal_quantile(level)
    deviates = np.log(unseen / (N.value - seen)) / scale
    return deviates if has_upper_limit(N) else np.minimum(deviates, 0)
