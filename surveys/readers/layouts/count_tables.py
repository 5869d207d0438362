"""A model's counts from a table that has a column for each of its inputs."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from recapture.surveys import checks
from recapture.surveys.inputs import Input
from recapture.surveys.readers.tables.files import Options
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

ORDER_ROLES = {"pass": ("times", "occasion", "sample", "run", "visit", "day", "date")}
_PLACE_ROLES = {"site": ("stream", "reach", "plot"), "year": ()}


class Part(NamedTuple):
    """One group's rows, the model's arguments that they give, and the column of each argument."""

    table: Table
    arguments: dict[str, object]
    at: dict[str, int]


class _Layout(NamedTuple):
    at: dict[str, int]  # the column of each input
    across: list[int]  # the columns pass1, pass2, ..., if the one list is written along a row
    labels: list[int]  # the columns that tell groups apart
    order: int | None  # the column that numbers or dates the rows


def column_inputs(declared: Sequence[Input]) -> list[Input]:
    """Those that one column can hold. `days` goes with histories, and is only an option."""
    return [each for each in declared if each.kind not in ("names", "matrix", "histories") and each.name != "days"]


def required_lists(declared: Sequence[Input]) -> list[Input]:
    return [each for each in column_inputs(declared) if each.required and each.is_list]


def read_counts(
    table: Table, declared: Sequence[Input], at: dict[str, int], options: Options, given: Collection[str]
) -> dict[str | None, Part]:
    """By group; the key is None if there are no groups. `given` names the inputs that came as options."""
    table.refuse_labelled_totals()
    if options.pool:
        raise table.error("only capture histories can be pooled; add these counts together yourself")
    for name, column in at.items():
        if name in given:
            raise table.error(f"{name} is given both as an option and as a column; keep one", column)
    layout = _find_layout(table, declared, at, options, given)
    groups = table.rows_by_label(layout.labels)
    used = {*layout.at.values(), *layout.labels, *layout.across}
    if layout.order is not None:
        used.add(layout.order)
    table.note_unused(used)
    if len(groups) < 2:
        return {None: _part(table, declared, layout, options)}
    return {label: _part(table.select(rows), declared, layout, options) for label, rows in groups.items()}


def _find_layout(
    table: Table, declared: Sequence[Input], at: dict[str, int], options: Options, given: Collection[str]
) -> _Layout:
    lists = required_lists(declared)
    across = []
    if len(lists) == 1:  # such a list needs no heading of ours
        families = names.numbered(table.header)
        if lists[0].ordered and families and not at:
            across = list(families[0].values())
        elif not table.header and len(table.columns) == 1:
            at = at | {lists[0].name: 0}
    if not across:
        _refuse_missing(table, column_inputs(declared), found={*at, *given})
    free = [name if i not in at.values() else "" for i, name in enumerate(table.header)]
    with table.locating():
        labels = _label_columns(table, free, lists, options)
        order = names.assign(free, ORDER_ROLES, {}).get("pass")
        if any(each.kind == "matrix" for each in declared):
            releases = {f"from_{i}": () for i in range(1, checks.MAX_OCCASIONS + 1)}
            at = at | names.assign(free, releases, options.columns)
    return _Layout(at, across, labels, order)


def _refuse_missing(table: Table, inputs: Sequence[Input], found: set[str]) -> None:
    for each in inputs:
        if each.required and each.name not in found:
            fix = f"map one with --column {each.name}=NAME"
            if not each.is_list:
                fix += f", or give --{each.name.replace('_', '-')}"
            present = names.shown(table.header) or "not named"
            raise table.error(f"there is no column {each.name} ({each.help}). The columns are {present}; {fix}")


def _label_columns(table: Table, free: list[str], lists: Sequence[Input], options: Options) -> list[int]:
    """Those that the user named, else a column group, else the site and year where those can only mean groups."""
    if options.groups:
        return [names.named(table.header, name) for name in options.groups]
    if group := names.assign(free, {"group": ()}, options.columns):
        return [group["group"]]
    if not lists or lists[0].ordered:  # each site has a row or a series of passes of its own
        return sorted(names.assign(free, _PLACE_ROLES, {}).values())
    return []


def _part(table: Table, declared: Sequence[Input], layout: _Layout, options: Options) -> Part:
    at = layout.at
    present = [each for each in column_inputs(declared) if each.name in at]
    arguments = {each.name: _value(table, each, at[each.name], options) for each in present}
    if layout.across:
        arguments[required_lists(declared)[0].name] = _list_across(table, layout.across)
    table.refuse_bare_totals([at[each.name] for each in present if each.kind == "counts"])
    if layout.order is not None and any(each.ordered for each in present):
        _check_order(table, layout.order, consecutive="frequencies" in at or "catches" in at)
    for each in declared:
        if each.kind == "matrix":
            arguments[each.name] = _recapture_matrix(table, at)
    return Part(table, arguments, at)


def _value(table: Table, wanted: Input, column: int, options: Options) -> object:
    """A list takes the whole column. A single value stands on the first row, and may be repeated below."""
    if wanted.kind == "dates":
        return table.days(column, options.dates)
    values: Sequence[str | float | None]
    if wanted.choices:
        values = [cell.lower() or None for cell in table.columns[column]]
    else:
        values = table.numbers(column, whole=wanted.kind != "days")
    if wanted.is_list:
        return values
    for row, value in enumerate(values):
        if value not in (None, values[0]):
            fix = "if the rows are separate surveys, add a column group to label them"
            raise table.error(f"{wanted.name} takes one value, but this differs from the first; {fix}", column, row)
    return values[0]


def _list_across(table: Table, positions: list[int]) -> list[float | None]:
    """A list written along one row, as pass1, pass2, ...; a site may have had fewer passes."""
    if len(table) > 1:
        raise table.error("each row is a survey of its own; add a column group to label them", row=1)
    values = [table.numbers(i, whole=True)[0] for i in positions]
    while len(values) > 1 and values[-1] is None:
        values.pop()
        table.note("Empty cells at the end of a row were read as passes that were not made.")
    for i, value in zip(positions, values):
        with table.locating():
            checks.count(table.label(i), value, row=0)
    return values


def _check_order(table: Table, column: int, consecutive: bool) -> None:
    """Rows are used as they stand, so their numbers must not fall. `consecutive` ones, unless days, run 1, 2, 3."""
    if not all(cells.is_number(cell) for cell in table.columns[column]):
        return
    numbers = [number for number in table.numbers(column) if number is not None]
    if consecutive and names.simplified(table.label(column)) not in ("day", "date"):
        rule = "must count up from 1 with none left out"
        misplaced = [row for row, number in enumerate(numbers) if number != row + 1]
    else:
        rule = "must be in order"
        misplaced = [row for row in range(1, len(numbers)) if numbers[row] < numbers[row - 1]]
    if misplaced:
        raise table.error(f"the rows {rule}; for separate surveys, add a column group", column, misplaced[0])


def _recapture_matrix(table: Table, at: dict[str, int]) -> list[tuple[float | None, ...]]:
    """The rows of from_1, from_2, ... Columns beyond those needed are read too, so that a count in one is refused."""
    needed = max(len(table) - 1, 1)
    positions: list[int] = []
    while (name := f"from_{len(positions) + 1}") in at:
        positions.append(at[name])
    if len(positions) < needed:
        raise table.error(f"there is no column {name}; {len(table)} occasions need from_1 to from_{needed}")
    by_release = [table.numbers(position, whole=True) for position in positions]
    return list(zip(*by_release))
