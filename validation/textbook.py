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
    """The log of the binomial coefficient."""
    return gammaln(np.add(n, 1)) - gammaln(np.add(k, 1)) - gammaln(np.subtract(n, k) + 1)


def bernoulli(hits: ArrayLike, trials: ArrayLike, p: ArrayLike) -> float:
    return float(np.sum(xlogy(hits, p) + xlogy(np.subtract(trials, hits), np.subtract(1, p))))


def hypergeometric(N: ArrayLike, marked: ArrayLike, marked_seen: ArrayLike, unmarked_seen: ArrayLike) -> float:
    return float(
        np.sum(log_choose(np.subtract(N, marked), unmarked_seen) - log_choose(N, np.add(marked_seen, unmarked_seen)))
    )


def removals(N: float, catches: ArrayLike, p: ArrayLike) -> float:
    left = N - np.cumsum(catches) + catches
    return float(np.sum(log_choose(left, catches))) + bernoulli(catches, left, p)


def by_frequency(N: float, frequencies: Sequence[int], history: np.ndarray) -> float:
    """`history` holds the chance of one particular history with 0, 1, ... captures."""
    seen = sum(frequencies)
    return float(log_choose(N, seen) + np.sum(xlogy([N - seen, *frequencies], history[: len(frequencies) + 1])))


def binomial_history(p: ArrayLike, occasions: int) -> np.ndarray:
    times = np.arange(occasions + 1)
    return np.power.outer(p, times) * np.power.outer(np.subtract(1, p), occasions - times)


def with_burnham_interval(method: str, source: str, value: float, variance: float, seen: int, level: float) -> Known:
    """With Burnham's interval, which takes the animals never seen as log-normal. It has no limits if there are none."""
    if value <= seen or variance <= 0:
        return Known("N", method, source, value, math.sqrt(variance) if variance >= 0 else math.nan)
    lower, upper = stats.lognorm.interval(
        level, math.sqrt(math.log(1 + variance / (value - seen) ** 2)), seen, value - seen
    )
    return Known("N", method, source, value, math.sqrt(variance), lower, upper, "log-normal")


def given_seen(maximum: Maximum, likelihood: Callable[..., float], seen: int) -> Maximum:
    """What is left when the binomial chance of seeing so many is divided out. Sanathanan's estimate maximises it."""

    def rest(N: float, **others: float) -> float:
        return likelihood(N=N, **others) - float(log_choose(N, seen)) - bernoulli(seen, N, seen / N)

    return maximum.replaced(rest)


def conditional(maximum: Maximum, likelihood: Callable[..., float], seen: int) -> Iterator[Known]:
    given = given_seen(maximum, likelihood, seen)
    figures = given.value("N"), given.se("N"), *given.limits("N")
    yield Known("N", "conditional-mle", "an independent likelihood, given capture", *figures, "profile")
