"""A PyMC model's own log-probability, with its flat-prior MAP, standard errors and profile limits.

None of `inference`'s maximisers is used, so that these figures check those as well.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from recapture.inference.sampling.stack import pt
from recapture.inference.sampling.tape import Tape
from recapture.models.model import Model

Quantity = Callable[[dict[str, np.ndarray]], Any]
CUT = 1.920729410347062  # half the 95% point of chi-square


def _slope(f: Callable[[np.ndarray], Any], z: np.ndarray, h: float = 1e-5) -> np.ndarray:
    return np.array([(f(z + step) - f(z - step)) / (2 * h) for step in h * np.eye(len(z))])


class PyMCLikelihood:
    """Quantities are named variables, or functions of them all. A search that fails gives NaN."""

    def __init__(self, model: Model) -> None:
        built = model.pymc(relaxed=True)
        self._names = [variable.name for variable in built.free_RVs]
        log_p, free = built.logp(jacobian=False), built.value_vars
        shapes = {value: np.shape(built.rvs_to_initial_values[rv]) for rv, value in zip(built.free_RVs, free)}
        self._density = Tape(shapes, [log_p, *pt.grad(log_p, free)]).function()
        natural = Tape(shapes, built.replace_rvs_by_values(built.free_RVs))
        self._natural, self._shapes = natural.function(), natural.shapes
        with np.errstate(all="ignore"):
            self._peak = self._maximise(self._start(built))
            bend, axes = np.linalg.eigh(-_slope(self._gradient, self._peak))
            self._root = axes / np.sqrt(bend)  # of the covariance

    @staticmethod
    def _start(built: Any) -> np.ndarray:
        starts = []
        for rv in built.free_RVs:
            value, transform = pt.as_tensor(built.rvs_to_initial_values[rv]), built.rvs_to_transforms[rv]
            starts.append(transform.forward(value, *rv.owner.inputs) if transform else value)
        return Tape({}, starts).function()(np.zeros(0))

    def _height(self, z: np.ndarray) -> float:
        return float(np.nan_to_num(self._density(np.array(z))[0], nan=-1e12, neginf=-1e12))

    def _gradient(self, z: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._density(np.array(z))[1:])

    def _maximise(self, z: np.ndarray) -> np.ndarray:
        z = optimize.minimize(lambda z: -self._height(z), z, method="Nelder-Mead").x
        z = optimize.minimize(lambda z: -self._height(z), z, jac=lambda z: -self._gradient(z)).x
        return optimize.root(self._gradient, z, jac=lambda z: _slope(self._gradient, z)).x

    def _at(self, quantity: str | Quantity) -> Callable[[np.ndarray], float]:
        """As a function of coordinates in which the MAP is 0 and the covariance the identity."""
        ends = np.cumsum([int(np.prod(shape)) for shape in self._shapes])

        def value(w: np.ndarray) -> float:
            parts = np.split(self._natural(self._peak + np.nan_to_num(self._root) @ w), ends)
            named = {name: part.reshape(shape) for name, part, shape in zip(self._names, parts, self._shapes)}
            return float(named[quantity] if isinstance(quantity, str) else quantity(named))

        return value

    def value(self, quantity: str | Quantity) -> float:
        return self._at(quantity)(0 * self._peak)

    def se(self, quantity: str | Quantity) -> float:
        return float(np.linalg.norm(_slope(self._at(quantity), 0 * self._peak)))

    def limits(self, quantity: str | Quantity, cut: float = CUT) -> tuple[float, float]:
        return self._limit(self._at(quantity), -1, cut), self._limit(self._at(quantity), 1, cut)

    def _limit(self, quantity: Callable[[np.ndarray], float], side: int, cut: float) -> float:
        """The point of the contour at `cut` where the quantity's gradient is normal to it, by way of smaller cuts."""

        def unit(x: np.ndarray) -> np.ndarray:
            return x / np.linalg.norm(x)

        def faults(w: np.ndarray, radius: float) -> np.ndarray:
            z, outward = self._peak + self._root @ w, side * unit(_slope(quantity, w))
            depth = np.sqrt(2 * abs(self._height(self._peak) - self._height(z)))
            return -depth * unit(self._gradient(z) @ self._root) - radius * outward

        with np.errstate(all="ignore"):
            w, before = side * unit(_slope(quantity, 0 * self._peak)), 1.0
            for radius in np.linspace(0.1, 1, 10) * np.sqrt(2 * cut):
                w, before = optimize.root(faults, w * radius / before, args=(radius,), tol=1e-9).x, radius
            return quantity(w) if np.linalg.norm(faults(w, before)) < 1e-6 else np.nan
