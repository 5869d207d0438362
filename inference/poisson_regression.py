"""Poisson regression with a log link, for several sets of counts at once.

Where the maximum is at infinity, some fitted counts tend to 0 and the rest settle, so the fit still has a limit.
"""

from typing import NamedTuple

import numpy as np

from recapture.inference import newton

_MOST_STEPS = 200
_MULTIPLES = np.array([1, 2, 0.3, 0.05, 1e-3, 1e-5])[:, None]  # of Newton's step, all tried at once
_TOLERANCE = 1e-11  # a step that lowers the deviance by no more than this is the last
_VANISHED = 1e-7  # a fitted count below this is tending to 0
_NUMBERS_AT_ONCE = 50_000  # which fit in the processor's cache
_RIDGE = 1e-13  # keeps a singular information matrix invertible


class PoissonFit(NamedTuple):
    """The fit to each set of counts. The shapes are (sets, coefficients), (sets, cells) and (sets,)."""

    coefficients: np.ndarray
    fitted: np.ndarray
    deviance: np.ndarray


def _deviance(counts: np.ndarray, log_mean: np.ndarray) -> np.ndarray:
    """Return the Poisson deviance, summed over the last axis, in a form that keeps its digits beside a vast count."""
    # Among many lists most cells are empty, and each of those needs only its mean.
    is_used = (counts > 0).reshape(-1, counts.shape[-1]).any(axis=0)
    in_empty_cells = np.exp(log_mean) @ np.where(is_used, 0.0, 1.0)
    counts, log_mean = counts.compress(is_used, axis=-1), log_mean.compress(is_used, axis=-1)
    log_ratio = log_mean - np.log(np.where(counts > 0, counts, 1.0))
    terms = np.where(counts > 0, counts * (np.expm1(log_ratio) - log_ratio), np.exp(log_mean))
    found = 2 * (terms.sum(axis=-1) + in_empty_cells)
    return np.where(np.isnan(found), np.inf, found)


def _solve_normal_equations(design: np.ndarray, weights: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the b that solves X' diag(weights) X b = X' right for each set, where X is the `design`.

    `weights` and `right` have the shape (sets, cells), and the result the shape (sets, coefficients). The matrix is
    scaled to a unit diagonal, since the weights can differ by many powers of 10.
    """
    sets = max(_NUMBERS_AT_ONCE // design.size, 1)
    information = np.concatenate(
        [design.T * weights[i : i + sets, None] @ design for i in range(0, len(weights), sets)]
    )
    scale = np.sqrt(np.einsum("sii->si", information) + 1e-300)
    scaled = information / scale[:, None] / scale[..., None] + _RIDGE * np.eye(design.shape[1])
    return np.linalg.solve(scaled, (right @ design / scale)[..., None])[..., 0] / scale


def regress(design: np.ndarray, counts: np.ndarray, start: np.ndarray | None = None) -> PoissonFit:
    """Fit each set of `counts`, shape (sets, cells), to the `design`, shape (cells, coefficients).

    A `start`, shape (sets, coefficients), is used for each set that it fits better than weighted least squares does.
    """

    design = np.asfortranarray(design)  # so that each loop is over the cells, which are many

    def minus_deviance(sets: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        return -_deviance(counts[sets, None], coefficients @ design.T)

    def trial_points(sets: np.ndarray, coefficients: np.ndarray, _: np.ndarray) -> np.ndarray:
        fitted = np.exp(coefficients @ design.T)
        return (
            coefficients[:, None] + _MULTIPLES * _solve_normal_equations(design, fitted, counts[sets] - fitted)[:, None]
        )

    with np.errstate(all="ignore"):
        starts = [_solve_normal_equations(design, counts + 0.1, (counts + 0.1) * np.log(counts + 0.1))]
        starts += [] if start is None else [start]
        deviances = np.array([_deviance(counts, each @ design.T) for each in starts])
        best = np.choose(deviances.argmin(axis=0)[:, None], starts)
        found = newton.maximise(
            minus_deviance, trial_points, best, _TOLERANCE, _MOST_STEPS, start_values=-deviances.min(axis=0)
        )
        return PoissonFit(found.point, np.exp(found.point @ design.T), -found.value)


def standard_errors(design: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """Return the standard errors of the coefficients of one fit, from its `fitted` counts, shape (cells,).

    A coefficient that is infinite, or that the cells do not identify, gets NaN.
    """
    rows = design[fitted > _VANISHED]
    is_estimable = np.diag(np.linalg.pinv(rows, 1e-9) @ rows) > 1 - 1e-6
    root = np.linalg.pinv(rows * np.sqrt(fitted[fitted > _VANISHED, None]), 1e-11)
    return np.where(is_estimable, np.linalg.norm(root, axis=1), np.nan)
