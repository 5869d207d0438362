"""The choice of the row to report for the population size. The manual's page on output states the rule."""

import math
from collections.abc import Sequence

from recapture.inference.results import Estimate, Findings
from recapture.models.driver.contract import Analysis

BAYESIAN = ("posterior", "mcmc")
JOINT = "joint-mle"  # of the statement's likelihood, where `mle` follows another program
CORRECTED_MLE, CORRECTED_MCMC = "corrected-mle", "corrected-mcmc"  # given only where a bias adds up over many parts
CORRECTED = (CORRECTED_MCMC, CORRECTED_MLE)
MAXIMA = (JOINT, "mle", "conditional-mle")  # the better first
_MARGIN = 1  # animal; a lower limit this near the least N counts as reaching it
_IMPOSSIBLE = ("no-information", "inadmissible")  # when serious, these leave no number to report


def best_fit(quantity: str, rows: Sequence[Estimate]) -> Estimate | None:
    """Return a quantity's preferred maximum-likelihood row, or None.

    For a quantity that has a "whole-animals" row it is the conditional one, on which that row rests.
    """
    own = [row for row in rows if row.quantity == quantity]
    methods = MAXIMA[-1:] if any(row.method == "whole-animals" for row in own) else MAXIMA
    return next((row for method in methods for row in own if row.method == method), None)


def is_finite(row: Estimate | None) -> bool:
    """Return whether there is a row, and its estimate is finite."""
    return row is not None and row.value is not None and math.isfinite(row.value)


def rests_on_prior(analysis: Analysis, rows: Sequence[Estimate]) -> bool:
    """Return whether the headline is meant to be a posterior that depends on its prior.

    It is if the user gave a prior, which is meant to be used. It is also if the model or its data call for the
    posterior, unless the profile has no upper limit: a default prior must not supply a limit that the data do not set.
    """
    if analysis.chosen_priors:
        return True
    best = best_fit(analysis.solver.main, rows)
    is_wanted = analysis.definition.headline in BAYESIAN or analysis.solver.wants_prior or analysis.solver.wants_draws
    return is_wanted and not (best and best.upper == math.inf)


def wants_posterior(analysis: Analysis, rows: Sequence[Estimate]) -> bool:
    """Return whether the headline should be the posterior: if it rests on the prior, or all animals may be known.

    In the second case the posterior only widens a profile that the data bound, so its prior matters little.
    """
    return rests_on_prior(analysis, rows) or _may_all_be_known(analysis, best_fit(analysis.solver.main, rows))


def _may_all_be_known(analysis: Analysis, best: Estimate | None) -> bool:
    """Return whether a bounded profile reaches the least N that the data prove, and an exact posterior can replace it.

    At that boundary the profile's chi-square cut fails, and its upper limit is too low.
    """
    solver = analysis.solver
    if not (best and best.lower and best.upper != math.inf and solver.animal and solver.main in solver.marginals):
        return False
    is_count = solver.marginals[solver.main].axis.kind == "count"
    return is_count and best.lower < solver.curves[solver.main].lower + _MARGIN and solver.is_proper


def choose(analysis: Analysis, found: Findings) -> Estimate | None:
    """Return the row to report for the main quantity, or None if no number would be sound."""
    if any(each.serious and each.code in _IMPOSSIBLE for each in found.warnings):
        return None
    methods = [CORRECTED_MLE, *MAXIMA]
    if analysis.definition.headline not in (*BAYESIAN, *MAXIMA):
        methods.insert(0, analysis.definition.headline)
    if wants_posterior(analysis, found.estimates):
        can_trust_draws = found.diagnostics and found.diagnostics.converged
        methods = [*([CORRECTED_MCMC, *BAYESIAN] if can_trust_draws else ["posterior"]), *methods]
    return first_of(methods, analysis.solver.main, found.estimates)


def first_of(methods: Sequence[str], quantity: str, rows: Sequence[Estimate]) -> Estimate | None:
    """Return the quantity's row by the first of these methods that has a finite estimate and an interval, or None."""
    usable = {row.method: row for row in rows if row.quantity == quantity and is_finite(row) and row.lower is not None}
    return next((usable[method] for method in methods if method in usable), None)
