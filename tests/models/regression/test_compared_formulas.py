"""Comparisons of formulas, and designs for monitoring."""

import csv

import numpy as np
import pytest
from scipy import stats

import recapture as rc


@pytest.fixture(scope="module")
def compared(dippers):
    return rc.compare(dippers(), survival=["~ 1", "~ flood", "~ time"], capture=["~ 1", "~ time"])


def test_the_dippers_have_lebretons_deviances_and_parameters(compared):
    """Lebreton et al. (1992). AICc counts the 426 birds released before the last year."""
    rows = {row.model: row for row in compared.models}
    for label, deviance, k in (
        ("survival~flood capture~1", 660.10, 3),
        ("survival~1 capture~1", 666.84, 2),
        ("survival~time capture~1", 659.73, 7),
        ("survival~1 capture~time", 664.48, 7),
        ("survival~time capture~time", 656.95, 11),
    ):
        assert (-2 * rows[label].log_likelihood, rows[label].parameters) == (pytest.approx(deviance, abs=0.006), k)
        assert rows[label].aicc == pytest.approx(deviance + 2 * k * 426 / (426 - k - 1), abs=0.006)


def test_an_average_is_the_weighted_mean_of_the_fits(compared, dippers):
    values, errors = [], []
    for row in compared.models:
        survival, capture = (each.partition("~")[2] for each in row.model.split())
        fit = dippers(survival=f"~ {survival}", capture=f"~ {capture}").fit()
        own = fit[{"1": "survival", "flood": "survival[flood=1]", "time": "survival[2]"}[survival], "mle"]
        values.append(own.value)
        errors.append(own.se)
    weights = [row.weight for row in compared.models]
    [average] = [row for row in compared.averages if row.quantity == "survival[2]"]
    assert average.value == pytest.approx(np.average(values, weights=weights))
    # Each model's estimate is nearly normal, so its tail areas are too.
    tails = [np.dot(weights, stats.norm.cdf(limit, values, errors)) for limit in (average.lower, average.upper)]
    assert tails == pytest.approx([0.025, 0.975], abs=0.004)


def test_c_hat_gives_qaicc(dippers):
    found = rc.compare(dippers(c_hat=2), survival=["~ 1", "~ flood"])
    assert found.criterion == "QAICc"
    assert found.models[0].aicc == pytest.approx(660.10 / 2 + 2 * 3 * 426 / 422, abs=0.006)


def test_a_comparison_is_written_as_a_table_and_a_page(compared, tmp_path):
    compared.to_csv(tmp_path / "models.csv")
    compared.report(tmp_path / "models.html")
    rows = list(csv.DictReader((tmp_path / "models.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert sum(float(row["weight"] or 0) for row in rows) == pytest.approx(1)
    assert "N[4]" in {row["quantity"] for row in rows}
    assert "average of the models" in (tmp_path / "models.html").read_text(encoding="utf-8")


def test_leave_one_out_is_near_aic_where_the_data_are_ample(voles):
    found = rc.compare(rc.CJS(voles), survival=["~ 1", "~ sex"], mcmc=True, seed=1)
    assert (found.criterion, found.models[0].model) == ("leave-one-out", "survival~sex")
    assert [-2 * row.loo for row in found.models] == pytest.approx([row.aicc for row in found.models], abs=1)


def test_the_command_takes_each_formula_several_times(command, voles):
    voles.to_csv("voles.csv", index=False)
    status, found, _ = command(
        "compare cjs voles.csv --survival ~1 --survival ~sex --capture ~1 --capture ~weight --json"
    )
    assert (status, len(found["models"]), found["models"][0]["model"][:12]) == (0, 4, "survival~sex")


def test_models_whose_likelihoods_differ_are_not_compared(voles):
    forms = [rc.RobustDesign(voles, sessions=[2, 2, 2], survival="~ 1", emigration=each) for each in (None, "random")]
    with pytest.raises(rc.InputError, match="take different things as given"):
        rc.compare(forms)


@pytest.mark.slow
def test_the_power_of_a_design_follows_from_its_precision():
    """The estimate of growth is nearly normal, with the SD that the median half-width implies."""
    plan = rc.design("cjs", 300, decline=0.1, vary="occasions", occasions=3, runs=100, seed=1)
    assert dict(plan.power_curve)[plan.effort] >= 0.8 > dict(plan.power_curve)[plan.effort - 1]
    for (_, precision), (_, power) in zip(plan.curve, plan.power_curve):
        assert power == pytest.approx(stats.norm.cdf(1.96 * (0.1 / 0.9 / precision - 1)), abs=0.15)  # 3 SE


def test_a_design_for_survival_has_the_precision_of_a_binomial_if_all_are_caught():
    settings = {"p": 0.999, "survival": 0.5, "first_share": 0.9999, "occasions": 3, "runs": 10, "seed": 1}
    plan = rc.design("jolly-seber", 1000, 0.5, quantity="survival", vary="occasions", **settings)
    assert plan.curve == ((3, pytest.approx(1.96 * np.sqrt(0.25 / 1500) / 0.5, rel=0.02)),)
    assert "plus or minus 50% of survival" in str(plan)


@pytest.mark.parametrize(
    ("model", "options", "says"),
    [
        ("petersen", {"power": 0.8}, "does not simulate"),
        ("cjs", {"power": 0.8}, "needs the decline"),
        ("cjs", {"decline": 0.4}, "cannot fall by 0.3"),
        ("cjs", {"quantity": "N"}, "choose from survival"),
    ],
)
def test_a_design_that_cannot_be_sought_is_refused(model, options, says):
    with pytest.raises(rc.InputError, match=says):
        rc.design(model, 300, **options)
