"""The maximum of a profile likelihood, its standard error and its interval."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from recapture.inference.optimise import defined

_NEAR = np.array([-2.5, -1.6, -1.0, -0.55, -0.22, 0.0, 0.22, 0.55, 1.0, 1.6, 2.5])
_FAR = np.array([1, 2.2, 4, 6.5, 10, 15, 22, 30, 38]) / 38


@dataclass(frozen=True)
class Curve:
    """A log-likelihood already maximised over everything but one quantity.

    A size has a `lower` bound, and is searched on the log scale to exp(`reach`) times the guess, where a curve
    has long reached its asymptote. A rate has no bound, and is searched to `reach` times its `unit`.
    """

    log_likelihood: Callable[[np.ndarray], np.ndarray]
    guess: float
    lower: float = -math.inf
    unit: float = 1.0
    reach: float = 40.0


@dataclass(frozen=True)
class Profile:
    """A profile likelihood. Call it on values of the quantity for the log-likelihood relative to its maximum.

    `value` is infinite if the likelihood rises for ever, and NaN if it is flat. A limit is infinite if the
    profile never falls to `cut` on that side. `se` comes from the observed information.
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
            heights = defined(self.curve.log_likelihood(np.maximum(x.ravel(), self.curve.lower)))
        return np.where(x >= self.curve.lower, heights.reshape(x.shape) - self.maximum, -np.inf)


class _Search:
    """The points of a curve evaluated so far, on the searching scale u."""

    def __init__(self, curve: Curve) -> None:
        self.curve = curve
        self.bounded = math.isfinite(curve.lower)
        self.u = self.height = np.zeros(0)
        if self.bounded:
            self.unit = max(curve.guess - curve.lower, 0.5)
            self.ends = (math.log(max(1e-9, 1e-14 * curve.lower) / self.unit), curve.reach)
        else:
            self.unit = curve.unit / 5
            self.ends = (-math.asinh(5 * curve.reach), math.asinh(5 * curve.reach))

    def quantity(self, u: np.ndarray | float) -> np.ndarray:
        if self.bounded:
            return self.curve.lower + self.unit * np.exp(u)
        return self.curve.guess + self.unit * np.sinh(u)

    def add(self, u: np.ndarray) -> np.ndarray:
        height = defined(self.curve.log_likelihood(self.quantity(u)))
        every = np.append(self.u, u)
        order = np.argsort(every, kind="stable")
        order = order[np.diff(every[order], prepend=-np.inf) > 1e-13]
        self.u, self.height = every[order], np.append(self.height, height)[order]
        return height

    def survey(self, cut: float) -> None:
        self.add(_NEAR)
        for side in (0, -1):
            if self.height[side] >= self.height.max() - cut - 3:
                self.add(_NEAR[side] + (self.ends[side] - _NEAR[side]) * _FAR)

    def edge(self, side: int) -> float:
        return self.curve.lower if side == 0 else math.inf

    def peak(self) -> tuple[float, float]:
        """The maximum and its standard error."""
        top = self.height.max()
        noise = 1e-7 + 4e-15 * abs(top)
        left, right = self.height[[0, -1]] >= top - noise
        if left or right:
            return (math.nan if left and right else self.edge(0 if left else -1)), math.nan
        if (self.height >= top - noise).sum() > 3:
            return math.nan, math.nan  # a plateau
        for _ in range(20):
            best = int(np.clip(self.height.argmax(), 1, len(self.u) - 2))
            u = np.linspace(self.u[best - 1], self.u[best + 1], 13)
            height = self.add(u)
            i = int(np.clip(height.argmax(), 2, 10))
            around, step = height[i - 2 : i + 3] - height[i], u[1] - u[0]
            if step < 0.02 and around.min() > -0.3 - 3e3 * noise:
                return self._vertex(u[i], step, around)
        return float(self.quantity(self.u[self.height.argmax()])), math.nan  # against a wall

    def _vertex(self, centre: float, step: float, heights: np.ndarray) -> tuple[float, float]:
        quartic = np.linalg.solve(np.vander(np.arange(-2.0, 3.0)), heights)
        slope, bend, offset = np.polyder(quartic), np.polyder(quartic, 2), 0.0
        for _ in range(4):
            offset = np.clip(offset - np.polyval(slope, offset) / min(np.polyval(bend, offset), -1e-300), -2, 2)
        u = centre + step * offset
        self.add(np.array([u]))
        stretch = self.unit * (math.exp(u) if self.bounded else math.cosh(u))
        return float(self.quantity(u)), float(stretch * step / np.sqrt(-np.polyval(bend, offset)))

    def limits(self, cut: float) -> tuple[float, float]:
        """The outermost crossings of the cut, by interpolating the root of the deviance, which is near linear."""
        for _ in range(60):
            root = np.sqrt(self.height.max() - self.height) - math.sqrt(cut)
            inside = np.flatnonzero(root <= 0)
            limits, wanted = [self.edge(0), self.edge(-1)], []
            for side, inner, outer in ((0, inside[0], inside[0] - 1), (1, inside[-1], inside[-1] + 1)):
                if not 0 <= outer < len(self.u):
                    continue
                share = root[inner] / (root[inner] - root[outer]) if np.isfinite(root[outer]) else 0.5
                gap = self.u[outer] - self.u[inner]
                limits[side] = float(self.quantity(self.u[inner] + share * gap))
                if abs(gap) > 1e-10 and (abs(gap) > 1e-3 or root[outer] - root[inner] > 2e-3):
                    shares = np.clip([share - 0.012, share + 0.012, 0.5], 0.001, 0.999)
                    wanted.append(self.u[inner] + gap * shares)
            if not wanted:
                break
            self.add(np.concatenate(wanted))
        return limits[0], limits[1]


def profile(curve: Curve, level: float) -> Profile:
    cut = float(special.ndtri((1 + level) / 2)) ** 2 / 2
    search = _Search(curve)
    with np.errstate(all="ignore"):
        search.survey(cut)
        if not np.isfinite(search.height.max()):
            return Profile(math.nan, math.nan, math.nan, math.nan, -cut, curve, math.nan)
        value, se = search.peak()
        lower, upper = search.limits(cut)
    return Profile(value, se, lower, upper, -cut, curve, float(search.height.max()))
