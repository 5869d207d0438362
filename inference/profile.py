"""The maximum of a profile likelihood, its standard error and its interval.

A call of a curve costs little more for many values than for one, so each stage asks for a batch: a scan of the range,
then ever finer grids about the peak, then points about each limit. The scan can reach both ends of the range, which is
how a maximum on a bound, or a limit that does not exist, is told from one that is merely far away.

The `fall` at a point is the maximum log-likelihood less the profile's. A limit lies where the fall reaches half the
chi-square quantile with one degree of freedom. That is `cut` in the search; `Profile.cut` is its negative. The search
works on a scale u, with the guess near 0.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from recapture.inference.newton import nan_as_impossible

# The scan: first at these values of u; then, if need be, at these shares of the way to an end.
_NEAR = np.array([-2.5, -1.6, -1.0, -0.55, -0.22, 0.0, 0.22, 0.55, 1.0, 1.6, 2.5])
_FAR = np.array([1, 2.2, 4, 6.5, 10, 15, 22, 30, 38]) / 38
_CLEARLY_BELOW_CUT = 3  # a side that has fallen this much further than the cut is scanned no further
_SAME_POINT = 1e-13

# The peak. Log-likelihoods count as equal if they differ by less than the noise of computing them.
_ABSOLUTE_NOISE = 1e-7
_RELATIVE_NOISE = 4e-15
_MOST_AT_A_PEAK = 3  # more points than this at the maximum are a plateau
_MOST_ZOOMS = 20
_ZOOM_POINTS = 13
# A quartic is fitted once five points are this close, and fall no further than this from the middle one.
_QUARTIC_STEP = 0.02
_QUARTIC_FALL = 0.3
_QUARTIC_FALL_IN_NOISE = 3e3
# Their fourth difference must also be this small beside their second. The curvature of a profile jumps where another
# parameter leaves its bound, and a quartic across that point would misstate the standard error.
_QUARTIC_ROUGHNESS = 0.01

# The limits. A bracket is done when it is narrow both in u and in the root of the fall, or too narrow to split.
_MOST_REFINEMENTS = 60
_NARROW_GAP = 1e-3
_NARROW_RISE = 2e-3
_LEAST_GAP = 1e-10
_STRADDLE = 0.012  # of the bracket, on each side of the interpolated limit


@dataclass(frozen=True)
class Curve:
    """A log-likelihood already maximised over everything but one quantity, with a `guess` of where its maximum lies.

    A population size has a `lower` bound. Its excess over the bound is searched on the log scale, to exp(`reach`) times
    that of the guess, where a curve has long reached its asymptote. A rate has no bound, and is searched to `reach`
    times its `unit` on either side of the guess. If it `is_costly`, a plot interpolates between a few points.
    """

    log_likelihood: Callable[[np.ndarray], np.ndarray]
    guess: float
    lower: float = -math.inf
    unit: float = 1.0
    reach: float = 40.0
    is_costly: bool = False


@dataclass(frozen=True)
class Profile:
    """A profile likelihood. Call it on values of the quantity for the log-likelihood relative to its maximum.

    Attributes
    ----------
    value : float
        The maximum-likelihood estimate. It is infinite if the likelihood rises for ever, and NaN if it is flat.
    se : float
        The standard error, from the observed information. It is NaN if there is none, as for a maximum on a bound.
    lower, upper : float
        The confidence limits. If the profile never falls to `cut` on one side, that limit is the end of the quantity's
        range, which may be infinite.
    cut : float
        The relative log-likelihood at the limits: minus half the chi-square quantile, or -1.92 for a 95% interval.
    """

    value: float
    se: float
    lower: float
    upper: float
    cut: float
    curve: Curve = field(repr=False)
    maximum: float = field(repr=False)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        x = np.asarray(values, dtype=float)
        with np.errstate(all="ignore"):
            log_likelihoods = nan_as_impossible(self.curve.log_likelihood(np.maximum(x.ravel(), self.curve.lower)))
        return np.where(x >= self.curve.lower, log_likelihoods.reshape(x.shape) - self.maximum, -np.inf)


class ProfileCache:
    """A store of the profiles found so far. `find` takes names and a confidence level, and gives a profile each."""

    def __init__(self, find: Callable[[Sequence[str], float], Sequence[Profile]]) -> None:
        self._find = find
        self._found: dict[tuple[str, float], Profile] = {}

    def get(self, name: str, level: float, batch: Sequence[str] = ()) -> Profile:
        """Return one quantity's profile. If it is not yet known, those of the `batch` are found in the same call."""
        if (name, level) not in self._found:
            names = list(dict.fromkeys([*batch, name]))
            self._found |= {(each, level): found for each, found in zip(names, self._find(names, level))}
        return self._found[name, level]


class _LogScale:
    """The scale u on which a size is searched: the log of its excess over its bound, with 0 at about the guess.

    The search runs from u = `start` to `end`. `quantity` maps u back to the size, and `slope` is d quantity / d u.
    """

    def __init__(self, curve: Curve) -> None:
        self._lower = curve.lower
        self._unit = max(curve.guess - curve.lower, 0.5)
        least_excess = max(1e-9, 1e-14 * curve.lower)  # enough to survive being added to the bound
        self.start, self.end = math.log(least_excess / self._unit), curve.reach

    def quantity(self, u: np.ndarray | float) -> np.ndarray:
        return self._lower + self._unit * np.exp(u)

    def slope(self, u: float) -> float:
        return self._unit * math.exp(u)


class _SinhScale:
    """The scale u on which a rate is searched: linear near the guess, and logarithmic far from it on either side.

    Its members mean the same as those of `_LogScale`.
    """

    _STEPS_IN_A_UNIT = 5

    def __init__(self, curve: Curve) -> None:
        self._guess = curve.guess
        self._unit = curve.unit / self._STEPS_IN_A_UNIT
        self.end = math.asinh(self._STEPS_IN_A_UNIT * curve.reach)
        self.start = -self.end

    def quantity(self, u: np.ndarray | float) -> np.ndarray:
        return self._guess + self._unit * np.sinh(u)

    def slope(self, u: float) -> float:
        return self._unit * math.cosh(u)


class _Peak(NamedTuple):
    """The value of the quantity at the maximum, and its standard error."""

    value: float
    se: float = math.nan


class _Crossing(NamedTuple):
    """A limit as now known, and the values of u that are `wanted` to improve it, if it is not yet good enough."""

    limit: float
    wanted: list[float]


class _Search:
    """The points of a curve evaluated so far: `u`, in increasing order, and the `log_likelihood` at each."""

    def __init__(self, curve: Curve) -> None:
        self.curve = curve
        self.scale = _LogScale(curve) if math.isfinite(curve.lower) else _SinhScale(curve)
        self.u = self.log_likelihood = np.zeros(0)

    def add(self, u: np.ndarray) -> np.ndarray:
        """Evaluate and keep these points, and return their log-likelihoods."""
        log_likelihood = nan_as_impossible(self.curve.log_likelihood(self.scale.quantity(u)))
        every = np.append(self.u, u)
        order = np.argsort(every, kind="stable")
        distinct = order[np.diff(every[order], prepend=-np.inf) > _SAME_POINT]
        self.u, self.log_likelihood = every[distinct], np.append(self.log_likelihood, log_likelihood)[distinct]
        return log_likelihood

    def scan(self, cut: float) -> None:
        """Evaluate the curve near the guess, and out to the end of each side that is not yet clearly below the cut."""
        self.add(_NEAR)
        for outermost, end in ((0, self.scale.start), (-1, self.scale.end)):
            if self.log_likelihood[outermost] >= self.log_likelihood.max() - cut - _CLEARLY_BELOW_CUT:
                self.add(_NEAR[outermost] + (end - _NEAR[outermost]) * _FAR)

    def peak(self) -> _Peak:
        """Return the maximum, which may be at either end of the range. Its value is NaN if the curve is flat on top."""
        top = self.log_likelihood.max()
        noise = _ABSOLUTE_NOISE + _RELATIVE_NOISE * abs(top)
        at_top = self.log_likelihood >= top - noise
        if at_top[0] and at_top[-1]:
            return _Peak(math.nan)
        if at_top[0]:
            return _Peak(self.curve.lower)
        if at_top[-1]:
            return _Peak(math.inf)
        if at_top.sum() > _MOST_AT_A_PEAK:
            return _Peak(math.nan)
        return self._inner_peak(noise)

    def _inner_peak(self, noise: float) -> _Peak:
        """Return a maximum inside the range, by ever finer grids about the highest point until a quartic fits there."""
        span = 1  # of the grid, in points on each side of the highest
        for _ in range(_MOST_ZOOMS):
            best = int(np.clip(self.log_likelihood.argmax(), span, len(self.u) - 1 - span))
            u = np.linspace(self.u[best - span], self.u[best + span], _ZOOM_POINTS)
            log_likelihood, step = self.add(u), u[1] - u[0]
            middle = int(np.clip(log_likelihood.argmax(), 2, _ZOOM_POINTS - 3))
            five = log_likelihood[middle - 2 : middle + 3] - log_likelihood[middle]
            if step < _QUARTIC_STEP and five.min() > -_QUARTIC_FALL - _QUARTIC_FALL_IN_NOISE * noise:
                if abs(np.diff(five, 4)[0]) < _QUARTIC_ROUGHNESS * abs(np.diff(five, 2)[1]) + 10 * noise:
                    return self._quartic_peak(u[middle], step, five)
                span = 3  # which only halves the step, since finer differences are lost in the noise
        return self.highest_point()  # no quartic fits, as when the peak is beside an impossible value

    def highest_point(self) -> _Peak:
        """Return the best of the points evaluated, which always lies within the limits."""
        return _Peak(float(self.scale.quantity(self.u[self.log_likelihood.argmax()])))

    def _quartic_peak(self, centre: float, step: float, log_likelihoods: np.ndarray) -> _Peak:
        """Return the maximum of the quartic through five points, `step` apart about u = `centre`, by Newton's method.

        The curvature there gives the standard error.
        """
        quartic = np.linalg.solve(np.vander(np.arange(-2.0, 3.0)), log_likelihoods)
        slope, curvature = np.polyder(quartic), np.polyder(quartic, 2)
        offset = 0.0  # in steps from the centre
        for _ in range(4):
            negative_curvature = min(np.polyval(curvature, offset), -1e-300)
            offset = np.clip(offset - np.polyval(slope, offset) / negative_curvature, -2, 2)
        u = centre + step * offset
        self.add(np.array([u]))  # the limits are measured down from the log-likelihood here
        se = self.scale.slope(u) * step / np.sqrt(-np.polyval(curvature, offset))
        return _Peak(float(self.scale.quantity(u)), float(se))

    def limits(self, cut: float) -> tuple[float, float]:
        """Return the outermost crossings of the cut, by interpolating the root of the fall, which is nearly linear."""
        for _ in range(_MOST_REFINEMENTS):
            root = np.sqrt(self.log_likelihood.max() - self.log_likelihood) - math.sqrt(cut)
            inside = np.flatnonzero(root <= 0)
            lower = self._crossing(root, inside[0], inside[0] - 1, if_none=self.curve.lower)
            upper = self._crossing(root, inside[-1], inside[-1] + 1, if_none=math.inf)
            wanted = lower.wanted + upper.wanted
            if not wanted:
                break
            self.add(np.array(wanted))
        return lower.limit, upper.limit

    def _crossing(self, root: np.ndarray, inner: int, outer: int, if_none: float) -> _Crossing:
        """Return where `root` passes 0 between two neighbouring points, or `if_none` if there is no `outer` point."""
        if not 0 <= outer < len(self.u):
            return _Crossing(if_none, [])
        share = root[inner] / (root[inner] - root[outer]) if np.isfinite(root[outer]) else 0.5
        gap = self.u[outer] - self.u[inner]
        limit = float(self.scale.quantity(self.u[inner] + share * gap))
        is_wide = abs(gap) > _NARROW_GAP or root[outer] - root[inner] > _NARROW_RISE
        if not is_wide or abs(gap) <= _LEAST_GAP:
            return _Crossing(limit, [])
        # Two points should trap the limit closely. If they miss, the middle one still halves the bracket.
        shares = np.clip([share - _STRADDLE, share + _STRADDLE, 0.5], 0.001, 0.999)
        return _Crossing(limit, list(self.u[inner] + gap * shares))


def profile(curve: Curve, level: float) -> Profile:
    """Return the curve's maximum, standard error and limits at this level, or NaNs if it is nowhere finite."""
    cut = float(special.ndtri((1 + level) / 2)) ** 2 / 2
    search = _Search(curve)
    with np.errstate(all="ignore"):
        search.scan(cut)
        if not np.isfinite(search.log_likelihood.max()):
            return Profile(math.nan, math.nan, math.nan, math.nan, -cut, curve, math.nan)
        value, se = search.peak()
        lower, upper = search.limits(cut)
        # Against a bound of its other parameters a curve is ragged, so a smooth peak may be fitted in a dip.
        if value < lower or value > upper:
            value, se = search.highest_point()
    return Profile(value, se, lower, upper, -cut, curve, float(search.log_likelihood.max()))
