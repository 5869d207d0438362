"""The probability of an animal's capture history, when its rates may differ from any other animal's.

A sample is an occasion, or a session of several occasions within which the population is closed. The three processes
differ in what they take as given:

    AfterRelease       the first capture                    (Cormack 1964; Jolly 1965; Seber 1965)
    FromEntry          that the animal was caught at all    (Schwarz & Arnason 1996; Pradel 1996)
    FromFirstSession   the session that first caught it     (Huggins 1991; Kendall et al. 1997)
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from recapture.likelihoods.arrays import Array, cumprod, cumsum, exp, expm1, joined, log, log1p, logsumexp, where
from recapture.likelihoods.jolly_seber import OpenChances

_REACH = 6.5  # of the grid for an animal's random effect, in SDs


class Rates(NamedTuple):
    """The probabilities that govern the histories. One that a process does not use is None.

    Each has the shape (animals, nodes, times), in which either of the first two lengths may be 1. The nodes are those
    of an animal's random effect. The times are the occasions for the three chances of capture, the samples for `entry`,
    and the gaps between samples for the rest.
    """

    p: Array  # of capture
    p_again: Array  # the same, if the animal was caught earlier in this session
    p_next: Array  # the same, if it was caught on the occasion before
    survival: Array = None  # over the whole gap
    entry: Array = None  # of first being present at this sample
    leave: Array = None  # of being away at the next sample, if present at this one
    stay_away: Array = None  # the same, if away at this one

    def of(self, animals: np.ndarray) -> "Rates":
        """Return the rates of these animals, by index."""
        return Rates(*(each if each is None or _rows(each) == 1 else each[animals] for each in self))


def _rows(rate: Array) -> int | None:
    return rate.type.shape[0] if hasattr(rate, "type") else len(rate)


class Span(NamedTuple):
    """Masks of the samples, shape (animals, 1, samples), and of the animals that were lost, shape (animals, 1, 1)."""

    is_seen: Array
    is_marked: Array  # seen then or earlier
    is_seen_later: Array
    is_first: Array
    is_lost: Array


@dataclass(frozen=True)
class Process(ABC):
    """How histories arise, in samples of these `lengths` in occasions. `rates` names those that it uses.

    If it `has_animal_effect`, the rates are given at each of the `nodes`, over which a history is averaged.
    """

    lengths: tuple[int, ...]
    has_animal_effect: bool = False

    title: ClassVar[str]

    @property
    @abstractmethod
    def rates(self) -> tuple[str, ...]: ...

    @abstractmethod
    def log_chances(self, captures: Array, span: Span, rates: Rates) -> tuple[Array, Array]:
        """Return the log-probability of each history at each node, and the probability of what is taken as given.

        `captures` is a mask of the shape (animals, 1, occasions). The results have the shape (animals, nodes).
        """

    @cached_property
    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """The values of a standard normal effect, and their weights, each of shape (nodes,).

        An even grid stays accurate to a larger SD than Gauss-Hermite quadrature does. It is finer for many occasions.
        """
        spacing = min(0.45, 1.3 / np.sqrt(sum(self.lengths)))
        half = int(_REACH / spacing) if self.has_animal_effect else 0
        z = spacing * np.arange(-half, half + 1)
        return z, np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()

    def averaged(self, x: Array) -> Array:
        """Return the mean over the nodes of x, shape (animals, nodes, ...), which loses that axis."""
        weights = self.nodes[1].reshape(-1, *[1] * (x.ndim - 2))
        return (x * weights).sum(axis=1) if self.has_animal_effect else x[:, 0]

    def log_likelihood(self, captures: Array, is_lost: Array, rates: Rates) -> Array:
        """Return the log-probability of each history, shape (animals,). `captures` has the shape (animals, occasions).

        An animal that `is_lost` was not released at its last capture, so nothing after that counts.
        """
        log_history, given = self.at_nodes(captures, is_lost, rates)
        if self.has_animal_effect:
            return logsumexp(log_history + np.log(self.nodes[1]), axis=1) - log(self.averaged(given))
        return log_history[:, 0] - log(given[:, 0])

    def at_nodes(self, captures: Array, is_lost: Array, rates: Rates) -> tuple[Array, Array]:
        """Return the `log_chances` of these histories, which are given as for `log_likelihood`."""
        captures = captures[:, None, :]
        is_seen = self.by_sample(captures * np.float64(1)) > 0
        so_far = cumsum(is_seen * np.float64(1), axis=-1)
        span = Span(is_seen, so_far > 0, so_far < so_far[..., -1:], is_seen & (so_far < 2), is_lost[:, None, None] > 0)
        return self.log_chances(captures > 0, span, rates)

    @property
    def sample_of(self) -> np.ndarray:
        """The index of each occasion's sample."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    @property
    def starts(self) -> np.ndarray:
        """The index of each sample's first occasion."""
        return np.cumsum(self.lengths) - self.lengths

    def by_sample(self, x: Array) -> Array:
        """Return the sums of x within each sample, from the shape (..., occasions) to (..., samples)."""
        if max(self.lengths) == 1:
            return x
        is_inside = np.arange(max(self.lengths)) < np.array(self.lengths)[:, None]
        members = np.where(is_inside, self.starts[:, None] + np.arange(max(self.lengths)), 0)
        return where(is_inside, x[..., members], 0.0).sum(axis=-1)

    def caught_and_missed(self, p: Array) -> tuple[Array, Array]:
        """Return the chances that a sample catches an animal which is there, and that it does not."""
        if max(self.lengths) == 1:
            return p, 1 - p
        log_missed = self.by_sample(log1p(-p))
        return -expm1(log_missed), exp(log_missed)

    def _log_records(self, captures: Array, span: Span, rates: Rates) -> Array:
        """Return the log-probability of what each sample recorded of an animal, had it been there."""
        p = rates.p
        if max(self.lengths) == 1:
            return log(where(captures, p, 1 - p))
        so_far = cumsum(captures * np.float64(1), axis=-1)
        before = so_far - captures
        if "p_again" in self.rates:
            is_marked = before > before[..., self.starts[self.sample_of]]
            p = where(is_marked, where(_one_later(captures), rates.p_next, rates.p_again), p)
        is_gone = span.is_lost & (before >= so_far[..., -1:])
        return self.by_sample(log(where(is_gone, 1.0, where(captures, p, 1 - p))))


def _one_later(captures: Array) -> Array:
    """Return for each occasion whether the one before it caught the animal."""
    return joined(captures[..., :1] & ~captures[..., :1], captures[..., :-1])


def _log_after_first(span: Span, survival: Array, log_records: Array, missed: Array) -> Array:
    """Return the log-probability of all that follows the sample of first capture, shape (animals, nodes).

    Up to its last capture the animal survived, and left each sample's record. After that it was never seen, with the
    chance chi: it died in some gap, having survived and been missed until then, or else was missed to the end.
    """
    has_survived = (span.is_marked & span.is_seen_later)[..., :-1]
    known = log(where(has_survived, survival, 1.0)) + where(has_survived, log_records[..., 1:], 0.0)
    is_unknown = ~span.is_seen_later[..., :-1] & ~span.is_lost
    unseen_so_far = cumprod(where(is_unknown, survival * missed[..., 1:], 1.0), axis=-1)
    dies = where(is_unknown, 1 - survival, 0.0)
    chi = dies[..., 0] + (unseen_so_far[..., :-1] * dies[..., 1:]).sum(axis=-1) + unseen_so_far[..., -1]
    return known.sum(axis=-1) + log(chi)


def _at_first(span: Span, x: Array) -> Array:
    return where(span.is_first, x, 0.0).sum(axis=-1)


class AfterRelease(Process):
    """The Cormack-Jolly-Seber process, in which each sample is one occasion."""

    title = "CormackJollySeber"
    rates = ("p", "p_next", "survival")

    def log_chances(self, captures: Array, span: Span, rates: Rates) -> tuple[Array, Array]:
        p = where(_one_later(captures), rates.p_next, rates.p)
        return _log_after_first(span, rates.survival, log(where(captures, p, 1 - p)), 1 - p), np.ones((1, 1))


class FromEntry(Process):
    """The Jolly-Seber process. A history starts with the chance psi of being present and unmarked at that sample."""

    title = "JollySeber"
    rates = ("p", "survival", "entry")

    def chances(self, rates: Rates) -> OpenChances:
        return OpenChances(rates.entry, rates.survival, *self.caught_and_missed(rates.p))

    def first_captures(self, rates: Rates) -> Array:
        """Return the chance of being first caught in each sample, shape (animals, nodes, samples)."""
        chances = self.chances(rates)
        return chances.psi(len(self.lengths)) * chances.caught

    def log_chances(self, captures: Array, span: Span, rates: Rates) -> tuple[Array, Array]:
        chances, log_records = self.chances(rates), self._log_records(captures, span, rates)
        psi = chances.psi(len(self.lengths))
        log_start = log(_at_first(span, psi)) + _at_first(span, log_records)
        log_rest = _log_after_first(span, rates.survival, log_records, chances.missed)
        return log_start + log_rest, (psi * chances.caught).sum(axis=-1)


@dataclass(frozen=True)
class FromFirstSession(Process):
    """Huggins's closed captures in each session. If the animals `may_leave`, some are away for whole sessions."""

    may_leave: bool = False

    title = "SessionHistory"

    @property
    def rates(self) -> tuple[str, ...]:
        between = ("survival", "leave", "stay_away") if self.may_leave else ("survival",)
        return ("p", "p_again", "p_next", *(between if len(self.lengths) > 1 else ()))

    def log_chances(self, captures: Array, span: Span, rates: Rates) -> tuple[Array, Array]:
        log_records, (caught, missed) = self._log_records(captures, span, rates), self.caught_and_missed(rates.p)
        if self.may_leave:
            log_history = where(span.is_seen, log_records, 0.0).sum(axis=-1) + log(self._of_states(span, rates, missed))
        elif len(self.lengths) > 1:
            log_history = _at_first(span, log_records) + _log_after_first(span, rates.survival, log_records, missed)
        else:
            log_history = log_records[..., 0]
        return log_history, _at_first(span, caught)

    def _of_states(self, span: Span, rates: Rates, missed: Array) -> Array:
        """Return the chance of being present in each session that saw the animal, and unseen in the others.

        This is the forward recursion over the states present, away and dead. Before the first capture, and after a loss
        on capture, every step leaves the animal as it was.
        """
        is_followed = (span.is_marked & (span.is_seen_later | ~span.is_lost))[..., :-1]
        survival, leave = where(is_followed, rates.survival, 1.0), where(is_followed, rates.leave, 0.0)
        is_seen = span.is_seen[..., 1:]
        if_present, if_absent = where(is_followed & ~is_seen, missed[..., 1:], 1.0), where(is_seen, 0.0, np.float64(1))
        stays, leaves = survival * (1 - leave) * if_present, survival * leave * if_absent
        returns, stays_away = survival * (1 - rates.stay_away) * if_present, survival * rates.stay_away * if_absent
        dies = where(span.is_seen_later[..., :-1], 0.0, 1 - survival)

        present, away, dead = stays[..., 0], leaves[..., 0], dies[..., 0]
        for t in range(1, len(self.lengths) - 1):
            dead = dead + (present + away) * dies[..., t]
            present, away = (
                present * stays[..., t] + away * returns[..., t],
                present * leaves[..., t] + away * stays_away[..., t],
            )
        return present + away + dead


def entry_by_odds(odds: Array) -> Array:
    """Return the shares that enter at each sample, from the `odds` of each later one against the first."""
    return _as_shares(joined(1 + 0 * odds[..., :1], odds))


def entry_by_growth(growth: Array, survival: Array, kept: Array) -> Array:
    """Return the shares that enter at each sample, shape (..., samples), under Pradel's (1996) model.

    `growth` and `survival` are over each gap, and `kept` is the share of the population that its first sample does not
    remove. With the relative population M[1] = b[1] = 1,

        M[t+1] = M[t] kept[t] growth[t],      b[t+1] = M[t] kept[t] (growth[t] - survival[t]).
    """
    later = cumprod(kept * growth, axis=-1) * (1 - survival / growth)
    return _as_shares(joined(1 + 0 * later[..., :1], later))


def _as_shares(x: Array) -> Array:
    return x / x.sum(axis=-1, keepdims=True)
