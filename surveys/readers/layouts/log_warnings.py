"""Signs that a log of captures holds more than one survey, or that its groups had different occasions."""

from collections.abc import Collection, Mapping
from datetime import date
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

import numpy as np

from recapture.surveys.errors import as_typed
from recapture.surveys.readers.layouts.history_layout import HistoryLayout
from recapture.surveys.readers.layouts.occasions import Occasions, Timing
from recapture.surveys.readers.options import Needs, Options
from recapture.surveys.readers.roles import strata, times
from recapture.surveys.readers.roles.selection import Selection
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names

_LONG_BREAK, _YEAR = 60, 366  # days
_UNLIKELY_MISSED = 3  # captures expected, on a group's first or last occasions that had none
_CROSSED = 1.5  # values of a column on each occasion, on average
_MOVERS = 0.1  # the share of recaptured animals found at two places, above which those are traps of one grid


class Log(NamedTuple):
    """What is settled for the whole of a log of captures. `stated` is the user's number of occasions."""

    layout: HistoryLayout
    timing: Timing
    efforts: list[int]
    options: Options
    stated: int | None
    needs: Needs
    sessions: list[int]  # the columns that tell them apart, if there are any
    given: Mapping[str, object]  # the user's arguments


class _Break(NamedTuple):
    """A break in fieldwork that ran from `start` to `end`, and whose first spell lasted until the date `until`."""

    start: date
    until: date
    end: date


def warn_of_merged_surveys(table: Table, log: Log, effects: Collection[int]) -> None:
    """Warn where several sites, species or periods were merged, or where a closed survey has a long break.

    A heading proposes such a column, and its cells must confirm that it divides the log.
    """
    group_columns, (occasion, day) = log.layout.group_columns, log.timing
    time, is_closed = table.columns[log.timing.main], log.needs.is_closed
    pause = _find_break(table, day, log) if day is not None and is_closed else None

    has_years = day is not None and bool(times.calendar(table.columns[day], log.options.dates))

    def divides(column: int) -> bool:
        found, kind = table.columns[column], strata.kind_of(table, column)
        if log.sessions and kind in (None, "period"):
            return day is None and not table.joined(log.sessions).determines(found)
        if kind is None:  # a trip or a week, in which most of the numbers start again
            is_crossed = len(table.joined([column, log.timing.main]).levels) >= _CROSSED * len(time.levels)
            return (occasion is not None or not has_years) and is_crossed and not found.determines(time)
        if kind == "place":
            return column not in effects and not _animals_move(table, column, log)
        if kind == "species":
            return column not in effects
        if not time.determines(found):  # the numbers start again; beside full dates alone, it must be of the animal
            return occasion is not None or not has_years
        is_new_year = has_years and not pause and names.ends_in(table.label(column), ("year", "yr"))
        return is_closed and not found.determines(time) and not is_new_year

    visits = [i for i in table.free() if strata.kind_of(table, i) is None and strata.is_time(table, i)]
    visits = [i for i in visits if not times.holds_dates(table.columns[i])]
    candidates = filter(divides, [*strata.of_kinds(table, "place", "species", "period"), *visits])
    merged = strata.merged(table, candidates, group_columns, log.options)
    strata.warn_of_merged(table, merged, group_columns, can_pool=True)
    is_said = "period" in [strata.kind_of(table, column) for column in merged]
    if pause and day is not None and not (is_said or log.options.pool):
        _warn_of_break(table, day, pause, log)


def _animals_move(table: Table, place: int, log: Log) -> bool:
    """Return whether animals move between these places, as between the traps of one grid.

    Tags that are reused at each site seem to move too, but they turn up at two places at once.
    """
    animal, time = log.layout.at["animal"], [*log.sessions, log.timing.main]
    who = table.columns[animal].codes.astype(np.int64)

    def distinct_per_animal(*columns: int) -> np.ndarray:
        other = table.joined(columns)
        return np.bincount(np.unique(who * len(other.levels) + other.codes) // len(other.levels))

    movers = distinct_per_animal(place) > 1
    at_two_at_once = distinct_per_animal(place, *time) > distinct_per_animal(*time)
    recaptured = np.count_nonzero(distinct_per_animal(*time) > 1)
    return bool(movers.sum() > _MOVERS * recaptured and at_two_at_once.sum() <= _MOVERS * movers.sum())


def _find_break(table: Table, day: int, log: Log) -> _Break | None:
    """Return the break of the first group that has several spells of fieldwork or lasts over a year, or None."""
    for rows in strata.rows_by_label(table.joined(log.layout.group_columns)).values():
        dates = times.calendar(table.columns[day].select(rows), log.options.dates)
        gaps = [(later - earlier).days for earlier, later in pairwise(dates)]
        longest_usual = max(_LONG_BREAK, 10 * median_low(gaps or [0]))
        if breaks := [i for i, gap in enumerate(gaps) if gap > longest_usual]:
            return _Break(dates[0], dates[breaks[0]], dates[-1])
        if sum(gaps) > _YEAR:
            return _Break(dates[0], dates[1], dates[-1])
    return None


def _warn_of_break(table: Table, day: int, pause: _Break, log: Log) -> None:
    flags = ["--where", f"{table.label(day)}={pause.start}..{pause.until}"]
    ways = f"Add {as_typed(flags)} to choose one spell"
    if pause.start.year == pause.until.year < pause.end.year:
        ways += (
            f", {as_typed(['--groups', ','.join([*table.labels(log.layout.group_columns), 'year'])])} to fit each year"
        )
    table.reading.warn(
        f"The dates run from {pause.start} to {pause.end}, over separate spells or years, but this model takes the "
        f"population as closed. N is then too high for any one time. {ways}, or --pool if it was closed throughout.",
        *flags,
    )


def warn_of_unequal_occasions(
    table: Table, log: Log, surveys: Mapping[str | None, np.ndarray], shared: Occasions | None
) -> None:
    """Warn where some groups seem to have had fewer occasions than others.

    `surveys` has each group's rows, and `shared` the numbered occasions of the whole file, if it has any.
    """
    group_columns, day = log.layout.group_columns, log.timing.day
    if shared is not None:
        short = [label for label, rows in surveys.items() if _ends_early(shared.of_row[rows], shared.total)]
        what = f"All groups were given {shared.total} occasions, but {{}} seems to have had fewer."
        total = shared.total
    elif day is not None and not any(strata.kind_of(table, column) for column in group_columns):
        dates = {label: len(np.unique(table.columns[day].codes[rows])) for label, rows in surveys.items()}
        total = len(table.columns[day].levels)
        short = [label for label, own in dates.items() if own < total and total in dates.values()]
        what = f"Each group's occasions are its own dates, so {{}} has fewer than the {total} of the others."
    else:
        return
    if short:
        row = surveys[short[0]][0]
        alone = [word for i in group_columns for word in ("--where", f"{table.label(i)}={table.columns[i][row]}")]
        table.reading.warn(
            f"{what.format(names.shown(list(map(str, short))))} Add --occasions {total} if every group was worked on "
            f"all of them; if not, fit each alone, as with {as_typed(alone)}.",
            *alone,
        )


def _ends_early(of_row: np.ndarray, total: int) -> bool:
    """Return whether the first or last occasions without a capture are too many to have been worked."""
    worked = int(of_row.max() - of_row.min()) + 1
    return (total - worked) * len(of_row) / worked > _UNLIKELY_MISSED


def warn_of_unsure_filter(table: Table, whole: Selection, timing: Timing, of_row: np.ndarray, own: np.ndarray) -> None:
    """Warn where the column of a condition might be a site or might be a trait, and that changes the occasions."""
    column = timing.main
    worked = np.isin(of_row, of_row[own])
    if not worked.all() and column not in whole.tests:
        flags = ["--where", f"{table.label(column)}={','.join(table.columns[column].select(worked).levels)}"]
        table.reading.warn(
            f"The rows kept by {names.shown(table.labels(whole.unsure))} have no capture on some occasions, which "
            f"were counted as worked. If they were, add --occasions {of_row.max() + 1}; if not, add {as_typed(flags)}.",
            *flags,
        )


def note_missing_sessions(table: Table, columns: list[int], surveys: Mapping[str | None, np.ndarray]) -> None:
    every = table.joined(columns)
    if short := [str(label) for label, rows in surveys.items() if len(every.select(rows).levels) < len(every.levels)]:
        table.reading.note(f"Some sessions have no rows for {names.shown(short)}. In N[t], t counts a group's own.")


def warn_of_dead_recoveries(table: Table, died: np.ndarray, of_row: np.ndarray) -> None:
    """Warn of an occasion that has only dead animals, since one found dead between samples was not caught in one."""
    if (is_alone := died & ~np.isin(of_row, of_row[~died])).any():
        table.reading.warn(
            f"The occasion of {table.unit} {table.lines[int(is_alone.argmax())]} has only dead animals. If they were "
            "found between samples, delete their rows: as a sample, it makes p too low and N too high."
        )
