"""The blocks that make up a page, and the formatting of numbers. `text` and `markup` each render the blocks."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple


class Heading(NamedTuple):
    text: str
    level: int = 2


class Pairs(NamedTuple):
    """A list of names with their values, shown in two columns."""

    items: Sequence[tuple[str, str]]


class Grid(NamedTuple):
    """A table of text. `align` has one letter for each column: "l" for left or "r" for right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str


class Bullets(NamedTuple):
    items: Sequence[str]
    warning: bool = False


class Command(NamedTuple):
    """A command line, with its `purpose`. The command is never wrapped, so that it can be pasted."""

    text: str
    purpose: str = ""


class Answer(NamedTuple):
    """A paragraph of the opening, which a report sets in larger type."""

    text: str
    is_warning: bool = False


Block = Heading | Pairs | Grid | Bullets | Command | Answer | str  # a string is a paragraph


def figure(x: float | None, digits: int = 4) -> str:
    """Write a number to `digits` significant digits, or to the nearest whole number if that keeps more.

    A whole number has no decimals, and a very large or very small one is in scientific notation with three digits. None
    and NaN are "-", and infinity is "unbounded".
    """
    if x is None or math.isnan(x):
        return "-"
    if math.isinf(x):
        return "unbounded"
    if abs(x) >= 1e15 or 0 < abs(x) < 1e-4:
        return f"{x:.3g}"
    if x == round(x):
        return f"{x + 0:,.0f}"  # adding 0 turns -0.0 into 0.0
    magnitude = math.floor(math.log10(abs(x)))
    decimals = max(digits - 1 - magnitude, 0)
    return f"{x:,.{decimals}f}"


def percent(share: float | None) -> str:
    """Write a proportion as a percentage to one decimal, or "-" if it is None or NaN."""
    return "-" if share is None or math.isnan(share) else f"{100 * share:.1f}%"


def value_text(value: object, most: int = 60) -> str:
    """Write a datum or a setting. A list is cut after `most` items, and then gives its length and any total."""
    if isinstance(value, list | tuple):
        shown = ", ".join(value_text(each) for each in value[:most])
        if len(value) > most:
            total = f", total {sum(value):,.12g}" if all(isinstance(each, Real) for each in value) else ""
            shown += f", ... ({len(value):,} values{total})"
        return shown or "none"
    return (
        f"{value:.{12 if value.is_integer() or abs(value) >= 1e5 else 6}g}" if isinstance(value, float) else str(value)
    )


def without_empty_columns(grid: Grid) -> Grid:
    """Return the table without the columns whose cells are all blank or "-"."""
    kept = [i for i in range(len(grid.header)) if any(row[i] not in ("", "-") for row in grid.rows)]
    return Grid(
        [grid.header[i] for i in kept],
        [[row[i] for i in kept] for row in grid.rows],
        "".join(grid.align[i] for i in kept),
    )
