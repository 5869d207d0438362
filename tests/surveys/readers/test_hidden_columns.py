"""Made-up logs with a column that changes the answer, though its name may not say so."""

import io

import pytest

import recapture as rc

CATCHES = (8, 4, 2)
HISTORIES = ["1100", "0110", "1010", "0001", "1001", "0111", "1000", "0011", "1101", "0100", "1011", "0101"]
CAUGHT = [6, 6, 5, 7]


def file(header, rows):
    return io.StringIO("\n".join([header, *(",".join(map(str, row)) for row in rows)]))


def fish():
    """The pass and the length of each."""
    return [(number, 100 + 7 * i) for number, catch in enumerate(CATCHES, 1) for i in range(catch)]


def captures():
    """The tag and the occasion of each."""
    return [(f"V{101 + i}", j + 1) for i, each in enumerate(HISTORIES) for j, cell in enumerate(each) if cell == "1"]


def said(model):
    return " ".join(warning.message for warning in model.read_warnings)


def batches(heading):
    return file(f"pass,length,{heading}", [*((*each, 1) for each in fish()), (1, "", 30), (2, "", 10)])


@pytest.mark.parametrize("heading", ["NumFish", "Number of Fish", "No. of fish", "CNT", "Freq", "Count"])
def test_a_row_may_be_a_batch_of_fish(heading):
    assert rc.Removal.read(batches(heading)).data["catches"] == (38, 14, 2)


def test_batches_are_suspected_under_any_name():
    assert "catches=antal" in said(rc.Removal.read(batches("antal")))
    assert rc.Removal.read(batches("antal"), columns={"freq": "antal"}).data["catches"] == (38, 14, 2)


def test_the_frequency_of_an_electrofisher_counts_no_fish():
    model = rc.Removal.read(file("pass,length,frequency", [(*each, 60) for each in fish()]))
    assert (model.data["catches"], model.read_warnings) == (CATCHES, ())


def two_visits(heading):
    return file(f"{heading},pass,length", [(visit, *each) for visit in (1, 2) for each in fish()])


@pytest.mark.parametrize("heading", ["visit", "month", "SurveyID", "EventID"])
def test_passes_that_start_again_are_another_survey_and_have_no_total(heading, codes):
    groups = rc.Groups.read(rc.Removal, two_visits(heading))
    assert [model.data["catches"] for model in groups.models.values()] == [CATCHES, CATCHES]
    assert "double-counted" in codes(groups.fit())
    assert "double-counted" not in codes(groups.models["1"].fit())


def test_another_survey_is_suspected_under_any_name():
    assert "--groups besok" in said(rc.Removal.read(two_visits("besok")))


@pytest.mark.parametrize(("heading", "cell"), [("species", "NO FISH"), ("comment", "no fish caught")])
def test_a_row_that_says_no_fish_is_a_pass_that_caught_none(heading, cell):
    rows = [*((number, "BKT") for number, _ in fish()), (4, cell)]
    assert rc.Removal.read(file(f"pass,{heading}", rows)).data["catches"] == (*CATCHES, 0)


@pytest.mark.parametrize("efforts", [("15:00", "10:00", "05:00"), ("900 s", "600 s", "300 s")])
def test_effort_may_be_a_time(efforts):
    assert rc.Removal.read(file("pass,catch,effort", zip((1, 2, 3), CATCHES, efforts))).data["effort"] == (
        900,
        600,
        300,
    )
    assert not rc.Removal.read(file("pass,catch,effort", zip((1, 2, 3), CATCHES, efforts[:1] * 3))).read_warnings


@pytest.mark.parametrize(("heading", "cell"), [("site", "A"), ("species", "BKT")])
def test_a_filter_on_a_label_that_is_written_once(heading, cell):
    rows = [(cell * (length == 100), number, length) for number, length in fish()]
    assert "empty" in said(rc.Removal.read(file(f"{heading},pass,length", rows), where={heading: cell}))


def test_a_filter_that_drops_recaptures():
    rows = [(tag, occasion, "PEMA" if occasion < 4 else "") for tag, occasion in captures()]
    assert "N is then too high" in said(rc.Mt.read(file("tag,occasion,species", rows), where={"species": "PEMA"}))


@pytest.mark.parametrize("header", ["tag,trip,night", "tag,week,night", "tag,year,julian"])
def test_nights_that_are_numbered_within_spells(header):
    rows = [(tag, 2021 + (occasion > 2), 2 - occasion % 2) for tag, occasion in captures()]
    assert f"--groups {header.split(',')[1]}" in said(rc.Mt.read(file(header, rows)))


def test_rows_for_animals_that_were_not_found():
    rows = [(f"V{i}", j + 1, "NY"[int(cell)]) for i, each in enumerate(HISTORIES) for j, cell in enumerate(each)]
    assert rc.Mt.read(file("tag,occasion,found", rows)).data["caught"] == CAUGHT
    assert "detected=funnet" in said(rc.Mt.read(file("tag,occasion,funnet", rows)))


@pytest.mark.parametrize("label", ["NT", "0", "-999", "too small"])
def test_a_stand_in_for_no_tag_once_on_each_occasion(label):
    rows = [*captures(), *((label, occasion) for occasion in (1, 2, 3))]
    assert "--untagged" in said(rc.Mt.read(file("tag,occasion", rows)))
    model = rc.Mt.read(file("tag,occasion", rows), untagged=label)
    assert (model.data["caught"], model.read_warnings) == (CAUGHT, ())


def test_animals_that_move_between_groups(codes):
    rows = [(tag, occasion, ("up", "down")[i % 2]) for i, (tag, occasion) in enumerate(captures())]
    assert "double-counted" in codes(rc.Groups.read(rc.M0, file("tag,occasion,site", rows), groups="site").fit())


def test_a_species_is_named_though_each_site_has_one():
    rows = [
        (site + tag, occasion, site, kind) for site, kind in [("A", "DM"), ("B", "PP")] for tag, occasion in captures()
    ]
    assert "species has DM, PP" in said(rc.Mt.read(file("tag,occasion,site,species", rows)))


def test_a_recorded_death_is_a_loss_on_capture(codes):
    rows = [(tag, occasion, "dead" if tag == "V107" else "released") for tag, occasion in captures()]
    assert "losses-on-capture" in codes(rc.Mt.read(file("tag,occasion,fate", rows)).fit())


def test_a_role_that_the_layout_cannot_use_is_not_dropped_in_silence():
    source = file("pass,catch,id", zip((1, 2, 3), CATCHES, "abc"))
    assert "was not used as freq" in said(rc.Removal.read(source, columns={"catches": "catch", "freq": "id"}))


def test_ages_are_no_passes():
    with pytest.raises(rc.InputError, match="no column catches"):
        rc.Removal.read(file("site,age0,age1,age2", [("A", *CATCHES)]))


def test_months_that_run_backwards():
    model = rc.Mb.read(file("Aug,July,June,May", HISTORIES))
    assert "captures=May:Aug" in said(model)


def test_recaptures_are_no_removals():
    assert "fit mb" in said(rc.Removal.read(file("tag,pass", captures())))


def on_the_13th(months):
    return file("tag,year,month,day", [(tag, 2024, months[occasion - 1], 13) for tag, occasion in captures()])


def test_months_in_any_form_of_number():
    assert rc.Mt.read(on_the_13th(["4E+00", "5.0", "06", "7"])).data["caught"] == CAUGHT


def test_days_of_months_that_cannot_be_read():
    rows = [(tag, "IX" if occasion < 3 else "X", (30, 31, 1, 2)[occasion - 1]) for tag, occasion in captures()]
    assert "months in the column month could not be read" in said(rc.Mt.read(file("tag,month,day", rows)))


def test_a_filter_that_drops_a_slip_of_spelling():
    rows = [("North." if i == 0 else "North", *row) for i, row in enumerate(captures())]
    assert "'North.'" in said(rc.Mt.read(file("site,tag,occasion", rows), where={"site": "North"}))
