"""The warnings of a fit: the model's own, and those that every model gets in the same way."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from recapture.inference import summaries
from recapture.inference.posterior import Posterior, tilted
from recapture.inference.priors import LogNormal, Scale, form
from recapture.inference.results import Caution, Estimate, Findings
from recapture.inference.sampling.draws import reported_draws
from recapture.models.contract import Analysis, Tested

_TILTS = {"a flat prior": 1.0, "the prior 1/N^2": -1.0}  # as powers of N times the default, 1/N
_LARGEST_LOG = 28  # of any population


def judge(analysis: Analysis, found: Findings, tested: Sequence[Tested]) -> Iterator[Caution]:
    definition, solver = analysis.definition, analysis.solver
    best = best_fit(solver.main, found.estimates)
    if best and not is_finite(best):
        yield _no_information(analysis)
    yield from summaries.unbounded(row for row in found.estimates if row.quantity in solver.curves)
    for each in tested:
        if each.if_failed:
            yield from summaries.poor_fit(each.test, each.if_failed)
    yield from definition.cautions(analysis.survey, solver, found.estimates)
    yield from _priors_far_too_small(analysis)
    yield from _of_posterior(analysis, found)
    if found.diagnostics:
        yield from summaries.not_converged(found.diagnostics)


def of_empty_survey(analysis: Analysis) -> Iterator[Caution]:
    yield _no_information(analysis)
    yield summaries.improper(analysis.solver.main)


def best_fit(quantity: str, rows: Sequence[Estimate]) -> Estimate | None:
    """Its maximum-likelihood row."""
    return next((row for row in rows if row.quantity == quantity and row.method in ("mle", "conditional-mle")), None)


def is_finite(row: Estimate | None) -> bool:
    return row is not None and row.value is not None and math.isfinite(row.value)


def _no_information(analysis: Analysis) -> Caution:
    advice = analysis.definition.about.no_information
    return Caution("no-information", f"These data cannot estimate {analysis.solver.main}. {advice}")


def _priors_far_too_small(analysis: Analysis) -> Iterator[Caution]:
    """Most often the user meant another convention for the prior's settings."""
    for name, parameter in analysis.solver.joint.parameters.items():
        prior, least = parameter.prior, 0 if parameter.lower is None else np.max(parameter.lower)
        if least >= 1 and prior.typical < least / 2:
            message = (
                f"The prior {prior} puts {name} near {prior.typical:.3g}, but the data prove at least {least:,.0f}."
            )
            advice = f"It is read as {form(type(prior))}; check that this is what you meant."
            if isinstance(prior, LogNormal) and prior.median < _LARGEST_LOG:
                meant = f"lognormal({math.exp(prior.median):.0f}, {prior.sigma:g})"
                advice = f"Its first number is the median itself; if you meant the mean of the log, write {meant}."
            yield Caution("prior-conflict", f"{message} {advice}")


def _of_posterior(analysis: Analysis, found: Findings) -> Iterator[Caution]:
    solver, main = analysis.solver, analysis.solver.main
    if not solver.is_proper:
        yield summaries.improper(main)
    elif exact := found.posteriors.get(main):
        wanted = summaries.probabilities(found.level)
        others = under_other_priors(analysis, exact)
        quantiles = {name: other.quantile(wanted) if other else None for name, other in others.items()}
        yield from summaries.prior_sensitive(main, exact.quantile(wanted), quantiles)
        yield from summaries.heavy_tail(main, exact)
    elif found.draws is None:
        name = analysis.definition.about.name
        yield Caution("mcmc-only", f"{name} has too many parameters for an exact posterior. Ask for MCMC to get one.")
    elif analysis.priors["N"] == Scale() and main in (drawn := reported_draws(solver, found.draws)):
        N = drawn[main].astype(float)
        reweighted = {name: summaries.draw_quantiles(N, found.level, N**power) for name, power in _TILTS.items()}
        yield from summaries.prior_sensitive(main, summaries.draw_quantiles(N, found.level), reweighted)


def under_other_priors(analysis: Analysis, own: Posterior) -> dict[str, Posterior | None]:
    """Beside the default stand its neighbours 1 and 1/N^2; beside the user's prior, the default. None is improper."""
    if analysis.priors["N"] != Scale():
        default = analysis.under({"N": Scale()}).solver
        return {"the default prior 1/N": default.posterior(default.main) if default.is_proper else None}
    # Rich data leave an improper tail so low that any bound on N, however large, would give this same answer.
    most = (1 + summaries.MATERIAL_SHIFT) * own.quantile(0.975)
    others: dict[str, Posterior | None] = {}
    for name, power in _TILTS.items():
        other = tilted(own, power)
        others[name] = other if other.nodes.order > 1 or other.quantile(0.975) <= most else None
    return others
