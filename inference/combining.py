"""Sums and ratios of independent exact posteriors."""

import math
from collections.abc import Sequence

import numpy as np

from recapture.inference.posterior import Posterior

_CELLS = 2**15


def sum_quantiles(parts: Sequence[Posterior], probabilities: np.ndarray) -> np.ndarray:
    """By convolution on a lattice, which has every integer unless the sum spans more than its cells."""
    count = all(part.is_count for part in parts)
    least = [float(part.quantile(1e-9)) for part in parts]
    # The sum can pass the sum of these quantiles only if one part passes its own.
    span = sum(part.quantile(1 - (1 - probabilities.max()) / len(parts) / 2) for part in parts) - sum(least) + 1
    while True:
        step = 2 * math.ceil((span / _CELLS - 1) / 2) + 1 if count else span / _CELLS  # odd, so that cells are centred
        cells = min(int(span / step) + 2, _CELLS + 2)
        size = 2 ** math.ceil(math.log2(2 * cells))
        mass = np.eye(1, cells)[0]
        for part, start in zip(parts, least):
            own = np.diff(part.cdf(start + step * (np.arange(cells) + 0.5)), prepend=0)
            mass = np.fft.irfft(np.fft.rfft(mass, size) * np.fft.rfft(own, size))[:cells]
        found = step * np.searchsorted(np.cumsum(mass), probabilities - 1e-10)
        if (count and step == 1) or found.max() > span / 2:
            break
        span = 1.2 * found.max() + len(parts) * step
    lower = probabilities < probabilities.max()
    if step != 1 and np.any(found[lower] < span / 30):  # a heavy tail left these too few cells
        found[lower] = sum_quantiles(parts, probabilities[lower]) - sum(least)
    return sum(least) + found


def ratio_quantiles(top: Posterior, bottom: Posterior, probabilities: np.ndarray) -> np.ndarray:
    low, high = np.full((2, len(probabilities)), [[-100.0], [100.0]])
    for _ in range(42):
        middle = (low + high) / 2
        reached = top.cdf(np.exp(middle)[:, None] * bottom.points.ravel()) @ bottom.masses.ravel() >= probabilities
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return np.exp(high)
