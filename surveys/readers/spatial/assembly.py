"""The survey that a table of detections and its traps make together."""

from collections.abc import Iterable, Sequence
from string import digits
from typing import NamedTuple

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import InputError, TooLittleError
from recapture.surveys.formulas.variables import Frame, is_text
from recapture.surveys.readers.records import Rows
from recapture.surveys.readers.roles import covariates, fates, labels, times
from recapture.surveys.readers.spatial import calendar, matching
from recapture.surveys.readers.spatial.places import Origin
from recapture.surveys.readers.spatial.traps import TrapRows
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names
from recapture.surveys.spatial.captures import COUNT, DETECTORS, HOLDING, Detections, SpatialCaptures, Traps

_NO_ANIMAL = "NONE"  # secr's row for a session that caught nothing
_LEAST_SPACING, _CLOSE_SPACING = 1.5, 10  # metres between traps
_FAR = 2.5  # times the next longest move
_FEWEST_OTHERS = 3  # animals that moved, with which a long move is compared
_MOST_SESSIONS = 200


class ListedTraps(NamedTuple):
    """The `rows` of each table of traps, and the `origin` of any degrees."""

    rows: Sequence[TrapRows]
    origin: Origin | None


def captures(rows: Rows, listed: ListedTraps, detector: str, stated: object, wanted: Sequence[str]) -> SpatialCaptures:
    """Return the survey. The user may have `stated` each session's occasions; `wanted` are the formulas' variables."""
    checks.choice("detector", detector, DETECTORS)
    sessions, every = _sessions(rows, listed), rows.own
    [tag] = every.all_at("animal")
    counts = np.ones(len(every)) if every.at("freq") is None else every.counts(every.all_at("freq")[0], most=10**6)
    is_detection = ~every[tag].where(_NO_ANIMAL.__eq__) & (counts > 0)
    table, count = every.select(is_detection), counts[is_detection].astype(np.int64)
    if not len(table):
        raise every.error("no animal was detected", kind=TooLittleError)
    labels.check_tags(table, tag)
    session, occasion, row = _session_of(table, sessions), *np.zeros((2, len(table)), dtype=int)
    of_sessions, efforts, dates = matching.by_session(table, listed.rows, sessions), [], []
    for place, (own, length) in enumerate(zip(of_sessions, _stated(every, sessions, stated))):
        part = table.select(session == place)
        found = matching.with_conditions(rows, own, calendar.of_session(part, own, detector, length))
        occasion[session == place], row[session == place] = found.occasion, matching.trap_rows(part, own, listed.origin)
        efforts.append(found.effort)
        dates += calendar.dates_of(part, found)
    traps, trap_of = matching.joined(of_sessions, efforts, listed.origin, wanted)
    trap = np.concatenate(trap_of)[np.cumsum([0, *map(len, trap_of)])[session] + row]
    _check_traps(table, traps, traps.effort[session, occasion, trap])

    animal = np.unique(session * len(table[tag].levels) + table[tag].codes, return_inverse=True)[1]
    _check_moves(table, traps, animal, trap)
    first_rows, lengths = np.unique(animal, return_index=True)[1], list(map(len, efforts))
    last = _last_occasions(table, animal, occasion, np.array(lengths)[session[first_rows]])
    detections = _recorded(table, Detections(animal, occasion, trap, count), detector)
    own_covariates = _of_animals(table, animal, occasion, wanted)
    return SpatialCaptures(traps, detections, session[first_rows], last, lengths, sessions, own_covariates, dates)


def _sessions(rows: Rows, listed: ListedTraps) -> list[str]:
    """Return the labels of the sessions: by their numbers, or else their dates, or else as they first appear."""
    table, column, day = rows.table, rows.table.at("session"), rows.table.at("day")
    if column is None:
        return ["1"]
    rows.own.refuse_blanks(column)
    labels.check(rows.own, column)
    found = table[column].filled
    if day is not None and (days := times.days_if_readable(table, day)) is not None:
        found = sorted(found, key=lambda each: days[table[column].where(each.__eq__)].min())
    of_traps = [each for each in listed.rows[0].sessions or () if rows.allows(column, each)]
    found = list(dict.fromkeys([*found, *(of_traps if set(of_traps) & set(found) else ())]))
    if all(map(cells.is_number, found)):
        found.sort(key=lambda each: cells.number(each) or 0)
    elif day is None and len({each.rstrip(digits) for each in found}) == 1:  # as in S1, S2 and S10
        found.sort(key=lambda each: (len(each), each))
    if len(found) > _MOST_SESSIONS:
        raise table.error(f"there are {len(found):,} sessions, and the limit is {_MOST_SESSIONS}", column)
    if len(found) > 1:
        table.note(f"In order, the sessions are {names.shown(found, 12)}. An animal seen in two counts in each.")
    return found


def _session_of(table: Table, sessions: Sequence[str]) -> np.ndarray:
    column = table.at("session")
    if column is None:
        return np.zeros(len(table), dtype=int)
    return np.array(list(map(sessions.index, table[column].levels)), dtype=int)[table[column].codes]


def _stated(table: Table, sessions: Sequence[str], given: object) -> list[int | None]:
    """Return each session's occasions if the user gave them, or if secr's row for no animal does."""
    if given is not None:
        each_given = checks.counts("occasions", given) if isinstance(given, Iterable) else [given] * len(sessions)
        if len(each_given) != len(sessions):
            raise InputError(f"occasions has {len(each_given)} values, but the sessions are {names.shown(sessions)}")
        return [checks.count("occasions", each, least=1, most=checks.MAX_OCCASIONS) for each in each_given]
    found: list[int | None] = [None] * len(sessions)
    empty = table.select(table[table.all_at("animal")[0]].where(_NO_ANIMAL.__eq__))
    for column in empty.all_at("occasion"):
        for session, length in zip(
            _session_of(empty, sessions), empty.counts(column, least=1, most=checks.MAX_OCCASIONS)
        ):
            found[session] = int(length)
    return found


def _check_traps(table: Table, traps: Traps, effort: np.ndarray) -> None:
    """Refuse a detection whose trap had no `effort` then, and warn of traps that seem not to be in metres."""
    column = table.at("trap", "x")
    if (effort == 0).any() and column is not None:
        name = table[column][int(np.argmin(effort))]
        table.refuse(effort == 0, f"the trap {name} was off at this time; mend this row, or the trap's effort", column)
    if 0 < traps.spacing < _CLOSE_SPACING:
        x, y = traps.places.T
        is_like_utm_in_km = 100 < x.min() <= x.max() < 900 and 100 < y.min() <= y.max() < 10_000
        say = table.warn if is_like_utm_in_km or traps.spacing < _LEAST_SPACING else table.note
        say(
            f"The traps are {traps.spacing:.3g} m apart. If their places are kilometres, or rows and columns of a "
            "grid, density is far too high; give them in metres."
        )


def _check_moves(table: Table, traps: Traps, animal: np.ndarray, trap: np.ndarray) -> None:
    """Warn of the few animals that moved far further than any other. One such move can halve the density."""
    places, animals = traps.places[trap], animal.max() + 1
    lower, upper = np.full((animals, 2), np.inf), np.full((animals, 2), -np.inf)
    np.minimum.at(lower, animal, places)
    np.maximum.at(upper, animal, places)
    spans = np.hypot(*(upper - lower).T)
    order = np.argsort(-spans)[: np.count_nonzero(spans)]
    longest = spans[order[: min(max(2, len(order) // 4), max(len(order) - _FEWEST_OTHERS, 0)) + 1]]
    times_as_far = _FAR * (1 if len(order) > 2 * _FEWEST_OTHERS else 1.4)  # a few moves say less of what is usual
    is_gap = longest[:-1] > times_as_far * np.maximum(longest[1:], 1.4 * traps.spacing)
    if not is_gap.any():
        return
    far, own = int(np.flatnonzero(is_gap)[-1]) + 1, np.flatnonzero(animal == order[0])
    row = own[np.hypot(*(places[own] - np.median(places[own], axis=0)).T).argmax()]
    other = own[np.hypot(*(places[own] - places[row]).T).argmax()]
    table.warn(
        f"{far} animal(s) moved far further than the rest, whose places span at most {longest[far]:,.0f} m. The animal "
        f"{table[table.all_at('animal')[0]][row]} is at {traps.names[trap[row]]} on {table.place(int(row))}, and at "
        f"{traps.names[trap[other]]}, {np.hypot(*(places[row] - places[other])):,.0f} m away. That makes density too "
        "low. Check the tag and the traps' places; if the animal left its range, leave out its later rows."
    )


def _last_occasions(table: Table, animal: np.ndarray, occasion: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the last occasion on which each animal could be detected: that of its death, or else of its session."""
    died, last = fates.lost(table), lengths - 1
    for column in table.all_at("occasion"):
        died |= table[column].where(lambda cell: cell.startswith("-"))
    np.minimum.at(last, animal[died], occasion[died])
    cause = "this animal was detected after its death; mend its fate, or its tag if that was reused"
    table.refuse(occasion > last[animal], cause, table.at("animal"))
    if died.any():
        table.note(f"{len(np.unique(animal[died]))} animal(s) died on capture, and could not be detected afterwards.")
    return last


def _recorded(table: Table, rows: Detections, detector: str) -> Detections:
    """Return the detections as this kind of detector can record them, from those on the table's `rows`."""
    found = Detections.tallied(*rows)
    if detector == COUNT:
        return found
    if detector in HOLDING:
        _, first, which = np.unique(rows.animal * (rows.occasion.max() + 1) + rows.occasion, True, True)
        cause = f"this animal is at two traps on one occasion, which a {detector}-catch trap does not allow"
        ways = "mend the row, number each check as an occasion, or use --detector proximity"
        table.refuse(rows.trap != rows.trap[first][which], f"{cause}; {ways}", table.at("animal"))
    if repeats := int(found.count.sum()) - len(found.count):
        table.note(f"{repeats:,} detection(s) repeat an animal at one trap on one occasion, and count once.")
    return found._replace(count=np.ones_like(found.count))


def _of_animals(table: Table, animal: np.ndarray, occasion: np.ndarray, wanted: Sequence[str]) -> Frame:
    """Return each other column at the first detection of each animal that has it. One in a formula must not change."""
    columns, found = table.free(), {}
    needed = [i for i in columns if names.spelt_as([table.label(i)], wanted)]
    for column, (name, values) in zip(columns, covariates.of_columns(table, columns, needed).items()):
        is_missing = values == "" if is_text(values) else np.isnan(values)
        order = np.lexsort((occasion, is_missing, animal))
        found[name] = values[order[np.unique(animal[order], return_index=True)[1]]]
        if column in needed and (differs := ~is_missing & (values != found[name][animal])).any():
            said = f"{name} changes within {len(np.unique(animal[differs]))} animal(s), as on"
            said = f"{said} {table.place(int(differs.argmax()))}. Each one's first value was used."
            if is_text(values) or len(table[column].filled) <= 2:
                table.warn(f"{said} If that is a slip, record it alike; if it is of the trap, put it with the traps.")
            else:
                table.note(said)
    return found
