"""The bias of a total over many strata, and the rows that correct it.

A stratum's size is its catch over an estimated chance, so on average it is too high. For one stratum, the skew of the
interval allows for that. Over many, the biases add up while the errors cancel, and the interval ends above the truth.
So each stratum's bias is taken off, except for the part that matches its share of the variance of the total.
That rule is an approximation of our own. It leaves one stratum, or a total that one stratum dominates, as it is, and
tends to the whole bias as strata are added. Its evidence is the simulated coverage in the manual's page on validation.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from recapture.estimators.common import normal_quantile
from recapture.inference.results import Caution, Estimate, note
from recapture.inference.summaries import profile_row
from recapture.models.driver import headline
from recapture.models.fisheries.strata.solver import StrataSolver
from recapture.models.fisheries.strata.surface import NONE_MISSED
from recapture.models.fisheries.strata.survey import StratifiedSurvey

_MATERIAL = 0.25  # standard errors; a smaller bias costs a 95% interval under one point of coverage
_LEAST_VARIANCE = 1e-6  # so that an empty column has a finite weight
_MOST_REMOVED = 0.5  # of the animals never seen, as Chapman's formula removes for one recapture


def corrected_maximum(survey: StratifiedSurvey, solver: StrataSolver, level: float) -> Iterator[Estimate]:
    """Yield the row `corrected-mle`, if the bias of the maximum is large enough to matter."""
    if solver.curves and not survey.is_hierarchical and (bias := material_bias(survey, solver)):
        yield _lowered(profile_row("N", solver.profile("N", level)), headline.CORRECTED_MLE, bias, survey)


def material_bias(survey: StratifiedSurvey, solver: StrataSolver) -> float:
    """Return the bias of the maximum-likelihood N in animals, or 0 if it is small beside the standard error."""
    bias = _accumulated(*_biases_and_variances(survey, solver))
    return bias if bias > _MATERIAL * solver.maximum.errors[0] else 0.0


def _biases_and_variances(survey: StratifiedSurvey, solver: StrataSolver) -> tuple[np.ndarray, np.ndarray]:
    """Return what each stratum whose p is below 1 adds to the bias and to the variance of N, to second order.

    Both have the shape (strata,).

    Let m be the fitted recaptures, of shape (strata, columns), g the animals caught only in each stratum, and t the
    animals missed for each one caught. The animals never seen are g't, where m't is the catch of the columns alone.
    With x the weighted inverse of m and a = xg, one more recapture in cell ij lowers them by t_i a_j / (1 + x_ji).
    The bias is the sum over cells of m_ij t_i a_j x_ji / (1 + x_ji), which for a weekly trap is Chapman's correction.
    The denominator takes the size of x_ji, which is negative off the diagonal, so that it cannot come near 0.
    """
    fitted = solver.surface.at(solver.maximum.point)
    if survey.strata.is_diagonal:
        recaptures, once = survey.recaptures, survey.strata.unmarked
    else:
        table = fitted.catch.reshape(len(survey.labels), -1)
        recaptures, once = table[:, :-1], table[:, -1]
    is_estimated = fitted.missed > NONE_MISSED
    recaptures, once, missed = recaptures[is_estimated], once[is_estimated], fitted.missed[is_estimated, None]

    variance = recaptures * missed * (1 + missed)
    root_weight = 1 / np.sqrt(variance.sum(axis=0) + _LEAST_VARIANCE)
    inverse = np.linalg.pinv(recaptures * root_weight).T * root_weight
    effect = once @ inverse
    bias = recaptures * missed * effect * inverse / (1 + np.abs(inverse))
    return bias.sum(axis=1), variance @ effect**2


def corrected_draws(
    survey: StratifiedSurvey, solver: StrataSolver, rows: Sequence[Estimate], level: float
) -> Iterator[Estimate]:
    """Yield the row `corrected-mcmc` of a hierarchical fit, if the bias of its posterior is large enough to matter.

    With v the posterior variance of a week's log p, the true catch is N p, and its estimate takes the
    posterior of 1 / p. Their product averages N E(p) E(1 / p) = N exp(v), and over many weeks the median of the total
    follows that mean. The variance v is about (1 - p)^2 / (1 / sigma^2 + released p (1 - p)), at the posterior medians.
    """
    drawn = {row.quantity: row for row in rows if row.method == "mcmc"}
    if not (survey.is_hierarchical and drawn):
        return
    sizes, p, (sigma,) = (
        np.array([drawn[name].value for name in names], dtype=float)
        for names in (survey.names("N_stratum"), survey.names("p"), ["sigma"])
    )
    unmarked = sizes - survey.strata.released
    variance = (1 - p) ** 2 / (1 / sigma**2 + survey.strata.released * p * (1 - p))
    bias = _accumulated(-unmarked * np.expm1(-variance), unmarked**2 * variance)
    total = drawn["N"]
    assert total.lower is not None
    assert total.upper is not None
    if bias > _MATERIAL * (total.upper - total.lower) / (2 * normal_quantile(level)):
        yield _lowered(total, headline.CORRECTED_MCMC, bias, survey)


def _accumulated(biases: np.ndarray, variances: np.ndarray) -> float:
    """Return the part of the strata's biases that the skew of the interval does not allow for.

    Each bias is multiplied by 1 less that stratum's share of the variance, so the result is 0 for one stratum.
    """
    return float(biases @ (1 - variances / variances.sum())) if variances.any() else 0.0


def _lowered(row: Estimate, method: str, bias: float, survey: StratifiedSurvey) -> Estimate:
    """Return the row with its animals never seen scaled down, so that its estimate falls by `bias`.

    No more than half of those animals are taken off.
    """
    seen = float(survey.likelihood.least)
    value, se, lower, upper = np.array([row.value, row.se, row.lower, row.upper], dtype=float)
    kept = 1 - min(bias / (value - seen), _MOST_REMOVED)
    value, lower, upper = seen + kept * (np.array([value, lower, upper]) - seen)
    return replace(row, method=method, value=value, se=kept * se, lower=lower, upper=upper)


def cautions(rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Note why the headline is not the usual row, and warn of a posterior that is apt to be too high."""
    methods = {row.method for row in rows if row.quantity == "N"}
    reason = "Each stratum is estimated a little too high, and over so many that adds up"
    for corrected, usual in ((headline.CORRECTED_MLE, "mle"), (headline.CORRECTED_MCMC, "mcmc")):
        if corrected in methods:
            yield note("poor-coverage", f"{reason}, so N by {usual} is too high. The row {corrected} takes that off.")
    if {headline.CORRECTED_MLE, "mcmc"} <= methods:
        yield Caution(
            "prior-sensitive",
            f"With a separate prior for each stratum's p, the posterior of N is apt to be too high as well. Report "
            f"{headline.CORRECTED_MLE}, or pool the strata.",
        )
