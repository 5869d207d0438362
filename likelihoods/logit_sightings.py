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
from recapture.likelihoods.base import as_labels
from recapture.likelihoods.logit_normal import normal_nodes, on_fine_enough_grids
from recapture.likelihoods.unmarked import Moments, SessionSightings


def _over_occasions(weights: Array, x: Array) -> Array:
    """Return the weighted sum of `x` over occasions, shape (..., nodes).

    `weights` has the shape (..., occasions). `x` has the shape (..., occasions, nodes), or one row for all the
    occasions.
    """
    if (x.type.shape if symbolic(x) else x.shape)[-2] == 1:
        return column(weights.sum(axis=-1)) * x[..., 0, :]
    return (weights[..., None] * x).sum(axis=-2)


def log_by_total(logit_p: Array, sigma: Array, is_surveyed: Array, refinement: int) -> Array:
    """Return the log-probability of a history with 0, 1, ... sightings, less the sum of `logit_p` over its sightings.

    What is left depends only on the number of sightings, and has the shape (..., occasions + 1). `logit_p` and
    `is_surveyed` have the shape (..., occasions). The latter is 0 for an occasion that only pads a short session.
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
    """Return the mean and variance of one animal's total sightings, over both the occasions and its random effect.

    `unread_per_mark`, shape (..., occasions), is the share of the marks that were seen but not identified. It is added
    to each occasion's sighting probability.
    """
    z, log_weight = normal_nodes(length(is_surveyed), refinement)
    chance = expit(logit_p[..., None] + (column(sigma) * z)[..., None, :])
    expected = _over_occasions(is_surveyed, chance) + column(unread_per_mark.sum(axis=-1))
    # The sum of q (1 - q), multiplied out, where q = chance + unread_per_mark.
    within = _over_occasions(is_surveyed, chance * (1 - chance)) - 2 * _over_occasions(unread_per_mark, chance)
    within += column((unread_per_mark * (1 - unread_per_mark)).sum(axis=-1))
    mean = (np.exp(log_weight) * expected).sum(axis=-1)
    return Moments(mean, (np.exp(log_weight) * (within + (expected - column(mean)) ** 2)).sum(axis=-1))


def shares_seen(logit_p: np.ndarray, sigma: float) -> np.ndarray:
    """Return the probabilities of 0, 1, ... sightings of an animal in one session, shape (occasions + 1,)."""
    z, log_weight = normal_nodes(len(logit_p), refinement=4)
    shares = np.outer(np.exp(log_weight), np.eye(1, len(logit_p) + 1))
    for chance in expit(logit_p[:, None, None] + sigma * z[:, None]):
        shares = shares * (1 - chance) + np.roll(shares, 1, axis=1) * chance
    return shares.sum(axis=0)


def draw_histories(rng: np.random.Generator, logit_p: np.ndarray, sigma: Array) -> np.ndarray:
    """Draw a history for each row of `logit_p`, shape (..., occasions), each with its own random effect."""
    effect = sigma * rng.normal(size=logit_p.shape[:-1])
    return rng.random(logit_p.shape) < expit(logit_p + effect[..., None])


@dataclass(frozen=True, eq=False)
class LogitSightings(SessionSightings):
    """The logit-normal mark-resight likelihood, in which `p`, shape (..., elements), is the median probability.

    Each record is a marked animal's history, padded to the longest session. `sightings` has the records end to end, and
    then the unmarked totals. The other fields are:

        p_of         (sessions, occasions, elements)  1 for the element of p that applies
        unread       (sessions, occasions)            the marks seen but not identified
        seen         (sessions, occasions)            the marks identified
        frequencies  (sessions, occasions + 1)        the marks identified 0, 1, ... times
    """

    p_of: Array
    unread: Array
    seen: Array
    frequencies: Array

    probabilities = ("p",)

    @classmethod
    def of(cls, sightings: np.ndarray, session_of: np.ndarray, p_of: np.ndarray, unread: np.ndarray) -> Self:
        """Return the likelihood with `seen` and `frequencies` tallied from the sightings."""
        return cls(sightings, session_of, p_of, unread, 0, 0).with_outcome(sightings)

    def with_outcome(self, outcome: Array) -> Self:
        records = self._records(outcome if symbolic(outcome) else np.asarray(outcome))
        is_total = indicator(abs(column(records.sum(axis=-1)) - np.arange(length(self.unread) + 1.0)) < 0.5)
        return replace(
            self, sightings=outcome, seen=self.session_of.T @ records, frequencies=self.session_of.T @ is_total
        )

    def _records(self, outcome: Array) -> Array:
        """Return the histories in an outcome, shape (records, occasions)."""
        return outcome[: -self.sessions].reshape((length(self.session_of.T), length(self.unread)))

    @property
    def is_surveyed(self) -> Array:
        """An array with 1 for each real occasion and 0 for padding, shape (sessions, occasions)."""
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
        """Return the logit of p, shape (..., sessions, occasions)."""
        return (logit(p)[..., None, None, :] * self.p_of).sum(axis=-1)

    def _distinct_logits(self, p: Array) -> Array:
        """Return `logits`, with one column if each session has one p. That spares most of the quadrature."""
        return column(self.logits(p)[..., 0]) if length(self.p_of) <= self.sessions else self.logits(p)

    def marked_kernel(self, p: Array, sigma: Array) -> Array:
        def on_grid(logit_p: Array, sigma: Array, refinement: int) -> Array:
            by_total = log_by_total(logit_p, column(sigma), self.is_surveyed, refinement)
            return (self.seen * logit_p).sum(axis=-1) + (self.frequencies * by_total).sum(axis=-1)

        return on_fine_enough_grids(on_grid, self._distinct_logits(p), sigma, axes=2)

    def moments_of_one(self, p: Array, sigma: Array) -> Moments:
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
            "unmarked, by session": self.unmarked,
        }

    def cell_labels(self) -> dict[str, list[str]]:
        return {"marks by times seen": as_labels(range(self.frequencies.shape[-1]))}
