"""The solver that needs nothing but a model's statement."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from recapture.inference.general import cautions, labels, replicates, structure
from recapture.inference.general.graphs import Graphs
from recapture.inference.general.maximum import has_steps, maximum_of, without_slope
from recapture.inference.general.posterior import StatementSampler
from recapture.inference.general.surface import StatementSurface
from recapture.inference.nuisance_rows import wald_row
from recapture.inference.parameters import Parameter, Priors
from recapture.inference.penalised_profile import MaximumLikelihood
from recapture.inference.priors import Flat
from recapture.inference.profile import Curve, Profile
from recapture.inference.results import Caution, Estimate, PredictiveCheck, Replicates, Run, note
from recapture.inference.sampling import predictive
from recapture.inference.sampling.stack import pm, xr
from recapture.inference.solver import Solver
from recapture.inference.summaries import improper, listing
from recapture.inference.tape.translation import split
from recapture.surveys import checks
from recapture.surveys.errors import InputError

_MOST_PARAMETERS = 150  # for a maximum, whose every step takes the eigenvalues of the Hessian
_PROFILE_BUDGET = 2e6  # quantities times coordinates times the size of the tape; about a second's work
_REPLICATES = 200


class StatementSolver(Solver):
    """The maximum, the profiles and the draws of the PyMC model that `statement` builds, when it is first needed.

    `quantity` names the answer: a variable, or one element as in N[2019]. Of a vector, the last element is taken.
    `priors` are those that the statement took from a `PriorMaker`.
    """

    def __init__(self, statement: Callable[[], pm.Model], quantity: str, priors: Priors) -> None:
        super().__init__()
        self._statement, self._quantity, self._priors = statement, quantity, priors

    @cached_property
    def graphs(self) -> Graphs:
        model = self._statement()
        if not (model.observed_RVs or model.potentials):
            raise InputError("this model has no observed variable, so there are no data to fit it to")
        return Graphs(model)

    @cached_property
    def sampler(self) -> StatementSampler:
        return StatementSampler(self.graphs)

    @cached_property
    def rows(self) -> dict[str, list[str]]:
        """The names of the rows of each variable."""
        return labels.rows_of(self.graphs.model, self.graphs.quantity_shapes)

    @cached_property
    def main(self) -> str:  # type: ignore[override]
        every = [name for own in self.rows.values() for name in own]
        by_stem = {labels.stem_of(self.graphs.model, name): own[-1] for name, own in self.rows.items() if own}
        if self._quantity in every:
            return self._quantity
        if self._quantity.partition("[")[0] in by_stem and "[" in self._quantity:
            stem = self._quantity.partition("[")[0]
            checks.choice("quantity", self._quantity, [name for name in every if name.startswith(f"{stem}[")])
        return by_stem[checks.choice("quantity", self._quantity, by_stem)]

    @cached_property
    def main_variable(self) -> str:
        """The name of the variable of which the answer is an element, or the whole."""
        return next(name for name, own in self.rows.items() if self.main in own)

    @property
    def animal(self) -> float:  # type: ignore[override]
        """1 if the answer is a whole number, so that a change of 1 may be mere rounding, and otherwise 0."""
        return float(not self.graphs.quantities[self.main_variable].dtype.startswith("float"))

    @cached_property
    def parameters(self) -> dict[str, Parameter]:  # type: ignore[override]
        sampler, found = self.sampler, {}
        lower = np.zeros(len(sampler.start))
        lower[self.graphs.is_count] = sampler.bounds.lower
        tape = self.graphs.tape(
            [self.graphs.quantities[each.variable.name] for each in self.graphs.unknowns], sampler.start
        )
        for each, guess in zip(self.graphs.unknowns, split(tape.runner()(sampler.start), tape.shapes)):
            name = each.variable.name
            least = lower[each.places] if each.is_count else None
            found[name] = Parameter(self._priors.get(name, Flat()), guess, least, count=each.is_count)
        return found

    @property
    def observed(self) -> Mapping[str, np.ndarray]:
        return self.graphs.observed

    # The maximum likelihood

    @cached_property
    def _maximum_or_reason(self) -> MaximumLikelihood[StatementSurface] | str:
        """The maximum of the likelihood, or the reason why there is none."""
        if effects := [each.name for each in self.graphs.random_effects]:
            what = "are random effects" if effects[1:] else "is a random effect"
            return f"{listing(effects)} {what}, not integrated out"
        if len(self.graphs.start) > _MOST_PARAMETERS:
            return f"it has {len(self.graphs.start):,} parameters, and the limit is {_MOST_PARAMETERS}"
        if not self.graphs.depends_on_unknowns:
            return "its data depend on none of its unknowns"
        surface = StatementSurface(self.graphs, self.sampler.start)
        found = None if surface.tape.is_rounding else maximum_of(surface)
        return found if found and not has_steps(found) else "its likelihood changes in steps"

    @cached_property
    def maximum(self) -> MaximumLikelihood[StatementSurface] | None:
        return None if isinstance(self._maximum_or_reason, str) else self._maximum_or_reason

    @cached_property
    def _smooth_quantities(self) -> list[str]:
        """The quantities that are smooth functions of the likelihood's parameters. Only these can have a maximum."""
        stepped = without_slope(self.maximum) if self.maximum else []
        return [name for name in self.maximum.place if name not in stepped] if self.maximum else []

    @property
    def wants_draws(self) -> bool:  # type: ignore[override]
        """Whether the answer has no maximum, so that only MCMC can give it."""
        return self.main not in self._smooth_quantities

    @cached_property
    def _undetermined(self) -> list[str]:
        """The quantities on a ridge of the likelihood. One that runs off to infinity has a profile, and is not here."""
        if not self.maximum:
            return []
        return [
            name
            for name in self.maximum.undetermined()
            if name in self._smooth_quantities and not self._is_infinite(name)
        ]

    def _is_infinite(self, name: str) -> bool:
        assert self.maximum
        place = self.maximum.place[name]
        return abs(self.maximum.values[place]) > self.maximum.surface.quantities[place].infinite_beyond

    def find_curves(self) -> dict[str, Curve]:
        if not self.maximum:
            return {}
        names = [name for name in self._smooth_quantities if name not in self._undetermined]
        return {name: self.maximum.curve(name) for name in names}

    @cached_property
    def profiled(self) -> list[str]:
        """All the quantities with a curve, or if they would take long, the answer's variable or just the answer."""
        if not self.maximum:
            return []
        surface = self.maximum.surface
        same_variable = [name for name in self.rows[self.main_variable] if name in self.curves]
        for names in (list(self.curves), same_variable):
            if len(names) * surface.coordinates * surface.tape.size < _PROFILE_BUDGET:
                return names
        return [name for name in same_variable if name == self.main]

    def profile(self, quantity: str, level: float = 0.95) -> Profile:
        assert self.maximum
        among = self.profiled if quantity in self.profiled else ()
        found = self.maximum.profile(quantity, level, among, first=[self.main])
        if self._is_infinite(quantity):
            return replace(found, value=math.copysign(math.inf, found.value), se=math.nan)
        return found

    def other_rows(self, level: float) -> Iterator[Estimate]:
        """Yield a row for each quantity that is not profiled, with limits that are symmetric on its natural scale."""
        for name in self.curves:
            assert self.maximum
            if name not in self.profiled and not self._is_infinite(name):
                place = self.maximum.place[name]
                quantity = self.maximum.surface.quantities[place]
                ends = quantity.least, quantity.most
                interval = "logit-normal" if ends == (0, 1) else "log-normal" if ends[0] >= 0 else "normal"
                yield wald_row(name, "mle", self.maximum.values[place], self.maximum.errors[place], interval, level)

    # The posterior

    @property
    def is_proper(self) -> bool:
        return self.sampler.is_proper

    def sample(self, run: Run) -> xr.DataTree:
        return self.sampler.sample(run)

    def reported_draws(self, posterior: xr.Dataset) -> dict[str, np.ndarray]:
        return labels.labelled_draws(posterior)

    def predictive_check(self, posterior: xr.Dataset) -> PredictiveCheck | None:
        drawn = replicates.at_posterior_draws(self.sampler, _REPLICATES, int(posterior.attrs["seed"]))
        drawn = {name: values.reshape(_REPLICATES, -1) for name, values in drawn.items() if values.size}
        observed = {name: self.observed[name].ravel() for name in drawn}
        cells = {name: labels.cell_labels(self.graphs.model, name, self.observed[name].shape) for name in drawn}
        return predictive.compare(Replicates(observed, drawn, cells)) if drawn else None

    def add_predictive(self, tree: xr.DataTree) -> None:
        posterior = tree["posterior"].to_dataset()
        leading = {dim: posterior[dim].values for dim in ("chain", "draw")}
        shape, found = tuple(map(len, leading.values())), xr.Dataset()
        seed = int(posterior.attrs["seed"])
        for name, values in replicates.at_posterior_draws(self.sampler, math.prod(shape), seed).items():
            axes = leading | labels.axes_of(self.graphs.model, name, values.shape[1:])
            found[name] = xr.DataArray(values.reshape(*shape, *values.shape[1:]), axes)
        tree["posterior_predictive"] = found

    def written_priors(self) -> Iterator[tuple[str, bool, np.ndarray]]:
        written = [
            each.variable
            for each in self.graphs.unknowns
            if each.variable.name not in self._priors and each.variable not in self.graphs.random_effects
        ]
        terms = [self.graphs.priors[each.name].sum() for each in written]
        for variable, log_density in zip(written, self.sampler.at_draws(terms) if terms else ()):
            yield variable.name, structure.may_be_improper(variable), log_density.ravel()

    # The warnings

    def cautions(self, rows: Sequence[Estimate], draws: xr.DataTree | None) -> Iterator[Caution]:
        if isinstance(reason := self._maximum_or_reason, str):
            yield note("mcmc-only", f"This model has no maximum likelihood, and only mcmc rows: {reason}.")
        elif self.wants_draws:
            reason = "it is summed out, changes in steps, or depends on a variable on which the data do not"
            yield note("mcmc-only", f"{self.main} has no maximum likelihood: {reason}.")
        yield from cautions.not_estimable(self._undetermined, self.main)
        if self.maximum and self.main in self.curves:
            yield from cautions.second_maximum(self.maximum, self.main)
            yield from cautions.limit_is_a_bound(self.maximum, self.main, rows)
        counts = {name: np.ravel(each.lower) for name, each in self.parameters.items() if each.count}
        least = {row: float(each) for name, own in counts.items() for row, each in zip(self.rows[name], own)}
        yield from cautions.below_the_least_count(self.curves, least)
        if draws is not None:
            yield from self._cautions_of_draws(draws["posterior"].to_dataset())
        if slow := self.sampler.support.tape.slow_operations:
            yield note("slow-operation", f"{listing(slow)} ran in Python, which is slower than the rest.")

    def _cautions_of_draws(self, posterior: xr.Dataset) -> Iterator[Caution]:
        if escaping := self.sampler.escaping(posterior):
            yield improper(listing(escaping))
        if self.graphs.quantities[self.main_variable].dtype == "bool":
            share = self.reported_draws(posterior)[self.main].mean()
            message = f"{self.main} is true or false. The probability that it is true is {share:.3f}."
            yield note("not-applicable", message)
