"""Evidence for `m0`."""

from collections.abc import Iterator, Mapping
from functools import partial

from recapture.inference.results import Json
from recapture.models.closed.m0 import M0
from recapture.validation import textbook
from recapture.validation.evidence import Calibration, Design, Evidence, Example
from recapture.validation.families import SHARE, SIZE

_FREQUENCIES, _OCCASIONS = (21, 6, 1), 5


def _likelihood(N: float, p: float) -> float:
    return textbook.by_frequency(N, _FREQUENCIES, textbook.binomial_history(p, _OCCASIONS))


def examples() -> Iterator[Example]:
    known = partial(textbook.conditional, likelihood=_likelihood, seen=sum(_FREQUENCIES))
    yield Example("five nights", M0(frequencies=_FREQUENCIES, occasions=_OCCASIONS), _likelihood, known=known)


def surveyed(drawn: Mapping[str, Json]) -> M0:
    return M0(frequencies=drawn["frequencies"], occasions=5, priors=SIZE | {"p": SHARE})


EVIDENCE = Evidence(
    "m0",
    examples,
    designs=(
        Design(200, {"occasions": 4, "p": 0.08}, is_sparse=True),
        Design(200, {"occasions": 6, "p": 0.2}, is_sparse=False),
    ),
    calibration=Calibration(surveyed, {"frequencies": [9, 5, 2, 0, 0]}),
)
