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
    """Return the model-averaged estimate of N, given the models' `weights` and the number of animals `seen`.

    With z_i(N) the normal deviate of N under model i, the limits are where the weighted mean of Phi(z_i(N)) equals (1 -
    level) / 2 and (1 + level) / 2.
    """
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
    """Return the weighted mean of the finite estimates of N, or None unless they have over half of the weight."""
    sizes = np.array([model.N.value for model in models], dtype=float)
    is_finite = np.isfinite(sizes)
    shares = np.array(weights)[is_finite]
    return shares @ sizes[is_finite] / shares.sum() if shares.sum() > 0.5 else None


def _crossing(area: OfUnseen, target: float, unseen: np.ndarray, areas: np.ndarray, is_upper: bool) -> float:
    """Return the number of unseen animals at which the tail `area` passes `target`, or 0 or infinity if it does not.

    `areas` holds its values on the grid `unseen`. The outermost crossing is taken, since a profile may dip and rise
    again.
    """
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
    """Return the model's normal deviate as a function of the number unseen.

    The deviate is how many standard errors N lies above the model's estimate, on the scale of the model's own interval.
    """
    if model.profile is None:
        return partial(_log_normal_deviates, model.N, seen, level)
    best = model.N.value
    if best is None:  # the profile is flat at its maximum, and any point there separates the two tails
        best = seen + grid[_log_likelihood_ratio(model.profile, seen + grid).argmax()]
    return partial(_profile_deviates, model.profile, best, seen)


def _log_likelihood_ratio(profile: Profile, N: np.ndarray) -> np.ndarray:
    """Return the profile log-likelihood at each N, less its maximum.

    Beyond its `reach` a curve cannot be computed, so it keeps the value at which it levelled off.
    """
    curve = profile.curve
    end = curve.lower + max(curve.guess - curve.lower, 0.5) * math.exp(curve.reach)
    sizes, place = np.unique(np.minimum(N, end), return_inverse=True)
    return profile(sizes)[place]


def _profile_deviates(profile: Profile, best: float, seen: int, unseen: np.ndarray) -> np.ndarray:
    """Return the signed root of the likelihood-ratio statistic at N = seen + unseen, which is positive above `best`."""
    N = seen + unseen
    return np.where(best < N, 1, -1) * np.sqrt(np.maximum(-2 * _log_likelihood_ratio(profile, N), 0))


def _log_normal_deviates(N: Estimate, seen: int, level: float, unseen: np.ndarray) -> np.ndarray:
    """Return the normal deviates that a log-normal interval implies for these numbers of unseen animals.

    On a side that has no limit, every N fits as well as the estimate does, so its deviate is 0.
    """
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
