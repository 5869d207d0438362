"""The posterior of a model's PyMC statement, by importance sampling from PyTensor's evaluation of it.

It shares nothing with the exact sums or with NUTS. The points are Sobol's, scrambled afresh for each of several
replicates, whose spread measures the error. A count n is sampled as a continuous z, with n = floor(exp(z)).
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import special
from scipy.stats import qmc

from recapture.inference.sampling.stack import pm
from recapture.validation.batches import BatchedModel, Values
from recapture.validation.weighted import WeightedPoints

LogDensity = Callable[[np.ndarray], np.ndarray]

_REPLICATES, _POINTS = 16, 2**12
_FEWER_POINTS = 2**10  # for each round of fitting the proposal
_MOST_ROUNDS = 40
_DEGREES = 4  # of the proposal's t distributions, whose tails must be heavier than the posterior's


class _ImportanceSample(NamedTuple):
    """Points `z`, shape (points, coordinates), with their log importance weights, shape (points,)."""

    z: np.ndarray
    log_weights: np.ndarray

    def weights(self, power: float = 1.0) -> np.ndarray:
        """Return the weights, scaled to a maximum of 1. A `power` below 1 tempers them."""
        return np.exp(power * (self.log_weights - self.log_weights.max()))


class _Component(NamedTuple):
    """A component of the proposal: independent t distributions along the columns of a Cholesky factor, `root`."""

    centre: np.ndarray
    root: np.ndarray

    @classmethod
    def fitted_to(cls, z: np.ndarray, weights: np.ndarray) -> Self:
        """Return the component whose centre and scale matrix are the weighted mean and covariance of the points."""
        covariance = np.atleast_2d(np.cov(z, aweights=weights, rowvar=False, ddof=0)) + 1e-12 * np.eye(z.shape[1])
        return cls(np.average(z, axis=0, weights=weights), np.linalg.cholesky(covariance))

    def points(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Return scrambled Sobol points from this component, shape (size, coordinates)."""
        shares = qmc.Sobol(len(self.centre), seed=rng).random(size) + 2.0**-31
        return self.centre + special.stdtrit(_DEGREES, shares) @ self.root.T

    def log_density(self, z: np.ndarray) -> np.ndarray:
        """Return the log-density at each point, up to a constant that depends only on the dimension."""
        t = (z - self.centre) @ np.linalg.inv(self.root).T
        return -(_DEGREES + 1) / 2 * np.log1p(t**2 / _DEGREES).sum(axis=1) - np.log(np.diag(self.root)).sum()


def _importance_sample(
    log_density: LogDensity, components: Sequence[_Component], size: int, rng: np.random.Generator
) -> _ImportanceSample:
    """Draw about `size` points from an equal mixture of the components, and weight them to the target density."""
    z = np.concatenate([component.points(size // len(components), rng) for component in components])
    log_proposal = special.logsumexp([component.log_density(z) for component in components], axis=0) - math.log(
        len(components)
    )
    return _ImportanceSample(z, log_density(z) - log_proposal)


def _effective_share(weights: np.ndarray) -> float:
    """Return the effective sample size, (sum w)^2 / sum w^2, as a share of the number of points."""
    return float(weights.sum() ** 2 / (weights**2).sum() / weights.size)


def _fit_proposal(log_density: LogDensity, start: np.ndarray, rng: np.random.Generator) -> _Component:
    """Fit one component to the target density by adaptive importance sampling.

    Each round refits it to the weighted points, with the weights tempered until a tenth of the points are effective.
    """
    component, rounds_near = _Component(start, np.eye(len(start)) / 2), 0
    for _ in range(_MOST_ROUNDS):
        drawn, power = _importance_sample(log_density, [component], _FEWER_POINTS, rng), 1.0
        while _effective_share(drawn.weights(power)) < 0.1 and power > 1e-9:
            power /= 2
        component = _Component.fitted_to(drawn.z, drawn.weights(power))
        rounds_near += power > 0.4
        if rounds_near == 3:
            break
    return component


def _fit_mixture(log_density: LogDensity, whole: _Component, rng: np.random.Generator) -> list[_Component]:
    """Return a proposal of four components: the `whole` posterior's, refitted, and three that are fitted by EM.

    One ellipse cannot cover a curved ridge, so each of the three follows a part of it.
    """
    pieces = [whole._replace(centre=centre) for centre in whole.points(4, rng)[:3]]
    for _ in range(3):
        drawn = _importance_sample(log_density, [whole, *pieces], _POINTS, rng)
        weights = drawn.weights(0.6)  # tempered, so that the tails are followed too
        whole = _Component.fitted_to(drawn.z, weights)
        for _ in range(8):
            responsibilities = special.softmax([piece.log_density(drawn.z) for piece in pieces], axis=0)
            pieces = [
                _Component.fitted_to(drawn.z, weights * (responsibility + 1e-3)) for responsibility in responsibilities
            ]
    return [whole, *pieces]


class StatementPosterior:
    """The posterior of a statement, as weighted points in replicates."""

    def __init__(self, statement: pm.Model, name: Callable[[Values], Mapping[str, np.ndarray]]) -> None:
        """Sample the posterior. `name` turns the statement's variables into the quantities that will be asked for."""
        self._batched, self._rng = BatchedModel(statement, jacobian=True), np.random.default_rng(1)
        start = self._batched.start
        start = np.where(self._batched.is_count, np.log(np.abs(start) + 0.5), start)
        self._bulk = _fit_proposal(self._log_density, start, self._rng)
        components = _fit_mixture(self._log_density, self._bulk, self._rng)
        replicates = [_importance_sample(self._log_density, components, _POINTS, self._rng) for _ in range(_REPLICATES)]
        drawn = _ImportanceSample(*map(np.concatenate, zip(*replicates)))
        self._weights = drawn.weights().reshape(_REPLICATES, _POINTS)
        with np.errstate(all="ignore"):
            self._quantities = name(self._batched.values(self._points(drawn.z)))

    def _points(self, z: np.ndarray) -> np.ndarray:
        """Return the points with each count taken from its log scale to a whole number."""
        return np.where(self._batched.is_count, np.floor(np.exp(np.minimum(z, 40))), z)

    def _log_density(self, z: np.ndarray) -> np.ndarray:
        """Return the log posterior density of each point z, with the Jacobian of the counts' log scale."""
        counts = z[:, self._batched.is_count]
        is_too_large = (counts > 25).any(axis=1)  # for the digits of PyMC's own distributions
        return np.where(is_too_large, -np.inf, self._batched.log_p(self._points(z)) + counts.sum(axis=1))

    @property
    def effective_size(self) -> float:
        return _effective_share(self._weights) * self._weights.size

    @property
    def names(self) -> list[str]:
        return list(self._quantities)

    def of(self, quantity: str) -> WeightedPoints:
        """Return the weighted points of one quantity, shape (replicates, points)."""
        return WeightedPoints(self._quantities[quantity].astype(float).reshape(self._weights.shape), self._weights)

    def tail_order(self, name: str) -> float:
        """Return the k for which a scalar's density falls as x^-k, measured at a thousand times its typical value."""
        i = self._batched.names.index(name)
        far = self._bulk.centre[i] + math.log(1000)
        return 1 + (self._log_marginal(i, far) - self._log_marginal(i, far + 2)) / 2

    def _log_marginal(self, i: int, value: float) -> float:
        """Return the log marginal density of coordinate i at this value, up to a constant."""

        def given(others: np.ndarray) -> np.ndarray:
            return self._log_density(np.insert(others, i, value, axis=1))

        others = np.delete(self._bulk.centre, i)
        if not len(others):
            return float(given(others[None])[0])
        drawn = _importance_sample(given, [_fit_proposal(given, others, self._rng)], _POINTS, self._rng)
        return float(special.logsumexp(drawn.log_weights))
