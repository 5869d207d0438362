"""Bailey's open population with constant birth and death rates (1951, 4.1 and 4.2).

Jackson's methods are its special cases: one sample (3.1), or one release (3.13).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recapture.likelihoods.arrays import (
    Array,
    column,
    exp,
    gammaln,
    in_column_order,
    length,
    log,
    log_sums_so_far,
    maximum,
    minimum,
    where,
    xlog1m,
    xlogy,
)
from recapture.likelihoods.base import Likelihood, as_labels


@dataclass(frozen=True, eq=False)
class TrellisLikelihood(Likelihood):
    """The likelihood of N, the population on day 0, and of the rates of birth and death.

    `recaptures[j, i]` animals were caught on occasion j and first marked on occasion i. The other fields have the shape
    (occasions,). On a given day the population is N exp((birth_rate - death_rate) day).
    """

    day: Array
    caught: Array
    newly_marked: Array
    recaptures: Array

    outcome = "recaptures"

    @cached_property
    def recaptured(self) -> Array:
        return self.recaptures.sum(axis=1)

    @cached_property
    def days_at_large(self) -> Array:
        """The days from first marking to recapture, summed over all the recaptures."""
        return (self.recaptures * (self.day[:, None] - self.day)).sum()

    @property
    def is_empty(self) -> bool:
        return not np.cumsum(self.newly_marked)[:-1] @ self.caught[1:]

    def log_population(self, N: Array, birth_rate: Array, death_rate: Array) -> Array:
        """Return the log of the population on each occasion, shape (..., occasions)."""
        return column(log(N)) + column(birth_rate - death_rate) * self.day

    def log_marks_alive(self, death_rate: Array) -> Array:
        """Return the log of the marks alive on each occasion but the first, shape (..., occasions - 1)."""
        marks = self.newly_marked[:-1]
        log_marks = where(marks > 0, log(where(marks > 0, marks, 1.0)), -1e100)
        released = log_sums_so_far(log_marks + column(death_rate) * self.day[:-1], length(self.day) - 1)
        return released - column(death_rate) * self.day[1:]

    def kernel(self, N: Array, birth_rate: Array, death_rate: Array) -> Array:
        return self.kernel_at(self.log_population(N, birth_rate, death_rate), death_rate)

    def kernel_at(self, log_population: Array, death_rate: Array) -> Array:
        """Return the kernel, given the log of the population on each occasion, shape (..., occasions)."""
        log_N, log_marks = in_column_order(log_population[..., 1:]), in_column_order(self.log_marks_alive(death_rate))
        marked_share = exp(minimum(log_marks - log_N, 0.0))
        by_day = xlog1m((self.caught - self.recaptured)[1:], marked_share) - self.recaptured[1:] * log_N
        return by_day.sum(axis=-1) - death_rate * self.days_at_large

    def kernel_within(self, log_population: Array, death_rate: Array) -> Array:
        """Return `kernel_at` within the support, and minus infinity outside it."""
        return where(self.possible_at(log_population, death_rate), self.kernel_at(log_population, death_rate), -np.inf)

    @property
    def least(self) -> Array:
        """The least population that the data allow on each occasion, shape (occasions,).

        The samples are multinomial, and so drawn with replacement. Only a release on day 0 therefore sets a bound.
        """
        return where((self.day >= 0) & (self.day <= 0), maximum(self.newly_marked, 1.0), 0.0)

    def least_log_population(self, least: Array, death_rate: Array) -> Array:
        """Return the lower bound of the log of the population on each occasion, shape (..., occasions).

        The population must hold `least` animals and, where there was a sample, the marks then alive.
        """
        k = length(self.day)
        marks = self.log_marks_alive(death_rate)[..., np.maximum(np.arange(k) - 1, 0)]
        return maximum(log(least + 1e-300), where((self.caught > 0) & (np.arange(k) > 0), marks, -1e100))

    def least_log_size(self, least: Array, birth_rate: Array, death_rate: Array) -> Array:
        """Return the least log N on day 0 that meets `least_log_population` on every occasion."""
        return (self.least_log_population(least, death_rate) - column(birth_rate - death_rate) * self.day).max(axis=-1)

    def tail_slopes(self) -> np.ndarray:
        """Return the rates at which the kernel falls with log N, the birth rate and the death rate, shape (3,).

        They hold far from the boundary of the support, where the kernel is linear in those three.
        """
        return np.array([self.recaptured.sum(), self.recaptured @ self.day, -self.recaptures.sum(axis=0) @ self.day])

    def tail_directions(self) -> np.ndarray:
        """Return directions in (log N, birth rate, death rate), shape (directions, 3).

        They include every edge of the cone in which those three can grow without end. The newest marks come to
        outnumber the rest, so each sample sets the constraint

            log N >= death rate * the day of their release - birth rate * the day of the sample.
        """
        newest = np.maximum.accumulate(np.where(self.newly_marked > 0, self.day, -np.inf))[:-1]
        meets_marks = (self.caught[1:] > 0) & np.isfinite(newest)
        # The first constraint is that N on day 0 cannot shrink.
        released, sampled = np.append(0, newest[meets_marks]), np.append(0, self.day[1:][meets_marks])
        # At a death rate of 1, each constraint gives way to an earlier one at some birth rate.
        lag = sampled[:, None] - sampled
        crossing = np.where(lag > 0, (released[:, None] - released) / np.where(lag > 0, lag, 1), np.inf).min(axis=1)
        births = np.append(0, crossing[np.isfinite(crossing)])
        log_sizes = (released - births[:, None] * sampled).max(axis=1)
        log_sizes[log_sizes < 1e-12 * sampled.max()] = 0  # by rounding alone
        return np.vstack([[1, 0, 0], [0, 1, 0], np.column_stack([log_sizes, births, np.ones(len(births))])])

    def constant(self) -> Array:
        log_coefficient = gammaln(self.caught + 1).sum() - gammaln(self.caught - self.recaptured + 1).sum()
        return log_coefficient + (xlogy(self.recaptures, self.newly_marked) - gammaln(self.recaptures + 1)).sum()

    def fits_design(self) -> Array:
        before_release = self.recaptures * np.triu(np.ones((length(self.day),) * 2))
        return (self.recaptured <= self.caught).all() & (before_release <= 0).all()

    def possible(self, N: Array, birth_rate: Array, death_rate: Array) -> Array:
        return self.possible_at(self.log_population(N, birth_rate, death_rate), death_rate)

    def possible_at(self, log_population: Array, death_rate: Array) -> Array:
        """Return whether the population is at least the number of marks alive on every occasion with a sample."""
        log_margin = log_population[..., 1:] - self.log_marks_alive(death_rate)
        return ((log_margin >= -1e-12) | (self.caught[1:] <= 0)).all(axis=-1)

    def draw(
        self, rng: np.random.Generator, N: float, birth_rate: float, death_rate: float, visibility: float = 1.0
    ) -> np.ndarray:
        """Draw a table of recaptures. A marked animal is `visibility` times as likely to be caught as another."""
        lag = np.maximum(self.day[:, None] - self.day, 0)
        log_share = -death_rate * lag - self.log_population(N, birth_rate, death_rate)[:, None]
        share = np.tril(self.newly_marked * np.exp(log_share), -1)
        cells = np.column_stack([visibility * share, np.maximum(1 - share.sum(axis=1), 0)])
        return rng.multinomial(self.caught.astype(np.int64), cells / cells.sum(axis=1, keepdims=True))[:, :-1]

    def tallies(self) -> dict[str, np.ndarray]:
        sampled, released = self.caught[1:] > 0, self.newly_marked[:-1] > 0
        by_release = self.recaptures.sum(axis=0)[:-1][released]
        return {"recaptures in each sample": self.recaptured[1:][sampled], "recaptures of each release": by_release}

    def cell_labels(self) -> dict[str, list[str]]:
        return {
            "recaptures in each sample": as_labels(np.flatnonzero(self.caught[1:]) + 2),
            "recaptures of each release": as_labels(np.flatnonzero(self.newly_marked[:-1]) + 1),
        }
