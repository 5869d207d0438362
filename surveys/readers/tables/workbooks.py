"""The sheet of a workbook that holds the data, whether the file is .xlsx, .xls or .ods."""

import io
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

from recapture.surveys import checks
from recapture.surveys.errors import Flags, InputError
from recapture.surveys.readers.reading import Reading
from recapture.surveys.readers.tables import sheets
from recapture.surveys.readers.tables.delimited import Rows
from recapture.surveys.readers.tables.source import check_bytes
from recapture.surveys.readers.text import cells, dates, names

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_SAMPLED = 40  # rows of each sheet

FirstRows = list[list[str]]  # a sheet's first rows that are not empty


def is_workbook(content: bytes) -> bool:
    return content.startswith((_OLD_EXCEL, _ZIP))


def workbook_rows(name: str, content: bytes, wanted: str | None, reading: Reading) -> Rows:
    """Yield the rows of the sheet `wanted`, or else of the first visible one that holds data rather than notes."""
    with _refusing_damage(name):
        book = _sheets(name, content)
        tops = {
            title: list(islice((row for _, row in each.rows() if any(row)), _SAMPLED)) for title, each in book.items()
        }
        tops = {title: top for title, top in tops.items() if top}
        if wanted is None:
            wanted = _choose_sheet({title: top for title, top in tops.items() if book[title].is_visible}, reading)
            if len(tops) > 1:
                reading.note(f"Read the sheet {wanted}, of {', '.join(tops)}; --sheet chooses another.")
        elif wanted not in tops:
            raise InputError(f"{name} has no sheet {wanted!r} with data; it has {', '.join(tops)}")
        if wanted is not None:
            if hidden := book[wanted].hidden_rows:
                reading.note(f"The sheet has {hidden:,} hidden row(s), which were read like the rest.")
            yield from _with_merges_marked(book[wanted])


def _with_merges_marked(sheet: sheets.Sheet) -> Rows:
    """Yield the rows, with a mark in each cell that a merged number covers. Merged words are titles and headings."""
    starting, covering = defaultdict(list), list[Sequence[int]]()
    for each in sheet.merged:
        starting[each[1]].append(each)
    for number, row in sheet.rows():
        if any(cell not in ("", cells.EMPTY_FORMULA) for cell in row):
            covering = [each for each in covering if each[3] >= number]
            covering += [each for each in starting[number] if any(map(cells.is_number, row[each[0] - 1 : each[0]]))]
            for left, _, right, _ in covering:
                row = row + [""] * (min(right, checks.MAX_COLUMNS) - len(row))
                row[left - 1 : right] = [cell or cells.MERGED for cell in row[left - 1 : right]]
            yield number, row


def _sheets(name: str, content: bytes) -> dict[str, sheets.Sheet]:
    if content.startswith(_OLD_EXCEL):
        return sheets.of_xls(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_bytes(f"{name}, unpacked,", sum(part.file_size for part in archive.infolist()))
    return sheets.of_ods(name, archive) if "content.xml" in archive.namelist() else sheets.of_xlsx(content, archive)


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    """Turn any failure to parse the workbook into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except Exception:  # a damaged file can fail anywhere in the zip and XML readers
        raise InputError(
            f"{name} is damaged, locked by a password or not a workbook; save it as .xlsx or CSV"
        ) from None


def _choose_sheet(tops: dict[str, FirstRows], reading: Reading) -> str | None:
    """Return the title of the first sheet that holds data, and warn if another has the same headings."""
    with_data = [title for title, top in tops.items() if _holds_data(top)] or list(tops)
    if not with_data:
        return None
    first, *others = with_data
    headings = [row for row in tops[first] if sum(map(bool, row)) > 1 and not any(map(_is_value, row))]
    if alike := [title for title in others if any(row in tops[title] for row in headings)]:
        flags = Flags("--sheet", first)
        said = f"Only the sheet {first} was read, but {names.shown(alike)} has the same headings."
        reading.warn(f"{said} Say which you mean, as with {flags}.", flags)
    return first


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or dates.is_date(cell) or cells.flag(cell) is not None


def _holds_data(top: FirstRows) -> bool:
    """Return whether at least half of the rows have a value, as in a table. Notes are mostly words."""
    return 2 * sum(any(map(_is_value, row)) for row in top) >= len(top)
