"""The sessions of a log of captures, each of which has occasions of its own."""

from collections.abc import Sequence

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import as_typed
from recapture.surveys.readers.layouts.history_layout import occasion_candidates
from recapture.surveys.readers.layouts.occasions import Occasions, Timing, mean_days
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import proposals, strata, times
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names

_SUREST = ("primary", "primary_session", "primary_period", "primary_occasion", "session")
_SPELLS = ("trip", "bout", "round", "month", "week", "survey", "visit")
_CROSSED = 1.5  # labels that start again in each year make at least this many times as many sessions


def find_sessions(table: Table, at: dict[str, int], options: Options, is_wanted: bool) -> list[int]:
    """Their columns, the coarsest first, as with a year and a season. A secondary occasion is put in `at`.

    Unless sessions are `wanted`, they count only if the occasions' numbers start again in each.
    """
    if "occasion" not in at and is_wanted:
        secondary = [i for i in table.free() if "secondary" in names.words(table.label(i))]
        if (column := proposals.take(table, "occasion", secondary, lambda _: True, "it is secondary")) is not None:
            at["occasion"] = column
    if named := proposals.of_user(table, options, ["session"]):
        return [named["session"]]
    periods = [*proposals.proposed(table, _SUREST), *strata.of_kinds(table, "period")]
    varying = [i for i in periods or proposals.proposed(table, [], _SPELLS) if len(table.columns[i].levels) > 1]
    if not varying:
        return []
    own = varying[0]
    least = _CROSSED * len(table.columns[own].levels)
    crossed = [i for i in varying[1:] if len(table.joined([own, i]).levels) >= least][:1]
    found = sorted([*crossed, own], key=lambda i: not names.ends_in(table.label(i), ("year", "yr")))
    numbered = [at["occasion"]] if "occasion" in at else [i for i in occasion_candidates(table) if i not in varying]
    if not is_wanted:
        is_restarted = bool(numbered) and not table.columns[numbered[0]].determines(table.joined(found))
        found = found if is_restarted and not options.pool and not {"day", "occasion"} & set(at) else []
    elif not (numbered or "day" in at or times.day_candidates(table)):
        found = found[:-1]  # the finest must number the occasions
    for column in found:
        table.give_role(column, "session", "by its name, and it has several values")
    return found


def by_session(table: Table, columns: Sequence[int], timing: Timing, options: Options, stated: object) -> Occasions:
    """`stated` may give more occasions to a session than have a capture. The extra ones are put last."""
    dates = None if timing.day is None else table.days(timing.day, options.dates)
    if dates is not None and timing.day is not None and np.isnan(dates).any():
        raise table.error(f"{table.label(timing.day)} is empty; fill it in", timing.day, int(np.isnan(dates).argmax()))
    session, days = _in_order(table, columns, dates, options)
    if timing.occasion is None:
        assert dates is not None
        within = _ranks(session, dates)
    else:
        within = _numbers(session, np.abs(times.numbers(table, timing.occasion)))
    lengths = np.zeros(session.max() + 1, dtype=int)
    np.maximum.at(lengths, session, within + 1)
    if stated is not None:
        given = np.array(checks.counts("sessions", stated))
        lengths = given if len(given) == len(lengths) and (given >= lengths).all() else lengths
    of_row = ((np.cumsum(lengths) - lengths)[session] + within).astype(np.intc)
    by_occasion = None if days is None else np.repeat(days, lengths).tolist()
    return Occasions(of_row, int(lengths.sum()), by_occasion, tuple(lengths.tolist()))


def merged(found: Occasions) -> Occasions:
    """With each session as one occasion."""
    assert found.sessions
    session = np.repeat(np.arange(len(found.sessions), dtype=np.intc), found.sessions)
    days = found.days and [found.days[end - 1] for end in np.cumsum(found.sessions)]
    return Occasions(session[found.of_row], len(found.sessions), days)


def _in_order(
    table: Table, columns: Sequence[int], dates: np.ndarray | None, options: Options
) -> tuple[np.ndarray, np.ndarray | None]:
    """Each row's session from 0, and the day of each session unless they are evenly spaced numbers."""
    codes = table.joined(columns).codes
    if dates is None and times.holds_dates(table.columns[columns[0]]):
        dates = table.days(columns[0], options.dates)
    if dates is not None:
        days = mean_days(codes, dates)
        session = np.argsort(np.argsort(days))[codes]
        _refuse_overlap(table, columns[-1], session, dates)
        return session, np.sort(days) - dates.min()
    numbers, session = np.unique([times.numbers(table, i) for i in columns], axis=1, return_inverse=True)
    is_uneven = len(columns) == 1 and len(set(np.diff(numbers[0]))) > 1
    if is_uneven:
        table.reading.note(f"The sessions are spaced as their numbers in the column {table.label(columns[0])} are.")
    return session.ravel(), numbers[0] if is_uneven else None


def _refuse_overlap(table: Table, column: int, session: np.ndarray, dates: np.ndarray) -> None:
    in_time = np.lexsort([session, dates])
    if (goes_back := np.diff(session[in_time]) < 0).any():
        earlier, row = in_time[goes_back.argmax() : goes_back.argmax() + 2]
        labels, flags = table.columns[column], ["--column", "session=NAME"]
        cause = f"{table.label(column)} {labels[row]} has a capture after {labels[earlier]} began, on {table.unit}"
        fix = f"mend the date or the label, or name the column of sessions with {as_typed(flags)}"
        raise table.error(f"{cause} {table.lines[earlier]}; {fix}", column, int(row))


def _ranks(session: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Of each row's value among the different ones of its session."""
    within = np.zeros(len(session), dtype=int)
    for each in range(session.max() + 1):
        within[session == each] = np.unique(values[session == each], return_inverse=True)[1]
    return within


def _numbers(session: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """From 0 in each session. A number that is skipped is an occasion with no capture, unless most are skipped."""
    lowest, highest = np.full(session.max() + 1, numbers.max()), np.zeros(session.max() + 1, dtype=int)
    np.minimum.at(lowest, session, numbers)
    np.maximum.at(highest, session, numbers)
    runs_on = bool((lowest[1:] > highest[:-1]).all())
    first = lowest if runs_on or numbers.min() > 1 else np.full_like(lowest, numbers.min())
    used = len(np.unique([session, numbers], axis=1)[0])
    return numbers - first[session] if (highest - first + 1).sum() <= 2 * used else _ranks(session, numbers)
