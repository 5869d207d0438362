"""Exact posteriors against plain sums and grids."""

import numpy as np
import pytest
from scipy import special, stats

import recapture as rc

PROBABILITIES = [0.025, 0.5, 0.975]


def assert_matches(found, x, log_weight, tolerance=1e-5):
    cdf = np.cumsum(special.softmax(log_weight))
    assert found.cdf(x) == pytest.approx(cdf, abs=tolerance)
    assert found.quantile(PROBABILITIES).tolist() == x[np.searchsorted(cdf, PROBABILITIES)].tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "log_prior"),
    [
        ("scale", lambda N: -np.log(N)),
        ("flat", lambda N: 0 * N),
        ((500, 900), lambda N: np.where((N >= 500) & (N <= 900), 0, -np.inf)),
        ("lognormal(700, 0.3)", stats.lognorm(0.3, scale=700).logpdf),
        ("normal(800, 100)", stats.norm(800, 100).logpdf),
        ("gamma(20, 0.02)", stats.gamma(20, scale=50).logpdf),
    ],
)
def test_petersen_under_each_prior(prior, log_prior):
    N = np.arange(101, 200_000)
    log_weight = stats.binom.logpmf(10, 100, 100 / N) + log_prior(N)
    found, weight = rc.Petersen(100, 100, 10, priors={"N": prior}).posterior(), special.softmax(log_weight)
    assert_matches(found, N, log_weight)
    assert (found.mean, found.sd) == pytest.approx((weight @ N, np.sqrt(weight @ N**2 - (weight @ N) ** 2)), rel=1e-5)
    tallest = np.argsort(-weight)
    inside = N[tallest[: np.searchsorted(np.cumsum(weight[tallest]), 0.95) + 1]]
    assert found.hdi() == (inside.min(), inside.max())


def test_arnason_eagles():
    N, M = np.arange(4, 20_000)[:, None], np.arange(3, 57)
    occupancy = special.gammaln(M + 1) - special.gammaln(M - 2) - 7 * np.log(M)
    joint = stats.binom.logpmf(7, 107, np.minimum(M / N, 1)) + occupancy - np.log(N * M)
    eagles = rc.dataset("eagles")
    assert_matches(eagles.posterior("N"), N[:, 0], special.logsumexp(joint, axis=1))
    assert_matches(eagles.posterior("M"), M, special.logsumexp(joint, axis=0))


def test_m0_hares():
    N = np.arange(68, 400)
    log_weight = special.gammaln(N) - special.gammaln(N - 67) + special.betaln(146, 6 * N - 144)
    assert_matches(rc.M0(frequencies=[25, 22, 13, 5, 1, 2], occasions=6).posterior(), N, log_weight)


def test_mh_beta_cottontails_by_way_of_the_negative_binomial():
    f = np.array([43, 16, 8, 6, 0, 2, 1])
    p, h = np.geomspace(1e-8, 0.2, 700)[:, None, None], np.linspace(0.0005, 0.4, 200)[:, None]
    cells = stats.betabinom.logpmf(np.arange(8), 18, p * (1 / h - 1), (1 - p) * (1 / h - 1))
    seen = -np.expm1(cells[..., 0])
    weight = special.softmax(cells[..., 1:] @ f - 76 * np.log(seen) + np.log(p[..., 0]))
    found = rc.dataset("cottontails").posterior()
    for N in (120, 300, 5000):
        assert found.cdf(N) == pytest.approx((weight * stats.nbinom.cdf(N - 76, 76, seen)).sum(), abs=5e-4)
    assert found.mean is None


def test_triple_catch_on_a_grid():
    N, b, d = np.ix_(np.geomspace(800, 30_000, 150), *[(np.arange(200) + 0.5) / 200] * 2)
    first = 500 * np.exp(-2 * b) / N
    third = [500 * np.exp(-5 * b) / N, 360 * np.exp(-5 * b + 2 * d) / N]
    log_density = 40 * np.log(first) + 360 * np.log1p(-first) + 30 * np.log(third[0]) + 45 * np.log(third[1])
    weight = special.softmax(log_density + 375 * np.log(np.maximum(1 - sum(third), 1e-300)) - 2.5 * (b + d))
    moths = rc.TripleCatch([0, 2, 5], [500, 400, 450], [500, 360, 0], [[], [40], [30, 45]])
    for name, value in {"N[1]": N, "N[2]": N * np.exp(2 * (b - d)), "birth_rate": b, "death_rate": d}.items():
        assert moths.posterior(name).mean == pytest.approx((weight * value).sum(), rel=1e-4)


def test_iejhe_summed_over_every_occasion():
    marked, seen, unmarked, N = [8, 6, 9], [4, 3, 5], [14, 12, 15], np.arange(25, 400)[:, None]
    present, total = np.arange(1, 400), -np.log(N[:, 0])
    for M, m, u in zip(marked, seen, unmarked):
        sightings = np.where(present >= M + u, stats.hypergeom.pmf(m, np.maximum(present, M + u), M, m + u), 0)
        on_area = stats.betabinom.pmf(present, N, 1, 0.1) * stats.binom.pmf(M, 10, np.minimum(present / N, 1))
        total = total + np.log(on_area @ sightings)
    assert_matches(rc.IEJHE(10, marked, seen, unmarked).posterior(), N[:, 0], total, 5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("counts", "unmarked"), [([4, 4, 4], 100), ([900, 40, 0], 3000), ([1, 0, 0, 0, 2], 25)])
def test_bowden_with_few_marks(counts, unmarked):
    """Under 1/rate, the counts given their total are Dirichlet-multinomial."""
    N, shape = np.arange(len(counts) + 1, 40_000)[:, None], np.exp(np.linspace(-16, 12, 150))
    cells = sum(special.gammaln(shape + c) - special.gammaln(shape) for c in counts)
    cells = (
        cells - special.betaln((N - len(counts)) * shape, unmarked) + special.betaln(N * shape, unmarked + sum(counts))
    )
    log_weight = special.logsumexp(cells + np.log(shape / (1 + shape) ** 2 / N), axis=1)
    found = rc.Bowden(counts, unmarked).posterior()
    assert found.cdf(N[:, 0]) == pytest.approx(special.softmax(log_weight).cumsum(), abs=3e-4)


def test_jackson_when_every_animal_caught_is_marked():
    """The likelihood peaks on the edge at which N just holds the marks, so N given the rate is Pareto."""
    rate = (np.arange(200_000) + 0.5) / 20_000
    alive = 50 * (np.exp(-rate) + np.exp(-2 * rate))
    least = np.maximum(alive, 1)
    weight = special.softmax(-60 * rate - 40 * np.log(least) - rate)
    found = rc.JacksonNegative([1, 2], [50, 50], [20, 20], 40).posterior()
    for N in (40, 75, 100):
        assert found.cdf(N) == pytest.approx(weight @ (1 - np.minimum(least / N, 1) ** 40), abs=2e-3)


@pytest.mark.parametrize("model", [rc.M0, rc.MhBeta, rc.MhLogitNormal])
def test_with_rich_data_the_posterior_meets_the_profile_even_if_the_fit_is_poor(model):
    fitted = model(frequencies=[10**6, 10**5, 3 * 10**4], occasions=10)
    if (found := fitted.profile()).upper < np.inf:
        assert fitted.posterior().interval() == pytest.approx((found.lower, found.upper), abs=found.se / 10)
    else:
        assert fitted.posterior().median > found.lower


def test_a_billion_animals():
    """With 1/N, the marked share is beta to within one animal."""
    model = rc.Petersen(10**7, 10**4, 100)
    expected = 10**7 / stats.beta.isf(PROBABILITIES, 100, 10**4 - 99)
    assert model.posterior().quantile(PROBABILITIES) == pytest.approx(expected, rel=1e-6)
    at_limit, at_peak = stats.binom.logpmf(100, 10**4, [10**7 / model.profile().upper, 0.01])
    assert at_peak - at_limit == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, rel=1e-5)


@pytest.mark.parametrize(("recaptured", "has_mean", "has_sd"), [(1, False, False), (2, True, False), (3, True, True)])
def test_moments_exist_only_with_enough_recaptures(recaptured, has_mean, has_sd):
    found = rc.Petersen(50, 40, recaptured).posterior()
    assert (found.mean is not None, found.sd is not None) == (has_mean, has_sd)


def test_an_improper_alternative_prior_is_called_improper_and_given_no_median():
    messages = {w.code: w.message for w in rc.Petersen(50, 40, 1).fit().warnings}
    assert "under a flat prior there is no proper posterior" in messages["prior-sensitive"]
    assert "prior-sensitive" not in {w.code for w in rc.Petersen(500, 400, 100).fit().warnings}


@pytest.mark.parametrize("prior", ["cauchy(1)", "normal(1)", "normal(5, -1)", (9, 3), (1, 50), 7])
def test_bad_priors_are_refused(prior):
    with pytest.raises(rc.InputError, match="prior"):
        rc.Petersen(100, 100, 10, priors={"N": prior})
