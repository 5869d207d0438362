"""The figure of a comparison: each model's estimate beside the average."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from recapture.inference.results import Estimate
from recapture.output.chart import Chart
from recapture.output.plots.intervals import span
from recapture.output.plots.style import BLUE, GREY, label, set_range, values_and_limits

_MOST_MODELS = 12


def estimates(models: Sequence[tuple[str, float, Estimate]], average: Estimate, level: float) -> Iterator[Chart]:
    """Yield the chart of each model's estimate, from its name, weight and row, unless none has a finite one."""
    shown = [(f"{label(name, 44)} ({weight:.0%})", row) for name, weight, row in models[:_MOST_MODELS]]
    shown = [(name, row) for name, row in (*shown, ("average", average)) if row.value and row.value < np.inf]
    if not shown:
        return
    value, lower, upper = values_and_limits([row for _, row in shown])
    low, high = span([row for _, row in shown])

    def draw(ax: Axes) -> None:
        y, colours = -np.arange(len(shown)), [BLUE if name == "average" else GREY for name, _ in shown]
        ax.hlines(y, np.maximum(lower, low), np.minimum(upper, high), colors=colours)
        ax.scatter(value, y, color=colours, s=18)
        ax.set_yticks(y, [name for name, _ in shown], fontsize=8)
        set_range(ax, "x", low, high)
        ax.set(xlabel=average.quantity, ylim=(0.5 - len(shown), 0.5))

    caption = f"Each model's estimate and {100 * level:g}% interval, best first, with its weight."
    yield Chart("estimates", caption, draw, (6.4, 1.2 + 0.28 * len(shown)))
