"""A Poisson count whose log rate is alpha + sigma z, with z standard normal.

The integrand over z is narrow for a large count, and drops abruptly on one side for a large sigma, where Gauss-Hermite
quadrature fails. So each count gets an even grid over just the interval in which its integrand matters. The integrand's
logarithm is concave, so that interval can be bounded.

Throughout, the argument `rate` is the mean rate, exp(alpha + sigma^2 / 2).
"""

import math
from typing import NamedTuple

import numpy as np

from recapture.likelihoods.arrays import (
    Array,
    column,
    exp,
    expm1,
    gammaln,
    log,
    log1p,
    logsumexp,
    maximum,
    minimum,
    softplus,
    sqrt,
    stop_gradient,
    where,
)
from recapture.likelihoods.unmarked import Moments

_UNIT_GRID = np.linspace(0, 1, 64)
_FALL = 25.0  # of the integrand's logarithm, at the ends of a grid
_HALF_WIDTH = math.sqrt(2 * _FALL)  # where the normal density alone has fallen so far
_TINY = np.float64(1e-300)
_MOST_LOG_RATE = 40.0


class _Interval(NamedTuple):
    start: Array
    mode: Array
    end: Array


def log_median(rate: Array, sigma: Array) -> Array:
    """Return alpha, the log of the median rate, from the mean `rate`."""
    return log(rate) - sigma**2 / 2


def _interval(times: Array, alpha: Array, sigma: Array) -> _Interval:
    """Return the mode in z of the integrand for the count `times`, and the ends beyond which it is negligible.

    At the mode, w = sigma^2 exp(alpha + sigma z) solves w + log w = y, so it is Lambert's function of exp(y).
    """
    sigma = sigma + np.float64(1e-100)
    y = maximum(alpha + sigma**2 * times + 2 * log(sigma), -650.0)
    w = softplus(y) * (1 - log1p(softplus(y)) / (2 + softplus(y)))  # Winitzki's approximation
    for _ in range(2):
        w = w * (1 + y - log(w)) / (1 + w)
    left = _HALF_WIDTH
    for _ in range(3):  # since exp(-x) - 1 + x is at least x^2 / (2 + x)
        left = sqrt(_FALL / (0.5 + w / (2 + sigma * left)))
    scaled_fall = _FALL * sigma**2 / w
    right = minimum(_HALF_WIDTH / sqrt(1 + w), log1p(scaled_fall + sqrt(2 * scaled_fall)) / sigma)
    mode = sigma * times - w / sigma
    return _Interval(mode - left, mode, mode + right)


def _grid(alpha: Array, sigma: Array, start: Array, end: Array) -> tuple[Array, Array]:
    """Return the log rates and the log-weights on an even grid of z from `start` to `end`, shape (..., nodes)."""
    start, width = column(stop_gradient(start)), column(stop_gradient(end - start))
    z = start + width * _UNIT_GRID
    log_rate = minimum(column(alpha) + column(sigma) * z, _MOST_LOG_RATE)
    return log_rate, log(width * (_UNIT_GRID[1] / math.sqrt(2 * math.pi))) - z**2 / 2


def log_chance(times: Array, rate: Array, sigma: Array) -> Array:
    """Return the log-probability of the count `times`."""
    alpha = log_median(rate, sigma)
    start, _, end = _interval(times, alpha, sigma)
    log_rate, log_weight = _grid(alpha, sigma, start, end)
    return logsumexp(log_weight + column(times) * log_rate - exp(log_rate), axis=-1) - gammaln(times + 1)


def log_chance_truncated_first(times: Array, rate: Array, sigma: Array) -> Array:
    """Return the log-probability of a count of 1 or more, with the truncation that MARK uses.

    The Poisson is truncated at 0 before it is averaged over z, as if it were the animals seen that had log-normal
    rates.
    """
    alpha = log_median(rate, sigma)
    log_rate, log_weight = _grid(
        alpha, sigma, _interval(times - 1, alpha, sigma).start, _interval(times, alpha, sigma).end
    )
    terms = column(times) * log_rate - exp(log_rate) - log(_TINY - expm1(-exp(log_rate)))
    return logsumexp(log_weight + terms, axis=-1) - gammaln(times + 1)


def _centre_of_seen(alpha: Array, sigma: Array) -> Array:
    """Return a value of z near which the animals seen at least once lie."""
    return maximum(_interval(1.0, alpha, sigma).mode, 0.0)


def log_seen_and_missed(rate: Array, sigma: Array) -> tuple[Array, Array]:
    """Return the log-probabilities of a count of 1 or more, and of a count of 0.

    The first is integrated directly where it is small, and the second elsewhere. The other is taken as its complement,
    so that both keep their digits.
    """
    alpha = log_median(rate, sigma)
    centre = _centre_of_seen(alpha, sigma)
    log_rate, log_weight = _grid(alpha, sigma, centre - _HALF_WIDTH, centre + _HALF_WIDTH)
    seen, missed = _TINY - (exp(log_weight) * expm1(-exp(log_rate))).sum(axis=-1), log_chance(0 * alpha, rate, sigma)
    is_rare = seen < 0.01
    log_seen = where(is_rare, log(seen), log(-expm1(minimum(missed, -0.001))))
    return log_seen, where(is_rare, log1p(-minimum(seen, 0.5)), missed)


def count_moments(rate: Array, sigma: Array, unread_per_mark: Array) -> Moments:
    """Return the mean and variance of one animal's count.

    `unread_per_mark` is the number of unidentified sightings for each mark. It is added to the animal's Poisson rate.
    """
    return Moments(rate + unread_per_mark, rate + unread_per_mark + rate**2 * expm1(sigma**2))


def draw_counts(rng: np.random.Generator, rate: Array, sigma: Array, size: int | tuple[int, ...]) -> np.ndarray:
    return rng.poisson(np.exp(np.fmin(log_median(rate, sigma) + sigma * rng.normal(size=size), _MOST_LOG_RATE)))


def draw_counts_of_seen(rng: np.random.Generator, rate: float, sigma: float, size: int) -> np.ndarray:
    """Draw `size` counts, each given that it is at least 1.

    Rejecting the zeros could take for ever. So this draws the rate of an animal that was seen, the time of its first
    sighting, and then the number of sightings after that.
    """
    alpha = log_median(rate, sigma)
    z = _centre_of_seen(alpha, sigma) + np.linspace(-_HALF_WIDTH, _HALF_WIDTH, 2000)
    rates = np.exp(np.clip(alpha + sigma * z, -600, _MOST_LOG_RATE))
    weights = -np.expm1(-rates) * np.exp((z.min() ** 2 - z**2) / 2) + _TINY
    drawn_rates = rng.choice(rates, size, p=weights / weights.sum())
    return 1 + rng.poisson(np.maximum(drawn_rates + np.log1p(rng.random(size) * np.expm1(-drawn_rates)), 0))
