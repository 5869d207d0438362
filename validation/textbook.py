"""Pieces of likelihoods and intervals as a textbook gives them, for the witnesses of several models.

Like the witnesses, they use nothing from `likelihoods` or `inference`, and favour plainness over speed and range.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import gammaln, xlogy

from recapture.validation.evidence import Known
from recapture.validation.maximum import Maximum


def log_choose(n: ArrayLike, k: ArrayLike) -> np.ndarray:
    """Return the log of the binomial coefficient, for real n and k."""
    return gammaln(np.add(n, 1)) - gammaln(np.add(k, 1)) - gammaln(np.subtract(n, k) + 1)


def bernoulli(hits: ArrayLike, trials: ArrayLike, p: ArrayLike) -> float:
    """Return the sum of hits log p + (trials - hits) log(1 - p): a binomial log-likelihood less its coefficient."""
    return float(np.sum(xlogy(hits, p) + xlogy(np.subtract(trials, hits), np.subtract(1, p))))


def hypergeometric(N: ArrayLike, marked: ArrayLike, marked_seen: ArrayLike, unmarked_seen: ArrayLike) -> float:
    """Return the hypergeometric log-likelihood of N, summed over the samples, less the terms that are free of N."""
    return float(
        np.sum(log_choose(np.subtract(N, marked), unmarked_seen) - log_choose(N, np.add(marked_seen, unmarked_seen)))
    )


def removals(N: float, catches: ArrayLike, p: ArrayLike) -> float:
    """Return the log-likelihood of removal catches, each of which is binomial among the animals left."""
    left = N - np.cumsum(catches) + catches
    return float(np.sum(log_choose(left, catches))) + bernoulli(catches, left, p)


def by_frequency(N: float, frequencies: Sequence[int], history: np.ndarray) -> float:
    """Return the log-likelihood of the numbers of animals caught once, twice, and so on, up to a constant.

    `history` holds the probability of one particular history with 0, 1, ... captures.
    """
    seen = sum(frequencies)
    return float(log_choose(N, seen) + np.sum(xlogy([N - seen, *frequencies], history[: len(frequencies) + 1])))


def binomial_history(p: ArrayLike, occasions: int) -> np.ndarray:
    """Return p^k (1 - p)^(occasions - k), the probability of one history with k captures, on a last axis of k."""
    times = np.arange(occasions + 1)
    return np.power.outer(p, times) * np.power.outer(np.subtract(1, p), occasions - times)


def with_burnham_interval(method: str, source: str, value: float, variance: float, seen: int, level: float) -> Known:
    """Return a row of N with Burnham's interval, which takes the number of animals never seen as log-normal.

    The row has no limits unless that number and its variance are positive.
    """
    if value <= seen or variance <= 0:
        return Known("N", method, source, value, math.sqrt(variance) if variance >= 0 else math.nan)
    lower, upper = stats.lognorm.interval(
        level, math.sqrt(math.log(1 + variance / (value - seen) ** 2)), seen, value - seen
    )
    return Known("N", method, source, value, math.sqrt(variance), lower, upper, "log-normal")


def given_seen(maximum: Maximum, likelihood: Callable[..., float], seen: int) -> Maximum:
    """Return the maximum of the likelihood conditional on capture, whose N is Sanathanan's estimate.

    That is the full likelihood divided by the binomial probability of seeing so many of N, at the rate seen / N.
    """

    def rest(N: float, **others: float) -> float:
        return likelihood(N=N, **others) - float(log_choose(N, seen)) - bernoulli(seen, N, seen / N)

    return maximum.replaced(rest)


def conditional(maximum: Maximum, likelihood: Callable[..., float], seen: int) -> Iterator[Known]:
    """Yield the `conditional-mle` row of N, with its profile limits."""
    given = given_seen(maximum, likelihood, seen)
    figures = given.value("N"), given.se("N"), *given.limits("N")
    yield Known("N", "conditional-mle", "an independent likelihood, given capture", *figures, "profile")
