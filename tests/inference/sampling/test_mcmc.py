import numpy as np
import pytest

import recapture as rc
from recapture.inference.sampling import pymc_model, target
from recapture.inference.sampling.draws import draw, reported_draws
from recapture.inference.sampling.stack import group, pm, xr
from recapture.inference.tape import translation
from recapture.inference.tape.translation import Tape


def assert_drawn_from(exact, draws, effective):
    x = np.quantile(draws, np.linspace(0.01, 0.99, 99), method="inverted_cdf")
    assert np.abs((np.ravel(draws)[:, None] <= x).mean(axis=0) - exact.cdf(x)).max() < 2.2 / np.sqrt(effective)


@pytest.mark.slow_except("petersen", "arnason")
def test_default_sampling_converges_and_agrees_with_the_exact_posterior(any_model):
    result = any_model.fit(mcmc=True, seed=1)
    assert result.diagnostics.converged
    assert isinstance(result.draws, xr.DataTree)
    assert 0 < next(t.p for t in result.tests if t.name == "posterior-predictive") <= 1
    drawn = reported_draws(any_model.analysis.solver, result.draws)
    for name, exact in result.posteriors.items():
        assert_drawn_from(exact, drawn[name], result.diagnostics.ess_bulk_min)


@pytest.mark.slow_except("petersen", "m0")
def test_the_model_shown_to_users_has_the_density_that_we_sample(any_likelihood):
    joint, model = any_likelihood.analysis.solver.bounded, any_likelihood.pymc()
    free = {model.rvs_to_values[model[name]]: shape for name, shape in pymc_model.coordinates(joint).items()}
    data, program = pymc_model.numbers(joint), target.Target(joint)
    shown, gaps = Tape(free, [model.logp([*model.observed_RVs, *model.potentials])]).runner(), []
    is_free = np.concatenate([np.full(np.prod(shape, dtype=int), "_free" in v.name) for v, shape in free.items()])
    for z in np.random.default_rng(1).uniform(-1, 1, (3, len(is_free))):
        gaps.append(shown(z)[0] - program.density(data).function()(z[is_free])[0])
    assert gaps == pytest.approx([any_likelihood.analysis.solver.likelihood.constant()] * 3, abs=1e-6)


@pytest.mark.slow
def test_draws_of_counts_are_integers_that_the_data_allow(eagles_sampled):
    M, N = (eagles_sampled.draws["posterior"][name].values for name in "MN")
    assert M.dtype.kind == N.dtype.kind == "i"
    assert M.min() == 3
    assert (N > M).all()
    assert eagles_sampled.draws["observed_data"]["marks"].values.tolist() == [7, 3]


def test_a_seed_reproduces_a_run_and_new_data_need_no_new_program():
    first = rc.Petersen(100, 100, 10).sample(seed=5, predictive=True)
    programs = list(target._targets.values())
    other = rc.Petersen(10**7, 10**4, 100)
    assert_drawn_from(other.posterior(), other.sample(seed=5)["posterior"]["N"].values, 1000)
    assert list(target._targets.values()) == programs
    again = rc.Petersen(100, 100, 10).sample(seed=5, predictive=True)
    assert first["posterior"].equals(again["posterior"])
    assert first["posterior_predictive"]["recaptured"].mean() == pytest.approx(10, abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("priors", [{"N": (30, 60)}, {"N": "lognormal(45, 0.2)", "M": "flat"}, {"M": (5, 9)}])
def test_chosen_priors_serve_both_routes(priors):
    eagles = rc.dataset("eagles", priors=priors)
    posterior = eagles.sample(seed=1)["posterior"]
    for name in "NM":
        assert_drawn_from(eagles.posterior(name), posterior[name].values, 1000)


def test_too_few_draws_are_reported():
    with pytest.warns(UserWarning, match="not-converged"):
        rc.Petersen(100, 100, 10).sample(seed=1, draws=20)


def test_an_improper_posterior_is_not_sampled():
    with pytest.raises(rc.InputError, match="improper"):
        rc.Petersen(50, 40, 0).sample()
    assert rc.Petersen(50, 40, 0).fit(mcmc=True).draws is None


def test_a_failed_predictive_check_raises_poor_fit():
    result = rc.JHE(50, [40, 2, 38, 3], [40, 90, 35, 95]).fit(mcmc=True, seed=1)
    assert "poor-fit" in {w.code for w in result.warnings}


@pytest.mark.slow
def test_plain_pymc_sampling_targets_the_exact_posterior():
    model = rc.Petersen(4, 12, 5)  # so few animals that rounding a continuous N would show
    with model.pymc():
        trace = pm.sample(2000, chains=2, cores=1, random_seed=1, progressbar=False)
    assert_drawn_from(model.posterior(), group(trace, "posterior")["N"].values, 500)


def test_a_likelihood_can_be_added_to_a_users_model(any_likelihood):
    solver = any_likelihood.analysis.solver
    parameters = {name: p.guess + 0.5 * p.count for name, p in solver.relaxed().parameters.items()}
    with pm.Model() as model:
        any_likelihood.observe("survey", **parameters)
    expected = solver.likelihood.log_likelihood(**solver.joint.arguments(parameters))
    assert Tape({}, [model.logp()]).runner()(np.zeros(0)) == pytest.approx([float(expected)])


def test_sampling_adds_nothing_to_the_users_model(monkeypatch):
    monkeypatch.setattr(target, "_targets", {})
    survey = rc.Petersen(100, 100, 10)
    with pm.Model() as users:
        survey.fit(mcmc=True, seed=1, draws=50)
        survey.pymc()
        survey.pymc(relaxed=True)
    assert not users.named_vars


def test_the_compiled_callback_gives_the_draws_that_the_python_one_does(monkeypatch):
    def drawn():
        return rc.dataset("eagles").sample(seed=1)["posterior"]["N"].values

    with monkeypatch.context() as patch:
        patch.delattr("nutpie.compiled_pyfunc.from_pyfunc")
        compiled = drawn()
    monkeypatch.setattr("nutpie.__version__", "99.0")
    monkeypatch.delattr("nutpie.compile_pymc.CompiledPyMCModel")
    assert np.array_equal(drawn(), compiled)


@pytest.mark.slow
@pytest.mark.usefixtures("uncompiled")
def test_pymcs_own_sampler_stands_in_if_nutpie_changes(monkeypatch):
    monkeypatch.delattr("nutpie.compile_pymc.CompiledPyMCModel")
    model = rc.Petersen(4, 12, 5)
    with pytest.warns(UserWarning, match="nutpie failed"):
        tree = draw(model.analysis.solver, seed=1, draws=400, tune=150, chains=1)
    assert tree["posterior"].attrs["sampler"] == "PyMC NUTS"
    assert_drawn_from(model.posterior(), tree["posterior"]["N"].values, tree["posterior"].attrs["ess_bulk_min"])


@pytest.mark.slow
@pytest.mark.usefixtures("uncompiled")
def test_a_density_that_the_tape_lacks_is_still_sampled(monkeypatch):
    monkeypatch.setattr(target, "_targets", {})
    monkeypatch.delitem(translation._REDUCTIONS, "Sum")
    model = rc.Petersen(4, 12, 5)
    with pytest.warns(UserWarning, match="slow-operation: the tape has no Sum"):
        tree = draw(model.analysis.solver, seed=1, draws=400, tune=150, chains=1)
    assert_drawn_from(model.posterior(), tree["posterior"]["N"].values, tree["posterior"].attrs["ess_bulk_min"])
