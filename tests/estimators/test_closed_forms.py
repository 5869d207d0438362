import numpy as np
import pytest
from scipy import stats

from recapture.estimators import arnason, assumptions, jackknife, petersen, resighting, samples
from recapture.surveys.histories import Histories
from recapture.surveys.samples import Samples


def burnham_overton_table_1(t):
    """The coefficients of f_1, f_2, ... beyond S, over their common denominators."""
    numerators = [
        [t - 1],
        [2 * t - 3, -((t - 2) ** 2)],
        [3 * t - 6, -(3 * t**2 - 15 * t + 19), (t - 3) ** 3],
        [4 * t - 10, -(6 * t**2 - 36 * t + 55), 4 * t**3 - 42 * t**2 + 148 * t - 175, -((t - 4) ** 4)],
        [
            5 * t - 15,
            -(10 * t**2 - 70 * t + 125),
            10 * t**3 - 120 * t**2 + 485 * t - 660,
            -((t - 4) ** 5 - (t - 5) ** 5),
            (t - 5) ** 5,
        ],
    ]
    return [np.array(row) / np.cumprod(t - np.arange(len(row))) for row in numerators]


@pytest.mark.parametrize("t", [5, 6, 18, 365])
def test_jackknife_coefficients_are_those_of_burnham_overton_table_1(t):
    for order, printed in enumerate(burnham_overton_table_1(t), 1):
        assert jackknife.coefficients(order, t) == pytest.approx(1 + np.append(printed, [0] * (t - order)))


@pytest.mark.parametrize("f", [(30, 8), (30, 8, 2), (2, 20, 30, 4), (9, 0, 0, 0, 0, 0)])
def test_jackknife_and_chao_limits_never_fall_below_the_animals_seen(f):
    for figure in (jackknife.estimate(f, jackknife.select(f).interpolated, 0.95), jackknife.chao(f, 0.95)):
        assert sum(f) <= figure.lower <= figure.value <= figure.upper or np.isnan([figure.lower, figure.upper]).all()


def test_chao_has_the_factor_for_few_occasions():
    assert jackknife.chao((43, 16, 8, 6, 0, 2, 1, *[0] * 11), 0.95).value == pytest.approx(76 + 17 / 18 * 43**2 / 32)


def test_chapman_is_exactly_unbiased_when_the_samples_must_overlap():
    N, a, n = 30, 18, 14
    r = np.arange(2, n + 1)
    assert stats.hypergeom.pmf(r, N, a, n) @ [petersen.chapman(a, n, k, 0.95).value for k in r] == pytest.approx(N)


def test_schnabel_and_schumacher_eschmeyer_by_hand():
    survey = Samples.series([10, 20, 30], [None, 2, 6], None, [10, 20, None])
    assert survey.marked == (0, 10, 28)
    found = samples.schnabel(survey, 0.95)
    assert found.value == (200 + 840) / 8
    assert [stats.poisson.cdf(8, 1040 / found.lower), stats.poisson.sf(7, 1040 / found.upper)] == pytest.approx(
        [0.025] * 2
    )
    assert samples.schumacher_eschmeyer(survey, 0.95).value == pytest.approx((2000 + 30 * 784) / (20 + 168))


def test_bowden_by_hand():
    found = resighting.bowden([1, 3], 20, 0.95)  # mean 2, variance 1 with the divisor T
    assert found.value == pytest.approx((24 / 2 + 1 / 4) / (1 + 1 / 8))
    assert found.se == pytest.approx(found.value * np.sqrt((1 / 2 - 1 / found.value) / 4) / (1 + 1 / 8))


@pytest.mark.parametrize("exact_total", [True, False])
@pytest.mark.parametrize("unmarked", [39, 2500])
def test_minta_mangel_distribution_matches_a_simulated_bootstrap(exact_total, unmarked):
    counts = [0, 0, 1, 1, 2, 3, 5, 5, 5, 6, 6, 7, 7, 9, 11]
    totals = np.random.default_rng(1).choice(counts, (10_000, unmarked // 3 + 30)).cumsum(axis=1)
    stop = (totals >= unmarked).argmax(axis=1)
    simulated = 15 + 1 + stop[(totals[np.arange(len(stop)), stop] == unmarked) | (not exact_total)]
    N, chance = resighting.minta_mangel_distribution(counts, unmarked, exact_total)
    distance = np.abs((simulated[:, None] <= N).mean(axis=0) - chance.cumsum()).max()
    assert distance < stats.kstwo.isf(1e-3, len(simulated))


@pytest.mark.parametrize(("m", "distinct", "case"), [(0, 0, 1), (4, 1, 2), (4, 4, 3), (1, 1, 3), (7, 3, 4)])
def test_arnason_cases(m, distinct, case):
    assert arnason.case(m, distinct) == arnason.Case(case)


def test_pooled_classes_each_expect_two_animals():
    f = (2, 1, 1, 0, 3, 2, 2, 0, 1, 0, 1)
    expected = arnason.expected_frequencies(f, arnason.pooled_classes(f))
    assert expected.sum() == pytest.approx(13)
    assert expected.min() >= 2


def test_tests_of_assumptions_hold_their_size_and_find_an_open_population():
    rng, found = np.random.default_rng(1), []
    for _ in range(400):
        captures = rng.random((150, 8)) < rng.beta(3, 7, (150, 1))
        closed = Histories.of(captures[captures.any(axis=1)])
        found.append([assumptions.closure(closed).p, assumptions.time_variation(closed.caught, closed.frequencies).p])
    assert np.mean(np.array(found) < 0.05, axis=0) == pytest.approx([0.05, 0.05], abs=0.033)  # 3 standard errors
    captures &= np.abs(np.arange(8) - rng.integers(8, size=(150, 1))) <= 1
    assert assumptions.closure(Histories.of(captures[captures.any(axis=1)])).p < 0.001
