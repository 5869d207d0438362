"""Rows of cells from CSV, TSV and text set out with spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

from recapture.surveys.errors import InputError

Row = tuple[int, list[str]]  # the line number and the cells
Rows = Iterator[Row]

_SAMPLE = 200_000


def separator_of(text: str) -> str:
    """The one that splits the most lines alike. Ties go to the earlier, as commas may be decimal marks."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return declared[1]
    lines = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in text[:_SAMPLE].split("\n")[:200]]
    lines = [line for line in lines if line.strip() and not line.startswith("```")]

    def agreeing(separator: str) -> int:
        counts = Counter(len(line.split(None if separator == " " else separator)) for line in lines)
        best = max((n for width, n in counts.items() if width > 1), default=0)
        return best if best > counts[1] or (best > 1 and separator != " " and separator in lines[-1]) else 0

    return next(iter(sorted(filter(agreeing, "\t;,|"), key=agreeing, reverse=True)), " " if agreeing(" ") else "\t")


def delimited_rows(name: str, text: str, separator: str) -> Rows:
    if separator == " ":
        text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text).replace("\t", " ")
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")  # a quarter the size of a StringIO
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            if reader.line_num > start and any(cell.count(separator) >= max(len(row) - 1, 1) for cell in row):
                raise csv.Error("a quotation mark is not closed")  # or it would swallow the rows below
            if not (row and row[0][:4].lower().startswith(("```", "sep="))):
                yield start, [cell.strip() for cell in row]
            start = reader.line_num + 1
    except csv.Error as error:
        cause = (
            "a cell is far too long; look for a quotation mark that is not closed" if "limit" in str(error) else error
        )
        raise InputError(f"{name}, line {start}: {cause}") from None
