"""Evidence for `mh-mixture`."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from recapture.inference.results import Json
from recapture.models.closed.mh_mixture import MhMixture
from recapture.validation import families, family_tests, textbook
from recapture.validation.departures import FOND, TURNOVER
from recapture.validation.evidence import Calibration, Evidence, Example, Known, ample, sparse
from recapture.validation.families import SHARE, SIZE, UNIFORM, VARIED
from recapture.validation.pymc_likelihood import PyMCLikelihood


def _history(p_low: float, p_high: float, share_high: float) -> np.ndarray:
    return np.array([1 - share_high, share_high]) @ textbook.binomial_history([p_low, p_high], 12)


def _likelihood(N: float, **detection: float) -> float:
    return textbook.by_frequency(N, VARIED, _history(**detection))


def _known(found: PyMCLikelihood) -> Iterator[Known]:
    yield from textbook.conditional(found, _likelihood, sum(VARIED))
    yield from families.without_a_form(VARIED, 12)


def examples() -> Iterator[Example]:
    yield Example(
        "twelve nights",
        MhMixture(frequencies=VARIED, occasions=12),
        _likelihood,
        known=_known,
        tests=partial(family_tests.of_heterogeneity, VARIED, 12, _history),
        priors=dict.fromkeys(("p_low", "p_high", "share_high"), UNIFORM),
    )


def surveyed(drawn: Mapping[str, Json]) -> MhMixture:
    return MhMixture(
        frequencies=drawn["frequencies"],
        occasions=5,
        priors=SIZE | {"p_low": SHARE, "p_high": "beta(5, 5)", "share_high": "beta(3, 3)"},
    )


EVIDENCE = Evidence(
    "mh-mixture",
    examples,
    designs=(
        *sparse(100, occasions=[5, 10], p_low=[0.05, 0.25], p_high=0.4),
        *ample(600, occasions=12, p_low=[0.15, 0.3], p_high=0.6),
    ),
    calibration=Calibration(surveyed, {"frequencies": [9, 5, 2, 0, 0]}),
    departures=(FOND, TURNOVER),
    runs=300,
)
