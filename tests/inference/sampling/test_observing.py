import numpy as np
import pytest
from scipy import stats

import recapture as rc
from recapture.inference.sampling.stack import pm

pytestmark = pytest.mark.usefixtures("uncompiled")


def observed(survey, **options):
    with pm.Model(coords={"flight": "abc"}):
        return survey.observe("survey", **options)


def test_it_is_a_distribution_away_from_the_observed_value():
    variable = observed(rc.Petersen(100, 100, 10), N=1000)
    assert float(pm.math.exp(pm.logp(variable, [5])).eval()) == pytest.approx(0.0339, abs=5e-5)
    values = np.arange(-1, 103)
    assert np.exp(pm.logp(variable, values[:, None]).eval()) == pytest.approx(stats.binom.pmf(values, 100, 0.1))


def test_the_eagles_outcomes_sum_to_one():
    variable = observed(rc.Arnason(6, 3, 2), N=9, M=4)
    assert np.exp(pm.logp(variable, np.indices((8, 8)).reshape(2, -1).T).eval()).sum() == pytest.approx(1)


def test_draws_have_the_size_asked_for_and_vary():
    variable = observed(rc.JHE(25, [12, 9, 14], [61, 48, 70]), N=160, dims="flight")
    drawn = pm.draw(pm.distributions.shape_utils.change_dist_size(variable, (500,)), random_seed=1)
    assert drawn.shape == (500, 3)
    assert drawn.mean(axis=0) == pytest.approx(np.array([73, 57, 84]) * 25 / 160, abs=0.4)


def test_dims_of_the_wrong_length_are_refused():
    with pytest.raises(rc.InputError, match=r"shape \(2,\)"):
        observed(rc.JHE(25, [12, 9], [61, 48]), N=160, dims="flight")


@pytest.mark.parametrize(
    ("survey", "parameters"),
    [(rc.dataset("eagles"), {"N": 200, "M": 57}), (rc.Removal([9, 4]), {"N": 20, "p": 1.2})],
    ids=["more marks than were released", "a chance above 1"],
)
def test_impossible_parameters_are_an_error(survey, parameters):
    variable = observed(survey, **parameters)
    with pytest.raises(pm.logprob.utils.ParameterValueError):
        pm.logp(variable, [7, 3] if "M" in parameters else [[9, 4], [0, 0]]).eval()
    with pytest.raises(ValueError, match="cannot draw"):
        pm.draw(variable)


def test_a_prior_predictive_run_survives_a_prior_that_reaches_below_the_marks():
    with pm.Model():
        N = pm.LogNormal("N", 5, 1)
        recaptured = rc.Petersen(100, 80, 10).observe("first", N=N)
        sizes, counts = pm.draw([N, recaptured], 600, random_seed=1)
    is_too_small = sizes < 100
    assert is_too_small.any()
    assert (counts[is_too_small] == 80).all()  # as when all 100 animals are marked
    assert counts[~is_too_small].mean() == pytest.approx((80 * 100 / sizes[~is_too_small]).mean(), abs=0.8)  # 4 SE


@pytest.mark.parametrize("size", [-5.0, 0.0, 2.5])
def test_any_model_can_be_drawn_from_at_a_size_too_small_for_its_design(any_likelihood, size):
    parameters = any_likelihood.analysis.solver.relaxed().parameters
    values = {name: each.guess * 0 + size if name.startswith("N") else each.guess for name, each in parameters.items()}
    assert pm.draw(observed(any_likelihood, **values), random_seed=1).min() >= 0
