"""Rows of cells from an Excel workbook or a DataFrame."""

from __future__ import annotations

import io
import warnings
import zipfile
from typing import TYPE_CHECKING, TypeGuard

from recapture.surveys.errors import InputError
from recapture.surveys.readers.tables.delimited import Rows
from recapture.surveys.readers.tables.source import check_bytes, tidy

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet
    from pandas import DataFrame


def as_text(value: object) -> str:
    if isinstance(value, str):
        return tidy(value).strip()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    text = "" if value is None else str(value)
    return "" if text in ("nan", "NaT", "<NA>") else text


def is_frame(source: object) -> TypeGuard[DataFrame]:
    """By its methods, so that pandas need not be imported."""
    return hasattr(source, "itertuples")


def frame_rows(frame: DataFrame) -> Rows:
    if any(frame.index.names):  # a named index is data, such as the animal
        frame = frame.reset_index()
    has_header = list(frame.columns) != list(range(frame.shape[1]))
    if has_header:
        yield 0, [as_text(name) for name in frame.columns]
    for number, row in enumerate(frame.itertuples(index=False, name=None), 1):
        yield number, [as_text(value) for value in row]


def workbook_rows(name: str, content: bytes, sheet: str | None, notes: list[str]) -> Rows:
    """Of the `sheet` named, or else of the first visible sheet that has data."""
    import openpyxl

    try:
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
        check_bytes(f"{name}, unpacked,", sum(part.file_size for part in parts))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for each in book.worksheets:
                each.reset_dimensions()  # some programs write a wrong size
            sheets = {each.title: each for each in book.worksheets if _has_data(each)}
        if sheet is None:
            visible = (title for title, each in sheets.items() if each.sheet_state == "visible")
            sheet = next(visible, None)
            if len(sheets) > 1:
                notes.append(f"Read the sheet {sheet}, of {', '.join(sheets)}; --sheet chooses another.")
        elif sheet not in sheets:
            raise InputError(f"{name} has no sheet {sheet!r} with data; it has {', '.join(sheets)}")
        if sheet is None:
            return
        for number, row in enumerate(sheets[sheet].values, 1):
            yield number, [as_text(value) for value in row]
    except InputError:
        raise
    except Exception:  # a damaged file can fail anywhere in the zip and XML readers
        raise InputError(f"{name} is damaged or is not an Excel workbook; save it as .xlsx or CSV") from None


def _has_data(sheet: Worksheet) -> bool:
    return any(any(row) for row in sheet.values)
