"""The sessions of a log of captures, each of which has occasions of its own."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import as_typed
from recapture.surveys.readers.layouts.occasions import Occasions, Timing, filled_days, mean_days
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import times
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names, series

_MOST_LISTED = 12


class _Order(NamedTuple):
    """Each row's session from 0, and each session's label and day. Without `days`, the gaps are equal."""

    session: np.ndarray
    labels: list[str]
    days: np.ndarray | None


def by_session(
    table: Table, columns: Sequence[int], timing: Timing, options: Options, given: Mapping[str, object]
) -> Occasions:
    """Return the occasions of a log whose sessions are told apart by these columns.

    `given` may have the user's sessions and days.
    """
    for column in columns:
        if (is_blank := table.columns[column].where(cells.is_blank)).any():
            raise table.error(f"{table.label(column)} is empty; fill it in", column, int(is_blank.argmax()))
    dates = None if timing.day is None else filled_days(table, timing.day, options.dates)
    if dates is None and times.holds_dates(table.columns[columns[0]]):
        order = _by_dates(table, columns, filled_days(table, columns[0], options.dates))
    elif dates is None:
        order = _by_numbers(table, columns, has_days=given.get("days") is not None)
    else:
        order = _by_dates(table, columns, dates)
    heading = " and ".join(table.labels(columns))
    table.reading.note(f"In order, the values of {heading} are {names.shown(order.labels, _MOST_LISTED)}.")
    if timing.occasion is None:
        assert dates is not None
        within = _ranks(order.session, dates)
    else:
        within = _numbers(order.session, np.abs(times.numbers(table, timing.occasion)))
    lengths = np.zeros(len(order.labels), dtype=int)
    np.maximum.at(lengths, order.session, within + 1)
    if given.get("sessions") is not None:
        lengths = _as_stated(table, heading, order.labels, lengths, checks.counts("sessions", given["sessions"]))
    of_row = ((np.cumsum(lengths) - lengths)[order.session] + within).astype(np.intc)
    by_occasion = None if order.days is None else np.repeat(order.days, lengths).tolist()
    return Occasions(of_row, int(lengths.sum()), by_occasion, tuple(lengths.tolist()))


def _as_stated(table: Table, heading: str, labels: list[str], found: np.ndarray, stated: Sequence[int]) -> np.ndarray:
    """Return the user's lengths of the sessions, checked against those `found`.

    A session may have had more occasions than have a capture. Those are put last.
    """
    if len(stated) != len(found):
        cause = f"sessions lists {len(stated)}, but {heading} has {len(found)}: {names.shown(labels, _MOST_LISTED)}"
        raise table.error(f"{cause}. List only those, or name the right column with --column session=NAME")
    for label, has, said in zip(labels, found, stated):
        if said < has:
            raise table.error(f"{heading} {label} has {has} occasions, but sessions gives it {said}")
    return np.array(stated)


def merged(found: Occasions) -> Occasions:
    """Return the occasions with each session merged into one."""
    assert found.sessions
    session = np.repeat(np.arange(len(found.sessions), dtype=np.intc), found.sessions)
    days = found.days and [found.days[end - 1] for end in np.cumsum(found.sessions)]
    return Occasions(session[found.of_row], len(found.sessions), days)


def _by_dates(table: Table, columns: Sequence[int], dates: np.ndarray) -> _Order:
    """Put the sessions in order of their mean dates, and warn if two are closer than one of them lasts."""
    labels = table.joined(columns)
    days = mean_days(labels.codes, dates)
    in_time = np.argsort(days)
    order = _Order(np.argsort(in_time)[labels.codes], [labels.levels[i] for i in in_time], days[in_time] - dates.min())
    _refuse_overlap(table, columns[-1], order.session, dates)
    spans = np.array([[each.min(), each.max()] for each in (dates[order.session == i] for i in range(len(days)))])
    lasts, breaks = np.ptp(spans, axis=1), spans[1:, 0] - spans[:-1, 1]
    if (is_long := np.maximum(lasts[:-1], lasts[1:]) > breaks).any():
        first, second = order.labels[is_long.argmax() :][:2]
        table.reading.warn(
            f"The sessions {first} and {second} are {breaks[is_long][0]:g} day(s) apart, which is less than they last. "
            "A session must be brief and whole. If these are not, name the right column with --column session=NAME."
        )
    return order


def _by_numbers(table: Table, columns: Sequence[int], has_days: bool) -> _Order:
    """Put the sessions in order by their labels.

    Years give the gaps. Other labels give only the order, so any sign that the gaps differ brings a warning.
    """
    keys = [_places(table, column, is_within_year=column != columns[0]) for column in columns]
    numbers, first_rows, session = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    label_of = table.joined(columns)
    labels, steps = [label_of[row] for row in first_rows], np.diff(numbers[0])
    if len(columns) == 1 and series.are_years(numbers[0].tolist()):
        return _Order(session.ravel(), labels, None if (steps == 1).all() else numbers[0])
    is_even = len(columns) == 1 and (steps == 1).all()
    may_wrap = len(columns) == 1 and names.ends_in(table.label(columns[0]), ("month", "week")) and not is_even
    if may_wrap or not (is_even or has_days):
        table.reading.warn(
            f"The sessions were taken in the order {names.shown(labels, _MOST_LISTED)}"
            + ("" if has_days else ", at equal gaps. Give the day of each with --days")
            + ". If the order is wrong, date the rows or number the sessions."
        )
    return _Order(session.ravel(), labels, None)


def _places(table: Table, column: int, is_within_year: bool) -> np.ndarray:
    """Return a number for each row that puts the sessions in order.

    Within a year, months and seasons go by the calendar.
    """
    found = table.columns[column]
    in_calendar = list(map(series.in_calendar, found.levels))
    if is_within_year and None not in in_calendar:
        return np.array(in_calendar)[found.codes]
    if times.holds_numbers(found):
        return np.array(table.numbers(column))
    return times.numbers(table, column)


def _refuse_overlap(table: Table, column: int, session: np.ndarray, dates: np.ndarray) -> None:
    """Refuse a session that has a capture on or after the day when a later one began."""
    in_time = np.lexsort([-session, dates])  # so that two sessions on one day overlap
    if (goes_back := np.diff(session[in_time]) < 0).any():
        earlier, row = in_time[goes_back.argmax() : goes_back.argmax() + 2]
        labels, flags = table.columns[column], ["--column", "session=NAME"]
        cause = f"{table.label(column)} {labels[row]} has a capture after {labels[earlier]} began, on {table.unit}"
        fix = f"mend the date or the label, or name the column of sessions with {as_typed(flags)}"
        raise table.error(f"{cause} {table.lines[earlier]}; {fix}", column, int(row))


def _ranks(session: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the rank, from 0, of each row's value among the different values of its session."""
    within = np.zeros(len(session), dtype=int)
    for each in range(session.max() + 1):
        within[session == each] = np.unique(values[session == each], return_inverse=True)[1]
    return within


def _numbers(session: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return each row's occasion within its session, from 0.

    A number that is skipped is an occasion with no capture, unless most are skipped.
    """
    lowest, highest = np.full(session.max() + 1, numbers.max()), np.zeros(session.max() + 1, dtype=int)
    np.minimum.at(lowest, session, numbers)
    np.maximum.at(highest, session, numbers)
    runs_on = bool((lowest[1:] > highest[:-1]).all())
    first = lowest if runs_on or numbers.min() > 1 else np.full_like(lowest, numbers.min())
    used = len(np.unique([session, numbers], axis=1)[0])
    skipped = (highest - first + 1).sum() - used
    return _ranks(session, numbers) if skipped > used else numbers - first[session]
