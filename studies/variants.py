"""The variants of one model, ranked on the same data."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from recapture.inference import summaries
from recapture.inference.results import Caution, Estimate, note
from recapture.models.driver import judging
from recapture.models.driver.contract import Fit
from recapture.models.model import Model
from recapture.output.comparison import Candidate, Comparison
from recapture.studies import averaging, ranking
from recapture.studies.fitted_candidates import FittedCandidate
from recapture.surveys.errors import InputError

_NOT_ESTIMABLE = "N not estimable"


def compare(models: Sequence[Model], level: float, surveys: int) -> Comparison:
    """This survey is one of so many `surveys` that are judged together."""
    first, variants = models[0], models[0].definition.variants
    assert variants
    _require_alike(models)
    if first.analysis.solver.likelihood.is_empty:
        raise InputError("no animal was recaptured, so there is nothing to compare")
    seen = first.data.get("animals") or first.data["cases"]
    with np.errstate(all="ignore"):
        fits = [variants.fits(model.analysis.survey, model.analysis.solver, level) for model in models]
        fitted = [_fitted(fit, "mle" if variants.likelihood == "full" else "conditional-mle") for fit in fits]
        rows = ranking.ranked(fitted, seen, fits[0].observations)
        average = averaging.average(fitted, [row.weight for row in rows], seen, level)
        best = models[int(np.argmin([row.aicc for row in rows]))].analysis
        tested = list(best.definition.tests(best.survey, best.solver))
        own = [each for each in best.definition.cautions(best.survey, best.solver, ()) if each.serious]
    rows = [row if each.profile else replace(row, status=_NOT_ESTIMABLE) for row, each in zip(rows, fitted)]
    rows.sort(key=lambda row: row.aicc)
    cautions = [*ranking.disagreement(rows), *_limits(rows, average), *judging.poor_fit(tested, surveys), *own]
    return Comparison(
        data={name: value for name, value in first.data.items() if name not in variants.chosen_by},
        notes=(*first.notes, variants.legend),
        level=level,
        likelihood=variants.likelihood,
        models=tuple(rows),
        average=average,
        tests=tuple(each.test for each in tested),
        warnings=(*cautions, *ranking.unranked(rows)),
        seed=None,
        variants_of=first.name,
    )


def _require_alike(models: Sequence[Model]) -> None:
    if others := [getattr(each, "name", each) for each in models if type(each) is not type(models[0])]:
        raise InputError(f"{models[0].name} can be compared only with its own variants, not with {others[0]}")
    likelihoods = [model.analysis.solver.likelihood for model in models]
    outcomes = [each.data[each.outcome] for each in likelihoods]
    if not all(np.array_equal(each, outcomes[0]) for each in outcomes):
        raise InputError("these models were given different data; fit statistics compare only fits to the same data")


def _fitted(fit: Fit, method: str) -> FittedCandidate:
    N = summaries.profile_row("N", fit.size, method) if fit.size else Estimate("N", method, None)
    return FittedCandidate(fit.label, N, fit.log_likelihood, fit.parameters, fit.size)


def _limits(rows: Sequence[Candidate], average: Estimate) -> Iterator[Caution]:
    weight = sum(row.weight for row in rows if row.status == _NOT_ESTIMABLE)
    message = f"Variants that cannot estimate N have {weight:.0%} of the weight"
    if weight > 0.5:
        yield Caution("not-estimable", f"{message}, so there is no average. Try a simpler model, or report no N.")
        return
    if weight >= 0.01:
        yield note("not-estimable", f"{message}. They count in the averaged limits alone, which they widen.")
    yield from ranking.limits(rows, average)
