"""Estimates written to no more digits than their intervals support."""

import math
from typing import NamedTuple

from recapture.inference.results import Estimate
from recapture.output.blocks import figure

_PLAIN = (1e-4, 1e15)  # a number outside this range is in scientific notation
_MOST_DECIMALS = 10


class Rounded(NamedTuple):
    value: str
    se: str
    lower: str
    upper: str


def spread_of(row: Estimate) -> float:
    """Return half the width of a row's interval, or else twice its standard error, or else 0."""
    figures = _finite(row)
    has_both = row.lower is not None and row.upper is not None and math.isfinite(row.upper - row.lower)
    return (max(figures) - min(figures)) / (1 + has_both) if len(figures) > 1 else 2 * (row.se or 0.0)


def _finite(row: Estimate) -> list[float]:
    return [each for each in (row.value, row.lower, row.upper) if each is not None and math.isfinite(each)]


def rounded(row: Estimate, is_count: bool, of_column: float = 0.0) -> Rounded:
    """Write a row's figures to the second digit of its spread, or of any that is given `of_column`.

    In a skewed interval that would blur the smaller figures, so a positive one keeps two digits, or three if it is a
    count. A count is in whole animals, and its limits are rounded outwards.
    """
    figures, spread = _finite(row), of_column or spread_of(row)
    is_positive = all(each >= 0 for each in figures)

    def write(x: float | None, direction: int = 0) -> str:
        if x is None or not math.isfinite(x) or abs(x) >= _PLAIN[1]:
            return figure(x)
        decimals = 1 - _magnitude(spread) if 0 < spread < math.inf else 3 - _magnitude(x)
        if is_count:
            return _to(x, min(max(decimals, 2 - _magnitude(x)), 0), direction)
        if is_positive and x > 0 and not of_column:
            return f"{x:.2g}" if x < _PLAIN[0] else _to(x, min(max(decimals, 1 - _magnitude(x)), _MOST_DECIMALS), 0)
        return _to(x, min(decimals, _MOST_DECIMALS), 0)

    se = figure(row.se, 2) if not row.se or not 100 <= row.se < _PLAIN[1] else _to(row.se, 1 - _magnitude(row.se), 0)
    return Rounded(write(row.value), se, write(row.lower, -1), write(row.upper, 1))


def with_limits(row: Estimate, is_count: bool, of_column: float = 0.0) -> str:
    """Write an estimate and any limits, as in "98 (84 to 115)"."""
    value, _, lower, upper = rounded(row, is_count, of_column)
    if row.lower is None:
        return value
    return f"{value} ({lower} or more)" if row.upper in (None, math.inf) else f"{value} ({lower} to {upper})"


def _magnitude(x: float) -> int:
    """Return the power of ten of a number's first digit, or 0 for 0."""
    return math.floor(math.log10(abs(x))) if x else 0


def _to(x: float, decimals: int, direction: int) -> str:
    """Write x to so many decimals, which may be negative: rounded down if `direction` is -1, and up if it is 1."""
    steps = round(x * 10.0**decimals, 3)  # an error of rounding must not move a limit by a whole step
    whole = direction * math.ceil(direction * steps) if direction else round(steps)
    return f"{whole / 10.0**decimals + 0:,.{max(decimals, 0)}f}"
