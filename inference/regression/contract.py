"""What the solver asks of a model whose parameters follow formulas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

import numpy as np

from recapture.inference.regression.predictor import Predictor, Unknowns
from recapture.inference.results import Replicates
from recapture.inference.statement import PriorMaker, PyMCModel

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

ByParameter = Mapping[str, Unknowns]


class RowLabel(NamedTuple):
    """The `quantity` and `group` of a row of estimates. A size is at `least` so many animals."""

    quantity: str
    group: str | None = None
    least: float = 0.0

    @property
    def name(self) -> str:
        """The name by which the solver knows the row."""
        return self.quantity if self.group is None else f"{self.quantity} of {self.group}"


class Reported(NamedTuple):
    """A `variable` of the statement, with the label of each of its elements in order, or None for one with no row.

    An estimate that is a sum of 1/P over the animals caught depends also on which were caught. `variance` names the
    variable that holds that part of its variance. Such a quantity has no profile.
    """

    variable: str
    labels: Sequence[RowLabel | None]
    kind: Literal["coefficient", "probability", "positive", "size"]
    variance: str | None = None


class Regression(Protocol):
    """A survey with a `Predictor` for each parameter, by name.

    `main` is the quantity of the headline, and `method` that of the maximum's rows. The log-likelihood is divided by
    `c_hat`. If the statement has a count N for each group, `seen` has the animals caught in each, and is otherwise
    None. `drawn` has the rows of any variable that is not in the statement, but comes from `drawn_sizes`.
    """

    @property
    def predictors(self) -> Mapping[str, Predictor]: ...
    @property
    def main(self) -> str: ...
    @property
    def method(self) -> str: ...
    @property
    def c_hat(self) -> float: ...
    @property
    def seen(self) -> np.ndarray | None: ...
    @property
    def reported(self) -> Sequence[Reported]: ...
    @property
    def drawn(self) -> Sequence[Reported]: ...
    @property
    def can_replicate(self) -> bool: ...
    @property
    def observed(self) -> Mapping[str, np.ndarray]: ...
    @property
    def is_empty(self) -> bool: ...

    def compact_statement(self, prior: PriorMaker) -> PyMCModel:
        """Return the statement with its data reduced to sufficient statistics, which changes only a constant."""

    def level_for(self, name: str, level: float) -> float:
        """Return the level at which to seek a row's limits. It is above the one wanted if the sample is small."""

    def drawn_sizes(self, posterior: Dataset, rng: np.random.Generator) -> Mapping[str, DataArray]:
        """Draw any numbers of animals that the statement sums out, given each draw of its parameters."""

    def replicate(self, rng: np.random.Generator, unknowns: ByParameter) -> Mapping[str, np.ndarray]:
        """Draw data like the `observed`."""

    def tallies(self, replicates: Sequence[Mapping[str, np.ndarray]]) -> Replicates:
        """Return the counts by which a predictive check compares the data with these replicates."""
