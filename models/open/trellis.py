"""Bailey's trellis: constant birth and death rates over any number of occasions (Bailey 1951, section 4)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from recapture.estimators import sequences
from recapture.inference.parameters import Priors
from recapture.inference.results import Caution, Estimate, Json, note
from recapture.inference.statement import PriorMaker, PyMCModel, design, numbered
from recapture.likelihoods import trellis
from recapture.likelihoods.violations import Violations
from recapture.models import equations
from recapture.models.driver.contract import (
    About,
    Arguments,
    Definition,
    SampleSeries,
    Simulated,
    Simulator,
    Tested,
    explained,
)
from recapture.models.model import GivenPriors, Model, needs_of
from recapture.models.open import bailey, diagnosis
from recapture.models.open.solver import RATES, OpenSolver, rate_priors
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.histories import Histories
from recapture.surveys.inputs import HISTORIES, Input, setting
from recapture.surveys.readers.surveys import GivenHistories, as_histories
from recapture.surveys.time_units import TimeUnit
from recapture.surveys.trellis import TrellisTable

ABOUT = About(
    name="trellis",
    title="Open population with constant birth and death rates",
    sample="{caught} captures on {occasions} occasions, of which {recaptured} were recaptures",
    catch=("caught",),
    method=bailey.TRELLIS_METHOD,
    source=f"{bailey.BAILEY}, section 4",
    assumptions=bailey.ASSUMPTIONS,
)
INPUTS = (
    Input("day", "dates", "day of each occasion", example=(0, 2, 5), aliases=("date", "days")),
    Input("caught", "counts", "animals caught", example=(500, 400, 450)),
    Input("newly_marked", "counts", "animals given their first mark and released", example=(500, 360, 0)),
    Input(
        "recaptures",
        "matrix",
        "columns from_1, from_2, ...: recaptures by the occasion of the earliest mark",
        example=((), (40,), (30, 45)),
    ),
    Input("days", "dates", "with histories, the day of each occasion", required=False, is_column=False),
    HISTORIES,
)


class TrellisSurvey(NamedTuple):
    """The table, and the histories that it was made from, if any."""

    table: TrellisTable
    histories: Histories | None = None

    def summary(self) -> dict[str, Json]:
        """Return the figures that the output shows as the model's data."""
        table = self.table
        summary = self.histories.summary() if self.histories else {"occasions": len(table.day)}
        summary.pop("frequencies", None)
        by_day = {"day": table.day, "caught": table.caught, "newly_marked": table.newly_marked}
        return summary | by_day | {"recaptured": [sum(found) for found in table.recaptures]}


def samples_of(series: TrellisSurvey) -> dict[str | None, SampleSeries]:
    table = series.table
    return {None: SampleSeries("occasion", table.caught, table.caught, days=table.day, unit=TimeUnit())}


def default_priors(series: TrellisSurvey) -> Priors:
    return rate_priors(series.table, RATES)


def statement(series: TrellisSurvey, prior: PriorMaker) -> PyMCModel:
    """Return the PyMC model: N grows exponentially, and each later sample is multinomial by earliest mark."""
    import pymc as pm

    from recapture.likelihoods.distributions import multinomials

    table, occasions = series.table, numbered(len(series.table.day))
    coords = {"occasion": occasions, "later_occasion": occasions[1:], "release": occasions[:-1]}
    with pm.Model(coords=coords, model=None) as model:
        day = pm.Data("day", np.subtract(table.day, table.day[0], dtype=float), dims="occasion")
        newly_marked = design("newly_marked", table.newly_marked[:-1], dims="release")
        caught = design("caught", table.caught[1:], dims="later_occasion")
        N_first = prior.size("N_first", lower=max(table.newly_marked[0], 1))
        birth_rate = prior.positive("birth_rate")
        death_rate = prior.positive("death_rate")
        N = pm.Deterministic("N", N_first * pm.math.exp((birth_rate - death_rate) * day), dims="occasion")
        at_large = pm.math.maximum(day[1:, None] - day[:-1], 0)  # days, by sample and release
        alive = newly_marked * (at_large > 0) * pm.math.exp(-death_rate * at_large)
        recaptures = [found[:-1] for found in table.recaptures[1:]]
        multinomials.Trellis(
            "recaptures", N[1:], caught, alive, observed=recaptures, dims=("later_occasion", "release")
        )
    return model


def tests(series: TrellisSurvey, solver: OpenSolver) -> Iterator[Tested]:
    yield from diagnosis.tests(series, solver)
    if series.histories:
        unequal = (
            "animals with earlier captures returned more often than those newly marked. If animals differ in "
            "catchability N is too low, and if many only pass through it is too high. Try mh-beta on a few days."
        )
        fewer = (
            "animals with earlier captures returned less often than those newly marked, as when handling harms or "
            "frightens them. N is then too high. Try triple-catch on the first three occasions."
        )
        yield from explained(
            "earlier-captures", sequences.returns(series.histories).test("both"), unequal, if_low=fewer
        )


def cautions(series: TrellisSurvey, solver: OpenSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    yield from bailey.cautions(series, solver, rows)
    if histories := series.histories:
        lost = histories.by_occasion(histories.last, histories.lost & (histories.times > 1))[:-1].sum()
        if lost:
            message = f"{lost} marked animal(s) were not released after recapture; the model counts them as deaths."
            yield note("losses-on-capture", f"{message} If they are many, the death rate is overstated.")


def make_solver(series: TrellisSurvey, priors: Priors) -> OpenSolver:
    return OpenSolver(series.table, priors)


DAILY = (setting("caught", "count", "animals in each sample", 300), bailey.BIRTH_RATE, bailey.DEATH_RATE)
SETTINGS = (setting("occasions", "count", "daily samples", 5), *DAILY)


def simulate(
    rng: np.random.Generator,
    violations: Violations,
    population: int,
    caught: int,
    birth_rate: float,
    death_rate: float,
    occasions: int = 3,
) -> Simulated:
    checks.count("occasions", occasions, least=3, most=checks.MAX_OCCASIONS)
    day, catches = np.arange(occasions), np.full(occasions, caught)
    marks, recaptures = catches.copy(), np.zeros((occasions, occasions))
    for j in range(1, occasions):  # each day's unmarked catch is marked in its turn
        so_far = trellis.TrellisLikelihood(day, catches * (day == j), marks, recaptures)
        recaptures[j] = bailey.draw_recaptures(rng, violations, so_far, population, birth_rate, death_rate)[j]
        marks[j] -= recaptures[j].sum()
    sizes = population * np.exp((birth_rate - death_rate) * day)
    truth = {f"N[{j}]": size for j, size in enumerate(sizes, 1)} | {"birth_rate": birth_rate, "death_rate": death_rate}
    return Simulated({"day": day, "caught": catches, "newly_marked": marks, "recaptures": recaptures}, truth)


def daily_settings_like(series: TrellisSurvey, solver: OpenSolver, population: int) -> Arguments:
    """Return the settings that resemble a survey, other than its number of occasions, which the triple catch fixes."""
    return {"caught": round(np.mean(series.table.caught)), **bailey.rates_like(solver)}


def settings_like(series: TrellisSurvey, solver: OpenSolver, population: int) -> Arguments:
    return {"occasions": len(series.table.day), **daily_settings_like(series, solver, population)}


class Trellis(Model):
    """Bailey's trellis: an open population with constant birth and death rates, over three occasions or more.

    Give the table (`day`, `caught`, `newly_marked` and `recaptures`), or else capture `histories`. The population is
    estimated for every occasion, as N[1], N[2] and so on.

    Parameters
    ----------
    day : sequence of float, optional
        The day of each occasion. The rates are for one unit of it.
    caught : sequence of int, optional
        The animals caught on each occasion, marked or not.
    newly_marked : sequence of int, optional
        The animals that were given their first mark and released on each occasion.
    recaptures : sequence of sequences of int, optional
        For each occasion, a list of the animals in its catch that were first marked on each earlier occasion. The first
        list is empty.
    histories : path, DataFrame or array-like, optional
        Capture histories, in place of the four arguments above: a path, an open file, a data frame, a 0/1 matrix, or
        strings such as "0110".
    days : sequence of float, optional
        With `histories`, the day of each occasion, if the gaps are uneven.
    priors : dict, optional
        Priors to use in place of the defaults, by name. The names are "N", which is on the population of the first day,
        "birth_rate" and "death_rate".

    Examples
    --------
    >>> import recapture as rc
    >>> moths = rc.Trellis([0, 2, 5], [500, 400, 450], [500, 360, 0], recaptures=[[], [40], [30, 45]])
    >>> round(moths.profile("N[2]").value)
    2400
    """

    definition = Definition(
        about=ABOUT,
        series=samples_of,
        inputs=INPUTS,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.TRELLIS,
        solver=make_solver,
        tests=tests,
        cautions=cautions,
        simulator=Simulator(
            SETTINGS, simulate, settings_like, idle=bailey.idle_settings, departures=bailey.DEPARTURES, runs=100
        ),
    )

    def __init__(
        self,
        day: Sequence[float] | None = None,
        caught: Sequence[int] | None = None,
        newly_marked: Sequence[int] | None = None,
        recaptures: Sequence[Sequence[int | None]] | None = None,
        *,
        histories: GivenHistories | None = None,
        days: Sequence[float] | None = None,
        priors: GivenPriors = None,
    ) -> None:
        if histories is None and days is None:
            series = TrellisSurvey(TrellisTable.of(day, caught, newly_marked, recaptures))
            arguments = vars(series.table)
        elif histories is not None and all(given is None for given in (day, caught, newly_marked, recaptures)):
            found = as_histories(histories, needs_of(Trellis))
            series = TrellisSurvey(TrellisTable.from_histories(found, days), found)
            arguments = {"histories": found, "days": series.table.day}
        else:
            raise InputError(
                "give a trellis table (day, caught, newly_marked, from_1, ...), or histories with their days"
            )
        super().__init__(series, arguments, priors, series.summary())
