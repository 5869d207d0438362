"""Huggins's likelihood, which is conditional on at least one capture.

The capture probability may depend on time, behaviour, covariates and a random effect.
"""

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
    """Return the log-probability of each history, and that of such an animal's being missed throughout.

    `captures` and `first`, the log-odds of first capture, have the shape (..., occasions). An earlier capture adds
    `response` to the log-odds. The animal's random effect, whose SD is `sigma`, is averaged over a grid of nodes. There
    is no such effect if `sigma` is None.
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
    """Return the probability of at least one capture, from the log-odds of `first` capture, shape (..., occasions)."""
    return -expm1(log_history_chances(np.zeros(occasions), first, 0.0, sigma, occasions).missed)


def draw_histories(rng: np.random.Generator, first: np.ndarray, response: Array, sigma: Array) -> np.ndarray:
    """Draw a history with at least one capture for each row of the log-odds `first`, shape (animals, occasions).

    The random effect and the occasion of first capture are each drawn as the largest of their log-probabilities plus
    Gumbel noise.
    """
    if sigma is not None:  # large effects are over-represented among the animals seen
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
    """The conditional likelihood of the histories `captures`, shape (rows, occasions), each of `counts` animals.

    The logit of capture is linear in the coefficients `effects`. Its design vector is the sum of three parts:

        by_animal    shape (rows, effects), or one row for all
        by_occasion  shape (occasions, effects)
        response     shape (effects,), added once the animal has been caught

    `sigma` is the SD of an animal's random effect, or None if there is none.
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
        """The SD of each (centred) covariate, and 1 for the other effects, shape (effects,)."""
        variance = (self.counts[:, None] * self.by_animal**2).sum(axis=0) / self.animals
        return sqrt(where(variance > 0, variance, 1.0))

    def _log_odds(self, effects: Array) -> tuple[Array, Array]:
        """Return the log-odds of first capture, shape (..., rows, occasions), and what an earlier capture adds."""
        animal = (effects[..., None, :] * self.by_animal).sum(axis=-1)
        occasion = (effects[..., None, :] * self.by_occasion).sum(axis=-1)
        return animal[..., :, None] + occasion[..., None, :], column((effects * self.response).sum(axis=-1))

    def chances(self, effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the chances of first capture and of recapture with no random effect, each (rows, occasions)."""
        first, response = self._log_odds(effects)
        first = np.broadcast_to(first, self.captures.shape)
        return expit(first), expit(first + response)

    def log_chances(self, effects: Array, sigma: Array = None) -> LogChances:
        """Return the log-probabilities of each row's history and of such an animal's being missed throughout."""
        first, response = self._log_odds(effects)
        by_row = None if sigma is None else column(sigma)
        seen, missed = log_history_chances(self.captures, first, response, by_row, length(self.captures))
        return LogChances(seen, missed + 0 * self.counts)  # rows may share one design

    def by_row(self, effects: Array, sigma: Array = None) -> Array:
        """Return the log-probability of each row's history given at least one capture, shape (..., rows)."""
        seen, missed = self.log_chances(effects, sigma)
        return seen - log(-expm1(missed))

    def kernel(self, effects: Array, sigma: Array = None) -> Array:
        return (self.counts * self.by_row(effects, sigma)).sum(axis=-1)

    def information_surplus(self, effects: np.ndarray) -> np.ndarray:
        """Return the expected less the observed information with no random effect, shape (effects, effects).

        The two differ only through which animals were already marked on each occasion.
        """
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
        """Draw one history for each row, given at least one capture."""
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
