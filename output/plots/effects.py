"""A parameter against one of the variables of its formula."""

from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from recapture.inference.regression.effects import Effect
from recapture.inference.summaries import listing
from recapture.output.chart import Chart
from recapture.output.plots.style import (
    LINE_COLOURS,
    MARKERS,
    label,
    legend,
    set_labels,
    values_and_limits,
)
from recapture.surveys.formulas.variables import is_text

_MOST_POINTS = 40  # a longer series is drawn as a band
_APART = 0.12  # of the spacing, between the points of neighbouring lines


def effect(found: Effect, level: float, times: Sequence[str] = (), unit: str = "") -> Chart:
    """Chart the estimates along the grid's variable, as curves with bands or as points with intervals.

    `times` has the user's name of each value of time, and `unit` is what a rate is for.
    """
    grid, name = found.grid, f"{found.name} over {unit}" if unit else found.name
    levels, place = np.unique(grid.frame[grid.along], return_inverse=True)
    x = place.astype(float) if is_text(levels) else grid.frame[grid.along]
    lines, line_of = np.unique(grid.frame[grid.by] if grid.by is not None else 0 * x, return_inverse=True)
    figures, is_band = values_and_limits(found.rows), grid.is_smooth or len(levels) > _MOST_POINTS
    held = f", with {listing(grid.held)}" if grid.held else ""

    def draw(ax: Axes) -> None:
        spacing = np.diff(np.unique(x)).min(initial=1.0)
        for i, (line, colour, marker) in enumerate(zip(lines.tolist(), LINE_COLOURS, MARKERS)):
            own, (value, lower, upper) = x[line_of == i], figures[:, line_of == i]
            if is_band:
                ax.fill_between(own, lower, upper, color=colour, alpha=0.18, linewidth=0)
            else:
                own = own + _APART * spacing * (i - (len(lines) - 1) / 2)
                ax.vlines(own, lower, upper, color=colour, linewidth=1.1)
            style = "-" if is_band else marker + "-" * (not is_text(levels) and len(levels) > 2)
            ax.plot(
                own,
                value,
                style,
                color=colour,
                markersize=4.5,
                linewidth=1.4 if is_band else 0.7,
                label=f"{line:.4g}" if isinstance(line, float) else label(line),
            )
        if is_text(levels):
            set_labels(ax, range(len(levels)), levels.tolist())
            ax.set_xlim(-0.5, len(levels) - 0.5)
        elif times:
            set_labels(ax, levels, [times[int(each) - 1] for each in levels])
        elif not grid.is_smooth and (levels % 1 == 0).all():
            ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        ax.ticklabel_format(axis="y", useOffset=False)
        ax.set(xlabel=label(grid.along + held, 80), ylabel=name)
        if grid.by is not None:
            legend(ax, 3, label(grid.by))

    kind = "posterior medians" if found.rows[0].method == "mcmc" else "estimates"
    return Chart("effects", f"{name} against {grid.along}{held}: {kind} and {100 * level:g}% intervals.", draw)
