"""Jackson's negative method: many releases, then one sample (Bailey 1951, section 3a)."""

from collections.abc import Sequence

import numpy as np

from recapture.inference.parameters import Priors
from recapture.inference.statement import PriorMaker, PyMCModel, design, numbered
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
    name="jackson-negative",
    title="Open population: many releases, one sample",
    sample=(
        "a sample of {caught} animals, of which {recaptured} were among the {newly_marked} marked on {days_before:n} "
        "earlier days"
    ),
    catch=("caught",),
    method=(
        "The death rate was taken as constant, and the recaptures as multinomial by the day of their earliest mark."
    ),
    source=f"{bailey.BAILEY}, section 3a",
    assumptions=bailey.ASSUMPTIONS,
)
INPUTS = (
    Input("days_before", "days", "days from each release to the sample", example=(6, 5, 4, 3, 2, 1)),
    Input("newly_marked", "counts", "animals in each release", example=(1262, 1086, 1299, 1401, 1198, 1183)),
    Input(
        "recaptured",
        "counts",
        "of each release, by earliest mark",
        example=(1, 5, 17, 28, 48, 70),
        aliases=("recaptures",),
    ),
    Input("caught", "count", "all animals in the sample", example=1558),
)


def default_priors(table: TrellisTable) -> Priors:
    return rate_priors(table, ("death_rate",))


def statement(table: TrellisTable, prior: PriorMaker) -> PyMCModel:
    """Return the PyMC model: the sample is multinomial by release, with each release thinned by deaths."""
    import pymc as pm

    from recapture.likelihoods.distributions import multinomials

    with pm.Model(coords={"release": numbered(len(table.day) - 1)}, model=None) as model:
        days_before = pm.Data("days_before", -np.array(table.day[:-1]), dims="release")
        newly_marked = design("newly_marked", table.newly_marked[:-1], dims="release")
        caught = design("caught", table.caught[-1])
        N = prior.size("N", lower=1)
        death_rate = prior.positive("death_rate")
        alive = newly_marked * pm.math.exp(-death_rate * days_before)
        multinomials.Trellis("recaptured", N, caught, alive, observed=table.recaptures[-1][:-1], dims="release")
    return model


SETTINGS = (*bailey.JACKSON_SETTINGS, bailey.DEATH_RATE)


def simulate(
    rng: np.random.Generator,
    violations: Violations,
    population: int,
    occasions: int,
    marked: int,
    caught: int,
    death_rate: float,
) -> Simulated:
    checks.count("occasions", occasions, least=2, most=checks.MAX_OCCASIONS)
    survey = {"days_before": range(occasions, 0, -1), "newly_marked": [marked] * occasions, "caught": caught}
    design = TrellisLikelihood(**vars(TrellisTable.negative(**survey, recaptured=[0] * occasions)))
    drawn = bailey.draw_recaptures(rng, violations, design, population, death_rate=death_rate)
    return Simulated(survey | {"recaptured": drawn[-1, :-1]}, {"N": population, "death_rate": death_rate})


def settings_like(table: TrellisTable, solver: OpenSolver, population: int) -> Arguments:
    releases = table.newly_marked[:-1]
    effort = {"occasions": len(releases), "marked": round(np.mean(releases)), "caught": table.caught[-1]}
    return effort | bailey.rates_like(solver)


class JacksonNegative(Model):
    """Jackson's negative method: several releases of marked animals, and then one sample.

    N is the population on the day of the sample. The death rate is estimated with it.

    Parameters
    ----------
    days_before : sequence of float
        The days from each release to the sample.
    newly_marked : sequence of int
        The animals marked in each release.
    recaptured : sequence of int
        The animals of each release that were in the sample, counted by their earliest mark.
    caught : int
        All the animals in the sample, marked or not.
    priors : dict, optional
        Priors to use in place of the defaults, by name. The names are "N" and "death_rate".

    Examples
    --------
    >>> import recapture as rc
    >>> round(rc.dataset("tsetse").profile("death_rate").value, 4)
    0.6101
    """

    definition = Definition(
        about=ABOUT,
        inputs=INPUTS,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.JACKSON_NEGATIVE,
        solver=OpenSolver,
        tests=diagnosis.tests,
        cautions=bailey.cautions,
        simulator=Simulator(
            SETTINGS, simulate, settings_like, idle=bailey.idle_settings, departures=bailey.DEPARTURES, runs=100
        ),
    )

    def __init__(
        self,
        days_before: Sequence[float],
        newly_marked: Sequence[int],
        recaptured: Sequence[int],
        caught: int,
        *,
        priors: GivenPriors = None,
    ) -> None:
        table = TrellisTable.negative(days_before, newly_marked, recaptured, caught)
        arguments = {
            "days_before": tuple(-day for day in table.day[:-1]),
            "newly_marked": table.newly_marked[:-1],
            "recaptured": table.recaptures[-1][:-1],
            "caught": table.caught[-1],
        }
        super().__init__(table, arguments, priors)
