"""An open population whose survival, entry and capture may change over time (Jolly 1965; Seber 1965)."""

from collections.abc import Sequence

import numpy as np

from recapture.inference.results import Json
from recapture.inference.statement import PriorMaker, PyMCModel, as_parameter, design, reported_as
from recapture.inference.summaries import MEAN_GROWTH
from recapture.likelihoods.arrays import Array, linear_recurrence, sums_before
from recapture.likelihoods.departures import AWAY, FALLING_CAPTURE, MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS, Bias
from recapture.likelihoods.jolly_seber import OpenChances
from recapture.likelihoods.violations import Violations
from recapture.models import equations
from recapture.models.driver.contract import About, Arguments, Definition, Simulated, Simulator
from recapture.models.model import GivenPriors, Model, needs_of
from recapture.models.open.jolly import choices, diagnosis, estimates, releases, simulation, wording
from recapture.models.open.jolly.solver import JollySolver, default_priors
from recapture.models.open.jolly.survey import JollySurvey, Variant
from recapture.models.regression import forms
from recapture.models.regression.definition import with_formulas
from recapture.models.regression.from_entry import ENTRY, EntrySurvey
from recapture.surveys import checks
from recapture.surveys.inputs import BY_TIME, CONSTANT, HISTORIES, setting
from recapture.surveys.readers.roles.effort import equal_unless_capture_varies
from recapture.surveys.readers.surveys import GivenHistories
from recapture.surveys.releases import MAX_SAMPLES

ABOUT = About(
    name="jolly-seber",
    title="Open population",
    sample="{caught} captures of {animals} animals on {occasions} occasions",
    catch=("animals",),
    method="The population was taken as open, under the Jolly-Seber model.",
    source=wording.JOLLY_SEBER,
    assumptions=("Each sample is brief beside the gaps between them.", *wording.ASSUMPTIONS),
    remarks=wording.REMARKS,
    size_in_words=wording.EVER_PRESENT,
    lead_chart="population",
)
CAPTURE = forms.formula_input("capture", "what the chance of capture depends on", CONSTANT)
INPUTS = (*releases.INPUTS, choices.SURVIVAL, CAPTURE, *choices.OF_ENTRY, *forms.OPTIONS, HISTORIES)
_DEPARTURES: dict[str, Bias] = {
    UNEQUAL_ANIMALS: "low",
    MARKS_LOST: "high",
    FALLING_CAPTURE: "low",
    TRAP_RESPONSE: "low",
    AWAY: "little",
}
_WITH_FORMULAS = with_formulas(wording.with_formulas(ABOUT), equations.JOLLY_SEBER, _DEPARTURES)
_WITH_GROWTH = with_formulas(wording.with_growth(ABOUT), equations.JOLLY_SEBER, choices.GROWTH_DEPARTURES)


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
    pm.Multinomial(
        "recaptures", released, chances.fates(samples), observed=table.m_array, dims=("release", "next_caught")
    )

    # The animals expected in each sample are its entrants and the survivors of the last, less any lost on capture.
    entrants, survives = N * chances.entry, chances.survival
    inflow = entrants - pm.math.concatenate([np.zeros(1), table.lost[:-1] * survives])
    present = linear_recurrence(inflow, survives, samples)
    reported_as(pm.Deterministic("expected_population", present, dims=survey.sample_word), "N")
    reported_as(pm.Deterministic("expected_recruits", entrants[1:], dims="gap"), "recruits")
    if survey.growth_ends:
        first, last = survey.growth_ends
        growth = (present[last] / present[first]) ** (1 / gaps[first:last].sum())
        reported_as(pm.Deterministic("expected_growth", growth), MEAN_GROWTH)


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
    survival, capture : str, default "constant"
        "constant", "time", or a formula such as "~ sex + time". With any formula, groups are fitted together.
    entry : str, default "time"
        The same, for the number of recruits. If it is constant, equal shares enter at each occasion after the first,
        whatever the gaps.
    growth, recruitment : str, optional
        In place of `entry`, a formula for Pradel's growth of the population, or for its recruits for each animal.
    occasion_data : path, DataFrame or dict, optional
        Covariates for the formulas, with a row for each occasion in order.
    time_unit : float or {"day", "week", "month", "year"}, optional
        The time that survival and growth are for, if there are days. A number counts days.
    c_hat : float or "auto", optional
        The factor of overdispersion. With "auto" it is the overall test over its degrees of freedom, and at least 1.
    priors : dict, optional
        Priors to use in place of the defaults, by name. The names are "N", "survival", "p", "first_share" (the share of
        N that is present at the first occasion) and, if entry varies, "evenness" (the concentration of the Dirichlet
        prior on the later shares). With days, the prior on survival is for one unit of time. With formulas, the
        names are "N" and those of the coefficients.

    Examples
    --------
    >>> import recapture as rc
    >>> round(rc.dataset("dippers").profile("N").value)
    309
    """

    definition = Definition(
        about=ABOUT,
        worded=wording.of_variant,
        series=wording.series,
        inputs=INPUTS,
        has_survival=True,
        equal_effort=equal_unless_capture_varies,
        takes_formulas=forms.asks_for_formulas,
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
            departures=_DEPARTURES,
            idle=simulation.idle,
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
        growth: str | None = None,
        recruitment: str | None = None,
        occasion_data: object = None,
        time_unit: float | str | None = None,
        c_hat: float | str | None = None,
        priors: GivenPriors = None,
    ) -> None:
        given = {"survival": survival, "capture": capture} | choices.of_entry(entry, growth, recruitment)
        formulas, options = (
            forms.as_formulas(INPUTS, given),
            {"occasion_data": occasion_data, "time_unit": time_unit, "c_hat": c_hat},
        )
        captures = releases.captures_of(
            histories, days, day, (caught, released, recaptures), needs_of(JollySeber), given | options
        )
        if choices.needs_formulas(given | options, len(captures.lengths), "occasions"):
            formulas = choices.with_own_entry(formulas, given, captures)
            survey, arguments, read_warnings = forms.prepare(EntrySurvey, captures, formulas, options)
            self.definition = _WITH_FORMULAS if ENTRY in formulas else _WITH_GROWTH
            super().__init__(survey, arguments, priors, survey.summary(), read_warnings=read_warnings)
        else:
            plain = JollySurvey.of(captures, Variant(survival, capture, entry), time_unit)
            super().__init__(plain, captures.arguments() | given | options, priors, plain.summary())
