"""Several samples from a closed population, with marking as they go (Schnabel's census)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from recapture.estimators import samples
from recapture.inference.parameters import Priors
from recapture.inference.results import Caution, Estimate
from recapture.inference.statement import PriorMaker, PyMCModel, design
from recapture.inference.summaries import row
from recapture.likelihoods.binomial import Binomial
from recapture.likelihoods.departures import MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS
from recapture.likelihoods.violations import Violations, check_listable
from recapture.models import equations, known_marks
from recapture.models.closed import diagnosis, mb, mt
from recapture.models.driver import outliers
from recapture.models.driver.contract import About, AcrossSites, Arguments, Definition, Simulated, Simulator, Tested
from recapture.models.known_marks import CLOSED, MARKS_KEPT, MARKS_TYPICAL, SizeSolver
from recapture.models.model import GivenPriors, Model
from recapture.surveys.errors import InputError
from recapture.surveys.histories import Histories
from recapture.surveys.inputs import HISTORIES, Input, setting
from recapture.surveys.readers.surveys import GivenHistories, as_histories
from recapture.surveys.samples import Samples

ABOUT = About(
    name="schnabel",
    title="Several samples, marking as you go",
    sample="{caught:n} samples of {caught} animals in all, of which {recaptured} were already marked",
    catch=("caught",),
    catch_word="captures",
    method=(
        "The population was taken as closed, and the recaptures in each sample as binomial, with the marked share of "
        "the population as their probability."
    ),
    source="Schnabel's likelihood, as given by Bailey, N. T. J. (1951) Biometrika 38: 293-306, section 2",
    assumptions=(CLOSED, MARKS_KEPT, MARKS_TYPICAL),
)
INPUTS = (
    Input("caught", "counts", "animals in each sample", example=(120, 150, 90, 130), aliases=("catch",)),
    Input(
        "recaptured", "counts", "marked animals among them", example=(0, 20, 25, 48), aliases=("recaptures", "recaps")
    ),
    Input("marked", "counts", "marks at large before each sample", required=False),
    Input(
        "returned",
        "counts",
        "marked animals put back, recaptures included",
        required=False,
        example=(120, 150, 90, 130),
        ordered=True,
    ),
    Input(
        "newly_marked",
        "counts",
        "animals given their first mark, if all recaptures were put back too",
        required=False,
        aliases=("new_marks", "newly_tagged", "new_tags"),
        ordered=True,
        instead_of=("marked", "returned"),
    ),
    HISTORIES,
)


class Census(NamedTuple):
    """The counts, and the histories that they were made from, if any."""

    samples: Samples
    histories: Histories | None = None

    @property
    def animals(self) -> int:
        """The number of different animals caught. Only histories tell it, so without them it is 0."""
        return self.histories.animals if self.histories else 0


def statement(census: Census, prior: PriorMaker) -> PyMCModel:
    """Return the PyMC model: each sample's recaptures are binomial, with the chance marked / N."""
    import pymc as pm

    marks, catches, recaptures = np.array([census.samples.marked, census.samples.caught, census.samples.recaptured])
    # The first sample meets no marks. An outcome that is certain says nothing, and would stop leave-one-out.
    used = np.arange(np.argmax(marks > 0), len(marks))
    with pm.Model(coords={"occasion": (used + 1).tolist()}, model=None) as model:
        marked = design("marked", marks[used], dims="occasion")
        caught = design("caught", catches[used], dims="occasion")
        N = prior.count("N", lower=max(census.animals, 1), least=marks.max())
        pm.Binomial("recaptured", n=caught, p=marked / N, observed=recaptures[used], dims="occasion")
    return model


def closed_forms(census: Census, solver: SizeSolver, level: float) -> Iterator[Estimate]:
    yield row("N", "schnabel", samples.schnabel(census.samples, level), samples.schnabel_interval(census.samples))
    yield row("N", "schumacher-eschmeyer", samples.schumacher_eschmeyer(census.samples, level), "reciprocal-t")


def tests(census: Census, solver: SizeSolver) -> Iterator[Tested]:
    N = solver.profile("N").value
    uneven = "Try the schumacher-eschmeyer row, whose interval allows for that scatter."
    yield from known_marks.marked_share_tests(solver.likelihood, N, uneven, "Try trellis.", replacement=True)
    if census.histories:
        yield from diagnosis.with_time_variation(census.histories, N)


def cautions(census: Census, solver: SizeSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    def size_from(kept: np.ndarray) -> float:
        counts = {name: np.array(each)[kept] for name, each in vars(census.samples).items()}
        return SizeSolver(Binomial(**counts), known_marks.default_priors(census), census.animals).profile("N").value

    yield from known_marks.cautions(census, solver, rows)
    remedy = "fit the other samples alone, giving the marks at large before each with --marked"
    yield from outliers.occasion_cautions(solver.likelihood, size_from, remedy, replacement=True)
    if histories := census.histories:
        yield from mb.warn_if_better_than_mt(
            histories, mt.make_solver(histories, mt.default_priors(histories)).profile("N")
        )


def make_solver(census: Census, priors: Priors) -> SizeSolver:
    return SizeSolver(Binomial(**vars(census.samples)), priors, seen=census.animals)


SETTINGS = (
    setting("occasions", "count", "number of samples", 6),
    setting("p", "share", "share of the population caught in each", 0.08),
)


def simulate(rng: np.random.Generator, violations: Violations, population: int, occasions: int, p: float) -> Simulated:
    check_listable(population * occasions)
    return Simulated({"histories": violations.histories(rng, np.full((population, occasions), p))}, {"N": population})


def settings_like(census: Census, solver: SizeSolver, population: int) -> Arguments:
    return {"occasions": len(census.samples.caught), "p": np.mean(census.samples.caught) / population}


def p_by_sample(census: Census, solver: SizeSolver, population: int) -> Arguments:
    """Return each sample's catch as a share of the population, which `what_if` simulates in place of their mean."""
    return {"p": np.minimum(np.array(census.samples.caught) / population, 1.0)}


def from_samples(caught: list[int], recaptured: list[int], released: list[int]) -> dict[str, object]:
    return {"caught": caught, "recaptured": recaptured, "returned": released}


class Schnabel(Model):
    """Schnabel's census of a closed population: several samples, with marking as they go.

    Give `caught` and `recaptured` with one of `marked`, `returned` and `newly_marked`, or else give capture
    `histories`.

    Parameters
    ----------
    caught : sequence of int, optional
        The animals in each sample, marked or not.
    recaptured : sequence of int, optional
        The marked animals in each sample. The first may be None if no marks were yet at large.
    marked : sequence of int, optional
        The marks at large before each sample.
    returned : sequence of int, optional
        The marked animals put back after each sample, recaptures included. The last may be None.
    newly_marked : sequence of int, optional
        The animals given their first mark in each sample, if all the recaptures were put back too. The last may be
        None.
    histories : path, DataFrame or array-like, optional
        Capture histories, in place of the counts: a path, an open file, a data frame, a 0/1 matrix, or strings such as
        "0110".
    priors : dict, optional
        Priors to use in place of the defaults, by name. The only name is "N".

    Examples
    --------
    >>> import recapture as rc
    >>> fish = rc.Schnabel(caught=[120, 150, 90], recaptured=[0, 20, 25], returned=[120, 150, 90])
    >>> fish.fit()["N", "schnabel"].value
    900.0
    """

    definition = Definition(
        about=ABOUT,
        across_sites=AcrossSites(),
        inputs=INPUTS,
        priors=known_marks.default_priors,
        from_samples=from_samples,
        statement=statement,
        equation=lambda _: equations.SCHNABEL,
        solver=make_solver,
        closed_forms=closed_forms,
        tests=tests,
        cautions=cautions,
        simulator=Simulator(
            SETTINGS,
            simulate,
            settings_like,
            departures={UNEQUAL_ANIMALS: "low", MARKS_LOST: "high", TRAP_RESPONSE: "low"},
            largest_sample=lambda census: max(census.samples.caught),
            in_detail=p_by_sample,
        ),
    )

    def __init__(
        self,
        caught: Sequence[int] | None = None,
        recaptured: Sequence[int | None] | None = None,
        *,
        marked: Sequence[int] | None = None,
        returned: Sequence[int | None] | None = None,
        newly_marked: Sequence[int | None] | None = None,
        histories: GivenHistories | None = None,
        priors: GivenPriors = None,
    ) -> None:
        if histories is None:
            counts = Samples.series(caught, recaptured, marked, returned, newly_marked)
            super().__init__(Census(counts), vars(counts), priors)
        elif all(given is None for given in (caught, recaptured, marked, returned, newly_marked)):
            found = as_histories(histories)
            counts = Samples.from_histories(found)
            super().__init__(Census(counts, found), {"histories": found}, priors, found.summary() | vars(counts))
        else:
            raise InputError("give histories or the counts of each sample, not both")
