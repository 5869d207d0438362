"""Evidence for `m0`."""

from collections.abc import Iterator, Mapping
from functools import partial

from recapture.inference.results import Json
from recapture.models.closed.m0 import M0
from recapture.validation import textbook
from recapture.validation.departures import FOND, PEAK, SHY, TURNOVER, UNEQUAL
from recapture.validation.evidence import Calibration, Evidence, Example, ample, sparse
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
    # Absence at random breaks no assumption, and makes the simulator give histories, which have more tests.
    designs=(
        *sparse(40, occasions=[3, 8], p=[0.1, 0.3, 0.6], presence=0.99),
        *sparse(300, occasions=4, p=[0.03, 0.08], presence=0.99),
        *ample(300, occasions=[3, 6], p=[0.25, 0.5], presence=0.99),
        *ample(2000, occasions=[6, 15], p=0.05, presence=0.99),
    ),
    calibration=Calibration(surveyed, {"frequencies": [9, 5, 2, 0, 0]}),
    departures=(UNEQUAL, FOND, SHY, TURNOVER, PEAK),
)
