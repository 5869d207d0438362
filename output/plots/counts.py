"""Observed counts against those that the model expects."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from recapture.inference.results import PredictiveCheck
from recapture.output.chart import Chart
from recapture.output.plots.style import BLUE, ORANGE, SKY, label, legend

_MOST_CELLS = 18
_WIDEST_RATIO = 8  # between tallies on one linear scale; beyond it the smaller would lie flat


def _cells_to_show(observed: np.ndarray, expected: np.ndarray) -> int:
    """Return how many cells to show, so that a run of empty ones at the end is cut to one. It may exceed the length."""
    return int(np.flatnonzero((observed > 0) | (expected > 0.05)).max(initial=0)) + 2


def frequencies(times: np.ndarray, observed: np.ndarray, expected: np.ndarray) -> Chart:
    """Chart the numbers of animals, observed and expected, that were caught or seen each number of `times`."""

    def draw(ax: Axes) -> None:
        shown = slice(_cells_to_show(observed, expected))
        ax.bar(times[shown], observed[shown], color=SKY, label="observed")
        ax.plot(times[shown], expected[shown], "o-", color=ORANGE, ms=4, lw=1, label="expected under the model")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(ticker.MaxNLocator(integer=True))
        ax.set(xlabel="Times caught or seen", ylabel="Animals")
        legend(ax)

    return Chart("frequencies", "Animals by the times they were caught or seen, observed and expected.", draw)


def predictive(check: PredictiveCheck) -> Chart:
    """Chart a posterior predictive check: each tally of counts, against the median and 95% range of its replicates."""

    def draw(ax: Axes) -> None:
        start, centres = 0, []
        for name, observed in check.observed.items():
            x = _draw_tally(ax, start, observed, check.replicated[name])
            centres.append(x.mean())
            start += len(x) + 1
        ax.set_xticks(centres, [textwrap.fill(name, 44 // len(centres)) for name in check.observed], fontsize=9)
        ax.tick_params(axis="x", length=0)
        ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        largest = [max(each.max(initial=0), 1) for each in check.observed.values()]
        if max(largest) > _WIDEST_RATIO * min(largest):
            ax.set_yscale("symlog", linthresh=1, linscale=0.3)
            ax.yaxis.set_major_formatter("{x:,.0f}")
            ax.set_ylim(bottom=-0.3)
        ax.set(ylabel="Count", xlabel=f"Bayesian p = {check.p:.2f}", xlim=(-1, start - 1))
        legend(ax, 3)

    return Chart("predictive", "The counts observed, against replicates drawn from the fitted model.", draw)


def _draw_tally(ax: Axes, start: int, observed: np.ndarray, replicated: np.ndarray) -> np.ndarray:
    """Draw one tally from the x position `start`, and return the positions of its cells.

    `observed` has the shape (cells,), and `replicated` (replicates, cells). Only the first tally enters the legend.
    """
    lower, middle, upper = np.quantile(replicated, [0.025, 0.5, 0.975], axis=0, method="inverted_cdf")
    cells = min(_cells_to_show(observed, upper), len(observed))
    x = start + np.arange(cells)
    labels = ("", "", "") if start else ("95% of replicates", "their median", "observed")
    ax.vlines(x, lower[:cells], upper[:cells], color=SKY, linewidth=min(6, 100 / cells), label=labels[0])
    ax.plot(x, middle[:cells], "_", color=BLUE, label=labels[1])
    ax.plot(x, observed[:cells], "o", color=ORANGE, markersize=4, label=labels[2])
    if start:
        ax.axvline(start - 1, color="#dddddd")
    return x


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
