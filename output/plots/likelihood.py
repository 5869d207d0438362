"""The profile likelihood, and the joint likelihood of a population and its marks."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from recapture.inference.profile import Profile
from recapture.output.blocks import figure
from recapture.output.chart import Chart
from recapture.output.plots.style import BLUE, GREY, ORANGE, SKY, axis_name, legend, needs_log, set_range, spaced


def window(found: Profile, wider: Profile) -> tuple[float, float]:
    """Return the range over which to plot a profile.

    It reaches the limits of the `wider` interval, or a good way towards them if they are infinite or far.
    """
    curve = found.curve
    centre = found.value if math.isfinite(found.value) else curve.guess
    if math.isfinite(curve.lower):
        near = max(centre, found.lower if math.isfinite(found.lower) else 0)
        low = found.lower / 3
        high = 3 * found.upper if found.upper < math.inf else 100 * near
    else:
        low, high = centre - 30 * curve.unit, centre + 30 * curve.unit
    return max(wider.lower, low), min(wider.upper, high)


def _heights(found: Profile, x: np.ndarray) -> np.ndarray:
    """Return the profile at the increasing points x. For a costly one, the signed root of its fall is interpolated."""
    if not (found.curve.is_costly and x[0] < found.lower < found.value < found.upper < x[-1]):
        return found(x)
    from scipy.interpolate import PchipInterpolator

    known = np.array([found.lower, found.value, found.upper])
    others = np.array([x[0], *(known[:-1] + known[1:]) / 2, x[-1]])
    nodes, heights = np.append(known, others), np.append([found.cut, 0, found.cut], found(others))
    roots, order = np.sign(nodes - found.value) * np.sqrt(np.clip(-heights, 0, 100)), np.argsort(nodes)
    scale = np.log if x[0] > 0 else np.asarray
    return -(PchipInterpolator(scale(nodes[order]), roots[order])(scale(x)) ** 2)


def profile(quantity: str, method: str, level: float, found: Profile, low: float, high: float) -> Chart:
    """Chart a profile log-likelihood from `low` to `high`, with its maximum, cut and interval."""

    def draw(ax: Axes) -> None:
        x = spaced(low, high, 120)
        ax.plot(x, _heights(found, x), color=BLUE)
        ax.axhline(found.cut, color=GREY, linestyle="--", linewidth=1, label=f"cut at {found.cut:.2f}")
        interval_label = f"{100 * level:g}%: {figure(found.lower)} to {figure(found.upper)}"
        ax.axvspan(
            max(found.lower, low), min(found.upper, high), color=SKY, alpha=0.3, linewidth=0, label=interval_label
        )
        if math.isfinite(found.value):
            ax.plot(found.value, 0, "o", color=ORANGE, clip_on=False, label=f"maximum {figure(found.value)}")
        set_range(ax, "x", low, high)
        ax.set(xlabel=axis_name(quantity, needs_log(low, high)), ylabel="Log-likelihood below its maximum")
        ax.set_ylim(2.6 * found.cut, -0.1 * found.cut)
        legend(ax, 3)

    caption = f"The profile likelihood of {quantity}. The interval of the {method} row is the part above the cut."
    return Chart("profile", caption, draw)


def contours(
    log_likelihood: Callable[[np.ndarray, np.ndarray], np.ndarray],
    profile_of: Callable[[str, float], Profile],
    seen: int,
    released: float,
) -> Chart:
    """Chart the joint confidence regions of the population N and the number of marks alive, M.

    `log_likelihood` takes arrays of N and M, and `profile_of` takes a quantity and a level. Values of M below the marks
    `seen` or above those `released` are hatched as inadmissible.
    """

    def draw(ax: Axes) -> None:
        size, marks = profile_of("N", 0.95), profile_of("M", 0.95)
        left, right = window(size, profile_of("N", 0.999))
        bottom, top = window(marks, profile_of("M", 0.999))
        N, M = np.meshgrid(spaced(left, right), spaced(bottom, top))
        with np.errstate(all="ignore"):
            log_ratio = np.where(N > M, log_likelihood(N, M) - size.maximum, -np.inf)
        # With two parameters, the region of a given confidence is where the relative likelihood exceeds 1 minus it.
        levels = {math.log(1 - share): f"{100 * share:g}%" for share in (0.99, 0.95, 0.8, 0.5)}
        lines = ax.contour(
            N, M, np.maximum(log_ratio, -50), list(levels), colors=BLUE, linestyles="solid", linewidths=1
        )
        shade = partial(ax.axhspan, facecolor="none", edgecolor="#bbbbbb", hatch="///", linewidth=0, zorder=0)
        shows_released = released < top
        ruled_out = "below the marks seen or above those released" if shows_released else "below the marks seen"
        shade(min(bottom, seen), seen, label=f"inadmissible: M {ruled_out}")
        if shows_released:
            shade(released, top)
        ax.plot(size.value, marks.value, "o", color=ORANGE, label="maximum")
        set_range(ax, "x", left, right)
        set_range(ax, "y", bottom, top)
        ax.clabel(lines, fmt=levels, fontsize=8, manual=_places_for_labels(ax, lines.allsegs))
        ax.set(xlabel=axis_name("N, animals", needs_log(left, right)), ylabel="M, marks alive")
        legend(ax, 1 if shows_released else 2, title="Confidence regions from the likelihood alone, with no prior")

    caption = "Joint confidence regions for N and M, from the likelihood alone. The priors play no part in them."
    return Chart("contours", caption, draw)


def _places_for_labels(ax: Axes, contours: Sequence[Sequence[np.ndarray]]) -> list[np.ndarray]:
    """Return a point for each contour's label, as far up and right as is clear of the frame.

    Elsewhere the contours crowd together. One that has no such point gets no label.
    """
    places = []
    for pieces in contours:
        points = np.concatenate([np.empty((0, 2)), *pieces])
        on_axes = (ax.transScale + ax.transLimits).transform(points)
        if (is_clear := (np.abs(on_axes - 0.5) < 0.43).all(axis=1)).any():
            places.append(points[is_clear][on_axes[is_clear].sum(axis=1).argmax()])
    return places
