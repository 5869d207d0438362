"""Formulas for one model side by side: ranked by AICc, QAICc or leave-one-out, with every fitted value averaged."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from recapture.inference import summaries
from recapture.inference.progress import progress_bar
from recapture.inference.regression.fitted import fitted_cells
from recapture.inference.regression.predictor import LOGIT
from recapture.inference.results import Caution, Estimate, note
from recapture.inference.sampling.draws import diagnostics, draw, reported_draws
from recapture.models.driver import judging
from recapture.models.model import Model
from recapture.models.regression import realised
from recapture.models.regression.after_release import MEAN_SURVIVAL
from recapture.models.regression.survey import FormulaSurvey
from recapture.models.spatial.survey import DENSITY, SpatialSurvey
from recapture.output.comparison import Candidate, Comparison
from recapture.studies import averaged_rows, cross_validation, ranking
from recapture.studies.fitted_candidates import DIFFERENT_DATA, Pointwise
from recapture.studies.formula_sets import CHOICES, Compared, has_formulas, survey_of
from recapture.surveys import checks
from recapture.surveys.errors import InputError

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

    from recapture.inference.regression.solver import FormulaSolver

_LOO_DRAWS = 2000
_WORDS_OR_SPACE = re.compile(r"(`[^`]*`|'[^']*')| ")  # a space within a name or a level is kept
_CONSTANT_RATES = ("leave~1", "stay_away~1")
_LOO = "leave-one-out"


class _Fitted(NamedTuple):
    """A candidate, with its `draws` if the comparison is by cross-validation."""

    survey: Compared
    solver: FormulaSolver
    draws: DataTree | None

    @property
    def posterior(self) -> Dataset | None:
        return None if self.draws is None else self.draws["posterior"].to_dataset()

    def rows(self, names: Sequence[str], level: float) -> list[Estimate]:
        """Return the row of each of these quantities. One that this candidate cannot estimate has no figures."""
        solver, drawn = self.solver, {} if self.draws is None else reported_draws(self.solver, self.draws)
        present = {}
        if isinstance(self.survey, FormulaSurvey) and not drawn and any(name.startswith("N[") for name in names):
            present = {each.quantity: each for each in realised.rows(self.survey, solver, level)}

        def row(name: str) -> Estimate:
            if name in present:
                return present[name]
            if name in drawn:
                return summaries.draws_row(name, drawn[name], level, has_sd=True)
            if drawn or name not in solver.labels or name in solver.undetermined:
                return Estimate(name, "mcmc" if drawn else solver.conditional_method, None)
            assert solver.conditional
            return solver.row_under(solver.conditional, name, solver.conditional_method, level)

        return list(map(row, names))


def compare(models: Sequence[Model], level: float, mcmc: bool, seed: int | None) -> Comparison:
    """Fit, rank and average models with formulas. They are ranked by cross-validation if any needs MCMC."""
    _require_alike(models)
    by_loo = mcmc or any(model.analysis.solver.wants_draws for model in models)
    seed, fitted, rows = checks.seed(seed) if by_loo else None, [], []
    first = survey_of(models[0])
    with progress_bar("Comparing", None) as advance, np.errstate(all="ignore"):
        for model, label in zip(models, _labels(list(map(survey_of, models)))):
            solver = cast("FormulaSolver", model.analysis.solver)
            fitted.append(
                _Fitted(survey_of(model), solver, draw(solver, seed, None, progress=False) if by_loo else None)
            )
            rows.append(_candidate(fitted[-1], label, _answer(fitted[-1].survey, first), level))
            advance(len(rows) / len(models))
        rows = ranking.with_weights(rows, [-2 * (row.loo or 0.0) if by_loo else row.aicc for row in rows])
        weights = [row.weight for row in rows]
        average = averaged_rows.of_rows([row.N for row in rows], weights, level, "survival" in first.main)
        averages = [*_averaged_parameters(fitted, weights, level), *_averaged_sizes(fitted, weights, level)]
        best = models[int(np.argmax(weights))].analysis
        tested = list(best.definition.tests(best.survey, best.solver))
        of_best = [each for each in best.definition.cautions(best.survey, best.solver, ()) if each.serious]
    rows.sort(key=lambda row: row.delta)
    average = replace(
        average, quantity=MEAN_SURVIVAL if any(row.N.quantity == MEAN_SURVIVAL for row in rows) else average.quantity
    )
    read_warnings = judging.reading_cautions(dict.fromkeys(each for model in models for each in model.read_warnings))
    return Comparison(
        data={
            name: value
            for name, value in models[0].data.items()
            if len({str(each.data.get(name)) for each in models}) == 1
        },
        notes=models[0].notes,
        level=level,
        likelihood="full" if isinstance(first, SpatialSurvey) and not first.is_conditional else "conditional",
        models=tuple(rows),
        average=average,
        tests=tuple(each.test for each in tested),
        warnings=(*read_warnings, *_cautions(rows, average, by_loo), *judging.poor_fit(tested), *of_best),
        seed=seed,
        variants_of=models[0].name,
        criterion=_LOO if by_loo else "AICc" if first.c_hat == 1 else "QAICc",
        averages=tuple(averages),
    )


def _require_alike(models: Sequence[Model]) -> None:
    """Refuse models that differ in their kind, their data, their likelihood or c-hat."""
    for model in models:
        if not has_formulas(model) or type(model) is not type(models[0]):
            raise InputError(
                "a model with formulas can be compared only with others of its class that have formulas; write '~ 1' "
                "for constant"
            )
    first, *others = map(survey_of, models)
    if first.is_empty:
        raise InputError("no animal was recaptured, so there is nothing to compare")
    for other in others:
        if not all(np.array_equal(each, other.observed.get(name, ())) for name, each in first.observed.items()):
            raise InputError(DIFFERENT_DATA)
        if type(other) is not type(first):
            raise InputError(
                "these likelihoods take different things as given; give emigration, if only 'none', to all"
            )
        if isinstance(first, SpatialSurvey) and other.method != first.method:
            raise InputError(
                "a covariate of animals makes a likelihood conditional; give likelihood='conditional' to all"
            )
        if other.c_hat != first.c_hat or not np.array_equal(other.times, first.times):
            raise InputError("give every model the same number as c_hat, and the same days and time_unit")


def _labels(surveys: Sequence[Compared]) -> list[str]:
    """Return each candidate's label, which has the formulas that are not the same in all."""
    own = [
        {name: _WORDS_OR_SPACE.sub(r"\1", each.text) for name, each in survey.formulas.items()}
        | {name: f"={survey.options.get(name)}" for name in CHOICES}
        for survey in surveys
    ]
    if len({each["emigration"] for each in own}) > 1:  # which says all that a constant rate would
        own = [{name: text for name, text in each.items() if name + text not in _CONSTANT_RATES} for each in own]
    differing = [
        name
        for name in dict.fromkeys(name for each in own for name in each)
        if len({each.get(name) for each in own}) > 1
    ]
    return [" ".join(name + each[name] for name in differing or surveys[0].formulas if name in each) for each in own]


def _answer(survey: Compared, first: Compared) -> str:
    """Return the quantity that stands for a candidate in the table, which must mean the same in all."""
    if isinstance(first, SpatialSurvey) and first.has_sessions:
        return first.latest_density
    if "survival" in survey.main:
        return survey.main
    if "growth" in first.main:
        return summaries.MEAN_GROWTH
    return first.main


def _candidate(fitted: _Fitted, label: str, answer: str, level: float) -> Candidate:
    survey, solver, draws = fitted
    [row] = fitted.rows([answer], level)
    status = "ok" if row.value is not None else f"{answer} not estimable"
    if solver.conditional:
        parameters, log_likelihood = solver.parameter_count(survey.log_cells), solver.conditional.log_likelihood
    else:  # a random effect counts for its SD
        parameters = sum(len(each.scales) + len(each.random_terms) for each in survey.predictors.values())
        log_likelihood = math.nan
    aicc = ranking.aicc(log_likelihood, parameters, survey.sample_size)
    found = Candidate(label, row, parameters, log_likelihood * survey.c_hat, aicc, status)
    if draws is None:
        return found
    found = replace(found, posterior=row)
    return cross_validation.with_loo(found, _pointwise(fitted), draws["posterior"].sizes["chain"], diagnostics(draws))


def _pointwise(fitted: _Fitted) -> Pointwise:
    from recapture.inference.regression.posterior import evenly_spaced

    survey, posterior = fitted.survey, fitted.posterior
    assert posterior
    number = posterior.sizes["chain"] * min(posterior.sizes["draw"], _LOO_DRAWS // posterior.sizes["chain"])
    found = list(map(survey.pointwise, evenly_spaced(posterior, survey, number)))
    return Pointwise(np.array([each for each, _ in found]) / survey.c_hat, found[0][1])


def _averaged_parameters(fitted: Sequence[_Fitted], weights: Sequence[float], level: float) -> Iterator[Estimate]:
    """Yield the average of each parameter that all the candidates have, wherever any formula lets it differ."""
    if len({each.survey.options.get("curve") for each in fitted}) > 1:  # each curve gives them another meaning
        return
    for name, predictor in fitted[0].survey.predictors.items():
        if name == DENSITY or not all(name in each.survey.predictors for each in fitted):
            continue
        names = list(dict.fromkeys(own for each in fitted for own in each.survey.predictors[name].names))
        cells = fitted_cells(fitted[0].survey.table_with(name, names), names)
        kept = [
            (each, weight)
            for each, weight in zip(fitted, weights)
            if weight > averaged_rows.NEGLIGIBLE and cells.labels
        ]
        try:
            by_model = [
                each.solver.predicted(name, cells.frame, len(cells.labels), level, each.posterior) for each, _ in kept
            ]
        except InputError:  # a cell that one formula needs lies outside what another was fitted to
            continue
        for quantity, rows in zip(cells.rows(predictor.parameter.fitted_as), zip(*by_model)):
            found = averaged_rows.of_rows(
                rows, [weight for _, weight in kept], level, predictor.parameter.link == LOGIT
            )
            yield replace(found, quantity=quantity)


def _averaged_sizes(fitted: Sequence[_Fitted], weights: Sequence[float], level: float) -> Iterator[Estimate]:
    """Yield the average of each population, and of the recruits and the trend, if most of the weight estimates it."""
    kept = [(each, weight) for each, weight in zip(fitted, weights) if weight > averaged_rows.NEGLIGIBLE]
    solver = max(kept, key=lambda each: each[1])[0].solver
    names = [*solver.sizes, *([summaries.MEAN_GROWTH] if summaries.MEAN_GROWTH in solver.labels else [])]
    if isinstance(solver.regression, SpatialSurvey):  # N is of each candidate's own mask, and so has no average
        names = [name for name in solver.labels if re.fullmatch(rf"{DENSITY}\[\d+\]", name)]
    for rows in zip(*(each.rows(names, level) for each, _ in kept)):
        if (
            found := averaged_rows.of_rows(rows, [weight for _, weight in kept], level, is_probability=False)
        ).value is not None:
            yield solver.with_group(found)


def _cautions(rows: Sequence[Candidate], average: Estimate, by_loo: bool) -> Iterator[Caution]:
    lacking = sum(row.weight for row in rows if row.N.value is None)
    message = f"Candidates that cannot estimate {average.quantity} have {lacking:.0%} of the weight"
    if average.value is None:
        yield Caution("not-estimable", f"{message}, so there is no average. Try simpler formulas.")
    elif lacking >= ranking.NOTABLE_WEIGHT:
        yield note("not-estimable", f"{message}. They count in the averaged limits alone, which they widen.")
    if summaries.is_size(average.quantity) or average.quantity.startswith(DENSITY):
        yield from ranking.disagreement(rows)
    if average.upper == math.inf:
        yield Caution("unbounded-interval", f"Candidates that carry weight set no upper limit to {average.quantity}.")
    if doubtful := [row for row in rows if "MCMC" in row.status or "LOO" in row.status]:
        yield Caution(
            "not-converged",
            f"The draws or the cross-validation of {summaries.listing(row.model for row in doubtful)} cannot be "
            "trusted.",
            serious=any(row.weight >= ranking.NOTABLE_WEIGHT for row in doubtful),
        )
    if not by_loo:
        yield from ranking.unranked(rows)
