import pytest

import recapture as rc


def test_arnason_is_flagged_and_adjusted_at_both_bounds(codes):
    low, high = rc.dataset("eagles").fit(), rc.Arnason(100, 12, 11, released=15).fit()
    assert "inadmissible" in codes(low) & codes(high)
    assert (low["M", "admissible"].value, high["M", "admissible"].value) == (3, 15)
    assert low["N", "admissible"].value == pytest.approx(107 * 3 / 7)
    assert low["survival", "posterior"].value == 3 / 56
    assert rc.Arnason(40, 5, 1).fit()["N", "admissible"].value == 8


@pytest.mark.slow
def test_extreme_sighting_counts_are_reported(tmp_path, codes):
    rc.Bowden([10**9, 10**8, 5], 10**10).fit().report(tmp_path / "page.html")
    assert "not-applicable" in codes(rc.Bowden([10**4, 5], 10**6).fit())
    assert rc.Bowden([3], 0).fit(mcmc=True, seed=1, draws=1000)["N", "mcmc"].value == 1


def test_unread_marks_lower_the_estimate():
    counts = [0, 1, 1, 2, 3, 5, 6, 9]
    read, unread = rc.Bowden(counts, 80).fit(), rc.Bowden(counts, 80, unidentified=27).fit()
    assert unread["N", "mle"].value - 8 == pytest.approx((read["N", "mle"].value - 8) / 2, rel=0.1)
    assert "bowden" not in {row.method for row in unread.estimates}
