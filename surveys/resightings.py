"""Each marked animal's own sightings in one or more sessions, beside the total of the unmarked."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import InputError

MAX_SESSIONS = 50
MAX_RECORDS = 100_000  # marked animals times sessions
MAX_SIGHTINGS = 100_000  # of one animal in one session
ABSENT = "."


@dataclass(frozen=True, eq=False)
class MarkedSightings:
    """The sightings of each marked animal, and the totals of unmarked and unidentified sightings.

    `records` has the shape (animals, occasions), with NaN where an animal was not marked or not there. `lengths` has
    the number of occasions in each session; where sightings are counted, a session is one occasion. `unidentified` has
    a value for each occasion, and `unmarked` and `marked` have one for each session. `marked` is 0 where the number of
    marks is unknown.
    """

    records: np.ndarray
    lengths: tuple[int, ...]
    unmarked: tuple[int, ...]
    unidentified: tuple[float, ...]
    marked: tuple[int, ...]

    @classmethod
    def of_histories(
        cls, histories: object, unmarked: object, sessions: object, unidentified: object, marked: object
    ) -> Self:
        """Check and build a survey that records whether each animal was seen on each occasion.

        Unless `marked` says otherwise, the animals listed in a session are all its marks.
        """
        records = _matrix("histories", histories, most=1)
        lengths = _lengths(sessions, records.shape[1])
        _check_whole_sessions(records, lengths)
        starts, listed = _starts(lengths), (~np.isnan(records)).sum(axis=0)
        totals = _by_session_or_occasion("unmarked", unmarked, lengths)
        totals = totals if len(totals) == len(lengths) else tuple(np.add.reduceat(totals, starts).tolist())
        given = _marks_by_session(0 if marked is None else marked, lengths)
        marks = tuple(number or int(own) for number, own in zip(given, listed[starts]))
        records = _with_unlisted(records, lengths, marks)
        return cls(records, lengths, totals, _unidentified_by_occasion(unidentified, records, lengths), marks)

    @classmethod
    def of_counts(cls, counts: object, unmarked: object, unidentified: object, marked: object) -> Self:
        """Check and build a survey that counts each animal's sightings in each session.

        Unless `marked` says otherwise, a session that lists an animal as not seen lists all its marks, and any other
        session has an unknown number.
        """
        records = _matrix("counts", counts, most=MAX_SIGHTINGS)
        sessions = checks.count("the number of sessions", records.shape[1], most=MAX_SESSIONS)
        if marked is None:
            marked = np.where((records == 0).any(axis=0), (records >= 0).sum(axis=0), 0)
        marks = _by_session("marked", marked, sessions, is_shared=True)
        unread = (0,) * sessions if unidentified is None else _by_session("unidentified", unidentified, sessions)
        records = _with_unlisted(records, (1,) * sessions, marks)
        records = np.where((records == 0) & (np.array(marks) == 0), np.nan, records)
        return cls(records, (1,) * sessions, _by_session("unmarked", unmarked, sessions), unread, marks)

    @property
    def sessions(self) -> int:
        return len(self.lengths)

    @property
    def spans(self) -> list[slice]:
        """The occasions of each session."""
        return [slice(start, start + length) for start, length in zip(_starts(self.lengths), self.lengths)]

    @cached_property
    def totals(self) -> np.ndarray:
        """The sightings of each animal in each session, shape (animals, sessions), with NaN where it was absent."""
        return np.add.reduceat(self.records, _starts(self.lengths), axis=1)

    def present(self, session: int) -> np.ndarray:
        """Return the indices of the animals that have a record in this session."""
        return np.flatnonzero(~np.isnan(self.totals[:, session]))

    def only(self, session: int) -> Self:
        """Return the survey of this session alone."""
        span, own = self.spans[session], slice(session, session + 1)
        records = self.records[self.present(session), span]
        return type(self)(records, self.lengths[own], self.unmarked[own], self.unidentified[span], self.marked[own])

    def of_session(self, session: int) -> np.ndarray:
        """Return the records of the animals present in this session, shape (animals present, its occasions)."""
        return self.records[self.present(session), self.spans[session]].astype(np.int64)


def as_history_strings(rows: object) -> list[str]:
    """Return the sighting histories as MARK writes them, such as "01..", for saving."""
    return ["".join(ABSENT if np.isnan(x) else str(int(x)) for x in row) for row in _matrix("histories", rows, most=1)]


def as_counts(rows: object) -> list[list[int | None]]:
    """Return the counts of sightings as plain lists, with None where an animal was absent."""
    return [[None if np.isnan(x) else int(x) for x in row] for row in _matrix("counts", rows, most=MAX_SIGHTINGS)]


def _matrix(name: str, given: object, most: int) -> np.ndarray:
    """Return the checked records, shape (animals, occasions), with NaN for absent and no value above `most`.

    A row is given as a list, or as one number, or as a history such as "0110" if `most` is 1.
    """
    rows = [_cells(each, is_history=most == 1) for each in checks.listed(name, given, MAX_RECORDS)]
    width = max(map(len, rows))
    checks.count("the number of occasions", width, least=1, most=checks.MAX_OCCASIONS)
    found = np.full((len(rows), width), np.nan)
    for row, cells in enumerate(rows):
        if len(cells) != width:
            lost = "; if a spreadsheet has dropped its leading zeros, restore them" if most == 1 else ""
            raise InputError(f"this animal has {len(cells)} value(s) where others have {width}{lost}", name, row)
        for i, cell in enumerate(cells):
            if checks.is_blank(cell) or cell == ABSENT:
                continue
            if most > 1 and isinstance(cell, str) and len(cell) > 1 and cell[0] in "0+-.":
                raise InputError(
                    f"counts has {checks.quoted(cell)}; give numbers, or give MARK's file to read()", name, row
                )
            if most == 1 and cell not in (0, 1, "0", "1"):
                rule = f"write 1 for seen, 0 for not, and {ABSENT} for not marked or not there"
                cause = f"a history holds {checks.quoted(cell)}; {rule}. For counts of sightings, use pne"
                raise InputError(cause, name, row)
            found[row, i] = checks.count(name, int(cell == 1 or cell == "1") if most == 1 else cell, row, most=most)
    return found


def _cells(row: object, is_history: bool) -> list[object]:
    if isinstance(row, str):
        return list(row) if is_history else [row]
    return list(row) if isinstance(row, Iterable) else [row]


def _starts(lengths: Sequence[int]) -> np.ndarray:
    return np.cumsum(lengths) - lengths


def _lengths(sessions: object, occasions: int) -> tuple[int, ...]:
    """Return the checked number of occasions in each session. Without `sessions`, they all form one."""
    given = [occasions] if sessions is None else checks.listed("sessions", _as_list(sessions), MAX_SESSIONS)
    lengths = tuple(checks.count("sessions", each, least=1) for each in given)
    if sum(lengths) != occasions:
        raise InputError(
            f"sessions adds up to {sum(lengths)} occasions, but the histories have {occasions}; give the number of "
            "occasions in each session, as in 4,4,4",
            "sessions",
        )
    if max(lengths) == 1:
        raise InputError("one occasion cannot show how animals differ; give a session two or more, or jhe the counts")
    return lengths


def _check_whole_sessions(records: np.ndarray, lengths: Sequence[int]) -> None:
    """Refuse an animal that is absent for only part of a session."""
    absences = np.add.reduceat(np.isnan(records).astype(int), _starts(lengths), axis=1)
    if len(partly := np.argwhere((absences > 0) & (absences < lengths))):
        row, session = partly[0].tolist()
        fix = "if the occasions form several sessions, give --sessions" if len(lengths) == 1 else "check --sessions"
        raise InputError(
            f"this animal is absent for only part of session {session + 1}, but the marks must be the same throughout "
            f"one. Write 0 where it was there and not seen; {fix}. If marks come and go, give iejhe the counts",
            "histories",
            row,
        )


def _as_list(values: object) -> object:
    return values if isinstance(values, Iterable) or values is None else [values]


def _by_session(name: str, values: object, sessions: int, is_shared: bool = False) -> tuple[int, ...]:
    """Return a count for each session. A single 0 stands for all of them, as does any single count if `is_shared`."""
    found = tuple(checks.count(name, each) for each in checks.listed(name, _as_list(values)))
    if len(found) == 1 and (is_shared or not found[0]):
        return found * sessions
    if len(found) != sessions:
        raise InputError(f"{name} has {len(found)} value(s); it needs one for each of the {sessions} session(s)", name)
    return found


def _marks_by_session(given: object, lengths: Sequence[int]) -> tuple[int, ...]:
    """Return the number of marks in each session, given once, by session or by occasion."""
    marks = checks.counts("marked", _as_list(given))
    if len(marks) != sum(lengths):
        return _by_session("marked", marks, len(lengths), is_shared=True)
    by_session = np.array(marks)[_starts(lengths)]
    if (np.repeat(by_session, lengths) != marks).any():
        raise InputError("marked changes within a session; check --sessions, or give jhe each occasion's counts")
    return tuple(by_session.tolist())


def _by_session_or_occasion(name: str, values: object, lengths: Sequence[int]) -> tuple[int, ...]:
    """Return the checked counts, of which there must be one for each session or one for each occasion."""
    found = tuple(checks.count(name, each) for each in checks.listed(name, _as_list(values)))
    if len(found) not in (len(lengths), sum(lengths)):
        fix = "; if those are sessions, give their occasions with --sessions, as in 4,4,4" * (len(lengths) == 1)
        needs = f"one for each of the {len(lengths)} session(s), or of the {sum(lengths)} occasions"
        raise InputError(f"{name} has {len(found)} value(s); it needs {needs}{fix}", name)
    return found


def _with_unlisted(records: np.ndarray, lengths: Sequence[int], marks: Sequence[int]) -> np.ndarray:
    """Return the records with rows of zeros added for the known marks that have no record, as they were never seen."""
    listed = (~np.isnan(records[:, _starts(lengths)])).sum(axis=0)
    for session, (number, own) in enumerate(zip(marks, listed), 1):
        if 0 < number < own:
            place = f" in session {session}" * (len(marks) > 1)
            raise InputError(f"marked is {number}{place}, but {own} marked animals are listed", "marked")
    checks.count("the marked animals of all sessions", np.maximum(marks, listed).sum(), most=MAX_RECORDS)
    unlisted = np.repeat(np.maximum(marks - listed, 0), lengths)
    return np.vstack([records, np.where(np.arange(unlisted.max())[:, None] < unlisted, 0.0, np.nan)])


def _unidentified_by_occasion(given: object, records: np.ndarray, lengths: Sequence[int]) -> tuple[float, ...]:
    """Return the unidentified sightings of each occasion.

    A session's total is shared among its occasions in proportion to the marks that were missed on each.
    """
    missed = (records == 0).sum(axis=0)
    if given is None or np.array_equal(given, 0):  # type: ignore[arg-type]
        return (0,) * len(missed)
    unread = _by_session_or_occasion("unidentified", given, lengths)
    unit, room = ("occasion", missed)
    if len(unread) < len(missed):
        unit, room = "session", np.add.reduceat(missed, _starts(lengths))
    for place, (number, most) in enumerate(zip(unread, room), 1):
        if number > most:
            cause = f"unidentified is {number} in {unit} {place}, but only {most} mark(s) went unrecorded there"
            raise InputError(f"{cause}; if an animal can be counted twice on one occasion, use pne", "unidentified")
    if unit == "occasion":
        return unread
    return tuple((missed * np.repeat(unread / np.maximum(room, 1), lengths)).tolist())
