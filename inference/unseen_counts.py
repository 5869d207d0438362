"""The estimate of a count that is summed out of the likelihood, such as the animals at a site or at a sample."""

import numpy as np
from scipy import special

REALISED = "realised"  # the method of the rows of the animals really present
INTERVAL = "negative-binomial"


def whole_limits(mean: np.ndarray, variance: np.ndarray, level: float) -> np.ndarray:
    """Return the limits of negative binomial counts, shape (2, counts). Under a Poisson's variance, a gamma serves."""
    mean = np.maximum(mean, 1e-9)
    tails, variance = np.array([[1 - level], [1 + level]]) / 2, np.maximum(variance, mean * (mean < 1))
    size = mean**2 / np.maximum(variance - mean, 1e-6 * mean)
    of_gamma = np.round(special.gammaincinv(mean**2 / variance, tails) * variance / mean)
    return np.where(variance < mean, of_gamma, np.ceil(special.nbdtrik(tails, size, size / (size + mean))))
