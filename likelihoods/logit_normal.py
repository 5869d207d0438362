"""Capture probability whose logit has a normal distribution among animals."""

from dataclasses import dataclass
from functools import cache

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

# Up to this SD the plain grid is accurate. Well beyond it, its ripples make narrow false peaks in rich data.
RESOLVED_SD = 3.0


@cache
def normal_nodes(occasions: int, refinement: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Points and log-weights for an average over a standard normal effect.

    An even grid holds its accuracy to a larger SD than Gauss-Hermite. It is finer for many occasions, whose
    binomial is narrow, and longer on the right, where the animals seen of a huge population lie.
    """
    z = np.arange(-6.0, 9.0, min(0.3, 0.7 / np.sqrt(occasions)) / refinement)
    return z, -(z**2) / 2 - logsumexp(-(z**2) / 2, axis=0)


def log_average_missed(log_missed: Array, log_weight: np.ndarray) -> Array:
    """Average the chance of being missed over the last axis, keeping its digits when it is near 1."""
    short = (exp(log_weight) * expm1(log_missed)).sum(axis=-1)
    return where(short > -0.5, log1p(maximum(short, -0.5)), logsumexp(log_weight + log_missed, axis=-1))


@dataclass(frozen=True, eq=False)
class LogitNormal(Frequencies):
    """`p` is the median capture probability, and `sigma` the SD of its logit."""

    probabilities = ("p",)

    def log_history(self, times: np.ndarray, p: Array, sigma: Array) -> Array:
        if symbolic(p, sigma):
            return self._averaged(times, p, sigma, 1)
        p, sigma = np.broadcast_arrays(p, sigma)
        found = np.full((*p.shape, len(times)), -np.inf)  # an SD beyond the finest grid is ruled out
        left = np.ones(p.shape, dtype=bool)
        for refinement in (1, 2, 4, 8, 16):
            if (chosen := left & (sigma <= refinement * RESOLVED_SD)).any():
                found[chosen], left = self._averaged(times, p[chosen], sigma[chosen], refinement), left & ~chosen
        return found

    def _averaged(self, times: np.ndarray, p: Array, sigma: Array, refinement: int) -> Array:
        z, log_weight = normal_nodes(self.occasions, refinement)
        log_odds = column(logit(p)) + column(sigma) * z
        log_missed = -self.occasions * softplus(log_odds)
        each = logsumexp((log_weight + log_missed)[..., None, :] + times[:, None] * log_odds[..., None, :], axis=-1)
        return where(times > 0, each, column(log_average_missed(log_missed, log_weight)))
