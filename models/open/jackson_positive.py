"""Jackson's positive method: one release, then many samples (Bailey 1951, section 3b)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from recapture.estimators.jackson import positive_covariance
from recapture.inference.parameters import Priors
from recapture.inference.results import Estimate
from recapture.inference.statement import PriorMaker, PyMCModel, design, numbered
from recapture.inference.summaries import profile_row
from recapture.likelihoods.trellis import TrellisLikelihood
from recapture.likelihoods.violations import Violations
from recapture.models import equations
from recapture.models.driver.contract import About, Arguments, Definition, Simulated, Simulator
from recapture.models.model import GivenPriors, Model
from recapture.models.open import bailey, diagnosis
from recapture.models.open.solver import OpenSolver, rate_priors
from recapture.surveys import checks
from recapture.surveys.inputs import Input
from recapture.surveys.trellis import TrellisTable

ABOUT = About(
    name="jackson-positive",
    title="Open population: one release, many samples",
    sample=(
        "{caught:n} samples of {caught} animals in all, of which {recaptured} were among the {marked} marked before"
    ),
    catch=("caught",),
    catch_word="captures",
    method=(
        "The birth rate was taken as constant, and the recaptures in each sample as binomial, with a probability that"
        " falls as new animals dilute the marks."
    ),
    source=f"{bailey.BAILEY}, section 3b",
    assumptions=bailey.ASSUMPTIONS,
)
INPUTS = (
    Input("days_after", "days", "days from the release to each sample", example=(1, 2, 3, 5)),
    Input("caught", "counts", "animals in each sample", example=(400, 380, 420, 390)),
    Input("recaptured", "counts", "marked animals among them", example=(61, 44, 41, 22), aliases=("recaptures",)),
    Input("marked", "count", "animals marked and released", example=900),
)


def default_priors(table: TrellisTable) -> Priors:
    return rate_priors(table, ("birth_rate",))


def statement(table: TrellisTable, prior: PriorMaker) -> PyMCModel:
    """Return the PyMC model. Deaths take marked and unmarked alike, so only births dilute the marks."""
    import pymc as pm

    recaptured = [found[0] for found in table.recaptures[1:]]
    with pm.Model(coords={"occasion": numbered(len(recaptured))}, model=None) as model:
        days_after = pm.Data("days_after", np.array(table.day[1:]), dims="occasion")
        caught = design("caught", table.caught[1:], dims="occasion")
        marked = design("marked", table.newly_marked[0])
        N = prior.size("N", lower=max(table.newly_marked[0], 1))
        birth_rate = prior.positive("birth_rate")
        share_marked = marked / N * pm.math.exp(-birth_rate * days_after)
        pm.Binomial("recaptured", n=caught, p=share_marked, observed=recaptured, dims="occasion")
    return model


def closed_forms(table: TrellisTable, solver: OpenSolver, level: float) -> Iterator[Estimate]:
    """Yield the "mle" rows with Bailey's standard errors, from the expected information (3.16), not the observed."""
    size, rate = solver.profile("N", level), solver.profile("birth_rate", level)
    if not math.isfinite(size.value + rate.value):
        return
    covariance = positive_covariance(table.day[1:], table.caught[1:], table.newly_marked[0], size.value, rate.value)
    if not math.isnan(size.se):
        yield replace(profile_row("N", size), se=size.value * np.sqrt(covariance[0, 0]))
    if not math.isnan(rate.se):
        yield replace(profile_row("birth_rate", rate), se=np.sqrt(covariance[1, 1]))


SETTINGS = (*bailey.JACKSON_SETTINGS, bailey.BIRTH_RATE)


def simulate(
    rng: np.random.Generator,
    violations: Violations,
    population: int,
    occasions: int,
    marked: int,
    caught: int,
    birth_rate: float,
) -> Simulated:
    checks.count("occasions", occasions, least=2, most=checks.MAX_OCCASIONS)
    survey = {"days_after": range(1, occasions + 1), "caught": [caught] * occasions, "marked": marked}
    design = TrellisLikelihood(**vars(TrellisTable.positive(**survey, recaptured=[0] * occasions)))
    drawn = bailey.draw_recaptures(rng, violations, design, population, birth_rate=birth_rate)
    return Simulated(survey | {"recaptured": drawn[1:, 0]}, {"N": population, "birth_rate": birth_rate})


def settings_like(table: TrellisTable, solver: OpenSolver, population: int) -> Arguments:
    samples = table.caught[1:]
    effort = {"occasions": len(samples), "marked": table.newly_marked[0], "caught": round(np.mean(samples))}
    return effort | bailey.rates_like(solver)


class JacksonPositive(Model):
    """Jackson's positive method: one release of marked animals, and then several samples.

    N is the population on the day of the release. The birth rate is estimated with it.

    Parameters
    ----------
    days_after : sequence of float
        The days from the release to each sample.
    caught : sequence of int
        The animals in each sample, marked or not.
    recaptured : sequence of int
        The marked animals in each sample.
    marked : int
        The animals that were marked and released.
    priors : dict, optional
        Priors to use in place of the defaults, by name. The names are "N" and "birth_rate".

    Examples
    --------
    >>> import recapture as rc
    >>> flies = rc.JacksonPositive([1, 2, 3, 5], caught=[400, 380, 420, 390], recaptured=[61, 44, 41, 22], marked=900)
    >>> round(flies.profile().value)
    4647
    """

    definition = Definition(
        about=ABOUT,
        inputs=INPUTS,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.JACKSON_POSITIVE,
        solver=OpenSolver,
        closed_forms=closed_forms,
        tests=diagnosis.tests,
        cautions=bailey.cautions,
        simulator=Simulator(
            SETTINGS, simulate, settings_like, idle=bailey.idle_settings, departures=bailey.DEPARTURES, runs=100
        ),
    )

    def __init__(
        self,
        days_after: Sequence[float],
        caught: Sequence[int],
        recaptured: Sequence[int],
        marked: int,
        *,
        priors: GivenPriors = None,
    ) -> None:
        table = TrellisTable.positive(days_after, caught, recaptured, marked)
        arguments = {
            "days_after": table.day[1:],
            "caught": table.caught[1:],
            "recaptured": tuple(found[0] for found in table.recaptures[1:]),
            "marked": table.newly_marked[0],
        }
        super().__init__(table, arguments, priors)
