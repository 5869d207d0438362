"""The traps of every session as one list, and the trap at which each detection was made."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import numpy as np

from recapture.surveys.readers.records import Rows
from recapture.surveys.readers.roles import labels
from recapture.surveys.readers.spatial import places
from recapture.surveys.readers.spatial.calendar import SessionTimes
from recapture.surveys.readers.spatial.places import Origin
from recapture.surveys.readers.spatial.traps import TrapRows
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names
from recapture.surveys.spatial.captures import Traps, check_size
from recapture.surveys.spatial.masks import nearest

_SAME_PLACE = 0.51  # metres, which allows for rounding


def by_session(table: Table, listed: Sequence[TrapRows], sessions: Sequence[str]) -> list[TrapRows]:
    """Return the traps of each session: from its own file, or its own rows, or else the same for all."""
    if len(listed) > 1:
        if len(listed) != len(sessions):
            raise table.error(f"there are {len(listed)} files of traps for the sessions {names.shown(sessions)}")
        by_name = {Path(each.table.name).stem.casefold(): each for each in listed}
        is_by_name = set(by_name) == {each.casefold() for each in sessions} and len(by_name) == len(sessions)
        own = [by_name[each.casefold()] for each in sessions] if is_by_name else list(listed)
        pairs = [f"{Path(each.table.name).name} for {session}" for each, session in zip(own, sessions)]
        table.note(f"The traps of the sessions were taken from {names.shown(pairs, 12)}.")
        return own
    [every] = listed
    if every.sessions is None or (len(set(every.sessions)) == 1 and len(sessions) == 1):
        if every.spells is not None and len(sessions) > 1:
            raise every.table.error("with several sessions, traps that have dates need a column session too")
        return [every] * len(sessions)
    if lacking := [each for each in sessions if each not in every.sessions]:
        if table.at("session") is None:
            raise table.error("the traps have sessions, so the detections need them; give --column session=NAME")
        raise every.table.error(
            f"no trap has the session {lacking[0]}; there are {names.shown(list(dict.fromkeys(every.sessions)))}"
        )
    return [every.select(np.array(every.sessions) == each) for each in sessions]


def trap_rows(table: Table, own: TrapRows, origin: Origin | None) -> np.ndarray:
    """Return for each detection a row of its trap, found by its name or else by its place."""
    column = table.at("trap")
    if not len(table):
        return np.zeros(0, dtype=int)
    if column is None:
        distance, closest = nearest(places.in_metres(table, origin), own.places)
        table.refuse(distance > _SAME_PLACE, f"{own.table.name} has no trap at this place", table.at("x"))
        return closest
    exact, alike = {name: row for row, name in enumerate(own.names)}, defaultdict(list)
    for name, row in exact.items():
        alike[labels.plain_label(name)].append(row)  # a spreadsheet makes 7 of 007

    def row_of(name: str) -> int:
        similar = alike[labels.plain_label(name)]
        return exact.get(name, similar[0] if len(similar) == 1 else -1)

    table.refuse_blanks(column)
    found = np.array(list(map(row_of, table[column].levels)))[table[column].codes]
    unknown = names.shown(table[column].select(found < 0).levels)
    table.refuse(found < 0, f"{own.table.name} has no trap {unknown}; add it there, or mend its name", column)
    return found


def with_conditions(rows: Rows, own: TrapRows, times: SessionTimes) -> SessionTimes:
    """Return the times with no effort at the traps, and on the occasions, that `--where` has left out."""
    table, effort = rows.table, times.effort.copy()
    for column in rows.tests:
        theirs = names.spelt_as(own.table.header, [table.label(column)])
        if column in table.all_at("trap"):
            effort *= [rows.allows(column, name) for name in own.names]
        elif column in table.all_at("occasion") and len(effort) > 1:
            effort *= [[rows.allows(column, number)] for number in range(1, len(effort) + 1)]
        elif column in table.all_at("day") and times.first_day and table[column].holds_dates:
            effort *= [[rows.allows(column, date.fromordinal(times.first_day + i))] for i in range(len(effort))]
        elif theirs and column not in table.all_at("session"):
            effort *= [rows.allows(column, cell) for cell in own.table[theirs[0]]]
        elif column in table.all_at("of the trap", "x", "y"):
            said = f"Detections were chosen by {table.label(column)}, but every trap was kept, so density is too low."
            table.warn(f"{said} Add that column to {own.table.name}.")
        elif column in table.all_at("day", "occasion") and own.usage is None and np.ptp(effort.sum(axis=0)):
            said = f"Detections were chosen by {table.label(column)}, but each trap's effort is for the whole survey."
            table.warn(f"{said} Give the effort of the time that was chosen.")
    return times._replace(effort=effort)


def joined(
    sessions: Sequence[TrapRows], efforts: Sequence[np.ndarray], origin: Origin | None, wanted: Sequence[str]
) -> tuple[Traps, list[np.ndarray]]:
    """Return all the traps, and for each session the trap of each of its rows.

    A trap is the same in two sessions if it has the same name, the same place, and the same `wanted` covariates.
    """
    shared = [name for name in sessions[0].covariates if all(name in own.covariates for own in sessions)]
    telling = [name for name in shared if names.spelt_as([name], wanted)]
    index: dict[tuple[object, ...], int] = {}
    trap_of = []
    for own in sessions:
        keys = list(zip(own.names, *own.places.T.tolist(), *(map(str, own.covariates[name]) for name in telling)))
        _refuse_repeats(own, keys)
        trap_of.append(np.array([index.setdefault(key, len(index)) for key in keys]))
    check_size(len(sessions), max(map(len, efforts)), len(index))
    effort = np.zeros((len(sessions), max(map(len, efforts)), len(index)))
    for whole, own, trap, by_row in zip(effort, sessions, trap_of, efforts):
        # Two rows of one trap may share the day on which it was checked.
        is_by_day = own.spells is not None and len(by_row) > 1
        (np.maximum if is_by_day else np.add).at(whole[: len(by_row)].T, trap, by_row.T)
    first = np.unique(np.concatenate(trap_of), return_index=True)[1]
    covariates = {name: np.concatenate([own.covariates[name] for own in sessions])[first] for name in shared}
    every_place = np.vstack([own.places for own in sessions])[first]
    return Traps([str(key[0]) for key in index], every_place, effort, covariates, origin), trap_of


def _refuse_repeats(own: TrapRows, keys: Sequence[tuple[object, ...]]) -> None:
    """Refuse a name that has two places. Only a trap that has dates may have two rows at all."""
    column, first = own.table.all_at("trap")[0], dict(zip(own.names[::-1], keys[::-1]))
    cause = "this trap has another place, or other covariates, on an earlier row; give each its own name"
    own.table.refuse(np.array([first[key[0]] != key for key in keys]), cause, column)  # type: ignore[index]
    if own.spells is None:
        own.table.refuse(own.table[column].repeats(), "this trap is listed twice; give it one row", column)
