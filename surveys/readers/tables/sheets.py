"""The cells of each kind of workbook, as text. A formula with no stored value comes as itself, starting with =."""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import accumulate, repeat
from typing import Any, NamedTuple
from xml.etree import ElementTree
from zipfile import ZipFile

from recapture.surveys import checks
from recapture.surveys.readers.tables.delimited import Rows
from recapture.surveys.readers.tables.source import as_text
from recapture.surveys.readers.text.cells import EMPTY_FORMULA

_FORMULA = re.compile(rb"<(?:\w+:)?f[ />]")
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row [^>]*hidden="(?:1|true)"')
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
_STYLE = "{urn:oasis:names:tc:opendocument:xmlns:style:1.0}"

LibraryObject = Any  # an object of openpyxl's or xlrd's


class Sheet(NamedTuple):
    """One sheet of a workbook. Each call of `rows` reads it from the top.

    Each of the `merged` ranges is its first column, first row, last column and last row, counted from 1.
    """

    is_visible: bool
    rows: Callable[[], Rows]
    merged: Sequence[Sequence[int]]
    hidden_rows: int


def _as_displayed(value: object, number_format: str) -> str:
    """Return a cell as text, with the leading zeros of a format such as 0000.

    A history or a tag that is stored as a number has lost them.
    """
    text = as_text(value)
    return text.zfill(len(number_format)) if text.isdigit() and set(number_format) == {"0"} else text


def of_xlsx(content: bytes, archive: ZipFile) -> dict[str, Sheet]:
    """Return the sheets of an .xlsx file by title.

    openpyxl gives either the values or the formulas, so the book is opened twice if it has formulas.
    """
    import openpyxl

    def opened(data_only: bool) -> LibraryObject:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)

    # A program that cannot calculate stores 0 for each formula, and asks for them to be calculated on opening.
    asks = any(b'fullCalcOnLoad="1"' in archive.read(name) for name in archive.namelist() if name.endswith("book.xml"))
    found, formulas = {}, cache(partial(opened, False))
    for each in opened(True).worksheets:
        xml = archive.read(each._worksheet_path)  # noqa: SLF001 (a read-only sheet does not give its merged cells)
        rows = partial(_xlsx_rows, each, formulas()[each.title] if _FORMULA.search(xml) else None, asks)
        merged = [openpyxl.utils.range_boundaries(cells.decode()) for cells in _MERGED.findall(xml)]
        found[each.title] = Sheet(each.sheet_state == "visible", rows, merged, len(_HIDDEN_ROW.findall(xml)))
    return found


def _xlsx_rows(sheet: LibraryObject, formulas: LibraryObject, zero_is_unstored: bool) -> Rows:
    written = _xlsx_cells(formulas) if formulas else repeat(())
    for number, (row, as_written) in enumerate(zip(_xlsx_cells(sheet), written), 1):
        texts = ["" if cell.value is None else _as_displayed(cell.value, cell.number_format) for cell in row]
        for i, cell in enumerate(as_written):
            # A formula whose result is empty text has stored that, and says so by its type.
            if cell.data_type == "f" and row[i].data_type == "n" and texts[i] in ("", "0" * zero_is_unstored):
                texts[i] = cell.value if isinstance(cell.value, str) else "=..."
        yield number, texts


def _xlsx_cells(sheet: LibraryObject) -> Iterator[LibraryObject]:
    sheet.reset_dimensions()  # some programs write a wrong size
    rows = sheet.iter_rows()
    while True:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # drop-down lists and the like are met after the last row
            row = next(rows, None)
        if row is None:
            return
        yield row


def of_xls(content: bytes) -> dict[str, Sheet]:
    """Return the sheets of an .xls file by title."""
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())

    def text(cell: LibraryObject) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return as_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
            return EMPTY_FORMULA  # this format cannot tell that from one that was never calculated
        number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _as_displayed(cell.value, getattr(number_format, "format_str", None) or "")

    def rows(sheet: LibraryObject) -> Rows:
        return ((number, list(map(text, row))) for number, row in enumerate(sheet.get_rows(), 1))

    def of(sheet: LibraryObject) -> Sheet:
        merged = [(left + 1, top + 1, right, bottom) for top, bottom, left, right in sheet.merged_cells]
        hidden = sum(row.hidden for row in sheet.rowinfo_map.values())
        return Sheet(not sheet.visibility, partial(rows, sheet), merged, hidden)

    return {each.name: of(each) for each in book.sheets()}


def of_ods(name: str, archive: ZipFile) -> dict[str, Sheet]:
    """Return the sheets of an .ods file by title.

    It is read as a stream, since a few bytes of this format can stand for a million repeated rows.
    """
    found: dict[str, Sheet] = {}
    hidden_styles, merged, hidden_rows, row = set(), [], 0, 1
    for element in _ods_elements(archive):
        if element.tag == f"{_STYLE}style" and any(each.get(f"{_TABLE}display") == "false" for each in element):
            hidden_styles.add(element.get(f"{_STYLE}name"))
        elif element.tag == f"{_TABLE}table-row":
            for column, cell in _ods_cells(element):
                wide, high = _size(cell, "columns-spanned"), _size(cell, "rows-spanned")
                merged += [(column + 1, row, column + wide, row + high - 1)] * (wide * high > 1)
            hidden_rows += element.get(f"{_TABLE}visibility", "visible") != "visible"
            row += _size(element, "rows-repeated")
        elif element.tag == f"{_TABLE}table":
            is_visible = element.get(f"{_TABLE}style-name") not in hidden_styles
            rows = partial(_ods_rows, name, archive, len(found))
            found[element.get(f"{_TABLE}name", "")] = Sheet(is_visible, rows, merged, hidden_rows)
            merged, hidden_rows, row = [], 0, 1
    return found


def _size(element: ElementTree.Element, kind: str) -> int:
    return int(element.get(f"{_TABLE}number-{kind}", 1))


def _ods_cells(row: ElementTree.Element) -> Iterator[tuple[int, ElementTree.Element]]:
    """Yield each cell of a row, after the column from 0 at which it starts."""
    return zip(accumulate((_size(cell, "columns-repeated") for cell in row), initial=0), row)


def _ods_elements(archive: ZipFile) -> Iterator[ElementTree.Element]:
    """Yield the XML elements as each one ends, and free every row once it has been used."""
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        yield element
        if element.tag == f"{_TABLE}table-row":
            element.clear()


def _ods_rows(name: str, archive: ZipFile, sheet: int) -> Rows:
    sheets_passed, number = 0, 1
    for element in _ods_elements(archive):
        sheets_passed += element.tag == f"{_TABLE}table"
        if sheets_passed == sheet and element.tag == f"{_TABLE}table-row":
            times = _size(element, "rows-repeated")
            if row := _ods_row(name, element):
                yield from zip(range(number, number + times), repeat(row))
            number += times


def _ods_row(name: str, element: ElementTree.Element) -> list[str]:
    row: list[str] = []
    for column, cell in _ods_cells(element):
        if text := _ods_text(cell):
            times = _size(cell, "columns-repeated")
            checks.check_table(name, 1, column + times)
            row += [""] * (column - len(row)) + [text] * times
    return row


def _ods_text(cell: ElementTree.Element) -> str:
    paragraphs = cell.findall(f"{_TEXT}p")
    shown = as_text(" ".join("".join(each.itertext()) for each in paragraphs))
    is_error = shown.startswith(("#", "Err:")) and cell.get(f"{_TABLE}formula")  # its stored value is then 0
    if (number := cell.get(f"{_OFFICE}value")) is not None and not is_error:
        stored = as_text(float(number))
        return shown if shown.lstrip("0") == stored.lstrip("0") and shown else stored  # with any leading zeros
    stored = cell.get(f"{_OFFICE}date-value") or cell.get(f"{_OFFICE}boolean-value") or shown
    if not (stored or paragraphs) and (formula := cell.get(f"{_TABLE}formula")):
        return "=" + formula.partition("=")[2]
    return stored
