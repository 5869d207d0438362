"""Observed counts against those that the model expects."""

from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from recapture.output.chart import Chart
from recapture.output.plots.style import ORANGE, SKY, label, legend

_MOST_CELLS = 18


def cells_to_show(observed: np.ndarray, expected: np.ndarray) -> int:
    """Return how many cells to show, so that a run of empty ones at the end is cut to one. It may exceed the length."""
    return int(np.flatnonzero((observed > 0) | (expected > 0.05)).max(initial=0)) + 2


def frequencies(times: np.ndarray, observed: np.ndarray, expected: np.ndarray) -> Chart:
    """Chart the numbers of animals, observed and expected, that were caught or seen each number of `times`."""

    def draw(ax: Axes) -> None:
        shown = slice(cells_to_show(observed, expected))
        ax.bar(times[shown], observed[shown], color=SKY, label="observed")
        ax.plot(times[shown], expected[shown], "o-", color=ORANGE, ms=4, lw=1, label="expected under the model")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(ticker.MaxNLocator(integer=True))
        ax.set(xlabel="Times caught or seen", ylabel="Animals")
        legend(ax)

    return Chart("frequencies", "Animals by the times they were caught or seen, observed and expected.", draw)


def overlaps(labels: Sequence[str], observed: np.ndarray, expected: np.ndarray) -> Chart:
    """Chart the cases observed and expected on each combination of lists, or on the commonest if there are many."""
    shown = np.argsort(-np.maximum(observed, expected), kind="stable")[:_MOST_CELLS]

    def draw(ax: Axes) -> None:
        y = np.arange(len(shown))
        ax.barh(y, observed[shown], color=SKY, label="observed")
        ax.plot(expected[shown], y, "o", color=ORANGE, ms=4, label="expected")
        ax.set_yticks(y, [label(labels[i]) for i in shown], fontsize=8)
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
        ax.set(xlabel="Cases", ylim=(len(shown) - 0.4, -0.6))
        legend(ax)

    which = "each combination of lists" if len(shown) == len(labels) else f"the {len(shown)} commonest combinations"
    return Chart("overlaps", f"The cases on {which}, observed and expected under the model.", draw)
