"""The Poisson log-normal mark-resight model, for counts of sightings and marks that may be unknown in number."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import special

from recapture.inference.parameters import Priors
from recapture.inference.priors import Normal, Scale
from recapture.inference.results import Estimate
from recapture.inference.statement import PriorMaker, PyMCModel
from recapture.likelihoods.poisson_lognormal import count_moments, log_seen_and_missed
from recapture.likelihoods.violations import Violations
from recapture.models import equations
from recapture.models.driver.contract import About, Arguments, Definition, Simulated
from recapture.models.model import GivenPriors, Model
from recapture.models.resight.sessions import diagnosis, simulation, solver, wording
from recapture.models.resight.sessions.solver import SightingSolver
from recapture.models.resight.sessions.survey import PoissonSurvey
from recapture.surveys import checks
from recapture.surveys.inputs import BY_SESSION, CONSTANT, Input, setting
from recapture.surveys.readers.layouts import sightings
from recapture.surveys.readers.roles.effort import equal_by_session
from recapture.surveys.resightings import MarkedSightings, as_counts

ABOUT = About(
    name="pne",
    title="Mark-resight, Poisson log-normal",
    sample="{marked_sightings} sightings of identified marked animals, and {unmarked} of unmarked ones",
    catch=("marked_sightings", "unmarked"),
    catch_word="sightings",
    method=(
        "The population was taken as closed within a session, and each animal's sightings as Poisson, with a "
        "log-normal rate."
    ),
    source="McClintock, B. T., White, G. C., Antolin, M. F. & Tripp, D. W. (2009) Biometrics 65: 237-246",
    assumptions=(wording.CLOSED, wording.TYPICAL, "An animal's sightings are independent of one another."),
    no_information="That needs a mark to be seen, or if their number is unknown, seen twice. Make more sightings.",
)
CAPTURE = setting("capture", "choice", "whether the rate of sighting varies", CONSTANT, (CONSTANT, BY_SESSION))
INPUTS = (
    Input("counts", "counts", "sightings of each marked animal in one session"),
    Input("unmarked", "counts", "sightings of unmarked animals in each session"),
    Input("unidentified", "counts", "sightings of marks that were not identified, in each session", required=False),
    Input("marked", "counts", "marks in each session, or 0 if unknown", required=False),
    CAPTURE,
)
T_PROFILE = "t-profile"
TEMPLATE = """session,animal,count
1,A1,3
1,A2,0
1,A3,7
1,A4,1
1,A5,2
1,A6,0
1,A7,4
1,A8,1
1,A9,9
1,A10,2
1,A11,3
1,A12,5
1,unidentified,2
1,unmarked,160
"""


def default_priors(survey: PoissonSurvey) -> Priors:
    marks = {"M": Scale()} if survey.is_unknown.any() else {}
    return {"N": Scale(), **marks, "rate": Scale(), "sigma": Normal(0, 1)}


def statement(survey: PoissonSurvey, prior: PriorMaker) -> PyMCModel:
    """Build the PyMC model: each marked animal's count is Poisson log-normal, and each unmarked total is normal.

    Where the marks are unknown, those seen are binomial out of M. They are then the more sightable ones, which MARK
    leaves aside.
    """
    import pymc as pm

    from recapture.likelihoods.distributions.unequal import PoissonLogNormal, SeenPoissonLogNormal, TotalSightings

    resightings, each_session = survey.sightings, np.ones(survey.sessions, dtype=np.int64)
    with pm.Model(coords=survey.coords, model=None) as model:
        if survey.is_unknown.any():
            M = prior.count("M", below="N", dims=survey.size_dim)
            N = prior.count("N", above=M, dims=survey.size_dim)
            marks = M * each_session
        else:
            N = prior.count("N", lower=survey.shaped_as_size(survey.least_size), dims=survey.size_dim)
            marks = np.array(resightings.marked)
        rate = prior.positive("rate", dims=survey.detection_dim) * each_session
        sigma = prior.positive("sigma")
        for j, is_unknown in enumerate(survey.is_unknown):
            counts = resightings.of_session(j)[:, 0]
            if is_unknown:
                seen = pm.math.exp(log_seen_and_missed(rate[j], sigma)[0])
                pm.Binomial(wording.numbered(survey, j, "distinct"), marks[j], seen, observed=len(counts))
            elif survey.is_unknown.any():
                pm.DiracDelta(wording.numbered(survey, j, "marked"), marks[j], observed=resightings.marked[j])
            if len(counts):
                name, dims = wording.of_session(model, survey, j, "counts", has_occasions=False)
                (SeenPoissonLogNormal if is_unknown else PoissonLogNormal)(
                    name, rate[j], sigma, observed=counts, dims=dims
                )
        mean, variance = count_moments(rate, sigma, np.array(resightings.unidentified, dtype=float) / marks)
        TotalSightings("unmarked", N - marks, mean, variance, observed=resightings.unmarked, dims="session")
    return model


def closed_forms(survey: PoissonSurvey, sighting_solver: SightingSolver, level: float) -> Iterator[Estimate]:
    """Yield the main `joint-mle` rows if the marks are unknown, and then the headline row, `t-profile`."""
    yield from solver.closed_forms(survey, sighting_solver, level)
    if sighting_solver.main in sighting_solver.joint_fit.profiled:
        yield _t_profile(survey, sighting_solver, level)


def _t_profile(survey: PoissonSurvey, sighting_solver: SightingSolver, level: float) -> Estimate:
    """Return the profile interval of the statement's likelihood, widened because sigma is estimated.

    On the scale of log N, each limit's distance from the estimate is multiplied by t / z. Student's t has one degree of
    freedom fewer than there are records of marked animals, from which sigma is estimated. Bowden's interval uses t for
    the same reason.
    """
    found, upper_tail = sighting_solver.joint_profile(sighting_solver.main, level), (1 + level) / 2
    widening = special.stdtrit(max(survey.likelihood.listed.sum() - 1, 1), upper_tail) / special.ndtri(upper_tail)
    limits = np.array([found.lower, found.upper])
    if np.isfinite(found.value):
        limits = np.maximum(found.value * (limits / found.value) ** widening, found.curve.lower)
    return Estimate(sighting_solver.main, T_PROFILE, found.value, found.se, limits[0], limits[1], "profile, by t")


SETTINGS = (
    simulation.MARKED,
    setting("sightings", "count", "expected sightings of all animals in a session", 600),
    setting("sigma", "positive", "SD of the log of the rate among animals", 0.5),
    setting("marks", "choice", "whether their number is known", "known", ("known", "unknown")),
    simulation.SESSIONS,
    simulation.UNREAD,
)


def simulate(
    rng: np.random.Generator,
    violations: Violations,
    population: int,
    marked: int,
    sightings: int,
    sigma: float,
    marks: str,
    sessions: int,
    unread: float,
    capture: str = CONSTANT,
) -> Simulated:
    simulation.check_design(population, marked, sessions, unread)
    median = sightings / population / (1 if violations.sightability_cv else np.exp(sigma**2 / 2))
    weights = [simulation.sightability(rng, violations, population, marked, sigma) for _ in range(sessions)]
    counts = rng.poisson(
        np.minimum(median * np.transpose(weights), 1e12) * violations.present(rng, (population, sessions))
    )
    overlooked = violations.overlooked(rng, counts[:marked])
    counts[:marked] -= overlooked
    read = rng.binomial(counts[:marked], 1 - unread)
    survey = {
        "counts": read,
        "unmarked": counts[marked:].sum(axis=0) + overlooked.sum(axis=0),
        "unidentified": (counts[:marked] - read).sum(axis=0),
        "marked": marked if marks == "known" else 0,
        "capture": capture,
    }
    return Simulated(survey, simulation.truth(sessions, N=population, M=marked))


def settings_like(survey: PoissonSurvey, solver: SightingSolver, population: int) -> Arguments:
    resightings = survey.sightings
    sightings = (
        np.nansum(resightings.records) + sum(resightings.unidentified) + sum(resightings.unmarked)
    ) / survey.sessions
    marks = "unknown" if survey.is_unknown.any() else "known"
    return simulation.settings_like(survey, solver, population) | {"sightings": round(sightings), "marks": marks}


class PNE(Model):
    """The Poisson log-normal mark-resight model, for counts of sightings and marks that may be unknown in number.

    `rate` is the mean sightings of an animal in a session, and `sigma` the SD of the log of the animals' own rates.

    Parameters
    ----------
    counts : iterable of int or of sequences
        Each marked animal's sightings: one number, or one for each session, with None for a session that it was not in.
    unmarked : int or sequence of int
        The sightings of unmarked animals in each session.
    unidentified : int or sequence of int, optional
        The sightings of marks that were not identified, in each session.
    marked : int or sequence of int, optional
        The number of marks in each session, or one number for all; 0 means unknown. If it is left out, the marks are
        taken as known in a session where a count of 0 is listed, and otherwise as unknown.
    capture : str, default "constant"
        How `rate` varies: "constant" or "session".
    priors : dict, optional
        Priors by name, in place of the defaults: 1/N on "N", 1/rate on "rate", half-normal(1) on "sigma", and 1/M on
        "M", the number of marks, if that is unknown.

    Examples
    --------
    >>> import recapture as rc
    >>> badgers = rc.PNE([1, 1, 2, 3, 5, 5, 5, 6, 6, 7, 7, 9, 11], unmarked=39)
    >>> badgers.data["marked"], round(badgers.profile().value)
    ('unknown', 21)
    """

    definition = Definition(
        about=ABOUT,
        worded=wording.of_variant,
        series=wording.series,
        inputs=INPUTS,
        equal_effort=equal_by_session,
        layout=sightings.COUNTS,
        template=TEMPLATE,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.PNE,
        solver=SightingSolver,
        closed_forms=closed_forms,
        derived=solver.derived,
        tests=diagnosis.tests,
        cautions=diagnosis.cautions,
        headline=T_PROFILE,
        charts=diagnosis.charts,
        simulator=simulation.simulator(SETTINGS, simulate, settings_like),
    )

    def __init__(
        self,
        counts: Iterable[int | Sequence[float | None]],
        unmarked: int | Sequence[int],
        *,
        unidentified: int | Sequence[int] | None = None,
        marked: int | Sequence[int] | None = None,
        capture: str = CONSTANT,
        priors: GivenPriors = None,
    ) -> None:
        listed = as_counts(counts)
        resightings = MarkedSightings.of_counts(listed, unmarked, unidentified, marked)
        survey = PoissonSurvey(resightings, checks.choice("capture", capture, CAPTURE.choices))
        arguments = {
            "counts": listed,
            "unmarked": resightings.unmarked,
            "unidentified": resightings.unidentified,
            "marked": resightings.marked,
        }
        varies = {"capture": capture} if survey.sessions > 1 else {}
        super().__init__(survey, arguments | {"capture": capture}, priors, survey.summary() | varies)
