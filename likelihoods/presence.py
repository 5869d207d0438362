"""The animals really present at each sample of an open population, given their histories and the parameters.

An animal is known to be present from its first capture to its last. With psi and chi as in `OpenChances`:

    one that is present and unmarked at t + 1 was present at t too with the chance   1 - entry[t+1] / psi[t+1]
    one that is present at t and never caught later is still there at t + 1 with     S[t] missed[t+1] chi[t+1] / chi[t]
    any animal is present at t and never caught at all with                          psi[t] missed[t] chi[t]
"""

from typing import NamedTuple

import numpy as np

from recapture.likelihoods.arrays import backward_recurrence, linear_recurrence
from recapture.likelihoods.jolly_seber import OpenChances

_TINY = 1e-300


class Unrecorded(NamedTuple):
    """The mean and variance of a number of animals that were present with no record to prove it."""

    mean: np.ndarray
    variance: np.ndarray


def entered_earlier(chances: OpenChances, samples: int) -> np.ndarray:
    """Return the first chance of the module's docstring for each gap, shape (..., samples - 1)."""
    return np.clip(1 - chances.entry / (chances.psi(samples) + _TINY), 0, 1)[..., 1:]


def stayed_unseen(chances: OpenChances, samples: int) -> np.ndarray:
    """Return the second chance of the module's docstring for each gap, shape (..., samples - 1)."""
    chi = chances.chi(samples)
    return np.clip(chances.survival * (chances.missed * chi)[..., 1:] / (chi[..., :-1] + _TINY), 0, 1)


def outside_captures(chances: OpenChances, first: np.ndarray, last: np.ndarray) -> Unrecorded:
    """Return the animals that were present before their first capture or after their last, shape (..., samples).

    `first` counts the animals first caught in each sample, and `last` those last caught then and released. Each animal
    is present with a chance q that is a product over the gaps, so the sums of q and of q^2 are both recurrences.
    """
    samples = first.shape[-1]
    earlier, stayed = entered_earlier(chances, samples), stayed_unseen(chances, samples)

    def sum_of_chances(power: int) -> np.ndarray:
        back, on = earlier**power, stayed**power
        arrived, remained = first[..., 1:] * back, last[..., :-1] * on
        before = backward_recurrence(np.concatenate([arrived, 0 * arrived[..., :1]], axis=-1), back, samples)
        return before + linear_recurrence(np.concatenate([0 * remained[..., :1], remained], axis=-1), on, samples)

    mean = sum_of_chances(1)
    return Unrecorded(mean, mean - sum_of_chances(2))


def chances_never_caught(chances: OpenChances, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the chance of being present and never caught, shape (..., samples), and of being seen, shape (..., 1)."""
    psi = chances.psi(samples)
    return psi * chances.missed * chances.chi(samples), (psi * chances.caught).sum(axis=-1, keepdims=True)


def never_caught(seen: np.ndarray | float, p_hidden: np.ndarray, p_seen: np.ndarray) -> Unrecorded:
    """Return the animals that were present and never caught, from the number `seen` and `chances_never_caught`.

    Under the prior 1/N, they are negative binomial, with the number seen as its size.
    """
    odds = p_hidden / p_seen
    return Unrecorded(seen * odds, seen * odds * (1 + odds))
