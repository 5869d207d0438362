"""What a mild departure from the assumptions would do to an estimate, found by simulating surveys like the real one."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from recapture.inference.results import Estimate, Findings, Scenario, note
from recapture.inference.summaries import is_size, listing
from recapture.likelihoods.departures import DEPARTURES, MARKS_LOST, checked_size
from recapture.likelihoods.violations import Violations
from recapture.models.driver import fitting, judging
from recapture.models.driver.contract import Analysis
from recapture.models.model import Model
from recapture.models.result import Fitted
from recapture.studies.groups import Groups
from recapture.studies.surveys import MAX_RUNS, Outcome, Plan, run_surveys
from recapture.surveys import checks
from recapture.surveys.errors import InputError

Sizes = Mapping[str, object] | None  # by departure; a size of None is the usual one

_SEED = 1  # unless one is given, so that the same data give the same answer
_FEWEST_RUNS = 20  # of each group, when the groups share the runs
_LEAST_USABLE = 0.25  # of the simulated surveys; a median of fewer would not speak for the rest
_TRIAL_POPULATIONS = 50
_SHOWS_A_DEPARTURE = ("poor-fit", "models-disagree", "outlier")  # the other warnings are of too few data
_NOT_SIMULATED = "No what-if is given"


class SimulationOptions(NamedTuple):
    """The options of a what-if simulation. Without `runs`, each model has its own number of surveys for a departure."""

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


class _SimulatedFit(NamedTuple):
    """The fit of one simulated survey. `value` is its estimate of `quantity`, or NaN if it has none.

    `is_detected` says whether a serious warning showed a departure from the assumptions.
    """

    quantity: str
    value: float
    is_detected: bool


class _Bias(NamedTuple):
    """The median of estimate over truth with its Monte Carlo error, and the share of surveys that were warned of."""

    factor: float
    error: float
    detected: float


def sizes_for(model: Fitted, given: Sizes) -> dict[str, float]:
    """Return the size of each departure that applies to this model: the user's if given, or else the usual one.

    A given departure that does not apply is refused.
    """
    if not isinstance(given, Mapping | None):
        raise InputError(f'the sizes are {given!r}; give them by name, as in {{"marks-lost": 0.07}}')
    chosen = {name: checked_size(name, size) for name, size in (given or {}).items()}
    first = next(iter(model.models.values())) if isinstance(model, Groups) else model
    applying = first.analysis.departures if first.analysis else {}
    for name in chosen:
        if name not in applying:
            others = f"; those that do are {listing(applying)}" if applying else ""
            raise InputError(
                f"{name} does not apply to this {first.description.name} model, or is allowed for by it{others}"
            )
    return {name: chosen.get(name, each.size) for name, each in DEPARTURES.items() if name in applying}


def with_scenarios(model: Fitted, found: Findings, given: Sizes, options: SimulationOptions) -> Findings:
    """Return the findings with a scenario for each departure. One that cannot be simulated gets a note on why."""
    sizes, scenarios, obstacles = sizes_for(model, given), [], {}
    for name, size in sizes.items():
        try:
            scenarios.append(scenario(model, found, name, size, options))
        except InputError as error:
            obstacles[name] = str(error)
    # The advice to run a what-if no longer applies, and nor do the notes of an earlier one.
    obsolete = (judging.MILD_DEPARTURES, _NOT_SIMULATED)
    notes = [each for each in found.warnings if not each.message.startswith(obsolete)]
    if not sizes:
        notes.append(note("not-applicable", f"{_NOT_SIMULATED}: this model has no departures to simulate."))
    for reason in dict.fromkeys(obstacles.values()):
        names = listing(name for name, own in obstacles.items() if own == reason)
        notes.append(note("not-applicable", f"{_NOT_SIMULATED} for {names}: {reason}."))
    return replace(found, scenarios=tuple(scenarios), warnings=tuple(notes))


def _surveys(model: Fitted, found: Findings) -> list[_Survey]:
    """Return the real surveys to imitate: the model's own, or one for each group that was fitted separately."""
    if not found.headline:
        raise InputError("there is no estimate to correct")
    if isinstance(model, Model):
        return [_Survey(model.analysis, found.headline)]
    if model.analysis or not isinstance(model, Groups):
        raise InputError(
            "groups that are partly pooled, or share formulas, cannot be simulated; fit them separately for this"
        )
    return [_Survey(model.models[label].analysis, own.headline) for label, own in found.parts.items() if own.headline]


def scenario(model: Fitted, found: Findings, departure: str, size: float, options: SimulationOptions) -> Scenario:
    """Return the headline corrected for one departure, or raise an `InputError` that says why that cannot be done."""
    surveys, row = _surveys(model, found), found.headline
    assert row
    simulator = surveys[0].analysis.definition.simulating()
    runs = options.runs or max(simulator.runs // len(surveys), _FEWEST_RUNS)
    bias_at = partial(_bias, surveys, departure, size, found.level)
    factor, error, detected = bias_at(_from_headlines(surveys, "value"), options._replace(runs=runs))
    value, lower, upper = np.array([row.value, row.lower, row.upper], dtype=float) / factor

    if DEPARTURES[departure].is_tried_at_limits and is_size(row.quantity):
        # A larger N means a smaller p, and with it a greater bias. So each limit is tried at its own p, and may widen.
        fewer = options._replace(runs=max(runs // 2, _FEWEST_RUNS))
        at_lower, at_upper = (_from_headlines(surveys, limit) / factor for limit in ("lower", "upper"))
        lower = min(lower, _corrected_limit(row.lower, partial(bias_at, at_lower, fewer), otherwise=0.0))
        upper = max(upper, _corrected_limit(row.upper, partial(bias_at, at_upper, fewer), otherwise=math.inf))

    least = sum(_known_animals(survey, departure) for survey in surveys)
    if upper < least and departure == MARKS_LOST:
        raise InputError(f"so large a loss would put N below the {least:,.0f} animals that were handled at one time")
    value, lower, upper = np.clip([value, lower, upper], least, 1 if "survival" in row.quantity else np.inf).tolist()
    return Scenario(departure, size, factor, detected, value, lower, upper, error, runs, options.seed)


def _from_headlines(surveys: Sequence[_Survey], figure: str) -> np.ndarray:
    """Return the "value", "lower" or "upper" of each survey's headline, shape (surveys,)."""
    return np.array([getattr(survey.headline, figure) for survey in surveys], dtype=float)


def _corrected_limit(limit: float | None, bias: Callable[[], _Bias], otherwise: float) -> float:
    """Return a limit divided by the factor of bias that is simulated at that limit.

    If the limit is not finite, or surveys of such a population give no estimate, nothing bounds that side, and the
    result is `otherwise`.
    """
    if limit is None or not math.isfinite(limit):
        return otherwise
    try:
        return limit / bias().factor
    except InputError:
        return otherwise


def _bias(
    surveys: Sequence[_Survey],
    departure: str,
    size: float,
    level: float,
    populations: np.ndarray,
    options: SimulationOptions,
) -> _Bias:
    """Simulate the bias that the departure causes in surveys like these, whose true sizes are the `populations`.

    For groups, the factor is the total of the populations over their total when each is divided by its own factor. The
    departure counts as detected in a run if it is detected in any group.
    """
    assert options.runs
    fit = partial(_fit, level=level, surveys=len(surveys))
    factors, errors, is_detected = [], [], np.zeros(options.runs, dtype=bool)
    for number, (survey, population) in enumerate(zip(surveys, populations)):
        title = f"What if: {departure}" + (f", group {number + 1} of {len(surveys)}" if len(surveys) > 1 else "")
        simulate = partial(
            run_surveys,
            fit=fit,
            runs=options.runs,
            seed=options.seed + number,
            jobs=options.jobs,
            progress=options.progress,
        )
        outcomes, _ = simulate(_plan(survey, population, departure, size), title=title)
        factor, error = _median_ratio(outcomes)
        if survey.analysis.chosen_priors:
            # A user's prior shrinks the estimate towards itself, which is no effect of the departure.
            none = getattr(Violations(), DEPARTURES[departure].setting)
            prior_factor, prior_error = _median_ratio(
                simulate(_plan(survey, population, departure, none), title=title)[0]
            )
            factor, error = factor / prior_factor, math.hypot(error, prior_error)
        factors.append(factor)
        errors.append(error)
        is_detected |= [bool(own and own.is_detected) for own, _ in outcomes]
    corrected = populations / factors
    factor = float(populations.sum() / corrected.sum())
    return _Bias(factor, factor * math.hypot(*(corrected * errors)) / corrected.sum(), float(is_detected.mean()))


def _median_ratio(outcomes: Sequence[Outcome[_SimulatedFit]]) -> tuple[float, float]:
    """Return the median of estimate over truth, and its relative Monte Carlo error.

    Surveys with no estimate are left out, since the real survey had one. For normal data, the standard error of a
    median is 0.93 of their interquartile range over the root of their number.
    """
    ratios = np.array([own.value / truth[own.quantity] for own, truth in outcomes if own and truth[own.quantity]])
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) < _LEAST_USABLE * len(outcomes):
        raise InputError("most surveys like this one would then give no estimate")
    lower, median, upper = np.quantile(ratios, [0.25, 0.5, 0.75])
    return median, 0.93 * (upper - lower) / median / math.sqrt(len(ratios))


def _plan(survey: _Survey, animals: float, departure: str, size: float) -> Plan:
    """Return a plan with the real survey's design, priors and fitted probabilities, and the departure at this size.

    `animals` is the true value that the headline's quantity is to have.
    """
    analysis, quantity = survey.analysis, survey.headline.quantity
    simulator = analysis.definition.simulating()

    def of_population(population: int) -> Plan:
        plan = Plan.like(analysis, population, {}, analysis.chosen_priors)
        return replace(
            plan, design={**plan.design, **simulator.in_detail(analysis.survey, analysis.solver, population)}
        )

    if simulator.fitted_population and not is_size(quantity):
        animals = simulator.fitted_population(analysis.survey, analysis.solver)
    plan = of_population(max(math.ceil(animals), 1))
    # A simulator takes all the animals, or those of the first day. If the headline is of another occasion, trial
    # populations show how many to ask for so that this occasion holds `animals`.
    if quantity != "N" and is_size(quantity):
        rng = np.random.default_rng(_SEED)
        trials = [plan.draw(rng).truth[quantity] for _ in range(_TRIAL_POPULATIONS)]
        plan = of_population(math.ceil(plan.population * animals / max(float(np.mean(trials)), 1.0)))
    return replace(plan, violations=replace(plan.violations, **{DEPARTURES[departure].setting: size}))


def _fit(model: Model, seed: int, level: float, surveys: int) -> _SimulatedFit:
    """Fit one simulated survey, judging its warnings as those of one among so many `surveys`."""
    found = fitting.verdict(model.analysis, level, surveys)
    value = found.headline.value if found.headline else None
    is_detected = any(each.serious and each.code in _SHOWS_A_DEPARTURE for each in found.warnings)
    return _SimulatedFit(model.analysis.solver.main, math.nan if value is None else value, is_detected)


def _known_animals(survey: _Survey, departure: str) -> float:
    """Return the least population that the data prove, or the headline's lower limit if that is less.

    An animal that lost its mark may have been counted twice, so then only the animals of one sample are certain.
    """
    analysis, solver = survey.analysis, survey.analysis.solver
    if departure == MARKS_LOST:
        least = analysis.definition.simulating().largest_sample(analysis.survey)
    else:
        least = solver.least_size
    return min(least, survey.headline.lower or 0.0)
