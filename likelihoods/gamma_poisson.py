"""Poisson sighting counts whose rates vary among animals as a gamma distribution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recapture.likelihoods.arrays import Array, column, gammaln, length, log, log1p, log_rising, symbolic
from recapture.likelihoods.base import Likelihood


@dataclass(frozen=True, eq=False)
class GammaPoisson(Likelihood):
    """`sightings` lists each marked animal's count, then the unread marks, then the unmarked total.

    Marked and unmarked totals are negative binomial. The share of marks that could be read says nothing
    about N, so we condition on it: given their sum, the read counts are Dirichlet-multinomial.
    `rate` is the mean sightings of an animal, and `heterogeneity` is 1 / (1 + the gamma's shape).
    """

    sightings: Array

    outcome = "sightings"
    probabilities = ("heterogeneity",)

    @property
    def marked(self) -> int:
        return length(self.sightings) - 2

    @property
    def counts(self) -> Array:
        return self.sightings[:-2]

    @property
    def marked_sightings(self) -> Array:
        return self.sightings[:-1].sum()

    @property
    def unmarked(self) -> Array:
        return self.sightings[-1]

    @property
    def least(self) -> Array:
        return self.marked + 1.0 * (self.unmarked > 0)

    @cached_property
    def _tied_counts(self) -> tuple[Array, Array]:
        return (self.counts, 1.0) if symbolic(self.sightings) else np.unique(self.counts, return_counts=True)

    def kernel(self, N: Array, rate: Array, heterogeneity: Array) -> Array:
        shape = (1 - heterogeneity) / (heterogeneity + 1e-100)  # so that 0 gives the Poisson limit
        values, animals = self._tied_counts
        split = (animals * log_rising(column(shape), values)).sum(axis=-1)
        split -= log_rising(self.marked * shape, self.counts.sum())
        totals = log_rising(self.marked * shape, self.marked_sightings)
        totals = totals + log_rising((N - self.marked) * shape, self.unmarked)
        everything = self.marked_sightings + self.unmarked
        return split + totals + everything * log(rate / (rate + shape)) - N * shape * log1p(rate / shape)

    def constant(self) -> float:
        split = gammaln(self.counts.sum() + 1) - gammaln(self.counts + 1).sum()
        return split - gammaln(self.marked_sightings + 1) - gammaln(self.unmarked + 1)

    def possible(self, N: Array, rate: Array, heterogeneity: Array) -> Array:
        return (N - self.least >= 0) & (rate > 0)

    def draw(self, rng: np.random.Generator, N: float, rate: float, heterogeneity: float) -> np.ndarray:
        shape = (1 - heterogeneity) / max(heterogeneity, 1e-12)
        every = rng.poisson(rng.gamma(shape, rate / shape, self.marked))
        read = rng.binomial(every, self.counts.sum() / self.marked_sightings) if self.sightings[-2] else every
        unmarked = rng.poisson(rng.gamma((N - self.marked) * shape, rate / shape))
        return np.array([*read, (every - read).sum(), unmarked])

    def tallies(self) -> dict[str, np.ndarray]:
        return {"sightings of each marked animal, ranked": np.sort(self.counts), "unmarked": self.sightings[-1:]}
