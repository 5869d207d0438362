"""Coordinates in which a hierarchical posterior has no funnel, however its random effects were written.

The width of the other coordinates z changes with the log s of an effect's SD. That troubles NUTS if the effects are
centred and the data weak, and also if they are not centred and the data strong. So z is standardised by its Laplace
approximation given s:

    z = mode(s) + U(s) diag(exp(log_sd(s))) w,      where U is lower triangular, with 1 on its diagonal.

These three are tabulated along each s and interpolated linearly; the changes along several are added. The marginal of s
often falls slowly on the left and steeply on the right, so s is in turn a function of u with a slope for each side.

Any such map is exact, given its Jacobian. A poor approximation only makes the sampler slower.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from recapture.inference.optimise import hessian_at, maximise_with_gradient
from recapture.inference.tape.runner import Runner

MOST_COORDINATES = 400  # each point of a table takes the eigenvalues of a Hessian several times
_MOST_FOR_CORRELATIONS = 60  # coordinates; with more, U would cost more than the density, and is the identity
_SPACING = 0.5  # of the table, in s
_MOST_POINTS = 14  # on each side of the start
_DEPTH = 12.0  # a table ends where the marginal log-density of s has fallen so far
_LEAST_CURVATURE = 1e-2


class _Laplace(NamedTuple):
    """At one value of the scales: the `point` of the mode, the `map` as one vector, and the log marginal density."""

    point: np.ndarray
    map: np.ndarray
    log_marginal: float


class _Table(NamedTuple):
    """The map, less its value at the centre, at points `_SPACING` apart from s = `first`; shape (points, map)."""

    first: float
    maps: np.ndarray


class _Skew(NamedTuple):
    """The function s(u), which is `mode` at u = 0. Its slope passes smoothly from `left` to `right` there."""

    mode: float
    left: float
    right: float

    @classmethod
    def of(cls, scale: int, along: Sequence[_Laplace]) -> "_Skew":
        """Return the function under which the marginal of u falls about as a standard normal's does on each side."""
        best = max(along, key=lambda each: each.log_marginal)
        slopes = [
            max(abs(end.point[scale] - best.point[scale]), _SPACING)
            / math.sqrt(max(2 * (best.log_marginal - end.log_marginal), 1.0))
            for end in (along[0], along[-1])
        ]
        return cls(best.point[scale], *slopes)

    def at(self, u: float) -> tuple[float, float, float]:
        """Return s and its first two derivatives."""
        change, share = self.right - self.left, special.expit(u)
        s = self.mode + self.left * u + change * (np.logaddexp(0.0, u) - math.log(2))
        return s, self.left + change * share, change * share * (1 - share)


class Standardising:
    """The map from w to z for the density on a `runner`. The `scales` are the places of the coordinates s.

    A point holds w in the places of z, and u in those of s. The posterior is about highest where all are 0.
    """

    def __init__(self, runner: Runner, start: np.ndarray, scales: Sequence[int]) -> None:
        self._runner, self._scales = runner, list(scales)
        self._rest = np.delete(np.arange(len(start)), self._scales)
        self._size = len(self._rest)
        self.has_correlations = self._size <= _MOST_FOR_CORRELATIONS
        with np.errstate(all="ignore"):
            best = self._laplace(start)
            if len(self._scales) > 1:  # each table must pass through the same centre
                for scale in self._scales:
                    best = max(self._along(scale, best), key=lambda each: each.log_marginal)
            along = [self._along(scale, best) for scale in self._scales]
        self._base = best.map
        self._tables = [
            _Table(own[0].point[scale], np.array([each.map - best.map for each in own]))
            for scale, own in zip(self._scales, along)
        ]
        self.is_usable = all(len(each.maps) > 1 and np.isfinite(each.maps).all() for each in self._tables)
        self._skews = [_Skew.of(scale, own) for scale, own in zip(self._scales, along)]

    def _along(self, scale: int, centre: _Laplace) -> list[_Laplace]:
        """Return the approximations at rising values of one scale, outwards from the centre each way."""
        sides: list[list[_Laplace]] = [[], []]
        highest = centre.log_marginal
        for side, step in zip(sides, (-_SPACING, _SPACING)):
            last = centre
            while len(side) < _MOST_POINTS and last.log_marginal > highest - _DEPTH:
                last = self._laplace(last.point + step * (np.arange(len(last.point)) == scale))
                if not np.isfinite(last.log_marginal):
                    break
                side.append(last)
                highest = max(highest, last.log_marginal)
        return [*sides[0][::-1], centre, *sides[1]]

    def _laplace(self, start: np.ndarray) -> _Laplace:
        """Return the approximation at the start's values of the scales."""

        def whole(z: np.ndarray) -> np.ndarray:
            points = np.array(np.broadcast_to(start, (*z.shape[:-1], len(start))))
            points[..., self._rest] = z
            return points

        def gradient(z: np.ndarray) -> np.ndarray:
            return self._runner.gradients(whole(z))[1][..., self._rest]

        [mode], [log_density] = maximise_with_gradient(
            lambda _, z: self._runner(whole(z))[..., 0], lambda _, z: gradient(z), start[None, self._rest], 1e-3
        )
        information = -hessian_at(gradient, mode)
        curvature, axes = np.linalg.eigh(information)
        curvature = np.maximum(np.abs(curvature), max(_LEAST_CURVATURE, 1e-12 * np.abs(curvature).max()))
        if self.has_correlations:
            root = np.linalg.cholesky(axes / curvature @ axes.T)
            parts = [mode, np.log(root.diagonal()), (root / root.diagonal()).ravel()]
        else:
            parts = [mode, -np.log(axes**2 @ curvature) / 2]
        return _Laplace(whole(mode), np.concatenate(parts), float(log_density - np.log(curvature).sum() / 2))

    def _map_at(self, point: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return the map at a point's scales, and its derivative with respect to each, also beyond the tables."""
        found, derivatives = self._base, []
        for scale, (first, maps) in zip(self._scales, self._tables):
            place = (point[scale] - first) / _SPACING
            row = int(min(max(place, 0), len(maps) - 2))
            change = maps[row + 1] - maps[row]
            if not 0 <= place <= len(maps) - 1:
                # Only the log of an SD goes on in a line, as that of a centred effect does.
                found = found + maps[0 if place < 0 else -1]
                change[: self._size] = change[2 * self._size :] = 0
                found += (place if place < 0 else place - row - 1) * change
            else:
                found = found + maps[row] + (place - row) * change
            derivatives.append(change / _SPACING)
        return found, derivatives

    def _applied(self, point: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the original point under this map, and on the way the SDs and the scaled w."""
        size, z = self._size, point.copy()
        sd = np.exp(own[size : 2 * size])
        scaled = sd * point[self._rest]
        z[self._rest] = own[:size] + (own[2 * size :].reshape(size, size) @ scaled if self.has_correlations else scaled)
        return z, sd, scaled

    def original(self, point: np.ndarray) -> np.ndarray:
        """Return the point with z in place of w, and s in place of u."""
        point = point.copy()
        point[self._scales] = [skew.at(point[scale])[0] for scale, skew in zip(self._scales, self._skews)]
        return self._applied(point, self._map_at(point)[0])[0]

    @np.errstate(all="ignore")  # a divergent step overflows, and NUTS then rejects it
    def value_and_gradient(self, runner: Runner, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log-density of a point and its gradient, by a runner that belongs to this thread."""
        point, skews = point.copy(), [skew.at(point[scale]) for scale, skew in zip(self._scales, self._skews)]
        point[self._scales] = [s for s, _, _ in skews]
        size, (own, derivatives) = self._size, self._map_at(point)
        z, sd, scaled = self._applied(point, own)
        log_density, gradient = runner.value_and_gradient(z)
        d_z = gradient[self._rest]
        d_scaled = d_z @ own[2 * size :].reshape(size, size) if self.has_correlations else d_z
        d_lower = (d_z[:, None] * scaled).ravel() if self.has_correlations else ()
        d_map = np.concatenate([d_z, d_scaled * scaled + 1, d_lower])
        gradient[self._rest] = d_scaled * sd
        for scale, derivative, (_, slope, curvature) in zip(self._scales, derivatives, skews):
            gradient[scale] = (gradient[scale] + d_map @ derivative) * slope + curvature / slope
            log_density += np.log(slope)
        return log_density + own[size : 2 * size].sum(), gradient
