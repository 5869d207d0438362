"""The least field work that reaches a wanted precision."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from recapture.estimators.arnason import design_criteria, expected_statistics
from recapture.inference.results import Json
from recapture.models.driver import fitting, headline
from recapture.models.model import Model
from recapture.output.design import Design
from recapture.studies.surveys import Plan, run_surveys
from recapture.surveys import checks
from recapture.surveys.errors import InputError

_EFFORTS = ("effort", "sightings", "caught", "recaptured", "occasions", "marked")
_RESOLUTION = 0.02  # of the effort; the simulation's own error is larger
_MOST_PER_ANIMAL = 200  # sightings or captures; no survey does more
_MOST_OCCASIONS = 100


def design(
    model: str,
    population: int,
    precision: float = 0.25,
    *,
    vary: str | None = None,
    runs: int = 300,
    seed: int | None = None,
    level: float = 0.95,
    jobs: int | None = None,
    progress: bool | None = None,
    **settings: object,
) -> Design:
    """Find the least effort at which half of all surveys give an interval within plus or minus `precision` of N.

    The interval is the maximum-likelihood one, and the search is by simulation. The result is a `Design`.

    Parameters
    ----------
    model : str
        The name of the model, such as "petersen".
    population : int
        Your guess of N.
    precision : float, default 0.25
        The wanted half-width of the interval, as a share of N.
    vary : str, optional
        The setting to find: "effort", "sightings", "caught", "recaptured", "occasions" or "marked". By default it is
        the first of these that the model has and that `settings` leave free.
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
    efforts = [name for name in _EFFORTS if name in plan.settings]
    not_fixed = [name for name in efforts if name not in settings]
    vary = checks.choice("vary", vary or (not_fixed or efforts)[0], efforts)
    curve: dict[int, float] = {}

    def reaches(effort: int) -> bool:
        surveys, _ = run_surveys(
            _with_effort(plan, vary, effort), partial(_width, level=level), runs, seed, jobs, progress
        )
        widths = [math.inf if found is None else found.width / 2 / truth[found.quantity] for found, truth in surveys]
        # This median is one of the widths; interpolating between infinite ones would give NaN.
        curve[effort] = float(np.quantile(widths, 0.5, method="inverted_cdf"))
        return curve[effort] <= precision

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
    )


class _Interval(NamedTuple):
    quantity: str
    width: float


class _Range(NamedTuple):
    """The efforts from `least` to `most` that a search may try, and the one at which it starts."""

    least: int
    start: int
    most: int


def _with_effort(plan: Plan, vary: str, effort: int) -> Plan:
    return replace(plan, design=plan.design | {vary: effort})


def _width(model: Model, seed: int, level: float) -> _Interval:
    """Return the width of the maximum-likelihood interval of the main quantity, or infinity if there is none."""
    main = model.analysis.solver.main
    best = headline.best_fit(main, fitting.likelihood_rows(model.analysis, level, [main]))
    if best is None or best.value is None or best.lower is None or best.upper is None:
        return _Interval(main, math.inf)
    return _Interval(main, best.upper - best.lower)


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
    practical = _MOST_OCCASIONS if vary == "occasions" else min(_MOST_PER_ANIMAL * plan.population, checks.MAX_COUNT)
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
