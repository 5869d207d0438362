"""Evidence for `mb`."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from recapture.inference.results import Json
from recapture.models.closed.mb import Mb
from recapture.validation import families, family_tests, history_tests, textbook
from recapture.validation.departures import PEAK, TURNOVER, UNEQUAL
from recapture.validation.evidence import Calibration, Evidence, Example, KnownTest, ample, sparse
from recapture.validation.families import ALL_BUT_KNOWN, FOUR_NIGHTS, LOST, SHARE, SIZE, UNIFORM
from recapture.validation.pymc_likelihood import PyMCLikelihood
from recapture.validation.textbook import bernoulli


def _likelihood(N: float, p: float, c: float) -> float:
    first = FOUR_NIGHTS.argmax(axis=1)
    recaptures, chances = FOUR_NIGHTS.sum() - len(first), (3 - first).sum()
    return textbook.removals(N, np.bincount(first).tolist(), p) + bernoulli(recaptures, chances, c)


def _tests(_: PyMCLikelihood) -> Iterator[KnownTest]:
    yield from family_tests.steady_decline(np.bincount(FOUR_NIGHTS.argmax(axis=1)).tolist())
    yield history_tests.steady_recaptures(FOUR_NIGHTS, LOST)
    yield history_tests.favourites(FOUR_NIGHTS, LOST)
    yield history_tests.departures(FOUR_NIGHTS, LOST)


def examples() -> Iterator[Example]:
    known = partial(textbook.conditional, likelihood=_likelihood, seen=len(FOUR_NIGHTS))
    model = Mb(families.as_listed(FOUR_NIGHTS, LOST))
    priors = {"p": UNIFORM, "c": UNIFORM}
    yield Example("four nights", model, _likelihood, known=known, tests=_tests, priors=priors, headline=ALL_BUT_KNOWN)


def surveyed(drawn: Mapping[str, Json]) -> Mb:
    return Mb(families.histories_with(drawn), priors=SIZE | {"p": SHARE, "c": SHARE})


EVIDENCE = Evidence(
    "mb",
    examples,
    designs=(
        *sparse(40, occasions=[3, 8], p=[0.15, 0.5], response=0.4),
        *sparse(300, occasions=5, p=[0.08, 0.2]),
        *ample(300, occasions=[4, 7], p=[0.35, 0.6], response=3.0),
        *ample(3000, occasions=8, p=0.15, response=0.4),
    ),
    calibration=Calibration(surveyed, {"first_captures": [9, 5, 2, 1], "recaptures": [1, 1, 1]}),
    departures=(UNEQUAL, TURNOVER, PEAK),
)
