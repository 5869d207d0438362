"""A Petersen sample in which some fish were given two tags, each of which may be lost (Seber & Felton 1981)."""

from dataclasses import dataclass

import numpy as np

from recapture.likelihoods.arrays import Array, column, draw_classes, gammaln, joined, maximum, xlog1m, xlogy
from recapture.likelihoods.base import Likelihood


def still_tagged(single: Array, double: Array, loss: Array) -> Array:
    """Return the expected numbers of fish that carry their single tag, one of their two, and both, shape (..., 3)."""
    lost, kept = column(loss), 1 - column(loss)
    return joined(single * kept, double * 2 * lost * kept, double * kept**2)


@dataclass(frozen=True, eq=False)
class DoubleTagging(Likelihood):
    """The likelihood of N and of the probability of a tag's `loss`, when fish were given a `single` or `double` tag.

    Of the fish `caught`, those `recovered` with a single tag, one of two, and both are multinomial. The rest seem
    untagged.
    """

    single: Array
    double: Array
    caught: Array
    recovered: Array

    outcome = "recovered"
    probabilities = ("loss",)

    @property
    def untagged(self) -> Array:
        return self.caught - self.recovered.sum()

    @property
    def least(self) -> Array:
        return maximum(self.single + self.double, self.caught)

    @property
    def is_empty(self) -> bool:
        return not self.recovered[1:].any()

    def shares(self, N: Array, loss: Array) -> Array:
        """Return the share of the population in each of the three tagged states, shape (..., 3)."""
        return still_tagged(self.single, self.double, loss) / column(N)

    def kernel(self, N: Array, loss: Array) -> Array:
        shares = self.shares(N, loss)
        return xlogy(self.recovered, shares).sum(axis=-1) + xlog1m(self.untagged, shares.sum(axis=-1))

    def constant(self) -> Array:
        return gammaln(self.caught + 1) - gammaln(self.untagged + 1) - gammaln(self.recovered + 1).sum()

    def fits_design(self) -> Array:
        return self.untagged >= 0

    def possible(self, N: Array, loss: Array) -> Array:
        return N - self.single - self.double >= 0

    def draw(self, rng: np.random.Generator, N: Array, loss: Array) -> np.ndarray:
        return draw_classes(rng, self.caught, self.shares(N, loss))

    def tallies(self) -> dict[str, np.ndarray]:
        return {"recovered, by tags": self.recovered}

    def cell_labels(self) -> dict[str, list[str]]:
        return {"recovered, by tags": ["single", "one of two", "both"]}
