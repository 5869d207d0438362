"""Colours and axes that all plots share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from recapture.inference.results import Estimate
from recapture.output.blocks import figure
from recapture.output.text import printable

# From Okabe and Ito's palette, which readers with colour blindness can tell apart.
BLUE, ORANGE, GREEN, SKY, GREY = "#0072B2", "#D55E00", "#009E73", "#56B4E9", "#666666"
LINE_COLOURS = (BLUE, ORANGE, GREEN, "#CC79A7", "#E69F00", SKY, "black", GREY)
MARKERS = "osD^vPX*"  # so that lines differ in black and white too
_LETTERS_ACROSS, _MOST_SLANTED = 52, 14  # that fit beneath a plot
_LOG_FROM = 12  # an axis whose ends are in a greater ratio gets a log scale
_LETTERS_IN_AN_INCH, _HANDLE = 15, 5  # in a legend, and the letters that a handle is as wide as


def label(text: str, most: int = 40) -> str:
    """Return a user's text as a label: printable, cut to `most` letters, and escaped so that it is not mathematics."""
    shown = printable(text)
    return (shown if len(shown) <= most else f"{shown[: most - 1]}\N{HORIZONTAL ELLIPSIS}").replace("$", r"\$")


def values_and_limits(rows: Sequence[Estimate]) -> np.ndarray:
    """Return the values, lower limits and upper limits, shape (3, rows), with NaN for any that is not available."""
    return np.array([(row.value, row.lower, row.upper) for row in rows], dtype=float).reshape(-1, 3).T


def needs_log(low: float, high: float) -> bool:
    """Say whether a range is positive and wide enough for a log scale."""
    return bool(low > 0 and high > _LOG_FROM * low)


def set_range(ax: Axes, which: str, low: float, high: float, log: bool | None = None) -> None:
    """Set the range and ticks of the axis `which`, "x" or "y".

    Unless `log` decides it, a wide range gets a log scale. The ticks are labelled with plain numbers on either scale.
    """
    axis = getattr(ax, f"{which}axis")
    if log is None:
        log = needs_log(low, high)
    if log:
        ax.set(**{f"{which}scale": "log"})
        axis.set_major_locator(ticker.LogLocator(subs=_ticks_in_a_decade(np.log10(high / low)), numticks=7))
        axis.set_minor_formatter(ticker.NullFormatter())
    else:
        axis.set_major_locator(ticker.MaxNLocator(6 if high < 1e5 else 4, integer=high - low > 4, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(ticker.FuncFormatter(_tick_label))
    ax.set(**{f"{which}lim": (low, high) if low < high else (low - 1, high + 1)})


def _tick_label(x: float, _position: int) -> str:
    return f"{x:.4g}" if abs(x) >= 1e8 or abs(x) < 10 else figure(x)


def _ticks_in_a_decade(decades: float) -> tuple[int, ...]:
    """Return the multiples of each power of ten that get a tick, on a log axis that spans so many decades."""
    if decades < 1.7:
        return 1, 2, 5
    return (1, 3) if decades < 2.5 else (1,)


def set_labels(ax: Axes, x: Sequence[float] | np.ndarray, labels: Sequence[str]) -> None:
    """Label the x axis at these places, or at as many as there is room for. Long labels are slanted."""
    texts = [label(each, 24) for each in labels]
    is_slanted = max(map(len, texts)) * min(len(texts), 8) > _LETTERS_ACROSS
    most = _MOST_SLANTED if is_slanted else _LETTERS_ACROSS // (max(map(len, texts)) + 1)
    least_gap, kept = 0.999 * (max(x) - min(x)) / max(most - 1, 1), [int(np.argmax(x))]
    for place in np.argsort(x)[::-1]:  # from the latest, which matters most
        kept += [place] * bool(x[kept[-1]] - x[place] >= least_gap > 0)
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if is_slanted else {}
    ax.set_xticks([x[i] for i in kept[::-1]], [texts[i] for i in kept[::-1]], **slant)


def axis_name(quantity: str, log: bool) -> str:
    return f"{quantity} (log scale)" if log else quantity


def spaced(low: float, high: float, points: int = 300) -> np.ndarray:
    """Return points from `low` to `high`, evenly spaced on the scale, log or linear, that this range is drawn on."""
    return np.geomspace(low, high, points) if needs_log(low, high) else np.linspace(low, high, points)


def legend(ax: Axes, columns: int = 2, title: str | None = None) -> None:
    """Add a legend above the axes, where it hides nothing. It is no wider than they are, or they would shrink."""
    lengths = sorted((len(text) + _HANDLE for text in ax.get_legend_handles_labels()[1]), reverse=True)
    room = _LETTERS_IN_AN_INCH * ax.bbox.width / ax.figure.dpi
    while columns > 1 and sum(lengths[:columns]) > room:  # as on a narrow axes of the user's own
        columns -= 1
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1, 1, 0),
        mode="expand",
        borderaxespad=0.1,
        ncols=columns,
        frameon=False,
        fontsize=9,
        handlelength=1.4,
        handletextpad=0.5,
        title=title,
        title_fontsize=9,
        alignment="left",
    )
