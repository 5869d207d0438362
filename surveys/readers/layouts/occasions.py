"""The occasions of a log of captures, from its numbers, its dates or both."""

from typing import NamedTuple

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import as_typed
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import proposals, times, vocabulary
from recapture.surveys.readers.roles.selection import Selection
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names

_YEARS_FROM = 1800  # occasions numbered above this are years
_NOT_BY_CHANCE = 7  # captures expected on occasions that had none


class Timing(NamedTuple):
    """The columns that number and date the captures. At least one is given."""

    occasion: int | None
    day: int | None

    @property
    def main(self) -> int:
        """The column that gives the occasions, which is that of their numbers if there is one."""
        return next(column for column in self if column is not None)


class Occasions(NamedTuple):
    """The occasion of each row, from 0; how many there were; their days, if all are known; and any sessions."""

    of_row: np.ndarray
    total: int
    days: list[float] | None = None
    sessions: tuple[int, ...] | None = None


def find_timing(table: Table, at: dict[str, int], candidates: list[int]) -> Timing:
    """Return the columns that number and date the captures, and give them their roles.

    A column that has one value, or a new one on nearly every row, does not number occasions.
    """
    day = at["day"] if "day" in at else times.find_day(table, at["animal"])
    occasion = at.get("occasion")
    if occasion is None and "day" not in at:
        if day is not None:  # then only the sure names can outrank it
            candidates = proposals.proposed(table, ["occasion", *vocabulary.HISTORY_ROLES["occasion"]])
        most = len(table) + 1 if day is None else max(len(table) / 2, 2 * len(table.columns[day].levels))

        def confirms(i: int) -> bool:
            return 1 < len(table.columns[i].levels) <= most and not (day is not None and _outnumbers(table, i, day))

        occasion = proposals.take(table, "occasion", candidates, confirms, "its values recur")
    if occasion is None and day is None:
        occasion = (candidates or times.day_candidates(table))[0]
        table.set_role(occasion, "occasion", "by its name")
    if occasion is not None and times.holds_dates(table.columns[occasion]):
        return Timing(None, occasion)
    return Timing(occasion, day)


def _outnumbers(table: Table, column: int, day: int) -> bool:
    """Return whether the column is new on every row although the days recur."""
    return table.columns[column].is_unique and len(table.columns[day].levels) < len(table)


def by_number(chosen: Selection, column: int, stated: int | None) -> Occasions:
    """Return the occasions from a column of their numbers. `stated` is the user's number of occasions.

    A number that is skipped is an occasion with no capture. secr writes a death on capture as a negative number.
    """
    table, name = chosen.table, chosen.table.label(column)
    numbers = np.abs(times.numbers(table, column))
    used = np.unique(numbers)
    catch, lowest, highest = len(table) / len(used), int(used[0]), int(used[-1])
    first = lowest if lowest == 0 or lowest > _YEARS_FROM else 1
    is_late = (lowest - first) * catch > _NOT_BY_CHANCE and (bool(chosen.tests) or highest > 2 * len(used))
    if is_late and stated is None and column not in chosen.tests:
        table.reading.note(f"The occasions were taken to start at {lowest}, the first in the column {name}.")
        first = lowest
    listed = np.arange(first, min(highest + 1, first + 2 * checks.MAX_OCCASIONS))
    if column in chosen.tests:
        listed = np.union1d(used, [n for n in listed if chosen.allows(column, str(n))])
    index = np.searchsorted(listed, numbers) if column in chosen.tests else numbers - first
    total, last_row = stated or int(index.max()) + 1, int(index.argmax())
    if index.max() >= total:
        raise table.error(f"this occasion is beyond the {total} given", column, last_row)
    as_days = ["--column", f"day={name}"]
    ways = f"If the others took place, add --occasions {total}; if not, add {as_typed(as_days)}"
    if stated is None and total > 2 * len(used):
        cause = f"only {len(used)} of the {total:,} occasions up to this one have a capture, the first being {lowest}"
        raise table.error(f"{cause}. {ways}", column, last_row, as_days)
    if stated is None and (total - len(used)) * catch > _NOT_BY_CHANCE:
        table.reading.warn(
            f"Only {len(used)} of the {total} occasions numbered in {name} have a capture. {ways}.", *as_days
        )
    elif len(used) < total:
        table.reading.note(f"{total - len(used)} of the {total} occasions had no capture.")
    return Occasions(index.astype(np.intc), total)


def filled_days(table: Table, column: int, order: str | None) -> np.ndarray:
    """Return each row's day as a number, and refuse a blank."""
    values = table.days(column, order)
    if np.isnan(values).any():
        raise table.error(f"{table.label(column)} is empty; fill it in", column, int(np.isnan(values).argmax()))
    return values


def by_day(table: Table, column: int, order: str | None, stated: int | None) -> Occasions:
    """Return each different day as one occasion. If more were `stated`, the rest come last and no days are given."""
    values = filled_days(table, column, order)
    days = np.unique(values)
    index = np.searchsorted(days, values).astype(np.intc)
    if stated is None or stated == len(days):
        table.reading.note("Each day in the file is one occasion. If others caught nothing, give --occasions.")
        return Occasions(index, len(days), [int(day) if day.is_integer() else day for day in days.tolist()])
    if stated < len(days):
        raise table.error(f"captures were made on {len(days)} days, but occasions is {stated}", column)
    table.reading.note(f"{stated - len(days)} of the {stated} occasions had no capture.")
    return Occasions(index, stated)


def mean_days(period: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Return the mean of the different days in each period. `period` numbers each row's from 0."""
    pairs = np.unique(period + 1j * days)  # complex numbers sort faster than rows do
    which = pairs.real.astype(int)
    return np.bincount(which, pairs.imag) / np.bincount(which)


def with_dates(
    table: Table, numbered: Occasions, occasion: int, day: int, options: Options, needs_gaps: bool
) -> Occasions:
    """Return the numbered occasions in the order of their dates, with their days if those are uneven.

    An occasion that spans several dates may bring a warning. A model that `needs_gaps` gets them from the mean of each
    occasion's dates, or a warning if the dates cannot give them.
    """
    days = times.days_if_readable(table, day, options.dates)
    when = days if days is not None else times.days_if_readable(table, day, "dmy")
    if when is None:
        table.reading.note(f"The column {table.label(day)} could not be read as dates, so plays no part.")
        if needs_gaps:
            _warn_of_equal_gaps(table, day)
        return numbered
    start, end = np.full(numbered.total, np.inf), np.full(numbered.total, -np.inf)
    np.minimum.at(start, numbered.of_row, when)
    np.maximum.at(end, numbered.of_row, when)
    in_time = np.argsort(start, kind="stable")
    overlaps = days is not None and bool((end[in_time][:-1] > start[in_time][1:]).any())
    is_plainly_occasion = names.simplified(table.label(occasion)) in ("occasion", "occ") and not overlaps
    if (end > start).any() and not (is_plainly_occasion or options.pool or "occasion" in options.columns):
        each_date, own = ["--column", f"day={table.label(day)}"], ["--column", f"occasion={table.label(occasion)}"]
        table.reading.warn(
            f"Each {table.label(occasion)} was read as one occasion, though it spans several dates. Add "
            f"{as_typed(each_date)} to make each date an occasion, or {as_typed(own)} if this is right.",
            *each_date,
        )
    if days is None or overlaps or np.isinf(start).any():
        if needs_gaps:
            _warn_of_equal_gaps(table, day)
        return numbered
    if (np.diff(in_time) < 0).any():
        table.reading.note(
            f"The occasions were put in the order of {table.label(day)}, not of {table.label(occasion)}."
        )
    gaps = np.diff(start[in_time])
    is_uneven = len(set(gaps)) > 1 and gaps.all() and (end == start).all()
    spacing = (start[in_time] - start.min()).tolist() if is_uneven else None
    if needs_gaps:
        spacing = (mean_days(numbered.of_row, days)[in_time] - start.min()).tolist()
    return Occasions(np.argsort(in_time)[numbered.of_row], numbered.total, spacing)


def _warn_of_equal_gaps(table: Table, day: int) -> None:
    table.reading.warn(
        f"The column {table.label(day)} does not give each occasion a day of its own, so the gaps were taken as equal. "
        "If they were not, mend its dates, or give the day of each occasion with --days.",
    )
