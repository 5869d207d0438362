"""Priors that are of none of our families. Expected values are direct sums over SciPy's own densities."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import recapture as rc
from recapture.inference import varied_priors
from recapture.inference.given_priors import as_prior
from recapture.inference.truncated_prior import TruncatedPrior

ON_A_SIZE = {
    "weibull": stats.weibull_min(2, scale=900),
    "shifted gamma": stats.gamma(2, loc=500, scale=200),
    "beta with poles": stats.beta(0.5, 0.5, loc=400, scale=2000),
    "triangle": stats.triang(0.3, 300, 1500),
    "laplace": stats.laplace(900, 150),
    "cauchy": stats.cauchy(900, 100),
    "pareto": stats.pareto(1.5, scale=300),
    "bounded above": stats.weibull_max(3, loc=1500, scale=600),
    "undeclared bound": stats.pearson3(-2, loc=900, scale=250),
    "beta-binomial": stats.betabinom(3000, 4, 8),
    "long beta-binomial": stats.betabinom(50_000, 2, 80),
    "geometric": stats.geom(0.002, loc=400),
    "histogram": stats.rv_histogram(([0, 2, 5, 3, 1], [100, 400, 800, 1200, 1600, 2400]), density=False),
}
N = np.arange(101.0, 30_000)


def cdf_of(mass):
    mass = np.nan_to_num(mass, posinf=0)
    return np.cumsum(mass) / mass.sum()


def density_of(frozen, x):
    with np.errstate(all="ignore"):
        return frozen.pmf(x) if hasattr(frozen, "pmf") else frozen.pdf(x)


@pytest.mark.parametrize("name", ON_A_SIZE)
def test_the_exact_posterior_is_the_direct_sum(name):
    expected = cdf_of(stats.binom.pmf(10, 100, 100 / N) * density_of(ON_A_SIZE[name], N))
    found = rc.Petersen(100, 100, 10, priors={"N": ON_A_SIZE[name]}).posterior()
    assert np.abs(found.cdf(N) - expected).max() < 1e-3


@pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="SciPy has had these since 1.15")
def test_scipys_newer_distributions_serve_too():
    two = stats.Mixture([stats.Normal(mu=700, sigma=100), stats.Normal(mu=1300, sigma=150)], weights=[0.3, 0.7])
    for newer in (two, stats.Uniform(a=299.5, b=900.5), stats.exp(0.5 * stats.Normal() + 7)):
        found = rc.Petersen(100, 100, 10, priors={"N": newer}).posterior()
        assert np.abs(found.cdf(N) - cdf_of(stats.binom.pmf(10, 100, 100 / N) * newer.pdf(N))).max() < 1e-3


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(0.3, 8), st.floats(0.3, 8), st.floats(-3, 8))
def test_a_table_keeps_the_shape_and_the_tails_of_any_beta_prime(a, b, log_scale):
    frozen = stats.betaprime(a, b, scale=10**log_scale)
    prior, x = as_prior(frozen), frozen.ppf(np.linspace(0.001, 0.999, 40))
    assert np.ptp(prior.log_density(x) - frozen.logpdf(x)) < 2e-3
    assert (prior.order_at_zero, prior.tail_order) == pytest.approx((a, b + 1), abs=2e-3)
    assert TruncatedPrior(prior, is_count=False).interval(0.9) == pytest.approx(frozen.interval(0.9), rel=1e-3)


def test_a_heavy_tail_denies_the_posterior_the_moments_that_it_lacks():
    """With no recapture the likelihood is flat far out, so the posterior has the tail of the prior."""

    def moments(b):
        found = rc.Petersen(20, 20, 0, priors={"N": stats.pareto(b, scale=100)}).posterior()
        return found.mean is not None, found.sd is not None

    assert [moments(b) for b in (1, 2, 2.5)] == [(False, False), (True, False), (True, True)]


def test_the_survivors_of_the_eagles_marks_can_be_beta_binomial():
    size, marks = np.arange(4.0, 6000)[:, None], np.arange(3.0, 57)
    survivors = stats.betabinom(56, 2, 12)
    occupancy = marks * (marks - 1) * (marks - 2) / marks**7
    table = np.where(size > marks, stats.binom.pmf(7, 107, np.minimum(marks / size, 1)), 0) * occupancy / size
    table *= survivors.pmf(marks)
    eagles = rc.dataset("eagles", priors={"M": survivors})
    assert eagles.posterior("N").cdf(size[:, 0]) == pytest.approx(cdf_of(table.sum(1)), abs=2e-4)
    assert eagles.posterior("M").cdf(marks) == pytest.approx(cdf_of(table.sum(0)), abs=2e-4)
    assert str(eagles.priors["M"]) == "scipy.betabinom(56, 2, 12)"
    assert as_prior("scipy.betabinom(56, a=2, b=12)") == as_prior(str(eagles.priors["M"])) == eagles.priors["M"]


@pytest.mark.parametrize(
    ("first", "prior"), [(10, "scale"), (1, "scale"), (60, "scale"), (10, (300, 1000)), (10, "normal(900, 100)")]
)
def test_an_earlier_posterior_as_the_prior_is_the_same_as_pooling_the_samples(first, prior):
    earlier = rc.Petersen(100, 100, first, priors={"N": prior}).posterior()
    later = rc.Petersen(100, 120, 14, priors={"N": earlier}).posterior()
    pooled = rc.Petersen(100, 220, first + 14, priors={"N": prior}).posterior()
    assert np.abs(later.cdf(N) - pooled.cdf(N)).max() < 2e-4


def test_a_saved_posterior_serves_and_the_new_fit_is_saved_with_it(tmp_path):
    rc.Petersen(100, 100, 10, priors={"N": (300, 1000)}).fit().save(tmp_path / "first.nc")
    model = rc.Petersen(100, 120, 14, priors={"N": rc.load(tmp_path / "first.nc").posteriors["N"]})
    assert model.priors["N"].support == (300, 1000)
    model.fit().save(tmp_path / "second.nc")
    assert rc.load(tmp_path / "second.nc").model.priors == pickle.loads(pickle.dumps(model)).priors == model.priors


def test_a_probability_that_is_usually_integrated_as_a_beta_takes_any_prior():
    frozen, p, size = stats.triang(0.3, 0.1, 0.6), np.linspace(0.1, 0.7, 3001), np.arange(16.0, 400)[:, None]
    likelihood = stats.binom.pmf(7, size, p) * stats.binom.pmf(5, size - 7, p) * stats.binom.pmf(4, size - 12, p)
    found = rc.Removal([7, 5, 4], priors={"p": frozen}).posterior()
    assert found.cdf(size[:, 0]) == pytest.approx(cdf_of((likelihood / size) @ frozen.pdf(p)), abs=1e-3)
    with pytest.raises(rc.InputError, match="on whole numbers, but p lies between 0 and 1"):
        rc.Removal([7, 5, 4], priors={"p": stats.binom(5, 0.3)})


def test_the_check_of_sensitivity_shifts_and_widens_a_table():
    prior = as_prior(stats.fisk(8, scale=900))  # its log is logistic, with the scale 1 / 8
    wider, higher = varied_priors.widened(prior, 2), varied_priors.shifted(prior, 1)
    assert TruncatedPrior(wider, False).interval(0.9) == pytest.approx(stats.fisk(4, scale=900).interval(0.9), 1e-3)
    assert TruncatedPrior(higher, False).median() == pytest.approx(900 * math.exp(stats.logistic.ppf(0.84) / 8), 1e-3)
    result = rc.Petersen(100, 100, 10, priors={"N": stats.fisk(40, scale=200)}).fit()
    assert {"prior-sensitive", "prior-conflict"} <= {each.code for each in result.warnings if each.serious}


@pytest.mark.slow_except("eagles")
@pytest.mark.parametrize(
    ("name", "priors"),
    [
        ("eagles", {"M": stats.betabinom(56, 2, 12), "N": stats.weibull_min(2, scale=80)}),
        ("tsetse", {"death_rate": stats.weibull_min(8, scale=0.5), "N": stats.laplace(15000, 1500)}),
        ("cottontails", {"heterogeneity": stats.triang(0.2, 0, 0.2)}),
    ],
    ids=["eagles", "tsetse", "cottontails"],
)
def test_the_draws_follow_the_exact_posterior(name, priors):
    model = rc.dataset(name, priors=priors)
    draws, at = model.sample(seed=1)["posterior"]["N"].values.ravel(), model.posterior().quantile([0.1, 0.5, 0.9])
    assert (draws[:, None] <= at).mean(axis=0) == pytest.approx(model.posterior().cdf(at), abs=0.03)
