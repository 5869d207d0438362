"""A surface whose slope comes from differences of its heights, for a likelihood that is a sum of parts.

Coordinates that share no part are moved together. So where each session has parameters of its own, a slope costs the
same few evaluations however many sessions there are.
"""

from abc import abstractmethod

import numpy as np

from recapture.inference.penalised_profile import Surface

# A central difference of the fourth order. Newton's method takes differences of slopes, so they need many digits.
_STEPS = 1e-3 * np.array([1.0, -1.0, 2.0, -2.0])
_WEIGHTS = np.array([8.0, -8.0, -1.0, 1.0]) / 12e-3
_POINTS_AT_ONCE = 500


class SumOfParts(Surface):
    """`touches` has a row for each coordinate, which says on which of the parts it bears."""

    roughness = 100.0

    def __init__(self, touches: np.ndarray) -> None:
        self._touches, self._turn = touches, _turns(touches)
        self._moves = _STEPS[:, None, None] * np.eye(self._turn.max() + 1)[self._turn].T

    @abstractmethod
    def parts(self, z: np.ndarray) -> np.ndarray:
        """Of the log-likelihood, along a last axis."""

    def _parts(self, z: np.ndarray) -> np.ndarray:
        """A few at a time, which bounds the memory and stays within the processor's cache."""
        points = z.reshape(-1, z.shape[-1])
        found = [self.parts(points[i : i + _POINTS_AT_ONCE]) for i in range(0, len(points), _POINTS_AT_ONCE)]
        return np.concatenate(found).reshape(*z.shape[:-1], -1)

    def log_likelihood(self, z: np.ndarray) -> np.ndarray:
        return self._parts(z).sum(axis=-1)

    def gradient(self, z: np.ndarray) -> np.ndarray:
        by_turn = np.einsum("s,...stp->...tp", _WEIGHTS, self._parts(z[..., None, None, :] + self._moves))
        return (by_turn[..., self._turn, :] * self._touches).sum(axis=-1)

    def quantity_and_gradient(self, z: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        moves = np.vstack([np.zeros(z.shape[-1]), *(step * np.eye(z.shape[-1]) for step in _STEPS)])
        own = np.array([self.values(points[:, None] + moves)[..., place] for points, place in zip(z, which)])
        return own[..., 0], _WEIGHTS @ own[..., 1:].reshape(*z.shape[:-1], len(_STEPS), -1)


def _turns(touches: np.ndarray) -> np.ndarray:
    """For each coordinate, the first turn in which none of its parts is yet moved."""
    moved, found = np.zeros(touches.shape, dtype=bool), []
    for own in touches:
        found.append(turn := int((moved & own).any(axis=1).argmin()))
        moved[turn] |= own
    return np.array(found)
