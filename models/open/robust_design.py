"""Sessions of closed captures, between which the population is open (Pollock 1982)."""

from collections.abc import Sequence

import numpy as np

from recapture.inference.results import Json
from recapture.inference.statement import PriorMaker, PyMCModel, design
from recapture.likelihoods import robust_design
from recapture.likelihoods.departures import AWAY, FALLING_CAPTURE, MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS, Bias
from recapture.likelihoods.violations import Violations
from recapture.models import equations
from recapture.models.driver.contract import About, Arguments, Definition, Simulated, Simulator
from recapture.models.model import GivenPriors, Model, needs_of
from recapture.models.open.jolly import choices, diagnosis, estimates, simulation, wording
from recapture.models.open.jolly.solver import JollySolver, default_priors
from recapture.models.open.jolly.survey import JollySurvey, Variant
from recapture.models.open.jolly_seber import add_open_population, statement_coords
from recapture.models.regression import forms
from recapture.models.regression.definition import with_formulas
from recapture.models.regression.from_entry import ENTRY, EntrySurvey
from recapture.models.regression.from_first_session import LEAVE, STAY_AWAY, SessionSurvey
from recapture.models.regression.variables import BEHAVIOUR
from recapture.surveys import checks
from recapture.surveys.errors import InputError, LackingError
from recapture.surveys.formulas.terms import names_in
from recapture.surveys.histories import Histories
from recapture.surveys.inputs import BY_SESSION, BY_TIME, CONSTANT, HISTORIES, SESSIONS, Input, setting
from recapture.surveys.readers.roles.effort import equal_unless_capture_varies
from recapture.surveys.readers.surveys import GivenHistories, as_histories
from recapture.surveys.releases import MAX_SAMPLES, Captures, Sessions

_NO_ABSENCE = "Without --emigration, every animal alive is taken to be there to be caught."
ABOUT = About(
    name="robust-design",
    title="Open population sampled in closed sessions",
    sample="the histories of {animals} animals on {occasions} occasions in {caught:n} sessions",
    catch=("animals",),
    method="The population was taken as closed within each session and open between them, under the robust design.",
    source=f"Pollock, K. H. (1982) Journal of Wildlife Management 46: 752-757; between sessions, {wording.JOLLY_SEBER}",
    assumptions=("No animal is born, dies, arrives or leaves within a session.", _NO_ABSENCE, *wording.ASSUMPTIONS),
    remarks=(*wording.REMARKS, f"Here t counts sessions, and p is for one occasion. {_NO_ABSENCE}"),
    size_in_words=wording.EVER_PRESENT,
    lead_chart="population",
)
CAPTURE = forms.formula_input(
    "capture", "what the chance of capture depends on", CONSTANT, (CONSTANT, BY_SESSION, BY_TIME)
)
EMIGRATION = setting(
    "emigration", "choice", "how animals come to be away for a session", None, ("none", "random", "markov")
)
INPUTS = (
    SESSIONS,
    Input("days", "dates", "the day of each session, if uneven", required=False, is_column=False),
    choices.SURVIVAL,
    CAPTURE,
    *choices.OF_ENTRY,
    EMIGRATION,
    forms.formula_input(LEAVE, "with emigration, what the chance of leaving depends on"),
    forms.formula_input(STAY_AWAY, "with markov emigration, the same for the chance of staying away"),
    *forms.OPTIONS,
    HISTORIES,
)
_DEPARTURES: dict[str, Bias] = {
    UNEQUAL_ANIMALS: "low",
    MARKS_LOST: "high",
    FALLING_CAPTURE: "little",
    TRAP_RESPONSE: "low",
    AWAY: "low",
}
_WITH_FORMULAS = with_formulas(wording.with_formulas(ABOUT), equations.ROBUST_DESIGN, _DEPARTURES)
_WITH_GROWTH = with_formulas(
    wording.with_growth(ABOUT), equations.ROBUST_DESIGN, {**choices.GROWTH_DEPARTURES, FALLING_CAPTURE: "little"}
)
_WITH_EMIGRATION = with_formulas(
    ABOUT._replace(
        source=(
            "Kendall, W. L., Nichols, J. D. & Hines, J. E. (1997) Ecology 78: 563-578, with Huggins's (1991) closed "
            "captures in each session"
        ),
        method=f"{ABOUT.method} The session that first caught each animal was taken as given.",
        assumptions=(
            ABOUT.assumptions[0],
            "The formulas account for all differences in survival, capture and being away.",
            "An animal that leaves for good counts as dead.",
            "No mark is lost or misread.",
        ),
        remarks=(
            "N[t] is the animals present in session t, which leaves out any that were away, and mean_growth leads from "
            "the first N[t] to the last. p is for one occasion. leave is the "
            "chance that an animal which was present is away for the next session, and stay_away that one which was "
            "away still is.",
        ),
    ),
    equations.TEMPORARY_EMIGRATION,
    {**_DEPARTURES, AWAY: "little"},
)
_LEAST_SESSIONS = {"none": 2, "random": 3, "markov": 4}


def statement(survey: JollySurvey, prior: PriorMaker) -> PyMCModel:
    """Return the PyMC model: Jolly-Seber for being caught in a session at all, and then the captures within each.

    Given the animals that a session caught, the occasions of their first captures in it are multinomial. Given those
    that it has already caught and released, each occasion's repeats are binomial.
    """
    import pymc as pm

    data = survey.likelihood
    assert isinstance(data, robust_design.SessionCaptures)
    membership = data.session_of.T  # shape (sessions, occasions), with a 1 where the occasion is in the session
    with pm.Model(coords=statement_coords(survey), model=None) as model:
        in_session = design("in_session", data.in_session, dims="session")
        at_large = design("at_large", data.at_large, dims="occasion")
        p = prior.chance("p", dims=survey.dims["p"])
        p_occasion = p[survey.p_of] if p.ndim else p * np.ones(len(survey.p_of))
        log_miss = membership * pm.math.log(1 - p_occasion)
        caught = pm.Deterministic("p_session", 1 - pm.math.exp(log_miss.sum(axis=1)), dims="session")
        add_open_population(survey, prior, caught)
        # An animal is first caught on an occasion if all the earlier ones of that session missed it.
        first_caught = membership * p_occasion * pm.math.exp(log_miss.cumsum(axis=1) - log_miss)
        first_caught /= first_caught.sum(axis=1, keepdims=True)
        pm.Multinomial(
            "firsts", in_session, first_caught, observed=membership * data.firsts, dims=("session", "occasion")
        )
        pm.Binomial("repeats", at_large, p_occasion, observed=data.repeats, dims="occasion")
    return model


SETTINGS = (
    setting("sessions", "count", "closed sessions", 5),
    setting("occasions", "count", "occasions in each session", 4),
    setting("p", "share", "capture probability on an occasion", 0.2),
    *simulation.SETTINGS,
)


def simulate(
    rng: np.random.Generator,
    violations: Violations,
    population: int,
    sessions: int,
    occasions: int,
    p: float,
    **settings: Json,
) -> Simulated:
    """Simulate a survey of sessions of equal length. If capture varies, it does so by session."""
    checks.count("sessions", sessions, least=2, most=MAX_SAMPLES)
    lengths = [checks.count("occasions", occasions, least=2, most=checks.MAX_OCCASIONS // sessions)] * sessions
    dynamics = simulation.Dynamics(**settings)
    arguments, truth = simulation.simulate_histories(
        rng, violations, population, lengths, p, dynamics, dynamics.variant(BY_SESSION)
    )
    return Simulated({**arguments, "sessions": lengths}, truth)


def settings_like(survey: JollySurvey, solver: JollySolver, population: int) -> Arguments:
    occasions = max(round(np.mean(survey.lengths)), 2)
    return {"sessions": survey.table.samples, "occasions": occasions, **simulation.dynamics_like(survey, solver)}


class RobustDesign(Model):
    """Pollock's robust design: sessions of closed captures, between which the population is open.

    N is all the animals that were present in any session. Its posterior needs MCMC. A log of captures that has a column
    of sessions needs neither `sessions` nor `days`.

    Parameters
    ----------
    histories : path, DataFrame or array-like
        The capture histories over all the occasions: a path, an open file, a data frame, a 0/1 matrix, or strings such
        as "0110".
    sessions : sequence of int, optional
        The number of occasions in each session. It is needed unless the histories were read with their sessions.
    days : sequence of float, optional
        The day of each session, if the gaps are uneven. Survival is then for one day. If a day is given for each
        occasion, a session takes the mean of its own.
    survival : str, default "constant"
        "constant", "time", or a formula such as "~ sex + time". With any formula, groups are fitted together.
    capture : str, default "constant"
        The same, for the chance of capture on an occasion. It may also be "session", and a formula may use "behaviour".
    entry : str, default "time"
        The same, for the number of recruits. If it is constant, equal shares enter at each session after the first,
        whatever the gaps.
    growth, recruitment : str, optional
        In place of `entry`, a formula for Pradel's growth of the population, or for its recruits for each animal.
    emigration : {"none", "random", "markov"}, optional
        Whether animals may be away for a session, at random or depending on whether they were away for the last. With
        any of these, or "behaviour" in `capture`, the likelihood is given each animal's first session, and has no
        entry.
    leave, stay_away : str, optional
        Formulas for the chances of being away, after a session in which the animal was present, and away. Only
        "markov" has the second. By default they are constant.
    occasion_data : path, DataFrame or dict, optional
        Covariates for the formulas, with a row for each occasion or session in order.
    time_unit : float or {"day", "week", "month", "year"}, optional
        The time that survival and growth are for, if there are days. A number counts days.
    c_hat : float or "auto", optional
        The factor of overdispersion. With "auto" it is the overall test over its degrees of freedom, and at least 1.
    priors : dict, optional
        Priors to use in place of the defaults, by name. The names are "N", "survival", "p", "first_share" (the share of
        N that is present at the first session) and, if entry varies over three sessions or more, "evenness" (the
        concentration of the Dirichlet prior on the later shares). With days, the prior on survival is for one unit of
        time. With formulas, the names are "N" and those of the coefficients.

    Examples
    --------
    >>> import recapture as rc
    >>> voles = {"captures": ["1110", "1000", "0111", "0010", "0011", "1100", "0101"], "counts": [9, 8, 6, 7, 9, 7, 4]}
    >>> rc.RobustDesign(voles, sessions=[2, 2]).data["caught"]
    [34, 35]
    """

    definition = Definition(
        about=ABOUT,
        worded=wording.of_variant,
        series=wording.series,
        inputs=INPUTS,
        has_survival=True,
        has_sessions=True,
        equal_effort=equal_unless_capture_varies,
        takes_formulas=forms.asks_for_formulas,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.ROBUST_DESIGN,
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
        histories: GivenHistories,
        *,
        sessions: Sequence[int] | None = None,
        days: Sequence[float] | None = None,
        survival: str = CONSTANT,
        capture: str = CONSTANT,
        entry: str = BY_TIME,
        growth: str | None = None,
        recruitment: str | None = None,
        emigration: str | None = None,
        leave: str | None = None,
        stay_away: str | None = None,
        occasion_data: object = None,
        time_unit: float | str | None = None,
        c_hat: float | str | None = None,
        priors: GivenPriors = None,
    ) -> None:
        given, of_entry = {"survival": survival, "capture": capture}, choices.of_entry(entry, growth, recruitment)
        emigration = "none" if emigration is None and {BEHAVIOUR, "behavior"} & set(names_in(capture)) else emigration
        given |= _of_emigration(emigration, leave, stay_away) | (of_entry if emigration is None else {})
        if emigration and of_entry != {"entry": BY_TIME}:
            raise InputError(
                "with emigration or behaviour each animal's first session is taken as given, so there is no "
                f"{next(iter(of_entry))} to model"
            )
        formulas = forms.as_formulas(INPUTS, given)
        options = {"emigration": emigration, "occasion_data": occasion_data, "time_unit": time_unit, "c_hat": c_hat}
        captures = _captures_of(as_histories(histories, needs_of(RobustDesign), **given, **options), sessions, days)
        if emigration and len(captures.lengths) < _LEAST_SESSIONS[emigration]:
            raise InputError(
                f"{emigration} emigration needs {_LEAST_SESSIONS[emigration]} sessions, and there are "
                f"{len(captures.lengths)}"
            )
        options["sessions"] = captures.lengths
        if choices.needs_formulas(given | options, len(captures.lengths), "sessions"):
            formulas = choices.with_own_entry(formulas, given, captures)
            survey, arguments, read_warnings = forms.prepare(
                SessionSurvey if emigration else EntrySurvey, captures, formulas, options
            )
            self.definition = _WITH_EMIGRATION if emigration else _WITH_FORMULAS if ENTRY in formulas else _WITH_GROWTH
            super().__init__(survey, arguments, priors, survey.summary(), read_warnings=read_warnings)
        else:
            plain = JollySurvey.of(captures, Variant(survival, capture, entry), time_unit)
            super().__init__(plain, captures.arguments() | given | options, priors, plain.summary())


def _of_emigration(emigration: str | None, leave: str | None, stay_away: str | None) -> dict[str, str]:
    """Return the formulas of the rates that this kind of emigration has, and refuse one for any that it lacks."""
    kind = None if emigration is None else checks.choice("emigration", emigration, EMIGRATION.choices)
    rates = {"random": [LEAVE], "markov": [LEAVE, STAY_AWAY]}.get(kind or "none", [])
    given = {LEAVE: leave, STAY_AWAY: stay_away}
    for name in (name for name, each in given.items() if each is not None and name not in rates):
        raise InputError(f"{name} needs --emigration {'random or markov' if name == LEAVE else 'markov'}")
    return {name: given[name] or CONSTANT for name in rates}


def _captures_of(found: Histories, sessions: object, days: object) -> Captures:
    if sessions is None and found.sessions is None:
        error = LackingError(
            f"these {found.occasions} occasions are not divided into sessions; give the number in each, as in "
            "--sessions 5,5,5, or in a log of captures name their column with --column session=NAME"
        )
        error.flags = ["--sessions", "X,X,..."]
        raise error
    divided = Sessions.of(found, found.sessions if sessions is None else sessions)
    return Captures(found, None, divided.lengths, divided.days(found.days if days is None else days))
