"""Recaptures in samples drawn without replacement (White 1996, equation 1; Bailey 1951, 2.19)."""

from dataclasses import dataclass

import numpy as np

from recapture.likelihoods.arrays import Array, column, log, log_choose, log_falling
from recapture.likelihoods.recaptures import Recaptures

_NUMPY_LIMIT = 10**9  # of its hypergeometric generator


def log_unmarked_share(N: Array, marked: Array, caught: Array, recaptured: Array) -> Array:
    """Return the log of the factors of the hypergeometric probability that depend on N."""
    return log_falling(N - marked, caught - recaptured) - log_falling(N, caught)


def log_arrangements(marked: Array, caught: Array, recaptured: Array) -> Array:
    """Return the log of the factors of the hypergeometric probability that do not depend on N."""
    return log_falling(marked, recaptured) + log_choose(caught, recaptured)


def draw_recaptures(rng: np.random.Generator, N: Array, marked: np.ndarray, caught: np.ndarray) -> np.ndarray:
    """Draw hypergeometric recaptures, or a binomial approximation if N is too large for NumPy's generator."""
    if np.max(N) < _NUMPY_LIMIT:
        return rng.hypergeometric(
            marked.astype(np.int64), np.round(N - marked).astype(np.int64), caught.astype(np.int64)
        )
    # The law is symmetric in marks and catch, and near binomial in the smaller of them.
    return rng.binomial(np.minimum(marked, caught).astype(np.int64), np.maximum(marked, caught) / N)


@dataclass(frozen=True, eq=False)
class Hypergeometric(Recaptures):
    """The likelihood in which each sample's recaptures are hypergeometric, independently of the other samples."""

    @property
    def least(self) -> Array:
        return (self.marked + self.caught - self.recaptured).max()

    def kernel(self, N: Array) -> Array:
        return log_unmarked_share(column(N), self.marked, self.caught, self.recaptured).sum(axis=-1)

    def constant(self) -> Array:
        return log_arrangements(self.marked, self.caught, self.recaptured).sum()

    def fits_design(self) -> Array:
        return super().fits_design() & (self.recaptured <= self.marked).all()

    def draw(self, rng: np.random.Generator, N: float) -> np.ndarray:
        return draw_recaptures(rng, N, self.marked, self.caught)


@dataclass(frozen=True, eq=False)
class InverseSampling(Hypergeometric):
    """The likelihood when catching stops at a set number of recaptures, so that `caught` is the outcome.

    Only the constant differs from the hypergeometric's, because the last animal caught must be marked.
    """

    outcome = "caught"

    def constant(self) -> Array:
        return super().constant() + log(self.recaptured / self.caught).sum()

    def draw(self, rng: np.random.Generator, N: float) -> np.ndarray:
        # Put the animals in random order: the unmarked before the last wanted mark are beta-binomial.
        reached = rng.beta(self.recaptured, self.marked - self.recaptured + 1)
        return self.recaptured + rng.binomial((N - self.marked).astype(np.int64), reached)
