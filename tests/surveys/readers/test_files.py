"""Made-up data in every layout and every way of saving it."""

import contextlib
import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import recapture as rc
from recapture.surveys.readers.text import cells
from recapture.surveys.readers.text.dates import day_numbers

LAYOUTS = {
    "matrix": "y1,y2,y3\n1,1,0\n1,1,0\n0,1,1\n0,0,1\n",
    "matrix with id and covariate": "animal,y1,y2,y3,weight\nRené,1,1,0,2.5\nB,1,1,0,3\nC,0,1,1,4\nD,0,0,1,5\n",
    "matrix with counts": "y1,y2,y3,count\n1,1,0,2\n0,1,1,1\n0,0,1,1\n",
    "strings": "ch,freq\n110,2\n011,1\n001,1\n",
    "rows": "animal,occasion\nA,1\nB,1\nA,2\nB,2\nC,2\nC,3\nD,3\n",
    "dated rows": "tag,date\nA,2024-05-13\nB,2024-05-13\nA,2024-05-15\nB,2024-05-15\nC,2024-05-15\n"
    "C,2024-05-20\nD,2024-05-20\n",
}
EXPECTED = {"animals": 4, "occasions": 3, "captures": 7, "caught": [2, 3, 2], "frequencies": [1, 3, 0]}


def workbook(text):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for line in ["Survey of 2024", "", *text.splitlines()]:
        book.active.append([datetime.date.fromisoformat(c) if "-" in c else c for c in line.split(",")])
    book.save(out)
    return out.getvalue()


def header(change):
    return lambda text: "\n".join([change(text.partition("\n")[0]), text.partition("\n")[2]]).encode()


FORMS = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "title": lambda text: f"Survey of 2024\n\n{text}".encode(),
    "empty rows": lambda text: text.replace("\n", "\n,,\n").encode(),
    "capitals": header(str.upper),
    "spaces": header(lambda line: line.replace(",", " , ")),
    "decimals": lambda text: text.replace(",1\n", ",1.0\n").encode(),
    "fenced": lambda text: f"```\n{text}```\n".encode(),
    "xlsx": workbook,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_in_each_form(layout, form):
    assert rc.Mt.read(io.BytesIO(FORMS[form](LAYOUTS[layout]))).data == EXPECTED


@pytest.mark.parametrize("form", FORMS)
def test_tables_of_counts_in_each_form(form):
    table = (
        "date,caught,newly marked,from_1,from_2\n2024-05-13,500,500,,\n2024-05-15,400,360,40,\n2024-05-18,450,0,30,45\n"
    )
    data = rc.Trellis.read(io.BytesIO(FORMS[form](table))).data
    assert (data["day"], data["recaptured"]) == ((0, 2, 5), [0, 40, 75])
    assert rc.Petersen.read(io.BytesIO(FORMS[form]("marked,caught,recaptured\n90,80,1\n"))).data["caught"] == 80


@pytest.mark.parametrize(
    "source",
    [
        np.array([[1, 1, 0], [1, 1, 0], [0, 1, 1], [0, 0, 1]]),
        pd.read_csv(io.StringIO(LAYOUTS["matrix with counts"])),
        pd.read_csv(io.StringIO(LAYOUTS["dated rows"]), parse_dates=["date"]),
        io.StringIO('"ch" "freq"\n"1" "110" 2\n"2" "011" 1\n"3" "001" 1\n'),
        io.StringIO("/* a; note\n */ 110 /* here */ 2; 011\n1;\n001 -1;"),
    ],
)
def test_arrays_frames_rmark_and_mark(source):
    assert rc.Mt(source).data == EXPECTED


def test_mark_groups_are_never_guessed():
    text = "110 2 0;\n011 1 3;\n001 1 1;\n"
    with pytest.raises(rc.InputError, match="--groups"):
        rc.Mt.read(io.StringIO(text))
    assert rc.Groups.read(rc.Mt, io.StringIO(text), groups="a,b").models["a"].data == EXPECTED
    assert rc.Mt.read(io.StringIO(text), groups="a,b", pool=True).data["animals"] == 8


def test_columns_that_differ_only_by_case_are_mapped_exactly():
    mapping = {"marked": "M", "marked_seen": "m", "unmarked_seen": "u"}
    data = rc.JHE.read(io.StringIO("m,M,u\n4,20,30\n6,22,35\n"), columns=mapping).data
    assert (data["marked"], data["marked_seen"]) == ((20, 22), (4, 6))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ch,freq\n110,2\n11,1\n", "line 3, column ch: .*leading zeros"),
        ("ch,freq\n110,2\n011,\n", "line 3, column freq: .*empty"),
        ("ch,freq\n110,2\n000,1\n", "line 3.*no capture"),
        ("ch,freq\n110,2\n011,1\nTotal,3\n", "line 4, column ch: .*totals row"),
        ("id,y1,y2\nA,1,0\nB,1,2\nC,0,1\n", "line 3, column y2: .*'2'"),
        ("id,y1,y2\nA,1,0\nA,1,1\n", "line 3, column id: .*also on line 2"),
        ("animal,date\nA,03/04/2024\nA,05/04/2024\n", "line 2, column date: .*could be swapped"),
        ("animal,occasion\nab,1\nAB,2\n", "may be the same"),
        ("ch\n" + "1" * 1001, "2 to 1,000"),
        ("", "empty"),
    ],
)
def test_faults_are_named_with_their_place(text, message, tmp_path):
    (path := tmp_path / "field.csv").write_text(text)
    with pytest.raises(rc.InputError, match=f"field.csv.*{message}"):
        rc.Mt.read(path)


def test_what_was_assumed_is_said():
    assert "Line 3 is empty" in rc.Bowden.read(io.StringIO("counts\n2\n\n3\n4\n"), unmarked=9).read_warnings[0].message
    assert (
        "Line 2 is not UTF-8"
        in rc.Mt.read(io.BytesIO(FORMS["windows"](LAYOUTS["matrix with id and covariate"]))).notes[0]
    )


@given(st.integers(2, 12).flatmap(lambda t: st.lists(st.integers(1, 2**t - 1).map(lambda x: f"{x:0{t}b}"), min_size=1)))
def test_any_histories_survive_each_layout(histories):
    t = len(histories[0])
    texts = (
        "ch\n" + "\n".join(histories),
        "".join(f"{history} 1;" for history in histories),
        "\n".join([",".join(f"y{j + 1}" for j in range(t)), *map(",".join, histories)]),
        "id,occasion\n" + "".join(f"A{i},{j + 1}\n" for i, h in enumerate(histories) for j in range(t) if h[j] == "1"),
    )
    for text in texts:
        data = rc.Mt.read(io.StringIO(text), occasions=t).data
        assert (data["animals"], data["caught"]) == (
            len(histories),
            [[h[j] for h in histories].count("1") for j in range(t)],
        )


@given(st.integers(0, 10**12), st.sampled_from(["{}", "{}.0", "{:,}", "{:.12e}"]))
def test_any_count_survives_its_spellings(n, spelling):
    assert cells.numbers("caught", [spelling.format(n)], True, whole=True) == [n]


WORDS = ["ch", "freq", "animal", "date", "y1", "y2", "catches", "0", "1", "101", "-3", "1/2/24", "1e999", "é"]


@settings(max_examples=400)
@given(
    st.lists(st.sampled_from([*WORDS, ",", ",", ";", "\n", "\n", "\t", " ", '"', "/*", "*/"]), max_size=25).map("".join)
)
def test_any_text_is_read_or_refused_in_plain_words(text):
    for model, key in ((rc.Mt, "animals"), (rc.Removal, "catches")):
        with contextlib.suppress(rc.InputError):
            assert model.read(io.StringIO(text)).data[key]


def test_dates_without_a_year_run_over_the_new_year_of_a_leap_year():
    first, second, third = day_numbers("date", ["31/12", "1/1", "29/2"], "dmy")
    assert (second - first, third - second) == (1, 59)
