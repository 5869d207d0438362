"""The columns that a model may use as covariates, of its animals or of its occasions."""

from collections.abc import Collection, Iterable

import numpy as np

from recapture.surveys.errors import InputError
from recapture.surveys.readers.records import Rows
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.text import cells


def of_columns(table: Table, columns: Iterable[int], needed: Collection[int]) -> dict[str, np.ndarray]:
    """Return each column as numbers if all its cells are, and otherwise as labels. Only one `needed` can be refused."""
    found = {}
    for column in columns:
        own = table[column]
        values = np.array(["" if cells.is_blank(cell) else cell[:100] for cell in own.levels])[own.codes]
        try:
            if not own.is_category and all(map(cells.is_number, own.filled)):
                values = np.array(table.numbers(column), dtype=float)
        except InputError:
            if column in needed:
                raise
        found[table.label(column)] = values
    return found


def of_occasions(rows: Rows, needed: Collection[int]) -> dict[str, np.ndarray]:
    """Return the columns of a log that have one value on each occasion, and that an animal's tag does not decide.

    Each has the shape (occasions,), and is missing where an occasion has no row.
    """
    table, occasion, total = rows.table, rows.occasions.of_row, rows.occasions.total
    time, tags = Column([""] * total, occasion), table.joined(table.all_at("animal"))
    columns = [i for i, each in enumerate(table.columns) if time.determines(each) and not tags.determines(each)]
    present, first_rows = np.unique(occasion, return_index=True)
    found = of_columns(table.select(first_rows), columns, needed)
    for name, values in found.items():
        found[name] = np.full(total, np.nan if values.dtype.kind == "f" else "", dtype=values.dtype)
        found[name][present] = values
    return found
