"""Stratified recapture: Darroch's table of releases by recoveries, and the weekly trial of a trap's efficiency."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from recapture.estimators import stratified
from recapture.inference.nuisance_rows import wald_row
from recapture.inference.pooling import pooled_probabilities
from recapture.inference.regression.solver import FormulaSolver
from recapture.inference.results import Caution, Estimate
from recapture.inference.statement import PriorMaker, PyMCModel, design
from recapture.inference.summaries import row
from recapture.likelihoods.arrays import Array
from recapture.likelihoods.departures import MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS
from recapture.models import equations
from recapture.models.driver.contract import About, Definition, SampleSeries, Simulator
from recapture.models.fisheries.strata import bias, diagnosis, season, simulation
from recapture.models.fisheries.strata.solver import StrataSolver, default_priors
from recapture.models.fisheries.strata.survey import StratifiedSurvey
from recapture.models.known_marks import MARKS_KEPT
from recapture.models.model import GivenPriors, Model
from recapture.models.regression.definition import COEFFICIENTS
from recapture.output.chart import Chart
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.formulas.variables import as_values
from recapture.surveys.inputs import Input, setting
from recapture.surveys.readers.layouts import strata_tables
from recapture.surveys.strata import Strata, pools

ABOUT = About(
    name="stratified",
    title="Releases and recoveries in strata",
    sample=(
        "{released} marked animals released in {released:n} strata, of which {recaptured} were recaptured, and a "
        "catch of {unmarked} unmarked ones"
    ),
    catch=("recaptured", "unmarked"),
    method=(
        "The table of releases by recoveries was taken as multinomial, with a probability of capture for each stratum."
    ),
    source="Darroch, J. N. (1961) Biometrika 48: 241-260; Plante, N., Rivest, L.-P. & Tremblay, G. (1998) Biometrics "
    "54: 47-60",
    assumptions=(
        "The strata cover the whole population, and the marked animals are part of it.",
        "Within a stratum, marked and unmarked animals move alike and are equally likely to be caught.",
        MARKS_KEPT,
    ),
    remarks=("complete-mixing and equal-proportions test only pooled-petersen, which holds if either passes.",),
    lead_chart="run",
)
INPUTS = (
    Input("released", "counts", "in the weekly design, marks released each week", example=(120, 310, 420, 260, 90)),
    Input("recaptured", "counts", "those of them caught", example=(14, 29, 55, 38, 11)),
    Input("unmarked", "counts", "unmarked animals caught", example=(310, 1150, 2240, 1320, 280)),
    setting("fished", "amounts", "with --hierarchical, the share of each week in which the trap ran", None),
    setting("capture", "text", "with --hierarchical, a formula for the efficiency, such as '~ log(flow)'", None),
    Input("pool_releases", "names", "the pool of each release stratum, as in 1,1,3", required=False),
    Input("pool_recoveries", "names", "the same for the recoveries of a full table", required=False),
)


def _worded(about: About, survey: StratifiedSurvey) -> About:
    """Return the words of the design that was fitted. Darroch's estimator is only that of a full table."""
    if not survey.strata.is_diagonal:
        return about
    method = "In each stratum, the recaptures and the unmarked catch were binomial, with the same efficiency."
    if survey.is_hierarchical:
        return about._replace(
            title="Trials of a trap's efficiency, partly pooled",
            method=f"{method} Its logit varied among the strata as a normal with mean mu and SD sigma.",
            source="Mäntyniemi, S. & Romakkaniemi, A. (2002) Canadian Journal of Fisheries and Aquatic Sciences 59: "
            "1748-1758",
        )
    return about._replace(
        title="Trials of a trap's efficiency",
        method=f"{method} Each stratum had its own.",
        source="Carlson, S. R., Coggins, L. G. & Swanton, C. O. (1998) Alaska Fishery Research Bulletin 5: 88-102",
    )


def _series(survey: StratifiedSurvey) -> dict[str | None, SampleSeries]:
    return {None: SampleSeries("stratum", survey.caught.tolist(), survey.caught.tolist(), survey.labels)}


def _series_of_season(survey: season.Season) -> dict[str | None, SampleSeries]:
    caught = [int(each) if share else None for each, share in zip(survey.weeks.caught, survey.fished)]
    return {None: SampleSeries("stratum", caught, survey.weeks.caught.tolist(), survey.labels)}


def statement(survey: StratifiedSurvey, prior: PriorMaker) -> PyMCModel:
    """Build the PyMC model. The cells are written as multinomial, which Poisson cells are given N."""
    import pymc as pm

    cells = len(survey.likelihood.shared_out)
    with pm.Model(coords={"stratum": survey.labels, "cell": range(cells)}, model=None) as model:
        N = prior.count("N", least=survey.likelihood.fixed.sum())
        p = pooled_probabilities(prior, "stratum") if survey.is_hierarchical else prior.chance("p", dims="stratum")
        shares = pm.Dirichlet("shares", np.full(cells, survey.concentration), dims="cell") if cells > 1 else np.ones(1)
        (_observe_weeks if survey.strata.is_diagonal else _observe_table)(survey, N, p, shares)
    return model


def _observe_weeks(survey: StratifiedSurvey, N: Array, p: Array, shares: Array) -> None:
    """Add the observed variables of the weekly design to the PyMC model that is being built.

    `shares` divide the catch of unmarked animals among the weeks. It and `p` have the shape (strata,).
    """
    import pymc as pm

    from recapture.likelihoods.distributions.multinomials import CaptureFrequencies

    strata = survey.strata
    released = design("released", strata.released, dims="stratum")
    timing = shares / p / (shares / p).sum()
    pm.Deterministic("N_stratum", released + (N - released.sum()) * timing, dims="stratum")
    pm.Binomial("recaptured", released, p, observed=strata.recaptures.diagonal(), dims="stratum")
    chances = pm.math.concatenate([(timing * (1 - p)).sum(keepdims=True), timing * p])
    CaptureFrequencies("unmarked", N - released.sum(), chances, observed=strata.unmarked, dims="stratum")


def _observe_table(survey: StratifiedSurvey, N: Array, p: Array, shares: Array) -> None:
    """Add the observed variable of a full table to the PyMC model that is being built.

    `shares` divide the animals caught in the strata that have a p, by where else they were caught, if anywhere. The
    counts are those, row by row, and then the animals caught only in each of the other strata.
    """
    import pymc as pm

    from recapture.likelihoods.distributions.multinomials import CaptureFrequencies

    counts = survey.likelihood.counts.astype(int)
    pm.modelcontext(None).add_coord("count", range(len(counts)))
    shares = shares.reshape((len(survey.labels), len(survey.recaptures.T) + 1))
    caught = shares / (shares.sum(axis=1) / p).sum()
    missed = (caught * (1 / p - 1)[:, None]).sum(axis=0)
    pm.Deterministic("N_stratum", N * caught.sum(axis=1) / p, dims="stratum")
    chances = pm.math.concatenate([missed[-1:], caught.reshape((len(counts) - len(survey.recaptures.T),)), missed[:-1]])
    CaptureFrequencies("counts", N, chances, observed=counts, dims="count")


def closed_forms(survey: StratifiedSurvey, solver: StrataSolver, level: float) -> Iterator[Estimate]:
    """Yield any bias-corrected maximum, Chapman's sum if every week had a release, and the pooled Petersen estimate."""
    strata = survey.strata
    yield from bias.corrected_maximum(survey, solver, level)
    if strata.is_diagonal and strata.released.all():
        yield row(
            "N",
            "chapman",
            stratified.chapman(strata.released, strata.caught, strata.recaptures.diagonal(), level),
            "normal",
        )
    released, caught, recaptured = (float(each.sum()) for each in (strata.released, strata.caught, strata.recaptures))
    yield row("N", "pooled-petersen", stratified.pooled_petersen(released, caught, recaptured, level), "normal")


def derived(
    survey: StratifiedSurvey, solver: StrataSolver, rows: Sequence[Estimate], level: float
) -> Iterator[Estimate]:
    """Yield any bias-corrected posterior of N, and the rows of the strata."""
    yield from bias.corrected_draws(survey, solver, rows, level)
    yield from _stratum_rows(survey, solver, level)


def _stratum_rows(survey: StratifiedSurvey, solver: StrataSolver, level: float) -> Iterator[Estimate]:
    """Yield the size and the p of each stratum, with Wald intervals, where the data determine them.

    A hierarchical fit has none of these rows, since its draws estimate the strata better.
    """
    if not solver.curves or survey.is_hierarchical:
        return
    for stem, interval in (("N_stratum", "log-normal"), ("p", "logit-normal")):
        for name in survey.names(stem):
            if name not in solver.undetermined:
                place = solver.maximum.place[name]
                yield wald_row(name, "mle", solver.maximum.values[place], solver.maximum.errors[place], interval, level)


def cautions(survey: StratifiedSurvey, solver: StrataSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    yield from diagnosis.cautions(survey, solver, rows)
    yield from bias.cautions(rows)


def charts(survey: StratifiedSurvey, rows: Sequence[Estimate], level: float) -> Iterator[Chart]:
    """Yield the plot of the run: each stratum's catch, with its size by `mle` or else `mcmc` if all have one."""
    from recapture.output.plots import fisheries

    by_key, names = {(each.quantity, each.method): each for each in rows}, survey.names("N_stratum")
    complete = [method for method in ("mle", "mcmc") if all((name, method) in by_key for name in names)]
    sizes = [by_key[name, complete[0]] for name in names] if complete else []
    unit = (
        "Stratum" if survey.strata.is_diagonal else f"Stratum of {'recovery' if survey.is_by_recovery else 'release'}"
    )
    how = "caught" if survey.is_by_recovery or survey.strata.is_diagonal else "released"
    yield fisheries.run(unit, survey.labels, survey.caught, how, sizes, level)


def _chart_of_season(survey: season.Season, rows: Sequence[Estimate], level: float) -> Iterator[Chart]:
    from recapture.output.plots import fisheries

    sizes = [each for each in rows if each.quantity.startswith("N_stratum[")]
    yield fisheries.run("Stratum", survey.labels, survey.weeks.caught, "caught", sizes, level)


_SEASON: Definition[season.Season, Any] = Definition(
    about=ABOUT._replace(
        title="A season at a trap",
        source="Bonner, S. J. & Schwarz, C. J. (2011) Biometrics 67: 1498-1507, with a random walk for their spline",
        method=(
            "In each stratum, the recaptures were binomial, and the unmarked catch was a share of a smooth run, "
            "thinned by the same efficiency and by the time for which the trap ran."
        ),
        assumptions=(*ABOUT.assumptions, "The run changes smoothly through any time in which the trap did not run."),
        remarks=(
            "passed[50%] is when half the unmarked run had passed, in strata: 5.5 is the middle of stratum 5, or of "
            "the fifth unless they are numbered in order.",
            COEFFICIENTS,
        ),
    ),
    series=_series_of_season,
    inputs=(),
    priors=season.Season.default_priors,
    statement=season.Season.statement,
    equation=lambda _: equations.TRAP_SEASON,
    solver=FormulaSolver,
    cautions=season.cautions,
    charts_of_rows=_chart_of_season,
    headline="mcmc",
)


class Stratified(Model):
    """Recapture in strata of time or place: a full table of releases by recoveries, or weekly trials of a trap.

    A full table needs `recaptures`, `unmarked`, and `not_recovered` or `released`. The weekly design needs `released`,
    `recaptured` and `unmarked`.

    Parameters
    ----------
    recaptures : matrix of int, optional
        The marked animals recovered, with a row for each release and a column for each recovery.
    not_recovered : sequence of int, optional
        The animals of each release of a full table that were never recovered.
    unmarked : sequence of int
        The unmarked animals caught in each recovery stratum or week.
    released : sequence of int, optional
        The marked animals released in each release stratum or week.
    recaptured : sequence of int, optional
        The marked animals caught in the week of their release, for each week.
    releases : sequence, optional
        The labels of the release strata or of the weeks, by default 1, 2, and so on.
    recoveries : sequence, optional
        The labels of the recovery strata of a full table, by default 1, 2, and so on.
    pool_releases : sequence, optional
        The pool of each release stratum or week, as in [1, 1, 3]. Strata with the same pool are merged.
    pool_recoveries : sequence, optional
        The pool of each recovery stratum. In the weekly design, releases and recoveries are pooled alike.
    hierarchical : bool, default False
        Whether the weeks' efficiencies are partly pooled, in which case `fit` always uses MCMC. It needs the weekly
        design, with at least three strata.
    fished : sequence of float, optional
        If hierarchical, the share of each week in which the trap ran. A week with no count has None in `unmarked`.
    capture : str, optional
        If hierarchical, a formula for the logit of the efficiency, such as "~ log(flow)".
    week_data : dict, optional
        The covariates of that formula, each with a value for every week. A file's own columns serve.
    priors : dict, optional
        Priors by name, in place of the defaults: 1/N on "N", and uniform on each "p". A hierarchical model has, in
        place of "p", normal(0, 2) on "mu" and half-normal(1) on "sigma", the mean and SD of the logit of p.

    Examples
    --------
    >>> import recapture as rc
    >>> run = rc.Stratified([[40, 10], [5, 45]], not_recovered=[150, 250], unmarked=[450, 650])
    >>> round(run.profile().value)
    6129
    """

    definition = Definition(
        about=ABOUT,
        worded=_worded,
        series=_series,
        inputs=INPUTS,
        layout=strata_tables.STRATA,
        equal_effort=strata_tables.equal_effort,
        priors=default_priors,
        statement=statement,
        equation=lambda survey: equations.WEEKLY_TRAP if survey.strata.is_diagonal else equations.STRATIFIED,
        solver=StrataSolver,
        closed_forms=closed_forms,
        derived=derived,
        tests=diagnosis.tests,
        cautions=cautions,
        charts_of_rows=charts,
        simulator=Simulator(
            simulation.SETTINGS,
            simulation.simulate,
            simulation.settings_like,
            departures={UNEQUAL_ANIMALS: "low", MARKS_LOST: "high", TRAP_RESPONSE: "low"},
            in_detail=simulation.fewer_strata,
        ),
    )

    def __init__(
        self,
        recaptures: Sequence[Sequence[int]] | None = None,
        *,
        not_recovered: Sequence[int] | None = None,
        unmarked: Sequence[int] | None = None,
        released: Sequence[int] | None = None,
        recaptured: Sequence[int] | None = None,
        releases: Sequence[object] | None = None,
        recoveries: Sequence[object] | None = None,
        pool_releases: Sequence[object] | None = None,
        pool_recoveries: Sequence[object] | None = None,
        hierarchical: bool = False,
        fished: Sequence[float] | None = None,
        capture: str | None = None,
        week_data: Mapping[str, Sequence[object]] | None = None,
        priors: GivenPriors = None,
    ) -> None:
        hierarchical = checks.boolean("hierarchical", hierarchical)
        outages = (
            []
            if recaptured is None or unmarked is None
            else np.flatnonzero(season.is_missing(checks.listed("unmarked", unmarked))).tolist()
        )
        if outages or fished is not None or capture is not None:
            if not hierarchical or any(each is not None for each in (recaptures, pool_releases, pool_recoveries)):
                raise _needs_a_season(outages, hierarchical)
            weekly = {"released": released, "recaptured": recaptured, "unmarked": unmarked}
            covariates = {name: checks.listed(name, each) for name, each in (week_data or {}).items()}
            checks.same_length(unmarked=checks.listed("unmarked", unmarked), **covariates)
            found = season.Season.of(
                weekly, releases, fished, capture, {name: as_values(each) for name, each in covariates.items()}
            )
            self.definition = _SEASON
            super().__init__(
                found, found.summary() | {"hierarchical": True, "week_data": covariates}, priors, found.summary()
            )
            return
        if recaptures is None and not_recovered is None:
            given = Strata.of_weeks(released, recaptured, unmarked, releases)
            counts = {"recaptured": given.recaptures.diagonal().tolist()}
        elif recaptured is None and not hierarchical:
            given = Strata.of_table(recaptures, not_recovered, released, unmarked, releases, recoveries)
            counts = {"recaptures": given.recaptures.tolist(), "recoveries": given.recoveries}
        else:
            name = "hierarchical" if hierarchical else "recaptured"
            raise InputError(f"{name} is for the weekly design, and this is a full table; it can be pooled instead")
        survey = StratifiedSurvey(given, _pools(given, pool_releases, pool_recoveries), hierarchical)
        survey.strata.check_size()
        if hierarchical and len(survey.labels) < 3:
            raise InputError("a hierarchical fit needs at least three strata")
        arguments = {
            **counts,
            "released": given.released.tolist(),
            "unmarked": given.unmarked.tolist(),
            "releases": given.releases,
            "pool_releases": survey.pools[0].tolist(),
            "pool_recoveries": survey.pools[1].tolist(),
            "hierarchical": survey.is_hierarchical,
        }
        super().__init__(survey, arguments, priors, survey.summary())


def _needs_a_season(outages: Sequence[int], hierarchical: bool) -> InputError:
    if hierarchical:
        return InputError("a week with no count, fished and capture are for the weekly design, without pooling")
    error = InputError("fished and capture need --hierarchical")
    if outages:
        cause = "there is no count here; add --hierarchical, which fills it from the run on either side"
        error = InputError(cause, "unmarked", outages[0])
    error.flags = ["--hierarchical"]
    return error


def _pools(given: Strata, of_releases: object, of_recoveries: object) -> tuple[np.ndarray, np.ndarray]:
    """Return the pool of each release stratum and of each recovery stratum, from 0. Weeks have one pool for both."""
    rows = pools("pool_releases", of_releases, len(given.releases), "release")
    columns = pools("pool_recoveries", of_recoveries, len(given.recoveries), "recovery")
    if not given.is_diagonal:
        return rows, columns
    if of_releases is not None and of_recoveries is not None and (rows != columns).any():
        raise InputError("in the weekly design, releases and recoveries are pooled alike; give only pool_releases")
    return (columns, columns) if of_releases is None else (rows, rows)
