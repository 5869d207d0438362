"""What users can do with any model."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from inspect import signature
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeVar

import numpy as np

from recapture.inference import summaries
from recapture.inference.given_priors import as_prior
from recapture.inference.parameters import Priors
from recapture.inference.posterior import Posterior
from recapture.inference.priors import as_record
from recapture.inference.profile import Profile
from recapture.inference.results import Json
from recapture.inference.sampling.draws import diagnostics, draw
from recapture.likelihoods.arrays import Array, symbolic
from recapture.models.driver import fitting, judging, pymc_forms
from recapture.models.driver.contract import Analysis, Arguments, Definition
from recapture.models.result import Result, result_of
from recapture.output import fits
from recapture.output.blocks import Block
from recapture.output.description import Description
from recapture.output.shown import Shown
from recapture.surveys import checks
from recapture.surveys.errors import InputError, ReadWarning
from recapture.surveys.histories import Histories
from recapture.surveys.readers.options import Needs

if TYPE_CHECKING:
    import pymc as pm
    from graphviz import Digraph
    from matplotlib.axes import Axes
    from pytensor.tensor import TensorVariable
    from xarray import DataTree

    from recapture.output.simulation import Simulation

# By name: text such as "lognormal(50, 0.5)", a (lower, upper) pair, or a distribution of PyMC or SciPy.
GivenPriors = Mapping[str, object] | None
M = TypeVar("M", bound="Model")


class Model(Shown):
    """A survey, its likelihood and its priors. Making one checks the data and fits nothing."""

    name: ClassVar[str]
    definition: ClassVar[Definition[Any, Any]]

    def __init_subclass__(cls) -> None:
        if "definition" in vars(cls):
            cls.name = cls.definition.about.name

    def __init__(
        self, survey: object, arguments: Arguments, priors: GivenPriors, summary: Mapping[str, Json] | None = None
    ) -> None:
        """`arguments` would make this model again. They are shown as its data, unless there is a `summary`."""
        self._arguments = {name: value for name, value in arguments.items() if value is not None}
        self._summary = summary or self._arguments
        histories = arguments.get("histories")
        self.notes: tuple[str, ...] = histories.notes if isinstance(histories, Histories) else ()
        self.read_warnings: tuple[ReadWarning, ...] = (
            histories.read_warnings if isinstance(histories, Histories) else ()
        )
        self.analysis = analysis_of(self.definition, survey, priors)

    @classmethod
    def read(cls, source: object, **options: object) -> Self:
        """From a path, an open file or a data frame. `options` are reading options and the model's own arguments.

        The reading options are `columns` (our name to yours), `sheet`, `encoding`, `dates` ("dmy" or "mdy"),
        `groups` and `covariates` (the columns of a MARK file), `pool` (to merge groups), `where` (a dict by column,
        of a value, a list or "FROM..TO") and `untagged` (labels that mean no tag).
        """
        found = read_models(cls, source, options)
        if None not in found:
            raise InputError(
                f"the data hold {len(found)} groups; use Groups.read to fit each, or pool=True to merge histories"
            )
        return found[None]

    @property
    def priors(self) -> Priors:
        """Every prior, by the name under which it can be replaced."""
        return MappingProxyType(self.analysis.priors)

    @property
    def data(self) -> dict[str, Json]:
        """The data as they were understood."""
        return dict(self._summary)

    def fit(
        self, level: float = 0.95, *, mcmc: bool = False, seed: int | None = None, draws: int | None = None
    ) -> Result[Self]:
        """The papers' estimates, maximum likelihood with profile intervals, the exact posterior, tests and warnings.

        With `mcmc`, also PyMC draws and a posterior predictive check.
        """
        found = fitting.fit(self.analysis, checks.share("level", level), checks.boolean("mcmc", mcmc), seed, draws)
        return result_of(self, judging.with_read_warnings(found, self.read_warnings))

    def profile(self, quantity: str | None = None, level: float = 0.95) -> Profile:
        """The profile likelihood of a quantity (by default the population size), with counts taken as continuous."""
        solver = self.analysis.solver
        if not solver.curves:
            raise InputError(f"{self.name} has no profile likelihood for these data; fit() says why")
        quantity = checks.choice("quantity", quantity or solver.main, solver.curves)
        return solver.profile(quantity, checks.share("level", level))

    def posterior(self, quantity: str | None = None) -> Posterior:
        """The exact posterior of a quantity (by default the population size)."""
        solver = self.analysis.solver
        if not solver.marginals and not solver.likelihood.is_empty:
            raise InputError(f"{self.name} has too many parameters for an exact posterior; use sample()")
        self._require_proper()
        quantity = checks.choice("quantity", quantity or solver.main, solver.marginals)
        found = solver.posterior(quantity)
        if found is None:
            raise InputError(summaries.improper(quantity).message)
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
    ) -> DataTree:
        """NUTS draws as an `xarray.DataTree`, with integer counts. `predictive` adds replicated data.

        Unless `draws` is given, sampling repeats with more effort, at most twice, if its checks fail. If they
        still do, it issues a UserWarning that starts "not-converged".
        """
        predictive = checks.boolean("predictive", predictive)
        self._require_proper()
        tree = draw(self.analysis.solver, seed, draws, tune, chains, progress)
        for caution in summaries.not_converged(diagnostics(tree)):
            warnings.warn(f"{caution.code}: {caution.message}", stacklevel=2)
        if predictive:
            from recapture.inference.sampling import mcmc

            mcmc.add_predictive(self.analysis.solver.bounded, tree)
        return tree

    def pymc(self, form: Literal["textbook"] | None = None, *, relaxed: bool = False) -> pm.Model:
        """A `pm.Model`. The "textbook" form is the model's statement: named priors, integer counts, observed variables.

        Without a form it is the same posterior in continuous variables, for any gradient sampler. `relaxed` gives the
        likelihood alone with continuous counts, for `pm.find_MAP`.
        """
        return pymc_forms.pymc(self.analysis, form, checks.boolean("relaxed", relaxed))

    def graph(self) -> Digraph:
        """The diagram of the statement, under any priors. It needs Graphviz."""
        return pymc_forms.graph(self.analysis)

    def observe(self, name: str, *, dims: str | Sequence[str] | None = None, **parameters: Array) -> TensorVariable:
        """Add this survey's likelihood to the PyMC model being built, as the observed variable `name`."""
        from recapture.inference.sampling.observing import observe

        solver = analysis_of(self.definition, self.analysis.survey, None).solver  # our priors play no part
        joint = solver.relaxed()
        if sorted(parameters) != sorted(joint.parameters):
            raise InputError(f"the likelihood of {self.name} takes {', '.join(joint.parameters)}")
        for key, each in joint.parameters.items():
            _check_shape(key, parameters[key], len(joint.coords[each.dim]) if each.dim else None)
        return observe(name, solver.likelihood.singly(), joint.arguments(parameters), solver.ranges(), dims)

    def simulate(self, population: int, **settings: object) -> Simulation:
        """Simulate surveys designed like this one; `settings` are those of `recapture.simulate`."""
        from recapture.studies.simulation import simulate_like

        return simulate_like(self.analysis, population, settings)

    def plot(self, kind: str | None = None, quantity: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Fit and draw; see `Result.plot`."""
        return self.fit(mcmc=kind == "predictive").plot(kind, quantity, ax=ax)

    @property
    def description(self) -> Description:
        about, main = self.definition.about, self.analysis.solver.main
        record = {
            "notes": self.notes,
            "doubts": self.read_warnings,
            "priors": as_record(self.priors),
            "name": self.name,
            "arguments": self._arguments,
        }
        return Description(
            name=self.name,
            title=f"{about.title} ({self.name})",
            source=about.source,
            assumptions=about.assumptions,
            data=self.data,
            notes=self.notes,
            priors=self.priors,
            main=main,
            size=main,
            record=record,
            remarks=about.remarks,
            size_in_words=about.size_in_words,
            lead_chart=about.lead_chart,
            is_open=not needs_of(type(self)).is_closed,
        )

    def __reduce__(self) -> tuple[object, ...]:
        """A pickle or a copy holds the arguments alone, so it is small, and has nothing fitted in it."""
        make: Callable[..., Model] = type(self)
        return (
            partial(make, **self._arguments, priors=self.analysis.chosen_priors),
            (),
            {"notes": self.notes, "read_warnings": self.read_warnings},
        )

    def _require_proper(self) -> None:
        if not self.analysis.solver.is_proper:
            raise InputError(summaries.improper(self.analysis.solver.main).message)

    def _blocks(self) -> Iterator[Block]:
        return fits.of_model(self.description, judging.of_reading(self.read_warnings))


def _check_shape(name: str, value: Array, length: int | None) -> None:
    """Broadcasting would count the survey once for each value. A symbolic length may not be known yet."""
    shape = value.type.shape if symbolic(value) else np.shape(value)
    sizes = [size for size in shape if size != 1]
    if sizes and (length is None or len(sizes) > 1 or sizes[0] not in (None, length)):
        wanted = "one number" if length is None else f"{length} values"
        raise InputError(f"{name} has the shape {shape}, but this model takes {wanted}")


def analysis_of(definition: Definition[Any, Any], survey: object, priors: GivenPriors) -> Analysis:
    """With the user's priors in place of the defaults. One that the data rule out is refused at once."""
    defaults = definition.priors(survey)
    if not isinstance(priors, Mapping | None):
        raise InputError(f'priors is {priors!r}; give it by name, as in priors={{"N": "flat"}}')
    given = {
        checks.choice("the name of a prior", name, defaults): as_prior(prior) for name, prior in (priors or {}).items()
    }
    analysis = Analysis(definition, survey, {**defaults, **given})
    if given:
        _ = analysis.solver.bounded
    return analysis


def needs_of(cls: type[Model]) -> Needs:
    definition = cls.definition
    is_closed = not any(each.kind in ("days", "dates") for each in definition.inputs)  # only open models use time
    accepted = list(signature(cls).parameters)
    return Needs(definition.inputs, accepted, is_closed, definition.equal_effort, definition.tally, definition.layout)


def read_models(cls: type[M], source: object, given: Arguments) -> dict[str | None, M]:
    """A model for each group; the key is None if there are no groups. `given` holds options and arguments."""
    from recapture.surveys.readers.surveys import read_surveys

    found, notes, read_warnings = read_surveys(source, needs_of(cls), given, cls)
    for model in found.values():
        model.notes, model.read_warnings = notes, read_warnings
    return found
