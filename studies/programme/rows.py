"""The rows of a programme that are worked out at the maximum: each site's N, and the dispersion."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from recapture.inference import unseen_counts
from recapture.inference.differences import jacobian
from recapture.inference.results import Estimate
from recapture.studies.programme.regression import ABUNDANCE, EXTRA, Programme

if TYPE_CHECKING:
    from recapture.inference.regression.solver import FormulaSolver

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

    The limits are those of the negative binomial with that mean and variance of the animals not seen.
    """
    from recapture.inference.regression.maximum import is_moved_by_flat_axes

    best = solver.best
    assert best
    sizes = programme.sizes(solver.unknowns_at(best.point))
    gradients = jacobian(lambda w: programme.sizes(solver.unknowns_at(w)).mean, best.point)
    variance = sizes.variance + best.errors_of(gradients) ** 2
    unseen = np.maximum(sizes.mean - programme.least, 1e-9)
    lower, upper = programme.least + unseen_counts.whole_limits(unseen, variance, level)
    if programme.catches.effort.any():
        # A site with no catch has its own limit if N is free, or if a coefficient of its own has run to minus infinity.
        log_unseen = programme.catches.log_chances(programme.logit_p(solver.unknowns_at(best.point)))[1]
        is_empty = (programme.catches.seen == 0) & (unseen < 1e-6) & programme.is_surveyed
        upper[is_empty] += _upper_of_empty(log_unseen[is_empty], level)
    is_unknown = is_moved_by_flat_axes(best, gradients) & (np.linalg.norm(gradients, axis=1) > 1e-3)
    for i, label in enumerate(programme.sites.labels):
        if not is_unknown[i]:
            figures = sizes.mean[i].round(6), np.sqrt(variance[i]).round(6), lower[i], upper[i]
            yield Estimate("N", programme.method, *figures, unseen_counts.INTERVAL, label)


def _upper_of_empty(log_unseen: np.ndarray, level: float) -> np.ndarray:
    """Return the upper limit of N where nothing was caught, under the prior 1/(N + 1)."""
    N = np.arange(_MOST_IN_EMPTY_SITE)
    below = special.softmax(N * log_unseen[:, None] - np.log1p(N), axis=1).cumsum(axis=1)
    return (below < (1 + level) / 2).sum(axis=1)
