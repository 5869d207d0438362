"""Tables of histories that must be headed, transposed or stacked before each row is one history or one capture."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from recapture.surveys.readers.records import Request
from recapture.surveys.readers.roles import across, effort, proposals, strata, times, vocabulary
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.header import lists_histories
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells

_SECR = ["Session", "ID", "Occasion", "Detector"]


def of_histories(table: Table, request: Request) -> Table:
    """Return the table as the layouts of histories take it."""
    if not table.header and not table.options.columns:
        table = _with_guessed_columns(table)
    efforts = [i for i, heading in enumerate(table.header) if i and effort.is_effort(heading)]
    rest = [i for i in range(1, len(table.columns)) if i not in efforts]
    if lists_histories(table.header) and len(table) == 1:
        table.note("The headings were read as histories, and the row beneath as their numbers of animals.")
        table = _transposed(table, ["ch", "freq"], range(len(table.columns)))
    elif not table.options.columns and _has_row_for_each_occasion(table, rest):
        for assumed in request.needs.equal_effort(request.given) if request.needs.equal_effort else ():
            for column in efforts:
                effort.warn_if_unequal(table, table.label(column), effort.amounts(table, column), assumed)
        table.note(f"Each row was read as an occasion, and each column after {table.label(0)} as an animal.")
        table = _transposed(table, ["animal", *table[0]], rest)
    elif len(table.options.groups) > 1 and all(_could_count(table, name) for name in table.options.groups):
        table = stacked(table)
    table.reading.columns = table.previews()
    return table


def _could_count(table: Table, group: str) -> bool:
    """Return whether a column that the user named as a group could count its animals, as in a MARK file."""
    return table[table.named(group)].holds_numbers and strata.kind_of(table, table.named(group)) not in strata.DIVIDING


def _with_guessed_columns(table: Table) -> Table:
    """Return a table that has no header, with secr's if it is like one of its capture files, or else with its roles.

    Those files have a session, an ID that recurs, an occasion and a detector. Elsewhere an ID may come first, and a
    count may follow a history.
    """
    first, width = table[0], len(table.columns)
    strings = [i for i in range(min(width, 2)) if _holds_histories(table[i])][:1]
    is_log = width >= len(_SECR) and len(first.levels) < len(table[1].levels) < len(table) and table[2].is_whole
    if is_log and not (strings or across.coding(table[1])):
        table.note(f"There is no header; the columns were read as secr's {', '.join(_SECR)}.")
        return replace(table, header=_SECR + [""] * (width - len(_SECR)))
    at = {"ch": strings[0]} if strings else {}
    if strings == [1] or (not strings and first.is_unique and set(first.levels) - {"0", "1"}):
        table.note("There is no header; the first column was read as the animal's ID.")
        at["animal"] = 0
    if strings and width == strings[0] + 2 and cells.is_number(table[-1][0]):
        table.note("There is no header; the number after each history was read as its count of animals.")
        at["freq"] = width - 1
    for role, column in at.items():
        table.set_role(column, role, "by its place and its cells")
    return table


def _holds_histories(column: Column) -> bool:
    """Return whether most cells are strings of 0 and 1, and are not all single flags."""
    sample = [column[row] for row in range(min(len(column), 200))]
    return max(map(len, sample)) > 1 and 2 * sum(bool(re.fullmatch("[01]+", cell)) for cell in sample) > len(sample)


def _transposed(table: Table, header: list[str], animals: Sequence[int]) -> Table:
    """Return a table with a row for each of the columns `animals`, whose old heading is its first cell."""
    by_row = [Column.of(table[i][row] for i in animals) for row in range(len(table))]
    columns = [Column.of(table.labels(animals)), *by_row]
    return replace(table, header=header, columns=columns, lines=np.array(animals) + 1, unit="column number")


def _has_row_for_each_occasion(table: Table, rest: Sequence[int]) -> bool:
    """Return whether each row is an occasion and each column an animal, and warn if that is only possible.

    The first column then numbers or dates the rows, and the `rest` are flags whose headings are not occasions.
    """
    time_columns = times.day_candidates(table) + proposals.proposed(table, [], vocabulary.POSSIBLE_OCCASIONS)
    if 0 not in time_columns or not table[0].is_unique or len(table) < 2 or len(rest) < 3:
        return False
    if not all(across.coding(table[i]) or not table[i].filled for i in rest):
        return False
    if len(rest) > 2 * len(table) or (len(rest) > len(table) and not across.are_plainly_occasions(table, rest)):
        return True
    table.warn(
        f"Each row was read as an animal, but {table.label(0)} suggests that each row is an occasion. If so, transpose "
        "the table; if not, name the occasions with --column captures=FIRST:LAST."
    )
    return False


def stacked(table: Table) -> Table:
    """Return a table that had a column of counts for each group, with one of counts and one of groups instead."""
    groups = list(table.options.groups)
    counted = list(map(table.named, groups))
    for i in counted:
        if not any(table.numbers(i, whole=True)):
            raise table.error("this group has no animals", i)
    kept = [i for i in range(len(table.columns)) if i not in counted and table.label(i) not in ("freq", "group")]
    repeated = table.select(np.tile(np.arange(len(table)), len(groups)))
    counts = Column.of(cell for i in counted for cell in table[i])
    columns = [*(repeated[i] for i in kept), counts, Column(groups, np.repeat(np.arange(len(groups)), len(table)))]
    table = replace(repeated, header=[*table.labels(kept), "freq", "group"], columns=columns)
    return replace(table, options=replace(table.options, groups=())).with_roles({"freq": "freq", "group": "group"})
