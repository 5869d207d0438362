"""How traps detect an animal at a distance, and where the animals may live."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from recapture.likelihoods.arrays import Array

# An animal's state at one trap on one occasion. `HERE` is added to the last two if it was caught at that trap before.
NAIVE, CAUGHT, JUST_CAUGHT = range(3)
HERE = 2
STATES = 5
MOST_G = 1 - 1e-12  # so that the hazard is finite


class DetectionCurve(NamedTuple):
    """The fall of detection with u, the distance over sigma: as exp(-u^2 / 2), or as exp(-u) if it `is_exponential`.

    That multiplies the probability g0, whose hazard is -log(1 - g); or if it `is_of_hazard`, the hazard lambda0.
    """

    is_exponential: bool
    is_of_hazard: bool

    def fall(self, u: np.ndarray) -> np.ndarray:
        return np.exp(-u if self.is_exponential else -(u**2) / 2)

    def hazard(self, capture: np.ndarray, u: np.ndarray) -> np.ndarray:
        height = capture * self.fall(u)
        return height if self.is_of_hazard else -np.log1p(-np.minimum(height, MOST_G))

    def reach(self, drop: float) -> float:
        """Return the u at which the log of the curve has fallen by `drop`."""
        return drop if self.is_exponential else (2 * drop) ** 0.5


CURVES = {
    "half-normal": DetectionCurve(is_exponential=False, is_of_hazard=False),
    "exponential": DetectionCurve(is_exponential=True, is_of_hazard=False),
    "hazard-half-normal": DetectionCurve(is_exponential=False, is_of_hazard=True),
    "hazard-exponential": DetectionCurve(is_exponential=True, is_of_hazard=True),
}


class SpatialValues(NamedTuple):
    """A vector of the different values of each parameter: g0 or lambda0, sigma in metres, and density for a hectare."""

    capture: Array
    sigma: Array
    density: Array


@dataclass(frozen=True, eq=False)
class Trapping:
    """Traps of one kind of `detector` at these `places`, with their `effort`, shape (sessions, occasions, traps).

    `capture_of` and `sigma_of` say which of the `SpatialValues` applies. They have the axes (kinds of animal, sessions,
    states, occasions, traps), with a length of 1 along each on which that does not depend.
    """

    places: np.ndarray
    effort: np.ndarray
    detector: str
    curve: DetectionCurve
    capture_of: np.ndarray
    sigma_of: np.ndarray

    @property
    def kinds(self) -> int:
        return max(len(self.capture_of), len(self.sigma_of))

    def differs(self, states: Sequence[int], others: Sequence[int]) -> bool:
        """Say whether detection in any of these states differs from that in its partner among the others."""
        by_state = [each for each in (self.capture_of, self.sigma_of) if each.shape[2] > 1]
        return any((each[:, :, states] != each[:, :, others]).any() for each in by_state)

    @cached_property
    def has_response(self) -> bool:
        """Whether an animal's past changes its detection at traps that have never caught it."""
        return self.differs([NAIVE, NAIVE], [CAUGHT, JUST_CAUGHT])

    @cached_property
    def has_response_here(self) -> bool:
        return self.differs([CAUGHT, JUST_CAUGHT], [CAUGHT + HERE, JUST_CAUGHT + HERE])

    def settings(self, *index: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
        """Return the places of capture and of sigma among their values. `index` has an array for each of the axes."""
        capture, sigma = (
            each[tuple(own if length > 1 else 0 for own, length in zip(index, each.shape))]
            for each in (self.capture_of, self.sigma_of)
        )
        zeros = np.zeros(np.broadcast(*index).shape, dtype=np.int64)
        return capture + zeros, sigma + zeros


class StateSpace(NamedTuple):
    """The cells in which centres lie, at these `places`, shape (cells, 2), which are `spacing` metres apart.

    `area` has the hectares of each, shape (sessions, cells), and is 0 where a session has no use for it. `density_of`
    broadcasts to that shape, and says which of the values of density applies.
    """

    places: np.ndarray
    spacing: float
    area: np.ndarray
    density_of: np.ndarray

    def expected(self, density: np.ndarray) -> np.ndarray:
        """Return the animals expected in each cell, shape (sessions, cells)."""
        return self.area * density[self.density_of]


class SeenAnimals(NamedTuple):
    """Each animal's `kind`, its `session`, and the `last` occasion on which it could be detected, shape (animals,)."""

    kind: np.ndarray
    session: np.ndarray
    last: np.ndarray

    def strata(self, trapping: Trapping) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the kind and the session of each stratum, and the stratum of each animal.

        A stratum is a kind in a session that saw it. If there is only one kind, every session has one.
        """
        sessions = len(trapping.effort)
        own = self.kind * sessions + self.session
        every = np.unique(own) if trapping.kinds > 1 else np.arange(sessions)
        return every // sessions, every % sessions, np.searchsorted(every, own)
