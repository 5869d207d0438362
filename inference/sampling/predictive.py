"""Posterior predictive draws, and the check of the data against them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from recapture.inference.parameters import Joint, Values
from recapture.inference.results import PredictiveCheck, Replicates
from recapture.likelihoods.base import Likelihood

if TYPE_CHECKING:
    from xarray import Dataset

_REPLICATES = 500


def flat_draws(posterior: Dataset) -> dict[str, np.ndarray]:
    """Return each variable's draws with the chains end to end, shape (chains * draws, ...)."""
    return {name: draws.values.reshape(-1, *draws.shape[2:]) for name, draws in posterior.data_vars.items()}


def _arguments(joint: Joint[Likelihood], draws: Mapping[str, np.ndarray], index: int) -> Values:
    """Return the likelihood's parameters at one draw."""
    return joint.arguments({name: draws[name][index] for name in joint.parameters})


def predictive_draws(joint: Joint[Likelihood], posterior: Dataset) -> np.ndarray:
    """Return one simulated outcome for each posterior draw, shape (chains, draws, ...)."""
    rng, draws = np.random.default_rng(int(posterior.attrs["seed"])), flat_draws(posterior)
    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    with np.errstate(all="ignore"):
        outcomes = np.array([joint.likelihood.draw(rng, **_arguments(joint, draws, i)) for i in range(chains * length)])
    return outcomes.reshape(chains, length, *outcomes.shape[1:])


def check(joint: Joint[Likelihood], observed: Likelihood, posterior: Dataset) -> PredictiveCheck:
    """Compare the `observed` counts with replicates that are simulated from evenly spaced posterior draws."""
    rng, draws = np.random.default_rng(int(posterior.attrs["seed"])), flat_draws(posterior)
    chosen = np.linspace(0, posterior.sizes["chain"] * posterior.sizes["draw"] - 1, _REPLICATES).astype(int)
    with np.errstate(all="ignore"):
        replicates = [observed.simulate(rng, **_arguments(joint, draws, i)).tallies() for i in chosen]
    tallies = observed.tallies()
    replicated = {name: np.array([replicate[name] for replicate in replicates]) for name in tallies}
    return compare(Replicates(tallies, replicated, observed.cell_labels()))


def compare(found: Replicates) -> PredictiveCheck:
    """Return the check of the data against their replicates.

    Square roots steady the variance of counts. So the discrepancy of a data set is the sum over its counts of (root -
    mean)^2 / variance, where the mean and variance of each root are over the data and all the replicates. Data that are
    not counts are taken as they are.
    """
    distance = np.zeros(1)
    for name, data in found.observed.items():
        values = np.vstack([data, found.replicated[name]])
        are_counts = (values >= 0).all() and (values % 1 == 0).all()
        values = np.sqrt(values) if are_counts else values
        # The floor keeps one animal in a cell that is nearly always empty from deciding the test.
        variance = np.maximum(values.var(axis=0), 0.1 if are_counts else 1e-300)
        distance = distance + ((values - values.mean(axis=0)) ** 2 / variance).sum(axis=1)
    return PredictiveCheck(**vars(found), statistic=float(distance[0]), p=float(np.mean(distance >= distance[0])))
