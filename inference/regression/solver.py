"""The solver for a statement whose parameters follow formulas.

Knowing what each variable is, it needs none of the searches by which `StatementSolver` finds that out. PyMC is imported
only when the statement is needed, which for a model with a surface of its own is only for MCMC.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from recapture.estimators.common import above_seen
from recapture.inference import summaries
from recapture.inference.nuisance_rows import wald_row
from recapture.inference.parameters import Parameter, Priors
from recapture.inference.profile import Curve, Profile
from recapture.inference.progress import progress_bar
from recapture.inference.regression import cautions, maximum, posterior, prediction
from recapture.inference.regression.contract import ByParameter, Regression, RowLabel
from recapture.inference.regression.fitted import fitted_cells
from recapture.inference.regression.maximum import FormulaMaximum
from recapture.inference.regression.predictor import LOGIT, Predictor, Unknowns
from recapture.inference.regression.surface import FormulaSurface
from recapture.inference.results import Caution, Estimate, PredictiveCheck, Run
from recapture.inference.solver import Draws, Solver
from recapture.inference.statement import PriorMaker
from recapture.inference.truncated_prior import TruncatedPrior
from recapture.surveys.formulas.variables import Frame

if TYPE_CHECKING:
    import xarray as xr

    from recapture.inference.general.graphs import Graphs
    from recapture.inference.general.posterior import StatementSampler

# The work of a quantity's two limits is taken as so many gradients, each of which costs the surface's `cost`.
_GRADIENTS_BY_CONTOUR, _GRADIENTS_FOR_A_COORDINATE = 12, 25
_PROFILE_BUDGET = 1.2e8  # elements of the tape; about a second's work
_MOST_PROFILES = 120
_SLOW_FROM = 2e6  # coordinates times the size of the tape, from which a terminal shows the progress


class FormulaSolver(Solver):
    """The maximum, the profiles and the draws of a `Regression` under these `priors`."""

    def __init__(self, regression: Regression, priors: Priors) -> None:
        super().__init__()
        self._priors = priors
        self.regression, self.main, self.method = regression, regression.main, regression.method
        every = (*regression.reported, *regression.drawn)
        self.labels = {label.name: label for each in every for label in each.labels if label}
        self._reported = {label.name: each for each in every for label in each.labels if label}

    @cached_property
    def graphs(self) -> Graphs:
        return self._graphs_under(self._priors)

    @cached_property
    def sampler(self) -> StatementSampler:
        graphs = self.graphs  # first, since it imports PyMC quietly
        from recapture.inference.general.posterior import StatementSampler

        return StatementSampler(graphs)

    def _graphs_under(self, priors: Priors) -> Graphs:
        import recapture.likelihoods.distributions.libraries  # noqa: F401 (so that PyMC is first imported quietly)
        from recapture.inference.general.graphs import Graphs

        graphs = Graphs(self.regression.compact_statement(PriorMaker(priors, {})))
        if self.regression.c_hat != 1:
            graphs.likelihood = {name: term / self.regression.c_hat for name, term in graphs.likelihood.items()}
        return graphs

    @property
    def animal(self) -> float:  # type: ignore[override]
        return float(self._reported[self.main].kind == "size")

    @property
    def is_empty(self) -> bool:
        return self.regression.is_empty

    @property
    def observed(self) -> Mapping[str, np.ndarray]:
        return self.regression.observed

    @property
    def sizes(self) -> Collection[str]:
        return [name for name, each in self._reported.items() if each.kind == "size"]

    @property
    def least_size(self) -> float:
        return self.labels[self.main].least

    @cached_property
    def parameters(self) -> dict[str, Parameter]:  # type: ignore[override]
        """The unknown that each prior is on. Only its bound is needed, and so its guess is 0."""
        lower = {name: None if each.kind == "coefficient" else 0.0 for name, each in self._reported.items()}
        lower["N"] = self.regression.seen  # type: ignore[assignment]
        return {name: Parameter(prior, 0.0, lower[name], count=name == "N") for name, prior in self._priors.items()}

    def with_group(self, row: Estimate) -> Estimate:
        label = self.labels.get(row.quantity, RowLabel(row.quantity, row.group))
        return replace(row, quantity=label.quantity, group=label.group)

    # The maximum likelihood

    @cached_property
    def _maximum_or_reason(self) -> FormulaMaximum | str:
        if terms := [str(each.term) for predictor in self.predictors.values() for each in predictor.random]:
            return f"the effects of {summaries.listing(terms)} are random, and are not integrated out"
        return self.find_maximum()

    def find_maximum(self) -> FormulaMaximum:
        """Return the maximum of the statement's likelihood. A model may override this with a faster way to it."""
        predictors = self.predictors.values()
        defaults = {name: prior for each in predictors for name, prior in each.default_priors().items()}
        is_usual = all(self._priors[name] == prior for name, prior in defaults.items())
        graphs = self.graphs if is_usual else self._graphs_under({**self._priors, **defaults})
        from recapture.inference.regression.tape_surface import TapeSurface

        return self._maximum_of(TapeSurface(graphs, self.regression), "Finding the maximum")

    def _maximum_of(self, surface: FormulaSurface, title: str) -> FormulaMaximum:
        with progress_bar(title, _shows_progress(surface), has_steps=False):
            return maximum.maximum_of(surface)

    @cached_property
    def best(self) -> FormulaMaximum | None:
        """The maximum of the likelihood, or None if the model has random effects."""
        return None if isinstance(self._maximum_or_reason, str) else self._maximum_or_reason

    @cached_property
    def conditional(self) -> FormulaMaximum | None:
        """The maximum given capture. It is the `best` itself unless the statement has N in it."""
        if self.best is None or self.regression.seen is None:
            return self.best
        return self._maximum_of(self.best.surface.given_capture(), "Finding the maximum given capture")

    @property
    def conditional_method(self) -> str:
        return self.method if self.regression.seen is None else "conditional-mle"

    @cached_property
    def undetermined(self) -> list[str]:
        """The quantities that these data cannot estimate. The full likelihood leans to a low N, and so hides ridges."""
        return maximum.undetermined(self.conditional) if self.conditional else []

    @property
    def wants_draws(self) -> bool:  # type: ignore[override]
        return any(predictor.random for predictor in self.regression.predictors.values())

    def find_curves(self) -> dict[str, Curve]:
        lacking = {*self.undetermined, *(name for name, each in self._reported.items() if each.variance)}
        return {name: self.best.curve(name) for name in self.best.place if name not in lacking} if self.best else {}

    @cached_property
    def profiled(self) -> list[str]:
        """All the quantities with a curve; or if they would take long, all but the series; or just the answer."""
        if not self.best:
            return []
        surface = self.best.surface
        gradients = _GRADIENTS_BY_CONTOUR if self.best.is_regular else _GRADIENTS_FOR_A_COORDINATE * len(surface.start)
        for names in (list(self.curves), [name for name in self.curves if "[" not in name or name == self.main]):
            if len(names) <= _MOST_PROFILES and len(names) * gradients * surface.cost < _PROFILE_BUDGET:
                return names
        return [name for name in self.curves if name == self.main]

    def profile(self, quantity: str, level: float = 0.95) -> Profile:
        assert self.best
        return self.profile_under(self.best, quantity, level)

    def profile_under(self, found: FormulaMaximum, quantity: str, level: float) -> Profile:
        level_for = partial(self.regression.level_for, level=level)
        among = [name for name in self.profiled if quantity in self.profiled and level_for(name) == level_for(quantity)]
        with progress_bar("Finding the limits", _shows_progress(found.surface), has_steps=False):
            return found.profile(quantity, level_for(quantity), among, first=[self.main])

    def other_rows(self, level: float) -> Iterator[Estimate]:
        """Yield the rows that are not profiled, apart from the answer's, which every fit needs."""
        for name in self.best.place if self.best else ():
            assert self.best
            if name not in (*self.profiled, *self.undetermined, self.main):
                yield self.row_under(self.best, name, self.method, level)

    def row_under(self, found: FormulaMaximum, name: str, method: str, level: float) -> Estimate:
        """Return a quantity's row at either maximum: from its profile if it is `profiled`, or by the delta method."""
        if name in self.profiled:
            return summaries.profile_row(name, self.profile_under(found, name, level), method)
        value, se, kind = found.values[found.place[name]], found.errors[found.place[name]], self._reported[name].kind
        if self._reported[name].variance:
            variance = max(self._variances[name], 0.0) * self.regression.c_hat
            se = math.sqrt(found.unrestricted_errors[found.place[name]] ** 2 + variance)
        if kind == "size":
            return summaries.row(name, method, above_seen(value, se, self.labels[name].least, level), "log-normal")
        interval = {"coefficient": "normal", "probability": "logit-normal", "positive": "log-normal"}[kind]
        return wald_row(name, method, value, se, interval, self.regression.level_for(name, level))

    @cached_property
    def _variances(self) -> dict[str, float]:
        assert self.best
        return self.best.surface.variances(self.best.point)

    def unknowns_at(self, w: np.ndarray) -> ByParameter:
        """Return the unknowns of each predictor at one point of the surface."""
        assert self.best
        values = dict(zip(self.best.place, self.best.surface.values(w)))
        return {
            name: Unknowns(
                np.array([values[row] for row in each.coefficient_rows]),
                sds=[values[each.sd_row(term)] for term in each.random_terms],
            )
            for name, each in self.regression.predictors.items()
        }

    def parameter_count(self, log_cells: Callable[[ByParameter, ByParameter], np.ndarray]) -> int:
        """Return the rank of the Jacobian of the cell probabilities at an interior point, which does not count N.

        So it leaves out a parameter that is confounded, but not one whose estimate is on a boundary. `log_cells` gives
        the log-probabilities, at its first argument, of many possible outcomes that its second chooses.
        """
        assert self.best
        start = self.best.surface.start
        point = start + np.random.default_rng(0).normal(0, 0.5, len(start)) / np.sqrt(len(start))
        interior = self.unknowns_at(point)
        with np.errstate(all="ignore"):
            return maximum.jacobian_rank(lambda w: log_cells(self.unknowns_at(w), interior), point)

    # Predictions

    @property
    def predictors(self) -> Mapping[str, Predictor]:
        return self.regression.predictors

    def predicted(self, name: str, frame: Frame, rows: int, level: float, drawn: xr.Dataset | None) -> list[Estimate]:
        with np.errstate(all="ignore"):
            if drawn is None:
                return self._at_maximum(self.predictors[name], frame, rows, level)
            return prediction.from_draws(drawn, self.predictors[name], frame, rows, level)

    def _at_maximum(self, predictor: Predictor, frame: Frame, rows: int, level: float) -> list[Estimate]:
        """Return the estimate at each row of the frame, with limits from the delta method on the scale of the link.

        A row that is among the fit's own has that one's limits, which also serve at a probability of 0 or 1. A value
        that the data cannot estimate has no figures.
        """
        found, link, stem = self.conditional, predictor.parameter.link, predictor.parameter.fitted_as
        assert found
        linear = predictor.at(frame, rows, self.unknowns_at(found.point)[predictor.name])
        gradients = (
            predictor.design.matrix(frame, rows)
            @ found.gradients[[found.place[row] for row in predictor.coefficient_rows]]
        )
        values = np.where(maximum.is_moved_by_flat_axes(found, gradients), np.nan, link.inverse(linear))
        errors = found.errors_of(gradients) * values * (1 - values if link == LOGIT else 1)

        cells, method = fitted_cells(predictor.table, predictor.names), self.conditional_method
        own = (
            dict(zip(prediction.row_keys(predictor, cells.frame, len(cells.labels)), cells.rows(stem)))
            if cells.labels
            else {}
        )
        estimates = []
        for key, value, se in zip(prediction.row_keys(predictor, frame, rows), values, errors):
            if key in own and own[key] not in self.undetermined:
                estimates.append(replace(self.row_under(found, own[key], method, level), quantity=stem))
            else:
                estimates.append(wald_row(stem, method, value, se, link.interval, level))
        return estimates

    # The posterior

    @property
    def is_proper(self) -> bool:
        """Under proper priors on the coefficients, P(seen) falls too slowly for any prior on N to make it improper."""
        priors = (prior for name, prior in self._priors.items() if name != "N")
        return all(TruncatedPrior(each, False, *each.support).is_proper for each in priors) or self.sampler.is_proper

    def sample(self, run: Run) -> xr.DataTree:
        return posterior.completed(self.sampler.sample(run), self.regression, run.seed)

    def reported_draws(self, drawn: xr.Dataset) -> dict[str, np.ndarray]:
        """Return the draws of each row. The answer's are kept even if the data leave it to the priors."""
        found = posterior.by_row(drawn, self.regression)
        return {name: each for name, each in found.items() if name == self.main or name not in self.undetermined}

    def predictive_check(self, drawn: xr.Dataset) -> PredictiveCheck | None:
        return posterior.predictive_check(drawn, self.regression)

    def add_predictive(self, tree: xr.DataTree) -> None:
        posterior.add_predictive(tree, self.regression)

    def as_in_priors(self, draws: Draws) -> Draws:
        return posterior.as_in_priors(draws, self.regression)

    def cautions(self, rows: Sequence[Estimate], draws: xr.DataTree | None) -> Iterator[Caution]:
        if isinstance(reason := self._maximum_or_reason, str):
            yield cautions.only_by_mcmc(reason)
        yield from cautions.not_estimable(self.undetermined, self.main)
        yield from cautions.of_designs(self.regression)
        yield from cautions.of_rows(rows, self.regression)


def _shows_progress(surface: FormulaSurface) -> bool | None:
    """Return None, which leaves it to whether there is a terminal, for a fit that may be slow; and otherwise False."""
    return None if len(surface.start) * surface.cost > _SLOW_FROM else False
