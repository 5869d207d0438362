"""The fit of any model, in one pass: estimate, sample, test, judge."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from recapture.inference import summaries
from recapture.inference.posterior import Posterior
from recapture.inference.results import Estimate, Findings
from recapture.inference.sampling.draws import diagnostics, draw, reported_draws
from recapture.models.driver import headline, judging
from recapture.models.driver.contract import Analysis
from recapture.surveys import checks

if TYPE_CHECKING:
    from xarray import DataTree


def fit(
    analysis: Analysis, level: float, mcmc: bool, seed: int | None, draws: int | None, surveys: int = 1
) -> Findings:
    """Return all the estimates, tests and warnings of one survey, and its headline.

    `surveys` is the number of groups that are fitted together, this one among them. The warnings allow for that many
    chances of a false alarm.
    """
    definition, survey, solver = analysis.definition, analysis.survey, analysis.solver
    mcmc = mcmc or solver.wants_draws
    if seed is not None or mcmc:
        seed = checks.seed(seed)
    if solver.is_empty:
        return Findings(level, (), warnings=tuple(judging.empty_survey_cautions(analysis)))

    posteriors = exact_posteriors(analysis)
    rows = likelihood_rows(analysis, level) + posterior_rows(posteriors, level)
    found = Findings(level, (), posteriors=posteriors)

    if mcmc and solver.is_proper:
        tree = draw(solver, seed, draws)
        rows += _draws_rows(analysis, tree, posteriors, level)
        check = solver.predictive_check(tree["posterior"].to_dataset())
        found = replace(found, draws=tree, diagnostics=diagnostics(tree), seed=seed, predictive=check)

    with np.errstate(all="ignore"):
        rows += definition.derived(survey, solver, tuple(rows), level)
    found = _judged(analysis, replace(found, estimates=_by_quantity(rows)), surveys, with_posterior=True)
    return replace(found, warnings=(*found.warnings, *judging.assumptions_note(analysis))) if found.headline else found


def verdict(analysis: Analysis, level: float, surveys: int = 1, *, judges_priors: bool = True) -> Findings:
    """Return the headline and the serious warnings of a fit without MCMC, sparing the rows that bear on neither.

    Unless it `judges_priors`, the warnings about those are left out. They take most of the time, and never change the
    headline.
    """
    if analysis.solver.is_empty:
        return fit(analysis, level, False, None, None)
    rows = likelihood_rows(analysis, level, only=[analysis.solver.main, *analysis.solver.parameters])
    is_wanted = headline.wants_posterior(analysis, rows)
    posteriors = exact_posteriors(analysis, [analysis.solver.main]) if is_wanted else {}
    found = Findings(level, (*rows, *posterior_rows(posteriors, level)), posteriors=posteriors)
    return _judged(analysis, found, surveys, with_posterior=judges_priors and headline.rests_on_prior(analysis, rows))


def _judged(analysis: Analysis, found: Findings, surveys: int, with_posterior: bool) -> Findings:
    """Return the findings with their tests, warnings and headline. The posterior is judged only `with_posterior`."""
    with np.errstate(all="ignore"):
        tested = list(analysis.definition.tests(analysis.survey, analysis.solver))
        cautions = list(judging.data_cautions(analysis, found, tested, surveys))
        if with_posterior:
            cautions += judging.posterior_cautions(analysis, found, surveys)
    tests = [each.test for each in tested]
    if found.predictive:
        tests.append(judging.predictive_test(found))
    found = replace(found, tests=tuple(tests), warnings=tuple(cautions))
    found = replace(found, headline=headline.choose(analysis, found))
    return judging.with_reason_for_no_headline(found, analysis.solver.main)


def likelihood_rows(analysis: Analysis, level: float, only: Collection[str] | None = None) -> list[Estimate]:
    """Return the rows that need no prior: the profile of each quantity, or of `only` some, and the closed forms.

    A closed form with the same quantity and method as a profile's row replaces it.
    """
    solver = analysis.solver
    if solver.is_empty:
        return []
    with np.errstate(all="ignore"):
        names = _among(solver.profiled, only)
        rows = [summaries.profile_row(name, solver.profile(name, level), solver.method) for name in names]
        rows += solver.other_rows(level) if only is None else ()
        rows += analysis.definition.closed_forms(analysis.survey, solver, level)
    return list(map(solver.with_group, {(row.quantity, row.method): row for row in rows}.values()))


def exact_posteriors(analysis: Analysis, only: Collection[str] | None = None) -> dict[str, Posterior]:
    """Return the exact posterior of each quantity that has a proper one, or of `only` some of them."""
    solver = analysis.solver
    if not (solver.marginals and solver.is_proper):
        return {}
    found = {name: solver.posterior(name) for name in _among(solver.marginals, only)}
    return {name: posterior for name, posterior in found.items() if posterior}


def posterior_rows(posteriors: dict[str, Posterior], level: float) -> list[Estimate]:
    with np.errstate(all="ignore"):
        return [summaries.posterior_row(name, posterior, level) for name, posterior in posteriors.items()]


def _draws_rows(
    analysis: Analysis, tree: DataTree, posteriors: dict[str, Posterior], level: float
) -> Iterator[Estimate]:
    """Yield a row for each quantity from its draws, with an SD only if the posterior has one.

    A quantity that grows with N shares its tail, and has a variance only if the order of that tail is over 3.
    """
    for name, values in reported_draws(analysis.solver, tree).items():
        has_sd = posteriors[name].sd is not None if name in posteriors else analysis.solver.has_sd(name, values)
        yield analysis.solver.with_group(summaries.draws_row(name, values, level, has_sd))
        if name == summaries.MEAN_GROWTH:
            yield Estimate(summaries.DECLINE, "mcmc", float(np.mean(values < 1)))


def _among(names: Iterable[str], only: Collection[str] | None) -> list[str]:
    return [name for name in names if only is None or name in only]


def _by_quantity(rows: Sequence[Estimate]) -> tuple[Estimate, ...]:
    """Return the rows with each quantity's together, in the order in which the quantities first appear."""
    place = {name: i for i, name in enumerate(dict.fromkeys(row.quantity for row in rows))}
    return tuple(sorted(rows, key=lambda row: place[row.quantity]))
