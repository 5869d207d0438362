"""Capture frequencies when each animal keeps its own capture probability (Burnham & Overton 1978, 1 and 2).

A subclass gives the distribution of that probability among animals.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from recapture.likelihoods.arrays import Array, column, gammaln, length, log_choose, symbolic, xlog1m, xlogy
from recapture.likelihoods.closed import ClosedCaptures, LogChances


@dataclass(frozen=True, eq=False)
class Frequencies(ClosedCaptures):
    """The multinomial likelihood of capture frequencies: `frequencies[i]` animals were caught i + 1 times."""

    frequencies: Array

    outcome = "frequencies"

    @property
    def occasions(self) -> int:
        return length(self.frequencies)

    @property
    def animals(self) -> Array:
        return self.frequencies.sum()

    @property
    def captures(self) -> Array:
        return (self.frequencies * np.arange(1, self.occasions + 1)).sum()

    @abstractmethod
    def log_history(self, times: np.ndarray, *args: Array, **detection: Array) -> Array:
        """Return the log-probability of one particular history with each number of captures in `times`.

        The result has the shape (..., len(times)).
        """

    def log_orders(self, times: np.ndarray) -> np.ndarray:
        """Return the log of the number of histories that have each number of captures in `times`."""
        return log_choose(self.occasions, times)

    def log_chances(self, **detection: Array) -> LogChances:
        used = np.arange(self.occasions) if symbolic(self.frequencies) else np.flatnonzero(self.frequencies)
        each = self.log_history(np.append(0, used + 1), **detection)
        return LogChances((self.frequencies[used] * each[..., 1:]).sum(axis=-1), each[..., 0])

    def log_histories(self, captures: np.ndarray, **detection: Array) -> np.ndarray:
        return self.log_history(np.arange(self.occasions + 1), **detection)[..., captures.sum(axis=1)]

    def constant(self) -> Array:
        orders = self.log_orders(np.arange(1, self.occasions + 1))
        return (self.frequencies * orders - gammaln(self.frequencies + 1)).sum()

    def fits_design(self) -> Array:
        return np.True_

    def cells(self, **detection: Array) -> np.ndarray:
        """Return the probabilities of being caught 0, 1, ..., t times in the t occasions, shape (..., t + 1)."""
        times = np.arange(self.occasions + 1)
        return np.exp(self.log_orders(times) + self.log_history(times, **detection))

    def draw(self, rng: np.random.Generator, N: float, **detection: Array) -> np.ndarray:
        cells = self.cells(**detection)
        return rng.multinomial(int(N), np.roll(cells, -1) / cells.sum())[:-1]

    def tallies(self) -> dict[str, np.ndarray]:
        return {"animals by times caught": self.frequencies}


@dataclass(frozen=True, eq=False)
class EqualCatchability(Frequencies):
    """Model M0, in which every animal has the capture probability `p` on every occasion."""

    probabilities = ("p",)

    def log_history(self, times: np.ndarray, p: Array) -> Array:
        return log_binomial_history(times, self.occasions, p)


def log_binomial_history(times: np.ndarray, occasions: int, p: Array) -> Array:
    """Return the log of p^k (1 - p)^(occasions - k) for each k in `times`, shape (..., len(times))."""
    return xlogy(times, column(p)) + xlog1m(occasions - times, column(p))
