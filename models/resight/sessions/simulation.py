"""The shared parts of the simulators of `lne` and `pne`."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from recapture.likelihoods.departures import AWAY, MARKS_LOST, TRAP_RESPONSE
from recapture.likelihoods.violations import Violations
from recapture.models.driver.contract import Arguments, Simulated, Simulator
from recapture.models.known_marks import check_marks
from recapture.models.resight.sessions.solver import SightingSolver
from recapture.models.resight.sessions.survey import SightingSurvey, names
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import Input, setting
from recapture.surveys.resightings import MAX_RECORDS, MAX_SESSIONS

S = TypeVar("S", bound=SightingSurvey)

MARKED = setting("marked", "count", "marked animals", 25)
SESSIONS = setting("sessions", "count", "closed sessions, each with the same population", 1)
UNREAD = setting("unread", "positive", "share of the marks seen that are not identified", 0.0)


def check_design(population: int, marked: int, sessions: int, unread: float) -> None:
    check_marks(marked, population)
    checks.count(
        "marked times sessions", marked * checks.count("sessions", sessions, most=MAX_SESSIONS), most=MAX_RECORDS
    )
    if unread:
        checks.share("unread", unread)


def sightability(
    rng: np.random.Generator, violations: Violations, population: int, marked: int, sigma: float
) -> np.ndarray:
    """Draw each animal's sightability as a factor on the odds or the rate, shape (population,), the marked first.

    The factor is log-normal with a median of 1, unless a `sightability_cv` takes the place of sigma.
    """
    weight = violations.sightability(rng, population, marked)
    return weight if violations.sightability_cv else weight * np.exp(sigma * rng.normal(size=population))


def idle_settings(settings: Arguments) -> Sequence[str]:
    """Return the settings that have no effect, given the others."""
    return ["sigma"] if settings["sightability_cv"] else []


def truth(sessions: int, **sizes: int) -> dict[str, float]:
    """Return the true value of each of the `sizes` under its name in every session."""
    return {name: float(size) for stem, size in sizes.items() for name in names(stem, sessions)}


def settings_like(survey: SightingSurvey, solver: SightingSolver, population: int) -> dict[str, object]:
    """Return the settings that `lne` and `pne` share, for a survey like this one."""
    if solver.likelihood.is_empty:
        raise InputError("too few marks were seen to give a sightability to simulate; use recapture.simulate")
    best, unread = solver.joint_fit.point, sum(survey.sightings.unidentified)
    return {
        "marked": min(max(round(best.marks.mean()), 1), population),
        "sessions": survey.sessions,
        "sigma": float(best.sigma),
        "unread": unread / (unread + np.nansum(survey.sightings.records)),
    }


def as_fitted(survey: SightingSurvey, solver: SightingSolver, population: int) -> Arguments:
    """Return the argument that has the simulated surveys fitted with the same variant as the real one."""
    return {"capture": survey.capture}


def simulator(
    settings: tuple[Input, ...], draw: Callable[..., Simulated], like: Callable[[S, SightingSolver, int], Arguments]
) -> Simulator[S, SightingSolver]:
    """Make the simulator of `lne` or `pne`. Both models are tried under the same mild departures."""
    return Simulator(
        settings,
        draw,
        like,
        idle=idle_settings,
        departures={MARKS_LOST: "high", TRAP_RESPONSE: "low", AWAY: "little"},
        in_detail=as_fitted,
        runs=60,
    )
