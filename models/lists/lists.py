"""Log-linear models for overlapping lists (Fienberg 1972; Cormack 1989), sparse ones included."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from recapture.inference.nuisance_rows import wald_row
from recapture.inference.parameters import Priors
from recapture.inference.priors import Beta, Normal, Scale
from recapture.inference.results import Caution, Estimate, note
from recapture.inference.statement import PriorMaker, PyMCModel
from recapture.inference.summaries import listing, profile_row
from recapture.likelihoods.arrays import logit, times_matrix
from recapture.likelihoods.departures import MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS
from recapture.models import equations
from recapture.models.closed import captures
from recapture.models.driver.contract import (
    About,
    Arguments,
    Definition,
    Fit,
    Simulator,
    Tested,
    Variants,
    explained,
)
from recapture.models.known_marks import few_recaptures
from recapture.models.lists import simulation
from recapture.models.lists.solver import ListSolver
from recapture.models.lists.table_fit import pairwise_models
from recapture.models.model import GivenPriors, Model
from recapture.output.chart import Chart
from recapture.surveys.errors import as_typed
from recapture.surveys.inputs import Input
from recapture.surveys.lists import Overlaps
from recapture.surveys.readers.layouts import list_columns

ABOUT = About(
    name="lists",
    title="Overlapping lists, log-linear",
    sample="{cases} different cases on {lists:n} lists",
    size_in_words="The number of cases",
    catch=("cases",),
    method=(
        "The cases on each combination of lists followed a log-linear model, with these interactions between lists: "
        "{interactions}."
    ),
    source="Fienberg, S. E. (1972) Biometrika 59: 591-603; Cormack, R. M. (1989) Biometrics 45: 395-413",
    assumptions=(
        "The lists are of one closed population, and their cases are matched without error.",
        "The lists are independent, but for the interactions named. That of all the lists together cannot be tested.",
    ),
    no_information="Too few cases are on more than one list. Add a list, or drop an interaction.",
)
INPUTS = (
    Input("histories", "histories", "the lists that each case is on"),
    Input("interactions", "names", "lists that depend on each other, as in A:B,A:C", required=False, adds_up=True),
    Input("lists", "names", "the columns that are lists, if not all those of 0 and 1", required=False),
)
TEMPLATE = """clinic,laboratory,survey,count
1,0,0,84
0,1,0,61
0,0,1,40
1,1,0,37
1,0,1,19
0,1,1,15
1,1,1,10
"""
_INTERACTION_PRIOR = Normal(0, 2)
_FEW_SHARED = 3


def default_priors(overlaps: Overlaps) -> Priors:
    """Return the default priors, with beta(1/K, 1) on the p of each of K lists, as for mt.

    A uniform p would count as one more overlap for each list, which is too much for sparse ones.
    """
    priors = {"N": Scale(), "p": Beta(round(1 / len(overlaps.names), 3), 1)}
    return priors | {"interaction": _INTERACTION_PRIOR} if overlaps.finite else priors


def statement(overlaps: Overlaps, prior: PriorMaker) -> PyMCModel:
    """Build the log-linear PyMC model, in which `p` is a list's chance of holding a case that is on no other."""
    import pymc as pm

    from recapture.likelihoods.distributions.multinomials import CaptureFrequencies

    cells = ["".join(map(str, pattern)) for pattern in overlaps.patterns]
    with pm.Model(coords={"list": overlaps.names, "cell": cells}, model=None) as model:
        N = prior.count("N")
        log_odds = times_matrix(logit(prior.chance("p", dims="list")), overlaps.patterns.T)
        if overlaps.finite:
            model.add_coord("term", overlaps.labels(overlaps.finite))
            log_odds += times_matrix(prior.real("interaction", dims="term"), overlaps.on_all(overlaps.finite).T)
        odds = pm.math.concatenate([np.ones(1), overlaps.is_possible * pm.math.exp(log_odds)])
        CaptureFrequencies("counts", N, odds / odds.sum(), observed=overlaps.counts.astype(int), dims="cell")
    return model


def closed_forms(overlaps: Overlaps, solver: ListSolver, level: float) -> Iterator[Estimate]:
    """Yield the conditional estimate of N and a Wald row for each interaction, if the data identify N.

    An interaction of lists that share no case is minus infinity, and one that has no standard error is undefined.
    """
    if not solver.is_identified:
        return
    yield profile_row("N", captures.conditional_profile(solver, level), "conditional-mle")
    first = 1 + len(overlaps.names)
    figures = dict(zip(overlaps.finite, zip(solver.table.coefficients[first:], solver.table.errors[first:])))
    for term, label in zip(overlaps.terms, overlaps.labels(overlaps.terms)):
        value, se = figures.get(term, (-math.inf, math.nan))
        value = math.nan if term in figures and math.isnan(se) else value
        yield wald_row(f"interaction[{label}]", "conditional-mle", value, se, "normal", level)


def tests(overlaps: Overlaps, solver: ListSolver) -> Iterator[Tested]:
    """Yield the deviance test, and with four or more lists the test of the pair that would most improve the fit."""
    meaning = "N is too low if lists attract the same cases, and too high if they avoid them."
    advice = "Rank the models with recapture compare lists."
    yield from explained(
        "deviance", solver.table.deviance_test(), f"the lists depend on each other. {meaning} {advice}"
    )
    if len(overlaps.names) > 3 and (worst := solver.table.worst_pair()):
        with_it = as_typed(["--interactions", ",".join(overlaps.labels([*overlaps.terms, worst[0]]))])
        pair = listing(overlaps.names[i] for i in worst[0])
        yield from explained("worst-pair", worst[1], f"{pair} depend on each other. {meaning} Try {with_it}.")


def cautions(overlaps: Overlaps, solver: ListSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Warn of an N that cannot be estimated, of interactions with few or no shared cases, and of few overlaps."""
    if not solver.is_identified:
        has_chosen_prior = (
            "interaction" in solver.joint.parameters
            and solver.joint.parameters["interaction"].prior != _INTERACTION_PRIOR
        )
        yield Caution(
            "not-estimable" if has_chosen_prior else "no-information",
            "These data cannot identify N under this model: its interactions leave no overlap by which to measure it, "
            "so any posterior comes from their prior. Drop an interaction.",
        )
    elif overlaps.terms and not solver.has_poisson_estimate:
        yield Caution(
            "not-estimable",
            "The log-linear estimate does not exist: an empty cell drives the cases on no list to 0. N is then only "
            "the cases seen, which may be far too low. Drop an interaction.",
        )
    shared = overlaps.counts @ overlaps.on_all(overlaps.finite)
    if sparse := [label for label, cases in zip(overlaps.labels(overlaps.finite), shared) if cases < _FEW_SHARED]:
        yield Caution(
            "weakly-identified",
            f"Under {_FEW_SHARED} shared cases stand behind {listing(sparse)}. Among sparse lists that is often "
            "chance, and to fit it makes N too high. Keep only interactions that are expected, or that worst-pair "
            "names.",
        )
    if overlaps.disjoint:
        pairs = listing(overlaps.labels(overlaps.disjoint))
        yield note("empty-cell", f"No case is shared in {pairs}, so that is minus infinity, and its cells drop out.")
    yield from few_recaptures(solver.data.captures - solver.data.animals)


def charts(overlaps: Overlaps, solver: ListSolver) -> Iterator[Chart]:
    from recapture.output.plots import counts

    possible = overlaps.is_possible
    labels = ["+".join(np.array(overlaps.names)[pattern > 0]) for pattern in overlaps.patterns[possible]]
    yield counts.overlaps(labels, overlaps.counts[possible], solver.table.fitted)


def variants(overlaps: Overlaps) -> Sequence[Arguments]:
    """Return the arguments of each pairwise model that `compare` is to rank."""
    return [{"interactions": each.labels(each.terms)} for each in pairwise_models(overlaps)]


def fit_of(overlaps: Overlaps, solver: ListSolver, level: float) -> Fit:
    """Return the conditional fit for `compare`. AICc takes each case on each list as an observation."""
    lists, size = len(overlaps.names), captures.conditional_profile(solver, level) if solver.is_identified else None
    label = ",".join(overlaps.labels(overlaps.terms)) or "independent"
    cases = int(solver.data.animals)
    return Fit(label, -solver.table.deviance / 2, lists + len(overlaps.terms), cases * lists, size, seen=cases)


class Lists(Model):
    """A log-linear model of the cases on several overlapping lists, which estimates the cases on none.

    `recapture.compare` of this model ranks its pairwise models.

    Parameters
    ----------
    histories : matrix or iterable of str
        The lists that a case is on, as the rows of a 0/1 matrix or as text such as "0110". There may be 2 to 12 lists.
    counts : sequence of int, optional
        The number of cases that had each history, by default 1.
    lists : sequence of str, optional
        The names of the lists, by default A, B, C, and so on.
    interactions : str or sequence of str, optional
        The lists that depend on each other, such as "A:B,A:C". "A:B:C" implies its pairs. By default the lists are
        independent.
    priors : dict, optional
        Priors by name, in place of the defaults: 1/N on "N", beta(1/K, 1) on the "p" of each of K lists, and
        normal(0, 2) on each "interaction" of lists that share a case.

    Examples
    --------
    >>> import recapture as rc
    >>> cells = ["100", "010", "001", "110", "101", "011", "111"]
    >>> hepatitis = rc.Lists(cells, [69, 55, 63, 21, 17, 18, 28], interactions="A:B,A:C,B:C")
    >>> round(hepatitis.fit()["N", "conditional-mle"].value)
    1313
    """

    definition = Definition(
        about=ABOUT,
        inputs=INPUTS,
        layout=list_columns.LISTS,
        template=TEMPLATE,
        priors=default_priors,
        statement=statement,
        equation=lambda _: equations.LISTS,
        solver=ListSolver,
        closed_forms=closed_forms,
        tests=tests,
        cautions=cautions,
        charts=charts,
        simulator=Simulator(
            simulation.SETTINGS,
            simulation.simulate,
            simulation.settings_like,
            idle=simulation.idle_settings,
            departures={UNEQUAL_ANIMALS: "low", MARKS_LOST: "high", TRAP_RESPONSE: "low"},
            largest_sample=lambda overlaps: overlaps.sizes.max(),
            allows_for=simulation.departures_allowed_for,
            in_detail=simulation.as_fitted,
        ),
        variants=Variants(
            variants,
            fit_of,
            "conditional",
            chosen_by=("interactions",),
            legend="A model is named by its interactions. With five lists or more, a search finds the best.",
        ),
    )

    def __init__(
        self,
        histories: Iterable[str | Sequence[int]],
        counts: Sequence[int] | None = None,
        *,
        lists: Sequence[str] | None = None,
        interactions: str | Sequence[str] = (),
        priors: GivenPriors = None,
    ) -> None:
        overlaps = Overlaps.of(histories, counts, lists, interactions)
        summary = {
            "cases": int(overlaps.counts.sum()),
            "lists": overlaps.names,
            "on_each": overlaps.sizes.astype(int).tolist(),
            "on_several": int(overlaps.counts @ (overlaps.patterns.sum(axis=1) > 1)),
            "interactions": overlaps.labels(overlaps.terms) or "none",
        }
        super().__init__(overlaps, overlaps.arguments(), priors, summary)
