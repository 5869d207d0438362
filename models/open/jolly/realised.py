"""Draws of the animals that were really present at each sample, at a cost that does not depend on N.

The histories show that an animal was present from its first capture to its last. The rest is unknown, but given the
parameters it has the same distribution for many animals, so it is drawn for whole groups: how long each had been there
before its first capture, how long it stayed after its last, and when those never seen came and went.
"""

from typing import NamedTuple

import numpy as np

from recapture.likelihoods import presence
from recapture.likelihoods.jolly_seber import OpenCaptures, OpenChances

_TINY = 1e-300


class Realised(NamedTuple):
    """The animals present at each sample, and the `entrants` among them, which were present for the first time.

    Each has the shape (draws, samples).
    """

    population: np.ndarray
    entrants: np.ndarray


def realised(rng: np.random.Generator, data: OpenCaptures, N: np.ndarray, chances: OpenChances) -> Realised:
    """Draw the population and the entrants, once for each draw of the parameters.

    `N` has the shape (draws,), and each of the `chances` has a first axis of draws. The population is the sum of the
    marked animals known to be alive, the animals that were seen but not marked until then or later, and those that were
    not seen then or later.
    """
    unmarked, after = _before_first_capture(rng, data, chances), _never_seen_again(rng, data, N, chances)
    known = (data.counts.missed + data.counts.caught - data.counts.unmarked).astype(np.int64)
    return Realised(known + unmarked.population + after.population, unmarked.entrants + after.entrants)


def _before_first_capture(rng: np.random.Generator, data: OpenCaptures, chances: OpenChances) -> Realised:
    """Draw the presence of the animals that were seen, up to and including their first capture.

    It works back from the last sample.
    """
    p_entered_earlier = presence.entered_earlier(chances, data.samples)
    present = np.tile(data.counts.unmarked.astype(np.int64), (len(p_entered_earlier), 1))
    entrants = np.zeros_like(present)
    for t in range(data.samples - 1, 0, -1):
        earlier = rng.binomial(present[:, t], p_entered_earlier[:, t - 1])
        entrants[:, t] = present[:, t] - earlier
        present[:, t - 1] += earlier
    entrants[:, 0] = present[:, 0]
    return Realised(present, entrants)


def _never_seen_again(rng: np.random.Generator, data: OpenCaptures, N: np.ndarray, chances: OpenChances) -> Realised:
    """Draw the presence of the animals never seen, and of the others after their last capture.

    Those never seen enter at t with chances in proportion to entry[t] missed[t] chi[t].
    """
    chi = chances.chi(data.samples)
    unseen = chances.entry * chances.missed * chi + _TINY
    entrants = rng.multinomial(N - int(data.animals), unseen / unseen.sum(axis=1, keepdims=True))
    p_survived = presence.stayed_unseen(chances, data.samples)
    present = entrants.copy()
    for t, last_seen in enumerate(data.counts.never_recaught.astype(np.int64)):
        present[:, t + 1] += rng.binomial(present[:, t] + last_seen, p_survived[:, t])
    return Realised(present, entrants)
