"""Surveys simulated animal by animal, so that the likelihoods' assumptions can be broken."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from recapture.likelihoods.arrays import expit, logit
from recapture.surveys import checks
from recapture.surveys.errors import InputError

MAX_SIMULATED = 10**7  # animals, or animals times occasions
SETTINGS = ("sightability_cv", "marked_visibility", "presence")  # those of a `Violations` that `simulate` takes
_CLASSES = 20  # of animals, which stand for a normal distribution by Gauss-Hermite quadrature


@dataclass(frozen=True)
class Violations:
    """How the animals depart from the assumptions.

    `sightability_cv` is the coefficient of variation of their sightability, `marked_visibility` how many times
    as sightable a marked animal is, and `presence` the chance of being on the area on an occasion.

    The rest are the sizes of the mild departures that `what_if` tries, one at a time; see `departures.py`. A model's
    simulator need only follow those that it lists.
    """

    sightability_cv: float = 0.0
    marked_visibility: float = 1.0
    presence: float = 1.0
    animal_sd: float = 0.0
    marks_lost: float = 0.0
    decline: float = 0.0
    trap_odds: float = 1.0
    away: float = 0.0

    def __post_init__(self) -> None:
        checks.positive("sightability_cv", self.sightability_cv, zero=True)
        checks.positive("marked_visibility", self.marked_visibility)
        checks.share("presence", self.presence, closed=True)

    @property
    def ideal(self) -> bool:
        """Whether every assumption holds."""
        return self == Violations()

    @property
    def is_mild(self) -> bool:
        """Whether the animals depart in no way but the mild ones."""
        return all(getattr(self, name) == getattr(Violations(), name) for name in SETTINGS)

    @property
    def marked_odds(self) -> float:
        """The factor on a marked animal's odds, or rate, of being detected."""
        return self.marked_visibility * self.trap_odds

    def classes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the shifts of the logit that stand for `animal_sd`, and the share of the animals that has each."""
        shifts, weights = np.polynomial.hermite_e.hermegauss(_CLASSES)
        return self.animal_sd * shifts, weights / weights.sum()

    def apparent_population(self, population: int, marked: int, caught: int) -> int:
        """Return the population in which an ideal sample would hold as many marks as under this mild departure.

        An animal that is easy to catch is so both when the marks are put on and in the sample.
        """
        if self.ideal:
            return population
        shifts, shares = self.classes()
        first, second = (logit(np.clip(count / population, 1e-12, 0.99)) + shifts for count in (marked, caught))
        has_mark = shares * expit(first)
        with_mark, without = has_mark @ expit(second + np.log(self.trap_odds)), (shares - has_mark) @ expit(second)
        excess = (1 - self.marks_lost) * with_mark / (with_mark + without) / has_mark.sum()
        return max(round(population / excess), marked, caught)

    def overlooked(self, rng: np.random.Generator, marked_sightings: np.ndarray) -> np.ndarray:
        """Draw how many of each count of marked animals are taken for unmarked ones."""
        return rng.binomial(np.asarray(marked_sightings, dtype=np.int64), self.marks_lost)

    def sightability(self, rng: np.random.Generator, population: int, marked: int = 0) -> np.ndarray:
        """Draw each animal's relative chance of being seen, shape (population,). The marked animals come first."""
        check_listable(population)
        variance = self.sightability_cv**2
        weight = rng.gamma(1 / variance, variance, population) + 1e-300 if variance else np.ones(population)
        if self.animal_sd:
            weight *= rng.lognormal(0, self.animal_sd, population)
        weight[:marked] *= self.marked_odds
        return weight

    def present(self, rng: np.random.Generator, shape: int | tuple[int, ...]) -> np.ndarray:
        """Draw whether each animal is on the area, as an array of this shape."""
        return rng.random(shape) < self.presence * (1 - self.away)

    def sightings(self, rng: np.random.Generator, population: int, marked: int, sightings: int) -> np.ndarray:
        """Draw each animal's count among a fixed number of `sightings`, made with replacement, shape (population,)."""
        weight = self.sightability(rng, population, marked) * self.present(rng, population)
        return rng.multinomial(sightings, weight / weight.sum()) if weight.any() else np.zeros(population, dtype=int)

    def order_of_capture(self, rng: np.random.Generator, population: int, marked: int) -> np.ndarray:
        """Draw the order in which the animals on the area would be caught, and return whether each is marked."""
        wait = rng.exponential(size=population) / self.sightability(rng, population, marked)
        order = np.argsort(wait)
        return order[self.present(rng, population)] < marked

    def flights(
        self, rng: np.random.Generator, population: int, marked: int, occasions: int, p: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw which animals are on the area and which are seen, each of shape (population, occasions).

        An animal's sightability multiplies its odds of being seen, which are otherwise p / (1 - p).
        """
        check_listable(population * occasions)
        odds = self.sightability(rng, population, marked)[:, None] * p / (1 - p)
        present = self.present(rng, (population, occasions))
        return present, present & (rng.random(present.shape) < odds / (1 + odds))

    def histories(
        self, rng: np.random.Generator, p: np.ndarray, response: float = 1.0, sessions: Sequence[int] = ()
    ) -> np.ndarray:
        """Draw the histories of the animals caught, as they would be recorded. See `captures` and `recorded`.

        `sessions` gives the number of occasions in each sample of an open population.
        """
        return self.recorded(rng, self.captures(rng, p, response, sessions), sessions)[0]

    def recorded(
        self, rng: np.random.Generator, captures: np.ndarray, sessions: Sequence[int] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a history for each mark that was put on, and the row of `captures` whose animal carried it.

        An animal that lost its mark is taken for a new one and marked again. In a closed population a mark is lost at
        once or never; in an open one it may be lost in each gap between `sessions`.
        """
        caught = np.flatnonzero(captures.any(axis=1))
        if not self.marks_lost:
            return captures[caught], caught
        captures, after_a_gap = captures[caught], np.cumsum(sessions)
        is_new, has_mark = np.zeros_like(captures), np.zeros(len(captures), dtype=bool)
        for j in range(captures.shape[1]):
            is_kept = rng.random(len(captures)) >= self.marks_lost
            if j in after_a_gap:
                has_mark &= is_kept
            is_new[:, j] = captures[:, j] & ~has_mark
            has_mark |= is_new[:, j] if sessions else is_new[:, j] & is_kept
        mark = is_new.cumsum(axis=1)  # the number of the animal's latest mark
        animal, when = np.nonzero(is_new)
        return captures[animal] & (mark[animal] == mark[animal, when, None]), caught[animal]

    def captures(
        self, rng: np.random.Generator, p: np.ndarray, response: float, sessions: Sequence[int] = ()
    ) -> np.ndarray:
        """Draw the true captures from their probabilities `p`. Both have the shape (animals, occasions).

        `response` multiplies the odds of capture once an animal has been caught. A `decline` starts afresh in each of
        the `sessions` of a robust design.
        """
        if self.decline:
            has_sessions = max(sessions, default=1) > 1
            earlier = np.concatenate([np.arange(each) for each in sessions]) if has_sessions else np.arange(p.shape[1])
            p = 1 - (1 - p) ** ((1 - self.decline) ** earlier)
        weight = self.sightability(rng, len(p))
        captures, marked = np.zeros(p.shape, dtype=bool), np.zeros(len(p), dtype=bool)
        for j in range(p.shape[1]):
            odds = p[:, j] * weight * np.where(marked, response * self.marked_odds, 1.0)
            captures[:, j] = self.present(rng, len(p)) & (rng.random(len(p)) * (odds + 1 - p[:, j]) < odds)
            marked |= captures[:, j]
        return captures


def check_listable(cells: int) -> None:
    """Raise `InputError` if a simulation animal by animal would need more than `MAX_SIMULATED` cells."""
    if cells > MAX_SIMULATED:
        raise InputError(f"simulating animal by animal needs {cells:,} cells here; the limit is {MAX_SIMULATED:,}")
