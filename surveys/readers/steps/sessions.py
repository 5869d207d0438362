"""The sessions of a log, each of which has occasions of its own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from recapture.surveys import checks
from recapture.surveys.readers.records import Occasions, Request
from recapture.surveys.readers.steps import clock
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names, series

_MOST_LISTED = 12


class _Order(NamedTuple):
    """Each row's session from 0, and each session's label and day. Without `days`, the gaps are equal."""

    session: np.ndarray
    labels: list[str]
    days: np.ndarray | None


def occasions(table: Table, request: Request, only_listed: bool) -> Occasions:
    """Return the occasions of a log that may have sessions. For a model without sessions, each is one occasion.

    With `only_listed`, a number that is skipped is no occasion, and the gaps between sessions do not matter.
    """
    columns, occasion, day, given = table.all_at("session"), table.at("occasion"), table.at("day"), request.given
    for column in columns:
        table.refuse_blanks(column)
    dates = None if day is None else clock.days(table, day)
    if not columns:
        order = _Order(np.zeros(len(table), dtype=int), [""], None)
    elif dates is not None and not only_listed:
        order = _by_dates(table, columns, dates)
    elif table[columns[0]].holds_dates:
        order = _by_dates(table, columns, clock.days(table, columns[0]))
    else:
        order = _by_labels(table, columns, has_days=only_listed or given.get("days") is not None)
    heading = " and ".join(table.labels(columns))
    if len(order.labels) > 1:
        table.note(f"In order, the values of {heading} are {names.shown(order.labels, _MOST_LISTED)}.")
    if occasion is None:
        within = _ranks(order.session, np.zeros(len(table)) if dates is None else dates)
    else:
        within = (_ranks if only_listed else _numbers)(order.session, np.abs(clock.numbers(table, occasion)))
    lengths = np.zeros(len(order.labels), dtype=int)
    np.maximum.at(lengths, order.session, within + 1)
    if not (only_listed or request.needs.has_sessions):
        table.note("Each of those is one occasion; robust-design would use the captures within it too.")
        return Occasions(order.session, len(lengths), None if order.days is None else order.days.tolist())
    if not only_listed:
        lengths = _as_stated(table, heading, order.labels, lengths, given.get("sessions"))
    of_row = ((np.cumsum(lengths) - lengths)[order.session] + within).astype(np.intc)
    days = None if order.days is None else np.repeat(order.days, lengths).tolist()
    return Occasions(of_row, int(lengths.sum()), days, tuple(lengths.tolist()))


def _as_stated(table: Table, heading: str, labels: list[str], found: np.ndarray, given: object) -> np.ndarray:
    """Return the occasions of each session: any `given` by the user, or else those `found`. Spare ones come last."""
    if given is None:
        table.note("Each of those is a session. If any had more occasions than show here, give --sessions.")
        return found
    if len(stated := checks.counts("sessions", given)) != len(found):
        cause = f"sessions lists {len(stated)}, but {heading} has {len(found)}: {names.shown(labels, _MOST_LISTED)}"
        raise table.error(f"{cause}. List only those, or name the right column with --column session=NAME")
    for label, has, said in zip(labels, found, stated):
        if said < has:
            raise table.error(f"{heading} {label} has {has} occasions, but sessions gives it {said}")
    return np.array(stated)


def _by_dates(table: Table, columns: Sequence[int], dates: np.ndarray) -> _Order:
    """Put the sessions in order of their mean dates. Refuse two that overlap, and warn if two are close."""
    labels = table.labelled(columns)
    days = clock.mean_days(labels.codes, dates)
    in_time = np.argsort(days)
    order = _Order(np.argsort(in_time)[labels.codes], [labels.levels[i] for i in in_time], days[in_time] - dates.min())
    start, end = np.array([(dates[rows].min(), dates[rows].max()) for rows in labels.rows_by_level()])[in_time].T
    lasts, breaks = end - start, start[1:] - end[:-1]
    for i in np.flatnonzero(breaks <= 0)[:1]:
        began = table.place(int(((order.session == i + 1) & (dates == start[i + 1])).argmax()))
        cause = (
            f"{table.label(columns[-1])} {order.labels[i]} has a capture after {order.labels[i + 1]} began, on {began}"
        )
        fix = "mend the date or the label, or name the column of sessions with --column session=NAME"
        table.refuse((order.session == i) & (dates >= start[i + 1]), f"{cause}; {fix}", columns[-1])
    for i in np.flatnonzero(np.maximum(lasts[:-1], lasts[1:]) > breaks)[:1]:
        table.warn(
            f"The sessions {order.labels[i]} and {order.labels[i + 1]} are {breaks[i]:g} day(s) apart, which is less "
            "than they last. A session must be brief and whole. If these are not, name the right column with --column "
            "session=NAME."
        )
    return order


def _by_labels(table: Table, columns: Sequence[int], has_days: bool) -> _Order:
    """Put the sessions in order by their labels. Years give the gaps; any other sign that they differ is warned of."""
    label = table.labelled(columns)
    first_rows = np.flatnonzero(~label.repeats())
    keys = [_places(table, column, is_within_year=column != columns[0])[first_rows] for column in columns]
    numbers, first, of_label = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    session, labels = of_label.ravel()[label.codes], [label.levels[i] for i in first]
    is_even = len(columns) == 1 and (np.diff(numbers[0]) == 1).all()
    if len(columns) == 1 and series.are_years(numbers[0].tolist()):
        return _Order(session, labels, None if is_even else numbers[0])
    may_wrap = len(columns) == 1 and names.ends_in(table.label(columns[0]), ("month", "week"))
    if not is_even and (may_wrap or not has_days):
        gaps = "" if has_days else ", at equal gaps. Give the day of each with --days"
        said = f"The sessions were taken in the order {names.shown(labels, _MOST_LISTED)}{gaps}."
        table.warn(f"{said} If the order is wrong, date the rows or number the sessions.")
    return _Order(session, labels, None)


def _places(table: Table, column: int, is_within_year: bool) -> np.ndarray:
    """Return a number for each row that puts the sessions in order. Within a year, seasons go by the calendar."""
    in_calendar = list(map(series.in_calendar, table[column].levels))
    if is_within_year and None not in in_calendar:
        return np.array(in_calendar)[table[column].codes]
    return np.array(table.numbers(column)) if table[column].holds_numbers else clock.numbers(table, column)


def _ranks(session: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the rank, from 0, of each row's value among the different values of its session."""
    within = np.zeros(len(session), dtype=np.intc)
    for own in (session == each for each in range(session.max() + 1)):
        within[own] = np.unique(values[own], return_inverse=True)[1]
    return within


def _numbers(session: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return each row's occasion within its session, from 0. A skipped number had no capture, unless most are."""
    used = [np.unique(numbers[session == each]) for each in range(session.max() + 1)]
    lowest, highest = np.array([(each[0], each[-1]) for each in used]).T
    runs_on = bool((lowest[1:] > highest[:-1]).all())
    first = lowest if runs_on or lowest.min() > 1 else np.full_like(lowest, lowest.min())
    is_sparse = (highest - first + 1).sum() > 2 * sum(map(len, used))
    return _ranks(session, numbers) if is_sparse else numbers - first[session]
