"""Spatial detections: a row for each, as a plain table or as secr's `session animal occasion trap [covariates]`.

The traps come from a file of their own. Or the table has x and y, and a row with no animal for each trap that caught
nothing. Their occasions depend on when the traps ran, so they are not put in order by the steps that logs share.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from recapture.surveys.errors import Flags, InputError, LackingError
from recapture.surveys.formulas.terms import names_in
from recapture.surveys.readers.reading import Claim, Reading
from recapture.surveys.readers.records import Layout, Part, Records, Request, Rows
from recapture.surveys.readers.roles import animals, fates, proposals, strata, times, vocabulary
from recapture.surveys.readers.spatial import assembly, traps
from recapture.surveys.readers.spatial.assembly import ListedTraps
from recapture.surveys.readers.steps import selection
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names
from recapture.surveys.spatial.captures import DETECTORS
from recapture.surveys.spatial.masks import nearest

_OF_SECR = ("session", "animal", "occasion")
_COUNTS = ("count", "counts", "detections", "photos", "photographs", "events", "n")
_BREAK = 30  # days between two years' detections, beyond which they are two sessions


def reshape(table: Table, request: Request) -> Records:
    wanted, given = names_in(list(request.given.values())), request.given.get("traps")
    if table.options.groups or table.options.pool or table.at("area") is not None:
        ways = "choose one with --where, or make them sessions with --column session=NAME"
        raise table.error(f"a spatial model takes no groups, and finds its own area; {ways}")
    listed = (
        None
        if given is None
        else _listed(table, [traps.opened(each, table.options) for each in traps.sources_of(given)], wanted)
    )
    table = _with_own_columns(table, listed)
    table = _by_heading(table) if table.header else _by_position(table, listed)
    is_secrs = [names.simplified(each) for each in table.header[:4]] == ["session", "id", "occasion", "detector"]
    table.reading.claim = Claim.STRONG if is_secrs or table.at("x") is not None else Claim.FAIR
    has_empty_traps = table[table.all_at("animal")[0]].where(cells.is_blank).any()
    if listed is None and len(table.all_at("trap", "x", "y")) == 3 and has_empty_traps:
        listed = _listed(table, [_of_traps(table)], wanted)
    build = partial(_build, request, listed, wanted)
    return Records(
        "a row for each detection",
        table,
        build,
        "detection",
        can_pool=False,
        set_aside=partial(_set_aside, given is None, wanted),
    )


def _listed(table: Table, tables: Sequence[Table], wanted: Sequence[str]) -> ListedTraps:
    """Read each table of traps, and pass on to the detections' own record what was decided about it."""
    found, origin = [], None
    for each in tables:
        rows, origin = traps.of_table(each, origin, wanted)
        found.append(rows)
        roles = [
            f"{each.shown(own, 4)} as {role}" for role, own in each.reading.at.items() if each.labels(own) != [role]
        ]
        effort = "" if each.at("effort", "usage", "start") is not None else " All were taken to be on throughout."
        table.note(f"The traps are from {os.path.basename(each.name)}{': ' * bool(roles)}{'; '.join(roles)}.{effort}")
        table.reading.notes += [note for note in each.reading.notes if note not in table.reading.notes]
        table.reading.read_warnings += each.reading.read_warnings
    return ListedTraps(found, origin)


def _with_own_columns(table: Table, listed: ListedTraps | None) -> Table:
    """Return the table without any of the user's columns that only the traps have."""
    theirs = {role for each in listed.rows for role in each.table.options.columns} if listed else set()
    own = traps.named_in(table, traps.ROLES)
    kept = {role: name for role, name in table.options.columns.items() if role in own or role not in theirs}
    for role in {"effort", "start", "end"} & set(kept):
        table.named(kept[role])  # which refuses a name that neither table has
    return replace(table, options=replace(table.options, columns=kept))


def _by_position(table: Table, listed: ListedTraps | None) -> Table:
    """Give secr's roles to columns that have no headings. The fourth names a trap, unless it and the next place one."""
    if len(table.columns) > 2 and table[0].is_unique and table[1].holds_numbers and table[2].holds_numbers:
        for column, role in enumerate(("trap", "x", "y")):
            table.set_role(column, role, "by its place, as in secr")
        raise _as_traps(table)
    if len(table.columns) <= len(_OF_SECR) or not table[2].is_whole:
        raise table.error(
            "without headings, the columns must be secr's: session, animal, occasion, and trap or x and y"
        )
    has_places = False
    if listed and len(table.columns) > 4:
        given = np.nan_to_num(np.column_stack([table[3].numbers, table[4].numbers]), nan=1e9)
        has_places = np.median(nearest(given, np.vstack([each.places for each in listed.rows]))[0]) < 1
    roles = [*_OF_SECR, *(["x", "y"] if has_places else ["trap"])]
    table = replace(table, header=[*roles, *(f"V{i + 1}" for i in range(len(table.columns) - len(roles)))])
    for column, role in enumerate(roles):
        table.set_role(column, role, "by its place, as in secr")
    return table


def _as_traps(table: Table) -> InputError:
    table.reading.claim, table.reading.layout = Claim.LIKELY, "a row for each place"
    return table.error("this seems to list places. Give it with --traps, --mask or --habitat, after the detections")


def _by_heading(table: Table) -> Table:
    proposals.reserve(table, "trap", "occasion", "day", "session", "freq")
    has_places = traps.take_places(table)
    tags = animals.of_user(table) or animals.candidates(table)
    named = proposals.proposed(table, ["trap", *vocabulary.TRAPS, "location"], vocabulary.TRAPS)
    # A station may have two cameras, so the coarsest name is taken.
    named = sorted(named, key=lambda i: not all(table[j].determines(table[i]) for j in named))
    proposals.take(table, "trap", [*named, *proposals.proposed(table, ["site"])])
    if has_places and (not tags or (all(table[i].is_unique for i in tags) and not times.occasion_candidates(table))):
        raise _as_traps(table)
    if not tags or not (has_places or table.at("trap") is not None):
        raise table.error(
            f"detections need a column of animals, and one of traps or else x and y. The columns are "
            f"{table.shown_header}; name yours with --column animal=NAME and --column trap=NAME"
        )
    table = animals.with_animal(table, tags, [*table.all_at("trap"), *times.day_candidates(table)])
    times.take_day(table)
    proposals.take(table, "occasion", proposals.proposed(table, ["occasion", "occ", "night", "visit", "check"]))
    _take_session(table)
    if table.at("occasion", "day") is None:
        proposals.take(table, "occasion", times.occasion_candidates(table))
    proposals.take(table, "freq", proposals.proposed(table, _COUNTS), "it holds counts", lambda i: table[i].is_whole)
    fates.take(table, counts_releases=False)
    for column in strata.of_kinds(table, "place"):
        if table.joined([*table.all_at("session"), *table.all_at("trap", "x", "y")]).determines(table[column]):
            table.set_role(column, "of the trap", "it is the same for all of a trap's rows")
    return table


def _take_session(table: Table) -> None:
    """Give its role to the column of sessions. A year or a season is one only if the work did not run on across it."""

    def is_apart(column: int) -> bool:
        day, found = table.at("day"), table[column]
        if (days := None if day is None else times.days_if_readable(table, day)) is None:
            return len(found.levels) > 1
        start, end = np.array(sorted((days[rows].min(), days[rows].max()) for rows in found.rows_by_level())).T
        return len(found.levels) > 1 and bool((start[1:] - end[:-1] > _BREAK).all())

    periods = strata.of_kinds(table, "period")
    proposals.take(table, "session", [*proposals.proposed(table, ["session", "primary"]), *filter(is_apart, periods)])
    for column in (i for i in strata.of_kinds(table, "period") if table.at("day") is not None and not is_apart(i)):
        table.set_role(column, "date", "the dates run on through it")


def _of_traps(table: Table) -> Table:
    """Return a table of the traps that the detections themselves list, with each column that is a trap's own."""
    trap = table.joined(table.all_at("trap"))
    for column in table.all_at("x", "y"):
        first = table[column].numbers[~trap.repeats()][trap.codes]
        table.refuse(table[column].numbers != first, "this trap needs the same place on each of its rows", column)
    own = [*table.all_at("trap", "x", "y"), *(i for i in table.free() if trap.determines(table[i]))]
    for column in own[3:]:
        table.set_role(column, "of the trap", "it is the same for all of a trap's rows")
    found = replace(table, header=table.labels(own), columns=[table[i] for i in own], reading=Reading())
    named = traps.named_in(found, traps.ROLES) | {"trap": found.header[0]}
    return replace(found, options=replace(found.options, columns=named)).select(~trap.repeats())


def _set_aside(may_list_traps: bool, wanted: Sequence[str], rows: Rows) -> Rows:
    """Set aside the rows that only list a trap or have no tag, and warn of a mixture of species or of surveys."""
    if may_list_traps:
        rows = rows._replace(kept=rows.kept & ~rows.table[rows.table.all_at("animal")[0]].where(cells.is_blank))
    for column in strata.of_kinds(rows.own, *strata.DIVIDING):
        name, kinds = rows.table.label(column), rows.own[column].filled
        if len(kinds) > 1 and column not in rows.tests and not names.spelt_as([name], wanted):
            flags, said = Flags("--where", f"{name}={kinds[0]}"), f"The rows of {name} {names.shown(kinds)} were merged"
            each = Flags("--column", f"session={name}", "--density", "session")
            rows.table.warn(f"{said}. Add {flags} to choose; or to fit each, {each}.", flags)
    return selection.with_tags(rows) if rows.kept.any() else rows


def _build(request: Request, listed: ListedTraps | None, wanted: Sequence[str], rows: Rows) -> Part:
    lacking = ["--traps", "X"] * (listed is None) + ["--detector", "X"] * (request.given.get("detector") is None)
    if lacking or listed is None:
        of_traps = "every trap, even those that caught nothing, in a file given with --traps"
        causes = {"--traps": of_traps, "--detector": f"the kind of trap: --detector {'|'.join(DETECTORS)}"}
        cause = f"the model needs {'; and '.join(causes[each] for each in lacking[::2])}"
        raise rows.table.error(cause, flags=lacking, kind=LackingError)
    detector, occasions = str(request.given["detector"]), request.given.get("occasions")
    captures = assembly.captures(rows, listed, detector, occasions, wanted)
    if (
        "Time" in names_in([request.given.get("density")])
        and rows.table.at("day") is None
        and not captures.are_in_order
    ):
        said = f"The trend takes the sessions in the order of the rows: {names.shown(captures.session_labels, 12)}."
        rows.table.warn(f"{said} Number them, or give their years, so that it cannot run backwards.")
    return Part(rows.table, {"detections": captures})


LAYOUT = Layout(
    {**traps.ROLES, **{role: vocabulary.HISTORY_ROLES[role] for role in ("animal", "occasion", "day")}, "fate": ()},
    reshape,
)
