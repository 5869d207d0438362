"""Capture probability from time, behaviour, covariates and a random effect, given capture (Huggins's model)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from recapture.likelihoods.arrays import (
    Array,
    column,
    cumsum,
    expit,
    expm1,
    indicator,
    length,
    log,
    logsumexp,
    softplus,
    sqrt,
    where,
)
from recapture.likelihoods.base import Likelihood
from recapture.likelihoods.closed import LogChances
from recapture.likelihoods.logit_normal import log_average_missed, normal_nodes


def log_history_chances(captures: Array, first: Array, response: Array, sigma: Array, occasions: int) -> LogChances:
    """The log-probability of each history, and of such an animal's being missed throughout.

    `first` holds the log-odds of first capture, with the occasions last. An animal's own effect, of SD `sigma` (which
    may be None), is averaged over a grid of nodes along a further axis.
    """
    marked = indicator(cumsum(captures, axis=-1) - captures > 0)
    z, log_weight = (np.zeros(1), np.zeros(1)) if sigma is None else normal_nodes(occasions)
    animal_effect = z if sigma is None else column(sigma) * z
    again = first + column(response)
    # Minus the log-chance of escape before and after marking, by occasion and node.
    before, after = (softplus(column(log_odds) + animal_effect[..., None, :]) for log_odds in (first, again))
    missed = -before.sum(axis=-2)
    log_odds_caught = column((captures * (first + column(response) * marked)).sum(axis=-1))
    log_odds_caught = log_odds_caught + column(captures.sum(axis=-1)) * animal_effect
    seen = log_odds_caught + missed + (column(marked) * (before - after)).sum(axis=-2)
    if sigma is None:
        return LogChances(seen[..., 0], missed[..., 0])
    return LogChances(logsumexp(log_weight + seen, axis=-1), log_average_missed(missed, log_weight))


def chance_seen(first: Array, sigma: Array, occasions: int) -> Array:
    """Of being caught at least once."""
    return -expm1(log_history_chances(np.zeros(occasions), first, 0.0, sigma, occasions).missed)


def draw_histories(rng: np.random.Generator, first: np.ndarray, response: Array, sigma: Array) -> np.ndarray:
    """One for each row of `first`, given a capture. The largest of log-chances plus Gumbel noise is a draw by them."""
    if sigma is not None:  # among animals seen, the bold are over-represented
        z, log_weight = normal_nodes(first.shape[1])
        animal_effect = np.broadcast_to(column(sigma) * z, (len(first), len(z)))
        log_chance = log_weight + np.log(-np.expm1(-softplus(first[..., None] + animal_effect[:, None]).sum(axis=-2)))
        node = (log_chance + rng.gumbel(size=log_chance.shape)).argmax(axis=1)
        first = first + animal_effect[np.arange(len(first)), node, None]
    log_first = first - np.cumsum(softplus(first), axis=1)
    start = (log_first + rng.gumbel(size=first.shape)).argmax(axis=1)[:, None]
    occasion = np.arange(first.shape[1])
    return (occasion == start) | ((occasion > start) & (rng.random(first.shape) < expit(first + column(response))))


@dataclass(frozen=True, eq=False)
class Covariates(Likelihood):
    """Each row of `captures` stands for `counts` animals.

    The logit of capture is linear in `effects`. Its design is the sum of a part for each row (or one for all), a part
    for each occasion, and `response` once the animal has been caught. `sigma` is the SD of an animal's own effect.
    """

    captures: Array
    counts: Array
    by_animal: Array
    by_occasion: Array
    response: Array

    outcome = "captures"

    @property
    def animals(self) -> Array:
        return self.counts.sum()

    @property
    def is_empty(self) -> bool:
        return not self.animals

    @property
    def spread(self) -> Array:
        """The SD of each covariate, and 1 for the other effects."""
        variance = (self.counts[:, None] * self.by_animal**2).sum(axis=0) / self.animals
        return sqrt(where(variance > 0, variance, 1.0))

    def _log_odds(self, effects: Array) -> tuple[Array, Array]:
        """Of first capture, by row and occasion; and what an earlier capture adds."""
        animal = (effects[..., None, :] * self.by_animal).sum(axis=-1)
        occasion = (effects[..., None, :] * self.by_occasion).sum(axis=-1)
        return animal[..., :, None] + occasion[..., None, :], column((effects * self.response).sum(axis=-1))

    def chances(self, effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of first capture and of recapture, by row and occasion, with no random effect."""
        first, response = self._log_odds(effects)
        first = np.broadcast_to(first, self.captures.shape)
        return expit(first), expit(first + response)

    def log_chances(self, effects: Array, sigma: Array = None) -> LogChances:
        """For each row, the log-probability of its history and of such an animal's being missed throughout."""
        first, response = self._log_odds(effects)
        by_row = None if sigma is None else column(sigma)
        seen, missed = log_history_chances(self.captures, first, response, by_row, length(self.captures))
        return LogChances(seen, missed + 0 * self.counts)  # rows may share one design

    def by_row(self, effects: Array, sigma: Array = None) -> Array:
        seen, missed = self.log_chances(effects, sigma)
        return seen - log(-expm1(missed))

    def kernel(self, effects: Array, sigma: Array = None) -> Array:
        return (self.counts * self.by_row(effects, sigma)).sum(axis=-1)

    def information_surplus(self, effects: np.ndarray) -> np.ndarray:
        """Expected less observed information, with no random effect. They differ only through who was marked when."""
        first, response = self._log_odds(effects)
        minus_log_missed = np.cumsum(softplus(first), axis=1)
        chance_marked = np.expm1(softplus(first) - minus_log_missed) / np.expm1(-minus_log_missed[:, -1:])
        surplus = self.counts[:, None] * (chance_marked - (np.cumsum(self.captures, axis=1) > self.captures))
        total = np.zeros((len(effects), len(effects)))
        for sign, log_odds, extra in ((1, first + response, self.response), (-1, first, 0)):
            for weight, occasion in zip((surplus * expit(log_odds) * expit(-log_odds)).T, self.by_occasion):
                design = self.by_animal + occasion + extra + 0 * column(weight)
                total += sign * (design.T * weight) @ design
        return total

    def constant(self) -> Array:
        return 0.0

    def fits_design(self) -> Array:
        return (self.captures <= 1).all() & (self.captures.sum(axis=-1) > 0).all()

    def possible(self, effects: Array, sigma: Array = None) -> Array:
        return self.animals > 0

    def draw(self, rng: np.random.Generator, effects: Array, sigma: Array = None) -> np.ndarray:
        """One history for each row, given at least one capture."""
        first, response = self._log_odds(np.asarray(effects))
        return draw_histories(rng, np.broadcast_to(first, self.captures.shape), response, sigma)

    def singly(self) -> Self:
        rows = np.repeat(np.arange(len(self.counts)), self.counts.astype(np.int64))
        by_animal = self.by_animal[rows % len(self.by_animal)]
        return replace(self, captures=self.captures[rows], counts=np.ones(len(rows)), by_animal=by_animal)

    def simulate(self, rng: np.random.Generator, **parameters: Array) -> Self:
        singly = self.singly()
        return singly.with_outcome(singly.draw(rng, **parameters))

    def tallies(self) -> dict[str, np.ndarray]:
        times = np.bincount(self.captures.sum(axis=1).astype(int) - 1, self.counts, self.captures.shape[1])
        return {"animals by times caught": times, "captures by occasion": self.counts @ self.captures}
