"""The base classes of all the likelihoods."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import numpy as np

from recapture.likelihoods.arrays import Array, symbolic, where
from recapture.surveys.errors import InputError


def as_labels(numbers: Iterable[int]) -> list[str]:
    return list(map(str, numbers))


@dataclass(frozen=True, eq=False)
class Kernel(ABC):
    """A log-likelihood up to a constant.

    The fields are the data, as arrays of floats or as PyTensor variables. Parameters broadcast over leading axes.
    """

    def __post_init__(self) -> None:
        for name, value in self.data.items():
            if not symbolic(value):
                object.__setattr__(self, name, np.asarray(value, dtype=float))

    @property
    def data(self) -> dict[str, Array]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @abstractmethod
    def kernel(self, *args: Array, **parameters: Array) -> Array:
        """Return the part of the log-likelihood that depends on the parameters, for values within the support."""


@dataclass(frozen=True, eq=False)
class Likelihood(Kernel):
    """A kernel with its constant and its support, which make it a probability distribution of the field `outcome`."""

    outcome: ClassVar[str]  # the field that is random; the others are the design
    probabilities: ClassVar[tuple[str, ...]] = ()  # parameters that must lie in [0, 1]

    @property
    @abstractmethod
    def is_empty(self) -> bool:
        """Whether there is so little data that no estimate can be attempted."""

    @abstractmethod
    def constant(self) -> Array:
        """Return the rest of the log-likelihood, which makes the probabilities of all outcomes sum to 1."""

    @abstractmethod
    def fits_design(self) -> Array:
        """Return whether the design could give this outcome under any parameters, if no count is negative."""

    @abstractmethod
    def possible(self, *args: Array, **parameters: Array) -> Array:
        """Return whether these parameters could have given the data."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, *args: Array, **parameters: Array) -> np.ndarray:
        """Draw a random outcome of the same design."""

    def tallies(self) -> dict[str, np.ndarray]:
        """Return the named counts that a predictive check compares with their replicates."""
        return {self.outcome: np.atleast_1d(getattr(self, self.outcome))}

    def cell_labels(self) -> dict[str, list[str]]:
        """Return the labels of the cells of each of the `tallies` whose cells do not count from 1."""
        return {}

    def with_outcome(self, outcome: Array) -> Self:
        return replace(self, **{self.outcome: outcome})

    def simulate(self, rng: np.random.Generator, **parameters: Array) -> Self:
        """Return the likelihood of a replicate survey, drawn with these parameters."""
        return self.with_outcome(self.draw(rng, **parameters))

    def singly(self) -> Self:
        """Return the likelihood with an entry of the outcome for each animal, where several animals now share one."""
        return self

    def log_chance_of(self, outcome: Array, **parameters: Array) -> Array:
        """Return the log-probability that `draw` gives `outcome`, which may be any outcome of this design."""
        other = self.with_outcome(outcome)
        is_possible = (other.data[self.outcome] >= 0).all() & other.fits_design() & other.possible(**parameters)
        return where(is_possible, other.kernel(**parameters) + other.constant(), -np.inf)

    def log_likelihood(self, **parameters: Array) -> Array:
        """Return the log-probability of the data, or minus infinity where the parameters could not have given them."""
        values = {name: v if symbolic(v) else np.asarray(v, dtype=float) for name, v in parameters.items()}
        for name in self.probabilities:
            if not symbolic(values[name]) and np.any((values[name] < 0) | (values[name] > 1)):
                raise InputError(f"{name} is {parameters[name]}; it must lie between 0 and 1")
        with np.errstate(all="ignore"):
            return where(self.possible(**values), self.kernel(**values) + self.constant(), -np.inf)
