"""The correction of a total over many strata."""

import numpy as np
import pytest

import recapture as rc


def weeks(count, **options):
    return rc.Stratified(released=[100] * count, recaptured=[15] * count, unmarked=[450] * count, **options)


def test_equal_weeks_lose_all_but_one_weeks_share_of_chapmans_correction():
    petersen, chapman = 100 * 465 / 15, 101 * 466 / 16 - 1
    row = weeks(26).fit().headline
    assert row.method == "corrected-mle"
    assert row.value == pytest.approx(25 * chapman + petersen)


def test_a_few_ample_strata_are_left_alone():
    result = rc.Stratified(released=[900] * 3, recaptured=[150] * 3, unmarked=[4500] * 3).fit()
    assert result.headline.method == "mle"
    assert "corrected-mle" not in {row.method for row in result.estimates}


def test_a_square_table_against_darrochs_formula_with_one_more_recapture():
    """For Poisson counts y, the mean of y f(y + 1) differs from that of y f(y) by about the bias of f."""
    table = 14 * np.eye(8, dtype=int) + 3 * np.roll(np.eye(8, dtype=int), 1, axis=1)
    gone, unmarked = np.full(8, 90), np.full(8, 400)

    def never_seen(recaptures):
        return unmarked @ np.linalg.solve(recaptures, gone)

    bias = 0.0
    for cell in zip(*np.nonzero(table)):
        step = np.zeros(table.shape)
        step[cell] = 1
        slope = (never_seen(table + 1e-4 * step) - never_seen(table - 1e-4 * step)) / 2e-4
        bias += table[cell] * (never_seen(table + step) - never_seen(table) - slope)
    result = rc.Stratified(table.tolist(), not_recovered=gone.tolist(), unmarked=unmarked.tolist()).fit()
    assert result["N", "mle"].value - result.headline.value == pytest.approx(bias * 7 / 8, rel=0.005)


@pytest.mark.slow
def test_partly_pooled_weeks_that_differ():
    """Each week's catch is its expected one, out of 3,000 unmarked fish."""
    back = np.tile([3, 6, 10, 16], 8)
    model = rc.Stratified(released=[100] * 32, recaptured=back, unmarked=30 * back, hierarchical=True)
    result = model.fit(seed=1)
    assert result.headline.method == "corrected-mcmc"
    assert result.headline.value < result["N", "mcmc"].value
    assert result.headline.lower < 32 * 3100 < result.headline.upper


def test_a_total_of_groups_keeps_their_corrections():
    result = rc.Groups({"2023": weeks(20), "2024": weeks(12)}).fit()
    assert result.headline.value == pytest.approx(30 * (101 * 466 / 16 - 1) + 2 * 100 * 465 / 15)
