"""The single entry point that turns a path, a stream or a data frame into a `Table`."""

import re
from array import array
from dataclasses import replace
from itertools import chain, islice, zip_longest

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.reading import Reading
from recapture.surveys.readers.tables.column import Column, ColumnBuilder
from recapture.surveys.readers.tables.delimited import Rows, delimited_rows, separator_of
from recapture.surveys.readers.tables.frames import Frame, frame_rows
from recapture.surveys.readers.tables.header import one_table, split_header
from recapture.surveys.readers.tables.mark_files import is_mark_file, mark_table, without_opening_comments
from recapture.surveys.readers.tables.source import decode, is_file, read_bytes
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.tables.workbooks import is_workbook, workbook_rows
from recapture.surveys.readers.text import cells, names

_HEADER_SEARCH_ROWS = 40
_BATCH_ROWS = 200
_LABEL_HEADINGS = ("site", "group", "id", "animal", "tag", "stream", "plot")


def open_table(source: object, roles: names.Roles, options: Options) -> Table:
    """Return the source as a table, with the user's options. `roles` help to find the header."""
    table = _opened(source, roles, options)
    return table if table.is_mark_file else replace(table, options=options)


def _opened(source: object, roles: names.Roles, options: Options) -> Table:
    mentioned = [*options.columns.values(), *options.groups, *(each.column for each in options.where)]
    known = names.spellings(roles) | set(map(names.simplified, mentioned))
    reading = Reading()
    if checks.is_frame(source):
        return _of_frame(source, known, reading)
    if not is_file(source):
        raise InputError(f"cannot read a {type(source).__name__}; give a path, an open file or a data frame")
    name, content = read_bytes(source)
    if is_workbook(content):
        table = _tabulate(name, workbook_rows(name, content, options.sheet, reading), known, reading, separator=None)
        return replace(table, unit="row")
    text = decode(name, content, options.encoding, reading.notes)
    if is_mark_file(name.removesuffix(".gz"), text):
        return mark_table(name, text, options, reading)
    if re.match(r'\s*(\[\s*)?{\s*"', text):
        raise InputError(f"{name} is JSON, and not a table; if it is the outline of a habitat, give it with --habitat")
    text = without_opening_comments(text)
    separator = separator_of(text)
    rows = delimited_rows(name, text, separator)
    del content, text  # the rows hold the only copy that is still needed
    return replace(_tabulate(name, rows, known, reading, separator), decimal_point=separator == ",")


def _of_frame(frame: Frame, known: set[str], reading: Reading) -> Table:
    """Return a data frame as a table.

    Its own headings are taken, unless it has none or they are a sheet's title and blanks.
    """
    name = "the data frame"
    header, rows, categories = frame_rows(frame)
    if not header or 2 * sum(heading.startswith("Unnamed: ") for heading in header) > len(header):
        return replace(_tabulate(name, rows, known, reading, separator=None), unit="row")
    lines, columns = _to_columns(name, (each for each in rows if any(each[1])), len(header), ragged=True)
    if not len(lines):
        raise InputError(f"{name} has a header but no data")
    columns = [replace(column, is_category=i in categories) for i, column in enumerate(columns)]
    return Table(name, header, columns, lines, unit="row", reading=reading)


def _tabulate(name: str, source: Rows, known: set[str], reading: Reading, separator: str | None) -> Table:
    """Return the rows as a table, without any title, empty columns or margin.

    `known` holds the headings that we look for. Rows with no `separator` are a sheet's, and may be of any width.
    """
    filled = ((line, row) for line, row in source if any(row))
    top = [(line, _trimmed(row)) for line, row in islice(filled, _HEADER_SEARCH_ROWS)]
    header, first_rows = split_header(name, top, known, reading)
    sample = [row for _, row in first_rows]
    if header and separator and _have_row_names(header, sample, separator):
        header = ["", *header]
    rows = one_table(name, chain(first_rows, filled), header, known)
    lines, columns = _to_columns(name, rows, len(header or sample[0]), ragged=separator is None)
    headings = header + [""] * (len(columns) - len(header))
    kept = [i for i, column in enumerate(columns) if headings[i] or any(column.levels)]
    table = Table(
        name, [headings[i] for i in kept] if header else [], [columns[i] for i in kept], lines, reading=reading
    )
    if len(kept) == 1:
        _report_empty_line(table)
    is_after_gap = [i > place for place, i in enumerate(kept)]
    return _without_margin(table, is_after_gap, known) if header and kept[0] == 0 else table


def _trimmed(row: list[str]) -> list[str]:
    """Drop the empty cells at the end of a very wide row, since a spreadsheet may write them out to its last column."""
    if len(row) <= checks.MAX_COLUMNS:
        return row
    return row[: max(i for i, cell in enumerate(row) if cell) + 1]


def _report_empty_line(table: Table) -> None:
    """Report an empty line in a table of one column. Among counts, it cannot be told from one that was left out."""
    if (is_gap := np.diff(table.lines) > 1).any():
        said = f"Line {table.lines[is_gap.argmax()] + 1} is empty and was passed over, as are any others."
        are_counts = table[0].is_whole and any(cell.strip("01") for cell in table[0].levels) and not is_gap.all()
        (table.warn if are_counts else table.note)(f"{said} If it stands for 0, write 0; if not, delete it.")


def _without_margin(table: Table, is_after_gap: list[bool], known: set[str]) -> Table:
    """Return the table without any sums and remarks that stand beyond an empty column.

    These end long before the table does, or go on after it.
    """
    if not any(is_after_gap):
        return table
    start = is_after_gap.index(True)
    in_table, in_margin = (
        np.any([column.where(bool) for column in side], axis=0)
        for side in (table.columns[:start], table.columns[start:])
    )
    holds_flags = any(all(cells.flag(cell) is not None for cell in each.filled) for each in table.columns[start:])
    if 2 * in_margin.sum() > in_table.sum() or holds_flags or names.count_known(table.header[start:], known):
        return table
    margin = names.shown(table.header[start:])
    table.reading.note(f"Passed over what stands beyond an empty column, to the right of the table: {margin}.")
    return replace(table, header=table.header[:start], columns=table.columns[:start]).select(in_table)


def _to_columns(name: str, source: Rows, width: int, ragged: bool) -> tuple[np.ndarray, list[Column]]:
    """Return the line number of each row, and the columns. Only `ragged` rows may be longer than the `width`.

    A few rows are read at a time, since a list for every row triples the memory.
    """
    lines = array("i")
    columns = [ColumnBuilder() for _ in range(width)]
    while batch := list(islice(source, _BATCH_ROWS)):
        rows = [_trimmed(row) for _, row in batch]
        for (line, _), row in zip(batch, rows):
            if not ragged and any(row[width:]):
                fix = "put a number that holds a comma in quotation marks, or mend the header"
                cause = f"this row has {len(row)} cells, more than the {width} above it; {fix}"
                raise InputError(f"{name}, line {line}: {cause}")
        width = max(width, *map(len, rows)) if ragged else width
        checks.check_table(name, len(lines) + len(batch), width)
        columns += [ColumnBuilder(len(lines)) for _ in range(width - len(columns))]
        lines.extend(line for line, _ in batch)
        # A short row gets empty cells, which are refused wherever a value is needed.
        by_column = zip_longest(*rows, fillvalue="")
        for column in columns:
            column.extend(next(by_column, [""] * len(rows)))
    return np.frombuffer(lines, dtype=np.intc), [column.build() for column in columns]


def _have_row_names(header: list[str], rows: list[list[str]], separator: str) -> bool:
    """Return whether the rows start with names that have no heading, as R's write.table writes them.

    With commas, a number such as 1,200 could look the same.
    """
    one_cell_more = all(len(row) == len(header) + 1 and row[-1] for row in rows)
    numbered = all(row[0] == str(number) for number, row in enumerate(rows, 1))
    named = separator != "," and len({row[0] for row in rows}) == len(rows)
    if separator == " " and not numbered:  # a label with a space in it would add a cell too
        named = named and all(cells.is_number(row[1]) for row in rows) and not names.ends_in(header[0], _LABEL_HEADINGS)
    return len(rows) > 2 and one_cell_more and (numbered or named)
