"""Capture histories from a table with one row for each capture."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import TooLittleError
from recapture.surveys.histories import check_size
from recapture.surveys.readers.layouts import animal_warnings, capture_matrix, log_warnings, occasions, sessions
from recapture.surveys.readers.layouts.history_layout import HistoryLayout, occasion_candidates
from recapture.surveys.readers.layouts.log_warnings import Log
from recapture.surveys.readers.layouts.occasions import Occasions
from recapture.surveys.readers.options import Needs, Options
from recapture.surveys.readers.roles import effort, fates, groups, labels, totals
from recapture.surveys.readers.roles import sessions as session_roles
from recapture.surveys.readers.roles.selection import Selection
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells


class Captures(NamedTuple):
    """The histories that a layout gives, before they are checked. `table` has a row of the file for each history."""

    table: Table
    captures: list[str] | np.ndarray
    counts: list[float | None] | None
    days: list[float] | None
    sessions: tuple[int, ...] | None = None


def read_log(
    chosen: Selection,
    layout: HistoryLayout,
    options: Options,
    needs: Needs,
    stated: int | None,
    effects: Collection[int],
    given: Mapping[str, object],
) -> dict[str | None, Callable[[], Captures]]:
    """Return, for each group, a function that reads its histories from a log of captures.

    `stated` is the user's number of occasions, and `effects` are the columns that the model uses as covariates.
    """
    table = chosen.table
    if (fate := fates.find(table, options, needs.has_survival)) is not None:
        layout = layout._replace(at=layout.at | {"fate": fate})
    session_columns, within = (
        session_roles.find(table, layout.at, options, needs.has_sessions) if needs.has_survival else ([], None)
    )
    if within is not None:
        layout = layout._replace(at=layout.at | {"occasion": within})
    timing = occasions.find_timing(table, layout.at, occasion_candidates(table))
    totals.refuse_labelled(table)
    wanted = table.select(chosen.kept)
    labels.check_tags(wanted, layout.at["animal"], options.untagged)
    log = Log(
        layout,
        timing,
        effort.find(table, options) if needs.equal_effort else [],
        options,
        stated,
        needs,
        session_columns,
        given,
    )
    log_warnings.warn_of_merged_surveys(wanted, log, effects)
    animal_warnings.warn_of_dropped_recaptures(chosen, layout.at["animal"])
    if not options.pool:
        animal_warnings.warn_of_shared_animals(wanted, layout.at["animal"], layout.group_columns, timing.main)

    # Numbered occasions are found for all groups at once, so that a sparse group loses none.
    shared = (
        None if timing.occasion is None or session_columns else occasions.by_number(chosen, timing.occasion, stated)
    )
    rows = groups.rows_of(chosen, layout.group_columns, options.pool)
    if session_columns:
        log_warnings.note_missing_sessions(
            table, session_columns, {label: survey for label, (survey, _) in rows.items()}
        )
    elif len(rows) > 1 and stated is None:
        log_warnings.warn_of_unequal_occasions(
            table, log, {label: survey for label, (survey, _) in rows.items()}, shared
        )
    return {label: partial(_of_group, chosen, survey, own, log, shared) for label, (survey, own) in rows.items()}


def _of_group(whole: Selection, rows: np.ndarray, own: np.ndarray, log: Log, shared: Occasions | None) -> Captures:
    """Return the histories of one group. `rows` are those of its survey, and `own` marks its own among them.

    `shared` are the numbered occasions of the whole file, if it has any.
    """
    table = whole.table.select(rows)
    found = _occasions(table, log, shared and shared._replace(of_row=shared.of_row[rows]))
    assumed = effort.assumption(log.needs, log.given)
    effort.check_by_row(table, log.efforts, found.of_row, assumed, _session_of_rows(found, log))
    if whole.unsure and log.stated is None:
        log_warnings.warn_of_unsure_filter(table, whole, log.timing, found.of_row, own)
    caught = own & _detected(table, log.layout.at.get("detected"), own)
    if not caught.any():
        raise table.error("no tagged animal was caught", kind=TooLittleError)
    return _by_animal(table.select(caught), log, found._replace(of_row=found.of_row[caught]))


def _session_of_rows(found: Occasions, log: Log) -> np.ndarray | None:
    """Number each row's session from 0, or return None if the occasions are not divided into sessions."""
    lengths = found.sessions or log.given.get("sessions")
    if lengths is None:
        return None
    return np.searchsorted(np.cumsum(checks.counts("sessions", lengths)), found.of_row, side="right")


def _occasions(table: Table, log: Log, numbered: Occasions | None) -> Occasions:
    """Return one survey's occasions, from its sessions, or else from its `numbered` occasions, its dates or both."""
    (occasion, day), needs_gaps = log.timing, log.needs.has_survival and log.given.get("days") is None
    if log.sessions:
        return _of_sessions(table, log)
    if numbered is None:
        assert day is not None
        found = occasions.by_day(table, day, log.options.dates, log.stated)
        if log.needs.has_survival and found.days is None:
            cause = "the occasions that caught nothing have no dates, so their place in time is not known"
            raise table.error(f"{cause}; leave out --occasions, since the dates give the gaps", day)
        return found
    if occasion is None or day is None:
        return numbered
    return occasions.with_dates(table, numbered, occasion, day, log.options, needs_gaps)


def _of_sessions(table: Table, log: Log) -> Occasions:
    """Return the occasions of a log that has sessions. For a model without sessions, each is one occasion."""
    found = sessions.by_session(table, log.sessions, log.timing, log.options, log.given)
    if not log.needs.has_sessions:
        table.reading.note("Each of those is one occasion; robust-design would use the captures within it too.")
        return sessions.merged(found)
    if log.given.get("sessions") is None:
        table.reading.note("Each of those is a session. If any had more occasions than show here, give --sessions.")
    return found


def _detected(table: Table, column: int | None, own: np.ndarray) -> np.ndarray:
    """Return whether each row records a capture. Only the group's `own` rows are read, and the rest are True."""
    detected = np.ones(len(table), dtype=bool)
    if column is None:
        return detected
    part = table.select(own)
    if part.columns[column].is_whole and len(part.columns[column].filled) == len(part.columns[column].levels):
        detected[own] = part.columns[column].where(cells.plain_number)
    else:
        detected[own] = capture_matrix.flags(part, column)
    if missed := int((~detected).sum()):
        table.reading.note(f"{missed} row(s) record that the animal was not caught.")
    return detected


def _by_animal(table: Table, log: Log, found: Occasions) -> Captures:
    """Return a history for each animal. Its covariates are those of the row of its first capture."""
    animal_of_row = table.columns[log.layout.at["animal"]].codes
    captures = _matrix(table, log, found)
    counts = _signed_counts(table, log, animal_of_row, found.of_row, len(captures))
    return Captures(
        table.select(_first_rows(animal_of_row, found.of_row, captures)), captures, counts, found.days, found.sessions
    )


def _matrix(table: Table, log: Log, found: Occasions) -> np.ndarray:
    """Return the captures, shape (animals, occasions), and warn of tags or rows that may have been misread."""
    animal = log.layout.at["animal"]
    animal_of_row, animals = table.columns[animal].codes, len(table.columns[animal].levels)
    with table.locating():
        check_size(animals, found.total)
    captures = np.zeros((animals, found.total), dtype=bool)
    captures[animal_of_row, found.of_row] = True
    repeats = table.columns[animal].tally() - captures.sum(axis=1)
    if repeats.any():
        table.reading.note(f"{repeats.sum()} row(s) repeat an animal on the same occasion; it counts as one capture.")
    labels.warn_of_placeholders(table, animal, repeats, log.options.untagged)
    if "detected" not in log.layout.at:
        animal_warnings.warn_of_no_misses(table, captures)
    return captures


def _first_rows(animal_of_row: np.ndarray, of_row: np.ndarray, captures: np.ndarray) -> np.ndarray:
    """Return the row of each animal's first capture. `of_row` has each row's occasion."""
    is_first = of_row == captures.argmax(axis=1).astype(np.intc)[animal_of_row]
    first_rows = np.full(len(captures), len(animal_of_row), dtype=np.intc)
    np.minimum.at(first_rows, animal_of_row[is_first], np.flatnonzero(is_first))
    return first_rows


def _signed_counts(
    table: Table, log: Log, animal_of_row: np.ndarray, of_row: np.ndarray, animals: int
) -> list[float | None] | None:
    """Return 1 for each animal that was released and -1 for each that was not, or None if all were."""
    died = np.zeros(len(table), dtype=bool)
    if log.timing.occasion is not None:
        died |= table.columns[log.timing.occasion].where(lambda cell: cell.startswith("-"))
    if died.any():
        table.reading.note("Animals with a negative occasion were read as not released.")
    if "fate" in log.layout.at:
        died |= fates.lost(table, log.layout.at["fate"])
    if not died.any():
        return None
    if log.needs.has_survival:
        log_warnings.warn_of_dead_recoveries(table, died, of_row)
    death = np.full(animals, -1)
    np.maximum.at(death, animal_of_row[died], of_row[died])
    if (is_late := (death[animal_of_row] >= 0) & (of_row > death[animal_of_row])).any():
        row, animal = int(is_late.argmax()), log.layout.at["animal"]
        place = f"{table.unit} {table.lines[int((died & (animal_of_row == animal_of_row[row])).argmax())]}"
        cause = f"animal {table.columns[animal][row]} was caught again after its loss on {place}"
        if log.needs.has_survival:
            raise table.error(f"{cause}; mend its fate, or its tag if that was reused", animal, row)
        table.reading.warn(f"The {cause}. It was taken as lost at its last capture; mend its fate or its tag.")
    return np.where(death >= 0, -1, 1).tolist()
