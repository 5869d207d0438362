"""One made-up survey as a workbook, an archive and a data frame."""

import datetime
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
import xlwt

import recapture as rc
from recapture.surveys.readers.tables import source

MAY = {day: datetime.date(2024, 5, day) for day in (13, 15, 20)}
LOG = [["tag", "date"], *([tag, MAY[day]] for tag, day in zip("ABABCCD", (13, 13, 15, 15, 15, 20, 20)))]
NOTES = [["Voles of the north meadow"], ["Entered in June; see the next sheet"]]
MATRIX = {"y1": [1, 1, 0, 0], "y2": [1, 1, 1, 0], "y3": [0, 0, 1, 1]}
EXPECTED = {"animals": 4, "occasions": 3, "captures": 7, "caught": [2, 3, 2], "frequencies": [1, 3, 0]}


def xlsx(sheets):
    book, out = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


def xls(sheets):
    book, out, as_date = xlwt.Workbook(), io.BytesIO(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell, *[as_date] * isinstance(cell, datetime.date))
    book.save(out)
    return out.getvalue()


def ods_cell(value):
    if isinstance(value, datetime.date):
        attributes, value = f'office:value-type="date" office:date-value="{value}"', f"{value:%d/%m/%y}"
    else:
        attributes = 'office:value-type="string"'
    return f"<table:table-cell {attributes}><text:p>{value}</text:p></table:table-cell>"


def ods(sheets):
    """With the empty cells and rows that LibreOffice writes out to the edges of a sheet."""
    rest = '<table:table-cell table:number-columns-repeated="16000"/>'
    below = f'<table:table-row table:number-rows-repeated="1048000">{rest}</table:table-row>'
    tables = ""
    for name, rows in sheets.items():
        body = "".join(f"<table:table-row>{''.join(map(ods_cell, row))}{rest}</table:table-row>" for row in rows)
        tables += f'<table:table table:name="{name}">{body}{below}</table:table>'
    spaces = " ".join(f'xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{x}:1.0"' for x in ("office", "table", "text"))
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    return out.getvalue()


each_workbook = pytest.mark.parametrize("workbook", [xlsx, xls, ods])


@each_workbook
def test_the_data_sheet_is_found_after_notes(workbook):
    model = rc.Mt.read(io.BytesIO(workbook({"Read me": NOTES, "Captures": LOG})))
    assert (model.data, model.read_warnings) == (EXPECTED, ())


@each_workbook
def test_a_second_data_sheet_is_not_passed_over_in_silence(workbook):
    content = workbook({"North": LOG[:-1], "South": LOG})
    assert "South" in rc.Mt.read(io.BytesIO(content)).read_warnings[0].message
    assert rc.Mt.read(io.BytesIO(content), sheet="South").data == EXPECTED


@pytest.mark.parametrize("pack", [xlsx, xls, ods, lambda _: gzip.compress(b"ch\n" + b"110\n011\n" * 50)])
def test_a_file_cut_short_is_refused(pack):
    content = pack({"Captures": LOG})
    with pytest.raises(rc.InputError, match="damaged"):
        rc.Mt.read(io.BytesIO(content[: len(content) // 3]))


def test_gzip_is_held_to_the_limit_as_unpacked(monkeypatch):
    text = b"ch,freq\n110,2\n011,1\n001,1\n"
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 2**20)
    assert rc.Mt.read(io.BytesIO(gzip.compress(text))).data == EXPECTED
    with pytest.raises(rc.InputError, match="unpacked, is larger than the limit of 1 MB"):
        rc.Mt.read(io.BytesIO(gzip.compress(text + b"\n" * 2**21)))


@pytest.mark.parametrize("library", [pd, pl])
def test_frames_are_read_as_files_are(library):
    log = library.DataFrame(dict(zip(LOG[0], zip(*LOG[1:]))))
    for frame in (library.DataFrame(MATRIX), log):
        assert rc.Mt(frame).data == rc.Mt.read(frame).data == EXPECTED


@pytest.mark.parametrize("columns", [{"catch": [60, 25, 9]}, {"pass1": [60], "pass2": [25], "pass3": [9]}])
@pytest.mark.parametrize("library", [pd, pl])
def test_removal_takes_the_cells_of_a_frame(library, columns):
    assert rc.Removal(library.DataFrame(columns)).data == {"catches": (60, 25, 9)}


def test_removal_never_takes_the_labels_of_a_frame_for_catches():
    assert rc.Removal(pd.DataFrame([[60, 25, 9]], columns=[1, 2, 3])).data == {"catches": (60, 25, 9)}


@pytest.mark.parametrize("keeps_column", [True, False])
def test_an_index_is_one_column(keeps_column):
    frame = pd.DataFrame(LOG[1:], columns=LOG[0]).set_index("tag", drop=not keeps_column)
    assert rc.Mt(frame).data == EXPECTED


def test_a_categorical_of_numbers_is_no_slope():
    frame = pd.DataFrame(np.random.default_rng(1).integers(0, 2, (90, 4)), columns=["y1", "y2", "y3", "y4"])
    frame = frame[frame.any(axis=1)].assign(kind=lambda rows: np.arange(len(rows)) % 3 + 1)

    def coefficients(frame):
        return {row.quantity for row in rc.Huggins(frame, effects="kind").fit().estimates if "kind" in row.quantity}

    assert (len(coefficients(frame)), len(coefficients(frame.astype({"kind": "category"})))) == (1, 2)
