"""The interface that all models share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np

from recapture.estimators.common import Figure
from recapture.inference.parameters import Joint, Parameter, Values
from recapture.inference.posterior import Marginal, Posterior, exact_posterior
from recapture.inference.priors import Prior, Scale, as_prior
from recapture.inference.profile import Curve, Profile, profile
from recapture.inference.results import Caution, Estimate, Result, Test
from recapture.inference.sampling.collapsed import Collapsed
from recapture.inference.summaries import profile_row
from recapture.inference.views import Shown, view
from recapture.likelihoods.arrays import Array
from recapture.likelihoods.field import Field
from recapture.models import fitting, reading
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import Input

Priors = Mapping[str, Any] | None
Simulated = tuple[dict[str, Any], dict[str, float]]  # a model's arguments, and the true quantities


def row(quantity: str, method: str, figure: Figure, interval: str | None = None) -> Estimate:
    return Estimate(quantity, method, figure.value, figure.se, figure.lower, figure.upper, interval)


class Model(Shown, ABC):
    """A survey, its likelihood and its priors. Making one checks the data and fits nothing."""

    # Names with a leading underscore are the hooks that a model fills in and the rest of the package calls.
    name: ClassVar[str]
    _source: ClassVar[str]  # the citation
    _assumptions: ClassVar[tuple[str, ...]]
    _inputs: ClassVar[tuple[Input, ...]]
    _design: ClassVar[tuple[Input, ...]]
    _reads_histories: ClassVar[bool] = False
    _layout = "of_model"
    _usual_field: ClassVar[Field] = Field()
    _no_information: ClassVar[str] = "No marked animal was seen again. Mark more animals or sample more."

    def __init__(self, likelihood: Any, arguments: dict[str, Any], priors: Priors) -> None:
        self._likelihood = likelihood
        self._arguments = {name: value for name, value in arguments.items() if value is not None}
        self.notes: tuple[str, ...] = getattr(arguments.get("histories"), "notes", ())
        self._posteriors: dict[str, Posterior | None] = {}
        defaults = self._default_priors()
        if not isinstance(priors, Mapping | None):
            raise InputError(f'priors is {priors!r}; give it by name, as in priors={{"N": "flat"}}')
        given = {checks.choice("the name of a prior", k, defaults): as_prior(v) for k, v in (priors or {}).items()}
        self._priors = defaults | given
        if given:
            self._check_priors()

    @classmethod
    def read(cls, source: Any, **options: Any) -> Self:
        """From a path, an open file or a DataFrame. `options` are reading options and the model's own arguments.

        The reading options are `columns` (our name to yours), `sheet`, `encoding`, `dates` ("dmy" or "mdy"),
        `groups` and `covariates` (the columns of a MARK file), and `pool` (to merge groups).
        """
        return reading.read_one(cls, source, options)

    @property
    def priors(self) -> Mapping[str, Prior]:
        """Every prior, by the name under which it can be replaced."""
        return MappingProxyType(self._priors)

    @property
    def data(self) -> dict[str, Any]:
        """The data as they were understood."""
        return dict(self._arguments)

    def fit(
        self, level: float = 0.95, *, mcmc: bool = False, seed: int | None = None, draws: int | None = None
    ) -> Result:
        """The papers' estimates, maximum likelihood with profile intervals, the exact posterior, tests and warnings.

        With `mcmc`, also PyMC draws and a posterior predictive check.
        """
        return fitting.fit(self, checks.share("level", level), mcmc, seed, draws)

    def profile(self, quantity: str | None = None, level: float = 0.95) -> Profile:
        """The profile likelihood of a quantity (by default the population size), with counts taken as continuous."""
        if not self._curves:
            raise InputError(f"{self.name} has no profile likelihood for these data; fit() says why")
        curve = self._curves[checks.choice("quantity", quantity or self._main, self._curves)]
        return profile(curve, checks.share("level", level))

    def posterior(self, quantity: str | None = None) -> Posterior:
        """The exact posterior of a quantity (by default the population size)."""
        if not self._marginals and not self._is_empty():
            raise InputError(f"{self.name} has too many parameters for an exact posterior; use sample()")
        fitting.require_proper(self)
        found = self._posterior(checks.choice("quantity", quantity or self._main, self._marginals))
        assert found is not None
        return found

    def sample(
        self,
        *,
        seed: int | None = None,
        draws: int | None = None,
        tune: int = 600,
        chains: int = 4,
        predictive: bool = False,
        progress: bool | None = None,
    ) -> Any:
        """NUTS draws as an `xarray.DataTree`, with integer counts. `predictive` adds replicated data.

        Unless `draws` is given, sampling repeats with more effort, at most twice, if its checks fail. If they
        still do, it issues a UserWarning that starts "not-converged".
        """
        return fitting.sample(self, seed, draws, tune, chains, predictive, progress)

    def pymc(self, *, relaxed: bool = False) -> Any:
        """The `pm.Model`. `relaxed` gives the likelihood alone with continuous counts, for `pm.find_MAP`."""
        from recapture.inference.sampling import pymc_model

        if relaxed:
            return pymc_model.relaxed_model(self._relaxed_joint())
        return pymc_model.full_model(self._joint())

    def observe(self, name: str, **parameters: Any) -> Any:
        """Add this survey's likelihood to the PyMC model being built, as the observed variable `name`."""
        from recapture.inference.sampling import pymc_model

        needed = list(self._relaxed_joint().parameters)
        if sorted(parameters) != sorted(needed):
            raise InputError(f"the likelihood of {self.name} takes {', '.join(needed)}")
        return pymc_model.observe(name, self._likelihood, self._likelihood_arguments(parameters))

    def simulate(self, population: int, **settings: Any) -> Any:
        """Simulate surveys designed like this one; `settings` are those of `recapture.simulate`."""
        settings = self._own_design(population) | {"priors": self._chosen_priors()} | settings
        return view("simulation").simulate(self.name, population, **settings)

    def plot(self, kind: str | None = None, quantity: str | None = None, *, ax: Any = None) -> Any:
        """Fit and draw; see `Result.plot`."""
        return self.fit(mcmc=kind == "predictive").plot(kind, quantity, ax=ax)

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
        other = copy(self)
        cached = [name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)]
        vars(other).update(attributes, _posteriors={})
        for name in cached:
            del vars(other)[name]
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

    def _site(self) -> tuple[float, ...]:
        """This survey as the fields of `Sites`, for a hierarchical fit."""
        raise InputError(f"a hierarchical fit needs m0, removal or petersen; {self.name} fits groups only separately")
