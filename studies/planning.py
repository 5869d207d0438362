"""The least field work that reaches a wanted precision."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from recapture.estimators.arnason import design_criteria, expected_statistics
from recapture.inference.results import SCHEMA, strict_json
from recapture.inference.views import Shown, view
from recapture.models import fitting
from recapture.models.base import Model
from recapture.studies.surveys import Plan, run_surveys
from recapture.surveys import checks
from recapture.surveys.errors import InputError

_EFFORTS = ("sightings", "caught", "recaptured", "occasions", "marked")
_RESOLUTION = 0.02  # of the effort; the simulation's own error is larger
_MOST_PER_ANIMAL = 200  # sightings or captures; no survey does more


@dataclass(frozen=True, repr=False)
class Design(Shown):
    """`effort` is the least value of the setting `vary` that reaches `precision`, or None if none does.

    `curve` holds each effort tried with its precision. `criteria` are Arnason's, for that model alone.
    """

    model: str
    population: int
    precision: float
    vary: str
    effort: int | None
    settings: dict[str, Any]
    curve: tuple[tuple[int, float], ...]
    criteria: dict[str, Any] | None
    level: float
    runs: int
    seed: int

    _layout = "of_design"

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        curve = [{"effort": effort, "precision": precision} for effort, precision in self.curve]
        return strict_json({"schema": SCHEMA} | vars(self) | {"curve": curve})

    def plot(self, *, ax: Any = None) -> Any:
        """Draw precision against effort on matplotlib axes, and return them."""
        return view("plots").plot_design(self, ax)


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
    **settings: Any,
) -> Design:
    """The least effort at which half of all surveys give an interval no wider than plus or minus `precision` of N.

    `population` is your guess of N. `vary` names the effort ("sightings", "caught", "occasions", "marked" or
    "recaptured"); `settings` fix the rest, as in `simulate`. The interval is the maximum-likelihood one.

    >>> import recapture as rc
    >>> plan = rc.design("petersen", 1000, 0.25, marked=200, seed=1)
    >>> 230 < plan.effort < 290
    True
    """
    plan = Plan.of(model, population, settings, None)
    precision, level, seed = checks.share("precision", precision), checks.share("level", level), checks.seed(seed)
    efforts = [name for name in _EFFORTS if name in plan.settings]
    vary = checks.choice("vary", vary or next((name for name in efforts if name not in settings), efforts[0]), efforts)
    curve: dict[int, float] = {}

    def reaches(effort: int) -> bool:
        trial = replace(plan, design=plan.design | {vary: effort})
        surveys, _ = run_surveys(trial, partial(_width, level=level), runs, seed, jobs, progress)
        widths = [math.inf if found is None else found[0] / 2 / truth[found[1]] for found, truth in surveys]
        curve[effort] = float(np.quantile(widths, 0.5, method="inverted_cdf"))
        return curve[effort] <= precision

    effort = _least(reaches, *_possible_range(plan, vary))
    chosen = plan.design | {vary: effort or max(curve)}
    criteria = _arnason_criteria(plan.population, chosen["marked"], chosen["sightings"]) if model == "arnason" else None
    fixed = {name: value for name, value in plan.settings.items() if name != vary}
    return Design(
        model,
        plan.population,
        precision,
        vary,
        effort,
        fixed,
        tuple(sorted(curve.items())),
        criteria,
        level,
        runs,
        seed,
    )


def _width(model: Model, seed: int, level: float) -> tuple[float, str]:
    best = fitting.best_fit(model, fitting.estimates(model, level, [model._main], posteriors=False))
    if best is None or best.value is None or best.lower is None or best.upper is None:
        return math.inf, model._main
    return best.upper - best.lower, model._main


def _possible_range(plan: Plan, vary: str) -> tuple[int, int, int]:
    """The least effort that the design allows, one to start from, and the most."""

    def fault(effort: int) -> InputError | None:
        try:
            replace(plan, design=plan.design | {vary: effort}).survey(np.random.default_rng(0))
        except InputError as error:
            return error
        return None

    start = plan.design[vary]
    valid = next((effort for effort in (start, start // 4, start // 20, 3, 2) if effort and not fault(effort)), None)
    if valid is None:
        raise fault(start) or InputError("this design is impossible")
    most = 100 if vary == "occasions" else min(_MOST_PER_ANIMAL * plan.population, checks.MAX_COUNT)
    too_much = _least(lambda effort: bool(fault(effort)), valid, valid, max(most, valid), 0)
    return (
        _least(lambda effort: not fault(effort), 1, valid, valid, 0) or 1,
        valid,
        too_much - 1 if too_much else max(most, valid),
    )


def _least(reaches: Any, least: int, start: int, most: int, resolution: float = _RESOLUTION) -> int | None:
    """Double or halve to bracket the first effort that suffices, then bisect."""
    low, high, effort = least - 1, None, start
    while True:
        low, high = (low, effort) if reaches(effort) else (effort, high)
        if high is None and low == most:
            return None
        if high is not None and high - low <= max(1, resolution * high):
            return high
        effort = min(2 * effort, most) if high is None else (low + high) // 2


def _arnason_criteria(N: int, M: int, n: int) -> dict[str, Any]:
    m, distinct = expected_statistics(n, N, M)
    enough = _least(lambda effort: design_criteria(*expected_statistics(effort, N, M)), 1, n, _MOST_PER_ANIMAL * N, 0)
    return {
        "expected_marked_sightings": m,
        "expected_distinct": distinct,
        "met": design_criteria(m, distinct),
        "least_sightings": enough,
    }
