"""The logit-normal mark-resight model, in which animals differ in sightability (McClintock et al. 2009)."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from recapture.inference.parameters import Priors
from recapture.inference.priors import Beta, Normal, Scale
from recapture.inference.statement import PriorMaker, PyMCModel
from recapture.likelihoods.arrays import logit
from recapture.likelihoods.logit_normal import SYMBOLIC_REFINEMENT
from recapture.likelihoods.logit_sightings import sighting_moments
from recapture.likelihoods.violations import Violations, check_listable
from recapture.models import equations
from recapture.models.driver.contract import About, Arguments, Definition, Simulated
from recapture.models.model import GivenPriors, Model
from recapture.models.resight.flights import COUNTED_ONCE
from recapture.models.resight.sessions import diagnosis, simulation, solver, wording
from recapture.models.resight.sessions.solver import SightingSolver
from recapture.models.resight.sessions.survey import LogitSurvey
from recapture.surveys import checks
from recapture.surveys.inputs import BY_SESSION, BY_TIME, CONSTANT, Input, setting
from recapture.surveys.readers.layouts import sightings
from recapture.surveys.readers.roles.effort import equal_by_session_and_occasion
from recapture.surveys.resightings import MarkedSightings, as_history_strings

ABOUT = About(
    name="lne",
    title="Mark-resight, logit-normal",
    sample="{marked_sightings} sightings of identified marked animals, and {unmarked} of unmarked ones",
    catch=("marked_sightings", "unmarked"),
    catch_word="sightings",
    method=(
        "The population was taken as closed within a session, and the logit of each animal's chance of being seen as "
        "normal."
    ),
    source="McClintock, B. T., White, G. C., Burnham, K. P. & Pryde, M. A. (2009) in Modeling Demographic Processes in "
    "Marked Populations, Springer: 271-289",
    assumptions=(wording.CLOSED, "The number of marked animals is known.", wording.TYPICAL, COUNTED_ONCE),
)
CAPTURE = setting("capture", "choice", "whether sightability varies", CONSTANT, (CONSTANT, BY_SESSION, BY_TIME))
INPUTS = (
    Input("histories", "histories", "each marked animal's sightings, those never seen included"),
    Input("unmarked", "counts", "sightings of unmarked animals, in each session or on each occasion"),
    Input(
        "sessions",
        "counts",
        "occasions in each session, unless FILE has a column for it",
        required=False,
        is_column=False,
    ),
    Input("unidentified", "counts", "marks seen but not identified, on each occasion", required=False),
    Input("marked", "counts", "marks in each session, if FILE leaves out some that were never seen", required=False),
    CAPTURE,
)
TEMPLATE = """animal,y1,y2,y3,y4
A1,1,1,0,1
A2,0,0,0,0
A3,0,1,0,0
A4,1,1,1,1
A5,0,0,1,0
A6,1,0,1,0
A7,0,0,0,0
A8,0,1,1,1
A9,1,0,0,0
A10,0,0,0,1
A11,1,1,0,0
A12,0,0,1,0
unidentified,0,1,0,0
unmarked,21,26,19,24
"""


def default_priors(survey: LogitSurvey) -> Priors:
    return {"N": Scale(), "p": Beta(1, 1), "sigma": Normal(0, 1.5)}


def statement(survey: LogitSurvey, prior: PriorMaker) -> PyMCModel:
    """Build the PyMC model: each marked animal's history is logit-normal, and each unmarked total is normal."""
    import pymc as pm

    from recapture.likelihoods.distributions.unequal import SightingHistory, TotalSightings

    resightings = survey.sightings
    with pm.Model(coords=survey.coords, model=None) as model:
        N = prior.count("N", lower=survey.shaped_as_size(survey.least_size), dims=survey.size_dim)
        p = (prior.chance("p", dims=survey.detection_dim) * np.ones(len(survey.applies_to)))[survey.element_of]
        sigma = prior.positive("sigma")
        moments = []
        for j, span in enumerate(resightings.spans):
            if resightings.marked[j]:
                name, dims = wording.of_session(model, survey, j, "sightings", has_occasions=True)
                SightingHistory(name, p[span], sigma, observed=resightings.of_session(j), dims=dims)
            unread_share = np.array(resightings.unidentified[span]) / max(resightings.marked[j], 1)
            moments.append(
                sighting_moments(logit(p[span]), sigma, np.ones(len(unread_share)), unread_share, SYMBOLIC_REFINEMENT)
            )
        mean, variance = (pm.math.stack(each) for each in zip(*moments))
        TotalSightings(
            "unmarked", N - np.array(resightings.marked), mean, variance, observed=resightings.unmarked, dims="session"
        )
    return model


SETTINGS = (
    simulation.MARKED,
    setting("occasions", "count", "sighting occasions in a session", 6),
    setting("p", "share", "median chance that an animal is seen on an occasion", 0.4),
    setting("sigma", "positive", "SD of its logit among animals", 0.7),
    simulation.SESSIONS,
    simulation.UNREAD,
)


def simulate(
    rng: np.random.Generator,
    violations: Violations,
    population: int,
    marked: int,
    occasions: int,
    p: float,
    sigma: float,
    sessions: int,
    unread: float,
    capture: str = CONSTANT,
) -> Simulated:
    simulation.check_design(population, marked, sessions, unread)
    check_listable(population * checks.count("occasions", occasions, least=2, most=checks.MAX_OCCASIONS // sessions))
    seen, unmarked = [], []
    for _ in range(sessions):
        odds = simulation.sightability(rng, violations, population, marked, sigma)[:, None] * p / (1 - p)
        if violations.away:  # for the whole session, where `presence` is by occasion
            odds *= rng.random((population, 1)) >= violations.away
        is_present = replace(violations, away=0.0).present(rng, (population, occasions))
        is_seen = is_present & (rng.random((population, occasions)) < odds / (1 + odds))
        seen.append(is_seen[:marked] & (violations.overlooked(rng, is_seen[:marked]) == 0))
        unmarked.append(is_seen.sum() - seen[-1].sum())
    is_unread = np.hstack(seen) & (rng.random((marked, occasions * sessions)) < unread)
    survey = {
        "histories": np.hstack(seen) & ~is_unread,
        "unmarked": unmarked,
        "sessions": [occasions] * sessions,
        "unidentified": is_unread.sum(axis=0),
        "capture": capture,
    }
    return Simulated(survey, simulation.truth(sessions, N=population))


def settings_like(survey: LogitSurvey, solver: SightingSolver, population: int) -> Arguments:
    shared, p = simulation.settings_like(survey, solver, population), solver.joint_fit.point.detection.mean()
    return shared | {"occasions": max(survey.sightings.lengths), "p": float(np.clip(p, 1e-6, 1 - 1e-6))}


class LNE(Model):
    """The logit-normal mark-resight model, for known marks and occasions on which no animal is counted twice.

    `p` is the median chance that an animal is seen on an occasion, and `sigma` the SD of its logit among animals.

    Parameters
    ----------
    histories : iterable of str or of sequences
        Each marked animal's sightings, such as "0110", with dots (or None) for a session that it was not in.
    unmarked : int or sequence of int
        The sightings of unmarked animals, in each session or on each occasion.
    sessions : sequence of int, optional
        The number of occasions in each session. By default all the occasions form one session.
    unidentified : int or sequence of int, optional
        The sightings of marks that were not identified, in each session or on each occasion.
    marked : int or sequence of int, optional
        The number of marks in each session, or one number for all. It adds the animals that were never seen and are not
        listed.
    capture : str, default "constant"
        How `p` varies: "constant", "session" or "time" (by occasion).
    priors : dict, optional
        Priors by name, in place of the defaults: 1/N on "N", uniform on "p", and half-normal(1.5) on "sigma".

    Examples
    --------
    >>> import recapture as rc
    >>> sheep = rc.LNE(["1101", "0000", "0100", "1111", "0010", "1010"] * 4, unmarked=180)
    >>> round(sheep.profile().value)
    121
    """

    definition = Definition(
        about=ABOUT,
        worded=wording.of_variant,
        series=wording.series,
        inputs=INPUTS,
        equal_effort=equal_by_session_and_occasion,
        layout=sightings.HISTORIES,
        template=TEMPLATE,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.LNE,
        solver=SightingSolver,
        derived=solver.derived,
        tests=diagnosis.tests,
        cautions=diagnosis.cautions,
        charts=diagnosis.charts,
        simulator=simulation.simulator(SETTINGS, simulate, settings_like),
    )

    def __init__(
        self,
        histories: Iterable[str | Sequence[float | None]],
        unmarked: int | Sequence[int],
        *,
        sessions: Sequence[int] | None = None,
        unidentified: int | Sequence[int] | None = None,
        marked: int | Sequence[int] | None = None,
        capture: str = CONSTANT,
        priors: GivenPriors = None,
    ) -> None:
        listed = as_history_strings(histories)
        resightings = MarkedSightings.of_histories(listed, unmarked, sessions, unidentified, marked)
        survey = LogitSurvey(resightings, checks.choice("capture", capture, CAPTURE.choices))
        arguments = {
            "histories": listed,
            "unmarked": resightings.unmarked,
            "sessions": resightings.lengths,
            "marked": resightings.marked,
        }
        arguments |= {"unidentified": np.asarray(unidentified).tolist(), "capture": capture}
        super().__init__(survey, arguments, priors, survey.summary() | {"capture": capture})
