"""The least field work that reaches a wanted precision, or a wanted power to detect a decline."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from recapture.estimators.arnason import design_criteria, expected_statistics
from recapture.inference.results import Json
from recapture.inference.summaries import MEAN_GROWTH, is_size
from recapture.models.driver import fitting, headline
from recapture.models.model import Model
from recapture.output.design import Design
from recapture.studies.surveys import Plan, run_surveys
from recapture.surveys import checks
from recapture.surveys.errors import InputError

_EFFORTS = ("effort", "sightings", "caught", "recaptured", "traps", "occasions", "marked", "spacing")
_SPACINGS = (0.5, 1, 1.5, 2, 2.5, 3, 4)  # in the units of sigma
_RESOLUTION = 0.02  # of the effort; the simulation's own error is larger
_MOST_PER_ANIMAL = 200  # sightings or captures; no survey does more
_MOST = {"occasions": 100, "traps": 900}
_USUAL_POWER = 0.8


def design(
    model: str,
    population: int,
    precision: float = 0.25,
    *,
    quantity: str | None = None,
    power: float | None = None,
    vary: str | None = None,
    runs: int = 300,
    seed: int | None = None,
    level: float = 0.95,
    jobs: int | None = None,
    progress: bool | None = None,
    **settings: object,
) -> Design:
    """Find the least effort at which half of all surveys give an interval within plus or minus `precision` of N.

    The interval is the maximum-likelihood one, and the search is by simulation. The result is a `Design`. For an open
    population, the aim may instead be the precision of another `quantity`, or the `power` to detect a `decline`.

    Parameters
    ----------
    model : str
        The name of the model, such as "petersen".
    population : int
        Your guess of N.
    precision : float, default 0.25
        The wanted half-width of the interval, as a share of the quantity.
    quantity : str, optional
        What the precision is of, such as "survival". By default it is the quantity of the model's headline.
    power : float, optional
        In place of a precision, the wanted share of surveys whose interval for `mean_growth` lies wholly below 1. It
        needs the setting `decline`, and with that it is 0.8 by default, unless a `quantity` is given.
    vary : str, optional
        The setting to find: "effort", "sightings", "caught", "recaptured", "traps", "occasions" or "marked". By
        default it is the first of these that the model has and that `settings` leave free. For the "spacing" of traps,
        which may be too wide as well as too close, it finds the most precise of several.
    runs : int, default 300
        The number of surveys to simulate at each effort.
    seed : int, optional
        The random seed. By default a fresh one is chosen and reported.
    level : float, default 0.95
        The level of the intervals.
    jobs : int, optional
        The number of workers, as joblib's `n_jobs`. It cannot change the result.
    progress : bool, optional
        Whether to show a progress bar. By default it shows only on a terminal.
    **settings
        The rest of the design, and any violations of the assumptions, as in `simulate`.

    Examples
    --------
    >>> import recapture as rc
    >>> plan = rc.design("petersen", 1000, 0.25, marked=200, seed=1)
    >>> 230 < plan.effort < 290
    True
    """
    plan = Plan.of(model, population, settings, None)
    precision, level, seed = checks.share("precision", precision), checks.share("level", level), checks.seed(seed)
    power = _checked_power(plan, quantity, power)
    quantity = MEAN_GROWTH if power else _checked_quantity(plan, quantity)
    efforts = [name for name in _EFFORTS if name in plan.settings]
    not_fixed = [name for name in efforts if name not in settings]
    vary = checks.choice("vary", vary or (not_fixed or efforts)[0], efforts)
    curve: dict[int, float] = {}
    powers: dict[int, float] = {}

    def reaches(effort: int) -> bool:
        fit = partial(_interval, quantity=quantity, level=level)
        surveys, _ = run_surveys(_with_effort(plan, vary, effort), fit, runs, seed, jobs, progress)
        widths = [math.inf if found is None else found.width / 2 / truth[found.quantity] for found, truth in surveys]
        # This median is one of the widths; interpolating between infinite ones would give NaN.
        curve[effort] = float(np.quantile(widths, 0.5, method="inverted_cdf"))
        if power is None:
            return curve[effort] <= precision
        powers[effort] = float(np.mean([found is not None and found.upper < 1 for found, _ in surveys]))
        return powers[effort] >= power

    if vary == "spacing":
        is_reached = [reaches(each) for each in sorted({math.ceil(plan.design["sigma"] * each) for each in _SPACINGS})]
        effort = min(curve, key=curve.__getitem__) if any(is_reached) else None
    else:
        effort = _least_effort(reaches, _possible_range(plan, vary))
    chosen = plan.design | {vary: effort or max(curve)}
    criteria = _arnason_criteria(plan.population, chosen["marked"], chosen["sightings"]) if model == "arnason" else None
    fixed = {name: value for name, value in plan.settings.items() if name != vary}
    return Design(
        model=model,
        population=plan.population,
        precision=precision,
        vary=vary,
        effort=effort,
        settings=fixed,
        curve=tuple(sorted(curve.items())),
        criteria=criteria,
        level=level,
        runs=runs,
        seed=seed,
        quantity=quantity or _main_quantity(plan),
        power=power,
        power_curve=tuple(sorted(powers.items())),
    )


def _checked_power(plan: Plan, quantity: str | None, power: float | None) -> float | None:
    """Return the wanted power, or None if the aim is a precision."""
    if power is None:
        return _USUAL_POWER if plan.design.get("decline") and quantity is None else None
    if "decline" not in plan.design:
        raise InputError(f"power is that of detecting a decline, which {plan.model} does not simulate; use jolly-seber")
    if not plan.design["decline"]:
        raise InputError("power needs the decline that is to be detected, such as a decline of 0.05 in each gap")
    if quantity not in (None, MEAN_GROWTH):
        raise InputError("give a quantity, for its precision, or else a power to detect a decline, but not both")
    return checks.share("power", power)


def _checked_quantity(plan: Plan, quantity: str | None) -> str | None:
    """Return a quantity that both the simulation and the fit have, or None for the main one."""
    if quantity is None:
        return None
    truth = plan.draw(np.random.default_rng(0)).truth
    return checks.choice("quantity", quantity, [name for name in truth if "[" not in name or name == quantity])


def _main_quantity(plan: Plan) -> str:
    """Return the name of the headline's quantity, or just N for any population size."""
    model = plan.survey(np.random.default_rng(0)).model
    return "N" if model is None or is_size(model.analysis.solver.main) else model.analysis.solver.main


class _Interval(NamedTuple):
    quantity: str
    width: float = math.inf
    upper: float = math.inf


class _Range(NamedTuple):
    """The efforts from `least` to `most` that a search may try, and the one at which it starts."""

    least: int
    start: int
    most: int


def _with_effort(plan: Plan, vary: str, effort: int) -> Plan:
    return replace(plan, design=plan.design | {vary: effort})


def _interval(model: Model, seed: int, quantity: str | None, level: float) -> _Interval:
    """Return the maximum-likelihood interval of a quantity, by default the main one, or else an infinite one."""
    name = quantity or model.analysis.solver.main
    rows = fitting.likelihood_rows(model.analysis, level, [name])
    if quantity and not any(row.quantity == name for row in rows):  # its interval is not a profile
        rows = fitting.likelihood_rows(model.analysis, level)
    best = headline.best_fit(name, rows)
    if best is None or best.value is None or best.lower is None or best.upper is None:
        return _Interval(name)
    return _Interval(name, best.upper - best.lower, best.upper)


def _possible_range(plan: Plan, vary: str) -> _Range:
    """Return the range of efforts that the design allows, which is found by trying to simulate them."""

    def fault(effort: int) -> InputError | None:
        try:
            _with_effort(plan, vary, effort).survey(np.random.default_rng(0))
        except InputError as error:
            return error
        return None

    usual = plan.design[vary]
    guesses = (usual, usual // 4, usual // 20, 3, 2)
    start = next((effort for effort in guesses if effort and not fault(effort)), None)
    if start is None:
        raise fault(usual) or InputError("this design is impossible")
    practical = _MOST.get(vary) or min(_MOST_PER_ANIMAL * plan.population, checks.MAX_COUNT)
    most = max(practical, start)
    least = _least_effort(lambda effort: not fault(effort), _Range(1, start, start), resolution=0)
    too_much = _least_effort(lambda effort: bool(fault(effort)), _Range(start, start, most), resolution=0)
    return _Range(least or 1, start, too_much - 1 if too_much else most)


def _least_effort(reaches: Callable[[int], bool], within: _Range, resolution: float = _RESOLUTION) -> int | None:
    """Return the least effort in the range for which `reaches` is true, or None if it is false even at the most.

    The effort doubles until it suffices. The bracket is then bisected until its width is 1, or `resolution` of the
    effort.
    """
    short, enough = within.least - 1, within.start
    while not reaches(enough):
        if enough == within.most:
            return None
        short, enough = enough, min(2 * enough, within.most)
    while enough - short > max(1, resolution * enough):
        middle = (short + enough) // 2
        if reaches(middle):
            enough = middle
        else:
            short = middle
    return enough


def _arnason_criteria(N: int, M: int, n: int) -> dict[str, Json]:
    """Return Arnason's criteria for N animals, M marks and n sightings, with the least n that would meet them."""

    def are_met(sightings: int) -> bool:
        return design_criteria(*expected_statistics(sightings, N, M))

    m, distinct = expected_statistics(n, N, M)
    enough = _least_effort(are_met, _Range(1, n, max(n, _MOST_PER_ANIMAL * N)), resolution=0)
    return {
        "expected_marked_sightings": m,
        "expected_distinct": distinct,
        "met": design_criteria(m, distinct),
        "least_sightings": enough,
    }
