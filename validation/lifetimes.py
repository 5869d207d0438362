"""A witness for open populations that uses no recursion: each history is summed over every lifetime it could have had.

A lifetime is the pair of samples at which an animal was first and last present.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from recapture.surveys.releases import ReleaseTable
from recapture.validation.maximum import Values
from recapture.validation.textbook import log_choose


@dataclass(frozen=True, eq=False)
class OpenSurvey:
    """The capture histories of an open population, and their likelihood.

    `captures` has the shape (animals, occasions), and `lost` marks the animals not released at their last capture. Each
    sample has `lengths` occasions, and was taken on one of the `days`. The methods take parameters by name, each with a
    first axis of points.
    """

    captures: np.ndarray
    lost: np.ndarray
    lengths: Sequence[int]
    days: Sequence[float]

    @property
    def sample_of(self) -> np.ndarray:
        """The index of the sample to which each occasion belongs."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    @cached_property
    def merged(self) -> np.ndarray:
        """The histories with each sample's occasions merged, shape (animals, samples)."""
        return (self.captures @ np.eye(len(self.lengths))[self.sample_of] > 0).astype(int)

    @cached_property
    def last(self) -> np.ndarray:
        """The sample of each animal's last capture."""
        return (self.merged * np.arange(len(self.lengths))).max(axis=1)

    @cached_property
    def _lifetimes(self) -> np.ndarray:
        """The first and last samples of every possible lifetime, shape (2, lifetimes)."""
        return np.array(list(combinations_with_replacement(range(len(self.lengths)), 2))).T

    @cached_property
    def _distinct_histories(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distinct histories, whether each ended in a loss, and how many animals had each.

        The first history is that of the animals never seen. It has no count, so the counts are one fewer.
        """
        rows, animals = np.unique(np.column_stack([self.captures, self.lost]), axis=0, return_counts=True)
        rows = np.vstack([0 * rows[0], rows])
        return rows[:, :-1], rows[:, -1] == 1, animals

    @cached_property
    def _exposure(self) -> tuple[np.ndarray, np.ndarray]:
        """Whether each history fits each lifetime, and the occasions on which the animal was then there but missed.

        The shapes are (histories, lifetimes) and (histories, lifetimes, occasions).
        """
        (histories, lost, _), (enters, ends) = self._distinct_histories, self._lifetimes
        occasion = np.arange(histories.shape[1])
        latest = (histories * occasion).max(axis=1)
        is_there = (enters[:, None] <= self.sample_of) & (self.sample_of <= ends[:, None])
        fits = (histories[:, None] <= is_there).all(axis=-1) & (~lost[:, None] | (ends == self.sample_of[latest, None]))
        is_at_large = ~lost[:, None] | (occasion <= latest[:, None])
        return fits, is_there * ((1.0 - histories) * is_at_large)[:, None]

    def _chances(self, values: Values) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the probabilities of entry by sample, survival by gap and capture by occasion, for each point."""
        first, samples = np.reshape(values["first_share"], (-1, 1)), len(self.lengths)
        later = values.get("later_shares", np.full(samples - 1, 1 / (samples - 1)))
        if "entry_odds" in values:
            still_out = 1 / np.cumprod(1 + np.reshape(values["entry_odds"], (len(first), -1)), axis=1)
            later = -np.diff(still_out, axis=1, prepend=1, append=0)
        survival, p = (np.reshape(values[name], (len(first), -1)) for name in ("survival", "p"))
        p = p[:, self.sample_of] if p.shape[1] == samples else p * np.ones(len(self.sample_of))
        return np.hstack([first, (1 - first) * later]), survival ** np.diff(self.days), p

    def _joint(self, values: Values, which: slice = slice(None)) -> np.ndarray:
        """Return the joint probability of each history and lifetime, shape (points, histories, lifetimes).

        `which` selects among the distinct histories.
        """
        entry, survival, p = self._chances(values)
        (enters, ends), (histories, lost, _) = self._lifetimes, self._distinct_histories
        gap, (fits, missed) = np.arange(survival.shape[1]), self._exposure
        lives = entry[:, enters] * np.exp(np.log(survival) @ ((enters[:, None] <= gap) & (gap < ends[:, None])).T)
        dies = np.where(lost[which, None], 1, 1 - np.pad(survival, ((0, 0), (0, 1)))[:, None, ends])
        seen = (np.log(p) @ histories[which].T)[..., None] + np.tensordot(np.log1p(-p), missed[which], (1, 2))
        return lives[:, None] * dies * fits[which] * np.exp(seen)

    def log_likelihood(self, values: Values) -> np.ndarray:
        """Return the full log-likelihood, shape (points,)."""
        N, each, seen = values["N"], np.log(self._joint(values).sum(axis=-1)), len(self.captures)
        return log_choose(N, seen) + (N - seen) * each[:, 0] + each[:, 1:] @ self._distinct_histories[2]

    def given_seen(self, values: Values) -> np.ndarray:
        """Return the log-likelihood of the histories given that each animal was caught, shape (points,)."""
        each = self._joint(values).sum(axis=-1)
        return np.log(each[:, 1:] / (1 - each[:, :1])) @ self._distinct_histories[2]

    def quantities(self, values: Values) -> dict[str, np.ndarray]:
        """Return the population at each sample, and the recruits and survival in each gap, by row name.

        If N is an integer, as in a statement, the numbers of animals are random counts. Otherwise they are
        expectations.
        """
        is_count = np.issubdtype(values["N"].dtype, np.integer)
        population, entrants = self._realised(values) if is_count else self._expected(values)
        found = {f"N[{t}]": each for t, each in enumerate(population.T, 1)}
        found |= {f"recruits[{t}]": each for t, each in enumerate(entrants.T[1:], 1)}
        if values["survival"].ndim == 1:
            return found | {"gap_survival": values["survival"] ** np.diff(self.days).mean()}
        return found | {f"gap_survival[{t}]": each for t, each in enumerate(self._chances(values)[1].T, 1)}

    def presence(self, values: Values) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the fields of a `present_rows.Presence`, with a row for each distinct history."""
        (enters, ends), sample = self._lifetimes, np.arange(len(self.lengths))
        joint = self._joint(values)
        present, total = joint @ ((enters[:, None] <= sample) & (sample <= ends[:, None])), joint.sum(-1, keepdims=True)
        return self._distinct_histories[2], (present / total)[:, 1:], (present / (1 - total))[:, :1]

    def _expected(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Return the expected population and entrants at each sample, both of shape (points, samples)."""
        entry, survival, _ = self._chances(values)
        entrants = values["N"][:, None] * entry
        population = entrants.copy()
        for t in range(len(self.lengths) - 1):
            population[:, t + 1] += (population[:, t] - np.sum(self.lost & (self.last == t))) * survival[:, t]
        return population, entrants

    def _realised(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Draw the population and the entrants at each sample, both of shape (points, samples).

        The animals of each history are shared at random among its lifetimes, by their conditional probabilities.
        """
        rng, (enters, ends), sample = np.random.default_rng(1), self._lifetimes, np.arange(len(self.lengths))
        animals = [np.maximum(values["N"] - len(self.captures), 0), *self._distinct_histories[2]]
        lives = np.zeros((len(values["N"]), len(enters)), dtype=int)
        for i, count in enumerate(animals):
            chances = np.nan_to_num(self._joint(values, slice(i, i + 1))[:, 0]) + 1e-300
            lives += rng.multinomial(count, chances / chances.sum(axis=1, keepdims=True))
        return lives @ ((enters[:, None] <= sample) & (sample <= ends[:, None])), lives @ (enters[:, None] == sample)


def simulate_histories(
    rng: np.random.Generator,
    entrants: ArrayLike,
    survival: ArrayLike,
    p: ArrayLike,
    lengths: Sequence[int],
    spread: float = 0.0,
    response: float = 0.0,
    transients: float = 0.0,
    absence: float = 0.0,
) -> np.ndarray:
    """Simulate an open population, and return the histories of the animals seen, shape (animals, occasions).

    `entrants`, `p` and `lengths` (the numbers of occasions) are by sample, and `survival` is by gap. `spread` is the SD
    of the logit of p among animals, and `response` is what a capture on the occasion before adds to that logit. The
    share `transients` stay for only one sample, and the share `absence` are away from each sample.
    """
    enters = np.repeat(np.arange(len(lengths)), np.asarray(entrants))
    animal_effects, stays = spread * rng.normal(size=len(enters)), rng.random(len(enters)) >= transients
    is_alive, columns = np.zeros(len(enters), dtype=bool), [np.zeros(len(enters), dtype=bool)]
    survives = np.append(0, np.broadcast_to(survival, len(lengths) - 1))
    for t, chance in enumerate(np.broadcast_to(p, len(lengths))):
        is_alive = (enters == t) | (is_alive & stays & (rng.random(len(enters)) < survives[t]))
        is_there = is_alive & (rng.random(len(enters)) >= absence)
        for _ in range(lengths[t]):
            log_odds = special.logit(chance) + animal_effects + response * columns[-1]
            columns.append(is_there & (rng.random(len(enters)) < special.expit(log_odds)))
    captures = np.transpose(columns[1:]).astype(int)
    return captures[captures.any(axis=1)]


def histories_of(table: ReleaseTable) -> np.ndarray:
    """Return histories that give this table of releases, shape (animals, samples). All such have one likelihood."""
    caught_on: list[list[int]] = []
    for t in range(table.samples):
        for earlier, animals in enumerate(table.recaptures[t, :t]):
            for each in sorted((each for each in caught_on if each[-1] == earlier), key=len)[:animals]:
                each.append(t)
        caught_on += [[t] for _ in range(table.unmarked[t])]
    return np.array([[int(t in each) for t in range(table.samples)] for each in caught_on])
