"""The checks of the rows that need no prior, against the maxima of two likelihoods and against closed forms."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from recapture.inference.results import Estimate
from recapture.validation.checks import Check
from recapture.validation.evidence import BAYESIAN, Known
from recapture.validation.fitted import FittedExample
from recapture.validation.maximum import Maximum, Quantity, Values

_FIGURES = ("value", "se", "lower", "upper")


def checks(fitted: FittedExample) -> Iterator[Check]:
    """Check every row that needs no prior, and that no row with a closed form is missing."""
    known: list[Known] = []
    if fitted.example.likelihood:
        with np.errstate(all="ignore"):
            known += fitted.example.known(fitted.textbook)
    if fitted.example.likelihood and fitted.has_relaxed_model:
        yield from _same_maximum(fitted)
    for row in fitted.result.estimates:
        if row.method not in BAYESIAN:
            closed_forms = [each for each in known if (each.quantity, each.method) == (row.quantity, row.method)]
            yield from _of_row(fitted, row, closed_forms, list(_maxima(fitted, row)))
    printed = [(row.quantity, row.method, row.group) for row in fitted.result.estimates]
    wanted = [(each.quantity, each.method, None) for each in known]
    yield fitted.against("the list of rows").lists("rows", wanted, printed)


def _same_maximum(fitted: FittedExample) -> Iterator[Check]:
    """Check that the two likelihoods agree on the quantities that have no row, since priors are stated on some."""
    source, ours = fitted.against("an independent likelihood"), fitted.named(fitted.pymc.best)
    printed = {row.quantity for row in fitted.result.estimates if row.method not in BAYESIAN}
    for name, [value] in fitted.named(fitted.textbook.best).items():
        if name not in printed:
            yield source.agrees(f"{name} at the PyMC model's MAP", value, ours[name][0])


def _is_a_maximum(fitted: FittedExample, row: Estimate) -> bool:
    """Return whether the row should be the maximum of the textbook likelihood.

    A likelihood with no N in it is itself conditional on capture, so its row may be `conditional-mle`.
    """
    parameters = fitted.named(fitted.textbook.best)
    is_conditional = "N" not in fitted.textbook.best
    is_joint = any(each.method == "joint-mle" for each in fitted.result.estimates)
    is_its_method = row.method == ("joint-mle" if is_joint else "mle") or (
        row.method == "conditional-mle" and is_conditional
    )
    return is_its_method and row.quantity in parameters


def _maxima(fitted: FittedExample, row: Estimate) -> Iterator[Known]:
    """Yield the row as each of the example's maxima gives it, if it is a maximum at all."""
    if not _is_a_maximum(fitted, row):
        return

    def quantity(values: Values) -> np.ndarray:
        return fitted.named(values)[row.quantity]

    for source, maximum in fitted.maxima.items():
        value, se, lower, upper = figures(maximum, quantity, row.interval, row.quantity)
        lower = max(lower, fitted.example.floors.get(row.quantity, -math.inf))
        yield Known(row.quantity, row.method, source, value, se, lower, upper, row.interval)


def figures(
    maximum: Maximum, quantity: Quantity, interval: str | None, name: str = ""
) -> tuple[float, float, float, float]:
    """Return a quantity's estimate, standard error, and lower and upper limits of the kind named by `interval`.

    A quantity whose `name` is that of an SD is profiled as a variance.
    """
    value, se = maximum.value(quantity), maximum.se(quantity)
    if interval != "profile":
        return value, se, *_wald(interval, value, se, maximum.z)
    if name != "sigma" and ":sd(" not in name:
        return value, se, *maximum.limits(quantity)
    # The likelihood is smooth at 0 in the variance, and not in the SD.
    lower, upper = (math.sqrt(each) * (each > 1e-8) for each in maximum.limits(lambda values: quantity(values) ** 2))
    return value, se if value > 1e-4 else math.nan, lower, upper


def _of_row(fitted: FittedExample, row: Estimate, closed_forms: list[Known], maxima: list[Known]) -> Iterator[Check]:
    """Check each figure of one row against its closed forms and the maxima.

    A closed form's standard error may come from the expected information, whereas the maxima use the observed. So if a
    closed form gives one, the maxima do not check the standard error or the Wald limits.
    """
    has_own_se = any(not math.isnan(each.se) for each in closed_forms)
    label = f"{row.quantity}, {row.method}"
    if row.value is None and not (closed_forms or maxima):
        yield fitted.against("it has no witness").holds(f"{label}, is an empty row that was expected", False)
    for figure in _FIGURES:
        if figure != "value" and (row.quantity, row.method) in fitted.example.only_values:
            continue
        got = getattr(row, figure)
        is_wald_limit = figure in ("lower", "upper") and row.interval != "profile"
        stands_alone = has_own_se and (figure == "se" or is_wald_limit)
        witnesses = [each for each in closed_forms if not math.isnan(getattr(each, figure))]
        if got is not None and not stands_alone:
            witnesses += maxima
        for each in witnesses:
            yield fitted.against(each.source).agrees(f"{label}, {figure}", getattr(each, figure), got)
        if got is not None and not witnesses:
            yield fitted.against("it has no witness").agrees(f"{label}, {figure}", None, got)
    for each in closed_forms:
        if each.interval and not (math.isnan(each.lower) and row.lower is None):
            yield fitted.against(each.source).holds(
                f"{label}, is called {each.interval}", each.interval == row.interval
            )


def _wald(interval: str | None, value: float, se: float, z: float) -> tuple[float, float]:
    """Return limits that are symmetric on the scale that `interval` names, or NaN for any other kind of interval."""
    offsets = np.array([-z, z]) * se
    if interval == "normal":
        lower, upper = value + offsets
    elif interval == "log-normal":
        lower, upper = value * np.exp(offsets / value)
    elif interval == "logit-normal":
        lower, upper = special.expit(special.logit(value) + offsets / (value * (1 - value)))
    else:
        lower = upper = math.nan
    return lower, upper
