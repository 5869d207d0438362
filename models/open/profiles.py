"""Profile likelihoods of Bailey's open-population models, with the rates free to be negative."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from recapture.inference.optimise import in_pieces, maximise_without_gradient
from recapture.inference.profile import Curve
from recapture.likelihoods.arrays import Array, logsumexp
from recapture.likelihoods.trellis import TrellisLikelihood

SizeAndRates = dict[str, Array]  # "size" is log N on some day; "growth" may stand in for the birth rate

# An empty cell sends the maximum to infinity, which is no place to start from. So the start is kept within these.
_MOST_RATE_IN_A_GAP = 4
_MOST_LOG_SIZE_SHIFT = 8

_ABOVE_LEAST_SIZE = 0.05  # in log N, from the least size that holds the marks to a start


class _Best(NamedTuple):
    """The maximum for each value that was fixed: its log-likelihood, and the free parameters there."""

    log_likelihood: np.ndarray
    point: SizeAndRates


class OpenProfiles:
    """The profile likelihoods of each occasion's population and of each of the `rates`.

    The log-likelihood is concave in log N and the rates, so Newton's method needs only a possible start. A start is
    impossible if it leaves more marks alive than animals, so each search is offered several.

    Unless the size is what is profiled, it is taken on the central day, the mean day of recapture, where it depends
    least on the rates. `best` is the overall maximum, from which the starts are made. `least` is the smallest possible
    population on each occasion.
    """

    def __init__(self, data: TrellisLikelihood, least: np.ndarray, rates: tuple[str, ...]) -> None:
        self.data, self.least, self.rates = data, least, rates
        self.span, self.gap = np.ptp(data.day), np.diff(data.day)
        self.centre = float(np.average(data.day, weights=data.recaptured + 1e-9))  # there may be no recaptures
        self.best = self._overall_maximum()

    def _overall_maximum(self) -> SizeAndRates:
        """Return the maximum over the size and the rates, clipped so that it can serve as a start."""
        at_zero_rates = self._with_size(dict.fromkeys(self.rates, np.zeros(1)))
        at_positive_rates = self._with_size(dict.fromkeys(self.rates, np.full(1, 2 / self.span)))
        with np.errstate(all="ignore"):
            found = self._maximise(np.zeros(1), lambda _: {}, [at_zero_rates, at_positive_rates], self.centre).point
        most = _MOST_RATE_IN_A_GAP / self.gap.mean()
        rates = {name: np.clip(found[name], -most, most) for name in self.rates}
        size = np.clip(
            found["size"], at_zero_rates["size"] - _MOST_LOG_SIZE_SHIFT, at_zero_rates["size"] + _MOST_LOG_SIZE_SHIFT
        )
        return rates | {"size": size}

    def _log_population(self, point: SizeAndRates, day: float) -> np.ndarray:
        """Return log N on every occasion, shape (..., occasions), from a point whose size is that on `day`."""
        growth = np.asarray(point.get("growth", point.get("birth_rate", 0.0) - point.get("death_rate", 0.0)))
        return np.asarray(point["size"])[..., None] + growth[..., None] * (self.data.day - day)

    def _with_size(self, rates: SizeAndRates) -> SizeAndRates:
        """Return the rates with a starting size for the central day.

        It is the size at which the recaptures expected match those seen, or if that is too small, one just large enough
        to hold the marks.
        """
        log_marks = self.data.log_marks_alive(rates.get("death_rate", 0.0))
        log_growth = self._log_population(rates | {"size": 0.0}, self.centre)[..., 1:]
        caught = self.data.caught[1:]
        log_share = (log_marks - log_growth)[..., caught > 0]  # marked, in each sample, were the size 1
        log_expected = logsumexp(log_share + np.log(caught[caught > 0]), axis=-1)
        expects_recaptures = log_expected - np.log(self.data.recaptured.sum() + 0.5)
        holds_marks = log_share.max(axis=-1) + _ABOVE_LEAST_SIZE
        return rates | {"size": np.maximum(expects_recaptures, holds_marks)}

    def _maximise(
        self, x: np.ndarray, fixed_at: Callable[[np.ndarray], SizeAndRates], starts: list[SizeAndRates], day: float
    ) -> _Best:
        """Maximise for each value in x, over those parameters of the starts that `fixed_at(x)` does not fix.

        The size is that on `day`.
        """
        free = [name for name in starts[0] if name not in fixed_at(x)]
        units = {name: 1.0 if name == "size" else 1 / self.span for name in free}

        def point_at(z: np.ndarray) -> SizeAndRates:
            return {name: z[..., i] * units[name] for i, name in enumerate(free)}

        def objective(fixed: np.ndarray, z: np.ndarray) -> np.ndarray:
            point = fixed_at(fixed) | point_at(z)
            return self.data.kernel_within(self._log_population(point, day), point.get("death_rate", 0.0))

        z = np.empty((len(x), len(starts), len(free)))
        for (i, start), (j, name) in product(enumerate(starts), enumerate(free)):
            z[:, i, j] = start[name] / units[name]
        found = maximise_without_gradient(in_pieces(objective, len(self.data.day)), x, z)
        return _Best(found.value, point_at(found.point))

    def size_curve(self, occasion: int) -> Curve:
        """Return the profile log-likelihood of the population on one occasion."""
        day = self.data.day[occasion]
        log_guess = self._log_population(self.best, self.centre)[0, occasion]
        is_central = abs(day - self.centre) <= self.gap.min() / 4

        def curve(N: np.ndarray) -> np.ndarray:
            # This much more growth keeps the best size on the central day.
            extra_growth = 0.0 if is_central else (np.log(N) - log_guess) / (day - self.centre)
            return self._maximise(
                N, lambda x: {"size": np.log(x)}, self._starting_rates(extra_growth), day
            ).log_likelihood

        guess = float(np.exp(np.clip(log_guess, 0, 40)))
        return Curve(curve, guess, lower=max(self.least[occasion], 1.0), reach=30)

    def _starting_rates(self, extra_growth: Array) -> list[SizeAndRates]:
        """Return the best rates and ever faster ones, which leave fewer marks alive.

        Each is given twice: as it is, and with `extra_growth` added to any birth rate.
        """
        faster = [0.0, *(k / self.gap.mean() for k in (0.3, 1, 3, 10)), 30 / self.gap.min()]
        starts = []
        for extra, extra_births in product(faster, (0.0, extra_growth)):
            start = {name: self.best[name] + extra for name in self.rates}
            if "birth_rate" in start:
                start["birth_rate"] = start["birth_rate"] + extra_births
            starts.append(start)
        return starts

    def rate_curve(self, name: str) -> Curve:
        """Return the profile log-likelihood of one rate."""
        others = [other for other in self.rates if other != name]

        def curve(rate: np.ndarray) -> np.ndarray:
            shift = rate - self.best[name]
            same_other_rate = {name: rate} | {other: self.best[other] for other in others}
            same_growth = {name: rate} | {other: self.best[other] + shift for other in others}
            starts = [self._with_size(same_other_rate), self._with_size(same_growth)]
            return self._maximise(rate, lambda x: {name: x}, starts, self.centre).log_likelihood

        return self._curve_of_rate(curve, self.best[name])

    def growth_curve(self) -> Curve:
        """Return the profile log-likelihood of the birth rate less the death rate."""
        best = self.best["birth_rate"] - self.best["death_rate"]

        def curve(growth: np.ndarray) -> np.ndarray:
            deaths = (self.best["death_rate"], self.best["birth_rate"] - growth)
            starts = [self._with_size({"growth": growth, "death_rate": each}) for each in deaths]
            return self._maximise(growth, lambda x: {"growth": x}, starts, self.centre).log_likelihood

        return self._curve_of_rate(curve, best)

    def _curve_of_rate(self, curve: Callable[[np.ndarray], np.ndarray], best: np.ndarray) -> Curve:
        reach = 25 * self.span / self.gap.min()  # to a rate of 25 in the shortest gap
        return Curve(curve, float(best[0]), unit=1 / self.span, reach=reach)
