"""What a mild departure from the assumptions would do to an estimate, found by simulating surveys like the real one."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from recapture.inference.results import Estimate, Findings, Scenario, note
from recapture.inference.summaries import listing
from recapture.likelihoods.departures import DEPARTURES, MARKS_LOST, checked_size
from recapture.models import driver
from recapture.models.contract import Analysis
from recapture.models.model import Model
from recapture.models.result import Fitted
from recapture.studies.groups import Groups
from recapture.studies.surveys import MAX_RUNS, Plan, run_surveys
from recapture.surveys import checks
from recapture.surveys.errors import InputError

Sizes = Mapping[str, object] | None  # by departure; a size of None is the usual one

_SEED = 1  # unless one is given, so that the same data give the same answer
_FEWEST_RUNS = 20  # of each group, when the groups share the runs
_LEAST_USABLE = 0.25  # of the simulated surveys; a median of fewer would not speak for the rest
_TRIAL_POPULATIONS = 50
_SHOWS_A_DEPARTURE = ("poor-fit", "models-disagree", "outlier")  # the other warnings are of too few data
_NOT_SIMULATED = "No what-if is given"


class Effort(NamedTuple):
    """How to simulate. Without `runs`, each model has its own number of surveys for a departure."""

    runs: int | None
    seed: int
    jobs: int | None
    progress: bool | None

    @classmethod
    def checked(cls, runs: object, seed: object, jobs: object, progress: bool | None) -> Self:
        surveys = None if runs is None else checks.count("runs", runs, least=_FEWEST_RUNS, most=MAX_RUNS)
        return cls(surveys, _SEED if seed is None else checks.seed(seed), checks.jobs(jobs), progress)


class _Survey(NamedTuple):
    """A real survey and its headline. It is the whole study, or one of its groups."""

    analysis: Analysis
    headline: Estimate


class _Simulated(NamedTuple):
    """The fit of one simulated survey. `value` is its estimate of `quantity`, or NaN if it has none."""

    quantity: str
    value: float
    is_detected: bool


class _Bias(NamedTuple):
    """The median of estimate over truth, and the share of surveys in which a serious warning showed the departure."""

    factor: float
    detected: float


def sizes_for(model: Fitted, given: Sizes) -> dict[str, float]:
    """The size of each departure that applies to this model: the user's where one is given, or else the usual one."""
    if not isinstance(given, Mapping | None):
        raise InputError(f'the sizes are {given!r}; give them by name, as in {{"marks-lost": 0.07}}')
    chosen = {name: checked_size(name, size) for name, size in (given or {}).items()}
    first = next(iter(model.models.values())) if isinstance(model, Groups) else model
    assert isinstance(first, Model)
    applying = first.analysis.departures
    for name in chosen:
        if name not in applying:
            others = f"; those that do are {listing(applying)}" if applying else ""
            raise InputError(f"{name} does not apply to this {first.name} model, or is allowed for by it{others}")
    return {name: chosen.get(name, each.size) for name, each in DEPARTURES.items() if name in applying}


def with_scenarios(model: Fitted, found: Findings, given: Sizes, effort: Effort) -> Findings:
    """The findings with a scenario for each departure. One that cannot be simulated gets a note that says why."""
    sizes, scenarios, obstacles = sizes_for(model, given), [], {}
    for name, size in sizes.items():
        try:
            scenarios.append(scenario(model, found, name, size, effort))
        except InputError as error:
            obstacles[name] = str(error)
    notes = [each for each in found.warnings if not each.message.startswith(_NOT_SIMULATED)]
    if scenarios:  # they say in figures what the note on the assumptions says in words
        notes = [each for each in notes if each.code != "assumptions"]
    if not sizes:
        notes.append(
            note("not-applicable", f"{_NOT_SIMULATED}: {model.description.name} has no departures to simulate.")
        )
    for reason in dict.fromkeys(obstacles.values()):
        names = listing(name for name, own in obstacles.items() if own == reason)
        notes.append(note("not-applicable", f"{_NOT_SIMULATED} for {names}: {reason}."))
    return replace(found, scenarios=tuple(scenarios), warnings=tuple(notes))


def _surveys(model: Fitted, found: Findings) -> list[_Survey]:
    if not found.headline:
        raise InputError("there is no estimate to correct")
    if isinstance(model, Model):
        return [_Survey(model.analysis, found.headline)]
    if model.analysis or not isinstance(model, Groups):
        raise InputError("partly pooled groups cannot be simulated; fit them separately for this")
    return [_Survey(model.models[label].analysis, own.headline) for label, own in found.parts.items() if own.headline]


def scenario(model: Fitted, found: Findings, departure: str, size: float, effort: Effort) -> Scenario:
    """The headline, corrected for one departure. An `InputError` says why that cannot be done."""
    surveys, row = _surveys(model, found), found.headline
    assert row
    simulator = surveys[0].analysis.definition.simulating()
    runs = effort.runs or max(simulator.runs // len(surveys), _FEWEST_RUNS)
    bias_at = partial(_bias, surveys, departure, size, found.level)
    factor, detected = bias_at(_figures(surveys, "value"), effort._replace(runs=runs))
    value, lower, upper = np.array([row.value, row.lower, row.upper], dtype=float) / factor

    if DEPARTURES[departure].is_tried_at_limits:
        # A larger N means a smaller p, and with it a greater bias. So each limit is tried at its own p, and may widen.
        fewer = effort._replace(runs=max(runs // 2, _FEWEST_RUNS))
        at_lower, at_upper = (_figures(surveys, limit) / factor for limit in ("lower", "upper"))
        lower = min(lower, _corrected_limit(row.lower, partial(bias_at, at_lower, fewer), otherwise=0.0))
        upper = max(upper, _corrected_limit(row.upper, partial(bias_at, at_upper, fewer), otherwise=math.inf))

    # An animal that lost its mark was counted twice. Under any other departure, the animals counted were all there.
    least = 0.0 if departure == MARKS_LOST else sum(_known_animals(survey) for survey in surveys)
    value, lower, upper = np.maximum([value, lower, upper], least).tolist()
    return Scenario(departure, size, factor, detected, value, lower, upper, runs, effort.seed)


def _figures(surveys: Sequence[_Survey], figure: str) -> np.ndarray:
    """The "value", "lower" or "upper" of each survey's headline."""
    return np.array([getattr(survey.headline, figure) for survey in surveys], dtype=float)


def _corrected_limit(limit: float | None, bias: Callable[[], _Bias], otherwise: float) -> float:
    """A limit over its own factor. Where surveys of such a population give no estimate, nothing bounds that side."""
    if limit is None or not math.isfinite(limit):
        return otherwise
    try:
        return limit / bias().factor
    except InputError:
        return otherwise


def _bias(
    surveys: Sequence[_Survey], departure: str, size: float, level: float, populations: np.ndarray, effort: Effort
) -> _Bias:
    """What the departure does to surveys like these, each of one of the `populations`.

    For groups, the factor is the total of the populations over their total when each is divided by its own factor.
    """
    assert effort.runs
    fit = partial(_fit, level=level, surveys=len(surveys))
    factors, is_detected = [], np.zeros(effort.runs, dtype=bool)
    for number, (survey, population) in enumerate(zip(surveys, populations)):
        title = f"What if: {departure}" + (f", group {number + 1} of {len(surveys)}" if len(surveys) > 1 else "")
        plan = _plan(survey, population, departure, size)
        outcomes, _ = run_surveys(plan, fit, effort.runs, effort.seed + number, effort.jobs, effort.progress, title)
        ratios = [own.value / truth[own.quantity] for own, truth in outcomes if own and truth[own.quantity]]
        if np.isfinite(ratios).sum() < _LEAST_USABLE * effort.runs:
            raise InputError("most surveys like this one would then give no estimate")
        factors.append(np.nanmedian(ratios))
        is_detected |= [bool(own and own.is_detected) for own, _ in outcomes]
    return _Bias(float(populations.sum() / (populations / factors).sum()), float(is_detected.mean()))


def _plan(survey: _Survey, animals: float, departure: str, size: float) -> Plan:
    """The real survey's design, priors and fitted chances, for a population of so many animals that so departs."""
    analysis, quantity = survey.analysis, survey.headline.quantity
    simulator = analysis.definition.simulating()

    def of_population(population: int) -> Plan:
        settings = simulator.like(analysis.survey, analysis.solver, population)
        plan = Plan.of(analysis.definition.about.name, population, settings, analysis.chosen_priors)
        return replace(
            plan, design={**plan.design, **simulator.in_detail(analysis.survey, analysis.solver, population)}
        )

    plan = of_population(max(math.ceil(animals), 1))
    if quantity != "N":  # the headline is of one occasion, which holds only a part of the population simulated
        rng = np.random.default_rng(_SEED)
        trials = [plan.draw(rng).truth[quantity] for _ in range(_TRIAL_POPULATIONS)]
        plan = of_population(math.ceil(plan.population * animals / max(float(np.mean(trials)), 1.0)))
    return replace(plan, field=replace(plan.field, **{DEPARTURES[departure].setting: size}))


def _fit(model: Model, seed: int, level: float, surveys: int) -> _Simulated:
    found = driver.verdict(model.analysis, level, surveys)
    value = found.headline.value if found.headline else None
    is_detected = any(each.serious and each.code in _SHOWS_A_DEPARTURE for each in found.warnings)
    return _Simulated(model.analysis.solver.main, math.nan if value is None else value, is_detected)


def _known_animals(survey: _Survey) -> float:
    """The least population that the data prove, unless the headline's own interval goes below it."""
    solver = survey.analysis.solver
    least = solver.curves[solver.main].lower if solver.main in solver.curves else 0.0
    return min(least, survey.headline.lower or 0.0)
