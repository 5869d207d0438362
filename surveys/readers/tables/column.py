"""A column of text that holds each different cell once, so that a long log takes little room and is quick to search."""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from recapture.surveys.readers.text import cells, dates

_SAMPLED = 200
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

    @property
    def numbers(self) -> np.ndarray:
        """Each row's number, or NaN. This is for guessing a column's role; `Table.numbers` reads one for use."""
        found = np.array([cells.number(level) for level in self.levels], dtype=float)
        return np.where(np.isinf(found), np.nan, found)[self.codes]

    @property
    def is_serial(self) -> bool:
        """Whether the cells are three or more consecutive numbers in any order, as IDs are."""
        return len(self) > 2 and self.is_unique and bool((np.diff(np.sort(self.numbers)) == 1).all())

    @property
    def holds_numbers(self) -> bool:
        return self.mostly(cells.is_number)

    @property
    def holds_dates(self) -> bool:
        """Whether most cells are dates, with or without years."""
        return self.mostly(dates.is_day)

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Return whether most of the first different cells that are filled pass the test."""
        sample = [level for level in self.levels[:_SAMPLED] if not cells.is_blank(level)]
        return 2 * sum(bool(test(level)) for level in sample) > len(sample)

    def mapped(self, change: Callable[[str], str]) -> Column:
        changed = Column.of(map(change, self.levels))
        return Column(changed.levels, changed.codes[self.codes])

    def rows_by_level(self) -> list[np.ndarray]:
        return np.split(np.argsort(self.codes, kind="stable"), np.cumsum(self.tally())[:-1])

    def repeats(self) -> np.ndarray:
        """Return whether each row has the level of an earlier one. Levels are numbered as they first appear."""
        return np.diff(np.maximum.accumulate(self.codes), prepend=-1) == 0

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


def joined(columns: Sequence[Column], rows: int) -> Column:
    """Return a column with a level for each combination of cells. Without columns, all `rows` are alike.

    Combinations get no labels, since there may be millions.
    """
    columns = [column for column in columns if len(column.levels) > 1] or columns[:1]
    if len(columns) == 1:
        return columns[0]
    codes, levels = np.zeros(rows, dtype=np.intc), min(rows, 1)
    for column in columns:
        wide = np.intc if levels * len(column.levels) < 2**31 else np.int64
        combinations, codes = renumbered(codes.astype(wide) * len(column.levels) + column.codes)
        levels = len(combinations)
    return Column([""] * levels, codes)


def labelled(columns: Sequence[Column], rows: int, separator: str = " ") -> Column:
    """Return a column with a label for each combination of cells, made of those cells."""
    found = joined(columns, rows)
    labels = Column.of(
        separator.join(column[row] for column in columns) for row in np.flatnonzero(~found.repeats()).tolist()
    )
    return Column(labels.levels, labels.codes[found.codes])
