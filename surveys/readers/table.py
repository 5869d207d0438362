"""A table of text cells that remembers where each row stood, so that a message can point to it."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Self

from recapture.surveys.errors import InputError
from recapture.surveys.readers import cells, columns

_TOTAL = re.compile(r"(grand|sub)?(totals?|sums?|overall|totaux|totale|summe|gesamt|suma)")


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
        return (self.header[column] if self.header else "") or str(column + 1)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def error(self, cause: str, column: int | None = None, row: int | None = None) -> InputError:
        place = [self.name, *([] if row is None else [f"{self.unit} {self.lines[row]}"])]
        place += [] if column is None else [f"column {self.label(column)}"]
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
            in_file = error.row is not None and error.row < len(self) and (column is not None or not error.column)
            row = error.row if in_file else 0 if len(self) == 1 and column is not None else None
            raise self.error(error.cause, column, row) from None

    def numbers(self, column: int, whole: bool = False) -> list[Any]:
        with self.locating({self.label(column): column}):
            return cells.numbers(self.label(column), self.columns[column], self.decimal_point, whole)

    def days(self, column: int, order: str | None) -> list[Any]:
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
                key = " ".join(label.casefold().split()).removesuffix(".0").rstrip(".").lstrip("0")
                if not label or (label in ("NA", "NaN", "N/A", "n/a", "?")):
                    raise self.error("this label is missing; fill it in", column, self.columns[column].index(label))
                if seen.setdefault(key, label) != label:
                    cause = f"{label!r} and {seen[key]!r} may be the same; spell them alike, or tell them apart"
                    raise self.error(cause, column, self.columns[column].index(label))

    def refuse_labelled_totals(self) -> None:
        for i, column in enumerate(self.columns):
            for cell in set(column):
                if cell[-1:].isascii() and not cell[:1].isdigit() and _TOTAL.fullmatch(columns.simplified(cell)):
                    raise self.error("this is a totals row, not data; delete it", i, column.index(cell))

    def refuse_bare_totals(self, counts: Sequence[Sequence[Any]]) -> None:
        """A last row that is the sum of the others. With one column and no other sign, that may be chance."""
        used = [[value or 0 for value in column] for column in counts if column[-1] is not None]
        if len(self) < 3 or not used or any(sum(column[:-1]) != column[-1] for column in used):
            return
        telling = sum(sum(map(bool, column[:-1])) > 1 for column in used)
        unlabelled = any(all(column[:-1]) and not column[-1] for column in self.columns)
        if telling > 1 or (telling and unlabelled):
            raise self.error(
                "this row is the sum of those above; if it is a totals row, delete it", None, len(self) - 1
            )
        if telling:
            self.note(f"The last row ({self.unit} {self.lines[-1]}) is the sum of those above. It was read as data.")

    def note_unused(self, used: set[int]) -> None:
        if unused := [self.label(i) for i in range(len(self.columns)) if i not in used]:
            self.note(f"Columns not used: {columns.shown(unused)}.")
