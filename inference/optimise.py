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
Surface = Callable[[np.ndarray, np.ndarray], np.ndarray]

_DIFFERENCE = 5e-4
_STRIDES = np.array([1, 2.5, 6, 0.4, 0.1, 0.01, 1e-4])


class Maxima(NamedTuple):
    point: np.ndarray
    value: np.ndarray
    hessian: np.ndarray


def defined(values: np.ndarray) -> np.ndarray:
    """Log-densities, with the NaN of an overflow counted as impossible."""
    return np.where(values < np.inf, values, -np.inf)


def climb(f: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The place and height of the peak of each one-peaked function. `f` receives a new last axis of points."""
    low, high = np.broadcast_arrays(low, high)
    for _ in range(10):
        x = low[..., None] + (high - low)[..., None] * np.linspace(0, 1, 13)
        values = defined(f(x))
        best = values.argmax(axis=-1)[..., None]
        low, peak, high = np.moveaxis(np.take_along_axis(x, np.clip(best + np.arange(-1, 2), 0, 12), -1), -1, 0)
    return peak, values.max(axis=-1)


def maximise(f: Surface, fixed: np.ndarray, starts: np.ndarray, keep: int = 1, tolerance: float = 1e-10) -> Maxima:
    """Newton's method from the best `keep` of each problem's starts. Coordinates should be on a unit scale."""
    values = defined(f(fixed[:, None], starts))
    chosen = np.argsort(-values, axis=1)[:, :keep]
    z = np.take_along_axis(starts, chosen[..., None], 1).reshape(-1, starts.shape[-1])
    found = _newton(f, np.repeat(fixed, keep)[:, None], z, np.take_along_axis(values, chosen, 1).ravel(), tolerance)
    best = found.value.reshape(-1, keep).argmax(axis=1) + keep * np.arange(len(fixed))
    return Maxima(*(part[best] for part in found))


def _newton(f: Surface, fixed: np.ndarray, z: np.ndarray, value: np.ndarray, tolerance: float) -> Maxima:
    problems, d = z.shape
    hessian = np.tile(-np.eye(d), (problems, 1, 1))
    difference = np.full(problems, _DIFFERENCE)
    active = np.flatnonzero(np.isfinite(value))
    for _ in range(80):
        if not len(active):
            break
        slope, curvature = _derivatives(f, fixed[active], z[active], value[active], difference[active])
        clear = np.isfinite(curvature).all(axis=(1, 2))
        cramped, active = active[~clear], active[clear]
        difference[cramped] /= 30  # too near a wall for these differences
        hessian[active] = curvature[clear]
        bend, axes = np.linalg.eigh(hessian[active])
        along = np.einsum("pij,pi->pj", axes, slope[clear])
        # Flat and convex directions get a bounded step uphill.
        step = np.einsum("pij,pj->pi", axes, along / np.maximum(np.abs(bend), np.abs(along) / 2 + 1e-12))
        trials = z[active, None] + _STRIDES[:, None] * step[:, None]
        heights = defined(f(fixed[active], trials))
        best = heights.argmax(axis=1)
        gain = heights.max(axis=1) - value[active]
        better = gain > 0
        z[active[better]] = trials[better, best[better]]
        value[active[better]] += gain[better]
        unfinished = gain > tolerance + 1e-15 * np.abs(value[active])
        active = np.concatenate([active[unfinished], cramped[difference[cramped] > 1e-8]])
    return Maxima(z, value, hessian)


@cache
def _stencil(d: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    i, j = np.array(list(combinations(range(d), 2)), dtype=int).reshape(-1, 2).T
    forward = np.vstack([np.eye(d), np.eye(d)[i] + np.eye(d)[j]])
    return np.vstack([forward, -forward]), i, j


def _derivatives(
    f: Surface, fixed: np.ndarray, z: np.ndarray, value: np.ndarray, h: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    d = z.shape[1]
    offsets, i, j = _stencil(d)
    forward, backward = np.split(defined(f(fixed, z[:, None] + h[:, None, None] * offsets)) - value[:, None], 2, axis=1)
    second = (forward + backward) / h[:, None] ** 2
    hessian = second[:, :d, None] * np.eye(d)
    hessian[:, i, j] = hessian[:, j, i] = (second[:, d:] - second[:, i] - second[:, j]) / 2
    return (forward - backward)[:, :d] / (2 * h[:, None]), hessian


def in_pieces(f: Surface, width: int) -> Surface:
    """The same function, evaluated a piece at a time when each point needs `width` numbers of working memory."""
    points = max(400_000 // width, 1)

    def pieces(fixed: np.ndarray, z: np.ndarray) -> np.ndarray:
        result = np.empty(z.shape[:2])
        rows = max(points // z.shape[1], 1)
        for i in range(0, len(z), rows):
            for j in range(0, z.shape[1], points):
                result[i : i + rows, j : j + points] = f(fixed[i : i + rows], z[i : i + rows, j : j + points])
        return result

    return pieces
