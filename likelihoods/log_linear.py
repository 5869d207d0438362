"""Cases on overlapping lists, as a multinomial whose chances are log-linear (Fienberg 1972; Cormack 1989).

Against being on no list, the log odds of a combination are the sum of the logits of p for its lists, and of the
interactions among them. So `p` is a list's chance of holding a case that is on no other.
"""

from dataclasses import dataclass

import numpy as np

from recapture.likelihoods.arrays import (
    Array,
    column,
    draw_classes,
    exp,
    gammaln,
    length,
    log1p,
    logit,
    times_matrix,
)
from recapture.likelihoods.closed import ClosedCaptures, LogChances


@dataclass(frozen=True, eq=False)
class LogLinear(ClosedCaptures):
    """The likelihood of the `counts` of cases in each cell, which is a combination of one or more lists.

    `on_list`, shape (lists, cells), and `on_term`, shape (interactions, cells), have a 1 for each cell that a list or
    an interaction applies to. `is_possible` is 0 for a structural zero. The cells are in binary order, with the first
    list as the lowest bit.
    """

    counts: Array
    on_list: Array
    on_term: Array
    is_possible: Array

    outcome = "counts"
    probabilities = ("p",)

    @property
    def animals(self) -> Array:
        return self.counts.sum()

    @property
    def captures(self) -> Array:
        return (self.on_list * self.counts).sum()

    @property
    def occasions(self) -> int:
        return length(self.on_list.T)

    def log_odds(self, p: Array, interaction: Array = None) -> Array:
        """Return the log-odds of each cell against being on no list, shape (..., cells)."""
        of_lists = times_matrix(logit(p), self.on_list)
        return of_lists if interaction is None else of_lists + times_matrix(interaction, self.on_term)

    def from_log_odds(self, log_odds: Array) -> LogChances:
        """Return `log_chances` from the log-odds of the cells, shape (..., cells)."""
        missed = -log1p((self.is_possible * exp(log_odds)).sum(axis=-1))
        return LogChances((self.counts * log_odds).sum(axis=-1) + self.animals * missed, missed)

    def log_chances(self, **detection: Array) -> LogChances:
        return self.from_log_odds(self.log_odds(**detection))

    def cells(self, **detection: Array) -> Array:
        """Return the probability of each combination of lists, shape (..., cells)."""
        return self.is_possible * exp(self.log_odds(**detection) + column(self.log_chances(**detection).missed))

    def log_histories(self, captures: np.ndarray, **detection: Array) -> np.ndarray:
        return np.log(self.cells(**detection))[..., captures @ 2 ** np.arange(self.occasions) - 1]

    def constant(self) -> Array:
        return -gammaln(self.counts + 1).sum()

    def fits_design(self) -> Array:
        return (self.counts * (1 - self.is_possible) < 1).all()

    def draw(self, rng: np.random.Generator, N: float, **detection: Array) -> np.ndarray:
        return draw_classes(rng, N, self.cells(**detection))

    def tallies(self) -> dict[str, np.ndarray]:
        """Return margins of the table, since most cells of a large table are empty."""
        shared = self.on_list * self.counts @ self.on_list.T
        by_lists = np.bincount(self.on_list.sum(axis=0).astype(int), self.counts)[1:]
        return {
            "cases by number of lists": by_lists,
            "cases on each pair of lists": shared[np.triu_indices(len(shared), 1)],
        }

    def cell_labels(self) -> dict[str, list[str]]:
        pairs = zip(*np.triu_indices(len(self.on_list), 1))
        return {"cases on each pair of lists": [f"{i + 1}&{j + 1}" for i, j in pairs]}
