"""The `Definition` of any model's form with formulas."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from recapture.inference.regression.contract import Regression
from recapture.inference.regression.solver import FormulaSolver
from recapture.inference.results import Estimate
from recapture.likelihoods.departures import Bias
from recapture.models.driver.contract import About, Definition, Equation, Simulator
from recapture.models.regression import cautions, diagnosis, realised, series, simulation
from recapture.models.regression.survey import FormulaSurvey

WHOLE_ANIMALS = "whole-animals"
COEFFICIENTS = (
    "A row with a colon is a coefficient, on the logit scale for a probability and otherwise on the log scale. The "
    "prior on an intercept is for the mean covariates."
)


def answer_rows(survey: Regression, solver: FormulaSolver, level: float) -> Iterator[Estimate]:
    """Yield the answer's row given capture. If it is a number of animals, yield it again with whole limits."""
    if solver.conditional is None or solver.main in solver.undetermined:
        return
    yield (row := solver.row_under(solver.conditional, solver.main, solver.conditional_method, level))
    if not solver.animal or row.value is None:
        return
    # As for the forms without formulas: where few animals are missed, fractional limits would cover too seldom.
    lower = solver.least_size if row.lower is None else math.floor(row.lower)
    upper = row.value if row.upper is None else row.upper
    yield replace(
        row,
        method=WHOLE_ANIMALS,
        lower=lower,
        upper=upper if upper == math.inf else math.ceil(upper),
        interval=row.interval or "log-normal",
    )


def derived_rows(
    survey: FormulaSurvey, solver: FormulaSolver, _: Sequence[Estimate], level: float
) -> Iterator[Estimate]:
    """Yield the animals really present; and the other rows given capture, if the likelihood with N has its own."""
    yield from map(solver.with_group, realised.rows(survey, solver, level))
    if survey.seen is not None and solver.conditional:
        for name in (name for name in solver.labels if name not in (*solver.undetermined, solver.main)):
            yield solver.with_group(solver.row_under(solver.conditional, name, solver.conditional_method, level))


def with_formulas(
    about: About, equation: Equation, departures: Mapping[str, Bias]
) -> Definition[FormulaSurvey, FormulaSolver]:
    """Return the definition of a form with formulas. The inputs and what the readers need are those of its class."""
    return Definition(
        about=about._replace(remarks=(*about.remarks, COEFFICIENTS)),
        series=series.of_groups,
        inputs=(),
        priors=FormulaSurvey.default_priors,
        statement=FormulaSurvey.statement,
        equation=lambda _: equation,
        solver=FormulaSolver,
        closed_forms=answer_rows,
        derived=derived_rows,
        tests=diagnosis.tests,
        cautions=cautions.every,
        headline=WHOLE_ANIMALS,
        simulator=Simulator(
            (),
            None,
            lambda *_: {},
            departures=departures,
            allows_for=simulation.departures_allowed_for,
            like_the_fit=simulation.like_the_fit,
            fitted_population=simulation.fitted_population,
            runs=60,
        ),
    )
