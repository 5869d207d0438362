"""The base class of the likelihoods whose data are samples from a population with a known number of marks."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from recapture.likelihoods.arrays import Array
from recapture.likelihoods.base import Likelihood


@dataclass(frozen=True, eq=False)
class Recaptures(Likelihood):
    """A likelihood of N alone, from one or more samples.

    For each sample, `marked` animals were at large, and `recaptured` of the `caught` had marks. Each field has the
    shape (samples,).
    """

    marked: Array
    caught: Array
    recaptured: Array

    outcome = "recaptured"

    @property
    @abstractmethod
    def least(self) -> Array:
        """The least N that the data allow."""

    def tallies(self) -> dict[str, np.ndarray]:
        name = self.outcome if len(self.marked) == 1 else f"{self.outcome}, by sample"
        return {name: getattr(self, self.outcome)}

    @property
    def is_empty(self) -> bool:
        return not self.marked @ self.caught

    def fits_design(self) -> Array:
        return (self.recaptured <= self.caught).all()

    def possible(self, N: Array) -> Array:
        return N - self.least >= 0
