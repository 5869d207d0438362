"""The checks of a fit's exact posteriors and draws, against the posterior of the model's statement."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from recapture.inference.results import Estimate
from recapture.validation import weighted
from recapture.validation.checks import ERRORS, Check, Source
from recapture.validation.evidence import BAYESIAN, LEVEL
from recapture.validation.fitted import FittedExample

_LEAST_EFFECTIVE = 2000  # points of the statement's posterior, below which its checks would say little


def checks(fitted: FittedExample) -> Iterator[Check]:
    """Check the Bayesian rows and summaries, the sampler's convergence, and the tail of the posterior of N."""
    source, result, witness = fitted.against("the PyMC statement"), fitted.result, fitted.posterior
    assert result.diagnostics
    for row in result.estimates:
        if row.quantity == "probability_of_decline":
            yield _of_decline(source, row, fitted)
        elif row.method in BAYESIAN:
            name = f"{row.quantity}[{row.group}]" if row.group else row.quantity
            draws = result.diagnostics.ess_bulk_min if row.method == "mcmc" else math.inf
            yield from weighted.of_row(source, name, row, witness.of(name), draws)
    yield from _unprinted(source, fitted)
    for summary in result.to_dict()["posteriors"]:
        yield from weighted.of_summary(source, summary, witness.of(summary["quantity"]))
    enough = source.within("effective points of the witness", _LEAST_EFFECTIVE, witness.effective_size, 0)
    yield replace(enough, side="above")
    # The fewer the effective draws, the more error is allowed them, so a broken sampler could pass.
    yield source.holds("the sampler converged", result.diagnostics.converged)
    if fitted.example.has_power_tail and fitted.has_own_solver:
        yield from _of_tail(source, fitted)


def _of_decline(source: Source, row: Estimate, fitted: FittedExample) -> Check:
    assert fitted.result.diagnostics
    assert row.value is not None
    share = fitted.posterior.of("mean_growth").share(0, 1 - 1e-12)
    error = math.hypot(share.error, math.sqrt(share.value * (1 - share.value) / fitted.result.diagnostics.ess_bulk_min))
    return source.within(f"{row.quantity}, {row.method}", share.value, row.value, ERRORS * error + 1e-3)


def _unprinted(source: Source, fitted: FittedExample) -> Iterator[Check]:
    """Check the quantiles of the draws of each scalar parameter that has no row.

    A fault in its density may barely move the other parameters.
    """
    result = fitted.result
    assert result.draws
    assert result.diagnostics
    printed = {row.quantity for row in result.estimates}
    for name, draws in result.draws["posterior"].data_vars.items():
        if draws.ndim == 2 and name not in printed and name in fitted.posterior.names:
            value, lower, upper = np.quantile(draws.values, [0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2], method="lower")
            row = Estimate(name, "mcmc", value, None, lower, upper, "equal-tailed")
            yield from weighted.of_row(source, name, row, fitted.posterior.of(name), result.diagnostics.ess_bulk_min)


def _of_tail(source: Source, fitted: FittedExample) -> Iterator[Check]:
    """Check the order of the tail of N's posterior, and that only the moments which exist are reported."""
    assert fitted.example.model.analysis
    order = fitted.example.model.analysis.likelihood_solver("tail").tail_order
    yield source.within("order of the tail of N", fitted.posterior.tail_order("N"), order, 0.2)
    for row in fitted.result.estimates:
        if row.quantity == "N" and row.method in BAYESIAN:
            yield source.holds(f"N, {row.method}, has an SD only if one exists", (row.se is not None) == (order > 3))
    if exact := fitted.result.posteriors.get("N"):
        yield source.holds("N, posterior, has a mean only if one exists", (exact.mean is not None) == (order > 2))
