"""Evidence for `jackson-negative`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from recapture.estimators import jackson
from recapture.inference.results import Json
from recapture.models.examples import dataset
from recapture.models.model import Model
from recapture.models.open.jackson_negative import JacksonNegative
from recapture.validation import departures, families, family_tests, printed, ranges
from recapture.validation.drawing import Draw
from recapture.validation.evidence import CalibrationDesign, Evidence, Example, Known, RandomSurveys, ample, sparse
from recapture.validation.families import OPEN_SIZE_PRIOR, RATE_PRIOR
from recapture.validation.maximum import Maximum
from recapture.validation.ranges import Range


def examples() -> Iterator[Example]:
    for label, model in (
        ("tsetse", dataset("tsetse")),
        ("few recaptures", JacksonNegative([4, 2, 1], [90, 80, 70], [1, 3, 6], 150)),
    ):
        yield _example(label, model, *model.data.values())


def _example(
    label: str, model: Model, days: Sequence[float], marks: Sequence[int], recaptured: Sequence[int], caught: int
) -> Example:
    """Return the example for releases that were so many `days` before the catch. The earliest must come first."""

    def likelihood(N: float, death_rate: float) -> float:
        shares = np.array(marks) * np.exp(-death_rate * np.array(days)) / N
        return np.dot(recaptured, np.log(shares)) + (caught - sum(recaptured)) * np.log(1 - shares.sum())

    def known(_: Maximum) -> Iterator[Known]:
        for name, figure in zip(("N", "death_rate"), jackson.negative(days, marks, recaptured, caught)):
            yield Known(name, "mle", "Bailey 1951 (3.7) to (3.12)", figure.value, figure.se)

    table = {
        "day": (*np.negative(days), 0),
        "caught": (*[0] * len(days), caught),
        "newly_marked": (*marks, 0),
        "recaptures": (*[()] * len(days), recaptured),
    }
    tests = partial(family_tests.of_open_population, table)
    priors = {"death_rate": families.rate_prior((0, *days))}
    # With many recaptures, the tail reaches its power only far beyond where it is measured.
    example = Example(
        label, model, likelihood, known=known, has_power_tail=sum(recaptured) < 50, tests=tests, priors=priors
    )
    return replace(
        example, parameters={"N": ranges.size(1, sum(marks) * caught / sum(recaptured)), "death_rate": Range(0.1)}
    )


def random_survey(draw: Draw) -> Example | None:
    """Draw a survey in which marks came back from two releases or more, so that the death rate is finite.

    The rate may be negative.
    """
    days = draw.rng.permutation(draw.days(draw.option("releases", (2, 3, 6))))
    marks, caught = draw.rng.integers(50, 200, len(days)), draw.option("caught", (80, 600))
    shares = marks * np.exp(-draw.option("death rate", (0.0, 0.2)) * days) / 2000
    recaptured = draw.rng.multinomial(caught, [*shares, 0])[:-1]
    if np.count_nonzero(recaptured) < 2:
        return None
    order = np.argsort(-days)
    model = JacksonNegative(days.tolist(), marks.tolist(), recaptured.tolist(), caught)
    return _example("", model, days[order].tolist(), marks[order].tolist(), recaptured[order].tolist(), caught)


def calibration_model(drawn: Mapping[str, Json]) -> JacksonNegative:
    return JacksonNegative(
        [3, 2, 1], [200] * 3, drawn["recaptured"], 300, priors=OPEN_SIZE_PRIOR | {"death_rate": RATE_PRIOR}
    )


EVIDENCE = Evidence(
    "jackson-negative",
    examples,
    designs=(
        *sparse(5000, occasions=[2, 6], marked=100, caught=[60, 150], death_rate=[0.01, 0.4]),
        *ample(5000, occasions=6, marked=400, caught=800, death_rate=[0.01, 0.15, 0.6]),
    ),
    random_surveys=RandomSurveys(random_survey, 6),
    calibration=CalibrationDesign(calibration_model, {"recaptured": [5] * 3}),
    studies=(printed.bailey_examples,),
    departures=(departures.UNMIXED_RELEASES,),
    runs=300,
)
