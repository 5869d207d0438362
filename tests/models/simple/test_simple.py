import math

import pytest

import recapture as rc


def test_with_no_recaptures_the_lower_limit_stands():
    row = rc.Petersen(50, 40, 0).fit()["N", "mle"]
    assert (row.value, row.upper) == (math.inf, math.inf)
    assert row.lower == pytest.approx(50 / -math.expm1(-1.920729 / 40), rel=1e-5)
