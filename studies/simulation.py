"""How each method performs over many simulated surveys."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from recapture.inference import summaries
from recapture.inference.results import SCHEMA, Estimate, strict_json
from recapture.inference.views import Shown
from recapture.models import fitting
from recapture.models.base import Model, Priors
from recapture.studies.surveys import Plan, run_surveys
from recapture.surveys import checks

_FOLLOWED = ("M", "N_mean", "birth_rate", "death_rate")  # besides the main population size
_DRAWS = 500  # a chain; the error of a limit is then small beside that of the coverage


@dataclass(frozen=True)
class Performance:
    """One method over the usable `surveys`. Each `_mc_error` is the Monte Carlo error of the figure that it names.

    `width` is the mean width of the finite intervals, and `unbounded` the share that were not finite.
    """

    quantity: str
    method: str
    surveys: int
    truth: float
    mean: float
    mean_mc_error: float
    bias: float
    bias_mc_error: float
    sd: float
    sd_mc_error: float
    mean_se: float
    mean_se_mc_error: float
    width: float
    width_mc_error: float
    unbounded: float
    coverage: float
    coverage_mc_error: float


@dataclass(frozen=True, repr=False)
class Simulation(Shown):
    """`study["N", "posterior"]` is one `Performance`. `unusable` is the share of surveys with no finite estimate."""

    model: str
    population: int
    settings: dict[str, Any]
    level: float
    seed: int
    runs: int
    fits: int
    unusable: float
    unusable_mc_error: float
    estimates: tuple[Performance, ...]

    _layout = "of_simulation"

    def __getitem__(self, key: tuple[str, str]) -> Performance:
        return {(row.quantity, row.method): row for row in self.estimates}[key]

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return strict_json({"schema": SCHEMA} | vars(self))


def simulate(
    model: str,
    population: int,
    *,
    runs: int = 1000,
    seed: int | None = None,
    level: float = 0.95,
    mcmc: bool = False,
    priors: Priors = None,
    jobs: int | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> Simulation:
    """Survey a known population many times, and report each method's bias, precision and coverage.

    `settings` are the design (see `recapture simulate MODEL --help`) and the ways to break the assumptions:
    `sightability_cv`, `marked_visibility` and `presence`. `jobs` is joblib's `n_jobs`; it cannot change the result.

    >>> import recapture as rc
    >>> study = rc.simulate("petersen", 1000, marked=200, caught=200, runs=500, seed=1)
    >>> 0.92 < study["N", "posterior"].coverage < 0.98
    True
    """
    plan = Plan.of(model, population, settings, priors)
    level, seed = checks.share("level", level), checks.seed(seed)
    surveys, fits = run_surveys(plan, partial(_rows, level=level, mcmc=mcmc), runs, seed, jobs, progress)
    by_method = defaultdict(list)
    for rows, truth in surveys:
        for row in rows or ():
            if row.quantity in truth:
                by_method[row.quantity, row.method].append((row, truth[row.quantity]))
    order = list(surveys[0][1])
    estimates = tuple(_performance(by_method[key]) for key in sorted(by_method, key=lambda key: order.index(key[0])))
    unusable = _mean([not rows for rows, _ in surveys])
    return Simulation(model, plan.population, plan.settings, level, seed, len(surveys), fits, *unusable, estimates)


def _rows(model: Model, seed: int, level: float, mcmc: bool) -> list[Estimate]:
    wanted = (model._main, *_FOLLOWED)
    rows = fitting.estimates(model, level, wanted)
    if not fitting.is_informative(model, rows):
        return []
    if mcmc and model._is_proper():
        drawn = fitting.reported_draws(model, fitting.draw(model, seed, _DRAWS, tune=_DRAWS, chains=2, progress=False))
        rows += [summaries.draws_row(name, drawn[name], level, has_sd=False) for name in wanted if name in drawn]
    return rows


def _mean(values: Any) -> tuple[float, float]:
    """Of the finite values, with its Monte Carlo error."""
    x = np.asarray(values, dtype=float)
    x = x[np.isfinite(x)]
    return float(x.mean()) if len(x) else math.nan, float(x.std(ddof=1)) / math.sqrt(len(x)) if len(x) > 1 else math.nan


def _performance(found: Sequence[tuple[Estimate, float]]) -> Performance:
    value, se, lower, upper, truth = np.array([(r.value, r.se, r.lower, r.upper, true) for r, true in found], float).T
    given = ~np.isnan(lower) & ~np.isnan(upper)
    mean = _mean(value)
    variance, error = _mean((value - mean[0]) ** 2)
    n = int(np.isfinite(value).sum())
    sd = math.sqrt(variance * n / (n - 1)) if n > 1 else math.nan
    with np.errstate(invalid="ignore"):
        width = (upper - lower)[given]
    return Performance(
        found[0][0].quantity,
        found[0][0].method,
        n,
        float(truth.mean()),
        *mean,
        *_mean(value - truth),
        sd,
        error / (2 * sd) if sd else 0.0,
        *_mean(se),
        *_mean(width),
        _mean(~np.isfinite(width))[0],
        *_mean(((lower <= truth) & (truth <= upper))[given]),
    )
