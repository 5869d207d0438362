"""Capture probability whose logit has a normal distribution among animals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from recapture.likelihoods.arrays import (
    Array,
    column,
    exp,
    expm1,
    log1p,
    logit,
    logsumexp,
    maximum,
    softplus,
    symbolic,
    where,
)
from recapture.likelihoods.frequencies import Frequencies

# Up to this SD the plain grid is accurate. Well beyond it, its error oscillates, and makes false maxima in rich data.
RESOLVED_SD = 3.0
SYMBOLIC_REFINEMENT = 2  # a graph cannot choose its grid


@cache
def normal_nodes(occasions: int, refinement: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes and log-weights for an average over a standard normal effect, each of shape (nodes,).

    An even grid stays accurate to a larger SD than Gauss-Hermite quadrature does. It is finer for many occasions, whose
    binomial is narrow, and longer on the right, where the animals seen of a huge population lie. `refinement` divides
    its spacing.
    """
    z = np.arange(-6.0, 9.0, min(0.3, 0.7 / np.sqrt(occasions)) / refinement)
    return z, -(z**2) / 2 - logsumexp(-(z**2) / 2, axis=0)


def on_fine_enough_grids(average: Callable[[Array, Array, int], Array], p: Array, sigma: Array, axes: int = 0) -> Array:
    """Return `average(p, sigma, refinement)` for each p and sigma, at the refinement that this sigma needs.

    The last `axes` axes of p do not broadcast against sigma. An SD too large for the finest grid gives minus infinity.
    Symbolic arguments always get `SYMBOLIC_REFINEMENT`.
    """
    if symbolic(p, sigma):
        return average(p, sigma, SYMBOLIC_REFINEMENT)
    trailing_shape = np.shape(p)[np.ndim(p) - axes :]
    shape = np.broadcast_shapes(np.shape(p)[: np.ndim(p) - axes], np.shape(sigma))
    p, sigma = np.broadcast_to(p, (*shape, *trailing_shape)), np.broadcast_to(sigma, shape)
    is_pending = ~(sigma <= RESOLVED_SD)
    plain = average(p[~is_pending], sigma[~is_pending], 1)
    found = np.full((*shape, *plain.shape[1:]), -np.inf)
    found[~is_pending] = plain
    for refinement in (2, 4, 8, 16):
        if (chosen := is_pending & (sigma <= refinement * RESOLVED_SD)).any():
            found[chosen], is_pending = average(p[chosen], sigma[chosen], refinement), is_pending & ~chosen
    return found


def log_average_missed(log_missed: Array, log_weight: np.ndarray) -> Array:
    """Return the log of the weighted mean of exp(`log_missed`) over the last axis, accurate even for a mean near 1."""
    less_one = (exp(log_weight) * expm1(log_missed)).sum(axis=-1)
    return where(less_one > -0.5, log1p(maximum(less_one, -0.5)), logsumexp(log_weight + log_missed, axis=-1))


@dataclass(frozen=True, eq=False)
class LogitNormal(Frequencies):
    """Model Mh in which `p` is the median capture probability, and `sigma` the SD of its logit among animals."""

    probabilities = ("p",)

    def log_history(self, times: np.ndarray, p: Array, sigma: Array) -> Array:
        if symbolic(p, sigma):
            return self._averaged(times, p, sigma, 1)
        return on_fine_enough_grids(partial(self._averaged, times), p, sigma)

    def _averaged(self, times: np.ndarray, p: Array, sigma: Array, refinement: int) -> Array:
        """Return `log_history` by quadrature on the grid of this refinement."""
        z, log_weight = normal_nodes(self.occasions, refinement)
        log_odds = column(logit(p)) + column(sigma) * z
        log_missed = -self.occasions * softplus(log_odds)
        each = logsumexp((log_weight + log_missed)[..., None, :] + times[:, None] * log_odds[..., None, :], axis=-1)
        return where(times > 0, each, column(log_average_missed(log_missed, log_weight)))
