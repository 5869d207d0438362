"""Which layout a table of capture histories has, and what each of its columns is."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from recapture.surveys.readers.layouts.capture_matrix import OccasionColumns, occasion_columns
from recapture.surveys.readers.tables.files import Options
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

HISTORY_ROLES = {
    "ch": ("history", "histories", "capture_history", "encounter_history"),
    "freq": ("frequency", "count", "counts", "n", "number", "animals"),
    "animal": ("id", "animal_id", "individual", "individual_id", "ind", "tag", "tag_id", "tag_number", "ring", "band"),
    "occasion": ("occ", "visit", "night", "sample", "session"),
    "day": ("date", "capture_date"),
    "detected": ("caught", "captured", "seen"),
    "group": (),
}


_ROW_PER_CAPTURE_ROLES = ("animal", "group", "occasion", "day", "detected")
_ROW_PER_HISTORY_ROLES = ("animal", "group", "ch", "freq")


class Layout(NamedTuple):
    """`at` has the position of each role. `occasions` is empty unless there is a column for each."""

    at: dict[str, int]
    occasions: OccasionColumns
    row_per_capture: bool

    @property
    def used(self) -> set[int]:
        return {*self.at.values(), *self.occasions.positions}


def find_layout(table: Table, options: Options) -> tuple[Table, Layout]:
    """A column ch comes first, then a column for each occasion, then a row for each capture.

    The table comes back with one count column, if it had one for each group.
    """
    mapping = dict(options.columns)
    if len(options.groups) == 1:
        mapping["group"] = options.groups[0]
    no_columns = OccasionColumns([])
    with table.locating():
        at = names.assign(table.header, HISTORY_ROLES, mapping) if table.header else _guess_roles(table)
        if len(options.groups) > 1:
            table, at = _one_count_column(table, at, options.groups)
        if "ch" in at:
            return table, Layout(_only(_ROW_PER_HISTORY_ROLES, at), no_columns, row_per_capture=False)
        free = [i for i in range(len(table.columns)) if i not in at.values()]
        occasions = occasion_columns(table, free, mapping.get("captures"), options.dates)
    if len(occasions.positions) > 1:
        return table, Layout(_only(_ROW_PER_HISTORY_ROLES, at), occasions, row_per_capture=False)
    if "animal" in at and ("occasion" in at or "day" in at):
        return table, Layout(_only(_ROW_PER_CAPTURE_ROLES, at), no_columns, row_per_capture=True)
    raise table.error(
        "found no capture histories. They need a column ch, or a 0/1 column for each occasion, or a row for each "
        f"capture with columns animal and occasion (or date). The columns are {names.shown(table.header)}; "
        "--column OURS=YOURS maps a name"
    )


def _only(roles: Sequence[str], at: dict[str, int]) -> dict[str, int]:
    return {role: position for role, position in at.items() if role in roles}


def _guess_roles(table: Table) -> dict[str, int]:
    """Without a header: an ID may come first, and a count may follow a history."""
    width, first = len(table.columns), table.columns[0]
    if _holds_histories(first):
        at = {"ch": 0}
    elif width > 1 and _holds_histories(table.columns[1]):
        at = {"animal": 0, "ch": 1}
    elif len(set(first)) == len(first) and set(first) - {"0", "1"}:
        table.note("There is no header; the first column was read as the animal's ID.")
        return {"animal": 0}
    else:
        return {}
    last = width - 1
    if last == at["ch"] + 1 and cells.is_number(table.columns[last][0]):
        table.note("There is no header; the number after each history was read as its count of animals.")
        at["freq"] = last
    return at


def _holds_histories(column: Sequence[str]) -> bool:
    """Whether most cells are strings of 0 and 1, and are not all single flags."""
    sample = column[:200]
    histories = [cell for cell in sample if re.fullmatch("[01]+", cell)]
    return max(map(len, sample)) > 1 and 2 * len(histories) > len(sample)


def _one_count_column(table: Table, at: dict[str, int], groups: Sequence[str]) -> tuple[Table, dict[str, int]]:
    """Turn a count column for each group into a count and a group column, by repeating the rows for each group."""
    counted = [names.named(table.header, name) for name in groups]
    for i in counted:
        if all(n == 0 for n in table.numbers(i, whole=True)):
            raise table.error("this group has no animals", i)
    kept = [i for i in range(len(table.columns)) if i not in counted]
    repeated = [list(table.columns[i]) * len(groups) for i in kept]
    counts = [cell for i in counted for cell in table.columns[i]]
    labels = [name for name in groups for _ in range(len(table))]
    stacked = replace(
        table,
        header=[*(table.header[i] for i in kept), "freq", "group"],
        columns=[*repeated, counts, labels],
        lines=list(table.lines) * len(groups),
    )
    moved = {role: kept.index(i) for role, i in at.items() if i in kept}
    return stacked, moved | {"freq": len(kept), "group": len(kept) + 1}
