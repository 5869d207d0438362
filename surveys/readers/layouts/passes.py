"""The catch of each removal pass: from a column for each pass, a row for each pass, or a row for each fish."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from recapture.surveys.errors import NoSurveyError, TooLittleError
from recapture.surveys.inputs import column_inputs
from recapture.surveys.readers.layouts import count_tables, pass_effort
from recapture.surveys.readers.reading import Claim
from recapture.surveys.readers.records import Layout, Part, Records, Request, Rows
from recapture.surveys.readers.roles import across, counts, effort, proposals, strata, times, totals, vocabulary
from recapture.surveys.readers.steps import grouping, ordering
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names, series

_ROLES = {"catches": ("catch", "caught", "removed", "count")}
_CATCH_STEM = re.compile(r"(|c|p|r|n|y|.*(pass|run|sweep|haul|catch|caught|removal|removed|count|fish).*)")
_PASSES_MADE = re.compile(r".*(passcount|passes|runs|npass|sweeps)")
_NO_FISH = re.compile(r"no[ _]?(fish|catch|captures?)( caught| captured| collected)?\.?|nfc|nothing caught", re.I)


def _reshape(table: Table, request: Request) -> Records:
    named, build = table.options.columns, partial(_build, request)
    if "catches" in request.given:
        raise table.error("catches is given both as an option and as a file; keep one")
    if "effort" in request.given and "effort" in named:
        raise table.error("effort is given both as an option and as a column; keep one")
    strata.take_groups(table)
    span = named.get("catches", "") if ":" in named.get("catches", "") and named["catches"] not in table.header else ""
    with table.locating():
        catches = None if span else names.assign(table.header_of(table.free()), _ROLES, named).get("catches")
    if "freq" in named and not {"catches", "ch"} & set(named):
        catches = table.named(named["freq"])
    if "pass" in named:
        table.set_role(table.named(named["pass"]), "occasion", proposals.BY_USER, "pass")
    proposals.reserve(table, "day")
    efforts = effort.take(table)
    if found := across.span(table, span).positions if span else _side_by_side(table, catches):
        for both in set(found) & set(efforts):
            raise table.error("this cannot be both a catch and an effort; name each with --column", both)
        across.take(table, found, "pass")
        return Records("a column for each pass", table, build, "removal", sites_are_groups=True)
    catches = 0 if not table.header and len(table.columns) == 1 else catches
    if catches is not None:
        table.set_role(catches, "catches", proposals.BY_USER if {"catches", "freq"} & set(named) else "by its name")
    if not _take_passes(table):
        if catches is None:
            count_tables.refuse_missing(table, column_inputs(request.needs.inputs), found=())
        table.reading.at["order"] = table.all_at("day")
        return Records("a row for each pass", table, build, "occasion", sites_are_groups=True)
    keys = table.all_at("group", "day", "occasion") + strata.of_kinds(table, *strata.DIVIDING)
    if catches is None and counts.take_batches(table, "catches") is None and table.joined(keys).is_unique:
        count_tables.refuse_missing(table, column_inputs(request.needs.inputs), found=())
    layout = "a row for each fish" if table.at("catches") is None else "a row for each pass"
    return Records(layout, table, build, "removal", sites_are_groups=True, set_aside=_without_empty_passes)


def _take_passes(table: Table) -> bool:
    """Give their roles to the columns that number and date the passes, and return whether one numbers them."""
    made = [i for i in table.free() if _PASSES_MADE.fullmatch(names.simplified(table.label(i)))]
    proposals.take(table, "passes made", made, "it holds counts", lambda i: table[i].is_whole)
    found = proposals.proposed(table, vocabulary.PASSES, vocabulary.PASSES)
    found += proposals.proposed(table, vocabulary.ORDER_ROLES["pass"])
    for column in table.all_at("occasion") or [i for i in found if table[i].filled][:1]:
        if table[column].holds_dates:
            table.reading.at |= {"occasion": [], "day": []}
            table.set_role(column, "day", "it holds dates")
        elif table.at("occasion") is None:
            table.set_role(column, "occasion", "by its name, and it is filled in", "pass")
    times.take_day(table)
    return table.at("occasion") is not None


def _side_by_side(table: Table, catches: int | None) -> list[int]:
    """Return the columns of the passes if they are headed by dates, or are a series of counts; and otherwise none."""
    # One number is enough, so that a mistake among the rest is named.
    free = [
        i
        for i in table.free()
        if not table[i].filled or any(cells.is_number(cell) or cell[0] in "=#" for cell in table[i].filled[:200])
    ]
    found = series.find(table.header_of(table.free()))
    found = [each for each in found if set(each.positions) & set(free) and each.stem not in vocabulary.TRAITS]
    for own in (each.positions for each in found if catches in each.positions):
        flags = table.flag("catches", own[0], own[-1])
        raise table.error(f"this is one of the passes {table.shown(own)}; {flags} takes them all", catches, flags=flags)
    suited = [each.positions for each in found if _CATCH_STEM.fullmatch(each.stem)]
    sums = (np.nansum([table[i].numbers for i in each], axis=0) for each in suited)
    is_counted = catches is not None and not any(np.array_equal(each, table[catches].numbers) for each in sums)
    if is_counted or "catches" in table.options.columns or table.at("occasion") is not None:
        return []
    if len(dated := across.dated(table, free)) > 1:
        return across.by_date(table, dated).positions
    if not suited and (not found or proposals.proposed(table, vocabulary.PASSES, vocabulary.PASSES)):
        return []  # any series is of measurements, beside the pass of each fish
    table.reading.claim = Claim.USUAL if suited else Claim.WEAK
    first, *others = suited or [each.positions for each in found]
    for other in others[:1]:
        said, flags = f"The catches were taken from {table.shown(first, 4)}", table.flag("catches", other[0], other[-1])
        table.warn(f"{said}, but other columns form a series too. Say which you mean, as with {flags}.", flags)
    return first


def _without_empty_passes(rows: Rows) -> Rows:
    """Set aside the rows that say "no fish", which show that a pass was made. Beside a count, that is no species."""
    table, kept = rows.table, rows.kept
    for column in table.free() if table.at("catches") is None else strata.of_kinds(table, "species"):
        kept = kept & ~table[column].where(_NO_FISH.fullmatch)
    if not kept.any():
        raise table.error("every row says that no fish was caught")
    if empty := rows.kept.sum() - kept.sum():
        table.note(f"{empty:,} row(s) say that no fish was caught.")
    return rows._replace(kept=kept)


def _build(request: Request, rows: Rows) -> Part:
    table, column = rows.own, rows.table.at("catches")
    if passes := table.all_at("across"):  # rows that the user has put together are added
        by_row = np.column_stack([table.counts(i, blanks=True) for i in passes])
        made = [_passes_made(table, each, [(i, row) for i in passes]) for row, each in enumerate(by_row)]
        if len(set(map(len, made))) > 1:
            raise table.error("these rows have different numbers of passes, so cannot be added", row=0)
        catches = np.sum(made, axis=0).tolist()
    elif column is None:
        catches = np.bincount(rows.occasions.of_row[rows.kept], minlength=rows.occasions.total).tolist()
    else:
        if table.at("occasion") is None:
            totals.refuse_bare(table, [column])
            grouping.warn_of_merged(table, [i for i in table.all_at("day") if 1 < len(table[i].levels) < len(table)])
        values, index = table.counts(column, blanks=True), rows.occasions.of_row[rows.kept]
        if table.at("occasion") is not None and not ordering.lists_every_pass(table):
            table.refuse(np.isnan(values), "this count is empty; give a number (0 if there were none)", column)
        places = [(column, int(((index == i) & np.isnan(values)).argmax())) for i in range(rows.occasions.total)]
        catches = _passes_made(table, np.bincount(index, values, rows.occasions.total), places)
    if request.stated not in (None, len(catches)):
        raise table.error(f"occasions is {request.stated}, but {len(catches)} passes are recorded")
    efforts = {} if "effort" in request.given else pass_effort.argument(rows, len(catches))
    return Part(
        table.select(np.arange(min(len(table), 1)) if passes else np.zeros(0, dtype=int)),
        {"catches": catches, **efforts},
    )


def _passes_made(table: Table, catches: np.ndarray, places: Sequence[tuple[int, int]]) -> list[int]:
    """Return the catches without the blanks at the end, which are passes that were not made.

    Any other blank is refused. `places` has the column and the row of each catch.
    """
    made = catches[~np.isnan(catches)]
    for first_blank in np.flatnonzero(np.isnan(catches[: len(made)]))[:1]:
        column, row = places[first_blank]
        cause = f"{table.label(column)} is empty, though a later pass is not; give a number (0 if there were none)"
        raise table.error(cause, column, row, kind=TooLittleError)
    if not len(made):
        raise table.error("no pass is recorded", row=0, kind=NoSurveyError)
    if len(made) < len(catches):
        table.note("Empty cells at the end of a survey were read as passes that were not made.")
    return made.astype(int).tolist()


PASSES = Layout(_ROLES, _reshape, takes_occasions=True)
