"""The solver for models in which the animals are all alike.

Given N, each probability then has a binomial likelihood, whose maximum and whose integral under a beta prior have
closed forms. Under any other prior the integral is numerical.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from recapture.inference.nuisance import Best, NuisanceSolver
from recapture.inference.parameters import Parameter, Priors
from recapture.inference.priors import Beta, Prior
from recapture.inference.quadrature import log_integral
from recapture.likelihoods.arrays import Array, column, log_falling, log_rising, logit, softplus
from recapture.likelihoods.closed import ClosedCaptures
from recapture.likelihoods.sequential import Sequential
from recapture.models.closed.captures import ClosedSolver, joint_of

_NODES = 96  # enough for a prior with a kink


class Trials(NamedTuple):
    """The binomial trials that inform one probability: the captures (`hits`) and the escapes (`misses`)."""

    hits: Array
    misses: Array


def first_capture_trials(data: Sequential, N: np.ndarray) -> Trials:
    """Return the trials of the probability of first capture, for each N. An animal escapes until it is first caught."""
    return Trials(data.animals, data.yet_to_catch.sum() + data.occasions * (N - data.animals))


def _log_integral_over_p(trials: Trials, prior: Prior) -> np.ndarray:
    """Return the log of the integral of p^hits (1 - p)^misses times the prior, up to a constant."""
    if isinstance(prior, Beta):
        return -log_rising(trials.misses + prior.beta, trials.hits + prior.alpha)
    hits, misses = np.broadcast_arrays(*trials)

    def integrand(w: np.ndarray) -> np.ndarray:
        """Return the log of the integrand at the logit w of p, which adds one to each power."""
        log_p, log_q = -softplus(-w), -softplus(w)
        return (column(hits) + 1) * log_p + (column(misses) + 1) * log_q + prior.log_density(np.exp(log_p))

    lowest, highest = logit(np.clip(prior.support, 1e-100, 1 - 1e-15))
    return log_integral(integrand, np.full(hits.shape, lowest), highest, _NODES)


def conjugate_solver(
    data: ClosedCaptures,
    priors: Priors,
    detection: Mapping[str, Parameter],
    trials: Callable[[np.ndarray], Mapping[str, Trials]],
) -> ClosedSolver:
    """Return a solver that maximises and integrates out the probabilities one at a time.

    `trials` takes values of N, shape (sizes,), and returns the trials of each parameter of `detection`. Only those of
    `p` may depend on N, so the others add only a constant to the integral, and are left out of it.
    """

    def best(N: np.ndarray) -> Best:
        shares = {name: hits / np.maximum(hits + misses, 1) for name, (hits, misses) in trials(N).items()}
        return Best(data.kernel(N, **shares), shares)

    def integrated(N: np.ndarray) -> np.ndarray:
        each = _log_integral_over_p(trials(N)["p"], priors["p"])
        return log_falling(N, data.animals) + each.reshape(len(N), -1).sum(axis=-1)

    decay = float(np.sum(trials(np.ones(1))["p"].hits + priors["p"].order_at_zero) - data.animals)
    return NuisanceSolver(joint_of(data, priors, detection), decay, best, integrated)
