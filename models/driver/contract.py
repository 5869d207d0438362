"""The interface between a model and the driver: one `Definition`, whose parts are plain functions of the survey."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Literal, NamedTuple, Self, TypeVar

from recapture.estimators.common import Statistic
from recapture.inference import summaries
from recapture.inference.likelihood_solver import LikelihoodSolver
from recapture.inference.parameters import Priors
from recapture.inference.profile import Profile
from recapture.inference.results import Caution, Estimate, Test
from recapture.inference.solver import Solver
from recapture.inference.statement import PriorMaker, PyMCModel
from recapture.likelihoods.abundance import SiteCatches
from recapture.likelihoods.base import Likelihood
from recapture.likelihoods.departures import Bias
from recapture.likelihoods.violations import Violations
from recapture.output.chart import Chart
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import Input
from recapture.surveys.labels import LabelColumns
from recapture.surveys.readers.records import EffortRule, FromHistories, FromSamples, Layout
from recapture.surveys.time_units import TimeUnit

if TYPE_CHECKING:
    from recapture.inference.general.solver import StatementSolver

Survey = TypeVar("Survey")
Solving = TypeVar("Solving", bound=Solver)

Arguments = Mapping[str, object]  # of a model's class, or of a simulated survey


class About(NamedTuple):
    """The words that go with a model. `no_information` is the advice for data that give no estimate.

    For the methods paragraph, `sample` ends the sentence "The data were", and `method` says what was fitted. In both,
    {name} stands for that entry of the model's data, summed if it is a list of numbers, and {name:n} for its length.
    `catch` names the entries that add up to the animals caught or seen. If those count an animal more than once, the
    `catch_word` says what they are.
    """

    name: str
    title: str
    source: str
    assumptions: tuple[str, ...]
    no_information: str = "No marked animal was seen again. Mark more animals or sample more."
    remarks: tuple[str, ...] = ()  # shown below the estimates
    size_in_words: str = "The population"  # as the answer calls N
    lead_chart: str | None = None  # the kind of plot that `plot()` gives
    sample: str = ""
    catch: tuple[str, ...] = ()
    catch_word: str = "caught"
    method: str = ""
    area_unit: str = ""  # of its densities, if the model itself finds them


class SampleSeries(NamedTuple):
    """The samples for which a model estimates a population each: a `word` for one, and each one's animals `caught`.

    `known` are the animals known to be there. In the names of rows the samples count from 1, unless they have `keys`.
    A sample has several occasions if there are `lengths`, and then p may be `by_occasion`. `covariates` has any
    variables of a formula, with a value for each sample.
    """

    word: str
    caught: Sequence[int | None]
    known: Sequence[int]
    keys: Sequence[str] = ()
    lengths: Sequence[int] = ()
    by_occasion: bool = False
    days: Sequence[float] | None = None
    unit: TimeUnit | None = None  # of the rates, if there are any
    has_survival: bool = False
    covariates: Mapping[str, Sequence[object]] | None = None
    labels: LabelColumns | None = None  # if they are among the model's own arguments


class Equation(NamedTuple):
    """A likelihood for people to read: `lines` for LaTeX's `aligned` environment, and a sentence on its `symbols`."""

    lines: tuple[str, ...]
    symbols: str


class Tested(NamedTuple):
    """A test, with what its failure means: which way N is wrong, and what to try.

    A test with no `if_failed` is reported, but raises no warning. The others share the chance of a false alarm in
    proportion to their `weight`.
    """

    test: Test
    if_failed: str = ""
    weight: float = 1.0


def named_test(name: str, statistic: Statistic) -> Test:
    return Test(name, **statistic._asdict())


def explained(name: str, statistic: Statistic | None, if_failed: str, if_low: str = "") -> Iterator[Tested]:
    """Yield a test with the meaning of its failure, or nothing if the data allow no `statistic`.

    `if_low` is the meaning of a failure on the negative side, if that differs.
    """
    if statistic:
        yield Tested(named_test(name, statistic), if_low if if_low and statistic.statistic < 0 else if_failed)


class Simulated(NamedTuple):
    """A simulated survey: the arguments that make its model, and the true values of its quantities."""

    arguments: Arguments
    truth: dict[str, float]


def _none(*_: object) -> tuple[()]:
    return ()


def _nothing_more(*_: object) -> Arguments:
    return {}


@dataclass(frozen=True)
class Simulator(Generic[Survey, Solving]):
    """The functions and settings with which a model's surveys are simulated.

    `draw` simulates one survey. It takes a random generator, a `Violations`, the population and each of `settings` by
    name. `violations` is the default for the second of those. `like` gives the settings that resemble a real survey,
    for a given population. `idle` takes the settings, and names those that have no effect.

    The rest serve `what_if`. `departures` names the mild departures that `draw` follows, with the way in which each
    moves N, and `allows_for` those among them that a survey's own variant of the model takes into account. `in_detail`
    gives further arguments of `draw` that match the survey more closely than a setting can, such as a p for each
    occasion. `runs` is how many surveys are simulated for each departure; it is lower for a model that is slow to fit.
    `largest_sample` gives the most animals handled at one time, which N cannot be below even if marks are lost.

    A model with formulas cannot be described by settings. Its `like_the_fit` returns a function to use for `draw`,
    which takes none, and `fitted_population` gives the population at which that imitates the real survey.
    """

    settings: tuple[Input, ...]
    draw: Callable[..., Simulated] | None
    like: Callable[[Survey, Solving, int], Arguments]
    departures: Mapping[str, Bias] = field(default_factory=dict, kw_only=True)
    violations: Violations = Violations()  # noqa: RUF009 (it is frozen)
    idle: Callable[[Arguments], Iterable[str]] = _none
    allows_for: Callable[[Survey], Iterable[str]] = _none
    in_detail: Callable[[Survey, Solving, int], Arguments] = _nothing_more
    largest_sample: Callable[[Survey], float] = lambda _: 0
    runs: int = 200
    like_the_fit: Callable[[Survey, Solving], Callable[..., Simulated]] | None = None
    fitted_population: Callable[[Survey, Solving], int] | None = None


class AcrossSites(NamedTuple):
    """How a model's surveys join in one fit over many sites.

    If it has a capture probability, `catches` takes the arguments of one survey, even one too slight for the model, and
    `capture` is the usual formula. Without either, a site brings its own likelihood of N. `companions` are counts that
    are drawn given N, such as the marks alive.
    """

    catches: Callable[[Arguments], SiteCatches] | None = None
    capture: str | None = None
    companions: tuple[str, ...] = ()


class Fit(NamedTuple):
    """A variant at its maximum, with the numbers of `parameters` and `observations` for AICc.

    `size` is the profile of N, unless that cannot be estimated. N is at least the number of animals `seen`.

    `log_likelihood` must include every term that differs among the variants. A kernel, and so the maximum of a profile
    that is found from one, lacks `Likelihood.constant`.
    """

    label: str
    log_likelihood: float
    parameters: int
    observations: int
    size: Profile | None
    seen: int


@dataclass(frozen=True)
class Variants(Generic[Survey, Solving]):
    """The forms of one model that `compare` ranks.

    `every` gives the arguments that choose each form, and `chosen_by` names those arguments. `fits` takes a survey, its
    solver and a confidence level, and gives that form's maximum; `likelihood` says whether it is of the full likelihood
    or the conditional one. `legend` says how to read the variants' labels. `other_rows` takes what `fits` does, and
    gives the populations and the trend that are averaged beside N.
    """

    every: Callable[[Survey], Sequence[Arguments]]
    fits: Callable[[Survey, Solving, float], Fit]
    likelihood: Literal["full", "conditional"]
    chosen_by: tuple[str, ...]
    legend: str
    other_rows: Callable[[Survey, Solving, float], Iterable[Estimate]] = _none


@dataclass(frozen=True, kw_only=True)
class Definition(Generic[Survey, Solving]):
    """The parts of a model, in the order in which the driver uses them."""

    about: About
    # The same words for one survey, if they depend on its variant.
    worded: Callable[[About, Survey], About] = lambda about, _: about
    # The samples of each group that is fitted with the others, and of all the animals under None.
    series: Callable[[Survey], Mapping[str | None, SampleSeries]] = lambda _: {}
    inputs: tuple[Input, ...]
    # For the readers: whether the model has survival or sessions, what it assumes of effort, and how to make its counts
    # from histories, or from samples with batch marks.
    has_survival: bool = False
    has_sessions: bool = False
    equal_effort: EffortRule | None = None
    from_histories: FromHistories | None = None
    from_samples: FromSamples | None = None
    # Whether these arguments make it a model with formulas, which takes its groups together and keeps their covariates.
    takes_formulas: Callable[[Arguments], bool] | None = None
    # For data of another shape than its inputs describe: how to read them, and a file to start from.
    layout: Layout | None = None
    template: str | None = None
    priors: Callable[[Survey], Priors]
    # The definition of the model. The general solver finds its answers, among which `quantity` is the headline's. A
    # solver of its own is a faster way to the same, and `validate` checks that they agree.
    statement: Callable[[Survey, PriorMaker], PyMCModel]
    quantity: str = "N"
    # The likelihood as a paper would print it, which a notebook shows beneath the statement.
    equation: Callable[[Survey], Equation] | None = None
    solver: Callable[[Survey, Priors], Solving] | None = None
    # The papers' estimates at a confidence level. One with the quantity and method of the solver's row replaces it.
    closed_forms: Callable[[Survey, Solving, float], Iterable[Estimate]] = _none
    # Further rows, from the others and the level. Simulations do without them.
    derived: Callable[[Survey, Solving, Sequence[Estimate], float], Iterable[Estimate]] = _none
    tests: Callable[[Survey, Solving], Iterable[Tested]] = _none
    cautions: Callable[[Survey, Solving, Sequence[Estimate]], Iterable[Caution]] = _none
    # The method of the row to report under the default priors. Choose it by its coverage in `validate --full`.
    headline: str = "mle"
    # Plots beyond those that every model has.
    charts: Callable[[Survey, Solving], Iterable[Chart]] = _none
    charts_of_rows: Callable[[Survey, Sequence[Estimate], float], Iterable[Chart]] = _none
    simulator: Simulator[Survey, Solving] | None = None
    variants: Variants[Survey, Solving] | None = None
    across_sites: AcrossSites | None = None

    def simulating(self) -> Simulator[Survey, Solving]:
        """Return the simulator, or raise an InputError if the model has none."""
        if self.simulator is None:
            raise InputError(f"{self.about.name} has no simulator")
        return self.simulator


@dataclass(frozen=True, eq=False)
class Analysis:
    """One survey under one model and one set of priors: what the driver fits."""

    definition: Definition[Any, Any]  # of any survey: only the definition looks inside it
    survey: object
    priors: Priors

    @cached_property
    def solver(self) -> Solver:
        return self.definition.solver(self.survey, self.priors) if self.definition.solver else self.general_solver()

    def general_solver(self) -> StatementSolver:
        """Return a new solver that works from the statement, whether or not the model has one of its own."""
        import recapture.likelihoods.distributions.libraries  # noqa: F401 (so that PyMC is first imported quietly)
        from recapture.inference.general.solver import StatementSolver

        return StatementSolver(self.statement, self.definition.quantity, self.priors)

    def likelihood_solver(self, purpose: str) -> LikelihoodSolver[Likelihood]:
        """Return the model's own solver, or raise an InputError that says for which `purpose` it is needed."""
        if not isinstance(self.solver, LikelihoodSolver):
            raise InputError(
                f"{self.definition.about.name} has only its statement, and so no {purpose}; "
                'use pymc("textbook"), or include() to add it to a model of your own'
            )
        return self.solver

    def exact_solver(self) -> Solver:
        """Return the solver, or raise an InputError unless the posterior is proper and can be found exactly."""
        if not self.solver.marginals and not self.solver.is_empty:
            reason = "too many parameters for" if self.definition.solver else "only its statement, which cannot give"
            raise InputError(f"{self.definition.about.name} has {reason} an exact posterior; use sample()")
        self.require_proper()
        return self.solver

    def require_proper(self) -> None:
        if not self.solver.is_proper:
            raise InputError(summaries.improper(self.solver.main).message)

    @property
    def about(self) -> About:
        return self.definition.worded(self.definition.about, self.survey)

    @property
    def equation(self) -> Equation | None:
        return self.definition.equation(self.survey) if self.definition.equation else None

    @property
    def chosen_priors(self) -> Priors:
        """The priors that differ from the defaults."""
        defaults = self.definition.priors(self.survey)
        return {name: prior for name, prior in self.priors.items() if prior != defaults[name]}

    @property
    def departures(self) -> dict[str, Bias]:
        """The mild departures that this model does not allow for, with the way in which each moves N."""
        simulator = self.definition.simulator
        if simulator is None:
            return {}
        allowed = set(simulator.allows_for(self.survey))
        return {name: bias for name, bias in simulator.departures.items() if name not in allowed}

    def prior_maker(self, for_diagram: bool = False) -> PriorMaker:
        """Return what the statement takes its priors from. A model's own solver knows where a sampler should start."""
        starts = {}
        if isinstance(self.solver, LikelihoodSolver):
            starts = {name: each.guess for name, each in self.solver.bounded.parameters.items()}
        return PriorMaker(self.priors, starts, for_diagram)

    def statement(self, for_diagram: bool = False) -> PyMCModel:
        """Build the model's PyMC statement under these priors.

        With `for_diagram`, starting values stand in for draws from the priors, since an improper prior has none.
        """
        return self.definition.statement(self.survey, self.prior_maker(for_diagram))

    def under(self, priors: Priors) -> Self:
        """Return the same analysis with some of its priors replaced."""
        return replace(self, priors={**self.priors, **priors})
