"""The exact marginal posterior of one quantity."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from recapture.inference.optimise import defined
from recapture.inference.quadrature import FAR, Axis, LogDensity, Region, cell_edges, cell_rule, locate
from recapture.surveys import checks
from recapture.surveys.errors import InputError

_CELLS = 1024
_DEGREE = 5


@dataclass(frozen=True)
class Marginal:
    """An unnormalised log-density that falls as x ** -`order`.

    `order` is None for a density that is log-concave on its axis, whose tail can be measured. `nodes` is how
    many evaluations it is worth; it is interpolated between them. Beyond `reach` it cannot be computed.
    """

    log_density: LogDensity
    axis: Axis
    order: float | None
    nodes: int = 161
    drop: float = 34.0
    reach: float = FAR


class Posterior:
    """A posterior distribution found by summation or quadrature, with no sampling.

    For a count, `quantile` gives the least integer whose distribution function reaches the level. `mean` and
    `sd` are None where the tail is too heavy for them to exist.
    """

    def __init__(self, axis: Axis, region: Region, x: np.ndarray, log_density: np.ndarray, order: float) -> None:
        self._axis, self._region, self._x, self._order = axis, region, x, order
        self._count = axis.kind == "count"
        self._u = axis.to_u(x)
        self._log_density = np.maximum(log_density - log_density.max(), -300)
        self._differences = [self._log_density]
        for k in range(1, min(_DEGREE + 1, len(x))):
            self._differences.append(np.diff(self._differences[-1]) / (self._u[k:] - self._u[:-k]))
        if self._count and x[-1] - x[0] < _CELLS:
            self._edges = np.arange(x[0], x[-1] + 2) - 0.5
        else:
            self._edges = np.unique(cell_edges(axis, region, _CELLS))
        width = np.diff(self._edges)
        self._points = np.array(cell_rule(self._edges[:-1], width, self._count))
        mass = self._height(self._points) * width / 2
        self._total = mass.sum()
        self._mass = mass / self._total
        self._below = np.append(0, np.cumsum(self._mass.sum(axis=0)))

    def _height(self, x: np.ndarray) -> np.ndarray:
        """Local polynomial interpolation of the log-density, which is smooth on the searching scale."""
        u, known, n = self._axis.to_u(np.clip(x, self._x[0], self._x[-1])), self._log_density, len(self._x)
        right = np.minimum(np.searchsorted(self._u, u), n - 1)
        first = np.clip(right - 3, 0, n - len(self._differences))
        value = np.zeros_like(u)
        for k in reversed(range(len(self._differences))):
            value = value * (u - self._u[first + k]) + self._differences[k][first]
        a, b = known[np.maximum(right - 1, 0)], known[right]
        return np.exp(np.clip(value, np.minimum(a, b) - 0.5, np.maximum(a, b) + 0.1))  # no ringing beside a wall

    def _mass_below(self, x: np.ndarray) -> np.ndarray:
        x = np.clip(x, self._edges[0], self._edges[-1])
        cell = np.minimum(np.searchsorted(self._edges, x, side="right"), len(self._edges) - 1) - 1
        width = x - self._edges[cell]
        part = self._height(np.array(cell_rule(self._edges[cell], width, self._count))).mean(axis=0)
        return np.minimum(self._below[cell] + width * part / self._total, 1.0)

    def cdf(self, x: Any) -> Any:
        """P(quantity <= x)."""
        x = np.asarray(x, dtype=float)
        return self._mass_below(np.floor(x) + 0.5 if self._count else x)[()]

    def density(self, x: Any) -> Any:
        """P(quantity = x) for a count; otherwise the probability density."""
        x = np.asarray(x, dtype=float)
        inside = (x >= self._edges[0]) & (x <= self._edges[-1]) & ((x == np.round(x)) | (not self._count))
        return np.where(inside, self._height(x) / self._total, 0.0)[()]

    def quantile(self, probability: Any) -> Any:
        """The inverse of `cdf`."""
        p = np.asarray(probability, dtype=float)
        if not np.all((p > 0) & (p < 1)):
            raise InputError(f"probability is {probability}; it must lie between 0 and 1")
        return self._quantile(p)[()]

    def _quantile(self, p: np.ndarray) -> np.ndarray:
        p = p - 1e-12  # so that rounding cannot carry an exact tie to the next integer
        cell = np.clip(np.searchsorted(self._below, p), 1, len(self._edges) - 1) - 1
        start, end = self._edges[cell], self._edges[cell + 1]
        x = start + (end - start) * np.clip((p - self._below[cell]) / self._mass.sum(axis=0)[cell], 0, 1)
        for _ in range(2):
            x = np.clip(x - (self._mass_below(x) - p) * self._total / self._height(x), start, end)
        return np.clip(np.ceil(x - 0.5), start + 0.5, end - 0.5) if self._count else x

    @property
    def median(self) -> float:
        return float(self.quantile(0.5))

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Equal-tailed limits."""
        level = checks.share("level", level)
        lower, upper = self.quantile([(1 - level) / 2, (1 + level) / 2])
        return float(lower), float(upper)

    def hdi(self, level: float = 0.95) -> tuple[float, float]:
        """Highest-density limits: the shortest interval that holds at least `level`."""
        half = 0.5 if self._count else 0.0
        edges = self._edges[: np.searchsorted(self._below, 1 - checks.share("level", level)) + 1]
        for _ in range(2):
            below = self._mass_below(edges)
            upper = self._quantile(np.minimum(below + level, 1))
            held = self._mass_below(upper + half) - below
            length = np.where(held >= level - 1e-9, upper - edges - 2 * half * held, np.inf)  # ties go to more mass
            best = int(length.argmin())
            limits = float(edges[best] + half), float(upper[best])
            edges = np.linspace(edges[max(best - 8, 0)], edges[min(best + 8, len(edges) - 1)], 257)
            edges = np.unique(np.floor(edges) + half) if self._count else edges
        return limits

    @property
    def mean(self) -> float | None:
        return float((self._mass * self._points).sum()) if self._order > 2 else None

    @property
    def sd(self) -> float | None:
        return math.sqrt((self._mass * (self._points - self.mean) ** 2).sum()) if self._order > 3 else None

    def table(self) -> tuple[np.ndarray, np.ndarray]:
        """The whole distribution: the upper end of each cell, and the probability in it.

        A count has a cell for each integer, until the integers are too many and share cells.
        """
        return self._edges[1:] - 0.5 * self._count, self._mass.sum(axis=0)

    def _tilted(self, power: float) -> "Posterior":
        """Under the prior multiplied by x ** power, over the same range."""
        tilt = power * np.log(self._x)
        return Posterior(self._axis, self._region, self._x, self._log_density + tilt, self._order - power)

    def _state(self) -> dict[str, Any]:
        return {
            "kind": self._axis.kind,
            "lower": float(self._axis.lower),
            "region": [float(part) for part in self._region],
            "x": self._x.tolist(),
            "log_density": self._log_density.tolist(),
            "order": self._order,
        }

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> "Posterior":
        axis, region = Axis(state["kind"], state["lower"]), Region(*state["region"])
        return cls(axis, region, np.array(state["x"]), np.array(state["log_density"]), float(state["order"]))

    def __repr__(self) -> str:
        lower, upper = self.interval()
        return f"Posterior(median {self.median:.6g}, 95% from {lower:.6g} to {upper:.6g})"


def exact_posterior(marginal: Marginal) -> Posterior | None:
    """None if the posterior is improper."""
    if marginal.order is not None and marginal.order <= 1:
        return None
    axis = replace(marginal.axis, upper=min(marginal.axis.upper, max(marginal.reach, 10 * marginal.axis.lower), FAR))
    with np.errstate(all="ignore"):
        if axis.kind == "count" and axis.upper - axis.lower < marginal.nodes:
            start, end = axis.to_u(np.array([axis.lower, axis.upper]))
            region = Region(start, end, start, end + 1)
        else:
            region = locate(marginal.log_density, axis, max(marginal.nodes // 4, 11), marginal.drop)
        x = axis.points(region.spread(np.linspace(1e-9, 1 - 1e-9, marginal.nodes))[0])
        if axis.kind == "count" and x[-1] - x[0] < marginal.nodes:
            x = np.arange(x[0], x[-1] + 1)
        x = np.unique(x)
        log_density = defined(marginal.log_density(x))
    if not np.isfinite(log_density.max()):
        raise InputError("the priors allow no value that the data allow; widen them")
    height = log_density + np.log(np.maximum(x, 1))
    if axis.upper < marginal.axis.upper <= FAR and height[-1] > height.max() - 7:
        return None  # it has not died away within reach, which is as good as never
    order = marginal.order
    if order is None:
        order = math.inf if marginal.axis.upper < FAR else _measured_order(x, log_density, marginal.drop)
    return Posterior(axis, region, x, log_density, order) if order > 1 else None


def _measured_order(x: np.ndarray, log_density: np.ndarray, drop: float) -> float:
    """The slope of the far tail, less a margin so that a tail on the boundary of a moment is denied it."""
    height = log_density + np.log(x)
    last = min(max(np.flatnonzero(height > height.max() - 0.8 * drop)[-1], 1), len(x) - 1)
    if last == len(x) - 1 or height[last] <= height.max() - 0.4 * drop:
        return float((log_density[last - 1] - log_density[last]) / math.log(x[last] / x[last - 1])) - 0.15
    return math.inf  # it falls off a cliff
