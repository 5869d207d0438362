"""The fit of any model, in one pass: estimate, sample, test, judge."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from recapture.inference import summaries
from recapture.inference.posterior import Posterior
from recapture.inference.results import Estimate, Findings, Test
from recapture.inference.sampling import predictive
from recapture.inference.sampling.draws import diagnostics, draw, reported_draws
from recapture.models import judging
from recapture.models.contract import Analysis, Tested
from recapture.surveys import checks

if TYPE_CHECKING:
    from xarray import DataTree

_UNLIKE_REPLICATES = (
    "the model seldom produces counts like these, so its intervals may mislead. See the predictive plot for "
    "the counts at fault, and try a model with weaker assumptions."
)


def fit(analysis: Analysis, level: float, mcmc: bool, seed: int | None, draws: int | None) -> Findings:
    definition, survey, solver = analysis.definition, analysis.survey, analysis.solver
    if seed is not None or mcmc:
        seed = checks.seed(seed)
    if solver.likelihood.is_empty:
        return Findings(level, (), warnings=tuple(judging.of_empty_survey(analysis)))

    posteriors = exact_posteriors(analysis)
    rows = likelihood_rows(analysis, level) + posterior_rows(posteriors, level)
    tested = list(definition.tests(survey, solver))
    found = Findings(level, (), posteriors=posteriors)

    if mcmc and solver.is_proper:
        tree = draw(solver, seed, draws)
        rows += _draws_rows(analysis, tree, posteriors, level)
        check = predictive.check(solver.bounded, solver.replicated(), tree["posterior"].to_dataset())
        tested.append(Tested(Test("posterior-predictive", check.statistic, None, check.p), _UNLIKE_REPLICATES))
        found = replace(found, draws=tree, diagnostics=diagnostics(tree), seed=seed, predictive=check)

    with np.errstate(all="ignore"):
        rows += definition.derived(survey, solver, tuple(rows))
    found = replace(found, estimates=_by_quantity(rows), tests=tuple(each.test for each in tested))
    return replace(found, warnings=tuple(judging.judge(analysis, found, tested)))


def likelihood_rows(analysis: Analysis, level: float, only: Collection[str] | None = None) -> list[Estimate]:
    """The rows that need no prior: the profile of each quantity, or of `only` some, and the closed forms."""
    solver = analysis.solver
    if solver.likelihood.is_empty:
        return []
    with np.errstate(all="ignore"):
        rows = [summaries.profile_row(name, solver.profile(name, level)) for name in _among(solver.curves, only)]
        rows += analysis.definition.closed_forms(analysis.survey, solver, level)
    return list({(row.quantity, row.method): row for row in rows}.values())


def exact_posteriors(analysis: Analysis, only: Collection[str] | None = None) -> dict[str, Posterior]:
    solver = analysis.solver
    if not solver.is_proper:
        return {}
    found = {name: solver.posterior(name) for name in _among(solver.marginals, only)}
    return {name: posterior for name, posterior in found.items() if posterior}


def posterior_rows(posteriors: dict[str, Posterior], level: float) -> list[Estimate]:
    with np.errstate(all="ignore"):
        return [summaries.posterior_row(name, posterior, level) for name, posterior in posteriors.items()]


def _draws_rows(
    analysis: Analysis, tree: DataTree, posteriors: dict[str, Posterior], level: float
) -> Iterator[Estimate]:
    for name, values in reported_draws(analysis.solver, tree).items():
        if name in posteriors:
            has_sd = posteriors[name].sd is not None
        else:
            has_sd = not name.startswith("N") or analysis.solver.tail_order > 3
        yield summaries.draws_row(name, values, level, has_sd)


def _among(names: Iterable[str], only: Collection[str] | None) -> list[str]:
    return [name for name in names if only is None or name in only]


def _by_quantity(rows: Sequence[Estimate]) -> tuple[Estimate, ...]:
    """With each quantity's rows together, where its first one stood."""
    place = {name: i for i, name in enumerate(dict.fromkeys(row.quantity for row in rows))}
    return tuple(sorted(rows, key=lambda row: place[row.quantity]))
