"""Evidence for `mb`."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from recapture.inference.results import Json
from recapture.models.closed.mb import Mb
from recapture.validation import families, textbook
from recapture.validation.evidence import Calibration, Design, Evidence, Example
from recapture.validation.families import FOUR_NIGHTS, SHARE, SIZE
from recapture.validation.textbook import bernoulli


def _likelihood(N: float, p: float, c: float) -> float:
    first = FOUR_NIGHTS.argmax(axis=1)
    recaptures, chances = FOUR_NIGHTS.sum() - len(first), (3 - first).sum()
    return textbook.removals(N, np.bincount(first).tolist(), p) + bernoulli(recaptures, chances, c)


def examples() -> Iterator[Example]:
    known = partial(textbook.conditional, likelihood=_likelihood, seen=len(FOUR_NIGHTS))
    yield Example("four nights", Mb(FOUR_NIGHTS), _likelihood, known=known)


def surveyed(drawn: Mapping[str, Json]) -> Mb:
    return Mb(families.histories_with(drawn), priors=SIZE | {"p": SHARE, "c": SHARE})


EVIDENCE = Evidence(
    "mb",
    examples,
    designs=(
        Design(200, {"occasions": 5, "p": 0.15}, is_sparse=True),
        Design(200, {"occasions": 7, "p": 0.3}, is_sparse=False),
    ),
    calibration=Calibration(surveyed, {"first_captures": [9, 5, 2, 1], "recaptures": [1, 1, 1]}),
)
