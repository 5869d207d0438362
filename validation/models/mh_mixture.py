"""Evidence for `mh-mixture`."""

from collections.abc import Iterator, Mapping

import numpy as np

from recapture.inference.results import Json
from recapture.models.closed.mh_mixture import MhMixture
from recapture.validation import ranges, textbook
from recapture.validation.departures import TRAP_HAPPY, TURNOVER
from recapture.validation.drawing import Draw
from recapture.validation.evidence import CalibrationDesign, Evidence, Example, RandomSurveys, ample, sparse
from recapture.validation.families import HETEROGENEOUS_FREQUENCIES, SHARE_PRIOR, SIZE_PRIOR, UNIFORM
from recapture.validation.heterogeneity import MixingDistribution


def _history(occasions: int, p_low: float, p_high: float, share_high: float) -> np.ndarray:
    """Return the probability of one history with 0, 1, ... captures, averaged over the two classes."""
    return np.array([1 - share_high, share_high]) @ textbook.binomial_history([p_low, p_high], occasions)


MIXING = MixingDistribution(
    MhMixture,
    _history,
    {"p_low": ranges.chance(0.2), "p_high": ranges.chance(0.65), "share_high": ranges.chance(0.4)},
    dict.fromkeys(("p_low", "p_high", "share_high"), UNIFORM),
)


def examples() -> Iterator[Example]:
    yield MIXING.example("twelve nights", HETEROGENEOUS_FREQUENCIES, 12)


def random_survey(draw: Draw) -> Example | None:
    """Draw a survey whose two classes differ plainly, so that their probabilities and shares can be told apart."""
    is_high = draw.rng.random(draw.count(200, 500)) < draw.rng.uniform(0.25, 0.6)
    p = np.where(is_high, draw.rng.uniform(0.55, 0.75), draw.rng.uniform(0.12, 0.25))
    return MIXING.random_survey(draw, p, draw.option("occasions", (5, 6, 8, 10)))


def calibration_model(drawn: Mapping[str, Json]) -> MhMixture:
    return MhMixture(
        frequencies=drawn["frequencies"],
        occasions=5,
        priors=SIZE_PRIOR | {"p_low": SHARE_PRIOR, "p_high": "beta(5, 5)", "share_high": "beta(3, 3)"},
    )


EVIDENCE = Evidence(
    "mh-mixture",
    examples,
    designs=(
        *sparse(100, occasions=[5, 10], p_low=[0.05, 0.25], p_high=0.4),
        *ample(600, occasions=12, p_low=[0.15, 0.3], p_high=0.6),
    ),
    random_surveys=RandomSurveys(random_survey, 4),
    calibration=CalibrationDesign(calibration_model, {"frequencies": [9, 5, 2, 0, 0]}),
    departures=(TRAP_HAPPY, TURNOVER),
    runs=300,
)
