"""Closed captures with any of time, behaviour, covariates and a random effect."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from recapture.estimators.common import Figure, above_seen, normal_quantile
from recapture.inference.optimise import Maxima, in_pieces, maximise
from recapture.inference.parameters import Joint, Parameter, Values
from recapture.inference.posterior import Marginal
from recapture.inference.priors import Flat, Normal, Prior, Scale
from recapture.inference.profile import Curve
from recapture.inference.results import Caution, Estimate, Test
from recapture.likelihoods.arrays import Array, exp, expit, expm1, log, log1p, log_falling, logit, sqrt, where
from recapture.likelihoods.covariates import Covariates
from recapture.likelihoods.field import Field, check_listable
from recapture.likelihoods.logit_normal import RESOLVED_SD, normal_nodes
from recapture.models.base import Model, Priors, Simulated, row
from recapture.models.closed.captures import CAPTURE_DESIGN, CLOSURE, extreme_spread, history_cautions, history_tests
from recapture.models.closed.effects import design_of, effect_names
from recapture.surveys import checks
from recapture.surveys.inputs import Input, setting
from recapture.surveys.readers.history_files import as_histories

_EFFECTS = "any of time, behaviour, individual (a random effect) and covariate columns"
_NEVER_SEEN = 1e-4  # a chance of capture below this means that the fit has run off to an infinite N


def _spread(data: Covariates) -> Array:
    """The SD of each covariate, and 1 for the other effects."""
    variance = (data.counts[:, None] * data.by_animal**2).sum(axis=0) / data.animals
    return sqrt(where(variance > 0, variance, 1.0))


def _near_zero(data: Covariates, values: Values) -> tuple[Array, Array]:
    return 0.0, 0.5 / _spread(data)


def _near_counts(data: Covariates, values: Values) -> tuple[Array, Array]:
    return log(data.counts), 1 / sqrt(data.counts)


def _odds_of_missing(data: Covariates, values: Values) -> Array:
    """Unseen animals for each one seen, averaged over the covariates with their uncertain weights."""
    missed = data.log_chances(values["effects"], values.get("sigma"))[1]
    weight = values.get("weight", data.counts)
    return (weight * exp(missed) / -expm1(missed)).sum(axis=-1) / weight.sum(axis=-1)


def _unseen(data: Covariates, values: Values) -> tuple[Array, Array]:
    odds = _odds_of_missing(data, values)
    return data.animals * (1 + odds), data.animals * odds * (1 + odds)


class Huggins(Model):
    """From capture `histories` with covariates; `effects` names any of "time", "behaviour", "individual" (a random
    effect) and covariate columns, numeric or categorical.

    N is the Horvitz-Thompson sum. Its posterior needs MCMC, and takes the covariates of the animals seen as a
    sample from an unknown distribution. The prior on "effects" is per SD of a covariate.

    >>> import recapture as rc
    >>> mice = rc.Huggins(["110", "101", "011", "100", "010", "111", "001"], effects=["time"])
    >>> round(mice.fit()["N", "conditional-mle"].value, 1)
    8.0
    """

    name = "huggins"
    _source = "Huggins's conditional likelihood for closed captures (Huggins 1991)"
    _assumptions = (
        *CLOSURE,
        "The effects named account for all differences in capture probability, on the logit scale.",
    )
    _no_information = (
        "The fit sends some animals' chance of capture to 0. Use fewer effects, or add occasions or effort."
    )
    _reads_histories = True
    _inputs = (Input("effects", "names", _EFFECTS, required=False),)
    _design = (
        *CAPTURE_DESIGN,
        setting("slope", "number", "effect on the logit of p of one SD of the covariate, size", 0.5),
        setting("response", "positive", "factor on the odds of capture once caught", 1.0),
        setting("effects", "names", "the effects fitted", ("size",)),
    )

    def __init__(self, histories: Any, *, effects: Sequence[str] | str = (), priors: Priors = None) -> None:
        self._histories = as_histories(histories, with_covariates=True)
        self._effects = effect_names(effects, self._histories)
        likelihood, self._labels, self._rows = design_of(self._histories, self._effects)
        super().__init__(likelihood, {"histories": self._histories, "effects": self._effects}, priors)

    @property
    def data(self) -> dict[str, Any]:
        return self._histories.summary() | {"effects": self._effects}

    @property
    def _random(self) -> bool:
        return "individual" in self._effects

    def _default_priors(self) -> dict[str, Prior]:
        return {"N": Scale(), "effects": Normal(0, 2.5)} | ({"sigma": Normal(0, 1.5)} if self._random else {})

    def _coords(self) -> dict[str, Sequence[Any]]:
        return {"effect": self._labels, "history": range(1, len(self._rows) + 1)}

    def _detection(self) -> dict[str, Parameter]:
        effects = Parameter(self._priors["effects"], np.zeros(len(self._labels)), dim="effect", guide=_near_zero)
        return {"effects": effects} | (
            {"sigma": Parameter(self._priors["sigma"], 0.7, 0.0, unit=0.4)} if self._random else {}
        )

    def _parameters(self) -> dict[str, Parameter]:
        data, parameters = self._likelihood, self._detection()
        if data.by_animal.any():  # Bayesian bootstrap weights, as gamma variables
            parameters["weight"] = Parameter(Flat(), data.counts, 0.0, dim="history", guide=_near_counts)
        return parameters | {
            "N": Parameter(self._priors["N"], 1.3 * data.animals, data.animals, count=True, guide=_unseen)
        }

    def _check_priors(self) -> None:
        checks.choice("the prior on effects", self._priors["effects"].family, ["normal"])
        super()._check_priors()

    def _relaxed_joint(self) -> Joint:
        return self._joint_of(self._detection())

    @classmethod
    def _likelihood_arguments(cls, values: Values) -> Values:
        return {name: values[name] for name in ("effects", "sigma") if name in values}

    @classmethod
    def _log_density(cls, likelihood: Covariates, priors: Mapping[str, Prior], values: Values) -> Array:
        N, seen, odds = values["N"], likelihood.animals, _odds_of_missing(likelihood, values)
        total = likelihood.kernel(**cls._likelihood_arguments(values))
        total += priors["effects"].log_density(values["effects"] * _spread(likelihood)).sum()
        if "sigma" in values:
            total += priors["sigma"].log_density(values["sigma"])
        if "weight" in values:
            total += ((likelihood.counts - 1) * log(values["weight"]) - values["weight"]).sum()
        binomial = log_falling(N, seen) - seen * log1p(odds) - (N - seen) * log1p(1 / (odds + 1e-100))
        return total + binomial + priors["N"].log_density(N)

    def _decay(self) -> float:
        return math.inf  # the normal prior on the intercept gives a log-normal tail

    def _make_curves(self) -> dict[str, Curve]:
        return {}

    def _make_marginals(self) -> dict[str, Marginal]:
        return {}

    def _at(self, z: np.ndarray) -> dict[str, Array]:
        """The parameters at Newton's coordinates."""
        effects = z[..., : len(self._labels)] / _spread(self._likelihood)
        return {"effects": effects, "sigma": np.abs(z[..., len(self._labels)]) if self._random else None}

    def _search(self, f: Any, starts: np.ndarray) -> Maxima:
        nodes = len(normal_nodes(self._histories.occasions)[0]) if self._random else 1
        with np.errstate(all="ignore"):
            return maximise(
                in_pieces(lambda _, z: f(z), self._likelihood.captures.size * nodes), np.zeros(1), starts[None]
            )

    @cached_property
    def _maximum(self) -> Maxima:
        start = np.append(np.zeros(len(self._labels)), [0.7] * self._random)
        start[0] = logit(self._histories.caught.mean() / (1.3 * self._histories.animals))
        return self._search(lambda z: self._likelihood.kernel(**self._at(z)), start[None])

    @property
    def _sigma(self) -> float:
        return float(self._at(self._maximum.point[0])["sigma"] or 0)

    def _highest(self, level: float, conditional: bool) -> tuple[Estimate, float]:
        """As for the other closed models. The full likelihood exists only without covariates."""
        return next(self._closed_forms(level)), float(self._maximum.value[0]) if conditional else self._full_maximum()

    def _full_maximum(self) -> float:
        data = self._likelihood

        def full(z: np.ndarray) -> np.ndarray:
            seen, missed = data.log_chances(**self._at(z))
            unseen = np.exp(z[..., -1])
            return log_falling(data.animals + unseen, data.animals) + seen @ data.counts + unseen * missed[..., 0]

        z = self._maximum.point[0]
        start = np.append(z, np.log(max(data.animals * _odds_of_missing(data, self._at(z)), 0.1)))
        return float(self._search(full, start[None]).value[0])

    def _closed_forms(self, level: float) -> Iterator[Estimate]:
        data, z = self._likelihood, self._maximum.point[0]
        information = -self._maximum.hessian[0]
        if not self._random:  # the expected information, as Fisher scoring gives it
            information = information + data.information_surplus(self._at(z)["effects"]) / np.outer(
                *[_spread(data)] * 2
            )
        bend, axes = np.linalg.eigh(information)
        covariance = (axes / np.maximum(bend, 1e-5)) @ axes.T
        steps = 1e-5 * np.eye(len(z))
        seen = -np.expm1(data.log_chances(**self._at(np.vstack([z, z + steps, z - steps])))[1])
        totals = (data.counts / seen).sum(axis=-1)
        slope = (totals[1 : len(z) + 1] - totals[len(z) + 1 :]) / 2e-5
        se = math.sqrt(data.counts @ ((1 - seen[0]) / seen[0] ** 2) + slope @ covariance @ slope)
        if (seen[0].min() < _NEVER_SEEN and se > totals[0] / 2) or self._sigma > 2 * RESOLVED_SD:
            yield Estimate("N", "conditional-mle", math.inf, None, data.animals, math.inf, "log-normal")
            return
        yield row("N", "conditional-mle", above_seen(totals[0], se, data.animals, level), "log-normal")
        errors = np.sqrt(np.diag(covariance))
        values, scaled = self._at(z), self._at(errors)
        named = self._reported_draws({name: np.array([values[name], scaled[name]]) for name in self._detection()})
        for name, (value, error) in named.items():
            reach = normal_quantile(level) * error if name != "sigma" else math.nan
            yield row(name, "conditional-mle", Figure(value, error, value - reach, value + reach), "normal")

    def _reported_draws(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        # The time contrasts mean nothing one by one.
        effects = {
            f"effect[{k}]": v for k, v in zip(self._labels, draws["effects"].T) if not k.startswith("time contrast")
        }
        return {name: draws[name] for name in ("N", "sigma") if name in draws} | effects

    def _tests(self) -> Iterator[Test]:
        if "behaviour" not in self._effects:
            yield from history_tests(self._histories, "time" in self._effects)

    def _cautions(self, rows: Sequence[Estimate], tests: Sequence[Test]) -> Iterator[Caution]:
        yield from history_cautions(self._histories, tests)
        yield from extreme_spread(self._sigma)
        if rows[0].upper == math.inf or (rows[0].se or 0) > (rows[0].value or 0):
            message = "The standard error of N exceeds the estimate, so these data cannot bound it with these effects."
            yield Caution(
                "unbounded-interval", f"{message} Use fewer effects; a posterior limit would reflect the prior."
            )
        if {"time", "behaviour"} <= set(self._effects):
            message = "Time and behaviour are told apart only by assuming the same trap response on every occasion."
            yield Caution("weakly-identified", f"{message} Treat N with care, and compare simpler models.")

    def _log_conditional(self, captures: np.ndarray, draws: Mapping[str, np.ndarray]) -> np.ndarray:
        """As for the other closed models. Without covariates, the likelihood's rows are the distinct histories."""
        pieces = np.array_split(np.arange(len(draws["N"])), 1 + len(draws["N"]) * captures.size // 20_000)
        arguments = self._likelihood_arguments(draws)
        return np.vstack([self._likelihood.by_row(**{k: v[i] for k, v in arguments.items()}) for i in pieces if len(i)])

    @classmethod
    def _generate(cls, rng: np.random.Generator, field: Field, population: int, design: dict[str, Any]) -> Simulated:
        t = checks.count("occasions", design["occasions"], least=2, most=checks.MAX_OCCASIONS)
        check_listable(population * t)
        size = rng.normal(size=population)
        p = np.tile(expit(logit(design["p"]) + design["slope"] * size)[:, None], t)
        captures = field.captures(rng, p, design["response"])
        seen = captures.any(axis=1)
        histories = {"captures": captures[seen], "covariates": {"size": size[seen]}}
        return {"histories": histories, "effects": design["effects"]}, {"N": population}

    def _own_design(self, population: int) -> dict[str, Any]:
        effects = self._at(self._maximum.point[0])["effects"]
        slope = math.sqrt(
            ((self._likelihood.by_animal @ effects) ** 2 * self._likelihood.counts).sum() / self._likelihood.animals
        )
        kept = [name for name in self._effects if name in ("time", "behaviour", "individual")] + ["size"] * bool(slope)
        design = {
            "p": self._histories.caught.mean() / population,
            "response": math.exp(self._likelihood.response @ effects),
        }
        return design | {"occasions": self._histories.occasions, "slope": slope, "effects": kept}
