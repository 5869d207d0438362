"""Surveys simulated animal by animal, so that the likelihoods' assumptions can be broken."""

from dataclasses import dataclass

import numpy as np

from recapture.surveys import checks
from recapture.surveys.errors import InputError

MAX_SIMULATED = 10**7  # animals, or animals times occasions


@dataclass(frozen=True)
class Field:
    """How the animals depart from the assumptions.

    `sightability_cv` is the coefficient of variation of their sightability, `marked_visibility` how many times
    as sightable a marked animal is, and `presence` the chance of being on the area on an occasion.
    """

    sightability_cv: float = 0.0
    marked_visibility: float = 1.0
    presence: float = 1.0

    def __post_init__(self) -> None:
        checks.positive("sightability_cv", self.sightability_cv, zero=True)
        checks.positive("marked_visibility", self.marked_visibility)
        checks.share("presence", self.presence, closed=True)

    @property
    def ideal(self) -> bool:
        return self == Field()

    def sightability(self, rng: np.random.Generator, population: int, marked: int = 0) -> np.ndarray:
        """Each animal's relative chance of being seen. The marked animals come first."""
        check_listable(population)
        variance = self.sightability_cv**2
        weight = rng.gamma(1 / variance, variance, population) + 1e-300 if variance else np.ones(population)
        weight[:marked] *= self.marked_visibility
        return weight

    def present(self, rng: np.random.Generator, shape: int | tuple[int, ...]) -> np.ndarray:
        return rng.random(shape) < self.presence

    def sightings(self, rng: np.random.Generator, population: int, marked: int, sightings: int) -> np.ndarray:
        """Each animal's count in one spell of sightings with replacement."""
        weight = self.sightability(rng, population, marked) * self.present(rng, population)
        return rng.multinomial(sightings, weight / weight.sum()) if weight.any() else np.zeros(population, dtype=int)

    def order_of_capture(self, rng: np.random.Generator, population: int, marked: int) -> np.ndarray:
        """Whether each animal on the area is marked, in the order in which they would be caught."""
        wait = rng.exponential(size=population) / self.sightability(rng, population, marked)
        order = np.argsort(wait)
        return order[self.present(rng, population)] < marked

    def flights(
        self, rng: np.random.Generator, population: int, marked: int, occasions: int, p: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Who is on the area and who is seen, by animal and occasion. Sightability scales the odds."""
        check_listable(population * occasions)
        odds = self.sightability(rng, population, marked)[:, None] * p / (1 - p)
        present = self.present(rng, (population, occasions))
        return present, present & (rng.random(present.shape) < odds / (1 + odds))

    def histories(self, rng: np.random.Generator, p: np.ndarray, response: float = 1.0) -> np.ndarray:
        """The captures of the animals caught at all."""
        captures = self.captures(rng, p, response)
        return captures[captures.any(axis=1)]

    def captures(self, rng: np.random.Generator, p: np.ndarray, response: float) -> np.ndarray:
        """By animal and occasion, given `p` of the same shape.

        `response` multiplies the odds of capture once an animal has been caught.
        """
        weight = self.sightability(rng, len(p))
        captures, marked = np.zeros(p.shape, dtype=bool), np.zeros(len(p), dtype=bool)
        for j in range(p.shape[1]):
            odds = p[:, j] * weight * np.where(marked, response * self.marked_visibility, 1.0)
            captures[:, j] = self.present(rng, len(p)) & (rng.random(len(p)) * (odds + 1 - p[:, j]) < odds)
            marked |= captures[:, j]
        return captures


def check_listable(cells: int) -> None:
    if cells > MAX_SIMULATED:
        raise InputError(f"simulating animal by animal needs {cells:,} cells here; the limit is {MAX_SIMULATED:,}")
