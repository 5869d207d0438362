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
    """The least-squares line y = intercept - fall * x.

    `sd` is that of the residuals, and `squares` is the sum of squares of x about its mean.
    """

    intercept: float
    fall: float
    sd: float
    x_mean: float
    squares: float
    points: int

    def with_limits(self, value: float, se: float, level: float) -> Figure:
        """Return the estimate with limits from Student's t on the line's residual degrees of freedom."""
        return symmetric(value, se, special.stdtrit(self.points - 2, (1 + level) / 2))

    def depletion(self, N: float, factor: float, distance: float, level: float) -> Depletion:
        """Return N and the catchability, which is `fall`, with their errors and limits (Seber 1982, section 7.1).

        The standard error of N is `factor` times that of the fitted line at this `distance` from the mean of x.
        """
        se = factor * self.sd * math.sqrt(1 / self.points + distance**2 / self.squares)
        catchability = self.with_limits(self.fall, self.sd / math.sqrt(self.squares), level)
        return Depletion(self.with_limits(N, se, level), catchability)


def _falling_line(x: np.ndarray, y: np.ndarray) -> _Line | None:
    """Return the least-squares line, or None unless there are three points or more and it slopes down."""
    squares = float(((x - x.mean()) ** 2).sum())
    fall = float((x.mean() - x) @ (y - y.mean())) / squares if squares and len(x) > 2 else 0.0
    if fall * math.sqrt(squares) <= 1e-12 * np.abs(y).max():
        return None
    intercept = y.mean() + fall * x.mean()
    sd = math.sqrt(((y - intercept + fall * x) ** 2).sum() / (len(x) - 2))
    return _Line(intercept, fall, sd, x.mean(), squares, len(x))


def leslie(catches: np.ndarray, effort: np.ndarray, level: float) -> Depletion | None:
    """Return Leslie's estimates, from the regression of catch per unit of effort on the cumulative earlier catch.

    The result is None unless there are three passes or more and the line slopes down.
    """
    if not (line := _falling_line(np.cumsum(catches) - catches, catches / effort)):
        return None
    N = line.intercept / line.fall
    return line.depletion(N, 1 / line.fall, N - line.x_mean, level)


def delury(catches: np.ndarray, effort: np.ndarray, level: float) -> Depletion | None:
    """Return DeLury's estimates, from the regression of log catch per unit of effort on the cumulative earlier effort.

    The result is None if any catch is 0, and otherwise unless there are three passes or more and the line slopes down.
    """
    if not (line := _falling_line(np.cumsum(effort) - effort, np.log(catches / effort)) if catches.all() else None):
        return None
    N = math.exp(line.intercept) / line.fall
    return line.depletion(N, N, line.x_mean - 1 / line.fall, level)


def _whole_estimate(catches: Sequence[int], rises: Callable[[int, int], bool], level: float) -> Figure | None:
    """Return the least whole N at which a likelihood no longer rises, with Zippin's variance.

    `rises` takes N and the total number of escapes that it implies. The result is None if the catches do not fall, or
    if the likelihood still rises at a huge N.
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
    """Return the maximum likelihood estimate of N, by equation 3 of Carle & Strub (1978), in exact integers."""
    k, total = len(catches), sum(catches)
    return _whole_estimate(
        catches, lambda N, escapes: (2 * N + 1) * escapes**k >= (2 * (N - total) + 1) * (escapes + total) ** k, level
    )


def carle_strub(catches: Sequence[int], level: float) -> Figure | None:
    """Return the estimate of N by equation 7 of Carle & Strub (1978), with a uniform prior on p."""
    k, total = len(catches), sum(catches)

    def rises(N: int, escapes: int) -> bool:
        return (N + 1) * math.perm(escapes + k, k) >= (N - total + 1) * math.perm(escapes + total + k + 1, k)

    return _whole_estimate(catches, rises, level)


def catchability_tests(catches: Sequence[int], effort: np.ndarray) -> tuple[Statistic | None, Statistic | None]:
    """Return two tests of constant catchability, given the total catch. `effort` has a mean of 1.

    The first is against any departure. The second is against a fall that slows, and is None unless the first has more
    than one degree of freedom.
    """
    before = np.cumsum(effort) - effort

    def falling_score(q: float) -> float:
        return float((before - effort / np.expm1(q * effort) + effort.sum() / np.expm1(q * effort.sum())) @ catches)

    fitted = {"q": bisect(falling_score, 1e-6, 30.0)}
    found = cells.of_frequencies(catches, lambda q: -np.exp(-q * before) * np.expm1(-q * effort), fitted)
    overall = cells.pearson(found)
    return overall, cells.score_test(found, (before + effort / 2) ** 2) if overall and overall.df != 1 else None
