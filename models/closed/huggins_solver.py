"""The maximum of Huggins's conditional likelihood, and the posterior density that MCMC samples."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from recapture.inference import differences
from recapture.inference.likelihood_solver import LikelihoodSolver
from recapture.inference.optimise import MaximaWithHessian, in_pieces, maximise_without_gradient
from recapture.inference.parameters import Joint, Parameter, Priors, Values
from recapture.inference.priors import Flat, Normal, require
from recapture.inference.solver import Draws
from recapture.likelihoods.arrays import Array, exp, expm1, log, log1p, log_falling, logit, sqrt
from recapture.likelihoods.covariates import Covariates
from recapture.likelihoods.logit_normal import normal_nodes
from recapture.models.closed.effects import HugginsSurvey

_SPACING = 1e-5  # of the differences that give the gradient of N


class HorvitzThompson(NamedTuple):
    """The Horvitz-Thompson estimate of N, and its standard error.

    `least_chance_seen` is the lowest fitted chance of being caught at all, among the animals that were caught.
    """

    N: float
    se: float
    least_chance_seen: float


def _effects_guide(data: Covariates, values: Values) -> tuple[Array, Array]:
    """Return a centre and a scale of the effects for the sampler: 0, and 0.5 for each SD of a covariate."""
    return 0.0, 0.5 / data.spread


def _weights_guide(data: Covariates, values: Values) -> tuple[Array, Array]:
    """Return roughly the mean and SD of the log of each gamma weight, which guide the sampler."""
    return log(data.counts), 1 / sqrt(data.counts)


def _odds_of_missing(data: Covariates, values: Values) -> Array:
    """Return the expected unseen animals for each one seen, averaged over the covariates by their weights.

    The weights are those of the Bayesian bootstrap if `values` has them, and otherwise the counts of the rows.
    """
    log_missed = data.log_chances(**_arguments(values)).missed
    weight = values.get("weight", data.counts)
    return (weight * exp(log_missed) / -expm1(log_missed)).sum(axis=-1) / weight.sum(axis=-1)


def _size_moments(data: Covariates, values: Values) -> tuple[Array, Array]:
    """Return the mean and variance of N given the other parameters, which guide the sampler."""
    odds = _odds_of_missing(data, values)
    return data.animals * (1 + odds), data.animals * odds * (1 + odds)


def _arguments(values: Values) -> Values:
    """Return those of the values that the conditional likelihood takes."""
    return {name: values[name] for name in ("effects", "sigma") if name in values}


def _density(data: Covariates, priors: Priors, values: Values) -> Array:
    """Return the log-posterior: the priors, the histories given capture, and the animals seen as binomial out of N."""
    N, seen, odds = values["N"], data.animals, _odds_of_missing(data, values)
    total = data.kernel(**_arguments(values))
    total += priors["effects"].log_density(values["effects"] * data.spread).sum()
    if "sigma" in values:
        total += priors["sigma"].log_density(values["sigma"])
    if "weight" in values:
        total += ((data.counts - 1) * log(values["weight"]) - values["weight"]).sum()
    binomial = log_falling(N, seen) - seen * log1p(odds) - (N - seen) * log1p(1 / (odds + 1e-100))
    return total + binomial + priors["N"].log_density(N)


class CovariateSolver(LikelihoodSolver[Covariates]):
    """The solver of a Huggins model, which maximises the conditional likelihood by Newton's method.

    The coordinates z of that search are the effects of one SD of each covariate, and then sigma if there is one.
    """

    def __init__(self, design: HugginsSurvey, priors: Priors) -> None:
        self.design, data = design, design.likelihood
        effects = Parameter(
            require(Normal, priors, "effects"), np.zeros(len(design.labels)), dim="effect", guide=_effects_guide
        )
        parameters = {"effects": effects}
        if design.has_random_effect:
            parameters["sigma"] = Parameter(priors["sigma"], 0.7, 0.0, unit=0.4)
        if design.has_covariates:  # Bayesian bootstrap weights, as gamma variables
            parameters["weight"] = Parameter(Flat(), data.counts, 0.0, dim="history", guide=_weights_guide)
        parameters["N"] = Parameter(priors["N"], 1.3 * data.animals, data.animals, count=True, guide=_size_moments)
        coords: dict[str, list[str] | range] = {"effect": design.labels, "history": range(1, len(design.rows) + 1)}
        # The normal prior on the intercept gives N a log-normal tail.
        super().__init__(Joint(data, parameters, coords, _arguments, density=_density), decay=math.inf)

    def relaxed(self) -> Joint[Covariates]:
        return replace(self.joint, parameters=_arguments(self.joint.parameters))

    def as_in_priors(self, draws: Draws) -> Draws:
        return {**draws, "effects": draws["effects"] * self.likelihood.spread}

    def reported(self, draws: Draws) -> dict[str, np.ndarray]:
        reported = {name: draws[name] for name in ("N", "sigma") if name in draws}
        for label, values in zip(self.design.labels, draws["effects"].T):
            if not label.startswith("time contrast"):  # those mean nothing one by one
                reported[f"effect[{label}]"] = values
        return reported

    def at(self, z: np.ndarray) -> Values:
        """Return the parameters by name at the coordinates z, shape (..., coordinates)."""
        k = len(self.design.labels)
        effects = {"effects": z[..., :k] / self.likelihood.spread}
        return effects | {"sigma": np.abs(z[..., k])} if self.design.has_random_effect else effects

    @cached_property
    def maximum(self) -> MaximaWithHessian:
        """The maximum of the conditional log-likelihood, as a batch of one problem."""
        histories = self.design.histories
        start = np.zeros(len(self.design.labels))
        start[0] = logit(histories.caught.mean() / (1.3 * histories.animals))
        if self.design.has_random_effect:
            start = np.append(start, 0.7)
        return self._search(lambda z: self.likelihood.kernel(**self.at(z)), start)

    @property
    def estimates(self) -> Values:
        """The effects, and any sigma, at the maximum."""
        return self.at(self.maximum.point[0])

    @cached_property
    def covariance(self) -> np.ndarray:
        """The covariance of the coordinates z, shape (coordinates, coordinates).

        It is the inverse of the observed information if there is a random effect, and otherwise of the expected
        information, as in Fisher scoring.
        """
        data, information = self.likelihood, -self.maximum.hessian[0]
        if not self.design.has_random_effect:
            surplus = data.information_surplus(self.estimates["effects"])
            information = information + surplus / np.outer(data.spread, data.spread)
        curvature, axes = np.linalg.eigh(information)
        return (axes / np.maximum(curvature, 1e-5)) @ axes.T

    def horvitz_thompson(self) -> HorvitzThompson:
        """Return the estimate of N, which is the sum of 1 / P(seen) over the animals seen.

        Its variance is that of which animals were caught, plus that of the coefficients by the delta method.
        """
        data, z = self.likelihood, self.maximum.point[0]

        def chance_seen(z: np.ndarray) -> np.ndarray:
            return -np.expm1(data.log_chances(**self.at(z)).missed)

        seen = chance_seen(z)
        moves = _SPACING * np.eye(len(z))
        d_inverse_chance = differences.along(lambda z: 1 / chance_seen(z), z, moves).first / _SPACING
        gradient = d_inverse_chance @ data.counts
        variance = data.counts @ ((1 - seen) / seen**2) + gradient @ self.covariance @ gradient
        return HorvitzThompson(data.counts @ (1 / seen), math.sqrt(variance), seen.min())

    def full_maximum(self) -> float:
        """Return the maximum of the full log-likelihood, which has N in it and exists only without covariates.

        The search has one more coordinate, log(N - S), where S is the number of animals seen.
        """
        data = self.likelihood

        def full(z: np.ndarray) -> np.ndarray:
            seen, missed = data.log_chances(**self.at(z))
            unseen = np.exp(z[..., -1])
            return log_falling(data.animals + unseen, data.animals) + seen @ data.counts + unseen * missed[..., 0]

        unseen = max(data.animals * _odds_of_missing(data, self.estimates), 0.1)
        return float(self._search(full, np.append(self.maximum.point[0], np.log(unseen))).value[0])

    def _search(self, log_likelihood: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> MaximaWithHessian:
        """Maximise a log-likelihood from one start, evaluating it a few points at a time to bound the memory."""
        nodes = len(normal_nodes(self.design.histories.occasions)[0]) if self.design.has_random_effect else 1
        objective = in_pieces(lambda _, z: log_likelihood(z), self.likelihood.captures.size * nodes)
        with np.errstate(all="ignore"):
            return maximise_without_gradient(objective, np.zeros(1), start[None, None])
