"""Numbers and dates as people write them. What could mean two things is refused, not guessed."""

import re
from collections.abc import Mapping, Sequence
from datetime import date

from recapture.surveys.errors import InputError

BLANKS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "-", "\u2013", "\u2014", "."})
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")  # 12, 1.5, 1e3
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")  # 1 500, 1.234,5
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,500: the mark may group thousands or start decimals
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# Three parts, each in digits or the name of a month, and perhaps a time of day.
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ]+(\d{1,4})"
    r"(?:[t ]+\d{1,2}:\d\d.*)?"
)
_FIRST_SHORT_YEAR = 69  # two digits stand for 1969 to 2068, as in POSIX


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
        if cell not in values:  # cells repeat, so each spelling is parsed once
            values[cell] = _number(name, cell, row, thousands)
    return [values[cell] for cell in cells]


def _number(name: str, cell: str, row: int, thousands: Mapping[str, bool | None]) -> float | None:
    """`thousands` says, for the point and for the comma, whether it groups thousands in this column."""
    if cell.casefold() in BLANKS:
        return None
    text = cell
    if either := _EITHER.fullmatch(cell):
        mark = either[1]
        if thousands[mark] is None:
            meanings = f"{cell.replace(mark, '')} or {float(cell.replace(',', '.')):g}"
            raise InputError(f"{cell} could mean {meanings}; write numbers without a thousands mark", name, row)
        if thousands[mark]:
            text = cell.replace(mark, "")
    elif grouped := _GROUPED.fullmatch(cell):
        text = cell.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text):
        kind = "a date, not a number of days" if is_date(cell) else "not a number"
        raise InputError(f"{name} is {cell[:40]!r}, which is {kind}", name, row)
    number = float(text)
    return int(number) if number.is_integer() else number


def _groups_thousands(mark: str, cells: set[str], decimal_point: bool, whole: bool) -> bool | None:
    """Whether the mark in a cell such as 1,500 groups thousands; None if the column cannot tell."""
    doubtful = {cell for cell in cells if mark in cell and _EITHER.fullmatch(cell)}
    if not doubtful:
        return False
    if any(re.fullmatch(rf"[+-]?\d*\{mark}\d+", cell) for cell in cells - doubtful):
        return False  # another cell, such as 2,5, shows that it starts decimals
    if decimal_point and mark == ",":
        return True if whole else None
    if decimal_point:  # 1.000 among bare integers is more likely a thousand than a one
        return None if whole and any(cell.isdigit() for cell in cells) else False
    if whole:  # a count cannot be 1.5, but it can be 1.000
        return None if all(cell.endswith("000") for cell in doubtful) else True
    if mark == "." and not any("," in cell for cell in cells):
        return False
    return None


def _date(cell: str, order: str) -> date | None:
    """`order` matters only where neither a leading year nor the name of a month settles it."""
    match = _DATE.fullmatch(cell.casefold())
    if not match:
        return None
    first, second, third = match.groups()
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif len(third) not in (2, 4):
        return None
    elif first.isalpha() or (order == "mdy" and second.isdigit()):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    try:
        month_number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        return date(_full_year(year), month_number, int(day))
    except ValueError:
        return None


def _full_year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 4:
        return year
    return 1900 + year if year >= _FIRST_SHORT_YEAR else 2000 + year


def days(name: str, cells: Sequence[str], decimal_point: bool, order: str | None) -> Sequence[float | None]:
    """Numbers as they stand, or dates as days since the earliest. `order` is "dmy" or "mdy"."""
    if any(map(is_date, set(cells))):
        return days_since_first(name, cells, order)
    return numbers(name, cells, decimal_point)


def days_since_first(name: str, cells: Sequence[str], order: str | None) -> list[float]:
    """Without an `order`, the one that reads every cell is taken. If both do, they must agree."""
    distinct = list(dict.fromkeys(cells))
    orders = [order] if order else ["dmy", "mdy"]
    readings = [_readable_dates(distinct, each) for each in orders]
    best = max(readings, key=len)
    for cell in distinct:
        if cell not in best:
            raise InputError(f"{name} is {cell[:40]!r}, which is not a date like the others", name, cells.index(cell))
    complete = [reading for reading in readings if len(reading) == len(distinct)]
    for cell in distinct:
        if any(reading[cell] != best[cell] for reading in complete):
            fix = "give --dates dmy or --dates mdy, or write dates as 2024-05-31"
            raise InputError(f"in {cell}, the day and the month could be swapped; {fix}", name, cells.index(cell))
    earliest = min(best.values())
    elapsed = {cell: (day - earliest).days for cell, day in best.items()}
    return [elapsed[cell] for cell in cells]


def _readable_dates(cells: Sequence[str], order: str) -> dict[str, date]:
    return {cell: day for cell in cells if (day := _date(cell, order))}
