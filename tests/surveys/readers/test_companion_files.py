"""The files that go beside the captures: occasion data, site data, masks and outlines."""

import io

import numpy as np
import pandas as pd
import pytest

import recapture as rc
from recapture.cli.main import main


def seasons(first):
    return [f"{year}/{year - 1999}" for year in range(first, first + 5)]


def with_weather(labels, heading, given):
    animal, time = np.nonzero(np.random.default_rng(1).random((60, 5)) < 0.5)
    log = pd.DataFrame({"ring": [f"R{each}" for each in animal], "season": np.array(labels)[time]})
    return rc.CJS(log, survival="~ frost", occasion_data={heading: given, "frost": [3, 9, 4, 20, 8]})


@pytest.mark.parametrize(
    ("labels", "given"),
    [
        (seasons(2012), seasons(2011)),
        (seasons(2012), range(2010, 2015)),
        (range(2012, 2017), range(2013, 2018)),
        ([f"S{t}" for t in range(1, 6)], [f"S{t}" for t in range(2, 7)]),
    ],
)
def test_occasion_data_of_other_times_are_refused(labels, given):
    with pytest.raises(rc.InputError, match="row 1 of the occasion data has Season"):
        with_weather(labels, "Season", list(given))


@pytest.mark.parametrize("step", [1, 7, 365])
@pytest.mark.parametrize("late", [0, 1])
def test_dates_that_are_one_occasion_late_draw_a_warning(step, late):
    days = [str(np.datetime64("2020-06-01") + step * t) for t in range(6)]
    animal, time = np.nonzero(np.random.default_rng(1).random((60, 5)) < 0.5)
    log = pd.DataFrame({"ring": [f"R{each}" for each in animal], "date": np.array(days)[time]})
    model = rc.CJS(log, capture="~ rain", occasion_data={"when": days[late : late + 5], "rain": [3, 9, 4, 20, 8]})
    assert len(model.read_warnings) == late


def test_a_season_may_be_written_in_another_way():
    assert not with_weather(seasons(2012), "season", [f"{year}-{year + 1}" for year in range(2012, 2017)]).read_warnings


def test_under_another_heading_they_draw_a_warning():
    [warning] = with_weather(seasons(2012), "Winter", seasons(2011)).read_warnings
    assert "has Winter 2011/12, but in the captures that is 2012/13" in warning.message


@pytest.mark.parametrize("given", [seasons(2012), range(2012, 2017), range(2013, 2018)])
def test_a_year_may_name_the_season_that_starts_or_ends_in_it(given):
    assert not with_weather(seasons(2012), "year", list(given)).read_warnings


@pytest.mark.parametrize(("model", "flag"), [("removal", "--site-data"), ("cjs", "--occasion-data"), ("scr", "--mask")])
def test_a_second_file_is_not_read_in_place_of_the_first(model, flag, capsys):
    assert main(["fit", model, "data.csv", flag, "one.csv", flag, "other.csv"]) == 2
    assert f"{flag} is given twice" in capsys.readouterr().err


def test_an_outline_is_not_taken_for_a_table():
    with pytest.raises(rc.InputError, match=r"is JSON.*--habitat"):
        rc.Mt.read(io.StringIO('{"type": "Polygon", "coordinates": [[[0, 0], [4, 0], [4, 4], [0, 0]]]}'))
