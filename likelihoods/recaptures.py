"""What the likelihoods share whose data are samples from a known number of marks."""

from abc import abstractmethod
from dataclasses import dataclass

from recapture.likelihoods.arrays import Array
from recapture.likelihoods.base import Likelihood


@dataclass(frozen=True, eq=False)
class Recaptures(Likelihood):
    marked: Array
    caught: Array
    recaptured: Array

    outcome = "recaptured"

    @property
    @abstractmethod
    def least(self) -> Array:
        """The least N that the data prove."""

    @property
    def is_empty(self) -> bool:
        return not self.marked @ self.caught

    def fits_design(self) -> Array:
        return (self.recaptured <= self.caught).all()

    def possible(self, N: Array) -> Array:
        return N - self.least >= 0
