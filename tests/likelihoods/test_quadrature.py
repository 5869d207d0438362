"""The averages over animals that differ, against slow integrals in many digits."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from recapture.likelihoods import poisson_lognormal
from recapture.likelihoods.logit_sightings import LogitSightings
from recapture.likelihoods.unmarked import Moments, log_total

Z = np.linspace(-14, 24, 400_001)
SIGMAS = [(0.0, 1e-9), (0.05, 1e-9), (1.0, 1e-9), (3.0, 1e-7), (6.0, 1e-5), (10.0, 1e-3)]  # with the error allowed


def log_average(log_values):
    return special.logsumexp(log_values + stats.norm.logpdf(Z)) + np.log(Z[1] - Z[0])


@pytest.mark.slow
@pytest.mark.parametrize(("sigma", "error"), SIGMAS)
@pytest.mark.parametrize("median", [1e-3, 0.7, 30])
def test_a_poisson_count(sigma, error, median):
    rate, own = np.float64(median * np.exp(sigma**2 / 2)), median * np.exp(sigma * Z)
    for times in [0.0, 1.0, 4.0, 60.0, *[5000.0] * (sigma >= 1)]:
        each = special.xlogy(times, own) - own - special.gammaln(times + 1)
        assert poisson_lognormal.log_chance(times, rate, sigma) == pytest.approx(log_average(each), abs=error)
        if times:
            found = poisson_lognormal.log_chance_truncated_first(times, rate, sigma)
            assert found == pytest.approx(log_average(each - np.log(-np.expm1(-own))), abs=10 * error)
    expected = log_average(np.log(-np.expm1(-own))), log_average(-own)
    assert poisson_lognormal.log_seen_and_missed(rate, sigma) == pytest.approx(expected, abs=10 * error)


@pytest.mark.parametrize("sigma", [0.0, 1.0, 3.0, 5.9, 12.0, 30.0])
@pytest.mark.parametrize(("occasions", "seen"), [(3, 0), (3, 2), (40, 1), (40, 20), (40, 40)])
def test_a_history_and_its_moments(sigma, occasions, seen):
    history = np.append(np.arange(occasions) < seen, 0)
    data = LogitSightings.of(history, np.ones((1, 1)), np.ones((1, occasions, 1)), np.zeros((1, occasions)))
    x = special.logit(0.2) + sigma * Z
    expected = log_average(seen * special.log_expit(x) + (occasions - seen) * special.log_expit(-x))
    assert data.marked_kernel(np.array([0.2]), sigma) == pytest.approx(expected, abs=1e-6)
    first, second = (integrate.trapezoid(special.expit(x) ** k * stats.norm.pdf(Z), Z) for k in (1, 2))
    variance = occasions * first * (1 - first) + occasions * (occasions - 1) * (second - first**2)
    assert np.ravel(data.moments_of_one(np.array([0.2]), sigma)) == pytest.approx(
        [occasions * first, variance], rel=1e-6
    )


@pytest.mark.slow
@given(st.floats(-1, 11), st.floats(-1, 2), st.floats(-60, 60))
def test_the_unmarked_total_keeps_its_digits_at_any_size(log_mean, log_spread, deviate):
    mean, variance = 10**log_mean, 10 ** (log_mean + log_spread)
    total = max(round(mean + deviate * variance**0.5), 0)
    with mpmath.workdps(1000):
        start, end = (mpmath.ncdf(x, mean, mpmath.sqrt(variance)) for x in (max(total - 0.5, 0), total + 0.5))
        expected = float(mpmath.log((end - start) / mpmath.ncdf(mean / variance**0.5)))
    assert log_total(np.float64(total), 1.0, Moments(mean, variance)) == pytest.approx(expected, rel=1e-8, abs=1e-8)
