"""Simulated open populations, followed animal by animal."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from recapture.inference.summaries import MEAN_GROWTH
from recapture.likelihoods.arrays import expit, logit
from recapture.likelihoods.departures import FALLING_CAPTURE
from recapture.likelihoods.histories import entry_by_growth
from recapture.likelihoods.violations import Violations, check_listable
from recapture.models.driver.contract import Arguments, Simulated
from recapture.models.open.jolly.solver import JollySolver
from recapture.models.open.jolly.survey import JollySurvey, Variant
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import BY_TIME, CONSTANT, setting
from recapture.surveys.readers.options import texts

SETTINGS = (
    setting("effort", "count", "traps or hours, as a percentage of those that give p", 100),
    setting("survival", "share", "chance of surviving from one sample to the next", 0.7),
    setting("first_share", "share", "share of the population that is present at the first sample", 0.35),
    setting("by_time", "names", "which of survival, capture and entry vary, and are fitted so; or none", ("entry",)),
    setting("variation", "positive", "their SD over time, on the logit or log scale", 0.3),
    setting(
        "decline", "positive", "the share by which the population, then that of the first sample, falls in a gap", None
    ),
)


class Dynamics(NamedTuple):
    """The simulation settings that Jolly-Seber and the robust design share; `SETTINGS` describes each."""

    effort: int
    survival: float
    first_share: float
    by_time: Sequence[str]
    variation: float
    decline: float | None

    def variant(self, varied_capture: str) -> Variant:
        """Return the variant that `by_time` names. If capture is among them, it varies as `varied_capture` says."""
        varying = {checks.choice("by_time", name, [*Variant._fields, "none"]) for name in texts(self.by_time)}
        varying |= set() if self.decline is None else {"entry"}  # fewer join as the population falls
        ways = {"survival": BY_TIME, "capture": varied_capture, "entry": BY_TIME}
        return Variant(**{name: way if name in varying else CONSTANT for name, way in ways.items()})


def simulate_histories(
    rng: np.random.Generator,
    violations: Violations,
    population: int,
    lengths: Sequence[int],
    p: float,
    dynamics: Dynamics,
    variant: Variant,
) -> Simulated:
    """Simulate the capture histories of samples that have these `lengths`, in occasions.

    `population` is all the animals that are ever present; or with a decline, those at the first sample. Whatever the
    `variant` lets vary gets a normal effect for each sample or gap, on the logit scale for survival and p and the log
    scale for entry. An animal that is away misses a whole sample.
    """
    samples = len(lengths)

    def time_effects(way: str, size: int) -> np.ndarray:
        return rng.normal(0, dynamics.variation if way != CONSTANT else 0, size)

    survival = expit(logit(dynamics.survival) + time_effects(variant.survival, samples - 1))
    caught = 1 - (1 - expit(logit(p) + time_effects(variant.capture, samples))) ** (dynamics.effort / 100)
    later = np.exp(time_effects(variant.entry, samples - 1))
    entry = np.append(dynamics.first_share, (1 - dynamics.first_share) * later / later.sum())
    if dynamics.decline is not None:
        entry = _entry_in_decline(dynamics.decline, dynamics.survival, survival)
        population = round(population / entry[0])
    check_listable(population * sum(lengths))

    enters, is_alive = rng.choice(samples, population, p=entry), np.zeros((population, samples), dtype=bool)
    is_alive[:, 0] = enters == 0
    for t in range(1, samples):
        is_alive[:, t] = (enters == t) | (is_alive[:, t - 1] & (rng.random(population) < survival[t - 1]))
    chances = np.repeat(caught * (is_alive & violations.present(rng, is_alive.shape)), lengths, axis=1)
    truth = {"N": float(population), **{f"N[{t}]": float(size) for t, size in enumerate(is_alive.sum(axis=0), 1)}}
    if variant.survival == CONSTANT:
        truth["survival"] = dynamics.survival
    else:
        truth |= {f"survival[{t}]": float(each) for t, each in enumerate(survival, 1)}
    if dynamics.decline is not None:
        truth[MEAN_GROWTH] = 1 - dynamics.decline
    histories = replace(violations, presence=1.0, away=0.0).histories(rng, chances, sessions=lengths)
    return Simulated({"histories": histories, **variant._asdict()}, truth)


def _entry_in_decline(decline: float, usual_survival: float, survival: np.ndarray) -> np.ndarray:
    """Return the shares of entry under which the expected population falls steadily, given each gap's `survival`."""
    if decline >= 1 - usual_survival:
        raise InputError(
            f"decline is {decline:g}, but with a survival of {usual_survival:g} the population cannot fall by "
            f"{1 - usual_survival:g} or more in a gap (write 0.05 for 5%)"
        )
    growth = np.full(len(survival), 1 - decline)
    return entry_by_growth(growth, np.minimum(survival, growth), 1.0)


def idle(settings: Arguments) -> list[str]:
    return ["decline"] if settings["decline"] is None else ["first_share"]


def dynamics_like(survey: JollySurvey, solver: JollySolver) -> Arguments:
    """Return the settings that resemble a survey: its fitted chances, averaged over time, and what varies."""
    if solver.likelihood.is_empty:
        raise InputError("no animal was recaptured, so there are no fitted chances to simulate; use recapture.simulate")
    params = solver.full.surface.at(solver.full.point)
    fitted = {"p": params.p.mean(), "survival": params.chances.survival.mean(), "first_share": params.chances.entry[0]}
    by_time = [name for name, way in survey.variant._asdict().items() if way != CONSTANT]
    clipped = {name: float(np.clip(value, 1e-6, 1 - 1e-6)) for name, value in fitted.items()}
    return clipped | {"by_time": by_time or ["none"]}


def departures_allowed_for(survey: JollySurvey) -> list[str]:
    """Return the departures that the survey's variant models: a p for each occasion allows for falling capture."""
    return [FALLING_CAPTURE] if survey.variant.capture == BY_TIME else []
