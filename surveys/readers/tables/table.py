"""A table of text cells that remembers where each row stood, so that a message can point to it."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Self

from recapture.surveys.errors import InputError
from recapture.surveys.readers.text import cells, names

_TOTAL = re.compile(r"(grand|sub)?(totals?|sums?|overall|totaux|totale|summe|gesamt|suma)")
_MISSING_LABELS = frozenset({"", "NA", "NaN", "N/A", "n/a", "?"})


@dataclass(frozen=True)
class Table:
    """`header` is empty if there was none. `decimal_point` says that a comma cannot be a decimal mark."""

    name: str
    header: list[str]
    columns: list[Sequence[str]]
    lines: Sequence[int]
    decimal_point: bool = True
    unit: str = "line"
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def label(self, column: int) -> str:
        """The column's heading, or else its number."""
        if self.header and self.header[column]:
            return self.header[column]
        return str(column + 1)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def error(self, cause: str, column: int | None = None, row: int | None = None) -> InputError:
        place = [self.name]
        if row is not None:
            place.append(f"{self.unit} {self.lines[row]}")
        if column is not None:
            place.append(f"column {self.label(column)}")
        return InputError(f"{', '.join(place)}: {cause}")

    @contextmanager
    def locating(self, positions: dict[str, int] | None = None) -> Iterator[None]:
        """Give the place in the file to an error that names an argument and a row."""
        try:
            yield
        except InputError as error:
            if error.cause.startswith(self.name):
                raise
            known = {self.label(i): i for i in range(len(self.columns))} | (positions or {})
            column = known.get(error.column or "")
            raise self.error(error.cause, column, self._row_of(error, column)) from None

    def _row_of(self, error: InputError, column: int | None) -> int | None:
        if error.column and column is None:
            return None  # the value came from an option, not from this file
        if error.row is not None and error.row < len(self):
            return error.row
        if len(self) == 1 and column is not None:
            return 0
        return None

    def numbers(self, column: int, whole: bool = False) -> list[float | None]:
        with self.locating({self.label(column): column}):
            return cells.numbers(self.label(column), self.columns[column], self.decimal_point, whole)

    def days(self, column: int, order: str | None) -> Sequence[float | None]:
        with self.locating({self.label(column): column}):
            return cells.days(self.label(column), self.columns[column], self.decimal_point, order)

    def select(self, rows: Sequence[int]) -> Self:
        picked: list[Sequence[str]] = [[column[row] for row in rows] for column in self.columns]
        return replace(self, columns=picked, lines=[self.lines[row] for row in rows])

    def rows_by_label(self, positions: Sequence[int]) -> dict[str, list[int]]:
        """The rows of each group or animal."""
        self.check_labels(positions)
        found = defaultdict(list)
        for row, labels in enumerate(zip(*(self.columns[column] for column in positions))):
            found[" ".join(labels)].append(row)
        return dict(found)

    def check_labels(self, positions: Sequence[int]) -> None:
        """Two spellings of what may be one label are refused."""
        for column in positions:
            seen: dict[str, str] = {}
            for label in self.columns[column]:
                key = _label_key(label)
                if label in _MISSING_LABELS:
                    raise self.error("this label is missing; fill it in", column, self.columns[column].index(label))
                if seen.setdefault(key, label) != label:
                    cause = f"{label!r} and {seen[key]!r} may be the same; spell them alike, or tell them apart"
                    raise self.error(cause, column, self.columns[column].index(label))

    def refuse_labelled_totals(self) -> None:
        for i, column in enumerate(self.columns):
            for cell in set(column):
                if _says_total(cell):
                    raise self.error("this is a totals row, not data; delete it", i, column.index(cell))

    def refuse_bare_totals(self, count_columns: Sequence[int]) -> None:
        """A last row that is the sum of the others. With one column and no other sign, that may be chance."""
        if len(self) < 3:
            return
        true_sums = 0  # columns in which the last row adds up two or more counts
        for column in count_columns:
            *above, last = self.numbers(column, whole=True)
            if last is None:
                continue
            terms = [count for count in above if count]
            if sum(terms) != last:
                return
            if len(terms) > 1:
                true_sums += 1
        if not true_sums:
            return
        lacks_label = any(all(column[:-1]) and not column[-1] for column in self.columns)
        if true_sums > 1 or lacks_label:
            cause = "this row is the sum of those above; if it is a totals row, delete it"
            raise self.error(cause, row=len(self) - 1)
        self.note(f"The last row ({self.unit} {self.lines[-1]}) is the sum of those above. It was read as data.")

    def note_unused(self, used: set[int]) -> None:
        if unused := [self.label(i) for i in range(len(self.columns)) if i not in used]:
            self.note(f"Columns not used: {names.shown(unused)}.")


def _label_key(label: str) -> str:
    """Without what a typist or a spreadsheet may change: case, spacing, a closing .0 or point, and leading zeros."""
    words = " ".join(label.casefold().split())
    return words.removesuffix(".0").rstrip(".").lstrip("0")


def _says_total(cell: str) -> bool:
    if cell[:1].isdigit() or not cell[-1:].isascii():
        return False
    return bool(_TOTAL.fullmatch(names.simplified(cell)))
