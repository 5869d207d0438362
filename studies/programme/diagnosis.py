"""The tests of a programme: of the distribution of N, of the independence of its surveys, and of capture."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from recapture.estimators import scores
from recapture.estimators.common import chi_square
from recapture.inference.regression.contract import ByParameter
from recapture.likelihoods.abundance import SizeGrid
from recapture.likelihoods.arrays import gammaln
from recapture.models.driver.contract import Tested, explained
from recapture.models.model import Model
from recapture.models.open.jolly.remedies import Remedies
from recapture.studies.programme.regression import ABUNDANCE, CAPTURE, PASS, Programme
from recapture.studies.programme.sites import GROUP
from recapture.surveys.errors import InputError
from recapture.surveys.formulas.syntax import as_written

if TYPE_CHECKING:
    from recapture.inference.regression.solver import FormulaSolver

_LEAST_INFORMATION = 1.0  # on a site's logit of p, below which its score is far from normal
_SHIFT = 1e-3


def _fixed_part(programme: Programme, name: str) -> str:
    """Return a parameter's formula without its random terms."""
    formula = programme.formulas[name]
    terms = [":".join(str(part.renamed(as_written)) for part in term) or "1" for term in formula.fixed]
    return "~ " + " + ".join(["0", *terms, *(f"offset({each.renamed(as_written)})" for each in formula.offsets)])


def _refitted(programme: Programme, texts: Mapping[str, str], is_poisson: bool) -> FormulaSolver:
    from recapture.inference.regression.solver import FormulaSolver

    other = Programme(programme.sites, texts, is_poisson)
    return FormulaSolver(other, other.default_priors())


@lru_cache(maxsize=2)
def _at_maximum(programme: Programme, solver: FormulaSolver) -> FormulaSolver:
    """Return this fit, or if it has random effects, the same without them."""
    texts = {name: _fixed_part(programme, name) for name in programme.texts}
    return solver if solver.best else _refitted(programme, texts, programme.is_poisson)


def tests(programme: Programme, solver: FormulaSolver) -> Iterator[Tested]:
    """Yield the tests. That of a parameter is not made if the parameter has a random effect, which would absorb it."""
    plain, remedies = _at_maximum(programme, solver), Remedies("", programme.texts)
    is_random = {name: bool(each.random) for name, each in programme.predictors.items()}
    assert plain.best
    unknowns, own = plain.unknowns_at(plain.best.point), plain.regression
    assert isinstance(own, Programme)
    if is_random.get(ABUNDANCE) is False and not is_random.get(CAPTURE):
        yield from _of_distribution(own, plain, unknowns)
    if ABUNDANCE in programme.texts:
        yield from _of_shared_effects(programme, own, unknowns, remedies)
    if is_random.get(CAPTURE) is False:
        yield from _of_spread_in_capture(own, unknowns, remedies)
    if CAPTURE in programme.texts and not {PASS, "time"} & set(programme.formulas[CAPTURE].names):
        yield from _of_later_occasions(own, plain, remedies)
    if CAPTURE not in programme.texts:
        yield from _of_each_survey(programme)


def _of_each_survey(programme: Programme) -> Iterator[Tested]:
    """Yield the worst of the tests that the surveys have when fitted alone, with its p multiplied by their number."""
    analyses = {label: each.analysis for label, each in programme.sites.surveys.items() if isinstance(each, Model)}
    made = [
        (each.test.p, label, each)
        for label, analysis in analyses.items()
        if not analysis.solver.is_empty
        for each in analysis.definition.tests(analysis.survey, analysis.solver)
        if each.if_failed and each.test.p is not None
    ]
    if made:
        p, label, worst = min(made, key=lambda each: each[0])
        test = replace(worst.test, name="worst-survey", df=None, p=min(1.0, p * len(made)))
        yield Tested(test, f"in {label}, by its {worst.test.name} test, {worst.if_failed}")


def _gain(plain: FormulaSolver, other: FormulaSolver) -> float:
    assert plain.best
    assert other.best
    return max(2 * (other.best.log_likelihood - plain.best.log_likelihood), 0.0)


def _of_distribution(programme: Programme, plain: FormulaSolver, unknowns: ByParameter) -> Iterator[Tested]:
    """Test a Poisson against the negative binomial, and either by the number of sites that caught nothing."""
    if programme.is_poisson:
        ratio = chi_square(_gain(plain, _refitted(programme, programme.texts, is_poisson=False)), 1)
        advice = (
            "N varies among the sites more than a Poisson allows, so every interval is too narrow. Leave out "
            "--distribution."
        )
        yield from explained("poisson", ratio._replace(p=ratio.p / 2), advice)  # the spread cannot be below 0
    if programme.can_replicate:
        size, success = _distribution_of_catch(programme, unknowns)
        empty = (success**size)[programme.is_surveyed]
        excess, variance = (programme.least[programme.is_surveyed] == 0) - empty, empty * (1 - empty)
        advice = (
            "more sites caught nothing than the distribution of N allows, as when some cannot hold the species. Their "
            "N is then too high. Give abundance a covariate that marks those, or leave them out."
        )
        if variance.sum() > _LEAST_INFORMATION:
            score = scores.Score(float(excess.sum()), float(variance.sum()), float(variance @ (1 - 2 * empty)))
            yield from explained("empty-sites", score.test("upper"), advice)


def _distribution_of_catch(programme: Programme, unknowns: ByParameter) -> tuple[np.ndarray, np.ndarray]:
    """Return the size and the chance of success of the negative binomial that each site's total catch has."""
    mu, a = programme.mean_and_spread(unknowns)
    caught = -np.expm1(programme.catches.log_chances(programme.logit_p(unknowns))[1])
    return np.full(len(mu), 1 / a), 1 / (1 + a * mu * caught)


def tails(programme: Programme, unknowns: ByParameter) -> tuple[np.ndarray, np.ndarray]:
    """Return for each site the chance of data that point to so few animals, and of data that point to so many.

    Where N is summed over a grid, those are the chances that a draw from its distribution is below and above one from
    the site's own likelihood, under the prior 1/N.
    """
    size, success = _distribution_of_catch(programme, unknowns)
    seen = programme.catches.seen
    so_few = special.betainc(size, seen + 1, success)
    so_many = np.where(seen > 0, 1 - special.betainc(size, np.maximum(seen, 1), success), 1.0)
    if grid := programme.grid:
        own, (mu, a) = programme.summed, programme.mean_and_spread(unknowns)
        log_unseen = programme.catches.log_chances(programme.logit_p(unknowns))[1][own]
        weights = _own_chances(grid, log_unseen)
        below = special.betainc(1 / a, grid.nodes + 1, 1 / (1 + a * mu[own, None]))
        so_few[own], so_many[own] = (weights * below).sum(axis=1), (weights * (1 - below)).sum(axis=1)
    return so_few, so_many


def _own_chances(grid: SizeGrid, log_unseen: np.ndarray) -> np.ndarray:
    of_size = gammaln(grid.nodes + 1) - np.log(np.maximum(grid.nodes, 1)) + grid.nodes * log_unseen[:, None]
    return special.softmax(grid.log_weights + of_size, axis=1)


def _of_shared_effects(
    programme: Programme, plain: Programme, unknowns: ByParameter, remedies: Remedies
) -> Iterator[Tested]:
    """Test whether the surveys of one year, or of one site, depart alike from the fit without random effects.

    Each survey's departure is the normal deviate of its mid-p. The test is a one-way analysis of variance, and is
    reported as the chi-square that has the same p as its F.
    """
    sites, used = programme.sites, programme.formulas[ABUNDANCE]
    so_few, so_many = (each[programme.is_surveyed] for each in tails(plain, unknowns))
    deviates = special.ndtri(((so_few + 1 - so_many) / 2).clip(1e-9, 1 - 1e-9))
    allowed = {name for each in used.random for name in each.by if len(each.by) == 1}
    codings = (term.codings[0] for term in programme.predictors[ABUNDANCE].design.terms if len(term.codings) == 1)
    allowed |= {name for each in codings if each.levels is not None for name in each.expression.names()}
    allowed |= set(sites.years) if allowed & set(sites.years) else set()
    site = sites.site_column
    for name, test in ((sites.year, "shared-year"), (site, "shared-site")):
        if name is None or name in allowed:
            continue
        level = np.unique(sites.covariates[name][programme.is_surveyed], return_inverse=True)[1]
        counts, centred = np.bincount(level), deviates - deviates.mean()
        if site and name != site:  # a site's lasting level would hide what the years share
            of_site = np.unique(sites.covariates[site][programme.is_surveyed], return_inverse=True)[1]
            centred = centred - (np.bincount(of_site, centred) / np.bincount(of_site))[of_site]
        between = np.bincount(level, centred) ** 2 @ (1 / counts)
        df = len(counts) - 1, len(level) - len(counts) - (of_site.max() if site and name != site else 0)
        if min(df) > 1 and (within := centred @ centred - between) > 0:
            p = max(special.fdtrc(*df, between / df[0] / (within / df[1])), 1e-300)
            advice = (
                f"the surveys of one {name} are alike beyond what the formula explains, so they are not independent "
                "and the intervals of the trend and the effects are wrong. Fit "
                f"{remedies.adding(ABUNDANCE, f'(1 | {as_written(name)})')}."
            )
            yield from explained(test, chi_square(float(special.chdtri(df[0], p)), df[0]), advice)


def _capture_deviates(programme: Programme, unknowns: ByParameter) -> np.ndarray:
    """Return each site's score for a shift in its logit of p, given its total, over its SD. It is NaN if weak."""
    catches, logit_p = programme.catches, programme.logit_p(unknowns)

    def given_total(shift: float) -> np.ndarray:
        of_known, log_unseen = catches.log_chances(logit_p + shift)
        return of_known - special.xlogy(catches.seen, -np.expm1(log_unseen))

    below, at, above = map(given_total, (-_SHIFT, 0.0, _SHIFT))
    information = (2 * at - below - above) / _SHIFT**2
    return np.where(
        information > _LEAST_INFORMATION, (above - below) / (2 * _SHIFT) / np.sqrt(np.abs(information)), np.nan
    )


def _of_spread_in_capture(programme: Programme, unknowns: ByParameter, remedies: Remedies) -> Iterator[Tested]:
    deviates = _capture_deviates(programme, unknowns)
    df = int(np.isfinite(deviates).sum()) - len(programme.predictors[CAPTURE].scales)
    advice = (
        "capture differs among the sites beyond what its formula explains, so each site's interval is too narrow and "
        f"the total too low. Give it a covariate, or fit {remedies.adding(CAPTURE, f'(1 | {GROUP})')}."
    )
    yield from explained("site-capture", chi_square(float(np.nansum(deviates**2)), df) if df > 0 else None, advice)


def _of_later_occasions(programme: Programme, plain: FormulaSolver, remedies: Remedies) -> Iterator[Tested]:
    """Test whether capture is the same after the first pass, or on every occasion if the animals are released."""
    is_removal = not any(each.frequencies for each in programme.by_site)
    term, occasions = "I(pass > 1)" if is_removal else "time", programme.catches.hits.shape[1]
    if occasions < 2 + is_removal:
        return
    try:
        other = _refitted(
            programme, programme.texts | {CAPTURE: f"{programme.texts[CAPTURE]} + {term}"}, programme.is_poisson
        )
    except InputError:  # the data do not have the occasions apart
        return
    advice = f"capture changed between passes or occasions, so N may be wrong. Try {remedies.adding(CAPTURE, term)}."
    yield from explained(
        "constant-capture", chi_square(_gain(plain, other), 1 if is_removal else occasions - 1), advice
    )
