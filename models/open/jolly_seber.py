"""An open population whose survival, entry and capture may change over time (Jolly 1965; Seber 1965)."""

from collections.abc import Sequence

import numpy as np

from recapture.inference.results import Json
from recapture.inference.statement import PriorMaker, PyMCModel, as_parameter, design, reported_as
from recapture.likelihoods.arrays import Array, linear_recurrence, sums_before
from recapture.likelihoods.departures import AWAY, FALLING_CAPTURE, MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS
from recapture.likelihoods.jolly_seber import OpenChances
from recapture.likelihoods.violations import Violations
from recapture.models import equations
from recapture.models.driver.contract import About, Arguments, Definition, Simulated, Simulator
from recapture.models.model import GivenPriors, Model, needs_of
from recapture.models.open.jolly import diagnosis, estimates, simulation, wording
from recapture.models.open.jolly.solver import JollySolver, default_priors
from recapture.models.open.jolly.survey import ENTRY, SURVIVAL, JollySurvey, checked_variant
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import BY_TIME, CONSTANT, HISTORIES, Input, setting
from recapture.surveys.readers.roles.effort import equal_unless_capture_varies
from recapture.surveys.readers.surveys import GivenHistories, as_histories
from recapture.surveys.releases import MAX_SAMPLES, ReleaseTable, check_samples, increasing_days

ABOUT = About(
    name="jolly-seber",
    title="Open population with changing recruitment and survival",
    source=wording.JOLLY_SEBER,
    assumptions=("Each sample is brief beside the gaps between them.", *wording.ASSUMPTIONS),
    remarks=wording.REMARKS,
    size_in_words=wording.EVER_PRESENT,
    lead_chart="population",
)
CAPTURE = setting("capture", "choice", "whether the chance of capture varies", CONSTANT, (CONSTANT, BY_TIME))
INPUTS = (
    Input(
        "day",
        "dates",
        "day of each occasion, if uneven",
        required=False,
        example=(0, 7, 14, 28),
        aliases=("date", "days", "year"),
    ),
    Input("caught", "counts", "animals caught, marked or not", example=(120, 140, 130, 150)),
    Input("released", "counts", "those of them that were released with marks", example=(120, 138, 130, 150)),
    Input(
        "recaptures",
        "matrix",
        "columns last_1, last_2, ...: recaptures by the occasion of their latest capture",
        example=((), (42,), (17, 47), (6, 15, 37)),
        stem="last",
    ),
    Input("days", "dates", "with histories, the day of each occasion", required=False, is_column=False),
    SURVIVAL,
    CAPTURE,
    ENTRY,
    HISTORIES,
)


def statement(survey: JollySurvey, prior: PriorMaker) -> PyMCModel:
    """Return the PyMC model: the first captures out of N, and then the next captures of each release."""
    import pymc as pm

    with pm.Model(coords=statement_coords(survey), model=None) as model:
        p = prior.chance("p", dims=survey.dims["p"])
        add_open_population(survey, prior, caught=p * np.ones(survey.table.samples))
    return model


def add_open_population(survey: JollySurvey, prior: PriorMaker, caught: Array) -> None:
    """Add N, survival, entry and the captures between samples to the PyMC model that is being built.

    `caught`, shape (samples,), is the chance that an animal which is present is caught in each sample. The first
    captures are multinomial out of N, with the chances psi * caught. Each row of the m-array is multinomial out of its
    release, over the sample of the next capture or "never".
    """
    import pymc as pm

    from recapture.likelihoods.distributions.multinomials import FirstCaptures

    table, samples = survey.table, survey.table.samples
    gaps = pm.Data("gaps", table.gaps, dims="gap")
    released = design("released", table.released[:-1], dims="release")
    N = prior.count("N")
    survival = prior.chance("survival", dims=survey.dims["survival"])
    first_share = prior.chance("first_share")
    if survey.has_free_entry:
        evenness = prior.positive("evenness")
        later_shares = as_parameter(pm.Dirichlet("later_shares", evenness * np.ones(samples - 1), dims="later"))
    else:
        later_shares = np.full(samples - 1, 1 / (samples - 1))
    entry = pm.math.concatenate([first_share[None], (1 - first_share) * later_shares])
    chances = OpenChances(
        pm.Deterministic("entry_shares", entry, dims=survey.sample_word), survival**gaps, caught, 1 - caught
    )

    first_caught = chances.psi(samples) * caught
    p_if_uncaught = first_caught / (1 - sums_before(first_caught)[:-1])
    FirstCaptures("unmarked", N, p_if_uncaught, observed=table.unmarked, dims=survey.sample_word)
    fates = pm.math.concatenate([chances.next_capture(samples), chances.chi(samples)[:-1, None]], axis=1)
    m_array = np.column_stack([table.recaptures.T[:-1, 1:], (table.released - table.returned)[:-1]])
    pm.Multinomial("recaptures", released, fates, observed=m_array, dims=("release", "next_caught"))

    # The animals expected in each sample are its entrants and the survivors of the last, less any lost on capture.
    entrants, survives = N * chances.entry, chances.survival
    inflow = entrants - pm.math.concatenate([np.zeros(1), table.lost[:-1] * survives])
    present = linear_recurrence(inflow, survives, samples)
    reported_as(pm.Deterministic("expected_population", present, dims=survey.sample_word), "N")
    reported_as(pm.Deterministic("expected_recruits", entrants[1:], dims="gap"), "recruits")


def statement_coords(survey: JollySurvey) -> dict[str, list[int] | list[str]]:
    """Return the survey's coordinates and the m-array's, in which a release is next caught later or "never"."""
    coords = survey.coords
    return {**coords, "release": coords["gap"], "next_caught": [*map(str, coords["later"]), "never"]}


SETTINGS = (
    setting("occasions", "count", "samples", 7),
    setting("p", "share", "capture probability on an occasion", 0.4),
    *simulation.SETTINGS,
)


def simulate(
    rng: np.random.Generator, violations: Violations, population: int, occasions: int, p: float, **settings: Json
) -> Simulated:
    dynamics = simulation.Dynamics(**settings)
    lengths = [1] * checks.count("occasions", occasions, least=3, most=MAX_SAMPLES)
    return simulation.simulate_histories(rng, violations, population, lengths, p, dynamics, dynamics.variant(BY_TIME))


def settings_like(survey: JollySurvey, solver: JollySolver, population: int) -> Arguments:
    return {"occasions": survey.table.samples, **simulation.dynamics_like(survey, solver)}


class JollySeber(Model):
    """The Jolly-Seber model of an open population, whose survival, capture and entry may vary over time.

    Give capture `histories`, or else a table of `caught`, `released` and `recaptures`. N is all the animals that were
    present on any occasion. Its posterior needs MCMC.

    Parameters
    ----------
    histories : path, DataFrame or array-like, optional
        The capture histories: a path, an open file, a data frame, a 0/1 matrix, or strings such as "0110".
    days : sequence of float, optional
        The day of each occasion, if the gaps are uneven. Survival is then for one day. By default, any days that were
        read with the histories are used.
    day : sequence of float, optional
        The same as `days`, under the name of the table's column. Give only one of the two.
    caught : sequence of int, optional
        The animals caught on each occasion, marked or not.
    released : sequence of int, optional
        Those of each catch that were released with marks.
    recaptures : sequence of sequences of int, optional
        For each occasion, a list of the animals in its catch that were last caught on each earlier occasion. The first
        list is empty.
    survival : {"constant", "time"}, default "constant"
        Whether survival varies from gap to gap.
    capture : {"constant", "time"}, default "constant"
        Whether the chance of capture varies from occasion to occasion.
    entry : {"constant", "time"}, default "time"
        Whether the number of recruits varies. If it is constant, equal shares enter at each occasion after the first,
        whatever the gaps.
    priors : dict, optional
        Priors to use in place of the defaults, by name. The names are "N", "survival", "p", "first_share" (the share of
        N that is present at the first occasion) and, if entry varies, "evenness" (the concentration of the Dirichlet
        prior on the later shares). With days, the prior on survival is for one day.

    Examples
    --------
    >>> import recapture as rc
    >>> round(rc.dataset("dippers").profile("N").value)
    309
    """

    definition = Definition(
        about=ABOUT,
        inputs=INPUTS,
        has_survival=True,
        equal_effort=equal_unless_capture_varies,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.JOLLY_SEBER,
        solver=JollySolver,
        closed_forms=estimates.closed_forms,
        derived=estimates.derived,
        tests=diagnosis.tests,
        cautions=diagnosis.cautions,
        headline="whole-animals",
        simulator=Simulator(
            SETTINGS,
            simulate,
            settings_like,
            departures={
                UNEQUAL_ANIMALS: "low",
                MARKS_LOST: "high",
                FALLING_CAPTURE: "low",
                TRAP_RESPONSE: "low",
                AWAY: "little",
            },
            allows_for=simulation.departures_allowed_for,
            runs=100,
        ),
        variants=estimates.VARIANTS,
    )

    def __init__(
        self,
        histories: GivenHistories | None = None,
        *,
        days: Sequence[float] | None = None,
        day: Sequence[float] | None = None,
        caught: Sequence[int] | None = None,
        released: Sequence[int] | None = None,
        recaptures: Sequence[Sequence[int | None]] | None = None,
        survival: str = CONSTANT,
        capture: str = CONSTANT,
        entry: str = BY_TIME,
        priors: GivenPriors = None,
    ) -> None:
        variant = checked_variant(survival, capture, entry, CAPTURE)
        if day is not None and days is not None:
            raise InputError("the days are given twice, as day and as days; keep one")
        days = day if days is None else days
        if histories is None:
            survey = JollySurvey(ReleaseTable.of(days, caught, released, recaptures), variant)
            arguments = survey.table.arguments()
        elif caught is None and released is None and recaptures is None:
            found = as_histories(histories, needs_of(JollySeber), capture=capture)
            check_samples(found.occasions, "occasions")
            days = found.days if days is None else days
            checked = None if days is None else increasing_days("days", days, found.occasions, "occasions")
            survey = JollySurvey(ReleaseTable.from_histories(found, checked), variant, found)
            arguments = {"histories": found, "days": checked}
        else:
            raise InputError("give histories, or a table (caught, released, last_1, ...), but not both")
        super().__init__(survey, arguments | variant._asdict(), priors, survey.summary())
