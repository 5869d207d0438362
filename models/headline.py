"""Which row to report for the population size. The manual's page on output states the rule."""

import math
from collections.abc import Sequence

from recapture.inference.results import Estimate, Findings
from recapture.models.contract import Analysis

BAYESIAN = ("posterior", "mcmc")
MAXIMA = ("mle", "conditional-mle")
_IMPOSSIBLE = ("no-information", "inadmissible")  # when serious, these leave no number to report


def best_fit(quantity: str, rows: Sequence[Estimate]) -> Estimate | None:
    """Its maximum-likelihood row."""
    return next((row for row in rows if row.quantity == quantity and row.method in MAXIMA), None)


def is_finite(row: Estimate | None) -> bool:
    return row is not None and row.value is not None and math.isfinite(row.value)


def wants_posterior(analysis: Analysis, rows: Sequence[Estimate]) -> bool:
    """A user's prior is meant to be used. A default one must not supply a limit that the data do not set."""
    if analysis.chosen_priors:
        return True
    best = best_fit(analysis.solver.main, rows)
    return analysis.definition.headline in BAYESIAN and not (best and best.upper == math.inf)


def choose(analysis: Analysis, found: Findings) -> Estimate | None:
    if any(each.serious and each.code in _IMPOSSIBLE for each in found.warnings):
        return None
    methods = list(MAXIMA)
    if analysis.definition.headline not in BAYESIAN:
        methods.insert(0, analysis.definition.headline)
    if wants_posterior(analysis, found.estimates):
        can_trust_draws = found.diagnostics and found.diagnostics.converged
        methods = [*(BAYESIAN if can_trust_draws else ["posterior"]), *methods]
    return first_of(methods, analysis.solver.main, found.estimates)


def first_of(methods: Sequence[str], quantity: str, rows: Sequence[Estimate]) -> Estimate | None:
    """Of the rows that have a finite estimate and limits."""
    usable = {row.method: row for row in rows if row.quantity == quantity and is_finite(row) and row.lower is not None}
    return next((usable[method] for method in methods if method in usable), None)
