"""What the three forms share: formulas learnt from the data, the rates that they give, and the statement."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from recapture.inference.parameters import Priors
from recapture.inference.priors import Scale
from recapture.inference.regression.contract import ByParameter, Reported
from recapture.inference.regression.fitted import TIME, FittedCells, fitted_cells
from recapture.inference.regression.predictor import Modelled, Predictor
from recapture.inference.regression.stating import add_predictors, reported_of
from recapture.inference.results import Json, Replicates
from recapture.inference.statement import PriorMaker, PyMCModel, numbered
from recapture.likelihoods.arrays import Array, logit
from recapture.likelihoods.histories import Process, Rates
from recapture.models.regression import outcomes, sizes, variables
from recapture.models.regression.data import CaptureData
from recapture.models.regression.units import Units
from recapture.models.regression.variables import ANIMAL, OF_HISTORY, Slot
from recapture.surveys.errors import InputError
from recapture.surveys.formulas.terms import Formula, citing
from recapture.surveys.formulas.variables import VariableTable

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

CAPTURE = Modelled("capture", "p")
MOST_CELLS = 10**7  # histories times occasions times nodes; a fit then needs about 2 GB


class FormulaSurvey(ABC):
    """Capture data with a formula for each parameter. It is the `Regression` that `FormulaSolver` fits.

    A form says which parameters it has (`slots`), how they make a history (`process_of` and `rates_from`), and what
    follows from them (`add_derived` and `derived`).
    """

    method = "conditional-mle"
    seen: np.ndarray | None = None
    c_hat = 1.0
    drawn: Sequence[Reported] = ()
    options: Mapping[str, object]  # the arguments of its model, apart from the captures and their days

    def __init__(self, data: CaptureData, texts: Mapping[str, str]) -> None:
        self.data = data
        self.formulas = {name: self._parsed(name, text) for name, text in texts.items()}
        with_effect = [name for name, formula in self.formulas.items() if ANIMAL in formula.random]
        if len(with_effect) > 1:
            raise InputError(f"only one parameter can have (1 | animal), but {' and '.join(with_effect)} both do")
        self.process = self.process_of(has_animal_effect=bool(with_effect))
        self.units = self._units([name for formula in self.formulas.values() for name in formula.names])
        self._check_size()
        self.predictors: dict[str, Predictor] = {}
        for name, formula in self.formulas.items():
            with citing(name, formula.text):
                table = variables.table_of(data, self.units, self.slot(name), formula.names)
                self.predictors[name] = Predictor.of(self.slot(name).parameter, formula, table, ANIMAL)

    # What each form supplies

    @abstractmethod
    def slot(self, name: str) -> Slot: ...

    @abstractmethod
    def process_of(self, has_animal_effect: bool) -> Process: ...

    @property
    @abstractmethod
    def main(self) -> str: ...

    @abstractmethod
    def derived(self) -> Iterator[Reported]:
        """Yield the rows of the variables that `add_derived` adds."""

    @abstractmethod
    def add_derived(self, prior: PriorMaker, values: Mapping[str, Array], rates: Rates) -> None:
        """Add the sizes, the trend and the like to the PyMC model that is being built."""

    def rates_from(self, values: Mapping[str, Array]) -> Rates:
        """Return the rates, from each parameter's values by name, shape (units, nodes, times)."""
        gaps = self.data.table.gaps
        survival = values["survival"] ** gaps if "survival" in values and (gaps != 1).any() else values.get("survival")
        return Rates(values["capture"], values["capture again"], values["capture next"], survival)

    # The formulas

    def _parsed(self, name: str, text: str) -> Formula:
        with citing(name, text):
            return Formula.of(text, lambda each: variables.name_in(self.data, self.slot(name), each))

    def _units(self, names: Collection[str]) -> Units:
        of_history = [name for name in (*OF_HISTORY, *ANIMAL.by) if name in names]
        return Units.of(self.data, names, any(variables.is_built_in(self.data, name) for name in of_history))

    def _check_size(self) -> None:
        cells = len(self.units.animals) * sum(self.data.lengths) * len(self.process.nodes[0])
        if cells > MOST_CELLS:
            raise InputError(
                f"these formulas need {cells:,} probabilities, one for each different animal and occasion, and the "
                f"limit is {MOST_CELLS:,}; round the covariates, merge occasions, or leave out (1 | animal)"
            )

    def uses(self, parameter: str, *names: str) -> bool:
        """Say whether a parameter's formula has any of these built-in variables."""
        own = self.formulas[parameter].names if parameter in self.formulas else ()
        return any(name in own and variables.is_built_in(self.data, name) for name in names)

    def is_by_time(self, parameter: str) -> bool:
        """Say whether a parameter has a coefficient for each time."""
        terms = self.formulas[parameter].fixed if parameter in self.formulas else ()
        return any(str(part) in (TIME, variables.SESSION) for term in terms for part in term)

    def changes_with_time(self, parameter: str) -> bool:
        predictor = self.predictors[parameter]
        return any("occasion" in predictor.table.variables[name].of for name in predictor.names)

    @cached_property
    def is_unsampled(self) -> np.ndarray:
        """Where a group seems not to have been sampled, shape (groups, samples)."""
        return sizes.unexpected_zeros(sizes.by_part(self.data, self.units, self.units.caught)[:-1])

    @property
    def is_fully_sampled(self) -> np.ndarray:
        """Whether each sample caught something, and left out no group."""
        return (self.data.table.caught > 0) & ~self.is_unsampled.any(axis=0)

    def table_with(self, parameter: str, names: Collection[str]) -> VariableTable:
        """Return a parameter's table for other variables than its formula's, as for a comparison of formulas."""
        return variables.table_of(self.data, self._units(names), self.slot(parameter), names)

    def survival_parameter(self) -> Modelled:
        """Return survival, whose prior is centred where half the animals survive the mean gap."""
        return Modelled("survival", "survival", centre=float(logit(0.5 ** (1 / self.data.table.gaps.mean()))))

    def default_priors(self) -> Priors:
        found = {name: prior for each in self.predictors.values() for name, prior in each.default_priors().items()}
        return found if self.seen is None else {"N": Scale(), **found}

    def summary(self) -> dict[str, Json]:
        found = self.data.summary() | {name: formula.text for name, formula in self.formulas.items()}
        return found if self.c_hat == 1 else found | {"c_hat": float(f"{self.c_hat:.6g}")}

    # The rates

    def values(self, unknowns: ByParameter) -> dict[str, Array]:
        """Return each parameter at one value of the unknowns, shape (units, nodes, times), by name.

        Capture has a value for each of three states. "capture" is for an animal not yet caught in this session,
        "capture again" for one that was, and "capture next" for one that was caught on the occasion before.
        """
        found = {}
        for name, predictor in self.predictors.items():
            linear, (_, states, times) = predictor.over_cells(unknowns[name]), predictor.shape
            along_time = np.zeros(predictor.table.is_needed.shape[-1], dtype=int) if times == 1 else slice(None)
            for state, key in enumerate((name, f"{name} again", f"{name} next")[:states]):
                own = linear[:, state : state + 1]
                if predictor.integrated:
                    own = own + unknowns[name].sds[-1] * self.process.nodes[0][:, None]
                found[key] = predictor.parameter.link.inverse(own)[..., along_time]
        return dict.fromkeys(("capture again", "capture next"), found["capture"]) | found

    def rates(self, unknowns: ByParameter) -> Rates:
        return self.rates_from(self.values(unknowns))

    # The rows

    @cached_property
    def fitted(self) -> dict[str, FittedCells]:
        """The cells at which each parameter's fitted values get rows."""
        return {name: fitted_cells(each.table, each.names) for name, each in self.predictors.items()}

    @cached_property
    def reported(self) -> Sequence[Reported]:
        """The rows: the derived quantity that is the answer, the fitted values, the coefficients, and then the rest."""

        def lacks_the_answer(variable: Reported) -> bool:
            return not any(label and label.name == self.main for label in variable.labels)

        return sorted([*reported_of(self.predictors, self.fitted), *self.derived()], key=lacks_the_answer)

    # The statement

    def statement(self, prior: PriorMaker, is_compact: bool = False) -> PyMCModel:
        """Return the PyMC model: each parameter's linear predictor, the data, and what follows from the rates."""
        import pymc as pm

        data = self.data
        coords = {data.sample_word: numbered(data.samples), "occasion": numbered(sum(data.lengths))}
        with pm.Model(coords=coords, model=None) as model:
            unknowns = add_predictors(self.predictors, self.fitted, prior)
            values = self.values(unknowns)
            rates = self.rates_from(values)
            (outcomes.add_compactly if is_compact else outcomes.add_observed)(data, self.units, self.process, rates)
            self.add_derived(prior, values, rates)
            if self.c_hat != 1 and not is_compact:  # the solver divides the compact one itself
                outcomes.add_overdispersion(self.c_hat)
        return model

    def compact_statement(self, prior: PriorMaker) -> PyMCModel:
        return self.statement(prior, is_compact=True)

    # The data, as the solver sees them

    @property
    def is_empty(self) -> bool:
        return not (self.data.histories.recaptured if self.data.histories else self.data.table.marked).any()

    @cached_property
    def observed(self) -> Mapping[str, np.ndarray]:
        return outcomes.observed(self.data, self.process)

    @property
    def can_replicate(self) -> bool:
        return True

    def level_for(self, name: str, level: float) -> float:
        return level

    def drawn_sizes(self, posterior: Dataset, rng: np.random.Generator) -> Mapping[str, DataArray]:
        return {}

    def log_cells(self, unknowns: ByParameter, interior: ByParameter) -> np.ndarray:
        return outcomes.log_cells(self.units, self.process, self.rates(unknowns), self.rates(interior))

    @property
    def sample_size(self) -> int:
        """That of AICc: the captures, or in one session the animals times the occasions."""
        data = self.data
        if data.histories is None:
            return int(data.table.caught.sum())
        return (
            int(data.histories.caught.sum()) if data.samples > 1 else data.histories.animals * data.histories.occasions
        )

    @property
    def times(self) -> np.ndarray:
        return self.data.times

    def pointwise(self, unknowns: ByParameter) -> tuple[np.ndarray, np.ndarray]:
        """Return the log-probability of each kind of observation, and how many there are of each."""
        return outcomes.pointwise(self.data, self.units, self.process, self.rates(unknowns))

    def replicate(self, rng: np.random.Generator, unknowns: ByParameter) -> Mapping[str, np.ndarray]:
        return outcomes.replicate(rng, self.data, self.units, self.process, self.rates(unknowns))

    def tallies(self, replicates: Sequence[Mapping[str, np.ndarray]]) -> Replicates:
        return outcomes.tallies(self.observed, replicates)
