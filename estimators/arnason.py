"""The estimates and tests of Arnason, Schwarz & Gerrard (1991), for an unknown number of marks M.

The symbols are theirs: of n sightings, m were of marks, on m' `distinct` animals. `frequencies[i]` marked animals were
seen i + 1 times.
"""

import math
from collections.abc import Sequence
from enum import Enum
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from recapture.estimators.common import Figure, Statistic, bisect, chi_square, normal_quantile, reciprocal, root_of
from recapture.estimators.scores import dispersion

_LEAST_EXPECTED = 2.0  # animals in a pooled class
_TERM_BY_TERM = 10_000


class SizeAndMarks(NamedTuple):
    """The estimates of the population N and of the number of marks M, with their covariance."""

    N: Figure
    M: Figure
    covariance: float


class Case(Enum):
    """The paper's four cases. Only the last gives estimates."""

    NO_MARKS = 1
    ONE_ANIMAL = 2
    NO_REPEATS = 3
    ESTIMABLE = 4


def case(m: int, distinct: int) -> Case:
    if m == 0:
        return Case.NO_MARKS
    if m == distinct:
        return Case.NO_REPEATS
    return Case.ONE_ANIMAL if distinct == 1 else Case.ESTIMABLE


def _repeats(M: float, distinct: int) -> float:
    """Return the sum of j / (M - j) for j below m', which equation 3 sets to m - m'.

    A long sum is a difference of digammas. That loses its digits for large arguments, where a series takes over.
    """
    if distinct <= _TERM_BY_TERM:
        j = np.arange(distinct)
        return float((j / (M - j)).sum())
    low = M - distinct + 1
    if low < 1000:
        return M * (special.digamma(M + 1) - special.digamma(low)) - distinct
    return M * (math.log1p(distinct / low) + distinct / (2 * low * (M + 1))) - distinct


def marks(m: int, distinct: int) -> float:
    """Return the maximum likelihood estimate of M, which is the root of equation 3."""
    repeats = m - distinct
    above_root = distinct + distinct**2 / repeats
    return bisect(lambda M: repeats - _repeats(M, distinct), distinct - 1, above_root)


def maximum_likelihood(n: int, m: int, distinct: int) -> SizeAndMarks:
    """Return N and M from equations 2 and 3, with errors from the inverse of the observed information."""
    M = marks(m, distinct)
    B = float(special.zeta(2, M - distinct + 1) - special.zeta(2, M + 1))  # a difference of trigammas
    N = M * n / m
    # The paper's (A - C) / D, (A + B) / D and A / D, rearranged so that they also hold when m = n.
    variance_M = reciprocal(B - m / M**2)
    variance_N = (n / m) ** 2 * variance_M + N**2 * (n - m) / (n * m)
    return SizeAndMarks(Figure(N, root_of(variance_N)), Figure(M, root_of(variance_M)), n / m * variance_M)


def cube_root(N: Figure, level: float) -> Figure:
    """Return the estimate with the confidence limits that take N^(-1/3) as normal."""
    T = N.value ** (-1 / 3)
    half_width = normal_quantile(level) * T * N.se / (3 * N.value)
    return Figure(N.value, N.se, (T + half_width) ** -3, reciprocal(T - half_width) ** 3)


def admissible(M: float, distinct: int, released: int | None) -> float:
    """Return the value nearest to M that the numbers of marks seen and released allow."""
    return min(max(M, distinct), math.inf if released is None else released)


def expected_statistics(n: int, N: float, M: float) -> tuple[float, float]:
    """Return E(m) and E(m'), from equation 4."""
    return n * M / N, -M * math.expm1(-n / N)


def design_criteria(m: float, distinct: float) -> bool:
    """Return whether the expected m and m' meet the paper's conditions for acceptable estimates."""
    return distinct > 5 and m > 2 * distinct


def sighting_rate(m: int, distinct: int) -> float:
    """Return the mean of the Poisson distribution whose zero-truncated mean is m / m'."""
    return bisect(lambda mu: mu / -math.expm1(-mu) - m / distinct, 0, m / distinct)


def expected_frequencies(frequencies: Sequence[int], classes: Sequence[int]) -> np.ndarray:
    """Return the animals expected in each class under the fitted zero-truncated Poisson, as sums of m' P_i.

    `classes` has the upper ends of the classes, and one open class follows them.
    """
    distinct = sum(frequencies)
    m = sum(times * animals for times, animals in enumerate(frequencies, 1))
    mu = sighting_rate(m, distinct)
    beyond = special.pdtrc([0, *classes], mu) / -math.expm1(-mu)  # the chance of more sightings, given any
    return -distinct * np.diff(beyond, append=0)


def pooled_classes(frequencies: Sequence[int]) -> list[int]:
    """Return the upper ends of classes of sightings, pooled from the left until each expects enough animals."""
    most = len(np.trim_zeros(np.asarray(frequencies), "b"))
    unpooled = expected_frequencies(frequencies, range(1, most + 1))[:-1]
    classes = []
    pooled = 0.0  # expected in the class being built
    left = float(sum(frequencies))  # expected beyond it
    for times, expected in enumerate(unpooled, 1):
        pooled += expected
        left -= expected
        if min(pooled, left) >= _LEAST_EXPECTED:
            classes.append(times)
            pooled = 0.0
    return classes


def fit_test(frequencies: Sequence[int], classes: Sequence[int]) -> Statistic:
    """Return Pearson's test of the zero-truncated Poisson, on the classes that have these upper ends."""
    observed = np.array([sum(frequencies[start:end]) for start, end in pairwise([0, *classes, None])])
    expected = np.maximum(expected_frequencies(frequencies, classes), 1e-300)
    pearson = float(((observed - expected) ** 2 / expected).sum())
    return chi_square(pearson, max(len(observed) - 2, 0))


def spread_test(frequencies: Sequence[int]) -> Statistic | None:
    """Test whether the marked animals' sightings are more or less dispersed than a zero-truncated Poisson's."""
    most = 2 * len(frequencies) + 20  # sightings of one animal, beyond which it has no mass
    chances = expected_frequencies(frequencies, range(1, most))
    return dispersion(np.array(frequencies), chances[None], np.array([sum(frequencies)])).test("both")
