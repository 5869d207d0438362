"""The effort of each pass or occasion: to be used, or to be doubted under a model that takes it as equal."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import proposals, vocabulary
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

_EQUAL = 1.05  # the most effort over the least
_IF_UNEQUAL = "N is too low if effort fell, and too high if it rose. Fit only those of equal effort, or use mt."


def is_effort(heading: str) -> bool:
    return "effort" in names.simplified(heading) or names.ends_in(heading.rstrip("0123456789"), vocabulary.EFFORT)


def amount(cell: str) -> float | None:
    """Of 900, 900 s or 15:00. Only ratios matter, so the unit is dropped."""
    if re.fullmatch(r"\d+(:\d\d){1,2}", cell):
        return sum(int(part) * 60**place for place, part in enumerate(reversed(cell.split(":"))))
    return cells.plain_number(re.sub(r"(?<=\d)\s*[^\W\d][\D]*$", "", cell))


def _holds_amounts(column: Column) -> bool:
    return 2 * sum(amount(cell) is not None for cell in column.filled) > len(column.filled)


def _refuse_words(table: Table, column: int) -> None:
    if not _holds_amounts(table.columns[column]):
        raise table.error("this is no effort; write it as a number, or a time such as 15:30", column)


def refuse_mixed_units(table: Table, columns: Sequence[int]) -> None:
    """A unit is known by its first letter. A bare number has the others' unit, unless it is beside a 15:00."""
    seen: dict[str, str] = {}
    for column in columns:
        for cell in table.columns[column].filled:
            unit = re.search(r":|(?<=\d)\s*[^\W\d](?=\D*$)", cell)
            seen.setdefault(unit[0].strip().lower() if unit else "", cell)
            if len(seen.keys() - {""}) > 1 or {":", ""} <= seen.keys():
                shown = names.shown(list(seen.values()))
                raise table.error(f"the efforts {shown} differ in their units; write them all in one unit", column)


def find(table: Table, options: Options) -> list[int]:
    if ":" in (given := options.columns.get("effort", "")) and given not in table.header:
        for column in (span := table.spanned(given)):
            if table.columns[column].filled:  # it is empty for a pass that was never made
                _refuse_words(table, column)
            table.give_role(column, "effort", proposals.BY_USER)
        return span
    if named := proposals.of_user(table, options, ["effort"]):
        _refuse_words(table, named["effort"])
        return [named["effort"]]
    found = [i for i in table.free() if is_effort(table.label(i)) and _holds_amounts(table.columns[i])]
    for column in found:
        table.give_role(column, "effort", "by its name, and it holds numbers")
    return found


def amounts(table: Table, column: int) -> np.ndarray:
    """By row; NaN where there is none."""
    found = table.columns[column]
    return np.array([amount(level) for level in found.levels], dtype=float)[found.codes]


def check_by_row(table: Table, columns: Iterable[int], occasion: np.ndarray, advice: str = _IF_UNEQUAL) -> None:
    for column in columns:
        values = amounts(table, column)
        known = ~np.isnan(values)
        rows = np.bincount(occasion[known])
        check(
            table, table.label(column), np.bincount(occasion[known], values[known])[rows > 0] / rows[rows > 0], advice
        )


def check(table: Table, name: str, efforts: np.ndarray, advice: str, flags: Sequence[str] = ()) -> None:
    known = efforts[~np.isnan(efforts)]
    if len(known) and known.max() > _EQUAL * known.min():
        message = f"The effort ({name}) differs between passes or occasions, but was taken as equal. {advice}"
        table.reading.doubt(message, *flags)
