"""The maximum, standard errors and profile limits of a PyMC model's likelihood, found by SciPy.

None of `inference`'s maximisers is used, so that these figures check those as well.
"""

from collections.abc import Callable, Mapping
from copy import copy
from functools import partial
from typing import Self

import numpy as np
from scipy import optimize

from recapture.models.model import Model
from recapture.validation.batches import Batches, Values

Quantity = Callable[[Values], np.ndarray]
Many = Callable[[np.ndarray], np.ndarray]  # from points, one in each row, to a number for each
CUT = 1.920729410347062  # half the 95% point of chi-square
_IMPOSSIBLE = -1e6  # SciPy's searches need a finite height


def _slope(f: Many, z: np.ndarray, h: float = 1e-4) -> np.ndarray:
    steps = h * np.eye(len(z))
    ahead, behind = np.split(f(np.vstack([z + steps, z - steps])), 2)
    return (ahead - behind) / (2 * h)


def _curvature(f: Many, z: np.ndarray, h: float) -> np.ndarray:
    steps = h * np.eye(len(z))
    corners = [z + a * steps[:, None] + b * steps for a in (1, -1) for b in (1, -1)]
    both, first, second, neither = f(np.reshape(corners, (-1, len(z)))).reshape(4, len(z), len(z))
    return (both - first - second + neither) / (4 * h**2)


class PyMCLikelihood:
    """Of `model.pymc(relaxed=True)`, whose flat priors make its MAP the maximum. A search that fails gives NaN.

    A quantity is the name of a variable, or a function of them all. Searches run in coordinates in which the maximum
    is at 0 and its covariance is the identity, so that one step size suits every model.
    """

    def __init__(self, model: Model) -> None:
        self._batches = Batches(model.pymc(relaxed=True), jacobian=False)
        self._log_likelihood: Many = self._batches.log_p
        self._peak, self._root = self._batches.start, np.eye(len(self._batches.start))
        self._climb()

    def replaced(self, log_likelihood: Callable[..., float]) -> Self:
        """Another likelihood of the same parameters, which takes them by name, one point at a time."""

        def at_each(points: np.ndarray) -> np.ndarray:
            values: Mapping[str, np.ndarray] = self._batches.values(points)
            return np.array([log_likelihood(**dict(zip(values, point))) for point in zip(*values.values())])

        other = copy(self)
        other._log_likelihood = at_each  # noqa: SLF001 (it is one of our own kind)
        other._climb()  # noqa: SLF001
        return other

    def _points(self, w: np.ndarray) -> np.ndarray:
        return self._peak + np.atleast_2d(w) @ self._root.T

    def _height(self, w: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.nan_to_num(self._log_likelihood(self._points(w)), nan=_IMPOSSIBLE, neginf=_IMPOSSIBLE)

    def _climb(self) -> None:
        """BFGS comes near, and a few of Newton's steps then give the last digits and the scales."""
        origin = np.zeros(len(self._peak))
        near = optimize.minimize(lambda w: -self._height(w)[0], origin, jac=lambda w: -_slope(self._height, w))
        self._peak = self._points(near.x)[0]
        for h in (1e-4, 2e-3, 2e-3, 2e-3):
            bend, axes = np.linalg.eigh(-_curvature(self._height, origin, h))
            self._root = self._root @ axes / np.sqrt(np.maximum(np.abs(bend), 1e-3))
            self._peak = self._points(_slope(self._height, origin))[0]

    def _of(self, quantity: str | Quantity) -> Many:
        def at(w: np.ndarray) -> np.ndarray:
            values = self._batches.values(self._points(w))
            return values[quantity] if isinstance(quantity, str) else quantity(values)

        return at

    @property
    def best(self) -> Values:
        """As a batch of one point."""
        return self._batches.values(self._peak[None])

    def value(self, quantity: str | Quantity) -> float:
        return float(self._of(quantity)(0 * self._peak)[0])

    def covariance(self, first: str | Quantity, second: str | Quantity) -> float:
        """By the delta method, from the observed information."""
        return float(_slope(self._of(first), 0 * self._peak) @ _slope(self._of(second), 0 * self._peak))

    def se(self, quantity: str | Quantity) -> float:
        return self.covariance(quantity, quantity) ** 0.5

    def fall(self, quantity: str, value: float) -> float:
        """How far the profile log-likelihood at this value lies below the top."""
        origin, at, se = 0 * self._peak, self._of(quantity), self.se(quantity)
        found = optimize.minimize(
            lambda w: -self._height(w)[0],
            origin,
            jac=lambda w: -_slope(self._height, w),
            constraints={"type": "eq", "fun": lambda w: (at(w) - value) / se, "jac": lambda w: _slope(at, w) / se},
            method="SLSQP",
            tol=1e-10,
        )
        return float(self._height(origin)[0] + found.fun)

    def limits(self, quantity: str | Quantity, cut: float = CUT) -> tuple[float, float]:
        return self._limit(self._of(quantity), -1, cut), self._limit(self._of(quantity), 1, cut)

    def _limit(self, quantity: Many, side: int, cut: float) -> float:
        """The furthest that the quantity goes among the points whose log-likelihood is within `cut` of the top."""
        origin = 0 * self._peak
        floor, outward = self._height(origin)[0] - cut, side * _slope(quantity, origin)
        scale = side / np.linalg.norm(outward)
        found = optimize.minimize(
            lambda w: -scale * quantity(w)[0],
            outward / np.linalg.norm(outward),
            jac=lambda w: -scale * _slope(quantity, w),
            constraints={
                "type": "ineq",
                "fun": lambda w: self._height(w) - floor,
                "jac": partial(_slope, self._height),
            },
            method="SLSQP",
            tol=1e-9,
        )
        return float(quantity(found.x)[0]) if abs(self._height(found.x)[0] - floor) < 1e-6 else np.nan
