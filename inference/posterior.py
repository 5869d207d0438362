"""The exact marginal posterior of one quantity, by summation or quadrature.

A solver states the unnormalised log-density as a `Marginal`. `exact_posterior` finds where its mass lies and evaluates
it there, at some `Nodes`. A `Posterior` interpolates between the nodes, and gives probabilities, quantiles and moments.

A tail has the `order` k if the density falls as x ** -k. The posterior is then proper if k > 1, has a mean if k > 2,
and has an SD if k > 3. The variable u is x on the scale on which it is searched; see `quadrature.Axis`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import overload

import numpy as np

from recapture.inference.newton import nan_as_impossible
from recapture.inference.parameters import Parameter
from recapture.inference.quadrature import FAR, Axis, LogDensity, Region, cell_edges, cell_rule, locate
from recapture.likelihoods.arrays import clip
from recapture.surveys import checks
from recapture.surveys.errors import InputError

_CELLS = 1024
_DEGREE = 5  # of the polynomials that interpolate the log-density
_MOST_ERROR = 5e-5  # in the probability between two nodes; a gap with more is halved
_MOST_HALVINGS = 10
_NEGLIGIBLE_DROP = 7  # the fall in log-density that must be reached where the range is cut short
_SLOWEST_TAIL = 1.1  # a tail of a lower order than this may leave mass beyond `FAR`
_MEASURED_DEPTH = 0.8  # as a share of `Marginal.drop`: how far below the peak a tail's slope is taken
_ORDER_MARGIN = 0.15  # taken off a measured order

Numbers = Sequence[float] | np.ndarray


@dataclass(frozen=True)
class Marginal:
    """The unnormalised log-density of one quantity over the range of its `axis`, with what is known of its tail.

    The density falls as x ** -`order`. If `order` is None the tail is measured instead, which needs a density that is
    log-concave on its axis far out. `nodes` is the number of evaluations to spend on it if it is smooth; they cover the
    values at which the log-density is within `drop` of its maximum. It cannot be computed beyond x = `reach`.
    """

    log_density: LogDensity
    axis: Axis
    order: float | None
    nodes: int = 161
    drop: float = 34.0
    reach: float = FAR
    most_order: float = math.inf  # a known upper bound on an order that is measured
    has_light_tail: bool = False  # lighter than any power, so there is nothing to measure


def count_marginal(log_likelihood: LogDensity, count: Parameter, order: float | None, nodes: int = 161) -> Marginal:
    """Return the marginal of a count, from its prior and its log-likelihood with all else integrated out.

    `order` is that of the posterior's tail, or None if it must be measured.
    """
    axis = Axis("count", float(count.lower), FAR if count.upper is None else float(count.upper))
    if order is not None and (1 < order < _SLOWEST_TAIL or axis.upper > FAR):
        order = None  # only measuring can tell whether it dies away within reach

    def log_density(x: np.ndarray) -> np.ndarray:
        return log_likelihood(x) + count.prior.log_density(x)

    return Marginal(log_density, axis, order, nodes, has_light_tail=order == math.inf)


@dataclass(frozen=True)
class Nodes:
    """The log-density at the increasing points `x` where it is known. Beyond them the tail falls as x ** -`order`."""

    axis: Axis
    region: Region
    x: np.ndarray
    log_density: np.ndarray
    order: float


class Posterior:
    """A posterior distribution found by summation or quadrature, with no sampling.

    For a count, `quantile` gives the least integer whose distribution function reaches the level. `mean` and `sd` are
    None where the tail is too heavy for them to exist.
    """

    # The density is costly, so it is computed at a few nodes and interpolated between them. The range is then cut
    # into cells, each summed from two points, and every answer is read from the cells. `points` and `masses` have
    # the shape (2, cells).

    def __init__(self, nodes: Nodes) -> None:
        self.nodes = replace(nodes, log_density=np.maximum(nodes.log_density - nodes.log_density.max(), -300))
        self.is_count = nodes.axis.kind == "count"
        self._u = nodes.axis.to_u(nodes.x)
        self._differences = _divided_differences(self._u, self.nodes.log_density)
        if self.is_count and nodes.x[-1] - nodes.x[0] < _CELLS:
            self._edges = np.arange(nodes.x[0], nodes.x[-1] + 2) - 0.5
        else:
            self._edges = np.unique(cell_edges(nodes.axis, nodes.region, _CELLS))
        width = np.diff(self._edges)
        self.points = np.array(cell_rule(self._edges[:-1], width, self.is_count))
        mass = self._relative_density(self.points) * width / 2
        self._total = mass.sum()
        self.masses = mass / self._total  # the probability that each of the points stands for
        self._cdf_at_edges = np.append(0, np.cumsum(self.masses.sum(axis=0)))

    def _interpolate(self, x: np.ndarray, degree: int = _DEGREE) -> np.ndarray:
        """Return the log-density at x, by Newton's polynomial through the nearest nodes in u, where it is smooth."""
        nodes, differences = self.nodes, self._differences[: degree + 1]
        u = nodes.axis.to_u(clip(x, nodes.x[0], nodes.x[-1]))
        first = clip(np.searchsorted(self._u, u) - (degree + 1) // 2, 0, len(nodes.x) - len(differences))
        value = np.zeros_like(u)
        for k in reversed(range(len(differences))):
            value = value * (u - self._u[first + k]) + differences[k][first]
        return value

    def _relative_density(self, x: np.ndarray) -> np.ndarray:
        """Return the density at x, as a multiple of that at the highest node.

        A polynomial oscillates beside a sudden drop, so the result is kept near the values at the nodes on either side.
        """
        nodes = self.nodes
        right = np.minimum(np.searchsorted(nodes.x, x), len(nodes.x) - 1)
        before, after = nodes.log_density[np.maximum(right - 1, 0)], nodes.log_density[right]
        return np.exp(clip(self._interpolate(x), np.minimum(before, after) - 0.5, np.maximum(before, after) + 0.1))

    def _nodes_to_add(self) -> np.ndarray:
        """Return the middle of each gap between nodes where a polynomial of a lower degree would give another mass."""
        x, log_density = self.nodes.x, self.nodes.log_density
        middle = self.nodes.axis.points((self._u[:-1] + self._u[1:]) / 2)
        # Across a step, all polynomials agree at the middle. So they are compared a quarter of the way too.
        tried = np.array([middle, self.nodes.axis.points((3 * self._u[:-1] + self._u[1:]) / 4)])
        disagreement = np.minimum(np.abs(self._interpolate(tried) - self._interpolate(tried, _DEGREE - 2)).max(0), 1)
        density_in_u = np.exp(self.nodes.axis.log_jacobian(self._u)) * np.exp(log_density) / self._total
        error = disagreement * np.maximum(density_in_u[:-1], density_in_u[1:]) * np.diff(self._u)
        return middle[(error > _MOST_ERROR) & (middle > x[:-1]) & (middle < x[1:])]

    def _mass_below(self, x: np.ndarray) -> np.ndarray:
        """Return the probability below x. For a count, each integer k is spread from k - 1/2 to k + 1/2."""
        x = clip(x, self._edges[0], self._edges[-1])
        cell = np.minimum(np.searchsorted(self._edges, x, side="right"), len(self._edges) - 1) - 1
        width = x - self._edges[cell]
        part = self._relative_density(np.array(cell_rule(self._edges[cell], width, self.is_count))).mean(axis=0)
        return np.minimum(self._cdf_at_edges[cell] + width * part / self._total, 1.0)

    @overload
    def cdf(self, x: float) -> float: ...
    @overload
    def cdf(self, x: Numbers) -> np.ndarray: ...
    def cdf(self, x: float | Numbers) -> float | np.ndarray:
        """Return P(quantity <= x), for a number or an array."""
        x = np.asarray(x, dtype=float)
        return self._mass_below(np.floor(x) + 0.5 if self.is_count else x)[()]

    @overload
    def density(self, x: float) -> float: ...
    @overload
    def density(self, x: Numbers) -> np.ndarray: ...
    def density(self, x: float | Numbers) -> float | np.ndarray:
        """Return P(quantity = x) for a count, and otherwise the probability density, for a number or an array."""
        x = np.asarray(x, dtype=float)
        inside = (x >= self._edges[0]) & (x <= self._edges[-1]) & ((x == np.round(x)) | (not self.is_count))
        return np.where(inside, self._relative_density(x) / self._total, 0.0)[()]

    @overload
    def quantile(self, probability: float) -> float: ...
    @overload
    def quantile(self, probability: Numbers) -> np.ndarray: ...
    def quantile(self, probability: float | Numbers) -> float | np.ndarray:
        """Return the inverse of `cdf`, for a number or an array. Each probability must lie strictly between 0 and 1."""
        p = np.asarray(probability, dtype=float)
        if not np.all((p > 0) & (p < 1)):
            raise InputError(f"probability is {probability}; it must lie between 0 and 1")
        return self._quantile(p)[()]

    def _quantile(self, p: np.ndarray) -> np.ndarray:
        """Invert the distribution function, linearly in the cell that holds p and then by two Newton steps."""
        p = p - 1e-12  # so that rounding cannot carry an exact tie to the next integer
        cell = clip(np.searchsorted(self._cdf_at_edges, p), 1, len(self._edges) - 1) - 1
        start, end = self._edges[cell], self._edges[cell + 1]
        x = start + (end - start) * clip((p - self._cdf_at_edges[cell]) / self.masses.sum(axis=0)[cell], 0, 1)
        for _ in range(2):
            x = clip(x - (self._mass_below(x) - p) * self._total / self._relative_density(x), start, end)
        return clip(np.ceil(x - 0.5), start + 0.5, end - 0.5) if self.is_count else x

    @property
    def median(self) -> float:
        """The posterior median."""
        return float(self.quantile(0.5))

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return the limits of the equal-tailed interval with the probability `level`."""
        level = checks.share("level", level)
        lower, upper = self.quantile([(1 - level) / 2, (1 + level) / 2])
        return float(lower), float(upper)

    def hdi(self, level: float = 0.95) -> tuple[float, float]:
        """Return the limits of the highest-density interval: the shortest with a probability of at least `level`."""
        # Try each edge as the lower limit, then again on a finer grid about the best.
        half = 0.5 if self.is_count else 0.0
        edges = self._edges[: np.searchsorted(self._cdf_at_edges, 1 - checks.share("level", level)) + 1]
        for _ in range(2):
            below = self._mass_below(edges)
            upper = self._quantile(np.minimum(below + level, 1))
            coverage = self._mass_below(upper + half) - below
            # Among intervals of equally many integers, the one with the most probability counts as the shortest.
            length = np.where(coverage >= level - 1e-9, upper - edges - 2 * half * coverage, np.inf)
            best = int(length.argmin())
            limits = float(edges[best] + half), float(upper[best])
            edges = np.linspace(edges[max(best - 8, 0)], edges[min(best + 8, len(edges) - 1)], 257)
            edges = np.unique(np.floor(edges) + half) if self.is_count else edges
        return limits

    def _moment(self, power: int, centre: float = 0.0) -> float:
        """Return E[(x - centre) ** power].

        A power-law tail adds to a moment long after its probability has died away, so the part beyond the last node is
        added in closed form.
        """
        last, order = self.nodes.x[-1], self.nodes.order
        beyond = last * math.exp(self.nodes.log_density[-1]) / self._total / (order - power - 1)
        return float((self.masses * (self.points - centre) ** power).sum() + beyond * (last - centre) ** power)

    @property
    def mean(self) -> float | None:
        """The posterior mean, or None if the tail is too heavy for it to exist."""
        return self._moment(1) if self.nodes.order > 2 else None

    @property
    def sd(self) -> float | None:
        """The posterior standard deviation, or None if the tail is too heavy for it to exist."""
        return math.sqrt(self._moment(2, centre=self._moment(1))) if self.nodes.order > 3 else None

    def table(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the whole distribution as two arrays: the upper end of each cell, and the probability in it.

        A count has a cell for each integer, until the integers are too many and share cells.
        """
        return self._edges[1:] - 0.5 * self.is_count, self.masses.sum(axis=0)

    def __repr__(self) -> str:
        lower, upper = self.interval()
        return f"Posterior(median {self.median:.6g}, 95% from {lower:.6g} to {upper:.6g})"


def _divided_differences(u: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """Return the coefficients of Newton's interpolation: item k holds the divided differences of order k."""
    differences = [values]
    for k in range(1, min(_DEGREE + 1, len(u))):
        differences.append(np.diff(differences[-1]) / (u[k:] - u[:-k]))
    return differences


def tilted(posterior: Posterior, power: float) -> Posterior:
    """Return the posterior that results if the prior is multiplied by x ** power, over the same range."""
    nodes = posterior.nodes
    return Posterior(replace(nodes, log_density=nodes.log_density + power * np.log(nodes.x), order=nodes.order - power))


def log_density_anywhere(posterior: Posterior) -> LogDensity:
    """Return the posterior's log-density up to a constant, as a smooth function that goes on beyond the nodes.

    Below them it is straight in u. Above them it is the power law of the tail, or exponential if that is lighter.
    """
    nodes = posterior.nodes
    x, y, u = nodes.x, nodes.log_density, nodes.axis.to_u(nodes.x)

    def log_density(at: np.ndarray) -> np.ndarray:
        within = np.log(posterior._relative_density(clip(at, x[0], x[-1])))  # noqa: SLF001
        if len(x) < 2:
            return np.where(at == x[0], 0.0, -np.inf)
        below = (nodes.axis.to_u(at) - u[0]) * max((y[1] - y[0]) / (u[1] - u[0]), 0)
        if nodes.order < math.inf:
            above = -nodes.order * np.log(at / x[-1])
        else:
            above = (at - x[-1]) * (y[-1] - y[-2]) / (x[-1] - x[-2])
        return within + np.where(at < x[0], below, 0) + np.where(at > x[-1], above, 0)

    return log_density


def exact_posterior(marginal: Marginal) -> Posterior | None:
    """Return the posterior, by finding where its mass lies and computing the density at nodes spread over that range.

    Return None if it is improper, or if it has not died away within the range that can be computed, which in practice
    is the same. Raise `InputError` if the density is 0 wherever it is tried.
    """
    order = None if marginal.order is None else round(marginal.order, 9)  # rounding must not grant a moment
    if marginal.has_light_tail:
        order = math.inf
    if order is not None and order <= 1:
        return None
    axis = replace(marginal.axis, upper=min(marginal.axis.upper, max(marginal.reach, 10 * marginal.axis.lower), FAR))
    search_points = max(marginal.nodes // 4, 11)
    with np.errstate(all="ignore"):
        region, x, log_density = _first_nodes(marginal, axis, search_points)
        if not np.isfinite(log_density.max()):  # the search may have stepped over all that the priors allow
            search_points = 10 * marginal.nodes
            region, x, log_density = _first_nodes(marginal, axis, search_points)
        if not np.isfinite(log_density.max()):
            raise InputError("the priors allow no value that the data allow; widen them")
        if _is_cut_short(marginal.axis, axis, x, log_density):
            return None
        if order is not None and axis.kind != "linear" and _has_moment_beyond(axis, x, log_density, order):
            region, x, log_density = _first_nodes(replace(marginal, drop=3 * marginal.drop), axis, search_points)
        if order is None:
            measured = min(_measured_order(x, log_density, marginal.drop), marginal.most_order)
            order = math.inf if marginal.axis.upper < FAR else measured
        return _refined(Nodes(axis, region, x, log_density, order), marginal.log_density) if order > 1 else None


def _first_nodes(marginal: Marginal, axis: Axis, search_points: int) -> tuple[Region, np.ndarray, np.ndarray]:
    """Return the region that holds the mass, nodes that crowd towards its peak, and the log-density at each.

    A count gets a node at every integer of the region, if there are few enough.
    """
    if axis.kind == "count" and axis.upper - axis.lower < marginal.nodes:
        start, end = axis.to_u(np.array([axis.lower, axis.upper]))
        region = Region(start, end, start, end + 1)
    else:
        region = locate(marginal.log_density, axis, search_points, marginal.drop)
    x = axis.points(region.spread(np.linspace(1e-9, 1 - 1e-9, marginal.nodes))[0])
    if axis.kind == "count" and x[-1] - x[0] < marginal.nodes:
        x = np.arange(x[0], x[-1] + 1)
    x = np.unique(x)
    return region, x, nan_as_impossible(marginal.log_density(x))


def _is_cut_short(whole: Axis, searched: Axis, x: np.ndarray, log_density: np.ndarray) -> bool:
    """Return whether mass is left at an end that is only the limit of the search, and not a bound of the quantity."""
    if whole.kind == "linear":
        return False
    log_mass = log_density + np.log(x if whole.kind == "log" else np.maximum(x, 1))  # per unit of log x
    has_mass = log_mass > log_mass.max() - _NEGLIGIBLE_DROP
    is_open_above = searched.upper < whole.upper or whole.upper >= FAR
    is_open_below = whole.kind == "log" and whole.lower <= 1 / FAR
    return bool((is_open_above and has_mass[-1]) or (is_open_below and has_mass[0]))


def _has_moment_beyond(axis: Axis, x: np.ndarray, log_density: np.ndarray, order: float) -> bool:
    """Return whether the mean or SD depends on a tail beyond the nodes that has not yet settled to its power law."""
    if order <= 2 or len(x) < 2 or x[-1] >= 0.99 * axis.upper:
        return False
    least_order = 3 if order > 3 else 2  # that the SD needs, or else the mean
    log_integrand = log_density + least_order * np.log(x)
    local_order = (log_density[-2] - log_density[-1]) / math.log(x[-1] / x[-2])
    has_settled = abs((local_order - least_order) / (order - least_order) - 1) < 0.05
    return bool(log_integrand[-1] > log_integrand.max() - _NEGLIGIBLE_DROP and not has_settled)


def _refined(nodes: Nodes, f: LogDensity) -> Posterior:
    """Return the posterior, with nodes added wherever the interpolation is poor.

    That is at a kink, a sudden drop or a sharp curve in the log-density `f`, which sparse data and range priors bring.
    """
    posterior = Posterior(nodes)
    for _ in range(_MOST_HALVINGS):
        more = posterior._nodes_to_add()  # noqa: SLF001
        if not len(more):
            break
        x, log_density = np.append(nodes.x, more), np.append(nodes.log_density, nan_as_impossible(f(more)))
        nodes = replace(nodes, x=np.sort(x), log_density=log_density[np.argsort(x)])
        posterior = Posterior(nodes)
    return posterior


def _measured_order(x: np.ndarray, log_density: np.ndarray, drop: float) -> float:
    """Return the order of the upper tail, from the slope of the log-density against log x far out.

    A margin is taken off, so that a tail on the boundary of having a moment is not credited with it.
    """
    log_mass = log_density + np.log(x)
    depth = (log_mass.max() - log_mass) / drop
    last = min(max(np.flatnonzero(depth < _MEASURED_DEPTH)[-1], 1), len(x) - 1)
    if last == len(x) - 1 or depth[last] >= _MEASURED_DEPTH / 2:
        slope = float((log_density[last - 1] - log_density[last]) / math.log(x[last] / x[last - 1]))
        # A mean needs an order above 2, and an SD one above 3. A tail flattens further out, so one that is less than a
        # half beyond either is taken as on the boundary.
        is_barely_steep_enough = 2 <= slope < 4 and slope % 1 < 0.5
        return min(slope - _ORDER_MARGIN, math.floor(slope)) if is_barely_steep_enough else slope - _ORDER_MARGIN
    return math.inf  # the density drops abruptly, so it has no power-law tail
