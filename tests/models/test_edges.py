"""Uninformative data, large designs and impossible data, across the families."""

import numpy as np
import pytest

import recapture as rc
from recapture.studies.surveys import Plan

THREE_DAYS = [0, 2, 5], [500, 400, 450], [500, 360, 0]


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
def test_no_recaptures_give_warnings_and_no_posterior(model, codes):
    result = model.fit()
    assert {"no-information", "improper-posterior"} <= codes(result)
    assert "posterior" not in {row.method for row in result.estimates}


@pytest.mark.slow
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


def test_iejhe_with_every_mark_on_the_area_and_a_long_tail():
    """The figures are from summing White's equation 2 over every N to 8,000 and every number present, with the tail.

    Were the marks on the area hypergeometric and not binomial, the same sums would give 90, 225 and 936.
    """
    posterior = rc.IEJHE(10, 10, [0, 1, 1, 0, 0, 1], [14, 10, 5, 2, 15, 9]).posterior()
    assert posterior.cdf([931, 932, 936]) == pytest.approx([0.974932, 0.975001, 0.975276], abs=1e-5)
