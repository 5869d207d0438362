"""Sessions of closed captures, between which the population is open (Pollock 1982)."""

from collections.abc import Sequence

import numpy as np

from recapture.inference.results import Json
from recapture.inference.statement import PriorMaker, PyMCModel, design
from recapture.likelihoods import robust_design
from recapture.likelihoods.departures import AWAY, FALLING_CAPTURE, MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS
from recapture.likelihoods.violations import Violations
from recapture.models import equations
from recapture.models.driver.contract import About, Arguments, Definition, Simulated, Simulator
from recapture.models.model import GivenPriors, Model, needs_of
from recapture.models.open.jolly import diagnosis, estimates, simulation, wording
from recapture.models.open.jolly.solver import JollySolver, default_priors
from recapture.models.open.jolly.survey import ENTRY, SURVIVAL, JollySurvey, checked_variant
from recapture.models.open.jolly_seber import add_open_population, statement_coords
from recapture.surveys import checks
from recapture.surveys.errors import LackingError
from recapture.surveys.inputs import BY_SESSION, BY_TIME, CONSTANT, HISTORIES, SESSIONS, Input, setting
from recapture.surveys.readers.roles.effort import equal_unless_capture_varies
from recapture.surveys.readers.surveys import GivenHistories, as_histories
from recapture.surveys.releases import MAX_SAMPLES, ReleaseTable, Sessions

_NO_ABSENCE = "Temporary emigration is not modelled: every animal alive is taken to be there to be caught."
ABOUT = About(
    name="robust-design",
    title="Open population sampled in closed sessions",
    source=f"Pollock, K. H. (1982) Journal of Wildlife Management 46: 752-757; between sessions, {wording.JOLLY_SEBER}",
    assumptions=("No animal is born, dies, arrives or leaves within a session.", _NO_ABSENCE, *wording.ASSUMPTIONS),
    remarks=(*wording.REMARKS, f"Here t counts sessions, and p is for one occasion. {_NO_ABSENCE}"),
    size_in_words=wording.EVER_PRESENT,
    lead_chart="population",
)
CAPTURE = setting("capture", "choice", "how the chance of capture varies", CONSTANT, (CONSTANT, BY_SESSION, BY_TIME))
INPUTS = (
    SESSIONS,
    Input("days", "dates", "the day of each session, if uneven", required=False, is_column=False),
    SURVIVAL,
    CAPTURE,
    ENTRY,
    HISTORIES,
)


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
    survival : {"constant", "time"}, default "constant"
        Whether survival varies from one gap between sessions to another.
    capture : {"constant", "session", "time"}, default "constant"
        Whether the chance of capture on an occasion is constant, varies by session, or varies by occasion.
    entry : {"constant", "time"}, default "time"
        Whether the number of recruits varies. If it is constant, equal shares enter at each session after the first,
        whatever the gaps.
    priors : dict, optional
        Priors to use in place of the defaults, by name. The names are "N", "survival", "p", "first_share" (the share of
        N that is present at the first session) and, if entry varies over three sessions or more, "evenness" (the
        concentration of the Dirichlet prior on the later shares). With days, the prior on survival is for one day.

    Examples
    --------
    >>> import recapture as rc
    >>> voles = {"captures": ["1110", "1000", "0111", "0010", "0011", "1100", "0101"], "counts": [9, 8, 6, 7, 9, 7, 4]}
    >>> rc.RobustDesign(voles, sessions=[2, 2]).data["caught"]
    [34, 35]
    """

    definition = Definition(
        about=ABOUT,
        inputs=INPUTS,
        has_survival=True,
        has_sessions=True,
        equal_effort=equal_unless_capture_varies,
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
            departures={
                UNEQUAL_ANIMALS: "low",
                MARKS_LOST: "high",
                FALLING_CAPTURE: "little",
                TRAP_RESPONSE: "low",
                AWAY: "low",
            },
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
        priors: GivenPriors = None,
    ) -> None:
        variant = checked_variant(survival, capture, entry, CAPTURE)
        found = as_histories(histories, needs_of(RobustDesign), capture=capture)
        if sessions is None and found.sessions is None:
            error = LackingError(
                f"these {found.occasions} occasions are not divided into sessions; give the number in each, as in "
                "--sessions 5,5,5, or in a log of captures name their column with --column session=NAME"
            )
            error.flags = ["--sessions", "X,X,..."]
            raise error
        divided = Sessions.of(found, found.sessions if sessions is None else sessions)
        merged, checked = divided.merged(), divided.days(found.days if days is None else days)
        survey = JollySurvey(ReleaseTable.from_histories(merged, checked), variant, merged, divided)
        arguments = {"histories": found, "sessions": divided.lengths, "days": checked}
        super().__init__(survey, arguments | variant._asdict(), priors, survey.summary())
