"""What each model must bring to validation. It stands in a file of the model's own, in `validation/models`."""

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

LEVEL = 0.9  # at which the examples are fitted: not the default, so that a level that is ignored shows
BAYESIAN = ("posterior", "mcmc")
Study = Callable[[], Iterator[Check]]


class Known(NamedTuple):
    """A row as its `source` gives it, worked out without the code that `fit` uses. NaN is a figure not given."""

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
        return not math.isnan(self.statistic) and (self.df is None or self.df > 0)


def _none(*_: object) -> dict[str, np.ndarray]:
    return {}


@dataclass(frozen=True)
class Example:
    """A survey on which every row of `fit` is checked.

    The likelihood of a fixed example must peak, and fall to the cut, inside its range. That of a random survey need
    not, since it is maximised over the ranges of its `parameters`, and not on the PyMC model's coordinates.

    `likelihood` is the textbook's, of the relaxed model's parameters by name. `quantities` gives those rows' quantities
    that are not parameters. `known` gives the closed forms; it receives the textbook likelihood, maximised.
    `has_power_tail` is false where the posterior of N falls faster than any power, or at a rate that has no formula.

    `tests` gives the tests of fit, as `known` does the rows. `headline` is the quantity and method to be reported.
    `priors` are as the manual gives them, or as the example chose them; that on N is "scale" unless given.
    An example that is there for its point estimates or its tests saves time if not `is_sampled`. Its posteriors are
    then left to the model's other examples.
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
    floors: Mapping[str, float] = field(default_factory=dict)  # of the lower limits that the likelihood leaves free
    level: float = LEVEL
    is_random: bool = False

    def maximum(self) -> Maximum:
        """The maximum of the textbook likelihood over the ranges of the parameters."""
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
    """How to `draw` a survey with its options, and how many the quick validation checks.

    `draw` returns None to try again, if the data are outside what its witnesses cover. It must decide that from the
    data or the witnesses, and never from the fit that is being checked.
    """

    draw: Callable[[Draw], Example | None]
    number: int


class CoverageDesign(NamedTuple):
    """A true population and the settings of `simulate`, under which the model holds."""

    population: int
    settings: Mapping[str, Json]
    is_ample: bool


def ample(population: int, **settings: Json) -> tuple[CoverageDesign, ...]:
    """A design for each combination of the settings that are lists. Its data bound N well, with a CV of 20% or so."""
    return _grid(population, settings, is_ample=True)


def sparse(population: int, **settings: Json) -> tuple[CoverageDesign, ...]:
    return _grid(population, settings, is_ample=False)


def _grid(population: int, settings: Mapping[str, Json], is_ample: bool) -> tuple[CoverageDesign, ...]:
    choices = [value if isinstance(value, list) else [value] for value in settings.values()]
    return tuple(CoverageDesign(population, dict(zip(settings, each)), is_ample) for each in product(*choices))


class Departure(NamedTuple):
    """A made-up population that plainly breaks an assumption. `draw` gives a survey of it, from a generator."""

    label: str
    draw: Callable[[np.random.Generator], Simulated]


class Calibration(NamedTuple):
    """`surveyed` makes a model, with proper priors, from a draw of its statement. `first` will do as one."""

    make_model: Callable[[Mapping[str, Json]], Model | Groups]
    first: Mapping[str, Json]


@dataclass(frozen=True)
class Evidence:
    """`studies` are any further checks; `long_studies` run only under `--full`."""

    model: str
    examples: Callable[[], Iterable[Example]]
    designs: tuple[CoverageDesign, ...]
    calibration: Calibration
    random_surveys: RandomSurveys | None = None
    departures: tuple[Departure, ...] = ()
    studies: tuple[Study, ...] = ()
    long_studies: tuple[Study, ...] = ()
    runs: int = 1000  # of each design; fewer for a model that is slow to fit


def every_model() -> dict[str, Evidence]:
    modules = (import_module(f"{models.__name__}.{each.name}") for each in pkgutil.iter_modules(models.__path__))
    return {module.EVIDENCE.model: module.EVIDENCE for module in modules}
