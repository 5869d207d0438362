"""Every figure of every row that `fit` prints, against its witnesses. A figure that has none fails.

A witness is the same figure worked out another way, without the code that `fit` uses.
"""

from collections.abc import Iterator

from recapture.validation import point_rows, posterior_rows, predictive, sampler, tested_rows
from recapture.validation.checks import Check
from recapture.validation.evidence import Example
from recapture.validation.fitted import Fitted


def of_example(model: str, example: Example) -> Iterator[Check]:
    fitted = Fitted(model, example)
    yield from _priors(fitted)
    yield _headline(fitted)
    yield from point_rows.checks(fitted)
    yield from tested_rows.checks(fitted)
    if example.is_sampled:
        yield from posterior_rows.checks(fitted)
        yield from predictive.checks(fitted)
        yield from sampler.checks(fitted)


def _priors(fitted: Fitted) -> Iterator[Check]:
    """The statement takes its priors from the model, so it cannot show that one is not the prior intended."""
    intended = {"N": "scale", **fitted.example.priors}
    for name, prior in fitted.example.model.priors.items():
        yield fitted.against("the manual").holds(
            f"prior on {name} is {intended.get(name)}", str(prior) == intended.get(name)
        )


def _headline(fitted: Fitted) -> Check:
    """It must be the very row, whose figures have their own witnesses."""
    quantity, method = key = fitted.example.headline
    rows = [row for row in fitted.result.estimates if (row.quantity, row.method) == key]
    return fitted.against("the manual").holds(f"headline is {quantity}, {method}", fitted.result.headline in rows)
