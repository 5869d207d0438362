"""A prior of any shape, kept as a table of its log-density, so that it is saved as numbers and has a gradient.

The table is on a scale u that has no ends: the logit of the position between two bounds, the log of the distance from
one, or an inverse hyperbolic sine if there is none. The log-density of u is a cubic between the knots, and a straight
line beyond them. In the quantity's own units that line is a power law, so a heavy tail stays heavy.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from recapture.inference.priors import Prior
from recapture.inference.quadrature import LogDensity
from recapture.likelihoods.arrays import Array, column, indicator, log, maximum, minimum, sqrt, symbolic
from recapture.surveys.errors import InputError

_TRIAL_POINTS = 4001  # at which the density is computed; the knots are chosen among them
_REACH = 20.0  # in u, each way from the median, unless the prior is wider
_DEEPEST = 600.0  # the fall in log-density at which the table ends
_ABRUPT = 30.0  # a density that turns to 0 before it has fallen so far has a bound there
_DEEPEST_VALLEY = 7.0  # between two peaks; the search for a posterior's mass could stop at a deeper one
_MOST_ERROR = 1e-5  # in the log-density at the peak. The error allowed grows with the fall from there
_STEEPEST_POWER = 50.0  # a steeper tail counts as lighter than any power
_TINY = 1e-300


class Unbounding(NamedTuple):
    """The map from x, between `low` and `high`, onto u. `centre` and `spread` matter only if both are infinite."""

    low: float
    high: float
    centre: float
    spread: float

    def to_u(self, x: Array) -> tuple[Array, Array]:
        """Return u and log(du / dx)."""
        if self.low == -math.inf and self.high == math.inf:
            z = (x - self.centre) / self.spread
            side, hypotenuse = 2 * indicator(z > 0) - 1, sqrt(1 + z**2)
            return side * log(side * z + hypotenuse), -log(self.spread * hypotenuse)
        log_above = log(maximum(x - self.low, _TINY)) if self.low > -math.inf else 0.0
        log_below = log(maximum(self.high - x, _TINY)) if self.high < math.inf else 0.0
        log_width = math.log(self.high - self.low) if self.high - self.low < math.inf else 0.0
        return log_above - log_below, log_width - log_above - log_below

    def from_u(self, u: np.ndarray) -> np.ndarray:
        if self.low == -math.inf:
            return self.centre + self.spread * np.sinh(u) if self.high == math.inf else self.high - np.exp(-u)
        return self.low + (np.exp(u) if self.high == math.inf else (self.high - self.low) / (1 + np.exp(-u)))


class Cumulative(NamedTuple):
    """The `shares` of a mass that lie below each of the values `x`, and the log of that mass."""

    x: np.ndarray
    shares: np.ndarray
    log_mass: float


@dataclass(frozen=True, repr=False)
class Tabulated(Prior):
    """A prior whose log-density in u has these `values` and `slopes` at the `knots`. `label` says where it came from.

    If it `is_discrete`, the ends of the `scale` lie one beyond its least and its greatest integer, and it is smooth
    between the integers.
    """

    label: str
    is_discrete: bool
    scale: Unbounding
    knots: tuple[float, ...]
    values: tuple[float, ...]
    slopes: tuple[float, ...]

    def __post_init__(self) -> None:
        """Turn the lists of a saved file into tuples, so that the prior can be compared and hashed."""
        object.__setattr__(self, "scale", Unbounding(*map(float, self.scale)))
        for name in ("knots", "values", "slopes"):
            object.__setattr__(self, name, tuple(map(float, getattr(self, name))))

    def __str__(self) -> str:
        return self.label

    def __repr__(self) -> str:
        return f"Tabulated({self.label!r})"

    @property
    def settings(self) -> dict[str, float]:
        return {}

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.scale.low, self.scale.high
        if self.is_discrete:
            return low + 1, high - 1
        # A count must not sit on an end at which the density is infinite, so such an end is left out.
        # A slope of 1 is a density that is finite at the bound; the margin allows for rounding.
        has_pole_below = low not in (0, -math.inf) and self.slopes[0] < 0.999
        has_pole_above = high not in (1, math.inf) and self.slopes[-1] > -0.999
        return low + 1e-12 * abs(low) if has_pole_below else low, high - 1e-12 * abs(high) if has_pole_above else high

    @property
    def typical(self) -> float:
        whole = self.cumulative(*self.support)
        return float(np.interp(0.84, whole.shares, whole.x))

    @property
    def tail_order(self) -> float:
        return math.inf if self.scale.high < math.inf else 1 + _power(-self.slopes[-1])

    @property
    def order_at_zero(self) -> float:
        return _power(self.slopes[0]) if self.scale.low == 0 and not self.is_discrete else super().order_at_zero

    @property
    def order_at_one(self) -> float:
        return _power(-self.slopes[-1]) if self.scale.high == 1 else super().order_at_one

    @property
    def last_slope(self) -> float:
        """The rate at which the log-density falls with x, at the last knot."""
        return -self.slopes[-1] * math.exp(self.scale.to_u(self.scale.from_u(np.array(self.knots[-1])))[1])

    @cached_property
    def _cubics(self) -> np.ndarray:
        return _hermite_cubics(np.array(self.knots), np.array(self.values), np.array(self.slopes))

    def log_density_of_u(self, u: Array) -> Array:
        knots = np.array(self.knots)
        inside = minimum(maximum(u, knots[0]), knots[-1])
        if symbolic(u):  # the tape cannot take an index that varies, so the cubic is picked by a mask
            is_in = indicator((column(inside) >= knots[:-1]) & (column(inside) < np.append(knots[1:-1], np.inf)))
            start, *coefficients = ((is_in * row).sum(axis=-1) for row in self._cubics)
        else:
            start, *coefficients = self._cubics[:, np.searchsorted(knots[1:-1], inside, side="right")]
        beyond = self.slopes[0] * minimum(u - knots[0], 0.0) + self.slopes[-1] * maximum(u - knots[-1], 0.0)
        return _polynomial(inside - start, *coefficients) + beyond

    def log_density(self, x: Array) -> Array:
        u, log_jacobian = self.scale.to_u(x)
        return self.log_density_of_u(u) + log_jacobian

    def cumulative(self, lower: float, upper: float) -> Cumulative:
        """Return the distribution between two values, with the quantity taken as continuous, by the trapezoid rule."""
        knots = np.array(self.knots)
        ends = np.clip(
            self.scale.to_u(np.clip([lower, upper], -1e150, 1e150))[0], knots[0] - _REACH, knots[-1] + _REACH
        )
        corners = np.unique(np.clip(np.append(knots, ends), *ends))
        u = np.interp(np.linspace(0, 1, 8 * _TRIAL_POINTS), np.linspace(0, 1, len(corners)), corners)
        log_density = self.log_density_of_u(u)
        density = np.exp(log_density - log_density.max())
        mass = np.append(0, np.cumsum(np.diff(u) * (density[1:] + density[:-1]) / 2)) + _TINY
        return Cumulative(self.scale.from_u(u), mass / mass[-1], math.log(mass[-1]) + log_density.max())

    def moved(self, sds: float, times: float, largest_sd: float) -> Self:
        """Return the prior shifted in u by so many SDs, each at most `largest_sd`, and made `times` as wide."""
        whole = self.cumulative(*self.support)
        below, median, above = self.scale.to_u(np.interp([0.16, 0.5, 0.84], whole.shares, whole.x))[0]
        knots = median + sds * min((above - below) / 2, largest_sd) + times * (np.array(self.knots) - median)
        return replace(self, knots=tuple(knots), slopes=tuple(np.array(self.slopes) / times))


def _power(slope: float) -> float:
    """Return a tail's power, rounded so that an error in the last digits cannot grant the posterior a moment."""
    return round(slope, 3) if slope < _STEEPEST_POWER else math.inf


def _hermite_cubics(knots: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Return each gap's first knot and then its cubic's coefficients from the constant up, shape (5, gaps)."""
    width, left, right = np.diff(knots), slopes[:-1], slopes[1:]
    secant = np.diff(values) / width
    square, cube = (3 * secant - 2 * left - right) / width, (left + right - 2 * secant) / width**2
    return np.array([knots[:-1], values[:-1], left, square, cube])


def _polynomial(t: Array, constant: Array, linear: Array, square: Array, cube: Array) -> Array:
    return constant + t * (linear + t * (square + t * cube))


def tabulate(
    label: str,
    log_density: LogDensity,
    support: tuple[float, float],
    quartiles: np.ndarray,
    is_discrete: bool,
) -> Tabulated:
    """Return a table of this log-density, or raise `InputError` if it has separate peaks or only one value.

    The three `quartiles`, which need only be rough, say where to look for its mass.
    """
    lower, median, upper = quartiles
    margin = float(is_discrete)
    scale = Unbounding(support[0] - margin, support[1] + margin, median, max(upper - lower, margin))
    with np.errstate(all="ignore"):
        x = _trial_points(scale, quartiles, is_discrete)
        u, log_jacobian = scale.to_u(x)
        values = np.nan_to_num(log_density(x) - log_jacobian, nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
        depth = values.max(initial=-np.inf) - values
    held = np.flatnonzero(depth < _ABRUPT)
    if len(held) < 2:
        raise InputError(f"the prior {label} has next to all its probability on one value; give a wider one")
    _require_one_peak(label, x[held[0] : held[-1] + 1], depth[held[0] : held[-1] + 1])

    # The table runs each way from the peak until the density is negligible, or is 0 although the support goes on.
    too_deep = np.flatnonzero(depth > _DEEPEST)
    first, last = (
        too_deep[too_deep < held[0]].max(initial=-1) + 1,
        too_deep[too_deep > held[-1]].min(initial=len(x)) - 1,
    )
    # If it ends before it has fallen far, the density has a bound there. The table is then made again within that.
    least = _edge(log_density, x[first], x[first - 1], is_discrete) if first == held[0] > 0 else support[0]
    most = _edge(log_density, x[last], x[last + 1], is_discrete) if last == held[-1] < len(x) - 1 else support[1]
    if (least, most) != support:
        return tabulate(label, log_density, (least, most), np.clip(quartiles, least, most), is_discrete)
    return Tabulated(label, is_discrete, scale, *_fewest_knots(u[first : last + 1], -depth[first : last + 1]))


def _trial_points(scale: Unbounding, quartiles: np.ndarray, is_discrete: bool) -> np.ndarray:
    """Return increasing values of x that crowd towards the median, and reach far into each tail."""
    if is_discrete and scale.high - scale.low < _TRIAL_POINTS:
        return np.arange(scale.low + 1, scale.high)
    lower, median, upper = scale.to_u(quartiles + is_discrete * np.array([-0.5, 0, 0.5]))[0]
    width = np.clip(upper - lower, 1e-9, _REACH / 2)
    farthest = np.arcsinh(max(_REACH / width, 12))
    x = scale.from_u(median + width * np.sinh(np.linspace(-farthest, farthest, _TRIAL_POINTS)))
    x = np.unique(np.round(x) if is_discrete else x)
    # Nearer to a bound than this, the distance from it has too few digits.
    return x[(x - scale.low > 1e-10 * np.abs(x)) & (scale.high - x > 1e-10 * np.abs(x))]


def _edge(log_density: LogDensity, inside: float, outside: float, is_discrete: bool) -> float:
    """Return the last value, on the way from `inside` to `outside`, at which the density is not negligible."""
    x = np.linspace(inside, outside, _TRIAL_POINTS)
    x = np.round(x) if is_discrete else np.append(x, np.round(x))  # a bound is often a whole number
    with np.errstate(all="ignore"):
        values = log_density(x)
    held = x[values > values[0] - _ABRUPT]
    return float(held.max() if outside > inside else held.min())


def _require_one_peak(label: str, x: np.ndarray, depth: np.ndarray) -> None:
    """Raise `InputError` if the density, whose fall from its peak is `depth`, all but vanishes between two peaks."""
    lower_rim = np.maximum(np.minimum.accumulate(depth), np.minimum.accumulate(depth[::-1])[::-1])
    if (in_valley := depth - lower_rim > _DEEPEST_VALLEY).any():
        raise InputError(
            f"the prior {label} has a gap near {np.median(x[in_valley]):.4g}, with probability on both sides, and a "
            "posterior could miss one of them; smooth it, or fit under each part in turn"
        )


def _fewest_knots(u: np.ndarray, values: np.ndarray) -> tuple[tuple[float, ...], ...]:
    """Return knots among the `u`, with their values and slopes, whose cubics reproduce all the `values`.

    Each round halves every gap in which they do not.
    """
    from scipy.interpolate import CubicSpline

    # The slopes at the ends set the tails. They are measured over a long run, since a density loses digits far out.
    run = max(len(u) // 50, 1)
    end_slopes = ((values[run:] - values[:-run]) / (u[run:] - u[:-run]))[[0, -1]]
    chosen = np.unique(np.linspace(0, len(u) - 1, 9).astype(int))
    while True:
        knots = u[chosen]
        # A slope is limited by the secants beside it, or the cubics would oscillate near a step or a kink.
        secants = np.abs(np.diff(values[chosen]) / np.diff(knots))
        steepest = 3 * np.minimum(np.append(secants, np.inf), np.append(np.inf, secants))
        slopes = np.clip(CubicSpline(knots, values[chosen])(knots, 1), -steepest, steepest)
        slopes[[0, -1]] = end_slopes
        gap = np.searchsorted(knots[1:-1], u, side="right")
        start, *coefficients = _hermite_cubics(knots, values[chosen], slopes)[:, gap]
        is_poor = np.abs(_polynomial(u - start, *coefficients) - values) > _MOST_ERROR * (1 + values**2)
        more = np.setdiff1d((chosen[gap[is_poor]] + chosen[gap[is_poor] + 1]) // 2, chosen)
        if not len(more):
            return tuple(knots), tuple(values[chosen]), tuple(slopes)
        chosen = np.union1d(chosen, more)
