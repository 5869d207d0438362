"""Rows of cells from CSV, TSV and text set out with spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

from recapture.surveys.errors import InputError

Row = tuple[int, list[str]]  # the line number and the cells; unnamed, since a file may have millions
Rows = Iterator[Row]

_SAMPLE_CHARACTERS = 200_000
_SAMPLE_LINES = 200


def separator_of(text: str) -> str:
    """Return the separator that the file declares, or else the one that splits the most lines alike.

    A tie goes to the earlier of tab, semicolon, comma and bar, since commas may be decimal marks.
    """
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return declared[1]
    lines = _sample(text)
    agreeing = {separator: _lines_agreeing(lines, separator) for separator in "\t;,|"}
    best = max(agreeing, key=lambda separator: agreeing[separator])
    if agreeing[best]:
        return best
    if _lines_agreeing(lines, " "):  # last, since labels hold spaces too
        return " "
    return "\t"  # there is one column


def _sample(text: str) -> list[str]:
    """Return the first lines that have data. Quoted text is masked, since it may hold any separator."""
    first_lines = text[:_SAMPLE_CHARACTERS].split("\n")[:_SAMPLE_LINES]
    masked = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in first_lines]
    return [line for line in masked if line.strip() and not line.startswith(("```", "# "))]


def _lines_agreeing(lines: list[str], separator: str) -> int:
    """Return the most lines that split into the same number of cells, or 0 if they are too few to be the table."""
    split_at = None if separator == " " else separator
    lines_by_width = Counter(len(line.split(split_at)) for line in lines)
    unsplit = lines_by_width.pop(1, 0)
    agreeing = max(lines_by_width.values(), default=0)
    is_below_long_title = agreeing > 1 and separator != " " and separator in lines[-1]
    return agreeing if agreeing > unsplit or is_below_long_title else 0


def delimited_rows(name: str, text: str, separator: str) -> Rows:
    """Yield the line number and the stripped cells of each row. Code fences and a sep= line are skipped."""
    if separator == " ":
        text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text).replace("\t", " ")
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")  # a quarter the size of a StringIO
    del text
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            spans_lines = reader.line_num > start
            if spans_lines and _has_swallowed_a_row(row, separator):
                raise csv.Error("a quotation mark is not closed")
            is_markup = bool(row) and row[0][:4].lower().startswith(("```", "sep="))
            if not is_markup:
                yield start, list(map(str.strip, row))
            start = reader.line_num + 1
    except csv.Error as error:
        cause = str(error)
        if "limit" in cause:
            cause = "a cell is far too long; look for a quotation mark that is not closed"
        raise InputError(f"{name}, line {start}: {cause}") from None


def _has_swallowed_a_row(row: list[str], separator: str) -> bool:
    """Return whether a cell holds a whole row's separators.

    A quoted cell may span lines, but one like that comes from a stray quotation mark.
    """
    separators_in_a_row = max(len(row) - 1, 1)
    return any(cell.count(separator) >= separators_in_a_row for cell in row)
