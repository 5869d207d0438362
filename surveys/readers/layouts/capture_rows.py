"""Capture histories from a table with one row for each capture."""

from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

import numpy as np

from recapture.surveys.errors import TooLittleError
from recapture.surveys.histories import check_size
from recapture.surveys.readers.layouts import animal_doubts, capture_matrix, log_doubts, occasions
from recapture.surveys.readers.layouts.history_layout import Layout, occasion_candidates
from recapture.surveys.readers.layouts.log_doubts import Log
from recapture.surveys.readers.layouts.occasions import Occasions
from recapture.surveys.readers.options import Needs, Options
from recapture.surveys.readers.roles import effort, groups, labels, proposals, totals, vocabulary
from recapture.surveys.readers.roles.selection import Selection
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells


class Captures(NamedTuple):
    """What a layout gives, before it is checked. `table` has the file's row for each history."""

    table: Table
    captures: list[str] | np.ndarray
    counts: list[float | None] | None
    days: list[float] | None


def read_log(
    chosen: Selection, layout: Layout, options: Options, needs: Needs, stated: int | None, effects: Collection[int]
) -> dict[str | None, Callable[[], Captures]]:
    table = chosen.table
    fate = proposals.take(
        table,
        "fate",
        proposals.proposed(table, [], vocabulary.FATES),
        lambda i: any(map(_is_dead, table.columns[i].levels)),
        "it records deaths",
    )
    if fate is not None:
        layout = layout._replace(at=layout.at | {"fate": fate})
    timing = occasions.find_timing(table, layout.at, occasion_candidates(table))
    totals.refuse_labelled(table)
    wanted = table.select(chosen.kept)
    labels.check_tags(wanted, layout.at["animal"], options.untagged)
    log = Log(layout, timing, effort.find(table, options) if needs.equal_effort else [], options, stated)
    log_doubts.of_merging(wanted, log, needs.is_closed, effects)
    animal_doubts.of_filters(chosen, layout.at["animal"])
    if not options.pool:
        animal_doubts.of_groups(wanted, layout.at["animal"], layout.labels, timing.main)

    # Numbered occasions are found for all groups at once, so that a sparse group loses none.
    shared = None if timing.occasion is None else occasions.by_number(chosen, timing.occasion, stated)
    rows = groups.rows_of(chosen, layout.labels, options.pool)
    if len(rows) > 1 and stated is None:
        log_doubts.of_own_occasions(table, log, {label: survey for label, (survey, _) in rows.items()}, shared)
    return {label: partial(_of_group, chosen, survey, own, log, shared) for label, (survey, own) in rows.items()}


def _of_group(whole: Selection, rows: np.ndarray, own: np.ndarray, log: Log, shared: Occasions | None) -> Captures:
    table, (occasion, day) = whole.table.select(rows), log.timing
    if shared is None:
        assert day is not None
        found = occasions.by_day(table, day, log.options.dates, log.stated)
    else:
        found = shared._replace(of_row=shared.of_row[rows])
        if occasion is not None and day is not None:
            found = occasions.with_dates(table, found, occasion, day, log.options)
    effort.check_by_row(table, log.efforts, found.of_row)
    if whole.unsure and log.stated is None:
        log_doubts.of_unsure_filter(table, whole, log.timing, found.of_row, own)
    caught = own & _detected(table, log.layout.at.get("detected"), own)
    if not caught.any():
        raise table.error("no tagged animal was caught", kind=TooLittleError)
    return _by_animal(table.select(caught), log, found._replace(of_row=found.of_row[caught]))


def _detected(table: Table, column: int | None, own: np.ndarray) -> np.ndarray:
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
    """Each animal's covariates are those of the row of its first capture."""
    who = table.columns[log.layout.at["animal"]].codes
    captures = _matrix(table, log, found)
    counts = _deaths(table, log, who, len(captures))
    return Captures(table.select(_first_rows(who, found.of_row, captures)), captures, counts, found.days)


def _matrix(table: Table, log: Log, found: Occasions) -> np.ndarray:
    animal = log.layout.at["animal"]
    who, animals = table.columns[animal].codes, len(table.columns[animal].levels)
    with table.locating():
        check_size(animals, found.total)
    captures = np.zeros((animals, found.total), dtype=bool)
    captures[who, found.of_row] = True
    repeats = table.columns[animal].tally() - captures.sum(axis=1)
    if repeats.any():
        table.reading.note(f"{repeats.sum()} row(s) repeat an animal on the same occasion; it counts as one capture.")
    labels.doubt_stand_ins(table, animal, repeats, log.options.untagged)
    if "detected" not in log.layout.at:
        animal_doubts.of_full_attendance(table, captures)
    return captures


def _first_rows(who: np.ndarray, of_row: np.ndarray, captures: np.ndarray) -> np.ndarray:
    is_first = of_row == captures.argmax(axis=1).astype(np.intc)[who]
    first_rows = np.full(len(captures), len(who), dtype=np.intc)
    np.minimum.at(first_rows, who[is_first], np.flatnonzero(is_first))
    return first_rows


def _is_dead(cell: str) -> bool:
    return cell.casefold() in vocabulary.DEAD


def _deaths(table: Table, log: Log, who: np.ndarray, animals: int) -> list[float | None] | None:
    """A count for each animal, which is -1 if it was not released; None if all were."""
    died = np.zeros(len(table), dtype=bool)
    if log.timing.occasion is not None:
        died |= table.columns[log.timing.occasion].where(lambda cell: cell.startswith("-"))
    if "fate" in log.layout.at:
        died |= table.columns[log.layout.at["fate"]].where(_is_dead)
    if not died.any():
        return None
    table.reading.note("Animals recorded as dead, or with a negative occasion, were read as not released.")
    return np.where(np.isin(np.arange(animals), who[died]), -1, 1).tolist()
