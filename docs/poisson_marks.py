"""A whole model, written outside the package: one marking, then several samples whose recaptures are Poisson."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pymc as pm

import recapture as rc
from recapture import extending as ex


class Samples(NamedTuple):
    marked: int
    caught: tuple[int, ...]
    recaptured: tuple[int, ...]


# 1. The statement


def statement(survey: Samples, prior: ex.PriorMaker) -> pm.Model:
    with pm.Model(coords={"sample": range(1, len(survey.caught) + 1)}, model=None) as model:
        caught = ex.design("caught", survey.caught, dims="sample")
        N = prior.count("N", lower=survey.marked)
        pm.Poisson("recaptured", survey.marked * caught / N, observed=survey.recaptured, dims="sample")
    return model


# 2. The simulator

SETTINGS = (
    ex.setting("marked", "count", "marks at large", 50),
    ex.setting("caught", "count", "animals in each sample", 50),
    ex.setting("occasions", "count", "samples", 3),
)


def simulate(
    rng: np.random.Generator, violations: ex.Violations, population: int, marked: int, caught: int, occasions: int
) -> ex.Simulated:
    ex.count("marked", marked, most=population)
    sightability, recaptured = violations.sightability(rng, population, marked), []
    for _ in range(occasions):
        weight = sightability * violations.present(rng, population)
        share_marked = weight[:marked].sum() / weight.sum() if weight.any() else 0.0
        recaptured.append(rng.poisson(caught * share_marked * (1 - violations.marks_lost)))
    arguments = {"marked": marked, "caught": [caught] * occasions, "recaptured": recaptured}
    return ex.Simulated(arguments, {"N": population})


def settings_like(survey: Samples, solver: object, population: int) -> dict[str, int]:
    return {"marked": survey.marked, "caught": round(np.mean(survey.caught)), "occasions": len(survey.caught)}


class PoissonMarks(rc.Model):
    """A closed population with a known number of marks, whose recaptures are Poisson.

    Parameters
    ----------
    marked : int
        The marks at large.
    caught, recaptured : sequence of int
        The animals in each sample, and the marks among them.
    priors : dict, optional
        Priors to replace the default, which is 1/N.
    """

    definition = ex.Definition(
        about=ex.About(
            name="poisson-marks",
            title="Poisson recaptures",
            source="The Poisson approximation to binomial recaptures",
            assumptions=("The population is closed.", "No mark is lost.", "Marked animals are caught as others are."),
        ),
        # The flags, the columns and the template are made from these.
        inputs=(
            ex.Input("marked", "count", "marks at large", example=50),
            ex.Input("caught", "counts", "animals in each sample", example=(40, 60, 50)),
            ex.Input("recaptured", "counts", "marks among them", example=(4, 7, 5)),
        ),
        priors=lambda survey: {"N": ex.as_prior("scale")},
        statement=statement,
        simulator=ex.Simulator(SETTINGS, simulate, settings_like, departures={"marks-lost": "high"}, runs=40),
    )

    def __init__(
        self,
        marked: int,
        caught: Sequence[int],
        recaptured: Sequence[int],
        *,
        priors: Mapping[str, object] | None = None,
    ) -> None:
        survey = Samples(
            ex.count("marked", marked, least=1), ex.counts("caught", caught), ex.counts("recaptured", recaptured)
        )
        ex.same_length(caught=survey.caught, recaptured=survey.recaptured)
        if any(np.greater(survey.recaptured, survey.caught)):
            raise rc.InputError("a sample has more recaptured than caught")
        super().__init__(survey, survey._asdict(), priors)


# 3. The witness


def examples() -> Iterator[ex.Example]:
    def log_likelihood(N: float) -> float:
        """Written apart from the statement: 16 recaptures in all, where 50 * 150 / N were expected."""
        return -16 * np.log(N) - 50 * 150 / N

    model = PoissonMarks(50, [40, 60, 50], [4, 7, 5])
    yield ex.Example("three samples", model, log_likelihood, parameters={"N": ex.Range(start=400, lower=50)})


ex.register(PoissonMarks, ex.Evidence("poisson-marks", examples, designs=ex.ample(500, marked=50, caught=50), runs=200))
