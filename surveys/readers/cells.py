"""Numbers and dates as people write them. What could mean two things is refused, not guessed."""

import re
from collections.abc import Sequence
from datetime import date

from recapture.surveys.errors import InputError

BLANKS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "-", "\u2013", "\u2014", "."})
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d{1,4})"
    r"(?:[t ]+\d{1,2}:\d\d.*)?"
)


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell.replace(",", ".")) or _GROUPED.fullmatch(cell))


def is_date(cell: str) -> bool:
    return any(_date(cell, order) for order in ("dmy", "mdy"))


def numbers(name: str, cells: Sequence[str], decimal_point: bool, whole: bool = False) -> list[float | None]:
    """`decimal_point` says that the file cannot have decimal commas; `whole` that the values are counts."""
    distinct = set(cells)
    thousands = {mark: _groups_thousands(mark, distinct, decimal_point, whole) for mark in ".,"}
    values: dict[str, float | None] = {}
    for row, cell in enumerate(cells):
        if cell in values:
            continue
        text = cell
        if (either := _EITHER.fullmatch(cell)) and thousands[either[1]] is None:
            meanings = f"{cell.replace(either[1], '')} or {float(cell.replace(',', '.')):g}"
            raise InputError(f"{cell} could mean {meanings}; write numbers without a thousands mark", name, row)
        if (grouped := _GROUPED.fullmatch(cell)) and (not either or thousands[either[1]]):
            text = cell.replace(grouped[1], "")
        if cell.casefold() in BLANKS:
            values[cell] = None
        elif _PLAIN.fullmatch(text := text.replace(",", ".")):
            number = float(text)
            values[cell] = int(number) if number.is_integer() else number
        else:
            kind = "a date, not a number of days" if is_date(cell) else "not a number"
            raise InputError(f"{name} is {cell[:40]!r}, which is {kind}", name, row)
    return [values[cell] for cell in cells]


def _groups_thousands(mark: str, cells: set[str], decimal_point: bool, whole: bool) -> bool | None:
    """Whether the mark in a cell such as 1,500 groups thousands; None if the column cannot tell."""
    doubtful = [cell for cell in cells if mark in cell and _EITHER.fullmatch(cell)]
    if not doubtful or any(re.fullmatch(rf"[+-]?\d*\{mark}\d+", cell) for cell in cells.difference(doubtful)):
        return False
    if decimal_point and mark == ",":
        return True if whole else None
    if decimal_point:  # 1.000 among bare integers is more likely a thousand than a one
        return None if whole and any(cell.isdigit() for cell in cells) else False
    if not whole and mark == "." and not any("," in cell for cell in cells):
        return False
    return True if whole and any(not cell.endswith("000") for cell in doubtful) else None


def _date(cell: str, order: str) -> date | None:
    if not (match := _DATE.fullmatch(cell.casefold())):
        return None
    a, b, c = match.groups()
    if a.isdigit() and len(a) == 4:
        year, month, day = a, b, c
    elif len(c) not in (2, 4):
        return None
    else:
        year, (month, day) = c, (a, b) if a.isalpha() or (order == "mdy" and b.isdigit()) else (b, a)
    try:
        full_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900)
        return date(full_year, _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month), int(day))
    except ValueError:
        return None


def days(name: str, cells: Sequence[str], decimal_point: bool, order: str | None) -> list[float | None]:
    """Numbers as they stand, or dates as days since the earliest. `order` is "dmy" or "mdy"."""
    distinct = dict.fromkeys(cells)
    if not any(map(is_date, distinct)):
        return numbers(name, cells, decimal_point)
    readings = [{cell: _date(cell, each) for cell in distinct} for each in ([order] if order else ["dmy", "mdy"])]
    readings.sort(key=lambda reading: sum(day is None for day in reading.values()))
    for cell, day in readings[0].items():
        if day is None:
            raise InputError(f"{name} is {cell[:40]!r}, which is not a date like the others", name, cells.index(cell))
    if all(readings[-1].values()):
        for cell in (cell for cell in distinct if readings[0][cell] != readings[-1][cell]):
            fix = "give --dates dmy or --dates mdy, or write dates as 2024-05-31"
            raise InputError(f"in {cell}, the day and the month could be swapped; {fix}", name, cells.index(cell))
    ordinals = {cell: day.toordinal() for cell, day in readings[0].items() if day}
    first = min(ordinals.values())
    return [ordinals[cell] - first for cell in cells]
