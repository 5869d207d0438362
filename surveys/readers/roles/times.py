"""When each row was recorded: by its date if it has one, else by a number, else as the rows stand."""

from contextlib import suppress
from datetime import date

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import proposals, vocabulary
from recapture.surveys.readers.tables.column import Column, joined
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, dates, names, series

_NOT_OF_CAPTURE = {"birth", "born", "hatch", "entry", "entered", "created", "modified", "edited", "updated", "upload"}
_LONGEST_MONTH = 31
_SAMPLED = 200  # different cells, to tell what a column holds


def with_date_and_year(table: Table, options: Options) -> Table:
    """Return the table with a column added for a date that is written in parts, and one for the year if asked for.

    The user asks for the year by naming it in `--groups` or `--where`.
    """
    if not table.header:
        return table
    if "day" not in options.columns and not date_columns(table):
        table = _with_date(table)
    asked = {names.simplified(name) for name in (*options.groups, *(each.column for each in options.where))}
    if "year" in asked and not names.spelt_as(table.header, ["year"]):
        column = (
            table.named(options.columns["day"]) if "day" in options.columns else next(iter(date_columns(table)), None)
        )
        if column is not None:
            table = table.with_column("year", Column.of(map(_year_of, table.columns[column])))
    return table


def _year_of(cell: str) -> str:
    found = dates.full_date(cell, "dmy") or dates.full_date(cell, "mdy")
    return str(found.year) if found else ""


def _with_date(table: Table) -> Table:
    """Return the table with a date made from its columns of day, month and any year, if most of them make dates."""
    year, month, day = (proposals.proposed(table, [], nouns)[:1] for nouns in (("year", "yr"), ("month",), ("day",)))
    if not (month and day):
        return table
    parts = joined([table.columns[i] for i in (*year, *month, *day)], len(table), "|")
    written = [_date_text(*level.split("|")[::-1]) for level in parts.levels]
    if 2 * sum(map(_is_dated, written)) <= len(written):
        return table
    for column in (*month, *day):
        table.set_role(column, "date", "it is part of one")
    for column in year:
        table.set_role(column, "year", "it is part of the date")
    distinct = Column.of(written)
    table.reading.note(f"The date is made from the columns {names.shown(table.labels([*year, *month, *day]))}.")
    return table.with_column("date", Column(distinct.levels, distinct.codes[parts.codes]))


def _date_text(day: str, month: str, year: str = "", *_: str) -> str:
    """Return the parts as an ISO date, or else with the month's name, so that day and month cannot be swapped."""
    day, month, year = map(_plain, (day, month, year))
    if month.isdecimal() and 1 <= int(month) <= len(dates.MONTHS):
        month = dates.MONTHS[int(month) - 1][:3].title()
    text = f"{day} {month} {year}".strip()
    found = dates.full_date(text, "dmy")
    return found.isoformat() if found else text


def _plain(cell: str) -> str:
    """Return a whole number such as 4.0 or 4E+00 as 4, and any other cell as it is."""
    number = cells.plain_number(cell)
    return str(int(number)) if number is not None and number.is_integer() and not cell.isdecimal() else cell


def _is_dated(cell: str) -> bool:
    return any(dates.full_date(cell, order) for order in dates.ORDERS) or dates.lacks_only_year(cell)


def holds_dates(column: Column) -> bool:
    """Return whether most of the column's first different cells are dates, with or without years."""
    sample = [level for level in column.levels[:_SAMPLED] if not cells.is_blank(level)]
    return 2 * sum(map(_is_dated, sample)) > len(sample)


def holds_numbers(column: Column) -> bool:
    """Return whether most of the column's first different cells are numbers."""
    sample = [level for level in column.levels[:_SAMPLED] if not cells.is_blank(level)]
    return 2 * sum(map(cells.is_number, sample)) > len(sample)


def day_candidates(table: Table) -> list[int]:
    """Return the free columns whose headings could name the day of capture, with the exact names first."""
    exact = proposals.proposed(table, ["day", *vocabulary.HISTORY_ROLES["day"]])
    worded = [(i, set(names.words(table.label(i)))) for i in table.free() if i not in exact]
    return exact + [
        i for i, words in worded if words & {"date", "datetime", "timestamp"} and not words & _NOT_OF_CAPTURE
    ]


def date_columns(table: Table) -> list[int]:
    return [i for i in day_candidates(table) if holds_dates(table.columns[i])]


def find_day(table: Table, animal: int | None = None) -> int | None:
    """Return the column that gives the day of each row, or None, and give it that role.

    Dates come before numbers of days, unless they cannot be read. A date that is constant for each `animal`, as is that
    of its tagging, comes after other dates.
    """
    candidates = day_candidates(table)
    numbered = [i for i in candidates if holds_numbers(table.columns[i]) and not holds_dates(table.columns[i])]
    dated = [i for i in date_columns(table) if not numbered or days_if_readable(table, i, None) is not None]
    if animal is not None:
        dated = [i for i in dated if not table.columns[animal].determines(table.columns[i])] or dated
    column = proposals.take(
        table, "day", dated + numbered, lambda _: True, "it holds dates" if dated else "it holds days"
    )
    if column in numbered:
        _warn_of_unread_months(table, column)
    if column is None or names.spelt_as([table.label(column)], ["day", "date", "capture_date"]):
        return column
    if rivals := [i for i in dated[1:] if not table.columns[column].determines(table.columns[i])]:
        table.reading.warn(
            f"The dates were taken from the column {table.label(column)}, but {table.label(rivals[0])} holds others. "
            "Name the date of capture with --column day=NAME.",
            "--column",
            f"day={table.label(column)}",
        )
    return column


def _warn_of_unread_months(table: Table, day: int) -> None:
    """Warn where days of the month may have been taken alone, which merges 13 April with 13 May."""
    could_be_of_month = all((cells.plain_number(level) or 0) <= _LONGEST_MONTH for level in table.columns[day].levels)
    for month in proposals.proposed(table, [], ["month"])[:1]:
        if could_be_of_month and len(table.columns[month].levels) > 1:
            table.reading.warn(
                f"The months in the column {table.label(month)} could not be read, so the column {table.label(day)} "
                "alone tells the days apart. If it is the day of the month, write the months as numbers."
            )


def days_if_readable(table: Table, column: int, order: str | None) -> np.ndarray | None:
    """Return each row's day as a number, or None if any is blank, unreadable or ambiguous."""
    with suppress(InputError):
        days = table.days(column, order)
        return None if np.isnan(days).any() else days
    return None


def in_time(table: Table, column: int, order: str | None) -> np.ndarray | None:
    """Return numbers that put the rows in order of date, or None if they cannot be read.

    Dates whose day and month could be swapped serve if they rise as they stand, or if both readings give one order.
    """
    if (days := days_if_readable(table, column, order)) is not None:
        return days
    levels = table.columns[column].levels
    complete = [list(each.values()) for each in dates.readings(levels, order) if len(each) == len(levels)]
    if not complete:
        return None
    if rising := [days for days in complete if days == sorted(days)]:
        complete = rising
    if len({tuple(np.argsort(days)) for days in complete}) > 1:
        table.days(column, order)  # refuses, and says how to settle it
    return np.array(complete[0])[table.columns[column].codes]


def calendar(column: Column, order: str | None) -> list[date]:
    """Return the column's different dates in order, leaving out any that have no year."""
    levels = column.levels
    order = order or dates.likelier_order(levels[:_SAMPLED])
    found = (dates.full_date(level, order) for level in levels)
    return sorted(set(filter(None, found)))


def numbers(table: Table, column: int) -> np.ndarray:
    """Return the number of each row's occasion or pass.

    It may be bare, or in a label such as T2 or second, or be a word's place in the order of the words.
    """
    found = table.columns[column]
    by_level = series.years_of_seasons(found.levels) or _numbers_in_labels(found.levels)
    name = table.label(column)
    with table.by_level(column) as levels:
        if by_level is None and holds_numbers(found):
            values = cells.numbers(name, levels, table.decimal_point, whole=True)
            by_level = [checks.count(name, value, i, least=-checks.MAX_COUNT) for i, value in enumerate(values)]
        elif blanks := [i for i, level in enumerate(levels) if cells.is_blank(level)]:
            raise InputError(f"{name} is empty; fill it in", name, blanks[0])
    return np.array(by_level or _places_of_words(table, column))[found.codes]


def _numbers_in_labels(labels: list[str]) -> list[int] | None:
    """Return the number in each label if they all form one series, such as T1, T2, T3, and otherwise None."""
    if any(map(cells.is_number, labels)):
        return None
    for each in series.find(labels):
        if each.numbers and len(each.positions) == len(labels):
            return [number for _, number in sorted(zip(each.positions, each.numbers))]
    return None


def _places_of_words(table: Table, column: int) -> list[int]:
    """Return the place in time, from 1, of each level of a column of words, and report that order.

    The words go as they first appear, unless they are of the calendar and have plainly been sorted some other way.
    """
    found, name = table.columns[column], table.label(column)
    order = list(range(len(found.levels)))
    places = [place for place in map(series.in_calendar, found.levels) if place is not None]
    is_calendar = len(set(places)) == len(order)
    is_sure = bool((np.diff(found.codes) >= 0).all())  # each word's rows stand together
    if is_calendar:
        is_sure = int(np.sum(np.diff([*places, places[0]]) < 0)) <= 1  # they go once round the cycle
        order = order if is_sure else np.argsort(places).tolist()
    said = f"The column {name} was taken in the order {names.shown([found.levels[i] for i in order])}."
    if is_sure:
        table.reading.note(said)
    else:
        table.reading.warn(f"{said} If that is not the order in time, number or date the rows.")
    return (np.argsort(order) + 1).tolist()
