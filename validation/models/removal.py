"""Evidence for `removal`."""

from collections.abc import Iterator, Mapping
from functools import partial

from recapture.inference.results import Json
from recapture.models.closed.removal import Removal
from recapture.validation import textbook
from recapture.validation.evidence import Calibration, Design, Evidence, Example
from recapture.validation.families import SHARE, SIZE

_CATCHES = (45, 27, 22, 11)


def _likelihood(N: float, p: float) -> float:
    return textbook.removals(N, _CATCHES, p)


def examples() -> Iterator[Example]:
    known = partial(textbook.conditional, likelihood=_likelihood, seen=sum(_CATCHES))
    yield Example("four passes", Removal(_CATCHES), _likelihood, known=known)
    chosen = Removal(_CATCHES, priors={"N": "lognormal(150, 0.2)", "p": "beta(3, 5)"})
    yield Example("with chosen priors", chosen, _likelihood, known=known, has_power_tail=False)


def surveyed(drawn: Mapping[str, Json]) -> Removal:
    return Removal(drawn["catches"], priors=SIZE | {"p": SHARE})


EVIDENCE = Evidence(
    "removal",
    examples,
    designs=(
        Design(300, {"occasions": 3, "p": 0.2}, is_sparse=True),
        Design(300, {"occasions": 5, "p": 0.4}, is_sparse=False),
    ),
    calibration=Calibration(surveyed, {"catches": [30, 20, 10]}),
)
