"""The posterior, and how it moves with the prior."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from recapture.inference.posterior import Posterior
from recapture.inference.priors import Prior
from recapture.inference.results import Estimate
from recapture.output.blocks import figure
from recapture.output.chart import Chart
from recapture.output.plots.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    SKY,
    axis_name,
    figures,
    legend,
    needs_log,
    set_range,
    spaced,
)

_MOST_BARS = 70


class _Frame(NamedTuple):
    """The range shown. A count with few values in it gets a bar for each."""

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
    tail = min((1 - level) / 2, 0.025)
    # A tail so heavy that there is no SD is cut sooner, or it would take up the whole plot.
    cut_above = tail / 1.6 if exact.sd is None else tail / 6
    low, high = exact.quantile([tail / 50, 1 - cut_above])
    reaches_zero = exact.nodes.axis.kind == "linear" and low < high / 10
    return (0.0 if reaches_zero else low), high


def posterior(
    row: Estimate, level: float, exact: Posterior | None, draws: np.ndarray | None, prior: Prior | None
) -> Chart:
    """From the exact posterior, the draws, or both."""

    def draw(ax: Axes) -> None:
        median, lower, upper = figures([row])[:, 0]
        named = f"{100 * level:g}%: {figure(row.lower)} to {figure(row.upper)}"
        if exact:
            frame = _Frame(*_window(exact, level), is_count=exact.is_count)
            _draw_exact(ax, frame, exact, (lower, upper), named, prior)
        else:
            assert draws is not None
            low, high = np.quantile(draws, [0.001, 0.99])
            frame = _Frame(low, high, is_count=draws.dtype.kind == "i")
            half_bar = 0.5 * frame.has_bars
            ax.axvspan(lower - half_bar, upper + half_bar, color=SKY, alpha=0.3, linewidth=0, label=named)
        if draws is not None:
            _draw_histogram(ax, frame, draws)
        ax.axvline(median, color=ORANGE, linewidth=1.2, label=f"median {figure(row.value)}")
        margin = 0.7 if frame.has_bars else 0.0
        set_range(ax, "x", frame.low - margin, frame.high + margin, frame.is_log)
        height = "Probability" if frame.has_bars else "Posterior density"
        ax.set(xlabel=axis_name(row.quantity, frame.is_log), ylabel=height, ylim=(0, None))
        if not frame.has_bars:
            ax.set_yticks([])
        legend(ax, 3)

    return Chart("posterior", f"The posterior of {row.quantity}, with its median and equal-tailed interval.", draw)


def _draw_exact(
    ax: Axes, frame: _Frame, exact: Posterior, limits: tuple[float, float], named: str, prior: Prior | None
) -> None:
    x = np.arange(frame.low, frame.high + 1) if frame.has_bars else spaced(frame.low, frame.high)
    if frame.is_count:
        x = np.unique(np.round(x))
    # On a log axis the height is for each unit of log x, so that areas are still probabilities.
    stretch = x if frame.is_log else 1.0
    height = exact.density(x) * stretch
    inside = (x >= limits[0]) & (x <= limits[1])
    if frame.has_bars:
        ax.bar(x[inside], height[inside], 0.85, color=SKY, label=named)
        ax.bar(x[~inside], height[~inside], 0.85, color="#cccccc")
    else:
        ax.plot(x, height, color=BLUE, label="exact posterior")
        ax.fill_between(x, height, where=inside, color=SKY, alpha=0.45, linewidth=0, label=named)
    if prior:
        with np.errstate(all="ignore"):
            shape = prior.log_density(x) + np.log(stretch)
        ax.plot(x, 0.3 * height.max() * np.exp(shape - shape.max()), "--", color=GREY, label="prior (shape only)")


def _draw_histogram(ax: Axes, frame: _Frame, draws: np.ndarray) -> None:
    if frame.has_bars:
        edges = np.arange(frame.low, frame.high + 2) - 0.5
    elif frame.is_count:
        edges = np.unique(np.round(spaced(frame.low, frame.high, 45))) - 0.5
    else:
        edges = spaced(frame.low, frame.high, 45)
    share = np.histogram(draws, edges)[0] / len(draws)
    ax.stairs(share / np.diff(np.log(edges) if frame.is_log else edges), edges, color=GREEN, label="MCMC draws")


def sensitivity(quantity: str, level: float, own: Posterior, others: Mapping[str, Posterior | None]) -> Chart:
    """`others` holds the posterior under each other prior, or None where that is improper."""

    def draw(ax: Axes) -> None:
        proper = [other for other in others.values() if other]
        low, high = _window(own, level)
        high = max([high, *(min(other.quantile(0.98), 30 * high) for other in proper)])
        low = min([low, *(other.quantile(0.001) for other in proper)])
        x = spaced(low, high, 600)
        styles = [(BLUE, "-"), *((colour, dashes) for dashes in ("--", ":", "-.") for colour in (ORANGE, GREEN))]
        for (name, found), (colour, dashes) in zip({"this fit's prior": own, **others}.items(), styles):
            if found:
                ax.plot(x, found.cdf(x), dashes, color=colour, label=f"{name}: median {figure(found.median)}")
            else:
                ax.plot([], [], " ", label=f"{name}: improper")
        for share in ((1 - level) / 2, 0.5, (1 + level) / 2):
            ax.axhline(share, color="#dddddd", linewidth=0.8, zorder=0)
        set_range(ax, "x", low, high)
        ax.set(xlabel=axis_name(quantity, needs_log(low, high)), ylabel=f"P({quantity} is at most this)", ylim=(0, 1))
        legend(ax)

    caption = f"The posterior of {quantity} under other priors. Close curves mean that the data decide."
    return Chart("sensitivity", caption, draw)
