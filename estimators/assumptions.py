"""Tests of the assumptions behind closed-capture estimates."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from recapture.estimators.common import Statistic, bisect, chi_square
from recapture.surveys.histories import Histories


def time_variation_parts(caught: Sequence[int], f: Sequence[int]) -> tuple[float, float]:
    """The sum of squares of the daily catches, and their variance given the frequencies."""
    n, share = np.asarray(caught, dtype=float), np.arange(1, len(f) + 1) / len(f)
    return float(((n - n.mean()) ** 2).sum()), float(share * (1 - share) @ f)


def time_variation(caught: Sequence[int], f: Sequence[int]) -> Statistic:
    """Burnham & Overton 1978, section 5."""
    squares, variance = time_variation_parts(caught, f)
    t = len(f)
    return chi_square(squares * (t - 1) / (variance * t) if variance else 0.0, t - 1)


def time_variation_by_frequency(histories: Histories) -> dict[int, Statistic]:
    """The same test among the animals caught k times, where they expect at least one capture an occasion."""
    t, tests = histories.occasions, {}
    for k, animals in enumerate(histories.frequencies[:-1], 1):
        if (expected := k * animals / t) >= 1:
            z = histories.caught_among(histories.times == k)
            tests[k] = chi_square(float(((z - expected) ** 2).sum() / expected * (t - 1) / (t - k)), t - 1)
    return tests


def closure(histories: Histories) -> Statistic | None:
    """Whether first and last captures lie too close together, as when animals arrive or leave.

    Given k captures placed at random among t occasions, the span has a known mean and variance whatever the
    animal's catchability. The statistic sums over animals, and is normal with a one-sided p.
    """
    t, k = histories.occasions, histories.times
    variance = float(histories.counts @ (2 * (k - 1) * (t - k) * (t + 1) / ((k + 2) * (k + 1) ** 2)))
    if not variance:
        return None
    z = float(histories.counts @ (histories.last - histories.first - (k - 1) * (t + 1) / (k + 1))) / math.sqrt(variance)
    return Statistic(z, None, float(special.ndtr(z)))


def removal_fit(catches: Sequence[int]) -> Statistic | None:
    """Pearson's test that the catches fall geometrically, given their total."""
    observed, passes = np.asarray(catches, dtype=float), np.arange(len(catches))

    def expected(log_ratio: float) -> np.ndarray:
        return observed.sum() * special.softmax(log_ratio * passes)

    fitted = expected(bisect(lambda log_ratio: (expected(log_ratio) - observed) @ passes, -50, 0))
    used = max(int((fitted >= 1).sum()), 1)  # later passes join the last that expects an animal
    observed, fitted = (np.append(x[: used - 1], x[used - 1 :].sum()) for x in (observed, fitted))
    return chi_square(float(((observed - fitted) ** 2 / fitted).sum()), used - 2) if used > 2 else None
