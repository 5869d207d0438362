"""Plots of a depletion by removal passes, and of a run of fish by stratum."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from recapture.inference.results import Estimate
from recapture.output.chart import Chart
from recapture.output.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    SKY,
    legend,
    set_labels,
    set_range,
    values_and_limits,
)

_FURTHEST = 3  # times the total catch; an estimate beyond is left off the axis


def depletion(catches: np.ndarray, effort: np.ndarray | None, lines: Mapping[str, tuple[float, float]]) -> Chart:
    """Chart the catch of each pass, per unit of any `effort`, against the total catch before it.

    `lines` holds up to two fitted lines by name. Each is its intercept at no earlier catch, and the N at which it is 0.
    """

    def draw(ax: Axes) -> None:
        rate = catches if effort is None else catches / effort
        ax.plot(np.cumsum(catches) - catches, rate, "o", color=BLUE, label="passes", clip_on=False, zorder=3)
        for (name, (intercept, N)), colour, style in zip(lines.items(), (ORANGE, GREY), ("-", "--")):
            ax.plot([0, N], [intercept, 0], style, color=colour, linewidth=1.2, label=f"{name}: N = {N:,.0f}")
        end = min(max([catches.sum(), *(N for _, N in lines.values())]), _FURTHEST * catches.sum())
        set_range(ax, "x", 0, 1.04 * end)
        set_range(ax, "y", 0, 1.08 * max([rate.max(), *(intercept for intercept, _ in lines.values())]))
        ax.set(xlabel="Catch before the pass", ylabel="Catch" if effort is None else "Catch for each unit of effort")
        legend(ax, 3)

    caption = "The depletion. With constant catchability the passes lie near a line, which reaches 0 at N."
    return Chart("depletion", caption, draw)


def run(
    unit: str, strata: Sequence[str], caught: np.ndarray, verb: str, rows: Sequence[Estimate], level: float
) -> Chart:
    """Chart the animals `caught` in each stratum as bars, with the estimated size of each stratum.

    `unit` labels the axis of strata, and `verb` the bars, as in "caught" or "released". `rows` has an estimate for each
    of the `strata`, or is empty.
    """

    def draw(ax: Axes) -> None:
        x, (value, lower, upper) = np.arange(len(strata)), values_and_limits(rows)
        ax.bar(x, caught, color=SKY, label=verb)
        high = 1.08 * max(caught.max(), 1)
        if rows:
            high = max(high, min(1.04 * np.nanmax(np.fmax(upper, value)), 3 * np.nanmax(value)))
            ax.vlines(x, lower, np.minimum(upper, high), color=BLUE, linewidth=1.1)
            ax.plot(x, value, "o-", color=BLUE, markersize=4, linewidth=0.8, label="estimated")
            for stratum in x[upper > high]:
                ax.plot(stratum, high, "^", color=BLUE, ms=4, clip_on=False)
        set_range(ax, "y", 0, high)
        set_labels(ax, x, strata)
        ax.set(xlabel=unit, ylabel="Animals")
        legend(ax)

    caption = f"The animals {verb} in each stratum, and all that were there, with {100 * level:g}% intervals."
    return Chart("run", caption, draw)
