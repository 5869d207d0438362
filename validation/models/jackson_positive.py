"""Evidence for `jackson-positive`."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from recapture.estimators import jackson
from recapture.inference.results import Json
from recapture.models.open.jackson_positive import JacksonPositive
from recapture.validation import departures, families, family_tests, ranges
from recapture.validation.drawing import Draw
from recapture.validation.evidence import CalibrationDesign, Evidence, Example, Known, RandomSurveys, ample, sparse
from recapture.validation.families import OPEN_SIZE_PRIOR, RATE_PRIOR
from recapture.validation.maximum import Maximum
from recapture.validation.ranges import Range
from recapture.validation.textbook import bernoulli


def _example(label: str, days: np.ndarray, caught: np.ndarray, recaptured: np.ndarray, marked: int) -> Example:
    def likelihood(N: float, birth_rate: float) -> float:
        return bernoulli(recaptured, caught, marked / (N * np.exp(birth_rate * days)))

    def known(maximum: Maximum) -> Iterator[Known]:
        """Yield Bailey's estimates, with standard errors from the expected information of a binomial regression."""
        N, rate = maximum.value("N"), maximum.value("birth_rate")
        share = marked / (N * np.exp(rate * days))
        jacobian = share * np.array([np.full(len(days), 1 / N), days])
        errors = np.sqrt(np.diag(np.linalg.inv(jacobian * caught / (share * (1 - share)) @ jacobian.T)))
        figures = jackson.positive(days.tolist(), caught.tolist(), recaptured.tolist(), marked)
        for name, figure, se in zip(("N", "birth_rate"), figures, errors):
            yield Known(name, "mle", "Bailey 1951 (3.14) to (3.16)", figure.value, se)

    table = {
        "day": (0, *days),
        "caught": (0, *caught),
        "newly_marked": (marked, *[0] * len(days)),
        "recaptures": ((), *[(count,) for count in recaptured]),
    }
    latest_first = (each[::-1].tolist() for each in (days, caught, recaptured))  # rows may come in any order
    return Example(
        label,
        JacksonPositive(*latest_first, marked=marked),  # type: ignore[misc]
        likelihood,
        known=known,
        tests=partial(family_tests.of_open_population, table),
        priors={"birth_rate": families.rate_prior((0, *days))},
        floors={"N": marked},  # only N's own profile stops at the marks released
        parameters={"N": ranges.size(0, marked * caught.sum() / recaptured.sum()), "birth_rate": Range(0.1)},
    )


def examples() -> Iterator[Example]:
    days, caught, recaptured = np.array([(1, 2, 3, 5), (80, 76, 84, 78), (8, 5, 4, 2)])
    yield _example("four samples", days, caught, recaptured, 300)


def random_survey(draw: Draw) -> Example | None:
    """Draw a survey in which two samples or more hold marks, so that the birth rate is finite. It may be negative."""
    days, marked = draw.days(draw.option("samples", (2, 3, 6))), draw.count(100, 300)
    caught = draw.rng.poisson(draw.option("caught", (50, 400)), len(days))
    recaptured = draw.rng.binomial(caught, marked / 2500 * np.exp(-draw.option("birth rate", (0.0, 0.15)) * days))
    return _example("", days, caught, recaptured, marked) if np.count_nonzero(recaptured) > 1 else None


def calibration_model(drawn: Mapping[str, Json]) -> JacksonPositive:
    return JacksonPositive(
        [1, 2, 3], [200] * 3, drawn["recaptured"], 300, priors=OPEN_SIZE_PRIOR | {"birth_rate": RATE_PRIOR}
    )


EVIDENCE = Evidence(
    "jackson-positive",
    examples,
    designs=(
        *sparse(5000, occasions=[2, 6], marked=150, caught=[50, 120], birth_rate=[0.01, 0.4]),
        *ample(5000, occasions=6, marked=600, caught=500, birth_rate=[0.01, 0.15, 0.5]),
    ),
    random_surveys=RandomSurveys(random_survey, 6),
    calibration=CalibrationDesign(calibration_model, {"recaptured": [5] * 3}),
    departures=(departures.UNMIXED_RELEASE,),
    runs=300,
)
