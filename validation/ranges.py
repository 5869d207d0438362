"""The ranges of a textbook likelihood's parameters, on coordinates in which a bound is an ordinary point."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from recapture.validation.maximum import Values

_INSIDE = 1e-14  # keeps a parameter off its very bound, where a logarithm would be infinite


class Range(NamedTuple):
    """The range of a parameter, or of a vector of them, with a rough value at which to `start` a search."""

    start: ArrayLike
    lower: float | np.ndarray = -math.inf
    upper: float = math.inf
    is_sd: bool = False  # if so the value is |z|, since the likelihood is smooth in the variance at 0

    def value(self, z: np.ndarray) -> np.ndarray:
        """Return the parameter at the unbounded coordinates z.

        As under MARK's sine link, the parameter turns back at a bound, so a maximum there has a gradient of 0.
        """
        if self.is_sd:
            return np.abs(z)
        if self.upper < math.inf:
            return self.lower + (self.upper - self.lower) * (_INSIDE + (1 - 2 * _INSIDE) * np.sin(z) ** 2)
        return self.lower + _INSIDE + np.sinh(z) ** 2 if np.isfinite(self.lower).all() else z

    def first_coordinates(self) -> np.ndarray:
        """Return the coordinates of `start`, moved a little inside if it is near a bound."""
        if self.is_sd:
            return np.array(self.start)
        excess = np.subtract(self.start, self.lower)
        if self.upper < math.inf:
            return np.arcsin(np.sqrt(np.clip(excess / (self.upper - self.lower), 1e-3, 0.95)))
        return np.arcsinh(np.sqrt(np.maximum(excess, 1e-3))) if np.isfinite(self.lower).all() else np.array(self.start)


def chance(start: ArrayLike) -> Range:
    """Return the range of a probability."""
    return Range(start, 0.0, 1.0)


def sd(start: float) -> Range:
    """Return the range of a standard deviation."""
    return Range(start, 0.0, is_sd=True)


def size(least: float | np.ndarray, start: ArrayLike | None = None) -> Range:
    """Return the range of a population that the data prove to be at `least` so large."""
    return Range(np.maximum(1.5 * least if start is None else start, least + 1), least)


class Ranges:
    """The `Coordinates` of these parameters, which stand end to end in each point."""

    def __init__(self, parameters: Mapping[str, Range]) -> None:
        starts = {name: each.first_coordinates() for name, each in parameters.items()}
        self.start = np.hstack(list(starts.values())).astype(float)
        self._parameters, first = parameters, 0
        self._columns: dict[str, slice | int] = {}
        for name, own in starts.items():
            self._columns[name] = slice(first, first + own.size) if own.ndim else first
            first += own.size

    def values(self, points: np.ndarray) -> Values:
        return {name: each.value(points[:, self._columns[name]]) for name, each in self._parameters.items()}
