"""Each marked animal's count of sightings, when their rates are log-normal (McClintock et al. 2009)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from recapture.likelihoods import poisson_lognormal
from recapture.likelihoods.arrays import Array, column, gammaln, indicator, log_falling, maximum, symbolic, where
from recapture.likelihoods.unmarked import Moments, SessionSightings, log_total

_PENALTY_WEIGHT = 50.0  # of the squared difference between M and a known number of marks


@dataclass(frozen=True, eq=False)
class PoissonSightings(SessionSightings):
    """The Poisson-log-normal mark-resight likelihood, in which `rate` is an animal's mean count.

    `rate` has a last axis of one element or of sessions. `sightings` has three parts, end to end: the count of each
    record; each session's distinct marks seen if its number of marks is unknown, and otherwise 0; and the unmarked
    totals. The other fields are:

        known    (sessions,)        the number of marks, or 0 if it is unknown
        unread   (sessions,)        the sightings of marks that were not identified
        times    (times,)           the distinct counts, or every count if they are symbolic
        animals  (sessions, times)  the number of records with each of those counts

    If any number of marks is unknown, M is a parameter of every session. In a session where it is unknown, the marks
    seen are binomial out of M, and their counts are truncated at 0.
    """

    known: Array
    unread: Array
    times: Array
    animals: Array

    @classmethod
    def of(cls, sightings: np.ndarray, session_of: np.ndarray, known: Array, unread: Array) -> Self:
        """Return the likelihood with `times` and `animals` tallied from the sightings."""
        return cls(sightings, session_of, known, unread, 0, 0).with_outcome(sightings)

    def with_outcome(self, outcome: Array) -> Self:
        counts = outcome[: -2 * self.sessions]
        if symbolic(outcome):
            return replace(self, sightings=outcome, times=counts, animals=self.session_of.T)
        times = np.unique(counts)
        return replace(self, sightings=outcome, times=times, animals=self.session_of.T @ (column(counts) == times))

    @property
    def counts(self) -> Array:
        return self.sightings[: -2 * self.sessions]

    @property
    def distinct(self) -> Array:
        """The number of distinct marks seen in each session whose marks are unknown, and 0 in the others."""
        return self.sightings[-2 * self.sessions : -self.sessions]

    @property
    def is_unknown(self) -> Array:
        return self.known < 1

    @property
    def fewest_unmarked(self) -> Array:
        return indicator(self.unmarked > 0)

    @property
    def evidence(self) -> np.ndarray:
        """The sightings in each session that bear on the rate.

        If the marks are unknown, an animal's first sighting does not count, since it only shows that the animal is
        there.
        """
        return self.animals @ self.times + np.where(self.is_unknown, -self.distinct, self.unread)

    def marks(self, M: Array = None, **parameters: Array) -> Array:
        return self.known if M is None else M

    def moments_of_one(self, rate: Array, sigma: Array, M: Array = None) -> Moments:
        return poisson_lognormal.count_moments(rate, column(sigma), self.unread / self.marks(M))

    def marked_kernel(self, rate: Array, sigma: Array, M: Array = None) -> Array:
        each = poisson_lognormal.log_chance(self.times, column(rate), column(column(sigma)))
        of_counts = (self.animals * each).sum(axis=-1)
        if M is None:
            return of_counts
        log_seen, log_missed = poisson_lognormal.log_seen_and_missed(rate, column(sigma))
        of_marks_seen = log_falling(M, self.distinct) + (M - self.distinct) * log_missed
        of_marks_seen += (self.distinct - self.animals.sum(axis=-1)) * log_seen  # 0, except in a replicate
        # Where M is known, no other value is possible. A steep penalty has a gradient that leads a sampler back.
        return of_counts + where(self.is_unknown, of_marks_seen, -_PENALTY_WEIGHT * (M - self.known) ** 2)

    def published(self, unmarked: np.ndarray, rate: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """Return MARK's log-likelihood for this number of `unmarked` animals, shape (..., sessions)."""
        parameters = column(rate), column(column(sigma))
        untruncated = poisson_lognormal.log_chance(self.times, *parameters) if self.known.any() else 0.0
        truncated = poisson_lognormal.log_chance_truncated_first(np.maximum(self.times, 1), *parameters)
        of_counts = (self.animals * np.where(column(self.is_unknown) > 0, truncated, untruncated)).sum(axis=-1)
        return of_counts + log_total(
            self.unmarked, unmarked, self.moments_of_one(rate, sigma, self.published_marks(rate))
        )

    def published_marks(self, rate: np.ndarray) -> np.ndarray:
        """Return the number of marks in each session, as MARK's likelihood takes it.

        An unknown number is the marks seen (at least 1), divided by the chance of seeing an animal that has the mean
        rate.
        """
        return np.where(self.is_unknown, maximum(self.distinct, 1) / -np.expm1(-rate), self.known)

    def constant(self) -> Array:
        return -gammaln(self.distinct + 1).sum()

    def fits_design(self) -> Array:
        least = self.session_of @ indicator(self.is_unknown)
        return (self.counts >= least).all() & (self.is_unknown | (self.distinct < 1)).all()

    def possible(self, N: Array, **parameters: Array) -> Array:
        marks = self.marks(**parameters)
        is_right = (self.is_unknown | (abs(marks - self.known) < 1)) & (marks >= self.distinct)
        return (is_right & (marks <= N)).all(axis=-1)

    def draw(self, rng: np.random.Generator, N: Array, rate: Array, sigma: Array, M: Array = None) -> np.ndarray:
        rates, counts = rate * np.ones(self.sessions), np.zeros(len(self.counts))
        for rows, session_rate, is_unknown in zip(self.session_of.T > 0, rates, self.is_unknown):
            draw = poisson_lognormal.draw_counts_of_seen if is_unknown else poisson_lognormal.draw_counts
            counts[rows] = draw(rng, session_rate, sigma, int(rows.sum()))
        chance = np.exp(poisson_lognormal.log_seen_and_missed(rates, sigma)[0]) * self.is_unknown
        distinct = rng.binomial(np.asarray(self.marks(M), dtype=np.int64), chance)
        return np.concatenate([counts, distinct, self.draw_unmarked(rng, N, rate=rate, sigma=sigma, M=M)])

    def tallies(self) -> dict[str, np.ndarray]:
        found = {"sightings of each marked animal, ranked": np.sort(self.counts)}
        if self.is_unknown.any():
            found["marks seen"] = self.distinct[self.is_unknown]
        return found | {"unmarked, by session": self.unmarked}
