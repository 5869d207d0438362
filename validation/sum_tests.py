"""Witnesses for the tests whose statistic is one sum over the animals. Its moments are added up term by term."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
from scipy import stats

from recapture.validation.evidence import KnownTest

Side = Literal["low", "high", "either"]
_SOURCE = "the exact moments of each term"


class Term(NamedTuple):
    """One of the independent terms of a sum: its excess over its mean, and its second and third central moments."""

    excess: float
    variance: float
    third: float

    @classmethod
    def among(cls, observed: float, values: np.ndarray, chances: np.ndarray) -> "Term":
        """Return the term that was `observed`, out of these possible values with these probabilities."""
        deviations = values - chances @ values
        return cls(observed - chances @ values, chances @ deviations**2, chances @ deviations**3)

    def negated(self) -> "Term":
        return Term(-self.excess, self.variance, -self.third)


def _moments(terms: Iterable[Term]) -> tuple[float, float, float]:
    """Return the sum less its mean, its SD and its skewness. They are NaN if the sum could have had no other value."""
    excess, variance, third = np.reshape(list(terms), (-1, 3)).sum(axis=0)
    return (excess, variance**0.5, third / variance**1.5) if variance > 1e-9 else (np.nan,) * 3


def _on_side(low: float, high: float, side: Side) -> float:
    """Return the p-value on this side, given the probabilities of the two tails."""
    return {"low": low, "high": high, "either": min(2 * low, 2 * high, 1)}[side]


def normal(name: str, terms: Iterable[Term], side: Side) -> KnownTest:
    """Return the test that takes the sum of the terms as normal."""
    excess, sd, _ = _moments(terms)
    z = excess / sd
    return KnownTest(name, _SOURCE, z, None, _on_side(stats.norm.cdf(z), stats.norm.sf(z), side))


def skewed(name: str, terms: Iterable[Term], side: Side) -> KnownTest:
    """Return the test that takes the sum of the terms as Pearson's type III, with a correction for continuity.

    The probability of the short tail is taken to be at least the square of the normal's.
    """
    excess, sd, skewness = _moments(terms)

    def tail(sign: int) -> float:
        z = (sign * excess - 0.5) / sd
        least = stats.norm.sf(z) ** 2 if sign * skewness < 0 else 0
        return max(stats.pearson3.sf(z, sign * skewness), least)

    return KnownTest(name, _SOURCE, excess / sd, None, _on_side(tail(-1), tail(1), side))


def sample_total(values: np.ndarray, is_chosen: np.ndarray) -> Term:
    """Return the term for the total of the values chosen, under simple random sampling without replacement.

    A power of the total is a sum over single animals, pairs and triples, each times its chance of being chosen.
    """
    animals, chosen = len(values), int(is_chosen.sum())
    if chosen in (0, animals):
        return Term(0.0, 0.0, 0.0)
    x = values - values.mean()
    one, two, three = (math.perm(chosen, k) / max(math.perm(animals, k), 1) for k in (1, 2, 3))
    # As x sums to 0, the sums of x_i x_j, x_i^2 x_j and x_i x_j x_k over different animals follow from its powers.
    squares, cubes = np.sum(x**2), np.sum(x**3)
    return Term(x[is_chosen].sum(), (one - two) * squares, (one - 3 * two + 2 * three) * cubes)


def spread(name: str, times: np.ndarray, chances: np.ndarray, side: Side = "either") -> KnownTest:
    """Return the test of whether captures are shared among the animals more or less evenly than expected.

    An animal caught k `times` contributes its k (k - 1) / 2 pairs of captures, less the part that a regression on k
    explains. `chances` are in proportion to those of 1, 2, ... captures, in one row for all or a row for each animal.
    """
    possible = np.arange(1, chances.shape[-1] + 1)
    pairs = possible * (possible - 1) / 2
    by_animal = np.broadcast_to(chances / chances.sum(axis=-1, keepdims=True), (len(times), len(possible)))
    covariance = np.sum([np.cov(possible, pairs, aweights=each, ddof=0) for each in by_animal], axis=0)
    net = pairs - covariance[0, 1] / covariance[0, 0] * possible
    return skewed(name, (Term.among(net[k - 1], net, each) for k, each in zip(times, by_animal)), side)
