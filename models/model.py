"""The base class of every model, with the methods that users call."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from inspect import signature
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeVar, cast

import numpy as np

from recapture.inference import summaries
from recapture.inference.given_priors import as_record, checked_priors
from recapture.inference.joint_posterior import JointPosterior
from recapture.inference.likelihood_solver import LikelihoodSolver
from recapture.inference.parameters import Priors
from recapture.inference.posterior import Posterior
from recapture.inference.profile import Profile
from recapture.inference.results import Json
from recapture.inference.sampling.draws import diagnostics, draw
from recapture.likelihoods.arrays import Array, symbolic
from recapture.models.driver import density, describing, fitting, judging, pymc_forms
from recapture.models.driver.contract import Analysis, Arguments, Definition
from recapture.models.result import Result, result_of
from recapture.output import fits
from recapture.output.blocks import Block
from recapture.output.description import Description
from recapture.output.shown import Shown
from recapture.surveys import checks
from recapture.surveys.errors import InputError, ReadWarning
from recapture.surveys.histories import Histories
from recapture.surveys.labels import Labels
from recapture.surveys.readers.records import Needs

if TYPE_CHECKING:
    import pymc as pm
    from graphviz import Digraph
    from matplotlib.axes import Axes
    from pytensor.tensor import TensorVariable
    from xarray import DataTree

    from recapture.output.simulation import Simulation
    from recapture.surveys.readers.steps.site_columns import SiteRow

# By name: text such as "lognormal(50, 0.5)", a (lower, upper) pair, a distribution of PyMC or SciPy, or a Posterior.
GivenPriors = Mapping[str, object] | None
M = TypeVar("M", bound="Model")


class Model(Shown):
    """The base class of every model: a survey, its likelihood and its priors.

    Making a model checks the data and fits nothing.
    """

    name: ClassVar[str]
    area: float | None = None  # if a file gave one, a fit also has rows of density
    definition: Definition[Any, Any]  # a model that is given formulas has another than its class's

    def __init_subclass__(cls) -> None:
        if "definition" in vars(cls):
            cls.name = cls.definition.about.name

    def __init__(
        self,
        survey: object,
        arguments: Arguments,
        priors: GivenPriors,
        summary: Mapping[str, Json] | None = None,
        *,
        read_warnings: Sequence[ReadWarning] = (),
    ) -> None:
        """Keep a checked survey, with the `arguments` that would make this model again.

        The arguments are shown as the model's data, unless there is a `summary`. `read_warnings` are any beyond those
        of the histories.
        """
        self.arguments = {name: value for name, value in arguments.items() if value is not None}
        self._summary = summary or self.arguments
        histories = arguments.get("histories")
        self.notes: tuple[str, ...] = histories.notes if isinstance(histories, Histories) else ()
        self.labels = histories.labels if isinstance(histories, Histories) else Labels()
        self.read_warnings: tuple[ReadWarning, ...] = (
            *(histories.read_warnings if isinstance(histories, Histories) else ()),
            *read_warnings,
        )
        self.analysis = analysis_of(self.definition, survey, priors)

    @classmethod
    def read(cls, source: object, **options: object) -> Self:
        """Read a model from a file or a data frame.

        Parameters
        ----------
        source : path, open file or DataFrame
            The data. If they hold groups, use `Groups.read`, or `pool=True`.
        **options
            The model's own arguments, and the reading options. Those are `columns` (a dict from our name for a column
            to yours), `sheet`, `encoding`, `dates` ("dmy" or "mdy"), `groups` and `covariates` (the columns of a MARK
            file), `pool` (to merge groups), `where` (a dict by column, of a value, a list or "FROM..TO") and `untagged`
            (labels that mean no tag).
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
        """Fit the model, and return a `Result`.

        It holds the papers' estimates, maximum likelihood with profile intervals, the exact posterior where there is
        one, tests of fit and warnings.

        Parameters
        ----------
        level : float, default 0.95
            The level of every interval, between 0 and 1.
        mcmc : bool, default False
            Whether to add PyMC draws and a posterior predictive check.
        seed : int, optional
            The seed for MCMC. By default a fresh one is chosen, and kept in the result.
        draws : int, optional
            The draws in each chain, as in `sample`.
        """
        found = fitting.fit(self.analysis, checks.share("level", level), checks.boolean("mcmc", mcmc), seed, draws)
        if self.area:
            areas = dict.fromkeys((row.group for row in found.estimates if row.group), self.area)
            found = density.added(found, areas, dict.fromkeys(("N", "N_total"), self.area))
        return result_of(self, judging.with_read_warnings(found, self.read_warnings))

    def profile(self, quantity: str | None = None, level: float = 0.95) -> Profile:
        """Return the profile likelihood of a quantity, with counts taken as continuous.

        Parameters
        ----------
        quantity : str, optional
            The name of the quantity, as in the estimates. By default it is the population size.
        level : float, default 0.95
            The level of the confidence interval, between 0 and 1.
        """
        solver = self.analysis.solver
        if not solver.curves:
            raise InputError(f"{self.name} has no profile likelihood for these data; fit() says why")
        quantity = checks.choice("quantity", quantity or solver.main, solver.curves)
        return solver.profile(quantity, checks.share("level", level))

    def posterior(self, quantity: str | None = None) -> Posterior:
        """Return the exact posterior of a quantity, by default the population size.

        It raises an `InputError` if the posterior is improper, or if the model has too many parameters for an exact
        one.
        """
        solver = self.analysis.exact_solver()
        quantity = checks.choice("quantity", quantity or solver.main, solver.marginals)
        found = solver.posterior(quantity)
        if found is None:
            raise InputError(summaries.improper(quantity).message)
        return found

    def joint_posterior(self, first: str | None = None, second: str | None = None) -> JointPosterior:
        """Return the exact posterior of two quantities together, wherever `posterior` has one of the population.

        Parameters
        ----------
        first : str, optional
            The name of a quantity, as in the estimates. By default it is the population size.
        second : str, optional
            The name of another, such as "M", "death_rate" or "heterogeneity". By default the model chooses.
        """
        solver = self.analysis.exact_solver()
        return solver.joint_posterior(first or solver.main, second)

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
        """Draw from the posterior with NUTS, and return an `xarray.DataTree` in which counts are integers.

        Unless `draws` is given, sampling repeats with more effort, at most twice, if its checks fail. If the final
        draws fail them, it issues a UserWarning that starts "not-converged".

        Parameters
        ----------
        seed : int, optional
            The seed. By default a fresh one is chosen.
        draws : int, optional
            The draws to keep in each chain.
        tune : int, default 600
            The tuning steps in each chain.
        chains : int, default 4
            The number of chains.
        predictive : bool, default False
            Whether to add replicated data, as the group `posterior_predictive`.
        progress : bool, optional
            Whether to show the progress. By default it is shown only on a terminal.
        """
        predictive = checks.boolean("predictive", predictive)
        self.analysis.require_proper()
        tree = draw(self.analysis.solver, seed, draws, tune, chains, progress)
        for caution in summaries.not_converged(diagnostics(tree)):
            warnings.warn(f"{caution.code}: {caution.message}", stacklevel=2)
        if predictive:
            self.analysis.solver.add_predictive(tree)
        return tree

    def pymc(self, form: Literal["textbook"] | None = None, *, relaxed: bool = False) -> pm.Model:
        """Return the model as a `pm.Model`.

        Parameters
        ----------
        form : "textbook", optional
            The "textbook" form is the model's statement, with named priors, integer counts and observed variables.
            Without a form, it is the same posterior in continuous variables, for any gradient sampler.
        relaxed : bool, default False
            Whether to give the likelihood alone with continuous counts, for `pm.find_MAP`. It cannot be combined with a
            `form`.
        """
        return pymc_forms.pymc(self.analysis, form, checks.boolean("relaxed", relaxed))

    def graph(self) -> Digraph:
        """Return the diagram of the model's statement, which can be drawn under any priors. It needs Graphviz."""
        return pymc_forms.graph(self.analysis)

    def observe(self, name: str, *, dims: str | Sequence[str] | None = None, **parameters: Array) -> TensorVariable:
        """Add this survey's likelihood to the PyMC model that is being built, and return the observed variable.

        Parameters
        ----------
        name : str
            The name of the observed variable.
        dims : str or sequence of str, optional
            The names of its dimensions, one for each axis of the data.
        **parameters
            Every parameter of the likelihood by name, each as a PyMC variable, a number or an array. This model's own
            priors play no part.
        """
        from recapture.inference.sampling.observing import observe

        without_priors = analysis_of(self.definition, self.analysis.survey, None)
        solver = without_priors.likelihood_solver("likelihood to observe")
        joint = solver.relaxed()
        if sorted(parameters) != sorted(joint.parameters):
            raise InputError(f"the likelihood of {self.name} takes {', '.join(joint.parameters)}")
        for key, each in joint.parameters.items():
            _check_shape(key, parameters[key], len(joint.coords[each.dim]) if each.dim else None)
        return observe(name, solver.likelihood.singly(), joint.arguments(parameters), solver.ranges(), dims)

    def include(self, name: str, **parameters: Array) -> pm.Model:
        """Add this survey's statement to the PyMC model that is being built, and return it as a nested model.

        Its variables are named `name::...`. They include its pointwise likelihood and its derived quantities.

        Parameters
        ----------
        name : str
            The name of the nested model.
        **parameters
            Any of the survey's parameters by name, each as a PyMC variable, a number or an array. These replace their
            priors. The rest keep theirs, and a count stays a whole number.
        """
        from recapture.inference.sampling.including import include

        statement = partial(self.definition.statement, self.analysis.survey)
        return include(name, statement, self.analysis.prior_maker(), parameters)

    def simulate(self, population: int, **settings: object) -> Simulation:
        """Simulate and fit many surveys that are designed like this one, and return a `Simulation`.

        Parameters
        ----------
        population : int
            The true size of the simulated population.
        **settings
            Any further arguments of `recapture.simulate`. They replace the settings that are taken from this survey.
        """
        from recapture.studies.simulation import simulate_like

        return simulate_like(self.analysis, population, settings)

    def plot(
        self,
        kind: str | None = None,
        quantity: str | Sequence[str] | None = None,
        *,
        ax: Axes | None = None,
        priors: Mapping[str, object] | list[object] | None = None,
    ) -> Axes:
        """Fit the model, draw one plot, and return its matplotlib axes.

        Parameters
        ----------
        kind : str, optional
            The kind of plot, as in `Result.plot`. For "predictive" the fit uses MCMC; "prior-predictive" needs no fit.
        quantity : str or pair of str, optional
            The quantity to plot, as in `Result.plot`. By default it is the population size.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, new ones are made.
        priors : list or dict, optional
            The priors to compare in a "sensitivity" plot, as in `Result.plot`.
        """
        from recapture.models.driver import charts

        if kind == "prior-predictive" and priors is None:
            return charts.prior_predictive(self.analysis).on(ax)
        return self.fit(mcmc=kind == "predictive").plot(kind, quantity, ax=ax, priors=priors)

    @property
    def description(self) -> Description:
        """The facts about this model that the output layer needs, as plain data."""
        about, main, data = self.analysis.about, self.analysis.solver.main, self.data
        is_open = not needs_of(type(self)).is_closed
        return Description(
            name=self.name,
            title=f"{about.title} ({self.name})",
            assumptions=about.assumptions,
            data=data,
            notes=self.notes,
            priors=self.priors,
            main=main,
            size=main,
            record=record_of(self),
            populations=describing.populations_of(self.analysis, data, self.labels),
            file=self.labels.file,
            sample=describing.filled(about.sample, data),
            methods=tuple(describing.methods_of(self.analysis, data)),
            remarks=about.remarks,
            positive=describing.positive_parameters(self.analysis),
            size_in_words=about.size_in_words,
            lead_chart=about.lead_chart,
            catch_word=about.catch_word,
            area_unit=about.area_unit,
            is_open=is_open,
            unit="one day" * is_open,
        )

    def __reduce__(self) -> tuple[object, ...]:
        """Pickle or copy the model by its arguments, so that the result is small and has nothing fitted in it."""
        make: Callable[..., Model] = type(self)
        return (
            partial(make, **self.arguments, priors=self.analysis.chosen_priors),
            (),
            {"notes": self.notes, "read_warnings": self.read_warnings, "area": self.area, "labels": self.labels},
        )

    def _repr_latex_(self) -> str:
        return pymc_forms.latex(self.analysis)

    def _ipython_display_(self) -> None:
        """Show both the tables and the formulas. A notebook would otherwise choose one."""
        from IPython.display import display

        display({"text/html": self._repr_html_(), "text/plain": repr(self)}, raw=True)
        pymc_forms.display(self.analysis)

    def _blocks(self) -> Iterator[Block]:
        return fits.of_model(self.description, judging.reading_cautions(self.read_warnings))


def record_of(model: Model) -> dict[str, object]:
    """Return what a saved file needs in order to make the model again."""
    return {
        "notes": model.notes,
        "doubts": model.read_warnings,
        "priors": as_record(model.priors),
        "name": model.name,
        "arguments": model.arguments,
        "area": model.area,
        "labels": model.labels._asdict(),
    }


def _check_shape(name: str, value: Array, length: int | None) -> None:
    """Refuse a parameter that is neither one number nor a vector of the given `length`.

    Broadcasting would otherwise count the survey once for each value. A symbolic length that is not yet known passes.
    """
    shape = value.type.shape if symbolic(value) else np.shape(value)
    sizes = [size for size in shape if size != 1]
    if sizes and (length is None or len(sizes) > 1 or sizes[0] not in (None, length)):
        wanted = "one number" if length is None else f"{length} values"
        raise InputError(f"{name} has the shape {shape}, but this model takes {wanted}")


def analysis_of(definition: Definition[Any, Any], survey: object, priors: GivenPriors) -> Analysis:
    """Return a survey's analysis, with the user's priors in place of the defaults.

    A prior that the data rule out is refused at once.
    """
    defaults = definition.priors(survey)
    if not isinstance(priors, Mapping | None):
        raise InputError(f'priors is {priors!r}; give it by name, as in priors={{"N": "flat"}}')
    given = checked_priors(priors or {}, defaults)
    analysis = Analysis(definition, survey, {**defaults, **given})
    if given and definition.solver and isinstance(analysis.solver, LikelihoodSolver):
        _ = analysis.solver.bounded
    return analysis


def needs_of(cls: type[Model]) -> Needs:
    """Return what a reader must know of a model in order to read its data."""
    definition = cls.definition
    is_closed = not any(each.kind in ("days", "dates") for each in definition.inputs)  # only open models use time
    declared = {name: getattr(definition, name) for name in Needs._fields if name not in ("accepted", "is_closed")}
    return Needs(accepted=list(signature(cls).parameters), is_closed=is_closed, **declared)


def read_models(cls: type[M], source: object, given: Arguments) -> dict[str | None, M]:
    """Read a model for each group, by label. The only key is None if there are no groups.

    `given` holds both reading options and the model's arguments.
    """
    from recapture.surveys.readers.surveys import read_surveys

    def make(site: SiteRow, **arguments: Any) -> M:
        model = cast(Callable[..., M], cls)(**arguments)
        model.area, model.labels = site.area, site.labels
        return model

    needs = needs_of(cls)
    found, notes, read_warnings = read_surveys(source, needs._replace(accepted=[*needs.accepted, "site"]), given, make)
    for model in found.values():
        model.notes, model.read_warnings = notes, tuple(dict.fromkeys([*read_warnings, *model.read_warnings]))
    return found
