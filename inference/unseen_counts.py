"""The estimate of a count that is summed out of the likelihood, such as the animals at a site or at a sample."""

from collections.abc import Callable

import numpy as np
from scipy import special

REALISED = "realised"  # the method of the rows of the animals really present
INTERVAL = "negative-binomial"
_STEP = 1e-4  # in the coordinates of the search


def gradients_of(means: Callable[[np.ndarray], np.ndarray], point: np.ndarray) -> np.ndarray:
    """Return the gradient of each of the `means` at a maximum, shape (counts, coordinates).

    They are by differences, since one for each count by the tape would take a time that grows as the square of those.
    """
    steps = _STEP * np.eye(len(point))
    ahead, behind = ([np.ravel(means(each)) for each in point + side] for side in (steps, -steps))
    return np.subtract(ahead, behind).T / (2 * _STEP)


def whole_limits(mean: np.ndarray, variance: np.ndarray, level: float) -> np.ndarray:
    """Return the limits of negative binomial counts, shape (2, counts). Under a Poisson's variance, a gamma serves."""
    mean = np.maximum(mean, 1e-9)
    tails, variance = np.array([[1 - level], [1 + level]]) / 2, np.maximum(variance, mean * (mean < 1))
    size = mean**2 / np.maximum(variance - mean, 1e-6 * mean)
    of_gamma = np.round(special.gammaincinv(mean**2 / variance, tails) * variance / mean)
    return np.where(variance < mean, of_gamma, np.ceil(special.nbdtrik(tails, size, size / (size + mean))))
