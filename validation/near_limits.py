"""Coverage in designs near the most occasions, sessions, strata or lists that each model takes.

A bias in each part adds up over many, while the errors cancel, so it shows here and not in a small design. Such fits
are slow, so the surveys are few: they can show a plain failure to cover, and not a slight one.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from recapture.inference.results import Json
from recapture.models.registry import make_model
from recapture.studies import separate
from recapture.validation import coverage
from recapture.validation.checks import Check
from recapture.validation.evidence import CoverageDesign


class LargeDesign(NamedTuple):
    design: CoverageDesign
    runs: int


def _large(runs: int, population: int, **settings: Json) -> LargeDesign:
    return LargeDesign(CoverageDesign(population, settings, is_ample=False), runs)


# Where a design stops short of the limit, it is because a fit at the limit takes from ten seconds to hours.
DESIGNS = {
    "schnabel": _large(100, 500, occasions=1000, p=0.001),
    "jackson-negative": _large(60, 5000, occasions=800, marked=4, caught=300, death_rate=0.002),
    "jackson-positive": _large(60, 5000, occasions=800, marked=300, caught=6, birth_rate=0.002),
    "trellis": _large(60, 3000, occasions=60, caught=30, birth_rate=0.05, death_rate=0.05),
    "cjs": _large(60, 3000, occasions=450, p=0.1, survival=0.95, first_share=0.04),
    "jolly-seber": _large(60, 1500, occasions=50, p=0.3, first_share=0.07),
    "robust-design": _large(60, 1500, sessions=50, occasions=2, p=0.2, first_share=0.07),
    "jhe": _large(300, 300, occasions=1000, marked=5, p=0.02),
    "iejhe": _large(60, 300, occasions=800, marked=5, p=0.05),
    "lne": _large(60, 200, sessions=10, occasions=2, marked=10),
    "pne": _large(60, 200, sessions=10, marked=10),
    "m0": _large(200, 300, occasions=1000, p=0.001, presence=0.99),
    "mt": _large(100, 300, occasions=1000, p=0.001),
    "mb": _large(100, 300, occasions=1000, p=0.002),
    "mh-beta": _large(60, 300, occasions=1000, p=0.004, heterogeneity=0.001),
    "mh-mixture": _large(60, 300, occasions=1000, p_low=0.002, p_high=0.008),
    "mh-logit-normal": _large(60, 300, occasions=800, p=0.004, sigma=0.6),
    "huggins": _large(60, 300, occasions=800, p=0.00125),
    "removal": _large(200, 300, occasions=1000, p=0.002),
    "stratified": _large(100, 372_000, occasions=120, marked=12_000, p=0.15),
    "scr": _large(40, 400, occasions=1000, p=0.0006),
    "lists": _large(60, 1000, occasions=12, p=0.05),
}
_GROUPS, _RUNS_OF_GROUPS = 50, 60


def of_model(model: str) -> Iterator[Check]:
    """Check the coverage in the model's large design, if it has one.

    All models add up their groups alike, so `petersen` stands for them in a check of the total of many groups.
    """
    if model in DESIGNS:
        yield from coverage.of_design(model, *DESIGNS[model])
    if model == "petersen":
        one = CoverageDesign(1000, {"marked": 120, "caught": 120}, is_ample=False)
        whole = CoverageDesign(_GROUPS * one.population, {"groups": _GROUPS, **one.settings}, is_ample=False)
        checks_of = partial(coverage.of_sound_surveys, model, whole)
        yield from coverage.judged(_totals(model, one), _RUNS_OF_GROUPS, checks_of)


def _totals(model: str, design: CoverageDesign) -> Iterator[coverage.CoverageOutcome]:
    """Yield, without end, the outcomes for the total of many groups that are fitted separately."""
    draw, rng = coverage.survey_maker(model, design), np.random.default_rng(1)
    while True:
        groups = {str(label): make_model(model, draw(rng).arguments) for label in range(_GROUPS)}
        found = separate.fit(groups, ("1", "0"), coverage.LEVEL, mcmc=False, seed=None, draws=None, jobs=None)
        yield coverage.outcome(found, _GROUPS * design.population)
