"""Evidence for `jhe`."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import optimize

from recapture.inference.results import Json
from recapture.models.resight.jhe import JHE
from recapture.validation import claims, departures, family_tests, textbook
from recapture.validation.evidence import Calibration, Evidence, Example, Known, KnownTest, ample, sparse
from recapture.validation.families import SIZE
from recapture.validation.pymc_likelihood import PyMCLikelihood

_FLIGHTS = (10, 11, 9), (4, 2, 3), (25, 18, 22)  # marked, marked seen and unmarked seen


def _known(found: PyMCLikelihood) -> Iterator[Known]:
    def score(N: float) -> float:
        """Each flight is a draw of the unmarked animals, and then of all, one at a time."""
        return sum(
            (1 / (N - M - np.arange(u))).sum() - (1 / (N - np.arange(m + u))).sum() for M, m, u in zip(*_FLIGHTS)
        )

    yield Known("N", "mle", "White 1996, the score of equation 1", optimize.brentq(score, 40, 1000))


def _tests(found: PyMCLikelihood) -> Iterator[KnownTest]:
    marked, marked_seen, unmarked_seen = _FLIGHTS
    seen = np.add(marked_seen, unmarked_seen)
    return family_tests.marked_shares(marked, seen, marked_seen, found.value("N"), replacement=False)


def examples() -> Iterator[Example]:
    yield Example(
        "three flights", JHE(*_FLIGHTS), lambda N: textbook.hypergeometric(N, *_FLIGHTS), known=_known, tests=_tests
    )


def surveyed(drawn: Mapping[str, Json]) -> JHE:
    return JHE(15, drawn["marked_seen"], np.subtract([35, 30], drawn["marked_seen"]).tolist(), priors=SIZE)


EVIDENCE = Evidence(
    "jhe",
    examples,
    designs=(
        *sparse(200, marked=[4, 10], occasions=[2, 6], p=[0.2, 0.8]),
        *ample(200, marked=40, occasions=[3, 12], p=[0.4, 0.8]),
        *ample(5000, marked=100, occasions=10, p=0.1),
    ),
    calibration=Calibration(surveyed, {"marked_seen": [5, 5]}),
    long_studies=claims.whites_claims("jhe"),
    departures=departures.flights(moving=False),
)
