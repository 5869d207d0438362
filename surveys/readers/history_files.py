"""Capture histories from any of their layouts."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.histories import Histories
from recapture.surveys.readers import cells, columns
from recapture.surveys.readers.capture_matrix import capture_matrix, flags, occasion_columns
from recapture.surveys.readers.capture_rows import Occasions, by_animal, occasion_days, occasion_numbers
from recapture.surveys.readers.files import Options, is_frame, open_table
from recapture.surveys.readers.source import is_file
from recapture.surveys.readers.table import Table

HISTORY_ROLES = {
    "ch": ("history", "histories", "capture_history", "encounter_history"),
    "freq": ("frequency", "count", "counts", "n", "number", "animals"),
    "animal": ("id", "animal_id", "individual", "individual_id", "ind", "tag", "tag_id", "tag_number", "ring", "band"),
    "occasion": ("occ", "visit", "night", "sample", "session"),
    "day": ("date", "capture_date"),
    "detected": ("caught", "captured", "seen"),
    "group": (),
}


# A path or an open file, a data frame, a 0/1 matrix, strings such as "0110", or a dict of `Histories.of`'s arguments.
GivenHistories = str | os.PathLike[str] | Iterable[object] | Histories


class Found(NamedTuple):
    """Histories, with a table that has the file's row for each."""

    histories: Histories
    table: Table


def as_histories(source: Any, occasions: int | None = None, with_covariates: bool = False) -> Histories:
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
    mapping = dict(options.columns) | ({"group": options.groups[0]} if len(options.groups) == 1 else {})
    with table.locating():
        at = columns.assign(table.header, HISTORY_ROLES, mapping) if table.header else _guess_roles(table)
        if len(options.groups) > 1:
            table, at = _one_count_column(table, at, options)
        free = [i for i in range(len(table.columns)) if i not in at.values()]
        positions, days = (
            ([], None) if "ch" in at else occasion_columns(table, free, mapping.get("captures"), options.dates)
        )
    is_long = "ch" not in at and "animal" in at and bool({"occasion", "day"} & set(at)) and len(positions) < 2
    if not (is_long or "ch" in at or len(positions) > 1):
        raise table.error(
            "found no capture histories. They need a column ch, or a 0/1 column for each occasion, or a row for each "
            f"capture with columns animal and occasion (or date). The columns are {columns.shown(table.header)}; "
            "--column OURS=YOURS maps a name"
        )
    positions = [] if is_long else positions
    roles = {"animal", "group"} | ({"occasion", "day", "detected"} if is_long else {"ch", "freq"})
    at = {role: i for role, i in at.items() if role in roles}
    others = [i for i in range(len(table.columns)) if i not in (*positions, *at.values())]
    if others and not table.header:
        raise table.error(
            "this column is neither a history nor an occasion; add a header row to say what it is", others[0]
        )
    if not with_covariates:
        table.note_unused({*positions, *at.values()})
    others = [*others, *([at["group"]] if "group" in at else [])] if with_covariates else []
    groups: dict[Any, Any] = {None: range(len(table))}
    if "group" in at and len(labelled := table.rows_by_label([at["group"]])) > 1:
        if options.pool:
            table.note(f"The groups {columns.shown(list(labelled))} are pooled.")
        else:
            groups = labelled
    if is_long and "occasion" in at and not cells.is_date(table.columns[at["occasion"]][0]):
        index, t, _ = occasion_numbers(
            table, at["occasion"], occasions
        )  # for all groups, so that a sparse one loses none
    else:
        index = None
    found = {}
    for label, rows in groups.items():
        part = table if label is None else table.select(rows)
        counts: Any = None
        if is_long:
            if index is None:
                own, t, days = occasion_days(part, at.get("occasion", at.get("day", 0)), options.dates, occasions)
            caught = flags(part, at["detected"]) if "detected" in at else np.ones(len(part), dtype=bool)
            part, captures = by_animal(
                part, at["animal"], Occasions(own if index is None else index[list(rows)], t), caught
            )
        else:
            part, captures, counts = _by_row(part, at, positions, "freq" in mapping)
        covariates = {part.label(i): _covariate(part, i) for i in others}
        with part.locating(at):
            found[label] = Found(Histories.of(captures, counts, covariates, days), part)
    return found


def _by_row(table: Table, at: dict[str, int], positions: list[int], counts_confirmed: bool) -> tuple[Table, Any, Any]:
    counts = table.numbers(at["freq"], whole=True) if "freq" in at else None
    if counts and 0 in counts and any(counts):  # as in a MARK file's rows for other groups
        table, counts = table.select([row for row, n in enumerate(counts) if n != 0]), [n for n in counts if n != 0]
    if "animal" in at and not counts:
        _refuse_repeats(table, at["animal"])
    captures: Any
    if "ch" in at:
        captures = [cell.removesuffix(".0").strip("'") for cell in table.columns[at["ch"]]]
        times = [history.count("1") for history in captures]
    else:
        captures = capture_matrix(table, positions)
        times = captures.sum(axis=1).tolist()
    if (
        counts == times
        and max(times) > 1
        and not counts_confirmed
        and columns.simplified(table.label(at["freq"])) != "freq"
    ):
        raise table.error(
            "this column equals the captures in each row, so it may not be a number of animals; delete it, or name it "
            "freq if it is",
            at["freq"],
        )
    return table, captures, counts


def _refuse_repeats(table: Table, animal: int) -> None:
    table.check_labels([animal])
    if len(set(table.columns[animal])) < len(table):  # only then is a list of rows for each animal worth its memory
        label, rows = next(each for each in table.rows_by_label([animal]).items() if len(each[1]) > 1)
        cause = f"animal {label} is also on {table.unit} {table.lines[rows[0]]}; give each animal one row"
        raise table.error(cause, animal, rows[1])


def _guess_roles(table: Table) -> dict[str, int]:
    """Without a header: an ID may come first, and a count may follow a history."""

    def holds_histories(column: int) -> bool:
        sample = table.columns[column][:200]
        return max(map(len, sample)) > 1 and 2 * sum(bool(re.fullmatch("[01]+", cell)) for cell in sample) > len(sample)

    width, first = len(table.columns), table.columns[0]
    for ch in range(min(width, 2)):
        if holds_histories(ch):
            at = {"animal": 0, "ch": 1} if ch else {"ch": 0}
            if width == ch + 2 and cells.is_number(table.columns[-1][0]):
                table.note("There is no header; the number after each history was read as its count of animals.")
                at["freq"] = ch + 1
            return at
    if len(set(first)) == len(first) and set(first) - {"0", "1"}:
        table.note("There is no header; the first column was read as the animal's ID.")
        return {"animal": 0}
    return {}


def _one_count_column(table: Table, at: dict[str, int], options: Options) -> tuple[Table, dict[str, int]]:
    """Turn a count column for each group into a count and a group column."""
    counted = [columns.named(table.header, name) for name in options.groups]
    for i in counted:
        if all(n == 0 for n in table.numbers(i, whole=True)):
            raise table.error("this group has no animals", i)
    kept = [i for i in range(len(table.columns)) if i not in counted]
    stacked = [list(table.columns[i]) * len(counted) for i in kept]
    stacked += [
        [cell for i in counted for cell in table.columns[i]],
        [name for name in options.groups for _ in table.lines],
    ]
    header = [*(table.header[i] for i in kept), "freq", "group"]
    at = {role: kept.index(i) for role, i in at.items() if i in kept} | {"freq": len(kept), "group": len(kept) + 1}
    return replace(table, header=header, columns=list(stacked), lines=list(table.lines) * len(counted)), at


def _covariate(table: Table, column: int) -> np.ndarray:
    values = table.columns[column]
    if all(cells.is_number(cell) or cell.casefold() in cells.BLANKS for cell in set(values)):
        return np.array(table.numbers(column), dtype=float)
    return np.array(["" if cell.casefold() in cells.BLANKS else cell[:100] for cell in values])
