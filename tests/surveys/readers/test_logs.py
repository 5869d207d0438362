"""Made-up logs with the faults of real ones. Each is read as it was written, or its fault is named."""

import io
import zipfile

import openpyxl
import pandas as pd
import pytest

import recapture as rc

HISTORIES = ["1100", "1010", "1001", "0110", "0101", "0011", "1000", "0100", "0010", "0001", "1110", "1111"]
CAUGHT = [6, 6, 6, 5]
CAPTURES = [(i, j) for j in range(4) for i, history in enumerate(HISTORIES) if history[j] == "1"]
DAYS = ["2023-05-30", "2023-05-31", "2023-06-01", "2023-06-02"]


def file(header, rows):
    return io.StringIO("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")


def said(model):
    return " ".join(each.message for each in model.read_warnings)


def is_the_survey(model):
    return (model.data["animals"], model.data["caught"], said(model)) == (12, CAUGHT, "")


def is_new(i, j):
    return j == HISTORIES[i].index("1")


def test_a_record_number_that_was_typed_twice_is_not_the_animal():
    rows = [(500 + max(n, 1), f"F{i}", DAYS[j]) for n, (i, j) in enumerate(CAPTURES)]
    assert is_the_survey(rc.Mt.read(file("ID,individual_id,date", rows)))


@pytest.mark.parametrize("options", [{}, {"untagged": ""}])
def test_new_and_recapture_tags_are_one_animals(options):
    rows = [(DAYS[j], f"A{i}" * is_new(i, j), f"A{i}" * (not is_new(i, j))) for i, j in CAPTURES]
    assert is_the_survey(rc.Mt.read(file("Date,New Tag,Recap Tag", rows), **options))


def test_two_rows_with_opposite_blanks_are_not_taken_for_a_header():
    rows = [("A1", "", "Mon"), ("", "A1", "Tue"), ("A2", "", "Mon"), ("A3", "", "Tue"), ("", "A2", "Tue")]
    assert rc.Mt.read(file("New Tag,Recap Tag,night", rows)).data["caught"] == [2, 3]


def test_a_tag_that_was_replaced_is_followed_through_the_other():
    rows = [(f"L{i}" if j < 2 else f"N{i}", f"R{i}", DAYS[j]) for i, j in CAPTURES]
    assert is_the_survey(rc.Mt.read(file("Left Tag,Right Tag,Date", rows)))


def test_two_kinds_of_tag_may_use_the_same_numbers():
    rows = [(i + 101, i + 102, DAYS[j]) for i, j in CAPTURES]
    assert is_the_survey(rc.Mt.read(file("pit,floy,date", rows), columns={"animal": "pit,floy"}))


def test_tags_that_join_many_animals_are_doubted():
    rows = [(i + 101, i + 102, DAYS[j]) for i, j in CAPTURES]
    assert "has joined several" in said(rc.Mt.read(file("tag1,tag2,date", rows)))


@pytest.mark.parametrize("options", [{}, {"columns": {"day": "dy"}}])
def test_the_parts_of_a_date_are_joined(options):
    rows = [(*map(int, DAYS[j].split("-")), f"A{i}") for i, j in CAPTURES]
    assert is_the_survey(rc.Mt.read(file("yr,mo,dy,tag", rows), **options))


@pytest.mark.parametrize("separator", [" ", ","])
def test_a_night_runs_through_midnight(separator):
    times = [pd.Timestamp(DAYS[j]) + pd.Timedelta(hours=21 + i / 2) for i, j in CAPTURES]
    rows = [(f"A{i}", f"{time:%Y-%m-%d{separator}%H:%M}") for (i, _), time in zip(CAPTURES, times)]
    assert is_the_survey(rc.Mt.read(file("tag,date" + ",time" * (separator == ","), rows)))


def test_the_evenings_date_may_be_written_all_night():
    rows = [(f"A{i}", DAYS[j], f"{(21 + i // 2) % 24}:30") for i, j in CAPTURES]
    assert is_the_survey(rc.Mt.read(file("tag,date,time", rows)))


@pytest.mark.parametrize(("part", "dates"), [("year", "{}-07-{}"), ("month", "2019-{}-{}")])
def test_sessions_are_taken_from_the_date(part, dates):
    labels = {"year": [2018, 2019, 2020, 2021], "month": ["03", "06", "09", "12"]}[part]
    rows = [(f"A{i}", dates.format(labels[j], 14 + i % 3)) for i, j in CAPTURES]
    assert is_the_survey(rc.JollySeber.read(file("individual,date", rows), columns={"session": part}))


@pytest.mark.parametrize(
    ("names", "is_doubted"), [(["dry", "flood", "wet"], True), (["wet", "dry", "flood"], False), ("ABC", False)]
)
def test_sessions_in_the_order_of_the_alphabet_are_doubted(names, is_doubted):
    rows = [(f"A{i}", name, j % 2 + 1) for name in names for i, j in CAPTURES if j < 2]
    assert ("alphabet" in said(rc.RobustDesign.read(file("tag,session,night", rows)))) == is_doubted


@pytest.mark.parametrize("model", [rc.Mt, rc.JollySeber])
def test_an_animal_may_grow_up(model):
    rows = [(f"A{i}", j + 1, "juvenile" if is_new(i, j) else "adult") for i, j in CAPTURES]
    assert is_the_survey(model.read(file("tag,occasion,lifeStage", rows)))


def test_an_animal_of_two_sexes_is_named_when_that_matters():
    rows = [(f"A{i}", j + 1, "FM"[(i + ((i, j) == (11, 3))) % 2]) for i, j in CAPTURES]
    assert is_the_survey(rc.Mt.read(file("tag,night,sex", rows)))
    assert "several groups of sex" in said(rc.Groups.read(rc.M0, file("tag,night,sex", rows), groups="sex"))
    assert "sex of some animals differs" in said(rc.Huggins.read(file("tag,night,sex", rows), effects="sex"))


FISH = [("first", "NO")] * 40 + [("second", "YES")] * 9 + [("second", "NO")] * 26


def test_a_row_for_each_fish_with_a_batch_mark():
    data = rc.Petersen.read(file("sample,recap", FISH)).data
    assert (data["marked"], data["caught"], data["recaptured"]) == (40, 35, 9)
    assert "were recaptures" in said(rc.Removal.read(file("pass,recap", FISH)))


def test_batches_and_deaths_among_fish_with_batch_marks():
    rows = [(1, "N", 40, "released"), (1, "N", 3, "dead"), (2, "Y", 9, "released"), (2, "N", 26, "released")] * 2
    data = rc.Petersen.read(file("sample,clipped,count,fate", rows)).data
    assert (data["marked"], data["caught"], data["recaptured"]) == (80, 70, 18)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("11000000 12;\n10110000 7;\n00101011 4;\n10001000 9;\n", "live-dead"),
        ("ch,freq\n1.10,4\n0110,3\n", "dot"),
        ("id,y1,y2,y3\nA,1,.,0\nB,0,1,1\nC,1,1,0\n", "dot"),
        ("ch,freq\nA0B,4\n0AA,3\n", "multistate"),
        ("ch,freq\n102,4\n011,3\n", "multistate"),
    ],
)
def test_histories_that_no_model_takes_are_named(text, named):
    with pytest.raises(rc.InputError, match=named):
        rc.JollySeber.read(io.StringIO(text))


def test_marks_group_labels_and_rmarks_comments():
    groups = rc.Groups.read(rc.Mt, io.StringIO("glabel(1)=Old males;\nglabel(2)=Females;\n110 20 3;\n011 11 5;\n"))
    assert {label: model.data["animals"] for label, model in groups.models.items()} == {"Old males": 31, "Females": 8}
    assert rc.Mt.read(io.StringIO("/* voles,\n 2020 */\nch freq\n110 20\n011 11\n")).data["animals"] == 31


@pytest.mark.parametrize(
    ("efforts", "read"), [(['"1,200"', 950, 900], (1200, 950, 900)), (["1h30", "1h00", "0h45"], (90, 60, 45))]
)
def test_efforts_as_people_write_them(efforts, read):
    assert (
        tuple(rc.Removal.read(file("pass,catch,effort", zip((1, 2, 3), (60, 25, 12), efforts))).data["effort"]) == read
    )


def test_an_effort_that_is_unreadable_or_missing_is_never_passed_over():
    assert "cannot be read" in said(rc.Removal.read(file("pass,catch,effort", [(1, 60, "high"), (2, 25, "low")])))
    rows = [("a", 1, 60, 10), ("a", 2, 25, 20), ("b", 1, 30, ""), ("b", 2, 9, "")]
    assert "no one effort" in said(rc.Removal.read(file("site,pass,catch,effort", rows), pool=True))
    rows = [(14, 90, 12, 300, 7), (15, 80, 10, 120, 2)]
    assert "effort" in said(rc.Stratified.read(file("stratum,released,recaptured,unmarked,effort", rows)))


def test_a_filter_reads_numbers_as_counts_do():
    rows = [(1, 600), (1, '"1,200"'), (1, 300), (1, '"2,100"'), (2, '"1,400"'), (2, 450)]
    assert rc.Removal.read(file("pass,weight", rows), where={"weight": "500.."}).data["catches"] == (3, 1)


@pytest.mark.parametrize("slip", ["<b>North</b>", "North\x07", "Norrth"])
def test_a_filter_names_a_label_that_it_nearly_kept(slip):
    rows = [(slip if n == 3 else "North", f"A{i}", j + 1) for n, (i, j) in enumerate(CAPTURES)]
    assert "is a slip for North" in said(rc.Mt.read(file("site,tag,night", rows), where={"site": "North"}))


@pytest.mark.parametrize("label", ["no collar", "others"])
def test_an_unknown_label_is_not_just_an_animal(label):
    rows = [*((f"A{i}", i % 5) for i in range(12)), ("unmarked", 110), (label, 40)]
    try:
        message = said(rc.PNE.read(file("animal,count", rows)))
    except rc.InputError as error:
        message = str(error)
    assert label in message


def test_a_refusal_lists_every_bad_cell_of_its_kind():
    with pytest.raises(rc.InputError, match=r"line 3.*line\(s\) 5, 6"):
        rc.Removal.read(file("pass,catch", enumerate([60, "x", 12, "?", "x"], 1)))


def test_a_dask_frame_is_read():
    frame = pd.DataFrame([(f"A{i}", j + 1) for i, j in CAPTURES], columns=["tag", "night"])

    class Lazy:
        columns = frame.columns

        def compute(self):
            return frame

    assert is_the_survey(rc.Mt.read(Lazy()))


def workbook(change, *replaced):
    book, out, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in (["site", "pass1", "pass2", "pass3"], ["a", 60, 25, 9]):
        book.active.append(row)
    change(book.active)
    book.save(out)
    with zipfile.ZipFile(out) as old, zipfile.ZipFile(changed, "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
            new.writestr(name, content.replace(*replaced) if replaced else content)
    return io.BytesIO(changed.getvalue())


def test_a_cell_with_no_real_value_is_never_0():
    with pytest.raises(rc.InputError, match="formula with no stored value"):
        rc.Removal.read(workbook(lambda sheet: sheet.cell(2, 4, "=4+5"), b"<v />", b"<v>0</v>"))
    with pytest.raises(rc.InputError, match="merged"):
        rc.Removal.read(workbook(lambda sheet: sheet.merge_cells("C2:D2")))
    hidden = rc.Removal.read(workbook(lambda sheet: setattr(sheet.row_dimensions[2], "hidden", True)))
    assert any("1 hidden row" in note for note in hidden.notes)


@pytest.mark.parametrize("idle", [[f"note{i}" for i in range(1, 6)], ["qa_gps", "qa_weight", "qa_photo", "verified"]])
def test_inspect_takes_a_log_with_idle_columns_for_a_log(idle, command, tmp_path):
    rows = [(f"A{i}", DAYS[j], *((i + j + k) % 2 for k in range(len(idle)))) for i, j in CAPTURES]
    (tmp_path / "log.csv").write_text(file(",".join(["tag", "date", *idle]), rows).getvalue())
    _, found, _ = command("inspect log.csv --json")
    assert (found["layout"], found["data"]["caught"], found["warnings"]) == ("a row for each capture", CAUGHT, [])


def test_every_fit_says_in_one_line_how_its_file_was_read():
    model = rc.Mt.read(file("PIT,Date", [(f"A{i}", DAYS[j]) for i, j in CAPTURES]))
    assert "Read as a row for each capture: PIT as animal; Date as day." in model.notes


@pytest.mark.parametrize("headings", ["Tag Applied,Tag Present", "TagOut,TagIn", "Tag,Recap #", "Band,Recapture"])
def test_recaptures_in_a_second_column_are_found_by_their_tags(headings):
    rows = [(DAYS[j], f"A{i}" * is_new(i, j), f"A{i}" * (not is_new(i, j))) for i, j in CAPTURES]
    assert is_the_survey(rc.Mt.read(file(f"Date,{headings}", rows)))


def test_columns_that_the_user_joins_share_their_labels():
    rows = [(DAYS[j], f"A{i}" * is_new(i, j), f"A{i}" * (not is_new(i, j))) for i, j in CAPTURES]
    assert is_the_survey(rc.Mt.read(file("Date,put on,read off", rows), columns={"animal": "put on,read off"}))


@pytest.mark.parametrize("headings", ["Band Number,Replaced Band", "Tag,Formerly", "Tag,Previous Tag"])
def test_a_tag_that_was_changed_is_followed_through_the_old_one(headings):
    changed = [j == 3 and not is_new(i, j) for i, j in CAPTURES]
    rows = [(DAYS[j], f"{'AB'[new]}{i}", f"A{i}" * new) for (i, j), new in zip(CAPTURES, changed)]
    assert is_the_survey(rc.Mt.read(file(f"Date,{headings}", rows)))


def test_a_word_among_the_tags_joins_no_animals():
    rows = [(DAYS[j], 200 + i, "torn" if j == 3 and i < 6 else 300 + i) for i, j in CAPTURES]
    assert is_the_survey(rc.Mt.read(file("Date,LeftTag,RightTag", rows)))


def test_a_number_that_is_used_in_two_colours_is_two_animals():
    rows = [(DAYS[j], ["red", "blue"][i % 2], 100 + i // 2) for i, j in CAPTURES]
    assert is_the_survey(rc.Mt.read(file("Date,Tag Colour,Tag Number", rows)))


def test_a_colour_that_is_wrong_once_is_named():
    rows = [(DAYS[j], "blue" if (i, j) == (0, 1) else "red", 100 + i) for i, j in CAPTURES]
    assert "Tag Colour and Tag Number together" in said(rc.Mt.read(file("Date,Tag Colour,Tag Number", rows)))


def test_two_tags_that_count_up_are_no_header():
    rows = [(f"E{200 + 2 * i}", f"E{201 + 2 * i}", *history) for i, history in enumerate(HISTORIES)]
    assert is_the_survey(rc.Mt.read(file("left ear,right ear,Mon,Tue,Wed,Thu", rows)))


@pytest.mark.parametrize(
    ("heading", "evening", "morning"),
    [("Time", "21:15", "05:15"), ("Time", "19:15", "00:15"), ("Time", 2115, 115), ("Hour", 22, 1)],
)
def test_the_morning_goes_with_the_evening_however_it_is_written(heading, evening, morning):
    rows = [(f"2023-06-{10 + 3 * j + i % 2}", [evening, morning][i % 2], f"A{i}") for i, j in CAPTURES]
    assert is_the_survey(rc.Mt.read(file(f"Date,{heading},Tag", rows)))


def test_checks_at_dawn_and_dusk_of_one_day_stay_one_occasion():
    rows = [(DAYS[j], ["07:00", "19:00"][i % 2], f"A{i}") for i, j in CAPTURES]
    assert is_the_survey(rc.Mt.read(file("Date,Time,Tag", rows)))


def test_the_months_of_several_years_are_not_merged():
    rows = [(f"{2022 + j // 2}-0{5 + j % 2}-15", f"A{i}") for i, j in CAPTURES]
    with pytest.raises(rc.InputError, match="same month is in several years"):
        rc.JollySeber.read(file("Date,Tag", rows), columns={"occasion": "month"})


def test_grids_that_each_keep_to_their_own_effort_raise_no_alarm():
    rows = [("AB"[i % 2], DAYS[j], f"A{i}", [100, 50][i % 2]) for i, j in CAPTURES]
    assert is_the_survey(rc.M0.read(file("Grid,Date,Tag,Effort", rows), pool=True))


def test_minutes_and_seconds_may_stand_beside_hours():
    rows = [(1, 60, "1:02:00"), (2, 30, "58:00"), (3, 12, "45:00")]
    assert rc.Removal.read(file("Pass,Catch,Effort", rows)).data["effort"] == (3720, 3480, 2700)


def batches(heading, first, unmarked, marked):
    """Return Petersen's model of 40 fish marked and 35 caught, 9 with marks. The other arguments are cells."""
    rows = [(DAYS[0], *first)] * 40 + [(DAYS[1], *unmarked)] * 26 + [(DAYS[1], *marked)] * 9
    return rc.Petersen.read(file(f"Date,{heading}", rows))


def counts_of(model):
    return model.data["marked"], model.data["caught"], model.data["recaptured"]


@pytest.mark.parametrize(
    ("heading", "no", "yes"),
    [("Clip", "NC", "LV"), ("Fin Clip", "intact", "LV"), ("Clip", "no clip", "LV"), ("N/R", "N", "R")],
)
def test_the_usual_codes_for_no_mark_are_known(heading, no, yes):
    model = batches(heading, [no], [no], [yes])
    assert (counts_of(model), said(model)) == ((40, 35, 9), "")


@pytest.mark.parametrize(
    ("heading", "first", "unmarked", "marked", "cause"),
    [
        ("Clip", ["LV"], ["ZZ"], ["LV"], "If one stands for no mark"),
        ("Recap", ["N"], ["?"], ["Y"], "whether fish with Recap ? had a mark"),
        ("Recap,Disposition", ["N", "Released"], ["N", "Kept"], ["Y", "Released"], "Kept were read as released"),
        ("Recap,Plus Count", ["N", 2], ["N", 0], ["Y", 1], "a row with 0 counted for none"),
    ],
)
def test_a_code_that_may_be_misread_is_named(heading, first, unmarked, marked, cause):
    assert cause in said(batches(heading, first, unmarked, marked))


@pytest.mark.parametrize(("heading", "some", "others"), [("Clip Given", "Y", "N"), ("Mort", 0, 1)])
def test_only_fish_that_went_back_with_a_mark_are_marked(heading, some, others):
    rows = [(DAYS[0], "N", 30, some), (DAYS[0], "N", 10, others), (DAYS[1], "N", 26, some), (DAYS[1], "Y", 9, some)]
    assert counts_of(rc.Petersen.read(file(f"Date,Recap,No. Fish,{heading}", rows))) == (30, 35, 9)


@pytest.mark.parametrize("heading", ["cases", "count", "n", "people"])
def test_times_beside_a_count_are_a_tally_and_not_three_cases(heading):
    model = rc.SingleList.read(file(f"times,{heading}", [(1, 30), (2, 5), (4, 2)]))
    assert model.data["frequencies"] == (30, 5, 0, 2)


def test_times_beside_an_unknown_count_are_doubted():
    assert "If Anzahl says how many" in said(rc.SingleList.read(file("times,Anzahl", [(1, 30), (2, 5), (4, 2)])))


def test_a_colour_goes_with_new_and_recapture_tags_too():
    tags = [(f"N{i // 2}" * is_new(i, j), f"N{i // 2}" * (not is_new(i, j))) for i, j in CAPTURES]
    rows = [(DAYS[j], ["red", "blue"][i % 2], *both) for (i, j), both in zip(CAPTURES, tags)]
    assert is_the_survey(rc.Mt.read(file("Date,Tag Colour,New Tag,Recap Tag", rows)))


def test_a_colour_that_may_be_the_tags_is_doubted():
    rows = [(DAYS[j], ["red", "blue"][i % 2], 100 + i // 2) for i, j in CAPTURES]
    assert "head that column tag colour" in said(rc.Mt.read(file("Date,Colour,Tag", rows)))


@pytest.mark.parametrize("heading", ["Retag", "Replaced With", "Retagged As"])
def test_a_new_tag_beside_the_old_one_is_followed(heading):
    rows = [(DAYS[j], f"B{i}" if i == 0 < j else f"A{i}", "B0" * (i == j == 0)) for i, j in CAPTURES]
    assert is_the_survey(rc.Mt.read(file(f"Date,Tag,{heading}", rows)))


def test_times_of_night_are_known_under_any_heading():
    rows = [(f"2023-06-{10 + j + i % 2}", ["21:15", "05:30"][i % 2], f"A{i}") for i, j in CAPTURES]
    assert is_the_survey(rc.Mt.read(file("Date,Net Check,Tag", rows)))


def test_where_a_tag_was_put_is_no_site():
    rows = [(DAYS[j], f"A{i}", ["cheek", "belly"][i % 2]) for i, j in CAPTURES]
    assert is_the_survey(rc.Mt.read(file("Date,Tag,Tag Location", rows)))


@pytest.mark.parametrize("heading", ["Count", "# Fish"])
def test_three_batches_are_a_petersen_survey(heading):
    model = rc.Petersen.read(file(f"Sample,clipped,{heading}", [(1, "no", 40), (2, "yes", 9), (2, "no", 26)]))
    assert (counts_of(model), said(model)) == ((40, 35, 9), "")


def test_a_clip_that_was_given_may_be_a_code():
    rows = [(1, "N", "LV", 40), (1, "N", "none", 5), (2, "Y", "LV", 9), (2, "N", "LV", 26)]
    assert counts_of(rc.Petersen.read(file("Sample,Recap,Clip Given,Count", rows))) == (40, 35, 9)


@pytest.mark.parametrize(
    ("heading", "cells", "cause"),
    [
        ("Clip", ["NC", "LV", "NC", "not checked"], "not checked"),
        ("Recap", ["N", "R", "N", "RC"], "RC"),
        ("Recap,Morts", ["N,5", "Y,0", "N,0", "N,0"], "Morts"),
        ("Recap,Status", ["N,A", "Y,A", "N,A", "N,D"], "Status"),
    ],
)
def test_batches_that_could_be_read_in_two_ways_are_doubted(heading, cells, cause):
    rows = zip([1, 2, 2, 2], [40, 9, 26, 3], cells)
    assert cause in said(rc.Petersen.read(file(f"Sample,Count,{heading}", rows)))


def test_a_coat_that_changes_colour_beside_long_tags_raises_no_alarm():
    rows = [(DAYS[j], f"985121000{100 + i}", ["dark", "pale"][j % 2]) for i, j in CAPTURES]
    assert is_the_survey(rc.Mt.read(file("Date,PIT Tag,Colour", rows)))


def test_dawn_goes_with_the_dusk_before():
    rows = [(f"2023-06-{10 + j + i % 2}", ["dusk", "dawn"][i % 2], f"A{i}") for i, j in CAPTURES]
    assert is_the_survey(rc.Mt.read(file("Date,Check,Tag", rows)))


def test_a_tag_that_was_torn_out_joins_no_animals_even_in_a_small_file():
    rows = [(1, 101, 102), (1, 103, 104), (1, 105, 106), (2, "torn out", 102), (2, "torn out", 104)]
    assert rc.Mt.read(file("night,Left Tag,Right Tag", rows)).data["caught"] == [3, 2]
