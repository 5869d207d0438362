"""Capture histories from a table with a column for each occasion."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from recapture.surveys.errors import as_typed
from recapture.surveys.histories import check_size
from recapture.surveys.readers.roles import proposals, strata, vocabulary
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, dates, names, series

_NAME_THEM = "say which are the occasions with --column captures=FIRST:LAST"
_MOST_SPELLINGS = 50  # in a column of flags, slips included


class OccasionColumns(NamedTuple):
    """The columns of the occasions in order of time, with their days if the headings give them."""

    positions: list[int]
    days: list[float] | None = None


def flags(table: Table, column: int, blank_is_no: bool = False) -> np.ndarray:
    """Return whether each row says caught, and refuse any cell that says neither caught nor not caught."""
    found = table.columns[column]
    for cell in found.levels:
        if cells.flag(cell) is None and not (blank_is_no and _is_left_blank(cell)):
            row = found.first(cell)
            cause = f"the value is {cell[:40]!r}" if cell else "this cell is empty"
            hint = " (if this is a totals row, delete it)" if row == len(table) - 1 and row else ""
            if not found.filled:
                hint = f". If this occasion did not take place, delete its column or {_NAME_THEM}"
            raise table.error(f"{cause}; write 1 for caught and 0 for not{hint}", column, row)
    return found.where(cells.flag)


def _is_left_blank(cell: str) -> bool:
    """Return whether the cell is empty or a dash or dot. NA may mean that the animal could not have been caught."""
    return cells.is_blank(cell) and not any(map(str.isalpha, cell))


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


def _flag_series(table: Table, among: Sequence[int]) -> list[series.Series]:
    """Return the series of headings whose columns mostly hold flags."""
    found = series.find(table.header_of(among))
    filled = [[table.columns[i] for i in each.positions if table.columns[i].filled] for each in found]
    return [
        each for each, its in zip(found, filled) if 2 * sum(coding(column) is not None for column in its) > len(its)
    ]


def dated_columns(table: Table, among: Sequence[int]) -> list[int]:
    """Return those of the columns that are headed by a date."""
    headed = [i for i in among if table.header]
    return [i for i in headed if dates.day_number(table.header[i], "dmy") or dates.day_number(table.header[i], "mdy")]


def are_plainly_occasions(table: Table, among: Sequence[int]) -> bool:
    """Return whether several columns are headed by dates, or some flags form a series such as y1, y2 or night1."""
    stems = {each.stem for each in _flag_series(table, among)}
    return len(dated_columns(table, among)) > 1 or bool(stems & set(vocabulary.OCCASION_STEMS))


def span(table: Table, text: str, order: str | None) -> OccasionColumns:
    """Return the columns FIRST:LAST as occasions, in order of date if all are headed by dates."""
    positions = table.spanned(text)
    return (
        by_date(table, positions, order) if dated_columns(table, positions) == positions else OccasionColumns(positions)
    )


def occasion_columns(table: Table, among: Sequence[int], order: str | None) -> OccasionColumns:
    """Return the columns headed by dates, or else a numbered series, or else a run of flags as it stands."""
    dated = dated_columns(table, among)
    if len(dated) > 1 and not _has_like_neighbour(table, among, dated):
        return by_date(table, dated, order)
    found = _flag_series(table, among)
    if len(found) == 1:
        return OccasionColumns(_with_neighbours(table, among, found[0].positions))
    if any(not each.stem for each in found):
        raise table.error(f"more than one series of columns holds 0 and 1; {_NAME_THEM}")
    run = _run_of_flags(table, among)
    if found and any(series.in_calendar(each.stem) is None for each in found):
        _warn_of_uncertain_occasions(
            table, f"These columns form {len(found)} series, which were all read as occasions.", found[0].positions
        )
    return OccasionColumns(run)


def spaced(table: Table, found: OccasionColumns) -> OccasionColumns:
    """Return the occasions with their years as days, if the headings are years that skip some.

    Other numbers that skip bring a warning, since the gaps are taken as equal.
    """
    headings = table.labels(found.positions) if table.header and not found.days else []
    every = [each.numbers for each in series.find(headings) if len(each.positions) == len(headings)]
    numbers = series.years_of_seasons(headings) or (every[0] if every else None)
    if not numbers or set(np.diff(numbers)) == {1}:
        return found
    if series.are_years(numbers):
        return found._replace(days=list(map(float, numbers)))
    table.reading.warn(f"The gaps between {names.shown(headings, 12)} were taken as equal. If not, give --days.")
    return found


def _has_like_neighbour(table: Table, among: Sequence[int], dated: Sequence[int]) -> bool:
    """Return whether the `dated` headings are in a series with some that are not dates.

    Headings such as 1-1, 1-2, 1-13 or May 19, May 20, May 32 only look like dates.
    """
    return any(
        set(each.positions) & set(dated) and set(each.positions) - set(dated) for each in _flag_series(table, among)
    )


def by_date(table: Table, dated: Sequence[int], order: str | None) -> OccasionColumns:
    """Return the columns in the order of the dates that head them, with their days from the first.

    Without years, dates that rise under either order are taken as they stand, and give no days unless sure.
    """
    headings = table.labels(dated)
    is_sure = True
    if order is None and not any(map(dates.is_date, headings)) and all(map(dates.lacks_only_year, headings)):
        readable = {each: list(dates.readings(headings, each)[0].values()) for each in dates.ORDERS}
        complete = {each: days for each, days in readable.items() if len(days) == len(headings)}
        is_sure = len(set(map(tuple, complete.values()))) < 2
        order = next((each for each, days in complete.items() if days == sorted(days)), dates.likelier_order(headings))
    with table.locating():
        days = dates.day_numbers("the header", headings, order)
    if len(set(days)) < len(days):
        raise table.error("two columns have the same date; merge them, or number the occasions")
    if not is_sure:
        table.reading.note("The day and the month of the headings could be swapped. Give --dates to use their spacing.")
    # May1 and May2 may be that month's first and second visits.
    are_run_together = any(heading[0].isalpha() and heading.isalnum() for heading in headings)
    positions = [position for _, position in sorted(zip(days, dated))]
    return OccasionColumns(
        positions, [day - min(days) for day in sorted(days)] if is_sure and not are_run_together else None
    )


def _with_neighbours(table: Table, among: Sequence[int], positions: list[int]) -> list[int]:
    """Return a series of columns together with the other occasions among which it lies.

    Examples are Spring 2019, Fall 2019, Spring 2020; and marking, recap1, recap2.
    """
    others = [i for i in among if i not in positions and coding(table.columns[i]) and not _is_trait(table, i)]
    calendar_columns = [i for i in others if series.in_calendar(table.label(i)) is not None]
    if calendar_columns and series.in_calendar(table.label(positions[0])) is not None:
        positions = sorted([*positions, *calendar_columns])
    before = min(positions) - 1
    if before in others and names.simplified(table.label(before)) in vocabulary.MARKING:
        positions = [before, *positions]
    left = [i for i in others if i not in positions]
    if between := [i for i in left if min(positions) < i < max(positions)]:
        _warn_of_uncertain_occasions(
            table, f"The column {table.label(between[0])} holds 0 and 1, but was not read as an occasion.", positions
        )
    elif left:
        table.reading.note(f"Not read as occasions, though they hold flags: {names.shown(table.labels(left))}.")
    return positions


def _is_trait(table: Table, column: int) -> bool:
    return strata.kind_of(table, column) is not None and series.in_calendar(table.label(column)) is None


def _run_of_flags(table: Table, among: Sequence[int]) -> list[int]:
    """Return the columns that hold flags written in the commonest way, which must stand together."""
    codings = {i: kind for i in among if (kind := coding(table.columns[i])) and not _is_trait(table, i)}
    if not codings:
        return []
    [(usual, _)] = Counter(codings.values()).most_common(1)
    found = [i for i, kind in codings.items() if kind == usual]
    empty = [i for i in among if not table.columns[i].filled and series.in_calendar(table.label(i)) is not None]
    if _leaves_blanks(table, found):
        found = sorted([*found, *empty])
    elif empty:
        _warn_of_uncertain_occasions(
            table, f"The column {table.label(empty[0])} is empty, so was taken not to have been worked.", found
        )
    if any(right != left + 1 for left, right in pairwise(found)):
        raise table.error(f"the columns that hold 0 and 1 do not stand together; {_NAME_THEM}")
    calendar_columns = [i for i in found if series.in_calendar(table.label(i)) is not None]
    if len(calendar_columns) == len(found) > 2 and _run_backwards(table.labels(found)):
        flags = ["--column", f"captures={table.label(found[-1])}:{table.label(found[0])}"]
        message = f"The occasions were taken as they stand, but seem to run back in time. If so, add {as_typed(flags)}."
        table.reading.warn(message, *flags)
    if 1 < len(calendar_columns) < len(found):
        odd = names.shown(table.labels([i for i in found if i not in calendar_columns]))
        _warn_of_uncertain_occasions(
            table, f"The column {odd} was read as an occasion, but may describe the animal.", calendar_columns
        )
    return found


def _run_backwards(headings: Sequence[str]) -> bool:
    places = [series.in_calendar(heading) or 0 for heading in headings]
    return all(later < earlier for earlier, later in pairwise(places))


def _warn_of_uncertain_occasions(table: Table, what: str, likelier: Sequence[int]) -> None:
    """Warn that the wrong columns may have been read as occasions, and suggest the span of the `likelier` ones."""
    columns = f"captures={table.label(min(likelier))}:{table.label(max(likelier))}"
    table.reading.warn(
        f"{what} Say which are the occasions, as with {as_typed(['--column', columns])}.", "--column", columns
    )


def _leaves_blanks(table: Table, positions: Sequence[int]) -> bool:
    """Return whether a blank must mean not caught, as no cell says so in any other way."""
    return not any(cells.flag(cell) is False for i in positions for cell in table.columns[i].levels)


def take(table: Table, occasions: OccasionColumns, is_users: bool) -> bool:
    """Give the columns their role as occasions, and return whether a blank in them means not caught."""
    why = "it is headed by a date" if occasions.days else "it is one of a run of flags"
    for number, column in enumerate(occasions.positions, 1):
        table.set_role(column, f"occasion {number}", proposals.BY_USER if is_users else why)
    if table.header:
        table.reading.note(f"Occasions are the columns {names.shown(table.labels(occasions.positions), 4)}.")
    blank_is_no = _leaves_blanks(table, occasions.positions)
    if blank_is_no and any(_is_left_blank(cell) for i in occasions.positions for cell in table.columns[i].levels):
        table.reading.note("Only captures are marked, so a blank was read as not caught.")
    return blank_is_no


def capture_matrix(table: Table, positions: Sequence[int], blank_is_no: bool) -> np.ndarray:
    """Return the captures in these columns as a boolean matrix, shape (rows, occasions)."""
    with table.locating():
        check_size(len(table), len(positions))
    return np.column_stack([flags(table, i, blank_is_no) for i in positions])
