"""The peak of a profile likelihood."""

import numpy as np
import pytest

from recapture.inference.profile import Curve, profile


def test_the_standard_error_is_not_taken_across_a_jump_in_curvature():
    """Another parameter leaves its bound just above the peak, and halves the curvature from there on."""

    def log_likelihood(N):
        return -(((N - 100) / 10) ** 2) / 2 + (np.maximum(N - 101, 0) / 10) ** 2 / 4

    found = profile(Curve(log_likelihood, guess=90, lower=0), level=0.95)
    assert (found.value, found.se) == pytest.approx((100, 10), rel=1e-5)
