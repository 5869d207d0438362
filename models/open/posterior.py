"""Exact posteriors of the open-population models, by nested quadrature.

The innermost variable is integrated between the exact limits at which some day's population would be too small
to hold its marks or its catch. The density can be at its highest against such a wall, and a rule that stepped over
the wall would be inaccurate. Throughout, y is the log of a population.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from recapture.inference.parameters import Parameter
from recapture.inference.posterior import Marginal, Posterior
from recapture.inference.quadrature import FAR, Axis, LogDensity, log_integral
from recapture.likelihoods.arrays import Array, column
from recapture.likelihoods.trellis import Trellis

_MOST_LIFETIMES_IN_A_GAP = 60  # ends the range of an unbounded rate: no animal would outlive the shortest gap
_TAIL_DROP = 18  # log N is followed until a power-law tail has lost this much log-density
_ROUNDING = 1e-12  # of a log population that lies on a wall
_BISECTIONS = 36
_VALUES_TIMES_OCCASIONS_AT_ONCE = 1500


class Range(NamedTuple):
    low: Array
    high: Array


class OpenPosterior:
    """`size` is N on day 0, and `least` the smallest population on each occasion. A rate not in `rates` is 0."""

    def __init__(self, data: Trellis, least: np.ndarray, size: Parameter, rates: Mapping[str, Parameter]) -> None:
        self.data, self.size, self.rates = data, size, rates
        self.least = np.where(data.day == 0, size.lower, least)
        self.most_log_size = math.log(size.upper or FAR)
        self.fastest = _MOST_LIFETIMES_IN_A_GAP / np.diff(data.day).min()
        self.ranges = {name: Range(float(p.lower), float(p.upper or self.fastest)) for name, p in rates.items()}

    def contains(self, name: str, posterior: Posterior | None) -> bool:
        """Whether the posterior of a rate has died away before the end of its range."""
        if posterior is None:
            return False
        if self.rates[name].upper:
            return True  # the end is the prior's own
        return bool(posterior.quantile(0.999) < 0.8 * self.fastest)

    def of_rate(self, name: str) -> Marginal:
        """With log N on day 0 integrated out, and then the other rate if there is one."""
        other_name = "death_rate" if name == "birth_rate" else "birth_rate"

        def at(rate: Array, other: Array) -> np.ndarray:
            return self._over_size(rate, other) if name == "birth_rate" else self._over_size(other, rate)

        def log_density(rate: np.ndarray) -> np.ndarray:
            if other_name not in self.rates:
                return at(rate, 0.0)
            low, high = self.ranges[other_name]
            return log_integral(lambda other: at(rate[:, None], other), np.full(rate.shape, low), high)

        axis = Axis("linear", *self.ranges[name])
        return Marginal(self._in_turn(log_density), axis, order=math.inf, nodes=41, drop=22)

    def of_size(self, occasion: int, order: float | None, posterior_of: Callable[[str], Posterior | None]) -> Marginal:
        """`posterior_of` gives those of the rates, whose ranges spare each inner integral a long search."""

        def log_density(N: np.ndarray) -> np.ndarray:
            ranges = self.ranges if len(self.rates) == 1 else self._ranges_with_mass(posterior_of)
            y = np.log(N)
            return self._over_rates(occasion, y, ranges) - y  # from the density of log N to that of N

        is_capped = self.size.upper and self.data.day[occasion] == 0
        axis = Axis("log", max(float(self.least[occasion]), 1e-3), float(self.size.upper if is_capped else FAR))
        if order is None:  # there are two rates, so each node costs a double integral
            return Marginal(self._in_turn(log_density), axis, order, nodes=41, drop=17.0)
        return Marginal(self._in_turn(log_density), axis, order, nodes=161, drop=30.0)

    def _ranges_with_mass(self, posterior_of: Callable[[str], Posterior | None]) -> dict[str, Range]:
        posteriors = {name: posterior_of(name) for name in self.rates}
        return {name: Range(p.nodes.x[0], p.nodes.x[-1]) for name, p in posteriors.items() if p is not None}

    def _log_density(self, log_size: Array, birth: Array, death: Array) -> np.ndarray:
        """Of log N on day 0 and the rates."""
        total = self.data.kernel_at(column(log_size) + column(birth - death) * self.data.day, death)
        total = total + self.size.prior.log_density(np.exp(log_size)) + log_size
        for name, parameter in self.rates.items():
            total = total + parameter.prior.log_density(birth if name == "birth_rate" else death)
        return total

    def _over_size(self, birth: Array, death: Array) -> np.ndarray:
        """The log-density of the rates, with log N on day 0 integrated out from its wall upwards."""
        wall = self.data.least_log_size(self.least, birth, death)
        decay = self.data.recaptured.sum() + self.size.prior.tail_order - 1  # the tail falls as exp(-decay y)
        if math.isinf(decay):
            room = 45.0  # the prior sets the tail, and may put the mass far above the wall
        else:
            room_for_peak = math.log(self.data.caught.sum()) + 2
            room = room_for_peak + _TAIL_DROP / decay
        top = np.minimum(wall + room, self.most_log_size)
        return log_integral(lambda y: self._log_density(y, column(birth), column(death)), wall, top)

    def _over_rates(self, occasion: int, y: np.ndarray, ranges: Mapping[str, Range]) -> np.ndarray:
        """The log-density of log N on one occasion."""
        if "death_rate" not in ranges:
            return self._over_births(occasion, y, 0.0, ranges["birth_rate"])
        deaths = ranges["death_rate"]
        if "birth_rate" not in ranges:
            slowest = self._slowest_death(y, deaths)
            return log_integral(lambda death: self._log_density(y[:, None], 0.0, death), slowest, deaths.high)

        def over_births(death: np.ndarray) -> np.ndarray:
            return self._over_births(occasion, y[:, None], death, ranges["birth_rate"])

        return log_integral(over_births, np.full(y.shape, deaths.low), deaths.high)

    def _over_births(self, occasion: int, y: np.ndarray, death: Array, births: Range) -> np.ndarray:
        """The log-density of log N on one occasion and the death rate."""
        day = self.data.day[occasion]
        floor = self.data.least_log_population(self.least, death)
        growth = self._possible_growth(occasion, y, floor)

        def at(birth: np.ndarray) -> np.ndarray:
            log_size = column(y) - (birth - column(death)) * day
            return self._log_density(log_size, birth, column(death))

        low, high = np.maximum(births.low, growth.low + death), np.minimum(births.high, growth.high + death)
        return np.where(y >= floor[..., occasion] - _ROUNDING, log_integral(at, low, high), -np.inf)

    def _possible_growth(self, occasion: int, y: np.ndarray, floor: np.ndarray) -> Range:
        """Given log N on one occasion, a later day's `floor` bounds the growth rate below, and an earlier's above."""
        lag = self.data.day - self.data.day[occasion]
        to_floor = (floor - column(y)) / np.where(lag == 0, 1, lag)
        slowest = np.where(lag > 0, to_floor, -np.inf).max(axis=-1)
        fastest = np.where(lag < 0, to_floor, np.inf).min(axis=-1)
        if occasion > 0:  # slower growth would put N on day 0 above its greatest value
            slowest = np.maximum(slowest, (y - self.most_log_size) / self.data.day[occasion])
        return Range(slowest, fastest)

    def _slowest_death(self, y: np.ndarray, deaths: Range) -> np.ndarray:
        """With no births, the least death rate that leaves no more marks alive than a log N of y can hold."""
        low, high = np.full(y.shape, deaths.low), np.full(y.shape, deaths.high)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            fits = y >= self.data.least_log_size(self.least, 0.0, middle) - _ROUNDING
            low, high = np.where(fits, low, middle), np.where(fits, middle, high)
        return high

    def _in_turn(self, f: LogDensity) -> LogDensity:
        """A few values at a time, to bound the memory at many occasions."""
        at_once = max(_VALUES_TIMES_OCCASIONS_AT_ONCE // len(self.data.day), 1)
        return lambda x: np.concatenate([f(x[i : i + at_once]) for i in range(0, len(x), at_once)])
