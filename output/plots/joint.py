"""The joint posterior of two quantities."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator

from recapture.inference.joint_posterior import JointPosterior, weighted_pairs
from recapture.output.chart import Chart
from recapture.output.plots.style import axis_name, legend, needs_log, set_range

_SHARES = (0.5, 0.8, 0.95, 0.99)
_SHADES = ("#0072B2", "#56B4E9", "#A9D8F3", "#E0F0FA")
_BINS = 64
_TAIL = 5e-4  # of each quantity's posterior, left off the plot at each end
_WIDEST_RATIO = 30  # of the end of an axis to the median; a heavy tail would otherwise take up the whole plot


class _Bins(NamedTuple):
    """The `edges` of the bins along one axis. They are shown up to `end`, and may go on into a long tail."""

    edges: np.ndarray
    end: float
    is_log: bool
    is_each_integer: bool

    @property
    def widths(self) -> np.ndarray:
        """The widths as they are drawn."""
        return np.diff(np.log(self.edges) if self.is_log else self.edges)

    @property
    def centres(self) -> np.ndarray:
        lower, upper = self.edges[:-1], self.edges[1:]
        return np.sqrt(lower * upper) if self.is_log else (lower + upper) / 2


def _bins(values: np.ndarray, masses: np.ndarray) -> _Bins:
    low, median, high = np.quantile(values, [_TAIL, 0.5, 1 - _TAIL], weights=masses, method="inverted_cdf")
    is_count = values.dtype.kind == "i"
    if is_count and high - low < _BINS:
        return _Bins(np.arange(low, high + 2) - 0.5, high + 0.5, is_log=False, is_each_integer=True)
    is_log = needs_log(low, high) and low > median / _WIDEST_RATIO  # a rate that may be near 0 stays linear
    if is_log:
        end = min(high, _WIDEST_RATIO * median)
        edges = np.geomspace(low, high, int(_BINS * np.log(high / low) / np.log(end / low)) + 1)
    else:
        end, edges = high, np.linspace(low, high, _BINS + 1)
    return _Bins(np.unique(np.round(edges)) - 0.5 if is_count else edges, end, is_log, is_each_integer=False)


def shares_above(masses: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """Return, for each bin, the probability of all the bins of higher density. Both arrays have the bins' shape."""
    order = np.argsort(-masses / areas, axis=None)
    shares = np.empty(masses.size)
    shares[order] = np.cumsum(masses.ravel()[order]) - masses.ravel()[order]
    return np.where(masses > 0, shares.reshape(masses.shape), 1.0)


def regions(found: JointPosterior) -> Chart:
    """Chart the highest-density regions of a joint posterior, with its first quantity along the x axis."""
    first, second = found.quantities

    def draw(ax: Axes) -> None:
        values, masses = weighted_pairs(found)
        x, y = _bins(values[first], masses), _bins(values[second], masses)
        binned = np.histogram2d(values[second], values[first], [y.edges, x.edges], weights=masses)[0]
        shares, levels = shares_above(binned, np.outer(y.widths, x.widths)), [0, *_SHARES]
        if x.is_each_integer or y.is_each_integer:
            inside = np.ma.masked_greater_equal(shares, _SHARES[-1])
            steps = BoundaryNorm(levels, len(_SHARES))
            ax.pcolormesh(x.edges, y.edges, inside, cmap=ListedColormap(_SHADES), norm=steps, rasterized=True)
        else:
            # The outer bins are repeated at the edges, so that a region that reaches a bound is drawn up to it.
            across, up = (np.concatenate([each.edges[:1], each.centres, each.edges[-1:]]) for each in (x, y))
            ax.contourf(across, up, np.pad(shares, 1, mode="edge"), levels, colors=_SHADES)
        for share, shade in zip(_SHARES, _SHADES):
            ax.fill([], [], color=shade, label=f"{100 * share:g}%")
        for which, bins in (("x", x), ("y", y)):
            set_range(ax, which, bins.edges[0], bins.end, bins.is_log)
            if bins.is_each_integer:
                getattr(ax, f"{which}axis").set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        ax.set(xlabel=axis_name(first, x.is_log), ylabel=axis_name(second, y.is_log))
        legend(ax, 4, title="Regions by their posterior probability")

    caption = f"The joint posterior of {first} and {second}: the smallest regions on these axes that hold each share."
    return Chart("joint", caption, draw)
