"""Tests of counts against those that a fitted model expects, which stay sound when the counts are small."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from recapture.estimators.common import Statistic, chi_square, normal

# Neighbouring cells are pooled until each class has these.
_LEAST_EXPECTED = 2.0
_LEAST_VARIANCE = 1.0
_STEP = 1e-3  # of a parameter, relative
_SAME_DIRECTION = 1e-6  # slopes this nearly parallel count as one parameter


class Cells(NamedTuple):
    """Independent counts, in an order in which neighbours may be pooled.

    `slopes` has a column for each parameter that was fitted: how the expected counts change with it, on any scale.
    """

    observed: np.ndarray
    expected: np.ndarray
    variance: np.ndarray
    slopes: np.ndarray

    def summed(self, class_of: np.ndarray) -> "Cells":
        """With the cells that share a class, numbered from 0, added together."""
        totals = [np.zeros((class_of.max() + 1, *part.shape[1:])) for part in self]
        for total, part in zip(totals, self):
            np.add.at(total, class_of, part)
        return Cells(*totals)


def of_frequencies(observed: Sequence[int], chances: Callable[..., np.ndarray], fitted: Mapping[str, float]) -> Cells:
    """Of a fixed number of animals, by class. `chances` gives those of the classes, from the parameters by name."""

    def expected_at(parameters: Mapping[str, float]) -> np.ndarray:
        each = chances(**parameters)
        return sum(observed) * each / each.sum()

    expected = expected_at(fitted)
    slopes = [expected]  # the total is as good as fitted
    for name, value in fitted.items():
        step = _STEP * max(value, _STEP) * (1 if value < 0.5 else -1)  # away from the nearer end, if it is a chance
        slopes.append(expected_at({**fitted, name: value + step}) - expected)
    return Cells(np.array(observed), expected, expected, np.column_stack(slopes))


def pearson(cells: Cells) -> Statistic | None:
    """Against any departure. None if the parameters can fit every class exactly."""
    statistic, df = _unexplained(_pooled(cells))
    return chi_square(statistic, df) if df > 0 else None


def along(cells: Cells, score: np.ndarray) -> Statistic | None:
    """Against counts that exceed the expected in step with `score`. The statistic is normal, and positive if so."""
    direction = cells.expected * score
    pooled = _pooled(cells._replace(slopes=np.column_stack([cells.slopes, direction])))
    fitted = pooled._replace(slopes=pooled.slopes[:, :-1])
    if _unexplained(pooled)[1] == _unexplained(fitted)[1]:
        return None
    residual, _ = _residual(fitted, pooled.observed - pooled.expected)
    new_part, _ = _residual(fitted, pooled.slopes[:, -1])
    return normal(float(residual @ new_part / np.linalg.norm(new_part)))


def _pooled(cells: Cells) -> Cells:
    """What is left over at the end joins the last class."""
    class_of = np.zeros(len(cells.expected), dtype=int)
    classes, expected, variance = 0, 0.0, 0.0
    for i in range(len(class_of)):
        class_of[i] = classes
        expected, variance = expected + cells.expected[i], variance + cells.variance[i]
        if expected >= _LEAST_EXPECTED and variance >= _LEAST_VARIANCE:
            classes, expected, variance = classes + 1, 0.0, 0.0
    if not classes:
        return Cells(*(part[:0] for part in cells))
    return cells.summed(np.minimum(class_of, classes - 1))


def _unexplained(cells: Cells) -> tuple[float, int]:
    """The sum of squares, and its degrees of freedom."""
    if not len(cells.expected):
        return 0.0, 0
    residual, rank = _residual(cells, cells.observed - cells.expected)
    return math.fsum(residual**2), len(residual) - rank


def _residual(cells: Cells, excess: np.ndarray) -> tuple[np.ndarray, int]:
    """The excess in SDs, less what other values of the parameters would explain; and how many parameters that took.

    The parameters were fitted before pooling, and perhaps on a boundary. Pearson's sum is chi-square only after
    this step.
    """
    sd = np.sqrt(cells.variance)
    slopes = cells.slopes / sd[:, None]
    slopes = slopes / np.maximum(np.linalg.norm(slopes, axis=0), 1e-300)
    step, _, rank, _ = np.linalg.lstsq(slopes, excess / sd, rcond=_SAME_DIRECTION)
    return excess / sd - slopes @ step, int(rank)
