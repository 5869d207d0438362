"""Groups whose capture probabilities are drawn from one logit-normal distribution."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from recapture.inference.parameters import Parameter, Values
from recapture.inference.priors import Flat, Normal, Prior, Scale
from recapture.inference.results import Caution, Estimate, Findings
from recapture.inference.sampling.collapsed import Collapsed
from recapture.likelihoods.arrays import Array, expit, expm1, length, log, maximum, softplus
from recapture.likelihoods.sites import Sites
from recapture.models import driver
from recapture.models.base import Model, Priors
from recapture.models.contract import Analysis
from recapture.surveys import checks
from recapture.surveys.errors import InputError

_LOGITS = np.linspace(-12, 6, 1801)[:, None]


@dataclass(frozen=True, eq=False)
class _GuidedSites(Sites):
    """With a normal approximation to what each site alone says of its logit of p."""

    centre: Array
    precision: Array


def _guided(data: Sites) -> _GuidedSites:
    # With N summed out, an unmarked site gives the likelihood conditional on capture; a marked one, that of its marks.
    found = -np.log(-np.expm1(-data.occasions * softplus(_LOGITS))) * data.seen
    alone = found - data.hits * softplus(-_LOGITS) - data.misses * softplus(_LOGITS)
    pooled = _LOGITS[(alone.sum(axis=1) - _LOGITS[:, 0] ** 2 / 8).argmax(), 0]
    height = alone - (_LOGITS - pooled) ** 2 / 2
    weight = np.exp(height - height.max(axis=0))
    weight /= weight.sum(axis=0)
    mean = (weight * _LOGITS).sum(axis=0)
    precision = np.maximum(1 / ((weight * (_LOGITS - mean) ** 2).sum(axis=0) + 1e-5) - 1, 1e-3)
    return _GuidedSites(**data.data, centre=pooled + (mean - pooled) * (1 + 1 / precision), precision=precision)


def _partly_centred(data: _GuidedSites, values: Values) -> tuple[Array, Array]:
    """Centred where a site has much data and non-centred where it has little, so that neither makes a funnel."""
    weight = data.precision * values["sigma"] ** 2
    return (values["mu"] + weight * data.centre) / (1 + weight), values["sigma"] / (1 + weight) ** 0.5


def _near_sites(data: _GuidedSites, values: Values) -> tuple[Array, Array]:
    weight = data.precision / (1 + data.precision * values["sigma"] ** 2)
    return (weight * data.centre).sum() / (weight.sum() + 0.25), (weight.sum() + 0.25) ** -0.5


def _unseen(data: Sites, values: Values) -> tuple[Array, Array]:
    odds = 1 / expm1(data.occasions * softplus(values["logit_p"]))
    return data.least + (data.seen + 0.5) * odds, (data.seen + 0.5) * odds * (1 + odds)


def _log_hierarchy(priors: Mapping[str, Prior], values: Values) -> Array:
    """The prior of the logits, one term for each site."""
    logit_p, mu, sigma = (values[name] for name in ("logit_p", "mu", "sigma"))
    shared = (priors["mu"].log_density(mu) + priors["sigma"].log_density(sigma)) / length(logit_p)
    return priors["logit_p"].log_density((logit_p - mu) / sigma) - log(sigma) + shared


def _tilt(data: Sites, values: Values) -> tuple[Array, Array, Array]:
    """The prior 1/N is the integral of exp(-t N) over t. Given t, the unseen are negative binomial.

    Returns t, the success probability of that negative binomial, and the scale by which t was divided.
    """
    scale = _unseen(data, values)[0] + 1
    t = values["tilt"] / scale
    return t, -expm1(-data.occasions * softplus(values["logit_p"]) - t), scale


def _log_density_without_sizes(data: Sites, priors: Mapping[str, Prior], values: Values) -> Array:
    (t, success, scale), least = _tilt(data, values), maximum(data.least, 1.0)
    summed = data.log_captures(least, values["logit_p"]) - t * least - (data.seen + 1) * log(success)
    return (summed - log(scale) + _log_hierarchy(priors, values)).sum()


def _site(model: Any) -> tuple[float, ...]:
    if model.name not in ("m0", "removal", "petersen"):
        raise InputError(f"a hierarchical fit needs m0, removal or petersen; {model.name} fits groups only separately")
    if model.name == "petersen":
        a, n, r, _ = model.analysis.survey
        checks.at_most("recaptured", r, "marked", a, "a hierarchical fit counts each animal at most once in the sample")
        return a, n - r, 1, n, a - r, 1
    return model._site()


class Hierarchy(Model):
    """The logits of p are normal with mean `mu` and SD `sigma`. The groups' sizes are not pooled."""

    name = "hierarchical"

    def __init__(self, groups: Mapping[str, Model], ratio: tuple[str, str], priors: Priors) -> None:
        self._labels, self._ratio = list(groups), ratio
        super().__init__(_guided(Sites(*np.transpose([_site(model) for model in groups.values()]))), {}, priors)
        if not self._likelihood.seen.any():
            raise InputError("no unmarked animal was caught in any group, so there is nothing to pool")

    def _default_priors(self) -> dict[str, Prior]:
        return {"N": Scale(), "mu": Normal(0, 2), "sigma": Normal(0, 1)}

    def _coords(self) -> dict[str, Sequence[Any]]:
        return {"group": self._labels}

    def _parameters(self) -> dict[str, Parameter]:
        data, least = self._likelihood, np.maximum(self._likelihood.least, 1)
        return {
            "sigma": Parameter(self._priors["sigma"], 0.4, 0.0, unit=0.3),
            "mu": Parameter(self._priors["mu"], 0.0, guide=_near_sites),
            "logit_p": Parameter(Normal(0, 1), 0 * data.seen, dim="group", guide=_partly_centred),
            "N": Parameter(self._priors["N"], 2 * least, least, count=True, dim="group", guide=_unseen),
        }

    @classmethod
    def _likelihood_arguments(cls, values: Values) -> Values:
        return {name: values[name] for name in ("N", "logit_p")}

    @classmethod
    def _log_density(cls, likelihood: Sites, priors: Mapping[str, Prior], values: Values) -> Array:
        own = likelihood.by_site(values["N"], values["logit_p"]) + priors["N"].log_density(values["N"])
        return own + _log_hierarchy(priors, values)

    def _collapsed(self) -> Collapsed | None:
        if self._priors["N"] != Scale():
            return None
        whole, data = self._joint(), self._likelihood
        kept = {name: parameter for name, parameter in whole.parameters.items() if name != "N"}
        tilt = Parameter(Flat(), 0 * data.seen, 0.0, dim="group", unit=1.0)

        def complete(drawn: Values, rng: np.random.Generator) -> Any:
            unseen = rng.negative_binomial(data.seen + 1, np.maximum(_tilt(data, drawn)[1], (data.seen + 1) * 1e-17))
            values = {**drawn, "N": np.maximum(data.least, 1).astype(np.int64) + unseen}
            return {name: (values[name], p.dim) for name, p in whole.parameters.items()} | self._derived(data, values)

        smaller = replace(whole, parameters=kept | {"tilt": tilt}, density=_log_density_without_sizes)
        return Collapsed(replace(smaller, derived=lambda *_: {}), complete)

    @classmethod
    def _derived(cls, likelihood: Sites, values: Values) -> dict[str, tuple[Array, str | None]]:
        return {"p": (expit(values["logit_p"]), "group"), "N_total": (values["N"].sum(axis=-1), None)}

    def _reported_draws(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        top, bottom = (draws["N"][:, self._labels.index(label)] for label in self._ratio)
        overall = {
            "N_total": draws["N_total"],
            "N_ratio": top / bottom,
            "p": expit(draws["mu"]),
            "sigma": draws["sigma"],
        }
        return super()._reported_draws({"N": draws["N"]}) | overall

    def _decay(self) -> float:
        return 1.5  # proper, but an uncertain sigma leaves a tail too heavy to trust an SD

    def _make_curves(self) -> dict[str, Any]:
        return {}

    _make_marginals = _make_curves


ASSUMPTIONS = ("The groups' capture probabilities are exchangeable: alike, before the data.",)
METHODS = ("The logit of capture probability varied among groups as a normal with mean mu and SD sigma.",)
_PRIOR_LED = 20  # an upper limit this many times the lower marks a group that its data do not bound


def analysis(groups: Any, ratio: tuple[str, str], priors: Priors) -> Analysis:
    return Hierarchy(groups, ratio, priors).analysis


def fit(pooled: Any, level: float, seed: int | None, draws: int | None) -> Findings:
    found = driver.fit(pooled, level, True, seed, draws)
    labels, ratio = pooled.survey._labels, " / ".join(pooled.survey._ratio)
    own = [replace(row, quantity="N", group=label) for label, row in zip(labels, found.estimates)]
    overall = [replace(row, group=ratio) if row.quantity == "N_ratio" else row for row in found.estimates[len(own) :]]
    cautions = _hardly_bounded(own, pooled.solver.likelihood.least)
    return replace(found, estimates=(*own, *overall), warnings=(*found.warnings, *cautions))


def _hardly_bounded(rows: Sequence[Estimate], known: np.ndarray) -> Iterator[Caution]:
    for row, animals in zip(rows, known):
        if not animals:
            message = "No animal was caught here. The prior 1/N allows no empty group, so read its N as an upper limit."
            yield Caution("no-information", message, row.group)
        elif row.upper and row.lower and row.upper > _PRIOR_LED * row.lower:
            message = (
                "Even with pooling these data hardly bound N; its upper limit rests on the priors of mu and sigma."
            )
            yield Caution("prior-sensitive", message, row.group)
