"""A surface whose gradient comes from finite differences, for a log-likelihood that is a sum of parts.

Coordinates that share no part are moved together. So where each session has parameters of its own, a gradient and a
Hessian cost the same few evaluations however many sessions there are.
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from recapture.inference import differences
from recapture.inference.penalised_profile import Surface

_SPACING = 1e-3  # the differences are extrapolated, since the Hessian takes differences of them in turn
_POINTS_AT_ONCE = 500


class SumOfParts(Surface):
    """A surface whose log-likelihood is the sum of the `parts` that a subclass gives.

    `touches`, shape (coordinates, parts), is true where a part depends on a coordinate. Each coordinate touches one
    part or all, and each quantity depends on the coordinates of one part. A move is a small step in a set of
    coordinates of which no two touch the same part.
    """

    spacing_factor = 100.0

    def __init__(self, touches: np.ndarray) -> None:
        self.touches, self._move_of = touches, _assign_moves(touches)
        self._moves = _SPACING * np.eye(self._move_of.max() + 1)[self._move_of].T
        is_linked = touches @ touches.T
        linked_in_move = (self._moves > 0).astype(int) @ is_linked
        self.sparsity = differences.Sparsity(self._move_of, is_linked & (linked_in_move[self._move_of] == 1))

    @abstractmethod
    def parts(self, z: np.ndarray) -> np.ndarray:
        """Return the parts of the log-likelihood, shape (..., parts), at the coordinates z."""

    def _parts_in_pieces(self, z: np.ndarray) -> np.ndarray:
        """Return the parts a few points at a time, which bounds the memory and stays within the processor's cache."""
        points = z.reshape(-1, z.shape[-1])
        found = [self.parts(points[i : i + _POINTS_AT_ONCE]) for i in range(0, len(points), _POINTS_AT_ONCE)]
        return np.concatenate(found).reshape(*z.shape[:-1], -1)

    def log_likelihood(self, z: np.ndarray) -> np.ndarray:
        return self._parts_in_pieces(z).sum(axis=-1)

    def gradient(self, z: np.ndarray) -> np.ndarray:
        by_move = differences.along(self._parts_in_pieces, z, self._moves, extrapolate=True).first / _SPACING
        return (by_move[..., self._move_of, :] * self.touches).sum(axis=-1)

    @cached_property
    def _depends_on(self) -> np.ndarray:
        """Whether each quantity depends on each coordinate, shape (quantities, coordinates)."""
        size = len(self.touches)
        at_rest, *moved = self.values(0.5 + np.vstack([np.zeros(size), np.eye(size)]))
        return ~np.isclose(moved, at_rest, rtol=1e-13, atol=0).T

    def quantity_and_gradient(self, z: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        def quantity(points: np.ndarray) -> np.ndarray:
            return np.array([self.values(own)[..., place] for own, place in zip(points, which)])

        by_move = differences.along(quantity, z, self._moves, extrapolate=True).first / _SPACING
        return quantity(z), by_move[..., self._move_of] * self._depends_on[which, None]


def _assign_moves(touches: np.ndarray) -> np.ndarray:
    """Return, for each coordinate, the first move that changes none of its parts through another coordinate."""
    is_changed, found = np.zeros(touches.shape, dtype=bool), []
    for own in touches:
        found.append(move := int((is_changed & own).any(axis=1).argmin()))
        is_changed[move] |= own
    return np.array(found)
