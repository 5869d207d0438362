"""The form that every closed-capture likelihood takes.

With S animals seen, it is N! / (N - S)! * P(missed)^(N - S) * the probability of each history seen.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from recapture.likelihoods.arrays import Array, exp, expm1, log_falling, where
from recapture.likelihoods.base import Likelihood


class LogChances(NamedTuple):
    """The log-probability of the histories seen, and that of one animal's being missed throughout."""

    seen: Array
    missed: Array


@dataclass(frozen=True, eq=False)
class ClosedCaptures(Likelihood):
    @property
    @abstractmethod
    def animals(self) -> Array:
        """S, the animals seen."""

    @property
    @abstractmethod
    def captures(self) -> Array: ...

    @property
    @abstractmethod
    def occasions(self) -> int: ...

    @abstractmethod
    def log_chances(self, *args: Array, **detection: Array) -> LogChances: ...

    @abstractmethod
    def log_histories(self, captures: np.ndarray, *args: Array, **detection: Array) -> np.ndarray:
        """The log-probability of each row of a 0/1 matrix, along a last axis."""

    @property
    def least(self) -> Array:
        return self.animals

    @property
    def is_empty(self) -> bool:
        return not self.animals

    def kernel(self, N: Array, **detection: Array) -> Array:
        seen, missed = self.log_chances(**detection)
        unseen = N - self.animals
        return log_falling(N, self.animals) + seen + unseen * where(missed > -np.inf, missed, -1e300)

    def possible(self, N: Array, **detection: Array) -> Array:
        return N - self.animals >= 0


def size_given_missing(seen: Array, log_missed: Array) -> tuple[Array, Array]:
    """The mean and variance of N. Under the 1/N prior, the animals never seen are negative binomial."""
    unseen = seen * exp(log_missed) / -expm1(log_missed)
    return seen + unseen, unseen / -expm1(log_missed)


def caught_before(captures: np.ndarray) -> np.ndarray:
    return np.cumsum(captures, axis=-1) - captures > 0
