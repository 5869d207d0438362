"""Plots of the posterior, and of its sensitivity to the prior."""

import textwrap
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from recapture.inference.posterior import Posterior
from recapture.inference.priors import Prior
from recapture.inference.results import Estimate
from recapture.output.blocks import figure
from recapture.output.chart import SIZE, Chart
from recapture.output.plots.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    SKY,
    axis_name,
    legend,
    needs_log,
    set_range,
    spaced,
    values_and_limits,
)

_MOST_BARS = 70
_LEGEND_LINE = 0.16  # inches
_OWN_PRIOR = "this fit's prior"
_OTHER_STYLES = [(colour, dashes) for dashes in ("--", ":", "-.", "-") for colour in (ORANGE, GREEN, GREY)]
MOST_OTHER_PRIORS = len(_OTHER_STYLES)


class _AxisRange(NamedTuple):
    """The range of the x axis. A count with few values in this range gets a bar for each."""

    low: float
    high: float
    is_count: bool

    @property
    def has_bars(self) -> bool:
        return self.is_count and self.high - self.low < _MOST_BARS

    @property
    def is_log(self) -> bool:
        return needs_log(self.low, self.high) and not self.has_bars


def _window(exact: Posterior, level: float) -> tuple[float, float]:
    """Return the range over which to plot an exact posterior, which is wider than its interval at this level."""
    tail = min((1 - level) / 2, 0.025)
    # A tail so heavy that there is no SD is cut sooner, or it would take up the whole plot.
    cut_above = tail / 1.6 if exact.sd is None else tail / 6
    low, high = exact.quantile([tail / 50, 1 - cut_above])
    reaches_zero = exact.nodes.axis.kind == "linear" and low < high / 10
    return (0.0 if reaches_zero else low), high


def posterior(
    row: Estimate, level: float, exact: Posterior | None, draws: np.ndarray | None, prior: Prior | None
) -> Chart:
    """Chart the posterior of the `row`'s quantity, from the exact posterior, the draws, or both.

    The shape of the `prior` is drawn only beside an exact posterior.
    """

    def draw(ax: Axes) -> None:
        median, lower, upper = values_and_limits([row])[:, 0]
        interval_label = f"{100 * level:g}%: {figure(row.lower)} to {figure(row.upper)}"
        if exact:
            x_range = _AxisRange(*_window(exact, level), is_count=exact.is_count)
            _draw_exact(ax, x_range, exact, (lower, upper), interval_label, prior)
        else:
            assert draws is not None
            low, high = np.quantile(draws, [0.001, 0.99])
            x_range = _AxisRange(low, high, is_count=draws.dtype.kind == "i")
            half_bar = 0.5 * x_range.has_bars
            ax.axvspan(lower - half_bar, upper + half_bar, color=SKY, alpha=0.3, linewidth=0, label=interval_label)
        if draws is not None:
            _draw_histogram(ax, x_range, draws)
        ax.axvline(median, color=ORANGE, linewidth=1.2, label=f"median {figure(row.value)}")
        margin = 0.7 if x_range.has_bars else 0.0
        set_range(ax, "x", x_range.low - margin, x_range.high + margin, x_range.is_log)
        y_label = "Probability" if x_range.has_bars else "Posterior density"
        ax.set(xlabel=axis_name(row.quantity, x_range.is_log), ylabel=y_label, ylim=(0, None))
        if not x_range.has_bars:
            ax.set_yticks([])
        legend(ax, 3)

    return Chart("posterior", f"The posterior of {row.quantity}, with its median and equal-tailed interval.", draw)


def _draw_exact(
    ax: Axes,
    x_range: _AxisRange,
    exact: Posterior,
    limits: tuple[float, float],
    interval_label: str,
    prior: Prior | None,
) -> None:
    """Draw the exact posterior, shaded between the `limits`, and the shape of any prior."""
    x = np.arange(x_range.low, x_range.high + 1) if x_range.has_bars else spaced(x_range.low, x_range.high)
    if x_range.is_count:
        x = np.unique(np.round(x))
    # On a log axis the density is for each unit of log x, so that areas are still probabilities.
    jacobian = x if x_range.is_log else 1.0
    density = exact.density(x) * jacobian
    inside = (x >= limits[0]) & (x <= limits[1])
    if x_range.has_bars:
        ax.bar(x[inside], density[inside], 0.85, color=SKY, label=interval_label)
        ax.bar(x[~inside], density[~inside], 0.85, color="#cccccc")
    else:
        ax.plot(x, density, color=BLUE, label="exact posterior")
        ax.fill_between(x, density, where=inside, color=SKY, alpha=0.45, linewidth=0, label=interval_label)
    if prior:
        with np.errstate(all="ignore"):
            shape = prior.log_density(x) + np.log(jacobian)
        ax.plot(x, 0.3 * density.max() * np.exp(shape - shape.max()), "--", color=GREY, label="prior (shape only)")


def _draw_histogram(ax: Axes, x_range: _AxisRange, draws: np.ndarray) -> None:
    if x_range.has_bars:
        edges = np.arange(x_range.low, x_range.high + 2) - 0.5
    elif x_range.is_count:
        edges = np.unique(np.round(spaced(x_range.low, x_range.high, 45))) - 0.5
    else:
        edges = spaced(x_range.low, x_range.high, 45)
    share = np.histogram(draws, edges)[0] / len(draws)
    ax.stairs(share / np.diff(np.log(edges) if x_range.is_log else edges), edges, color=GREEN, label="MCMC draws")


def sensitivity(quantity: str, level: float, own: Posterior, others: Mapping[str, Posterior | None]) -> Chart:
    """Chart the posterior distribution function under the fit's `own` prior and under others.

    `others` holds the posterior under each other prior, or None where that posterior is improper.
    """

    def draw(ax: Axes) -> None:
        proper = [other for other in others.values() if other]
        low, high = _window(own, level)
        high = max([high, *(min(other.quantile(0.98), 30 * high) for other in proper)])
        low = min([low, *(other.quantile(0.001) for other in proper)])
        x = spaced(low, high, 600)
        for (name, found), (colour, dashes) in zip([(_OWN_PRIOR, own), *others.items()], [(BLUE, "-"), *_OTHER_STYLES]):
            if found:
                ax.plot(x, found.cdf(x), dashes, color=colour, label=f"{_cut(name)}: {_summary(found, level)}")
            else:
                ax.plot([], [], " ", label=f"{_cut(name)}: improper")
        for share in ((1 - level) / 2, 0.5, (1 + level) / 2):
            ax.axhline(share, color="#dddddd", linewidth=0.8, zorder=0)
        set_range(ax, "x", low, high)
        ax.set(xlabel=axis_name(quantity, needs_log(low, high)), ylabel=f"P({quantity} is at most this)", ylim=(0, 1))
        legend(ax, 1, title=f"Median ({100 * level:g}% interval) under each prior")

    caption = f"The posterior of {quantity} under other priors. Close curves mean that the data decide."
    return Chart("sensitivity", caption, draw, (SIZE[0], SIZE[1] + _LEGEND_LINE * len(others)))


def _cut(name: str) -> str:
    """Return the name of a prior as it fits in the legend. Matplotlib would hide one that starts with an underscore."""
    return textwrap.fill(name, 42, max_lines=3, placeholder="...").lstrip("_")


def _summary(found: Posterior, level: float) -> str:
    lower, upper = found.interval(level)
    return f"{figure(found.median)} ({figure(lower)} to {figure(upper)})"
