"""Evidence for `mh-logit-normal`."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special

from recapture.inference.results import Json
from recapture.models.closed.mh_logit_normal import MhLogitNormal
from recapture.validation import ranges, textbook
from recapture.validation.departures import TRAP_HAPPY, TURNOVER
from recapture.validation.drawing import Draw
from recapture.validation.evidence import CalibrationDesign, Evidence, Example, RandomSurveys, ample, sparse
from recapture.validation.families import HETEROGENEOUS_FREQUENCIES, SHARE_PRIOR, SIZE_PRIOR, UNIFORM
from recapture.validation.heterogeneity import MixingDistribution

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(80)


def _history(occasions: int, p: float, sigma: float) -> np.ndarray:
    """Return the probability of one history with 0, 1, ... captures, by Gauss-Hermite quadrature."""
    each = textbook.binomial_history(special.expit(special.logit(p) + sigma * _NODES), occasions)
    return _WEIGHTS @ each / _WEIGHTS.sum()


MIXING = MixingDistribution(
    MhLogitNormal,
    _history,
    {"p": ranges.chance(0.3), "sigma": ranges.sd(0.7)},
    {"p": UNIFORM, "sigma": "normal(0, 1.5)"},
    has_power_tail=False,
)


def examples() -> Iterator[Example]:
    yield MIXING.example("twelve nights", HETEROGENEOUS_FREQUENCIES, 12)


def random_survey(draw: Draw) -> Example | None:
    sigma, N = draw.option("sigma", (0.0, 0.9)), draw.option("population", (70, 400))
    p = special.expit(draw.rng.normal(draw.rng.uniform(-1.3, -0.3), sigma, N))
    return MIXING.random_survey(draw, p, draw.option("occasions", (4, 5, 7, 9)))


def calibration_model(drawn: Mapping[str, Json]) -> MhLogitNormal:
    return MhLogitNormal(
        frequencies=drawn["frequencies"], occasions=5, priors=SIZE_PRIOR | {"p": SHARE_PRIOR, "sigma": "normal(0, 0.8)"}
    )


EVIDENCE = Evidence(
    "mh-logit-normal",
    examples,
    designs=(
        *sparse(100, occasions=5, p=[0.1, 0.4], sigma=[0.3, 1.2]),
        *ample(600, occasions=10, p=[0.15, 0.3], sigma=0.8),
    ),
    random_surveys=RandomSurveys(random_survey, 4),
    calibration=CalibrationDesign(calibration_model, {"frequencies": [9, 5, 2, 0, 0]}),
    departures=(TRAP_HAPPY, TURNOVER),
    runs=300,
)
