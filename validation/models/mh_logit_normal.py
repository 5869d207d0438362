"""Evidence for `mh-logit-normal`."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from scipy import special

from recapture.inference.results import Json
from recapture.models.closed.mh_logit_normal import MhLogitNormal
from recapture.validation import families, family_tests, textbook
from recapture.validation.departures import FOND, TURNOVER
from recapture.validation.evidence import Calibration, Evidence, Example, Known, ample, sparse
from recapture.validation.families import SHARE, SIZE, UNIFORM, VARIED
from recapture.validation.pymc_likelihood import PyMCLikelihood

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(80)


def _history(p: float, sigma: float) -> np.ndarray:
    each = textbook.binomial_history(special.expit(special.logit(p) + sigma * _NODES), 12)
    return _WEIGHTS @ each / _WEIGHTS.sum()


def _likelihood(N: float, **detection: float) -> float:
    return textbook.by_frequency(N, VARIED, _history(**detection))


def _known(found: PyMCLikelihood) -> Iterator[Known]:
    yield from textbook.conditional(found, _likelihood, sum(VARIED))
    yield from families.without_a_form(VARIED, 12)


def examples() -> Iterator[Example]:
    yield Example(
        "twelve nights",
        MhLogitNormal(frequencies=VARIED, occasions=12),
        _likelihood,
        known=_known,
        has_power_tail=False,
        tests=partial(family_tests.of_heterogeneity, VARIED, 12, _history),
        priors={"p": UNIFORM, "sigma": "normal(0, 1.5)"},
    )


def surveyed(drawn: Mapping[str, Json]) -> MhLogitNormal:
    return MhLogitNormal(
        frequencies=drawn["frequencies"], occasions=5, priors=SIZE | {"p": SHARE, "sigma": "normal(0, 0.8)"}
    )


EVIDENCE = Evidence(
    "mh-logit-normal",
    examples,
    designs=(
        *sparse(100, occasions=5, p=[0.1, 0.4], sigma=[0.3, 1.2]),
        *ample(600, occasions=10, p=[0.15, 0.3], sigma=0.8),
    ),
    calibration=Calibration(surveyed, {"frequencies": [9, 5, 2, 0, 0]}),
    departures=(FOND, TURNOVER),
    runs=300,
)
