"""Maximisers that solve many small problems in one array operation.

A profile or a marginal posterior needs one maximum for each of a hundred values of N. SciPy solves one problem
a call, at a Python overhead that would exceed the arithmetic many times over.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

# Takes the fixed values, shape (problems, 1), and points, shape (problems, points, coordinates).
Objective = Callable[[np.ndarray, np.ndarray], np.ndarray]

_CLIMB_POINTS = 13  # each round keeps 2 of the 12 gaps between them
_CLIMB_ROUNDS = 10  # which leaves about 1e-8 of the range

_MOST_STEPS = 80
_LONGEST_STEP = 2  # along each principal axis, before a stride multiplies it
_STRIDES = np.array([1, 2.5, 6, 0.4, 0.1, 0.01, 1e-4])  # multiples of Newton's step, all tried at once
_ROUNDING = 1e-15  # relative error of a height; a smaller gain means nothing

# The spacing of finite differences. It shrinks where they reach past a wall, beyond which the surface is -inf.
_DIFFERENCE = 5e-4
_DIFFERENCE_SHRINKS_BY = 30
_LEAST_DIFFERENCE = 1e-8

_NUMBERS_AT_ONCE = 400_000


class Peaks(NamedTuple):
    place: np.ndarray
    height: np.ndarray


class Maxima(NamedTuple):
    point: np.ndarray
    value: np.ndarray
    hessian: np.ndarray


def nan_as_impossible(values: np.ndarray) -> np.ndarray:
    """Log-densities, with the NaN of an overflow counted as impossible."""
    return np.where(values < np.inf, values, -np.inf)


def maximise_on_grid(f: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray) -> Peaks:
    """The peak of each one-peaked function. `f` receives a new last axis of points.

    Each round lays an even grid, and narrows the range to the neighbours of its highest point. That needs no
    derivative, and finds a peak at an end of the range as well as one inside it.
    """
    low, high = np.broadcast_arrays(low, high)
    for _ in range(_CLIMB_ROUNDS):
        x = low[..., None] + (high - low)[..., None] * np.linspace(0, 1, _CLIMB_POINTS)
        values = nan_as_impossible(f(x))
        best = values.argmax(axis=-1)[..., None]
        best_and_neighbours = np.clip(best + np.arange(-1, 2), 0, _CLIMB_POINTS - 1)
        low, peak, high = np.moveaxis(np.take_along_axis(x, best_and_neighbours, -1), -1, 0)
    return Peaks(peak, values.max(axis=-1))


def maximise(f: Objective, fixed: np.ndarray, starts: np.ndarray, keep: int = 1, tolerance: float = 1e-10) -> Maxima:
    """Newton's method from the best `keep` of each problem's starts. Coordinates should be on a unit scale."""
    values = nan_as_impossible(f(fixed[:, None], starts))
    chosen = np.argsort(-values, axis=1)[:, :keep]
    # Each start that is kept becomes a problem of its own.
    z = np.take_along_axis(starts, chosen[..., None], 1).reshape(-1, starts.shape[-1])
    heights = np.take_along_axis(values, chosen, 1).ravel()
    found = _newton(f, np.repeat(fixed, keep)[:, None], z, heights, tolerance)
    best = found.value.reshape(-1, keep).argmax(axis=1) + keep * np.arange(len(fixed))
    return Maxima(found.point[best], found.value[best], found.hessian[best])


def _newton(f: Objective, fixed: np.ndarray, z: np.ndarray, value: np.ndarray, tolerance: float) -> Maxima:
    """Climb from the points `z`, of height `value`. Both are changed in place.

    Each step tries several lengths and takes the best, if it is higher, so a poor quadratic does no harm.
    A problem stays active until it gains no more than `tolerance`.
    """
    problems, d = z.shape
    hessian = np.tile(-np.eye(d), (problems, 1, 1))
    difference = np.full(problems, _DIFFERENCE)
    active = np.flatnonzero(np.isfinite(value))
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        slope, curvature = _derivatives(f, fixed[active], z[active], value[active], difference[active])
        clear_of_walls = np.isfinite(curvature).all(axis=(1, 2))
        moving, cramped = active[clear_of_walls], active[~clear_of_walls]
        difference[cramped] /= _DIFFERENCE_SHRINKS_BY
        hessian[moving] = curvature[clear_of_walls]

        step = _uphill_step(slope[clear_of_walls], hessian[moving])
        trials = z[moving, None] + _STRIDES[:, None] * step[:, None]
        heights = nan_as_impossible(f(fixed[moving], trials))
        best = heights.argmax(axis=1)
        gain = heights.max(axis=1) - value[moving]
        better = gain > 0
        z[moving[better]] = trials[better, best[better]]
        value[moving[better]] += gain[better]

        still_rising = moving[gain > tolerance + _ROUNDING * np.abs(value[moving])]
        to_retry = cramped[difference[cramped] > _LEAST_DIFFERENCE]
        active = np.concatenate([still_rising, to_retry])
    return Maxima(z, value, hessian)


def _uphill_step(slope: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    """Newton's step along each principal axis, except that flat and convex ones get a bounded step uphill."""
    bend, axes = np.linalg.eigh(hessian)
    slope_along = np.einsum("pij,pi->pj", axes, slope)
    least_bend = np.abs(slope_along) / _LONGEST_STEP + 1e-12  # never 0
    step_along = slope_along / np.maximum(np.abs(bend), least_bend)
    return np.einsum("pij,pj->pi", axes, step_along)


class _Stencil(NamedTuple):
    """Unit moves along each coordinate, then along each pair (i, j) together, then all those reversed."""

    offsets: np.ndarray
    i: np.ndarray
    j: np.ndarray


@cache
def _stencil(d: int) -> _Stencil:
    i, j = np.array(list(combinations(range(d), 2)), dtype=int).reshape(-1, 2).T
    forward = np.vstack([np.eye(d), np.eye(d)[i] + np.eye(d)[j]])
    return _Stencil(np.vstack([forward, -forward]), i, j)


def _derivatives(
    f: Objective, fixed: np.ndarray, z: np.ndarray, value: np.ndarray, h: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and the Hessian H, by central differences of spacing `h`, from one call of `f`."""
    d = z.shape[1]
    offsets, i, j = _stencil(d)
    change = nan_as_impossible(f(fixed, z[:, None] + h[:, None, None] * offsets)) - value[:, None]
    forward, backward = np.split(change, 2, axis=1)
    gradient = (forward - backward)[:, :d] / (2 * h[:, None])
    second = (forward + backward) / h[:, None] ** 2
    hessian = second[:, :d, None] * np.eye(d)
    # Along a pair, the second difference is H[i, i] + 2 H[i, j] + H[j, j].
    hessian[:, i, j] = hessian[:, j, i] = (second[:, d:] - second[:, i] - second[:, j]) / 2
    return gradient, hessian


def in_pieces(f: Objective, width: int) -> Objective:
    """The same function, evaluated a piece at a time when each point needs `width` numbers of working memory."""
    points = max(_NUMBERS_AT_ONCE // width, 1)

    def pieces(fixed: np.ndarray, z: np.ndarray) -> np.ndarray:
        result = np.empty(z.shape[:2])
        rows = max(points // z.shape[1], 1)
        for i in range(0, len(z), rows):
            for j in range(0, z.shape[1], points):
                result[i : i + rows, j : j + points] = f(fixed[i : i + rows], z[i : i + rows, j : j + points])
        return result

    return pieces
