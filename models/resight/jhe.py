"""The joint hypergeometric estimator of mark-resight (White 1996, equation 1)."""

from collections.abc import Iterator, Sequence

import numpy as np

from recapture.inference.parameters import Priors
from recapture.inference.results import Caution, Estimate
from recapture.inference.statement import PriorMaker, PyMCModel, design, numbered
from recapture.likelihoods.departures import AWAY, MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS
from recapture.likelihoods.hypergeometric import Hypergeometric
from recapture.likelihoods.violations import Violations
from recapture.models import equations, known_marks
from recapture.models.driver import outliers
from recapture.models.driver.contract import About, AcrossSites, Arguments, Definition, Simulated, Simulator, Tested
from recapture.models.known_marks import CLOSED, MARKS_KEPT, MARKS_TYPICAL, SizeSolver
from recapture.models.model import GivenPriors, Model
from recapture.models.resight import flights
from recapture.surveys.readers.reading import Reading
from recapture.surveys.samples import Resightings

ABOUT = About(
    name="jhe",
    title="Mark-resight, joint hypergeometric",
    sample=(
        "{marked_seen} sightings of marked animals and {unmarked_seen} of unmarked ones, on {marked_seen:n} occasions"
    ),
    catch=("marked_seen", "unmarked_seen"),
    catch_word="sightings",
    method="The population was taken as closed, and the marked animals seen on each occasion as hypergeometric.",
    source=f"{flights.WHITE}, equation 1",
    assumptions=(CLOSED, MARKS_KEPT, MARKS_TYPICAL, flights.COUNTED_ONCE),
)
INPUTS = flights.INPUTS


def statement(survey: Resightings, prior: PriorMaker) -> PyMCModel:
    """Build the PyMC model, in which the marked animals seen on each occasion are hypergeometric."""
    import pymc as pm

    with pm.Model(coords={"occasion": numbered(len(survey.seen))}, model=None) as model:
        marked = design("marked", survey.marked, dims="occasion")
        seen = design("seen", survey.seen, dims="occasion")
        N = prior.count("N", least=max(*survey.marked, *survey.seen))
        pm.HyperGeometric("marked_seen", N, k=marked, n=seen, observed=survey.marked_seen, dims="occasion")
    return model


def tests(survey: Resightings, solver: SizeSolver) -> Iterator[Tested]:
    falling = "Try iejhe, if you know which marks were on the area, or jackson-positive; or lne or pne, in sessions."
    N = solver.profile("N").value
    return known_marks.marked_share_tests(solver.likelihood, N, flights.IF_UNEVEN, falling, replacement=False)


def cautions(survey: Resightings, solver: SizeSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Yield the warnings of every model with known marks, and that of an outlying occasion that moves the estimate."""

    def size_from(kept: np.ndarray) -> float:
        return (
            make_solver(flights.select_occasions(survey, kept), known_marks.default_priors(survey)).profile("N").value
        )

    yield from known_marks.cautions(survey, solver, rows)
    yield from outliers.occasion_cautions(solver.likelihood, size_from, flights.IF_OUTLYING, replacement=False)


def make_solver(survey: Resightings, priors: Priors) -> SizeSolver:
    return SizeSolver(Hypergeometric(survey.marked, survey.seen, survey.marked_seen), priors)


def simulate(
    rng: np.random.Generator, violations: Violations, population: int, marked: int, occasions: int, p: float
) -> Simulated:
    return Simulated(
        flights.simulate_counts(rng, violations, population, marked, occasions, p).counts, {"N": population}
    )


def from_histories(captures: np.ndarray, counts: np.ndarray, given: Arguments, reading: Reading) -> dict[str, object]:
    """Return `marked` and `marked_seen` from the histories of the marked animals, those never seen included.

    It warns if every animal listed was seen and `marked` was not given, since some marks may then have been left out.
    """
    animals = np.abs(counts)
    if "marked" not in given and captures.any(axis=1).all():
        reading.warn(
            f"The {animals.sum()} animals listed were taken to be all the marks, and each of them was seen. If others "
            "were never seen, N is too low. Give the number of marks with --marked."
        )
    return {"marked": int(animals.sum()), "marked_seen": (animals @ captures).tolist()}


class JHE(Model):
    """The joint hypergeometric estimator of mark-resight, for a closed population with known marks (White 1996).

    Parameters
    ----------
    marked : int or sequence of int
        The marks on the area on each occasion, or one number if it never changes.
    marked_seen : sequence of int
        The marked animals seen on each occasion.
    unmarked_seen : sequence of int
        The unmarked animals seen on each occasion.
    priors : dict, optional
        Priors by name. The only one is on "N", and its default is 1/N.

    Examples
    --------
    >>> import recapture as rc
    >>> sheep = rc.JHE(marked=25, marked_seen=[12, 9, 14], unmarked_seen=[61, 48, 70])
    >>> sheep.posterior().interval()
    (127.0, 198.0)
    """

    definition = Definition(
        about=ABOUT,
        across_sites=AcrossSites(),
        inputs=INPUTS,
        from_histories=from_histories,
        priors=known_marks.default_priors,
        statement=statement,
        equation=lambda _: equations.JHE,
        solver=make_solver,
        tests=tests,
        cautions=cautions,
        simulator=Simulator(
            flights.SETTINGS,
            simulate,
            flights.settings_like,
            departures={UNEQUAL_ANIMALS: "little", MARKS_LOST: "high", TRAP_RESPONSE: "low", AWAY: "low"},
            largest_sample=lambda survey: max(*survey.marked, *survey.seen),
        ),
    )

    def __init__(
        self,
        marked: int | Sequence[int],
        marked_seen: Sequence[int],
        unmarked_seen: Sequence[int],
        *,
        priors: GivenPriors = None,
    ) -> None:
        survey = Resightings.of(marked, marked, marked_seen, unmarked_seen)
        super().__init__(survey, {each.name: getattr(survey, each.name) for each in INPUTS}, priors)
