"""Capture histories from any of their layouts."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.histories import Histories
from recapture.surveys.readers.layouts.capture_matrix import capture_matrix, flags
from recapture.surveys.readers.layouts.capture_rows import Occasions, by_animal, occasion_days, occasion_numbers
from recapture.surveys.readers.layouts.history_layout import HISTORY_ROLES, Layout, find_layout
from recapture.surveys.readers.tables.files import Options, open_table
from recapture.surveys.readers.tables.source import is_file
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.tables.workbooks import is_frame
from recapture.surveys.readers.text import cells, names

# A path or an open file, a data frame, a 0/1 matrix, strings such as "0110", or a dict of `Histories.of`'s arguments.
GivenHistories = str | os.PathLike[str] | Iterable[object] | Histories


class Found(NamedTuple):
    """Histories, with a table that has the file's row for each."""

    histories: Histories
    table: Table


class _Captures(NamedTuple):
    """What a layout gives, before it is checked. `table` has the file's row for each history."""

    table: Table
    captures: list[str] | np.ndarray
    counts: list[float | None] | None
    days: list[float] | None


def as_histories(source: object, occasions: int | None = None, with_covariates: bool = False) -> Histories:
    if isinstance(source, Mapping):
        if "captures" not in source or set(source) - {"captures", "counts", "covariates", "days"}:
            raise InputError("a dict of histories needs captures, and may have counts, covariates and days")
        source = Histories.of(**source)
    if is_file(source) or is_frame(source):
        table, options = open_table(source, HISTORY_ROLES, Options())
        found = read_histories(table, options, occasions, with_covariates)
        if None not in found:
            raise table.error(
                "it holds several groups; use Groups.read to fit each, or read(..., pool=True) to merge them"
            )
        source = replace(found[None].histories, notes=tuple(table.notes))
    histories = source if isinstance(source, Histories) else Histories.of(source)
    if occasions is not None and checks.count("occasions", occasions) != histories.occasions:
        raise InputError(f"occasions is {occasions}, but the histories have {histories.occasions}")
    return histories


def read_histories(
    table: Table, options: Options, occasions: int | None, with_covariates: bool = False
) -> dict[str | None, Found]:
    """By group; the key is None if there are no groups, or they are pooled."""
    table.refuse_labelled_totals()
    table, layout = find_layout(table, options)
    others = [i for i in range(len(table.columns)) if i not in layout.used]
    if others and not table.header:
        cause = "this column is neither a history nor an occasion; add a header row to say what it is"
        raise table.error(cause, others[0])
    if not with_covariates:
        table.note_unused(layout.used)
        covariate_columns = []
    elif "group" in layout.at:
        covariate_columns = [*others, layout.at["group"]]
    else:
        covariate_columns = others

    groups = _rows_by_group(table, layout, options.pool)
    numbered = _numbered_occasions(table, layout, occasions)
    found = {}
    for label, rows in groups.items():
        part = table if label is None else table.select(rows)
        if not layout.row_per_capture:
            read = _from_history_rows(part, layout, counts_confirmed="freq" in options.columns)
        elif numbered:
            read = _from_capture_rows(part, layout, Occasions(numbered.of_row[list(rows)], numbered.total))
        else:
            days = layout.at["occasion"] if "occasion" in layout.at else layout.at["day"]
            read = _from_capture_rows(part, layout, occasion_days(part, days, options.dates, occasions))
        covariates = {read.table.label(i): _covariate(read.table, i) for i in covariate_columns}
        with read.table.locating(layout.at):
            histories = Histories.of(read.captures, read.counts, covariates, read.days)
        found[label] = Found(histories, read.table)
    return found


def _rows_by_group(table: Table, layout: Layout, pool: bool) -> dict[str | None, Sequence[int]]:
    labelled = table.rows_by_label([layout.at["group"]]) if "group" in layout.at else {}
    if len(labelled) > 1:
        if not pool:
            return dict(labelled.items())
        table.note(f"The groups {names.shown(list(labelled))} are pooled.")
    return {None: range(len(table))}


def _numbered_occasions(table: Table, layout: Layout, occasions: int | None) -> Occasions | None:
    """If a column numbers them. They are found for all groups at once, so that a sparse group loses none."""
    column = layout.at.get("occasion")
    if column is None or cells.is_date(table.columns[column][0]):
        return None
    return occasion_numbers(table, column, occasions)


def _from_capture_rows(table: Table, layout: Layout, occasions: Occasions) -> _Captures:
    at = layout.at
    caught = flags(table, at["detected"]) if "detected" in at else np.ones(len(table), dtype=bool)
    first_rows, captures = by_animal(table, at["animal"], occasions, caught)
    return _Captures(first_rows, captures, counts=None, days=occasions.days)


def _from_history_rows(table: Table, layout: Layout, counts_confirmed: bool) -> _Captures:
    """`counts_confirmed` says that the user named the column of counts."""
    at = layout.at
    counts = None
    if "freq" in at:
        counts = table.numbers(at["freq"], whole=True)
        if 0 in counts and any(counts):  # as in a MARK file's rows for other groups
            table = table.select([row for row, n in enumerate(counts) if n != 0])
            counts = [n for n in counts if n != 0]
    elif "animal" in at:
        _refuse_repeats(table, at["animal"])

    captures: list[str] | np.ndarray
    if "ch" in at:
        # A spreadsheet may add a decimal, or an apostrophe that keeps the leading zeros.
        captures = [cell.removesuffix(".0").strip("'") for cell in table.columns[at["ch"]]]
        times_caught = [history.count("1") for history in captures]
    else:
        captures = capture_matrix(table, layout.occasions.positions)
        times_caught = captures.sum(axis=1).tolist()

    counts_are_row_totals = counts == times_caught and max(times_caught) > 1
    if counts_are_row_totals and not counts_confirmed and names.simplified(table.label(at["freq"])) != "freq":
        raise table.error(
            "this column equals the captures in each row, so it may not be a number of animals; delete it, or name it "
            "freq if it is",
            at["freq"],
        )
    return _Captures(table, captures, counts, layout.occasions.days)


def _refuse_repeats(table: Table, animal: int) -> None:
    table.check_labels([animal])
    if len(set(table.columns[animal])) == len(table):
        return  # without the memory that a list of rows for each animal takes
    for label, rows in table.rows_by_label([animal]).items():
        if len(rows) > 1:
            cause = f"animal {label} is also on {table.unit} {table.lines[rows[0]]}; give each animal one row"
            raise table.error(cause, animal, rows[1])


def _covariate(table: Table, column: int) -> np.ndarray:
    """Numbers if every cell is one or is blank, and otherwise labels."""
    values = table.columns[column]
    if all(cells.is_number(cell) or cell.casefold() in cells.BLANKS for cell in set(values)):
        return np.array(table.numbers(column), dtype=float)
    return np.array(["" if cell.casefold() in cells.BLANKS else cell[:100] for cell in values])
