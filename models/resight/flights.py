"""The shared parts of the models whose sighting occasions, such as flights, count no animal twice."""

from typing import NamedTuple

import numpy as np

from recapture.likelihoods.violations import Violations
from recapture.models.driver.contract import Arguments
from recapture.models.known_marks import check_marks
from recapture.surveys import checks
from recapture.surveys.inputs import Input, setting
from recapture.surveys.samples import Resightings

WHITE = "White, G. C. (1996) Program NOREMARK software reference manual"
COUNTED_ONCE = "No animal is counted twice on one occasion."
IF_UNEVEN = "Try bowden, lne or pne, if each marked animal's sightings were recorded."
IF_OUTLYING = "fit the other occasions alone"
INPUTS = (
    Input("marked", "counts", "marks on the area on each occasion", example=(22, 24, 19, 23), shared=True),
    Input("marked_seen", "counts", "marked animals seen", example=(12, 9, 10, 14)),
    Input("unmarked_seen", "counts", "unmarked animals seen", example=(61, 48, 45, 70)),
)
SETTINGS = (
    setting("marked", "count", "marked animals", 25),
    setting("occasions", "count", "sighting occasions", 6),
    setting("p", "share", "chance that an animal on the area is seen on an occasion", 0.4),
)


def select_occasions(survey: Resightings, kept: np.ndarray) -> Resightings:
    """Return the survey of those occasions for which `kept` is True."""
    counts = survey.marked_total, survey.marked, survey.marked_seen, survey.unmarked_seen
    return Resightings.of(*(np.array(each)[kept].tolist() for each in counts))


class SimulatedCounts(NamedTuple):
    """The counts of a simulated survey, and the number of animals `present` on the area, shape (occasions,)."""

    counts: Arguments
    present: np.ndarray


def simulate_counts(
    rng: np.random.Generator, violations: Violations, population: int, marked: int, occasions: int, p: float
) -> SimulatedCounts:
    """Simulate the marks on the area, and the marked and unmarked animals seen, on each occasion."""
    checks.count("occasions", occasions, most=checks.MAX_OCCASIONS)
    check_marks(marked, population)
    # Both arrays have a row for the marked animals and one for the rest.
    if violations == Violations(presence=violations.presence):
        present = rng.binomial([[marked], [population - marked]], violations.presence, (2, occasions))
        seen = rng.binomial(present, p)
    else:
        animals = violations.flights(rng, population, marked, occasions, p)
        present, seen = (np.array([each[:marked].sum(axis=0), each[marked:].sum(axis=0)]) for each in animals)
    overlooked = violations.overlooked(rng, seen[0])
    counts = {"marked": present[0], "marked_seen": seen[0] - overlooked, "unmarked_seen": seen[1] + overlooked}
    return SimulatedCounts(counts, present.sum(axis=0))


def settings_like(flights: Resightings, solver: object, population: int) -> Arguments:
    """Return the settings of a survey like this one. Its p is about the share of the marks present that were seen."""
    p = (sum(flights.marked_seen) + 0.5) / (sum(flights.marked) + 1)
    return {"marked": round(np.mean(flights.marked_total)), "occasions": len(flights.marked), "p": p}
