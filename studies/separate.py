"""Groups fitted one by one, with the total of their sizes and the ratio of two."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import joblib
import numpy as np

from recapture.estimators.common import normal_quantile
from recapture.inference import summaries
from recapture.inference.combining import ratio_quantiles, sum_quantiles
from recapture.inference.posterior import Posterior, tilted
from recapture.inference.results import Caution, Diagnostics, Estimate, Findings, note
from recapture.inference.sampling.draws import reported_draws
from recapture.models.driver import fitting, headline
from recapture.models.driver.contract import Analysis
from recapture.models.model import Model
from recapture.studies import hierarchy, outlying_groups
from recapture.surveys import checks
from recapture.surveys.errors import InputError

_NO_COMMON_METHOD = (
    "Each group has an estimate, but no one method gives an estimate and limits for all of them, so they cannot be "
    "added. Report each group, or give every group a prior and add --mcmc."
)


class _Size(NamedTuple):
    """One group's population size, by maximum likelihood (`best`), as an `exact` posterior and as `draws`.

    Each is None if the fit has none. `is_proper` says whether the posterior is proper.
    """

    best: Estimate | None
    exact: Posterior | None
    draws: np.ndarray | None
    is_proper: bool


def fit(
    models: Mapping[str, Model],
    ratio: tuple[str, str],
    level: float,
    mcmc: bool,
    seed: int | None,
    draws: int | None,
    jobs: int | None,
) -> Findings:
    """Fit each group alone, and return their findings with the total and the ratio.

    `ratio` has the labels of the numerator and the denominator. All groups are sampled if any one needs MCMC.
    """
    groups = {label: model.analysis for label, model in models.items()}
    mcmc = mcmc or any(each.solver.wants_draws for each in groups.values())
    seed = checks.seed(seed) if mcmc else None
    seeds = np.random.default_rng(seed).integers(2**31, size=len(groups)).tolist()  # here, so workers change nothing
    fitted = joblib.Parallel(checks.jobs(jobs))(
        joblib.delayed(_fit_one)(model, level, mcmc, own, draws, len(models))
        for model, own in zip(models.values(), seeds)
    )
    parts = {label: part for label, (part, _) in zip(models, fitted)}
    sizes = {label: size for label, (_, size) in zip(models, fitted)}

    rows = [replace(row, group=label) for label, part in parts.items() for row in part.estimates]
    tests = [replace(test, group=label) for label, part in parts.items() for test in part.tests]
    cautions = [replace(each, group=label) for label, part in parts.items() for each in part.warnings]

    totals = [*_total(list(sizes.values()), level), *_corrected_total(parts, level)]
    ratios = [replace(row, group=" / ".join(ratio)) for row in _ratio([sizes[label] for label in ratio], level)]
    if improper := [label for label, size in sizes.items() if not size.is_proper]:
        message = f"The total has no posterior, since {summaries.listing(improper)} has none."
        cautions.append(note("improper-posterior", f"{message} A hierarchical fit or a proper prior would give one."))
    cautions += _warnings_of_total(totals, list(sizes.values()), groups, parts)
    cautions += _outlying(models, parts, level)
    diagnostics = _worst([part.diagnostics for part in parts.values() if part.diagnostics])
    found = Findings(
        level, (*rows, *totals, *ratios), tuple(tests), tuple(cautions), diagnostics=diagnostics, seed=seed, parts=parts
    )
    total = total_to_report(found)
    # A group that has no headline gives its own reason.
    if total is None and all(part.headline for part in parts.values()):
        return replace(found, warnings=(*cautions, Caution("no-information", _NO_COMMON_METHOD)))
    return replace(found, headline=total)


def total_to_report(found: Findings) -> Estimate | None:
    """Return the row of the total that is the headline, or None if there is none or any group lacks a headline.

    A total that is corrected for bias comes first. Otherwise it is the posterior only if each group's headline is.
    """
    own = [part.headline for part in found.parts.values() if part.headline]
    if len(own) < len(found.parts):
        return None
    is_bayesian = all(row.method in headline.BAYESIAN for row in own)
    usual = headline.BAYESIAN if is_bayesian else headline.MAXIMA
    return headline.first_of([*headline.CORRECTED, *usual], "N_total", found.estimates)


def _fit_one(
    model: Model, level: float, mcmc: bool, seed: int, draws: int | None, groups: int
) -> tuple[Findings, _Size]:
    """Fit one of so many `groups`, and return its findings and its size.

    This may run in another process, so it takes the model, whose pickle holds its data alone.
    """
    found, solver = fitting.fit(model.analysis, level, mcmc, seed, draws, groups), model.analysis.solver
    drawn = None if found.draws is None else reported_draws(solver, found.draws)[solver.main]
    best = headline.best_fit(solver.main, found.estimates)
    return found, _Size(best, found.posteriors.get(solver.main), drawn, solver.is_proper)


def _exact(sizes: Sequence[_Size]) -> list[Posterior]:
    """Return the exact posterior of every group, or an empty list if any lacks one."""
    found = [size.exact for size in sizes if size.exact]
    return found if len(found) == len(sizes) else []


def _drawn(sizes: Sequence[_Size]) -> list[np.ndarray]:
    """Return the draws of every group, cut to the same length, or an empty list if any lacks them."""
    found = [size.draws for size in sizes if size.draws is not None]
    if len(found) < len(sizes):
        return []
    shortest = min(map(len, found))
    return [draws[:shortest] for draws in found]


def _total(sizes: Sequence[_Size], level: float) -> Iterator[Estimate]:
    """Yield the total by each method that all the groups have: maximum likelihood, the exact posterior and MCMC."""
    best = [size.best for size in sizes if size.best]
    values = [row.value for row in best if row.value is not None]
    errors = [row.se for row in best if row.se is not None]
    if len(values) == len(sizes):
        se = math.hypot(*errors) if len(errors) == len(sizes) else None
        method = min((row.method for row in best), key=headline.MAXIMA.index)
        yield Estimate("N_total", method, sum(values), se, *_limits_of_sum(best, level), "combined")
    if exact := _exact(sizes):
        yield summaries.quantile_row("N_total", "posterior", sum_quantiles(exact, summaries.probabilities(level)))
    if drawn := _drawn(sizes):
        yield summaries.draws_row("N_total", np.sum(drawn, axis=0, dtype=float), level, has_sd=False)


def _corrected_total(parts: Mapping[str, Findings], level: float) -> Iterator[Estimate]:
    """Yield the sum of the groups' headlines if any was corrected for bias, since the other totals keep that bias."""
    own = [part.headline for part in parts.values() if part.headline]
    corrected = [row.method for row in own if row.method in headline.CORRECTED]
    if corrected and len(own) == len(parts):
        value, se = np.array([(row.value, row.se) for row in own], dtype=float).T
        yield Estimate("N_total", corrected[0], value.sum(), math.hypot(*se), *_limits_of_sum(own, level), "combined")


def _limits_of_sum(rows: Sequence[Estimate], level: float) -> tuple[float, float]:
    """Return the lower and upper limits of a sum of independent estimates.

    The distances to each side's limits are added in squares, so a skewed or open side stays so (Zou & Donner).

    But an estimate whose interval is skewed upwards is biased upwards, and biases add up while skews fade. So the lower
    limit is also worked out from each interval's half-width and skew, by Cornish & Fisher's expansion, and the lower of
    the two is taken. It is never below the sum of the lower limits.
    """
    value, lower, upper = np.array([(row.value, row.lower, row.upper) for row in rows], dtype=float).T
    with np.errstate(all="ignore"):
        half, skew = (upper - lower) / 2, (upper + lower) / 2 - value
        skew_of_total = skew @ half**2 / (half @ half)
        bias = (skew.sum() - skew_of_total) / normal_quantile(level) ** 2
        below = np.fmax(np.linalg.norm(value - lower), np.linalg.norm(half) - skew_of_total + bias)
        return np.maximum(value.sum() - below, lower.sum()), value.sum() + np.linalg.norm(upper - value)


def _ratio(pair: Sequence[_Size], level: float) -> Iterator[Estimate]:
    """Yield the posterior of the first size over the second, exactly and from draws, where both groups allow it."""
    if exact := _exact(pair):
        quantiles = ratio_quantiles(exact[0], exact[1], summaries.probabilities(level))
        yield summaries.quantile_row("N_ratio", "posterior", quantiles)
    if drawn := _drawn(pair):
        yield summaries.draws_row("N_ratio", drawn[0] / drawn[1], level, has_sd=False)


def _worst(diagnostics: Sequence[Diagnostics]) -> Diagnostics | None:
    """Return the greatest R-hat, the least effective size and the total divergences, or None if there are no draws."""
    if not diagnostics:
        return None
    return Diagnostics(
        rhat_max=max(each.rhat_max for each in diagnostics),
        ess_bulk_min=min(each.ess_bulk_min for each in diagnostics),
        divergences=sum(each.divergences for each in diagnostics),
    )


def _outlying(models: Mapping[str, Model], parts: Mapping[str, Findings], level: float) -> Iterator[Caution]:
    """Warn of the groups in which an unusual share was caught. Those with no headline have a warning already."""
    sizes = {label: part.headline for label, part in parts.items() if part.headline}
    fitted = [models[label] for label in sizes]
    try:
        sites = [hierarchy.site_of(each) for each in fitted if hierarchy.has_one_probability(type(each))]
    except InputError:  # a sample counted some marked animal twice
        sites = []
    if sites and not any(len(set(model.data.get("effort", ()))) > 1 for model in fitted):
        return outlying_groups.of_sites(list(sizes), sites, list(sizes.values()))
    # The animals that the data prove are a measure of capture only for a whole population, not for one occasion's.
    solvers = [model.analysis.solver for model in fitted]
    least = [each.least_size if each.main == "N" else 0 for each in solvers]
    return outlying_groups.of_estimates(list(sizes), np.array(least, dtype=float), list(sizes.values()), level)


def _warnings_of_total(
    totals: Sequence[Estimate], sizes: Sequence[_Size], groups: Mapping[str, Analysis], parts: Mapping[str, Findings]
) -> Iterator[Caution]:
    """Warn where the total rests on the priors, or where its posterior and its maximum-likelihood estimate disagree.

    The first is serious only if every group's headline is a posterior. The second is checked only if most are, under
    the default priors.
    """
    by_posterior = [part.headline is not None and part.headline.method in headline.BAYESIAN for part in parts.values()]
    for each in _total_sensitive_to_priors(totals, sizes):
        yield replace(each, serious=all(by_posterior))
    if 2 * sum(by_posterior) > len(parts) and not any(analysis.chosen_priors for analysis in groups.values()):
        yield from _totals_disagree(totals)


def _totals_disagree(totals: Sequence[Estimate]) -> Iterator[Caution]:
    """Warn if the maximum-likelihood total lies below the posterior's lower limit.

    Where few animals are missed, each maximum is about an animal too low, and each posterior as much too high.
    """
    best, total = (headline.first_of(methods, "N_total", totals) for methods in (headline.MAXIMA, headline.BAYESIAN))
    if best and total and best.lower and best.value and total.lower and total.upper and best.value < total.lower:
        yield Caution(
            "prior-sensitive",
            "Small biases add up over these groups: the maximum-likelihood total leans low, and the posterior high. "
            f"Report {math.floor(best.lower):,} to {total.upper:,.0f}, which spans both, or use a hierarchical fit.",
        )


def _total_sensitive_to_priors(totals: Sequence[Estimate], sizes: Sequence[_Size]) -> Iterator[Caution]:
    """Warn if the posterior total is well above the sum of the groups' medians under their priors times 1/N.

    Each prior's small effect adds up over the groups, while the interval grows only as the root of their number.
    """
    total = next((row for row in totals if row.method in ("posterior", "mcmc")), None)
    if total is None or total.value is None or total.lower is None:
        return
    medians = [tilted(each, -1).median for each in _exact(sizes)]
    other = sum(medians or [summaries.draw_quantiles(N, 0.5, 1 / N)[0] for N in _drawn(sizes)])
    if total.value - other > max((total.value - total.lower) / 2, len(sizes)):
        yield Caution(
            "prior-sensitive",
            f"The posterior of the total is pulled up by the groups' long upper tails, and may miss the truth: it is "
            f"{total.value:,.0f}, while under priors that lean a little lower the medians add to {other:,.0f}. "
            "Report the total from a hierarchical fit instead, or state proper priors.",
        )
