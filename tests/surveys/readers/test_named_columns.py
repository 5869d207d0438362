"""What a user says about a file is obeyed, doubted or refused, and never passed over. The data are made up."""

import io

import pytest

import recapture as rc

TABLE = "release,early,middle,late,not_recovered\n1,40,14,3,150\n2,5,25,38,240\nunmarked,230,260,150,0\n"
CASES = "genotype,hits\nG1,1\nG2,1\nG3,2\nG4,1\nG5,3\nG6,1\nG7,1\nG8,2\n"
LISTS = "a,b,c,count\n1,0,0,69\n0,1,0,55\n0,0,1,63\n1,1,0,21\n1,0,1,17\n0,1,1,18\n1,1,1,28\n"


def read(model, text, **columns):
    return model.read(io.StringIO(text), columns=columns)


def read_warnings(model):
    return " ".join(each.message for each in model.read_warnings)


@pytest.mark.parametrize(
    ("text", "columns", "catches", "effort"),
    [
        (
            "pass1,pass2,pass3,effort1,effort2,effort3\n90,80,25,15,10,12",
            {"catches": "pass2:pass3"},
            (80, 25),
            (10, 12),
        ),
        (
            "catch30,catch31,catch1,nets30,nets31,nets1\n90,45,24,12,10,8",
            {"catches": "catch30:catch1", "effort": "nets30:nets1"},
            (90, 45, 24),
            (12, 10, 8),
        ),
        ("2024-06-01,2024-05-31,effort 2024-05-31,effort 2024-06-01\n30,66,10,20", {}, (66, 30), (10, 20)),
        (
            "pass1,nets1,pass2,nets2,pass3,nets3\n60,10,66,20,30,40",
            {"effort": "nets1:nets3"},
            (60, 66, 30),
            (10, 20, 40),
        ),
        ("pass1,effort1,pass2,effort2\n60,10,66,20", {"catches": "pass1:pass2"}, (60, 66), (10, 20)),
    ],
)
def test_each_effort_goes_with_its_own_pass(text, columns, catches, effort):
    model = read(rc.Removal, text, **columns)
    assert (model.data["catches"], model.data["effort"], read_warnings(model)) == (catches, effort, "")


@pytest.mark.parametrize(
    ("text", "columns", "said"),
    [
        ("pass3,pass2,pass1,c,b,a\n24,45,90,8,10,12", {"effort": "c:a"}, "pass1 was given the effort c"),
        ("pass1,pass2,effort 2024-06-01,effort 2024-05-31\n90,45,8,10", {}, "that of the first pass first"),
        ("pass,catch,effort\n1,60,0\n2,36,0", {}, "give every pass one effort"),
    ],
)
def test_efforts_that_cannot_be_placed_are_doubted(text, columns, said):
    assert said in read_warnings(read(rc.Removal, text, **columns))


def test_a_site_without_efforts_is_doubted_by_its_line():
    text = "site,pass1,pass2,pass3,effort1,effort2,effort3\nA,90,45,24,12,10,8\nB,90,45,24,,,\n"
    warnings = rc.Groups.read(rc.Removal, io.StringIO(text)).fit().warnings
    assert any("line 3" in each.message and each.code == "ambiguous-input" for each in warnings)


def test_pooled_sites_must_agree_on_a_named_effort():
    text = "site,pass,catch,nets\nA,1,60,10\nA,2,36,20\nB,1,50,20\nB,2,10,10\n"
    assert "pass 1" in read_warnings(rc.Removal.read(io.StringIO(text), columns={"effort": "nets"}, pool=True))


@pytest.mark.parametrize(
    ("model", "text", "options", "said"),
    [
        (rc.Removal, "pass,catch,nets\n1,90,12\n2,45,10", {"columns": {"effort": "nets"}, "effort": 1}, "keep one"),
        (rc.Removal, "pass,catch,effort\n1,90,1 h\n2,45,50 min", {}, "one unit"),
        (rc.Removal, "pass1,pass2,effort1,effort2\n90,45,15:00,12", {}, "one unit"),
        (rc.Removal, "a,b,c\n90,45,7", {"columns": {"catches": "a:b", "effort": "b:c"}}, "both a catch and an effort"),
        (rc.Stratified, TABLE, {"columns": {"recoveries": "early:not_recovered"}}, "cannot also be"),
        (rc.Stratified, "released,recaptured,unmarked\n120,14,310", {"columns": {"recoveries": "a:b"}}, "weekly"),
        (rc.Lists, LISTS, {"columns": {"captures": "a:c"}, "lists": ["c", "b", "a"]}, "keep one"),
        (
            rc.LNE,
            "yr,animal,y1,y2\n1,A1,1,0\n1,A2,0,0\n1,unmarked,21,26\n2,B1,1,1\n2,unmarked,40,42",
            {"columns": {"session": "yr"}},
            "--groups yr",
        ),
    ],
)
def test_what_cannot_be_obeyed_is_refused(model, text, options, said):
    with pytest.raises(rc.InputError, match=said):
        model.read(io.StringIO(text), **options)


def test_a_stratum_left_out_of_the_recoveries_is_doubted():
    assert "late" in read_warnings(read(rc.Stratified, TABLE, recoveries="early:middle"))
    assert not read_warnings(read(rc.Stratified, TABLE, recoveries="early:late"))


def test_cases_are_not_taken_for_frequencies():
    assert "--column animal=genotype" in read_warnings(read(rc.SingleList, CASES, frequencies="hits"))
    assert read(rc.SingleList, "hits\n" + "1\n2\n1\n" * 5, frequencies="hits").data["frequencies"] == (10, 5)
    assert "one case" in read_warnings(read(rc.SingleList, "hits\n" + "3\n2\n1\n" * 5, frequencies="hits"))
    assert not read_warnings(read(rc.SingleList, "seen,n\nonce,40\ntwice,12\nthrice,3\n", frequencies="n"))
    named = read(rc.SingleList, CASES, frequencies="hits", animal="genotype")
    assert (named.profile().value, read_warnings(named)) == (rc.SingleList([5, 2, 1]).profile().value, "")


def test_repeated_interactions_add_up(command, tmp_path):
    (tmp_path / "lists.csv").write_text(LISTS)
    _, twice, _ = command("fit lists lists.csv --interactions a:b --interactions a:c --json")
    _, once, _ = command("fit lists lists.csv --interactions a:b,a:c --json")
    assert twice["estimates"] == once["estimates"]
