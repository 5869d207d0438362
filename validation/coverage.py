"""Simulations of the headline's coverage and the rates of warnings, when a model holds and when it does not."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from recapture.inference.results import Findings
from recapture.models.driver import fitting
from recapture.models.driver.contract import Simulated
from recapture.models.registry import make_model
from recapture.studies.surveys import Plan
from recapture.surveys.errors import InputError
from recapture.validation.checks import ERRORS, Check
from recapture.validation.evidence import CoverageDesign, Departure

LEVEL = 0.95
LEAST_COVERAGE = 0.90
BAND = 0.02  # how far the coverage may be from the level, when data are ample
_SMALL_COUNT = 30  # an interval that spans fewer whole numbers than this may cover more often than its level
_MOST_POOR_FIT = 0.10
_MOST_SERIOUS = 0.15  # when data are ample
_MOST_SILENT_MISSES = 0.10
_DECISIVE_RUNS = 1000  # the Monte Carlo error of a coverage is then 0.7 points
_MOST_GROWTH = 5  # times the first runs, for a design that is slow to fit
_SEED = 1

T = TypeVar("T")
SurveyMaker = Callable[[np.random.Generator], Simulated]


class CoverageOutcome(NamedTuple):
    """The outcome of fitting one simulated survey. `width` is that of the headline's interval, or NaN without one."""

    has_headline: bool
    covers_truth: bool
    width: float
    is_serious: bool
    is_poor_fit: bool


def outcome(found: Findings, truth: float) -> CoverageOutcome:
    """Return the outcome of one fit, given the true value of its headline's quantity."""
    row, codes = found.headline, {each.code for each in found.warnings}
    lower, upper = np.array([row.lower, row.upper] if row else [None, None], dtype=float)
    is_serious = any(each.serious for each in found.warnings)
    return CoverageOutcome(
        row is not None, bool(lower <= truth <= upper), upper - lower, is_serious, "poor-fit" in codes
    )


def outcomes(model: str, draw: SurveyMaker, judges_priors: bool = True) -> Iterator[CoverageOutcome]:
    """Yield the outcomes of one simulated survey after another, without end.

    A survey that caught too little to make a model counts as having no headline and a serious warning.
    """
    rng = np.random.default_rng(_SEED)
    while True:
        arguments, truth = draw(rng)
        try:
            analysis = make_model(model, arguments).analysis
        except InputError:
            yield CoverageOutcome(False, False, math.nan, True, False)
        else:
            yield outcome(fitting.verdict(analysis, LEVEL, judges_priors=judges_priors), truth[analysis.solver.main])


def survey_maker(model: str, design: CoverageDesign) -> SurveyMaker:
    """Return a function that simulates a survey of this design, with the model's own simulator."""
    return Plan.of(model, design.population, design.settings, None).draw


def judged(surveys: Iterator[T], runs: int, checks_of: Callable[[list[T]], Iterable[Check]]) -> list[Check]:
    """Return the checks of the first `runs` surveys or, if any fails, those of five times as many, up to 1,000.

    A few hundred surveys often miss a target by chance. More surveys settle that; no target is ever widened. A miss
    that is far beyond chance stands as it is.
    """
    found = list(islice(surveys, runs))
    first = list(checks_of(found))
    if all(check.passed or _is_beyond_chance(check, runs) for check in first):
        return first
    more = max(min(_MOST_GROWTH * runs, _DECISIVE_RUNS) - runs, 0)
    return list(checks_of([*found, *islice(surveys, more)]))


def _is_beyond_chance(check: Check, runs: int) -> bool:
    """Say whether a share of so many surveys misses its target by more than any Monte Carlo error could explain."""
    error = math.sqrt(max(check.expected * (1 - check.expected), 0) / runs)
    return abs(check.got - check.expected) - check.tolerance > ERRORS * error > 0


def _at_most(model: str, name: str, source: str, most: float, happened: list[bool]) -> Check:
    """Check that the share of surveys in which something `happened` is at `most` so large."""
    return Check(model, name, source, most, float(np.mean(happened)), 0, "below")


def of_design(model: str, design: CoverageDesign, runs: int) -> Iterator[Check]:
    """Simulate surveys of one design, and check their coverage and false alarms."""
    surveys = outcomes(model, survey_maker(model, design), judges_priors=design.is_ample)  # else no check counts them
    yield from judged(surveys, runs, partial(of_sound_surveys, model, design))


def of_sound_surveys(model: str, design: CoverageDesign, found: Sequence[CoverageOutcome]) -> Iterator[Check]:
    """Check the coverage and the false alarms of surveys under which the model holds, against their targets."""
    label = "ample" if design.is_ample else "sparse"
    settings = ", ".join(f"{name} {value}" for name, value in design.settings.items())
    given = sum(each.has_headline for each in found)
    source = f"{len(found):,} surveys of N = {design.population}, {given:,} with a headline: {settings}"
    name = f"{label}: coverage of the headline"
    covered = sum(each.covers_truth for each in found) / given if given else math.nan
    if design.is_ample:
        is_small = np.nanmedian([each.width for each in found]) < _SMALL_COUNT
        yield Check(model, name, source, LEVEL, covered, BAND, "above" if is_small else "both")
        yield _at_most(model, "ample: a serious warning", source, _MOST_SERIOUS, [each.is_serious for each in found])
    else:
        yield Check(model, name, source, LEAST_COVERAGE, covered, 0, "above")
    yield _at_most(model, f"{label}: poor-fit", source, _MOST_POOR_FIT, [each.is_poor_fit for each in found])


def of_departure(model: str, departure: Departure, runs: int) -> Iterator[Check]:
    """Check that, under a departure, few surveys have a headline that misses the truth with no serious warning."""

    def checks_of(found: list[CoverageOutcome]) -> Iterator[Check]:
        missed = [each.has_headline and not each.covers_truth for each in found]
        source = f"{len(found):,} surveys, of which {np.mean(missed):.0%} missed: {departure.label}"
        is_silent = [is_miss and not each.is_serious for is_miss, each in zip(missed, found)]
        yield _at_most(model, "broken: a miss with no serious warning", source, _MOST_SILENT_MISSES, is_silent)

    yield from judged(outcomes(model, departure.draw), runs, checks_of)
