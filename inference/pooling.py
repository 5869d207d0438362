"""Partial pooling of a probability over units, such as sites or weeks.

    logit(p[i]) ~ Normal(mu, sigma)

The model is here once for a statement, and once for a solver. The solver's parameters have guides (see `Parameter`),
which standardise them so that NUTS meets no funnel where sigma is small.
"""

from typing import Protocol

import numpy as np

from recapture.inference.parameters import Parameter, Priors, Values
from recapture.inference.priors import Flat, Normal
from recapture.inference.statement import PriorMaker
from recapture.likelihoods.arrays import Array, length, log

DEFAULT_PRIORS = {"mu": Normal(0, 2), "sigma": Normal(0, 1)}
MU_PRECISION = 0.25  # of its default prior. It only guides the sampler, so it serves under any other
# The posterior of N is proper, but an uncertain sigma leaves its tail too heavy to trust an SD. See `Solver`.
DECAY = 1.5


class Guided(Protocol):
    """Data with a normal approximation to what each unit alone says of its logit. Both have the shape (units,)."""

    @property
    def centre(self) -> Array: ...

    @property
    def precision(self) -> Array: ...


def pooled_probabilities(prior: PriorMaker, dims: str) -> Array:
    """Add mu, sigma, logit_p and p to the PyMC model that is being built, and return p."""
    import pymc as pm

    logit_p = pm.Normal("logit_p", prior.real("mu"), prior.positive("sigma"), dims=dims)
    return pm.Deterministic("p", pm.math.invlogit(logit_p), dims=dims)


def parameters(priors: Priors, logit_guess: np.ndarray, dim: str) -> dict[str, Parameter]:
    """Return sigma, mu and logit_p for a solver whose likelihood is `Guided`. Their prior is `log_density`."""
    return {
        "sigma": Parameter(priors["sigma"], 0.4, 0.0, unit=0.3),
        "mu": Parameter(priors["mu"], logit_guess.mean(), guide=_mean_given_sigma),
        "logit_p": Parameter(Flat(), logit_guess, dim=dim, guide=_partly_centred),
    }


def log_density(priors: Priors, values: Values) -> Array:
    """Return the log prior of each unit's logit, shape (units,), with an equal share of those of mu and sigma."""
    logit_p, mu, sigma = (values[name] for name in ("logit_p", "mu", "sigma"))
    shared = (priors["mu"].log_density(mu) + priors["sigma"].log_density(sigma)) / length(logit_p)
    return Normal(0, 1).log_density((logit_p - mu) / sigma) - log(sigma) + shared


def _partly_centred(data: Guided, values: Values) -> tuple[Array, Array]:
    """Return roughly the mean and SD of each logit, given mu and sigma.

    Standardising by these is the centred form where a unit has much data, and the non-centred where it has little.
    """
    weight = data.precision * values["sigma"] ** 2
    return (values["mu"] + weight * data.centre) / (1 + weight), values["sigma"] / (1 + weight) ** 0.5


def _mean_given_sigma(data: Guided, values: Values) -> tuple[Array, Array]:
    """Return roughly the mean and SD of mu given sigma, weighting each unit by its precision as a measure of mu."""
    weight = data.precision / (1 + data.precision * values["sigma"] ** 2)
    mean = (weight * data.centre).sum() / (weight.sum() + MU_PRECISION)
    return mean, (weight.sum() + MU_PRECISION) ** -0.5
