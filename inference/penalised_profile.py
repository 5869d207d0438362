"""Profiles of quantities that are functions of many parameters, for all the quantities at once.

A quantity is tethered to an anchor by a spring, and the log-likelihood less the spring's energy is maximised. Wherever
that comes to rest is a point of the profile, exactly, and the spring's pull is the profile's slope there. So no
constraint need be met, and Newton's method on the anchor finds a limit in a few moves.

The spring acts on u = asinh(quantity - its least value), which is linear near that bound and logarithmic far from it.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from recapture.inference.optimise import hessian_at, maximise_with_gradient
from recapture.inference.profile import Curve, Profile

_SAME_HEIGHT = 1e-6
_SAME_VALUE = 3e-3  # in u; equally high summits that differ by more lie on a ridge
_FLAT = 1e-5  # a curvature below this is none
_STIFFNESS = 100  # of a spring, as a multiple of the profile's own curvature
_AT_A_BOUND = 1e-7  # in u
_MOST_MOVES = 60
_CLOSE = 1e-3  # to the cut, in the root of twice the fall; the slope gives the rest
_LONGEST_MOVE = 1.5  # in u
_GROWTH = 3  # a move is at most this many times the distance so far
_STIFFENING = 4
_ALL_BUT_VAST = 0.1  # in u
_HOPELESS = 60.0  # a profile that has fallen so far is followed no further


class Quantity(NamedTuple):
    """Beyond `vast`, it counts as infinite. `scale` is a first move for a quantity that has no standard error."""

    name: str
    least: float
    most: float
    scale: float
    vast: float = np.inf


class Surface(ABC):
    """A log-likelihood over unbounded coordinates z, along a last axis, and the quantities that depend on them."""

    quantities: Sequence[Quantity]
    spacing_factor = 1.0  # how many times wider than usual the differences of its slope must be

    @abstractmethod
    def log_likelihood(self, z: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def gradient(self, z: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def values(self, z: np.ndarray) -> np.ndarray:
        """Of every quantity, along a last axis."""

    @abstractmethod
    def quantity_and_gradient(self, z: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of points, the value and the slope of the quantity that has that place in `quantities`."""

    @abstractmethod
    def off_boundary(self, z: np.ndarray) -> np.ndarray:
        """A start near z, but off any boundary, where a slope is 0 whichever way the surface then goes."""


class _Rest(NamedTuple):
    """Points of profiles: the coordinates, u, the fall from the summit, and how fast that grows with u."""

    z: np.ndarray
    u: np.ndarray
    fall: np.ndarray
    rate: np.ndarray


class MaximumLikelihood:
    """The highest maximum that is reached from several `starts`, and the profiles about it.

    If the surface `is_rugged`, a profile may leave the summit along one ridge while a higher one lies elsewhere. Each
    limit is then tried again from the first and last starts, which should be far apart, and from the second summit.
    """

    def __init__(self, surface: Surface, starts: np.ndarray, is_rugged: bool) -> None:
        self.surface, self.place = surface, {each.name: i for i, each in enumerate(surface.quantities)}
        self._least, self._most, self._scale, self._vast = np.array([each[1:] for each in surface.quantities]).T
        with np.errstate(all="ignore"):
            self._found = maximise_with_gradient(
                lambda _, z: surface.log_likelihood(z), lambda _, z: surface.gradient(z), starts, 1e-11
            )
            best = self._found.value.argmax()
            self.point, self.log_likelihood = self._found.point[best], float(self._found.value[best])
            self.values = surface.values(self.point)
        self._u = np.arcsinh(self.values - self._least)
        self._noise = _SAME_HEIGHT + 1e-14 * abs(self.log_likelihood)
        lower = [i for i in np.argsort(-self._found.value) if self._found.value[i] < self.log_likelihood - _CLOSE]
        self._rivals = [starts[0], starts[-1], *self._found.point[lower[:1]]] if is_rugged else []

    def undetermined(self) -> list[str]:
        """The quantities that run off to infinity, or that differ between equally good fits."""
        values = self.surface.values(self._found.point[self._found.value > self.log_likelihood - self._noise])
        is_loose = (np.ptp(np.arcsinh(values - self._least), axis=0) > _SAME_VALUE) | (self.values > self._vast)
        return [name for name, i in self.place.items() if is_loose[i]]

    @cached_property
    def errors(self) -> np.ndarray:
        """By the delta method, from the observed information. A quantity that lies on a bound has none."""
        every = np.arange(len(self.place))
        with np.errstate(all="ignore"):
            curvature = hessian_at(self.surface.gradient, self.point, self.surface.spacing_factor)
            bend, axes = np.linalg.eigh(-curvature)
            slopes = self.surface.quantity_and_gradient(np.tile(self.point, (len(every), 1, 1)), every)[1][:, 0]
            errors = np.sqrt((slopes @ axes[:, bend > _FLAT]) ** 2 @ (1 / bend[bend > _FLAT]))
        return np.where(self._is_at(self._least) | self._is_at(self._most), np.nan, errors)

    def _is_at(self, bound: np.ndarray) -> np.ndarray:
        return np.abs(self.values - bound) < 10 * _AT_A_BOUND

    def curve(self, name: str) -> Curve:
        i = self.place[name]
        return Curve(partial(self._heights, i), float(self.values[i]), float(self._least[i]))

    def profiles(self, names: Sequence[str], level: float) -> dict[str, Profile]:
        if not names:
            return {}
        root = float(special.ndtri((1 + level) / 2))
        places = np.array([self.place[name] for name in names])
        with np.errstate(all="ignore"):
            limits = self._limits(np.repeat(places, 2), np.tile([-1, 1], len(places)), root).reshape(-1, 2).tolist()
        values = np.where(self._is_at(self._least), self._least, self.values)
        values = np.where(self._is_at(self._most), self._most, values)
        found = {}
        for name, i, (lower, upper) in zip(names, places, limits):
            value, error = float(values[i]), float(self.errors[i])
            found[name] = Profile(value, error, lower, upper, -(root**2) / 2, self.curve(name), self.log_likelihood)
        return found

    def _first_moves(self, which: np.ndarray) -> np.ndarray:
        """About one standard error, in u."""
        error = (self.errors / np.cosh(self._u))[which]
        return np.where(error > 10 * _AT_A_BOUND, np.minimum(error, 0.5), self._scale[which])

    def _rest(self, which: np.ndarray, starts: np.ndarray, anchor: np.ndarray, stiffness: np.ndarray) -> _Rest:
        surface, least = self.surface, self._least[which]

        def stretch(problems: np.ndarray, values: np.ndarray) -> np.ndarray:
            return np.arcsinh(values - least[problems, None]) - anchor[problems, None]

        def height(problems: np.ndarray, z: np.ndarray) -> np.ndarray:
            values = np.take_along_axis(surface.values(z), which[problems, None, None], axis=-1)[..., 0]
            return surface.log_likelihood(z) - stiffness[problems, None] * stretch(problems, values) ** 2 / 2

        def slope(problems: np.ndarray, z: np.ndarray) -> np.ndarray:
            values, slopes = surface.quantity_and_gradient(z, which[problems])
            pull = stiffness[problems, None] * stretch(problems, values) / np.hypot(1, values - least[problems, None])
            return surface.gradient(z) - pull[..., None] * slopes

        z = maximise_with_gradient(height, slope, starts, 1e-7).point
        u = np.arcsinh(surface.values(z)[np.arange(len(z)), which] - least)
        return _Rest(z, u, np.maximum(self.log_likelihood - surface.log_likelihood(z), 0), stiffness * (anchor - u))

    def _limits(self, which: np.ndarray, side: np.ndarray, root: float) -> np.ndarray:
        """Where the root of twice the fall, which is near linear in u, reaches `root`."""
        first = root * self._first_moves(which)
        distance = self._distances(which, side, root, np.tile(self.point, (len(which), 1)), first)
        for rival in self._rivals:
            if not len(tried := np.flatnonzero(np.isfinite(distance))):
                break
            reach = np.maximum(distance[tried], _AT_A_BOUND)
            limit = self._u[which[tried]] + side[tried] * reach
            starts = self.surface.off_boundary(np.tile(rival, (len(tried), 1)))
            rest = self._rest(which[tried], starts, limit, _STIFFNESS / np.maximum(reach, first[tried]) ** 2)
            is_higher = rest.fall + rest.rate * (limit - rest.u) < root**2 / 2 - 10 * _CLOSE
            if len(again := tried[is_higher]):
                further = self._distances(which[again], side[again], root, rest.z[is_higher], reach[is_higher])
                distance[again] = np.maximum(distance[again], further)
        limits = self._least[which] + np.sinh(self._u[which] + side * distance)
        return np.clip(limits, self._least[which], self._most[which])

    def _distances(
        self, which: np.ndarray, side: np.ndarray, root: float, z: np.ndarray, first: np.ndarray
    ) -> np.ndarray:
        """From the summit to each limit, in u; infinite if the range ends first. A search begins at z, `first` away.

        Each limit lies between a distance known to be `inside` and one `outside`. A move that Newton's method would
        make beyond those halves the gap instead, with a stiffer spring, as the profile must have a kink or a dip.
        """
        centre, ends = self._u[which], np.where(side > 0, self._most[which], self._least[which])
        room = np.abs(np.arcsinh(np.minimum(ends, self._vast[which]) - self._least[which]) - centre)
        inside, outside = np.zeros(len(which)), np.full(len(which), np.inf)
        wanted = np.minimum(first, room)
        stiffness, next_steepness = _STIFFNESS * (root / wanted) ** 2, root**2 / wanted
        found = np.full(len(which), np.inf)
        active = np.flatnonzero(room > 10 * _AT_A_BOUND)
        for _ in range(_MOST_MOVES):
            if not len(active):
                break
            # The spring must be stretched by this much to hold the quantity at the distance wanted.
            anchor = (centre + side * (wanted + next_steepness / stiffness))[active]
            rest = self._rest(which[active], self.surface.off_boundary(z[active]), anchor, stiffness[active])
            reached, steepness = side[active] * (rest.u - centre[active]), side[active] * rest.rate
            now = np.sqrt(2 * rest.fall)
            is_inside = now < root
            inside[active] = np.where(is_inside, np.maximum(reached, inside[active]), inside[active])
            outside[active] = np.where(is_inside, outside[active], np.minimum(reached, outside[active]))
            z[active[is_inside]] = rest.z[is_inside]

            newtons = reached + (root - now) * now / steepness
            is_close = np.abs(now - root) < _CLOSE
            is_squeezed = outside[active] < inside[active] * (1 + _CLOSE / 5) + _AT_A_BOUND  # at a jump of the profile
            found[active] = np.where(is_close, newtons, outside[active])

            low, high = inside[active], outside[active]
            furthest = np.minimum(
                low + np.minimum(_GROWTH * np.maximum(low, wanted[active]), _LONGEST_MOVE), room[active]
            )
            is_sound = (newtons > low) & (newtons < high) & (now > _CLOSE)
            fallback = np.where(np.isfinite(high), (low + high) / 2, furthest)
            wanted[active] = np.minimum(np.where(is_sound, newtons, fallback), furthest)
            next_steepness[active] = np.where(
                is_sound, steepness * np.minimum(root / now, _GROWTH), np.maximum(steepness, 0)
            )
            stiffness[active] *= np.where(is_sound | np.isinf(high), 1, _STIFFENING)
            is_at_end = is_inside & (
                reached > room[active] - np.where(np.isinf(ends[active]), _ALL_BUT_VAST, 10 * _AT_A_BOUND)
            )
            active = active[~(is_close | is_squeezed | is_at_end)]
        return np.where(found < room, found, np.inf)

    def _heights(self, i: int, values: np.ndarray) -> np.ndarray:
        """The profile at these values, each approached from the summit in growing moves."""
        wanted = np.arcsinh(np.minimum(values, min(self._most[i], self._vast[i])) - self._least[i])
        which, z = np.full(len(values), i), np.tile(self.point, (len(values), 1))
        move = 3 * self._first_moves(which)
        stiffness = 100 * _STIFFNESS / move**2
        u, fall, rate = np.full(len(values), self._u[i]), np.zeros(len(values)), np.zeros(len(values))
        active = np.arange(len(values))
        for _ in range(_MOST_MOVES):
            if not len(active):
                break
            target = (u + np.clip(wanted - u, -move, move))[active]
            anchor = target + (rate / stiffness)[active]
            rest = self._rest(which[active], self.surface.off_boundary(z[active]), anchor, stiffness[active])
            z[active], u[active], fall[active], rate[active] = rest
            is_short = (target != wanted[active]) | (np.abs((target - rest.u) * rest.rate) > _CLOSE)
            active, move = active[is_short & (rest.fall < _HOPELESS)], np.minimum(2 * move, _LONGEST_MOVE)
        return np.where(values > self._most[i], -np.inf, self.log_likelihood - fall - rate * (wanted - u))
