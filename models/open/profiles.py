"""Profile likelihoods of the open-population models, with the rates free to be negative."""

from collections.abc import Callable
from itertools import product

import numpy as np

from recapture.inference.optimise import in_pieces, maximise
from recapture.inference.profile import Curve
from recapture.likelihoods.arrays import Array, logsumexp
from recapture.likelihoods.trellis import Trellis

Point = dict[str, Array]  # "size" is log N on some day; the rates go by their names


class OpenProfiles:
    """The log-likelihood is concave in log N and the rates, so Newton's method needs only a possible start."""

    def __init__(self, data: Trellis, least: np.ndarray, rates: tuple[str, ...]) -> None:
        self.data, self.least, self.rates = data, least, rates
        self.span, self.gap = np.ptp(data.day), np.diff(data.day)
        self.centre = float(np.average(data.day, weights=data.recaptured + 1e-9))
        starts = [self._with_size(dict.fromkeys(rates, np.full(1, rate / self.span))) for rate in (0.0, 2.0)]
        with np.errstate(all="ignore"):
            found = self._maximise(np.zeros(1), lambda _: {}, starts, self.centre)[1]
        # An empty cell sends the maximum to infinity, which is no place to start from.
        most = 4 / self.gap.mean()
        self.best = {name: np.clip(found[name], -most, most) for name in rates}
        self.best["size"] = np.clip(found["size"], starts[0]["size"] - 8, starts[0]["size"] + 8)

    def _log_population(self, point: Point, day: float) -> np.ndarray:
        growth = np.asarray(point.get("birth_rate", 0.0) - point.get("death_rate", 0.0))
        return np.asarray(point["size"])[..., None] + growth[..., None] * (self.data.day - day)

    def _with_size(self, rates: Point) -> Point:
        """Add the size on the central day that expects the recaptures seen, or just holds the marks."""
        log_share = self.data.log_marks_alive(rates.get("death_rate", 0.0))
        log_share = log_share - self._log_population(rates | {"size": 0.0}, self.centre)[..., 1:]
        sampled = self.data.caught[1:] > 0
        expected = logsumexp(log_share[..., sampled] + np.log(self.data.caught[1:][sampled]), axis=-1)
        size = np.maximum(
            expected - np.log(self.data.recaptured.sum() + 0.5), log_share[..., sampled].max(axis=-1) + 0.05
        )
        return rates | {"size": size}

    def _maximise(
        self, x: np.ndarray, held: Callable[[np.ndarray], Point], starts: list[Point], day: float
    ) -> tuple[np.ndarray, Point]:
        units = {name: 1.0 if name == "size" else 1 / self.span for name in starts[0] if name not in held(x)}

        def surface(fixed: np.ndarray, z: np.ndarray) -> np.ndarray:
            point = held(fixed) | {name: z[..., i] * unit for i, (name, unit) in enumerate(units.items())}
            return self.data.kernel_within(self._log_population(point, day), point.get("death_rate", 0.0))

        z = np.array([[start[name] / unit + 0 * x for name, unit in units.items()] for start in starts])
        found = maximise(in_pieces(surface, len(self.data.day)), x, np.moveaxis(z, -1, 0))
        return found.value, {name: found.point[:, i] * unit for i, (name, unit) in enumerate(units.items())}

    def of_size(self, occasion: int) -> Curve:
        day = self.data.day[occasion]
        guess = self._log_population(self.best, self.centre)[0, occasion]

        def curve(N: np.ndarray) -> np.ndarray:
            # Each start either keeps the best growth rate, or keeps the best size on the central day.
            pivot = (np.log(N) - guess) / (day - self.centre) if abs(day - self.centre) > self.gap.min() / 4 else 0.0
            faster = [0.0, *(k / self.gap.mean() for k in (0.3, 1, 3, 10)), 30 / self.gap.min()]
            starts = [
                {name: self.best[name] + extra + turn * (name == "birth_rate") for name in self.rates}
                for extra, turn in product(faster, (0.0, pivot))
            ]
            return self._maximise(N, lambda x: {"size": np.log(x)}, starts, day)[0]

        return Curve(curve, float(np.exp(np.clip(guess, 0, 40))), max(self.least[occasion], 1.0), reach=30)

    def of_rate(self, name: str) -> Curve:
        def curve(rate: np.ndarray) -> np.ndarray:
            others = [other for other in self.rates if other != name]
            shifts = (0 * rate, rate - self.best[name])
            starts = [
                self._with_size({name: rate} | {other: self.best[other] + shift for other in others})
                for shift in shifts
            ]
            return self._maximise(rate, lambda x: {name: x}, starts, self.centre)[0]

        return Curve(curve, float(self.best[name][0]), unit=1 / self.span, reach=25 * self.span / self.gap.min())
