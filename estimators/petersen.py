"""Estimates from simple recapture (Bailey 1951, section 2). In his symbols, a are marked, n caught and r recaptured."""

import math

from scipy import special

from recapture.estimators.common import Figure, normal_quantile, root_of


def maximum_likelihood(a: int, n: int, r: int) -> Figure:
    """Return the estimate a n / r of (2.4), with the variance (2.6). It is infinite if there is no recapture."""
    return Figure(a * n / r, math.sqrt(a**2 * n * (n - r) / r**3)) if r else Figure(math.inf)


def bailey(a: int, n: int, r: int) -> Figure:
    """Return Bailey's adjusted estimate a (n + 1) / (r + 1) of (2.8), with the variance (2.15)."""
    return Figure(a * (n + 1) / (r + 1), math.sqrt(a**2 * (n + 1) * (n - r) / ((r + 1) ** 2 * (r + 2))))


def reciprocal(a: int, n: int, r: int) -> Figure:
    """Return the unbiased estimate r / (a n) of 1/N. Its variance (N - a) / (a n N^2) is taken at the estimate."""
    return Figure(r / (a * n), math.sqrt(r * (n - r) / n**3) / a)


def chapman(a: int, n: int, r: int, level: float) -> Figure:
    """Return Chapman's estimate, for sampling without replacement, with Seber's variance.

    The limits are Sadinle's (2009) transformed logit interval. That adds a half to each count, and takes the log of the
    number of animals never caught as normal.
    """
    N = (a + 1) * (n + 1) / (r + 1) - 1
    variance = (a + 1) * (n + 1) * (a - r) * (n - r) / ((r + 1) ** 2 * (r + 2))
    both, first_only, second_only = r + 0.5, a - r + 0.5, n - r + 0.5
    neither, seen = first_only * second_only / both, a + n - r
    factor = math.exp(normal_quantile(level) * math.sqrt(1 / both + 1 / first_only + 1 / second_only + 1 / neither))
    lower, upper = seen - 0.5 + neither / factor, seen - 0.5 + neither * factor
    if r:  # when nearly all are recaptured that limit runs away, so the exact binomial's caps it
        upper = min(upper, a / float(special.betaincinv(r, n - r + 1, (1 - level) / 2)))
    return Figure(N, root_of(variance), min(max(lower, seen), N), max(upper, N))


def integer_maximum(a: int, n: int, r: int) -> Figure:
    """Return the whole N of greatest likelihood (2.26). Where a n / r is whole, the integer below is as likely."""
    return Figure(a * n // r)


def inverse_variance(a: int, r: int, x: float) -> float:
    """Return the variance (2.28) of the unbiased estimate under inverse sampling, for a population of x."""
    return (a - r + 1) * (x + 1) * (x - a) / (r * (a + 2))


def inverse_unbiased(a: int, n: int, r: int) -> Figure:
    """Return the unbiased estimate (2.27) under inverse sampling, with the variance (2.28) taken at the estimate."""
    x = n * (a + 1) / r - 1
    return Figure(x, root_of(inverse_variance(a, r, x)))
