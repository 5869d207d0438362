"""Evidence for `jackson-negative`."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from recapture.estimators import jackson
from recapture.inference.results import Json
from recapture.models.examples import dataset
from recapture.models.model import Model
from recapture.models.open.jackson_negative import JacksonNegative
from recapture.validation import departures, families, family_tests, printed
from recapture.validation.evidence import Calibration, Evidence, Example, Known, ample, sparse
from recapture.validation.families import OPEN_SIZE, RATE
from recapture.validation.pymc_likelihood import PyMCLikelihood


def examples() -> Iterator[Example]:
    for label, model in (
        ("tsetse", dataset("tsetse")),
        ("few recaptures", JacksonNegative([4, 2, 1], [90, 80, 70], [1, 3, 6], 150)),
    ):
        yield _example(label, model)


def _example(label: str, model: Model) -> Example:
    days, marks, found, caught = model.data.values()

    def likelihood(N: float, death_rate: float) -> float:
        shares = marks * np.exp(-death_rate * np.array(days)) / N
        return np.dot(found, np.log(shares)) + (caught - sum(found)) * np.log(1 - shares.sum())

    def known(_: PyMCLikelihood) -> Iterator[Known]:
        for name, figure in zip(("N", "death_rate"), jackson.negative(days, marks, found, caught)):
            yield Known(name, "mle", "Bailey 1951 (3.7) to (3.12)", figure.value, figure.se)

    table = {
        "day": (*np.negative(days), 0),
        "caught": (*[0] * len(days), caught),
        "newly_marked": (*marks, 0),
        "recaptures": (*[()] * len(days), found),
    }
    tests = partial(family_tests.of_open_population, table)
    priors = {"death_rate": families.rate_prior((0, *days))}
    # With many recaptures, the tail reaches its power only far beyond where it is measured.
    return Example(label, model, likelihood, known=known, has_power_tail=sum(found) < 50, tests=tests, priors=priors)


def surveyed(drawn: Mapping[str, Json]) -> JacksonNegative:
    return JacksonNegative([3, 2, 1], [200] * 3, drawn["recaptured"], 300, priors=OPEN_SIZE | {"death_rate": RATE})


EVIDENCE = Evidence(
    "jackson-negative",
    examples,
    designs=(
        *sparse(5000, occasions=[2, 6], marked=100, caught=[60, 150], death_rate=[0.01, 0.4]),
        *ample(5000, occasions=6, marked=400, caught=800, death_rate=[0.01, 0.15, 0.6]),
    ),
    calibration=Calibration(surveyed, {"recaptured": [5] * 3}),
    studies=(printed.bailey_examples,),
    departures=(departures.UNMIXED_RELEASES,),
    runs=300,
)
