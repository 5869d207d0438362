"""Evidence for `mt`."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from recapture.inference.results import Json
from recapture.models.closed.mt import Mt
from recapture.validation import families, textbook
from recapture.validation.evidence import Calibration, Design, Evidence, Example
from recapture.validation.families import FOUR_NIGHTS, SHARE, SIZE
from recapture.validation.textbook import bernoulli, choose


def _likelihood(N: float, p: np.ndarray) -> float:
    return float(choose(N, len(FOUR_NIGHTS))) + bernoulli(FOUR_NIGHTS.sum(axis=0), N, p)


def examples() -> Iterator[Example]:
    known = partial(textbook.conditional, likelihood=_likelihood, seen=len(FOUR_NIGHTS))
    yield Example("four nights", Mt(FOUR_NIGHTS), _likelihood, known=known)


def surveyed(drawn: Mapping[str, Json]) -> Mt:
    return Mt(families.histories_with(drawn), priors=SIZE | {"p": SHARE})


EVIDENCE = Evidence(
    "mt",
    examples,
    designs=(
        Design(200, {"occasions": 4, "p": 0.08}, is_sparse=True),
        Design(200, {"occasions": 6, "p": 0.2}, is_sparse=False),
    ),
    calibration=Calibration(surveyed, {"first_captures": [9, 5, 2, 1], "recaptures": [1, 1, 1]}),
)
