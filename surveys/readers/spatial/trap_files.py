"""A file of traps as a table. It is a plain table with headings, or secr's: `id x y [usage] [/ covariates]`."""

import io
import re
from collections.abc import Mapping

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.readers.options import Options
from recapture.surveys.readers.reading import Reading
from recapture.surveys.readers.spatial import places
from recapture.surveys.readers.tables.column import Column
from recapture.surveys.readers.tables.files import open_table
from recapture.surveys.readers.tables.source import decode, is_file, read_bytes
from recapture.surveys.readers.tables.table import Table
from recapture.surveys.readers.tables.workbooks import is_workbook
from recapture.surveys.readers.text import cells, names

_FIRST = ["trap", "x", "y"]
_Line = tuple[int, list[str], list[str]]  # its number, and its words before and after any slash


def as_table_source(source: object) -> object:
    """Return a dict of columns as a data frame, and anything else as it is."""
    if not isinstance(source, Mapping):
        return source
    import pandas as pd

    columns = {str(name): checks.listed(str(name), each, checks.MAX_COUNT) for name, each in source.items()}
    if len(set(map(len, columns.values()))) != 1:
        raise InputError(f"the columns {names.shown(list(columns))} must all be of one length")
    return pd.DataFrame(columns)


def named_stream(name: str, content: bytes) -> io.BytesIO:
    """Return content that was already read as a stream, whose messages keep the file's name."""
    stream = io.BytesIO(content)
    stream.name = name
    return stream


def opened(source: object, roles: names.Roles, options: Options) -> Table:
    if not is_file(source):
        return open_table(as_table_source(source), roles, options)
    name, content = read_bytes(source)
    if not is_workbook(content):
        reading = Reading()
        lines, headings = _lines(decode(name, content, options.encoding, reading.notes))
        if lines and all(len(own) > 2 and all(map(cells.is_number, own[1:3])) for _, own, _ in lines[:2]):
            return _of_secr(name, lines, headings, reading, options)
    return open_table(named_stream(name, content), roles, options)


def _words(text: str) -> tuple[list[str], list[str]]:
    """Split a line at commas if it has no other separator, and else at spaces."""
    is_by_commas = "," in text and not re.search(r"[;\t]|^\s*[^\s,]+ +[^\s,]", text)
    before, *after = re.split(r"(?:^|(?<=[\s,\d]))/(?=[\s,a-zA-Z]|$)|(?<=[\s,])/", text, maxsplit=1)
    own, covariates = (
        re.findall(r"[^\s,]+" if is_by_commas else r"[^\s;]+", each) for each in (before, "".join(after))
    )
    return [word.strip('"') for word in own], [word.strip('"') for word in covariates]


def _lines(text: str) -> tuple[list[_Line], tuple[list[str], list[str]]]:
    """Return the lines that have data, and the words of the last comment before them."""
    found: list[_Line] = []
    headings: tuple[list[str], list[str]] = [], []
    for number, line in enumerate(text.split("\n"), 1):
        data, _, comment = line.partition("#")
        if data.strip(" \t,;"):
            found.append((number, *_words(data)))
        elif comment.strip() and not found:
            headings = _words(comment)
    return found, headings


def _of_secr(
    name: str, lines: list[_Line], headings: tuple[list[str], list[str]], reading: Reading, options: Options
) -> Table:
    _, own, covariates = lines[0]
    for number, theirs, their_covariates in lines:
        if (len(theirs), len(their_covariates)) != (len(own), len(covariates)):
            cause = f"this trap has {len(theirs) + len(their_covariates)} values, but the first has"
            raise InputError(f"{name}, line {number}: {cause} {len(own) + len(covariates)}")
    checks.check_table(name, len(lines), len(own) + len(covariates))
    usage = [f"usage{i + 1}" for i in range(len(own) - 3)]
    header = headings[0] if len(headings[0]) == len(own) else [*_FIRST, *(["usage"] if len(usage) == 1 else usage)]
    is_known = all(
        names.spelt_as([each], [role, *places.ROLES["x"], *places.ROLES["y"]])
        for each, role in zip(header[1:3], _FIRST[1:])
    )
    header = [_FIRST[0], *(header[1:3] if is_known else _FIRST[1:]), *header[3:]]
    header += headings[1] if len(headings[1]) == len(covariates) else [f"V{i + 1}" for i in range(len(covariates))]
    columns = list(map(Column.of, zip(*([*own, *rest] for _, own, rest in lines))))
    numbers = np.array([number for number, _, _ in lines])
    return Table(name, header, columns, numbers, decimal_point=False, reading=reading, options=options)
