"""The joint hypergeometric estimator of mark-resight."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from recapture.likelihoods.field import Field
from recapture.likelihoods.hypergeometric import Hypergeometric
from recapture.models.base import Priors, Simulated
from recapture.models.known_marks import MARKS_ASSUMPTIONS, KnownMarks, check_marks
from recapture.surveys import checks
from recapture.surveys.inputs import Input, setting
from recapture.surveys.samples import Resightings

WHITE = "White, G. C. (1996) Program NOREMARK software reference manual"
FLIGHT_INPUTS = (
    Input("marked", "counts", "marks on the area on each occasion", example=(22, 24, 19, 23), shared=True),
    Input("marked_seen", "counts", "marked animals seen", example=(12, 9, 10, 14)),
    Input("unmarked_seen", "counts", "unmarked animals seen", example=(61, 48, 45, 70)),
)
FLIGHT_DESIGN = (
    setting("marked", "count", "marked animals", 25),
    setting("occasions", "count", "sighting occasions", 6),
    setting("p", "share", "chance that an animal on the area is seen on an occasion", 0.4),
)


def fly(
    rng: np.random.Generator, field: Field, population: int, design: dict[str, Any]
) -> tuple[dict[str, Any], np.ndarray]:
    """Simulated counts, and the animals on the area on each occasion."""
    T, p = design["marked"], design["p"]
    k = checks.count("occasions", design["occasions"], most=checks.MAX_OCCASIONS)
    check_marks(T, population)
    if field == Field(presence=field.presence):
        present = rng.binomial([[T], [population - T]], field.presence, (2, k))
        seen = rng.binomial(present, p)
    else:
        animals = field.flights(rng, population, T, k, p)
        present, seen = (np.array([each[:T].sum(axis=0), each[T:].sum(axis=0)]) for each in animals)
    return {"marked": present[0], "marked_seen": seen[0], "unmarked_seen": seen[1]}, present.sum(axis=0)


def flight_design(survey: Resightings) -> dict[str, Any]:
    p = (sum(survey.marked_seen) + 0.5) / (sum(survey.marked) + 1)
    return {"marked": round(np.mean(survey.marked_total)), "occasions": len(survey.marked), "p": p}


class JHE(KnownMarks):
    """For each occasion, the marks on the area (one number if it never changes) and the animals seen.

    >>> import recapture as rc
    >>> sheep = rc.JHE(marked=25, marked_seen=[12, 9, 14], unmarked_seen=[61, 48, 70])
    >>> sheep.posterior().interval()
    (127.0, 198.0)
    """

    name = "jhe"
    _source = f"{WHITE}, equation 1"
    _assumptions = (*MARKS_ASSUMPTIONS, "No animal is counted twice on one occasion.")
    _inputs = FLIGHT_INPUTS
    _design = FLIGHT_DESIGN

    def __init__(
        self,
        marked: int | Sequence[int],
        marked_seen: Sequence[int],
        unmarked_seen: Sequence[int],
        *,
        priors: Priors = None,
    ) -> None:
        self._survey = survey = Resightings.of(marked, marked, marked_seen, unmarked_seen)
        arguments = {each.name: getattr(survey, each.name) for each in FLIGHT_INPUTS}
        super().__init__(Hypergeometric(survey.marked, survey.seen, survey.marked_seen), arguments, priors)

    @classmethod
    def _generate(cls, rng: np.random.Generator, field: Field, population: int, design: dict[str, Any]) -> Simulated:
        return fly(rng, field, population, design)[0], {"N": population}

    def _own_design(self, population: int) -> dict[str, Any]:
        return flight_design(self._survey)
