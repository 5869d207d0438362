"""Numbers and flags as people write them. What could mean two things is refused, not guessed.

A flag here is a cell that says yes or no, such as 1, 0, x or false.
"""

import re
from collections.abc import Mapping, Sequence

from recapture.surveys.errors import InputError
from recapture.surveys.readers.text import dates, series

# A workbook's cell that shows nothing, and yet is not simply empty. These are blank, except that no count may be.
MERGED, EMPTY_FORMULA = "(part of a merged cell)", "(a formula with an empty result)"
BLANKS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "-", "\u2013", "\u2014", ".", MERGED, EMPTY_FORMULA})
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")  # 12, 1.5, 1e3
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")  # 1 500, 1.234,5
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,500: the mark may group thousands or start decimals
_FIRST_SERIAL, _LAST_SERIAL = 20_000, 70_000  # a spreadsheet's numbers for days in 1954 and 2091
_FLAGS = dict.fromkeys(("true", "yes", "y", "t", "x", "\N{CHECK MARK}", "\N{HEAVY CHECK MARK}"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "f"), False)


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell.replace(",", ".")) or _GROUPED.fullmatch(cell))


def number(cell: str) -> float | None:
    """Return the number in a cell that stands alone, or None. It is read as in English, so 1,500 is over a thousand."""
    return _parsed(cell, {",": True, ".": False})


def could_be_count(cell: str) -> bool:
    """Return whether the cell is a whole number under some way of writing numbers."""
    found = number(cell)
    return found is not None and (found % 1 == 0 or bool(_GROUPED.fullmatch(cell)))


def numbers(name: str, cells: Sequence[str], decimal_point: bool, whole: bool = False) -> list[float | None]:
    """Return the number in each of a column's cells, or None for a blank. Any other cell is refused.

    `decimal_point` says that the file cannot have decimal commas, and `whole` that the values are counts.
    """
    thousands = {mark: _groups_thousands(mark, set(cells), decimal_point, whole) for mark in ".,"}
    values = [_parsed(cell, thousands) for cell in cells]
    for row, (cell, value) in enumerate(zip(cells, values)):
        if (ambiguous := _AMBIGUOUS.fullmatch(cell)) and thousands[ambiguous[1]] is None:
            meanings = f"{cell.replace(ambiguous[1], '')} or {float(cell.replace(',', '.')):g}"
            raise InputError(f"{cell} could mean {meanings}; write numbers without a thousands mark", name, row)
        if whole and cell in (MERGED, EMPTY_FORMULA):
            raise InputError(f"this is {cell[1:-1]}; give it a number of its own, or clear it", name, row)
        if value is None and not is_blank(cell):
            kind = "a date, not a number of days" if dates.is_date(cell) else "not a number"
            raise InputError(f"{name} is {cell[:40]!r}, which is {kind}", name, row)
    return values


def _parsed(cell: str, thousands: Mapping[str, bool | None]) -> float | None:
    """Return the number in a cell, or None. `thousands` says whether the point, and the comma, group thousands."""
    if ambiguous := _AMBIGUOUS.fullmatch(cell):
        cell = cell.replace(ambiguous[1], "") if thousands[ambiguous[1]] else cell
    elif grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    if not _PLAIN.fullmatch(cell := cell.replace(",", ".")):
        return None
    found = float(cell)
    return int(found) if found.is_integer() else found


def _groups_thousands(mark: str, cells: set[str], decimal_point: bool, whole: bool) -> bool | None:
    """Return whether the mark in a cell such as 1,500 groups thousands, or None if the column cannot tell."""
    ambiguous = {cell for cell in cells if mark in cell and _AMBIGUOUS.fullmatch(cell)}
    if not ambiguous:
        return False
    if any(re.fullmatch(rf"[+-]?\d*\{mark}\d+", cell) for cell in cells - ambiguous):
        return False  # another cell, such as 2,5, shows that it starts decimals
    has_hundreds = any(cell.isdecimal() and len(cell) > 2 for cell in cells)  # beside 950, 1.2 would be out of scale
    if decimal_point and mark == ",":
        return True if whole or has_hundreds else None
    if decimal_point:  # 1.000 among bare integers is more likely a thousand than a one
        return None if has_hundreds or (whole and any(cell.isdigit() for cell in cells)) else False
    if whole:  # a count cannot be 1.5, but it can be 1.000
        return None if all(cell.endswith("000") for cell in ambiguous) else True
    return False if mark == "." and not has_hundreds and not any("," in cell for cell in cells) else None


def flag(cell: str) -> bool | None:
    """Return True if the cell says caught, False if it says not caught, and None if it says neither."""
    if cell.casefold() in _FLAGS:
        return _FLAGS[cell.casefold()]
    try:
        return {0.0: False, 1.0: True}.get(float(cell.replace(",", ".")))
    except ValueError:
        return None


def is_blank(cell: str) -> bool:
    return cell.casefold() in BLANKS


def are_serial_dates(values: Sequence[float | None]) -> bool:
    """Return whether the numbers are all in the range of a spreadsheet's recent dates."""
    return all(value is not None and _FIRST_SERIAL < value < _LAST_SERIAL for value in values)


def days(name: str, cells: Sequence[str], decimal_point: bool, order: str | None) -> Sequence[float | None]:
    """Return numbers as they stand, or dates as days since the earliest. `order` is "dmy" or "mdy".

    Seasons such as 2019-20 give their first years, and a spreadsheet's serial dates lose their time of day.
    """
    if len(cells) > 1 and (years := series.years_of_seasons(cells)):
        return years
    if dates.are_dates(cells):
        found = dates.day_numbers(name, cells, order)
        earliest = min(found)
        return [day - earliest for day in found]
    values = numbers(name, cells, decimal_point)
    if are_serial_dates(values):
        return [None if value is None else int(value) for value in values]  # the fraction is the time of day
    return values
