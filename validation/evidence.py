"""The evidence that each model must supply for validation, in a file of its own in `validation/models`."""

import math
import pkgutil
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from itertools import product
from typing import NamedTuple

import numpy as np

from recapture.inference.results import Json
from recapture.models.driver.contract import Simulated
from recapture.models.model import Model
from recapture.studies.groups import Groups
from recapture.validation import models
from recapture.validation.checks import Check
from recapture.validation.drawing import Draw
from recapture.validation.maximum import LogLikelihood, Maximum, MaximumAtInfinity, Values, Vectorised, at_points
from recapture.validation.ranges import Range, Ranges

LEVEL = 0.9  # at which the examples are fitted: not the default, so that ignoring it is detected
BAYESIAN = ("posterior", "mcmc")
Study = Callable[[], Iterator[Check]]


class Known(NamedTuple):
    """A row of estimates as its `source` gives it, worked out without the code that `fit` uses.

    A figure that the source does not give is NaN.
    """

    quantity: str
    method: str
    source: str
    value: float
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    interval: str | None = None


class KnownTest(NamedTuple):
    """A test of fit as its `source` gives it. `df` is None unless the statistic is chi-square.

    The data allow no such test if the statistic is NaN, or has no degree of freedom.
    """

    name: str
    source: str
    statistic: float
    df: int | None
    p: float

    @property
    def is_made(self) -> bool:
        """Whether the data allow this test."""
        return not math.isnan(self.statistic) and (self.df is None or self.df > 0)


def _none(*_: object) -> dict[str, np.ndarray]:
    return {}


@dataclass(frozen=True)
class Example:
    """A survey on which every row of `fit` is checked, with the witnesses of those rows.

    `likelihood` is the textbook log-likelihood, which takes the relaxed model's parameters by name. For a fixed example
    it must have a maximum, and fall to the profile's cut-off, inside its range. For a random survey (`is_random`) it
    need not, since it is maximised over the ranges in `parameters`, and not on the PyMC model's coordinates. A model
    with no solver of its own always needs those ranges.

    `quantities` gives the quantities that have rows but are not parameters. `known` gives the closed forms and `tests`
    the tests of fit; both receive the maximum of the textbook likelihood. `headline` is the quantity and method that
    should be reported. `priors` are as the manual gives them, or as the example chose them; that on N is "scale" unless
    given. `has_power_tail` is false where the posterior of N falls faster than any power, or at a rate that has no
    formula.

    If not `is_sampled`, the example is fitted without MCMC, which saves time where only its point estimates or tests
    are of interest. Its posteriors are then left to the model's other examples.

    `approximation` is for a solver that maximises an approximation to the statement. It is the number of standard
    errors by which its figures may differ from the general solver's.
    """

    label: str
    model: Model | Groups
    likelihood: LogLikelihood | None = None
    quantities: Callable[[Values], Mapping[str, np.ndarray]] = _none
    known: Callable[[Maximum], Iterable[Known]] = lambda _: ()
    has_power_tail: bool = True
    tests: Callable[[Maximum], Iterable[KnownTest]] = lambda _: ()
    headline: tuple[str, str] = ("N", "mle")
    priors: Mapping[str, str] = field(default_factory=dict)
    is_sampled: bool = True
    parameters: Mapping[str, Range] = field(default_factory=dict)
    only_values: Collection[tuple[str, str]] = ()  # rows, by quantity and method, whose SE and limits go unchecked
    floors: Mapping[str, float] = field(default_factory=dict)  # least lower limits, which `likelihood` does not impose
    level: float = LEVEL
    is_random: bool = False
    approximation: float = 0.0
    lets_animals_differ: bool = False  # by a covariate or a random effect in a formula

    def maximum(self) -> Maximum:
        """Maximise the textbook likelihood over the ranges of the parameters."""
        assert self.likelihood
        of_size_alone = list(self.parameters) == ["N"]
        if (
            of_size_alone
            and not isinstance(self.likelihood, Vectorised)
            and self.likelihood(1e7) > self.likelihood(1e6)
        ):
            return MaximumAtInfinity(self.likelihood, float(self.parameters["N"].lower), self.level)
        coordinates = Ranges(self.parameters)
        return Maximum(coordinates, at_points(coordinates, self.likelihood), self.level)


class RandomSurveys(NamedTuple):
    """A function to `draw` a random survey with its options, and the `number` that the quick validation checks.

    `draw` returns None to try again, if the data are outside what its witnesses cover. It must decide that from the
    data or the witnesses, and never from the fit that is being checked.
    """

    draw: Callable[[Draw], Example | None]
    number: int


class CoverageDesign(NamedTuple):
    """A true population and the settings of `simulate`, under which the model's assumptions hold.

    A design that `is_ample` must meet stricter targets than a sparse one.
    """

    population: int
    settings: Mapping[str, Json]
    is_ample: bool


def ample(population: int, **settings: Json) -> tuple[CoverageDesign, ...]:
    """Return an ample design for each combination of the settings that are lists.

    Ample data bound N well, with a coefficient of variation of about 20%.
    """
    return _grid(population, settings, is_ample=True)


def sparse(population: int, **settings: Json) -> tuple[CoverageDesign, ...]:
    """Return a sparse design for each combination of the settings that are lists."""
    return _grid(population, settings, is_ample=False)


def _grid(population: int, settings: Mapping[str, Json], is_ample: bool) -> tuple[CoverageDesign, ...]:
    choices = [value if isinstance(value, list) else [value] for value in settings.values()]
    return tuple(CoverageDesign(population, dict(zip(settings, each)), is_ample) for each in product(*choices))


class Departure(NamedTuple):
    """A made-up population that plainly breaks an assumption. `draw` simulates a survey of it from a generator."""

    label: str
    draw: Callable[[np.random.Generator], Simulated]


class CalibrationDesign(NamedTuple):
    """The inputs of a model's simulation-based calibration.

    `make_model` builds the model, with proper priors, from one draw of its statement's variables, by name. `first`
    stands in for a draw when the statement is first built.
    """

    make_model: Callable[[Mapping[str, Json]], Model | Groups]
    first: Mapping[str, Json]


@dataclass(frozen=True)
class Evidence:
    """Everything that one model supplies for validation.

    `examples` and `random_surveys` are checked row by row, and `studies` are any further checks. The `designs` for
    coverage, the `departures`, the `calibration` and the `long_studies` run only under `--full`.
    """

    model: str
    examples: Callable[[], Iterable[Example]]
    designs: tuple[CoverageDesign, ...] = ()
    calibration: CalibrationDesign | None = None
    random_surveys: RandomSurveys | None = None
    departures: tuple[Departure, ...] = ()
    studies: tuple[Study, ...] = ()
    long_studies: tuple[Study, ...] = ()
    runs: int = 1000  # surveys of each design or departure; fewer for a model that is slow to fit


OUTSIDE_EVIDENCE: dict[str, Evidence] = {}  # of the models that came through `register`


def every_model() -> dict[str, Evidence]:
    """Return the `EVIDENCE` of every module in `validation/models`, and any that was registered, by model."""
    modules = (import_module(f"{models.__name__}.{each.name}") for each in pkgutil.iter_modules(models.__path__))
    return {module.EVIDENCE.model: module.EVIDENCE for module in modules} | OUTSIDE_EVIDENCE
