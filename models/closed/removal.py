"""Removal passes of equal effort: Zippin's model, as given by Otis et al. (1978)."""

from collections.abc import Iterator, Sequence

import numpy as np

from recapture.inference.parameters import Priors
from recapture.inference.priors import Beta, Scale
from recapture.inference.statement import PriorMaker, PyMCModel, numbered
from recapture.likelihoods.field import Field
from recapture.likelihoods.sequential import Removals
from recapture.models.closed import captures, diagnosis
from recapture.models.closed.captures import (
    CLOSURE,
    NO_DECLINE,
    OTIS,
    ClosedSolver,
    chance,
)
from recapture.models.closed.conjugate import conjugate_solver, first_capture_trials
from recapture.models.contract import About, Arguments, Definition, Simulated, Simulator, Tested
from recapture.models.model import GivenPriors, Model
from recapture.surveys import checks
from recapture.surveys.errors import TooLittleError
from recapture.surveys.inputs import Input, setting

ABOUT = About(
    name="removal",
    title="Removal passes of equal effort",
    source=f"Zippin's removal model, as given by {OTIS}",
    assumptions=(CLOSURE[0], "Every animal still present has the same capture probability in every pass."),
    no_information=NO_DECLINE,
)
INPUTS = (
    Input(
        "catches",
        "counts",
        "animals removed in each pass",
        example=(180, 115, 94),
        aliases=("catch", "caught", "removed", "count"),
        ordered=True,
    ),
)

Catches = tuple[int, ...]


def default_priors(catches: Catches) -> Priors:
    return {"N": Scale(), "p": Beta(1, 1)}


def statement(catches: Catches, prior: PriorMaker) -> PyMCModel:
    import pymc as pm

    from recapture.likelihoods.distributions.multinomials import FirstCaptures

    with pm.Model(coords={"occasion": numbered(len(catches))}, model=None) as model:
        N = prior.count("N")
        p = prior.chance("p")
        FirstCaptures("catches", N, p * np.ones(len(catches)), observed=catches, dims="occasion")
    return model


def tests(catches: Catches, solver: ClosedSolver) -> Iterator[Tested]:
    return diagnosis.steady_decline(catches, "removal without the first pass, adding its catch to N; or marks and mt")


def make_solver(catches: Catches, priors: Priors) -> ClosedSolver:
    data = Removals([catches, [0] * len(catches)])
    p = chance(priors, "p", captures.rough(data).p)
    return conjugate_solver(data, priors, {"p": p}, lambda N: {"p": first_capture_trials(data, N)})


SETTINGS = (setting("occasions", "count", "passes", 4), setting("p", "share", "capture probability in a pass", 0.4))


def simulate(rng: np.random.Generator, field: Field, population: int, occasions: int, p: float) -> Simulated:
    if field.ideal:
        catches = Removals(np.zeros((2, captures.checked_occasions(occasions)))).draw(rng, population, p=p)[0]
    else:
        histories = captures.simulate_histories(rng, field, population, occasions, lambda: p).arguments["histories"]
        catches = np.bincount(np.asarray(histories).argmax(axis=1), minlength=occasions)
    return Simulated({"catches": catches}, {"N": population})


def idle_settings(settings: Arguments) -> list[str]:
    return ["marked_visibility"]  # a removed animal is never met again


class Removal(Model):
    """`catches` holds the animals removed in each pass, or is a data frame in any of their layouts.

    >>> import recapture as rc
    >>> rc.Removal([180, 115, 94, 84, 75, 58, 60]).posterior().interval()
    (826.0, 1028.0)
    """

    definition = Definition(
        about=ABOUT,
        inputs=INPUTS,
        equal_effort=True,
        priors=default_priors,
        statement=statement,
        solver=make_solver,
        closed_forms=captures.closed_forms,
        tests=tests,
        simulator=Simulator(SETTINGS, simulate, captures.settings_like, idle=idle_settings),
    )

    def __init__(self, catches: Sequence[int], *, priors: GivenPriors = None) -> None:
        read = self.read(catches) if checks.is_frame(catches) else None
        catches = checks.counts("catches", read.data["catches"] if read else catches)
        if len(catches) < 2:
            raise TooLittleError("catches has one value; a removal estimate needs at least two passes", "catches")
        super().__init__(catches, {"catches": catches}, priors)
        if read:
            self.notes, self.doubts = read.notes, read.doubts
