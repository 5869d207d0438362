"""A table of text cells that remembers where each row stood, so that a message can point to it."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import AMBIGUOUS, Flags, InputError
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.reading import Preview, Reading, Role
from recapture.surveys.readers.tables.column import Column, RowIndex, joined, labelled
from recapture.surveys.readers.text import cells, dates, names, series

_MOST_LISTED = 20  # rows, in a refusal
_PREVIEWED = 5
_FORMULA = "is a formula with no stored value. Open the workbook in a spreadsheet, recalculate it, and save it again"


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
    its `reading`. `options` are the user's.
    """

    name: str
    header: list[str]
    columns: list[Column]
    lines: np.ndarray
    decimal_point: bool = True
    unit: str = "line"
    reading: Reading = field(default_factory=Reading)
    options: Options = field(default_factory=Options)
    is_mark_file: bool = False
    blocks: Sequence[Block] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, column: int) -> Column:
        return self.columns[column]

    def label(self, column: int) -> str:
        """Return the column's heading, or else its number from 1."""
        if self.header and self.header[column]:
            return self.header[column]
        return str(column + 1)

    def labels(self, columns: Sequence[int]) -> list[str]:
        return [self.label(column) for column in columns]

    @property
    def shown_header(self) -> str:
        """The headings, to follow "The columns are" in a message."""
        return names.shown(self.header, 20) or "not named"

    def shown(self, columns: Sequence[int], most: int = 8) -> str:
        return names.shown(self.labels(columns), most)

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def flag(self, role: str, *ends: int) -> Flags:
        """Return the flag that gives a role to one column, or to a span of them by its two ends."""
        return Flags("--column", f"{role}={':'.join(self.labels(ends))}")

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
        """Return a column with a level, but no label, for each combination of cells in these columns."""
        return joined([self[column] for column in columns], len(self))

    def labelled(self, columns: Sequence[int], separator: str = " ") -> Column:
        return labelled([self[column] for column in columns], len(self), separator)

    def select(self, rows: RowIndex) -> Self:
        if rows.dtype == bool and rows.all():
            return self
        return replace(self, columns=[column.select(rows) for column in self.columns], lines=self.lines[rows])

    def with_column(self, heading: str, column: Column) -> Self:
        table = replace(self, header=[*self.header, heading], columns=[*self.columns, column])
        self.reading.columns = table.previews()
        return table

    def with_roles(self, columns: Mapping[str, str]) -> Self:
        """Return the table as if the user had named these columns, by role."""
        return replace(self, options=replace(self.options, columns={**self.options.columns, **columns}))

    def previews(self) -> list[Preview]:
        return [
            Preview(self.label(i), [cell for cell in column.levels[:_PREVIEWED] if cell])
            for i, column in enumerate(self.columns)
        ]

    def set_role(self, column: int, role: str, why: str, shown_as: str = "") -> None:
        self.reading.roles[column] = Role(shown_as or role, why)
        if column not in self.reading.at.setdefault(role, []):
            self.reading.at[role].append(column)

    def all_at(self, *roles: str) -> list[int]:
        """Return the columns that have these roles."""
        return [column for role in roles for column in self.reading.at.get(role, ())]

    def at(self, *roles: str) -> int | None:
        """Return the first column that has one of these roles, or None."""
        return next(iter(self.all_at(*roles)), None)

    def free(self) -> list[int]:
        """Return the columns that have no role yet, or one that leaves them free to divide the file into surveys."""
        roles = self.reading.roles
        return [i for i in range(len(self.columns)) if i not in roles or roles[i].name in ("filter", "year")]

    def note(self, text: str) -> None:
        self.reading.note(text)

    def warn(self, message: str, flags: Sequence[str] = (), code: str = AMBIGUOUS) -> None:
        self.reading.warn(message, flags, code)

    def refuse(self, rows: np.ndarray, cause: str, column: int | None = None, flags: Sequence[str] = ()) -> None:
        """Raise an error if the mask `rows` has any row. It is placed at the first, and lists the others."""
        if rows.any():
            first, *others = np.flatnonzero(rows)[: _MOST_LISTED + 1]
            lines = ", ".join(map(str, dict.fromkeys(self.lines[others].tolist())))
            more = f" ({rows.sum():,} in all)" * (len(others) == _MOST_LISTED)
            also = f". Look also at {self.unit}(s) {lines}{more}" if others else ""
            raise self.error(cause + also, column, int(first), flags)

    def refuse_blanks(self, column: int) -> None:
        self.refuse(self[column].where(cells.is_blank), f"{self.label(column)} is empty; fill it in", column)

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
            place.append(self.place(row))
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

        `positions` gives the column of any argument that is neither a role nor a heading.
        """
        try:
            yield
        except InputError as error:
            if error.cause.startswith(self.name):
                raise
            known = {self.label(i): i for i in range(len(self.columns))}
            known |= {role: columns[0] for role, columns in self.reading.at.items() if columns} | (positions or {})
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
    def by_level(self, column: int, is_sound: Callable[[str], object]) -> Iterator[list[str]]:
        """Yield the column's different cells. An error at one is placed at its row, and lists other unsound cells."""
        found = self.columns[column]
        try:
            yield found.levels
        except InputError as error:
            if error.row is None:
                raise self.error(error.cause, column, None, error.flags) from None
            first = found.first(found.levels[error.row])
            rows = found.where(lambda cell: not (is_sound(cell) or cells.is_blank(cell))) | (found.codes == error.row)
            rows[:first] = False
            rows[first + 1 :] &= not error.flags  # those would mend them all
            self.refuse(rows, error.cause, column, error.flags)

    def numbers(self, column: int, whole: bool = False) -> list[float | None]:
        """Return each row's number, or None where it is blank. `whole` says that the column should hold counts."""
        with self.by_level(column, cells.is_number) as levels:
            values = cells.numbers(self.label(column), levels, self.decimal_point, whole)
        filled = self[column].filled if whole and self.decimal_point and set(values) != {1} else []
        if filled and all(re.fullmatch(r"[1-9]\d{0,2}\.000", cell) for cell in filled):
            self.warn(
                f"In the column {self.label(column)}, {filled[0]} was read as {filled[0][:-4]}, but the point may mark "
                "thousands. Write the counts without it."
            )
        return list(map(values.__getitem__, self[column].codes))

    def counts(self, column: int, blanks: bool = False, least: int = 0, most: int = checks.MAX_COUNT) -> np.ndarray:
        """Return each row's count, from `least` to `most`, as a float. If `blanks` are allowed, they are NaN."""
        values = self.numbers(column, whole=True)
        found = np.array(values, dtype=float)
        is_bad = ~((found == np.floor(found)) & (found >= least) & (found <= most)) & ~(np.isnan(found) & blanks)
        try:
            for row in np.flatnonzero(is_bad)[:1]:
                checks.count(self.label(column), values[row], None, least, most)
        except InputError as error:
            self.refuse(is_bad, error.cause, column)
        return found

    def days(self, column: int, order: str | None = None) -> np.ndarray:
        """Return each row's day as a number, or NaN. `order` is "dmy" or "mdy", and by default the user's."""
        with self.by_level(column, lambda cell: cells.is_number(cell) or dates.is_day(cell)) as levels:
            values = cells.days(self.label(column), levels, self.decimal_point, order or self.options.dates)
        return np.array(values, dtype=float)[self[column].codes]
