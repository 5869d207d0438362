"""The small types and tools that the estimators share."""

import math
from collections.abc import Callable
from typing import NamedTuple

from scipy import special


class Figure(NamedTuple):
    """An estimate; NaN stands for what its formula does not give."""

    value: float
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan


class Statistic(NamedTuple):
    statistic: float
    df: int | None
    p: float


def chi_square(statistic: float, df: int) -> Statistic:
    return Statistic(statistic, df, float(special.chdtrc(df, statistic)) if df > 0 else math.nan)


def normal(z: float) -> Statistic:
    """Two-sided."""
    return Statistic(z, None, float(2 * special.ndtr(-abs(z))))


def normal_quantile(level: float) -> float:
    return float(special.ndtri((1 + level) / 2))


def root_of(variance: float) -> float:
    return math.sqrt(variance) if variance >= 0 else math.nan


def reciprocal(x: float) -> float:
    return 1 / x if x > 0 else math.inf


def symmetric(value: float, se: float, multiple: float) -> Figure:
    """With limits so many standard errors to each side, but not below 0."""
    return Figure(value, se, max(value - multiple * se, 0.0), value + multiple * se)


def above_seen(value: float, se: float, seen: float, level: float) -> Figure:
    """An interval that takes the animals never seen as log-normal, so that it cannot fall below those seen."""
    unseen = value - seen
    if not (0 < unseen < math.inf and 0 < se < math.inf):
        return Figure(value, se)
    factor = math.exp(normal_quantile(level) * math.sqrt(math.log1p((se / unseen) ** 2)))
    return Figure(value, se, seen + unseen / factor, seen + unseen * factor)


def bisect(rising: Callable[[float], float], low: float, high: float) -> float:
    """Where a function crosses 0 from below. Importing scipy.optimize for this would double the time of a fit."""
    while True:
        middle = (low + high) / 2
        can_narrow = low < middle < high and high - low > 1e-15 * abs(middle) + 1e-18
        if not can_narrow:
            return middle
        if rising(middle) < 0:
            low = middle
        else:
            high = middle
