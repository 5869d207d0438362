"""The profile likelihood, and Arnason's joint contours."""

import math
from typing import Any

import numpy as np

from recapture.inference.results import Result
from recapture.output.blocks import figure
from recapture.output.plots.style import BLUE, GREY, ORANGE, SKY, legend, needs_log, set_range, spaced
from recapture.surveys.errors import InputError


def _window(found: Any, wider: Any) -> tuple[float, float]:
    """To the limits of a wider interval, or a good way towards them if they are infinite or far."""
    curve = found.curve
    centre = found.value if math.isfinite(found.value) else curve.guess
    if math.isfinite(curve.lower):
        near = max(centre, found.lower if math.isfinite(found.lower) else 0)
        return max(wider.lower, found.lower / 3), min(
            wider.upper, 3 * found.upper if found.upper < math.inf else 100 * near
        )
    return max(wider.lower, centre - 30 * curve.unit), min(wider.upper, centre + 30 * curve.unit)


def profile(result: Result, quantity: str, ax: Any) -> None:
    found = result.model.profile(quantity, result.level)
    low, high = _window(found, result.model.profile(quantity, 1 - (1 - result.level) / 25))
    x = spaced(low, high, 120)
    ax.plot(x, found(x), color=BLUE)
    ax.axhline(found.cut, color=GREY, linestyle="--", linewidth=1, label=f"cut at {found.cut:.2f}")
    named = f"{100 * result.level:g}%: {figure(found.lower)} to {figure(found.upper)}"
    ax.axvspan(max(found.lower, low), min(found.upper, high), color=SKY, alpha=0.3, linewidth=0, label=named)
    if math.isfinite(found.value):
        ax.plot(found.value, 0, "o", color=ORANGE, clip_on=False, label=f"maximum {figure(found.value)}")
    set_range(ax, "x", low, high)
    ax.set(xlabel=quantity + " (log scale)" * needs_log(low, high), ylabel="Log-likelihood below its maximum")
    ax.set_ylim(2.6 * found.cut, -0.1 * found.cut)
    legend(ax, 3)


def contours(result: Result, quantity: str, ax: Any) -> None:
    model = result.model
    if model.name != "arnason" or model._case != 4:
        raise InputError("contours are drawn for arnason, when its likelihood has a maximum")
    best = {name: model.profile(name) for name in "NM"}
    (left, right), (bottom, top) = (_window(best[name], model.profile(name, 0.999)) for name in "NM")
    seen, released = model._survey.distinct, model._survey.released
    N, M = np.meshgrid(spaced(left, right), spaced(bottom, top))
    with np.errstate(all="ignore"):
        height = np.where(N > M, model._likelihood.kernel(N, M) - best["N"].maximum, -np.inf)
    # With two parameters, the region of a given confidence is where the relative likelihood exceeds 1 minus it.
    levels = {math.log(1 - share): f"{100 * share:g}%" for share in (0.99, 0.95, 0.8, 0.5)}
    lines = ax.contour(N, M, np.maximum(height, -50), list(levels), colors=BLUE, linestyles="solid", linewidths=1)
    shade = {"facecolor": "none", "edgecolor": "#bbbbbb", "hatch": "///", "linewidth": 0, "zorder": 0}
    ax.axhspan(
        min(bottom, seen),
        seen,
        **shade,
        label="inadmissible: M below the marks seen" + " or above those released" * bool(released and released < top),
    )
    if released and released < top:
        ax.axhspan(released, top, **shade)
    ax.plot(best["N"].value, best["M"].value, "o", color=ORANGE, label="maximum")
    set_range(ax, "x", left, right)
    set_range(ax, "y", bottom, top)
    ax.clabel(lines, fmt=levels, fontsize=8)
    ax.set(xlabel="N, animals" + " (log scale)" * needs_log(left, right), ylabel="M, marks alive")
    legend(ax, 1 if released and released < top else 2)
