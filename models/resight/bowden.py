"""Mark-resight from each marked animal's own count, allowing unequal sightability (Bowden, in White 1996)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from recapture.estimators import cells, resighting
from recapture.inference.nuisance import NuisanceSolver, Search
from recapture.inference.nuisance_rows import nuisance_rows
from recapture.inference.parameters import Joint, Parameter, Priors, Values, bounded
from recapture.inference.priors import Beta, Scale
from recapture.inference.quadrature import log_integral
from recapture.inference.results import Caution, Estimate, note
from recapture.inference.statement import PriorMaker, PyMCModel, design, numbered
from recapture.inference.summaries import row
from recapture.likelihoods.arrays import Array
from recapture.likelihoods.departures import MARKS_LOST, TRAP_RESPONSE
from recapture.likelihoods.gamma_poisson import GammaPoisson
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
)
from recapture.models.known_marks import CLOSED, check_marks, few_recaptures
from recapture.models.model import GivenPriors, Model
from recapture.models.resight.flights import WHITE
from recapture.output.chart import Chart
from recapture.surveys import checks
from recapture.surveys.inputs import Input, setting
from recapture.surveys.sightings import STOPPING_RULES, MarkedCounts

ABOUT = About(
    name="bowden",
    title="Mark-resight with unequal sightability",
    sample="{counts} sightings of {counts:n} marked animals, and {unmarked} of unmarked ones",
    catch=("counts", "unmarked"),
    catch_word="sightings",
    method=(
        "The population was taken as closed, and the marked animals as a random sample of animals that differ in how "
        "often they are seen."
    ),
    source=f"Bowden's and Minta & Mangel's estimators, as given by {WHITE}",
    assumptions=(
        CLOSED,
        "The number of marked animals is known, and none is mistaken for unmarked.",
        "Animals may differ in sightability, but the marked ones are a random sample of them.",
    ),
    remarks=("Minta & Mangel's interval is for comparison only: it is too narrow, as White (1996) found.",),
)
INPUTS = (
    Input(
        "counts",
        "counts",
        "sightings of each marked animal, zeros included",
        example=(0, 1, 1, 2, 3, 5, 6, 9),
        aliases=("count", "sightings"),
        tallies="times by animal",
    ),
    Input("unmarked", "count", "sightings of unmarked animals", example=80),
    Input("unidentified", "count", "sightings of marks that could not be read", required=False),
    Input("stopping_rule", "choice", "of the Minta-Mangel bootstrap", required=False, choices=STOPPING_RULES),
)
_MOST_TALLIED = 1000  # sightings of one animal, each a class of a test and a bar of a plot

BowdenSolver = NuisanceSolver[GammaPoisson]


def default_priors(survey: MarkedCounts) -> Priors:
    return {"N": Scale(), "rate": Scale(), "heterogeneity": Beta(1, 1)}


def statement(survey: MarkedCounts, prior: PriorMaker) -> PyMCModel:
    """Build the PyMC model. A Poisson count with a gamma rate is negative binomial, and so is a sum of them."""
    import pymc as pm

    marked, read = len(survey.counts), sum(survey.counts)
    with pm.Model(coords={"animal": numbered(marked)}, model=None) as model:
        N = prior.count("N", lower=marked)
        rate = prior.positive("rate")
        shape = 1 / prior.chance("heterogeneity") - 1
        if not survey.unidentified:
            pm.NegativeBinomial("counts", mu=rate, alpha=shape, observed=survey.counts, dims="animal")
        else:  # the share of marks that could be read says nothing of N, so it is taken as given
            total = read + survey.unidentified
            pm.NegativeBinomial("marked_sightings", mu=marked * rate, alpha=marked * shape, observed=total)
            each = shape * np.ones(marked)
            pm.DirichletMultinomial("counts", n=design("read", read), a=each, observed=survey.counts, dims="animal")
        others = pm.math.maximum(N - marked, 1e-9)  # PyMC refuses a mean of 0
        pm.NegativeBinomial("unmarked", mu=others * rate, alpha=others * shape, observed=survey.unmarked)
    return model


def closed_forms(survey: MarkedCounts, solver: BowdenSolver, level: float) -> Iterator[Estimate]:
    """Yield the rows of the rate and the heterogeneity, and Bowden's and Minta & Mangel's estimates of N.

    Those two need a marked animal to have been seen, and every mark that was seen to have been read.
    """
    yield from nuisance_rows(survey, solver, level)
    if not any(survey.counts) or survey.unidentified:
        return
    yield row("N", "bowden", resighting.bowden(survey.counts, survey.unmarked, level), "log-t")
    if resighting.can_bootstrap(survey.counts, survey.unmarked):
        bootstrap = resighting.minta_mangel(survey.counts, survey.unmarked, level, survey.stopping_rule == "white")
        yield row("N", "minta-mangel", bootstrap, "bootstrap")


def tests(survey: MarkedCounts, solver: BowdenSolver) -> Iterator[Tested]:
    """Test the marked animals' frequencies of sighting against the fitted negative binomial."""
    fitted = solver.fitted(solver.profile("N").value)
    if not fitted or not 0 < max(survey.counts) <= _MOST_TALLIED:
        return
    observed = np.bincount(survey.counts, minlength=2 * max(survey.counts) + 20)  # with room for the tail
    shares = partial(solver.likelihood.shares_seen, np.arange(len(observed)))
    found = cells.of_frequencies(observed.tolist(), shares, {name: float(value) for name, [value] in fitted.items()})
    meaning = (
        "the marked animals' sightings do not vary as gamma rates predict, so the interval may be too narrow or too "
        "wide, though N is little biased. Try the bowden row, which assumes no form for them."
    )
    yield from explained("sighting-frequencies", cells.pearson(found), meaning)


def cautions(survey: MarkedCounts, solver: BowdenSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Note where Bowden's or Minta & Mangel's estimate is absent or unsound, and warn of too few resightings."""
    by_method = {each.method: each for each in rows if each.quantity == "N"}
    bowden, bootstrap = by_method.get("bowden"), by_method.get("minta-mangel")
    if survey.unidentified:
        yield note(
            "not-applicable",
            "Bowden's and Minta & Mangel's formulas have no place for unread marks, and leaving those out would "
            "overstate N. Use the mle or the posterior.",
        )
    if bowden and bowden.lower is not None:
        if bowden.lower < solver.likelihood.least:
            message = f"Bowden's lower limit is below the {solver.likelihood.least:.0f} animals known to exist."
            yield note("inadmissible", f"{message} Report the headline instead.")
        if not bowden.se and survey.unmarked:
            message = "Every marked animal was seen equally often, so Bowden's interval has no width."
            yield note("few-recaptures", f"{message} Report the headline instead.")
    if bowden and not bootstrap:
        yield note("not-applicable", "The Minta-Mangel bootstrap is left out, as the counts are too large.")
    elif bootstrap and bootstrap.value is None:
        message = "No sum of the marked counts equals the unmarked total, so White's rule keeps no bootstrap run."
        yield note("not-applicable", f"{message} The original stopping rule gives an estimate.")
    elif bootstrap and _excludes(bootstrap, by_method["mle"].value):
        message = "The Minta-Mangel interval leaves out the likeliest N. White (1996) found it too narrow."
        yield note("poor-coverage", f"{message} Report the headline or Bowden's interval.")
    yield from few_recaptures(solver.likelihood.marked_sightings)


def _excludes(row: Estimate, N: float | None) -> bool:
    """Return whether N lies more than one animal outside the row's interval."""
    return N is not None and not (row.lower or 0) - 1 <= N <= (row.upper or math.inf) + 1


def charts(survey: MarkedCounts, solver: BowdenSolver) -> Iterator[Chart]:
    from recapture.output.plots import counts

    fitted = solver.fitted(solver.profile("N").value)
    if fitted and max(survey.counts) <= _MOST_TALLIED:
        observed = np.bincount(survey.counts)
        times = np.arange(len(observed))
        shares = solver.likelihood.shares_seen(times, fitted["rate"][0], fitted["heterogeneity"][0])
        yield counts.frequencies(times, observed, observed.sum() * shares)


def make_solver(survey: MarkedCounts, priors: Priors) -> BowdenSolver:
    data = GammaPoisson([*survey.counts, survey.unidentified, survey.unmarked])
    rate = (data.marked_sightings + 0.5) / data.marked
    parameters = {
        "rate": Parameter(priors["rate"], rate, 0.0),
        "heterogeneity": Parameter(priors["heterogeneity"], 0.2, 0.0, 1.0, may_vanish=True),
        "N": Parameter(priors["N"], data.least + data.unmarked / rate, data.least, count=True, guide=_size_moments),
    }
    joint = Joint(data, parameters)

    def starts(N: np.ndarray) -> list[Values]:
        return [{"rate": data.sightings.sum() / N, "heterogeneity": h} for h in (0.01, 0.1, 0.4, 0.8, 0.99, 0.9999)]

    search = Search(joint, starts, width=len(set(survey.counts)))
    # With few animals the rate has a tail as long as 1 / shape, which no grid holds; under 1/rate none is needed.
    integrated = partial(_integrated_over_heterogeneity, joint) if priors["rate"] == Scale() else search.integrated
    return NuisanceSolver(joint, _decay(data, priors), search.best, integrated)


def _size_moments(data: GammaPoisson, values: Values) -> tuple[Array, Array]:
    """Return roughly the mean and variance of N given the rate and the heterogeneity, which guide the sampler."""
    unmarked, spread = (data.unmarked + 0.5) / values["rate"], values["heterogeneity"] / (1 - values["heterogeneity"])
    return data.marked + unmarked + spread, (unmarked + spread) * (1 / values["rate"] + spread)


def _integrated_over_heterogeneity(joint: Joint[GammaPoisson], N: np.ndarray) -> np.ndarray:
    """Return the log marginal likelihood of each N, shape (sizes,), under the prior 1/rate.

    The rate then integrates out in closed form, which leaves one numerical integral, over the heterogeneity.
    """
    parameter = joint.parameters["heterogeneity"].within_prior("heterogeneity")

    def integrand(z: np.ndarray) -> np.ndarray:
        heterogeneity, log_jacobian = bounded(z, parameter.lower, parameter.upper)
        log_prior = log_jacobian + parameter.prior.log_density(heterogeneity)
        return log_prior + joint.likelihood.given_total(N[:, None], 1 / heterogeneity - 1)

    return log_integral(integrand, np.full(len(N), -45.0), 36.0, nodes=32)


def _decay(data: GammaPoisson, priors: Priors) -> float:
    """Return the power of N by which the marginal likelihood falls.

    As N grows, either the rate falls as 1 / N, which costs a power for each marked sighting, or the gamma's shape does,
    which costs only one for each marked animal seen. The prior adds to each, and the lesser decides.
    """
    animals = max(int(np.count_nonzero(data.counts)), 1)
    return float(
        min(data.marked_sightings + priors["rate"].order_at_zero, animals + priors["heterogeneity"].order_at_one)
    )


SETTINGS = (
    setting("marked", "count", "marked animals", 25),
    setting("sightings", "count", "expected sightings of all animals", 400),
    setting("heterogeneity", "positive", "1 / (1 + shape) of the gamma distribution of sighting rates", 0.2),
)


def simulate(
    rng: np.random.Generator, violations: Violations, population: int, marked: int, sightings: int, heterogeneity: float
) -> Simulated:
    check_marks(checks.count("marked", marked, most=checks.MAX_ANIMALS), population)
    if heterogeneity:
        checks.share("heterogeneity", heterogeneity)
    if violations.ideal:
        drawn = GammaPoisson(np.zeros(marked + 2)).draw(rng, population, sightings / population, heterogeneity)
    else:
        cv = violations.sightability_cv or math.sqrt(heterogeneity / (1 - heterogeneity))
        drawn = replace(violations, sightability_cv=cv).sightings(rng, population, marked, sightings)
    counts = drawn[:marked] - violations.overlooked(rng, drawn[:marked])
    return Simulated({"counts": np.sort(counts), "unmarked": drawn.sum() - counts.sum()}, {"N": population})


def settings_like(survey: MarkedCounts, solver: BowdenSolver, population: int) -> Arguments:
    data = solver.likelihood
    heterogeneity = solver.fitted(max(population, data.least))["heterogeneity"][0]
    return {"marked": data.marked, "sightings": data.sightings.sum(), "heterogeneity": heterogeneity}


def idle_settings(settings: Arguments) -> list[str]:
    """Return the settings that have no effect, given the others."""
    return ["heterogeneity"] if settings["sightability_cv"] else []  # two ways to set one spread


class Bowden(Model):
    """Mark-resight from each marked animal's own count of sightings, where animals may differ in sightability.

    The likelihood is gamma-Poisson. `rate` is the mean sightings of an animal, and `heterogeneity` is
    1 / (1 + the gamma's shape). A fit also gives Bowden's and Minta & Mangel's estimates.

    Parameters
    ----------
    counts : sequence of int
        The sightings of each marked animal, zeros included.
    unmarked : int
        The total sightings of unmarked animals.
    unidentified : int, default 0
        The sightings of marked animals whose mark could not be read. If there are any, Bowden's and Minta & Mangel's
        estimates are left out.
    stopping_rule : str, default "white"
        The rule of the Minta-Mangel bootstrap. "white" keeps the runs that hit the unmarked total, and "original" also
        keeps those that pass it.
    priors : dict, optional
        Priors by name, in place of the defaults: 1/N on "N", 1/rate on "rate", and uniform on "heterogeneity".

    Examples
    --------
    >>> import recapture as rc
    >>> round(rc.dataset("badger-counts").fit()["N", "bowden"].value, 2)
    23.33
    """

    definition = Definition(
        about=ABOUT,
        across_sites=AcrossSites(),
        inputs=INPUTS,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.BOWDEN,
        solver=make_solver,
        closed_forms=closed_forms,
        tests=tests,
        cautions=cautions,
        charts=charts,
        headline="posterior",  # with five marked animals, the profile covers under 90%
        simulator=Simulator(
            SETTINGS,
            simulate,
            settings_like,
            idle=idle_settings,
            departures={MARKS_LOST: "high", TRAP_RESPONSE: "low"},
            runs=60,
        ),
    )

    def __init__(
        self,
        counts: Sequence[int],
        unmarked: int,
        *,
        unidentified: int = 0,
        stopping_rule: str = "white",
        priors: GivenPriors = None,
    ) -> None:
        survey = MarkedCounts.of(counts, unmarked, unidentified, stopping_rule)
        super().__init__(survey, vars(survey), priors)
