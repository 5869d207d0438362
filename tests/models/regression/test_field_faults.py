"""Faults of real fieldwork, in made-up surveys whose truth is known. Each must be allowed for, warned of or refused."""

import numpy as np
import pandas as pd
import pytest

import recapture as rc
from recapture.validation.lifetimes import simulate_histories

STEADY = [300, 90, 90, 90, 90, 90]  # entrants, under a survival of 0.7


def sites(first, second, change=lambda captures: captures):
    rng = np.random.default_rng(1)
    a, b = (simulate_histories(rng, each, 0.7, 0.5, [1] * 6) for each in (first, second))
    b = change(b)[change(b).any(axis=1)]
    return {"captures": np.vstack([a, b]), "groups": np.repeat(["A", "B"], [len(a), len(b)])}


def serious(result):
    return " ".join(each.message for each in result.warnings if each.serious)


def holds(row, truth):
    return abs(row.value - truth) < 3 * row.se


@pytest.fixture(scope="module")
def log(voles):
    rows = [(f"A{i}", t, sex) for i, (ch, sex) in enumerate(zip(voles.ch, voles.sex)) for t in range(6) if ch[t] == "1"]
    found = pd.DataFrame(rows, columns=["tag", "t", "sex"])
    return found.assign(date=[f"{2015 + t}-06-10" for t in found.t], effort=10 + found.t % 3).drop(columns="t")


def test_a_site_that_was_dropped_is_named_and_the_advice_mends_its_survival():
    histories = sites(STEADY, STEADY, lambda captures: captures * [1, 1, 1, 1, 0, 0])
    assert "B has no capture on occasion(s) 5 and 6" in serious(rc.CJS(histories, survival="~ group").fit())
    mended = rc.CJS(histories, survival="~ group", capture="~ group * time").fit()
    assert not serious(mended)
    assert holds(mended["survival[group=B]", "mle"], 0.7)
    assert holds(mended["mean_growth", "mle"], 1)


def test_a_site_that_joined_late_is_no_growth():
    histories = sites(STEADY, STEADY, lambda captures: captures * [0, 0, 0, 1, 1, 1])
    assert holds(rc.CJS(histories).fit()["mean_growth", "mle"], 1)
    assert "B has no capture on occasion(s) 1, 2 and 3" in serious(rc.JollySeber(histories, growth="~ 1").fit())


def test_groups_have_their_own_entry_unless_they_are_made_to_share_it():
    histories = sites([100, 70, 90, 110, 130, 150], [400, 40, 30, 20, 20, 10])
    own = rc.JollySeber(histories, survival="~ group").fit()
    assert holds(own["N[1]", "mle", "A"], 100)
    assert holds(own["N[1]", "mle", "B"], 400)
    for shared in ({"entry": "~ time"}, {"growth": "~ 1"}):
        assert "did not grow alike" in serious(rc.JollySeber(histories, **shared).fit())
    assert not serious(rc.JollySeber(sites(STEADY, STEADY), growth="~ 1").fit())


def test_losses_in_one_group_leave_the_growth_of_another_alone():
    histories = sites(STEADY, STEADY)
    is_lost = (histories["groups"] == "B") & (np.arange(len(histories["groups"])) % 3 == 0)
    every = dict.fromkeys(("survival", "capture", "growth"), "~ group")
    together = rc.JollySeber(histories | {"counts": np.where(is_lost, -1, 1)}, **every).fit()
    alone = rc.JollySeber(histories["captures"][histories["groups"] == "A"], growth="~ 1").fit()
    assert together["growth[group=A]", "conditional-mle"].value == pytest.approx(alone.headline.value, rel=1e-5)
    assert "had none been removed" in serious(together)


def test_two_ways_to_write_transients_have_one_headline(voles):
    first, second = (rc.CJS(voles, survival=each).fit().headline for each in ("~ new", "~ I(age > 0)"))
    assert first.value == pytest.approx(second.value, rel=1e-6)


@pytest.mark.parametrize("name", ["new", "age"])
def test_an_interaction_with_time_loses_only_the_combinations_that_never_occur(voles, name):
    found = rc.compare(rc.CJS(voles), survival=[f"~ {name} * time", f"~ 0 + factor({name}):time"])
    assert [row.parameters for row in found.models] == [{"new": 10, "age": 16}[name]] * 2
    assert found.models[1].delta == pytest.approx(0, abs=1e-3)


def test_one_mistyped_effort_is_refused_at_its_row(log):
    with pytest.raises(rc.InputError, match="column effort: effort differs here"):
        rc.CJS.read(log.assign(effort=log.effort + (log.index == 7)), capture="~ log(effort)")


def test_numbered_labels_of_occasions_must_be_in_order(log):
    labels = [f"y{j}" for j in range(1, 7)]
    assert "occasion data" not in serious(rc.CJS.read(log, occasion_data={"occasion": labels}).fit())
    with pytest.raises(rc.InputError, match="not in order of occasion"):
        rc.CJS.read(log, occasion_data={"occasion": labels[::-1]})


def test_occasion_data_of_other_years_are_warned_of(log):
    def warnings(years):
        return serious(rc.CJS.read(log, occasion_data={"year": years}).fit())

    assert "has year 2014, but in the captures that is 2015-" in warnings(range(2014, 2020))
    assert "occasion data" not in warnings(range(2015, 2021))
    with pytest.raises(rc.InputError, match="not in order of winter"):
        rc.CJS.read(log, occasion_data={"winter": range(2020, 2014, -1)})


def test_an_age_class_that_animals_grow_out_of_gets_the_formula_for_it(log):
    aged = log.assign(age=np.where(~log.tag.duplicated() & (log.sex == "M"), "juv", "adult"))
    assert '"~ age * new"' in serious(rc.CJS.read(aged, survival="~ age").fit())
    assert "counts as young" not in serious(rc.CJS.read(aged, survival="~ age * new").fit())


def test_a_code_for_a_missing_weight_is_refused(voles):
    with pytest.raises(rc.InputError, match="weight is -999 in places"):
        rc.CJS(voles.assign(weight=voles.weight.mask(voles.index % 200 == 199, -999)), survival="~ weight")


def test_years_that_were_given_as_days_are_refused(voles):
    with pytest.raises(rc.InputError, match="far less than a year"):
        rc.CJS(voles, days=[0, 1, 2, 4, 5, 6], time_unit="year")


def test_an_empty_occasion_leaves_a_mean_survival():
    captures = simulate_histories(
        np.random.default_rng(1), [300] * 7, 0.7, [0.5, 0.5, 0.5, 1e-9, 0.5, 0.5, 0.5], [1] * 7
    )
    assert holds(rc.CJS(captures, survival="time", capture="time").fit().headline, 0.7)


def test_a_prediction_beyond_the_data_says_so(voles):
    found = rc.CJS(voles, survival="~ weight").fit().predict("survival", {"weight": [30, 300]})
    assert found.extrapolated.tolist() == [False, True]


def test_a_late_site_has_no_total_until_it_has_marks():
    histories = sites(STEADY, STEADY, lambda captures: captures * [0, 0, 1, 1, 1, 1])
    result = rc.JollySeber(histories, capture="~ group * time").fit()
    assert {row.quantity for row in result.estimates if row.quantity[:2] == "N[" and not row.group} == {
        "N[4]",
        "N[5]",
        "N[6]",
    }
    assert holds(result["mean_growth", "mle"], 1)


@pytest.mark.parametrize("entrants", [[2, 1, 0, 0, 1, 0], [60, 0, 0, 0, 0, 0]])
def test_a_group_that_is_tiny_or_dwindles_keeps_every_total(entrants):
    result = rc.CJS(sites(STEADY, entrants), survival="~ group").fit()
    assert "no capture" not in serious(result)
    assert len([row for row in result.estimates if row.quantity[:2] == "N[" and not row.group]) == 5


def test_a_site_that_a_formula_names_is_a_group():
    histories = sites(STEADY, STEADY, lambda captures: captures * [1, 1, 1, 1, 0, 0])
    frame = pd.DataFrame({"ch": ["".join(map(str, row)) for row in histories["captures"]], "site": histories["groups"]})
    assert "B has no capture" in serious(rc.CJS.read(frame, survival="~ site").fit())
