"""Newton's method for many problems at once, on a surface of many coordinates whose slope is known.

`optimise` takes differences of heights, at a cost that grows as the square of the coordinates. Here the curvature comes
from differences of slopes. Steps are damped after Levenberg, so a flat ridge or a saddle does no harm.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from recapture.inference.optimise import nan_as_impossible

# Takes the numbers of some problems, and points of the shape (problems, points, coordinates).
OfProblems = Callable[[np.ndarray, np.ndarray], np.ndarray]

_MOST_STEPS = 150
_ROUNDING = 4e-15  # relative error of a height
_DIFFERENCE = 1e-6
_STEEPEST = 1e50  # a larger slope is treated as an infinite one is, since it would overflow the search for eigenvalues
_NUMBERS_AT_ONCE = 100_000  # in a batch of curvatures
# All of these are tried at each step. The first three are multiples of Newton's own.
_DAMPINGS = np.array([0.01, 0.01, 0.01, 0.2, 1, 5, 50, 1e3, 1e5])  # times the length of the slope
_STRIDES = np.array([1, 2.5, 0.4, 1, 1, 1, 1, 1, 1])
_LONGEST_STEP = 2.0
_KICKS = np.array([0.3, -0.3, 0.02, -0.02])  # along the most convex axis, since a saddle has no slope to follow


class Summits(NamedTuple):
    point: np.ndarray
    height: np.ndarray


def ascend(height: OfProblems, slope: OfProblems, starts: np.ndarray, tolerance: float = 1e-9) -> Summits:
    """From one start for each problem, until a step gains less than `tolerance`. Coordinates are on a unit scale."""
    z, everything = starts.copy(), np.arange(len(starts))
    top = nan_as_impossible(height(everything, z[:, None]))[:, 0]
    for batch in np.array_split(everything, min(len(z), 1 + z.size * z.shape[1] // _NUMBERS_AT_ONCE)):
        active = batch[np.isfinite(top[batch])]
        for _ in range(_MOST_STEPS):
            if not len(active):
                break
            trials = z[active, None] + _steps(*_derivatives(slope, active, z[active]))
            heights = nan_as_impossible(height(active, trials))
            best, gain = heights.argmax(axis=1), heights.max(axis=1) - top[active]
            better = gain > 0
            z[active[better]] = trials[better, best[better]]
            top[active[better]] += gain[better]
            active = active[gain > tolerance + _ROUNDING * np.abs(top[active])]
    return Summits(z, top)


def _derivatives(
    slope: OfProblems, problems: np.ndarray, z: np.ndarray, difference: float = _DIFFERENCE
) -> tuple[np.ndarray, np.ndarray]:
    """The slope and the Hessian, by differences to one side."""
    spacing = difference * np.clip(np.abs(z), 0.01, 1)[..., None]
    slopes = slope(problems, np.concatenate([z[:, None], z[:, None] + spacing * np.eye(z.shape[1])], axis=1))
    slopes = np.where(np.abs(slopes) < _STEEPEST, slopes, 0.0)
    hessian = (slopes[:, 1:] - slopes[:, :1]) / spacing
    return slopes[:, 0], (hessian + hessian.swapaxes(1, 2)) / 2


def curvature(slope: OfProblems, z: np.ndarray, wider: float = 1.0) -> np.ndarray:
    """Of the first problem at one point, by central differences. A slope with few digits needs them `wider`."""
    differences = wider * _DIFFERENCE * np.array([1, -1])
    return np.mean([_derivatives(slope, np.zeros(1, int), z[None], each)[1][0] for each in differences], axis=0)


def _steps(slope: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    """Those worth trying, by problem."""
    bend, axes = np.linalg.eigh(hessian)
    along = np.einsum("pij,pi->pj", axes, slope)[:, None]
    damping = _DAMPINGS[:, None] * np.linalg.norm(slope, axis=1)[:, None, None] + 1e-9
    steps = np.clip(_STRIDES[:, None] * along / (np.abs(bend)[:, None] + damping), -_LONGEST_STEP, _LONGEST_STEP)
    kicks = _KICKS[:, None] * (axes[:, :, -1] * (bend[:, -1:] > 0))[:, None]
    return np.concatenate([steps @ axes.swapaxes(1, 2), kicks], axis=1)
