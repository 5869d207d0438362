"""Closed captures in which the first capture changes an animal's behaviour: model Mb of Otis et al. (1978)."""

import math
from collections.abc import Iterator

import numpy as np

from recapture.inference.parameters import Parameter, Priors
from recapture.inference.priors import Beta, Scale
from recapture.inference.profile import Profile
from recapture.inference.results import Caution
from recapture.inference.statement import PriorMaker, PyMCModel, numbered
from recapture.likelihoods.arrays import logit
from recapture.likelihoods.departures import FALLING_CAPTURE, MARKS_LOST, UNEQUAL_ANIMALS
from recapture.likelihoods.sequential import TrapResponse
from recapture.likelihoods.violations import Violations
from recapture.models import equations
from recapture.models.closed import captures, diagnosis
from recapture.models.closed.captures import (
    CHANCE,
    CLOSURE,
    NO_DECLINE,
    OCCASIONS,
    OTIS,
    ClosedSolver,
    chance_parameter,
)
from recapture.models.closed.conjugate import Trials, conjugate_solver, first_capture_trials
from recapture.models.driver.contract import About, Arguments, Definition, Simulated, Simulator, Tested
from recapture.models.model import GivenPriors, Model, needs_of
from recapture.surveys.histories import Histories
from recapture.surveys.inputs import HISTORIES, setting
from recapture.surveys.readers.roles.effort import always_equal
from recapture.surveys.readers.surveys import GivenHistories, as_histories

ABOUT = About(
    name="mb",
    title="Closed captures with a trap response",
    sample="{captures} captures of {animals} animals on {occasions} occasions",
    catch=("animals",),
    method=(
        "The population was taken as closed, with one probability of first capture and another of recapture (model Mb)."
    ),
    source=OTIS,
    assumptions=(*CLOSURE, "Animals share one probability of first capture and one of recapture, on all occasions."),
    no_information=NO_DECLINE,
)
INPUTS = (HISTORIES,)
_CLEAR_LEAD = 4.0  # a difference in AIC
_RULED_OUT = -3.32  # a profile log-likelihood, less its maximum, is below this outside the 99% limits


def default_priors(histories: Histories) -> Priors:
    return {"N": Scale(), "p": Beta(1, 1), "c": Beta(1, 1)}


def statement(histories: Histories, prior: PriorMaker) -> PyMCModel:
    """Build the PyMC model: first captures with the probability p, and binomial recaptures with the probability c."""
    import pymc as pm

    from recapture.likelihoods.distributions.multinomials import FirstCaptures

    occasions = numbered(histories.occasions)
    with pm.Model(coords={"occasion": occasions, "later_occasion": occasions[1:]}, model=None) as model:
        N = prior.count("N")
        p = prior.chance("p")
        c = prior.chance("c")
        each_time = p * np.ones(histories.occasions)
        new = FirstCaptures("first_captures", N, each_time, observed=histories.newly_caught.tolist(), dims="occasion")
        marked, again = new.cumsum()[:-1], histories.recaptured[1:].tolist()
        pm.Binomial("recaptures", n=marked, p=c, observed=again, dims="later_occasion")
    return model


def tests(histories: Histories, solver: ClosedSolver) -> Iterator[Tested]:
    yield from diagnosis.steady_decline(histories.newly_caught.tolist(), "mt, or huggins with behaviour and individual")
    yield from diagnosis.steady_recaptures(histories)
    yield from diagnosis.spread_of_recaptures(histories)
    yield from diagnosis.closure_tests(histories)


def warn_if_better_than_mt(histories: Histories, by_occasion: Profile) -> Iterator[Caution]:
    """Warn if mb fits clearly better than mt by AIC, and rules out mt's estimate. `by_occasion` is mt's profile of N.

    A free probability for each occasion can mimic a trap response so well that a test within mt often misses it.
    """
    under_mb = make_solver(histories, default_priors(histories)).profile("N")
    parameters_saved = histories.occasions - 2
    lead = 2 * (under_mb.maximum - by_occasion.maximum + parameters_saved)
    if (
        lead > _CLEAR_LEAD
        and math.isfinite(under_mb.value + by_occasion.value)
        and under_mb(np.array(by_occasion.value)) < _RULED_OUT
    ):
        yield Caution(
            "models-disagree",
            f"A trap response explains these histories better than a change of effort (by {lead:.0f} in AIC), and "
            f"puts N at {under_mb.value:,.0f}, not {by_occasion.value:,.0f}. Unless effort did change, use mb.",
        )


def make_solver(histories: Histories, priors: Priors) -> ClosedSolver:
    data = TrapResponse([histories.newly_caught, histories.recaptured])
    guess = captures.initial_guess(data).p
    detection = {
        "p": chance_parameter(priors, "p", guess),
        "c": Parameter(priors["c"], guess, 0.0, 1.0, may_vanish=True),
    }

    def trials(N: np.ndarray) -> dict[str, Trials]:
        recaptures = np.full(N.shape, data.again.sum())
        return {"p": first_capture_trials(data, N), "c": Trials(recaptures, data.marked.sum() - recaptures)}

    return conjugate_solver(data, priors, detection, trials)


SETTINGS = (OCCASIONS, CHANCE, setting("response", "positive", "factor on the odds of capture once caught", 2.0))


def simulate(
    rng: np.random.Generator, violations: Violations, population: int, occasions: int, p: float, response: float
) -> Simulated:
    return captures.simulate_histories(rng, violations, population, occasions, lambda: p, response)


def settings_like(histories: Histories, solver: ClosedSolver, population: int) -> Arguments:
    """Return the settings that fit best at this N, with the trap response as the odds ratio of c to p."""
    settings = captures.settings_like(histories, solver, population)
    c = np.clip(settings.pop("c"), 1e-6, 1 - 1e-6)
    return settings | {"response": float(np.exp(logit(c) - logit(settings["p"])))}


class Mb(Model):
    """Closed captures with a trap response: `p` is the probability of first capture, and `c` that of recapture.

    Only first captures bear on N, so the estimate is that of a removal study.

    Parameters
    ----------
    histories : path, DataFrame, array or list of str
        The capture history of each animal seen: a file, a data frame, a 0/1 matrix or a list of strings such as "0110".
    priors : dict, optional
        Priors by name, in place of the defaults: 1/N on "N", and uniform on "p" and "c".

    Examples
    --------
    >>> import recapture as rc
    >>> rc.Mb(["110", "101", "111", "100", "010", "011"]).profile().lower
    6.0
    """

    definition = Definition(
        about=ABOUT,
        inputs=INPUTS,
        equal_effort=always_equal,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.MB,
        solver=make_solver,
        closed_forms=captures.closed_forms,
        tests=tests,
        cautions=captures.warn_of_losses,
        simulator=Simulator(
            SETTINGS,
            simulate,
            settings_like,
            departures={UNEQUAL_ANIMALS: "low", MARKS_LOST: "high", FALLING_CAPTURE: "low"},
            largest_sample=lambda histories: histories.caught.max(),
        ),
    )

    def __init__(self, histories: GivenHistories, *, priors: GivenPriors = None) -> None:
        found = as_histories(histories, needs_of(Mb))
        super().__init__(found, {"histories": found}, priors, found.summary())
