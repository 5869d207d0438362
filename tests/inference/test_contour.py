"""Profile limits along the contour, against those of a likelihood whose profile is known."""

import numpy as np
import pytest
from scipy import optimize

from recapture.inference.contour import contour_limits


def test_the_limits_of_a_ratio_of_poisson_means_are_the_binomials():
    counts, cut = np.array([40.0, 90.0]), 1.92

    def above_cut(z):
        return (counts * (z - np.log(counts)) - np.exp(z) + counts).sum(axis=1) + cut, counts - np.exp(z)

    def log_ratio(z, _):
        return z[:, 0] - z[:, 1], np.tile([1.0, -1.0], (len(z), 1))

    def binomial(x):
        return counts @ np.log(np.array([np.exp(x), 1]) / (1 + np.exp(x)) / (counts / counts.sum())) + cut

    found = contour_limits(above_cut, log_ratio, np.log(counts), np.diag(1 / counts), np.array([-1, 1]))
    expected = [optimize.brentq(binomial, np.log(4 / 9), end) for end in (-3, 3)]
    assert found == pytest.approx(expected, abs=1e-6)


def test_a_limit_that_does_not_exist_is_left_to_a_surer_method():
    def above_cut(z):  # it never falls by more than 1
        return 0.92 + np.exp(-(z[:, 0] ** 2) / 2), -z * np.exp(-(z**2) / 2)

    found = contour_limits(above_cut, lambda z, _: (z[:, 0], np.ones(z.shape)), np.zeros(1), np.eye(1), np.array([1]))
    assert np.isnan(found).all()
