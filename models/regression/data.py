"""The data of a model with formulas: captures, their times, and the covariates of animals and of occasions."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from recapture.inference.results import Json
from recapture.surveys.formulas.variables import Frame, as_values, is_text
from recapture.surveys.histories import Histories
from recapture.surveys.releases import ReleaseTable, Sessions
from recapture.surveys.time_units import TimeUnit

GROUP = "group"  # the variable that labels the groups, whatever their own columns are called


@dataclass(frozen=True, eq=False)
class CaptureData:
    """Capture `histories` by occasion, or else only a table of `releases`, in samples of these `lengths` in occasions.

    `days` has the time of each sample, if the gaps are uneven. Each column of `occasion_data` has a value for each
    occasion, or else for each sample.
    """

    histories: Histories | None
    releases: ReleaseTable | None
    lengths: tuple[int, ...]
    days: tuple[float, ...] | None = None
    unit: TimeUnit = field(default_factory=TimeUnit)
    occasion_data: Frame = field(default_factory=dict)

    @property
    def samples(self) -> int:
        return len(self.lengths)

    @property
    def has_sessions(self) -> bool:
        return self.samples > 1 and max(self.lengths) > 1

    @property
    def sample_word(self) -> str:
        return "session" if self.has_sessions else "occasion"

    @cached_property
    def merged(self) -> Histories | None:
        """The histories with each sample's occasions merged into one."""
        return Sessions(self.histories, self.lengths).merged() if self.histories else None

    @cached_property
    def table(self) -> ReleaseTable:
        """The table of releases of all the animals together."""
        table = ReleaseTable.from_histories(self.merged, self.days) if self.merged else self.releases
        assert table
        return replace(table, unit=self.unit.length)

    @property
    def times(self) -> np.ndarray:
        """The time of each sample since the first, in the unit of the rates."""
        return np.append(0.0, np.cumsum(self.table.gaps))

    @cached_property
    def _grouping(self) -> tuple[np.ndarray, np.ndarray]:
        rows = len(self.histories.counts) if self.histories else 1
        labels = np.zeros(rows) if not self.histories or self.histories.groups is None else self.histories.groups
        return np.unique(labels, return_inverse=True)

    @property
    def groups(self) -> list[str]:
        """The labels of the groups, in sorted order. There are none unless there are several."""
        return self._grouping[0].tolist() if len(self._grouping[0]) > 1 else []

    @property
    def group_of(self) -> np.ndarray:
        """The index of the group of each row of the histories."""
        return self._grouping[1]

    def by_group(self) -> list[tuple[ReleaseTable, Histories | None]]:
        """Return each group's table of releases and its histories by sample."""
        if not (self.merged and self.groups):
            return [(self.table, self.merged)]
        parts = [self.merged.select(self.group_of == group) for group in range(len(self.groups))]
        return [(ReleaseTable.from_histories(each, self.days), each) for each in parts]

    @cached_property
    def _covariates(self) -> tuple[Frame, Frame]:
        if not self.histories:
            return {}, self.occasion_data
        of_animals = {name: as_values(values) for name, values in self.histories.covariates.items()}
        of_occasions = {name: as_values(values) for name, values in self.histories.occasion_columns}
        for stem, columns in _series(of_animals, {self.histories.occasions, self.samples, self.samples - 1}).items():
            is_shared = (columns == columns[0]).all()
            (of_occasions if is_shared else of_animals)[stem] = columns[0] if is_shared else columns
        if self.groups:
            of_animals[GROUP] = np.array(self.groups)[self.group_of]
        of_occasions |= self.occasion_data
        return {name: each for name, each in of_animals.items() if name not in of_occasions}, of_occasions

    @property
    def of_animals(self) -> Frame:
        """The covariates of the animals, shape (rows,). Columns such as weight1, weight2, ... give one by time too."""
        return self._covariates[0]

    @property
    def of_occasions(self) -> Frame:
        """The covariates of the occasions or of the samples, from the histories' own file and from `occasion_data`."""
        return self._covariates[1]

    def summary(self) -> dict[str, Json]:
        """Return the figures that the output shows as the model's data."""
        if self.samples == 1:
            assert self.histories
            found: dict[str, Json] = self.histories.summary()
        else:
            found = self.table.summary(self.lengths) | {"time_unit": self.unit.in_words(self.days, self.sample_word)}
        return found | {"fitted_together": self.groups} if self.groups else found


def _series(columns: Frame, lengths: set[int]) -> dict[str, np.ndarray]:
    """Return each run of columns that are numbered from 1 to one of these `lengths`, as a matrix, by their stem."""
    by_stem: dict[str, dict[int, np.ndarray]] = defaultdict(dict)
    for name, values in columns.items():
        if match := re.fullmatch(r"(\D+?)[ _.]?(\d+)", name):
            by_stem[match[1]][int(match[2])] = values
    return {
        stem: np.column_stack([run[number] for number in sorted(run)])
        for stem, run in by_stem.items()
        if len(run) in lengths - {1}
        and sorted(run) == list(range(1, len(run) + 1))
        and stem not in columns
        and len({is_text(each) for each in run.values()}) == 1
    }
