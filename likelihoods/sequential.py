"""Captures occasion by occasion, when animals are alike except in having been caught (models Mt, Mb, removal)."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from recapture.likelihoods.arrays import (
    Array,
    column,
    cumsum,
    draw_classes,
    expm1,
    gammaln,
    joined,
    length,
    log1p,
    log_choose,
    xlog1m,
    xlogy,
)
from recapture.likelihoods.base import as_labels
from recapture.likelihoods.closed import ClosedCaptures, LogChances, caught_before


def draw_first_captures(rng: np.random.Generator, N: Array, p: np.ndarray) -> np.ndarray:
    """Draw how many of N animals, shape (...), are first caught on each occasion, by `p` of shape (..., occasions)."""
    return draw_classes(rng, N, p * np.cumprod(joined(np.ones_like(p[..., :1]), 1 - p[..., :-1]), axis=-1))


@dataclass(frozen=True, eq=False)
class Sequential(ClosedCaptures):
    """The likelihood of `catches`, shape (2, occasions): the animals caught for the first time, and the recaptures.

    On occasion j, u_j animals are new and m_j are recaptures, out of M_j caught before; S is the sum of the u_j. With
    p_j the chance of first capture and c_j that of recapture, the likelihood is proportional to

        N! / (N - S)! * product of p_j^u_j (1 - p_j)^(N - M_j - u_j) * c_j^m_j (1 - c_j)^(M_j - m_j)
    """

    catches: Array

    outcome = "catches"

    @property
    def new(self) -> Array:
        return self.catches[0]

    @property
    def again(self) -> Array:
        return self.catches[1]

    @property
    def occasions(self) -> int:
        return length(self.catches)

    @property
    def animals(self) -> Array:
        return self.new.sum()

    @property
    def captures(self) -> Array:
        return self.catches.sum()

    @property
    def marked(self) -> Array:
        """The number of animals caught before each occasion, M_j."""
        return cumsum(self.new) - self.new

    @property
    def yet_to_catch(self) -> Array:
        """The number of animals whose first capture comes after each occasion."""
        return self.animals - cumsum(self.new)

    @abstractmethod
    def chances(self, *args: Array, **detection: Array) -> tuple[Array, Array]:
        """Return the probabilities of first capture and of recapture, each of shape (..., occasions)."""

    def log_chances(self, **detection: Array) -> LogChances:
        p, c = self.chances(**detection)
        first = xlogy(self.new, p) + xlog1m(self.yet_to_catch, p)
        again = xlogy(self.again, c) + xlog1m(self.marked - self.again, c)
        return LogChances((first + again).sum(axis=-1), log1p(-p).sum(axis=-1))

    def log_histories(self, captures: np.ndarray, **detection: Array) -> Array:
        before = caught_before(captures)
        return sum(
            np.log(chance) @ (captures & state).T + np.log1p(-chance) @ (~captures & state).T
            for chance, state in zip(self.chances(**detection), (~before, before))
        )

    def constant(self) -> Array:
        return (log_choose(self.marked, self.again) - gammaln(self.new + 1)).sum()

    def fits_design(self) -> Array:
        return (self.again <= self.marked).all()

    def draw(self, rng: np.random.Generator, N: float, **detection: Array) -> np.ndarray:
        p, c = self.chances(**detection)
        new = draw_first_captures(rng, N, p)
        return np.array([new, rng.binomial(np.cumsum(new) - new, c)])

    def tallies(self) -> dict[str, np.ndarray]:
        return {"first captures by occasion": self.new, "recaptures by occasion": self.again[1:]}

    def cell_labels(self) -> dict[str, list[str]]:
        return {"recaptures by occasion": as_labels(range(2, len(self.new) + 1))}


@dataclass(frozen=True, eq=False)
class TimeVarying(Sequential):
    """Model Mt, in which c_j = p_j.

    With n_j = u_j + m_j caught on occasion j, the likelihood is proportional to

        N! / (N - S)! * product of p_j^n_j (1 - p_j)^(N - n_j)
    """

    probabilities = ("p",)

    def chances(self, p: Array) -> tuple[Array, Array]:
        return p, p


@dataclass(frozen=True, eq=False)
class TrapResponse(Sequential):
    """Model Mb, with one p and one c throughout.

    With m and M the sums of the m_j and the M_j over t occasions, the likelihood is proportional to

        N! / (N - S)! * p^S (1 - p)^(t N - M - S) * c^m (1 - c)^(M - m)
    """

    probabilities = ("p", "c")

    def chances(self, p: Array, c: Array) -> tuple[Array, Array]:
        each = np.ones(self.occasions)
        return column(p) * each, column(c) * each


@dataclass(frozen=True, eq=False)
class Removals(Sequential):
    """The removal model, with one p throughout and c = 0.

    With M the sum of the M_j over t passes, the likelihood is proportional to

        N! / (N - S)! * p^S (1 - p)^(t N - M - S)
    """

    probabilities = ("p",)

    def chances(self, p: Array) -> tuple[Array, Array]:
        return column(p) * np.ones(self.occasions), np.zeros(self.occasions)

    def tallies(self) -> dict[str, np.ndarray]:
        return {"catch by pass": self.new}


@dataclass(frozen=True, eq=False)
class RemovalsByEffort(Removals):
    """The removal model with unequal effort, in which p_j = 1 - exp(-q effort_j).

    `effort` is relative to its mean, and `p` is the capture probability at that mean, so q = -log(1 - p).
    """

    effort: Array

    def chances(self, p: Array) -> tuple[Array, Array]:
        return -expm1(self.effort * log1p(-column(p))), np.zeros(self.occasions)

    def log_chances(self, **detection: Array) -> LogChances:
        """Return the log-probabilities from log(1 - p_j), since a great effort would round p_j itself to 1."""
        escape = self.effort * log1p(-column(detection["p"]))
        return LogChances((xlogy(self.new, -expm1(escape)) + self.yet_to_catch * escape).sum(axis=-1), escape.sum(-1))
