"""The NumPy model behind the tests of constancy, against multinomials that are written out cell by cell."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import recapture as rc
from recapture.models.regression.pooled import PooledModel

TABLE = rc.dataset("dippers").analysis.survey.table
WAYS = [(), ("survival",), ("capture",), ("survival", "capture")]


def multinomials(survival, p):
    total = 0.0
    for i, row in enumerate(TABLE.m_array):
        cells = [np.prod(survival[i : j + 1]) * np.prod(1 - p[i:j]) * p[j] for j in range(i, 6)]
        total += row[i:] @ np.log([*cells, 1 - sum(cells)])
    return total


@pytest.mark.parametrize("by_time", WAYS)
@given(z=st.lists(st.floats(0.3, 1.3), min_size=12, max_size=12).map(np.array))
def test_the_likelihood_and_its_gradient_are_the_multinomials(by_time, z):
    survivals, captures = (6 if name in by_time else 1 for name in ("survival", "capture"))
    model, z = PooledModel(TABLE, by_time), z[: survivals + captures]

    def expected(z):
        return multinomials(*(np.sin(each) ** 2 * np.ones(6) for each in (z[:survivals], z[survivals:])))

    assert model.log_likelihood(z) == pytest.approx(expected(z))
    assert model.gradient(z) == pytest.approx(optimize.approx_fprime(z, expected), rel=1e-4, abs=1e-3)


# Lebreton et al. (1992) give these as -2 log L, for the models phi p, phi_t p, phi p_t and phi_t p_t.
@pytest.mark.parametrize(
    ("by_time", "deviance", "count"), list(zip(WAYS, (666.84, 659.73, 664.48, 656.95), (2, 7, 7, 11)))
)
def test_the_dippers_maxima_are_the_published_ones(by_time, deviance, count):
    model = PooledModel(TABLE, by_time)
    assert -2 * model.greatest_log_likelihood() == pytest.approx(deviance, abs=0.005)
    assert model.parameter_count() == count
