"""Estimates with their intervals: side by side, and over time."""

import math
from typing import Any

import numpy as np

from recapture.inference.results import Estimate, Result
from recapture.output.plots.style import BLUE, GREY, ORANGE, SKY, label, legend, needs_log, set_range
from recapture.surveys.errors import InputError

_MOST_LABELS = 60


def rows_of(result: Result, quantity: str) -> list[Estimate]:
    rows = [row for row in result.estimates if row.quantity == quantity and (row.value or row.lower) is not None]
    rows = [row for row in rows if any(x is not None and math.isfinite(x) for x in (row.value, row.lower))]
    if len({row.group for row in rows}) < 2:
        return rows
    preferred = {
        row.group: row
        for method in ("conditional-mle", "mle", "mcmc", "posterior")
        for row in rows
        if row.method == method
    }
    return list(preferred.values())


def _range(rows: list[Estimate]) -> tuple[float, float]:
    known = np.array([(row.value, row.lower, row.upper) for row in rows], dtype=float)
    low, high = known[np.isfinite(known)].min(), known[np.isfinite(known)].max()
    if low > 0:
        high = min(high, 1000 * np.median(known[np.isfinite(known)]))
    return (low / 1.2, high * 1.3) if needs_log(low, high) else (low - 0.06 * (high - low), high + 0.12 * (high - low))


def estimates(result: Result, quantity: str, ax: Any) -> None:
    if not (rows := rows_of(result, quantity)):
        raise InputError(f"this fit has no estimate of {quantity} to plot")
    low, high = _range(rows)
    for y, row in enumerate(rows):
        colour = BLUE if row.method in ("posterior", "mcmc") else GREY
        if row.lower is not None and row.upper is not None:
            ax.plot([max(row.lower, low), min(row.upper, high)], [y, y], color=colour, linewidth=1.6)
            if row.upper > high:
                ax.plot(high, y, ">", color=ORANGE, clip_on=False)
        if row.value is not None and row.value <= high:
            ax.plot(row.value, y, "o", color=colour, markersize=5 if len(rows) <= _MOST_LABELS else 2)
    every = math.ceil(len(rows) / _MOST_LABELS)
    ax.set_yticks(range(0, len(rows), every), [label(row.group or row.method) for row in rows[::every]])
    set_range(ax, "x", low, high)
    scale = ", log scale" * needs_log(low, high)
    ax.set(xlabel=f"{quantity}, with {100 * result.level:g}% intervals{scale}", ylim=(len(rows) - 0.4, -0.6))


def population(result: Result, quantity: str, ax: Any) -> None:
    by_method = {
        method: [r for r in result.estimates if r.quantity.startswith("N[") and r.method == method]
        for method in ("mle", "posterior", "mcmc")
    }
    if not any(by_method.values()) or result._parts:
        raise InputError("this fit has no population by occasion to plot")
    days = result.model.data.get("day") or range(1, max(map(len, by_method.values())) + 1)
    if rows := by_method["posterior"] or by_method["mcmc"]:
        x = [days[int(row.quantity[2:-1]) - 1] for row in rows]
        band = [row.lower for row in rows], [row.upper for row in rows]
        ax.fill_between(x, *band, color=SKY, alpha=0.4, linewidth=0, label=f"{100 * result.level:g}% limits")
        ax.plot(x, [row.value for row in rows], color=BLUE, label="posterior median")
    ax.plot(
        days[: len(by_method["mle"])],
        np.array([row.value for row in by_method["mle"]], float),
        "o",
        color=ORANGE,
        markersize=4,
        label="maximum likelihood",
    )
    low, high = _range(rows + [Estimate("N", "mle", row.value) for row in by_method["mle"]])
    set_range(ax, "y", low, high)
    set_range(ax, "x", days[0] - 0.03 * (days[-1] - days[0]), days[-1] + 0.03 * (days[-1] - days[0]), log=False)
    if len(days) < 8:
        ax.set_xticks(list(days))
    ax.set(xlabel="Day" if "day" in result.model.data else "Occasion", ylabel="Population")
    legend(ax, 3)
