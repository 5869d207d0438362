"""Each marked animal's own sightings, with the totals of the unmarked: from MARK's files or from a table.

A table has a row for each animal, or one for each animal and time. The totals stand in rows of their own, which have
"unmarked", "unidentified" or "marked" in place of the animal.
"""

import re
from functools import partial

import numpy as np

from recapture.surveys.errors import Flags, LackingError
from recapture.surveys.readers.layouts import mark_sightings, sighting_cells
from recapture.surveys.readers.reading import Claim
from recapture.surveys.readers.records import Layout, Part, Records, Request, Rows
from recapture.surveys.readers.roles import across, animals, counts, effort, proposals, strata, times
from recapture.surveys.readers.roles.vocabulary import HISTORY_ROLES
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names, series

_LONG_GAP = 90  # days
_ROLES: names.Roles = {
    **dict.fromkeys(("captures", "day"), ()),
    **{role: HISTORY_ROLES[role] for role in ("animal", "ch")},
    "session": ("primary", "primary_session", "period", "season", "year"),
    "occasion": ("occ", "visit", "flight", "survey", "secondary"),
    "count": (
        "counts",
        "sightings",
        "resightings",
        "times_seen",
        "seen",
        "sighted",
        "detected",
        "detections",
        "observed",
    ),
    "unmarked": ("unmarked_seen",),
    "unidentified": ("marked_unidentified",),
}


def _reshape(name: str, table: Table, request: Request) -> Records:
    """Return the records for a model's argument `name`, which is "counts" by session or "histories" by occasion."""
    if name in request.given:
        raise table.error(f"{name} is given both as an option and as a file; keep one")
    if not table.header:
        raise table.error("it has no header row; `recapture template` writes a file with the columns that are needed")
    table.reading.claim = Claim.STRONG if table.blocks else Claim.WEAK
    strata.take_groups(table)
    proposals.reserve(table, "freq", *_ROLES.keys() - {"captures"})
    groups = table.labelled(table.all_at("group")).levels
    if table.is_mark_file:
        mark_sightings.check(table, groups)
        return Records("MARK's histories and blocks", table, partial(_of_mark_file, name, request, groups))

    def take(role: str, why: str, *more: str) -> bool:
        return proposals.take(table, role, proposals.proposed(table, [role, *_ROLES[role], *more]), why) is not None

    for total in ("unmarked", "unidentified"):
        take(total, "it holds totals")
    has_animal = proposals.take(table, "animal", _animals(table), "it labels the animals") is not None
    build = partial(_build, name, request)
    if take("ch", "it holds histories") or _take_across(table):
        _refuse_roles_of_rows(table)
        counts.take_frequency(table, table.all_at("ch", "across"))
        effort.take(table)
        layout = "a string for each marked animal" if table.all_at("ch") else "a row for each marked animal"
        return Records(layout, table, build, may_be_one=False)
    has_count = take("count", "it says how often", *HISTORY_ROLES["freq"] * has_animal)
    has_session = take("session", "it divides the survey")
    is_timed = (
        take("occasion", "it numbers the occasions")
        or proposals.take(table, "day", times.day_candidates(table)) is not None
    )
    for column in [i for i in table.all_at("occasion") if table[i].holds_dates]:
        table.reading.at |= {"day": [column], "occasion": []}
    if not (has_animal and (is_timed or name == "counts")) and not (has_count and name == "counts" and not has_session):
        needed = "animal and count" if name == "counts" else "animal, occasion and count"
        raise table.error(
            f"found no sightings of marked animals. They need a row for each animal and a column for each time, or the "
            f"columns {needed}. The columns are {table.shown_header}; name yours with --column animal=NAME"
        )
    if not has_count:
        counts.warn_of_uncounted_sightings(table)
    elif not has_animal:
        counts.take_frequency(table, table.all_at("count"))
    effort.take(table)
    layout = "a row for each animal and time" if has_count else "a row for each sighting"
    return Records(layout, table, build, "sighting", may_be_one=False)


def _refuse_roles_of_rows(table: Table) -> None:
    """Refuse the user's roles that belong only to a table with a row for each animal and time."""
    for role in ("session", "occasion", "day", "count"):
        for column in table.all_at(role):
            cause = f"each row holds all of an animal's sightings, so no column can be their {role}"
            fix = f"; to fit each on its own, use {Flags('--groups', table.label(column))} instead"
            raise table.error(cause + fix * (role == "session"), column)


def _animals(table: Table) -> list[int]:
    """Return the columns that could label the animals. The best has the rows of totals, and the worst never recurs."""
    labelled = [i for i in table.free() if any(map(sighting_cells.total_named, table[i].levels[:1000]))]
    named = sorted(animals.candidates(table), key=lambda i: table[i].is_unique)
    return [i for i in named if i in labelled] + named + [i for i in labelled if i == 0]


def _take_across(table: Table) -> bool:
    """Give their roles to the columns of the occasions or sessions, and return whether they stand side by side."""
    if "captures" in table.options.columns:
        found = across.span(table, table.options.columns["captures"]).positions
    elif len(dated := across.dated(table, table.free())) > 1:
        found = across.by_date(table, dated).positions
    else:
        runs = series.find(
            table.header_of(i for i in table.free() if table[i].holds_numbers and not effort.is_effort(table.label(i)))
        )
        if len(runs) > 1:
            raise table.error("more than one series of columns could be the times; give --column captures=FIRST:LAST")
        found = runs[0].positions if runs else []
    across.take(table, found, "time")
    return bool(found)


def _of_mark_file(name: str, request: Request, groups: list[str], rows: Rows) -> Part:
    grid, table = sighting_cells.read(rows, name == "counts"), rows.own
    group = groups.index(table.labelled(table.all_at("group"))[0]) + 1
    totals = mark_sightings.totals(table, group, grid.records.shape[1], request.given, name == "counts")
    return Part(table.select(grid.rows), {name: grid.records, **totals}, {name: 0})


def _build(name: str, request: Request, rows: Rows) -> Part:
    table, given, is_counted = rows.own, request.given, name == "counts"
    grid = sighting_cells.read(rows, is_counted)
    arguments: dict[str, object] = {name: grid.records, **grid.totals}
    if "unmarked" in grid.totals and table.all_at("count", "across"):  # a bare log is more often one of captures
        table.reading.claim = Claim.STRONG if table.all_at("session", "occasion", "day", "across") else Claim.FAIR
    if not ("sessions" in given or table.all_at("session") or (is_counted and table.all_at("across"))):
        _warn_of_hidden_sessions(table, is_counted)
    if grid.sessions:
        arguments["sessions"] = grid.sessions
    for each in sorted(set(arguments) & set(given)):
        if np.ravel(np.asarray(given[each])).tolist() != arguments[each]:
            raise table.error(f"{each} is given both as an option and in the file, and they differ; keep one")
    if "unmarked" not in {*arguments, *given}:
        cause = "the sightings of unmarked animals are missing; add a row with the animal unmarked, or give --unmarked"
        raise table.error(cause, flags=["--unmarked", "X"], kind=LackingError)
    if "marked" not in {*arguments, *given}:
        _report_assumed_marks(table, grid, is_counted)
    return Part(table.select(grid.rows), arguments, {name: table.at("ch", "animal") or 0})


def _warn_of_hidden_sessions(table: Table, is_counted: bool) -> None:
    """Warn where one session looks like several, by headings such as s2_1 or by dates that are seasons apart."""
    columns, days = table.all_at("across"), np.zeros(1)
    if len(across.dated(table, columns)) > 1:
        days = np.array(across.by_date(table, columns).days or [0])
    elif any(each.numbers is None for each in series.find(table.labels(columns))):
        days = 2 * _LONG_GAP * np.array([int(re.findall(r"\d+|$", each)[0] or 0) for each in table.labels(columns)])
    for column in (i for i in table.all_at("day") if table[i].holds_dates):
        days = np.unique(table.days(column))
    if len(breaks := np.flatnonzero(np.diff(days) > _LONG_GAP) + 1):
        flags = Flags() if is_counted else Flags("--sessions", ",".join(map(str, np.diff([0, *breaks, len(days)]))))
        fix = f"add {flags}" if flags else "say which each row is of, in a column session"
        table.warn(f"All was taken as one closed session, but it looks like several. If it is, {fix}.", flags)


def _report_assumed_marks(table: Table, grid: sighting_cells.SightingGrid, is_counted: bool) -> None:
    """Report how the number of marks was taken, which is by whether each session lists any animal as never seen."""
    starts = np.cumsum([0, *(grid.sessions or ())[:-1]])
    totals = np.add.reduceat(grid.records, starts, axis=1) if grid.sessions else np.nansum(grid.records, 1)[:, None]
    if is_counted:
        table.note(
            "Where a count of 0 is listed, the marks were taken to be all listed; otherwise their number was taken as "
            "unknown. To say which, give --marked, with 0 for unknown."
        )
    elif not (totals == 0).any(axis=0).all():
        table.warn(
            "The animals listed were taken to be all the marks, but in some session each of them was seen. If others "
            "were there and never seen, N is too low. Give the number of marks with --marked."
        )


HISTORIES = Layout(_ROLES, partial(_reshape, "histories"))
COUNTS = Layout(_ROLES, partial(_reshape, "counts"))
