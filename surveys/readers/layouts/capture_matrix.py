"""Capture histories from a table with a column for each occasion."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from recapture.surveys.histories import check_size
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

_WORDS = {"true": 1, "false": 0, "yes": 1, "no": 0}
# Columns of 0 and 1 that describe the animal, and so are not occasions.
_TRAITS = {"sex", "male", "female", "age", "adult", "juvenile", "dead", "alive", "released", "marked", "treatment"}
_NAME_THEM = "say which are the occasions with --column captures=FIRST:LAST"


class OccasionColumns(NamedTuple):
    """In order of time, with their days if they are headed by dates."""

    positions: list[int]
    days: list[float] | None = None


def _flag(cell: str) -> int | None:
    if cell.casefold() in _WORDS:
        return _WORDS[cell.casefold()]
    try:
        return {0.0: 0, 1.0: 1}.get(float(cell.replace(",", ".")))
    except ValueError:
        return None


def flags(table: Table, column: int) -> np.ndarray:
    values = table.columns[column]
    meaning = {cell: _flag(cell) for cell in dict.fromkeys(values)}
    for cell, flag in meaning.items():
        if flag is None:
            row = values.index(cell)
            cause = f"the value is {cell[:40]!r}" if cell else "this cell is empty"
            hint = " (if this is a totals row, delete it)" if row == len(table) - 1 else ""
            raise table.error(f"{cause}; write 1 for caught and 0 for not{hint}", column, row)
    return np.fromiter(map(meaning.__getitem__, values), bool, len(values))


def _mostly_flags(table: Table, positions: Sequence[int]) -> bool:
    """Most, not all, so that a column with a slip in it is still found, and the slip is named."""
    sample = [cell for position in positions for cell in table.columns[position][:50] if cell]
    return 2 * sum(_flag(cell) is not None for cell in sample) > len(sample)


def occasion_columns(table: Table, free: list[int], span: str | None, order: str | None) -> OccasionColumns:
    """The user's `span`; else, among the `free` columns, those with dates, a numbered series or a run of flags."""
    if span:
        first, _, last = span.partition(":")
        start, end = names.named(table.header, first), names.named(table.header, last or first)
        return OccasionColumns(list(range(start, end + 1)))
    header = [name if i in free else "" for i, name in enumerate(table.header)]
    dated = [i for i, name in enumerate(header) if cells.is_date(name)]
    if len(dated) > 1:
        return _in_order_of_date(table, dated, order)
    return OccasionColumns(_numbered_series(table, header) or _run_of_flags(table, free))


def _in_order_of_date(table: Table, dated: list[int], order: str | None) -> OccasionColumns:
    days = cells.days_since_first("the header", [table.header[i] for i in dated], order)
    if len(set(days)) < len(days):
        raise table.error("two columns have the same date; merge them, or number the occasions")
    positions = [position for _, position in sorted(zip(days, dated))]
    return OccasionColumns(positions, sorted(days))


def _numbered_series(table: Table, header: list[str]) -> list[int]:
    """The columns such as y1, y2, ..., if just one such series holds flags."""
    families = [list(family.values()) for family in names.numbered(header)]
    series = [positions for positions in families if _mostly_flags(table, positions)]
    if len(series) == 1:
        return series[0]
    if any(names.simplified(header[i]).isdigit() for positions in series for i in positions):
        raise table.error(f"more than one series of columns holds 0 and 1; {_NAME_THEM}")
    return []  # series such as May1, May2, June1, June2 are one run, to be taken as it stands


def _run_of_flags(table: Table, free: list[int]) -> list[int]:
    found = [i for i in free if _mostly_flags(table, [i]) and names.simplified(table.label(i)) not in _TRAITS]
    if any(right != left + 1 for left, right in pairwise(found)):
        raise table.error(f"the columns that hold 0 and 1 do not stand together; {_NAME_THEM}")
    return found


def capture_matrix(table: Table, positions: Sequence[int]) -> np.ndarray:
    with table.locating():
        check_size(len(table), len(positions))
    if table.header:
        table.note(f"Occasions are the columns {names.shown([table.label(i) for i in positions], 4)}.")
    return np.column_stack([flags(table, i) for i in positions])
