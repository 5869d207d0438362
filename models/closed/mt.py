"""Closed captures with a probability for each occasion: model Mt of Otis et al. (1978)."""

from collections.abc import Iterator, Sequence

import numpy as np

from recapture.inference.parameters import Parameter, Priors
from recapture.inference.priors import Beta, Scale
from recapture.inference.results import Caution, Estimate
from recapture.inference.statement import PriorMaker, PyMCModel, numbered
from recapture.likelihoods.arrays import expit, logit
from recapture.likelihoods.departures import MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS
from recapture.likelihoods.sequential import TimeVarying
from recapture.likelihoods.violations import Violations
from recapture.models import equations
from recapture.models.closed import captures, diagnosis, mb
from recapture.models.closed.captures import (
    CHANCE,
    CLOSURE,
    FEW_RECAPTURES,
    OCCASIONS,
    OTIS,
    ClosedSolver,
)
from recapture.models.closed.conjugate import Trials, conjugate_solver
from recapture.models.driver.contract import About, AcrossSites, Arguments, Definition, Simulated, Simulator, Tested
from recapture.models.model import GivenPriors, Model
from recapture.surveys.histories import Histories
from recapture.surveys.inputs import HISTORIES, setting
from recapture.surveys.readers.surveys import GivenHistories, as_histories

ABOUT = About(
    name="mt",
    title="Closed captures, varying by occasion",
    sample="{captures} captures of {animals} animals on {occasions} occasions",
    catch=("animals",),
    method="The population was taken as closed, with a probability of capture for each occasion (model Mt).",
    source=OTIS,
    assumptions=(*CLOSURE, "On any one occasion, every animal has the same capture probability."),
    no_information=FEW_RECAPTURES,
)
INPUTS = (HISTORIES,)


def default_priors(histories: Histories) -> Priors:
    # The occasions share the one pseudo-capture of M0's uniform prior. A uniform prior on each would add t of
    # them, and pull N down. Beyond 25 occasions the prior stays put, or a draw of p could underflow.
    return {"N": Scale(), "p": Beta(1 / min(histories.occasions, 25), 1)}


def statement(histories: Histories, prior: PriorMaker) -> PyMCModel:
    """Build the PyMC model: the first captures and the recaptures of an occasion share its probability p."""
    import pymc as pm

    from recapture.likelihoods.distributions.multinomials import FirstCaptures

    occasions = numbered(histories.occasions)
    with pm.Model(coords={"occasion": occasions, "later_occasion": occasions[1:]}, model=None) as model:
        N = prior.count("N")
        p = prior.chance("p", dims="occasion")
        new = FirstCaptures("first_captures", N, p, observed=histories.newly_caught.tolist(), dims="occasion")
        marked, again = new.cumsum()[:-1], histories.recaptured[1:].tolist()
        pm.Binomial("recaptures", n=marked, p=p[1:], observed=again, dims="later_occasion")
    return model


def tests(histories: Histories, solver: ClosedSolver) -> Iterator[Tested]:
    return diagnosis.with_time_variation(histories, solver.profile("N").value)


def cautions(histories: Histories, solver: ClosedSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    yield from captures.warn_of_losses(histories)
    yield from mb.warn_if_better_than_mt(histories, solver.profile("N"))


def make_solver(histories: Histories, priors: Priors) -> ClosedSolver:
    data, caught = TimeVarying([histories.newly_caught, histories.recaptured]), histories.caught
    guess = np.minimum(captures.initial_guess(data).p * (caught + 0.5) / (caught.mean() + 0.5), 0.95)
    # An occasion without a capture leaves the logit of its p with a long left tail.
    stretch = np.maximum(1 / (caught + priors["p"].order_at_zero) - 1, 0)
    p = Parameter(priors["p"], guess, 0.0, 1.0, dim="occasion", stretch=stretch)

    def trials(N: np.ndarray) -> dict[str, Trials]:
        return {"p": Trials(hits=caught, misses=N[:, None] - caught)}

    return conjugate_solver(data, priors, {"p": p}, trials)


SETTINGS = (OCCASIONS, CHANCE, setting("time_sd", "positive", "SD of the logit of p between occasions", 0.5))


def simulate(
    rng: np.random.Generator, violations: Violations, population: int, occasions: int, p: float, time_sd: float
) -> Simulated:
    return captures.simulate_histories(
        rng, violations, population, occasions, lambda: expit(logit(p) + rng.normal(0, time_sd, occasions))
    )


def p_by_occasion(histories: Histories, solver: ClosedSolver, population: int) -> Arguments:
    """Return the simulator's arguments that give each occasion its own fitted p, in place of a random one."""
    return {"p": captures.chances_of_first_capture(histories.caught, histories.animals, population), "time_sd": 0.0}


class Mt(Model):
    """Closed captures with a capture probability `p` for each occasion, the same for every animal.

    Parameters
    ----------
    histories : path, DataFrame, array or list of str
        The capture history of each animal seen: a file, a data frame, a 0/1 matrix or a list of strings such as "0110".
    priors : dict, optional
        Priors by name, in place of the defaults: 1/N on "N", and beta(1/t, 1) on each "p", where t is the number of
        occasions, capped at 25.

    Examples
    --------
    >>> import recapture as rc
    >>> rc.Mt(["110", "101", "011", "100", "010", "111", "001"]).posterior().median
    8.0
    """

    definition = Definition(
        about=ABOUT,
        across_sites=AcrossSites(captures.site_catches, "~ time"),
        inputs=INPUTS,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.MT,
        solver=make_solver,
        closed_forms=captures.closed_forms,
        tests=tests,
        cautions=cautions,
        simulator=Simulator(
            SETTINGS,
            simulate,
            captures.settings_like,
            departures={UNEQUAL_ANIMALS: "low", MARKS_LOST: "high", TRAP_RESPONSE: "low"},
            largest_sample=lambda histories: histories.caught.max(),
            in_detail=p_by_occasion,
        ),
    )

    def __init__(self, histories: GivenHistories, *, priors: GivenPriors = None) -> None:
        found = as_histories(histories)
        super().__init__(found, {"histories": found}, priors, found.summary())
