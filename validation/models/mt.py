"""Evidence for `mt`."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from recapture.inference.results import Json
from recapture.models.closed.mt import Mt
from recapture.validation import departures, families, history_tests, textbook
from recapture.validation.departures import FOND, SHY, TURNOVER, UNEQUAL
from recapture.validation.evidence import Calibration, Evidence, Example, KnownTest, ample, sparse
from recapture.validation.families import FOUR_NIGHTS, LOST, SHARE, SIZE
from recapture.validation.pymc_likelihood import PyMCLikelihood
from recapture.validation.textbook import bernoulli, choose


def _likelihood(N: float, p: np.ndarray) -> float:
    return float(choose(N, len(FOUR_NIGHTS))) + bernoulli(FOUR_NIGHTS.sum(axis=0), N, p)


def _tests(found: PyMCLikelihood) -> Iterator[KnownTest]:
    return history_tests.with_time_variation(FOUR_NIGHTS, LOST, found.value("N"))


def examples() -> Iterator[Example]:
    known = partial(textbook.conditional, likelihood=_likelihood, seen=len(FOUR_NIGHTS))
    model = Mt(families.as_listed(FOUR_NIGHTS, LOST))
    yield Example("four nights", model, _likelihood, known=known, tests=_tests, priors={"p": "beta(0.25, 1)"})


def surveyed(drawn: Mapping[str, Json]) -> Mt:
    return Mt(families.histories_with(drawn), priors=SIZE | {"p": SHARE})


EVIDENCE = Evidence(
    "mt",
    examples,
    designs=(
        *sparse(40, occasions=[3, 8], p=[0.1, 0.3, 0.6]),
        *sparse(300, occasions=4, p=[0.03, 0.08]),
        *ample(300, occasions=[3, 6], p=[0.25, 0.5]),
        *ample(2000, occasions=[6, 15], p=0.05),
        *ample(500, occasions=8, p=0.2, time_sd=1.2),
    ),
    calibration=Calibration(surveyed, {"first_captures": [9, 5, 2, 1], "recaptures": [1, 1, 1]}),
    departures=(
        UNEQUAL,
        FOND,
        SHY,
        TURNOVER,
        departures.closed("p peaks, and its logit has an SD of 1", p=departures.PEAK_OF_EFFORT, spread=1.0),
    ),
)
