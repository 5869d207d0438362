"""The plot of each site through time, with the trend."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes

from recapture.inference.results import Estimate
from recapture.output.chart import Chart
from recapture.output.plots.style import BLUE, GREY, label, legend, values_and_limits

_MOST_NAMED, _MOST_LISTED = 8, 40  # sites that get a colour each; and a label each, where there are no years


class SiteRows(NamedTuple):
    """A row for each group, with the site that it is of, any year, and whether it was surveyed or is only predicted."""

    rows: Sequence[Estimate]
    sites: np.ndarray
    years: np.ndarray | None
    is_surveyed: np.ndarray


def through_time(shown: SiteRows, year: str, growth: Estimate | None, level: float) -> Chart:
    """Chart each site's line over the years, and the trend through their mean. With no years, chart them in order."""
    if shown.years is None:
        return _in_order(shown, level)
    (value, lower, upper), years = values_and_limits(shown.rows), shown.years
    sites, quantity = list(dict.fromkeys(shown.sites.tolist())), shown.rows[0].quantity
    are_few = len(sites) <= _MOST_NAMED

    def draw(ax: Axes) -> None:
        for i, site in enumerate(sites):
            own = np.flatnonzero(shown.sites == site)
            own, colour = own[np.argsort(years[own])], colormaps["Dark2"](i) if are_few else GREY
            x = years[own] + are_few * 0.3 * ((i + 0.5) / len(sites) - 0.5)
            name = (label(site) or quantity) if are_few else None if i else "each site"
            ax.plot(
                x, value[own], color=colour, linewidth=1 if are_few else 0.5, alpha=1 if are_few else 0.4, label=name
            )
            if are_few:
                ax.vlines(x, lower[own], upper[own], color=colour, linewidth=0.8)
                faces = [colour if each else "white" for each in shown.is_surveyed[own]]
                ax.scatter(x, value[own], 16, edgecolors=[colour], facecolors=faces, zorder=3)
        if growth and growth.value:
            _draw_trend(ax, years, value, growth)
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        ax.ticklabel_format(axis="x", useOffset=False)
        ax.set(xlabel=label(year), ylabel=quantity, ylim=(0, None))
        legend(ax, 3)

    details = f", with {100 * level:g}% intervals; an open point was not surveyed" * are_few
    trend = " The black line is the trend through the sites' mean, and the band has the limits of its slope."
    return Chart("sites", f"{quantity} at each site{details}.{trend * bool(growth)}", draw)


def _draw_trend(ax: Axes, years: np.ndarray, values: np.ndarray, growth: Estimate) -> None:
    x = np.linspace(years.min(), years.max(), 50)

    def line(rate: float) -> np.ndarray:
        return rate ** (x - years.mean()) * values.mean() / (rate ** (years - years.mean())).mean()

    rate, least, most = values_and_limits([growth])[:, 0]
    ax.plot(x, line(rate), color="black", linewidth=2, label=f"trend, {rate - 1:+.1%} a year", zorder=4)
    if least > 0 and most < np.inf:
        ax.fill_between(x, line(least), line(most), color="black", alpha=0.15, linewidth=0, zorder=2)


def _in_order(shown: SiteRows, level: float) -> Chart:
    value, lower, upper = values_and_limits(shown.rows)
    order, quantity = np.argsort(value), shown.rows[0].quantity

    def draw(ax: Axes) -> None:
        x = np.arange(len(order))
        ax.vlines(x, lower[order], upper[order], color=GREY, linewidth=0.8)
        ax.scatter(
            x, value[order], 12, edgecolors=BLUE, facecolors=np.where(shown.is_surveyed[order], BLUE, "white"), zorder=3
        )
        if len(order) <= _MOST_LISTED:
            ax.set_xticks(x, [label(each, 16) for each in shown.sites[order].tolist()], rotation=90, fontsize=8)
        ax.set(xlabel=f"Sites, in order of {quantity}", ylabel=quantity, ylim=(0, None))

    return Chart(
        "sites", f"{quantity} at each site, with {100 * level:g}% intervals; an open point was not surveyed.", draw
    )
