"""Leave-one-out cross-validation of a candidate in a comparison, by Pareto-smoothed importance sampling."""

import math
from dataclasses import replace

import numpy as np

from recapture.inference.results import Diagnostics
from recapture.output.comparison import Candidate
from recapture.studies.fitted_candidates import Pointwise

_UNRELIABLE_PARETO_K = 0.7


def with_loo(row: Candidate, pointwise: Pointwise, chains: int, diagnostics: Diagnostics) -> Candidate:
    """Return a candidate's row with its leave-one-out results, from draws of so many `chains` laid end to end.

    Unconverged draws, or a Pareto k that makes the cross-validation unreliable, are added to the row's status.
    """
    from recapture.inference.sampling.stack import pointwise_loo

    log_likelihood, animals = pointwise
    each, pareto_k = pointwise_loo(log_likelihood.reshape(chains, -1, len(animals)))
    faults = [] if row.status == "ok" else [row.status]
    if not diagnostics.converged:
        faults.append("MCMC not converged")
    # An observation whose probability is the same at every draw, as of an animal first caught last, has no Pareto k.
    is_fixed = np.ptp(log_likelihood, axis=0) < 1e-12
    each = np.where(is_fixed, log_likelihood[0], each)
    if np.any(pareto_k[~is_fixed] > _UNRELIABLE_PARETO_K):
        faults.append("LOO unreliable")
    return replace(
        row,
        status="; ".join(faults) or "ok",
        loo=float(animals @ each),
        loo_se=math.sqrt(animals @ (each - np.average(each, weights=animals)) ** 2),
    )
