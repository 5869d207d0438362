"""How often the headline holds the truth and the warnings are raised, when a model holds and when it does not."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from recapture.inference.results import Findings
from recapture.models import driver
from recapture.models.contract import Simulated
from recapture.models.registry import make_model, model_class
from recapture.studies.surveys import Plan
from recapture.surveys.errors import InputError
from recapture.validation.checks import Check
from recapture.validation.evidence import Departure, Design

LEVEL = 0.95
_LEAST_COVERAGE = 0.90
_BAND = 0.02  # about the level, when data are ample
_SMALL_COUNT = 30  # an interval that spans fewer whole numbers than this may hold more than its level
_MOST_POOR_FIT = 0.10
_MOST_SERIOUS = 0.15  # when data are ample
_MOST_SILENT_MISSES = 0.10
_SEED = 1


class Outcome(NamedTuple):
    """Of one survey. `width` is NaN without a headline."""

    has_headline: bool
    holds_truth: bool
    width: float
    is_serious: bool
    is_poor_fit: bool


def _outcome(found: Findings, truth: float) -> Outcome:
    row, codes = found.headline, {each.code for each in found.warnings}
    lower, upper = np.array([row.lower, row.upper] if row else [None, None], dtype=float)
    is_serious = any(each.serious for each in found.warnings)
    return Outcome(row is not None, bool(lower <= truth <= upper), upper - lower, is_serious, "poor-fit" in codes)


def outcomes(model: str, draw: Callable[[np.random.Generator], Simulated], runs: int) -> list[Outcome]:
    """A survey that caught too little to make a model counts as a serious refusal."""
    rng, found = np.random.default_rng(_SEED), []
    for _ in range(runs):
        arguments, truth = draw(rng)
        try:
            analysis = make_model(model, arguments).analysis
        except InputError:
            found.append(Outcome(False, False, math.nan, True, False))
            continue
        found.append(_outcome(driver.verdict(analysis, LEVEL), truth[analysis.solver.main]))
    return found


def drawing(model: str, design: Design) -> Callable[[np.random.Generator], Simulated]:
    plan, simulator = (
        Plan.of(model, design.population, design.settings, None),
        model_class(model).definition.simulating(),
    )
    return lambda rng: simulator.draw(rng, plan.field, plan.population, **plan.design)


def error(runs: int, share: float = LEVEL) -> float:
    return math.sqrt(share * (1 - share) / runs)


def slack(runs: int, share: float = LEVEL) -> float:
    """The targets are for 1,000 surveys. Fewer cannot resolve them."""
    return 3 * max(error(runs, share) - error(1000, share), 0)


def _at_most(model: str, name: str, source: str, most: float, happened: list[bool]) -> Check:
    return Check(model, name, source, most, float(np.mean(happened)), slack(len(happened), most), "below")


def of_design(model: str, design: Design, runs: int) -> Iterator[Check]:
    found = outcomes(model, drawing(model, design), runs)
    label = "ample" if design.is_ample else "sparse"
    settings = ", ".join(f"{name} {value}" for name, value in design.settings.items())
    given = sum(each.has_headline for each in found)
    source = f"{runs:,} surveys of N = {design.population}, {given:,} with a headline: {settings}"
    name, covered = f"{label}: coverage of the headline", sum(each.holds_truth for each in found) / given
    if design.is_ample:
        is_small = np.nanmedian([each.width for each in found]) < _SMALL_COUNT
        yield Check(model, name, source, LEVEL, covered, _BAND + slack(given), "above" if is_small else "both")
        yield _at_most(model, "ample: a serious warning", source, _MOST_SERIOUS, [each.is_serious for each in found])
    else:
        yield Check(model, name, source, _LEAST_COVERAGE, covered, slack(given, _LEAST_COVERAGE), "above")
    yield _at_most(model, f"{label}: poor-fit", source, _MOST_POOR_FIT, [each.is_poor_fit for each in found])


def of_departure(model: str, departure: Departure, runs: int) -> Iterator[Check]:
    found = outcomes(model, departure.draw, runs)
    missed = [each.has_headline and not each.holds_truth for each in found]
    source = f"{runs:,} surveys, of which {np.mean(missed):.0%} missed: {departure.label}"
    is_silent = [is_miss and not each.is_serious for is_miss, each in zip(missed, found)]
    yield _at_most(model, "broken: a miss with no serious warning", source, _MOST_SILENT_MISSES, is_silent)
