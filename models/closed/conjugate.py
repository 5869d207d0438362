"""Animals that are all alike. Given N, each probability is then binomial, with a closed-form maximum and integral."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from recapture.inference.nuisance import Best, NuisanceSolver
from recapture.inference.parameters import Parameter, Priors
from recapture.inference.priors import Beta, require
from recapture.likelihoods.arrays import Array, log_falling, log_rising
from recapture.likelihoods.closed import ClosedCaptures
from recapture.likelihoods.sequential import Sequential
from recapture.models.closed.captures import ClosedSolver, joint_of


class Trials(NamedTuple):
    """The captures and escapes that bear on one probability."""

    hits: Array
    misses: Array


def first_capture_trials(data: Sequential, N: np.ndarray) -> Trials:
    return Trials(data.animals, data.yet_to_catch.sum() + data.occasions * (N - data.animals))


def conjugate_solver(
    data: ClosedCaptures,
    priors: Priors,
    detection: Mapping[str, Parameter],
    trials: Callable[[np.ndarray], Mapping[str, Trials]],
) -> ClosedSolver:
    """`trials` gives those of each parameter of `detection`, given N. Only those of `p` may depend on N."""
    prior = {name: require(Beta, priors, name) for name in detection}["p"]

    def best(N: np.ndarray) -> Best:
        shares = {name: hits / np.maximum(hits + misses, 1) for name, (hits, misses) in trials(N).items()}
        return Best(data.kernel(N, **shares), shares)

    def integrated(N: np.ndarray) -> np.ndarray:
        hits, misses = trials(N)["p"]
        log_beta = -log_rising(misses + prior.beta, hits + prior.alpha)
        return log_falling(N, data.animals) + log_beta.reshape(len(N), -1).sum(axis=-1)

    decay = float(np.sum(trials(np.ones(1))["p"].hits + prior.alpha) - data.animals)
    return NuisanceSolver(joint_of(data, priors, detection), decay, best, integrated)
