"""The small types and tools that the estimators share."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from scipy import special

Tail = Literal["lower", "upper", "both"]


class Figure(NamedTuple):
    """An estimate with its standard error and confidence limits. NaN stands for what its formula does not give."""

    value: float
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan


class Statistic(NamedTuple):
    """A test statistic with its p-value, and the `tail` that p is from. `df` is None unless it is chi-square."""

    statistic: float
    df: int | None
    p: float
    tail: Tail


def chi_square(statistic: float, df: int) -> Statistic:
    """Return the statistic with its upper-tail p, which is NaN if there are no degrees of freedom."""
    return Statistic(statistic, df, float(special.chdtrc(df, statistic)) if df > 0 else math.nan, "upper")


def normal(z: float, tail: Tail = "both") -> Statistic:
    """Return a standard normal statistic with its p."""
    low, high = float(special.ndtr(z)), float(special.ndtr(-z))
    return Statistic(z, None, tail_probability(low, high, tail), tail)


def tail_probability(low: float, high: float, tail: Tail) -> float:
    """Return the p of this tail, given the probabilities of a statistic as `low` and as `high` as the one observed."""
    return {"lower": low, "upper": high, "both": min(2 * low, 2 * high, 1.0)}[tail]


def normal_quantile(level: float) -> float:
    """Return the multiple of the standard error that gives a two-sided interval at this confidence level."""
    return float(special.ndtri((1 + level) / 2))


def root_of(variance: float) -> float:
    """Return the square root of a variance, or NaN if it is negative."""
    return math.sqrt(variance) if variance >= 0 else math.nan


def reciprocal(x: float) -> float:
    """Return 1 / x, or infinity unless x is positive."""
    return 1 / x if x > 0 else math.inf


def symmetric(value: float, se: float, multiple: float) -> Figure:
    """Return the estimate with limits `multiple` standard errors to each side, but not below 0."""
    return Figure(value, se, max(value - multiple * se, 0.0), value + multiple * se)


def above_seen(value: float, se: float, seen: float, level: float) -> Figure:
    """Return the estimate with limits that take the number never seen as log-normal, and so lie above `seen`.

    There are no limits unless that number and the standard error are both positive and finite.
    """
    unseen = value - seen
    if not (0 < unseen < math.inf and 0 < se < math.inf):
        return Figure(value, se)
    factor = math.exp(normal_quantile(level) * math.sqrt(math.log1p((se / unseen) ** 2)))
    return Figure(value, se, seen + unseen / factor, seen + unseen * factor)


def bisect(rising: Callable[[float], float], low: float, high: float) -> float:
    """Return the point between `low` and `high` at which a function crosses 0 from below.

    Importing scipy.optimize for this would double the time of a fit.
    """
    while True:
        middle = (low + high) / 2
        can_narrow = low < middle < high and high - low > 1e-15 * abs(middle) + 1e-18
        if not can_narrow:
            return middle
        if rising(middle) < 0:
            low = middle
        else:
            high = middle
