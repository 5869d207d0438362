"""Columns that stand side by side, one for each occasion, pass or list."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from recapture.surveys.readers.roles import proposals, strata, vocabulary
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, dates, names, series

_NAME_THEM = "say which are the occasions with --column captures=FIRST:LAST"
_MOST_SPELLINGS = 50  # in a column of flags, slips included


class Across(NamedTuple):
    """The columns of the occasions in order of time, with their days if the headings give them."""

    positions: list[int]
    days: list[float] | None = None


def take(table: Table, columns: Sequence[int], noun: str, why: str = "it is one of a series") -> None:
    """Give the columns the role "across", which is shown as the `noun` and a number."""
    is_users = {"captures", "catches"} & set(table.options.columns)
    for number, column in enumerate(columns, 1):
        table.set_role(column, "across", proposals.BY_USER if is_users else why, f"{noun} {number}")


# By their headings


def dated(table: Table, among: Sequence[int]) -> list[int]:
    """Return those of the columns that are headed by a date."""
    return [i for i in among if table.header and dates.is_day(table.header[i])]


def span(table: Table, text: str) -> Across:
    """Return the columns FIRST:LAST, in order of date if all are headed by dates."""
    positions = table.spanned(text)
    return by_date(table, positions) if dated(table, positions) == positions else Across(positions)


def by_date(table: Table, columns: Sequence[int]) -> Across:
    """Return the columns in the order of the dates that head them, with their days from the first.

    Without years, dates that rise under either order are taken as they stand, and give no days unless sure.
    """
    headings, order, is_sure = table.labels(columns), table.options.dates, True
    if order is None and all(map(dates.lacks_only_year, headings)):
        readable = {each: list(dates.readings(headings, each)[0].values()) for each in dates.ORDERS}
        complete = {each: days for each, days in readable.items() if len(days) == len(headings)}
        is_sure = len(set(map(tuple, complete.values()))) < 2
        order = next((each for each, days in complete.items() if days == sorted(days)), dates.likelier_order(headings))
    with table.locating():
        days = dates.day_numbers("the header", headings, order)
    if len(set(days)) < len(days):
        raise table.error("two columns have the same date; merge them, or number the occasions")
    if not is_sure:
        table.note("The day and the month of the headings could be swapped. Give --dates to use their spacing.")
    is_sure &= not any(each[0].isalpha() and each.isalnum() for each in headings)  # May2 may be May's second visit
    positions = [position for _, position in sorted(zip(days, columns))]
    return Across(positions, [day - min(days) for day in sorted(days)] if is_sure else None)


def spaced(table: Table, found: Across) -> Across:
    """Return the occasions with their years as days, if the headings are years that skip some.

    Other numbers that skip bring a warning, since the gaps are taken as equal.
    """
    headings = table.labels(found.positions) if table.header and not found.days else []
    numbers = series.numbers_of(headings)
    if not numbers or set(np.diff(numbers := sorted(numbers))) == {1}:
        return found
    if series.are_years(numbers):
        return found._replace(days=list(map(float, numbers)))
    table.warn(f"The gaps between {names.shown(headings, 12)} were taken as equal. If not, give --days.")
    return found


# By their flags


def coding(column: Column) -> str | None:
    """Return "digits" or "letters", by how the column writes its flags, or None unless most cells are flags.

    So a column with a mistake in it is still found.
    """
    if len(column.levels) > _MOST_SPELLINGS:
        return None
    kinds: Counter[str | None] = Counter()
    for cell, rows in zip(column.levels, column.tally()):
        if not cells.is_blank(cell):
            kinds[None if cells.flag(cell) is None else "digits" if cells.is_number(cell) else "letters"] += rows
    is_sex = {cell.casefold() for cell in column.filled} <= {"f", "m", "u"}
    return kinds.most_common(1)[0][0] if 2 * kinds[None] < kinds.total() and not is_sex else None


def leaves_blanks(table: Table, columns: Sequence[int]) -> bool:
    """Return whether a blank must mean not caught, as no cell says so in any other way."""
    return not any(cells.flag(cell) is False for i in columns for cell in table[i].levels)


def flags(table: Table, columns: Sequence[int], blank_is_no: bool = False) -> np.ndarray:
    """Return whether each cell says caught, shape (rows, columns), and refuse any that says neither caught nor not."""

    def is_unread(cell: str) -> bool:
        """NA is not left blank, since it may mean that the animal could not have been caught."""
        is_left_blank = cells.is_blank(cell) and not any(map(str.isalpha, cell))
        if blank_is_no and is_left_blank:
            table.note("Only captures are marked, so a blank was read as not caught.")
        return cells.flag(cell) is None and not (blank_is_no and is_left_blank)

    for column in columns:
        if (unread := table[column].where(is_unread)).any():
            cell = table[column][row := int(unread.argmax())]
            hint = " (if this is a totals row, delete it)" if row == len(table) - 1 and row else ""
            if cell == ".":
                hint = ". A dot is an occasion on which the animal was not sought, and no model here allows for that"
            elif not table[column].filled:
                hint = f". If this occasion did not take place, delete its column or {_NAME_THEM}"
            cause = f"the value is {cell[:40]!r}" if cell else "this cell is empty"
            table.refuse(unread, f"{cause}; write 1 for caught and 0 for not{hint}", column)
    return np.column_stack([table[column].where(cells.flag) for column in columns])


def _flag_series(table: Table, among: Sequence[int]) -> list[series.Series]:
    """Return the series of headings whose columns mostly hold flags."""
    found = series.find(table.header_of(among))
    filled = [[table[i] for i in each.positions if table[i].filled] for each in found]
    return [each for each, its in zip(found, filled) if 2 * sum(bool(coding(column)) for column in its) > len(its)]


def are_plainly_occasions(table: Table, among: Sequence[int]) -> bool:
    """Return whether several columns are headed by dates, or some flags form a series such as y1, y2 or night1."""
    stems = {each.stem for each in _flag_series(table, among)}
    return len(dated(table, among)) > 1 or bool(stems & set(vocabulary.OCCASION_STEMS))


def occasions(table: Table, among: Sequence[int]) -> Across:
    """Return the columns headed by dates, or else a numbered series, or else a run of flags as it stands."""
    days, found = set(dated(table, among)), _flag_series(table, among)
    # Headings such as 1-1, 1-2, 1-13 or May 19, May 20, May 32 only look like dates.
    if len(days) > 1 and not any(set(each.positions) & days and set(each.positions) - days for each in found):
        return by_date(table, sorted(days))
    if len(found) == 1:
        return Across(_with_neighbours(table, among, found[0].positions))
    if any(not each.stem for each in found):
        raise table.error(f"more than one series of columns holds 0 and 1; {_NAME_THEM}")
    run = _run_of_flags(table, among)
    if any(series.in_calendar(each.stem) is None for each in found):
        _warn(table, f"These columns form {len(found)} series, which were all read as occasions.", found[0].positions)
    return Across(run)


def _with_neighbours(table: Table, among: Sequence[int], positions: list[int]) -> list[int]:
    """Return a series with the other occasions among which it lies, as Fall 2019 or a marking before recap1, recap2."""
    others = [i for i in among if i not in positions and coding(table[i]) and not _is_trait(table, i)]
    if _in_calendar(table, others) and _in_calendar(table, positions[:1]):
        positions = sorted([*positions, *_in_calendar(table, others)])
    if (before := min(positions) - 1) in others and names.simplified(table.label(before)) in vocabulary.MARKING:
        positions = [before, *positions]
    left = [i for i in others if i not in positions]
    if between := [i for i in left if min(positions) < i < max(positions)]:
        _warn(table, f"The column {table.label(between[0])} holds 0 and 1, but was not read as an occasion.", positions)
    elif left:
        table.note(f"Not read as occasions, though they hold flags: {table.shown(left)}.")
    return positions


def _in_calendar(table: Table, columns: Sequence[int]) -> list[int]:
    return [i for i in columns if series.in_calendar(table.label(i)) is not None]


def _is_trait(table: Table, column: int) -> bool:
    return strata.kind_of(table, column) is not None and not _in_calendar(table, [column])


def _run_of_flags(table: Table, among: Sequence[int]) -> list[int]:
    """Return the columns that hold flags written in the commonest way, which must stand together."""
    codings = {i: kind for i in among if (kind := coding(table[i])) and not _is_trait(table, i)}
    found = [i for i, kind in codings.items() if kind == Counter(codings.values()).most_common(1)[0][0]]
    if found and (empty := _in_calendar(table, [i for i in among if not table[i].filled])):
        if leaves_blanks(table, found):
            found = sorted([*found, *empty])
        else:
            _warn(table, f"The column {table.label(empty[0])} is empty, so was taken not to have been worked.", found)
    if any(right != left + 1 for left, right in pairwise(found)):
        raise table.error(f"the columns that hold 0 and 1 do not stand together; {_NAME_THEM}")
    in_calendar = _in_calendar(table, found)
    places = [series.in_calendar(heading) or 0 for heading in table.labels(in_calendar)]
    if len(in_calendar) == len(found) > 2 and (np.diff(places) < 0).all():
        fix = table.flag("captures", found[-1], found[0])
        table.warn(f"The occasions were taken as they stand, but seem to run back in time. If so, add {fix}.", fix)
    if 1 < len(in_calendar) < len(found):
        odd = table.shown([i for i in found if i not in in_calendar])
        _warn(table, f"The column {odd} was read as an occasion, but may describe the animal.", in_calendar)
    return found


def _warn(table: Table, what: str, likelier: Sequence[int]) -> None:
    """Warn that the wrong columns may have been read as occasions, and suggest the span of the `likelier` ones."""
    fix = table.flag("captures", min(likelier), max(likelier))
    table.warn(f"{what} Say which are the occasions, as with {fix}.", fix)
