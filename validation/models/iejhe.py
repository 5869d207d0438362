"""Evidence for `iejhe`."""

from collections.abc import Iterator, Mapping

import numpy as np

from recapture.inference.results import Json
from recapture.models.resight.iejhe import IEJHE
from recapture.validation import claims, departures, family_tests, textbook
from recapture.validation.batches import Values
from recapture.validation.evidence import Calibration, Evidence, Example, KnownTest, ample, sparse
from recapture.validation.families import SIZE
from recapture.validation.pymc_likelihood import PyMCLikelihood
from recapture.validation.textbook import bernoulli

_TOTAL, _FLIGHTS = 25, ((17, 15, 13), (9, 6, 7), (45, 38, 35))  # marked, marked seen and unmarked seen


def _likelihood(N: float, absent: np.ndarray) -> float:
    return bernoulli(_FLIGHTS[0], _TOTAL, 1 - absent / N) + textbook.hypergeometric(N - absent, *_FLIGHTS)


def _present(values: Values) -> Values:
    present = values["N"][:, None] - values["absent"]
    return {"N_mean": present.mean(axis=1)} | {f"N[{j}]": each for j, each in enumerate(present.T, 1)}


def _tests(found: PyMCLikelihood) -> Iterator[KnownTest]:
    _, marked_seen, unmarked_seen = _FLIGHTS
    seen = np.add(marked_seen, unmarked_seen)
    return family_tests.marked_shares(_TOTAL, seen, marked_seen, found.value("N"), replacement=False)


def examples() -> Iterator[Example]:
    model, priors = IEJHE(_TOTAL, *_FLIGHTS), {"presence": "beta(1, 0.1)"}
    yield Example("three flights", model, _likelihood, _present, tests=_tests, priors=priors)


def surveyed(drawn: Mapping[str, Json]) -> IEJHE:
    unmarked_seen = np.subtract(25, drawn["marked_seen"]).tolist()
    return IEJHE(15, drawn["marked"], drawn["marked_seen"], unmarked_seen, priors=SIZE | {"presence": "beta(20, 5)"})


EVIDENCE = Evidence(
    "iejhe",
    examples,
    designs=(
        *sparse(120, marked=[5, 10], occasions=4, p=0.25, presence=[0.6, 1.0]),
        *sparse(110, marked=5, occasions=20, p=0.1, presence=1.0),
        *ample(200, marked=40, occasions=8, p=0.5, presence=[0.6, 0.95]),
    ),
    calibration=Calibration(surveyed, {"marked": [12] * 3, "marked_seen": [5] * 3}),
    departures=departures.flights(moving=True),
    long_studies=claims.whites_claims("iejhe"),
    runs=300,
)
