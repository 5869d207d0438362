"""One marking, then several samples whose recaptures are Poisson."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from recapture.inference.parameters import Priors
from recapture.inference.statement import PriorMaker, PyMCModel, design, numbered
from recapture.likelihoods.poisson_marks import PoissonRecaptures
from recapture.likelihoods.violations import Violations
from recapture.models import known_marks
from recapture.models.driver.contract import About, Arguments, Definition, Simulated, Simulator
from recapture.models.known_marks import CLOSED, MARKS_KEPT, MARKS_TYPICAL, SizeSolver
from recapture.models.model import GivenPriors, Model
from recapture.surveys import checks
from recapture.surveys.inputs import Input, setting

ABOUT = About(
    name="poisson-marks",
    title="Poisson recaptures",
    source="The Poisson approximation to binomial recaptures",
    assumptions=(CLOSED, MARKS_KEPT, MARKS_TYPICAL),
)
# The flags, columns and template are made from these. Each required one needs an example.
INPUTS = (
    Input("marked", "count", "marks at large", example=50),
    Input("caught", "counts", "animals in each sample", example=(40, 60, 50)),
    Input("recaptured", "counts", "marks among them", example=(4, 7, 5)),
)


class Survey(NamedTuple):
    marked: int
    caught: tuple[int, ...]
    recaptured: tuple[int, ...]


def statement(survey: Survey, prior: PriorMaker) -> PyMCModel:
    import pymc as pm

    with pm.Model(coords={"occasion": numbered(len(survey.caught))}, model=None) as model:
        caught = design("caught", survey.caught, dims="occasion")
        N = prior.count("N", lower=survey.marked)
        pm.Poisson("recaptured", survey.marked * caught / N, observed=survey.recaptured, dims="occasion")
    return model


def make_solver(survey: Survey, priors: Priors) -> SizeSolver:
    marked = [survey.marked] * len(survey.caught)
    return SizeSolver(PoissonRecaptures(marked, survey.caught, survey.recaptured), priors)


SETTINGS = (
    setting("marked", "count", "marks at large", 50),
    setting("caught", "count", "animals in each sample", 50),
    setting("occasions", "count", "samples", 3),
)


def simulate(
    rng: np.random.Generator, violations: Violations, population: int, marked: int, caught: int, occasions: int
) -> Simulated:
    known_marks.check_marks(marked, population)
    sightability, recaptured = violations.sightability(rng, population, marked), []
    for _ in range(occasions):
        weight = sightability * violations.present(rng, population)
        share_marked = weight[:marked].sum() / weight.sum() if weight.any() else 0.0
        recaptured.append(rng.poisson(caught * share_marked))
    return Simulated({"marked": marked, "caught": [caught] * occasions, "recaptured": recaptured}, {"N": population})


def settings_like(survey: Survey, solver: SizeSolver, population: int) -> Arguments:
    return {"marked": survey.marked, "caught": round(np.mean(survey.caught)), "occasions": len(survey.caught)}


class PoissonMarks(Model):
    """`marked` animals are at large; of those `caught` in each sample, `recaptured` carry marks."""

    definition = Definition(
        about=ABOUT,
        inputs=INPUTS,
        priors=known_marks.default_priors,
        statement=statement,
        solver=make_solver,
        cautions=known_marks.cautions,
        simulator=Simulator(SETTINGS, simulate, like=settings_like),
    )

    def __init__(
        self, marked: int, caught: Sequence[int], recaptured: Sequence[int], *, priors: GivenPriors = None
    ) -> None:
        survey = Survey(
            checks.count("marked", marked, least=1),
            checks.counts("caught", caught),
            checks.counts("recaptured", recaptured),
        )
        checks.same_length(caught=survey.caught, recaptured=survey.recaptured)
        super().__init__(survey, survey._asdict(), priors)
