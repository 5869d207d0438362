"""A population and its recruits through time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from recapture.inference.results import Estimate
from recapture.output.chart import SIZE, Chart
from recapture.output.plots.intervals import span
from recapture.output.plots.style import BLUE, GREEN, legend, set_range, values_and_limits

_MAXIMA, _BAYESIAN = ("joint-mle", "conditional-mle", "mle"), ("posterior", "mcmc")  # the better first
METHODS = (*_MAXIMA, *_BAYESIAN)
_YEARS = (1800, 2200)
_WIDE = (7.4, 3.7)  # inches


class _Series(NamedTuple):
    """One quantity through time, by maximum likelihood (`best`) and from the posterior (`bayesian`).

    Each has the shape (3, times): the value, the lower limit and the upper limit, with NaN where there is no estimate.
    """

    label: str
    colour: str
    marker: str
    times: np.ndarray
    best: np.ndarray
    bayesian: np.ndarray


def _over_time(rows: Sequence[Estimate], stem: str, methods: Sequence[str], length: int) -> np.ndarray:
    """Return the values and limits of `stem`[t], shape (3, length), by the first of the `methods` that has any rows."""
    found = np.full((3, length), np.nan)
    for method in methods:
        own = [row for row in rows if row.method == method and row.quantity.startswith(f"{stem}[")]
        if own:
            found[:, [int(row.quantity[len(stem) + 1 : -1]) - 1 for row in own]] = values_and_limits(own)
            break
    return found


def population(rows: Sequence[Estimate], level: float, days: Sequence[float] | int, unit: str) -> Chart:
    """Chart the population and any recruits through time, from the rows of N[t] and recruits[t].

    `days` has the time of each sample. It may instead be the number of evenly spaced samples, and then `unit` labels
    the axis.
    """
    times = np.arange(1.0, days + 1) if isinstance(days, int) else np.array(days, dtype=float)
    rows = [row for row in rows if row.method in METHODS]
    has_recruits = any(row.quantity.startswith("recruits") for row in rows)

    def series_of(stem: str, label: str, colour: str, marker: str, x: np.ndarray) -> _Series:
        best, bayesian = (_over_time(rows, stem, methods, len(x)) for methods in (_MAXIMA, _BAYESIAN))
        return _Series(label, colour, marker, x, best, bayesian)

    every = [series_of("N", "population", BLUE, "o", times)]
    if has_recruits:
        every.append(series_of("recruits", "recruits", GREEN, "s", (times[1:] + times[:-1]) / 2))

    def draw(ax: Axes) -> None:
        low, high = span(rows)
        if has_recruits:  # these may be 0, so the scale is linear, and one vast limit must not flatten the rest
            low, high = 0, max(min(high, 3 * np.nanmax(values_and_limits(rows)[0])), 1)
        for series in every:
            _draw(ax, series, low, high)
        set_range(ax, "y", low, high)
        margin = 0.03 * (times[-1] - times[0])
        set_range(ax, "x", times[0] - margin, times[-1] + margin, log=False)
        if len(times) < 8 and np.diff(times).min() > 2 * margin:
            ax.set_xticks(times)
        are_years = _YEARS[0] < times[0] and times[-1] < _YEARS[1]
        if are_years:
            ax.xaxis.set_major_formatter("{x:g}")
        ax.set(
            xlabel=unit if isinstance(days, int) else "Year" if are_years else "Day",
            ylabel="Animals",
        )
        legend(ax, 2)

    caption = "The population at each sample" + ", and the recruits between one and the next" * has_recruits
    key = f"Points are maxima, with {100 * level:g}% intervals; an arrow marks one that runs on."
    return Chart("population", f"{caption}. {key}", draw, _WIDE if has_recruits else SIZE)


def _draw(ax: Axes, series: _Series, low: float, high: float) -> None:
    """Draw one series within the range `low` to `high`: maxima as points with intervals, and a posterior as a band."""
    x, colour = series.times, series.colour
    value, lower, upper = series.best
    has_posterior = np.isfinite(series.bayesian[0]).any()
    ax.vlines(x, np.maximum(lower, low), np.minimum(upper, high), color=colour, linewidth=1.1)
    for time in x[upper > high]:
        ax.plot(time, high, "^", color=colour, markersize=4, clip_on=False)
    style = series.marker if has_posterior else f"{series.marker}-"
    ax.plot(x, value, style, color=colour, markersize=4, linewidth=0.8, label=f"{series.label}, best fit")
    if has_posterior:
        median, lower, upper = series.bayesian
        ax.fill_between(x, lower, upper, color=colour, alpha=0.18, linewidth=0)
        ax.plot(x, median, color=colour, label=f"{series.label}, posterior")
