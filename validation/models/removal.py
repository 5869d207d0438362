"""Evidence for `removal`."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from recapture.inference.results import Json
from recapture.models.closed.removal import Removal
from recapture.models.contract import Simulated
from recapture.validation import departures, family_tests, textbook, totals
from recapture.validation.evidence import Calibration, Departure, Evidence, Example, KnownTest, ample, sparse
from recapture.validation.families import SHARE, SIZE, UNIFORM
from recapture.validation.pymc_likelihood import PyMCLikelihood

_CATCHES = (45, 27, 22, 11)


def _likelihood(N: float, p: float) -> float:
    return textbook.removals(N, _CATCHES, p)


def _tests(_: PyMCLikelihood) -> Iterator[KnownTest]:
    return family_tests.steady_decline(_CATCHES)


def examples() -> Iterator[Example]:
    known = partial(textbook.conditional, likelihood=_likelihood, seen=sum(_CATCHES))
    example = partial(Example, likelihood=_likelihood, known=known, tests=_tests)
    yield example("four passes", Removal(_CATCHES), priors={"p": UNIFORM})
    priors = {"N": "lognormal(150, 0.2)", "p": "beta(3, 5)"}
    chosen = Removal(_CATCHES, priors=priors)
    yield example("with chosen priors", chosen, has_power_tail=False, headline=("N", "posterior"), priors=priors)


def surveyed(drawn: Mapping[str, Json]) -> Removal:
    return Removal(drawn["catches"], priors=SIZE | {"p": SHARE})


def _unequal(rng: np.random.Generator) -> Simulated:
    first = departures.histories(rng, 2000, (0.4,) * 6, spread=1.2).argmax(axis=1)
    return Simulated({"catches": np.bincount(first, minlength=6)}, {"N": 2000})


EVIDENCE = Evidence(
    "removal",
    examples,
    designs=(
        *sparse(15, occasions=[2, 4], p=[0.3, 0.7]),
        *sparse(200, occasions=[2, 3, 6], p=[0.1, 0.25]),
        *ample(300, occasions=[3, 6], p=[0.45, 0.7]),
        *ample(5000, occasions=[2, 8], p=0.3),
    ),
    studies=(totals.separate_groups,),
    calibration=Calibration(surveyed, {"catches": [30, 20, 10]}),
    departures=(Departure("N = 2000, 6 passes, the logit of p has an SD of 1.2 among animals", _unequal),),
)
