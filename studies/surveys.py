"""Simulated surveys, each distinct one fitted once and in parallel."""

import hashlib
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Generic, NamedTuple, Self, TypeVar

import joblib
import numpy as np

from recapture.inference.likelihood_solver import LikelihoodSolver
from recapture.inference.progress import progress_bar
from recapture.inference.results import Json
from recapture.likelihoods.violations import SETTINGS as VIOLATION_SETTINGS
from recapture.likelihoods.violations import Violations
from recapture.models.driver.contract import Analysis, Arguments, Simulated
from recapture.models.model import GivenPriors, Model
from recapture.models.registry import make_model, model_class
from recapture.surveys import checks
from recapture.surveys.errors import InputError

T = TypeVar("T")
MAX_RUNS = 10**6
_BATCH = 20


class SimulatedSurvey(NamedTuple):
    """A simulated survey's model and true values. `model` is None if the survey caught too little to make one."""

    model: Model | None
    truth: dict[str, float]


class Outcome(NamedTuple, Generic[T]):
    """The fit of a simulated survey and its true values. `found` is None if the survey caught too little to fit."""

    found: T | None
    truth: dict[str, float]


@dataclass(frozen=True)
class Plan:
    """A true population, and how it is surveyed. A model with formulas is drawn `like_a_fit`, and has no `design`."""

    model: str
    population: int
    design: dict[str, Json]
    violations: Violations
    priors: GivenPriors = None
    like_a_fit: Callable[..., Simulated] | None = None

    @classmethod
    def like(cls, analysis: Analysis, population: int, settings: Arguments, priors: GivenPriors) -> Self:
        """Return a plan with the design of a real survey, except where the `settings` say otherwise."""
        simulator, name = analysis.definition.simulating(), analysis.definition.about.name
        if simulator.like_the_fit is None:
            return cls.of(
                name, population, {**simulator.like(analysis.survey, analysis.solver, population), **settings}, priors
            )
        for key in settings:
            checks.choice("a setting of a fit with formulas", key, VIOLATION_SETTINGS)
        drawn = simulator.like_the_fit(analysis.survey, analysis.solver)
        return replace(cls.of(name, population, settings, priors), design={}, like_a_fit=drawn)

    @classmethod
    def of(cls, name: str, population: object, settings: Arguments, priors: GivenPriors) -> Self:
        """Check the settings, and return a plan for the model `name`. A setting that is not given takes its default."""
        simulator = model_class(name).definition.simulating()
        known = {each.name: each for each in simulator.settings}
        for key in settings:
            checks.choice(f"a setting of {name}", key, [*known, *VIOLATION_SETTINGS])
        design = {key: each.checked(settings.get(key, each.default)) for key, each in known.items()}
        given_violations: dict[str, Json] = {key: settings[key] for key in VIOLATION_SETTINGS if key in settings}
        violations = replace(simulator.violations, **given_violations)
        return cls(name, checks.count("population", population, least=1), design, violations, priors)

    @property
    def settings(self) -> dict[str, Json]:
        """The settings of the design and of the violations, apart from those that have no effect."""
        settings = self.design | {name: getattr(self.violations, name) for name in VIOLATION_SETTINGS}
        idle = set() if self.like_a_fit else set(model_class(self.model).definition.simulating().idle(settings))
        return {name: value for name, value in settings.items() if name not in idle}

    def draw(self, rng: np.random.Generator) -> Simulated:
        """Simulate one survey, and return the arguments of its model and the true values."""
        draw = self.like_a_fit or model_class(self.model).definition.simulating().draw
        assert draw
        return draw(rng, self.violations, self.population, **self.design)

    def survey(self, rng: np.random.Generator) -> SimulatedSurvey:
        """Simulate one survey, and make its model under the plan's priors."""
        arguments, truth = self.draw(rng)
        try:
            model = make_model(self.model, arguments)
        except InputError:
            return SimulatedSurvey(None, truth)
        # The priors come second, so that a fault in them is not taken for a survey that caught too little.
        return SimulatedSurvey(
            make_model(self.model, {**arguments, "priors": self.priors}) if self.priors else model, truth
        )


def _data_digest(model: Model) -> bytes:
    """Return a hash of a survey's sufficient statistics. Surveys of one plan with the same hash have the same fit."""
    # If its sufficient statistics are not known, it is like no other. Making a spatial model's solver would fit it.
    if model.definition.about.area_unit or not isinstance(solver := model.analysis.solver, LikelihoodSolver):
        return uuid.uuid4().bytes
    digest = hashlib.blake2b(str(model.data.get("animals")).encode(), digest_size=16)
    for value in solver.likelihood.data.values():
        digest.update(value.tobytes())
    return digest.digest()


def _fit_batch(fit: Callable[[Model, int], T], batch: Sequence[tuple[Model, int]]) -> list[T]:
    return [fit(model, seed) for model, seed in batch]


def in_batches(items: Iterable[T]) -> Iterator[list[T]]:
    source = iter(items)
    while batch := list(islice(source, _BATCH)):
        yield batch


def run_surveys(
    plan: Plan,
    fit: Callable[[Model, int], T],
    runs: int,
    seed: int,
    jobs: int | None,
    progress: bool | None,
    title: str = "",
) -> tuple[list[Outcome[T]], int]:
    """Simulate and fit `runs` surveys, and return the outcome of each and the number of fits that this took.

    `fit` takes a model and a seed, and is called once for each distinct survey. The surveys are drawn in this process
    from one random stream, so the workers cannot affect them.
    """
    rng = np.random.default_rng(seed)
    position: dict[bytes, int] = {}
    surveys: list[tuple[int | None, dict[str, float]]] = []
    plan.survey(np.random.default_rng(0))  # an impossible design fails here, before any worker starts

    def distinct() -> Iterator[tuple[Model, int]]:
        for run in range(checks.count("runs", runs, least=2, most=MAX_RUNS)):
            model, truth = plan.survey(rng)
            known = len(position)
            surveys.append((None if model is None else position.setdefault(_data_digest(model), known), truth))
            if model is not None and len(position) > known:
                yield model, (seed + run) % 2**31

    fitted: list[T] = []
    with progress_bar(title or f"Simulating {plan.model}", progress) as advance:
        tasks = (joblib.delayed(_fit_batch)(fit, batch) for batch in in_batches(distinct()))
        for batch in joblib.Parallel(checks.jobs(jobs), return_as="generator")(tasks):
            fitted += batch
            advance(len(surveys) / int(runs) * len(fitted) / len(position))
    return [Outcome(None if index is None else fitted[index], truth) for index, truth in surveys], len(fitted)
