"""A model's counts from a table that has a column for each of its inputs."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import LackingError, as_typed
from recapture.surveys.inputs import Input, column_inputs, required_lists
from recapture.surveys.readers.layouts import tallies
from recapture.surveys.readers.options import Needs, Options
from recapture.surveys.readers.roles import effort, groups, proposals, selection, strata, times, totals, vocabulary
from recapture.surveys.readers.roles.groups import Part, Parts
from recapture.surveys.readers.roles.selection import Selection
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names, series

_NEW_MARKS = ("newly_marked", "new_marks", "new", "newly_tagged", "new_tags")


class _CountLayout(NamedTuple):
    at: dict[str, int]  # the column of each input
    across: dict[int, int]  # the columns f1, f2, ... by number, if frequencies are written along a row
    order: int | None  # the column that numbers or dates the rows
    tally: int | None  # the column that says how many animals had each row's count
    ids: int | None  # the column that labels the animals, if the user says that frequencies are to be tallied by it


def find_inputs(table: Table, declared: Sequence[Input], options: Options) -> dict[str, int]:
    """Return the column of each input that has one. No role is given yet, as the table may hold histories after all."""
    inputs, header = column_inputs(declared), table.header_of(table.free())
    with table.locating():
        at = names.assign(header, {each.name: each.aliases for each in inputs}, options.columns)
    spare = [each.name for each in inputs if set(each.instead_of) & set(at) and each.name not in options.columns]
    # One that the user names replaces the others, even if an earlier flag mapped them to the same column.
    spare += [other for each in inputs if each.name in options.columns for other in each.instead_of]
    return {name: column for name, column in at.items() if name not in spare}


def read_counts(table: Table, needs: Needs, at: dict[str, int], options: Options, given: Mapping[str, object]) -> Parts:
    """Return the parts of a table of counts. `given` holds the inputs that came as options."""
    table.set_layout("a column for each count")
    if options.pool:
        raise table.error("only capture histories and passes can be pooled; add these counts together yourself")
    at = {name: column for name, column in at.items() if not _is_replaced(name, needs.inputs, given)}
    for name, column in at.items():
        if name in given:
            raise table.error(f"{name} is given both as an option and as a column; keep one", column)
        table.set_role(column, name, proposals.BY_USER if name in options.columns else "by its name")
    group_columns = groups.label_columns(table, options)
    layout = _find_layout(table, needs.inputs, at, options, given)
    chosen = selection.select(table, options)
    wanted = chosen.table.select(chosen.kept)
    totals.refuse_labelled(wanted)
    lists = required_lists(needs.inputs)
    if not group_columns and (not lists or lists[0].ordered):  # each site has a row or a series of rows of its own
        group_columns = groups.by_site_and_year(wanted, options)
    kinds = ["place", "species", *["period"] * needs.is_closed]
    merged = strata.merged(wanted, strata.of_kinds(wanted, *kinds), group_columns, options)
    if merged and (not lists or layout.across or _restarts(wanted, layout, group_columns)):
        text, flags = strata.advice(wanted, merged, group_columns, can_pool=False)
        raise table.error(f"it holds several surveys. {text}", flags=flags)
    strata.warn_of_merged(wanted, merged, group_columns, can_pool=False)
    efforts = effort.find(table, options) if needs.equal_effort else []
    table.note_unused()
    found = groups.split(chosen, group_columns, pool=False)
    for each in found.values() if efforts else ():
        own = each.table.select(each.kept)
        effort.check_by_row(own, efforts, np.arange(len(own)), effort.assumption(needs, given))
    return {label: partial(_part, each, needs.inputs, layout, options, given) for label, each in found.items()}


def _is_replaced(name: str, declared: Sequence[Input], given: Collection[str]) -> bool:
    """Return whether the user gave an input that this one stands instead of."""
    return any(each.name == name and set(each.instead_of) & set(given) for each in declared)


def _find_layout(
    table: Table, declared: Sequence[Input], at: dict[str, int], options: Options, given: Collection[str]
) -> _CountLayout:
    lists = required_lists(declared)
    across: dict[int, int] = {}
    if len(lists) == 1:  # such a list needs no heading of ours
        found = [each for each in series.find(table.header) if each.numbers and each.numbers[0] > 0]
        if lists[0].ordered and found and not at:
            across = dict(zip(found[0].numbers or (), found[0].positions))
        elif not table.header and len(table.columns) == 1:
            at = at | {lists[0].name: 0}
    for column in [*across.values(), *(column for column in at.values() if column in table.free())]:
        table.set_role(column, lists[0].name, "by its place")
    if not across:
        refuse_missing(table, column_inputs(declared), found={*at, *given, *tallies.named_rows(table, declared)})
    for each in declared:
        if each.kind == "matrix":
            at = at | _release_columns(table, each.stem, options)
    tally = tallies.tally_column(table, at["counts"], options) if "counts" in at else None
    is_ordered = any(each.ordered and each.name in at for each in declared)
    ids = proposals.of_user(table, options, ["animal"]).get("animal") if "frequencies" in at else None
    return _CountLayout(at, across, _order_column(table, at, options) if is_ordered else None, tally, ids)


def missing(inputs: Sequence[Input], found: Collection[str]) -> list[Input]:
    """Return the required inputs that are not among those `found`."""
    return [each for each in inputs if each.required and each.name not in found]


def refuse_missing(table: Table, inputs: Sequence[Input], found: Collection[str]) -> None:
    """Refuse a table that lacks a required input, by a `LackingError` if flags could supply all that it lacks."""
    lacking = missing(inputs, found)
    for each in lacking:
        fix = f"map one with --column {each.name}=NAME"
        if not each.is_list:
            fix += f", or give {each.flag}"
        present = names.shown(table.header, 20) or "not named"
        cause = f"there is no column {each.name} ({each.help}). The columns are {present}; {fix}"
        if table.reading.roles and required_lists(inputs) and not any(other.is_list for other in lacking):
            raise table.error(cause, flags=blank_flags(lacking), kind=LackingError)
        raise table.error(cause)


def blank_flags(inputs: Sequence[Input]) -> list[str]:
    """Return the flags of these inputs, with X in place of each value."""
    return [word for each in inputs for word in (each.flag, "X,X,..." if each.is_list else "X")]


def _release_columns(table: Table, stem: str, options: Options) -> dict[str, int]:
    """Return the numbered columns of a table of recaptures, such as from_1 and from_2, and give them their roles."""
    header = table.header_of(table.free())
    with table.locating():
        at = names.assign(header, {f"{stem}_{i}": () for i in range(1, checks.MAX_OCCASIONS + 1)}, options.columns)
    for name, column in at.items():
        table.set_role(column, name, "by its name")
    return at


def _order_column(table: Table, at: Mapping[str, int], options: Options) -> int | None:
    """Return the column that puts the rows in order, or None.

    Frequencies go by the times caught. Samples go by their dates if they have any, and otherwise by their numbers.
    """
    if named := proposals.of_user(table, options, ["day", "pass"]):
        return next(iter(named.values()))
    spellings = ["pass", *vocabulary.ORDER_ROLES["pass"], "t"]
    if "frequencies" in at:
        spellings += vocabulary.TIMES_CAUGHT
    elif (day := times.find_day(table)) is not None:
        return day
    candidates = proposals.proposed(table, spellings)
    return proposals.take(table, "order", candidates, lambda i: table.columns[i].is_whole, "it holds whole numbers")


def _restarts(table: Table, layout: _CountLayout, group_columns: Sequence[int]) -> bool:
    """Return whether a row's number or date recurs within a group, as it would in several surveys."""
    return layout.order is not None and not table.joined([*group_columns, layout.order]).is_unique


def _part(
    chosen: Selection, declared: Sequence[Input], layout: _CountLayout, options: Options, given: Mapping[str, object]
) -> Part:
    table, at = chosen.table.select(chosen.kept), layout.at
    table, arguments = tallies.without_named_rows(table, declared, at, given)
    present = [each for each in column_inputs(declared) if each.name in at]
    totals.refuse_bare(table, [at[each.name] for each in present if each.kind == "counts"])
    if layout.order is not None and "frequencies" not in at:
        table = in_order(table, layout.order, options.dates)
    arguments |= {each.name: _value(table, each, at[each.name], options) for each in present}
    if layout.across:
        arguments["frequencies"] = tallies.frequencies_across(table, layout.across)
    elif "frequencies" in at:
        arguments["frequencies"] = tallies.frequencies_down(table, at["frequencies"], layout.order, layout.ids)
    if layout.tally is not None:
        arguments["counts"] = tallies.tallied(table, at["counts"], layout.tally)
    for each in declared:
        if each.kind == "matrix":
            arguments[each.name] = _recapture_matrix(table, each.stem, at)
        for other in set(each.instead_of) & set(at):
            _warn_of_new_marks(table, at, other)
    return Part(table, arguments, at)


def _value(table: Table, wanted: Input, column: int, options: Options) -> object:
    """Return one input's value from its column.

    A list takes the whole column. A single value stands on the first row, and may be repeated below.
    """
    if wanted.kind == "dates":
        days = table.days(column, options.dates).tolist()
        return [int(day) if day.is_integer() else day for day in days]
    values: Sequence[str | float | None]
    if wanted.choices:
        values = [cell.lower() or None for cell in table.columns[column]]
    else:
        values = table.numbers(column, whole=wanted.kind != "days")
    if wanted.is_list:
        return values
    for row, value in enumerate(values):
        if value not in (None, values[0]):
            fix = "if the rows are separate surveys, name the column that tells them apart with --groups"
            raise table.error(f"{wanted.name} takes one value, but this differs from the first; {fix}", column, row)
    return values[0]


def in_order(table: Table, column: int, order: str | None) -> Table:
    """Return the table with its rows in the order of this column.

    Rows that share a day or a number stay as they stand, and are refused unless the column already rises or falls
    throughout.
    """
    when = times.in_time(table, column, order)
    if when is None or (np.diff(when) >= 0).all():
        return table
    if len(np.unique(when)) < len(when) and not (np.diff(when) <= 0).all():
        fix = "for separate surveys, name the column that tells them apart with --groups"
        raise table.error(f"the rows must be in order; {fix}", column, int((np.diff(when) < 0).argmax()) + 1)
    table.reading.note(f"The rows were put in the order of {table.label(column)}.")
    return table.select(np.argsort(when, kind="stable"))


def _warn_of_new_marks(table: Table, at: Mapping[str, int], name: str) -> None:
    """Warn where the column read as `name` looks like the animals first marked in each sample.

    Those are easily taken for the animals put back, or for the marks at large.
    """
    if "newly_marked" in at or not {"caught", "recaptured"} <= set(at):
        return
    own, caught, again = (table.numbers(at[each], whole=True) for each in (name, "caught", "recaptured"))
    rows = list(zip(own, caught, again))[:-1]
    is_the_rest = any(r for _, _, r in rows) and all(x == (n or 0) - (r or 0) for x, n, r in rows)
    if is_the_rest or names.spelt_as([table.label(at[name])], _NEW_MARKS):
        flags = ["--column", f"newly_marked={table.label(at[name])}"]
        table.reading.warn(
            f"The column {table.label(at[name])} was read as {name}, but it looks like the animals newly marked. If it "
            f"is, N is wrong; use {as_typed(flags)} instead.",
            *flags,
        )


def _recapture_matrix(table: Table, stem: str, at: dict[str, int]) -> list[tuple[float | None, ...]]:
    """Return the rows of from_1, from_2, ... or the like.

    Spare columns are read too, so that a count in one is refused.
    """
    needed = max(len(table) - 1, 1)
    positions: list[int] = []
    while (name := f"{stem}_{len(positions) + 1}") in at:
        positions.append(at[name])
    if len(positions) < needed:
        raise table.error(f"there is no column {name}; {len(table)} occasions need {stem}_1 to {stem}_{needed}")
    by_release = [table.numbers(position, whole=True) for position in positions]
    return list(zip(*by_release))
