"""Witnesses for the tests of one sum over the animals. Its moments come from listing every outcome of each term."""

from collections.abc import Iterable
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
from scipy import stats

from recapture.validation.evidence import KnownTest

Side = Literal["low", "high", "either"]
_SOURCE = "moments by enumeration"


class Term(NamedTuple):
    """One of the independent terms of a sum: what it was, and all that it could have been."""

    observed: float
    values: np.ndarray
    chances: np.ndarray

    def negated(self) -> "Term":
        return Term(-self.observed, -self.values, self.chances)


def _moments(terms: Iterable[Term]) -> tuple[float, float, float]:
    """The sum less its mean, its SD and its skewness."""
    excess = variance = third = 0.0
    for observed, values, chances in terms:
        mean = chances @ values
        excess += observed - mean
        variance += chances @ (values - mean) ** 2
        third += chances @ (values - mean) ** 3
    return excess, variance**0.5, third / variance**1.5


def _on_side(low: float, high: float, side: Side) -> float:
    return {"low": low, "high": high, "either": min(2 * low, 2 * high, 1)}[side]


def normal(name: str, terms: Iterable[Term], side: Side) -> KnownTest:
    excess, sd, _ = _moments(terms)
    z = excess / sd
    return KnownTest(name, _SOURCE, z, None, _on_side(stats.norm.cdf(z), stats.norm.sf(z), side))


def skewed(name: str, terms: Iterable[Term], side: Side) -> KnownTest:
    """By Pearson's type III curve, corrected for continuity. Its short tail is at least the normal's, squared."""
    excess, sd, skewness = _moments(terms)

    def tail(sign: int) -> float:
        z = (sign * excess - 0.5) / sd
        least = stats.norm.sf(z) ** 2 if sign * skewness < 0 else 0
        return max(stats.pearson3.sf(z, sign * skewness), least)

    return KnownTest(name, _SOURCE, excess / sd, None, _on_side(tail(-1), tail(1), side))


def sampled(values: np.ndarray, is_chosen: np.ndarray) -> Term:
    """The total of the values chosen, against that of every other choice of as many."""
    if not len(values):
        return Term(0, np.zeros(1), np.ones(1))
    kinds, available = np.unique(values, return_counts=True)
    every = ((*each, is_chosen.sum() - sum(each)) for each in product(*map(range, available[:-1] + 1)))
    choices = np.array([each for each in every if 0 <= each[-1] <= available[-1]])
    chances = np.ravel(stats.multivariate_hypergeom.pmf(choices, available, is_chosen.sum()))
    return Term(values[is_chosen].sum(), choices @ kinds, chances)


def spread(name: str, times: np.ndarray, chances: np.ndarray, side: Side = "either") -> KnownTest:
    """The pairs among each animal's `times` captures, less the part that a regression on its captures explains.

    `chances` are in proportion to those of 1, 2, ... captures, in one row for all or a row for each animal.
    """
    possible = np.arange(1, chances.shape[-1] + 1)
    pairs = possible * (possible - 1) / 2
    by_animal = np.broadcast_to(chances / chances.sum(axis=-1, keepdims=True), (len(times), len(possible)))
    covariance = np.sum([np.cov(possible, pairs, aweights=each, ddof=0) for each in by_animal], axis=0)
    net = pairs - covariance[0, 1] / covariance[0, 0] * possible
    return skewed(name, (Term(net[k - 1], net, each) for k, each in zip(times, by_animal)), side)
