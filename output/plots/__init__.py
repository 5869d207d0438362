"""Plots of results. Each draws on the axes that it is given."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from recapture.inference.results import Result
from recapture.output.plots import counts, distributions, intervals, likelihood
from recapture.output.plots.style import BLUE, GREY, ORANGE, SIZE, any_script, axes, legend, set_range
from recapture.surveys import checks
from recapture.surveys.errors import InputError

__all__ = ["KINDS", "any_script", "for_report", "plot", "plot_design", "size_for"]


class Kind(NamedTuple):
    draw: Callable[[Result, str, Any], None]
    caption: str


KINDS = {
    "posterior": Kind(
        distributions.posterior, "The posterior of {quantity}, with its median and equal-tailed interval."
    ),
    "profile": Kind(
        likelihood.profile, "The profile likelihood of {quantity}. Its interval is the part above the cut."
    ),
    "estimates": Kind(intervals.estimates, "The estimates of {quantity}. An arrow marks an interval that runs on."),
    "sensitivity": Kind(
        distributions.sensitivity,
        "The posterior of {quantity} under other priors. Close curves mean that the data decide.",
    ),
    "frequencies": Kind(counts.frequencies, "Animals by the times they were caught or seen, observed and expected."),
    "contours": Kind(likelihood.contours, "Joint confidence regions for N and M."),
    "population": Kind(intervals.population, "The population on each occasion."),
    "predictive": Kind(counts.predictive, "The counts observed, against replicates drawn from the fitted model."),
}


def _main(result: Result, kind: str) -> str:
    if hasattr(result.model, "models"):
        return "N_total" if kind == "posterior" else result.model._first._main
    return result.model._main


def size_for(result: Result, kind: str) -> tuple[float, float]:
    rows = len(intervals.rows_of(result, _main(result, kind))) if kind == "estimates" else 0
    return SIZE[0], max(SIZE[1], 0.6 + 0.17 * min(rows, 60))


def plot(result: Result, kind: str | None, quantity: str | None, ax: Any) -> Any:
    grouped = hasattr(result.model, "models")
    usual = "posterior" if (result.posteriors or result.draws) and not grouped else "estimates"
    kind = checks.choice("kind", kind or usual, KINDS)
    if grouped and kind not in ("estimates", *(("posterior", "predictive") if result.draws else ())):
        raise InputError(f"the {kind} plot is of one group: fit that group's own model, from .models[label]")
    ax = axes(ax, size_for(result, kind))
    KINDS[kind].draw(result, quantity or _main(result, kind), ax)
    return ax


def for_report(result: Result) -> Iterator[tuple[str, str | None]]:
    """The plots that this result can give."""
    model, grouped = result.model, hasattr(result.model, "models")
    main = _main(result, "posterior")
    shown = [main, *(name for name in ("M", "birth_rate", "death_rate") if name in result.posteriors)]
    if main in result.posteriors or result.draws:
        yield from (("posterior", name) for name in shown)
    if intervals.rows_of(result, _main(result, "estimates")):
        yield "estimates", None
    if not (grouped or model._is_empty()):
        yield from (
            ("profile", name)
            for name in shown[:2]
            if name in model._curves and not math.isnan(model.profile(name).lower)
        )
        if main in result.posteriors:
            yield "sensitivity", None
        if getattr(model, "_case", 0) == 4:
            yield "contours", None
        if any(row.quantity.startswith("N[") and row.value and row.value < math.inf for row in result.estimates):
            yield "population", None
        if model._frequencies() is not None:
            yield "frequencies", None
    if result._predictive:
        yield "predictive", None


def plot_design(plan: Any, ax: Any) -> Any:
    ax = axes(ax)
    finite = [(effort, 100 * precision) for effort, precision in plan.curve if precision < math.inf]
    ax.plot([x for x, _ in finite], [y for _, y in finite], "o-", color=BLUE, markersize=4, label="median survey")
    ax.axhline(100 * plan.precision, color=GREY, linestyle="--", linewidth=1, label="wanted")
    if plan.effort:
        ax.axvline(plan.effort, color=ORANGE, linewidth=1.2, label=f"{plan.vary} = {plan.effort:,}")
    set_range(ax, "x", 0.9 * plan.curve[0][0], 1.1 * plan.curve[-1][0])
    ax.set(xlabel=f"Effort: {plan.vary}", ylabel="Half-width of the interval, % of N", ylim=(0, None))
    legend(ax, 3)
    return ax
