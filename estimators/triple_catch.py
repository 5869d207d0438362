"""Bailey's triple catch (1951, section 5), in his symbols."""

import math
from typing import NamedTuple

from recapture.estimators.common import Figure, root_of


class TripleCatchCounts(NamedTuple):
    """The counts of three days, in which s_i animals were newly marked and n_i caught on day i.

    Of those caught on day i, n_ij had been first marked on day j.
    """

    s1: int
    s2: int
    n2: int
    n3: int
    n21: int
    n31: int
    n32: int


class TripleCatchSolution(NamedTuple):
    """The estimates of a triple catch.

    x is N on day 2. `births` is Bailey's lambda, over the second interval, and `survival` is his mu, over the first.
    """

    x: Figure
    births: Figure
    survival: Figure


def maximum_likelihood(counts: TripleCatchCounts) -> TripleCatchSolution:
    """Return the estimates (5.6), with the variances (5.8). All three kinds of recapture must have occurred."""
    s1, s2, n2, n3, n21, n31, n32 = counts
    x = s2 * n2 * n31 / (n21 * n32)
    births = n21 * n3 / (n2 * n31)
    survival = s2 * n31 / (s1 * n32)
    return TripleCatchSolution(
        Figure(x, x * root_of(1 / n21 + 1 / n32 + 1 / n31 - 1 / n2)),
        Figure(births, births * root_of(1 / n21 + 1 / n31 - 1 / n2 - 1 / n3)),
        Figure(survival, survival * root_of(1 / n32 + 1 / n31)),
    )


def adjusted(counts: TripleCatchCounts) -> TripleCatchSolution:
    """Return the estimates (5.10), adjusted for bias, with the variances U, V and W of (5.12), (5.14) and (5.16)."""
    s1, s2, n2, n3, n21, n31, n32 = counts
    x = s2 * (n2 + 1) * n31 / ((n21 + 1) * (n32 + 1))
    births = n21 * (n3 + 1) / (n2 * (n31 + 1))
    survival = s2 * n31 / (s1 * (n32 + 1))
    pairs = s2**2 * n31 * (n31 - 1) / ((n32 + 1) * (n32 + 2))
    U = x**2 - pairs * (n2 + 1) * (n2 + 2) / ((n21 + 1) * (n21 + 2))
    V = births**2 - n21 * (n21 - 1) * (n3 + 1) * (n3 + 2) / (n2 * max(n2 - 1, 1) * (n31 + 1) * (n31 + 2))
    W = survival**2 - pairs / s1**2
    return TripleCatchSolution(Figure(x, root_of(U)), Figure(births, root_of(V)), Figure(survival, root_of(W)))


def rate(factor: Figure, interval: float) -> Figure:
    """Return log(factor) / interval, with the standard error of (5.9). A negative interval gives the death rate."""
    if factor.value <= 0:
        return Figure(math.nan)
    return Figure(math.log(factor.value) / interval, factor.se / factor.value / abs(interval))
