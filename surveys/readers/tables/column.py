"""A column of text that holds each different cell once, so that a long log takes little room and is quick to search."""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from recapture.surveys.readers.text import cells

RowIndex = np.ndarray  # the positions of some rows, or a mask


@dataclass(frozen=True, eq=False)
class Column:
    """A column of text. `levels` are its different cells as they first appear, and `codes` has each row's level."""

    levels: list[str]
    codes: np.ndarray
    is_category: bool = False  # said to be labels, though they may look like numbers

    @classmethod
    def of(cls, values: Iterable[str]) -> Column:
        builder = ColumnBuilder()
        builder.extend(values)
        return builder.build()

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int) -> str:
        return self.levels[self.codes[row]]

    def __iter__(self) -> Iterator[str]:
        return map(self.levels.__getitem__, self.codes)

    @property
    def filled(self) -> list[str]:
        """The levels that are not blank."""
        return [level for level in self.levels if not cells.is_blank(level)]

    @property
    def is_unique(self) -> bool:
        """Whether every row has a different cell."""
        return len(self.levels) == len(self)

    @property
    def is_whole(self) -> bool:
        """Whether any cell is filled, and every filled cell could be a whole number."""
        filled = self.filled
        return bool(filled) and all(map(cells.could_be_count, filled))

    def where(self, test: Callable[[str], object]) -> np.ndarray:
        """Return whether each row's cell passes the test, shape (rows,)."""
        return np.fromiter(map(bool, map(test, self.levels)), bool, len(self.levels))[self.codes]

    def first(self, level: str) -> int:
        """Return the first row that has this level."""
        return int((self.codes == self.levels.index(level)).argmax())

    def tally(self) -> np.ndarray:
        """Return the number of rows that have each level."""
        return np.bincount(self.codes, minlength=len(self.levels))

    def select(self, rows: RowIndex) -> Column:
        old_codes, codes = renumbered(self.codes[rows])
        return replace(self, levels=list(map(self.levels.__getitem__, old_codes)), codes=codes)

    def determines(self, other: Column) -> bool:
        """Return whether rows that are alike in this column are always alike in the other."""
        other_at = np.zeros(len(self.levels), dtype=other.codes.dtype)
        other_at[self.codes] = other.codes
        return bool((other_at[self.codes] == other.codes).all())


class ColumnBuilder:
    """A column that grows as its rows are read."""

    def __init__(self, empty_rows: int = 0) -> None:
        self._code_of: dict[str, int] = defaultdict(count().__next__)  # a new value gets the next code
        self._codes = array("i")
        self.extend([""] * empty_rows)

    def extend(self, values: Iterable[str]) -> None:
        self._codes.fromlist(list(map(self._code_of.__getitem__, values)))

    def build(self) -> Column:
        levels = list(self._code_of)
        self._code_of.clear()
        return Column(levels, np.frombuffer(self._codes, dtype=np.intc))


def renumbered(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the different values as they first appear, and the place of each value among them."""
    different, first = np.unique(values, return_index=True)
    order = np.argsort(first)
    place = np.empty(len(order), dtype=np.intc)
    place[order] = np.arange(len(order))
    return different[order], place[np.searchsorted(different, values)]


def joined(columns: Sequence[Column], rows: int, separator: str = " ") -> Column:
    """Return a column with one label for each combination of cells. Without columns, all `rows` are alike."""
    if len(columns) == 1:
        return columns[0]
    codes = np.zeros(rows, dtype=np.intc)
    if not columns:
        return Column([""][:rows], codes)
    for column in columns:
        _, codes = renumbered(codes.astype(np.int64) * len(column.levels) + column.codes)
    _, first_rows = np.unique(codes, return_index=True)
    labels = Column.of(separator.join(column[row] for column in columns) for row in first_rows)
    return Column(labels.levels, labels.codes[codes])
