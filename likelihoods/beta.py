"""Capture probability with a beta distribution among animals (Burnham & Overton 1978, section 2)."""

from dataclasses import dataclass

import numpy as np

from recapture.likelihoods.arrays import Array, column, log, log1p, sums_before
from recapture.likelihoods.frequencies import Frequencies


@dataclass(frozen=True, eq=False)
class BetaHeterogeneity(Frequencies):
    """Model Mh with capture probabilities that are Beta(alpha, beta).

    `p` is their mean, and `heterogeneity` is 1 / (1 + alpha + beta), which is 0 when all animals are alike. A history
    with k captures in t occasions has the probability B(alpha + k, beta + t - k) / B(alpha, beta).
    """

    probabilities = ("p", "heterogeneity")

    def log_history(self, times: np.ndarray, p: Array, heterogeneity: Array) -> Array:
        # The ratio of beta functions as finite products, which keep their digits as alpha + beta grows.
        t = self.occasions
        step = column(heterogeneity / (1 - heterogeneity)) * np.arange(t)
        hits = sums_before(log(column(p) + step))
        misses = sums_before(log1p(-column(p) / (1 + step)))
        scale = sums_before(log1p(step[..., ::-1]))
        return hits[..., times] + misses[..., t - times] - scale[..., times]
