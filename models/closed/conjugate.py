"""The solver for models in which the animals are all alike.

Given N, each probability then has a binomial likelihood, whose maximum and whose integral under a beta prior have
closed forms.
"""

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
    """The binomial trials that inform one probability: the captures (`hits`) and the escapes (`misses`)."""

    hits: Array
    misses: Array


def first_capture_trials(data: Sequential, N: np.ndarray) -> Trials:
    """Return the trials of the probability of first capture, for each N. An animal escapes until it is first caught."""
    return Trials(data.animals, data.yet_to_catch.sum() + data.occasions * (N - data.animals))


def conjugate_solver(
    data: ClosedCaptures,
    priors: Priors,
    detection: Mapping[str, Parameter],
    trials: Callable[[np.ndarray], Mapping[str, Trials]],
) -> ClosedSolver:
    """Return a solver that maximises and integrates out the probabilities in closed form. Their priors must be beta.

    `trials` takes values of N, shape (sizes,), and returns the trials of each parameter of `detection`. Only those of
    `p` may depend on N, so the others add only a constant to the integral, and are left out of it.
    """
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
