"""How each method performs over many simulated surveys."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from recapture.inference import summaries
from recapture.inference.results import Estimate, Json
from recapture.inference.sampling.draws import draw, reported_draws
from recapture.models.driver import fitting, headline
from recapture.models.driver.contract import Analysis, Arguments
from recapture.models.model import GivenPriors, Model
from recapture.output.simulation import Performance, Simulation
from recapture.studies.surveys import Plan, run_surveys
from recapture.surveys import checks

_OTHER_QUANTITIES = (
    "M",
    "N_mean",
    "birth_rate",
    "death_rate",
    "survival",
    summaries.MEAN_GROWTH,
)  # besides the main population size
_DRAWS = 500  # in each chain; the error of a limit is then small beside that of the coverage


def simulate(
    model: str,
    population: int,
    *,
    runs: int = 1000,
    seed: int | None = None,
    level: float = 0.95,
    mcmc: bool = False,
    priors: GivenPriors = None,
    jobs: int | None = None,
    progress: bool | None = None,
    **settings: object,
) -> Simulation:
    """Survey a known population many times, and report each method's bias, precision and coverage.

    The result is a `Simulation`.

    Parameters
    ----------
    model : str
        The name of the model, such as "petersen".
    population : int
        The true population size.
    runs : int, default 1000
        The number of surveys to simulate.
    seed : int, optional
        The random seed. By default a fresh one is chosen and reported.
    level : float, default 0.95
        The level of the intervals.
    mcmc : bool, default False
        Whether also to sample each survey's posterior, which is slow.
    priors : mapping, optional
        Priors for the fits, by name, in place of the model's defaults. The names are those that its class takes.
    jobs : int, optional
        The number of workers, as joblib's `n_jobs`. It cannot change the result.
    progress : bool, optional
        Whether to show a progress bar. By default it shows only on a terminal.
    **settings
        The design (see `recapture simulate MODEL --help`), and the ways to break the assumptions: `sightability_cv`,
        `marked_visibility` and `presence`.

    Examples
    --------
    >>> import recapture as rc
    >>> study = rc.simulate("petersen", 1000, marked=200, caught=200, runs=500, seed=1)
    >>> 0.92 < study["N", "posterior"].coverage < 0.98
    True
    """
    return _simulate(Plan.of(model, population, settings, priors), runs, seed, level, mcmc, jobs, progress)


def _simulate(
    plan: Plan,
    runs: int = 1000,
    seed: int | None = None,
    level: float = 0.95,
    mcmc: bool = False,
    jobs: int | None = None,
    progress: bool | None = None,
) -> Simulation:
    level, seed, mcmc = checks.share("level", level), checks.seed(seed), checks.boolean("mcmc", mcmc)
    surveys, fits = run_surveys(plan, partial(_rows, level=level, mcmc=mcmc), runs, seed, jobs, progress)
    by_method = defaultdict(list)
    for rows, truth in surveys:
        for row in rows or ():
            if row.quantity in truth and row.group is None:
                by_method[row.quantity, row.method].append((row, truth[row.quantity]))
    order = list(surveys[0].truth)
    estimates = tuple(_performance(by_method[key]) for key in sorted(by_method, key=lambda key: order.index(key[0])))
    unusable = _mean([not rows for rows, _ in surveys])
    return Simulation(plan.model, plan.population, plan.settings, level, seed, len(surveys), fits, *unusable, estimates)


def simulate_like(analysis: Analysis, population: int, settings: Arguments) -> Simulation:
    """Simulate surveys with the design and priors of a real one, except where `settings` say otherwise."""
    design: dict[str, Json] = dict(settings)
    options = {
        name: design.pop(name) for name in ("runs", "seed", "level", "mcmc", "jobs", "progress") if name in design
    }
    priors = design.pop("priors", analysis.chosen_priors)
    return _simulate(Plan.like(analysis, population, design, priors), **options)


def _rows(model: Model, seed: int, level: float, mcmc: bool) -> list[Estimate]:
    """Return the estimates from one simulated survey, or none if it has no finite maximum-likelihood estimate."""
    analysis, solver = model.analysis, model.analysis.solver
    wanted = (solver.main, *_OTHER_QUANTITIES)
    rows = fitting.likelihood_rows(analysis, level, wanted)
    if not headline.is_finite(headline.best_fit(solver.main, rows)):
        return []
    rows += fitting.posterior_rows(fitting.exact_posteriors(analysis, wanted), level)
    if mcmc and solver.is_proper:
        drawn = reported_draws(solver, draw(solver, seed, _DRAWS, tune=_DRAWS, chains=2, progress=False))
        rows += [summaries.draws_row(name, drawn[name], level, has_sd=False) for name in wanted if name in drawn]
    return rows


class _Mean(NamedTuple):
    """An estimate from the simulated surveys, with its Monte Carlo error."""

    value: float
    error: float


def _mean(values: Sequence[float] | np.ndarray) -> _Mean:
    """Return the mean of the finite values, with its standard error. Either is NaN if the values are too few."""
    x = np.asarray(values, dtype=float)
    x = x[np.isfinite(x)]
    if len(x) < 2:
        return _Mean(float(x[0]) if len(x) else math.nan, math.nan)
    return _Mean(float(x.mean()), float(x.std(ddof=1)) / math.sqrt(len(x)))


def _sd(values: np.ndarray) -> _Mean:
    """Return the standard deviation of the finite values, with its error by the delta method from the variance's."""
    n = int(np.isfinite(values).sum())
    variance = _mean((values - _mean(values).value) ** 2)
    sd = math.sqrt(variance.value * n / (n - 1)) if n > 1 else math.nan
    return _Mean(sd, variance.error / (2 * sd) if sd else 0.0)


def _performance(found: Sequence[tuple[Estimate, float]]) -> Performance:
    """Summarise one method for one quantity, from each survey's estimate and true value."""
    value, se, lower, upper, truth = np.array([(r.value, r.se, r.lower, r.upper, true) for r, true in found], float).T
    has_limits = ~np.isnan(lower) & ~np.isnan(upper)
    with np.errstate(invalid="ignore"):
        width = (upper - lower)[has_limits]
    figures = {
        "mean": _mean(value),
        "bias": _mean(value - truth),
        "sd": _sd(value),
        "mean_se": _mean(se),
        "width": _mean(width),
        "coverage": _mean(((lower <= truth) & (truth <= upper))[has_limits]),
    }
    return Performance(
        quantity=found[0][0].quantity,
        method=found[0][0].method,
        surveys=int(np.isfinite(value).sum()),
        truth=float(truth.mean()),
        unbounded=_mean(~np.isfinite(width)).value,
        **{name: mean.value for name, mean in figures.items()},
        **{f"{name}_mc_error": mean.error for name, mean in figures.items()},
    )
