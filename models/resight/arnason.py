"""Population size and the number of marks together, from sightings (Arnason, Schwarz & Gerrard 1991)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from recapture.estimators import arnason
from recapture.estimators.arnason import Case
from recapture.inference.parameters import Priors
from recapture.inference.priors import Scale
from recapture.inference.results import Caution, Estimate, note
from recapture.inference.statement import PriorMaker, PyMCModel, design
from recapture.inference.summaries import profile_row, row
from recapture.likelihoods.departures import MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS
from recapture.likelihoods.occupancy import draw_counts
from recapture.likelihoods.violations import Violations
from recapture.models import equations
from recapture.models.driver.contract import (
    About,
    AcrossSites,
    Arguments,
    Definition,
    Simulated,
    Simulator,
    Tested,
    explained,
    named_test,
)
from recapture.models.known_marks import CLOSED, ENOUGH_RECAPTURES, MARKS_KEPT, MARKS_TYPICAL, check_marks
from recapture.models.model import GivenPriors, Model
from recapture.models.resight.arnason_solver import OccupancySolver
from recapture.output.chart import Chart
from recapture.surveys.inputs import Input, setting
from recapture.surveys.sightings import Sightings

ABOUT = About(
    name="arnason",
    title="Sightings when the number of marks is unknown",
    sample="{sightings} sightings, of which {marked_sightings} were of {distinct} different marked animals",
    catch=("sightings",),
    catch_word="sightings",
    method=(
        "The population was taken as closed, and the number of marks in it as unknown. The sightings of marks were "
        "binomial, and the number of different marks seen had the occupancy distribution."
    ),
    source="Arnason, A. N., Schwarz, C. J. & Gerrard, J. M. (1991) Journal of Wildlife Management 55: 718-730",
    assumptions=(CLOSED, MARKS_KEPT, MARKS_TYPICAL, "Each marked animal that is seen is identified without error."),
    no_information="That needs at least two different marked animals, and one of them seen twice. Make more sightings.",
)
INPUTS = (
    Input("sightings", "count", "all sightings, marked and unmarked (n)", example=107),
    Input("marked_sightings", "count", "sightings of marked animals (m)", required=False, example=7),
    Input("distinct", "count", "different marked animals seen (m')", required=False, example=3),
    Input(
        "frequencies",
        "counts",
        "marked animals seen once, twice, ...",
        required=False,
        ordered=True,
        tallies="animals by times",
    ),
    Input("released", "count", "marks ever released", required=False, example=56),
    Input("classes", "counts", "upper ends of the classes of the fit test", required=False),
)
_MOST_TALLIED = 1000  # sightings of one animal in a simulated survey
_FEW_MARKS = 5
_UNEQUAL = (
    "marked animals are not equally sightable, so M and N are too low and the intervals too narrow. Try pne, which "
    "allows for that; or bowden or lne, if the marks alive are known."
)


def default_priors(survey: Sightings) -> Priors:
    return {"N": Scale(), "M": Scale()}


def statement(survey: Sightings, prior: PriorMaker) -> PyMCModel:
    """Build the PyMC model: binomial marked sightings, which fall at random among the M marked animals."""
    import pymc as pm

    from recapture.likelihoods.distributions.sightings import Occupancy

    with pm.Model(model=None) as model:
        sightings = design("sightings", survey.sightings)
        M = prior.count("M", upper=survey.released, below="N")
        N = prior.count("N", above=M)
        m = pm.Binomial("marked_sightings", n=sightings, p=M / N, observed=survey.marked_sightings)
        Occupancy("distinct", marks=M, sightings=m, observed=survey.distinct)
        if survey.released:
            pm.Deterministic("survival", M / survey.released)
    return model


def closed_forms(survey: Sightings, solver: OccupancySolver, level: float) -> Iterator[Estimate]:
    """Yield the paper's estimates of N and M. Which of them exist depends on the paper's case for these data."""
    n, m, seen = survey.statistics
    if solver.case in (Case.NO_MARKS, Case.ONE_ANIMAL):
        yield from (Estimate(quantity, "mle", None) for quantity in "NM")
    if solver.case == Case.ONE_ANIMAL:
        yield Estimate("N", "admissible", n / m)
        yield Estimate("M", "admissible", 1)
    if solver.case == Case.ESTIMABLE:
        best = arnason.maximum_likelihood(n, m, seen)
        for quantity, figure in (("N", best.N), ("M", best.M)):
            found = profile_row(quantity, solver.profile(quantity, level))
            if found.se is None:  # at the least N, where the curve gives no curvature
                yield replace(found, se=figure.se)
        marks = solver.profile("M", level)
        M, lower, upper = (
            arnason.admissible(x, seen, survey.released) for x in (best.M.value, marks.lower, marks.upper)
        )
        yield row("N", "cube-root", arnason.cube_root(best.N, level), "cube-root")
        yield Estimate("N", "admissible", M * n / m)
        # The profile keeps N above M, which the paper's estimate need not, so with few unmarked it can miss that.
        yield Estimate("M", "admissible", M, None, min(lower, M), max(upper, M), "profile")


def survival_and_covariance(
    survey: Sightings, solver: OccupancySolver, rows: Sequence[Estimate], level: float
) -> Iterator[Estimate]:
    """Yield survival, M / released, for each row of M if the releases are known; and the covariance of N and M."""
    if released := survey.released:
        for M in (each for each in rows if each.quantity == "M"):
            value, se, lower, upper = (None if x is None else x / released for x in (M.value, M.se, M.lower, M.upper))
            yield Estimate("survival", M.method, value, se, lower, upper, M.interval)
    if solver.case == Case.ESTIMABLE:
        yield Estimate("cov(N,M)", "mle", arnason.maximum_likelihood(*survey.statistics).covariance)


def tests(survey: Sightings, solver: OccupancySolver) -> Iterator[Tested]:
    """Yield the tests of equal sightability, which need the frequencies and a finite estimate."""
    if survey.frequencies and solver.case == Case.ESTIMABLE:
        classes = survey.classes or arnason.pooled_classes(survey.frequencies)
        if survey.classes or len(classes) >= 2:
            test = named_test("sighting-frequencies", arnason.fit_test(survey.frequencies, classes))
            yield Tested(test, _UNEQUAL)
        too_even = (
            "the marked animals were seen too nearly equally often, as when each is counted once a visit. M and N are "
            "then too high, as under pne. Try jhe or lne, if the marks alive are known, or m0 on the marked animals' "
            "histories for M."
        )
        yield from explained("sighting-spread", arnason.spread_test(survey.frequencies), _UNEQUAL, if_low=too_even)


def cautions(survey: Sightings, solver: OccupancySolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Note an estimate of M that is absent or impossible, and warn of a survey below the paper's design criteria."""
    _, m, seen = survey.statistics
    advice = "Report the posterior, which uses only possible values, or the paper's admissible estimate."
    if solver.case == Case.ONE_ANIMAL:
        yield note("inadmissible", f"With one marked animal seen, the likelihood has no maximum. {advice}")
    if solver.case != Case.ESTIMABLE:
        return
    M = arnason.marks(m, seen)
    if abs(arnason.admissible(M, seen, survey.released) - M) > 1e-9 * M:
        bound = f"fewer than the {seen} seen" if seen > M else f"more than the {survey.released} released"
        yield note("inadmissible", f"The likelihood peaks at {M:.2f} marks, {bound}. {advice}")
    if not arnason.design_criteria(m, seen):
        yield Caution(
            "few-recaptures",
            "Arnason et al. ask for over 5 different marked animals, seen over twice each on average; "
            f"here {seen} were seen {m} times. Point estimates may be biased, so report an interval.",
            serious=m - seen < ENOUGH_RECAPTURES or seen <= _FEW_MARKS,
        )


def charts(survey: Sightings, solver: OccupancySolver) -> Iterator[Chart]:
    from recapture.output.plots import counts, likelihood

    if solver.case == Case.ESTIMABLE:
        yield likelihood.contours(
            solver.likelihood.kernel, solver.profile, survey.distinct, survey.released or math.inf
        )
        if observed := survey.frequencies:
            times = np.arange(1, len(observed) + 1)
            yield counts.frequencies(
                times, np.array(observed), arnason.expected_frequencies(observed, times.tolist())[:-1]
            )


SETTINGS = (setting("marked", "count", "marked animals alive", 12), setting("sightings", "count", "sightings", 100))


def simulate(
    rng: np.random.Generator, violations: Violations, population: int, marked: int, sightings: int
) -> Simulated:
    check_marks(marked, population)
    if violations.ideal:
        counts = draw_counts(rng, population, marked, sightings)
    else:
        counts = violations.sightings(rng, population, marked, sightings)[:marked]
        counts -= violations.overlooked(rng, counts)
    survey = {"sightings": sightings, "marked_sightings": counts.sum(), "distinct": np.count_nonzero(counts)}
    if 0 < counts.max(initial=0) <= _MOST_TALLIED:
        survey["frequencies"] = np.bincount(counts)[1:]
    return Simulated(survey, {"N": population, "M": marked})


def settings_like(survey: Sightings, solver: OccupancySolver, population: int) -> Arguments:
    n, m, seen = survey.statistics
    return {"sightings": n, "marked": max(round(population * m / max(n, 1)), seen, 1)}


class Arnason(Model):
    """The population N and the number of marks alive M, estimated together from sightings (Arnason et al. 1991).

    Parameters
    ----------
    sightings : int
        All the sightings, of marked and unmarked animals.
    marked_sightings : int, optional
        The sightings that were of marked animals. It is required unless `frequencies` is given.
    distinct : int, optional
        The number of different marked animals seen. It is required unless `frequencies` is given.
    frequencies : sequence of int, optional
        The numbers of marked animals seen once, twice, and so on. They allow the tests of fit.
    released : int, optional
        The marks ever put out. It bounds M, and gives an estimate of survival.
    classes : sequence of int, optional
        The upper ends of the classes of the test of fit, which are otherwise pooled automatically.
    priors : dict, optional
        Priors by name, in place of the defaults: 1/N on "N", and 1/M on "M".

    Examples
    --------
    >>> import recapture as rc
    >>> eagles = rc.Arnason(sightings=107, marked_sightings=7, distinct=3, released=56)
    >>> round(float(eagles.posterior("M").density(3)), 4)
    0.5726
    """

    definition = Definition(
        about=ABOUT,
        across_sites=AcrossSites(companions=("M",)),
        inputs=INPUTS,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.ARNASON,
        solver=OccupancySolver,
        closed_forms=closed_forms,
        derived=survival_and_covariance,
        tests=tests,
        cautions=cautions,
        headline="posterior",
        charts=charts,
        simulator=Simulator(
            SETTINGS,
            simulate,
            settings_like,
            departures={UNEQUAL_ANIMALS: "low", MARKS_LOST: "high", TRAP_RESPONSE: "low"},
        ),
    )

    def __init__(
        self,
        sightings: int,
        marked_sightings: int | None = None,
        distinct: int | None = None,
        *,
        frequencies: Sequence[int] | None = None,
        released: int | None = None,
        classes: Sequence[int] | None = None,
        priors: GivenPriors = None,
    ) -> None:
        survey = Sightings.of(sightings, marked_sightings, distinct, frequencies, released, classes)
        super().__init__(survey, vars(survey), priors)
