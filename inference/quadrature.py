"""Sums and integrals of log-densities, at a cost that does not depend on how many integers they span."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from recapture.inference.optimise import Surface, defined, maximise
from recapture.likelihoods.arrays import Array, logsumexp

LogDensity = Callable[[np.ndarray], np.ndarray]

FAR = 1e40  # stands for infinity while searching for the mass; never reported
_CELLS = 48


@dataclass(frozen=True)
class Axis:
    """The range of a variable, and the scale u on which it is searched. Bounds may be arrays of problems."""

    kind: Literal["count", "log", "linear"]
    lower: Array
    upper: Array = FAR

    def to_u(self, x: Array) -> Array:
        if self.kind == "linear":
            return x
        return np.log(x) if self.kind == "log" else np.log1p(x - self.lower)

    def from_u(self, u: np.ndarray) -> np.ndarray:
        """`u` has a last axis of points."""
        if self.kind == "linear":
            return u
        return np.exp(u) if self.kind == "log" else np.asarray(self.lower)[..., None] + np.expm1(u)

    def points(self, u: np.ndarray) -> np.ndarray:
        return np.round(self.from_u(u)) if self.kind == "count" else self.from_u(u)

    def log_stretch(self, u: np.ndarray) -> Array:
        return 0.0 if self.kind == "linear" else u


class Region(NamedTuple):
    """Where the mass lies, on the searching scale."""

    start: np.ndarray
    end: np.ndarray
    peak: np.ndarray
    width: np.ndarray

    def spread(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points from start to end that crowd towards the peak, and their spacing for each unit of `shares`."""
        start, end, peak, width = (np.asarray(part)[..., None] for part in self)
        first, last = np.arcsinh((start - peak) / width), np.arcsinh((end - peak) / width)
        angle = first + (last - first) * shares
        return np.clip(peak + width * np.sinh(angle), start, end), width * np.cosh(angle) * (last - first)


def locate(f: LogDensity, axis: Axis, points: int, drop: float) -> Region:
    """Zoom in on the values whose log-density is within `drop` of the highest."""
    start, end = np.broadcast_arrays(axis.to_u(axis.lower), axis.to_u(np.clip(axis.upper, axis.lower, FAR)))
    for _ in range(16):
        u = start[..., None] + (end - start)[..., None] * np.linspace(0, 1, points)
        height = defined(f(axis.points(u)) + axis.log_stretch(u))
        height = height - height.max(axis=-1, keepdims=True)
        kept = ~(height < -drop)
        first, last = kept.argmax(axis=-1), points - 1 - kept[..., ::-1].argmax(axis=-1)
        step, origin = (end - start) / (points - 1), start
        start, end = origin + step * np.maximum(first - 1, 0), origin + step * np.minimum(last + 1, points - 1)
        if (last - first >= points // 3).all():
            break
    return Region(start, end, origin + step * height.argmax(axis=-1), step * (height > -2).sum(axis=-1) + 1e-300)


def cell_rule(start: np.ndarray, width: np.ndarray, count: bool) -> tuple[np.ndarray, np.ndarray]:
    """Two points whose mean, times the width, is the sum or integral of any cubic over a cell.

    A cell of integers runs between half-integers. With one or two integers in it, the points are those integers.
    """
    offset = np.sqrt(np.maximum(width**2 - count, 0) / 12)
    return start + width / 2 - offset, start + width / 2 + offset


def cell_edges(axis: Axis, region: Region, cells: int) -> np.ndarray:
    edges = axis.points(region.spread(np.linspace(0, 1, cells + 1))[0])
    if axis.kind == "count":
        edges[..., :-1] -= 0.5
        edges[..., -1] += 0.5
    return edges


def log_sum(f: LogDensity, lower: Array, upper: Array) -> np.ndarray:
    """log of the sum of exp(f) over the integers from lower to upper. `f` receives a new last axis of points."""
    lower, upper = np.broadcast_arrays(np.asarray(lower, dtype=float), np.minimum(upper, FAR))
    if (upper - lower).max() < 2 * _CELLS:
        x = lower[..., None] + np.arange(max((upper - lower).max(), 0) + 1)
        return logsumexp(np.where(x <= upper[..., None], defined(f(x)), -np.inf), axis=-1)
    return np.where(lower <= upper, logsumexp(cell_masses(f, lower, upper)[1], axis=-1), -np.inf)


def cell_masses(f: LogDensity, lower: Array, upper: Array) -> tuple[np.ndarray, np.ndarray]:
    """The edges of cells of integers that hold the mass of exp(f), and the log of each cell's sum."""
    axis = Axis("count", *np.broadcast_arrays(lower, upper))
    edges = cell_edges(axis, locate(f, axis, 17, 22), _CELLS)
    width = np.diff(edges)
    x = np.concatenate(cell_rule(edges[..., :-1], width, count=True), axis=-1)
    return edges, np.logaddexp(
        *np.split(defined(f(x) + np.log(np.concatenate([width, width], axis=-1) / 2)), 2, axis=-1)
    )


@cache
def _legendre(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    x, weight = np.polynomial.legendre.leggauss(nodes)
    return (x + 1) / 2, weight / 2


def log_integral(f: LogDensity, lower: Array, upper: Array, nodes: int = 16) -> np.ndarray:
    """log of the integral of exp(f) between finite limits. `f` receives a new last axis of points."""
    shares, weight = _legendre(nodes)
    x, spacing = locate(f, Axis("linear", lower, upper), 9, 14).spread(shares)
    return logsumexp(defined(f(x) + np.log(spacing * weight)), axis=-1)


@cache
def _whitened_grid(d: int) -> tuple[np.ndarray, np.ndarray]:
    """An even grid, stretched at its ends to reach exponential tails."""
    t = 0.8 * np.arange(-7, 8)
    angles = np.stack(np.meshgrid(*[t / 2.6] * d), axis=-1).reshape(-1, d)
    angles = angles[np.linalg.norm(angles, axis=1) < 2.3]
    return 2.6 * np.sinh(angles), np.log(0.8 * np.cosh(angles)).sum(axis=1)


def log_volume(f: Surface, fixed: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """log of the integral of exp(f) over unbounded coordinates, on a grid fitted to each problem's peak."""
    mode = maximise(f, fixed, starts, tolerance=1e-3)
    bend, axes = np.linalg.eigh(-mode.hessian)
    sd = 1 / np.sqrt(np.maximum(bend, 0.1))
    grid, log_weight = _whitened_grid(starts.shape[-1])
    z = mode.point[:, None] + np.einsum("pij,pj,gj->pgi", axes, sd, grid)
    return logsumexp(defined(f(fixed[:, None], z)) + log_weight, axis=-1) + np.log(sd).sum(axis=-1)
