import math
import pickle
import re

import numpy as np
import pytest
from scipy import stats

import recapture as rc
from recapture.inference.given_priors import as_prior
from recapture.inference.sampling.stack import pm

pytestmark = pytest.mark.usefixtures("uncompiled")

FROM_SCIPY = [
    stats.beta(2, 5),
    stats.expon(scale=900),
    stats.gamma(3, scale=300),
    stats.halfcauchy(scale=700),
    stats.halfnorm(200, 700),
    stats.lognorm(0.4, scale=900),
    stats.loguniform(200, 3000),
    stats.nbinom(4, 0.004),
    stats.norm(900, 200),
    stats.poisson(900),
    stats.randint(300, 1201),
    stats.truncnorm(-1, 2, loc=900, scale=300),
    stats.uniform(300, 900),
]
FROM_PYMC = [
    ("Beta", {"mu": 0.3, "sigma": 0.1}),
    ("DiscreteUniform", {"lower": 300, "upper": 1200}),
    ("Exponential", {"lam": 0.002}),
    ("Gamma", {"alpha": 3, "beta": 0.003}),
    ("HalfCauchy", {"beta": 700}),
    ("HalfNormal", {"sigma": 700}),
    ("HalfStudentT", {"nu": 4, "sigma": 700}),
    ("LogNormal", {"mu": 7, "sigma": 0.4}),
    ("NegativeBinomial", {"mu": 900, "alpha": 4}),
    ("Normal", {"mu": 900, "tau": 1e-5}),
    ("Poisson", {"mu": 900}),
    ("TruncatedNormal", {"mu": 900, "sigma": 300, "lower": 500}),
    ("Uniform", {"lower": 300, "upper": 1200}),
]
SIZES = np.array([100, 299, 300, 700, 1000, 1200, 1201, 2500])


def assert_proportional(given, log_density):
    prior = as_prior(given)
    x = np.linspace(0.1, 0.9, 5) if prior.family == "beta" else SIZES
    expected, is_inside = log_density(x), (x >= prior.support[0]) & (x <= prior.support[1])
    assert np.isfinite(expected).tolist() == is_inside.tolist()
    assert np.ptp((prior.log_density(x) - expected)[is_inside]) < 1e-5
    assert as_prior(str(prior)).family == prior.family


@pytest.mark.parametrize("frozen", FROM_SCIPY, ids=lambda each: each.dist.name)
def test_a_scipy_distribution_keeps_its_shape(frozen):
    assert_proportional(frozen, frozen.logpdf if hasattr(frozen.dist, "pdf") else frozen.logpmf)


@pytest.mark.parametrize(("name", "parameters"), FROM_PYMC, ids=[name for name, _ in FROM_PYMC])
def test_a_pymc_distribution_keeps_its_shape(name, parameters):
    variable = getattr(pm, name).dist(**{key: np.float64(value) for key, value in parameters.items()})
    assert_proportional(variable, lambda x: pm.logp(variable, x).eval())


@pytest.mark.parametrize("frozen", FROM_SCIPY[1:], ids=lambda each: each.dist.name)
def test_the_exact_posterior_under_it_is_the_direct_sum_and_is_saved(frozen, tmp_path):
    N = np.arange(101, 200_000)
    mass = stats.binom.pmf(10, 100, 100 / N) * (frozen.pdf(N) if hasattr(frozen.dist, "pdf") else frozen.pmf(N))
    expected = N[np.searchsorted(np.cumsum(mass) / mass.sum(), [0.025, 0.975])]
    model = rc.Petersen(100, 100, 10, priors={"N": frozen})
    assert model.posterior().interval() == tuple(expected)
    model.fit().save(tmp_path / "fit.nc")
    assert rc.load(tmp_path / "fit.nc").model.priors == pickle.loads(pickle.dumps(model)).priors == model.priors


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: stats.weibull_min(-2), "SciPy does not allow those settings"),
        (lambda: stats.weibull_min([2, 3]), "single number"),
        (lambda: stats.rv_discrete(values=([500, 1000, 2000], [0.3, 0.4, 0.3])), "has a gap near"),
        (lambda: stats.rv_discrete(values=([500], [1])), "on one value"),
        (lambda: stats.rv_discrete(values=([0.5, 1.5], [0.5, 0.5])), "not on whole numbers"),
        (lambda: stats.rv_histogram(([1, 1, 1], [200, 1300, 1301, 4000]), density=False), "spikes or steps"),
        (lambda: "scipy.betabinom(56, 2)", "takes a number for each of n, a, b"),
        (lambda: "scipy.betabinom(56, 2, __import__)", "takes a number"),
        (lambda: "scipy.describe(1)", "no distribution"),
        (lambda: rc.Petersen(100, 100, 10).fit(), "give one of its posteriors"),
        (lambda: stats.norm([1, 2], 3), "single number"),
        (lambda: stats.norm, "needs its parameters"),
        (lambda: pm.Laplace.dist(0, 1), "PyMC's Laplace cannot serve.* HalfFlat, .*LogNormal"),
        (lambda: pm.StudentT.dist(3), "PyMC's StudentT cannot serve"),
        (lambda: pm.Truncated.dist(pm.Gamma.dist(2, 1), 1, 5), "PyMC's TruncatedGamma cannot serve"),
        (lambda: 2 * pm.Normal.dist(), "^this PyTensor expression cannot serve"),
        (lambda: pm.HalfNormal.dist([1, 2]), "this HalfNormal prior has 2 values"),
        (lambda: pm.Normal.dist(pm.Normal.dist(), 1), "this Normal prior depends on another random variable"),
        (lambda: pm.LogNormal, "is not a prior"),
    ],
)
def test_an_unsupported_prior_is_refused_by_name(make, message):
    with pytest.raises(rc.InputError, match=message):
        rc.Petersen(100, 100, 10, priors={"N": make()})


def test_the_alternatives_that_are_offered_are_pymcs_own_names():
    with pytest.raises(rc.InputError) as refusal:
        as_prior(pm.Laplace.dist(0, 1))
    offered = re.search("one of (.*), or any", str(refusal.value))[1].split(", ")
    assert set(offered) == {name for name, _ in FROM_PYMC} | {"Flat", "HalfFlat"}


def test_a_median_mistaken_for_a_mean_log_is_pointed_out():
    def said(prior):
        return {each.code: each.message for each in rc.Petersen(100, 100, 10, priors={"N": prior}).fit().warnings}

    assert f"lognormal({math.exp(7):.0f}, 1)" in said("lognormal(7, 1)")["prior-conflict"]
    assert "prior-conflict" not in said(pm.LogNormal.dist(7, 1))
