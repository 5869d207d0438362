"""The checks of every figure of every row that `fit` prints, against its witnesses. A figure that has none fails.

A witness is the same figure worked out another way, without the code that `fit` uses.
"""

import math
from collections.abc import Iterator

from recapture.validation import general_solver, point_rows, posterior_rows, predictive, sampler, tested_rows
from recapture.validation.checks import Check
from recapture.validation.evidence import Example
from recapture.validation.fitted import FittedExample


def of_example(model: str, example: Example) -> Iterator[Check]:
    """Fit one example, and yield the checks of its priors, headline, estimates, tests and any draws."""
    fitted = FittedExample(model, example)
    yield from _priors(fitted)
    yield _headline(fitted)
    yield from point_rows.checks(fitted)
    yield from tested_rows.checks(fitted)
    if fitted.has_relaxed_model:
        yield from general_solver.of_maximum(fitted)
    if example.is_sampled:
        yield from posterior_rows.checks(fitted)
    if example.is_sampled and fitted.has_own_solver:
        yield from predictive.checks(fitted)
        yield from sampler.checks(fitted)


def _priors(fitted: FittedExample) -> Iterator[Check]:
    """Check that each prior is the one intended.

    The statement takes its priors from the model, so it cannot show that one is wrong.
    """
    intended = {"N": "scale", **fitted.example.priors}
    for name, prior in fitted.example.model.priors.items():
        yield fitted.against("the manual").holds(
            f"prior on {name} is {intended.get(name)}", str(prior) == intended.get(name)
        )


def _headline(fitted: FittedExample) -> Check:
    """Check that the headline is the very row that the manual names. That row's figures have their own witnesses."""
    source, result = fitted.against("the manual"), fitted.result
    if any(each.serious and each.code in ("no-information", "inadmissible") for each in result.warnings):
        return source.holds(
            "a survey with no sound estimate has no headline", fitted.example.is_random and not result.headline
        )
    quantity, method = key = _headline_with_exceptions(fitted) if fitted.example.is_random else fitted.example.headline
    if method == "mle" and any(row.method == "corrected-mle" for row in result.estimates):
        quantity, method = key = quantity, "corrected-mle"  # its witness says whether there should be such a row
    rows = [row for row in result.estimates if (row.quantity, row.method) == key]
    return source.holds(f"headline is {quantity}, {method}", result.headline in rows)


def _headline_with_exceptions(fitted: FittedExample) -> tuple[str, str]:
    """Return the quantity and method of the headline, allowing for the manual's two exceptions.

    A profile with no upper limit is itself the headline. One that reaches the least N gives way to the posterior.
    """
    quantity, usual = fitted.example.headline
    rows = {row.method: row for row in fitted.result.estimates if row.quantity == quantity}
    if quantity == "N" and "posterior" in rows and usual in ("mle", "posterior"):
        if rows["mle"].upper == math.inf:
            return quantity, "mle"
        is_a_count = (rows["posterior"].value or 0) % 1 == 0  # in Bailey's open models, N is continuous
        if is_a_count and (rows["mle"].lower or math.inf) < fitted.example.parameters["N"].lower + 1:
            return quantity, "posterior"
    return quantity, usual
