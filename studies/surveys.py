"""Simulated surveys, each distinct one fitted once and in parallel."""

import hashlib
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from itertools import islice
from typing import Any, Self, TypeVar

import joblib
import numpy as np

from recapture.likelihoods.field import Field
from recapture.models.base import Model, Priors
from recapture.models.registry import model_class
from recapture.surveys import checks
from recapture.surveys.errors import InputError

T = TypeVar("T")
FIELD_SETTINGS = tuple(each.name for each in fields(Field))
MAX_RUNS = 10**6
_BATCH = 20


@dataclass(frozen=True)
class Plan:
    """A true population, and how it is surveyed."""

    model: Any
    population: int
    design: dict[str, Any]
    field: Field
    priors: Priors = None

    @classmethod
    def of(cls, name: str, population: Any, settings: dict[str, Any], priors: Priors) -> Self:
        model = model_class(name)
        known = {each.name: each for each in model._design}
        for key in settings:
            checks.choice(f"a setting of {name}", key, [*known, *FIELD_SETTINGS])
        design = {key: each.checked(settings.get(key, each.default)) for key, each in known.items()}
        field = replace(model._usual_field, **{key: settings[key] for key in FIELD_SETTINGS if key in settings})
        return cls(model, checks.count("population", population, least=1), design, field, priors)

    @property
    def settings(self) -> dict[str, Any]:
        """Those that have an effect."""
        unused = self.model._unused_settings(self.design)
        return {name: value for name, value in (self.design | vars(self.field)).items() if name not in unused}

    def survey(self, rng: np.random.Generator) -> tuple[Model | None, dict[str, float]]:
        """The model of one survey, or None if it caught too little to make one; and the truth."""
        arguments, truth = self.model._generate(rng, self.field, self.population, self.design)
        try:
            model = self.model(**arguments)
        except InputError:
            return None, truth
        return self.model(**arguments, priors=self.priors) if self.priors else model, truth


def _sufficient(model: Model) -> bytes:
    digest = hashlib.blake2b(str(model.data.get("animals")).encode(), digest_size=16)
    for value in model._likelihood.data.values():
        digest.update(value.tobytes())
    return digest.digest()


def _fit_batch(fit: Callable[[Model, int], T], batch: Sequence[tuple[Model, int]]) -> list[T]:
    return [fit(model, seed) for model, seed in batch]


def in_batches(items: Iterable[T]) -> Iterator[list[T]]:
    source = iter(items)
    while batch := list(islice(source, _BATCH)):
        yield batch


@contextmanager
def progress_bar(title: str, shown: bool | None) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share done. By default the bar shows only on a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    if not (sys.stderr.isatty() if shown is None else shown):
        yield lambda share: None
        return
    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=1)
        yield lambda share: bar.update(task, completed=share)


def run_surveys(
    plan: Plan, fit: Callable[[Model, int], T], runs: int, seed: int, jobs: int | None, progress: bool | None
) -> tuple[list[tuple[T | None, dict[str, float]]], int]:
    """Each survey's fit and truth, and how many fits that took. `fit` takes a model and a seed.

    The surveys are drawn here from one stream, so the workers cannot affect them.
    """
    rng = np.random.default_rng(seed)
    position: dict[bytes, int] = {}
    surveys: list[tuple[int | None, dict[str, float]]] = []
    plan.survey(np.random.default_rng(0))  # an impossible design fails here, before any worker starts

    def distinct() -> Iterator[tuple[Model, int]]:
        for run in range(checks.count("runs", runs, least=2, most=MAX_RUNS)):
            model, truth = plan.survey(rng)
            known = len(position)
            surveys.append((None if model is None else position.setdefault(_sufficient(model), known), truth))
            if model is not None and len(position) > known:
                yield model, (seed + run) % 2**31

    if jobs is not None and checks.count("jobs", jobs, least=-1, most=1024) == 0:
        raise InputError("jobs is 0; give the number of workers, or -1 for one on each core")
    fitted: list[T] = []
    with progress_bar(f"Simulating {plan.model.name}", progress) as advance:
        tasks = (joblib.delayed(_fit_batch)(fit, batch) for batch in in_batches(distinct()))
        for batch in joblib.Parallel(jobs, return_as="generator")(tasks):
            fitted += batch
            advance(len(surveys) / int(runs) * len(fitted) / len(position))
    return [(None if index is None else fitted[index], truth) for index, truth in surveys], len(fitted)
