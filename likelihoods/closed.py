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
    """The likelihood of N and the detection parameters in a closed population. Subclasses give `log_chances`."""

    @property
    @abstractmethod
    def animals(self) -> Array:
        """The number of animals seen at least once, S."""

    @property
    @abstractmethod
    def captures(self) -> Array:
        """The total number of captures, recaptures included."""

    @property
    @abstractmethod
    def occasions(self) -> int: ...

    @abstractmethod
    def log_chances(self, *args: Array, **detection: Array) -> LogChances:
        """Return the log-probability of all the histories seen, and that of one animal's never being caught."""

    @abstractmethod
    def log_histories(self, captures: np.ndarray, *args: Array, **detection: Array) -> np.ndarray:
        """Return the log-probability of each row of the 0/1 matrix `captures`, shape (..., rows)."""

    @property
    def least(self) -> Array:
        """The least N that the data allow."""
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
    """Return the posterior mean and variance of N, given the log-probability that an animal is never seen.

    Under the 1/N prior, the number of animals never seen is negative binomial.
    """
    unseen = seen * exp(log_missed) / -expm1(log_missed)
    return seen + unseen, unseen / -expm1(log_missed)


def caught_before(captures: np.ndarray) -> np.ndarray:
    """Return whether each animal had been caught before each occasion, shape (..., occasions)."""
    return np.cumsum(captures, axis=-1) - captures > 0
