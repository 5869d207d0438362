"""Fits with formulas. `validate` checks their rows against a witness; these are the parts that it does not reach."""

import math
import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import recapture as rc
from recapture.validation.lifetimes import simulate_histories


def figures(row):
    return [row.value, row.se, row.lower, row.upper]


def test_the_dippers_by_time_are_lebretons(dippers):
    """Lebreton et al. (1992). Only the product of the last survival and the last p can be estimated."""
    result = dippers(survival="~ time", capture="~ time").fit()
    survival = [result[f"survival[{t}]", "mle"].value for t in range(1, 6)]
    assert survival == pytest.approx([0.718, 0.435, 0.478, 0.626, 0.599], abs=6e-4)
    [warning] = [each for each in result.warnings if each.code == "not-estimable"]
    assert "survival[6], p[7]" in warning.message
    assert not {"survival[6]", "p[7]", "N[7]"} & {row.quantity for row in result.estimates}


def test_groups_that_share_nothing_have_their_own_estimates(voles):
    together = rc.JollySeber.read(voles, groups="sex", survival="~ sex", capture="~ sex", entry="~ sex * time").fit()
    for sex in "FM":
        alone = rc.JollySeber(voles[voles.sex == sex]).fit()
        for method in ("mle", "conditional-mle"):
            assert figures(together["N", method, sex]) == pytest.approx(figures(alone["N", method]), rel=2e-4)
            assert figures(together[f"p[sex={sex}]", method]) == pytest.approx(figures(alone["p", method]), rel=2e-4)


def test_a_spline_of_three_columns_is_a_cubic(voles):
    spline, cubic = (rc.CJS(voles, survival=each).fit() for each in ("~ bs(Time)", "~ Time + I(Time^2) + I(Time^3)"))
    assert figures(spline["survival[2]", "mle"]) == pytest.approx(figures(cubic["survival[2]", "mle"]), rel=1e-4)


def test_an_offset_moves_the_coefficient_of_the_same_column_by_one(dippers):
    plain, moved = (dippers(survival=each).fit() for each in ("~ year", "~ year + offset(year)"))
    assert moved["survival:year", "mle"].upper == pytest.approx(plain["survival:year", "mle"].upper - 1, abs=1e-5)


def test_a_covariate_in_any_units_gives_the_same_fit(voles):
    small, large = (rc.CJS(voles.assign(x=voles.weight * k + c), survival="~ x").fit() for k, c in ((1, 0), (1e6, 1e9)))
    assert np.multiply(figures(large["survival:x", "mle"]), 1e6) == pytest.approx(
        figures(small["survival:x", "mle"]), rel=1e-4
    )


def test_a_covariate_by_animal_and_occasion_can_stand_for_previous(voles):
    before = {f"seen{t + 1}": voles.ch.str[t - 1].astype(int) * (t > 0) for t in range(6)}
    given, built_in = rc.CJS(voles.assign(**before), capture="~ seen").fit(), rc.CJS(voles, capture="~ previous").fit()
    assert given["capture:seen", "mle"].value == pytest.approx(built_in["capture:previous", "mle"].value, abs=1e-5)


def test_c_hat_of_four_is_a_quarter_of_the_data(voles):
    widened = rc.CJS(pd.concat([voles] * 4), survival="~ sex", c_hat=4).fit(mcmc=True, seed=1, draws=500)
    plain = rc.CJS(voles, survival="~ sex").fit(mcmc=True, seed=2, draws=500)
    name = "survival:sex=M"
    assert figures(widened[name, "mle"]) == pytest.approx(figures(plain[name, "mle"]), rel=1e-4)
    assert widened[name, "mcmc"].se == pytest.approx(plain[name, "mcmc"].se, rel=0.15)


def test_survival_is_for_the_unit_of_time(voles):
    weekly = rc.CJS(voles, days=range(0, 42, 7), time_unit="week").fit()
    fortnightly = rc.CJS(voles, days=range(0, 42, 7), time_unit=14).fit()
    assert weekly.headline.value == pytest.approx(rc.CJS(voles).fit().headline.value)
    assert fortnightly.headline.lower == pytest.approx(weekly.headline.lower**2, rel=1e-5)
    assert "over 14 days" in str(fortnightly)


def test_a_probability_of_one_leaves_its_coefficient_with_no_number():
    result = rc.CJS(["111"] * 30 + ["110"] * 20 + ["100"] * 25 + ["011"] * 20 + ["010"] * 15).fit()
    assert (result["p", "mle"].value, result["p", "mle"].upper) == (pytest.approx(1, abs=1e-5), 1)
    assert result.headline.value == pytest.approx(100 / 160, abs=1e-5)  # the share of releases that came back
    assert "capture:intercept" not in {row.quantity for row in result.estimates}


def test_marking_that_stops_early_is_no_change_in_capture():
    captures = simulate_histories(np.random.default_rng(1), [900] * 6, 0.8, 0.5, [1] * 6)
    tests = {each.name: each.p for each in rc.CJS(captures[captures[:, :3].any(axis=1)]).fit().tests}
    assert tests["constant-capture"] > 0.01


def test_a_prediction_is_the_delta_method_on_the_logit_scale(voles):
    """At a weight of 20, which is the intercept of the same model with weight measured from there."""
    [found] = rc.CJS(voles, survival="~ weight").fit().predict("survival", {"weight": 20}).itertuples()
    intercept = rc.CJS(voles, survival="~ I(weight - 20)").fit()["survival:intercept", "mle"]
    expected = special.expit(stats.norm.ppf([0.5, 0.025, 0.975], intercept.value, intercept.se))
    assert [found.value, found.lower, found.upper] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("parameter", "frame", "says"),
    [("survival", {}, "sex is not given"), ("survival", {"sex": "X"}, "only F"), ("entry", {}, "choose from survival")],
)
def test_a_prediction_that_cannot_be_made_is_refused(voles, parameter, frame, says):
    with pytest.raises(rc.InputError, match=says):
        rc.CJS(voles, survival="~ sex").fit().predict(parameter, frame)


def test_a_fit_with_a_random_year_is_saved_whole(dippers, tmp_path):
    result = dippers(survival="~ flood + (1 | time)").fit(seed=1, draws=200)
    result.save(tmp_path / "fit.nc")
    new = {"flood": [0, 1], "time": [1, 20]}
    for again in (rc.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(result))):
        assert again.to_dict() == result.to_dict()
        assert again.predict("survival", new).equals(result.predict("survival", new))
    assert {row.method for row in result.estimates} == {"mcmc"}


def test_a_random_year_has_its_posterior_as_the_headline(dippers, codes):
    result = dippers(survival="~ (1 | time)").fit(seed=1)
    assert "no-information" not in codes(result)
    assert result.headline.method == "mcmc"
    assert result.headline.lower < 0.560 < result.headline.upper  # Lebreton et al.'s constant survival


@pytest.mark.slow
def test_a_random_year_has_the_posterior_of_the_same_model_written_by_hand(dippers):
    model = dippers(survival="~ (1 | time)")
    table = model.analysis.survey.data.table
    with pm.Model() as by_hand:
        sd, p = pm.HalfNormal("sd", 1.75), pm.math.invlogit(pm.Normal("p", 0, 1.75))
        S = pm.math.invlogit(pm.Normal("mean", 0, 1.75) + sd * pm.Normal("z", shape=6))
        for i in range(6):
            cells = [S[i : j + 1].prod() * (1 - p) ** (j - i) * p for j in range(i, 6)]
            chances = pm.math.stack([*cells, 1 - sum(cells)])
            pm.Multinomial(f"release {i}", table.released[i], chances, observed=table.m_array[i, i:])
    expected, found = rc.fit(by_hand, "sd", seed=1)["sd", "mcmc"], model.fit(seed=2)["survival:sd(time)", "mcmc"]
    assert (found.value, found.upper) == pytest.approx((expected.value, expected.upper), rel=0.12)


def test_surveys_can_share_coefficients_in_a_users_model(dippers):
    with pm.Model() as model:
        dippers().include("a")
        dippers().include("b", survival_coefficients=model["a::survival_coefficients"])
    twice = rc.fit(model, "a::survival", seed=1, draws=50)["a::survival", "mle"]
    assert twice.se == pytest.approx(dippers().fit().headline.se / math.sqrt(2), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "arguments", "says"),
    [
        (rc.CJS, {"survival": "sex"}, "starts with a tilde, as in '~ sex'"),
        (rc.CJS, {"survival": "~ previous"}, "can be used only for that"),
        (rc.CJS, {"survival": "~ time + Time"}, "Time is already accounted for by time"),
        (rc.CJS, {"survival": "~ (1 | sex)"}, "too few for an SD"),
        (rc.CJS, {"occasion_data": {"rain": [1, 2]}}, "a row for each of the 6 occasions"),
        (rc.CJS, {"occasion_data": {"year": [2001, 2003, 2002, 2004, 2005, 2006]}}, "not in order"),
        (rc.CJS, {"c_hat": 0.5}, "at least 1"),
        (rc.CJS, {"time_unit": "year"}, "needs the time of each sample"),
        (rc.JollySeber, {"survival": "~ new"}, "fit cjs"),
        (rc.JollySeber, {"growth": "~ 1", "recruitment": "~ 1"}, "give only one"),
        (rc.RobustDesign, {"sessions": [2, 2, 2], "emigration": "markov"}, "needs 4 sessions"),
        (rc.RobustDesign, {"sessions": [2, 2, 2], "leave": "~ sex"}, "needs --emigration"),
        (rc.Huggins, {"capture": "~ sex", "effects": "time"}, "not both"),
    ],
)
def test_arguments_that_make_no_model_are_refused(voles, model, arguments, says):
    with pytest.raises(rc.InputError, match=says):
        model(voles, **arguments)


@pytest.mark.parametrize(
    ("broken", "advice"),
    [
        ({"transients": 0.6}, '--survival "~ new"'),
        ({"response": -1.5}, '--capture "~ previous"'),
        ({"p": np.linspace(0.7, 0.2, 7)}, '--capture "~ time"'),
    ],
)
def test_a_failed_test_names_a_formula_after_which_it_passes(broken, advice, codes):
    captures = simulate_histories(np.random.default_rng(1), [500] * 7, 0.8, lengths=[1] * 7, **{"p": 0.5, **broken})
    [warning] = [each for each in rc.CJS(captures).fit().warnings if each.code == "poor-fit"]
    assert advice in warning.message
    name, formula = advice.removeprefix("--").split(" ", 1)
    assert "poor-fit" not in codes(rc.CJS(captures, **{name: formula.strip('"')}).fit())


def test_effort_in_a_log_is_a_covariate_that_the_warning_names(voles, codes):
    effort = [10, 12, 20, 15, 30, 25]
    rows = [(f"A{i}", 2001 + t, effort[t]) for i, ch in enumerate(voles.ch) for t in range(6) if ch[t] == "1"]
    log = pd.DataFrame(rows, columns=["tag", "year", "effort"])
    assert "~ log(effort)" in str(rc.CJS.read(log).fit().warnings[0].message)
    from_log = rc.CJS.read(log, capture="~ log(effort)").fit()
    beside = rc.CJS(voles, capture="~ log(effort)", occasion_data={"effort": effort}).fit()
    assert figures(from_log.headline) == pytest.approx(figures(beside.headline))
    assert "ambiguous-input" not in codes(from_log)


@pytest.mark.slow
def test_a_series_of_442_occasions_has_its_survival_and_its_trend():
    captures = simulate_histories(np.random.default_rng(1), [160] + [8] * 441, 0.95, 0.2, [1] * 442)
    result = rc.JollySeber(captures, growth="~ 1").fit(level=0.999)
    for name, truth in (("survival", 0.95), ("growth", 1.0), ("p", 0.2)):
        assert result[name, "conditional-mle"].lower < truth < result[name, "conditional-mle"].upper
    assert result["N[200]", "conditional-mle"].interval == "log-normal"
    with pytest.raises(rc.InputError, match=r"bs\(Time"):
        rc.JollySeber(captures)


@pytest.mark.parametrize("model", [rc.CJS, rc.JollySeber])
def test_a_statement_with_formulas_prints_its_linear_predictor(voles, model):
    assert (
        "survival = invlogit(X * survival_coefficients)" in model(voles, survival="~ sex").pymc("textbook").str_repr()
    )


def test_a_robust_design_with_emigration_prints_its_statement(voles):
    printed = rc.RobustDesign(voles, sessions=[2, 2, 2], emigration="random").pymc().str_repr()
    assert "captures ~ SessionHistory(first_capture, is_lost, p[animal]" in printed
