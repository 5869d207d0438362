"""A dear, smooth function of two coordinates, computed once on a lattice and interpolated between its points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_AROUND = np.arange(4)  # the points on which a cubic rests
_CUBICS = np.linalg.inv(np.vander(_AROUND))  # the coefficients of the weight on each


class Spacing(NamedTuple):
    """Points from `lower` to `upper`, which are even within `scale` of the `centre` and spread out beyond."""

    lower: float
    upper: float
    centre: float
    scale: float
    points: int

    def _angle(self, x: np.ndarray | float) -> np.ndarray:
        return np.arcsinh((x - self.centre) / self.scale)

    @property
    def values(self) -> np.ndarray:
        angles = np.linspace(self._angle(self.lower), self._angle(self.upper), self.points)
        return self.centre + self.scale * np.sinh(angles)

    def neighbours(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The places of the four nearest points, and their weights. Outside the range those are NaN."""
        start, end = self._angle(self.lower), self._angle(self.upper)
        place = (self._angle(x) - start) / (end - start) * (self.points - 1)
        first = np.clip(np.nan_to_num(place) - 1, 0, self.points - len(_AROUND)).astype(int)
        offset = np.where((x >= self.lower) & (x <= self.upper), place - first, np.nan)
        return first[:, None] + _AROUND, np.vander(offset, len(_AROUND)) @ _CUBICS


class Lattice:
    """`f` takes the two coordinates, and gives its values along a last axis."""

    def __init__(self, f: Callable[[np.ndarray, np.ndarray], np.ndarray], across: Spacing, down: Spacing) -> None:
        self._across, self._down = across, down
        self._table = f(*np.meshgrid(across.values, down.values, indexing="ij")).reshape(
            across.points * down.points, -1
        )

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        x, y = np.broadcast_arrays(x, y)
        (i, by_x), (j, by_y) = self._across.neighbours(x.ravel()), self._down.neighbours(y.ravel())
        places = (i[:, :, None] * self._down.points + j[:, None, :]).reshape(x.size, len(_AROUND) ** 2)
        weights = (by_x[:, :, None] * by_y[:, None, :]).reshape(x.size, 1, len(_AROUND) ** 2)
        return (weights @ self._table.take(places, axis=0)).reshape(*x.shape, self._table.shape[1])
