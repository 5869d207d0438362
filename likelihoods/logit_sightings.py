"""Sightings of marked animals, at most one an occasion, when logit p = beta + sigma z (McClintock et al. 2009).

The effect z is standard normal, and is drawn afresh for each animal in each session.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from recapture.likelihoods.arrays import (
    Array,
    column,
    expit,
    indicator,
    length,
    logit,
    logsumexp,
    maximum,
    softplus,
    symbolic,
)
from recapture.likelihoods.logit_normal import normal_nodes, on_fine_enough_grids
from recapture.likelihoods.unmarked import Moments, SessionSightings


def _over_occasions(weights: Array, x: Array) -> Array:
    """The weighted sum of `x`, whose last axes are occasions and nodes. It may have one row for all the occasions."""
    if (x.type.shape if symbolic(x) else x.shape)[-2] == 1:
        return column(weights.sum(axis=-1)) * x[..., 0, :]
    return (weights[..., None] * x).sum(axis=-2)


def log_by_total(logit_p: Array, sigma: Array, is_surveyed: Array, refinement: int) -> Array:
    """For 0, 1, ... sightings, the log-probability of a history, less the sum of `logit_p` over its sightings.

    `logit_p` and `flown`, which is 0 where there was no occasion, have a last axis of occasions.
    """
    occasions = length(is_surveyed)
    z, log_weight = normal_nodes(occasions, refinement)
    effect = column(sigma) * z
    never_seen = -_over_occasions(is_surveyed, softplus(logit_p[..., None] + effect[..., None, :]))
    times = np.arange(occasions + 1.0)[:, None]
    return logsumexp((log_weight + never_seen)[..., None, :] + times * effect[..., None, :], axis=-1)


def sighting_moments(
    logit_p: Array, sigma: Array, is_surveyed: Array, unread_per_mark: Array, refinement: int
) -> Moments:
    """Each occasion's chance is `raised` by the share of the marks that were seen but not identified."""
    z, log_weight = normal_nodes(length(is_surveyed), refinement)
    chance = expit(logit_p[..., None] + (column(sigma) * z)[..., None, :])
    expected = _over_occasions(is_surveyed, chance) + column(unread_per_mark.sum(axis=-1))
    # The sum of (chance + raised) (1 - chance - raised), multiplied out.
    within = _over_occasions(is_surveyed, chance * (1 - chance)) - 2 * _over_occasions(unread_per_mark, chance)
    within += column((unread_per_mark * (1 - unread_per_mark)).sum(axis=-1))
    mean = (np.exp(log_weight) * expected).sum(axis=-1)
    return Moments(mean, (np.exp(log_weight) * (within + (expected - column(mean)) ** 2)).sum(axis=-1))


def shares_seen(logit_p: np.ndarray, sigma: float) -> np.ndarray:
    """The chance of 0, 1, ... sightings in one session."""
    z, log_weight = normal_nodes(len(logit_p), refinement=4)
    shares = np.outer(np.exp(log_weight), np.eye(1, len(logit_p) + 1))
    for chance in expit(logit_p[:, None, None] + sigma * z[:, None]):
        shares = shares * (1 - chance) + np.roll(shares, 1, axis=1) * chance
    return shares.sum(axis=0)


def draw_histories(rng: np.random.Generator, logit_p: np.ndarray, sigma: Array) -> np.ndarray:
    """One for each row."""
    effect = sigma * rng.normal(size=logit_p.shape[:-1])
    return rng.random(logit_p.shape) < expit(logit_p + effect[..., None])


@dataclass(frozen=True, eq=False)
class LogitSightings(SessionSightings):
    """Each record is a history, padded to the longest session. `p`, with a last axis of its elements, is the median.

    `p_of` says, by session and occasion, which element applies; `unread` has the marks seen but not identified.
    `seen` tallies the marks by session and occasion, and `frequencies` by session and times seen.
    """

    p_of: Array
    unread: Array
    seen: Array
    frequencies: Array

    probabilities = ("p",)

    @classmethod
    def of(cls, sightings: np.ndarray, session_of: np.ndarray, p_of: np.ndarray, unread: np.ndarray) -> Self:
        return cls(sightings, session_of, p_of, unread, 0, 0).with_outcome(sightings)

    def with_outcome(self, outcome: Array) -> Self:
        records = self._records(outcome if symbolic(outcome) else np.asarray(outcome))
        is_total = indicator(abs(column(records.sum(axis=-1)) - np.arange(length(self.unread) + 1.0)) < 0.5)
        return replace(
            self, sightings=outcome, seen=self.session_of.T @ records, frequencies=self.session_of.T @ is_total
        )

    def _records(self, outcome: Array) -> Array:
        return outcome[: -self.sessions].reshape((length(self.session_of.T), length(self.unread)))

    @property
    def is_surveyed(self) -> Array:
        return self.p_of.sum(axis=-1)

    @property
    def fewest_unmarked(self) -> Array:
        return np.ceil(self.unmarked / self.is_surveyed.sum(axis=-1))

    @property
    def evidence(self) -> np.ndarray:
        return (self.seen + self.unread).sum(axis=-1)

    def marks(self, **parameters: Array) -> Array:
        return self.frequencies.sum(axis=-1)

    def logits(self, p: Array) -> Array:
        """By session and occasion."""
        return (logit(p)[..., None, None, :] * self.p_of).sum(axis=-1)

    def _distinct_logits(self, p: Array) -> Array:
        """Where a session's occasions share their p, one stands for all, which spares most of the quadrature."""
        return column(self.logits(p)[..., 0]) if length(self.p_of) <= self.sessions else self.logits(p)

    def of_marked(self, p: Array, sigma: Array) -> Array:
        def on_grid(logit_p: Array, sigma: Array, refinement: int) -> Array:
            by_total = log_by_total(logit_p, column(sigma), self.is_surveyed, refinement)
            return (self.seen * logit_p).sum(axis=-1) + (self.frequencies * by_total).sum(axis=-1)

        return on_fine_enough_grids(on_grid, self._distinct_logits(p), sigma, axes=2)

    def of_one(self, p: Array, sigma: Array) -> Moments:
        logits, unread_per_mark = self._distinct_logits(p), self.unread / column(maximum(self.marks(), 1.0))

        def on_grid(logit_p: Array, sigma: Array, refinement: int) -> Moments:
            return sighting_moments(logit_p, column(sigma), self.is_surveyed, unread_per_mark, refinement)

        if symbolic(p, sigma, unread_per_mark):
            return on_fine_enough_grids(on_grid, logits, sigma, axes=2)
        both = on_fine_enough_grids(lambda *each: np.stack(on_grid(*each), axis=-1), logits, sigma, axes=2)
        return Moments(both[..., 0], both[..., 1])

    def constant(self) -> Array:
        return 0.0

    def fits_design(self) -> Array:
        return (self._records(self.sightings) <= self.session_of @ self.is_surveyed).all()

    def draw(self, rng: np.random.Generator, N: Array, p: Array, sigma: Array) -> np.ndarray:
        histories = draw_histories(rng, self.session_of @ self.logits(p), sigma) * (self.session_of @ self.is_surveyed)
        return np.append(histories, self.draw_unmarked(rng, N, p=p, sigma=sigma))

    def tallies(self) -> dict[str, np.ndarray]:
        return {
            "marks by times seen": self.frequencies.sum(axis=0),
            "marks seen by occasion": self.seen[self.is_surveyed > 0],
            "unmarked": self.unmarked,
        }
