"""The data against replicates of them, drawn from the priors or from the posterior."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from recapture.inference.results import PredictiveCheck, Replicates
from recapture.output.blocks import figure
from recapture.output.chart import Chart
from recapture.output.plots.counts import cells_to_show
from recapture.output.plots.style import BLUE, ORANGE, SKY, label, legend

_WIDEST_RATIO = 8  # between tallies on one linear scale; beyond it the smaller would lie flat
_LETTERS_ACROSS = 56  # that fit along the x axis
_MOST_BARS = 50


def of_posterior(check: PredictiveCheck) -> Chart:
    def draw(ax: Axes) -> None:
        _draw(ax, check, f"Replicates from the posterior; Bayesian p = {check.p:.2f}")

    return Chart("predictive", "The counts observed, against replicates drawn from the fitted model.", draw)


def of_priors(replicates: Replicates) -> Chart:
    def draw(ax: Axes) -> None:
        _draw(ax, replicates, "Replicates from the priors alone")

    return Chart("prior-predictive", "The counts observed, against replicates drawn from the priors alone.", draw)


def _draw(ax: Axes, found: Replicates, title: str) -> None:
    """Draw a single datum on the histogram of its replicates, and several against the ranges of theirs."""
    name, observed = next(iter(found.observed.items()))
    if len(found.observed) == 1 == len(observed):
        _draw_histogram(ax, name, observed[0], found.replicated[name][:, 0])
    else:
        _draw_tallies(ax, found)
    legend(ax, 4, title=title)


def _in_words(name: str) -> str:
    return name.replace("_", " ")


def _are_counts(values: np.ndarray) -> bool:
    return bool((values >= 0).all() and (values % 1 == 0).all())


def _draw_histogram(ax: Axes, name: str, observed: float, replicated: np.ndarray) -> None:
    low, high = np.quantile(replicated, [0.002, 0.99], method="inverted_cdf")
    low, high = min(low, observed), max(high, observed)
    if _are_counts(replicated):
        step = (high - low) // _MOST_BARS + 1
        edges = np.arange(low, high + step + 1, step) - 0.5
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    else:
        edges = np.linspace(low, high, _MOST_BARS)
    ax.stairs(np.histogram(replicated, edges)[0] / len(replicated), edges, fill=True, color=SKY, label="replicates")
    ax.axvline(observed, color=ORANGE, label=f"observed: {figure(observed)}")
    ax.set(xlabel=_in_words(name), ylabel="Share of the replicates")


def _draw_tallies(ax: Axes, found: Replicates) -> None:
    """Draw the tallies side by side, with the label of each cell beneath it and the tally's name beneath those."""
    shown = {name: _cells_shown(observed, found.replicated[name]) for name, observed in found.observed.items()}
    # A tally of few cells is spread out, to leave room for its name.
    least_width = 0.8 * sum(shown.values()) / len(shown)
    widths = {name: max(cells, least_width) + 1 for name, cells in shown.items()}
    start, total = 0.0, sum(widths.values())
    centres, names = [], []
    ticks: dict[float, str] = {}
    for name, cells in shown.items():
        x = start + widths[name] * np.arange(1, cells + 1) / (cells + 1)
        _draw_ranges(ax, x, found.observed[name][:cells], found.replicated[name][:, :cells], min(7, 150 / total))
        letters = _LETTERS_ACROSS * widths[name] / total
        ticks |= _cell_ticks(x, _cell_labels(found, name)[:cells], letters)
        centres.append(start + widths[name] / 2)
        names.append(textwrap.fill(label(_in_words(name), most=60), max(int(letters), 9), break_long_words=False))
        if start:
            ax.axvline(start, color="#dddddd")
        start += widths[name]
    ax.xaxis.remove_overlapping_locs = False
    ax.set_xticks(centres, names, fontsize=9 if len(names) < 4 else 8)
    ax.set_xticks(list(ticks), list(ticks.values()), minor=True, fontsize=8)
    ax.tick_params(axis="x", which="major", length=0, pad=18 if ticks else 6)
    ax.set_xlim(0, total)
    _scale_values(ax, found.observed, found.replicated)


def _cells_shown(observed: np.ndarray, replicated: np.ndarray) -> int:
    if not _are_counts(observed):
        return len(observed)
    return min(cells_to_show(observed, np.quantile(replicated, 0.975, axis=0, method="inverted_cdf")), len(observed))


def _cell_labels(found: Replicates, name: str) -> Sequence[str]:
    """Return the labels of a tally's cells, which count from 1 unless they were given. A single cell needs none."""
    cells = len(found.observed[name])
    return found.cells.get(name) or [str(i + 1) for i in range(cells if cells > 1 else 0)]


def _cell_ticks(x: np.ndarray, labels: Sequence[str], letters: float) -> dict[float, str]:
    """Return the labels by position, thinned so that they fit in so many `letters`."""
    step = int(len(labels) * (max(map(len, labels), default=0) + 0.5) / letters) + 1
    return dict(zip(x[::step].tolist(), map(label, labels[::step])))


def _draw_ranges(ax: Axes, x: np.ndarray, observed: np.ndarray, replicated: np.ndarray, width: float) -> None:
    """Draw one tally. `replicated` has the shape (replicates, cells). Only the first tally enters the legend."""
    limits = np.quantile(replicated, [0.025, 0.25, 0.5, 0.75, 0.975], axis=0, method="inverted_cdf")
    labels = [""] * 4 if ax.collections else ["middle 95%", "middle 50%", "median", "observed"]
    ax.vlines(x, limits[0], limits[4], color=SKY, alpha=0.45, linewidth=width, label=labels[0])
    ax.vlines(x, limits[1], limits[3], color=SKY, linewidth=width, label=labels[1])
    ax.plot(x, limits[2], "_", color=BLUE, markersize=width + 3, label=labels[2])
    ax.plot(x, observed, "o", color=ORANGE, markersize=min(4, width + 1), label=labels[3])


def _scale_values(ax: Axes, observed: Mapping[str, np.ndarray], replicated: Mapping[str, np.ndarray]) -> None:
    """Label the y axis, and give it a log scale if some counts would otherwise lie flat."""
    if not all(map(_are_counts, observed.values())):
        ax.set_ylabel("Value")
        return
    largest = [max(each.max(initial=0), 1) for each in observed.values()]
    reach = max(np.quantile(each, 0.975, axis=0).max() for each in replicated.values())
    is_log = max(*largest, reach) > _WIDEST_RATIO * min(largest)
    if is_log:
        ax.set_yscale("symlog", linthresh=1, linscale=0.3)
        ax.yaxis.set_major_formatter("{x:,.0f}")
        ax.set_ylim(bottom=-0.3)
    else:
        ax.yaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    ax.set_ylabel("Count (log scale)" if is_log else "Count")
