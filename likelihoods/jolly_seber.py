"""Jolly and Seber's open population, with entry as shares of all N animals (Schwarz & Arnason 1996).

The first captures are multinomial out of N. Given the animals released, so are the next captures of each release.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from recapture.likelihoods import arrays
from recapture.likelihoods.arrays import (
    Array,
    backward_recurrence,
    column,
    draw_classes,
    gammaln,
    joined,
    linear_recurrence,
    log,
    where,
    xlogy,
)
from recapture.likelihoods.base import Likelihood, as_labels
from recapture.surveys.errors import InputError

_TINY = 1e-300


class OpenChances(NamedTuple):
    """An animal's probabilities in each sample.

    `entry` is that of entering just before the sample, and `caught` and `missed` are given that it is present. They
    have the shape (..., samples). `survival` is from each sample to the next, shape (..., samples - 1).
    """

    entry: Array
    survival: Array
    caught: Array
    missed: Array

    def psi(self, samples: int) -> Array:
        """Return the probability of being present and not yet marked at each sample, shape (..., samples)."""
        return linear_recurrence(self.entry, self.missed[..., :-1] * self.survival, samples)

    def chi(self, samples: int) -> Array:
        """Return the probability that an animal alive after each sample is never caught later, shape (..., samples)."""
        dies = joined(1 - self.survival, 1 + 0 * self.survival[..., :1])
        return backward_recurrence(dies, self.survival * self.missed[..., 1:], samples)

    def log_given_release(self, marked: Array, missed: Array, returned: Array, released: Array) -> Array:
        """Return the log-probability of what befell the animals after each release, shape (...).

        Each count has the shape (..., samples): the `marked` animals caught, those `missed` but caught later, and those
        `released`, with how many of them `returned`.
        """
        by_sample = xlogy(marked, self.caught) + xlogy(missed, self.missed)
        by_sample += xlogy(released - returned, self.chi(marked.shape[-1]))
        return by_sample.sum(axis=-1) + xlogy((returned + missed)[..., :-1], self.survival).sum(axis=-1)

    def next_capture(self, samples: int) -> Array:
        """Return the probability that an animal released after sample i is next caught in sample j + 1.

        The result is indexed by [..., i, j], shape (..., samples - 1, samples - 1).
        """
        released = np.eye(samples - 1) * self.survival[..., None, :]
        unseen = (self.missed[..., 1:-1] * self.survival[..., 1:])[..., None, :]
        return linear_recurrence(released, unseen, samples - 1) * self.caught[..., None, 1:]

    def fates(self, samples: int) -> Array:
        """Return `next_capture` with a last column for never being caught again, shape (..., samples - 1, samples)."""
        return joined(self.next_capture(samples), self.chi(samples)[..., :-1, None])


def later_shares(entry_odds: Array, samples: int) -> Array:
    """Return the shares in which the animals that enter after the first sample do so, shape (..., samples - 1).

    `entry_odds` has the odds of entering at the second sample rather than later, at the third rather than later, and so
    on, shape (..., samples - 2). If it is None, the shares are equal.
    """
    if entry_odds is None:
        return np.full(samples - 1, 1 / (samples - 1))
    shape = entry_odds.type.shape if arrays.symbolic(entry_odds) else np.shape(entry_odds)
    if not shape or shape[-1] not in (None, samples - 2):
        raise InputError(f"entry_odds needs {samples - 2} value(s): one for each sample but the first and the last")
    one = 1 + 0 * entry_odds[..., :1]
    not_yet_entered = linear_recurrence(joined(one, 0 * entry_odds), 1 / (1 + entry_odds), samples - 1)
    return not_yet_entered * joined(entry_odds / (1 + entry_odds), one)


class SufficientCounts(NamedTuple):
    """The sufficient statistics of the Jolly-Seber likelihood.

    Each sample `caught` some animals, of which some were `unmarked`, and `missed` others that were caught both before
    and after it. These have the shape (samples,). The other two have the shape (samples - 1,): `known_survivors`
    counts the marked animals known to have survived to the next sample, and `never_recaught` those released and never
    caught again.
    """

    unmarked: Array
    caught: Array
    missed: Array
    known_survivors: Array
    never_recaught: Array


@dataclass(frozen=True, eq=False)
class OpenCaptures(Likelihood):
    """The Jolly-Seber likelihood of `captures`, shape (samples, samples).

    The first row has the unmarked animals of each sample. Then comes a row for each release, with the animals that were
    next caught in each sample. `released` and the `gaps` between samples have the shape (samples - 1,).

    `survival` is for one unit of the `gaps`. It and `p` have a last axis, of length 1 if they are constant.
    `first_share` is the share of the N animals that are present at the first sample; for `entry_odds`, see
    `later_shares`.
    """

    captures: Array
    released: Array
    gaps: Array

    outcome = "captures"
    probabilities = ("survival", "p", "first_share")

    @property
    def samples(self) -> int:
        return arrays.length(self.gaps) + 1

    @property
    def table(self) -> Array:
        """The first captures and the next captures of each release, shape (samples, samples)."""
        return self.captures

    @property
    def animals(self) -> Array:
        """The number of animals seen at least once."""
        return self.table[0].sum()

    @cached_property
    def counts(self) -> SufficientCounts:
        unmarked, marked, returned = self.table[0], self.table[1:].sum(axis=0), self.table[1:].sum(axis=1)
        known_survivors = arrays.cumsum(returned - marked[:-1])
        missed = joined(known_survivors - returned, np.zeros(1))
        return SufficientCounts(unmarked, unmarked + marked, missed, known_survivors, self.released - returned)

    @property
    def is_empty(self) -> bool:
        return not self.table[1:].any()

    def by_sample(self, p: Array) -> tuple[Array, Array]:
        """Return the probabilities of being caught and of being missed, each of shape (..., samples)."""
        return p * np.ones(self.samples), (1 - p) * np.ones(self.samples)

    def chances_by_sample(self, survival: Array, p: Array, first_share: Array, entry_odds: Array = None) -> OpenChances:
        """Return the probabilities of entry, survival and capture in each sample that these parameters imply."""
        first = column(first_share)
        entry = joined(first, (1 - first) * later_shares(entry_odds, self.samples))
        return OpenChances(entry, survival**self.gaps, *self.by_sample(p))

    def log_chances(self, chances: OpenChances) -> tuple[Array, Array]:
        """Return the log-probability of all the histories seen, and that of one animal's never being seen."""
        counts, psi, chi = self.counts, chances.psi(self.samples), chances.chi(self.samples)
        by_sample = xlogy(counts.unmarked, psi) + xlogy(counts.caught, chances.caught)
        by_sample += xlogy(counts.missed, chances.missed)
        by_gap = xlogy(counts.known_survivors, chances.survival) + xlogy(counts.never_recaught, chi[..., :-1])
        # The smaller of the two chances keeps its digits, which matters since N multiplies the log.
        seen, unseen = (psi * chances.caught).sum(axis=-1), (chances.entry * chances.missed * chi).sum(axis=-1)
        log_unseen = where(seen < 0.5, arrays.log1p(-arrays.minimum(seen, 0.5)), log(unseen + _TINY))
        return by_sample.sum(axis=-1) + by_gap.sum(axis=-1), log_unseen

    def within_samples(self, p: Array) -> Array:
        """Return the log-probability of the captures within the samples, given who was caught in each.

        It is 0 except in a robust design.
        """
        return 0.0

    def kernel(self, N: Array, survival: Array, p: Array, first_share: Array, entry_odds: Array = None) -> Array:
        seen, unseen = self.log_chances(self.chances_by_sample(survival, p, first_share, entry_odds))
        return arrays.log_falling(N, self.animals) + (N - self.animals) * unseen + seen + self.within_samples(p)

    def constant(self) -> Array:
        return (
            arrays.log_falling(self.released, self.released - self.counts.never_recaught).sum()
            - gammaln(self.table + 1).sum()
        )

    def fits_design(self) -> Array:
        too_early = (self.table * np.tri(self.samples, k=-1)).sum()
        return (self.counts.never_recaught >= 0).all() & (too_early <= 0)

    def possible(self, N: Array, **_: Array) -> Array:
        return N - self.animals >= 0

    def draw(self, rng: np.random.Generator, N: Array, **chances: Array) -> np.ndarray:
        by_sample, table = self.chances_by_sample(**chances), np.zeros((self.samples, self.samples), dtype=np.int64)
        table[0] = draw_classes(rng, round(float(N)), by_sample.psi(self.samples) * by_sample.caught)
        table[1:, 1:] = draw_classes(rng, self.released, by_sample.next_capture(self.samples))
        return table

    def tallies(self) -> dict[str, np.ndarray]:
        by_wait = [np.trace(self.table[1:, 1:], offset) for offset in range(self.samples - 1)]
        return {
            "unmarked, by sample": self.table[0],
            "marked, by sample": self.table[1:, 1:].sum(axis=0),
            "returns, by samples since release": np.array(by_wait),
        }

    def cell_labels(self) -> dict[str, list[str]]:
        return {"marked, by sample": as_labels(range(2, self.samples + 1))}
