"""Sightings when the number of marks M is unknown (Arnason et al. 1991, Appendix)."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from recapture.likelihoods.arrays import Array, gammaln, log, log_choose, log_falling, symbolic, xlog1m, xlogy
from recapture.likelihoods.base import Likelihood

_MOST_LISTED = 10**7


@dataclass(frozen=True, eq=False)
class OccupancyLikelihood(Likelihood):
    """The likelihood of N and M from a fixed number of `sightings`, made with replacement.

    `marks` holds the sufficient statistics: the marked sightings m, and the distinct marked animals m'.
    """

    sightings: Array
    marks: Array

    outcome = "marks"

    @property
    def marked_sightings(self) -> Array:
        return self.marks[0]

    @property
    def distinct(self) -> Array:
        return self.marks[1]

    @property
    def unmarked(self) -> Array:
        return self.sightings - self.marked_sightings

    @property
    def is_empty(self) -> bool:
        return not self.sightings

    def binomial_factor(self, N: Array, M: Array) -> Array:
        """Return the log-kernel of m, which is Binomial(sightings, M / N)."""
        return xlogy(self.marked_sightings, M / N) + xlog1m(self.unmarked, M / N)

    def occupancy_factor(self, M: Array) -> Array:
        """Return the log-kernel of m' given m, which is the log of M! / (M - m')! / M^m."""
        return log_falling(M, self.distinct) - self.marked_sightings * log(M)

    def kernel(self, N: Array, M: Array) -> Array:
        return self.binomial_factor(N, M) + self.occupancy_factor(M)

    def constant(self) -> Array:
        return log_choose(self.sightings, self.marked_sightings) + log_stirling(self.marked_sightings, self.distinct)

    def fits_design(self) -> Array:
        return self.unmarked >= 0  # the Stirling number is 0 for an impossible number of animals

    def possible(self, N: Array, M: Array) -> Array:
        return (M - self.distinct > -1) & (M > 0) & (N - M >= 0)

    def draw(self, rng: np.random.Generator, N: float, M: float) -> np.ndarray:
        counts = draw_counts(rng, N, M, self.sightings)
        return np.array([counts.sum(), len(counts)])

    def tallies(self) -> dict[str, np.ndarray]:
        return {"marked sightings": self.marks[:1], "distinct marks": self.marks[1:]}


@dataclass(frozen=True, eq=False)
class SightingFrequencies(OccupancyLikelihood):
    """The occupancy likelihood with the marked animals seen once, twice, ..., for predictive checks.

    The last of the `frequencies` is an open class. `simulate` replaces only these, and leaves `marks` as observed.
    """

    frequencies: Array

    def simulate(self, rng: np.random.Generator, **parameters: float) -> Self:
        counts, most = draw_counts(rng, parameters["N"], parameters["M"], self.sightings), len(self.frequencies)
        return replace(self, frequencies=np.bincount(np.minimum(counts, most) - 1, minlength=most))

    def tallies(self) -> dict[str, np.ndarray]:
        return {"marked animals by times seen": self.frequencies}


def draw_counts(rng: np.random.Generator, N: float, M: float, sightings: float) -> np.ndarray:
    """Draw the number of sightings of each marked animal that is seen at all."""
    return spread_over_marks(rng, M, rng.binomial(int(sightings), M / N))


def spread_over_marks(rng: np.random.Generator, M: float, marked: int) -> np.ndarray:
    """Share `marked` sightings at random among M animals, and return the counts that are not 0."""
    if marked > M and M < _MOST_LISTED:
        counts = rng.multinomial(marked, np.full(int(M), 1 / M))
        return counts[counts > 0]
    return np.unique(rng.integers(int(M), size=marked), return_counts=True)[1]


def log_stirling(m: Array, k: Array) -> Array:
    """Return the log of Stirling's number of the second kind, S(m, k). For symbolic arguments it has no gradient."""
    if not symbolic(m, k):
        return _log_stirling(float(m), float(k))
    from recapture.likelihoods.distributions.base import Numerical

    return Numerical(_log_stirling)(m, k)


@lru_cache(1024)
def _log_stirling(m: float, k: float) -> float:
    """Return the log of the number of ways to split m sightings among k animals, each seen at least once.

    It follows from the probability that k zero-truncated Poisson counts total m, which is found from their
    characteristic function. The usual recursion would take m * k steps.
    """
    if not min(m, 1) <= k <= m:
        return -np.inf
    if k <= 1 or m == k:
        return 0.0
    rate = min(m / k, 2 * (m / k - 1))
    for _ in range(50):  # Newton's method centres the total on m
        rate -= (rate + m / k * np.expm1(-rate)) / (1 - m / k * np.exp(-rate))
    largest_angle = min(np.pi, 40 / np.sqrt(m * (1 + rate - m / k)))
    angle = largest_angle * (np.arange(2048) + 0.5) / 2048
    z = rate * np.exp(1j * angle)
    with np.errstate(all="ignore"):
        log_each = np.where(z.real > 30, z, np.log(np.expm1(z))) - rate - np.log(-np.expm1(-rate))
    chance = np.exp(k * log_each - 1j * m * angle).real.mean() * largest_angle / np.pi
    return gammaln(m + 1) - gammaln(k + 1) + k * (rate + np.log(-np.expm1(-rate))) - m * np.log(rate) + np.log(chance)
