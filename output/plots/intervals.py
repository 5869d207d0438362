"""Estimates with their intervals, side by side."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from recapture.inference.results import Estimate
from recapture.output.chart import SIZE, Chart
from recapture.output.plots.style import BLUE, GREY, ORANGE, label, needs_log, set_range, values_and_limits

_MOST_LABELS = 60
_WORST_FIRST = ("conditional-mle", "mle", "joint-mle", "mcmc", "posterior")


def drawable(rows: Sequence[Estimate], quantity: str) -> list[Estimate]:
    """Return the rows of a quantity that can be plotted. With several groups, return the best method's row of each."""
    rows = [row for row in rows if row.quantity == quantity and _has_figure(row)]
    if len({row.group for row in rows}) < 2:
        return rows
    best = {}
    for method in _WORST_FIRST:  # so that a better row replaces a worse
        best.update({row.group: row for row in rows if row.method == method})
    return list(best.values())


def _has_figure(row: Estimate) -> bool:
    """Say whether a row has a finite estimate or lower limit. An estimate of 0 without limits does not count."""
    if not row.value and row.lower is None:
        return False
    return any(x is not None and math.isfinite(x) for x in (row.value, row.lower))


def span(rows: Sequence[Estimate]) -> tuple[float, float]:
    """Return a range for an axis that shows the rows' finite estimates and limits, with a margin.

    If all are positive, any beyond 1,000 times their median are left out.
    """
    known = values_and_limits(rows)[np.isfinite(values_and_limits(rows))]
    low, high = known.min(), known.max()
    if low > 0:
        high = min(high, 1000 * np.median(known))
    if needs_log(low, high):
        return low / 1.2, high * 1.3
    return low - 0.06 * (high - low), high + 0.12 * (high - low)


def estimates(rows: Sequence[Estimate], level: float, headline: Estimate | None) -> Chart:
    """Chart estimates of one quantity with their intervals, one line for each row, with the headline in blue."""
    quantity = rows[0].quantity

    def draw(ax: Axes) -> None:
        low, high = span(rows)
        for y, row in enumerate(rows):
            colour = BLUE if row == headline else GREY
            if row.lower is not None and row.upper is not None:
                ax.plot([max(row.lower, low), min(row.upper, high)], [y, y], color=colour, linewidth=1.6)
                if row.upper > high:
                    ax.plot(high, y, ">", color=ORANGE, clip_on=False)
            if row.value is not None and row.value <= high:
                ax.plot(row.value, y, "o", color=colour, markersize=5 if len(rows) <= _MOST_LABELS else 2)
        every = math.ceil(len(rows) / _MOST_LABELS)
        ax.set_yticks(range(0, len(rows), every), [label(row.group or row.method) for row in rows[::every]])
        set_range(ax, "x", low, high)
        scale = ", log scale" if needs_log(low, high) else ""
        ax.set(xlabel=f"{quantity}, with {100 * level:g}% intervals{scale}", ylim=(len(rows) - 0.4, -0.6))

    size = SIZE[0], max(SIZE[1], 0.6 + 0.17 * min(len(rows), _MOST_LABELS))
    marked = ", with the headline in blue" if headline in rows else ""
    return Chart(
        "estimates", f"The estimates of {quantity}{marked}. An arrow marks an interval that runs on.", draw, size
    )
