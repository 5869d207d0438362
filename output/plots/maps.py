"""The maps of a spatial survey, and its detection curve."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from recapture.output.area_units import AreaUnit
from recapture.output.chart import Chart
from recapture.output.plots.style import GREY, LINE_COLOURS, ORANGE, label, legend

_SIZE = (5.2, 4.4)  # inches
_IN_KILOMETRES = 5000  # metres across, from which the axes are in kilometres
_CORNERS = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])


def _on_axes(ax: Axes, traps: np.ndarray, *others: np.ndarray) -> list[np.ndarray]:
    """Label a map's axes, and return each array of places measured from the south-west corner of the traps."""
    unit, metres = ("km", 1000) if np.ptp(traps, axis=0).max() > _IN_KILOMETRES else ("m", 1)
    ax.set(xlabel=f"East of the westmost trap ({unit})", ylabel=f"North of the southmost trap ({unit})")
    ax.set_aspect("equal", adjustable="datalim")
    return [(each - traps.min(axis=0)) / metres for each in (traps, *others)]


def _mark_traps(ax: Axes, traps: np.ndarray, colour: str) -> None:
    ax.scatter(
        traps[:, 0], traps[:, 1], 22 if len(traps) < 150 else 7, marker="+", color=colour, linewidths=0.7, label="trap"
    )


def moves(traps: np.ndarray, centroids: np.ndarray, animal: np.ndarray, visited: np.ndarray) -> Chart:
    """Chart each animal's mean place, with a line to each place that it `visited`."""

    def draw(ax: Axes) -> None:
        own_traps, means, ends = _on_axes(ax, traps, centroids, visited)
        colours = np.array(LINE_COLOURS[:6])[np.arange(len(means)) % 6]
        _mark_traps(ax, own_traps, GREY)
        ax.add_collection(LineCollection(list(np.stack([means[animal], ends], axis=1)), colors=colours[animal], lw=0.9))
        ax.scatter(
            means[:, 0], means[:, 1], 14 if len(means) < 150 else 6, c=colours, zorder=3, label="an animal's mean place"
        )
        legend(ax)

    return Chart("moves", "The traps, and each animal joined to the traps at which it was detected.", draw, _SIZE)


def detection(distance: np.ndarray, curves: Mapping[str, np.ndarray], is_of_hazard: bool) -> Chart:
    """Chart each of the curves, by its label."""

    def draw(ax: Axes) -> None:
        for (name, curve), colour, dashes in zip(curves.items(), LINE_COLOURS, ("-", "--", "-.", ":") * 2):
            ax.plot(distance, curve, color=colour, linestyle=dashes, label=label(name) or None)
        if any(curves):
            legend(ax)
        ax.set(xlabel="Distance from the centre of the home range (m)", xlim=(0, distance[-1]), ylim=(0, None))
        ax.set_ylabel("Rate of detection" if is_of_hazard else "Chance of detection")

    return Chart("detection", "The detection of an animal by one trap, for one unit of effort, at the maximum.", draw)


def centres(cells: np.ndarray, spacing: float, density: np.ndarray, traps: np.ndarray, sessions: int) -> Chart:
    """Chart the centres that are expected on a hectare of each cell."""
    unit = AreaUnit.suiting(float(np.mean(density)))

    def draw(ax: Axes) -> None:
        own_traps, squares = _on_axes(ax, traps, cells[:, None] + 1.02 * spacing * _CORNERS)
        shading = PolyCollection(list(squares), array=density * unit.hectares, cmap="Blues", lw=0, antialiased=False)
        shading.set(rasterized=True, clim=(0, None))
        ax.add_collection(shading)
        ax.set_facecolor("0.88")  # so that what is not habitat differs from a density of 0
        _mark_traps(ax, own_traps, ORANGE)
        ax.figure.colorbar(shading, ax=ax, label=f"Centres per {unit.words}", shrink=0.8)

    mean = ", as a mean of the sessions" if sessions > 1 else ""
    caption = (
        f"Where the centres of home ranges are expected, given the detections{mean}. Crosses are traps. Far from them "
        "this is only the fitted density; it is no map of habitat."
    )
    return Chart("centres", caption, draw, _SIZE)
