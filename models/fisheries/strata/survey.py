"""A stratified survey as it is fitted: pooled, and transposed if need be so that its rows are the strata with a p."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recapture.inference.results import Json
from recapture.likelihoods.stratified import Darroch, StratifiedLikelihood, WeeklyTrap
from recapture.surveys.strata import Strata


@dataclass(frozen=True, eq=False)
class StratifiedSurvey:
    """The strata as they were `given`, and how they are to be fitted.

    `pools` holds the pool of each release stratum and of each recovery stratum, numbered from 0.
    """

    given: Strata
    pools: tuple[np.ndarray, np.ndarray]
    is_hierarchical: bool

    @cached_property
    def strata(self) -> Strata:
        """The strata after pooling."""
        return self.given.pooled(*self.pools)

    @property
    def is_by_recovery(self) -> bool:
        """Whether p is the chance of capture in each recovery stratum, and not of being marked in each release.

        Only the side with fewer strata can have a p for each. The weekly design is always by recovery.
        """
        rows, columns = self.strata.recaptures.shape
        return self.strata.is_diagonal or rows > columns

    @property
    def labels(self) -> tuple[str, ...]:
        """The labels of the strata that have a p."""
        return self.strata.recoveries if self.is_by_recovery else self.strata.releases

    @property
    def recaptures(self) -> np.ndarray:
        """The table of recaptures, with a row for each stratum that has a p."""
        return self.strata.recaptures.T if self.is_by_recovery else self.strata.recaptures

    @property
    def caught(self) -> np.ndarray:
        """The animals caught, or released, in each stratum that has a p."""
        return self.strata.caught if self.is_by_recovery else self.strata.released

    @property
    def without_recaptures(self) -> list[str]:
        """The labels of the strata that have no recapture by which to measure their p."""
        return [label for label, row in zip(self.labels, self.recaptures) if not row.any()]

    def names(self, stem: str) -> list[str]:
        """Return the name of a quantity in each stratum, such as p[early]."""
        return [f"{stem}[{label}]" for label in self.labels]

    @cached_property
    def likelihood(self) -> StratifiedLikelihood:
        strata = self.strata
        if strata.is_diagonal:
            return WeeklyTrap(
                [strata.recaptures.diagonal(), strata.unmarked], strata.unmarked.argmax(), 0, strata.released
            )
        in_rows, in_columns = (
            (strata.unmarked, strata.not_recovered) if self.is_by_recovery else (strata.not_recovered, strata.unmarked)
        )
        table = np.column_stack([self.recaptures, in_rows])
        return Darroch(np.append(table, in_columns), table.argmax(), 0, 0 * table)

    @property
    def concentration(self) -> float:
        """The parameter of the Dirichlet prior on the shares.

        In a full table it adds one animal to each row, as Chapman's estimate does.
        """
        return 1.0 if self.strata.is_diagonal else 1 / (len(self.recaptures.T) + 1)

    def summary(self) -> dict[str, Json]:
        strata = self.strata
        counts = {"released": strata.released, "recaptured": strata.recaptures.sum(axis=1), "unmarked": strata.unmarked}
        labels = (
            {"strata": strata.releases}
            if strata.is_diagonal
            else {"releases": strata.releases, "recoveries": strata.recoveries}
        )
        return labels | {name: each.tolist() for name, each in counts.items()}
