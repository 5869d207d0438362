"""Cormack-Jolly-Seber: survival and capture, given each animal's first capture."""

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property

import numpy as np

from recapture.inference.regression.contract import Reported, RowLabel
from recapture.inference.statement import PriorMaker
from recapture.likelihoods.arrays import Array, where
from recapture.likelihoods.histories import AfterRelease, Rates
from recapture.models.regression import sizes
from recapture.models.regression.survey import CAPTURE, FormulaSurvey
from recapture.models.regression.variables import ANIMAL, OF_HISTORY, PREVIOUS, SINCE_MARKING, Slot

MEAN_SURVIVAL = "mean_survival"


class ReleaseSurvey(FormulaSurvey):
    """The formulas "survival" and "capture". Its answer is survival, or the mean of that if it varies."""

    method = "mle"

    def process_of(self, has_animal_effect: bool) -> AfterRelease:
        return AfterRelease(self.data.lengths, has_animal_effect)

    def slot(self, name: str) -> Slot:
        if name == "survival":
            gap, refusal = np.arange(self.data.samples - 1), "describes a capture, and so can be used only for that"
            return Slot(self.survival_parameter(), "gap", lambda first, _: gap >= first, SINCE_MARKING, refusal)
        refusal = "is for the sessions of robust-design; here, use previous"
        return Slot(CAPTURE, "occasion", self._is_capture_needed, (*SINCE_MARKING, PREVIOUS), refusal)

    def _is_capture_needed(self, first: np.ndarray, built_in: Collection[str]) -> np.ndarray:
        """The likelihood needs p after the first capture. The population needs it at the first capture too."""
        occasion = np.arange(self.data.samples)
        if PREVIOUS in built_in:
            if_missed, if_caught = occasion > first + 1, occasion > first  # on the occasion before
            return np.concatenate([if_missed, np.zeros_like(if_missed), if_caught], axis=1)  # there are no sessions
        return occasion > first if set(built_in) & {*OF_HISTORY, *ANIMAL.by} else occasion >= np.maximum(first, 1)

    @property
    def main(self) -> str:
        return MEAN_SURVIVAL if self.predictors["survival"].names else "survival"

    @property
    def is_end_confounded(self) -> bool:
        """Whether the last survival and the last p can be estimated only as their product."""
        return self.is_by_time("survival") and self.is_by_time("capture")

    @property
    def is_of_residents(self) -> bool:
        """Whether the mean survival leaves out the gap after each animal was marked."""
        return self.uses("survival", "new", "age", "Age")

    @property
    def has_sizes(self) -> bool:
        """Whether marked and unmarked animals have the same p, so that the catch over p estimates the population."""
        return not self.uses("capture", *OF_HISTORY, *ANIMAL.by)

    @property
    def _ends(self) -> sizes.Ends | None:
        has_size = (self.data.table.marked > 0) & self.is_fully_sampled
        return sizes.ends_among(np.flatnonzero(has_size[: self.data.samples - self.is_end_confounded]).tolist())

    @cached_property
    def release_weights(self) -> np.ndarray:
        """Each cell's share in the mean survival, shape (units, gaps), which is its share of the animals released.

        A gap whose survival is confounded is left out. So are first releases if survival goes by the time since then.
        """
        released = (self.units.caught - self.units.lost)[:, :-1]
        gap = np.arange(released.shape[1])
        is_confounded = self.is_end_confounded & ((gap == gap[-1]) | (self.data.table.caught[1:] == 0))
        is_counted = ~is_confounded & (gap >= self.units.first[:, None] + self.is_of_residents)
        counted = released * is_counted if (released * is_counted).any() else released
        return counted / max(counted.sum(), 1)

    @property
    def sample_size(self) -> int:
        """That of AICc: the releases that could return."""
        return int(self.data.table.released[:-1].sum())

    def derived(self) -> Iterator[Reported]:
        if self.main == MEAN_SURVIVAL:
            yield Reported(MEAN_SURVIVAL, [RowLabel(MEAN_SURVIVAL)], "probability")
        if self.has_sizes:
            yield from sizes.rows_of_inverses(self.data, self.units, np.arange(self.data.samples) > 0, self._ends)

    def add_derived(self, prior: PriorMaker, values: Mapping[str, Array], rates: Rates) -> None:
        import pymc as pm

        if self.main == MEAN_SURVIVAL:
            pm.Deterministic(MEAN_SURVIVAL, self.mean_survival(values))
        if self.has_sizes:
            sizes.add_sums_of_inverses(self.data, self.units, rates.p[:, 0], self._ends)

    def mean_survival(self, values: Mapping[str, Array]) -> Array:
        survival = self.process.averaged(values["survival"])
        return (where(self.release_weights > 0, survival, 0.0) * self.release_weights).sum()
