"""The mask: the square cells of habitat in which an animal's centre may lie, over which a likelihood is summed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Self

import numpy as np

from recapture.surveys.errors import InputError
from recapture.surveys.formulas.variables import Frame

Polygon = Sequence[np.ndarray]  # its outline and then any holes, each of shape (corners, 2)

HECTARE = 1e4  # square metres
MOST_CELLS = 250_000
_SAMPLES = 4  # points along each side of a cell, which measure how much of it is habitat
_CANDIDATES = 12  # cells that are looked at for each one kept, at most


class TooManyCellsError(InputError):
    """A mask would be larger than the limit."""

    def __init__(self, mask: str) -> None:
        super().__init__(f"{mask} has over the limit of {MOST_CELLS:,} cells; make them larger, or the buffer narrower")


@dataclass(frozen=True, eq=False)
class Mask:
    """Cells whose sides are `spacing` metres long, at these `places`, shape (cells, 2).

    `area` has the hectares of habitat in each, which is less than the whole at a shore.
    """

    places: np.ndarray
    spacing: float
    area: np.ndarray
    covariates: Frame = field(default_factory=dict)

    @classmethod
    def of_cells(cls, places: np.ndarray, spacing: float, covariates: Frame | None = None) -> Self:
        if len(places) > MOST_CELLS:
            raise TooManyCellsError("the mask")
        return cls(places, spacing, np.full(len(places), spacing**2 / HECTARE), covariates or {})

    @classmethod
    def around(cls, traps: np.ndarray, buffer: float, spacing: float, anchor: np.ndarray | None = None) -> Self:
        """Return the cells within `buffer` of any of these places. One is centred on any `anchor`.

        Only the square tiles beside a trap are searched, so the ground between distant arrays costs nothing.
        """
        anchor = (traps.min(axis=0) + traps.max(axis=0) + spacing) / 2 if anchor is None else anchor
        side = math.ceil(buffer / spacing) + 1
        with_traps = np.unique(np.floor((traps - anchor) / (side * spacing)), axis=0)
        tiles = np.unique((with_traps[:, None] + _square([-1, 0, 1])).reshape(-1, 2), axis=0)
        too_many = TooManyCellsError(f"a mask with a buffer of {buffer:g} m and a spacing of {spacing:g} m")
        if len(tiles) * side**2 > _CANDIDATES * MOST_CELLS:
            raise too_many
        places = anchor + spacing * (side * tiles[:, None] + _square(range(side))).reshape(-1, 2)
        places = places[nearest(places, traps)[0] <= buffer]
        if len(places) > MOST_CELLS:
            raise too_many
        return cls.of_cells(places, spacing)

    def select(self, cells: np.ndarray) -> Self:
        covariates = {name: each[cells] for name, each in self.covariates.items()}
        return type(self)(self.places[cells], self.spacing, self.area[cells], covariates)

    def within(self, habitat: Sequence[Polygon] | None) -> Self:
        """Return the cells that have some of this habitat, each with the area that it has."""
        if habitat is None:
            return self
        offsets = self.spacing * _square((np.arange(_SAMPLES) + 0.5) / _SAMPLES - 0.5)
        points = (self.places[:, None] + offsets).reshape(-1, 2)
        share = np.any([is_inside(points, each) for each in habitat], axis=0).reshape(-1, len(offsets)).mean(axis=1)
        return type(self)(self.places, self.spacing, self.area * share, self.covariates).select(share > 0)

    def halved(self) -> Self:
        """Return the same ground in cells of half the spacing, without the covariates."""
        places = (self.places[:, None] + self.spacing * _square([-0.25, 0.25])).reshape(-1, 2)
        return type(self)(places, self.spacing / 2, np.repeat(self.area / 4, 4))


def _square(steps: Sequence[float] | np.ndarray) -> np.ndarray:
    return np.array(list(product(steps, repeat=2)), dtype=float)


def nearest(points: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distance from each of the points to the nearest of the others, and the index of that."""
    from scipy.spatial import KDTree

    return KDTree(others).query(points)


def is_inside(points: np.ndarray, polygon: Polygon) -> np.ndarray:
    """Say whether each point is in the polygon: whether an odd number of its edges cross the row to its left."""
    start, end = np.vstack(polygon), np.vstack([np.roll(ring, -1, axis=0) for ring in polygon])
    rows, row_of, sizes = np.unique(points[:, 1], return_inverse=True, return_counts=True)
    found = np.zeros(len(points), dtype=bool)
    for y, own in zip(rows, np.split(np.argsort(row_of, kind="stable"), np.cumsum(sizes)[:-1])):
        crosses = (start[:, 1] <= y) != (end[:, 1] <= y)
        (x0, y0), (x1, y1) = start[crosses].T, end[crosses].T
        found[own] = np.searchsorted(np.sort(x0 + (y - y0) / (y1 - y0) * (x1 - x0)), points[own, 0]) % 2 == 1
    return found
