"""Surveys drawn from a fitted spatial model, and the tallies by which they are compared with the real one."""

from typing import NamedTuple

import numpy as np

from recapture.likelihoods.spatial import drawing
from recapture.likelihoods.spatial.drawing import Residents
from recapture.likelihoods.spatial.trapping import SpatialValues, StateSpace, Trapping
from recapture.likelihoods.violations import Violations, check_listable
from recapture.surveys.spatial.captures import Detections, SpatialCaptures

_IDEAL = Violations()


class FittedPopulation(NamedTuple):
    """A population and its traps. Each stratum has its `kind`, its `session`, and the mean of its number in `sizes`."""

    trapping: Trapping
    space: StateSpace
    values: SpatialValues
    kind: np.ndarray
    session: np.ndarray
    sizes: np.ndarray

    def surveyed(self, rng: np.random.Generator, violations: Violations = _IDEAL) -> tuple[Residents, Detections]:
        """Draw the animals, and then their detections."""
        check_listable(round(min(self.sizes.sum(), 1e18)))
        stratum = np.repeat(np.arange(len(self.sizes)), rng.poisson(self.sizes))
        residents = drawing.placed(rng, self.space, self.values.density, self.kind[stratum], self.session[stratum])
        return residents, drawing.draw_detections(rng, self.trapping, self.values, residents, violations)


def tallied(real: SpatialCaptures, detections: Detections) -> dict[str, np.ndarray]:
    """Return tallies of some detections, whose lengths the `real` survey sets. A last cell may be "or more"."""
    animal, occasion, trap, count = detections
    _, occasions, traps = real.traps.effort.shape
    most = int(real.times_detected.max()) + 1

    def animals_by(each: np.ndarray) -> np.ndarray:
        return np.bincount(np.minimum(each[each > 0], most).astype(int) - 1, minlength=most)

    return {
        "animals by times detected": animals_by(np.bincount(animal, count)),
        "animals by traps visited": animals_by(np.bincount(animal[detections.first_at_each_trap()])),
        "detections by trap": np.bincount(trap, count, traps).astype(np.int64),
        "detections by occasion": np.bincount(occasion, count, occasions).astype(np.int64),
    }
