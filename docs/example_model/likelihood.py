"""Poisson recaptures from a known number of marks."""

from dataclasses import dataclass

import numpy as np

from recapture.likelihoods.arrays import Array, column, gammaln, xlogy
from recapture.likelihoods.recaptures import Recaptures


@dataclass(frozen=True, eq=False)
class PoissonRecaptures(Recaptures):
    """Each sample's recaptures are Poisson, with mean marked * caught / N.

    `Recaptures` gives the three fields, each with a value for each sample, and `outcome`, `is_empty` and `possible`.
    """

    @property
    def least(self) -> Array:
        return self.marked.max()

    def kernel(self, N: Array) -> Array:
        mean = self.marked * self.caught / column(N)  # N may be an array of sizes
        return (xlogy(self.recaptured, mean) - mean).sum(axis=-1)

    def constant(self) -> Array:
        return -gammaln(self.recaptured + 1).sum()

    def fits_design(self) -> Array:
        return (self.recaptured >= 0).all()  # a Poisson count has no upper limit

    def draw(self, rng: np.random.Generator, N: float) -> np.ndarray:
        return rng.poisson(self.marked * self.caught / N)
