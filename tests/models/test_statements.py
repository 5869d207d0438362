import re

import numpy as np
import pytest
from pytensor.graph.traversal import ancestors
from scipy import stats

import recapture as rc
from recapture.inference.sampling.stack import az, group, pm
from recapture.models.registry import MODELS
from recapture.validation.evidence import every_model

pytestmark = pytest.mark.usefixtures("uncompiled")

POOLED = {
    "removal": lambda: [rc.Removal([60, 25, 9]), rc.Removal([90, 41, 15, 4])],
    "petersen": lambda: [rc.Petersen(60, 50, 9), rc.Petersen(90, 41, 15)],
    "m0": lambda: [rc.M0(frequencies=[25, 22, 13], occasions=5), rc.M0(frequencies=[15, 5, 1], occasions=4)],
}


def assert_readable(model):
    built = model.pymc("textbook")
    assert built.observed_RVs
    assert not built.potentials
    assert np.isfinite(built.compile_logp()(built.initial_point()))
    diagram = model.graph().source
    for variable in built.basic_RVs:
        assert re.search(rf"^ *{variable.name} [~=] ", built.str_repr(), re.M)
        assert variable.name in diagram


def test_every_statement_can_be_read_drawn_and_evaluated(any_model):
    assert_readable(any_model)


@pytest.mark.parametrize("kind", POOLED)
def test_so_can_the_hierarchical_ones(kind):
    assert_readable(rc.Groups(dict(zip("ab", POOLED[kind]())), hierarchical=True))


@pytest.mark.parametrize("name", [*MODELS, "hierarchical"])
def test_no_prior_depends_on_data_that_can_be_changed(name):
    """After `pm.set_data`, a predictive run would silently draw such a variable from its prior."""
    for example in every_model()[name].examples():
        built = example.model.pymc("textbook")
        assert set(ancestors(built.free_RVs)) & set(built.data_vars) == set(), example.label


def test_a_new_design_keeps_the_posterior():
    model = rc.Arnason(90, 20, 9, released=25, priors={"N": "lognormal(150, 0.5)"})
    idata = model.fit(mcmc=True, seed=1, draws=50).idata
    with model.pymc("textbook") as built:
        pm.set_data({each.name: each.get_value() + 1 for each in built.data_vars})
        again = pm.sample_posterior_predictive(idata, var_names=["survival"], progressbar=False)
    assert group(again, "posterior_predictive")["survival"].values == pytest.approx(idata["posterior"]["M"].values / 25)


@pytest.mark.slow_except("jhe")
def test_pymcs_tools_take_every_models_draws(any_model):
    idata = any_model.fit(mcmc=True, seed=1, draws=10).idata
    with any_model.pymc("textbook") as built:
        again = pm.compute_log_likelihood(idata, extend_inferencedata=False, progressbar=False)
        replicates = group(pm.sample_posterior_predictive(idata, progressbar=False), "posterior_predictive")
    for name in (variable.name for variable in built.observed_RVs):
        assert idata["log_likelihood"][name].values == pytest.approx(again[name].values)
        assert replicates[name].shape[2:] == np.shape(built.rvs_to_values[built[name]].eval())


def test_a_diagram_names_each_distribution_plainly():
    diagram = rc.dataset("eagles", priors={"M": (3, 20)}).graph().source
    assert re.findall(r'~\n(.*?)"', diagram).count("Data") == 1
    assert {"Count[uniform(3, 20)]", "Scale", "Occupancy"} < set(re.findall(r'~\n(.*?)"', diagram))


@pytest.mark.slow
def test_a_prior_predictive_run_keeps_the_marks_within_the_population():
    with rc.dataset("eagles", priors={"N": (1, 30), "M": (1, 30)}).pymc("textbook"):
        prior = group(pm.sample_prior_predictive(600, random_seed=1), "prior")
    # Uniform on the 465 pairs with M <= N.
    assert (prior["M"] <= prior["N"]).all()
    assert [prior["M"].mean(), prior["N"].mean()] == pytest.approx([32 / 3, 61 / 3], abs=1)


def test_an_intervention_on_the_lesser_of_two_ordered_priors_keeps_their_order():
    known = pm.do(rc.dataset("eagles", priors={"N": (1, 30), "M": (1, 30)}).pymc("textbook"), {"M": 20})
    assert pm.draw(known["N"], 200, random_seed=1).min() == 20


def test_an_improper_prior_says_what_to_give():
    with pytest.raises(ValueError, match=r"improper.*priors=\{'N': 'lognormal\(1000, 1\)'"):
        pm.draw(rc.Petersen(100, 100, 10).pymc("textbook")["N"])


def test_an_intervention_and_a_new_design():
    with pm.do(rc.Petersen(100, 100, 10).pymc("textbook"), {"N": 1000}) as known:
        pm.set_data({"caught": 400})
    assert pm.draw(known["recaptured"], 500, random_seed=1).mean() == pytest.approx(40, abs=1)


def test_idata_has_a_term_for_each_flight_and_the_prior_apart():
    idata = rc.JHE(25, [12, 9, 14], [61, 48, 70]).fit(mcmc=True, seed=1, draws=200).idata
    N = idata["posterior"]["N"].values
    expected = stats.hypergeom.logpmf([12, 9, 14], N[..., None], 25, [73, 57, 84])
    assert idata["log_likelihood"]["marked_seen"].values == pytest.approx(expected)
    assert idata["log_prior"]["N"].values == pytest.approx(-np.log(N))
    assert list(az.summary(idata).index) == ["N"]


def test_leave_one_out_takes_a_census_whose_first_sample_met_no_marks():
    census = rc.Schnabel([50] * 8, [0, 2, 5, 7, 9, 12, 13, 15], returned=[50] * 8)
    loo = az.loo(census.fit(mcmc=True, seed=1, draws=500).idata, pointwise=True)
    assert loo.pareto_k["occasion"].values.tolist() == [2, 3, 4, 5, 6, 7, 8]


def test_idata_needs_draws():
    with pytest.raises(rc.InputError, match="mcmc=True"):
        _ = rc.dataset("eagles").fit().idata
