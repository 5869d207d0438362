"""The maximum, standard errors and profile limits of a log-likelihood, found by SciPy.

None of `inference`'s maximisers is used, so that these figures check those as well.
"""

import math
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import NamedTuple, Protocol, Self

import numpy as np
from scipy import optimize, stats

Values = dict[str, np.ndarray]  # by name, each with a first axis of points
Quantity = Callable[[Values], np.ndarray]
OfPoints = Callable[[np.ndarray], np.ndarray]  # from shape (points, coordinates) to shape (points,)

_IMPOSSIBLE = -1e6  # SciPy's searches need a finite log-likelihood
_ON_A_BOUND = 1e-6  # the standard error below which a quantity cannot move, to first order
_OFF_THE_MAXIMUM = 0.05  # standard errors from the maximum at which a search starts, so that it can leave a bound
_UNBOUNDED = 3000  # standard errors; a profile that has not fallen to the cut by then never does
_MOST_HALVINGS = 10


class Coordinates(Protocol):
    """A map from unbounded points, shape (points, coordinates), to the parameters. Searches begin at `start`."""

    start: np.ndarray

    def values(self, points: np.ndarray) -> Values: ...


class Vectorised(NamedTuple):
    """A log-likelihood whose parameters all have a first axis of points, and which gives a number for each point."""

    at_points: Callable[..., np.ndarray]


LogLikelihood = Callable[..., float] | Vectorised  # of the parameters by name


def _gradient(f: OfPoints, z: np.ndarray, h: float = 1e-4) -> np.ndarray:
    """Return the gradient of f at the point z, by central differences with the step h."""
    steps = h * np.eye(len(z))
    ahead, behind = np.split(f(np.vstack([z + steps, z - steps])), 2)
    with np.errstate(invalid="ignore"):  # a search may try a point at which a population overflows
        return (ahead - behind) / (2 * h)


def _hessian(f: OfPoints, z: np.ndarray, h: float) -> np.ndarray:
    """Return the Hessian of f at the point z, by central differences with the step h."""
    steps, (i, j) = h * np.eye(len(z)), np.triu_indices(len(z))
    corners = [z + a * steps[i] + b * steps[j] for a in (1, -1) for b in (1, -1)]
    both, first, second, neither = f(np.vstack(corners)).reshape(4, -1)
    found = np.empty((len(z), len(z)))
    found[i, j] = found[j, i] = (both - first - second + neither) / (4 * h**2)
    return found


def at_points(coordinates: Coordinates, log_likelihood: LogLikelihood) -> OfPoints:
    """Return the log-likelihood as a function of coordinates, from shape (points, coordinates) to (points,)."""

    def at(points: np.ndarray) -> np.ndarray:
        values = coordinates.values(points)
        if isinstance(log_likelihood, Vectorised):
            return log_likelihood.at_points(**values)
        return np.array([log_likelihood(**dict(zip(values, point))) for point in zip(*values.values())])

    return at


class Maximum:
    """A log-likelihood at its maximum, with limits at the confidence `level`. A search that fails gives NaN.

    A quantity is the name of a parameter, or a function of them all. Searches run in standardised coordinates w, in
    which the maximum is at 0 and its covariance is the identity, so that one step size suits every model.
    """

    def __init__(self, coordinates: Coordinates, log_likelihood: OfPoints, level: float) -> None:
        self.level, self._coordinates, self._of_points = level, coordinates, log_likelihood
        self._centre, self._root = coordinates.start, np.eye(len(coordinates.start))
        self._origin = np.zeros(len(coordinates.start))
        self._maximise()

    @property
    def z(self) -> float:
        """The normal quantile of the limits. The profile's limits lie z^2 / 2 below the maximum."""
        return float(stats.norm.ppf((1 + self.level) / 2))

    def replaced(self, log_likelihood: LogLikelihood) -> Self:
        """Return the maximum of another log-likelihood of the same parameters, searching from this one."""
        other = copy(self)
        other._of_points = at_points(self._coordinates, log_likelihood)  # noqa: SLF001 (a copy of self)
        other._maximise()  # noqa: SLF001
        return other

    def _points(self, w: np.ndarray) -> np.ndarray:
        """Return the unstandardised coordinates of the points w, shape (points, coordinates)."""
        return self._centre + np.atleast_2d(w) @ self._root.T

    def _log_likelihood(self, w: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            found = self._of_points(self._points(w))
        return np.where(np.isfinite(found), found, _IMPOSSIBLE)

    def _maximise(self) -> None:
        """Come near the maximum by BFGS, and then take three Newton steps for the last digits and the scales."""
        f = self._log_likelihood
        start = self._origin + _OFF_THE_MAXIMUM
        if f(start)[0] == _IMPOSSIBLE:  # as for a known number of marks, which has no room to move
            start = self._origin
        near = optimize.minimize(lambda w: -f(w)[0], start, jac=lambda w: -_gradient(f, w, 1e-5))
        self._centre = self._points(near.x)[0]
        self._newton(_hessian(f, self._origin, 1e-4))
        self._newton(_hessian(f, self._origin, 1e-3))
        # Richardson's extrapolation, since a sparse survey's log-likelihood is far from quadratic.
        self._newton((4 * _hessian(f, self._origin, 2e-3) - _hessian(f, self._origin, 4e-3)) / 3)
        self.log_likelihood = float(f(self._origin)[0])

    def _newton(self, hessian: np.ndarray) -> None:
        """Standardise the coordinates by this Hessian, and take Newton's step, which is then the gradient itself."""
        information, axes = np.linalg.eigh(-hessian)
        self._root = self._root @ axes / np.sqrt(np.maximum(np.abs(information), 1e-3))
        self._centre = self._points(_gradient(self._log_likelihood, self._origin))[0]

    def _of(self, quantity: str | Quantity) -> OfPoints:
        """Return the quantity as a function of the standardised coordinates."""

        def at(w: np.ndarray) -> np.ndarray:
            with np.errstate(all="ignore"):
                values = self._coordinates.values(self._points(w))
                return values[quantity] if isinstance(quantity, str) else quantity(values)

        return at

    @property
    def best(self) -> Values:
        """The parameters at the maximum, as a batch of one point."""
        return self._coordinates.values(self._centre[None])

    def value(self, quantity: str | Quantity) -> float:
        return float(self._of(quantity)(self._origin)[0])

    def covariance(self, first: str | Quantity, second: str | Quantity) -> float:
        """Return the covariance of two quantities, by the delta method from the observed information."""
        return float(_gradient(self._of(first), self._origin) @ _gradient(self._of(second), self._origin))

    def se(self, quantity: str | Quantity) -> float:
        """Return the standard error, which is NaN for a quantity that lies on a bound of its range."""
        se = self.covariance(quantity, quantity) ** 0.5
        return se if se > _ON_A_BOUND * max(1, abs(self.value(quantity)) / 1000) else math.nan

    def fall(self, quantity: str | Quantity, value: float) -> float:
        """Return how far the profile log-likelihood at this value of the quantity lies below the maximum."""
        return self._profile_at(self._of(quantity), value, self._origin + _OFF_THE_MAXIMUM)[0]

    def _profile_at(self, quantity: OfPoints, value: float, start: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the fall of the profile at this value of the quantity, and the point w that attains it."""
        f, scale = self._log_likelihood, np.linalg.norm(_gradient(quantity, start))
        found = optimize.minimize(
            lambda w: self.log_likelihood - f(w)[0],
            start,
            jac=lambda w: -_gradient(f, w),
            constraints={
                "type": "eq",
                "fun": lambda w: (quantity(w) - value) / scale,
                "jac": lambda w: _gradient(quantity, w) / scale,
            },
            method="SLSQP",
            tol=1e-9,
        )
        return float(found.fun), found.x

    def limits(self, quantity: str | Quantity) -> tuple[float, float]:
        """Return the lower and upper profile limits. Either may be a bound of the quantity's range, or infinite."""
        return self._limit(self._of(quantity), -1), self._limit(self._of(quantity), 1)

    def _limit(self, quantity: OfPoints, side: int) -> float:
        """Return the lower profile limit if `side` is -1, and the upper if it is 1.

        It is the extreme of the quantity among the points whose log-likelihood is within z^2 / 2 of the maximum.
        """
        f, cut = self._log_likelihood, self.log_likelihood - self.z**2 / 2
        off_maximum, value = self._origin + _OFF_THE_MAXIMUM, quantity(self._origin)[0]
        outward = side * _gradient(quantity, off_maximum)
        is_on_a_bound = np.linalg.norm(_gradient(quantity, self._origin)) < 1e-4 * np.linalg.norm(outward)
        if is_on_a_bound and side * (quantity(off_maximum)[0] - value) < 0:
            return float(value)
        start = off_maximum + outward / np.linalg.norm(outward)
        scale = np.linalg.norm(_gradient(quantity, start if is_on_a_bound else off_maximum))

        def distance(w: np.ndarray) -> np.ndarray:
            """Return about how many standard errors the quantity has moved.

            Far out it grows only as a logarithm, which steadies a distant search.
            """
            return 3 * np.arcsinh(side * (quantity(w) - value) / scale / 3)

        found = optimize.minimize(
            lambda w: -distance(w)[0],
            start,
            jac=lambda w: -_gradient(distance, w),
            constraints={"type": "ineq", "fun": lambda w: f(w) - cut, "jac": partial(_gradient, f)},
            method="SLSQP",
            tol=1e-9,
            options={"maxiter": 60},
        )
        limit, slack = float(quantity(found.x)[0]), f(found.x)[0] - cut
        is_at_a_bound = slack > 0 and np.linalg.norm(_gradient(quantity, found.x)) < 1e-3 * scale
        is_far = limit > max(value + 10 * scale, 1)  # along a ridge, where this search may stop short
        if found.success and (abs(slack) < 1e-6 or is_at_a_bound) and not is_far:
            return limit
        return self._limit_by_steps(quantity, value, side * scale)

    def _limit_by_steps(self, quantity: OfPoints, value: float, step: float) -> float:
        """Return a profile limit by following the profile outwards from `value`, in growing multiples of `step`.

        This is slower than the constrained search of `_limit`, but can follow a ridge.
        """
        inner, point = value, self._origin + _OFF_THE_MAXIMUM
        for multiple in np.geomspace(0.25, _UNBOUNDED, 20):
            outer = value + multiple * step
            fall, reached = self._profile_at(quantity, outer, point)
            # A step down may pass the least value that the quantity can take, and the search then ends anywhere.
            for _ in range(_MOST_HALVINGS if step < 0 else 0):
                if abs(quantity(reached)[0] - outer) < 1e-3 * abs(step):
                    break
                outer = (inner + outer) / 2
                fall, reached = self._profile_at(quantity, outer, point)
            if fall > self.z**2 / 2:
                break
            inner, point = outer, reached
        else:
            return math.copysign(math.inf, step)

        def excess(x: float) -> float:
            return self._profile_at(quantity, x, point)[0] - self.z**2 / 2

        return optimize.brentq(excess, inner, outer, rtol=1e-8) if excess(inner) < 0 else math.nan


class MaximumAtInfinity(Maximum):
    """A log-likelihood of N alone that has no finite maximum, since no mark was seen again.

    It rises to 0 as N grows. `least` is the lower bound of N.
    """

    def __init__(self, log_likelihood: Callable[..., float], least: float, level: float) -> None:
        self.level, self._of_size, self._least = level, log_likelihood, least

    @property
    def best(self) -> Values:
        return {"N": np.array([math.inf])}

    def value(self, quantity: str | Quantity) -> float:
        return math.inf

    def se(self, quantity: str | Quantity) -> float:
        return math.nan

    def limits(self, quantity: str | Quantity) -> tuple[float, float]:
        def excess(N: float) -> float:
            return self._of_size(N) + self.z**2 / 2

        return self._least if excess(self._least) > 0 else optimize.brentq(excess, self._least, 1e7), math.inf
