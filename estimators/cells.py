"""Tests of counts against those that a fitted model expects, which stay sound when the counts are small."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from recapture.estimators.common import Statistic, chi_square, normal

# Neighbouring cells are pooled until each class has these.
_LEAST_EXPECTED = 2.0
_LEAST_VARIANCE = 1.0
_NO_VARIANCE = 1e-9
_STEP = 1e-4  # of a parameter, relative
_LEAST_SIZE = 0.01  # taken for a smaller parameter, so that its step is not lost in rounding
_SAME_DIRECTION = 1e-6  # slopes this nearly parallel count as one parameter
_PASSING_P = 0.005  # a pooled test with a larger p may raise no warning, once the number of tests is allowed for
_OVERRULING_P = 0.001  # the p at which one sparse cell overrules such a test


class Cells(NamedTuple):
    """Observed counts with their fitted means and variances, in an order in which neighbours may be pooled.

    `slopes`, shape (cells, parameters), has the derivatives of the expected counts with respect to each fitted
    parameter, on any scale. The counts are independent unless they have `shared` columns, as do those that divide one
    sample between them. The covariance of two counts is then minus the inner product of their rows of `shared`.
    """

    observed: np.ndarray
    expected: np.ndarray
    variance: np.ndarray
    slopes: np.ndarray
    shared: np.ndarray | None = None

    def summed(self, class_of: np.ndarray) -> "Cells":
        """Return the cells added together within classes. `class_of` has each cell's class, numbered from 0."""

        def added(part: np.ndarray) -> np.ndarray:
            total = np.zeros((class_of.max() + 1, *part.shape[1:]))
            np.add.at(total, class_of, part)
            return total

        found = Cells(added(self.observed), added(self.expected), added(self.variance), added(self.slopes))
        if self.shared is None:
            return found
        shared = added(self.shared)
        covariances = (added(self.shared**2) - shared**2).sum(axis=1)
        return found._replace(variance=found.variance + covariances, shared=shared)

    def standardised(self, columns: np.ndarray) -> np.ndarray:
        """Return `columns`, shape (cells, columns), on the scale where the counts are uncorrelated with variance 1."""
        if self.shared is None:
            return columns / np.sqrt(self.variance)[:, None]
        # The covariance is a diagonal less a matrix of low rank, so only a few directions need more than scaling.
        scale = np.sqrt(self.variance + (self.shared**2).sum(axis=1))[:, None]
        directions, sizes, _ = np.linalg.svd(self.shared / scale, full_matrices=False)
        extra_scale = 1 / np.sqrt(np.maximum(1 - sizes**2, _NO_VARIANCE)) - 1
        scaled = columns / scale
        return scaled + directions * extra_scale @ (directions.T @ scaled)


def of_frequencies(observed: Sequence[int], chances: Callable[..., np.ndarray], fitted: Mapping[str, float]) -> Cells:
    """Return the cells for a fixed number of animals that fall into classes.

    `chances` takes the parameters by name, and returns numbers proportional to the probabilities of the classes.
    `fitted` has the estimates of the parameters.
    """

    def expected_at(parameters: Mapping[str, float]) -> np.ndarray:
        each = chances(**parameters)
        return sum(observed) * each / each.sum()

    expected = expected_at(fitted)
    slopes = [expected]  # the total is as good as fitted
    for name, value in fitted.items():
        direction = 1 if value < 0.5 else -1  # away from the nearer end, if it is a chance
        step = direction * _STEP * max(value, _LEAST_SIZE)
        near, far = (expected_at({**fitted, name: value + steps * step}) for steps in (1, 2))
        slopes.append(4 * near - far - 3 * expected)  # a one-sided difference of the second order
    return Cells(np.array(observed), expected, expected, np.column_stack(slopes))


def pearson(cells: Cells) -> Statistic | None:
    """Return Pearson's test against any departure, on pooled cells.

    It is None if the parameters can fit every class exactly, and no sparse cell is far from its expectation.
    """
    statistic, df = _unexplained(_pooled(cells))
    pooled = chi_square(statistic, df) if df > 0 else None
    return with_sparse_cell_check(pooled, cells.observed, cells.expected, cells.variance)


def with_sparse_cell_check(
    pooled: Statistic | None, observed: np.ndarray, expected: np.ndarray, variance: np.ndarray
) -> Statistic | None:
    """Return the `pooled` test, unless it passes or is absent while a sparse cell is grossly wrong.

    The worse a model fits, the fewer animals it may expect where many were found. Pooling then hides that cell, and
    may leave no degrees of freedom. Bennett's inequality holds however small the counts: a count with variance v
    strays by d or more with a chance of at most exp(d - (v + d) log(1 + d / v)). The least such bound, multiplied
    by the number of sparse cells, is returned as the chi-square on 1 degree of freedom that has the same p.
    """
    is_sparse = (expected < _LEAST_EXPECTED) | (variance < _LEAST_VARIANCE)
    if not is_sparse.any() or (pooled and pooled.p < _PASSING_P):
        return pooled
    d, v = np.abs(observed - expected)[is_sparse], np.maximum(variance[is_sparse], _NO_VARIANCE)
    log_p = np.min(d - (v + d) * np.log1p(d / v)) + math.log(len(d))
    if log_p < math.log(_OVERRULING_P):
        return chi_square(float(special.ndtri_exp(log_p - math.log(2)) ** 2), 1)
    return pooled


def score_test(cells: Cells, score: np.ndarray) -> Statistic | None:
    """Test whether the counts exceed their expectations, relatively, in step with `score`, shape (cells,).

    The statistic is normal, and positive if they do. It is None if the fitted parameters could absorb that pattern.
    """
    direction = cells.expected * score
    pooled = _pooled(cells._replace(slopes=np.column_stack([cells.slopes, direction])))
    fitted = pooled._replace(slopes=pooled.slopes[:, :-1])
    if _unexplained(pooled)[1] == _unexplained(fitted)[1]:
        return None
    residual, _ = _residual(fitted, pooled.observed - pooled.expected)
    new_part, _ = _residual(fitted, pooled.slopes[:, -1])
    return normal(float(residual @ new_part / np.linalg.norm(new_part)))


def _pooled(cells: Cells) -> Cells:
    """Return the cells with neighbours pooled until each class has enough expectation and variance.

    What is left over at the end joins the last class. If there is too little for one class, no cells are returned.
    """
    class_of = np.zeros(len(cells.expected), dtype=int)
    classes, expected, variance = 0, 0.0, 0.0
    for i in range(len(class_of)):
        class_of[i] = classes
        expected, variance = expected + cells.expected[i], variance + cells.variance[i]
        if expected >= _LEAST_EXPECTED and variance >= _LEAST_VARIANCE:
            classes, expected, variance = classes + 1, 0.0, 0.0
    if not classes:
        return Cells(cells.observed[:0], cells.expected[:0], cells.variance[:0], cells.slopes[:0])
    return cells.summed(np.minimum(class_of, classes - 1))


def _unexplained(cells: Cells) -> tuple[float, int]:
    """Return the sum of squares of the residuals from `_residual`, and its degrees of freedom."""
    if not len(cells.expected):
        return 0.0, 0
    residual, rank = _residual(cells, cells.observed - cells.expected)
    return math.fsum(residual**2), len(residual) - rank


def _residual(cells: Cells, excess: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the standardised `excess` less its projection on the slopes, and the rank of the slopes.

    The projection is what other values of the parameters would explain. They were fitted before pooling, and perhaps on
    a boundary, so Pearson's sum is chi-square only after this step.
    """
    both = cells.standardised(np.column_stack([excess, cells.slopes]))
    excess, slopes = both[:, 0], both[:, 1:]
    slopes = slopes / np.maximum(np.linalg.norm(slopes, axis=0), 1e-300)
    step, _, rank, _ = np.linalg.lstsq(slopes, excess, rcond=_SAME_DIRECTION)
    return excess - slopes @ step, int(rank)
