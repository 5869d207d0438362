"""A costly, smooth function of two coordinates, computed once on a lattice and interpolated between its points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_AROUND = np.arange(4)  # the four points through which a cubic is fitted
_CUBICS = np.linalg.inv(np.vander(_AROUND))  # column i holds the coefficients of Lagrange's weight on point i


class Spacing(NamedTuple):
    """So many `points` from `lower` to `upper`, evenly spaced in asinh((x - centre) / scale).

    They are therefore nearly even within `scale` of the `centre`, and spread out beyond.
    """

    lower: float
    upper: float
    centre: float
    scale: float
    points: int

    def _to_even_scale(self, x: np.ndarray | float) -> np.ndarray:
        return np.arcsinh((x - self.centre) / self.scale)

    @property
    def values(self) -> np.ndarray:
        even = np.linspace(self._to_even_scale(self.lower), self._to_even_scale(self.upper), self.points)
        return self.centre + self.scale * np.sinh(even)

    def neighbours(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices of the four points about each x, and their weights in a cubic interpolation.

        Both have the shape (len(x), 4). The weights are NaN for an x outside the range.
        """
        start, end = self._to_even_scale(self.lower), self._to_even_scale(self.upper)
        place = (self._to_even_scale(x) - start) / (end - start) * (self.points - 1)
        first = np.clip(np.nan_to_num(place) - 1, 0, self.points - len(_AROUND)).astype(int)
        offset = np.where((x >= self.lower) & (x <= self.upper), place - first, np.nan)
        return first[:, None] + _AROUND, np.vander(offset, len(_AROUND)) @ _CUBICS


class Lattice:
    """A bicubic interpolation of f(x, y), from its values at every pair of the points of `x` and `y`.

    `f` gives its values along a last axis. So does a call of the lattice, which gives NaN outside the ranges.
    """

    def __init__(self, f: Callable[[np.ndarray, np.ndarray], np.ndarray], x: Spacing, y: Spacing) -> None:
        self._x_spacing, self._y_spacing = x, y
        self._table = f(*np.meshgrid(x.values, y.values, indexing="ij")).reshape(x.points * y.points, -1)

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        x, y = np.broadcast_arrays(x, y)
        (i, x_weights), (j, y_weights) = self._x_spacing.neighbours(x.ravel()), self._y_spacing.neighbours(y.ravel())
        places = (i[:, :, None] * self._y_spacing.points + j[:, None, :]).reshape(x.size, len(_AROUND) ** 2)
        weights = (x_weights[:, :, None] * y_weights[:, None, :]).reshape(x.size, 1, len(_AROUND) ** 2)
        return (weights @ self._table.take(places, axis=0)).reshape(*x.shape, self._table.shape[1])
