"""Every figure of every row that `fit` prints, against its witnesses. A figure that has none fails."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special, stats

from recapture.inference.results import Estimate
from recapture.models.model import Model
from recapture.validation.batches import Values
from recapture.validation.checks import Check, Source
from recapture.validation.evidence import LEVEL, Example, Known
from recapture.validation.pymc_likelihood import PyMCLikelihood
from recapture.validation.statement_posterior import StatementPosterior

_FIGURES = ("value", "se", "lower", "upper")
_SHARES = {"value": 0.5, "lower": (1 - LEVEL) / 2, "upper": (1 + LEVEL) / 2}
_Z = stats.norm.ppf((1 + LEVEL) / 2)
_ERRORS = 5  # Monte Carlo errors that are allowed
_QUADRATURE = 5e-4  # the error allowed to an exact posterior: in a probability, or relative in an SD
_LEAST_EFFECTIVE = 2000  # points of the statement's posterior, below which its checks would say little
_STATEMENT = "the PyMC statement"


class Rows:
    def __init__(self, model: str, example: Example) -> None:
        self._model, self._example = model, example
        self._result = example.model.fit(LEVEL, mcmc=True, seed=1)

    def checks(self) -> Iterator[Check]:
        known = list(self._example.known(self._textbook)) if self._example.likelihood else []
        for row in self._result.estimates:
            if row.method in ("posterior", "mcmc"):
                yield from self._of_posterior(row)
            else:
                own = [each for each in known if (each.quantity, each.method) == (row.quantity, row.method)]
                yield from self._against(row, own, list(self._maxima(row)))
        keys = [(row.quantity, row.method, row.group) for row in self._result.estimates]
        lacking = sum((each.quantity, each.method, None) not in keys for each in known)
        yield self._check("rows missing or given twice", "the list of rows", 0, lacking + len(keys) - len(set(keys)), 0)
        size = self._posterior.effective_size
        yield replace(
            self._check("effective points of the witness", _STATEMENT, _LEAST_EFFECTIVE, size, 0), side="above"
        )
        if self._example.has_power_tail and (analysis := self._example.model.analysis):
            measured = self._posterior.tail_order("N")
            yield self._check("order of the tail of N", _STATEMENT, measured, analysis.solver.tail_order, 0.2)

    def _check(self, name: str, source: str, expected: float, got: float, tolerance: float) -> Check:
        return Check(self._model, f"{self._example.label}: {name}", source, expected, got, tolerance)

    def _named(self, values: Values) -> dict[str, np.ndarray]:
        """Each quantity as its row names it."""
        named = dict(self._example.quantities(values))
        for name, drawn in values.items():
            if drawn.ndim == 1:
                named[name] = drawn
            else:
                named |= {f"{name}[{i}]": column for i, column in enumerate(drawn.T, 1)}
        return named

    @cached_property
    def _pymc(self) -> PyMCLikelihood:
        assert isinstance(self._example.model, Model)
        return PyMCLikelihood(self._example.model)

    @cached_property
    def _textbook(self) -> PyMCLikelihood:
        assert self._example.likelihood
        return self._pymc.replaced(self._example.likelihood)

    @cached_property
    def _posterior(self) -> StatementPosterior:
        return StatementPosterior(self._example.model.pymc("textbook"), self._named)

    def _maxima(self, row: Estimate) -> Iterator[Known]:
        """The row as PyMC's model and the textbook's likelihood give it, if it is a maximum of theirs."""
        is_conditional = row.method == "conditional-mle" and "N" not in self._pymc.best
        if (row.method != "mle" and not is_conditional) or row.quantity not in self._named(self._pymc.best):
            return

        def quantity(values: Values) -> np.ndarray:
            return self._named(values)[row.quantity]

        for source, found in (("the PyMC model's MAP", self._pymc), ("an independent likelihood", self._textbook)):
            value, se = found.value(quantity), found.se(quantity)
            limits = found.limits(quantity, _Z**2 / 2) if row.interval == "profile" else _wald(row.interval, value, se)
            yield Known(row.quantity, row.method, source, value, se, *limits, row.interval)

    def _against(self, row: Estimate, own: list[Known], maxima: list[Known]) -> Iterator[Check]:
        """A closed form's SE may be from the expected information. It then stands alone, as do limits made of it."""
        has_own_se = any(not math.isnan(each.se) for each in own)
        label = f"{self._example.label}: {row.quantity}, {row.method}"
        for figure in _FIGURES:
            got, witnesses = getattr(row, figure), [each for each in own if not math.isnan(getattr(each, figure))]
            rests_on_se = figure == "se" or (figure != "value" and row.interval != "profile")
            if got is not None and not (has_own_se and rests_on_se):
                witnesses += maxima
            for each in witnesses:
                yield Source(self._model, each.source).agrees(f"{label}, {figure}", getattr(each, figure), got)
            if got is not None and not witnesses:
                yield Check(self._model, f"{label}, {figure}", "it has no witness", math.nan, got, 0)
        for each in own:
            if each.interval:
                is_same = each.interval == row.interval
                yield Check(self._model, f"{label}, is called {each.interval}", each.source, 1, is_same, 0)

    def _of_posterior(self, row: Estimate) -> Iterator[Check]:
        """A limit is right if the statement's distribution function reaches its share there, and not before."""
        name = f"{row.quantity}[{row.group}]" if row.group else row.quantity
        x, label = self._posterior.quantities[name], f"{name}, {row.method}"
        health = self._result.diagnostics
        effective = health.ess_bulk_min if health and row.method == "mcmc" else math.inf
        for figure, share in _SHARES.items():
            limit = getattr(row, figure)
            before, after = (self._posterior.mean(x <= limit + side * 1e-9 * abs(limit)) for side in (-1, 1))
            error = math.hypot(max(before.error, after.error), math.sqrt(share * (1 - share) / effective))
            nearest = min(max(share, before.value), after.value)
            yield self._check(f"{label}, share below the {figure}", _STATEMENT, share, nearest, _allowed(error, 1))
        if row.se is not None:
            sd = self._posterior.sd(name)
            with np.errstate(all="ignore"):
                kurtosis = self._posterior.mean(((x - self._posterior.mean(x).value) / sd.value) ** 4).value
            error = math.hypot(sd.error, sd.value * math.sqrt(kurtosis / 4 / effective))
            yield self._check(f"{label}, SD", _STATEMENT, sd.value, row.se, _allowed(error, sd.value))


def _allowed(error: float, scale: float) -> float:
    return _ERRORS * error + _QUADRATURE * scale


def _wald(interval: str | None, value: float, se: float) -> tuple[float, float]:
    """Limits that are symmetric on the scale that the interval names."""
    reach = np.array([-_Z, _Z]) * se
    if interval == "normal":
        lower, upper = value + reach
    elif interval == "log-normal":
        lower, upper = value * np.exp(reach / value)
    elif interval == "logit-normal":
        lower, upper = special.expit(special.logit(value) + reach / (value * (1 - value)))
    else:
        lower = upper = math.nan
    return lower, upper
