"""Estimates through time on shared axes: a line for each group, site or kind of animal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from recapture.inference.results import Estimate
from recapture.output.chart import Chart
from recapture.output.plots.style import GREY, LINE_COLOURS, MARKERS, label, legend, set_labels, set_range
from recapture.output.timeline import TimeAxis

MOST_NAMED = len(LINE_COLOURS)
_MOST_POINTS = 40  # a longer series is drawn as a band
_FURTHEST = 3  # times the largest estimate; a limit beyond would flatten the rest


class Line(NamedTuple):
    """The `rows` at the places `x`, with None where there is no estimate. A point that `is_open` is drawn hollow."""

    name: str
    x: Sequence[float]
    rows: Sequence[Estimate | None]
    is_open: Sequence[bool] = ()

    @property
    def figures(self) -> np.ndarray:
        """The values, lower limits and upper limits, shape (3, places), with NaN for any that is lacking."""
        return np.array([(row.value, row.lower, row.upper) if row else [None] * 3 for row in self.rows], dtype=float).T


class TrendLine(NamedTuple):
    """The factor of `growth` in a year, and the length of a year on the axis."""

    growth: Estimate
    year: float


def through_time(
    kind: str,
    caption: str,
    axis: TimeAxis,
    lines: Sequence[Line],
    ylabel: str,
    caught: Sequence[int | None] = (),
    trend: TrendLine | None = None,
) -> Chart:
    """Chart the lines, with intervals if they are few. `caught` has a count for each place of the axis."""
    every = np.hstack([line.figures for line in lines])
    are_few, finite = len(lines) <= MOST_NAMED, np.where(np.isfinite(every), every, np.nan)
    high = np.nanmax(finite if are_few else finite[0])
    high = 1.0 if kind in ("survival", "capture") else 1.05 * min(high, _FURTHEST * abs(np.nanmax(finite[0]))) or 1.0
    low = 1.05 * min(np.nanmin(finite), 0)
    is_cut = are_few and bool((every[2] > high).any())

    def draw(ax: Axes) -> None:
        spacing = max(np.diff(np.unique(axis.x)).min(initial=np.ptp(axis.x)), np.ptp(axis.x) / 30)
        for i, line in enumerate(lines):
            if are_few:
                _draw(ax, line, i, 0.3 * spacing * ((i + 0.5) / len(lines) - 0.5), high)
            else:
                ax.plot(
                    line.x, line.figures[0], ".-", color=GREY, lw=0.5, ms=2, alpha=0.4, label=None if i else "each site"
                )
        if caught:
            ax.plot(axis.x, np.array(caught, dtype=float), "_", color=GREY, markersize=7, mew=1.6, label="caught")
        if trend:
            _draw_trend(ax, np.hstack([line.x for line in lines]), every[0], trend)
        set_range(ax, "y", low, high, log=False)
        set_time_axis(ax, axis)
        ax.set_ylabel(label(ylabel, 60))
        if len(names := ax.get_legend_handles_labels()[1]) > 1:
            legend(ax, int(np.clip(56 // (max(map(len, names)) + 5), 1, 4)))

    return Chart(kind, caption + " An arrow marks an interval that runs on." * is_cut, draw)


def set_time_axis(ax: Axes, axis: TimeAxis) -> None:
    """Label the x axis with dates, the user's labels or numbers."""
    margin = 0.04 * np.ptp(axis.x) or 1
    ax.set(xlim=(min(axis.x) - margin, max(axis.x) + margin), xlabel=label(axis.name))
    if axis.is_dated:
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(
            dates.ConciseDateFormatter(locator, zero_formats=["", "%Y", "%b", "%d %b", "%H:%M", "%H:%M"])
        )
    elif axis.ticks:
        set_labels(ax, axis.x, axis.ticks)
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter("{x:g}")


def _draw(ax: Axes, line: Line, number: int, shift: float, high: float) -> None:
    """Draw the line that has this `number`, moved sideways so that its intervals do not hide the others'."""
    (value, lower, upper), colour = line.figures, LINE_COLOURS[number]
    name = label(line.name, 24) or "estimate"
    name = f" {name}" if name.startswith("_") else name  # Matplotlib hides a label that starts so
    is_flat = len(value) > 2 and len(set(value[np.isfinite(value)])) == 1 < np.isfinite(value).sum()
    if len(value) > _MOST_POINTS or is_flat:
        ax.fill_between(line.x, lower, np.minimum(upper, high), color=colour, alpha=0.2, linewidth=0)
        ax.plot(line.x, value, color=colour, linewidth=1.3, label=name)
        return
    x, marker = np.add(line.x, shift), MARKERS[number]
    ax.vlines(x, lower, np.minimum(upper, high), color=colour, linewidth=1.1)
    ax.plot(x, value, f"{marker}-", color=colour, markersize=4.5, linewidth=0.8, label=name, clip_on=False)
    for place in np.flatnonzero(line.is_open):
        ax.plot(x[place], value[place], marker, color=colour, markerfacecolor="white", markersize=4.5)
    for place in np.flatnonzero(upper > high):
        ax.plot(x[place], high, marker=10, color=colour, markersize=5, clip_on=False)


def _draw_trend(ax: Axes, x: np.ndarray, values: np.ndarray, trend: TrendLine) -> None:
    """Draw the trend through the mean of the values, with a band for the limits of its slope."""
    x, values = x[np.isfinite(values)], values[np.isfinite(values)]
    grid = np.linspace(x.min(), x.max(), 50)

    def line(rate: float) -> np.ndarray:
        at_grid, at_data = (rate ** ((each - x.mean()) / trend.year) for each in (grid, x))
        return at_grid * values.mean() / at_data.mean()

    rate, least, most = np.array([trend.growth.value, trend.growth.lower, trend.growth.upper], dtype=float)
    ax.plot(grid, line(rate), color="black", linewidth=2, label="trend", zorder=4)
    if least > 0 and most < np.inf:
        ax.fill_between(grid, line(least), line(most), color="black", alpha=0.15, linewidth=0, zorder=2)
