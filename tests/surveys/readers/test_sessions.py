"""Made-up logs of captures for the models that need sessions, gaps and losses."""

import io
import random
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import recapture as rc
from recapture.validation.lifetimes import simulate_histories

STARTS = [date(2021, 5, 3), date(2022, 5, 9), date(2024, 4, 29)]
# Each gives a capture's cells from its session, its night in that session, its occasion over all, and its date.
LAYOUTS = {
    "session,night": lambda session, night, occasion, day: (session + 1, night + 1),
    "Primary,Secondary": lambda session, night, occasion, day: (f"S{session + 1}", night + 1),
    "trip,occasion": lambda session, night, occasion, day: (session + 1, occasion + 1),
    "year,visit": lambda session, night, occasion, day: (day.year, night + 1),
    "session,date": lambda session, night, occasion, day: ("CAB"[session], day),
    "year,month,day": lambda session, night, occasion, day: (day.year, day.month, day.day),
    "year,session,night,date": lambda session, night, occasion, day: (day.year, session + 1, night + 1, day),
}


def log_of(captures, lengths, layout, seed=0):
    sessions = np.repeat(np.arange(len(lengths)), lengths).tolist()
    nights = [night for length in lengths for night in range(length)]
    rows = [
        (f"T{animal}", *LAYOUTS[layout](sessions[j], nights[j], j, STARTS[sessions[j]] + timedelta(nights[j])))
        for animal, j in np.argwhere(captures).tolist()
    ]
    random.Random(seed).shuffle(rows)
    return io.StringIO(f"tag,{layout}\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))


@given(st.integers(0, 1000), st.lists(st.integers(2, 4), min_size=3, max_size=3), st.sampled_from(list(LAYOUTS)))
def test_any_log_of_sessions_gives_the_same_counts(seed, lengths, layout):
    captures = simulate_histories(np.random.default_rng(seed), [40] * 3, 0.7, 0.5, lengths)
    read, direct = (
        rc.RobustDesign.read(log_of(captures, lengths, layout, seed)),
        rc.RobustDesign(captures, sessions=lengths),
    )
    assert (read.data["sessions"], read.read_warnings) == (lengths, ())
    assert read.analysis.solver.likelihood.captures.tolist() == direct.analysis.solver.likelihood.captures.tolist()


CAPTURES = simulate_histories(np.random.default_rng(1), [40] * 3, 0.7, 0.5, [3, 2, 3])


@pytest.mark.parametrize(
    ("layout", "days"),
    [("session,night", None), ("year,visit", (2021, 2022, 2024)), ("session,date", (1, 371.5, 1093))],
)
def test_sessions_are_spaced_by_their_dates_or_their_years(layout, days):
    assert rc.RobustDesign.read(log_of(CAPTURES, [3, 2, 3], layout)).data.get("day") == days


def test_a_session_may_have_had_a_last_occasion_that_caught_nothing():
    model = rc.RobustDesign.read(log_of(CAPTURES, [3, 2, 3], "session,night"), sessions=[3, 3, 3])
    padded = rc.RobustDesign(np.insert(CAPTURES, 5, 0, axis=1), sessions=[3, 3, 3])
    assert model.analysis.solver.likelihood.captures.tolist() == padded.analysis.solver.likelihood.captures.tolist()


def test_jolly_seber_takes_each_session_as_one_occasion():
    model = rc.JollySeber.read(log_of(CAPTURES, [3, 2, 3], "session,night"))
    assert model.data["caught"] == [CAPTURES[:, span].any(axis=1).sum() for span in np.split(np.arange(8), [3, 5])]


def test_numbered_occasions_get_their_gaps_from_the_middle_of_their_dates():
    log = "tag,occasion,date\nA,1,2024-05-01\nB,1,2024-05-03\nA,2,2024-05-12\nB,3,2024-06-01\n"
    assert rc.JollySeber.read(io.StringIO(log)).data["day"] == (1, 11, 31)


AFTER_DEATH = "tag,occasion,fate\nA,1,alive\nB,1,alive\nA,2,dead\nB,2,alive\nA,3,alive\n"


def test_a_capture_after_a_loss_is_refused_with_both_places():
    with pytest.raises(rc.InputError, match=r"line 6.*animal A was caught again after its loss on line 4"):
        rc.JollySeber.read(io.StringIO(AFTER_DEATH))


def test_the_closed_models_warn_of_it():
    assert "after its loss" in rc.Mt.read(io.StringIO(AFTER_DEATH)).read_warnings[0].message


def test_sessions_that_overlap_are_refused():
    log = "tag,session,date\nA,1,2024-05-01\nA,2,2024-06-01\nB,1,2024-06-02\nB,2,2024-06-03\n"
    with pytest.raises(rc.InputError, match=r"line 4.*session 1 has a capture after 2 began"):
        rc.RobustDesign.read(io.StringIO(log))


def test_a_fault_in_the_table_has_its_line_and_column():
    table = "caught,released,last_1,last_2\n20,10,,\n25,25,8,\n30,30,3,9\n"
    with pytest.raises(rc.InputError, match=r"line 4, column last_1"):
        rc.JollySeber.read(io.StringIO(table))


def log_with(heading, kept, lost):
    rows = [f"A,1,{kept}", f"B,1,{kept}", f"A,2,{lost}", f"B,2,{kept}", f"B,3,{kept}"]
    return io.StringIO("\n".join([f"tag,occasion,{heading}", *rows]))


@pytest.mark.parametrize(
    "fates",
    [
        ("fate", "R", "D"),
        ("status", "new", "Trap death"),
        ("dead", 0, 1),
        ("released", "Y", "N"),
        ("fate", "", "not released"),
    ],
)
def test_a_loss_is_read_however_it_is_written(fates):
    model = rc.JollySeber.read(log_with(*fates))
    assert (model.data["released"], model.read_warnings) == ([2, 1, 1], ())


def test_a_fate_that_cannot_be_read_is_a_doubt():
    assert (
        "fate to museum were read as released"
        in rc.JollySeber.read(log_with("fate", "R", "to museum")).read_warnings[0].message
    )


def test_a_history_may_have_a_fate():
    assert rc.JollySeber.read(io.StringIO("ch,fate\n110,dead\n111,released\n")).data["released"] == [2, 1, 1]


@pytest.mark.parametrize(
    "text",
    [
        "ring,2015,2016,2018\nA,1,1,0\nB,1,0,1\n",
        "year,caught,released,last_1,last_2\n2015,9,9,,\n2016,9,9,3,\n2018,9,9,1,2\n",
        "ring,season,night\nA,2015-16,1\nA,2015-16,2\nA,2016-17,1\nA,2018-19,1\n",
    ],
)
def test_a_missed_year_is_a_longer_gap(text):
    assert rc.JollySeber.read(io.StringIO(text)).data["day"] == (2015, 2016, 2018)


@pytest.mark.parametrize("finer", ["trip", "session", "month"])
def test_labels_that_start_again_go_with_their_year(finer):
    rows = [(2021, 1, 1), (2021, 1, 2), (2021, 1, 3), (2020, 1, 1), (2020, 1, 2), (2020, 2, 1), (2020, 3, 2)]
    text = f"tag,year,{finer},night\n" + "".join(f"A,{year},{label},{night}\n" for year, label, night in rows)
    assert rc.RobustDesign.read(io.StringIO(text)).data["sessions"] == [2, 1, 2, 3]


def test_codes_of_sessions_are_not_taken_as_times():
    model = rc.RobustDesign.read(io.StringIO("tag,session,night\nA,202011,1\nA,202012,2\nA,202101,1\nB,202101,2\n"))
    assert "day" not in model.data
    assert "equal gaps" in model.read_warnings[0].message


def test_the_sessions_given_must_agree_with_the_log():
    with pytest.raises(rc.InputError, match="session 1 has 3 occasions, but sessions gives it 2"):
        rc.RobustDesign.read(log_of(CAPTURES, [3, 2, 3], "session,night"), sessions=[2, 3, 3])


@pytest.mark.parametrize(("label", "message"), [("", "line 2.*session is empty"), ("l", "has a capture after")])
def test_a_slip_in_a_label_does_not_make_a_session(label, message):
    log = f"tag,session,date\nA,{label},2024-05-01\nB,1,2024-05-01\nA,1,2024-05-02\nB,2,2024-06-03\n"
    with pytest.raises(rc.InputError, match=message):
        rc.RobustDesign.read(io.StringIO(log))
