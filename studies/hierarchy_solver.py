"""The posterior density of a hierarchical fit, parameterised so that NUTS meets no funnel."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from recapture.inference import pooling
from recapture.inference.likelihood_solver import LikelihoodSolver
from recapture.inference.parameters import Joint, Labelled, Parameter, Priors, Values, nothing_derived
from recapture.inference.priors import Flat, Prior, Scale
from recapture.inference.sampling.collapsed import Collapsed
from recapture.inference.solver import Draws
from recapture.likelihoods.arrays import Array, expit, expm1, indicator, log, maximum, softplus
from recapture.likelihoods.sites import Sites

_LOGITS = np.linspace(-12, 6, 1801)[:, None]
_LEAST_PRECISION = 1e-3  # for a site that says nothing of p
_MOST_UNSEEN = 1e17  # on average; NumPy refuses a negative binomial that might overflow an int64


@dataclass(frozen=True, eq=False)
class _GuidedSites(Sites):
    """Sites with a normal approximation to each one's own likelihood of logit(p).

    Its mean is `centre` and its inverse variance `precision`, each of shape (sites,).
    """

    centre: Array
    precision: Array


def _guided(data: Sites) -> _GuidedSites:
    """Return the sites with a normal approximation to each one's likelihood of logit(p).

    The likelihood is multiplied by a unit normal about the pooled estimate, so that its moments exist. They are found
    on a grid, and that normal is then divided out.
    """
    # With N summed out, an unmarked site gives the likelihood conditional on capture; a marked one, that of its marks.
    log_caught = np.log(-np.expm1(-data.occasions * softplus(_LOGITS)))
    log_likelihood = -log_caught * data.seen - data.hits * softplus(-_LOGITS) - data.misses * softplus(_LOGITS)
    if_common = log_likelihood.sum(axis=1) - pooling.MU_PRECISION * _LOGITS[:, 0] ** 2 / 2
    pooled = _LOGITS[if_common.argmax(), 0]

    regularised = log_likelihood - (_LOGITS - pooled) ** 2 / 2
    weight = np.exp(regularised - regularised.max(axis=0))
    weight /= weight.sum(axis=0)
    mean = (weight * _LOGITS).sum(axis=0)
    variance = (weight * (_LOGITS - mean) ** 2).sum(axis=0) + 1e-5  # never 0, even with all the weight on one point

    precision = np.maximum(1 / variance - 1, _LEAST_PRECISION)
    centre = pooled + (mean - pooled) * (1 + 1 / precision)
    return _GuidedSites(**data.data, centre=centre, precision=precision)


def _size_moments(data: Sites, values: Values) -> tuple[Array, Array]:
    """Return roughly the mean and variance of each site's N given its p. The number unseen is negative binomial."""
    odds = 1 / expm1(data.occasions * softplus(values["logit_p"]))  # of never being caught
    seen = data.seen + 0.5  # so that an empty site has some spread
    return data.least + seen * odds, seen * odds * (1 + odds)


def _density(data: Sites, priors: Priors, values: Values) -> Array:
    """Return each site's term of the log posterior density, shape (sites,), up to a constant."""
    own = data.by_site(values["N"], values["logit_p"]) + priors["N"].log_density(values["N"])
    return own + pooling.log_density(priors, values)


def may_be_empty(prior: Prior, is_empty: np.ndarray) -> bool:
    """Say whether some N may be 0. In place of 1/N, a site that caught nothing has the prior 1/(N + 1)."""
    return prior == Scale() and bool(is_empty.any())


def _density_with_empty_sites(data: Sites, priors: Priors, values: Values) -> Array:
    """Return `_density` where N is declared flat, so that it may be 0, and its prior is added here."""
    return _density(data, priors, values) - log(maximum(values["N"] + indicator(data.least < 1), 1.0))


class _Tilt(NamedTuple):
    """An auxiliary variable `t` for each site, which lets N be summed out under the prior 1/N.

    That prior is the integral of exp(-t N) over t > 0. Given t, the number unseen is negative binomial with the
    probability `success` = 1 - (1 - p)^occasions exp(-t). The variable sampled is t times `scale`, a product near 1.
    """

    t: Array
    success: Array
    scale: Array


def _tilt(data: Sites, values: Values) -> _Tilt:
    mean_size, _ = _size_moments(data, values)
    scale = mean_size + 1
    t = values["tilt"] / scale
    return _Tilt(t, -expm1(-data.occasions * softplus(values["logit_p"]) - t), scale)


def _density_without_sizes(data: Sites, priors: Priors, values: Values) -> Array:
    """Return the log posterior density of the other parameters and the tilts, with every N summed out.

    The sum over each N is its first term times a negative binomial series, success ** -(seen + 1).
    """
    tilt = _tilt(data, values)
    first_term = data.log_captures(data.least, values["logit_p"]) - tilt.t * maximum(data.least, 1.0)
    summed = first_term - (data.seen + 1) * log(tilt.success)
    return (summed - log(tilt.scale) + pooling.log_density(priors, values)).sum()


def _arguments(values: Values) -> Values:
    return {name: values[name] for name in ("N", "logit_p")}


def _derived(data: Sites, values: Values) -> Mapping[str, Labelled]:
    return {"p": Labelled(expit(values["logit_p"]), "group"), "N_total": Labelled(values["N"].sum(axis=-1))}


class PooledSolver(LikelihoodSolver[Sites]):
    """The solver of a hierarchical fit, which is by MCMC alone. `ratio` names the groups of `N_ratio`."""

    main = "N_total"

    def __init__(self, sites: Sites, labels: list[str], ratio: tuple[str, str], priors: Priors) -> None:
        self._ratio = [labels.index(label) for label in ratio]
        self._has_usual_prior, has_empty = priors["N"] == Scale(), may_be_empty(priors["N"], sites.least == 0)
        least, prior = (sites.least, Flat()) if has_empty else (np.maximum(sites.least, 1), priors["N"])
        parameters = {
            **pooling.parameters(priors, np.zeros_like(sites.seen), dim="group"),
            "N": Parameter(prior, np.maximum(2 * least, 1), least, count=True, dim="group", guide=_size_moments),
        }
        density = _density_with_empty_sites if has_empty else _density
        joint = Joint(_guided(sites), parameters, {"group": labels}, _arguments, _derived, density)
        super().__init__(joint, decay=pooling.DECAY)

    @property
    def is_proper(self) -> bool:
        return self._has_usual_prior or super().is_proper

    @property
    def sizes(self) -> list[str]:
        return ["N_total", "N_ratio"]

    def collapsed(self) -> Collapsed | None:
        """Return the model with the sizes summed out, to be drawn afterwards, or None unless their prior is 1/N."""
        parameters = dict(self.bounded.parameters)
        del parameters["N"]
        if not self._has_usual_prior:
            return None
        parameters["tilt"] = Parameter(Flat(), np.zeros_like(self.likelihood.seen), 0.0, dim="group", unit=1.0)
        smaller = replace(self.joint, parameters=parameters, derived=nothing_derived, density=_density_without_sizes)
        return Collapsed(smaller, self._with_sizes)

    def _with_sizes(self, drawn: Values, rng: np.random.Generator) -> Mapping[str, Labelled]:
        """Draw each site's N given the other parameters, and return all the parameters and derived quantities."""
        data = self.likelihood
        success = np.maximum(_tilt(data, drawn).success, (data.seen + 1) / _MOST_UNSEEN)
        unseen = rng.negative_binomial(data.seen + 1, success)
        values = {**drawn, "N": data.least.astype(np.int64) + unseen}
        named = {name: Labelled(values[name], each.dim) for name, each in self.joint.parameters.items()}
        return {**named, **_derived(data, values)}

    def reported(self, draws: Draws) -> dict[str, np.ndarray]:
        """Return the draws of each group's N, and then of the total, the ratio, p = expit(mu) and sigma."""
        numerator, denominator = draws["N"][:, self._ratio].T
        overall = {
            "N_total": draws["N_total"],
            **({"N_ratio": numerator / denominator} if denominator.all() else {}),
            "p": expit(draws["mu"]),
            "sigma": draws["sigma"],
        }
        return super().reported({"N": draws["N"]}) | overall
