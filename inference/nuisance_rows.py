"""The rows of the parameters besides N, such as a capture probability, with limits from the observed information."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from recapture.estimators.common import normal_quantile
from recapture.inference.nuisance import NuisanceSolver
from recapture.inference.results import Estimate
from recapture.likelihoods.base import Likelihood

_ON_BOUND = 1e-6  # a chance this near 1, or a spread this near 0, is a maximum on the boundary
_STEP = 1e-3  # of a logit or a log; for N, of its standard error
_PAIRS_AT_ONCE = 8
_CORNERS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])


def nuisance_rows(survey: object, solver: NuisanceSolver[Likelihood], level: float) -> Iterator[Estimate]:
    """The limits are symmetric in the logit of a chance, or the log of anything else. One on its boundary has none."""
    N = solver.profile("N", level)
    fitted = solver.fitted(N.value)
    if not fitted:
        return
    names = np.array([name for name, [values] in fitted.items() for _ in np.ravel(values)])
    best = np.hstack([values for [values] in fitted.values()])
    is_chance = np.array([solver.joint.parameters[name].upper == 1 for name in names])
    # A capture probability or a rate may be truly tiny. In the rest, 3e-11 is a maximum on the boundary.
    may_be_tiny = np.char.startswith(names, "p") | (names == "rate")
    best = np.where(may_be_tiny, best, best.round(6))
    is_free = (best > 0) & ~(is_chance & (best > 1 - _ON_BOUND))

    places = {name: np.flatnonzero(names == name) for name in fitted}

    def moved(z: np.ndarray) -> np.ndarray:
        """The parameters, each so far from its best on its own scale."""
        values, (point, i) = np.tile(best, (len(z), 1)), np.nonzero(z)
        own, move = best[i], z[point, i]
        values[point, i] = np.where(is_chance[i], special.expit(special.logit(own) + move), own * np.exp(move))
        return values

    def log_likelihood(points: np.ndarray) -> np.ndarray:
        """The last coordinate is N's."""
        values = moved(points[:, :-1])
        by_name = {name: values[:, places[name]].reshape(-1, *each.shape[1:]) for name, each in fitted.items()}
        return solver.likelihood.kernel(N.value + np.nan_to_num(N.se) * points[:, -1], **by_name)

    is_size_free = N.value - N.curve.lower > 4 * _STEP * N.se
    sd = _errors(log_likelihood, np.append(names, "N"), np.append(is_free, is_size_free))[:-1]
    se = sd * best * np.where(is_chance, 1 - best, 1)
    for label, value, error, chance in zip(solver.reported(fitted), best, se, is_chance):
        yield wald_row(label, "mle", value, error, "logit-normal" if chance else "log-normal", level)


def wald_row(quantity: str, method: str, value: float, se: float, interval: str, level: float) -> Estimate:
    """With limits that are symmetric on the scale that `interval` names."""
    reach = normal_quantile(level) * se * np.array([-1, 1])
    if interval == "logit-normal":
        lower, upper = special.expit(special.logit(value) + reach / (value * (1 - value)))
    else:
        lower, upper = value * np.exp(reach / value) if interval == "log-normal" else value + reach
    return Estimate(quantity, method, value, se, lower, upper, interval)


def _errors(log_likelihood: Callable[[np.ndarray], np.ndarray], names: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """From the curvature at 0, with the other coordinates held. NaN for those, and for all if it is no clear peak.

    The elements of a vector share a name. Given the rest they are independent, which spares most of the work.
    """
    free = np.flatnonzero(is_free)
    _, kind = np.unique(names[free], return_inverse=True)
    is_needed = np.triu(kind[:, None] != kind) | np.eye(len(free), dtype=bool)
    pairs, information = np.argwhere(is_needed), np.zeros(is_needed.shape)
    for start in range(0, len(pairs), _PAIRS_AT_ONCE):
        i, j = pairs[start : start + _PAIRS_AT_ONCE].T
        corners, each = np.zeros((len(i), 4, len(names))), np.arange(len(i))
        corners[each, :, free[i]] += _STEP * _CORNERS[:, 0]
        corners[each, :, free[j]] += _STEP * _CORNERS[:, 1]
        heights = log_likelihood(np.vstack([corners, 2 * corners]).reshape(-1, len(names))).reshape(2, -1, 4)
        near, far = -heights @ _CORNERS.prod(axis=1) / (2 * _STEP) ** 2
        # Richardson's extrapolation, since a ridge magnifies the error of a plain difference.
        information[i, j] = information[j, i] = (4 * near - far / 4) / 3
    errors = np.full(len(names), np.nan)
    if len(free) and np.isfinite(information).all() and np.linalg.eigvalsh(information).min() > 0:
        errors[free] = np.sqrt(np.diag(np.linalg.inv(information)))
    return errors
