"""A model's counts from a table that has a column for each of its inputs."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import LackingError
from recapture.surveys.inputs import Input, column_inputs, required_lists
from recapture.surveys.readers.layouts import tallies
from recapture.surveys.readers.records import Part, Records, Request, Rows
from recapture.surveys.readers.roles import covariates, effort, proposals, strata, times, totals, vocabulary
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import names

_NEW_MARKS = ("newly_marked", "new_marks", "new", "newly_tagged", "new_tags")


def find_inputs(table: Table, declared: Sequence[Input]) -> dict[str, int]:
    """Return the column of each input that has one. No role is given yet, as the table may hold histories after all."""
    inputs, named = column_inputs(declared), table.options.columns
    with table.locating():
        at = names.assign(table.header_of(table.free()), {each.name: each.aliases for each in inputs}, named)
    spare = [each.name for each in inputs if set(each.instead_of) & set(at) and each.name not in named]
    # One that the user names replaces the others, even if an earlier flag mapped them to the same column.
    spare += [other for each in inputs if each.name in named for other in each.instead_of]
    return {name: column for name, column in at.items() if name not in spare}


def reshape(table: Table, request: Request, at: Mapping[str, int]) -> Records:
    """Return the records of a table of counts, whose inputs are in the columns `at`."""
    inputs, given = request.needs.inputs, request.given
    for each in (each for each in inputs if each.name in at and not set(each.instead_of) & set(given)):
        if each.name in given:
            raise table.error(f"{each.name} is given both as an option and as a column; keep one", at[each.name])
        table.set_role(
            at[each.name], each.name, proposals.BY_USER if each.name in table.options.columns else "by its name"
        )
    strata.take_groups(table)
    lists, layout = required_lists(inputs), "a column for each count"
    if len(lists) == 1 and not table.header and len(table.columns) == 1:  # such a list needs no heading
        table.set_role(0, lists[0].name, "by its place")
    tallied = next((each for each in inputs if each.tallies), None)
    if tallied:
        table, own = tallies.take(table, tallied, is_only_list=lists == [tallied], is_alone=not at)
        layout = own or layout
    found = {*table.reading.at, *given, *tallies.named_rows(table, inputs)}
    if not (tallied and tallies.gives_list(table)):
        refuse_missing(table, column_inputs(inputs), found)
    for each in inputs:
        if each.kind == "matrix":
            _take_releases(table, each.stem)
        elif each.kind == "dates" and each.is_column and not {each.name, "days"} & found:
            _take_uneven_times(table, each.name)
    if any(each.ordered and not each.tallies and each.name in found for each in inputs):
        _take_order(table)
    if request.needs.equal_effort:
        effort.take(table)
    is_listed = bool(lists) and not table.all_at("across")
    build, by_site = partial(_build, request), not lists or lists[0].ordered  # each site then has rows of its own
    return Records(layout, table, build, "occasion", by_site, may_be_one=is_listed, can_pool=False)


def missing(inputs: Sequence[Input], found: Collection[str]) -> list[Input]:
    """Return the required inputs that are not among those `found`."""
    return [each for each in inputs if each.required and each.name not in found]


def refuse_missing(table: Table, inputs: Sequence[Input], found: Collection[str]) -> None:
    """Refuse a table that lacks a required input, by a `LackingError` if flags could supply all that it lacks."""
    for each in (lacking := missing(inputs, found)):
        fix = f"map one with --column {each.name}=NAME" + f", or give {each.flag}" * (not each.is_list)
        present = table.shown_header
        cause = f"there is no column {each.name} ({each.help}). The columns are {present}; {fix}"
        if table.reading.roles and required_lists(inputs) and not any(other.is_list for other in lacking):
            raise table.error(cause, flags=blank_flags(lacking), kind=LackingError)
        raise table.error(cause)


def blank_flags(inputs: Sequence[Input]) -> list[str]:
    """Return the flags of these inputs, with X in place of each value."""
    return [word for each in inputs for word in (each.flag, "X,X,..." if each.is_list else "X")]


def _take_releases(table: Table, stem: str) -> None:
    """Give their roles to the numbered columns of a table of recaptures, such as from_1 and from_2."""
    roles = {f"{stem}_{i}": () for i in range(1, checks.MAX_OCCASIONS + 1)}
    with table.locating():
        for name, column in names.assign(table.header_of(table.free()), roles, table.options.columns).items():
            table.set_role(column, name, "by its name")


def _take_uneven_times(table: Table, role: str) -> None:
    """Take a column such as week for the days, if it has uneven steps. Otherwise the gaps would pass for equal."""
    for column in proposals.proposed(table, ["time"], vocabulary.POSSIBLE_OCCASIONS):
        steps = np.diff(table[column].numbers)
        if table[column].holds_dates or len(set(steps[steps > 0])) > 1:
            table.set_role(column, role, "it numbers the times, and their gaps differ")
            table.note(f"The gaps are those of {table.label(column)}, so each rate is for one unit of it.")
            return


def _take_order(table: Table) -> None:
    """Give the role of the order to the column that dates the samples, or else to one that numbers them."""
    for role in [role for role in ("day", "pass") if role in table.options.columns][:1]:
        table.set_role(table.named(table.options.columns[role]), "order", proposals.BY_USER, role)
    if table.at("order") is None and times.take_day(table) is not None:
        table.reading.at["order"] = table.reading.at.pop("day")
    numbered = proposals.proposed(table, ["pass", *vocabulary.ORDER_ROLES["pass"], "t"])
    proposals.take(table, "order", numbered, "it holds whole numbers", lambda i: table[i].is_whole)


def _build(request: Request, rows: Rows) -> Part:
    inputs = request.needs.inputs
    unnamed, arguments = tallies.without_named_rows(rows.own, inputs, request.given)
    present = {each: column for each in column_inputs(inputs) if (column := unnamed.at(each.name)) is not None}
    totals.refuse_bare(unnamed, [column for each, column in present.items() if each.kind == "counts"])
    table = unnamed if rows.table.at("order") is None else rows.in_order()
    arguments |= {each.name: _value(table, each, column) for each, column in present.items()}
    for each in inputs:
        if each.tallies and (each in present or tallies.gives_list(table)):
            arguments[each.name] = tallies.listed(table, each)
        if each.kind == "matrix":
            arguments[each.name] = _recapture_matrix(table, each.stem)
        for other in set(each.instead_of) & set(arguments) if each not in present else ():
            _warn_of_new_marks(table, other, each.name, arguments)
    if request.has_formulas and (named := request.covariates(table)) and request.given.get("occasion_data") is None:
        arguments["occasion_data"] = covariates.of_columns(table, named, named)
    return Part(table, arguments)


def _value(table: Table, wanted: Input, column: int) -> object:
    """Return one input's value. A list takes the whole column. A single value is on the first row, and may recur."""
    if wanted.kind == "dates":
        return [int(day) if day.is_integer() else day for day in table.days(column).tolist()]
    values: Sequence[str | float | None]
    values = (
        [cell.lower() or None for cell in table[column]]
        if wanted.choices
        else table.numbers(column, wanted.kind != "days")
    )
    if wanted.is_list:
        return values
    fix = "if the rows are separate surveys, name the column that tells them apart with --groups"
    differs = np.array([value not in (None, values[0]) for value in values])
    table.refuse(differs, f"{wanted.name} takes one value, but this differs from the first; {fix}", column)
    return values[0]


def _warn_of_new_marks(table: Table, name: str, instead: str, arguments: Mapping[str, object]) -> None:
    """Warn where the column read as `name` looks like the animals first marked in each sample, which are `instead`.

    Those are easily taken for the animals put back, or for the marks at large.
    """
    own, caught, again = (
        np.nan_to_num(np.array(arguments[each], dtype=float))[:-1] for each in (name, "caught", "recaptured")
    )
    column = table.all_at(name)[0]
    if (again.any() and (own == caught - again).all()) or names.spelt_as([table.label(column)], _NEW_MARKS):
        said, flags = f"The column {table.label(column)} was read as {name}", table.flag(instead, column)
        table.warn(
            f"{said}, but it looks like the animals newly marked. If it is, N is wrong; use {flags} instead.", flags
        )


def _recapture_matrix(table: Table, stem: str) -> list[tuple[float | None, ...]]:
    """Return the rows of from_1, from_2, ... or the like. Spare columns are read, so that a count in one is refused."""
    needed, columns = max(len(table) - 1, 1), list[int]()
    while found := table.all_at(name := f"{stem}_{len(columns) + 1}"):
        columns += found
    if len(columns) < needed:
        raise table.error(f"there is no column {name}; {len(table)} occasions need {stem}_1 to {stem}_{needed}")
    return list(zip(*(table.numbers(column, whole=True) for column in columns)))
