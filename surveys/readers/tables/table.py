"""A table of text cells that remembers where each row stood, so that a message can point to it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from recapture.surveys.errors import InputError
from recapture.surveys.readers.reading import Preview, Reading, Role
from recapture.surveys.readers.tables.column import Column, RowIndex, joined
from recapture.surveys.readers.text import cells, names, series

_MOST_LISTED = 100  # columns
_PREVIEWED = 5
_FORMULA = "is a formula with no stored value. Open the workbook in a spreadsheet and save it again"


class Block(NamedTuple):
    """Numbers that follow a MARK file's histories, under a heading such as Unmarked Seen Group=1."""

    name: str
    group: int
    line: int
    words: list[str]


@dataclass(frozen=True)
class Table:
    """The cells of a file as columns of text, with the `reading` in which decisions about them are recorded.

    `header` is empty if there was none. `lines` has each row's number in the file, and `unit` is the word for that
    number in a message. `decimal_point` says that a comma cannot be a decimal mark. Tables selected from this one share
    its `reading`.
    """

    name: str
    header: list[str]
    columns: list[Column]
    lines: np.ndarray
    decimal_point: bool = True
    unit: str = "line"
    reading: Reading = field(default_factory=Reading)
    is_mark_file: bool = False
    blocks: Sequence[Block] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def label(self, column: int) -> str:
        """Return the column's heading, or else its number from 1."""
        if self.header and self.header[column]:
            return self.header[column]
        return str(column + 1)

    def labels(self, columns: Sequence[int]) -> list[str]:
        return [self.label(column) for column in columns]

    def header_of(self, columns: Iterable[int]) -> list[str]:
        """Return the header with all but these columns blank, so that each heading keeps its position."""
        kept = set(columns)
        return [name if i in kept else "" for i, name in enumerate(self.header)]

    def named(self, name: str) -> int:
        """Return the position of the column that the user named."""
        with self.locating():
            return names.named(self.labels(range(len(self.columns))), name)

    def spanned(self, text: str) -> list[int]:
        """Return the columns that the user named as FIRST:LAST, which may run from right to left.

        Where two series alternate, as in pass1, nets1, pass2, nets2, only the one that was named is meant.
        """
        first, _, last = text.partition(":")
        start, end = self.named(first), self.named(last or first)
        span = list(range(start, end + 1) if start <= end else range(start, end - 1, -1))
        runs = [set(each.positions) for each in series.find(self.header)]
        own = next((run for run in runs if {start, end} <= run), None)
        return [i for i in span if i in own] if own and set(span) <= set().union(*runs) else span

    def joined(self, columns: Sequence[int]) -> Column:
        """Return a column with one label for each combination of cells in these columns."""
        return joined([self.columns[column] for column in columns], len(self))

    def select(self, rows: RowIndex) -> Self:
        if rows.dtype == bool and rows.all():
            return self
        return replace(self, columns=[column.select(rows) for column in self.columns], lines=self.lines[rows])

    def with_column(self, heading: str, column: Column) -> Self:
        return replace(self, header=[*self.header, heading], columns=[*self.columns, column])

    def previews(self) -> list[Preview]:
        return [
            Preview(self.label(i), [cell for cell in column.levels[:_PREVIEWED] if cell])
            for i, column in enumerate(self.columns)
        ]

    def set_layout(self, layout: str) -> None:
        """Record the name of the layout, and a preview of the columns as they now stand."""
        self.reading.layout, self.reading.columns = layout, self.previews()

    def set_role(self, column: int, role: str, why: str) -> None:
        self.reading.roles[column] = Role(role, why)

    def free(self) -> list[int]:
        """Return the columns that have no role yet, or one that leaves them free to divide the file into surveys."""
        roles = self.reading.roles
        return [i for i in range(len(self.columns)) if i not in roles or roles[i].name in ("filter", "year")]

    def note_unused(self) -> None:
        if unused := [i for i in range(len(self.columns)) if i not in self.reading.roles]:
            self.reading.note(f"Columns not used: {names.shown(self.labels(unused), _MOST_LISTED)}.")

    def error(
        self,
        cause: str,
        column: int | None = None,
        row: int | None = None,
        flags: Sequence[str] = (),
        kind: type[InputError] = InputError,
    ) -> InputError:
        """Return an error that says where in the file its cause lies.

        If the cell is a formula with no stored value, that is given as the cause instead.
        """
        place = [self.name]
        if row is not None:
            place.append(f"{self.unit} {self.lines[row]}")
        if column is not None:
            place.append(f"column {self.label(column)}")
            if row is not None and self.unit == "row" and self.columns[column][row].startswith("="):
                cause, flags = f"{self.columns[column][row][:40]} {_FORMULA}", ()
        error = kind(f"{', '.join(place)}: {cause}")
        error.flags = flags
        return error

    @contextmanager
    def locating(self, positions: dict[str, int] | None = None) -> Iterator[None]:
        """Add the place in the file to any `InputError` raised within, from the argument and the row that it names.

        `positions` gives the column of any argument that is not headed by its own name.
        """
        try:
            yield
        except InputError as error:
            if error.cause.startswith(self.name):
                raise
            known = {self.label(i): i for i in range(len(self.columns))} | (positions or {})
            column = known.get(error.column or "")
            raise self.error(error.cause, column, self._row_of(error, column), error.flags, type(error)) from None

    def _row_of(self, error: InputError, column: int | None) -> int | None:
        if error.column and column is None:
            return None  # the value came from an option, not from this file
        if error.row is not None and error.row < len(self):
            return error.row
        if len(self) == 1 and column is not None:
            return 0
        return None

    @contextmanager
    def by_level(self, column: int) -> Iterator[list[str]]:
        """Yield the column's different cells. An error at one of them is placed at the first row that has it."""
        levels = self.columns[column].levels
        try:
            yield levels
        except InputError as error:
            row = None if error.row is None else self.columns[column].first(levels[error.row])
            raise self.error(error.cause, column, row, error.flags) from None

    def numbers(self, column: int, whole: bool = False) -> list[float | None]:
        """Return each row's number, or None where it is blank. `whole` says that the column should hold counts."""
        with self.by_level(column) as levels:
            values = cells.numbers(self.label(column), levels, self.decimal_point, whole)
        if whole and self.decimal_point and any(values) and set(values) != {1}:
            self._warn_of_thousands_mark(column)
        return list(map(values.__getitem__, self.columns[column].codes))

    def _warn_of_thousands_mark(self, column: int) -> None:
        """Warn where every count is written like 2.000, which was read as 2."""
        filled = self.columns[column].filled
        if all(re.fullmatch(r"[1-9]\d{0,2}\.000", cell) for cell in filled):
            self.reading.warn(
                f"In the column {self.label(column)}, {filled[0]} was read as {filled[0][:-4]}, but the point may mark "
                "thousands. Write the counts without it."
            )

    def days(self, column: int, order: str | None) -> np.ndarray:
        """Return each row's day as a number, with NaN where it is blank. `order` is "dmy", "mdy" or None."""
        with self.by_level(column) as levels:
            values = cells.days(self.label(column), levels, self.decimal_point, order)
        return np.array(values, dtype=float)[self.columns[column].codes]
