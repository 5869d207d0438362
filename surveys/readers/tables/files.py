"""The one way from a path, stream or DataFrame to a `Table`."""

from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice, pairwise

from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.readers.tables.delimited import Rows, delimited_rows, separator_of
from recapture.surveys.readers.tables.header import split_header
from recapture.surveys.readers.tables.mark_files import is_mark_file, mark_table
from recapture.surveys.readers.tables.source import decode, is_file, read_bytes
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.tables.workbooks import frame_rows, is_frame, workbook_rows
from recapture.surveys.readers.text import names

_SEARCHED = 40  # rows in which the header may stand
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"  # as an .xlsx file is
_BATCH = 200  # rows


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
        object.__setattr__(self, "groups", _names("groups", self.groups))
        object.__setattr__(self, "covariates", _names("covariates", self.covariates))


def _names(option: str, given: Sequence[str]) -> list[str]:
    """From a list, or from text such as "male,female"."""
    if isinstance(given, str):
        given = given.split(",")
    names = [str(each).strip() for each in given]
    if "" in names or len(set(names)) < len(names):
        raise InputError(f"{option} is {','.join(names)}; give each a different name")
    return names


def open_table(source: object, roles: names.Roles, options: Options) -> tuple[Table, Options]:
    """`roles` help to find the header. The options come back with a MARK file's count columns named."""
    known = names.spellings(roles) | {names.simplified(name) for name in options.columns.values()}
    notes: list[str] = []
    if is_frame(source):
        table = _tabulate("the DataFrame", frame_rows(source), known, notes, ragged=True)
        return replace(table, unit="row"), options
    if not is_file(source):
        raise InputError(f"cannot read a {type(source).__name__}; give a path, an open file or a DataFrame")
    name, content = read_bytes(source)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{name} is an old or password-protected Excel file; save it as .xlsx or CSV")
    if content.startswith(_ZIP):
        table = _tabulate(name, workbook_rows(name, content, options.sheet, notes), known, notes, ragged=True)
        return replace(table, unit="row"), options
    text = decode(name, content, options.encoding, notes)
    if is_mark_file(name, text):
        table, counts = mark_table(name, text, options.groups, options.covariates, notes)
        if len(counts) == 1:
            return table, replace(options, columns={"ch": "ch", "freq": counts[0]}, groups=())
        return table, replace(options, columns={"ch": "ch"}, groups=counts)
    separator = separator_of(text)
    table = _tabulate(name, delimited_rows(name, text, separator), known, notes, ragged=False)
    return replace(table, decimal_point=separator == ","), options


def _tabulate(name: str, source: Rows, known: set[str], notes: list[str], ragged: bool) -> Table:
    """`known` holds the headings that we look for. `ragged` rows may leave off their empty cells."""
    filled = ((line, row) for line, row in source if any(row))
    header, first_rows = split_header(name, list(islice(filled, _SEARCHED)), known, notes)
    sample = [row for _, row in first_rows]
    if header and not ragged and _have_row_names(header, sample):
        header = ["", *header]
    lines, table = _transposed(name, chain(first_rows, filled), len(header or sample[0]), ragged)
    headings = _padded(header, len(table))
    kept = [i for i, column in enumerate(table) if headings[i] or any(column)]
    if len(kept) == 1:
        _note_empty_line(lines, notes)
    if header:
        header = [headings[i] for i in kept]
    return Table(name, header, [table[i] for i in kept], lines, notes=notes)


def _padded(row: list[str], width: int) -> list[str]:
    return row + [""] * (width - len(row))


def _note_empty_line(lines: Sequence[int], notes: list[str]) -> None:
    """With one column, an empty row cannot be told from a value left out."""
    for line, following in pairwise(lines):
        if following > line + 1:
            notes.append(
                f"Line {line + 1} is empty and was passed over, as are any others. If it stands for 0, write 0."
            )
            return


def _transposed(name: str, source: Rows, width: int, ragged: bool) -> tuple[Sequence[int], list[list[str]]]:
    """The line of each row, and the columns. A few rows at a time, since a list for every row triples the memory."""
    lines = array("q")
    table: list[list[str]] = [[] for _ in range(width)]
    while batch := list(islice(source, _BATCH)):
        for line, row in batch:
            if ragged:
                while len(table) < len(row):
                    table.append([""] * len(lines))
            elif any(row[width:]):
                fix = "put a number that holds a comma in quotation marks, or mend the header"
                cause = f"this row has {len(row)} cells, more than the {width} above it; {fix}"
                raise InputError(f"{name}, line {line}: {cause}")
        checks.check_table(name, len(lines) + len(batch), len(table))
        lines.extend(line for line, _ in batch)
        # A short row gets empty cells, which are refused wherever a value is needed.
        padded = [_padded(row, len(table)) for _, row in batch]
        for column, values in zip(table, zip(*padded)):
            column += values
    return lines, table


def _have_row_names(header: list[str], rows: Sequence[list[str]]) -> bool:
    """R's write.table numbers the rows and gives that column no heading."""
    one_cell_more = all(len(row) == len(header) + 1 and row[-1] for row in rows)
    numbered = all(row[0] == str(number) for number, row in enumerate(rows, 1))
    return len(rows) > 2 and one_cell_more and numbered
