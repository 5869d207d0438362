import numpy as np
import pytest
from scipy import special, stats

import recapture as rc
from recapture.distributions import Count, CountSlice, FirstCaptures, Scale
from recapture.inference.sampling.stack import az, group, pm

MISSION = {
    "petersen": lambda: rc.dataset("bailey-example"),
    "jhe": lambda: rc.JHE(25, [12, 9, 14], [61, 48, 70]),
    "arnason": lambda: rc.dataset("eagles"),
    "mh-beta": lambda: rc.dataset("cottontails"),
    "triple-catch": lambda: rc.TripleCatch([0, 2, 5], [500, 400, 450], [500, 360, 0], [[], [40], [30, 45]]),
}


def sampled(**options):
    settings = {"chains": 4, "cores": 1, "random_seed": 1, "progressbar": False, "compute_convergence_checks": False}
    return group(pm.sample(**settings | options), "posterior")


def assert_follows(cdf, draws):
    x = np.unique(np.quantile(draws, np.linspace(0.01, 0.99, 99), method="inverted_cdf"))
    assert np.abs((draws.reshape(-1, 1) <= x).mean(axis=0) - cdf(x)).max() < 2.2 / np.sqrt(az.ess(draws))


@pytest.mark.slow
@pytest.mark.parametrize("name", MISSION)
def test_plain_sampling_of_a_statement_mixes_well_and_finds_the_exact_posterior(name):
    model = MISSION[name]()
    with model.pymc("textbook"):
        N = sampled()["N"].values
    N = N[..., 1] if name == "triple-catch" else N
    assert az.ess(N) > 800
    assert_follows(model.posterior().cdf, N)


@pytest.mark.slow
def test_a_count_keeps_its_law_at_zero_and_with_chains_in_other_processes():
    with pm.Model():
        Count("k", "poisson(1.5)", 0)
        k = sampled(chains=2, cores=2, mp_ctx="spawn")["k"].values
    assert_follows(stats.poisson(1.5).cdf, k)


@pytest.mark.slow
def test_the_step_takes_only_our_counts_unless_it_is_told():
    with pm.Model() as model:
        N, p, other = Scale("N", start=50), pm.Beta("p", 3, 3), pm.Poisson("other", 3)
        pm.Binomial("seen", N, p, observed=20)
        assert [bool(CountSlice.competence(each, False)) for each in (N, p, other)] == [True, False, False]
        drawn = sampled(step=CountSlice(model.free_RVs), chains=2)
    assert_follows(stats.beta(3, 3).cdf, drawn["p"].values)  # under 1/N, one binomial count says nothing of p
    assert_follows(stats.poisson(3).cdf, drawn["other"].values)


def test_new_data_are_used():
    with rc.Petersen(100, 100, 10).pymc("textbook"):
        pm.set_data({"marked": 60})
        assert_follows(rc.Petersen(60, 100, 10).posterior().cdf, sampled(chains=2)["N"].values)


@pytest.mark.slow
def test_a_step_that_is_used_again_takes_the_new_data_in_other_processes():
    N = np.arange(101, 200_000)
    cdf = np.cumsum(special.softmax(stats.binom.logpmf(10, 400, 100 / N) - np.log(N)))
    with rc.Petersen(100, 100, 10).pymc("textbook") as model:
        step = CountSlice([model["N"]])
        sampled(step=step, draws=50, tune=50, chains=1)
        pm.set_data({"caught": 400})
        drawn = sampled(step=step, chains=2, cores=2)["N"].values
    assert_follows(lambda x: cdf[x - 101], drawn)


def test_a_start_below_the_catch_is_left_before_the_first_draw():
    catches = np.array([[60, 25, 9], [90, 41, 15], [7, 5, 4]])
    with pm.Model():
        p, N = pm.Beta("p", 1, 1), pm.NegativeBinomial("N", mu=40, alpha=1, shape=3)
        FirstCaptures("catches", N, p * np.ones((3, 3)), observed=catches)
        drawn = sampled(step=CountSlice([N, p]), draws=20, tune=0, chains=2)["N"].values
    assert (drawn >= catches.sum(axis=1)).all()


def test_data_that_no_value_allows_are_an_error():
    with pm.Model():
        pm.Binomial("seen", Scale("N", upper=30, start=10), 0.5, observed=50)
        with pytest.raises(pm.exceptions.SamplingError, match=r"start of N .* initvals"):
            sampled(draws=20, tune=20, chains=1)
