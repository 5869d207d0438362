"""A fit's parameters at other covariates: as a table for the user, or along a grid for a plot."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from recapture.inference.regression import effects, prediction
from recapture.inference.regression.fitted import TIME
from recapture.inference.regression.predictor import Predictor
from recapture.inference.results import Estimate, Findings
from recapture.models.driver.contract import Analysis
from recapture.output import export
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.formulas.variables import Frame

if TYPE_CHECKING:
    from pandas import DataFrame


def _predictors(analysis: Analysis | None) -> dict[str, Predictor]:
    """Return the predictors, each under its own name and that of its fitted values, or refuse a fit that has none."""
    if not (analysis and analysis.solver.predictors):
        raise InputError("this needs a fit with a formula, such as survival='~ time' or capture='~ weight'")
    if analysis.solver.is_empty:
        raise InputError("this fit has no estimates; its warnings say why")
    return {
        name: each for each in analysis.solver.predictors.values() for name in (each.name, each.parameter.fitted_as)
    }


def _estimates(analysis: Analysis | None, found: Findings, name: str, frame: Frame, rows: int) -> list[Estimate]:
    """Return the estimates by the headline's kind of method: from the draws, or else at the maximum."""
    assert analysis
    is_drawn = analysis.solver.wants_draws or (found.headline and found.headline.method == "mcmc")
    if is_drawn and found.draws is None:
        raise InputError("this fit has no draws; its warnings say why")
    drawn = found.draws["posterior"].to_dataset() if is_drawn and found.draws else None
    return analysis.solver.predicted(name, frame, rows, found.level, drawn)


def table(analysis: Analysis | None, found: Findings, parameter: str, covariates: object) -> DataFrame:
    """Return the covariates that a parameter uses, with its estimate and limits on each row; see `Result.predict`."""
    predictors = _predictors(analysis)
    predictor = predictors[checks.choice("parameter", parameter, predictors)]
    frame, rows = prediction.checked_frame(predictor, {} if covariates is None else covariates)
    found_at = export.beside(frame, _estimates(analysis, found, predictor.name, frame, rows))
    return found_at.assign(extrapolated=prediction.is_beyond_data(predictor, frame, rows))


def effects_of(analysis: Analysis | None, found: Findings, wanted: str | None) -> Iterator[effects.Effect]:
    """Yield what is `wanted`, which is a parameter with or without a variable, as in "survival:weight".

    By default they are each parameter that varies against each variable worth drawing, or else the first against time.
    """
    predictors = _predictors(analysis)
    name, _, variable = (wanted or "").partition(":")
    every = list({each.name: each for each in predictors.values()}.values())
    chosen = (
        [predictors[checks.choice("quantity", name, predictors)]] if wanted else [each for each in every if each.names]
    )
    for predictor in chosen or every[:1]:
        known = dict.fromkeys([*predictor.names, TIME])
        for along in (
            [checks.choice("the variable", variable, known)] if variable else effects.variables_to_draw(predictor)
        ):
            grid = effects.grid_of(predictor, along)
            yield effects.Effect(
                predictor.parameter.fitted_as,
                grid,
                _estimates(analysis, found, predictor.name, grid.frame, len(grid.frame[along])),
            )
