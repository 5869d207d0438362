"""Sums and integrals of log-densities, at a cost that does not depend on how many integers they span.

The mass may fill a tiny part of a vast range. So each routine first finds it, by zooming in with a coarse grid, and
then spends a fixed number of points there, most of them near the peak. With the number fixed, many problems can
share one array operation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from recapture.inference.newton import nan_as_impossible
from recapture.inference.optimise import Objective, maximise_without_gradient
from recapture.likelihoods.arrays import Array, clip, logsumexp

LogDensity = Callable[[np.ndarray], np.ndarray]

FAR = 1e40  # stands for infinity while searching for the mass; never reported
_CELLS = 48  # into which a long sum is cut; each costs two points
_MOST_ZOOMS = 16
_EDGE_POINTS, _EDGE_ZOOMS = 17, 9  # with these, `where_positive` places an end to 1 part in 10^8
_PEAK_DROP = 2  # the width of a peak is taken this far below its top: two SDs each way, were it normal

# The grids of `log_multiple_integral`, in SDs of the normal fitted to the peak.
_GRID_EVEN_TO = 2.6  # beyond about this, the steps lengthen exponentially
_GRIDS = ((0.8, 2.3), (0.7, 2.8))  # a step, and a radius before the lengthening, in units of `_GRID_EVEN_TO`
_GRID_RIM = 0.3  # the outermost part of the radius
_GRID_RIM_SHARE = 2e-3  # of the mass; with more there, the grid is too small
_GRID_IMBALANCE = 2e-2  # between the points of each sign; with more, it is too coarse
_SLICE_STEP, _SLICES_EACH_WAY = 0.11, 24  # the step is in the same units as a radius
_LEAST_CURVATURE = 0.1  # gives a flat or convex direction a finite SD


@dataclass(frozen=True)
class Axis:
    """The range of a variable x, and the scale u on which it is searched. Each bound may be an array over problems.

    By `kind`, u is log(1 + x - lower) for a count, log(x), or x itself.
    """

    kind: Literal["count", "log", "linear"]
    lower: Array
    upper: Array = FAR

    def to_u(self, x: Array) -> Array:
        if self.kind == "linear":
            return x
        if self.kind == "log":
            return np.log(x)
        return np.log1p(x - self.lower)

    def from_u(self, u: np.ndarray) -> np.ndarray:
        """Return x at the values `u`, shape (..., points), with no rounding."""
        if self.kind == "linear":
            return u
        if self.kind == "log":
            return np.exp(u)
        return np.asarray(self.lower)[..., None] + np.expm1(u)

    def points(self, u: np.ndarray) -> np.ndarray:
        """Return x at the values `u`, shape (..., points), rounded if it is a count."""
        return np.round(self.from_u(u)) if self.kind == "count" else self.from_u(u)

    def log_jacobian(self, u: np.ndarray) -> Array:
        """Return log(dx / du)."""
        return 0.0 if self.kind == "linear" else u


class Region(NamedTuple):
    """Where a density's mass lies in u: from `start` to `end`, with a `peak` of about this `width`.

    Each field has one value for each problem.
    """

    start: np.ndarray
    end: np.ndarray
    peak: np.ndarray
    width: np.ndarray

    def spread(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Map `shares` from 0 to 1 onto values of u from start to end, which crowd towards the peak.

        Return u and du / d share, both with the shape (..., shares). The map is u = peak + width sinh(t), with t linear
        in the share.
        """
        start, end, peak, width = (np.asarray(part)[..., None] for part in self)
        first, last = np.arcsinh((start - peak) / width), np.arcsinh((end - peak) / width)
        t = first + (last - first) * shares
        return clip(peak + width * np.sinh(t), start, end), width * np.cosh(t) * (last - first)


class CellMasses(NamedTuple):
    """The `edges` of some cells, shape (..., cells + 1), and the log of the mass in each, shape (..., cells)."""

    edges: np.ndarray
    log_mass: np.ndarray


def locate(f: LogDensity, axis: Axis, points: int, drop: float) -> Region:
    """Return the region in which the log-density of u is within `drop` of its maximum. `f` is the log-density of x.

    Each round lays an even grid of so many `points` and zooms in on that region, until it fills a third of the grid.
    """
    start, end = np.broadcast_arrays(axis.to_u(axis.lower), axis.to_u(clip(axis.upper, axis.lower, FAR)))
    for _ in range(_MOST_ZOOMS):
        origin, step = start, (end - start) / (points - 1)
        u = start[..., None] + (end - start)[..., None] * np.linspace(0, 1, points)
        log_density = nan_as_impossible(f(axis.points(u)) + axis.log_jacobian(u))
        log_density = log_density - log_density.max(axis=-1, keepdims=True)
        kept = ~(log_density < -drop)  # a problem with no mass has only NaN here, and keeps its whole range
        first = kept.argmax(axis=-1)
        last = points - 1 - kept[..., ::-1].argmax(axis=-1)
        start = origin + step * np.maximum(first - 1, 0)
        end = origin + step * np.minimum(last + 1, points - 1)
        if (last - first >= points // 3).all():
            break
    peak = origin + step * log_density.argmax(axis=-1)
    width = step * (log_density > -_PEAK_DROP).sum(axis=-1) + 1e-300  # never 0, as `spread` divides by it
    return Region(start, end, peak, width)


def where_positive(f: Callable[[np.ndarray], np.ndarray], lower: np.ndarray, upper: Array) -> tuple[Array, Array]:
    """Return the ends of the interval, within `lower` and `upper`, on which a concave f is 0 or more.

    If there is no such interval, both ends are at the maximum of f. `f` receives a new last axis of points.
    """
    # The two ends are sought together, on a last axis but one, each from its own side inwards.
    outer = np.stack(np.broadcast_arrays(lower, upper), axis=-1)
    inner, shares = outer[..., ::-1], np.linspace(0, 1, _EDGE_POINTS)
    for _ in range(_EDGE_ZOOMS):
        origin, span = outer, inner - outer
        x = origin[..., None] + span[..., None] * shares
        values = f(x.reshape(*x.shape[:-2], -1)).reshape(x.shape)
        first = np.minimum(values, 0).argmax(axis=-1)  # the first point inside, or else the nearest to it
        if not first.any() and (values[..., 0] >= 0).all():
            break
        outer = origin + span * shares[np.maximum(first - 1, 0)]
        inner = origin + span * shares[np.minimum(first + 1, _EDGE_POINTS - 1)]
    ends = origin + span * shares[first]
    return ends[..., 0], ends[..., 1]


def cell_rule(start: np.ndarray, width: np.ndarray, count: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the two points of a cell at which the mean of any cubic, times the width, is its sum or integral there.

    They lie one SD either side of the middle, for a variable uniform on the cell: this is Gauss's two-point rule. A
    cell of integers runs between half-integers. With one or two integers in it, the points are those integers.
    """
    variance = np.maximum(width**2 - 1, 0) / 12 if count else width**2 / 12
    middle, sd = start + width / 2, np.sqrt(variance)
    return middle - sd, middle + sd


def cell_edges(axis: Axis, region: Region, cells: int) -> np.ndarray:
    """Return the edges in x, shape (..., cells + 1), of cells that cover the region and crowd towards its peak.

    For a count they are half-integers, and some may coincide.
    """
    u, _ = region.spread(np.linspace(0, 1, cells + 1))
    edges = axis.points(u)
    if axis.kind == "count":
        edges[..., :-1] -= 0.5
        edges[..., -1] += 0.5
    return edges


def log_sum(f: LogDensity, lower: Array, upper: Array) -> np.ndarray:
    """Return the log of the sum of exp(f) over the integers from `lower` to `upper`, for each problem.

    `f` receives a new last axis of points. A long sum is approximated by `cell_masses`.
    """
    lower, upper = np.broadcast_arrays(np.asarray(lower, dtype=float), np.minimum(upper, FAR))
    longest = (upper - lower).max()
    if longest < 2 * _CELLS:  # taking every term costs no more than the cells would
        x = lower[..., None] + np.arange(max(longest, 0) + 1)
        return logsumexp(np.where(x <= upper[..., None], nan_as_impossible(f(x)), -np.inf), axis=-1)
    total = logsumexp(cell_masses(f, lower, upper).log_mass, axis=-1)
    return np.where(lower <= upper, total, -np.inf)


def cell_masses(f: LogDensity, lower: Array, upper: Array, cells: int = _CELLS) -> CellMasses:
    """Return the cells of integers that hold the mass of exp(f), and the log of each cell's sum by `cell_rule`."""
    axis = Axis("count", *np.broadcast_arrays(lower, upper))
    edges = cell_edges(axis, locate(f, axis, points=17, drop=22), cells)
    width = np.diff(edges)
    x = np.concatenate(cell_rule(edges[..., :-1], width, count=True), axis=-1)
    log_weight = np.log(np.concatenate([width, width], axis=-1) / 2)
    left, right = np.split(nan_as_impossible(f(x) + log_weight), 2, axis=-1)
    return CellMasses(edges, np.logaddexp(left, right))


@cache
def _legendre(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the points and weights of the Gauss-Legendre rule from 0 to 1."""
    x, weight = np.polynomial.legendre.leggauss(nodes)
    return (x + 1) / 2, weight / 2


def log_integral(f: LogDensity, lower: Array, upper: Array, nodes: int = 16) -> np.ndarray:
    """Return the log of the integral of exp(f) between finite limits. `f` receives a new last axis of points.

    The rule is Gauss-Legendre, which keeps its accuracy when a limit cuts the density off where it is still high.
    """
    shares, weight = _legendre(nodes)
    region = locate(f, Axis("linear", lower, upper), points=9, drop=14)
    x, spacing = region.spread(shares)
    return logsumexp(nan_as_impossible(f(x) + np.log(spacing * weight)), axis=-1)


@cache
def _whitened_grid(d: int, step: float, radius: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a grid that fills a ball in d dimensions, even at its centre and stretched to reach exponential tails.

    The results are the points, shape (points, d); their log-weights, shape (points,); and signs, shape (points, d + 1).
    The signs alternate from point to point: in stripes along each axis, and lastly as on a chessboard. A grid that is
    fine enough puts about the same mass on each sign.
    """
    each_way = int(radius * _GRID_EVEN_TO / step)
    indices = np.stack(np.meshgrid(*[np.arange(-each_way, each_way + 1)] * d), axis=-1).reshape(-1, d)
    indices = indices[np.linalg.norm(indices, axis=1) * step / _GRID_EVEN_TO < radius]
    t = indices * step / _GRID_EVEN_TO
    signs = 1 - 2 * (np.column_stack([indices, indices.sum(axis=1)]) % 2)
    return _GRID_EVEN_TO * np.sinh(t), np.log(step * np.cosh(t)).sum(axis=1), signs


def log_multiple_integral(f: Objective, fixed: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return the log of the integral of exp(f) over a few unbounded coordinates, for each of the `fixed` values.

    `starts`, shape (problems, starts, coordinates), are where the search for each problem's mode may begin.

    The grid is centred on the mode, turned to the Hessian's principal axes and scaled by its curvatures. The rule is
    the trapezoid's, which converges very fast for a smooth density that dies away on every side. Sparse data give
    curved ridges, so a problem whose grid proves too coarse or too small gets a better one.
    """
    mode = maximise_without_gradient(f, fixed, starts, tolerance=1e-3)
    curvature, axes = np.linalg.eigh(-mode.hessian)
    sd = 1 / np.sqrt(np.maximum(curvature, _LEAST_CURVATURE))
    total, pending = np.empty(len(fixed)), np.arange(len(fixed))
    for step, radius in _GRIDS:
        grid, log_weight, signs = _whitened_grid(starts.shape[-1], step, radius)
        z = mode.point[pending, None] + np.einsum("pij,pj,gj->pgi", axes[pending], sd[pending], grid)
        terms = nan_as_impossible(f(fixed[pending, None], z)) + log_weight
        total[pending] = logsumexp(terms, axis=-1)
        shares = np.exp(terms - total[pending, None])
        distance = np.linalg.norm(np.arcsinh(grid / _GRID_EVEN_TO), axis=1)
        on_rim = distance > radius - _GRID_RIM
        pending = pending[(np.abs(shares @ signs).max(axis=1) > _GRID_IMBALANCE) | (shares @ on_rim > _GRID_RIM_SHARE)]
        if not len(pending):
            break
    total += np.log(sd).sum(axis=-1)
    if len(pending) and starts.shape[-1] > 1:
        last_sd = np.linalg.norm(axes[pending, -1] * sd[pending], axis=-1)
        total[pending] = _log_integral_by_slices(f, fixed[pending], mode.point[pending], np.minimum(last_sd, 1))
    return total


def _log_integral_by_slices(f: Objective, fixed: np.ndarray, peak: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Return the same log-integral as an iterated one, with the last coordinate outermost.

    Each value of the last coordinate gets a grid fitted to its own slice, so a ridge is followed as it curves. `peak`
    is the mode, shape (problems, coordinates), and `unit` the scale of the last coordinate, shape (problems,).
    """
    t = _SLICE_STEP * np.arange(-_SLICES_EACH_WAY, _SLICES_EACH_WAY + 1)
    last = peak[:, -1:] + _GRID_EVEN_TO * unit[:, None] * np.sinh(t)

    def on_slice(index: np.ndarray, z: np.ndarray) -> np.ndarray:
        problem, step = np.divmod(index.astype(int), len(t))
        last_coordinate = np.broadcast_to(last[problem, step], z.shape[:-1])
        return f(fixed[problem], np.concatenate([z, last_coordinate[..., None]], axis=-1))

    slices = log_multiple_integral(on_slice, np.arange(float(last.size)), np.repeat(peak[:, None, :-1], len(t), axis=0))
    log_weight = np.log(_GRID_EVEN_TO * unit[:, None] * _SLICE_STEP * np.cosh(t))
    return logsumexp(nan_as_impossible(slices.reshape(last.shape)) + log_weight, axis=-1)
