"""The cases never listed, from how often the others are on one list: the zero-truncated Poisson."""

from collections.abc import Iterator, Sequence

import numpy as np

from recapture.estimators import cells, rare_counts, scores
from recapture.inference.nuisance import Best, NuisanceSolver, Search
from recapture.inference.parameters import Parameter, Priors
from recapture.inference.priors import Scale
from recapture.inference.results import Caution, Estimate
from recapture.inference.statement import PriorMaker, PyMCModel, numbered
from recapture.inference.summaries import row
from recapture.likelihoods.arrays import log_falling
from recapture.likelihoods.departures import MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS
from recapture.likelihoods.poisson_counts import PoissonCounts
from recapture.likelihoods.violations import Violations
from recapture.models import equations
from recapture.models.closed import captures
from recapture.models.closed.captures import ClosedSolver
from recapture.models.closed.frequencies import expected_frequencies
from recapture.models.driver.contract import About, Arguments, Definition, Simulated, Simulator, Tested, explained
from recapture.models.known_marks import few_recaptures
from recapture.models.model import GivenPriors, Model
from recapture.output.chart import Chart
from recapture.surveys import checks
from recapture.surveys.inputs import Input, setting

ABOUT = About(
    name="single-list",
    title="One list, on which a case may recur",
    sample="{cases} different cases on one list",
    size_in_words="The number of cases",
    catch=("cases",),
    method=("The times that each case was listed were taken as Poisson, with one rate for all, and truncated at zero."),
    source="van der Heijden, P. G. M. et al. (2003) Statistical Modelling 3: 305-322",
    assumptions=(
        "The population is closed, and every repeat is recognised.",
        "Every case is listed at the same rate, which being listed does not change.",
    ),
    no_information="No case was listed twice, so any larger population fits as well. Collect for longer.",
)
INPUTS = (
    Input(
        "frequencies",
        "counts",
        "cases listed once, twice, ...",
        example=(164, 58, 15, 3),
        aliases=("frequency",),
        ordered=True,
        tallies="animals by times",
    ),
)

ListFrequencies = tuple[int, ...]


def _padded(frequencies: Sequence[int]) -> np.ndarray:
    """Return the frequencies with zeros added, to leave room for the higher counts that a replicate may have."""
    return np.pad(frequencies, (0, len(frequencies) + 20))


def default_priors(frequencies: ListFrequencies) -> Priors:
    return {"N": Scale(), "rate": Scale()}


def statement(frequencies: ListFrequencies, prior: PriorMaker) -> PyMCModel:
    """Build the PyMC model, in which each case's entries are Poisson. The last class holds all higher counts too."""
    import pymc as pm

    from recapture.likelihoods.distributions.multinomials import CaptureFrequencies

    observed = _padded(frequencies)
    with pm.Model(coords={"times_listed": numbered(len(observed))}, model=None) as model:
        N = prior.count("N")
        rate = prior.positive("rate")
        lower = pm.math.exp(pm.logp(pm.Poisson.dist(rate), np.arange(len(observed))))
        chances = pm.math.concatenate([lower, pm.math.maximum(1 - lower.sum(keepdims=True), 0)])
        CaptureFrequencies("frequencies", N, chances, observed=observed, dims="times_listed")
    return model


def closed_forms(frequencies: ListFrequencies, solver: ClosedSolver, level: float) -> Iterator[Estimate]:
    """Yield the closed-capture rows, and then Chao's and Zelterman's estimates."""
    yield from captures.closed_forms(frequencies, solver, level)
    for method, estimator in (("chao", rare_counts.chao), ("zelterman", rare_counts.zelterman)):
        if found := estimator(frequencies, level):
            yield row("N", method, found, "log-normal")


def tests(frequencies: ListFrequencies, solver: ClosedSolver) -> Iterator[Tested]:
    """Test the spread of the counts, and their frequencies, against the fitted zero-truncated Poisson."""
    data, expected = solver.likelihood, expected_frequencies(solver)
    assert isinstance(data, PoissonCounts)
    if expected is None:
        return
    uneven = "some cases are listed more readily than others, so N is too low. Report chao, as a lower bound."
    too_even = "cases are listed too evenly, as when one entry delays the next. N is then too high, and so may chao be."
    spread = scores.dispersion(data.frequencies, expected[None], np.atleast_1d(data.animals)).test("both")
    yield from explained("capture-spread", spread, uneven, if_low=too_even)
    fitted = {"rate": float(solver.fitted(solver.profile("N").value)["rate"][0])}
    found = cells.of_frequencies(data.frequencies.tolist(), lambda rate: data.cells(rate=rate)[1:], fitted)
    likely = too_even if spread and spread.statistic < 0 else uneven
    yield from explained(
        "capture-frequencies", cells.pearson(found), f"the counts are not Poisson. Most often {likely}"
    )


def cautions(frequencies: ListFrequencies, solver: ClosedSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    return few_recaptures(solver.likelihood.captures - solver.likelihood.animals)


def charts(frequencies: ListFrequencies, solver: ClosedSolver) -> Iterator[Chart]:
    from recapture.output.plots import counts

    if (expected := expected_frequencies(solver)) is not None:
        yield counts.frequencies(np.arange(1, len(expected) + 1), _padded(frequencies), expected)


def make_solver(frequencies: ListFrequencies, priors: Priors) -> ClosedSolver:
    """Return the solver. Given N, the rate has a closed-form maximum, and under 1/rate a closed-form integral."""
    data = PoissonCounts(_padded(frequencies))
    entries = max(float(data.captures), 0.5)
    rate = Parameter(priors["rate"], entries / captures.initial_guess(data).N, 0.0)
    joint = captures.joint_of(data, priors, {"rate": rate})

    def best(N: np.ndarray) -> Best:
        return Best(data.kernel(N, rate=entries / N), {"rate": entries / N})

    def under_scale_prior(N: np.ndarray) -> np.ndarray:
        return log_falling(N, data.animals) - entries * np.log(N)

    search = Search(joint, lambda N: [best(N).values], width=len(frequencies))
    integrated = under_scale_prior if priors["rate"] == Scale() else search.integrated
    return NuisanceSolver(joint, data.captures - data.animals + priors["rate"].order_at_zero, best, integrated)


SETTINGS = (setting("sightings", "count", "expected entries on the list", 600),)


def simulate(rng: np.random.Generator, violations: Violations, population: int, sightings: int) -> Simulated:
    """Simulate the frequencies. A case that has been listed comes back at `marked_visibility` times its rate."""
    rate = sightings / population
    checks.at_most("sightings", sightings, "200 for each case", 200 * population, "no list has more")
    if violations.ideal:
        found = PoissonCounts(np.zeros(int(2 * rate) + 30)).draw(rng, population, rate=rate)
    else:
        rates = rate * violations.sightability(rng, population) * violations.present(rng, population)
        left = rates - rng.exponential(size=population)  # of its expected entries, after the first
        later = rng.poisson(violations.marked_odds * left[left > 0])
        unmatched = violations.overlooked(rng, later)  # each is taken for a new case
        found = np.bincount(later - unmatched, minlength=1)
        found[0] += unmatched.sum()
    return Simulated({"frequencies": found}, {"N": population})


def settings_like(frequencies: ListFrequencies, solver: ClosedSolver, population: int) -> Arguments:
    return {"sightings": int(solver.likelihood.captures)}


class SingleList(Model):
    """The zero-truncated Poisson model of one list, on which every case recurs at the same `rate`.

    A fit also gives Chao's and Zelterman's estimates.

    Parameters
    ----------
    frequencies : sequence of int
        The numbers of cases that are on the list once, twice, and so on.
    priors : dict, optional
        Priors by name, in place of the defaults: 1/N on "N", and 1/rate on "rate".

    Examples
    --------
    >>> import recapture as rc
    >>> round(rc.SingleList([1645, 183, 37, 13, 1, 1]).fit()["N", "chao"].value)
    9274
    """

    definition = Definition(
        about=ABOUT,
        inputs=INPUTS,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.SINGLE_LIST,
        solver=make_solver,
        closed_forms=closed_forms,
        tests=tests,
        cautions=cautions,
        charts=charts,
        simulator=Simulator(
            SETTINGS,
            simulate,
            settings_like,
            departures={UNEQUAL_ANIMALS: "low", MARKS_LOST: "high", TRAP_RESPONSE: "low"},
        ),
    )

    def __init__(self, frequencies: Sequence[int], *, priors: GivenPriors = None) -> None:
        given = checks.counts("frequencies", frequencies)
        counted = given[: int(np.flatnonzero(given).max(initial=0)) + 1]
        super().__init__(counted, {"frequencies": counted}, priors, {"cases": sum(counted), "frequencies": counted})
