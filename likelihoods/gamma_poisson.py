"""Poisson sighting counts whose rates vary among animals as a gamma distribution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recapture.likelihoods.arrays import (
    Array,
    column,
    gammaln,
    indicator,
    length,
    log1p,
    log_choose,
    log_rising,
    symbolic,
    where,
    xlog1m,
    xlogy,
)
from recapture.likelihoods.base import Likelihood

_MOST = 1e13  # sightings; the far tail of a posterior can ask for more than an integer holds


@dataclass(frozen=True, eq=False)
class GammaPoisson(Likelihood):
    """The likelihood of `sightings`: each marked animal's count, then the unread marks, then the unmarked total.

    The marked and unmarked totals are negative binomial. The share of marks that could be read says nothing about N, so
    we condition on it: given their sum, the read counts are Dirichlet-multinomial. `rate` is the mean number of
    sightings of an animal, and `heterogeneity` is 1 / (1 + the gamma's shape).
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
        """The total sightings of marked animals, whether or not the mark was read."""
        return self.sightings[:-1].sum()

    @property
    def unmarked(self) -> Array:
        return self.sightings[-1]

    @property
    def least(self) -> Array:
        return self.marked + indicator(self.unmarked > 0)

    @property
    def is_empty(self) -> bool:
        return not self.sightings.any()

    @cached_property
    def _tied_counts(self) -> tuple[Array, Array]:
        """The distinct counts, and the number of animals with each. Symbolic counts are not grouped."""
        return (self.counts, 1.0) if symbolic(self.sightings) else np.unique(self.counts, return_counts=True)

    def _log_factors(self, N: Array, shape: Array) -> Array:
        """Return the log of the kernel's factors that do not depend on the rate."""
        values, animals = self._tied_counts
        split = (animals * log_rising(column(shape), values)).sum(axis=-1)
        split -= log_rising(self.marked * shape, self.counts.sum())
        totals = log_rising(self.marked * shape, self.marked_sightings)
        return split + totals + log_rising((N - self.marked) * shape, self.unmarked)

    def kernel(self, N: Array, rate: Array, heterogeneity: Array) -> Array:
        shape = (1 - heterogeneity) / (heterogeneity + 1e-100)  # so that 0 gives the Poisson limit
        return (
            self._log_factors(N, shape) - self.sightings.sum() * log1p(shape / rate) - N * shape * log1p(rate / shape)
        )

    def given_total(self, N: Array, shape: Array) -> Array:
        """Return the kernel given the total sightings.

        Up to a constant, it is also the log of the likelihood's integral over the log of the rate.
        """
        return self._log_factors(N, shape) - log_rising(N * shape, self.sightings.sum())

    def shares_seen(self, times: np.ndarray, rate: float, heterogeneity: float) -> np.ndarray:
        """Return the probability that a marked animal's mark is read each number of `times`."""
        shape, mean = 1 / max(heterogeneity, 1e-9) - 1, rate * self.counts.sum() / self.marked_sightings
        log_share = log_rising(shape, times) - gammaln(times + 1) + xlogy(times, mean / (mean + shape))
        return np.exp(log_share - shape * np.log1p(mean / shape))

    def constant(self) -> Array:
        split = gammaln(self.counts.sum() + 1) - gammaln(self.counts + 1).sum()
        return split - gammaln(self.marked_sightings + 1) - gammaln(self.unmarked + 1)

    def fits_design(self) -> Array:
        return np.True_

    def possible(self, N: Array, rate: Array, heterogeneity: Array) -> Array:
        return (N - self.least >= 0) & (rate > 0)

    def log_chance_of(self, outcome: Array, **parameters: Array) -> Array:
        """Return the log-probability of `outcome`. As in `draw`, marks are read at the rate seen in this survey."""
        read, unread = outcome[:-2].sum(), outcome[-2]
        share = self.counts.sum() / self.marked_sightings if self.sightings[-2] else np.float64(1)
        reading = log_choose(read + unread, unread) + xlogy(read, share) + xlog1m(unread, share)
        return where((outcome >= 0).all(), super().log_chance_of(outcome, **parameters) + reading, -np.inf)

    def draw(self, rng: np.random.Generator, N: float, rate: float, heterogeneity: float) -> np.ndarray:
        shape = (1 - heterogeneity) / max(heterogeneity, 1e-12)
        every = rng.poisson(np.minimum(rng.gamma(shape, rate / shape, self.marked), _MOST))
        read = rng.binomial(every, self.counts.sum() / self.marked_sightings) if self.sightings[-2] else every
        unmarked = rng.poisson(min(rng.gamma((N - self.marked) * shape, rate / shape), _MOST))
        return np.array([*read, (every - read).sum(), unmarked])

    def tallies(self) -> dict[str, np.ndarray]:
        return {"sightings of each marked animal, ranked": np.sort(self.counts), "unmarked": self.sightings[-1:]}
