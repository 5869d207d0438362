"""Estimates of the parameters besides N, such as a capture probability, with limits from the observed information."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import special

from recapture.estimators.common import normal_quantile
from recapture.inference.differences import OfPoints, gradient_and_hessian
from recapture.inference.nuisance import NuisanceSolver
from recapture.inference.optimise import in_pieces
from recapture.inference.results import Estimate
from recapture.likelihoods.base import Likelihood

_ON_BOUND = 1e-6  # a probability this near 1 is a maximum on the boundary
_SPACING = 2e-3  # of the differences, in a logit or a log; for N, in its standard error
_NUMBERS_FOR_A_COORDINATE = 100  # roughly, the working memory of one evaluation


def nuisance_rows(survey: object, solver: NuisanceSolver[Likelihood], level: float) -> Iterator[Estimate]:
    """Yield the maximum-likelihood estimate of each parameter besides N, provided that the estimate of N is finite.

    The limits are symmetric in the logit of a probability, or in the log of anything else, and allow for the
    uncertainty of N. A parameter on its boundary has none. `survey` is unused, but lets this serve as a model's
    `closed_forms`.
    """
    N = solver.profile("N", level)
    fitted = solver.fitted(N.value)
    if not fitted:
        return
    names = np.array([name for name, [values] in fitted.items() for _ in np.ravel(values)])
    best = np.hstack([values for [values] in fitted.values()])
    is_chance = np.array([solver.joint.parameters[name].upper == 1 for name in names])
    may_vanish = np.array([solver.joint.parameters[name].may_vanish for name in names])
    best = np.where(may_vanish, best.round(6), best)
    is_free = (best > 0) & ~(is_chance & (best > 1 - _ON_BOUND))

    places = {name: np.flatnonzero(names == name) for name in fitted}

    def parameters_at(z: np.ndarray) -> np.ndarray:
        """Return the parameters whose logits or logs differ by z from the estimates', shape (points, parameters)."""
        values, (point, i) = np.tile(best, (len(z), 1)), np.nonzero(z)
        own, move = best[i], z[point, i]
        values[point, i] = np.where(is_chance[i], special.expit(special.logit(own) + move), own * np.exp(move))
        return values

    def log_likelihood(points: np.ndarray) -> np.ndarray:
        """Return the log-likelihood at these offsets from the maximum. The last is that of N, in standard errors."""
        values = parameters_at(points[:, :-1])
        by_name = {name: values[:, places[name]].reshape(-1, *each.shape[1:]) for name, each in fitted.items()}
        return solver.likelihood.kernel(N.value + np.nan_to_num(N.se) * points[:, -1], **by_name)

    is_size_free = N.value - N.curve.lower > 2 * _SPACING * N.se
    sd = _standard_errors(log_likelihood, np.append(names, "N"), np.append(is_free, is_size_free))[:-1]
    se = sd * best * np.where(is_chance, 1 - best, 1)
    for label, value, error, chance in zip(solver.reported(fitted), best, se, is_chance):
        yield wald_row(label, "mle", value, error, "logit-normal" if chance else "log-normal", level)


def wald_row(quantity: str, method: str, value: float, se: float, interval: str, level: float) -> Estimate:
    """Return an estimate with Wald limits, which are symmetric on the scale that `interval` names.

    That is the logit for "logit-normal", the log for "log-normal", and otherwise the quantity's own. `se` is always on
    the quantity's own scale, and is converted by the delta method.
    """
    margins = normal_quantile(level) * se * np.array([-1, 1])
    if interval == "logit-normal":
        lower, upper = special.expit(special.logit(value) + margins / (value * (1 - value)))
    else:
        lower, upper = value * np.exp(margins / value) if interval == "log-normal" else value + margins
    return Estimate(quantity, method, value, se, lower, upper, interval)


def _standard_errors(log_likelihood: OfPoints, names: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """Return the standard error of each coordinate, from the observed information at 0.

    Those that are not free are fixed at 0, and get NaN; so do all, if 0 is no clear maximum. The elements of a vector
    share one of the `names`. Given the other parameters they are independent, which spares most of the work.
    """
    free, errors = np.flatnonzero(is_free), np.full(len(names), np.nan)
    if not len(free):
        return errors

    def of_free(_: np.ndarray, z: np.ndarray) -> np.ndarray:
        points = np.zeros((z.shape[1], len(names)))
        points[:, free] = z[0]
        return log_likelihood(points)[None]

    f = partial(in_pieces(of_free, _NUMBERS_FOR_A_COORDINATE * len(names)), np.zeros((1, 1)))
    origin, pairs = np.zeros((1, len(free))), np.argwhere(np.triu(names[free, None] != names[free]))
    # A ridge magnifies the error of a plain difference, so they are extrapolated.
    _, [hessian] = gradient_and_hessian(f, origin, f(origin[None])[0], np.array([_SPACING]), pairs, extrapolate=True)
    if np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian).max() < 0:
        errors[free] = np.sqrt(np.diag(np.linalg.inv(-hessian)))
    return errors
