"""Two classes of animal, each with its own capture probability (Pledger's finite mixture)."""

from dataclasses import dataclass

import numpy as np

from recapture.likelihoods.arrays import Array, column, expm1, log, log1p, logaddexp, maximum, where
from recapture.likelihoods.frequencies import Frequencies, log_binomial_history


@dataclass(frozen=True, eq=False)
class TwoClasses(Frequencies):
    """Model Mh in which `share_high` of the animals have the capture probability `p_high`, and the rest `p_low`."""

    probabilities = ("p_low", "p_high", "share_high")

    def log_history(self, times: np.ndarray, p_low: Array, p_high: Array, share_high: Array) -> Array:
        low, high = (log_binomial_history(times, self.occasions, p) for p in (p_low, p_high))
        share = column(share_high)
        # A probability near 1 is taken from its complement, since a huge N multiplies its log.
        less_one = (1 - share) * expm1(low) + share * expm1(high)
        return where(less_one > -0.5, log1p(maximum(less_one, -0.5)), logaddexp(log1p(-share) + low, log(share) + high))
