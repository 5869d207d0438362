"""Tests of one sum over the animals, whose mean, variance and skewness are known exactly."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from recapture.estimators.common import Statistic, Tail, tail_probability

_NO_VARIANCE = 1e-9
_NO_SKEW = 1e-4


class Score(NamedTuple):
    """A sum of whole numbers less its mean under the null hypothesis, with its second and third cumulants."""

    excess: float
    variance: float
    third: float

    def reversed(self) -> "Score":
        """Return the score of minus the sum."""
        return Score(-self.excess, self.variance, -self.third)

    def test(self, tail: Tail) -> Statistic | None:
        """Return the test of this `tail`, with its statistic in SDs, or None if the sum could have no other value."""
        if self.variance < _NO_VARIANCE:
            return None
        p = tail_probability(self.reversed().upper_tail(), self.upper_tail(), tail)
        return Statistic(self.excess / math.sqrt(self.variance), None, p, tail)

    def upper_tail(self) -> float:
        """Return the probability of a sum at least this high, from the gamma with the same three cumulants.

        A normal would not do, since a sum that rests on a few animals is far from normal.
        """
        z = (self.excess - 0.5) / math.sqrt(self.variance)  # corrected for continuity
        skew = self.third / self.variance**1.5
        if abs(skew) < _NO_SKEW:
            return float(special.ndtr(-z))
        shape = 4 / skew**2
        x = shape + 2 * z / skew
        if skew > 0:
            return float(special.gammaincc(shape, max(x, 0)))
        # A gamma ends on its short side, and the sum does not end there.
        return float(max(special.gammainc(shape, max(x, 0)), special.ndtr(-z) ** 2))


def total(scores: list[Score]) -> Score:
    """Return the score of the sum of independent scores."""
    return Score(*np.reshape(scores, (-1, 3)).sum(axis=0).tolist())


def dispersion(frequencies: np.ndarray, chances: np.ndarray, animals: np.ndarray) -> Score:
    """Return a score that is high if the captures are shared among the animals more unevenly than a model expects.

    `frequencies` has the animals caught once, twice, ... Each row of `chances` has the model's probabilities of those
    counts, for a number of `animals`. The sum is of the pairs of captures of one animal, less their regression on its
    captures, so that an error in the fitted capture probability does not move it.
    """
    times = np.arange(1.0, chances.shape[1] + 1)
    chances = chances / chances.sum(axis=1, keepdims=True)

    def centred(x: np.ndarray) -> np.ndarray:
        return x - (chances @ x)[:, None]

    def expected_sum(x: np.ndarray) -> float:
        return float(animals @ (chances * x).sum(axis=1))

    if np.count_nonzero(chances.any(axis=0)) < 3:  # two kinds of animal are fitted exactly
        return Score(0.0, 0.0, 0.0)
    pairs = times * (times - 1) / 2
    slope = expected_sum(centred(pairs) * centred(times)) / expected_sum(centred(times) ** 2)
    net = pairs - slope * times
    excess = float(frequencies @ net[: len(frequencies)]) - expected_sum(net)
    return Score(excess, expected_sum(centred(net) ** 2), expected_sum(centred(net) ** 3))


def association(value: np.ndarray, is_caught: np.ndarray, animals: np.ndarray, stratum: np.ndarray) -> Score:
    """Return the score for the sum of `value` over the animals caught, if they are a random sample in each stratum.

    Every argument has the shape (rows,), and each row stands for a number of `animals`.
    """

    def by_stratum(x: np.ndarray | float) -> np.ndarray:
        return np.bincount(stratum, weights=animals * x)

    n, caught = by_stratum(1.0), by_stratum(is_caught)
    deviation = value - (by_stratum(value) / np.maximum(n, 1))[stratum]
    sampling = caught * (n - caught) / np.maximum(n * (n - 1), 1)
    variance = sampling @ by_stratum(deviation**2)
    third = (sampling * (n - 2 * caught) / np.maximum(n - 2, 1)) @ by_stratum(deviation**2 * deviation)
    return Score(float(animals @ (deviation * is_caught)), float(variance), float(third))
