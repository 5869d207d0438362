"""Exact posteriors of the open-population models, by nested quadrature.

The innermost variable is integrated between the exact limits at which some day's population would be too small
to hold its marks or its catch.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from recapture.inference.parameters import Parameter
from recapture.inference.posterior import Marginal, Posterior
from recapture.inference.quadrature import FAR, Axis, log_integral
from recapture.likelihoods.arrays import Array, column
from recapture.likelihoods.trellis import Trellis

Range = tuple[Array, Array]


class OpenPosterior:
    def __init__(self, data: Trellis, least: np.ndarray, size: Parameter, rates: Mapping[str, Parameter]) -> None:
        self.data, self.size, self.rates = data, size, rates
        self.least = np.where(data.day == 0, size.lower, least)
        self.most = math.log(size.upper or FAR)
        self.fastest = 60 / np.diff(data.day).min()  # no animal would outlive a gap
        self.ranges = {name: (float(p.lower), float(p.upper or self.fastest)) for name, p in rates.items()}

    def contains(self, name: str, posterior: Posterior | None) -> bool:
        """Whether the posterior of a rate has died away before the end of its range."""
        return bool(posterior and (self.rates[name].upper or posterior.quantile(0.999) < 0.8 * self.fastest))

    def _log_density(self, log_size: Array, birth: Array, death: Array) -> np.ndarray:
        """Of log N on day 0 and the rates."""
        total = self.data.kernel_at(column(log_size) + column(birth - death) * self.data.day, death)
        total = total + self.size.prior.log_density(np.exp(log_size)) + log_size
        for name, parameter in self.rates.items():
            total = total + parameter.prior.log_density(birth if name == "birth_rate" else death)
        return total

    def _over_size(self, birth: Array, death: Array) -> np.ndarray:
        wall = self.data.least_log_size(self.least, birth, death)
        order = self.data.recaptured.sum() + self.size.prior.tail_order - 1
        room = 45.0 if math.isinf(order) else math.log(self.data.caught.sum()) + 2 + 18 / order
        return log_integral(
            lambda y: self._log_density(y, column(birth), column(death)), wall, np.minimum(wall + room, self.most)
        )

    def of_rate(self, name: str) -> Marginal:
        def at(rate: Array, other: Array) -> np.ndarray:
            return self._over_size(rate, other) if name == "birth_rate" else self._over_size(other, rate)

        def log_density(rate: np.ndarray) -> np.ndarray:
            for other in set(self.rates) - {name}:
                low, high = self.ranges[other]
                return log_integral(lambda z: at(rate[:, None], z), low + 0 * rate, high)
            return at(rate, 0.0)

        return Marginal(self._in_turn(log_density), Axis("linear", *self.ranges[name]), math.inf, 41, drop=22)

    def _over_births(self, occasion: int, y: np.ndarray, death: Array, births: Range) -> np.ndarray:
        """Given log N on one occasion, each other day's least N bounds the growth rate on one side."""
        lag = self.data.day - self.data.day[occasion]
        floor = self.data.least_log_population(self.least, death)
        growth = (floor - column(y)) / np.where(lag == 0, 1, lag)
        slowest = np.where(lag > 0, growth, -np.inf).max(axis=-1)
        fastest = np.where(lag < 0, growth, np.inf).min(axis=-1)
        if occasion:
            slowest = np.maximum(slowest, (y - self.most) / self.data.day[occasion])

        def at(birth: np.ndarray) -> np.ndarray:
            return self._log_density(
                column(y) - (birth - column(death)) * self.data.day[occasion], birth, column(death)
            )

        total = log_integral(at, np.maximum(births[0], slowest + death), np.minimum(births[1], fastest + death))
        return np.where(y >= floor[..., occasion] - 1e-12, total, -np.inf)

    def _slowest(self, y: np.ndarray, low: Array, high: Array) -> np.ndarray:
        """With no births, the least death rate that leaves no more marks alive than a log N of y can hold."""
        low, high = low + 0 * y, high + 0 * y
        for _ in range(36):
            middle = (low + high) / 2
            fits = y >= self.data.least_log_size(self.least, 0.0, middle) - 1e-12
            low, high = np.where(fits, low, middle), np.where(fits, middle, high)
        return high

    def of_size(self, occasion: int, order: float | None, posterior_of: Callable[[str], Posterior | None]) -> Marginal:
        """`posterior_of` gives those of the rates, whose ranges spare each inner integral a long search."""

        def log_density(N: np.ndarray) -> np.ndarray:
            y, ranges = np.log(N), self.ranges
            if len(self.rates) > 1:
                ranges = {name: (p.nodes.x[0], p.nodes.x[-1]) for name in self.rates if (p := posterior_of(name))}
            if "death_rate" not in ranges:
                return self._over_births(occasion, y, 0.0, ranges["birth_rate"]) - y

            def at(death: np.ndarray) -> np.ndarray:
                if "birth_rate" in ranges:
                    return self._over_births(occasion, y[:, None], death, ranges["birth_rate"])
                return self._log_density(y[:, None], 0.0, death)

            low, high = ranges["death_rate"]
            return log_integral(at, low + 0 * y if "birth_rate" in ranges else self._slowest(y, low, high), high) - y

        most = self.size.upper if self.size.upper and not self.data.day[occasion] else FAR
        axis = Axis("log", max(float(self.least[occasion]), 1e-3), float(most))
        return Marginal(self._in_turn(log_density), axis, order, *((41, 17.0) if order is None else (161, 30.0)))

    def _in_turn(self, f: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
        """A few values at a time, to bound the memory at many occasions."""
        at_once = max(1500 // len(self.data.day), 1)
        return lambda x: np.concatenate([f(x[i : i + at_once]) for i in range(0, len(x), at_once)])
