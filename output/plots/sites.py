"""The populations of one time: each site's beside the others, or a single one beside its catch."""

import math

import numpy as np
from matplotlib.axes import Axes

from recapture.inference.results import Estimate
from recapture.output import rounding
from recapture.output.chart import SIZE, Chart
from recapture.output.plots.series import Line
from recapture.output.plots.style import BLUE, GREY, SKY, label, set_range

_MOST_LISTED = 40
_FURTHEST = 4  # times the largest estimate


def in_order(sites: Line, names: list[str], quantity: str, level: float) -> Chart:
    """Chart the sites that have these `names`, from the largest down."""
    value, lower, upper = sites.figures
    order = np.argsort(-value, kind="stable")
    high = 1.05 * min(np.nanmax(np.fmax(upper, value)), _FURTHEST * np.nanmax(value)) or 1.0

    def draw(ax: Axes) -> None:
        y, is_listed = np.arange(len(order)), len(order) <= _MOST_LISTED
        ax.hlines(y, lower[order], np.minimum(upper[order], high), color=BLUE, linewidth=1.2 if is_listed else 0.4)
        faces = np.where(np.array(sites.is_open)[order], "white", BLUE)
        ax.scatter(value[order], y, 20 if is_listed else 4, edgecolors=BLUE, facecolors=faces, zorder=3, clip_on=False)
        for place in y[upper[order] > high]:
            ax.plot(high, place, marker=9, color=BLUE, markersize=5, clip_on=False)
        if is_listed:
            ax.set_yticks(y, [label(names[i], 28) for i in order], fontsize=9)
        else:
            ax.set_ylabel("Groups, from the largest")
        set_range(ax, "x", 0, high)
        ax.set(xlabel=quantity, ylim=(len(order) - 0.4, -0.6))

    caption = f"{quantity} in each group, with {100 * level:g}% intervals."
    caption += " A hollow point was not surveyed." * any(sites.is_open)
    caption += " An arrow marks an interval that runs on." * bool((upper > high).any())
    return Chart("sites", caption, draw, (SIZE[0], 1.0 + 0.2 * len(order) if len(order) <= _MOST_LISTED else 4.5))


def alone(row: Estimate, least: float, level: float) -> Chart:
    """Chart one population with its interval, and the `least` number of animals that the data prove."""
    value, lower, upper = np.array([row.value, row.lower, row.upper], dtype=float)
    high, written = 1.08 * min(np.fmax(upper, value), 3 * _FURTHEST * value) or 1.0, rounding.with_limits(row, True)

    def draw(ax: Axes) -> None:
        ax.hlines(0, lower, min(upper, high), color=BLUE, linewidth=2.5)
        ax.plot(value, 0, "o", color=BLUE, markersize=8)
        if upper > high:
            ax.plot(high, 0, marker=9, color=BLUE, markersize=9, clip_on=False)
        side = "left" if value < 0.25 * high else "right" if value > 0.75 * high else "center"
        start = {"left": lower, "right": min(upper, high), "center": value}[side]
        ax.annotate(written, (start, 0), (0, 9), textcoords="offset points", ha=side, color=BLUE)
        if least:
            ax.barh(-1, least, 0.45, color=SKY)
            is_long = least > 0.8 * high
            ax.annotate(
                f"{math.floor(least):,}",
                (least, -1),
                (-4 if is_long else 4, 0),
                textcoords="offset points",
                va="center",
                ha="right" if is_long else "left",
                color="black" if is_long else GREY,
            )
        ax.set_yticks([0, -1][: 1 + bool(least)], ["estimated", "known to\nbe there"][: 1 + bool(least)])
        set_range(ax, "x", 0, high)
        ax.set(xlabel="Population", ylim=(-1.5 if least else -0.6, 0.8))

    caption = f"The estimate of the population, with its {100 * level:g}% interval."
    return Chart("population", caption + " The arrow shows that it runs on." * bool(upper > high), draw, (SIZE[0], 1.9))
