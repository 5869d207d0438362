"""An adapter from the hooks of the models not yet made of parts to the contract."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from recapture.inference.parameters import Joint, Parameter, Values
from recapture.inference.posterior import Marginal, Posterior, exact_posterior
from recapture.inference.priors import Prior, Scale, as_prior
from recapture.inference.profile import Curve
from recapture.inference.results import Caution, Estimate, Test
from recapture.inference.sampling.collapsed import Collapsed
from recapture.inference.solver import Solver
from recapture.inference.summaries import profile_row, row
from recapture.likelihoods.arrays import Array
from recapture.likelihoods.field import Field
from recapture.models import contract, model
from recapture.models.registry import MODELS
from recapture.surveys.inputs import HISTORIES, Input

__all__ = ["Model", "Priors", "Simulated", "row"]

Priors = Mapping[str, Any] | None
Simulated = tuple[dict[str, Any], dict[str, float]]  # a model's arguments, and the true quantities


class _Hooks(Solver[Any]):
    def __init__(self, old: Any, priors: Any) -> None:
        self.old = old = old if priors == old._priors else old._changed(_priors=dict(priors))
        if old._chosen_priors():
            old._check_priors()
        super().__init__(old._joint_of(old._parameters()), old._decay(), getattr(old, "_size", "N"))
        self.main = old._main
        vars(self).update(
            find_curves=lambda: old._curves,
            find_marginals=lambda: old._marginals,
            posterior=old._posterior,
            relaxed=old._relaxed_joint,
            collapsed=old._collapsed,
            replicated=old._predictive_likelihood,
            reported=old._reported_draws,
        )

    @property
    def is_proper(self) -> bool:
        return self.old._is_proper()


def _charts(old: Any, solver: Any) -> Iterator[Any]:
    from recapture.output.plots import counts, likelihood

    if getattr(old, "_case", 0) == 4:
        yield likelihood.contours(
            old._likelihood.kernel, solver.profile, old._survey.distinct, old._survey.released or np.inf
        )
    if found := old._frequencies():
        yield counts.frequencies(*found)


def _definition(cls: Any) -> Any:
    title = MODELS[cls.name].title if cls.name in MODELS else ""
    return contract.Definition(
        about=contract.About(cls.name, title, cls._source, cls._assumptions, cls._no_information),
        inputs=(*cls._inputs, *[HISTORIES] * cls._reads_histories),
        priors=lambda old: old._default_priors(),
        solver=_Hooks,
        closed_forms=lambda old, solver, level: [
            *(
                each
                for name in solver.curves
                if name == old._main or cls.name == "jackson-positive" or name == "M"
                for each in old._likelihood_rows(name, level)
            ),
            *old._closed_forms(level),
        ],
        derived=lambda old, solver, rows: old._further_rows(rows) if rows else (),
        tests=lambda old, solver: map(contract.Tested, old._tests()),
        cautions=lambda old, solver, rows: old._cautions([r for r in rows if r.method != "mcmc"], list(old._tests())),
        charts=_charts,
        simulator=contract.Simulator(
            cls._design,
            lambda rng, field, population, **design: contract.Simulated(*cls._generate(rng, field, population, design)),
            lambda old, solver, population: old._own_design(population),
            cls._usual_field,
            cls._unused_settings,
        ),
    )


class Model(model.Model):
    _source: ClassVar[str] = ""
    _assumptions: ClassVar[tuple[str, ...]] = ()
    _inputs: ClassVar[tuple[Input, ...]] = ()
    _design: ClassVar[tuple[Input, ...]] = ()
    _reads_histories: ClassVar[bool] = False
    _usual_field: ClassVar[Field] = Field()
    _no_information: ClassVar[str] = "No marked animal was seen again. Mark more animals or sample more."

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            cls.definition = _definition(cls)

    def __init__(self, likelihood: Any, arguments: dict[str, Any], priors: Priors) -> None:
        self._likelihood = likelihood
        self._posteriors: dict[str, Posterior | None] = {}
        given = priors if isinstance(priors, Mapping) else {}
        self._priors = self._default_priors()
        self._priors |= {name: as_prior(prior) for name, prior in given.items() if name in self._priors}
        super().__init__(self, arguments, priors)

    # The unknowns and their density.

    def _default_priors(self) -> dict[str, Prior]:
        return {"N": Scale()}

    def _check_priors(self) -> None:
        self._joint()

    def _chosen_priors(self) -> dict[str, Prior]:
        defaults = self._default_priors()
        return {name: prior for name, prior in self._priors.items() if prior != defaults[name]}

    @abstractmethod
    def _parameters(self) -> dict[str, Parameter]:
        """In an order in which each depends only on those before it. Use no data but the likelihood's."""

    def _coords(self) -> dict[str, Sequence[Any]]:
        return {}

    @classmethod
    def _likelihood_arguments(cls, values: Values) -> Values:
        return values

    @classmethod
    def _log_density(cls, likelihood: Any, priors: Mapping[str, Prior], values: Values) -> Array:
        total = likelihood.kernel(**cls._likelihood_arguments(values))
        for name, prior in priors.items():
            total = total + prior.log_density(values[name])
        return total

    @classmethod
    def _derived(cls, likelihood: Any, values: Values) -> Mapping[str, Any]:
        return {}

    def _joint(self) -> Joint:
        return self._joint_of({name: p.within_prior(name) for name, p in self._parameters().items()})

    def _collapsed(self) -> Collapsed | None:
        """A smaller model to sample in place of the whole."""
        return None

    def _relaxed_joint(self) -> Joint:
        return self._joint_of(self._parameters())

    def _joint_of(self, parameters: dict[str, Parameter]) -> Joint:
        hooks = self._likelihood_arguments, self._derived, self._log_density
        return Joint(self._likelihood, parameters, self._coords(), *hooks)

    def _changed(self, **attributes: Any) -> Self:
        """A copy with other `_priors` or another `_likelihood`, and nothing remembered from this one."""
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        cached = [name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)]
        vars(other).update(attributes, _posteriors={})
        for name in cached:
            del vars(other)[name]
        other.analysis = contract.Analysis(self.definition, other, other._priors)
        return other

    # Profiles and exact posteriors, by quantity.

    @property
    def _main(self) -> str:
        return "N"

    def _is_empty(self) -> bool:
        """Whether there is so little data that no formula applies."""
        return False

    @abstractmethod
    def _make_curves(self) -> dict[str, Curve]: ...

    @abstractmethod
    def _make_marginals(self) -> dict[str, Marginal]: ...

    @abstractmethod
    def _decay(self) -> float:
        """The likelihood, with all else integrated out, falls as N to the power of minus this."""

    @property
    def _order(self) -> float:
        return self._decay() + self._priors["N"].tail_order

    @cached_property
    def _curves(self) -> dict[str, Curve]:
        return {} if self._is_empty() else self._make_curves()

    @cached_property
    def _marginals(self) -> dict[str, Marginal]:
        return {} if self._is_empty() else self._make_marginals()

    def _posterior(self, quantity: str) -> Posterior | None:
        if quantity not in self._posteriors:
            self._posteriors[quantity] = exact_posterior(self._marginals[quantity])
        return self._posteriors[quantity]

    def _is_proper(self) -> bool:
        return not self._is_empty() and self._order > 1

    # Rows, tests and warnings.

    def _closed_forms(self, level: float) -> Iterator[Estimate]:
        return iter(())

    def _likelihood_rows(self, quantity: str, level: float) -> Iterator[Estimate]:
        yield profile_row(quantity, self.profile(quantity, level))

    def _further_rows(self, rows: Sequence[Estimate]) -> Iterator[Estimate]:
        """Rows that follow from the others."""
        return iter(())

    def _reported_draws(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The draws of each reported quantity."""
        labels = next(iter(self._coords().values()), ())
        reported: dict[str, np.ndarray] = {}
        for name, values in draws.items():
            columns = {name: values} if values.ndim == 1 else {f"{name}[{k}]": v for k, v in zip(labels, values.T)}
            reported |= columns
        return reported

    def _tests(self) -> Iterator[Test]:
        return iter(())

    def _cautions(self, rows: Sequence[Estimate], tests: Sequence[Test]) -> Iterator[Caution]:
        return iter(())

    def _predictive_likelihood(self) -> Any:
        return self._likelihood

    def _frequencies(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """Times seen, with the observed and expected numbers of animals."""
        return None

    # Simulation.

    @classmethod
    def _generate(cls, rng: np.random.Generator, field: Field, population: int, design: dict[str, Any]) -> Simulated:
        raise NotImplementedError

    @classmethod
    def _unused_settings(cls, design: dict[str, Any]) -> set[str]:
        return set()

    def _own_design(self, population: int) -> dict[str, Any]:
        raise NotImplementedError
