"""The sightings of all unmarked animals, which cannot be told apart (McClintock et al. 2009).

Their total is taken as normal, truncated at 0. We round it to whole sightings, which MARK does not. That moves the
likelihood by about 1 / (24 variance), and keeps it finite when no unmarked animal was seen.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from recapture.likelihoods.arrays import Array, erfc, expm1, length, log, log1p, maximum, minimum, sqrt, where
from recapture.likelihoods.base import Likelihood

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_FAR = 35.0  # SDs; erfc underflows soon after
_NARROW = 0.02  # over an interval this short, a series keeps the digits that a difference of tails would lose
_LEAST_VARIANCE = 1e-12
_MOST = 1e15  # sightings; the far tail of a posterior can ask for more than an integer holds


class Moments(NamedTuple):
    """The mean and variance of the number of sightings of one animal."""

    mean: Array
    variance: Array


def _log_upper_tail(x: Array) -> Array:
    """Return the log-probability that a standard normal variable exceeds x."""
    far = maximum(x, _FAR)
    series = log1p(-(1 - (3 - 15 / far**2) / far**2) / far**2) - far**2 / 2 - log(far) - _LOG_ROOT_TWO_PI
    return where(x < _FAR, log(erfc(minimum(x, _FAR) / np.sqrt(2.0)) / 2), series)


def _log_interval_mass(centre: Array, half_width: Array) -> Array:
    """Return the log-probability that a standard normal is within `half_width` of `centre`, which is 0 or more."""
    narrow = minimum(half_width, _NARROW / (1 + centre))
    correction = (centre**2 - 1) * narrow**2 / 6 + (centre**4 - 6 * centre**2 + 3) * narrow**4 / 120
    by_series = log(2 * narrow) - centre**2 / 2 - _LOG_ROOT_TWO_PI + log1p(correction)
    nearer, further = _log_upper_tail(centre - half_width), _log_upper_tail(centre + half_width)
    by_tails = nearer + log(-expm1(minimum(further - nearer, -_NARROW / 2)))
    return where(half_width > narrow, by_tails, by_series)


def _total_mean_and_sd(animals: Array, each: Moments) -> tuple[Array, Array]:
    """Return the mean and the SD of the total sightings of independent `animals`, before truncation."""
    return animals * each.mean, sqrt(maximum(animals * each.variance, 0.0) + _LEAST_VARIANCE)


def log_total(total: Array, animals: Array, each: Moments) -> Array:
    """Return the log-probability of the `total` sightings of this many `animals`, which have the moments `each`."""
    mean, sd = _total_mean_and_sd(animals, each)
    start, end = maximum(total - 0.5, 0.0), total + 0.5
    return _log_interval_mass(abs((start + end) / 2 - mean) / sd, (end - start) / 2 / sd) - _log_upper_tail(-mean / sd)


def draw_total(rng: np.random.Generator, animals: Array, each: Moments) -> np.ndarray:
    """Draw the total sightings of this many `animals`, from the distribution of `log_total`."""
    mean, sd = _total_mean_and_sd(np.asarray(animals, dtype=float), each)
    above = (1 - rng.random(np.shape(mean + sd))) * special.ndtr(mean / sd)
    return np.rint(np.fmin(mean - sd * special.ndtri(above), _MOST)).clip(0)


@dataclass(frozen=True, eq=False)
class SessionSightings(Likelihood):
    """A mark-resight likelihood over one or more sessions, in which N has the shape (..., sessions).

    `sightings` has the records of the marked animals, and ends with each session's unmarked total. `session_of` has the
    shape (records, sessions), with a 1 for the session of each record.

    The fields of a subclass hold tallies of the records, so that the cost does not grow with the number of marks.
    """

    sightings: Array
    session_of: Array

    outcome = "sightings"

    @property
    def sessions(self) -> int:
        return length(self.session_of)

    @property
    def unmarked(self) -> Array:
        return self.sightings[-self.sessions :]

    @property
    def listed(self) -> Array:
        """The number of marked animals that have a record, shape (sessions,)."""
        return self.session_of.sum(axis=0)

    @property
    @abstractmethod
    def fewest_unmarked(self) -> Array:
        """The least number of unmarked animals that could have given their sightings, shape (sessions,)."""

    @property
    @abstractmethod
    def evidence(self) -> np.ndarray:
        """The number of sightings that bear on how often an animal is seen, shape (sessions,)."""

    @property
    def is_empty(self) -> bool:
        return not self.evidence.any()

    @abstractmethod
    def marks(self, **parameters: Array) -> Array:
        """Return the number of marked animals, shape (..., sessions)."""

    @abstractmethod
    def moments_of_one(self, *args: Array, **parameters: Array) -> Moments:
        """Return the mean and variance of one unmarked animal's sightings, each of shape (..., sessions)."""

    @abstractmethod
    def marked_kernel(self, *args: Array, **parameters: Array) -> Array:
        """Return the marked animals' part of the kernel, shape (..., sessions)."""

    def by_session(self, N: Array, **parameters: Array) -> Array:
        """Return each session's term of the kernel, shape (..., sessions)."""
        of_unmarked = log_total(self.unmarked, N - self.marks(**parameters), self.moments_of_one(**parameters))
        return self.marked_kernel(**parameters) + of_unmarked

    def kernel(self, N: Array, **parameters: Array) -> Array:
        return self.by_session(N, **parameters).sum(axis=-1)

    def possible(self, N: Array, **parameters: Array) -> Array:
        return (N - self.marks(**parameters) >= 0).all(axis=-1)

    def draw_unmarked(self, rng: np.random.Generator, N: Array, **parameters: Array) -> np.ndarray:
        return draw_total(rng, N - self.marks(**parameters), self.moments_of_one(**parameters))
