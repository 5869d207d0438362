"""The log-likelihood of the Poisson cells, on unbounded coordinates in which a maximum on a boundary is ordinary.

The first coordinates are those of the expected catch in each cell that is `shared_out` (see `StratifiedLikelihood`),
which is sinh^2 of its coordinate. So is each stratum's (1 - p) / p: the animals missed for each one caught. The last
coordinate, t, gives the animals never seen as (sqrt(their mean) + t / 2)^2, so that it is about a standard normal. N
counts those, and so its interval is of the real population and not of a Poisson mean.

In the names here, `d_x` is the derivative of the function in hand with respect to x.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import special

from recapture.inference.penalised_profile import Quantity, Surface
from recapture.likelihoods.stratified import Darroch, WeeklyTrap, log_poisson
from recapture.models.fisheries.strata.survey import StratifiedSurvey

NONE_MISSED = 1e-6  # animals missed for each one caught, below which p is on its bound of 1
_TINY = 1e-300
_OFF_BOUNDARY = 0.02
_INFINITE_FACTOR = 1e6  # an N beyond this many animals for each one caught counts as infinite
_LEAST_UNSEEN = 1e-12


class StrataParameters(NamedTuple):
    """The parameters on their natural scales.

    `catch` is the expected catch, shape (..., cells), and `missed` is (1 - p) / p, shape (..., strata). The animals
    never seen number (`root_mean` + `deviation`)^2, where `root_mean` is the square root of their mean, and `deviation`
    is t / 2. Both have the shape (...).
    """

    catch: np.ndarray
    missed: np.ndarray
    root_mean: np.ndarray
    deviation: np.ndarray

    @property
    def excess(self) -> np.ndarray:
        """The ratio of the animals never seen to their mean, less 1."""
        return self.deviation / self.root_mean * (2 + self.deviation / self.root_mean)


class StrataSurface(Surface):
    """The log-likelihood of the counts, plus the Poisson term of the animals never seen.

    The quantities are N, then the size of each stratum, and then the p of each.
    """

    def __init__(self, survey: StratifiedSurvey) -> None:
        self.survey, self.data = survey, survey.likelihood
        self._strata, self._shared = len(survey.labels), len(self.data.shared_out)
        self._stratum_of = np.repeat(np.arange(self._strata), self._shared // self._strata)
        self.quantities = [
            Quantity("N", float(self.data.least), np.inf, 0.5, _INFINITE_FACTOR * self.data.counts.sum()),
            *(Quantity(name, 0.0, np.inf, 0.5) for name in survey.names("N_stratum")),
            *(Quantity(name, 0.0, 1.0, 0.03) for name in survey.names("p")),
        ]

    @abstractmethod
    def guesses(self) -> list[np.ndarray]:
        """Return guesses of the animals missed for each one caught, each of shape (strata,), the likeliest first."""

    @abstractmethod
    def count_log_likelihood(self, at: StrataParameters) -> np.ndarray:
        """Return the log-likelihood of what was counted, shape (...)."""

    @abstractmethod
    def _count_gradients(self, at: StrataParameters) -> tuple[np.ndarray, np.ndarray]:
        """Return the gradients of `count_log_likelihood` with respect to `catch` and `missed`, shaped as those are."""

    @property
    @abstractmethod
    def _is_caught_once(self) -> np.ndarray:
        """Whether each cell holds animals caught only once, shape (cells,).

        The animals missed that correspond to such a cell are those never seen.
        """

    def at(self, z: np.ndarray) -> StrataParameters:
        """Return the parameters at the coordinates z, shape (..., coordinates)."""
        squares = np.sinh(z[..., :-1]) ** 2 + _TINY
        catch, missed = squares[..., : self._shared], squares[..., self._shared :]
        return StrataParameters(
            catch, missed, np.sqrt(self.data.never_seen(catch, missed) + _LEAST_UNSEEN), z[..., -1] / 2
        )

    def _chain_rule(
        self,
        z: np.ndarray,
        at: StrataParameters,
        d_catch: np.ndarray,
        d_missed: np.ndarray,
        d_root_mean: np.ndarray,
        d_deviation: np.ndarray,
    ) -> np.ndarray:
        """Return a function's gradient with respect to z, shape (..., coordinates), from its partial derivatives.

        Those are with respect to the four fields of `at`. The dependence of `root_mean` on `catch` and `missed` is
        added here.
        """
        d_mean = (d_root_mean / (2 * at.root_mean))[..., None]
        d_catch = d_catch + d_mean * self._is_caught_once * at.missed[..., self._stratum_of]
        d_missed = d_missed + d_mean * self.data.by_stratum(at.catch * self._is_caught_once)
        d_squares = np.concatenate([d_catch, d_missed], axis=-1)
        return np.concatenate([d_squares * np.sinh(2 * z[..., :-1]), d_deviation[..., None] / 2], axis=-1)

    def log_likelihood(self, z: np.ndarray) -> np.ndarray:
        at = self.at(z)
        return self.count_log_likelihood(at) + at.root_mean**2 * (at.excess - special.xlog1py(1 + at.excess, at.excess))

    def gradient(self, z: np.ndarray) -> np.ndarray:
        at = self.at(z)
        d_deviation = -2 * special.xlog1py(at.root_mean + at.deviation, at.excess)
        return self._chain_rule(
            z, at, *self._count_gradients(at), d_deviation + 2 * at.root_mean * at.excess, d_deviation
        )

    def _total_and_expected(self, at: StrataParameters) -> tuple[np.ndarray, np.ndarray]:
        """Return N, shape (..., 1), and each stratum's expected size beyond what the design fixes, (..., strata)."""
        N = self.data.least + (at.root_mean + at.deviation) ** 2
        return N[..., None], self.data.by_stratum(at.catch) * (1 + at.missed)

    def values(self, z: np.ndarray) -> np.ndarray:
        at = self.at(z)
        N, expected = self._total_and_expected(at)
        sizes = self.data.fixed + (N - self.data.fixed.sum()) * expected / expected.sum(axis=-1, keepdims=True)
        return np.concatenate([N, sizes, 1 / (1 + at.missed)], axis=-1)

    def quantity_and_gradient(self, z: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        at, is_chosen = self.at(z), np.eye(len(self.quantities))[which, None]
        is_total, is_size, is_p = np.split(is_chosen, [1, 1 + self._strata], axis=-1)
        N, expected = self._total_and_expected(at)
        total = expected.sum(axis=-1, keepdims=True)
        own_share = (is_size * expected).sum(axis=-1, keepdims=True) / total
        d_expected = (is_size - own_share) * (N - self.data.fixed.sum()) / total
        d_catch = (d_expected * (1 + at.missed))[..., self._stratum_of]
        d_missed = d_expected * self.data.by_stratum(at.catch) - is_p / (1 + at.missed) ** 2
        d_root_mean = (is_total + own_share)[..., 0] * 2 * (at.root_mean + at.deviation)
        return (self.values(z) * is_chosen).sum(axis=-1), self._chain_rule(
            z, at, d_catch, d_missed, d_root_mean, d_root_mean
        )

    def off_boundary(self, z: np.ndarray) -> np.ndarray:
        return np.column_stack([np.maximum(np.abs(z[:, :-1]), _OFF_BOUNDARY), z[:, -1]])

    def starts(self) -> np.ndarray:
        """Return a start for each of the `guesses`, with the catches as observed, shape (starts, coordinates)."""
        return self.off_boundary(np.arcsinh(np.sqrt([[*self.data.shared_out, *each, 0] for each in self.guesses()])))


class TableSurface(StrataSurface):
    """The surface of a full table of releases by recoveries."""

    data: Darroch

    @property
    def _is_caught_once(self) -> np.ndarray:
        return np.diff(self._stratum_of, append=-1) != 0

    def count_log_likelihood(self, at: StrataParameters) -> np.ndarray:
        return log_poisson(self.data.counts, self.data.means(at.catch, at.missed)).sum(axis=-1)

    def _count_gradients(self, at: StrataParameters) -> tuple[np.ndarray, np.ndarray]:
        d_means = self.data.counts / (self.data.means(at.catch, at.missed) + _TINY) - 1
        d_columns = np.concatenate([d_means[..., self._shared :], 0 * d_means[..., :1]], axis=-1)[..., None, :]
        d_catch = d_means[..., : self._shared] + (d_columns * at.missed[..., None]).reshape(at.catch.shape)
        return d_catch, (d_columns * self.data.as_table(at.catch)).sum(axis=-1)

    def guesses(self) -> list[np.ndarray]:
        """Return a least-squares guess that is shrunk a little towards the pooled figure, and then that figure."""
        table, once = self.survey.recaptures, self.data.counts[self._shared :]
        pooled = np.full(len(table), (once.sum() + 0.5) / (table.sum() + 0.5))
        weighted = table / (table.sum(axis=0) + 1)
        shift = np.linalg.solve(weighted @ table.T + 0.1 * np.eye(len(table)), weighted @ (once - pooled @ table))
        return [np.maximum(pooled + shift, pooled / 5), pooled]


class WeeklySurface(StrataSurface):
    """The surface of the weekly design: Poisson catches of unmarked animals, and binomial recaptures."""

    data: WeeklyTrap

    @property
    def _is_caught_once(self) -> np.ndarray:
        return np.ones(self._shared, dtype=bool)

    def count_log_likelihood(self, at: StrataParameters) -> np.ndarray:
        return log_poisson(self.data.cells, at.catch).sum(axis=-1) + self.data.marked_kernel(1 / (1 + at.missed))

    def _count_gradients(self, at: StrataParameters) -> tuple[np.ndarray, np.ndarray]:
        data = self.data
        d_catch = data.cells / at.catch - 1
        d_missed = (data.released - data.recaptured) / at.missed - data.released / (1 + at.missed)
        return d_catch, d_missed

    def guesses(self) -> list[np.ndarray]:
        return [(self.data.released - self.data.recaptured + 0.5) / (self.data.recaptured + 0.5)]


def surface_of(survey: StratifiedSurvey) -> StrataSurface:
    return WeeklySurface(survey) if survey.strata.is_diagonal else TableSurface(survey)
