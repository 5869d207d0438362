"""Recaptures in samples drawn with replacement (Bailey 1951, 2.1; Schnabel's product over samples)."""

from dataclasses import dataclass

import numpy as np

from recapture.likelihoods.arrays import Array, column, log_choose, xlog1m, xlogy
from recapture.likelihoods.recaptures import Recaptures


@dataclass(frozen=True, eq=False)
class Binomial(Recaptures):
    """The likelihood in which each sample's recaptures are Binomial(caught, marked / N)."""

    @property
    def least(self) -> Array:
        return (self.marked + (self.caught > self.recaptured)).max()

    def kernel(self, N: Array) -> Array:
        share = self.marked / column(N)
        return (xlogy(self.recaptured, share) + xlog1m(self.caught - self.recaptured, share)).sum(axis=-1)

    def constant(self) -> Array:
        return log_choose(self.caught, self.recaptured).sum()

    def draw(self, rng: np.random.Generator, N: float) -> np.ndarray:
        return rng.binomial(self.caught.astype(np.int64), self.marked / N)
