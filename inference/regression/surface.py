"""The likelihood of a model with formulas, as a surface to maximise.

Its coordinates w are chosen so that one step size suits every model. A unit step in those of a predictor changes it by
1 in the root mean square, however its columns are scaled or correlated.
"""

from abc import abstractmethod
from typing import Self

import numpy as np

from recapture.inference.penalised_profile import Quantity, Surface
from recapture.inference.regression.contract import Reported
from recapture.inference.regression.predictor import Predictor

_ENDLESS_COEFFICIENT = 60  # units of w
_ENDLESS_SIZE = 1e4  # animals for each one seen
_ENDLESS_RATE = 1e6


class FormulaSurface(Surface):
    """A log-likelihood, and each quantity that has a row. `cost` is the work of a gradient, in elements of a tape.

    `start` is a plausible point. `flat_axes`, shape (coordinates, axes), and `interior` are set once the maximum is
    known to lie on a ridge or at infinity. They have the directions in which it is flat, and a point short of that.
    """

    spacing_factor = 100.0
    least_curvature = 1e-3  # a standard error of 30 on the scale of the link
    may_be_quadratic = True
    cost: float
    start: np.ndarray
    flat_axes: np.ndarray
    interior: np.ndarray

    @abstractmethod
    def variances(self, w: np.ndarray) -> dict[str, float]:
        """Return the variance that comes from which animals were caught, for each quantity that has one, by name."""

    def given_capture(self) -> Self:
        """Return the surface of the likelihood given capture. Only one that has a count N in it differs from that."""
        return self

    def gradient(self, w: np.ndarray) -> np.ndarray:
        return self.log_likelihood_and_gradient(w)[1]

    def off_boundary(self, w: np.ndarray) -> np.ndarray:
        return w + (self.interior - w) @ self.flat_axes @ self.flat_axes.T

    def quantity_of(self, reported: Reported, place: int, name: str, least: float) -> Quantity:
        """Return the range of the quantity in this `place`, which is an element of a `reported` variable."""
        if reported.kind == "probability":
            return Quantity(name, 0.0, 1.0, 0.03)
        if reported.kind == "positive":
            return Quantity(name, 0.0, np.inf, 0.1, _ENDLESS_RATE)
        value, gradient = (each[0, 0] for each in self.quantity_and_gradient(self.start[None, None], np.array([place])))
        if reported.kind == "size":
            return Quantity(name, least, np.inf, 0.5, _ENDLESS_SIZE * max(abs(value), least, 100))
        unit = float(np.linalg.norm(gradient))
        return Quantity(name, -np.inf, np.inf, 0.3, abs(value) + _ENDLESS_COEFFICIENT * unit, unit)


def whitening(predictor: Predictor) -> np.ndarray:
    """Return the symmetric matrix whose rows are orthonormal changes in the predictor, in its scaled coefficients."""
    design, scales = predictor.design, predictor.scales
    mean = np.eye(len(scales))[0] if design.has_intercept else design.mean
    squares, axes = np.linalg.eigh((design.covariance + np.outer(mean, mean)) / np.outer(scales, scales))
    return axes / np.sqrt(np.maximum(squares, 1e-18)) @ axes.T
