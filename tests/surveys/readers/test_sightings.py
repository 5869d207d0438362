"""The files of `lne` and `pne`."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import recapture as rc

MARK = """/* made up */
1100 2 0;
01.. 1 1;
..10 0 1;
0000 1 3;
Unmarked Seen Group=1;
20 15;
Unmarked Seen Group = 2 ; 7
9;
marked unidentified group=1;
0 0 1 0;
Marked Unidentified Group=2;
0 0 0 0;
"""
COUNTED = "0302 1;\n+0.. 2;\n..01 1;\n01-0 1;\nUnmarked Seen Group=1; 30 25;\nMarked Unidentified Group=1; 1 0;\n"
KNOWN = "Known Marks Group=1; 5 0;\n"


def read(model, text, **options):
    return model.read(io.StringIO(text), **options)


def test_each_group_of_a_mark_file_has_its_own_blocks():
    groups = rc.Groups.read(rc.LNE, io.StringIO(MARK), sessions=[2, 2]).models
    assert (
        groups["1"].data
        == rc.LNE(["1100", "1100", "01..", "0000"], [20, 15], sessions=[2, 2], unidentified=[0, 1]).data
    )
    assert (groups["2"].data["marked"], groups["2"].data["unmarked"]) == ([4, 4], [7, 9])


def test_counts_in_a_mark_file():
    data = read(rc.PNE, COUNTED + KNOWN).data
    assert (data["marked"], data["marks_seen"], data["marked_sightings"]) == ([5, "unknown"], [2, 2], [4, 3])


@pytest.mark.parametrize(
    ("model", "text", "options", "message"),
    [
        (rc.PNE, COUNTED, {}, "the block Known Marks Group=1 is missing"),
        (rc.PNE, COUNTED + KNOWN.replace("5 0", "5"), {}, "line 7: the block Known Marks Group=1 has 1 number"),
        (rc.PNE, COUNTED + KNOWN.replace("5 0", "5 x"), {}, "holds 'x'"),
        (rc.PNE, COUNTED + KNOWN.replace("5 0", "3 0"), {}, "marked is 3 in session 1, but 4"),
        (rc.PNE, COUNTED + KNOWN * 2, {}, "also on line 7"),
        (rc.PNE, COUNTED + KNOWN + KNOWN.replace("=1", "=2"), {}, "Group=2 has no group"),
        (rc.PNE, COUNTED + "Marked Superpopulation Group=1; 9;", {}, "Marked Superpopulation"),
        (rc.PNE, COUNTED.replace("0302", "302") + KNOWN, {}, "line 1.*two characters"),
        (rc.LNE, COUNTED + KNOWN, {}, "use pne"),
        (rc.LNE, MARK, {}, "Unmarked Seen Group=1 has 2 .*--sessions"),
        (rc.LNE, MARK.replace("0 0 1 0", "0 1"), {"sessions": [2, 2]}, "2 number.*4 occasion"),
        (rc.M0, MARK, {}, "lne or pne"),
        (rc.LNE, "animal,y1,y2\nA,1,0\nB,0,0\n", {}, "--unmarked"),
        (rc.LNE, "animal,y1,y2\nA,1,0\nA,0,0\nunmarked,3,4\n", {}, "line 3.*twice"),
        (rc.LNE, "animal,y1,y2\nA,1,0\nB,0,2\nunmarked,3,4\n", {}, "line 3.*use pne"),
        (rc.LNE, "animal,y1,y2\nA,1,0\nB,0,0\nunmarked,3,\n", {}, "line 4.*empty"),
        (rc.PNE, "animal,count\nA,1\nunknown,4\nunmarked,3\n", {}, "line 3.*no tag"),
        (rc.PNE, "animal,count\nA,1\nB,4\nunmarked,3\nTotal,8\n", {}, "totals row"),
        (rc.PNE, "animal,count\nA,1\nunknown marked,4\nunmarked,3\n", {}, "line 3.*no tag"),
        (rc.PNE, "animal,s1,s2\nA,1,0\nmarked,4,4\nknown marks,4,4\nunmarked,3,3\n", {}, "more than one row"),
        (rc.LNE, "occ,animal,count\n1,A,1\n1,marked,5\n2,marked,4\n2,unmarked,3\n", {}, "same throughout"),
        (rc.LNE, "animal,y1,y2\nA,1,0\nmarked,5,4\nunmarked,3,3\n", {}, "changes within a session"),
        (rc.PNE, "site,animal,count\nx,A,1\ny,B,4\nx,unmarked,3\n", {}, "--groups site"),
        (rc.PNE, "session,animal,count\n1,A,1\n2,A,4\n1,unmarked,3\n", {}, "line 3.*no row for the unmarked"),
    ],
)
def test_a_fault_is_named(model, text, options, message):
    with pytest.raises(rc.InputError, match=message):
        read(model, text, **options)


SESSION = st.sampled_from(["..", "00", "01", "10", "11"])


@given(st.lists(st.tuples(SESSION, SESSION).map("".join), max_size=8), st.randoms())
def test_every_layout_gives_the_same_survey(more, random):
    histories = ["0011", "1000", "0000", *(each for each in more if each != "....")]
    expected = rc.LNE(histories, [11, 15], sessions=[2, 2], unidentified=[0, 1, 0, 0])
    rows = {f"A{i}": each for i, each in enumerate(histories)} | {
        "Unmarked": (5, 6, 7, 8),
        "unidentified": (0, 1, 0, 0),
    }
    wide = "tag,y1,y2,y3,y4\n" + "".join(f"{name},{','.join(map(str, each))}\n" for name, each in rows.items())
    lines = [f"{j // 2},{j % 2},{name},{x}\n" for name, each in rows.items() for j, x in enumerate(each) if x != "."]
    long = "session,flight,animal,seen\n" + "".join(random.sample(lines, len(lines)))
    strings = "ch\n" + "\n".join(histories)
    given = {"unmarked": [11, 15], "unidentified": [0, 1, 0, 0]}
    for model in (
        read(rc.LNE, wide, sessions=[2, 2]),
        read(rc.LNE, long),
        read(rc.LNE, strings, sessions=[2, 2], **given),
    ):
        assert (model.data, model.read_warnings) == (expected.data, ())
    assert read(rc.PNE, long).data["marked_sightings"] == expected.data["marked_sightings"]


def test_a_log_of_sightings_cannot_list_the_marks_never_seen():
    log = "date,animal\n2024-05-01,A\n2024-05-01,unmarked\n2024-05-03,B\n2024-05-03,A\n2024-05-03,none\n"
    assert "--marked" in read(rc.LNE, log, untagged="none").read_warnings[0].message
    assert not read(rc.LNE, log, untagged="none", marked=3).read_warnings
    data = read(rc.PNE, log, untagged="none").data
    assert (data["marked"], data["marked_sightings"], data["unmarked"]) == ("unknown", 3, 2)


def test_totals_may_have_a_column_and_counts_a_tally():
    data = read(rc.PNE, "count,freq,unmarked\n0,2,40\n1,5,40\n3,4,\n").data
    assert (data["marked"], data["marked_sightings"], data["unmarked"]) == (11, 17, 40)


def test_blanks_that_may_be_misses_and_effort_that_varies_are_doubted():
    assert "write 0" in read(rc.PNE, "animal,s1,s2\nA,2,\nB,1,3\nunmarked,9,9\n").read_warnings[0].message
    rows = "session,hours,animal,count\n1,5,A,2\n1,5,unmarked,9\n2,9,A,3\n2,9,unmarked,12\n"
    assert "--capture session" in read(rc.PNE, rows).read_warnings[0].message
    assert not read(rc.PNE, rows, capture="session").read_warnings


def test_a_row_of_marks_beside_occasions():
    assert read(rc.LNE, "animal,y1,y2\nA,1,0\nmarked,5,\nunmarked,3,3\n").data["marked"] == 5


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("occ,animal,photos\n1,A1,1\n2,A2,0\n2,unmarked,9\n", "--column count=photos"),
        ("occ,animal,count\n1,A1,1\n2,A2,0\n2,UM,1\n1,unmarked,9\n", "UM was read as one marked animal"),
        ("occ,animal,count\n1,A,1\n3,B,0\n1,unmarked,9\n2,unmarked,9\n", "line 3 has no row for the unmarked"),
        ("session,occ,animal,count\n1,1,A,0\n1,2,unmarked,4\n2,1,A,1\n2,2,unmarked,4\n", "each of them was seen"),
        ("occ,animal,count,unmarked\n1,A,1,1\n1,B,0,1\n2,A,1,1\n", "repeated on each row"),
        ("animal,s1_1,s1_2,s2_1,s2_2\nA,1,0,1,1\nB,0,0,0,0\nunmarked,3,3,3,3\n", "--sessions 2,2"),
        ("animal,2023-05-01,2023-05-02,2024-05-01\nA,1,0,1\nB,0,0,0\nunmarked,3,3,3\n", "--sessions 2,1"),
    ],
)
def test_what_may_have_been_misread_is_doubted(text, said):
    assert said in " ".join(each.message for each in read(rc.LNE, text).read_warnings)


def test_a_second_sighting_on_one_occasion_is_refused_at_its_line():
    with pytest.raises(rc.InputError, match=r"line 3.*more than once"):
        read(rc.LNE, "occ,animal,count\n1,A,1\n2,A,1\n2,A,1\n1,unmarked,9\n2,unmarked,9\n")


def test_a_message_shows_a_number_from_an_array_as_it_is_written():
    with pytest.raises(rc.InputError, match="holds 2;"):
        rc.LNE(np.array([[1, 2], [0, 1]]), unmarked=9)
