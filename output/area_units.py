"""The unit of area in which a density is best told. The estimates themselves are always for a hectare."""

from typing import NamedTuple, Self

from recapture.inference.results import Estimate
from recapture.inference.summaries import scaled


class AreaUnit(NamedTuple):
    """An area in `words`, which is so many `hectares`."""

    words: str
    hectares: float

    @classmethod
    def suiting(cls, density: float | None) -> Self:
        """Return the smallest unit in which this density, for a hectare, is half an animal or more."""
        units = [("hectare", 1), ("square kilometre", 100), ("100 square kilometres", 1e4)]
        return cls(*next((each for each in units if (density or 1) * each[1] >= 0.5), units[-1]))

    def of(self, row: Estimate) -> Estimate:
        """Return a row of density in this unit."""
        return scaled(row, self.hectares)
