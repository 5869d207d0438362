"""Surveys from a file, by the inputs that a model declares."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import fields
from itertools import pairwise
from typing import Any, TypeVar

from recapture.surveys import checks
from recapture.surveys.inputs import HISTORIES, Input
from recapture.surveys.readers import cells, columns
from recapture.surveys.readers.files import Options, open_table
from recapture.surveys.readers.history_files import HISTORY_ROLES, read_histories
from recapture.surveys.readers.table import Table

T = TypeVar("T")
_ORDER = {"pass": ("times", "occasion", "sample", "run", "visit", "day", "date")}
_PLACES = {"site": ("stream", "reach", "plot"), "year": ()}


def read_surveys(
    source: object,
    declared: Sequence[Input],
    accepted: Collection[str],
    given: Mapping[str, Any],
    make: Callable[..., T],
) -> tuple[dict[str | None, T], tuple[str, ...]]:
    """What `make` gives for each group, and the reader's notes. The key is None if there are no groups.

    `given` holds reading options, and any of the arguments `accepted` by `make`.
    """
    reads_histories = HISTORIES in declared
    reading = [each.name for each in fields(Options)]
    for name in given:
        checks.choice("an option", name, [*reading, *accepted, *["occasions"] * reads_histories])
    options = Options(**{name: value for name, value in given.items() if name in reading})
    arguments = {name: value for name, value in given.items() if name not in reading}
    inputs = [each for each in declared if each.kind not in ("names", "matrix", "histories") and each.name != "days"]
    roles = {each.name: each.aliases for each in inputs}
    every = roles | (HISTORY_ROLES | {"captures": ()} if reads_histories else {"group": ()})
    for name in options.columns:
        if not columns.simplified(name).startswith("from"):
            checks.choice("the name of a column", name, every)
    table, options = open_table(source, every | _ORDER, options)
    with table.locating():
        at = columns.assign(table.header, roles, options.columns)
    needed = [each.name for each in inputs if each.required and each.is_list]
    holds_counts = any(name in at for name in needed[-2:] if name != "day") and not _is_long(table, at)
    if reads_histories and not holds_counts:
        occasions = arguments.get("occasions") if "occasions" in accepted else arguments.pop("occasions", None)
        occasions = occasions and checks.count("occasions", occasions, least=2, most=checks.MAX_OCCASIONS)
        found = read_histories(table, options, occasions, with_covariates="effects" in accepted)
        parts = {label: (part, {"histories": histories}) for label, (histories, part) in found.items()}
        for histories, _ in found.values():
            if occasions not in (None, histories.occasions):
                raise table.error(f"occasions is {occasions}, but the histories have {histories.occasions}")
        at = {}
    else:
        parts = _count_tables(declared, table, inputs, at, options, arguments)
    made = {}
    for label, (part, read) in parts.items():
        with part.locating(at):
            made[label] = make(**read, **arguments)
    return made, tuple(table.notes)


def _is_long(table: Table, at: dict[str, int]) -> bool:
    """A row for each animal and occasion may have a column `caught` too."""
    return len(set(at) - {"day"}) == 1 and "animal" in columns.assign(table.header, HISTORY_ROLES, {})


def _count_tables(
    declared: Sequence[Input],
    table: Table,
    inputs: Sequence[Input],
    at: dict[str, int],
    options: Options,
    arguments: dict[str, Any],
) -> dict[str | None, tuple[Table, dict[str, Any]]]:
    table.refuse_labelled_totals()
    if options.pool:
        raise table.error("only capture histories can be pooled; add these counts together yourself")
    for name in set(at) & set(arguments):
        raise table.error(f"{name} is given both as an option and as a column; keep one", at[name])
    lists = [each for each in inputs if each.is_list and each.required]
    across = next(iter(columns.numbered(table.header)), {}) if len(lists) == 1 and lists[0].ordered and not at else {}
    if not table.header and len(table.columns) == len(lists) == 1:
        at[lists[0].name] = 0
    for each in inputs:
        if each.required and each.name not in (*at, *arguments) and not across:
            raise table.error(
                f"there is no column {each.name} ({each.help}). "
                f"The columns are {columns.shown(table.header) or 'not named'}; map one with --column {each.name}=NAME"
                + ("" if each.is_list else f", or give --{each.name.replace('_', '-')}")
            )
    with table.locating():
        free = [name if i not in at.values() else "" for i, name in enumerate(table.header)]
        by = [columns.named(table.header, name) for name in options.groups]
        by = by or list(columns.assign(free, {"group": ()}, options.columns).values())
        if not by and (not lists or lists[0].ordered):  # each site has a row or a series of passes of its own
            by = sorted(columns.assign(free, _PLACES, {}).values())
        order = columns.assign(free, _ORDER, {}).get("pass")
        if any(each.kind == "matrix" for each in declared):
            at |= columns.assign(free, {f"from_{i}": () for i in range(1, checks.MAX_OCCASIONS + 1)}, options.columns)
    groups: dict[Any, Any] = table.rows_by_label(by) if by else {}
    groups = groups if len(groups) > 1 else {None: range(len(table))}
    table.note_unused({*at.values(), *by, *across.values(), *([] if order is None else [order])})
    parts = {}
    for label, rows in groups.items():
        part = table.select(rows)
        read = {each.name: _value(part, each, at[each.name], options) for each in inputs if each.name in at}
        if across:
            read[lists[0].name] = _across(part, list(across.values()))
        part.refuse_bare_totals([at[each.name] for each in inputs if each.kind == "counts" and each.name in at])
        if order is not None and any(each.ordered and each.name in at for each in inputs):
            _check_order(part, order, consecutive="frequencies" in at or "catches" in at)
        for each in declared:
            if each.kind == "matrix":
                read[each.name] = _matrix(part, at)
        parts[label] = part, read
    return parts


def _value(table: Table, wanted: Input, column: int, options: Options) -> Any:
    if wanted.kind == "dates":
        return table.days(column, options.dates)
    values = (
        [cell.lower() or None for cell in table.columns[column]]
        if wanted.choices
        else table.numbers(column, wanted.kind != "days")
    )
    if wanted.is_list:
        return values
    for row, value in enumerate(values):
        if value not in (None, values[0]):
            fix = "if the rows are separate surveys, add a column group to label them"
            raise table.error(f"{wanted.name} takes one value, but this differs from the first; {fix}", column, row)
    return values[0]


def _across(table: Table, positions: list[int]) -> list[Any]:
    """A list written along one row, as pass1, pass2, ...; a site may have had fewer passes."""
    if len(table) > 1:
        raise table.error("each row is a survey of its own; add a column group to label them", None, 1)
    values = [table.numbers(i, whole=True)[0] for i in positions]
    while len(values) > 1 and values[-1] is None:
        values.pop()
        table.note("Empty cells at the end of a row were read as passes that were not made.")
    for i, value in zip(positions, values):
        with table.locating():
            checks.count(table.label(i), value, 0)
    return values


def _check_order(table: Table, column: int, consecutive: bool) -> None:
    if not all(cells.is_number(cell) for cell in table.columns[column]):
        return
    numbers = table.numbers(column)
    numbered = consecutive and columns.simplified(table.label(column)) not in ("day", "date")
    for row, (before, after) in enumerate(pairwise([0, *numbers] if numbered else [-1e300, *numbers])):
        if after != before + 1 if numbered else after < before:
            rule = "must count up from 1 with none left out" if numbered else "must be in order"
            raise table.error(f"the rows {rule}; for separate surveys, add a column group", column, row)


def _matrix(table: Table, at: dict[str, int]) -> list[tuple[Any, ...]]:
    names = [f"from_{i}" for i in range(1, max(len(table), 2))]
    for name in (name for name in names if name not in at):
        raise table.error(f"there is no column {name}; {len(table)} occasions need from_1 to {names[-1]}")
    while f"from_{len(names) + 1}" in at:
        names.append(f"from_{len(names) + 1}")
    return list(zip(*(table.numbers(at[name], whole=True) for name in names)))
