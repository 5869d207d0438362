"""The steps of a fit, which are the same for every model."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from recapture.inference import summaries
from recapture.inference.posterior import Posterior, tilted
from recapture.inference.priors import Scale
from recapture.inference.results import Caution, Diagnostics, Estimate, Result, Test
from recapture.inference.sampling import predictive
from recapture.surveys import checks
from recapture.surveys.errors import InputError

if TYPE_CHECKING:
    from recapture.models.base import Model

_TILTS = {"a flat prior": 1.0, "the prior 1/N^2": -1.0}  # as powers of N times the default, 1/N


def estimates(
    model: Model, level: float, only: Collection[str] | None = None, posteriors: bool = True
) -> list[Estimate]:
    """All rows that need no sampling, or those of some quantities."""
    if model._is_empty():
        return []

    def wanted(names: Collection[str]) -> list[str]:
        return [name for name in names if only is None or name in only]

    with np.errstate(all="ignore"):
        rows = [row for name in wanted(model._curves) for row in model._likelihood_rows(name, level)]
        rows += model._closed_forms(level)
        if posteriors and model._is_proper():
            exact = {name: model._posterior(name) for name in wanted(model._marginals)}
            rows += [summaries.posterior_row(name, found, level) for name, found in exact.items() if found]
    return rows


def best_fit(model: Model, rows: Sequence[Estimate]) -> Estimate | None:
    """The maximum-likelihood row of the main quantity."""
    return next((r for r in rows if r.quantity == model._main and r.method in ("mle", "conditional-mle")), None)


def is_informative(model: Model, rows: Sequence[Estimate]) -> bool:
    best = best_fit(model, rows)
    return best is not None and best.value is not None and math.isfinite(best.value)


def fit(model: Model, level: float, mcmc: bool, seed: int | None, draws: int | None) -> Result:
    if seed is not None or mcmc:
        seed = checks.seed(seed)
    rows = estimates(model, level)
    proper = model._is_proper()
    tests = [] if model._is_empty() else list(model._tests())
    posteriors = {name: found for name in model._marginals if proper and (found := model._posterior(name))}
    cautions = []
    if not is_informative(model, rows):
        cautions.append(Caution("no-information", f"These data cannot estimate {model._main}. {model._no_information}"))
    cautions += summaries.unbounded(rows)
    if not model._is_empty():
        cautions += model._cautions(rows, tests)
    if not proper:
        cautions.append(summaries.improper(model._main))
    elif model._main in posteriors:
        cautions += _sensitivity(model, level)
        cautions += summaries.heavy_tail(model._main, posteriors[model._main])
    elif not mcmc:
        message = f"{model.name} has too many parameters for an exact posterior. Ask for MCMC to get one."
        cautions.append(Caution("mcmc-only", message))
    result = Result(model, level, tuple(rows), tuple(tests), tuple(cautions), posteriors)
    if mcmc and proper:
        result = with_draws(result, draw(model, seed, draws))
    with np.errstate(all="ignore"):
        rows = [*result.estimates, *(model._further_rows(result.estimates) if rows else ())]
    first = {name: i for i, name in enumerate(dict.fromkeys(row.quantity for row in rows))}
    return replace(result, estimates=tuple(sorted(rows, key=lambda row: first[row.quantity])))


def under_other_priors(model: Model) -> dict[str, Posterior | None]:
    """Beside the default stand its neighbours 1 and 1/N^2; beside the user's prior, the default. None is improper."""
    if model._priors["N"] == Scale():
        own = model.posterior()
        others = {name: tilted(own, power) for name, power in _TILTS.items()}
        # Rich data leave an improper tail so low that any bound on N, however large, would give this same answer.
        most = (1 + summaries.MATERIAL_SHIFT) * own.quantile(0.975)
        return {name: p if p.nodes.order > 1 or p.quantile(0.975) <= most else None for name, p in others.items()}
    default = model._changed(_priors=model._priors | {"N": Scale()})
    return {"the default prior 1/N": default.posterior() if default._is_proper() else None}


def _sensitivity(model: Model, level: float) -> Iterator[Caution]:
    wanted = summaries.probabilities(level)
    others = {name: found.quantile(wanted) if found else None for name, found in under_other_priors(model).items()}
    return summaries.prior_sensitive(model._main, model.posterior().quantile(wanted), others)


def with_draws(result: Result, tree: Any) -> Result:
    """Add what follows from MCMC: rows, diagnostics and the predictive check."""
    model, level, posterior = result.model, result.level, tree["posterior"].to_dataset()
    reported = reported_draws(model, tree)

    def has_sd(name: str) -> bool:
        if name in result.posteriors:
            return result.posteriors[name].sd is not None
        return not name.startswith("N") or model._order > 3

    rows = [summaries.draws_row(name, values, level, has_sd(name)) for name, values in reported.items()]
    seed, health = int(posterior.attrs["seed"]), diagnostics(tree)
    check = predictive.check(model._joint(), model._predictive_likelihood(), posterior)
    test = Test("posterior-predictive", check.statistic, None, check.p)
    cautions = [
        *summaries.not_converged(health),
        *summaries.poor_fit(
            test,
            "the model seldom produces counts like these, so its intervals may mislead. See the predictive plot for "
            "the counts at fault, and try a model with weaker assumptions.",
        ),
    ]
    if not result.posteriors and model._main in reported and model._priors["N"] == Scale():
        N = reported[model._main].astype(float)
        others = {name: summaries.draw_quantiles(N, level, N**power) for name, power in _TILTS.items()}
        cautions += summaries.prior_sensitive(model._main, summaries.draw_quantiles(N, level), others)
    return replace(
        result,
        estimates=(*result.estimates, *rows),
        tests=(*result.tests, test),
        warnings=(*result.warnings, *cautions),
        diagnostics=health,
        draws=tree,
        seed=seed,
        _predictive=check,
    )


def reported_draws(model: Model, tree: Any) -> dict[str, np.ndarray]:
    return model._reported_draws(predictive.flat_draws(tree["posterior"].to_dataset()))


def diagnostics(tree: Any) -> Diagnostics:
    found = tree["posterior"].attrs
    return Diagnostics(float(found["rhat_max"]), float(found["ess_bulk_min"]), int(found["divergences"]))


def require_proper(model: Model) -> None:
    if not model._is_proper():
        raise InputError(summaries.improper(model._main).message)


def draw(
    model: Model, seed: int | None, draws: int | None, tune: int = 600, chains: int = 4, progress: bool | None = None
) -> Any:
    if draws is not None:
        draws = checks.count("draws", draws, least=10, most=10**6)
    tune, chains = checks.count("tune", tune, least=10, most=10**6), checks.count("chains", chains, least=1, most=64)
    seed = checks.seed(seed)
    from recapture.inference.sampling import mcmc

    return mcmc.sample(model._joint(), model._collapsed(), seed, draws, tune, chains, progress)


def sample(
    model: Model, seed: int | None, draws: int | None, tune: int, chains: int, replicate: bool, progress: bool | None
) -> Any:
    require_proper(model)
    tree = draw(model, seed, draws, tune, chains, progress)
    for caution in summaries.not_converged(diagnostics(tree)):
        warnings.warn(f"{caution.code}: {caution.message}", stacklevel=3)
    if replicate:
        from recapture.inference.sampling import mcmc

        mcmc.add_predictive(model._joint(), tree)
    return tree
