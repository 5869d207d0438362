"""The plot of a survey's precision against its effort."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes

from recapture.output.chart import Chart
from recapture.output.plots.style import BLUE, GREY, ORANGE, legend, set_range


def precision(curve: Sequence[tuple[int, float]], wanted: float, kind: str, enough: int | None) -> Chart:
    """Chart precision against effort, whose name is `kind`.

    `curve` holds each effort with its precision. `enough` is the least effort that gives the `wanted` one, if any does.
    """

    def draw(ax: Axes) -> None:
        finite = {effort: 100 * reached for effort, reached in curve if reached < math.inf}
        ax.plot(list(finite), list(finite.values()), "o-", color=BLUE, markersize=4, label="median survey")
        ax.axhline(100 * wanted, color=GREY, linestyle="--", linewidth=1, label="wanted")
        if enough:
            ax.axvline(enough, color=ORANGE, linewidth=1.2, label=f"{kind} = {enough:,}")
        set_range(ax, "x", 0.9 * curve[0][0], 1.1 * curve[-1][0])
        ax.set(xlabel=f"Effort: {kind}", ylabel="Half-width of the interval, % of N", ylim=(0, None))
        legend(ax, 3)

    return Chart("precision", "The precision of the median survey.", draw)
