"""Evidence for `jackson-positive`."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from recapture.estimators import jackson
from recapture.inference.results import Json
from recapture.models.open.jackson_positive import JacksonPositive
from recapture.validation import departures, families, family_tests
from recapture.validation.evidence import Calibration, Evidence, Example, Known, ample, sparse
from recapture.validation.families import OPEN_SIZE, RATE
from recapture.validation.pymc_likelihood import PyMCLikelihood
from recapture.validation.textbook import bernoulli

_DAYS, _CAUGHT, _RECAPTURED, _MARKED = (1, 2, 3, 5), (80, 76, 84, 78), (8, 5, 4, 2), 300


def _likelihood(N: float, birth_rate: float) -> float:
    return bernoulli(_RECAPTURED, _CAUGHT, _MARKED / (N * np.exp(birth_rate * np.array(_DAYS))))


def _known(found: PyMCLikelihood) -> Iterator[Known]:
    """Bailey's standard errors are from the expected information, which is that of a binomial regression."""
    N, rate = found.value("N"), found.value("birth_rate")
    share = _MARKED / (N * np.exp(rate * np.array(_DAYS)))
    slopes = share * np.array([np.full(len(_DAYS), 1 / N), _DAYS])
    errors = np.sqrt(np.diag(np.linalg.inv(slopes * _CAUGHT / (share * (1 - share)) @ slopes.T)))
    for name, figure, se in zip(("N", "birth_rate"), jackson.positive(_DAYS, _CAUGHT, _RECAPTURED, _MARKED), errors):
        yield Known(name, "mle", "Bailey 1951 (3.14) to (3.16)", figure.value, se)


def examples() -> Iterator[Example]:
    table = {
        "day": (0, *_DAYS),
        "caught": (0, *_CAUGHT),
        "newly_marked": (_MARKED, *[0] * len(_DAYS)),
        "recaptures": ((), *[(found,) for found in _RECAPTURED]),
    }
    tests = partial(family_tests.of_open_population, table)
    model = JacksonPositive(_DAYS[::-1], _CAUGHT[::-1], _RECAPTURED[::-1], _MARKED)  # rows may come in any order
    priors = {"birth_rate": families.rate_prior((0, *_DAYS))}
    yield Example("four samples", model, _likelihood, known=_known, tests=tests, priors=priors)


def surveyed(drawn: Mapping[str, Json]) -> JacksonPositive:
    return JacksonPositive([1, 2, 3], [200] * 3, drawn["recaptured"], 300, priors=OPEN_SIZE | {"birth_rate": RATE})


EVIDENCE = Evidence(
    "jackson-positive",
    examples,
    designs=(
        *sparse(5000, occasions=[2, 6], marked=150, caught=[50, 120], birth_rate=[0.01, 0.4]),
        *ample(5000, occasions=6, marked=600, caught=500, birth_rate=[0.01, 0.15, 0.5]),
    ),
    calibration=Calibration(surveyed, {"recaptured": [5] * 3}),
    departures=(departures.UNMIXED_RELEASE,),
    runs=300,
)
