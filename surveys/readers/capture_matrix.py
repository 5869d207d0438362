"""Capture histories from a table with a column for each occasion."""

from collections.abc import Sequence

import numpy as np

from recapture.surveys.histories import check_size
from recapture.surveys.readers import cells, columns
from recapture.surveys.readers.table import Table

_WORDS = {"true": 1, "false": 0, "yes": 1, "no": 0}
_TRAITS = {"sex", "male", "female", "age", "adult", "juvenile", "dead", "alive", "released", "marked", "treatment"}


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
    for cell in (cell for cell, flag in meaning.items() if flag is None):
        cause = f"the value is {cell[:40]!r}" if cell else "this cell is empty"
        hint = " (if this is a totals row, delete it)" if values.index(cell) == len(table) - 1 else ""
        raise table.error(f"{cause}; write 1 for caught and 0 for not{hint}", column, values.index(cell))
    return np.fromiter(map(meaning.__getitem__, values), bool, len(values))


def _mostly_flags(table: Table, positions: Sequence[int]) -> bool:
    sample = [cell for position in positions for cell in table.columns[position][:50] if cell]
    return 2 * sum(_flag(cell) is not None for cell in sample) > len(sample)


def occasion_columns(
    table: Table, free: list[int], span: str | None, order: str | None
) -> tuple[list[int], list[float] | None]:
    """The columns that are occasions, in order of time, and their days if they are headed by dates."""
    if span:
        first, _, last = span.partition(":")
        return list(range(columns.named(table.header, first), columns.named(table.header, last or first) + 1)), None
    header = [table.header[i] if i in free else "" for i in range(len(table.header))]
    if len(dated := [i for i, name in enumerate(header) if cells.is_date(name)]) > 1:
        days = cells.days("the header", [header[i] for i in dated], True, order)
        if len(set(days)) < len(days):
            raise table.error("two columns have the same date; merge them, or number the occasions")
        in_time = sorted(zip(days, dated))
        return [i for _, i in in_time], [day or 0 for day, _ in in_time]
    families = [family for family in columns.numbered(header) if _mostly_flags(table, list(family.values()))]
    fix = "say which are the occasions with --column captures=FIRST:LAST"
    if len(families) > 1:
        if any(columns.simplified(header[i]).isdigit() for family in families for i in family.values()):
            raise table.error(f"more than one series of columns holds 0 and 1; {fix}")
        families = []  # such as May1, May2, June1, June2
    if families:
        return list(families[0].values()), None
    found = [i for i in free if _mostly_flags(table, [i]) and columns.simplified(table.label(i)) not in _TRAITS]
    if len(found) > 1 and found != list(range(found[0], found[-1] + 1)):
        raise table.error(f"the columns that hold 0 and 1 do not stand together; {fix}")
    return found, None


def capture_matrix(table: Table, positions: Sequence[int]) -> np.ndarray:
    with table.locating():
        check_size(len(table), len(positions))
    if table.header:
        table.note(f"Occasions are the columns {columns.shown([table.label(i) for i in positions], 4)}.")
    return np.column_stack([flags(table, i) for i in positions])
