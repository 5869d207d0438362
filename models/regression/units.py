"""The animals gathered into units, within which they have the same rates, so that each is worked out once."""

from collections.abc import Collection
from typing import NamedTuple, Self

import numpy as np

from recapture.models.regression.data import CaptureData
from recapture.surveys.formulas.variables import Frame
from recapture.surveys.histories import Histories
from recapture.surveys.releases import ReleaseTable


class Units(NamedTuple):
    """Classes of animals with a table of releases for each, or else the different `histories`, with a row for each.

    `of_row` has the unit of each row of the data. `animals`, `group`, `first` (the earliest sample of capture) and the
    `covariates` are by unit. `caught` and `lost` count animals, and have the shape (units, samples).
    """

    of_row: np.ndarray
    animals: np.ndarray
    group: np.ndarray
    first: np.ndarray
    covariates: Frame
    caught: np.ndarray
    lost: np.ndarray
    tables: list[ReleaseTable] | None = None
    histories: Histories | None = None

    @classmethod
    def of(cls, data: CaptureData, names: Collection[str], needs_histories: bool) -> Self:
        """Gather the animals by their group and by those of these variables that are theirs.

        Tables are used where they can be, unless there would be about as many of their cells as there are histories.
        """
        if not (data.histories and data.merged):
            return cls._of_tables([data.table], data.group_of, data.group_of, {})
        covariates = {name: data.of_animals[name] for name in names if name in data.of_animals}
        kind = data.group_of
        for column in (column for each in covariates.values() for column in each.reshape(len(kind), -1).T):
            levels, codes = np.unique(column, return_inverse=True)
            kind = np.unique(kind * len(levels) + codes, return_inverse=True)[1]
        kind_and_fate = 2 * kind + data.histories.lost  # one code for each pair of the two
        rows, of_row = data.histories.alike(by=kind_and_fate)
        # A table has a cell for each sample, where a history has one row.
        are_few = kind.max() == data.group_of.max() or (kind.max() + 1) * data.samples <= len(rows)
        if are_few and not needs_histories and max(data.lengths) == 1:
            examples = np.unique(kind, return_index=True)[1]
            tables = [ReleaseTable.from_histories(data.merged.select(kind == each), None) for each in kind[examples]]
            return cls._of_tables(tables, kind, data.group_of[examples], _at(covariates, examples))

        animals, merged = np.bincount(of_row, data.histories.counts), data.merged.select(rows)
        is_last = np.arange(data.samples) == merged.last[:, None]
        caught, lost = (animals[:, None] * each for each in (merged.captures, is_last & merged.lost[:, None]))
        own = Histories(data.histories.captures[rows], animals, merged.lost)
        return cls(of_row, animals, data.group_of[rows], merged.first, _at(covariates, rows), caught, lost, None, own)

    @classmethod
    def _of_tables(cls, tables: list[ReleaseTable], of_row: np.ndarray, group: np.ndarray, covariates: Frame) -> Self:
        unmarked, caught, lost = np.array([(each.unmarked, each.caught, each.lost) for each in tables], float).swapaxes(
            0, 1
        )
        return cls(of_row, unmarked.sum(axis=1), group, (caught > 0).argmax(axis=1), covariates, caught, lost, tables)

    @property
    def newly_caught(self) -> np.ndarray:
        """The animals of each unit that each sample was the first to catch, shape (units, samples)."""
        if self.tables:
            return self.from_tables("unmarked")
        return self.animals[:, None] * (np.arange(self.caught.shape[1]) == self.first[:, None])

    @property
    def last_released(self) -> np.ndarray:
        """The animals of each unit that each sample released and no later one caught, shape (units, samples)."""
        if self.tables:
            return self.from_tables("released") - self.from_tables("returned")
        is_caught_later = (self.caught[:, ::-1].cumsum(axis=1)[:, ::-1] - self.caught) > 0
        return self.caught * ~is_caught_later - self.lost

    def from_tables(self, count: str) -> np.ndarray:
        """Return one count of each unit's table, such as "marked", shape (units, ...)."""
        assert self.tables
        return np.array([getattr(table, count) for table in self.tables], dtype=float)


def _at(covariates: Frame, rows: np.ndarray) -> Frame:
    return {name: values[rows] for name, values in covariates.items()}
