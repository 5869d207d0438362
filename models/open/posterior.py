"""Exact posteriors of Bailey's open-population models, by nested quadrature.

The innermost variable is integrated between the exact limits at which some day's population would be too small to hold
its marks. The density can be at its highest on such a boundary, and a rule that stepped over it would be inaccurate.
Throughout, y is the log of a population.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from recapture.inference.parameters import Parameter
from recapture.inference.posterior import Marginal, Posterior
from recapture.inference.priors import Flat, Gamma, HalfT, LogNormal, LogUniform, NegativeBinomial, Prior, Scale
from recapture.inference.quadrature import FAR, Axis, LogDensity, log_integral, where_positive
from recapture.inference.tabulated_prior import Tabulated
from recapture.likelihoods.arrays import Array, column
from recapture.likelihoods.trellis import TrellisLikelihood

_MOST_LIFETIMES_IN_A_GAP = 60  # ends the range of an unbounded rate: no animal would outlive the shortest gap
_TAIL_DROP = 18  # log N is followed until a power-law tail has lost this much log-density
_ROUNDING = 1e-12  # of a log population that lies on a boundary
_LARGEST_LOG = 700.0  # of a floating-point number
_VALUES_TIMES_OCCASIONS_AT_ONCE = 1500
_MANY_RECAPTURES = 30  # with fewer, the density is skewed and meets its boundaries, so an integral needs more nodes
_NARROW = 3.0  # the whole range of log N on day 0, under a prior that pins it down
_BARELY_PROPER = 1 + 1e-6  # the order of a tail that falls more slowly than any power, yet has a finite mass


class Bounds(NamedTuple):
    low: Array
    high: Array


class Tails:
    """The behaviour of the posterior far from its mode: whether it is proper, and the order of each tail.

    Far out, the log-density is linear in (log N on day 0, birth rate, death rate), and the possible values form a cone.
    So the posterior is proper if it falls along every edge of the cone, and the edge on which it falls most slowly sets
    a quantity's tail. With few recaptures, N and the rates can grow together at little cost.
    """

    def __init__(self, data: TrellisLikelihood, size: Parameter, rates: Mapping[str, Parameter]) -> None:
        priors = [rates[name].prior if name in rates else None for name in ("birth_rate", "death_rate")]
        (birth_slope, birth_power), (death_slope, death_power) = map(_tail_of_rate_prior, priors)
        slopes = np.array([size.prior.tail_order - 1, birth_slope, death_slope])
        edges = data.tail_directions()
        self._edges = edges[~(edges[:, np.isinf(slopes)] > 0).any(axis=1)]  # a light-tailed prior closes an edge
        decay = self._edges @ (data.tail_slopes() + np.where(np.isinf(slopes), 0, slopes))
        self._decay = np.where(np.abs(decay) < 1e-9 * self._edges[:, 0] + _ROUNDING, 0, decay)
        # Along an edge with no decay, only the powers in the priors of the rates are left to bring the density down.
        self._power = np.where(self._edges[:, 1:] > 0, [birth_power, death_power], 0).sum(axis=1)
        has_pole = any(each.prior.order_at_zero == 0 for each in rates.values())
        self.is_proper = not has_pole and bool(np.all((self._decay > 0) | ((self._decay == 0) & (self._power > 1))))

    def size_order(self, day: float) -> float:
        """Return k such that the density of N on this day falls as N ** -k, or 0 if the posterior is improper."""
        if not self.is_proper:
            return 0.0
        growth = self._edges @ [1, day, -day]
        grows = growth > 1e-9 * day
        return max(1 + float(np.min(self._decay[grows] / growth[grows], initial=math.inf)), _BARELY_PROPER)

    def rate_order(self, name: str) -> float:
        """Return k such that the density of a rate falls as rate ** -k, or 0 if the posterior is improper.

        It is infinite if the tail is lighter than any power.
        """
        if not self.is_proper:
            return 0.0
        grows = self._edges[:, 1 if name == "birth_rate" else 2] > 0
        return float(np.min(self._power[grows & (self._decay == 0)], initial=math.inf))


def _tail_of_rate_prior(prior: Prior | None) -> tuple[float, float]:
    """Return the slope and power of a prior whose density falls as exp(-slope x) / x ** power.

    The slope is infinite for a lighter tail, and for None, which stands for a rate fixed at 0.
    """
    if isinstance(prior, Gamma):
        return prior.rate, 1 - prior.shape
    if isinstance(prior, NegativeBinomial):
        return math.log1p(prior.shape / prior.mean), 1 - prior.shape
    if isinstance(prior, Flat | Scale | HalfT | LogNormal):
        return 0.0, prior.tail_order
    if isinstance(prior, Tabulated) and prior.support[1] == math.inf:
        return (prior.last_slope, 0.0) if prior.tail_order == math.inf else (0.0, prior.tail_order)
    return math.inf, 0.0


class OpenPosterior:
    """The marginal posteriors of each occasion's population and of each rate.

    `size` is N on day 0, and `least` the smallest population on each occasion. A rate that is not in `rates` is 0.
    """

    def __init__(
        self, data: TrellisLikelihood, least: np.ndarray, size: Parameter, rates: Mapping[str, Parameter]
    ) -> None:
        self.data, self.size, self.rates = data, size, rates
        self.tails = Tails(data, size, rates)
        self.least = np.where(data.day == 0, size.lower, least)
        self.most_log_size = math.log(size.upper) if size.upper else _LARGEST_LOG
        self.fastest = _MOST_LIFETIMES_IN_A_GAP / np.diff(data.day).min()
        self.ranges = {name: Bounds(float(p.lower), float(p.upper or self.fastest)) for name, p in rates.items()}
        self._nodes = 16 if data.recaptured.sum() >= _MANY_RECAPTURES else 24

    def is_within_range(self, name: str, posterior: Posterior | None) -> bool:
        """Return whether a rate has a posterior, and it has died away before the end of the range of integration."""
        if posterior is None:
            return False
        if self.rates[name].upper:
            return True  # the end is the prior's own
        return bool(posterior.quantile(0.999) < 0.8 * self.fastest)

    def of_rate(self, name: str) -> Marginal:
        """Return the marginal of one rate, by integrating out log N on day 0 and then any other rate."""
        other_name = "death_rate" if name == "birth_rate" else "birth_rate"

        def birth_and_death(rate: Array, other: Array) -> tuple[Array, Array]:
            return (rate, other) if name == "birth_rate" else (other, rate)

        def log_density(rate: np.ndarray) -> np.ndarray:
            if other_name not in self.rates:
                return self.integrate_size(*birth_and_death(rate, 0.0))

            def slack(other: np.ndarray) -> np.ndarray:
                """Return the width of the range of log N on day 0, which is negative if no N is possible."""
                return self.most_log_size - self.data.least_log_size(self.least, *birth_and_death(rate[:, None], other))

            low, high = np.full(rate.shape, self.ranges[other_name].low), self.ranges[other_name].high
            if self.size.upper:
                low, high = where_positive(slack, low, high)
            return self.integrate_rate(
                other_name, lambda other: self.integrate_size(*birth_and_death(rate[:, None], other)), low, high
            )

        low, high = self.ranges[name]
        axis = Axis("log", max(low, 1 / FAR), high) if self._is_on_log_scale(name) else Axis("linear", low, high)
        return Marginal(self._in_batches(log_density), axis, self.tails.rate_order(name), nodes=41, drop=22)

    def of_size(self, occasion: int, posterior_of: Callable[[str], Posterior | None]) -> Marginal:
        """Return the marginal of the population on one occasion, by integrating out the rates.

        `posterior_of` gives the posteriors of the rates and of N[1], whose ranges spare each inner integral a long
        search.
        """
        has_both = len(self.rates) == 2

        def log_density(N: np.ndarray) -> np.ndarray:
            # Under a bound on N, narrowed rates would leave so few sizes possible that a search could miss them all.
            ranges = self._ranges_with_mass(posterior_of) if has_both and not self.size.upper else self.ranges
            y = np.log(N)
            if has_both and occasion > 0:
                ranges = ranges | {"log_size": self._first_log_sizes(posterior_of)}
            return self._integrate_all_rates(occasion, y, ranges) - y  # from the density of log N to that of N

        axis, order = Axis("log", *self._possible_sizes(occasion)), self.tails.size_order(self.data.day[occasion])
        if has_both:  # each node costs a double integral
            return Marginal(self._in_batches(log_density), axis, order, nodes=41, drop=17.0)
        return Marginal(self._in_batches(log_density), axis, order, nodes=161, drop=30.0)

    def _possible_sizes(self, occasion: int) -> Bounds:
        """Return the range of the population on one occasion that the ranges of N on day 0 and of the rates allow."""
        day = self.data.day[occasion]
        if day == 0:
            return Bounds(float(self.size.lower), float(self.size.upper or FAR))
        births, deaths = self.ranges["birth_rate"], self.ranges["death_rate"]
        least = math.log(self.size.lower) + (births.low - deaths.high) * day
        most = self.most_log_size + (births.high - deaths.low) * day
        with np.errstate(over="ignore"):
            return Bounds(*np.clip(np.exp([least, most]), 1 / FAR, FAR))

    def _ranges_with_mass(self, posterior_of: Callable[[str], Posterior | None]) -> dict[str, Bounds]:
        """Return the range that holds each rate's posterior mass, or its whole range if it has no posterior."""
        posteriors = {name: posterior_of(name) for name in self.rates}
        return self.ranges | {name: Bounds(p.nodes.x[0], p.nodes.x[-1]) for name, p in posteriors.items() if p}

    def _first_log_sizes(self, posterior_of: Callable[[str], Posterior | None]) -> Bounds:
        """Return the range of log N on day 0 to which the integrals over the rates are confined.

        A tight prior on N makes their integrand fall abruptly, so the ends of the posterior of N[1] are then taken as
        limits of integration.
        """
        first = None if isinstance(self.size.prior, Scale | Flat) else posterior_of("N[1]")
        if first and not self.size.upper:
            low, high = np.log(first.nodes.x[[0, -1]])
            if high - low < _NARROW:
                return Bounds(low, high)
        return Bounds(-math.inf, self.most_log_size)

    def _is_on_log_scale(self, name: str) -> bool:
        """Return whether to integrate over the log of a rate, as its prior may have a pole or narrow peak beside 0."""
        prior = self.rates[name].prior
        return isinstance(prior, LogNormal | LogUniform | Tabulated) or prior.order_at_zero < 1

    def integrate_rate(self, name: str, f: LogDensity, low: Array, high: Array, has_kinks: bool = False) -> np.ndarray:
        """Return the log of the integral of exp(f) over one rate. An integrand that `has_kinks` gets more nodes."""
        nodes = self._nodes * (3 if has_kinks else 1)
        if not self._is_on_log_scale(name):
            return log_integral(f, low, high, nodes)
        low, high = np.log(np.maximum(low, 1 / FAR)), np.log(np.maximum(high, 1 / FAR))
        return log_integral(lambda u: f(np.exp(u)) + u, low, high, 2 * nodes)

    def log_density(self, log_size: Array, birth: Array, death: Array) -> np.ndarray:
        """Return the unnormalised log posterior density of log N on day 0 and the rates."""
        growth = np.multiply(column(birth - death), self.data.day, order="F")  # as `in_column_order` explains
        total = self.data.kernel_at(np.add(column(log_size), growth, order="F"), death)
        total = total + self.size.prior.log_density(np.exp(log_size)) + log_size
        for name, parameter in self.rates.items():
            total = total + parameter.prior.log_density(birth if name == "birth_rate" else death)
        return total

    def integrate_size(self, birth: Array, death: Array) -> np.ndarray:
        """Return the log-density of the rates, with log N on day 0 integrated out from its least value upwards."""
        lowest = self.data.least_log_size(self.least, birth, death)
        if isinstance(self.size.prior, Scale | Flat):
            decay = self.data.recaptured.sum() + self.size.prior.tail_order - 1  # the tail falls as exp(-decay y)
            width_of_peak = math.log(self.data.caught.sum()) + 2
            width, nodes = width_of_peak + _TAIL_DROP / decay, self._nodes
        else:  # the prior may put the mass far above the least size, and end it abruptly
            width, nodes = math.log(FAR), 2 * self._nodes
        highest = np.minimum(lowest + width, self.most_log_size)
        return log_integral(lambda y: self.log_density(y, column(birth), column(death)), lowest, highest, nodes)

    def _integrate_all_rates(self, occasion: int, y: np.ndarray, ranges: Mapping[str, Bounds]) -> np.ndarray:
        """Return the log-density of y, log N on one occasion, with the rates integrated out. `y` has one axis."""
        if "death_rate" not in ranges:
            return self._integrate_births(occasion, y, 0.0, ranges)
        births, deaths = ranges.get("birth_rate"), ranges["death_rate"]

        def slack(death: np.ndarray) -> np.ndarray:
            """Return the margin by which y is possible at each death rate, which is negative if it is not."""
            floor = self.data.least_log_population(self.least, death)
            above_floor = y[:, None] - floor[..., occasion] + _ROUNDING
            if births is None:
                return above_floor
            low, high = self._possible_births(occasion, y[:, None], death, floor, ranges)
            return np.minimum(above_floor, high - low)

        def integrand(death: np.ndarray) -> np.ndarray:
            if births is None:
                return self.log_density(y[:, None], 0.0, death)
            return self._integrate_births(occasion, y[:, None], death, ranges)

        low, high = where_positive(slack, np.full(y.shape, deaths.low), deaths.high)
        is_possible = slack(column((low + high) / 2))[:, 0] >= 0
        # Under a range on N, the limits of the birth rate pass from one constraint to another within the mass.
        has_kinks = bool(self.size.upper) or ("log_size" in ranges and ranges["log_size"].high < _LARGEST_LOG)
        total = self.integrate_rate("death_rate", integrand, low, high, has_kinks)
        return np.where(is_possible, total, -np.inf)

    def _integrate_births(self, occasion: int, y: np.ndarray, death: Array, ranges: Mapping[str, Bounds]) -> np.ndarray:
        """Return the joint log-density of log N on one occasion and the death rate, with births integrated out."""
        day = self.data.day[occasion]
        floor = self.data.least_log_population(self.least, death)

        def integrand(birth: np.ndarray) -> np.ndarray:
            log_size = column(y) - (birth - column(death)) * day
            return self.log_density(log_size, birth, column(death))

        total = self.integrate_rate("birth_rate", integrand, *self._possible_births(occasion, y, death, floor, ranges))
        return np.where(y >= floor[..., occasion] - _ROUNDING, total, -np.inf)

    def _possible_births(
        self, occasion: int, y: np.ndarray, death: Array, floor: np.ndarray, ranges: Mapping[str, Bounds]
    ) -> Bounds:
        """Return the range of the birth rate that is possible, given the death rate and log N on one occasion.

        `floor`, shape (..., occasions), is the least log N on each day. A later day's floor bounds the growth rate
        below, and an earlier day's bounds it above.
        """
        lag = self.data.day - self.data.day[occasion]
        to_floor = (floor - column(y)) / np.where(lag == 0, 1, lag)
        slowest = np.where(lag > 0, to_floor, -np.inf).max(axis=-1)
        fastest = np.where(lag < 0, to_floor, np.inf).min(axis=-1)
        if occasion > 0:  # other growth would put N on day 0 outside its range
            first, day = ranges["log_size"], self.data.day[occasion]
            slowest, fastest = np.maximum(slowest, (y - first.high) / day), np.minimum(fastest, (y - first.low) / day)
        births = ranges["birth_rate"]
        return Bounds(np.maximum(births.low, slowest + death), np.minimum(births.high, fastest + death))

    def _in_batches(self, f: LogDensity) -> LogDensity:
        """Return the same function, evaluated a few values at a time to bound the memory at many occasions."""
        at_once = max(_VALUES_TIMES_OCCASIONS_AT_ONCE // len(self.data.day), 1)
        return lambda x: np.concatenate([f(x[i : i + at_once]) for i in range(0, len(x), at_once)])
