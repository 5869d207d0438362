"""Files of strata, lists and effort that could be misread. All are made up."""

import io

import pytest

import recapture as rc

TWO_LISTS = ((1, 0, 60), (0, 1, 40), (1, 1, 20))
BY_SEVERITY = "".join(f"{a},{b},{level},{n + level}\n" for level in range(8) for a, b, n in TWO_LISTS)
WEEKS = "week,released,recaptured,unmarked\n{},120,14,310\n{},310,29,1150\n{},420,55,2240\n"
TABLE = "release,early,late,not_recovered\nearly,{},{},150\nlate,{},45,240\nunmarked,230,260,\n"


def read(model, text, **options):
    return model.read(io.StringIO(text), **options)


def read_warnings(model):
    return " ".join(each.message for each in model.fit().warnings if each.code == "ambiguous-input")


@pytest.mark.parametrize(
    ("model", "text", "said"),
    [
        (rc.Lists, "hospital,lab,severity,count\n" + BY_SEVERITY, "freq=count"),
        (rc.Lists, "hospital,lab,severity,deaths\n" + BY_SEVERITY, "freq=deaths"),
        (rc.Lists, "hospital,lab\n1,0\n0,1\n1,1\n", "column of counts"),
        (
            rc.Lists,
            "a,b,hiv,count\n1,0,0,57\n1,0,1,3\n0,1,0,38\n0,1,1,2\n1,1,0,19\n1,1,1,1\n",
            "no case is on it alone",
        ),
        (rc.Lists, "a,b,lab\n" + "1,0,0\n" * 9 + "0,1,1\n" * 8 + "1,1,2\n1,1,3\n", "lab was not read as a list"),
        (rc.Stratified, "release,a,b,Both,released\na,40,14,54,200\nb,5,45,50,290\nunmarked,230,260,490,\n", "the sum"),
        (rc.Stratified, TABLE.format(40, "n/a", 5), "count is missing"),
        (rc.Stratified, TABLE.format("", 14, 5), "count is missing"),
        (rc.Stratified, TABLE.format(40, "", 0), "count is missing"),
        (rc.Stratified, WEEKS.format(1, 2, 6), "skips from 2 to 6"),
        (rc.Stratified, WEEKS.format("2024-04-08", "2024-04-15", "2024-05-06"), "skips from 2024-04-15"),
        (rc.Removal, "day,catch,trips\n1,100,10\n2,60,8\n3,38,6\n4,22,4\n", "effort=trips"),
        (rc.SingleList, "times,frequencies\n1,100\n2,30\n3-4,8\n5+,2\n", "labelled 3-4"),
        (rc.SingleList, "arrests,frequencies\n2,30\n1,100\n3,8\n", "pass=arrests"),
    ],
)
def test_what_may_have_been_misread_is_a_serious_warning(model, text, said):
    assert said in read_warnings(read(model, text))


@pytest.mark.parametrize(
    "text", [TABLE.format(40, 14, ""), WEEKS.format(2, 4, 6), WEEKS.format("2024-04-08", "2024-04-15", "2024-04-23")]
)
def test_a_triangle_and_even_steps_raise_no_doubt(text):
    assert not read_warnings(read(rc.Stratified, text))


def test_a_place_called_all_saints_is_a_stratum_and_a_total_is_not():
    head = "release,Fall Creek,All Saints Creek,Mill Creek,Tot,not_recovered\n"
    found = read(rc.Stratified, head + "a,40,14,3,57,150\nb,5,25,38,68,240\nunmarked,230,210,190,630,0\n")
    typed = rc.Stratified([[40, 14, 3], [5, 25, 38]], not_recovered=[150, 240], unmarked=[230, 210, 190])
    assert found.profile().value == typed.profile().value


def test_a_subtotal_among_the_weeks_is_refused():
    with pytest.raises(rc.InputError, match="totals row"):
        read(rc.Stratified, "week,released,recaptured,unmarked\n1,10,4,30\n2,20,5,40\n1-2 subtotal,30,9,70\n3,9,3,8\n")


def test_a_column_named_like_a_trait_is_a_list_if_some_case_is_on_it_alone():
    found = read(rc.Lists, "hospital,lab,child,count\n1,0,0,50\n0,1,0,40\n0,0,1,30\n1,1,0,9\n1,0,1,8\n")
    assert list(found.data["lists"]) == ["hospital", "lab", "child"]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("id,visits\na,4\nb,1\nc,2\nd,1\ne,1\n", {"columns": {"frequencies": "visits"}}),
        ("visits,frequency\n2,1\n1,3\n4,1\n", {}),
    ],
)
def test_one_list_as_cases_or_as_a_tally(text, options):
    assert list(read(rc.SingleList, text, **options).data["frequencies"]) == [3, 1, 0, 1]
