"""The one way from a path, stream or DataFrame to a `Table`."""

from array import array
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice, pairwise
from typing import Any

from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.readers import cells, columns
from recapture.surveys.readers.delimited import Row, Rows, delimited_rows, separator_of
from recapture.surveys.readers.mark_files import is_mark_file, mark_table
from recapture.surveys.readers.source import decode, is_file, read_bytes
from recapture.surveys.readers.table import Table
from recapture.surveys.readers.workbooks import frame_rows, workbook_rows

_SEARCHED = 40  # rows in which the header may stand
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Options:
    """How to read a file; see `Model.read`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    dates: str | None = None
    groups: Sequence[str] = ()
    covariates: Sequence[str] = ()
    pool: bool = False

    def __post_init__(self) -> None:
        if self.dates is not None:
            checks.choice("dates", self.dates, ("dmy", "mdy"))
        for name in ("groups", "covariates"):
            given = getattr(self, name)
            names = [str(each).strip() for each in (given.split(",") if isinstance(given, str) else given)]
            if len(set(names) - {""}) < len(names):
                raise InputError(f"{name} is {','.join(names)}; give each a different name")
            object.__setattr__(self, name, names)


def is_frame(source: Any) -> bool:
    return hasattr(source, "itertuples")


def open_table(source: Any, roles: columns.Roles, options: Options) -> tuple[Table, Options]:
    """`roles` help to find the header. The options come back with a MARK file's count columns named."""
    known = columns.spellings(roles) | {columns.simplified(name) for name in options.columns.values()}
    notes: list[str] = []
    if is_frame(source):
        return replace(_tabulate("the DataFrame", frame_rows(source), known, notes, ragged=True), unit="row"), options
    if not is_file(source):
        raise InputError(f"cannot read a {type(source).__name__}; give a path, an open file or a DataFrame")
    name, content = read_bytes(source)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{name} is an old or password-protected Excel file; save it as .xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        rows = workbook_rows(name, content, options.sheet, notes)
        return replace(_tabulate(name, rows, known, notes, ragged=True), unit="row"), options
    text = decode(name, content, options.encoding, notes)
    if is_mark_file(name, text):
        table, counts = mark_table(name, text, options.groups, options.covariates, notes)
        mapping = {"ch": "ch"} | ({"freq": counts[0]} if len(counts) == 1 else {})
        return table, replace(options, columns=mapping, groups=counts if len(counts) > 1 else ())
    separator = separator_of(text)
    table = _tabulate(name, delimited_rows(name, text, separator), known, notes, ragged=False)
    return replace(table, decimal_point=separator == ","), options


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or cells.is_date(cell)


def _header_at(rows: Sequence[list[str]], known: set[str]) -> tuple[int, bool]:
    """Where the table starts, and whether with a header."""

    def score(row: list[str]) -> float:
        series = columns.numbered([cell for cell in row if not _is_value(cell)]) or sum(map(cells.is_date, row)) > 2
        return columns.count_known(row, known) + 2 * bool(series) - 0.5 * any(map(_is_value, row))

    filled = [sum(map(bool, row)) for row in rows]
    usual = Counter(reversed(filled)).most_common(1)[0][0]
    scores = [score(row) if 2 * n >= usual else 0 for row, n in zip(rows, filled)]
    if max(scores) > 0.5:
        return scores.index(max(scores)), True
    first = next((i for i, row in enumerate(rows) if 2 * filled[i] > usual and any(map(cells.is_number, row))), 0)
    counting = any(
        list(f) == list(range(min(f), min(f) + len(f))) and max(f) > 1 for f in columns.numbered(rows[first])
    )
    if counting or max(scores) == scores[first] > 0:
        return first, True
    return (first - 1, True) if first and filled[first - 1] >= max(usual - 1, min(usual, 2)) else (first, False)


def _tabulate(name: str, source: Rows, known: set[str], notes: list[str], ragged: bool) -> Table:
    """`ragged` rows may leave off their empty cells."""
    filled = ((line, row) for line, row in source if any(row))
    top = list(islice(filled, _SEARCHED))
    header, top = _split_header(name, top, known, notes)
    rows = [row for _, row in top]
    if header and not ragged and all(len(row) == len(header) + 1 and row[-1] for row in rows) and _are_row_names(rows):
        header = ["", *header]
    lines, table = _transposed(name, chain(top, filled), len(header or rows[0]), ragged)
    kept = [i for i, column in enumerate(table) if any(column) or any(header[i : i + 1])]
    if len(kept) == 1 and (gap := next((a + 1 for a, b in pairwise(lines) if b > a + 1), None)):
        # With one column, an empty row cannot be told from a value left out.
        notes.append(f"Line {gap} is empty and was passed over, as are any others. If it stands for 0, write 0.")
    header = [(header[i] if i < len(header) else "") for i in kept] if header else []
    return Table(name, header, [table[i] for i in kept], lines, notes=notes)


def _split_header(name: str, top: list[Row], known: set[str], notes: list[str]) -> tuple[list[str], list[Row]]:
    if not top:
        raise InputError(f"{name} is empty")
    start, has_header = _header_at([row for _, row in top], known)
    for line, row in top[:start]:
        if all(cells.is_number(cell) for cell in row if cell):
            cause = f"numbers stand above the header on line {top[start][0]}; move or delete them"
            raise InputError(f"{name}, line {line}: {cause}")
    if start:
        notes.append(f"Passed over {start} line(s) above the table, starting {' '.join(top[0][1]).strip()[:60]!r}.")
    if not top[start + has_header :]:
        raise InputError(f"{name} has a header but no data")
    return top[start][1] if has_header else [], top[start + has_header :]


def _transposed(name: str, source: Rows, width: int, ragged: bool) -> tuple[Sequence[int], list[list[str]]]:
    """The line of each row, and the columns. A few rows at a time, since a list for every row triples the memory."""
    lines, table = array("q"), [list[str]() for _ in range(width)]
    while batch := list(islice(source, 200)):
        for line, row in batch:
            if ragged:
                table += ([""] * len(lines) for _ in row[len(table) :])
            elif any(row[width:]):
                fix = "put a number that holds a comma in quotation marks, or mend the header"
                cause = f"this row has {len(row)} cells, more than the {width} above it; {fix}"
                raise InputError(f"{name}, line {line}: {cause}")
        checks.check_table(name, len(lines) + len(batch), len(table))
        lines.extend(line for line, _ in batch)
        # A short row gets empty cells, which are refused wherever a value is needed.
        for column, values in zip(table, zip(*(row + [""] * (len(table) - len(row)) for _, row in batch))):
            column += values
    return lines, table


def _are_row_names(rows: Sequence[list[str]]) -> bool:
    """R's write.table numbers the rows and gives that column no heading."""
    return len(rows) > 2 and all(row[0] == str(number) for number, row in enumerate(rows, 1))
