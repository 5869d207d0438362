"""The number of times that each case is on one list, when all cases have the same Poisson rate.

With S cases and T entries, the likelihood is proportional to N! / (N - S)! * rate^T * exp(-N rate).
"""

from dataclasses import dataclass

import numpy as np

from recapture.likelihoods.arrays import Array, column, gammaln, log
from recapture.likelihoods.frequencies import Frequencies


@dataclass(frozen=True, eq=False)
class PoissonCounts(Frequencies):
    """The likelihood of the cases listed once, twice, ...

    The Poisson has no greatest count, so `frequencies` must run on, with zeros, to counts too high to occur.
    """

    def log_history(self, times: np.ndarray, rate: Array) -> Array:
        return times * log(column(rate)) - column(rate)

    def log_orders(self, times: np.ndarray) -> np.ndarray:
        """Return the log of the Poisson's factor 1 / times!, which takes the place of the number of histories."""
        return -gammaln(times + 1)

    def tallies(self) -> dict[str, np.ndarray]:
        return {"cases by times listed": self.frequencies}
