"""Closed captures with one probability for every animal and occasion: model M0 of Otis et al. (1978)."""

from collections.abc import Iterator, Sequence

import numpy as np

from recapture.inference.parameters import Priors
from recapture.inference.priors import Beta, Scale
from recapture.inference.statement import PriorMaker, PyMCModel, design, numbered
from recapture.likelihoods.departures import FALLING_CAPTURE, MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS
from recapture.likelihoods.frequencies import EqualCatchability
from recapture.models import equations
from recapture.models.closed import captures, diagnosis, frequencies
from recapture.models.closed.captures import (
    CHANCE,
    CLOSURE,
    FEW_RECAPTURES,
    OCCASIONS,
    OTIS,
    ClosedSolver,
    chance_parameter,
)
from recapture.models.closed.conjugate import Trials, conjugate_solver
from recapture.models.closed.frequencies import Tally
from recapture.models.driver.contract import About, AcrossSites, Arguments, Definition, Simulator, Tested
from recapture.models.model import GivenPriors, Model
from recapture.surveys.readers.roles.effort import always_equal
from recapture.surveys.readers.surveys import GivenHistories

ABOUT = About(
    name="m0",
    title="Closed captures, equal catchability",
    sample="{captures} captures of {animals} animals on {occasions} occasions",
    catch=("animals",),
    method=(
        "The population was taken as closed, with one probability of capture for all animals and occasions (model M0)."
    ),
    source=OTIS,
    assumptions=(*CLOSURE, "Every animal has the same capture probability on every occasion."),
    no_information=FEW_RECAPTURES,
)
INPUTS = frequencies.INPUTS


def default_priors(tally: Tally) -> Priors:
    return {"N": Scale(), "p": Beta(1, 1)}


def statement(tally: Tally, prior: PriorMaker) -> PyMCModel:
    """Build the PyMC model: each animal's captures are binomial, and the frequencies are multinomial out of N."""
    import pymc as pm

    from recapture.likelihoods.distributions.multinomials import CaptureFrequencies

    times = np.arange(tally.occasions + 1)
    with pm.Model(coords={"times_caught": numbered(tally.occasions)}, model=None) as model:
        occasions = design("occasions", tally.occasions)
        N = prior.count("N")
        p = prior.chance("p")
        chances = pm.math.exp(pm.logp(pm.Binomial.dist(occasions, p), times))
        CaptureFrequencies("frequencies", N, chances, observed=tally.frequencies, dims="times_caught")
    return model


def tests(tally: Tally, solver: ClosedSolver) -> Iterator[Tested]:
    if (expected := frequencies.expected_frequencies(solver)) is not None:
        yield from diagnosis.spread_of_captures(tally.frequencies, expected)
    meaning = (
        "the numbers caught once, twice and so on are not as equal catchability predicts. Most often the animals "
        "differ, and N is too low. Try mh-beta or mh-mixture."
    )
    yield from frequencies.frequency_test(tally, solver, meaning)
    yield from frequencies.history_tests(tally)


def make_solver(tally: Tally, priors: Priors) -> ClosedSolver:
    data, caught = EqualCatchability(tally.frequencies), tally.captures

    def trials(N: np.ndarray) -> dict[str, Trials]:
        return {"p": Trials(hits=caught, misses=N * tally.occasions - caught)}

    return conjugate_solver(data, priors, {"p": chance_parameter(priors, "p", captures.initial_guess(data).p)}, trials)


SETTINGS = (OCCASIONS, CHANCE)


def capture_chances(rng: np.random.Generator, population: int, p: float) -> float:
    """Return the capture probability for the simulator, which is the same for every animal."""
    return p


def first_capture_setting(tally: Tally, solver: ClosedSolver, population: int) -> Arguments:
    """Return the simulator's p for a what-if, which is the chance of a first capture."""
    caught = np.full(tally.occasions, tally.captures / tally.occasions)
    return {"p": captures.chances_of_first_capture(caught, tally.animals, population)[0]}


class M0(Model):
    """Closed captures with one capture probability `p` for every animal and occasion (Otis et al. 1978).

    Parameters
    ----------
    histories : path, DataFrame, array or list of str, optional
        The capture history of each animal seen: a file, a data frame, a 0/1 matrix or a list of strings such as "0110".
        Give either this or `frequencies`.
    frequencies : sequence of int, optional
        The numbers of animals caught once, twice, and so on. Zeros may be left off the end.
    occasions : int, optional
        The number of capture occasions. It is required with `frequencies`.
    priors : dict, optional
        Priors by name, in place of the defaults: 1/N on "N", and uniform on "p".

    Examples
    --------
    >>> import recapture as rc
    >>> rc.M0(frequencies=[25, 22, 13, 5, 1, 2], occasions=6).posterior().median
    75.0
    """

    definition = Definition(
        about=ABOUT,
        across_sites=AcrossSites(captures.site_catches, "~ 1"),
        inputs=INPUTS,
        equal_effort=always_equal,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.M0,
        solver=make_solver,
        closed_forms=captures.closed_forms,
        tests=tests,
        cautions=frequencies.cautions,
        charts=frequencies.charts,
        simulator=Simulator(
            SETTINGS,
            frequencies.simulator(EqualCatchability, capture_chances),
            captures.settings_like,
            departures={UNEQUAL_ANIMALS: "low", MARKS_LOST: "high", FALLING_CAPTURE: "little", TRAP_RESPONSE: "low"},
            in_detail=first_capture_setting,
        ),
    )

    def __init__(
        self,
        histories: GivenHistories | None = None,
        *,
        frequencies: Sequence[int] | None = None,
        occasions: int | None = None,
        priors: GivenPriors = None,
    ) -> None:
        tally = Tally.of(histories, frequencies, occasions)
        super().__init__(tally, tally.arguments(), priors, tally.summary())
