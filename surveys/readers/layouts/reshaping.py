"""Tables of histories that must be transposed or stacked before each row is one history."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from recapture.surveys.readers.layouts import capture_matrix
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.roles import effort, proposals, strata, times, vocabulary
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.header import lists_histories
from recapture.surveys.readers.tables.table import Table


def reshaped(table: Table, options: Options, assumed: effort.Assumption | None) -> tuple[Table, Options]:
    """Return the table transposed or stacked if it needs to be, and the options naming any columns that were made.

    `assumed` is what the model assumes of effort.
    """
    if lists_histories(table.header) and len(table) == 1:
        table.reading.note("The headings were read as histories, and the row beneath as their numbers of animals.")
        return _transposed(table, ["ch", "freq"], range(len(table.columns))), options
    efforts = [i for i, heading in enumerate(table.header) if i and effort.is_effort(heading)]
    animals = [i for i in range(1, len(table.columns)) if i not in efforts]
    if not options.columns and _has_row_for_each_occasion(table, animals):
        effort.check_by_row(table, efforts, np.arange(len(table)), assumed)
        table.reading.note(f"Each row was read as an occasion, and each column after {table.label(0)} as an animal.")
        return _transposed(table, ["animal", *table.columns[0]], animals), options
    if _are_count_columns(table, options.groups):
        columns = {**options.columns, "freq": "freq", "group": "group"}
        return _stacked(table, options.groups), replace(options, groups=(), columns=columns)
    return table, options


def _transposed(table: Table, header: list[str], animals: Sequence[int]) -> Table:
    """Return a table with a row for each of the columns `animals`, whose old heading is its first cell."""
    by_row = [Column.of(table.columns[i][row] for i in animals) for row in range(len(table))]
    columns = [Column.of(table.labels(animals)), *by_row]
    return replace(table, header=header, columns=columns, lines=np.array(animals) + 1, unit="column number")


def _has_row_for_each_occasion(table: Table, rest: Sequence[int]) -> bool:
    """Return whether each row is an occasion and each column an animal, and warn if that is only possible.

    The first column then numbers or dates the rows, and the `rest` are flags whose headings are not occasions.
    """
    time_columns = times.day_candidates(table) + proposals.proposed(table, [], vocabulary.POSSIBLE_OCCASIONS)
    if 0 not in time_columns or not table.columns[0].is_unique or len(table) < 2 or len(rest) < 3:
        return False
    if not all(capture_matrix.coding(table.columns[i]) or not table.columns[i].filled for i in rest):
        return False
    if len(rest) > 2 * len(table) or (len(rest) > len(table) and not capture_matrix.are_plainly_occasions(table, rest)):
        return True
    table.reading.warn(
        f"Each row was read as an animal, but {table.label(0)} suggests that each row is an occasion. If so, transpose "
        "the table; if not, name the occasions with --column captures=FIRST:LAST."
    )
    return False


def _are_count_columns(table: Table, groups: Sequence[str]) -> bool:
    """Return whether the names in `--groups` are a column of counts for each group, as in a MARK file.

    Several names are taken so, unless one is a site, a year, a species or a column of text.
    """
    columns = [table.named(name) for name in groups]
    is_stratum = [strata.kind_of(table, i) in ("place", "period", "species") for i in columns]
    return len(columns) > 1 and not any(is_stratum) and all(times.holds_numbers(table.columns[i]) for i in columns)


def _stacked(table: Table, groups: Sequence[str]) -> Table:
    """Return the table with one count column and a group column, by repeating the rows for each group."""
    counted = [table.named(name) for name in groups]
    for i in counted:
        if all(n == 0 for n in table.numbers(i, whole=True)):
            raise table.error("this group has no animals", i)
    kept = [i for i in range(len(table.columns)) if i not in counted and table.label(i) not in ("freq", "group")]
    repeated = table.select(np.tile(np.arange(len(table)), len(groups)))
    counts = Column.of(cell for i in counted for cell in table.columns[i])
    labels = Column(list(groups), np.repeat(np.arange(len(groups)), len(table)))
    columns = [*(repeated.columns[i] for i in kept), counts, labels]
    return replace(repeated, header=[*table.labels(kept), "freq", "group"], columns=columns)
