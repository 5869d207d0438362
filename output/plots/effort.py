"""The plots of a survey's precision and power against its effort."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes

from recapture.output.chart import Chart
from recapture.output.plots.style import BLUE, GREY, ORANGE, legend, set_range

Curve = Sequence[tuple[int, float]]  # each effort, with what it reached


def precision(curve: Curve, wanted: float, kind: str, enough: int | None, quantity: str) -> Chart:
    """Chart precision against effort, whose name is `kind`. `enough` is the least that gives the `wanted` one."""

    def draw(ax: Axes) -> None:
        _against_effort(ax, curve, "median survey", wanted, kind, enough)
        ax.set(ylabel=f"Half-width of the interval, % of {quantity}", ylim=(0, None))

    return Chart("precision", "The precision of the median survey.", draw)


def power(curve: Curve, wanted: float, kind: str, enough: int | None) -> Chart:
    """Chart the power to detect a decline against effort, in the same way."""

    def draw(ax: Axes) -> None:
        _against_effort(ax, curve, "power", wanted, kind, enough)
        ax.set(ylabel="Surveys that show the decline, %", ylim=(0, 100))

    return Chart("power", "The share of surveys whose interval for growth lies wholly below 1.", draw)


def _against_effort(ax: Axes, curve: Curve, label: str, wanted: float, kind: str, enough: int | None) -> None:
    finite = {effort: 100 * reached for effort, reached in curve if reached < math.inf}
    ax.plot(list(finite), list(finite.values()), "o-", color=BLUE, markersize=4, label=label)
    ax.axhline(100 * wanted, color=GREY, linestyle="--", linewidth=1, label="wanted")
    if enough:
        ax.axvline(enough, color=ORANGE, linewidth=1.2, label=f"{kind} = {enough:,}")
    set_range(ax, "x", 0.9 * curve[0][0], 1.1 * curve[-1][0])
    ax.set(xlabel=f"Effort: {kind}")
    legend(ax, 3)
