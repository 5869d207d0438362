"""Tests of the assumptions behind closed-capture estimates.

There are t occasions, and `f[i]` animals were caught i + 1 times. A test is None if the data cannot support it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from recapture.estimators import cells
from recapture.estimators.cells import Cells
from recapture.estimators.common import Statistic, bisect, chi_square, normal
from recapture.surveys.histories import Histories


class CatchSpread(NamedTuple):
    """The sum of squares of the daily catches about their mean, and the variance of one catch given the frequencies."""

    squares: float
    variance: float


def time_variation_parts(caught: Sequence[int], f: Sequence[int]) -> CatchSpread:
    """Return the two parts of the statistic of `time_variation`.

    An animal caught k times in t is in a given day's catch with probability k / t, which adds a Bernoulli variance.
    """
    n = np.asarray(caught, dtype=float)
    chance = np.arange(1, len(f) + 1) / len(f)
    return CatchSpread(float(((n - n.mean()) ** 2).sum()), float(chance * (1 - chance) @ f))


def time_variation(caught: Sequence[int], f: Sequence[int]) -> Statistic:
    """Test whether the capture probability differs between occasions (Burnham & Overton 1978, section 5)."""
    squares, variance = time_variation_parts(caught, f)
    t = len(f)
    return chi_square(squares * (t - 1) / (variance * t) if variance else 0.0, t - 1)


def time_variation_by_frequency(histories: Histories) -> dict[int, Statistic]:
    """Test for differences between occasions among the animals caught k times, for each k below t.

    A value of k is left out unless its animals expect at least one capture on each occasion.
    """
    t = histories.occasions
    tests = {}
    for k, animals in enumerate(histories.frequencies[:-1], 1):
        expected = k * animals / t
        if expected >= 1:
            caught = histories.caught_among(histories.times == k)
            pearson = ((caught - expected) ** 2).sum() / expected
            tests[k] = chi_square(float(pearson * (t - 1) / (t - k)), t - 1)
    return tests


def closure(histories: Histories) -> Statistic | None:
    """Test whether first and last captures lie too close together, as when animals arrive or leave.

    Given k captures placed at random among t occasions, the span has a known mean and variance whatever the animal's
    catchability. The statistic sums over animals, and is normal with a one-sided p.
    """
    t, k = histories.occasions, histories.times
    span = histories.last - histories.first
    span_mean = (k - 1) * (t + 1) / (k + 1)
    span_variance = 2 * (k - 1) * (t - k) * (t + 1) / ((k + 2) * (k + 1) ** 2)
    variance = float(histories.counts @ span_variance)
    if not variance:
        return None
    z = float(histories.counts @ (span - span_mean)) / math.sqrt(variance)
    return normal(z, "lower")


def first_captures(histories: Histories) -> Statistic | None:
    """Test whether first captures come late (a positive statistic), as when animals grow fond of the traps, or early.

    As in `closure`, the mean and variance follow from placing each animal's k captures at random.
    """
    t, k = histories.occasions, histories.times
    mean = (t + 1) / (k + 1) - 1  # occasions are counted from 0
    variance = float(histories.counts @ (k * (t + 1) * (t - k) / ((k + 1) ** 2 * (k + 2))))
    return normal(float(histories.counts @ (histories.first - mean)) / math.sqrt(variance)) if variance else None


def marked_against_unmarked(histories: Histories, N: float) -> Statistic | None:
    """Return the score test for a trap response when the occasions differ, at the estimate N.

    The statistic is positive if animals grow fond of the traps. A response resembles a change of N, but its effect on
    the recaptures fades as more of the animals are marked.
    """
    marked = np.cumsum(histories.newly_caught - histories.losses) - (histories.newly_caught - histories.losses)
    expected = histories.caught * marked / N
    score = (1 - marked / N) * (1 - histories.caught / N)
    return cells.score_test(Cells(histories.recaptured, expected, expected * score, expected[:, None]), score)


def times_caught(first: np.ndarray, again: np.ndarray) -> np.ndarray:
    """Return the probabilities of 1, 2, ..., t captures, shape (rows, t).

    `first` and `again` are the probabilities of first capture and of recapture on each occasion, shape (rows, t).
    """
    chances = np.zeros((len(first), first.shape[1] + 1))
    chances[:, 0] = 1
    for j in range(first.shape[1]):
        caught = chances[:, : j + 1] * again[:, j, None]
        caught[:, 0] = chances[:, 0] * first[:, j]
        chances[:, : j + 1] -= caught
        chances[:, 1 : j + 2] += caught
    return chances[:, 1:]


def times_caught_if_alike(f: Sequence[int]) -> np.ndarray:
    """Return the probabilities of 1, 2, ..., t captures under one capture probability, shape (1, t).

    That probability is fitted to the mean number of captures among the animals seen.
    """
    t = len(f)
    mean = np.average(np.arange(1, t + 1), weights=f)
    p = np.full((1, t), bisect(lambda p: t * p / -math.expm1(t * math.log1p(-p)) - mean, 0, 1))
    return times_caught(p, p)


def catches_given_past(
    captures: np.ndarray, animals: np.ndarray, first: np.ndarray, again: np.ndarray
) -> Statistic | None:
    """Test each occasion's catch against that expected of the animals ever seen, given which were marked by then.

    Each row of `captures` stands for a number of `animals`. It has the shape (rows, t), as do the probabilities of
    `first` capture and of capture `again`.
    """
    seen_from_here = -np.expm1(np.cumsum(np.log1p(-first)[:, ::-1], axis=1)[:, ::-1])
    is_marked = np.cumsum(captures, axis=1) > captures
    chance = np.where(is_marked, again, np.minimum(first / seen_from_here, 1))
    variance = animals @ (chance * (1 - chance))
    return cells.pearson(Cells(animals @ captures, animals @ chance, variance, variance[:, None]))


def _geometric(observed: np.ndarray) -> np.ndarray:
    """Return the expected catches under a geometric fall, given their total, shape (passes,).

    The ratio is fitted by maximum likelihood, at which the expected mean pass of capture is the one observed.
    """
    passes = np.arange(len(observed))

    def expected(log_ratio: float) -> np.ndarray:
        return observed.sum() * special.softmax(log_ratio * passes)

    return expected(bisect(lambda log_ratio: (expected(log_ratio) - observed) @ passes, -50, 0))


def removal_curvature(catches: Sequence[int]) -> Statistic | None:
    """Test for curvature in the log of the expected catches. The statistic is positive if their fall slows.

    It is None unless more than three passes expect an animal, since it would then only repeat `removal_fit`.
    """
    observed, passes = np.asarray(catches, dtype=float), np.arange(len(catches))
    fitted = _geometric(observed)
    if (fitted >= 1).sum() <= 3:
        return None
    return cells.score_test(Cells(observed, fitted, fitted, np.column_stack([fitted, fitted * passes])), passes**2)


def removal_fit(catches: Sequence[int]) -> Statistic | None:
    """Return Pearson's test that the catches fall geometrically, given their total."""
    observed = np.asarray(catches, dtype=float)
    fitted = _geometric(observed)
    classes = int((fitted >= 1).sum())  # later passes join the last that expects an animal
    pooled = None
    if classes > 2:
        excess, expected = _pool_tail(observed - fitted, classes), _pool_tail(fitted, classes)
        pooled = chi_square(float((excess**2 / expected).sum()), classes - 2)
    return cells.with_sparse_cell_check(pooled, observed, fitted, fitted)


def _pool_tail(catches: np.ndarray, classes: int) -> np.ndarray:
    last = classes - 1
    return np.append(catches[:last], catches[last:].sum())
