import math

import pytest

import recapture as rc

THREE_DAYS = [0, 2, 5], [500, 400, 450], [500, 360, 0]


def test_a_negative_rate_is_flagged_and_the_posterior_stays_admissible(codes):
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
