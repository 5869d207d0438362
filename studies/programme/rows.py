"""The rows of a programme that are worked out at the maximum: each site's N, and the dispersion."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from recapture.inference.results import Estimate
from recapture.studies.programme.regression import ABUNDANCE, EXTRA, Programme

if TYPE_CHECKING:
    from recapture.inference.regression.solver import FormulaSolver

_STEP = 1e-4  # in the coordinates of the search
_MOST_IN_EMPTY_SITE = 5000


def derived(programme: Programme, solver: FormulaSolver, rows: Sequence[Estimate], level: float) -> Iterator[Estimate]:
    if solver.best:
        yield from _dispersion(programme, rows)
        yield from _sites(programme, solver, level)


def _dispersion(programme: Programme, rows: Sequence[Estimate]) -> Iterator[Estimate]:
    """Yield the size of the negative binomial, which is 1 over the square of the extra coefficient of variation."""
    for row in rows:
        if ABUNDANCE in programme.texts and row.quantity == programme.predictors[ABUNDANCE].sd_row(EXTRA):
            cv, se, lower, upper = np.array([row.value, row.se, row.lower, row.upper], dtype=float)
            value, most, least = np.where(
                np.array([cv, lower, upper]) < 1e-3, np.inf, np.array([cv, lower, upper]) ** -2.0
            )
            yield Estimate(
                "dispersion",
                row.method,
                value,
                2 * value * se / cv if value < np.inf else None,
                least,
                most,
                row.interval,
            )


def _sites(programme: Programme, solver: FormulaSolver, level: float) -> Iterator[Estimate]:
    """Yield each site's mean N given its data. Its variance is that given the parameters, plus the delta method's.

    The limits are those of the negative binomial with that mean and variance of the animals not seen. The gradients
    are by differences, since one for each site by the tape would take a time that grows as the square of the sites.
    """
    from recapture.inference.regression.maximum import is_moved_by_flat_axes

    best = solver.best
    assert best
    sizes, steps = programme.sizes(solver.unknowns_at(best.point)), _STEP * np.eye(len(best.point))
    ahead, behind = (
        [programme.sizes(solver.unknowns_at(w)).mean for w in best.point + each] for each in (steps, -steps)
    )
    gradients = np.subtract(ahead, behind).T / (2 * _STEP)
    variance = sizes.variance + best.errors_of(gradients) ** 2
    unseen = np.maximum(sizes.mean - programme.least, 1e-9)
    lower, upper = programme.least + _limits(unseen, variance, level)
    if programme.catches.effort.any():
        # A site with no catch has its own limit if N is free, or if a coefficient of its own has run to minus infinity.
        log_unseen = programme.catches.log_chances(programme.logit_p(solver.unknowns_at(best.point)))[1]
        is_empty = (programme.catches.seen == 0) & (unseen < 1e-6) & programme.is_surveyed
        upper[is_empty] += _upper_of_empty(log_unseen[is_empty], level)
    is_unknown = is_moved_by_flat_axes(best, gradients) & (np.linalg.norm(gradients, axis=1) > 1e-3)
    for i, label in enumerate(programme.sites.labels):
        if not is_unknown[i]:
            figures = sizes.mean[i].round(6), np.sqrt(variance[i]).round(6), lower[i], upper[i]
            yield Estimate("N", programme.method, *figures, "negative-binomial", label)


def _limits(mean: np.ndarray, variance: np.ndarray, level: float) -> np.ndarray:
    """Return the whole limits of a count, shape (2, sites). Under a Poisson's variance, they are a gamma's."""
    from scipy import stats

    tails, variance = np.array([[1 - level], [1 + level]]) / 2, np.maximum(variance, mean * (mean < 1))
    size = mean**2 / np.maximum(variance - mean, 1e-6 * mean)
    of_gamma = np.round(special.gammaincinv(mean**2 / variance, tails) * variance / mean)
    return np.where(variance < mean, of_gamma, stats.nbinom.ppf(tails, size, size / (size + mean)))


def _upper_of_empty(log_unseen: np.ndarray, level: float) -> np.ndarray:
    """Return the upper limit of N where nothing was caught, under the prior 1/(N + 1)."""
    N = np.arange(_MOST_IN_EMPTY_SITE)
    below = special.softmax(N * log_unseen[:, None] - np.log1p(N), axis=1).cumsum(axis=1)
    return (below < (1 + level) / 2).sum(axis=1)
