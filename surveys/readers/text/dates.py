"""Dates as people write them. Where the day and the month could be swapped, that is refused, not guessed."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from recapture.surveys.errors import InputError

MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
# Names in other languages that start as the English ones do. Any other word, such as "marked", is no month.
_MONTHS_ABROAD = re.findall(
    r"\w+",
    "janvier januari janeiro febrero februari febbraio mars marzo marts aprile mayo juni junio junho juli julio julho "
    "augusti augustus septembre septiembre octobre octubre novembre noviembre novembro decembre",
)
ORDERS = ("dmy", "mdy")
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+)?"
_PART = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"  # in digits, or the name of a month
_TIME = r"(?:[t ,]+\d{1,2}:\d\d.*)?"
_DATE = re.compile(rf"{_WEEKDAY}{_PART}[-/., ]+{_PART}[-/., ]+(\d{{1,4}}){_TIME}")
_RUN_TOGETHER = re.compile(rf"(?:((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0)?|(\d\d?)([a-z]{{3}})(\d\d|\d{{4}})){_TIME}")
_DAY_AND_MONTH = (
    re.compile(rf"{_WEEKDAY}(\d\d?)(?:/|-|\.(?=\d+\.))(\d\d?)\.?"),  # 30/5 or 30.5., but not the number 30.5
    re.compile(rf"{_WEEKDAY}(\d\d?)(?:st|nd|rd|th)?[-/. ]*([a-z]{{3,9}})\.?"),
    re.compile(rf"{_WEEKDAY}([a-z]{{3,9}})[-/. ]*(\d\d?)(?:st|nd|rd|th)?"),
)
_FIRST_SHORT_YEAR = 69  # two digits stand for 1969 to 2068, as in POSIX


def month_number(word: str) -> int | None:
    """Return the number, from 1, of the month with this name, whole or cut to three or more letters; or else None."""
    word = word[:3] if word.casefold() in _MONTHS_ABROAD else word
    return next((i for i, name in enumerate(MONTHS, 1) if len(word) > 2 and name.startswith(word.casefold())), None)


def is_date(cell: str) -> bool:
    """Return whether the cell is a date with a year, and not one that could pass for a number."""
    return not cell.removesuffix(".0").isdigit() and any(full_date(cell, order) for order in ORDERS)


def is_day(cell: str) -> bool:
    """Return whether the cell is a date in any form, with or without a year."""
    return any(day_number(cell, order) for order in ORDERS)


def hour(cell: str) -> int | None:
    """Return the hour, from 0 to 23, of a time of day that stands alone or after a date; or else None."""
    found = re.search(r"(?<![\d:+])(\d\d?):\d\d(?::[\d.]+)? ?([ap](?=\.?m))?", cell.casefold())
    if not found:
        return None
    return int(found[1]) % 12 + 12 * (found[2] == "p") if found[2] else int(found[1])


def lacks_only_year(cell: str) -> bool:
    """Return whether the cell is a day and a month without a year, such as 30/5 or May 30."""
    return any(_day_of_year(cell, order) for order in ORDERS)


def are_dates(cells: Sequence[str]) -> bool:
    """Return whether a column is meant to hold dates.

    One plain date is enough, so that a mistake among the rest is named. A form such as 20240530 or 30/5 counts only if
    every cell has it.
    """
    distinct = set(cells)
    is_all_one_form = all(full_date(cell, "dmy") for cell in distinct) or all(map(lacks_only_year, distinct))
    return is_all_one_form or any(map(is_date, distinct))


def full_date(cell: str, order: str) -> date | None:
    """Return the date in a cell that has a year, or None.

    `order` matters only where neither a leading year nor the name of a month settles it.
    """
    match = _DATE.fullmatch(cell.casefold()) or _RUN_TOGETHER.fullmatch(cell.casefold())
    if not match:
        return None
    first, second, third = filter(None, match.groups())
    if first.isdigit() and len(first) == 4:
        return _date(first, second, third)
    return _date(third, *_month_and_day(first, second, order)) if len(third) in (2, 4) else None


def _month_and_day(first: str, second: str, order: str) -> tuple[str, str]:
    month_is_first = first.isalpha() or (order == "mdy" and second.isdigit())
    return (first, second) if month_is_first else (second, first)


def _date(year: str, month: str, day: str) -> date | None:
    century = 0 if len(year) == 4 else 1900 if int(year) >= _FIRST_SHORT_YEAR else 2000
    try:
        return date(century + int(year), (month_number(month) or 0) if month.isalpha() else int(month), int(day))
    except ValueError:
        return None


def _day_of_year(cell: str, order: str, year: str = "2004") -> int | None:
    """Return the day of the year of a cell such as 30/5, or None. The default is a leap year, to allow 29 February."""
    for pattern in _DAY_AND_MONTH:
        if match := pattern.fullmatch(cell.casefold()):
            month, day = _month_and_day(match[1], match[2], order)
            found = _date(year, month, day) if month.isdigit() or month_number(month) else None
            return found.timetuple().tm_yday if found else None
    return None


def day_number(cell: str, order: str) -> int | None:
    """Return the ordinal of a date, or its day of the year if it has no year, or None if it is no date."""
    found = full_date(cell, order)
    return found.toordinal() if found else _day_of_year(cell, order)


def readings(cells: Sequence[str], order: str | None) -> list[dict[str, int]]:
    """Return the day number of each cell that can be read, in one dict for the `order`, or else one for each order."""
    distinct, orders = list(dict.fromkeys(cells)), [order] if order else ORDERS
    if all(map(lacks_only_year, distinct)):
        return [_within_a_year(distinct, each) for each in orders]
    return [{cell: day.toordinal() for cell in distinct if (day := full_date(cell, each))} for each in orders]


def _within_a_year(cells: Sequence[str], order: str) -> dict[str, int]:
    """Return the day number of each date that has no year.

    Dates that rise as they stand are of one calendar year. Others start after their longest gap, and may run over the
    new year.
    """
    year = (
        "2004" if any(_day_of_year(cell, order) and not _day_of_year(cell, order, "2003") for cell in cells) else "2003"
    )
    days = {cell: day for cell in cells if (day := _day_of_year(cell, order, year))}
    rising = sorted(days.values())
    if list(days.values()) == rising:
        return days
    length = 366 if year == "2004" else 365
    _, start = max((later - earlier, later) for earlier, later in pairwise([rising[-1] - length, *rising]))
    return {cell: day if day >= start else day + length for cell, day in days.items()}


def day_numbers(name: str, cells: Sequence[str], order: str | None) -> list[int]:
    """Return the day number of every cell, and refuse any that is not a date.

    Without an `order`, the one that reads every cell is taken. If both do, they must agree.
    """
    distinct, found = list(dict.fromkeys(cells)), readings(cells, order)
    best = max(found, key=len)
    for cell in distinct:
        if not cell:
            raise InputError(f"{name} is empty; fill it in", name, cells.index(cell))
        if cell not in best:
            raise InputError(f"{name} is {cell[:40]!r}, which is not a date like the others", name, cells.index(cell))
    for cell in distinct:
        if any(len(reading) == len(distinct) and reading[cell] != best[cell] for reading in found):
            fix = "give --dates dmy or --dates mdy, or write dates as 2024-05-31"
            error = InputError(f"in {cell}, the day and the month could be swapped; {fix}", name, cells.index(cell))
            error.flags = ("--dates", likelier_order(cells))
            raise error
    return [best[cell] for cell in cells]


def likelier_order(cells: Sequence[str]) -> str:
    """Return the order, "dmy" or "mdy", that reads the most cells, or in a tie puts them closest together."""

    def score(order: str) -> tuple[int, int]:
        [days] = readings(cells, order)
        return len(days), min(days.values(), default=0) - max(days.values(), default=0)

    return max(ORDERS, key=score)
