"""A user's own PyMC model: `fit`, `include` and `calibrate`."""

import math
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, special, stats

import recapture as rc
from recapture.distributions import FirstCaptures, Scale
from recapture.inference.general.graphs import Graphs
from recapture.inference.general.posterior import StatementSampler
from recapture.models.driver.sensitivity import prior_sensitive
from recapture.validation import general_solver
from recapture.validation.evidence import every_model
from recapture.validation.fitted import FittedExample

CUT = stats.chi2.ppf(0.95, 1) / 2


def serious(result):
    return {each.code for each in result.warnings if each.serious}


def assert_follows(draws, values, weights, effective=1000):
    """The draws' distribution function is within Kolmogorov's 0.1% distance of that of the weights."""
    expected = np.cumsum(weights) / np.sum(weights)
    got = np.searchsorted(np.sort(np.ravel(draws)), values, side="right") / np.size(draws)
    assert np.abs(got - expected).max() < 1.95 / math.sqrt(effective)


@pytest.fixture(scope="module")
def two_years():
    with pm.Model(coords={"year": [2019, 2020]}) as model:
        N = Scale("N", lower=20, start=100, dims="year")
        pm.Binomial("recaptured", n=[40, 30], p=20 / N, observed=[12, 15], dims="year")
        pm.Deterministic("change", N[1] / N[0])
    return rc.fit(model, "N[2019]", seed=1)


def test_the_maximum_and_profile_are_the_binomial_s(two_years):
    row = two_years["N[2019]", "mle"]
    assert row.value == pytest.approx(20 * 40 / 12, rel=1e-6)
    assert row.se == pytest.approx(math.sqrt(20**2 * 40 * 28 / 12**3), rel=1e-4)
    falls = stats.binom.logpmf(12, 40, 0.3) - stats.binom.logpmf(12, 40, 20 / np.array([row.lower, row.upper]))
    assert falls == pytest.approx([CUT, CUT], abs=1e-4)


def test_a_derived_quantity_is_profiled(two_years):
    def fall(ratio):
        def cost(p):
            return -stats.binom.logpmf([12, 15], [40, 30], [p, p / ratio]).sum()

        best = optimize.minimize_scalar(cost, bounds=(1e-6, min(ratio, 1) - 1e-6), method="bounded").fun
        return best + stats.binom.logpmf([12, 15], [40, 30], [0.3, 0.5]).sum()

    row = two_years["change", "mle"]
    assert [row.value, fall(row.lower), fall(row.upper)] == pytest.approx([0.6, CUT, CUT], abs=1e-4)


def test_the_draws_are_whole_and_follow_the_posterior(two_years):
    draws, N = two_years.draws["posterior"]["N"].sel(year=2020).values, np.arange(20, 5000)
    assert draws.dtype.kind == "i"
    assert_follows(draws, N, stats.binom.pmf(15, 30, 20 / N) / N)
    assert two_years.headline.quantity == "N[2019]"
    assert not serious(two_years)


def test_it_is_reported_saved_and_pickled(two_years, tmp_path):
    two_years.report(tmp_path / "report.html")
    assert "N[2020]" in (tmp_path / "report.html").read_text()
    two_years.save(tmp_path / "own.nc")
    for again in (rc.load(tmp_path / "own.nc"), pickle.loads(pickle.dumps(two_years))):
        assert (again.to_dict(), str(again)) == (two_years.to_dict(), str(two_years))
    assert two_years.idata["log_likelihood"]["recaptured"].sizes["year"] == 2


def test_a_file_of_format_3_opens():
    result = rc.load(Path(__file__).parents[1] / "output" / "saved" / "format-3-own.nc")
    assert result["N", "mle"].value == pytest.approx(1000)
    assert result.draws["posterior"]["N"].shape == (4, 10)


def test_a_maximum_on_a_boundary_and_an_unbounded_limit():
    with pm.Model() as model:
        pm.Binomial("kept", 12, pm.Beta("retention", 1, 1), observed=12)
        pm.Poisson("recaptured", 500 / pm.LogNormal("N", 6, 1), observed=0)
    result = rc.fit(model, seed=1)
    retention, N = result["retention", "mle"], result["N", "mle"]
    assert (retention.value, retention.lower, retention.upper) == pytest.approx((1, math.exp(-CUT / 12), 1), rel=1e-4)
    assert (N.lower, N.upper) == pytest.approx((500 / CUT, math.inf), rel=1e-3)
    assert serious(result)


def test_a_quantity_that_the_data_cannot_estimate_is_named():
    with pm.Model() as model:
        expected = pm.Deterministic("expected", pm.LogNormal("N", 5, 0.5) * pm.Beta("p", 4, 4))
        pm.Poisson("count", expected, observed=[60, 70])
    result = rc.fit(model, seed=1)
    assert "not-estimable" in serious(result)
    assert {row.quantity: row.value for row in result.estimates if row.method == "mle"} == {
        "expected": pytest.approx(65)
    }


def test_a_change_point_has_no_maximum_and_its_exact_posterior():
    y, places = np.random.default_rng(3).poisson(np.repeat([2, 7], 15)), np.arange(30)
    with pm.Model() as model:
        rates = pm.Exponential("rates", 0.2, shape=2)
        pm.Poisson("y", pm.math.switch(places < pm.DiscreteUniform("k", 0, 29), *rates), observed=y)
    result = rc.fit(model, "k", seed=1)
    assert {row.method for row in result.estimates} == {"mcmc"}
    logs = [
        sum(special.gammaln(part.sum() + 1) - (part.sum() + 1) * math.log(len(part) + 0.2) for part in (y[:k], y[k:]))
        for k in places
    ]
    assert_follows(result.draws["posterior"]["k"], places, special.softmax(logs))


def test_the_edge_of_a_uniform_has_no_maximum_and_its_exact_posterior():
    with pm.Model() as model:
        pm.Uniform("y", 0, pm.Uniform("top", 0, 100), observed=[3, 8, 5.5, 7])
    result, tops = rc.fit(model, "top", seed=1), np.arange(8.005, 100, 0.01)
    assert {row.method for row in result.estimates} == {"mcmc"}
    assert_follows(result.draws["posterior"]["top"], tops + 0.005, tops**-4)


def test_a_mixture_has_a_predictive_check():
    with pm.Model() as model:
        counts = [0] * 30 + [1] * 25 + [60] * 5
        pm.ZeroInflatedPoisson("y", pm.Beta("psi", 1, 1), pm.Gamma("mu", 1, 0.1), observed=counts)
    result = rc.fit(model, "mu", seed=1)
    assert "poor-fit" in serious(result)
    assert (result._findings.predictive.replicated["y"] == 0).mean() == pytest.approx(0.5, abs=0.03)


def test_a_few_draws_beside_a_bound_do_not_make_a_prior_seem_to_matter():
    # The posterior is beta(12, 12), under which a uniform prior matters little. One draw is then put beside 0.
    with pm.Model() as model:
        pm.Binomial("y", 22, pm.Uniform("p", 0, 1), observed=11)
    result = rc.fit(model, "p", seed=1)
    result.model.analysis.solver.sampler._values[0, 0] = -25
    result.draws["posterior"]["p"].values[0, 0] = special.expit(-25)
    assert list(prior_sensitive(result.model.analysis, result._findings)) == []


def cauchy(y):
    with pm.Model() as model:
        pm.Cauchy("y", pm.Normal("mu", 0, 10), 0.1, observed=y)
    return rc.fit(model, "mu", seed=1, draws=500)


def test_a_distant_maximum_is_found_and_a_rival_is_named():
    result = cauchy([0, 0.1, 10, 10.1, 10.05])
    assert result["mu", "mle"].value == pytest.approx(10.05, abs=0.01)
    assert result.headline.value == pytest.approx(10.05, abs=0.02)
    assert "weakly-identified" in serious(cauchy([0, 0.1, 10, 10.1]))


def test_rounding_error_far_from_the_data_is_not_taken_for_a_mode():
    rng = np.random.default_rng(1)
    seen = [(rng.binomial(30, 0.3, 4), rng.binomial(round(400 * 0.92**year) - 30, 0.3, 4)) for year in range(6)]
    with pm.Model() as model:
        first, rate = pm.LogNormal("first", np.log(400), 1), pm.Normal("rate", 0, 2)
        for year, (marked, unmarked) in enumerate(seen):
            rc.JHE(30, marked, unmarked).include(f"year{year}", N=first * pm.math.exp(rate * year))
    result = rc.fit(model, "rate", seed=1)
    assert not serious(result)
    for method in ("mle", "mcmc"):
        assert result["rate", method].value == pytest.approx(math.log(0.92), abs=0.1)


def test_a_comparison_has_a_probability_and_a_square_has_a_least_value():
    with pm.Model() as model:
        rate = pm.Gamma("rate", 1, 0.5)
        pm.Poisson("y", rate, observed=[1, 0, 2])
        pm.Deterministic("is_big", rate > 1)
        pm.Deterministic("square", (rate - 1.2) ** 2)
    result = rc.fit(model, "is_big", seed=1)
    [said] = [each.message for each in result.warnings if "true or false" in each.message]
    assert float(said.split()[-1].rstrip(".")) == pytest.approx(stats.gamma.sf(1, 4, scale=1 / 3.5), abs=0.04)
    assert (result.headline.method, result["square", "mle"].lower) == ("mcmc", pytest.approx(0, abs=1e-9))
    assert result.to_dict()["priors"]["rate"] == "Gamma(1, 0.5)"


def test_an_improper_posterior_is_a_serious_warning():
    with pm.Model() as model:
        pm.Binomial("recaptured", 30, 20 / Scale("N", lower=20, start=100), observed=0)
    assert "improper-posterior" in serious(rc.fit(model, seed=1))


def test_what_cannot_be_fitted_is_refused_in_words():
    with pm.Model() as model:
        pm.Binomial("seen", pm.DiscreteUniform("N", 1, 10), 0.5, observed=30)
    with pytest.raises(rc.InputError, match="seen"):
        rc.fit(model)
    with pm.Model() as model:
        pm.Poisson("count", pm.Exponential("rate", 1), observed=3)
    with pytest.raises(rc.InputError, match="rate"):
        rc.fit(model)
    with pytest.raises(rc.InputError, match="its own fit"):
        rc.fit(rc.dataset("eagles"))


@pytest.mark.slow
@pytest.mark.parametrize("is_centred", [True, False])
def test_a_random_effect_has_its_exact_posterior_however_it_is_written(is_centred):
    y, errors = np.array([28, 8, -3, 7, -1, 1, 18, 12]), np.array([15, 10, 16, 11, 9, 11, 10, 18])  # Rubin (1981)
    with pm.Model() as model:
        mu, tau = pm.Normal("mu", 0, 5), pm.HalfNormal("tau", 10)
        means = pm.Normal("means", mu, tau, shape=8) if is_centred else mu + tau * pm.Normal("z", shape=8)
        pm.Normal("y", means, errors, observed=y)
    result, taus = rc.fit(model, "tau", seed=1), np.arange(0.01, 60, 0.02)
    density = [stats.multivariate_normal(cov=np.diag(errors**2 + each**2) + 25).pdf(y) for each in taus]
    assert_follows(result.draws["posterior"]["tau"], taus + 0.01, density * stats.norm.pdf(taus, 0, 10))
    assert result.diagnostics.converged
    assert {row.method for row in result.estimates} == {"mcmc"}


def test_the_gradient_of_a_standardised_density_is_that_of_its_values():
    with pm.Model() as model:
        effects = pm.Normal("a", 0, pm.HalfNormal("s", 1), shape=3) + pm.Normal("b", 0, pm.HalfNormal("t", 1), shape=3)
        pm.Poisson("y", pm.math.exp(2 + effects), observed=[3, 9, 20])
    density = StatementSampler(Graphs(model))._smoothed.density
    function, point = density.function(), np.random.default_rng(1).normal(size=density.coordinates)
    expected = [(function(point + move)[0] - function(point - move)[0]) / 2e-6 for move in 1e-6 * np.eye(len(point))]
    assert function(point)[1] == pytest.approx(expected, rel=1e-4, abs=1e-6)


def test_the_counts_of_sites_that_are_summed_out_have_their_posterior():
    catches = np.array([[9, 4, 2], [0, 1, 0], [15, 9, 3]])
    with pm.Model() as model:
        N = pm.Poisson("N", pm.Gamma("mean", 2, 0.1), shape=3)
        FirstCaptures("catches", N, np.full(3, 0.4), observed=catches)
    draws, unseen = rc.fit(model, seed=1).draws["posterior"]["N"].values[..., 0], np.arange(60)
    # The mean is gamma given the totals, so the unseen animals of a site are negative binomial.
    rate, missed = 0.1 + 3 * (1 - 0.6**3), 0.6**3
    assert_follows(draws - 15, unseen, stats.nbinom.pmf(unseen, 2 + catches.sum(), rate / (rate + missed)))


@pytest.mark.slow
def test_two_surveys_share_a_population():
    eagles, N = rc.dataset("eagles"), np.arange(24, 3000)
    with pm.Model() as model:
        shared = Scale("N", start=100)
        eagles.include("eagles", N=shared)
        rc.JHE(10, [3, 2, 4], [14, 11, 13]).include("flights", N=shared)
    result = rc.fit(model, seed=1)
    flights = stats.hypergeom.pmf([3, 2, 4], N[:, None], 10, [17, 13, 17]).prod(axis=1)
    M = np.arange(3, 57)[:, None]
    marks = np.exp(special.gammaln(M + 1) - special.gammaln(M - 2)) * (1 - np.minimum(M / N, 1)) ** 100 / N**7.0 / M
    assert_follows(result.draws["posterior"]["N"], N, marks.sum(axis=0) * flights / N)
    assert result.draws["posterior"]["eagles::M"].dtype.kind == "i"


def test_an_included_survey_refuses_what_does_not_fit_it():
    survey = rc.Petersen(100, 100, 10)
    with pytest.raises(rc.InputError, match="inside"):
        survey.include("a")
    with pm.Model():
        with pytest.raises(rc.InputError, match="no parameter size"):
            survey.include("a", size=500)
        with pytest.raises(rc.InputError, match="one number"):
            survey.include("a", N=pm.LogNormal("N", 7, 1, shape=3))
        survey.include("a")
        with pytest.raises(rc.InputError, match="already"):
            survey.include("a")


@pytest.mark.slow_except("arnason", "jolly-seber")
def test_an_included_survey_has_the_density_of_its_statement(any_model):
    statement = any_model.pymc("textbook")
    with pm.Model() as model:
        any_model.include("survey")
    alone, included = StatementSampler(Graphs(statement)), Graphs(model)
    at = [
        graphs.tape([each.sum() for each in graphs.likelihood.values()], alone.start).runner()(alone.start)
        for graphs in (alone.graphs, included)
    ]
    assert np.isfinite(at).all()
    assert at[1] == pytest.approx(at[0])
    assert {f"survey::{name}" for name in statement.named_vars} == set(model.named_vars)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["arnason", "mh-mixture", "jolly-seber", "iejhe"])
def test_the_general_sampler_follows_a_statement(name):
    checks = list(general_solver.of_draws(every_model()[name]))
    assert len(checks) > 3
    assert [check for check in checks if not check.passed] == []


def test_validation_notices_a_statement_that_differs_from_its_solver():
    example = replace(next(iter(every_model()["jhe"].examples())), is_sampled=False)
    fitted, analysis = FittedExample("jhe", example), example.model.analysis
    assert all(check.passed for check in general_solver.of_maximum(fitted))
    other = rc.JHE(25, [12, 9, 14], [61, 48, 71])
    wrong = replace(
        analysis.definition, statement=lambda _, prior: other.definition.statement(other.analysis.survey, prior)
    )
    example.model.analysis = replace(analysis, definition=wrong)
    assert not all(check.passed for check in general_solver.of_maximum(fitted))


def test_a_coefficient_of_huggins_has_a_profile():
    histories = ["11"] * 30 + ["10"] * 20 + ["01"] * 25
    found = rc.Huggins(histories).profile("effect[intercept]")

    def log_likelihood(beta):  # given capture, an animal is caught twice with the chance p / (2 - p)
        return stats.binom.logpmf(30, 75, special.expit(beta) / (2 - special.expit(beta)))

    assert special.expit(found.value) == pytest.approx(60 / 105)
    falls = log_likelihood(found.value) - log_likelihood(np.array([found.lower, found.upper]))
    assert falls == pytest.approx([CUT, CUT], abs=1e-4)


def rate_model(prior):
    with pm.Model() as model:
        pm.Poisson("count", prior("rate"), observed=[0, 0, 0])
    return model


@pytest.mark.slow
def test_calibration_passes_a_sound_model_and_fails_one_that_its_priors_do_not_describe():
    model = rate_model(lambda name: pm.Gamma(name, 5, 1))
    sound = rc.calibrate(model, runs=60, level=0.8, seed=1)
    assert sound["rate"].coverage == pytest.approx(0.8, abs=3 * math.sqrt(0.16 / 60))
    assert not sound.warnings
    with model:
        pm.Potential("pull", -3 * model["rate"])
    assert [each.code for each in rc.calibrate(model, runs=30, seed=1).warnings] == ["poor-coverage"]


def test_calibration_needs_proper_priors():
    with pytest.raises(rc.InputError, match="rate is improper"):
        rc.calibrate(rate_model(pm.HalfFlat))
