"""The estimates that fisheries reports quote for removals, and tests of constant catchability under unequal effort."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from recapture.estimators import cells
from recapture.estimators.common import Figure, Statistic, bisect, normal_quantile, root_of, symmetric


class Depletion(NamedTuple):
    N: Figure
    catchability: Figure


class _Line(NamedTuple):
    """By least squares. `sd` is that of the residuals, and `squares` the sum of squares of x about its `middle`."""

    intercept: float
    fall: float
    sd: float
    x_mean: float
    squares: float
    points: int

    def with_limits(self, value: float, se: float, level: float) -> Figure:
        return symmetric(value, se, special.stdtrit(self.points - 2, (1 + level) / 2))

    def depletion(self, N: float, factor: float, distance: float, level: float) -> Depletion:
        """The error of N is `unit` times that of the line, so far from its middle (Seber 1982, section 7.1)."""
        se = factor * self.sd * math.sqrt(1 / self.points + distance**2 / self.squares)
        catchability = self.with_limits(self.fall, self.sd / math.sqrt(self.squares), level)
        return Depletion(self.with_limits(N, se, level), catchability)


def _falling_line(x: np.ndarray, y: np.ndarray) -> _Line | None:
    squares = float(((x - x.mean()) ** 2).sum())
    fall = float((x.mean() - x) @ (y - y.mean())) / squares if squares and len(x) > 2 else 0.0
    if fall * math.sqrt(squares) <= 1e-12 * np.abs(y).max():
        return None
    intercept = y.mean() + fall * x.mean()
    sd = math.sqrt(((y - intercept + fall * x) ** 2).sum() / (len(x) - 2))
    return _Line(intercept, fall, sd, x.mean(), squares, len(x))


def leslie(catches: np.ndarray, effort: np.ndarray, level: float) -> Depletion | None:
    """Catch for each unit of effort, against the catch before. None unless three passes or more give a fall."""
    if not (line := _falling_line(np.cumsum(catches) - catches, catches / effort)):
        return None
    N = line.intercept / line.fall
    return line.depletion(N, 1 / line.fall, N - line.x_mean, level)


def delury(catches: np.ndarray, effort: np.ndarray, level: float) -> Depletion | None:
    """Its log, against the effort before. No catch may be 0."""
    if not (line := _falling_line(np.cumsum(effort) - effort, np.log(catches / effort)) if catches.all() else None):
        return None
    N = math.exp(line.intercept) / line.fall
    return line.depletion(N, N, line.x_mean - 1 / line.fall, level)


def _whole_estimate(catches: Sequence[int], rises: Callable[[int, int], bool], level: float) -> Figure | None:
    """The least N at which a likelihood no longer `rises`, given N and the escapes. The variance is Zippin's.

    None if the catches do not fall.
    """
    passes, total = len(catches), sum(catches)
    removed_early = sum((passes - i) * catch for i, catch in enumerate(catches, 1))
    if 2 * removed_early <= (total - 1) * (passes - 1):
        return None
    too_small, N = total - 1, total
    while rises(N, passes * N - removed_early - total):
        if 1e6 * total**2 < N:
            return None
        too_small, N = N, 2 * N
    while N - too_small > 1:
        middle = (too_small + N) // 2
        too_small, N = (middle, N) if rises(middle, passes * middle - removed_early - total) else (too_small, middle)
    p = total / (passes * N - removed_early)
    missed = (1 - p) ** passes
    information = (1 - missed) ** 2 - (p * passes) ** 2 * (1 - p) ** (passes - 1)
    se = root_of(N * (1 - missed) * missed / information) if information > 0 else math.nan
    return symmetric(N, se, normal_quantile(level))


def zippin(catches: Sequence[int], level: float) -> Figure | None:
    """Carle & Strub (1978), equation 3. Whole numbers keep every digit."""
    k, total = len(catches), sum(catches)
    return _whole_estimate(
        catches, lambda N, escapes: (2 * N + 1) * escapes**k >= (2 * (N - total) + 1) * (escapes + total) ** k, level
    )


def carle_strub(catches: Sequence[int], level: float) -> Figure | None:
    """Their equation 7, with a uniform prior on p."""
    k, total = len(catches), sum(catches)

    def rises(N: int, escapes: int) -> bool:
        return (N + 1) * math.perm(escapes + k, k) >= (N - total + 1) * math.perm(escapes + total + k + 1, k)

    return _whole_estimate(catches, rises, level)


def catchability_tests(catches: Sequence[int], effort: np.ndarray) -> tuple[Statistic | None, Statistic | None]:
    """Against any departure, and against a fall that slows, given the total catch. `effort` has a mean of 1."""
    before = np.cumsum(effort) - effort

    def falling_score(q: float) -> float:
        return float((before - effort / np.expm1(q * effort) + effort.sum() / np.expm1(q * effort.sum())) @ catches)

    fitted = {"q": bisect(falling_score, 1e-6, 30.0)}
    found = cells.of_frequencies(catches, lambda q: -np.exp(-q * before) * np.expm1(-q * effort), fitted)
    overall = cells.pearson(found)
    return overall, cells.along(found, (before + effort / 2) ** 2) if overall and overall.df != 1 else None
