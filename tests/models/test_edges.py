"""Uninformative data, boundaries and large designs."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

import recapture as rc
from recapture.studies.surveys import Plan

THREE_DAYS = [0, 2, 5], [500, 400, 450], [500, 360, 0]


def codes(result):
    return {each.code for each in result.warnings}


@pytest.mark.parametrize(
    "model",
    [
        rc.Petersen(50, 40, 0),
        rc.Petersen(0, 0, 0),
        rc.Schnabel([10, 12], [0, 0], returned=[10, 12]),
        rc.JHE(10, [0, 0], [5, 9]),
        rc.IEJHE(10, [8, 9], [0, 0], [5, 9]),
        rc.Bowden([0, 0, 0], 12),
        rc.Arnason(30, 0, 0),
        rc.Arnason(30, 4, 4),
        rc.Trellis(*THREE_DAYS, [[], [0], [0, 0]]),
        rc.JacksonNegative([2, 1], [50, 50], [0, 0], 40),
        rc.JacksonPositive([1, 2], [50, 50], [0, 0], 40),
    ],
    ids=lambda model: model.name,
)
def test_no_recaptures_give_warnings_and_no_posterior(model):
    result = model.fit()
    assert {"no-information", "improper-posterior"} <= codes(result)
    assert "posterior" not in {row.method for row in result.estimates}


def test_with_no_recaptures_the_lower_limit_stands():
    row = rc.Petersen(50, 40, 0).fit()["N", "mle"]
    assert (row.value, row.upper) == (math.inf, math.inf)
    assert row.lower == pytest.approx(50 / -math.expm1(-1.920729 / 40), rel=1e-5)


def test_arnason_is_flagged_and_adjusted_at_both_bounds():
    low, high = rc.dataset("eagles").fit(), rc.Arnason(100, 12, 11, released=15).fit()
    assert "inadmissible" in codes(low) & codes(high)
    assert (low["M", "admissible"].value, high["M", "admissible"].value) == (3, 15)
    assert low["N", "admissible"].value == pytest.approx(107 * 3 / 7)
    assert low["survival", "posterior"].value == 3 / 56
    assert rc.Arnason(40, 5, 1).fit()["N", "admissible"].value == 8


def test_cottontails_are_said_to_have_no_upper_limit_and_no_mean():
    result = rc.dataset("cottontails").fit()
    assert {"unbounded-interval", "heavy-tail", "prior-sensitive"} <= codes(result)
    assert result["N", "posterior"].se is None


def test_a_negative_rate_is_flagged_and_the_posterior_stays_admissible():
    result = rc.TripleCatch(*THREE_DAYS, [[], [40], [60, 30]]).fit()
    assert result["death_rate", "mle"].value == pytest.approx(-math.log(360 * 60 / (500 * 30)) / 2, rel=1e-5)
    assert "inadmissible" in codes(result)
    assert result["death_rate", "posterior"].lower >= 0


@pytest.mark.parametrize(
    ("cells", "name"), [([[], [0], [9, 9]], "n21"), ([[], [9], [0, 9]], "n31"), ([[], [9], [9, 0]], "n32")]
)
def test_an_empty_cell_is_named(cells, name):
    assert name in next(w.message for w in rc.TripleCatch(*THREE_DAYS, cells).fit().warnings if w.code == "empty-cell")


def test_a_trellis_is_built_from_histories_by_earliest_mark():
    model = rc.Trellis(histories=["111", "101", "011", "110", "001", "010"], days=[0, 2, 5])
    assert model.analysis.survey.table.recaptures == ((0, 0, 0), (2, 0, 0), (2, 1, 0))
    assert model.data["newly_marked"] == (3, 2, 1)


def test_closed_model_boundaries():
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


def test_extreme_sighting_counts_are_reported(tmp_path):
    rc.Bowden([10**9, 10**8, 5], 10**10).fit().report(tmp_path / "page.html")
    assert "not-applicable" in codes(rc.Bowden([10**4, 5], 10**6).fit())
    assert rc.Bowden([3], 0).fit(mcmc=True, seed=1, draws=1000)["N", "mcmc"].value == 1


def test_extreme_logit_normal_heterogeneity_gives_no_false_precision():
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


def test_unread_marks_lower_the_estimate():
    counts = [0, 1, 1, 2, 3, 5, 6, 9]
    read, unread = rc.Bowden(counts, 80).fit(), rc.Bowden(counts, 80, unidentified=27).fit()
    assert unread["N", "mle"].value - 8 == pytest.approx((read["N", "mle"].value - 8) / 2, rel=0.1)
    assert "poor-coverage" in codes(read)
    assert "bowden" not in {row.method for row in unread.estimates}


@pytest.mark.parametrize(
    ("name", "N", "design"),
    [("trellis", 5000, {"occasions": 50, "caught": 200}), ("iejhe", 120, {"occasions": 60})],
)
def test_many_occasions(name, N, design):
    model, truth = Plan.of(name, N, design, None).survey(np.random.default_rng(1))
    result, main = model.fit(mcmc=True, seed=1), model.analysis.solver.main
    mle, exact, drawn = (result[main, method] for method in ("mle", "posterior", "mcmc"))
    assert result.diagnostics.converged
    assert abs(mle.value - truth[main]) < 4 * mle.se
    assert mle.upper - mle.lower == pytest.approx(3.92 * mle.se, rel=0.05)
    for row in (mle, drawn):
        assert (exact.lower, exact.upper) == pytest.approx((row.lower, row.upper), abs=mle.se / 2 + 1)


@settings(max_examples=15)
@given(st.lists(st.text("01", min_size=4, max_size=4).filter(lambda h: "1" in h), min_size=1, max_size=12))
@pytest.mark.parametrize("model", [rc.M0, rc.Mt, rc.Mb, rc.MhBeta, rc.MhMixture, rc.MhLogitNormal, rc.Huggins])
def test_any_histories_give_ordered_limits_above_the_animals_seen(model, histories):
    for row in model(histories).fit().estimates:
        if row.quantity == "N" and row.lower is not None:
            assert len(histories) <= row.lower + 1e-6
            assert row.lower - 1e-6 <= (row.value or row.lower) <= row.upper + 1e-6


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rc.Petersen(-1, 10, 2), "marked is -1"),
        (lambda: rc.Petersen(10, 10.5, 2), "caught is 10.5"),
        (lambda: rc.Petersen(100, 10, 12), "recaptured is 12"),
        (lambda: rc.Petersen(100, 10**13, 12), "caught"),
        (lambda: rc.JHE(10, [11], [3]), "marked_seen is 11"),
        (lambda: rc.JHE(10, [1, 2], [3]), "unmarked_seen"),
        (lambda: rc.Arnason(10, 5, 6), "distinct is 6"),
        (lambda: rc.Arnason(10, 5, 3, released=2), "released"),
        (lambda: rc.M0(frequencies=[3, 2, 1], occasions=2), "caught 3 times"),
        (lambda: rc.Mt(["101", "11"]), "leading zeros"),
        (lambda: rc.Huggins(["101", "110"], effects="age"), "age"),
        (lambda: rc.dataset("eagles").fit(level=95), "level is 95"),
    ],
)
def test_impossible_data_are_refused_by_name(make, message):
    with pytest.raises(rc.InputError, match=message):
        make()
