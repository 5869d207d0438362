"""Stratified recapture (Darroch 1961; Plante, Rivest & Tremblay 1998), in which each stratum has its own p.

The cells are Poisson, and so given N they are multinomial. Both likelihoods divide a catch among cells in unknown
shares. The parameter `odds` has the odds of each share against that of the largest cell, the `reference`.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from recapture.likelihoods.arrays import (
    Array,
    column,
    draw_classes,
    gammaln,
    joined,
    length,
    log,
    log1p,
    log_choose,
    log_falling,
    maximum,
    where,
    xlog1m,
    xlogy,
)
from recapture.likelihoods.base import Likelihood

_TINY = np.float64(1e-300)


def log_poisson(counts: Array, means: Array) -> Array:
    """Return the Poisson log-probabilities less their values at means equal to the counts.

    The subtraction lets large counts keep their digits.
    """
    return xlogy(counts, means / where(counts > 0, counts, 1.0)) + counts - means


@dataclass(frozen=True, eq=False)
class StratifiedLikelihood(Likelihood):
    """The likelihood of N, the `odds` of the shares of the catch, and each stratum's capture probability `p`.

    `reference` is the index in `shared_out` of the cell that has no odds of its own. If `is_smoothed` is 1, the
    factorials of N take Stirling's approximation. The maximum is then that of the Poisson cells alone.
    """

    counts: Array
    reference: Array
    is_smoothed: Array

    outcome = "counts"
    probabilities = ("p",)

    @property
    @abstractmethod
    def cells(self) -> Array:
        """The counts that are multinomial, shape (cells,)."""

    @property
    @abstractmethod
    def shared_out(self) -> Array:
        """The counts of those cells among which the shares divide the catch, shape (shares,)."""

    @property
    @abstractmethod
    def recaptured(self) -> Array:
        """The number of recaptures in each stratum, shape (strata,)."""

    @property
    @abstractmethod
    def fixed(self) -> Array:
        """The number of animals that the design fixes, and which are in no cell, shape (strata,)."""

    @abstractmethod
    def by_stratum(self, catch: Array) -> Array:
        """Return the totals by stratum of a `catch` of shape (..., shares). They have the shape (..., strata)."""

    @abstractmethod
    def means(self, catch: Array, missed: Array) -> Array:
        """Return the expected count of each cell, shape (..., cells).

        `catch` has the expected counts of the cells `shared_out`, shape (..., shares). `missed` is (1 - p) / p, the
        animals missed for each one caught, shape (..., strata).
        """

    @abstractmethod
    def never_seen(self, catch: Array, missed: Array) -> Array:
        """Return the expected number of animals never seen. The arguments are those of `means`."""

    @property
    def least(self) -> Array:
        return self.fixed.sum() + self.cells.sum()

    @property
    def is_empty(self) -> bool:
        return not self.recaptured.any()

    def shares(self, odds: Array) -> Array:
        """Return the shares of the catch, shape (..., shares), from their `odds`, shape (..., shares - 1)."""
        one, place = np.ones(1) + column(0 * odds.sum(axis=-1)), np.arange(length(self.shared_out))
        every = where(place < self.reference, joined(odds, one), where(place > self.reference, joined(one, odds), 1.0))
        return every / column(every.sum(axis=-1))

    def chances(self, odds: Array, p: Array) -> tuple[Array, Array]:
        """Return the probability of each cell, shape (..., cells), and the log-probability of never being seen."""
        shares, missed = self.shares(odds), 1 / p - 1
        means, unseen = self.means(shares, missed), self.never_seen(shares, missed) + _TINY
        return means / column(means.sum(axis=-1) + unseen), -log1p(means.sum(axis=-1) / unseen)

    def sizes(self, N: Array, shares: Array, p: Array) -> Array:
        """Return the expected size of each stratum given N, shape (..., strata)."""
        weights = self.by_stratum(shares) / p
        return self.fixed + weights * column((N - self.fixed.sum()) / weights.sum(axis=-1))

    def kernel(self, N: Array, odds: Array, p: Array) -> Array:
        (chances, log_unseen), seen, unseen = self.chances(odds, p), self.cells.sum(), N - self.least
        smoothed = seen * (log(seen + unseen + _TINY) - 1) + unseen * log1p(seen / maximum(unseen, 1e-100))
        log_coefficient = where(self.is_smoothed > 0, smoothed, log_falling(seen + unseen, seen))
        return log_coefficient + xlogy(self.cells, chances).sum(axis=-1) + unseen * log_unseen

    def constant(self) -> Array:
        return -gammaln(self.cells + 1).sum()

    def possible(self, N: Array, **parameters: Array) -> Array:
        return N - self.least >= 0


@dataclass(frozen=True, eq=False)
class Darroch(StratifiedLikelihood):
    """The likelihood of a table of recaptures by stratum of release and stratum of recovery.

    The rows are the strata that have a p, which is their animals' probability of being caught there. Each row has its
    recaptures by column, and then its animals caught only that once. `counts` holds the rows end to end, and then each
    column's animals caught only there. Each recapture in a row implies (1 - p) / p such animals in its column.

    Releases of [40, 14] and [5, 45] recaptures, with 150 and 240 never recovered, beside 230 and 260 unmarked, have the
    `counts` [40, 14, 150, 5, 45, 240, 230, 260]. The first six are `shared_out`, and `layout` is 2 by 3.
    """

    layout: Array  # any array of the table's shape

    @property
    def _shape(self) -> tuple[int, int]:
        return length(self.layout.T), length(self.layout)

    @property
    def cells(self) -> Array:
        return self.counts

    @property
    def shared_out(self) -> Array:
        return self.counts[: self._shape[0] * self._shape[1]]

    def as_table(self, by_cell: Array) -> Array:
        """Return values of shape (..., shares) with the last axis reshaped to that of `layout`."""
        return by_cell.reshape((*(() if by_cell.ndim == 1 else by_cell.shape[:-1]), *self._shape))

    @property
    def recaptured(self) -> Array:
        return self.as_table(self.shared_out)[:, :-1].sum(axis=-1)

    @property
    def fixed(self) -> Array:
        return np.zeros(self._shape[0])

    def by_stratum(self, catch: Array) -> Array:
        return self.as_table(catch).sum(axis=-1)

    def means(self, catch: Array, missed: Array) -> Array:
        return joined(catch, (self.as_table(catch)[..., :-1] * missed[..., None]).sum(axis=-2))

    def never_seen(self, catch: Array, missed: Array) -> Array:
        return (self.as_table(catch)[..., -1] * missed).sum(axis=-1)

    def fits_design(self) -> Array:
        return np.True_

    def draw(self, rng: np.random.Generator, N: Array, odds: Array, p: Array) -> np.ndarray:
        return draw_classes(rng, N, self.chances(odds, p)[0])

    def tallies(self) -> dict[str, np.ndarray]:
        table = self.as_table(self.shared_out)
        return {
            "recaptures, from stratum>to stratum": table[:, :-1].ravel(),
            "caught once": np.append(table[:, -1], self.counts[table.size :]),
        }

    def cell_labels(self) -> dict[str, list[str]]:
        releases, recoveries = (range(1, size + 1) for size in self.as_table(self.shared_out)[:, :-1].shape)
        return {
            "recaptures, from stratum>to stratum": [f"{i}>{j}" for i in releases for j in recoveries],
            "caught once": [*(f"{i}>" for i in releases), *(f">{j}" for j in recoveries)],
        }


@dataclass(frozen=True, eq=False)
class WeeklyTrap(StratifiedLikelihood):
    """The likelihood of weekly trials of a trap, in which marks are recaptured only in the week of their release.

    `counts` has the shape (2, weeks). Its first row has the recaptures, which are binomial out of those `released`, and
    its second the unmarked catches.
    """

    released: Array

    @property
    def recaptured(self) -> Array:
        return self.counts[0]

    @property
    def cells(self) -> Array:
        return self.counts[1]

    @property
    def shared_out(self) -> Array:
        return self.cells

    @property
    def fixed(self) -> Array:
        return self.released

    @property
    def precision(self) -> Array:
        """The precision of a normal approximation to each week's own likelihood of logit p, shape (weeks,)."""
        recaptured, missed = self.recaptured + 0.5, self.released - self.recaptured + 0.5
        return recaptured * missed * self.released / (self.released + 1) ** 2

    @property
    def centre(self) -> Array:
        """The mean of a normal approximation to each week's own likelihood of logit p, shape (weeks,)."""
        return log((self.recaptured + 0.5) / (self.released - self.recaptured + 0.5))

    def by_stratum(self, catch: Array) -> Array:
        return catch

    def means(self, catch: Array, missed: Array) -> Array:
        return catch

    def never_seen(self, catch: Array, missed: Array) -> Array:
        return (catch * missed).sum(axis=-1)

    def marked_kernel(self, p: Array) -> Array:
        """Return the binomial log-kernel of the recaptures, summed over the weeks."""
        return (xlogy(self.recaptured, p) + xlog1m(self.released - self.recaptured, p)).sum(axis=-1)

    def kernel(self, N: Array, odds: Array, p: Array) -> Array:
        return super().kernel(N, odds, p) + self.marked_kernel(p)

    def constant(self) -> Array:
        return super().constant() + log_choose(self.released, self.recaptured).sum()

    def fits_design(self) -> Array:
        return (self.recaptured <= self.released).all()

    def draw(self, rng: np.random.Generator, N: Array, odds: Array, p: Array) -> np.ndarray:
        unmarked = draw_classes(rng, N - self.released.sum(), self.chances(odds, p)[0])
        return np.array([rng.binomial(self.released.astype(np.int64), p), unmarked])

    def tallies(self) -> dict[str, np.ndarray]:
        return {"recaptured, by stratum": self.recaptured}
