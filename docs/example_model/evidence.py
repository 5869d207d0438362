"""Evidence for `poisson-marks`."""

from collections.abc import Iterator, Mapping

import numpy as np

from recapture.inference.results import Json
from recapture.models.simple.poisson_marks import PoissonMarks
from recapture.validation.evidence import Calibration, Evidence, Example, ample
from recapture.validation.families import SIZE_PRIOR


def _likelihood(N: float) -> float:
    """Written apart from the model's own: 16 recaptures in all, where 50 * 150 / N were expected."""
    return -16 * np.log(N) - 50 * 150 / N


def examples() -> Iterator[Example]:
    yield Example("three samples", PoissonMarks(50, [40, 60, 50], [4, 7, 5]), _likelihood)


def calibration_model(drawn: Mapping[str, Json]) -> PoissonMarks:
    return PoissonMarks(15, [40, 60], drawn["recaptured"], priors=SIZE_PRIOR)


EVIDENCE = Evidence(
    "poisson-marks",
    examples,
    designs=ample(500, marked=50, caught=50),
    calibration=Calibration(calibration_model, {"recaptured": [4, 5]}),
)
