"""Mark-resight when animals move on and off the area (White 1996, equation 2)."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from recapture.inference.parameters import Priors
from recapture.inference.priors import Beta, Scale, require
from recapture.inference.results import Caution, Estimate
from recapture.inference.statement import PriorMaker, PyMCModel, as_parameter, design, numbered
from recapture.likelihoods.departures import MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS
from recapture.likelihoods.hypergeometric import Hypergeometric
from recapture.likelihoods.movement import Movement
from recapture.likelihoods.violations import Violations
from recapture.models import equations
from recapture.models.driver import outliers
from recapture.models.driver.contract import About, Arguments, Definition, Simulated, Simulator, Tested
from recapture.models.known_marks import MARKS_KEPT, MARKS_TYPICAL, few_recaptures, marked_share_tests
from recapture.models.model import GivenPriors, Model
from recapture.models.resight import flights
from recapture.models.resight.iejhe_solver import MovementSolver
from recapture.surveys.inputs import Input
from recapture.surveys.samples import Resightings

ABOUT = About(
    name="iejhe",
    title="Mark-resight with movement on and off the area",
    sample=(
        "{marked_seen} sightings of marked animals and {unmarked_seen} of unmarked ones, on {marked_seen:n} occasions"
    ),
    catch=("marked_seen", "unmarked_seen"),
    catch_word="sightings",
    method=(
        "The animals on the area on each occasion were taken as a binomial share of a closed population, and the "
        "marked animals seen among them as hypergeometric."
    ),
    source=f"{flights.WHITE}, equation 2",
    assumptions=(
        "No animal is born or dies, though animals may move on and off the area between occasions.",
        "The number of marked animals on the area is known on every occasion, and they move as the others do.",
        MARKS_KEPT,
        MARKS_TYPICAL,
        flights.COUNTED_ONCE,
    ),
)
INPUTS = (
    Input("marked_total", "counts", "marks in the whole population", example=(25,) * 4, shared=True),
    *flights.INPUTS,
)


def default_priors(survey: Resightings) -> Priors:
    # N is learnt through 1 / presence, whose posterior mean under Beta(a, b) is (T + a + b - 1) / (M + a - 1).
    # That is T / M only near Beta(1, 0); a uniform prior adds 1 / T to the estimate however many the occasions.
    return {"N": Scale(), "presence": Beta(1, 0.1)}


def statement(survey: Resightings, prior: PriorMaker) -> PyMCModel:
    """Build the PyMC model, in which the animals on the area on each occasion are beta-binomial out of N.

    Given those, the marks on the area are binomial, and the marks seen are hypergeometric.
    """
    import pymc as pm

    from recapture.likelihoods.distributions.sightings import Resighted

    presence = require(Beta, prior.priors, "presence")
    known = int(np.add(survey.marked_total, survey.unmarked_seen).max())
    # A sampler begins with the mean share absent. That must leave some away, and room for all who were seen.
    share = presence.alpha / (presence.alpha + presence.beta)
    prior = prior.starting(N=max(prior.starts["N"], (known + 1) / share, 1 / (1 - share)))
    with pm.Model(coords={"occasion": numbered(len(survey.seen))}, model=None) as model:
        marked_total = design("marked_total", survey.marked_total, dims="occasion")
        seen = design("seen", survey.seen, dims="occasion")
        N = prior.count("N", lower=max(known, 1))
        absent = pm.BetaBinomial("absent", n=N, alpha=presence.beta, beta=presence.alpha, dims="occasion")
        present = pm.Deterministic("present", N - as_parameter(absent), dims="occasion")
        pm.Deterministic("N_mean", present.mean())
        marked = pm.Binomial("marked", n=marked_total, p=present / N, observed=survey.marked, dims="occasion")
        Resighted("marked_seen", present, marked, seen, observed=survey.marked_seen, dims="occasion")
    return model


def animals_present(
    survey: Resightings, solver: MovementSolver, rows: Sequence[Estimate], level: float
) -> Iterator[Estimate]:
    """Yield the maximum-likelihood number of animals on the area on each occasion, if N has a finite estimate."""
    N = rows[0].value
    if N is not None and math.isfinite(N):
        for occasion, present in enumerate(solver.best_present(np.array([N])).values["present"][0], 1):
            yield Estimate(f"N[{occasion}]", "mle", present)


def tests(survey: Resightings, solver: MovementSolver) -> Iterator[Tested]:
    """Test the share of marks among the animals seen on each occasion.

    If the marked move as the others do, those seen are a random sample of the whole population.
    """
    samples = Hypergeometric(survey.marked_total, survey.seen, survey.marked_seen)
    N = solver.profile("N").value
    return marked_share_tests(samples, N, flights.IF_UNEVEN, "Try jackson-positive.", replacement=False)


def cautions(survey: Resightings, solver: MovementSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Warn of too few resightings, and of an outlying occasion that moves the estimate."""

    def size_from(kept: np.ndarray) -> float:
        return make_solver(flights.select_occasions(survey, kept), default_priors(survey)).profile("N").value

    yield from few_recaptures(sum(survey.marked_seen))
    samples = Hypergeometric(survey.marked_total, survey.seen, survey.marked_seen)
    yield from outliers.occasion_cautions(samples, size_from, flights.IF_OUTLYING, replacement=False)


def make_solver(survey: Resightings, priors: Priors) -> MovementSolver:
    return MovementSolver(Movement(survey.marked_total, survey.seen, [survey.marked, survey.marked_seen]), priors)


def simulate(
    rng: np.random.Generator, violations: Violations, population: int, marked: int, occasions: int, p: float
) -> Simulated:
    counts, present = flights.simulate_counts(rng, violations, population, marked, occasions, p)
    return Simulated({**counts, "marked_total": marked}, {"N": population, "N_mean": present.mean()})


def settings_like(survey: Resightings, solver: MovementSolver, population: int) -> Arguments:
    presence = sum(survey.marked) / max(sum(survey.marked_total), 1)
    return {**flights.settings_like(survey, solver, population), "presence": presence}


class IEJHE(Model):
    """The joint hypergeometric estimator of mark-resight, for animals that move on and off the area (White 1996).

    N is the whole population that uses the area, `N[i]` those on it on occasion i, and `N_mean` their mean. The exact
    posterior is of N alone; MCMC gives the others.

    Parameters
    ----------
    marked_total : int or sequence of int
        The marks in the whole population on each occasion, or one number if it never changes.
    marked : int or sequence of int
        The marks on the area on each occasion, or one number if it never changes.
    marked_seen : sequence of int
        The marked animals seen on each occasion.
    unmarked_seen : sequence of int
        The unmarked animals seen on each occasion.
    priors : dict, optional
        Priors by name, in place of the defaults: 1/N on "N", and beta(1, 0.1) on "presence", the chance of being on the
        area on each occasion. The prior on "presence" must be a beta.

    Examples
    --------
    >>> import recapture as rc
    >>> sheep = rc.IEJHE(marked_total=25, marked=[22, 24, 19], marked_seen=[12, 9, 10], unmarked_seen=[61, 48, 45])
    >>> round(sheep.profile("N_mean").value)
    129
    """

    definition = Definition(
        about=ABOUT,
        inputs=INPUTS,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.IEJHE,
        solver=make_solver,
        derived=animals_present,
        tests=tests,
        cautions=cautions,
        simulator=Simulator(
            flights.SETTINGS,
            simulate,
            settings_like,
            Violations(presence=0.85),
            departures={UNEQUAL_ANIMALS: "little", MARKS_LOST: "high", TRAP_RESPONSE: "low"},
            largest_sample=lambda survey: max(*survey.marked_total, *survey.seen),
        ),
    )

    def __init__(
        self,
        marked_total: int | Sequence[int],
        marked: int | Sequence[int],
        marked_seen: Sequence[int],
        unmarked_seen: Sequence[int],
        *,
        priors: GivenPriors = None,
    ) -> None:
        survey = Resightings.of(marked_total, marked, marked_seen, unmarked_seen)
        super().__init__(survey, vars(survey), priors)
