"""A count of animals means the same in an array as in a list."""

import numpy as np
import pytest

from recapture.surveys.errors import InputError
from recapture.surveys.histories import Histories

CAPTURES = ["10", "01", "11"]


@pytest.mark.parametrize("kind", [list, np.array])
def test_a_negative_count_is_of_animals_lost_and_a_zero_is_dropped(kind):
    given = kind([3, 0, -2])
    found = Histories.of(CAPTURES, given)
    assert (found.counts.tolist(), found.lost.tolist()) == ([3, 2], [False, True])
    given[0] = 9  # the histories must have their own copy
    assert found.animals == 5


@pytest.mark.parametrize("kind", [list, np.array])
@pytest.mark.parametrize(("count", "cause"), [(10**13, "the limit is"), (-(2**63), "at least"), (1.5, "whole number")])
def test_an_impossible_count_is_refused(kind, count, cause):
    with pytest.raises(InputError, match=cause):
        Histories.of(CAPTURES, kind([3, count, 1]))
