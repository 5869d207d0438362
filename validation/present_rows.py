"""A witness for the rows of the animals really present, from each animal's chance of being there given its history."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from recapture.validation.evidence import Known
from recapture.validation.lifetimes import OpenSurvey
from recapture.validation.maximum import Maximum, Values

_SOURCE = "a sum over each animal's possible lifetimes"


class Presence(NamedTuple):
    """Chances for each row of histories, shape (points, rows, samples). So many `animals` have each row.

    `if_seen` is the chance of being present, given the history. `hidden_odds` is the chance that such an animal is
    present and never caught, over the chance that it is ever caught.
    """

    animals: np.ndarray
    if_seen: np.ndarray
    hidden_odds: np.ndarray

    @property
    def mean(self) -> np.ndarray:
        return self.animals @ (self.if_seen + self.hidden_odds)

    @property
    def variance(self) -> np.ndarray:
        """Each animal seen is present or not, and stands for a geometric number that were never seen."""
        return self.animals @ (self.if_seen * (1 - self.if_seen) + self.hidden_odds * (1 + self.hidden_odds))


def known_alive(survey: OpenSurvey, animals: np.ndarray) -> np.ndarray:
    """Return the animals at each sample that were caught then, or both before and after it."""
    merged = survey.merged
    return animals @ (np.maximum.accumulate(merged, axis=1) * np.maximum.accumulate(merged[:, ::-1], axis=1)[:, ::-1])


def known(
    presence: Callable[[Values], Presence], least: np.ndarray, maximum: Maximum, samples: Sequence[int]
) -> Iterator[Known]:
    """Yield the rows of these `samples`, counted from 0, at each of which at `least` so many are known to be alive."""
    best, tails = presence(maximum.best), np.array([1 - maximum.level, 1 + maximum.level]) / 2
    for t in samples:

        def population(values: Values, t: int = t) -> np.ndarray:
            return presence(values).mean[:, t]

        value, variance = best.mean[0, t], best.variance[0, t] + maximum.covariance(population, population)
        rest = max(value - least[t], 1e-9)
        spread = max(variance, rest * (rest < 1))
        if spread >= rest:
            size = rest**2 / max(spread - rest, 1e-6 * rest)
            limits = stats.nbinom.ppf(tails, size, size / (size + rest))
        else:
            limits = np.round(stats.gamma.ppf(tails, rest**2 / spread, scale=spread / rest))
        lower, upper = least[t] + limits
        upper = max(upper, np.ceil(value - 1e-6))
        yield Known(f"N[{t + 1}]", "realised", _SOURCE, value, np.sqrt(variance), lower, upper, "negative-binomial")
