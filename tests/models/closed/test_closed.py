import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

import recapture as rc
from recapture.studies.surveys import Plan


def test_cottontails_are_said_to_have_no_upper_limit_and_no_mean(codes):
    result = rc.dataset("cottontails").fit()
    assert {"unbounded-interval", "heavy-tail", "prior-sensitive"} <= codes(result)
    assert result["N", "posterior"].se is None


def test_closed_model_boundaries(codes):
    assert rc.M0(frequencies=[0, 1, 20], occasions=3).fit()["N", "mle"].value == 21
    assert "no-information" in codes(rc.Removal([10, 15, 22]).fit())
    with_gap, without = (
        rc.Mt(["1010", "1001", "0011", "1000", "0001"] * 5),
        rc.Mt(["110", "101", "011", "100", "001"] * 5),
    )
    assert with_gap.profile().value == pytest.approx(without.profile().value)


def test_two_pass_removal_has_sebers_closed_form():
    row = rc.Removal([79, 28]).fit()["N", "conditional-mle"]
    assert (row.value, row.se) == pytest.approx((79**2 / 51, 79 * 28 * math.sqrt(107) / 51**2), rel=1e-4)


def test_huggins_contains_the_simpler_models():
    histories = Plan.of("mb", 200, {}, None).survey(np.random.default_rng(1))[0].analysis.survey
    for effects, simpler in (((), rc.M0), (["time"], rc.Mt), (["behaviour"], rc.Mb)):
        found, expected = (
            m.fit()["N", "conditional-mle"] for m in (rc.Huggins(histories, effects=effects), simpler(histories))
        )
        assert found.value == pytest.approx(expected.value, rel=1e-5)


@pytest.mark.slow
def test_extreme_logit_normal_heterogeneity_gives_no_false_precision(codes):
    f, z, k = np.array([5446, 2046, 923, 1293]), np.linspace(-3, 12, 6001), np.arange(1, 5)[:, None]

    def log_likelihood(N, mean, sigma):
        p = special.expit(sigma * (z + mean))
        cells = (p**k * (1 - p) ** (4 - k)) @ special.softmax(-(z**2) / 2) * special.ndtr(3)
        return (
            -special.betaln(N - f.sum() + 1, f.sum())
            + f @ np.log(cells)
            + (N - f.sum()) * np.log1p(-cells @ [4, 6, 4, 1])
        )

    def height(N):
        start = [special.ndtri(f.sum() / N) - 0.2, 6]
        return -optimize.minimize(lambda x: -log_likelihood(N, *x), start, method="Nelder-Mead", tol=1e-6).fun

    result = rc.MhLogitNormal(frequencies=f, occasions=4).fit()
    row = result["N", "mle"]
    assert [height(row.value) - height(N) for N in (row.lower, row.upper)] == pytest.approx([1.92] * 2, abs=0.05)
    huggins = rc.Huggins({"captures": np.tri(4), "counts": f}, effects="individual").fit()
    assert "weakly-identified" in codes(result) & codes(huggins)
    assert huggins["N", "conditional-mle"].upper > 10 * huggins["N", "conditional-mle"].lower


@pytest.mark.slow
@settings(max_examples=15)
@given(st.lists(st.text("01", min_size=4, max_size=4).filter(lambda h: "1" in h), min_size=1, max_size=12))
@pytest.mark.parametrize("model", [rc.M0, rc.Mt, rc.Mb, rc.MhBeta, rc.MhMixture, rc.MhLogitNormal, rc.Huggins])
def test_any_histories_give_ordered_limits_above_the_animals_seen(model, histories):
    for row in model(histories).fit().estimates:
        if row.quantity == "N" and row.lower is not None:
            assert len(histories) <= row.lower + 1e-6
            assert row.lower - 1e-6 <= (row.value or row.lower) <= row.upper + 1e-6


@pytest.mark.slow
def test_the_logit_normal_test_of_fit_is_that_of_the_beta_when_both_find_no_heterogeneity():
    """Either distribution then departs from the binomial only through its variance, so the two tests are one."""
    alike = {"frequencies": [12, 36, 45, 31, 13, 3, 1], "occasions": 9}
    first, second = (
        next(test for test in model(**alike).fit().tests if test.name == "capture-frequencies")
        for model in (rc.MhLogitNormal, rc.MhBeta)
    )
    assert (first.statistic, first.df) == pytest.approx((second.statistic, second.df), rel=1e-4)
