"""Pollock's robust design: Jolly and Seber's likelihood between sessions, times that of closed captures within each.

Given the animals caught in a session, the occasions on which it first caught them are multinomial. Given those that it
has already caught and released, each occasion's repeats are binomial.
"""

from dataclasses import dataclass

import numpy as np

from recapture.likelihoods import arrays
from recapture.likelihoods.arrays import Array, cumsum, draw_classes, exp, expm1, gammaln, times_matrix, xlog1m, xlogy
from recapture.likelihoods.jolly_seber import OpenCaptures

_NEARLY_ONE = 1 - 1e-16  # keeps the log of a miss finite, since it is multiplied by zeros


@dataclass(frozen=True, eq=False)
class SessionCaptures(OpenCaptures):
    """The likelihood of a robust design, in which each sample of `OpenCaptures` is a session.

    `captures` holds, end to end, the square table of the sessions, then each occasion's `firsts` and `repeats`. The
    other fields are:

        in_session    (sessions,)            the distinct animals caught in the session
        at_large      (occasions,)           the animals caught and released earlier in the same session
        session_of    (occasions, sessions)  1 for the session of each occasion
        occasions_of  (elements, occasions)  1 for the occasions to which each element of p applies
    """

    in_session: Array
    at_large: Array
    session_of: Array
    occasions_of: Array

    @property
    def table(self) -> Array:
        return self.captures[: self.samples**2].reshape((self.samples, self.samples))

    @property
    def firsts(self) -> Array:
        """The animals caught for the first time in their session, shape (occasions,)."""
        return self.captures[self.samples**2 : -arrays.length(self.at_large)]

    @property
    def repeats(self) -> Array:
        """The animals caught that had already been caught in the same session, shape (occasions,)."""
        return self.captures[-arrays.length(self.at_large) :]

    @property
    def escapes(self) -> Array:
        """The animals missed on each occasion but caught on another of its session, shape (occasions,)."""
        return self.later_in_session(self.firsts) + self.at_large - self.repeats

    @property
    def is_empty(self) -> bool:
        return super().is_empty and not self.repeats.any()

    def later_in_session(self, x: Array) -> Array:
        """Return for each occasion the sum of `x`, shape (occasions,), over the later occasions of its session."""
        return times_matrix(cumsum(times_matrix(x, self.session_of)), self.session_of.T) - cumsum(x)

    def by_occasion(self, p: Array) -> Array:
        """Return the capture probability on each occasion, shape (..., occasions)."""
        return times_matrix(p, self.occasions_of) * _NEARLY_ONE

    def by_sample(self, p: Array) -> tuple[Array, Array]:
        log_missed = times_matrix(arrays.log1p(-self.by_occasion(p)), self.session_of)
        return -expm1(log_missed), exp(log_missed)

    def first_in_session(self, p: Array) -> Array:
        """Return the probability of first capture on each occasion, given capture in the session.

        The result has the shape (sessions, occasions).
        """
        each = self.by_occasion(p)
        log_miss = arrays.log1p(-each) * self.session_of.T
        first = self.session_of.T * each * exp(cumsum(log_miss, axis=-1) - log_miss)
        return first / first.sum(axis=-1, keepdims=True)

    def within_samples(self, p: Array) -> Array:
        each, (caught, _) = self.by_occasion(p), self.by_sample(p)
        by_occasion = xlogy(self.firsts + self.repeats, each) + xlog1m(self.escapes, each)
        return by_occasion.sum(axis=-1) - xlogy(self.in_session, caught).sum(axis=-1)

    def constant(self) -> Array:
        of_firsts = gammaln(self.in_session + 1).sum() - gammaln(self.firsts + 1).sum()
        return super().constant() + of_firsts + arrays.log_choose(self.at_large, self.repeats).sum()

    def fits_design(self) -> Array:
        adds_up = abs(times_matrix(self.firsts, self.session_of) - self.in_session).sum() <= 0
        return super().fits_design() & adds_up & (self.repeats <= self.at_large).all()

    def draw(self, rng: np.random.Generator, N: Array, **chances: Array) -> np.ndarray:
        firsts = draw_classes(rng, self.in_session, self.first_in_session(chances["p"])).sum(axis=0)
        repeats = rng.binomial(self.at_large.astype(np.int64), self.by_occasion(chances["p"]))
        return np.concatenate([super().draw(rng, N, **chances).ravel(), firsts, repeats])

    def tallies(self) -> dict[str, np.ndarray]:
        return super().tallies() | {
            "first in session, by occasion": self.firsts,
            "again in session, by occasion": self.repeats,
        }
