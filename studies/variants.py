"""The variants of one model, fitted for a comparison."""

from collections.abc import Iterator, Sequence

import numpy as np

from recapture.inference import summaries
from recapture.inference.results import Caution, Estimate
from recapture.models.driver.contract import Fit, Tested
from recapture.models.model import Model
from recapture.studies import averaged_rows
from recapture.studies.fitted_candidates import DIFFERENT_DATA, FittedCandidate, FittedSet
from recapture.surveys.errors import InputError


def fit_set(models: Sequence[Model], level: float) -> FittedSet:
    """Fit variants of one model to the same data, as its definition's `variants` say."""
    first, variants = models[0], models[0].definition.variants
    assert variants
    _require_alike(models)
    if first.analysis.solver.is_empty:
        raise InputError("no animal was recaptured, so there is nothing to compare")
    fits = [variants.fits(model.analysis.survey, model.analysis.solver, level) for model in models]
    method = "mle" if variants.likelihood == "full" else "conditional-mle"
    return FittedSet(
        candidates=[_candidate(fit, method) for fit in fits],
        likelihood=variants.likelihood,
        seen=fits[0].seen,
        observations=fits[0].observations,
        data={name: value for name, value in first.data.items() if name not in variants.chosen_by},
        notes=(*first.notes, variants.legend),
        diagnose=_diagnose,
        variants_of=first.name,
    )


def averages(models: Sequence[Model], weights: Sequence[float], level: float) -> Iterator[Estimate]:
    """Yield the average of each of the variants' `other_rows`, if most of the weight estimates it."""
    variants = models[0].definition.variants
    assert variants
    kept = [(each.analysis, weight) for each, weight in zip(models, weights) if weight > averaged_rows.NEGLIGIBLE]
    by_model = [{row.quantity: row for row in variants.other_rows(each.survey, each.solver, level)} for each, _ in kept]
    for name in dict.fromkeys(name for rows in sorted(by_model, key=len, reverse=True) for name in rows):
        rows = [each.get(name, Estimate(name, "", None)) for each in by_model]
        found = averaged_rows.of_rows(rows, [weight for _, weight in kept], level, is_probability=False)
        yield from [found] * (found.value is not None)


def _require_alike(models: Sequence[Model]) -> None:
    """Refuse models that are not all of one class, or whose data differ."""
    if others := [getattr(each, "name", each) for each in models if type(each) is not type(models[0])]:
        raise InputError(f"{models[0].name} can be compared only with its own variants, not with {others[0]}")
    outcomes = [
        np.concatenate([np.ravel(each) for each in model.analysis.solver.observed.values()]) for model in models
    ]
    if not all(np.array_equal(each, outcomes[0]) for each in outcomes):
        raise InputError(DIFFERENT_DATA)


def _candidate(fit: Fit, method: str) -> FittedCandidate:
    N = summaries.profile_row("N", fit.size, method) if fit.size else Estimate("N", method, None)
    return FittedCandidate(fit.label, N, fit.log_likelihood, fit.parameters, fit.size, is_estimable=bool(fit.size))


def _diagnose(best: Model) -> tuple[list[Tested], list[Caution]]:
    """Return the tests of the variant that ranks first, and its serious warnings."""
    definition, survey, solver = best.definition, best.analysis.survey, best.analysis.solver
    cautions = definition.cautions(survey, solver, ())
    return list(definition.tests(survey, solver)), [each for each in cautions if each.serious]
