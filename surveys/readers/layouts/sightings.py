"""Each marked animal's own sightings, with the totals of the unmarked: from MARK's files or from a table.

A table has a row for each animal, or one for each animal and time. The totals stand in rows of their own, which have
"unmarked", "unidentified" or "marked" in place of the animal.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from recapture.surveys.errors import LackingError, as_typed
from recapture.surveys.inputs import BY_SESSION, BY_TIME, CONSTANT
from recapture.surveys.readers.layouts import capture_matrix, history_layout, resight_blocks, sighting_cells
from recapture.surveys.readers.layouts.sighting_cells import SightingGrid, SightingLayout
from recapture.surveys.readers.options import Options, OwnLayout
from recapture.surveys.readers.reading import Claim
from recapture.surveys.readers.roles import effort, frequency, groups, proposals, strata, times
from recapture.surveys.readers.roles.groups import Part, Parts
from recapture.surveys.readers.roles.vocabulary import HISTORY_ROLES
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names, series

_TOTALS = ("unmarked", "unidentified", "marked")
_COUNTS = (
    "count",
    "counts",
    "sightings",
    "resightings",
    "times_seen",
    "seen",
    "sighted",
    "detected",
    "detections",
    "observed",
)
_LONG_GAP = 90  # days
_FEW_ROWS = 12  # in more, true counts would not all differ
_SESSIONS = ("session", "primary", "primary_session", "period", "season", "year")
_ROLES: names.Roles = {
    **dict.fromkeys(("session", "captures", "day"), ()),
    **{role: HISTORY_ROLES[role] for role in ("animal", "ch")},
    "occasion": ("occ", "visit", "flight", "survey", "secondary"),
    "count": _COUNTS[1:],
    "unmarked": ("unmarked_seen",),
    "unidentified": ("marked_unidentified",),
}


class _ModelInput(NamedTuple):
    """A model's argument for the marked animals, and whether it holds counts by session or flags by occasion."""

    name: str
    is_counted: bool


def _read(wanted: _ModelInput, table: Table, options: Options, given: Mapping[str, object]) -> Parts:
    """Return the parts of a table or a MARK file of sightings."""
    if wanted.name in given:
        raise table.error(f"{wanted.name} is given both as an option and as a file; keep one")
    table.reading.claim = Claim.STRONG if table.blocks else Claim.WEAK
    if table.is_mark_file:
        return resight_blocks.read(table, options, given, wanted.is_counted)
    group_columns = groups.label_columns(table, options)
    layout = _find_columns(table, options, wanted)
    efforts = effort.find(table, options)
    found = groups.tables_of(table, options, group_columns, [*layout.session, *layout.occasion])
    for own in found.values():
        _check_effort(own, efforts, layout, wanted, given.get("capture", CONSTANT))
    return {label: partial(_part, own, layout, options, given, wanted) for label, own in found.items()}


def _check_effort(
    table: Table, efforts: Sequence[int], layout: SightingLayout, wanted: _ModelInput, capture: object
) -> None:
    """Warn of effort that varies more than the model lets `capture` vary. Counts by session have no occasions."""
    if not efforts or capture == BY_TIME:
        return
    by_session, by_time = (
        effort.Assumption(f"Try --capture {way}.", ("--capture", way), within_sessions=way == BY_TIME)
        for way in (BY_SESSION, BY_TIME)
    )
    session = table.joined(layout.session).codes if layout.session else None
    if session is not None and capture == CONSTANT:
        effort.check_by_row(table, efforts, session, by_session)
    if layout.occasion and not wanted.is_counted:
        effort.check_by_row(table, efforts, table.joined(layout.occasion).codes, by_time, session)
    if layout.ch or (layout.across and not wanted.is_counted):
        effort.check_beside_histories(table, efforts, by_time)
    elif layout.across and capture == CONSTANT:
        effort.check_beside_histories(table, efforts, by_session)


def _take(table: Table, options: Options, role: str, candidates: Callable[[], Sequence[int]], why: str) -> list[int]:
    """Return a list of the one column that gets this role, the user's or else the first candidate, or an empty list."""
    if named := proposals.of_user(table, options, [role]):
        return [named[role]]
    column = proposals.take(table, role, candidates(), lambda _: True, why)
    return [] if column is None else [column]


def _find_columns(table: Table, options: Options, wanted: _ModelInput) -> SightingLayout:
    if not table.header:
        raise table.error("it has no header row; `recapture template` writes a file with the columns that are needed")

    def named(role: str, spellings: Sequence[str], why: str) -> list[int]:
        return _take(table, options, role, partial(proposals.proposed, table, spellings), why)

    proposals.of_user(table, options, _ROLES.keys() - {"captures"})
    shared = {name: at[0] for name in _TOTALS[:2] if (at := named(name, [name, *_ROLES[name]], "it holds totals"))}
    animal = _take(table, options, "animal", partial(_animals, table), "it labels the animals")
    if history := named("ch", ["ch", *_ROLES["ch"]], "it holds histories"):
        _refuse_roles_of_rows(table, options)
        table.set_layout("a string for each marked animal")
        return SightingLayout(animal, ch=history, shared=shared, tally=_tally(table, options, history, animal))
    if across := _across(table, options):
        _refuse_roles_of_rows(table, options)
        table.set_layout("a row for each marked animal")
        return SightingLayout(animal, across=across, shared=shared, tally=_tally(table, options, across, animal))
    count = named("count", [*_COUNTS, *(HISTORY_ROLES["freq"] if animal else ())], "it says how often")
    session = named("session", _SESSIONS, "it divides the survey")
    occasion = named("occasion", ["occasion", *_ROLES["occasion"]], "it numbers the occasions")
    occasion = occasion or _take(table, options, "day", partial(times.day_candidates, table), "it dates the occasions")
    if not (animal and (occasion or wanted.is_counted)) and not (count and wanted.is_counted and not session):
        needs = "animal and count" if wanted.is_counted else "animal, occasion and count"
        raise table.error(
            f"found no sightings of marked animals. They need a row for each animal and a column for each time, or the "
            f"columns {needs}. The columns are {names.shown(table.header, 20)}; name yours as with --column animal=NAME"
        )
    table.set_layout("a row for each animal and time" if count else "a row for each sighting")
    if not count:
        _warn_of_unnamed_count(table)
    tally = [] if animal else _tally(table, options, count, animal)
    return SightingLayout(animal, seen=count, session=session, occasion=occasion, shared=shared, tally=tally)


def _refuse_roles_of_rows(table: Table, options: Options) -> None:
    """Refuse the user's roles that belong only to a table with a row for each animal and time."""
    for role, column in proposals.of_user(table, options, ["session", "occasion", "day", "count"]).items():
        cause = f"each row holds all of an animal's sightings, so no column can be their {role}"
        fix = f"; to fit each on its own, use {as_typed(['--groups', table.label(column)])} instead"
        raise table.error(cause + fix * (role == "session"), column)


def _warn_of_unnamed_count(table: Table) -> None:
    """Warn where each row was read as one sighting, but an unused column could be their number."""
    for column in table.free():
        own = table.columns[column]
        is_serial = own.is_unique and len(own) > _FEW_ROWS
        is_known = strata.kind_of(table, column) or effort.is_effort(table.label(column))
        if own.is_whole and own.filled != ["1"] and not (is_serial or is_known):
            flags = ["--column", f"count={table.label(column)}"]
            table.reading.warn(
                f"Each row was read as one sighting, but {table.label(column)} could be their number. If it is, add "
                f"{as_typed(flags)}; if not, add a column count with 1 on every row.",
                *flags,
            )


def _animals(table: Table) -> list[int]:
    """Return the columns that could label the animals, the best first.

    The best has the rows of totals. An ID that is new on every row may only number them.
    """
    labelled = [i for i in table.free() if any(map(sighting_cells.total_named, table.columns[i].levels[:1000]))]
    named = sorted(history_layout.animal_candidates(table), key=lambda i: table.columns[i].is_unique)
    return [i for i in named if i in labelled] + named + [i for i in labelled if i == 0]


def _across(table: Table, options: Options) -> list[int]:
    """Return the columns of the occasions or sessions if they stand side by side, and otherwise none."""
    free, why = table.free(), "it is one of a series"
    if "captures" in options.columns:
        found, why = capture_matrix.span(table, options.columns["captures"], options.dates).positions, proposals.BY_USER
    elif len(dated := capture_matrix.dated_columns(table, free)) > 1:
        found = capture_matrix.by_date(table, dated, options.dates).positions
    else:
        runs = series.find(table.header_of(i for i in free if times.holds_numbers(table.columns[i])))
        if len(runs) > 1:
            raise table.error("more than one series of columns could be the times; give --column captures=FIRST:LAST")
        found = runs[0].positions if runs else []
    for number, column in enumerate(found, 1):
        table.set_role(column, f"time {number}", why)
    if found:
        table.reading.note(f"The sightings are in the columns {names.shown(table.labels(found), 4)}.")
    return found


def _tally(table: Table, options: Options, record: Sequence[int], animal: Sequence[int]) -> list[int]:
    """Return a list of the one column that says how many animals had each record, or an empty list."""
    if named := proposals.of_user(table, options, ["freq"]):
        return [named["freq"]]
    column = frequency.find(table, record, [], has_ids=bool(animal), effects=())
    return [] if column is None else [column]


def _part(
    table: Table, layout: SightingLayout, options: Options, given: Mapping[str, object], wanted: _ModelInput
) -> Part:
    grid = sighting_cells.read(table, layout, options, wanted.is_counted)
    arguments: dict[str, object] = {wanted.name: grid.records, **grid.totals}
    if "unmarked" in grid.totals and (layout.seen or layout.across):  # a bare log is more often one of captures
        table.reading.claim = Claim.STRONG if layout.session or layout.occasion or layout.across else Claim.FAIR
    if not ("sessions" in given or layout.session or (wanted.is_counted and layout.across)):
        _warn_of_hidden_sessions(table, layout, options, wanted)
    if grid.sessions:
        arguments["sessions"] = grid.sessions
    for name in sorted(set(arguments) & set(given)):
        if np.ravel(np.asarray(given[name])).tolist() != arguments[name]:
            raise table.error(f"{name} is given both as an option and in the file, and they differ; keep one")
    if "unmarked" not in {*arguments, *given}:
        cause = "the sightings of unmarked animals are missing; add a row with the animal unmarked, or give --unmarked"
        raise table.error(cause, flags=["--unmarked", "X"], kind=LackingError)
    if "marked" not in {*arguments, *given}:
        _report_assumed_marks(table, grid, wanted)
    return Part(table.select(grid.rows), arguments, {wanted.name: [*layout.ch, *layout.animal, 0][0]})


def _warn_of_hidden_sessions(table: Table, layout: SightingLayout, options: Options, wanted: _ModelInput) -> None:
    """Warn where one session looks like several, by headings such as s2_1 or by dates that are seasons apart."""
    headings, days = table.labels(layout.across), np.zeros(1)
    if len(capture_matrix.dated_columns(table, layout.across)) > 1:
        days = np.array(capture_matrix.by_date(table, layout.across, options.dates).days or [0])
    elif any(each.numbers is None for each in series.find(headings)):
        days = _LONG_GAP * 2 * np.array([int(re.findall(r"\d+|$", heading)[0] or 0) for heading in headings])
    elif layout.occasion and times.holds_dates(table.columns[layout.occasion[0]]):
        days = np.unique(table.days(layout.occasion[0], options.dates))
    if len(breaks := np.flatnonzero(np.diff(days) > _LONG_GAP) + 1):
        flags = [] if wanted.is_counted else ["--sessions", ",".join(map(str, np.diff([0, *breaks, len(days)])))]
        fix = f"add {as_typed(flags)}" if flags else "say which each row is of, in a column session"
        table.reading.warn(f"All was taken as one closed session, but it looks like several. If it is, {fix}.", *flags)


def _may_omit_the_unseen(grid: SightingGrid) -> bool:
    """Return whether some session lists no animal as never seen.

    In a tidy table, an animal that has no row in a session may have been forgotten there.
    """
    starts = np.cumsum([0, *(grid.sessions or ())[:-1]])
    totals = np.add.reduceat(grid.records, starts, axis=1) if grid.sessions else np.nansum(grid.records, 1)[:, None]
    return not (totals == 0).any(axis=0).all()


def _report_assumed_marks(table: Table, grid: SightingGrid, wanted: _ModelInput) -> None:
    """Report how the number of marks was taken, since the user did not give it.

    It is read from whether any animal is listed as never seen.
    """
    if wanted.is_counted:
        table.reading.note(
            "Where a count of 0 is listed, the marks were taken to be all listed; otherwise their number was taken as "
            "unknown. To say which, give --marked, with 0 for unknown."
        )
    elif _may_omit_the_unseen(grid):
        table.reading.warn(
            "The animals listed were taken to be all the marks, but in some session each of them was seen. If others "
            "were there and never seen, N is too low. Give the number of marks with --marked."
        )


HISTORIES = OwnLayout(_ROLES, partial(_read, _ModelInput("histories", is_counted=False)))
COUNTS = OwnLayout(_ROLES, partial(_read, _ModelInput("counts", is_counted=True)))
