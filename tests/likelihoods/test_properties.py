import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import recapture as rc
from recapture.likelihoods.arrays import log_rising
from recapture.likelihoods.beta import BetaHeterogeneity
from recapture.likelihoods.binomial import Binomial
from recapture.likelihoods.frequencies import EqualCatchability
from recapture.likelihoods.hypergeometric import Hypergeometric
from recapture.likelihoods.logit_normal import LogitNormal
from recapture.likelihoods.mixture import TwoClasses
from recapture.likelihoods.occupancy import OccupancyLikelihood
from recapture.likelihoods.sequential import Removals
from recapture.likelihoods.sites import Sites
from recapture.studies.hierarchy import site_of

counts, shares = st.integers(0, 60), st.floats(0.01, 0.95)
frequencies = st.lists(counts, min_size=2, max_size=9)


@given(st.floats(-2, 14), st.integers(0, 10**6))
def test_rising_factorial_keeps_its_digits(power, k):
    with mpmath.workdps(50):
        exact = float(mpmath.loggamma(mpmath.mpf(10**power) + k) - mpmath.loggamma(10**power))
    assert log_rising(np.array(10**power), np.array(float(k))) == pytest.approx(exact, rel=1e-11, abs=1e-11)


@given(counts, counts, counts, counts)
def test_samples_agree_with_scipy(recaptured, unmarked, missed, unseen):
    marked, caught = recaptured + missed + 1, recaptured + unmarked
    N, data = marked + unmarked + unseen + 1, ([marked], [caught], [recaptured])
    assert Binomial(*data).log_likelihood(N=N) == pytest.approx(stats.binom.logpmf(recaptured, caught, marked / N))
    expected = stats.hypergeom.logpmf(recaptured, N, marked, caught)
    assert Hypergeometric(*data).log_likelihood(N=N) == pytest.approx(expected, abs=1e-9)


@given(st.integers(1, 40), counts, counts)
def test_occupancy_agrees_with_stirling_numbers(distinct, repeats, unseen):
    m, M = distinct + repeats, distinct + unseen
    ways = mpmath.stirling2(m, distinct, exact=True) * mpmath.ff(M, distinct) / mpmath.mpf(M) ** m
    expected = float(mpmath.log(ways)) + stats.binom.logpmf(m, 200, M / 300)
    assert OccupancyLikelihood(200, [m, distinct]).log_likelihood(N=300, M=M) == pytest.approx(expected, abs=1e-7)


@given(frequencies, counts, shares, shares)
def test_beta_heterogeneity_is_multinomial_in_beta_binomial_cells(f, unseen, p, heterogeneity):
    size, t = 1 / heterogeneity - 1, len(f)
    cells = stats.betabinom.logpmf(np.arange(t + 1), t, p * size, (1 - p) * size)
    every = np.array([unseen, *f])
    expected = special.gammaln(every.sum() + 1) - special.gammaln(every + 1).sum() + every @ cells
    found = BetaHeterogeneity(f).log_likelihood(N=every.sum(), p=p, heterogeneity=heterogeneity)
    assert found == pytest.approx(expected, abs=1e-8)


@given(frequencies, counts, shares)
def test_heterogeneity_models_contain_m0(f, unseen, p):
    N = sum(f) + unseen
    alike = pytest.approx(EqualCatchability(f).log_likelihood(N=N, p=p), abs=1e-7)
    assert BetaHeterogeneity(f).log_likelihood(N=N, p=p, heterogeneity=1e-15) == alike
    assert LogitNormal(f).log_likelihood(N=N, p=p, sigma=0) == alike
    assert TwoClasses(f).log_likelihood(N=N, p_low=p, p_high=p, share_high=0.3) == alike


@pytest.mark.parametrize(("t", "sigma"), [(6, 0.5), (18, 1.5), (50, 3.0), (4, 8.0), (8, 30.0)])
def test_logit_normal_cells_agree_with_adaptive_quadrature(t, sigma):
    def at(z):
        return stats.norm.pdf(z) * stats.binom.pmf(np.arange(t + 1), t, special.expit(sigma * z - 2))

    cells = LogitNormal([0] * t).cells(p=special.expit(-2), sigma=sigma)
    assert cells == pytest.approx(integrate.quad_vec(at, -9, 9)[0], abs=1e-4)


@given(st.lists(counts, min_size=2, max_size=5), shares, shares)
def test_a_site_has_the_likelihood_of_its_own_model(catches, p, other):
    site, own = Sites(*np.transpose([site_of(rc.Removal(catches))])), Removals([catches, [0] * len(catches)])
    points = [(sum(catches) + 3.0, p), (sum(catches) + 40.0, other)]
    gaps = [site.kernel(np.array([N]), special.logit([p])) - own.log_likelihood(N=N, p=p) for N, p in points]
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-8)


def test_impossible_data_give_minus_infinity_and_bad_parameters_an_error():
    assert Hypergeometric([10], [20], [5]).log_likelihood(N=24) == -np.inf
    assert EqualCatchability([5, 2]).log_likelihood(N=6, p=0.5) == -np.inf
    with pytest.raises(rc.InputError, match="between 0 and 1"):
        EqualCatchability([5, 2]).log_likelihood(N=10, p=1.5)
