"""Whether a column beside the histories counts the animals that had each."""

from collections.abc import Collection, Sequence

import numpy as np

from recapture.surveys.errors import as_typed
from recapture.surveys.readers.roles import proposals, strata, vocabulary
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells, names

_SPELLINGS = ("freq", *vocabulary.HISTORY_ROLES["freq"])
_FEW_ROWS = 8  # below this, true counts may all differ by chance
_MOST_DETECTIONS = 100  # of one animal on one occasion


def find(
    table: Table, history: Sequence[int], group_columns: Sequence[int], has_ids: bool, effects: Collection[int]
) -> int | None:
    """Return the column that counts the animals with each history, or None.

    `history` are the columns that hold the history, and `effects` those that the model uses as covariates.
    """
    for column in proposals.proposed(table, _SPELLINGS):
        if names.simplified(table.label(column)) == "freq" and not (has_ids and _has_decimals(table.columns[column])):
            table.set_role(column, "freq", "by its name")
            return column
        if reason := _reason_against(table, column, [*history, *group_columns], has_ids):
            table.reading.note(f"The column {table.label(column)} was not read as numbers of animals, as {reason}.")
            _warn_of_unread_counts(table, column, has_ids)
        else:
            table.set_role(column, "freq", "by its name, and it holds counts")
            _warn_of_odd_counts(table, column, [*history, *group_columns], has_ids)
            return column
    return None if has_ids else _find_unnamed(table, history, group_columns, effects)


def _values(column: Column) -> np.ndarray:
    return np.array([cells.plain_number(cell) for cell in column.levels], dtype=float)[column.codes]


def _has_decimals(column: Column) -> bool:
    return any(value % 1 > 0 for value in _values(column))


def _counts_up(column: Column) -> bool:
    """Return whether the cells are three or more consecutive numbers in any order, as serial IDs are."""
    return len(column) > 2 and column.is_unique and bool((np.diff(np.sort(_values(column))) == 1).all())


def _reason_against(table: Table, column: int, history: Sequence[int], has_ids: bool) -> str | None:
    """Return why this column cannot be numbers of animals, or None if it can."""
    found = table.columns[column]
    if not any(map(cells.is_number, found.levels)):
        return "it holds no numbers"
    if has_ids and _has_decimals(found):
        return "it holds decimals, as does a radio frequency"
    if _counts_up(found):
        is_id = not table.joined(history).is_unique
    else:
        is_id = found.is_unique and len(found) >= _FEW_ROWS and not _tell_rows_apart(table, history)
    return "it is new on every row while the histories repeat" if is_id else None


def _warn_of_unread_counts(table: Table, column: int, has_ids: bool) -> None:
    """Warn where a column headed count was not read as numbers of animals.

    A tally may be split by a column that we do not know, and nobody gives IDs that heading.
    """
    is_count = names.simplified(table.label(column)) in ("count", "counts")
    if is_count and not has_ids and could_tally(table.columns[column]):
        _warn_of_possible_counts(table, column, "Each row was read as one animal.")


def warn_of_missing_counts(table: Table, history: Sequence[int]) -> None:
    """Warn where histories without counts all have the same number of rows.

    Animals never come in equal numbers for each history, but the rows of a tally do.
    """
    rows = table.joined(history).tally()
    if len(rows) < 3 or np.ptp(rows) or table.reading.read_warnings:
        return
    said = "Each row was read as one case, but every combination has the same number of rows."
    if counts := [i for i in table.free() if could_tally(table.columns[i])]:
        _warn_of_possible_counts(table, max(counts, key=lambda i: len(table.columns[i].levels)), said)
    elif rows[0] == 1:
        table.reading.warn(f"{said} If the table should have a column of counts, N is wrong; add it.")


def _warn_of_possible_counts(table: Table, column: int, said: str) -> None:
    """Warn that this column may say how many each row stands for. `said` opens the message."""
    flags = ["--column", f"freq={table.label(column)}"]
    table.reading.warn(
        f"{said} If {table.label(column)} says how many each row stands for, N is wrong; add {as_typed(flags)}.", *flags
    )


def _tell_rows_apart(table: Table, history: Sequence[int]) -> bool:
    """Return whether each history is listed once for each sex, site and so on, as it is in a tally."""
    classes = [i for i in table.free() if strata.kind_of(table, i) and 2 * len(table.columns[i].levels) <= len(table)]
    return table.joined([*history, *classes]).is_unique


def _warn_of_odd_counts(table: Table, column: int, history: Sequence[int], has_ids: bool) -> None:
    """Warn where the column that was read as numbers of animals may be something else, such as an ID or a flag."""
    found = table.columns[column]
    values = set(_values(found).tolist())
    if has_ids and not values <= {-1, 0, 1}:
        reason = "each row also has an ID"
    elif values == {0, 1}:
        reason = "it holds only 0 and 1"
    elif _counts_up(found) or (found.is_unique and not _tell_rows_apart(table, history)):
        reason = "it is different on every row, as an ID is"
    else:
        return
    flags = ["--column", f"freq={table.label(column)}"]
    table.reading.warn(
        f"The column {table.label(column)} was read as numbers of animals, but {reason}. If it is such a number, add "
        f"{as_typed(flags)}; if not, rename it.",
        *flags,
    )


def _find_unnamed(
    table: Table, history: Sequence[int], group_columns: Sequence[int], effects: Collection[int]
) -> int | None:
    """Return the column of counts of a tally that does not give it one of the usual headings, or None.

    A table that lists each history once for each class is a tally. A column is taken if a word of its heading suggests
    a count; otherwise the first is only warned of.
    """
    free = [i for i in table.free() if i not in effects and not strata.kind_of(table, i) and table.columns[i].is_whole]
    counts = [
        i for i in free if not _counts_up(table.columns[i]) and np.nanmax(_values(table.columns[i]), initial=0) > 1
    ]
    if not (counts and table.header and _tell_rows_apart(table, [*history, *group_columns])):
        return None
    for column in counts:
        if set(names.words(table.label(column))) & {*_SPELLINGS, *vocabulary.NUMBERS_CAUGHT} - {
            "no",
            "total",
            "number",
        }:
            table.set_role(column, "freq", "by its name, and each history is listed once")
            table.reading.note(f"The column {table.label(column)} was read as the number of animals with each history.")
            return column
    if len(table) > 2:
        flags = ["--column", f"freq={table.label(counts[0])}"]
        table.reading.warn(
            f"Each row was read as one animal, but no history is listed twice. If {table.label(counts[0])} is the "
            f"number of animals, add {as_typed(flags)}; if it is their ID, add --column animal=NAME.",
            *flags,
        )
    return None


def could_tally(column: Column) -> bool:
    """Return whether the column could be numbers of animals, as it holds whole numbers that are not serial."""
    return column.is_whole and not _has_decimals(column) and not _counts_up(column)


def counts_detections(column: Column) -> bool:
    """Return whether the column could count detections, in a table with a row for each animal and occasion.

    It must have a 0, which says that the animal was not caught.
    """
    if len(column.levels) > _MOST_DETECTIONS or not column.is_whole:
        return False
    return 0 in map(cells.plain_number, column.levels) and not _counts_up(column)
