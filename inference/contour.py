"""A quick way to profile limits, for a log-likelihood that is nearly quadratic (Venzon & Moolgavkar 1988).

A limit of a quantity is the point of the contour log-likelihood = cut at which the gradient g of the log-likelihood is
parallel to the gradient a of the quantity. With the covariance V at the maximum standing for the inverse of the
information everywhere, the step that would reach that point is

    V (g + m a),      where m^2 = (2 (log-likelihood - cut) + g V g) / (a V a),

and m has the sign of the side. Each step costs one gradient, where one of Newton's would cost a whole Hessian.
"""

from collections.abc import Callable

import numpy as np

# These take points of the shape (problems, coordinates). The second takes the indices of those problems too.
ValuesAndGradients = tuple[np.ndarray, np.ndarray]
OfLikelihood = Callable[[np.ndarray], ValuesAndGradients]
OfQuantities = Callable[[np.ndarray, np.ndarray], ValuesAndGradients]

_MOST_STEPS = 30
_CLOSE = 1e-6  # the squared length of a last step, in standard errors
_FAR = 100.0  # the same, of a step that shows the surface to be far from quadratic


def contour_limits(
    above_cut: OfLikelihood, quantity: OfQuantities, maximum: np.ndarray, covariance: np.ndarray, side: np.ndarray
) -> np.ndarray:
    """Return the lower limit of each problem's quantity where `side` is -1, and the upper where it is 1.

    `above_cut` gives the log-likelihood less the cut. A search that does not settle gives NaN, for a surer method.
    """
    found, active = np.full(len(side), np.nan), np.arange(len(side))
    z, information = np.tile(maximum, (len(side), 1)), np.linalg.inv(covariance)
    height, g = (np.repeat(each, len(side), axis=0) for each in above_cut(maximum[None]))
    for _ in range(_MOST_STEPS):
        value, a = quantity(z, active)
        squared = (2 * height + _products(g, covariance, g)) / _products(a, covariance, a)
        step = (g + (side[active] * np.sqrt(np.maximum(squared, 0)))[:, None] * a) @ covariance
        length = _products(step, information, step)
        is_done = (length < _CLOSE) & (squared > 0)
        found[active[is_done]] = (value + (a * step).sum(axis=1))[is_done]
        goes_on = ~is_done & (length < _FAR)
        z, active = (z + step)[goes_on], active[goes_on]
        if not len(active):
            break
        height, g = above_cut(z)
    return found


def _products(x: np.ndarray, matrix: np.ndarray, y: np.ndarray) -> np.ndarray:
    return (x @ matrix * y).sum(axis=1)
