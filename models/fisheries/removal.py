"""Removal passes: Zippin's model, as given by Otis et al. (1978), and its form for unequal effort."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from recapture.estimators import depletion
from recapture.inference.nuisance import NuisanceSolver, Search
from recapture.inference.parameters import Priors, Values
from recapture.inference.priors import Beta, Scale
from recapture.inference.results import Caution, Estimate, Json, note
from recapture.inference.statement import PriorMaker, PyMCModel, numbered
from recapture.inference.summaries import listing, row
from recapture.likelihoods.abundance import SiteCatches
from recapture.likelihoods.departures import FALLING_CAPTURE, UNEQUAL_ANIMALS
from recapture.likelihoods.sequential import Removals, RemovalsByEffort, draw_first_captures
from recapture.likelihoods.violations import Violations
from recapture.models import equations
from recapture.models.closed import captures, diagnosis
from recapture.models.closed.captures import (
    CLOSURE,
    NO_DECLINE,
    OTIS,
    ClosedSolver,
    chance_parameter,
)
from recapture.models.closed.conjugate import conjugate_solver, first_capture_trials
from recapture.models.driver.contract import About, AcrossSites, Arguments, Definition, Simulated, Simulator, Tested
from recapture.models.model import GivenPriors, Model
from recapture.output.chart import Chart
from recapture.surveys import checks
from recapture.surveys.errors import AMBIGUOUS, TooLittleError
from recapture.surveys.inputs import Input, setting
from recapture.surveys.readers.layouts.passes import PASSES

_UNLIKE_EFFORT = 3  # the most effort over the least; a metre is 3.3 feet
_NEARLY_ALL = 0.95  # as the chance of capture in one pass

ABOUT = About(
    name="removal",
    title="Removal passes",
    sample="{catches} animals removed in {catches:n} passes",
    catch=("catches",),
    method=(
        "The population was taken as closed, and each catch as binomial out of the animals that remained, with a "
        "constant catchability for each unit of effort."
    ),
    source=f"Zippin's removal model, as given by {OTIS}",
    assumptions=(CLOSURE[0], "A unit of effort gives every animal still present the same chance of capture."),
    no_information=NO_DECLINE,
)
INPUTS = (
    Input(
        "catches",
        "counts",
        "animals removed in each pass",
        example=(180, 115, 94),
        ordered=True,
    ),
    Input(
        "effort", "amounts", "of each pass, in any unit, if it differs", required=False, shared=True, is_column=False
    ),
)


class Passes(NamedTuple):
    """The catch of each removal pass, and its effort if that was given."""

    catches: tuple[int, ...]
    effort: tuple[float, ...] | None

    @classmethod
    def of(cls, catches: object, effort: object) -> Self:
        """Check the user's catches and effort. A single effort applies to every pass."""
        counted = checks.counts("catches", catches)
        if len(counted) < 2:
            raise TooLittleError("catches has one value; a removal estimate needs at least two passes", "catches")
        if effort is None:
            return cls(counted, None)
        given = checks.listed("effort", effort) if isinstance(effort, Iterable) else [effort] * len(counted)
        amounts = tuple(checks.positive("effort", each) for each in given)
        checks.same_length(catches=counted, effort=amounts)
        return cls(counted, amounts)

    @property
    def is_equal(self) -> bool:
        """Whether every pass had the same effort, as is assumed if none was given."""
        return len(set(self.effort or ())) < 2

    @property
    def amounts(self) -> np.ndarray:
        """The effort of each pass, or ones if none was given, shape (passes,)."""
        return np.array(self.effort or [1.0] * len(self.catches))

    @property
    def relative_effort(self) -> np.ndarray:
        """The effort of each pass over the mean effort, shape (passes,)."""
        return self.amounts / self.amounts.mean()


def default_priors(passes: Passes) -> Priors:
    return {"N": Scale(), "p": Beta(1, 1)}


def statement(passes: Passes, prior: PriorMaker) -> PyMCModel:
    """Build the PyMC model, in which `p` is the chance of capture in a pass of the mean effort."""
    import pymc as pm

    from recapture.likelihoods.distributions.multinomials import FirstCaptures

    with pm.Model(coords={"occasion": numbered(len(passes.catches))}, model=None) as model:
        N = prior.count("N")
        p = prior.chance("p")
        if passes.is_equal:
            by_pass = p * np.ones(len(passes.catches))
        else:
            by_pass = 1 - (1 - p) ** pm.Data("relative_effort", passes.relative_effort, dims="occasion")
        FirstCaptures("catches", N, by_pass, observed=passes.catches, dims="occasion")
    return model


def closed_forms(passes: Passes, solver: ClosedSolver, level: float) -> Iterator[Estimate]:
    """Yield the closed-capture rows, Leslie's and DeLury's, and with equal effort Carle & Strub's and Zippin's."""
    yield from captures.closed_forms(passes, solver, level)
    for method, regression in (("leslie", depletion.leslie), ("delury", depletion.delury)):
        if found := regression(np.array(passes.catches, dtype=float), passes.amounts, level):
            yield row("N", method, found.N, "t")
            if passes.effort:
                yield row("catchability", method, found.catchability, "t")
    for method, estimator in (("carle-strub", depletion.carle_strub), ("zippin", depletion.zippin)):
        if passes.is_equal and (whole := estimator(passes.catches, level)):
            yield row("N", method, whole, "normal")


def catchability(passes: Passes, solver: ClosedSolver, rows: Sequence[Estimate], level: float) -> Iterator[Estimate]:
    """Yield the catchability q = -log(1 - p) / mean effort for each row of p, if the effort was given.

    A p that is all but 1 is skipped, since it has lost the digits from which q comes.
    """
    for p in (each for each in rows if each.quantity == "p" and passes.effort and (each.value or 0) < 1 - 1e-9):
        value, lower, upper = -np.log1p(-np.array([p.value, p.lower, p.upper], dtype=float)) / passes.amounts.mean()
        se = p.se / (1 - p.value) / passes.amounts.mean() if p.method == "mle" and p.se and p.value else None
        yield Estimate("catchability", p.method, value, se, lower, upper, p.interval)


def tests(passes: Passes, solver: ClosedSolver) -> Iterator[Tested]:
    instead = "removal without the first pass, adding its catch to N; or marks and mt"
    if passes.amounts.max() >= _UNLIKE_EFFORT * passes.amounts.min():
        instead = f"checking that the efforts are all in one unit, or N may be wrong either way; then {instead}"
    return diagnosis.steady_decline(passes.catches, instead, None if passes.is_equal else passes.relative_effort)


def cautions(passes: Passes, solver: ClosedSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Note any estimate below the total catch, and warn of efforts that seem to be in different units."""
    total = sum(passes.catches)
    if low := [each.method for each in rows if each.quantity == "N" and each.value and each.value < total - 1e-6]:
        yield note("inadmissible", f"By {listing(low)}, N is below the {total:,} caught. Report the headline instead.")
    yield from _effort_in_other_units(passes, solver)


def _effort_in_other_units(passes: Passes, solver: ClosedSolver) -> Iterator[Caution]:
    """Warn if one effort is so much larger than another that they may be in different units.

    An effort typed in a smaller unit makes its pass seem to catch every animal, and two passes allow no test. Or it
    hides a decline in the catches, and leaves no estimate.
    """
    least, most = passes.amounts.min(), passes.amounts.max()
    if most < _UNLIKE_EFFORT * least:
        return
    efforts = (
        f"The effort is {most:g} in pass {passes.amounts.argmax() + 1} but only {least:g} in pass "
        f"{passes.amounts.argmin() + 1}"
    )
    fitted = solver.fitted(solver.profile("N").value)
    if not fitted:
        yield Caution(AMBIGUOUS, f"{efforts}, and no finite N fits. Check that all are in one unit.")
    elif 1 - (1 - fitted["p"][0]) ** passes.relative_effort.max() > _NEARLY_ALL:
        yield Caution(
            AMBIGUOUS,
            f"{efforts}, and the fit has the larger effort take nearly every animal left. If the efforts are in "
            "different units, such as minutes and seconds, N is too low and its interval far too narrow. Check that "
            "all are in one unit.",
        )


def charts(passes: Passes, solver: ClosedSolver) -> Iterator[Chart]:
    from recapture.output.plots import fisheries

    catches, N, lines = np.array(passes.catches, dtype=float), solver.profile("N").value, {}
    if fitted := solver.fitted(N):
        lines["mle"] = N * fitted["p"][0] / passes.amounts.mean(), N
    if found := depletion.leslie(catches, passes.amounts, 0.95):
        lines["leslie"] = found.N.value * found.catchability.value, found.N.value
    yield fisheries.depletion(catches, passes.amounts if passes.effort else None, lines)


def make_solver(passes: Passes, priors: Priors) -> ClosedSolver:
    """Return the solver, which has closed forms for p under equal effort, and otherwise searches for it."""
    catches = [passes.catches, [0] * len(passes.catches)]
    data = Removals(catches) if passes.is_equal else RemovalsByEffort(catches, passes.relative_effort)
    detection = {"p": chance_parameter(priors, "p", captures.initial_guess(data).p)}
    if passes.is_equal:
        return conjugate_solver(data, priors, detection, lambda N: {"p": first_capture_trials(data, N)})

    def as_if_equal(N: np.ndarray) -> list[Values]:
        hits, misses = first_capture_trials(data, N)
        return [{"p": (hits + 0.5) / (hits + misses + 1)}]

    joint = captures.joint_of(data, priors, detection)
    search = Search(joint, as_if_equal, width=data.occasions)
    return NuisanceSolver(joint, priors["p"].order_at_zero, search.best, search.integrated)


SETTINGS = (
    setting("occasions", "count", "passes", 4),
    setting("p", "share", "capture probability in a pass of mean effort", 0.4),
    setting("last_effort", "positive", "the effort of the last pass over that of the first", 1.0),
)


def simulate(
    rng: np.random.Generator,
    violations: Violations,
    population: int,
    occasions: int,
    p: float,
    last_effort: float,
    effort: np.ndarray | None = None,
) -> Simulated:
    """Simulate the catches. `effort` is that of each pass; without it, effort runs evenly from 1 to `last_effort`."""
    if effort is None:
        effort = np.linspace(1, checks.positive("last_effort", last_effort), captures.checked_occasions(occasions))
    is_equal = bool((effort == effort[0]).all())
    by_pass = p if is_equal else 1 - (1 - p) ** (effort / effort.mean())
    if violations.ideal:
        catches = draw_first_captures(rng, population, by_pass * np.ones(occasions))
    else:
        drawn = captures.simulate_histories(rng, violations, population, occasions, lambda: by_pass)
        catches = np.bincount(np.asarray(drawn.arguments["histories"]).argmax(axis=1), minlength=occasions)
    return Simulated({"catches": catches, "effort": None if is_equal else effort}, {"N": population})


def settings_like(passes: Passes, solver: ClosedSolver, population: int) -> Arguments:
    return captures.settings_like(passes, solver, population) | {"last_effort": passes.amounts[-1] / passes.amounts[0]}


def each_effort(passes: Passes, solver: ClosedSolver, population: int) -> Arguments:
    """Return the simulator's argument that gives each pass its real effort."""
    return {"effort": passes.amounts}


def idle_settings(settings: Arguments) -> list[str]:
    """Return the settings that have no effect."""
    return ["marked_visibility"]  # a removed animal is never met again


def site_catches(arguments: Mapping[str, Json]) -> SiteCatches:
    """Return a site's catches. An animal that was taken in one pass was missed in each before it."""
    catches = checks.counts("catches", arguments["catches"])
    effort = arguments.get("effort")
    efforts = [checks.positive("effort", each) for each in effort] if isinstance(effort, Iterable) else None
    return SiteCatches(sum(catches), catches, (sum(catches) - np.cumsum(catches)).tolist(), effort=efforts)


class Removal(Model):
    """Zippin's removal model, with equal or unequal effort.

    `p` is the chance of capture in a pass of the mean effort.

    Parameters
    ----------
    catches : sequence of int or DataFrame
        The animals removed in each of two or more passes, or a data frame in any of the layouts of removal passes.
    effort : float or sequence of float, optional
        The effort of each pass in any one unit, or one number for all. By default the passes have equal effort.
    priors : dict, optional
        Priors by name, in place of the defaults: 1/N on "N", and uniform on "p".

    Examples
    --------
    >>> import recapture as rc
    >>> rc.Removal([180, 115, 94, 84, 75, 58, 60]).posterior().interval()
    (826.0, 1028.0)
    """

    definition = Definition(
        about=ABOUT,
        across_sites=AcrossSites(site_catches, "~ 1"),
        inputs=INPUTS,
        layout=PASSES,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.REMOVAL,
        solver=make_solver,
        closed_forms=closed_forms,
        derived=catchability,
        tests=tests,
        cautions=cautions,
        charts=charts,
        simulator=Simulator(
            SETTINGS,
            simulate,
            settings_like,
            idle=idle_settings,
            departures={UNEQUAL_ANIMALS: "low", FALLING_CAPTURE: "low"},
            in_detail=each_effort,
        ),
    )

    def __init__(
        self, catches: Sequence[int], *, effort: float | Sequence[float] | None = None, priors: GivenPriors = None
    ) -> None:
        given = {} if effort is None else {"effort": effort}
        read = self.read(catches, **given) if checks.is_frame(catches) else None
        passes = Passes.of(read.data["catches"], read.data.get("effort")) if read else Passes.of(catches, effort)
        super().__init__(passes, passes._asdict(), priors)
        if read:
            self.notes, self.read_warnings, self.labels = read.notes, read.read_warnings, read.labels
