"""Quantiles of sums and ratios of quantities whose exact posteriors are independent."""

import math
from collections.abc import Sequence

import numpy as np

from recapture.inference.posterior import Posterior

_CELLS = 2**15
_NEGLIGIBLE_TAIL = 1e-9  # the lower tail that is merged into the first cell of each part
_ROUNDING = 1e-10  # allowed for in a convolved distribution function
_BEYOND_ROUNDING = 1e-13  # the upper tail that is left off each part
_LEAST_RESOLVED = 30  # a quantile in the first 1/30 of a lattice is found again on a finer one

_WIDEST_LOG_RATIO = 100.0
_BISECTIONS = 42  # which find the log of a ratio to within 5e-11


def sum_quantiles(parts: Sequence[Posterior], probabilities: np.ndarray) -> np.ndarray:
    """Return the quantiles of the sum of the `parts` at these probabilities.

    They come from a convolution on a lattice, which has every integer unless the sum spans more than its cells. The
    lattice need reach only the highest quantile wanted, since mass beyond that cannot change the distribution below. At
    first it is wide enough to be sure of this, and then it shrinks to fit.
    """
    count = all(part.is_count for part in parts)
    least = [float(part.quantile(_NEGLIGIBLE_TAIL)) for part in parts]
    # The sum can pass the sum of these quantiles only if one part passes its own.
    tail_of_each = (1 - probabilities.max()) / len(parts) / 2
    span = sum(part.quantile(1 - tail_of_each) for part in parts) - sum(least) + 1
    while True:
        step = _lattice_step(span, count)
        cells = min(int(span / step) + 2, _CELLS + 2)
        cumulative = np.cumsum(_convolved(parts, least, step, cells))
        excess = step * np.searchsorted(cumulative, probabilities - _ROUNDING)
        has_every_integer = count and step == 1
        if has_every_integer or excess.max() > span / 2:
            break
        span = 1.2 * excess.max() + len(parts) * step  # each part's rounding can move the sum by a step
    lower = probabilities < probabilities.max()
    if step != 1 and np.any(excess[lower] < span / _LEAST_RESOLVED):  # a heavy tail left these too few cells
        excess[lower] = sum_quantiles(parts, probabilities[lower]) - sum(least)
    return sum(least) + excess


def _lattice_step(span: float, count: bool) -> float:
    """Return the step of a lattice over `span`. For counts it is odd, so that each cell is centred on an integer."""
    step = span / _CELLS
    return 2 * math.ceil((step - 1) / 2) + 1 if count else step


def _convolved(parts: Sequence[Posterior], least: Sequence[float], step: float, cells: int) -> np.ndarray:
    """Return the probability of the sum at up to `cells` points, `step` apart from the sum of `least`.

    Each half of the parts is summed first, so that most of the convolutions are short however many parts there are.
    """
    if len(parts) == 1:
        reach = (parts[0].quantile(1 - _BEYOND_ROUNDING) - least[0]) / step + 2
        return np.diff(parts[0].cdf(least[0] + step * (np.arange(int(min(reach, cells))) + 0.5)), prepend=0)
    half = len(parts) // 2
    first, second = (_convolved(parts[side], least[side], step, cells) for side in (slice(half), slice(half, None)))
    length = len(first) + len(second) - 1
    padded = 2 ** math.ceil(math.log2(length))  # or the Fourier transform would wrap the tail round to the start
    return np.fft.irfft(np.fft.rfft(first, padded) * np.fft.rfft(second, padded), padded)[: min(length, cells)]


def ratio_quantiles(numerator: Posterior, denominator: Posterior, probabilities: np.ndarray) -> np.ndarray:
    """Return the quantiles of the ratio X / Y of two positive quantities at these probabilities.

    They are found by bisection on log r, since P(X / Y <= r) is the posterior mean over Y of P(X <= r Y).
    """
    low = np.full(len(probabilities), -_WIDEST_LOG_RATIO)
    high = np.full(len(probabilities), _WIDEST_LOG_RATIO)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        below = numerator.cdf(np.exp(middle)[:, None] * denominator.points.ravel()) @ denominator.masses.ravel()
        reached = below >= probabilities
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return np.exp(high)
