"""The checks of the general solver, which works from a model's statement, against that model's own solver.

The rows of a fit are held to the papers. So through them the maximum and the profiles of the statement are too.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from recapture.inference import summaries
from recapture.inference.sampling.draws import diagnostics, draw
from recapture.models.driver.headline import JOINT
from recapture.models.model import Model
from recapture.validation import weighted
from recapture.validation.checks import RANDOM_AGREEMENT, RANDOM_ZERO, Check
from recapture.validation.evidence import Evidence
from recapture.validation.fitted import FittedExample

_CITATION = "the statement, by the general solver"


def of_maximum(fitted: FittedExample) -> Iterator[Check]:
    """Check the estimate and limits of every profile of the fit, and its standard error, against the statement's.

    A statement with a random effect has no maximum, and gets no check.
    """
    example = fitted.example
    if (
        not isinstance(example.model, Model)
        or (general := example.model.analysis.general_solver()).graphs.random_effects
    ):
        return
    own, source = example.model.analysis.solver, fitted.against(_CITATION)
    method = JOINT if any(row.method == JOINT for row in fitted.result.estimates) else "mle"
    rows = {row.quantity: row for row in fitted.result.estimates if (row.method, row.interval) == (method, "profile")}
    # A few rows, such as 1/N, are of quantities that the statement does not name.
    stated = {own.main}.union(*general.rows.values())
    yield source.lists("profiles", stated.intersection(rows), list(general.curves))
    names = [name for name in rows if name in general.curves]
    for name in names:
        assert general.maximum
        expected, got = general.maximum.profile(name, example.level, names), rows[name]
        if method == "mle" and name in own.curves:  # a row may show a paper's standard error instead
            got = replace(got, se=summaries.profile_row(name, own.profile(name, example.level)).se)
        for figure in ("value", "se", "lower", "upper"):
            wanted, ours = getattr(expected, figure), getattr(got, figure)
            if ours is not None or not math.isnan(wanted):
                tolerance = max(RANDOM_AGREEMENT * abs(wanted), RANDOM_ZERO, example.approximation * (got.se or 0))
                check = source.agrees(f"{name}, {method}, {figure}", wanted, ours)
                yield replace(check, tolerance=tolerance) if math.isfinite(wanted) else check


def of_draws(evidence: Evidence) -> Iterator[Check]:
    """Check the general solver's draws, on a model's first sampled example, against the posterior of its statement."""
    example = next((each for each in evidence.examples() if each.is_sampled and isinstance(each.model, Model)), None)
    if example is None:  # as for the evidence of hierarchical fits
        return
    assert example.model.analysis
    fitted = FittedExample(evidence.model, replace(example, is_sampled=False))
    general, source = example.model.analysis.general_solver(), fitted.against(_CITATION)
    tree = draw(general, seed=1, draws=None, progress=False)
    yield source.holds("the sampler converged", diagnostics(tree).converged)
    for variable in general.graphs.model.free_RVs:
        values = tree["posterior"][variable.name].values
        for place, draws in enumerate(values.reshape(values.shape[0] * values.shape[1], -1).T, 1):
            name = f"{variable.name}[{place}]" if variable.ndim else variable.name
            row = summaries.draws_row(name, draws, example.level, False)
            yield from weighted.of_row(source, name, row, fitted.posterior.of(name), diagnostics(tree).ess_bulk_min)
