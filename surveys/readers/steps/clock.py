"""The cells of one column as places in time: days, numbers, or words in their order."""

from contextlib import suppress

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.readers.roles import effort, proposals, times, vocabulary
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import dates, names, series

_SMALL_HOURS, _MORNING, _DAYTIME, _EVENING = range(4), range(10), range(10, 16), range(18, 24)
_USUAL_HOURS = {"dawn": 6, "morning": 8, "dusk": 19, "evening": 19}


def days(table: Table, column: int) -> np.ndarray:
    """Return each row's day as a number, and refuse a blank. The hours after midnight go with the evening before."""
    values = table.days(column)
    table.refuse_blanks(column)
    return _by_night(table, column, values)


def field_days_if_readable(table: Table, column: int) -> np.ndarray | None:
    """Return the `days`, with each night as one, or None if they would be refused."""
    with suppress(InputError):
        return days(table, column)
    return None


def _by_night(table: Table, column: int, values: np.ndarray) -> np.ndarray:
    """Return the day on which each row's night began, if the work ran through midnight and not by day.

    Some write the evening's date all night. Of the two readings, the one that gives fewer occasions is taken.
    """
    named = [*table.all_at("time"), *proposals.proposed(table, ["hour"], ["time"])]
    others = [i for i in table.free() if not (table[i].holds_dates or effort.is_effort(table.label(i)))]
    for clock in dict.fromkeys([column, *named, *others]):
        hours = _hours(table, clock, may_be_bare=clock in named and clock != column)
        if not (np.isin(hours, _MORNING).any() and np.isin(hours, _EVENING).any()) or np.isin(hours, _DAYTIME).any():
            continue
        nights = values - (hours < 12)[table[clock].codes]
        fewer = len(np.unique(values)) - len(np.unique(nights))
        is_through_midnight = np.isin(hours, _SMALL_HOURS).any()  # dawn and dusk alone may be one day's two checks
        if clock != column and (fewer > 0 or is_through_midnight):
            table.set_role(clock, "time", "the work ran through the night")
        if fewer > 0 or (is_through_midnight and clock == column):
            table.note(f"Captures after midnight, by {table.label(clock)}, were counted with the evening before.")
            return nights
        if is_through_midnight and not fewer:
            table.warn(
                f"By {table.label(clock)}, the work ran through midnight, but each date was taken as one occasion. "
                "If a night has two dates, add a column night that numbers them."
            )
    return values


def _hours(table: Table, column: int, may_be_bare: bool) -> np.ndarray:
    """Return the hour of each level of a column, or NaN. A bare number is an hour, or a time such as 2115."""
    found = table[column]
    if may_be_bare and found.mostly(str.isdecimal):
        bare = np.array([int(level) if level.isdecimal() else None for level in found.levels], dtype=float)
        if np.nanmax(bare, initial=0) < 24:
            return bare if names.spelt_as([table.label(column)], ["hour"]) else bare * np.nan
        return bare * np.nan if (bare % 100 >= 60).any() or (bare > 2400).any() else bare // 100
    if all(level.casefold() in _USUAL_HOURS for level in found.levels):
        return np.array([_USUAL_HOURS[level.casefold()] for level in found.levels])
    if not found.mostly(lambda cell: dates.hour(cell) is not None):
        return np.full(len(found.levels), np.nan)
    return np.array([dates.hour(level) for level in found.levels], dtype=float)


def mean_days(period: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the mean of the different days in each period. `period` numbers each row's from 0."""
    distinct = np.unique(values)
    which, day = np.divmod(
        np.unique(period.astype(np.int64) * len(distinct) + np.searchsorted(distinct, values)), len(distinct)
    )
    return np.bincount(which, distinct[day]) / np.bincount(which)


def in_time(table: Table, column: int) -> np.ndarray | None:
    """Return numbers that put the rows in order of date or number, or None if they cannot be read.

    Dates whose day and month could be swapped serve if they rise as they stand, or if both readings give one order.
    """
    if (values := times.days_if_readable(table, column)) is not None:
        return values
    levels = table[column].levels
    complete = [list(each.values()) for each in dates.readings(levels, table.options.dates) if len(each) == len(levels)]
    complete = [each for each in complete if each == sorted(each)] or complete
    if len({tuple(np.argsort(each)) for each in complete}) > 1:
        table.days(column)  # refuses, and says how to settle it
    return np.array(complete[0])[table[column].codes] if complete else None


def numbers(table: Table, column: int) -> np.ndarray:
    """Return the number of each row's occasion. It is bare, or in a label such as T2 or second, or a word's place."""
    found = table[column]
    if found.holds_numbers and not series.years_of_seasons(found.levels):
        first_rows = table.select(~found.repeats())
        by_level = first_rows.counts(column, least=-checks.MAX_COUNT).astype(int).tolist()
    elif len(found.levels) == 1:  # one label makes no series, but may still hold a number
        by_level = [int(word) for word in names.words(found[0]) if word.isdecimal()][:1] or [1]
    else:
        table.refuse_blanks(column)
        by_level = series.numbers_of(found.levels) or _places_of_words(table, column)
    return np.array(by_level, dtype=np.min_scalar_type(-max(map(abs, by_level)) - 2**16))[found.codes]


def _places_of_words(table: Table, column: int) -> list[int]:
    """Return the place in time, from 1, of each level of a column of words, and report that order.

    The words go as they first appear, unless they are of the calendar and have plainly been sorted some other way.
    """
    found = table[column]
    words, order = [level.casefold() for level in found.levels], list(range(len(found.levels)))
    is_sure, doubt = bool((np.diff(found.codes) >= 0).all()), ""  # each word's rows stand together
    places = [place for place in map(series.in_calendar, words) if place is not None]
    if len(set(places)) == len(order):
        is_sure = int(np.sum(np.diff([*places, places[0]]) < 0)) <= 1  # they go once round the cycle
        order = order if is_sure else np.argsort(places).tolist()
    elif set(words) <= set(vocabulary.IN_TURN):
        places = list(map(vocabulary.IN_TURN.index, words))
        order, is_sure = np.argsort(places).tolist(), True
    has_own_order = len(places) == len(order) and [places[i] for i in order] == sorted(places)
    is_lettered = len({word[:-1] for word in words}) == 1  # as are A, B, C, which are meant to go so
    matters = len(words) > 2 or column in table.all_at("session")
    if words == sorted(words) and matters and not (has_own_order or is_lettered):
        is_sure, doubt = False, ", which is only that of the alphabet"
    shown = names.shown([found.levels[i] for i in order])
    said = f"The column {table.label(column)} was taken in the order {shown}{doubt}."
    if is_sure:
        table.note(said)
    else:
        table.warn(f"{said} If that is not the order in time, number or date the rows.")
    return (np.argsort(order) + 1).tolist()
