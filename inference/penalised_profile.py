"""Maximum likelihood for many parameters, with the profile of any quantity that is a function of them.

A profile is a maximum under a constraint, which here is replaced by a quadratic penalty. For a quantity u, maximise

    log-likelihood - weight (u - target)^2 / 2.

The maximiser does not meet the target, but it is exactly a point of the profile, at whatever u it reaches. There the
profile falls with u at the rate weight (target - u). So Newton's method on the target finds a limit in a few moves,
and the limits of all the quantities are found together as one batch of problems.

Each quantity is taken on the scale u = asinh((quantity - origin) / unit), which is linear near the origin and
logarithmic far from it. The origin is the quantity's least value, or 0 if it has none.
The `fall` of a profile is the maximum log-likelihood less the profile's. A confidence limit
lies at the `cut`, where the root of twice the fall equals the normal quantile `cut_root`, which is 1.96 for 95%.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from functools import cached_property, partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy import special

from recapture.inference.contour import contour_limits
from recapture.inference.differences import Sparsity
from recapture.inference.optimise import hessian_at, maximise_with_gradient
from recapture.inference.profile import Curve, Profile, ProfileCache

_SAME_LOG_LIKELIHOOD = 1e-6
_SAME_VALUE = 3e-3  # in u; equally high maxima that differ by more lie on a ridge
_WEIGHT = 100  # of the penalty, as a multiple of the profile's own curvature
_WEIGHT_GROWS_BY = 4  # where the profile has a kink or a dip
_AT_A_BOUND = 1e-7  # in u
_MOST_MOVES = 60
_CLOSE = 1e-3  # the tolerance of every search, in a log-likelihood, its root, or the relative width of a bracket
_LONGEST_MOVE = 1.5  # in u
_GROWTH = 3  # a move is at most this many times the distance so far
_NEARLY_INFINITE = 0.1  # in u, short of `Quantity.infinite_beyond`; less where that is near, as for a day's growth
_GREATEST_FALL = 60.0  # a profile that has fallen so far is followed no further


class Quantity(NamedTuple):
    """A function of the parameters, with its range from `least` to `most`.

    `first_move` is the first step, in u, of a search for its limits if it has no standard error. A value that is
    further from 0 than `infinite_beyond` counts as infinite. One within a millionth of a `unit` of a bound is on it.
    """

    name: str
    least: float
    most: float
    first_move: float
    infinite_beyond: float = np.inf
    unit: float = 1.0

    @property
    def origin(self) -> float:
        return self.least if self.least > -np.inf else 0.0


class Surface(ABC):
    """A log-likelihood over unbounded coordinates z, shape (..., coordinates), and the quantities that depend on z."""

    quantities: Sequence[Quantity]
    spacing_factor = 1.0  # how many times wider than usual the differences of its gradient must be
    sparsity: Sparsity | None = None  # of the Hessians of the log-likelihood and of every quantity
    least_curvature = 1e-5  # a direction with less is flat
    may_be_quadratic = False  # whether its coordinates make `contour.py` worth trying first

    @abstractmethod
    def log_likelihood(self, z: np.ndarray) -> np.ndarray:
        """Return the log-likelihood at each point, shape (...)."""

    @abstractmethod
    def gradient(self, z: np.ndarray) -> np.ndarray:
        """Return the gradient of the log-likelihood with respect to z, shape (..., coordinates)."""

    def log_likelihood_and_gradient(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.log_likelihood(z), self.gradient(z)

    @abstractmethod
    def values(self, z: np.ndarray) -> np.ndarray:
        """Return the value of every quantity, shape (..., quantities)."""

    @abstractmethod
    def quantity_and_gradient(self, z: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return one quantity for each problem, shape (problems, points), and its gradient with respect to z.

        `z` has the shape (problems, points, coordinates). `which`, shape (problems,), holds places in `quantities`.
        """

    @abstractmethod
    def off_boundary(self, z: np.ndarray) -> np.ndarray:
        """Return starts near z, shape (problems, coordinates), in which no parameter lies on its boundary.

        On a boundary the gradient of a coordinate is 0 whichever way the surface then goes, so a search would stay.
        """


S = TypeVar("S", bound=Surface, covariant=True)


class _ProfilePoints(NamedTuple):
    """A point of a profile for each problem: its coordinates `z`, its `u`, its `fall`, and d fall / d u."""

    z: np.ndarray
    u: np.ndarray
    fall: np.ndarray
    fall_slope: np.ndarray


class MaximumLikelihood(Generic[S]):
    """The highest maximum that is reached from the `starts`, shape (starts, coordinates), and the profiles about it.

    `point` holds its coordinates, and `values` each quantity there; `place` gives a quantity's index by its name.

    If the surface `may_be_multimodal`, a profile may leave the maximum along one ridge while a higher one lies
    elsewhere. Each limit is then tried again from the first and last starts, which should be far apart, and from the
    second highest maximum.
    """

    def __init__(self, surface: S, starts: np.ndarray, may_be_multimodal: bool = False) -> None:
        self.surface, self.place = surface, {each.name: i for i, each in enumerate(surface.quantities)}
        ranges = np.array([(*each[1:], each.origin) for each in surface.quantities]).reshape(-1, 6).T
        self._least, self._most, self._first_move, self._infinite_beyond, self._unit, self._origin = ranges
        with np.errstate(all="ignore"):
            self._maxima = maximise_with_gradient(
                lambda _, z: surface.log_likelihood(z),
                lambda _, z: surface.gradient(z),
                starts,
                1e-11,
                surface.sparsity,
            )
            best = self._maxima.value.argmax()
            self.point, self.log_likelihood = self._maxima.point[best], float(self._maxima.value[best])
            self.values = surface.values(self.point)
        self._u = self._to_u(self.values)
        lower = [i for i in np.argsort(-self._maxima.value) if self._maxima.value[i] < self.log_likelihood - _CLOSE]
        self._other_starts = [starts[0], starts[-1], *self._maxima.point[lower[:1]]] if may_be_multimodal else []
        self._profiles = ProfileCache(self._find_profiles)

    def undetermined(self) -> list[str]:
        """Return the names of the quantities that run off to infinity, or that differ between equally good fits."""
        noise = _SAME_LOG_LIKELIHOOD + 1e-14 * abs(self.log_likelihood)
        values = self.surface.values(self._maxima.point[self._maxima.value > self.log_likelihood - noise])
        is_on_ridge = np.ptp(self._to_u(values), axis=0) > _SAME_VALUE
        is_undetermined = is_on_ridge | (np.abs(self.values) > self._infinite_beyond)
        return [name for name, i in self.place.items() if is_undetermined[i]]

    @cached_property
    def errors(self) -> np.ndarray:
        """The standard error of each quantity. One that lies on a bound has NaN."""
        return np.where(self._is_at(self._least) | self._is_at(self._most), np.nan, self.unrestricted_errors)

    @cached_property
    def unrestricted_errors(self) -> np.ndarray:
        """The standard errors by the delta method, from the observed information without its flat directions."""
        return self.errors_of(self.gradients)

    def errors_of(self, gradients: np.ndarray) -> np.ndarray:
        """Return the standard errors of any quantities that have these gradients, shape (quantities, coordinates)."""
        curvature, axes = self._information
        is_curved = curvature > self.surface.least_curvature
        with np.errstate(all="ignore"):
            return np.sqrt((gradients @ axes[:, is_curved]) ** 2 @ (1 / curvature[is_curved]))

    @cached_property
    def gradients(self) -> np.ndarray:
        """The gradient of each quantity at the maximum, shape (quantities, coordinates)."""
        every = np.arange(len(self.place))
        with np.errstate(all="ignore"):
            return self.surface.quantity_and_gradient(np.tile(self.point, (len(every), 1, 1)), every)[1][:, 0]

    @cached_property
    def _information(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues of the observed information, and its eigenvectors as columns."""
        surface = self.surface
        with np.errstate(all="ignore"):
            return np.linalg.eigh(-hessian_at(surface.gradient, self.point, surface.spacing_factor, surface.sparsity))

    @property
    def information(self) -> np.ndarray:
        """The observed information, shape (coordinates, coordinates), with any negative curvature taken as 0."""
        curvature, axes = self._information
        return axes * np.maximum(curvature, 0) @ axes.T

    @property
    def flat_axes(self) -> np.ndarray:
        """The directions in which the maximum has no curvature, as columns."""
        curvature, axes = self._information
        return axes[:, curvature <= self.surface.least_curvature]

    @property
    def is_regular(self) -> bool:
        """Whether the maximum is on no ridge and no boundary."""
        return not self.flat_axes.size and np.array_equal(self.surface.off_boundary(self.point[None])[0], self.point)

    def curve(self, name: str) -> Curve:
        """Return the profile log-likelihood of one quantity, as a function that can be evaluated anywhere."""
        i = self.place[name]
        unit = float(self.errors[i]) if self._least[i] == -np.inf and self.errors[i] > 0 else 1.0
        is_costly = self.surface.may_be_quadratic and self.is_regular
        return Curve(
            partial(self._profile_at, i), float(self.values[i]), float(self._least[i]), unit, is_costly=is_costly
        )

    def profile(self, name: str, level: float, among: Collection[str] = (), first: Collection[str] = ()) -> Profile:
        """Return the profile of one quantity, with its limits at this confidence level.

        Many profiles cost little more than one, so others `among` these names are found with it and kept. They form
        two batches, the `first` and the rest, since a simulation wants only the first.
        """
        return self._profiles.get(name, level, [other for other in among if (other in first) == (name in first)])

    def _find_profiles(self, names: Sequence[str], level: float) -> list[Profile]:
        cut_root = float(special.ndtri((1 + level) / 2))
        places = np.array([self.place[name] for name in names])
        which, side = np.repeat(places, 2), np.tile([-1, 1], len(places))
        with np.errstate(all="ignore"):
            limits = self._limits_by_contour(which, side, cut_root)
            if (rest := np.isnan(limits)).any():
                limits[rest] = self._limits(which[rest], side[rest], cut_root)
        pairs = limits.reshape(-1, 2).tolist()
        return [self.with_limits(name, lower, upper, level) for name, (lower, upper) in zip(names, pairs)]

    def _limits_by_contour(self, which: np.ndarray, side: np.ndarray, cut_root: float) -> np.ndarray:
        """Return the limits that `contour.py` can find, as `_limits` does, and NaN for the rest."""
        if not (self.surface.may_be_quadratic and self.is_regular):
            return np.full(len(which), np.nan)

        def above_cut(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            log_likelihood, gradient = self.surface.log_likelihood_and_gradient(z)
            return log_likelihood - self.log_likelihood + cut_root**2 / 2, gradient

        def quantity(z: np.ndarray, problems: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, gradients = self.surface.quantity_and_gradient(z[:, None], which[problems])
            return values[:, 0], gradients[:, 0]

        curvature, axes = self._information
        return contour_limits(above_cut, quantity, self.point, axes / curvature @ axes.T, side)

    def with_limits(self, name: str, lower: float, upper: float, level: float) -> Profile:
        """Return the profile of a quantity whose limits at this level have been found."""
        i, cut = self.place[name], -(float(special.ndtri((1 + level) / 2)) ** 2) / 2
        values = np.where(self._is_at(self._least), self._least, self.values)
        value = float(np.where(self._is_at(self._most), self._most, values)[i])
        return Profile(value, float(self.errors[i]), lower, upper, cut, self.curve(name), self.log_likelihood)

    def _is_at(self, bound: np.ndarray) -> np.ndarray:
        return np.abs(self.values - bound) < 10 * _AT_A_BOUND * self._unit

    def _to_u(self, values: np.ndarray, which: np.ndarray | int | slice = slice(None)) -> np.ndarray:
        return np.arcsinh((values - self._origin[which]) / self._unit[which])

    def _first_moves(self, which: np.ndarray) -> np.ndarray:
        """Return about one standard error, in u, of each quantity whose place is in `which`."""
        error = (self.errors / self._unit / np.cosh(self._u))[which]
        return np.where(error > 10 * _AT_A_BOUND, np.minimum(error, 0.5), self._first_move[which])

    def _penalised(self, which: np.ndarray, near: np.ndarray, target: np.ndarray, weight: np.ndarray) -> _ProfilePoints:
        """Maximise the penalised log-likelihood of each problem, from a start `near` the given coordinates.

        `near` has the shape (problems, coordinates), and the other arguments the shape (problems,).
        """
        surface = self.surface

        def off_target(problems: np.ndarray, values: np.ndarray) -> np.ndarray:
            return self._to_u(values, which[problems, None]) - target[problems, None]

        def objective(problems: np.ndarray, z: np.ndarray) -> np.ndarray:
            values = np.take_along_axis(surface.values(z), which[problems, None, None], axis=-1)[..., 0]
            return surface.log_likelihood(z) - weight[problems, None] * off_target(problems, values) ** 2 / 2

        def gradient(problems: np.ndarray, z: np.ndarray) -> np.ndarray:
            values, gradients = surface.quantity_and_gradient(z, which[problems])
            own = which[problems, None]
            d_quantity = np.hypot(self._unit[own], values - self._origin[own])  # with respect to u
            penalty_slope = weight[problems, None] * off_target(problems, values) / d_quantity
            return surface.gradient(z) - penalty_slope[..., None] * gradients

        z = maximise_with_gradient(objective, gradient, surface.off_boundary(near), 1e-7, surface.sparsity).point
        u = self._to_u(surface.values(z)[np.arange(len(z)), which], which)
        fall = np.maximum(self.log_likelihood - surface.log_likelihood(z), 0)
        return _ProfilePoints(z, u, fall, weight * (target - u))

    def _limits(self, which: np.ndarray, side: np.ndarray, cut_root: float) -> np.ndarray:
        """Return a limit of each quantity in `which`: the lower where `side` is -1, and the upper where it is 1.

        A limit is where the root of twice the fall, which is nearly linear in u, reaches `cut_root`.
        """
        first = cut_root * self._first_moves(which)
        distance = self._distances(which, side, cut_root, np.tile(self.point, (len(which), 1)), first)
        for start in self._other_starts:
            if not len(tried := np.flatnonzero(np.isfinite(distance))):
                break
            so_far = np.maximum(distance[tried], _AT_A_BOUND)
            limit = self._u[which[tried]] + side[tried] * so_far
            weight = _WEIGHT / np.maximum(so_far, first[tried]) ** 2
            at = self._penalised(which[tried], np.tile(start, (len(tried), 1)), limit, weight)
            # From this start, the profile at the limit may lie above the cut. The true limit is then further out.
            is_higher = at.fall + at.fall_slope * (limit - at.u) < cut_root**2 / 2 - 10 * _CLOSE
            if len(again := tried[is_higher]):
                further = self._distances(which[again], side[again], cut_root, at.z[is_higher], so_far[is_higher])
                distance[again] = np.maximum(distance[again], further)
        limits = self._origin[which] + self._unit[which] * np.sinh(self._u[which] + side * distance)
        return np.clip(limits, self._least[which], self._most[which])

    def _distances(
        self, which: np.ndarray, side: np.ndarray, cut_root: float, z: np.ndarray, first: np.ndarray
    ) -> np.ndarray:
        """Return the distance in u from the maximum to each limit, or infinity if the quantity's range ends first.

        Each search begins at the coordinates `z`, and tries the distance `first`. It keeps a bracket, from a distance
        known to be `inside` the interval to one known to be `outside`. If Newton's method would leave the bracket, the
        profile must have a kink or a dip, so the bracket is halved instead and the penalty is made heavier.
        """
        centre, ends = self._u[which], np.where(side > 0, self._most[which], self._least[which])
        furthest_ends = np.where(np.isinf(ends), side * self._infinite_beyond[which], ends)
        room = side * (self._to_u(furthest_ends, which) - centre)
        near_the_end = room - np.where(np.isinf(ends), np.minimum(_NEARLY_INFINITE, room / 10), 10 * _AT_A_BOUND)
        inside, outside = np.zeros(len(which)), np.full(len(which), np.inf)
        wanted = np.minimum(first, room)
        weight, expected_slope = _WEIGHT * (cut_root / wanted) ** 2, cut_root**2 / wanted
        found = np.full(len(which), np.inf)
        active = np.flatnonzero(room > 10 * _AT_A_BOUND)
        for _ in range(_MOST_MOVES):
            if not len(active):
                break
            # The target lies beyond the distance wanted, by as much as makes the penalty's slope match the profile's.
            target = (centre + side * (wanted + expected_slope / weight))[active]
            at = self._penalised(which[active], z[active], target, weight[active])
            reached, slope = side[active] * (at.u - centre[active]), side[active] * at.fall_slope
            root = np.sqrt(2 * at.fall)

            # Narrow the bracket.
            is_inside = root < cut_root
            low = inside[active] = np.where(is_inside, np.maximum(reached, inside[active]), inside[active])
            high = outside[active] = np.where(is_inside, outside[active], np.minimum(reached, outside[active]))
            z[active[is_inside]] = at.z[is_inside]
            by_newton = reached + (cut_root - root) * root / slope
            is_close = np.abs(root - cut_root) < _CLOSE
            found[active] = np.where(is_close, by_newton, high)

            # Choose the next distance.
            longest_move = np.minimum(_GROWTH * np.maximum(low, wanted[active]), _LONGEST_MOVE)
            furthest = np.minimum(low + longest_move, room[active])
            is_in_bracket = (by_newton > low) & (by_newton < high) & (root > _CLOSE)
            fallback = np.where(np.isfinite(high), (low + high) / 2, furthest)
            wanted[active] = np.minimum(np.where(is_in_bracket, by_newton, fallback), furthest)
            slope_at_cut = slope * np.minimum(cut_root / root, _GROWTH)
            expected_slope[active] = np.where(is_in_bracket, slope_at_cut, np.maximum(slope, 0))
            weight[active] *= np.where(is_in_bracket | np.isinf(high), 1, _WEIGHT_GROWS_BY)

            # A search ends at the cut, where the profile jumps across it, or at the end of the range.
            is_at_jump = high < low * (1 + _CLOSE / 5) + _AT_A_BOUND
            is_at_end = is_inside & (reached > near_the_end[active])
            active = active[~(is_close | is_at_jump | is_at_end)]
        return np.where(found < room, found, np.inf)

    def _profile_at(self, i: int, values: np.ndarray) -> np.ndarray:
        """Return the profile log-likelihood of quantity i at these values, each approached in growing moves."""
        wanted = self._to_u(np.minimum(values, min(self._most[i], self._infinite_beyond[i])), i)
        which, z = np.full(len(values), i), np.tile(self.point, (len(values), 1))
        move = 3 * self._first_moves(which)
        weight = 100 * _WEIGHT / move**2
        u, fall, fall_slope = np.full(len(values), self._u[i]), np.zeros(len(values)), np.zeros(len(values))
        active = np.arange(len(values))
        for _ in range(_MOST_MOVES):
            if not len(active):
                break
            next_u = (u + np.clip(wanted - u, -move, move))[active]
            at = self._penalised(which[active], z[active], next_u + (fall_slope / weight)[active], weight[active])
            z[active], u[active], fall[active], fall_slope[active] = at
            is_short = (next_u != wanted[active]) | (np.abs((next_u - at.u) * at.fall_slope) > _CLOSE)
            active, move = active[is_short & (at.fall < _GREATEST_FALL)], np.minimum(2 * move, _LONGEST_MOVE)
        return np.where(values > self._most[i], -np.inf, self.log_likelihood - fall - fall_slope * (wanted - u))
