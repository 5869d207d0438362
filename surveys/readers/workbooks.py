"""Rows of cells from an Excel workbook or a DataFrame."""

import io
import warnings
import zipfile
from typing import Any

from recapture.surveys.errors import InputError
from recapture.surveys.readers.delimited import Rows
from recapture.surveys.readers.source import check_bytes, tidy


def as_text(value: Any) -> str:
    if isinstance(value, str):
        return tidy(value).strip()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    text = "" if value is None else str(value)
    return "" if text in ("nan", "NaT", "<NA>") else text


def frame_rows(frame: Any) -> Rows:
    frame = frame.reset_index() if any(frame.index.names) else frame
    if list(frame.columns) != list(range(frame.shape[1])):
        yield 0, [as_text(name) for name in frame.columns]
    for number, row in enumerate(frame.itertuples(index=False, name=None), 1):
        yield number, [as_text(value) for value in row]


def workbook_rows(name: str, content: bytes, sheet: str | None, notes: list[str]) -> Rows:
    import openpyxl

    try:
        check_bytes(
            f"{name}, unpacked,", sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for each in book.worksheets:
                each.reset_dimensions()  # some programs write a wrong size
            filled = {each.title: each for each in book.worksheets if any(any(row) for row in each.values)}
        if sheet is not None and sheet not in filled:
            raise InputError(f"{name} has no sheet {sheet!r} with data; it has {', '.join(filled)}")
        title = sheet or next((k for k, each in filled.items() if each.sheet_state == "visible"), None)
        if sheet is None and len(filled) > 1:
            notes.append(f"Read the sheet {title}, of {', '.join(filled)}; --sheet chooses another.")
        for number, row in enumerate(filled[title].values if title else (), 1):
            yield number, [as_text(value) for value in row]
    except InputError:
        raise
    except Exception:  # a damaged file can fail anywhere in the zip and XML readers
        raise InputError(f"{name} is damaged or is not an Excel workbook; save it as .xlsx or CSV") from None
