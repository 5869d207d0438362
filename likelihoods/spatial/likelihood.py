"""The two parts of the spatial likelihood, I for each animal and Lambda for each stratum, and their gradient."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from recapture.likelihoods.spatial import hazard_sums, kernel
from recapture.likelihoods.spatial.hazard_sums import HazardSums
from recapture.likelihoods.spatial.kernel import CellRows, Curves, Gradients
from recapture.likelihoods.spatial.trapping import SeenAnimals, SpatialValues, StateSpace, Trapping
from recapture.surveys.errors import InputError
from recapture.surveys.spatial.captures import Detections

MOST_FIELD_CELLS = 2 * 10**7  # fields times cells; a gradient then takes about 500 MB
_NO_GRADIENT = Gradients(np.zeros(0), np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0)))


@dataclass(frozen=True, eq=False)
class SpatialLikelihood:
    """The likelihood of some animals' detections. Call `at` to evaluate it. The strata are `SeenAnimals.strata`."""

    trapping: Trapping
    animals: SeenAnimals
    sums: HazardSums
    space: StateSpace

    @classmethod
    def of(cls, trapping: Trapping, animals: SeenAnimals, detections: Detections, space: StateSpace) -> Self:
        found = cls(trapping, animals, hazard_sums.listed(trapping, animals, detections), space)
        if (cells := found.sums.fields * len(space.places)) > MOST_FIELD_CELLS:
            raise InputError(
                f"this needs {cells:,} sums of hazards, one for each cell and each different animal or occasion, and "
                f"the limit is {MOST_FIELD_CELLS:,}; round the covariates, merge occasions, or use larger cells"
            )
        return found

    def over(self, space: StateSpace) -> Self:
        """Return the likelihood of the same data, summed over other cells."""
        return replace(self, space=space)

    @cached_property
    def strata(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.animals.strata(self.trapping)

    @cached_property
    def order(self) -> np.ndarray:
        """The cells of the space in the order of the `rows`."""
        return np.lexsort(self.space.places.T)

    @cached_property
    def rows(self) -> CellRows:
        x, y = np.ascontiguousarray(self.space.places[self.order].T, dtype=float)
        (row_y, starts), (column_x, column) = np.unique(y, return_index=True), np.unique(x, return_inverse=True)
        return CellRows(x, y, float(self.space.spacing), row_y, np.append(starts, len(y)), column_x, column)

    @cached_property
    def ordered_space(self) -> StateSpace:
        space = self.space
        density_of = np.broadcast_to(space.density_of, space.area.shape)
        area, density_of = (np.ascontiguousarray(each[:, self.order]) for each in (space.area, density_of))
        return StateSpace(space.places[self.order], space.spacing, area, density_of)

    def at(self, values: SpatialValues) -> "Evaluation":
        return Evaluation(self, values)


class WithGradient(NamedTuple):
    """The log of each animal's I, and a `gradient` with respect to the logs of the values.

    `by_cell` is the same with respect to the log of each cell's density, shape (sessions, cells).
    """

    log_histories: np.ndarray
    gradient: SpatialValues
    by_cell: np.ndarray


class Evaluation:
    """A likelihood at one set of values. Each part is worked out when it is first wanted."""

    def __init__(self, likelihood: SpatialLikelihood, values: SpatialValues) -> None:
        self._likelihood, self._values = likelihood, SpatialValues(*(np.array(each, float) for each in values))
        sums, rows = likelihood.sums, likelihood.rows
        self._curves = Curves(self._values.capture, self._values.sigma, *likelihood.trapping.curve)
        self._expected = likelihood.ordered_space.expected(self._values.density)
        self._fields = np.zeros((sums.fields, len(rows.x)))
        kernel.over_fields(rows, sums.settings, sums.field_terms, self._curves, self._fields, False, _NO_GRADIENT)

    @cached_property
    def _seen_by_cell(self) -> np.ndarray:
        """The animals expected to be seen from each cell, shape (strata, cells)."""
        return self._expected[self._likelihood.strata[1]] * -np.expm1(-self._fields[self._likelihood.sums.never_caught])

    @property
    def expected_seen(self) -> np.ndarray:
        """Lambda, shape (strata,)."""
        return self._seen_by_cell.sum(axis=1)

    @cached_property
    def log_histories(self) -> np.ndarray:
        """The log of I, shape (animals,)."""
        return self._over_animals(np.zeros(0), _NO_GRADIENT)

    def _over_animals(self, weights: np.ndarray, into: Gradients) -> np.ndarray:
        rows, sums = self._likelihood.rows, self._likelihood.sums
        with np.errstate(divide="ignore"):
            log_expected = np.log(self._expected)
        given = sums.settings, sums.own_sums, sums.histories, self._curves, self._fields, log_expected
        return kernel.over_animals(kernel.Survey(rows, *given), weights, into)

    def with_gradient(self, of_animals: np.ndarray | None, of_strata: np.ndarray) -> WithGradient:
        """Differentiate the sum of each log I and each Lambda, with these weights. None leaves out the animals."""
        likelihood, values, sums = self._likelihood, self._values, self._likelihood.sums
        into = Gradients(*map(np.zeros_like, (values.capture, values.sigma, self._fields, self._expected)))
        found = np.zeros(0) if of_animals is None else self._over_animals(np.array(of_animals, dtype=float), into)
        for session, field, weight, seen in zip(likelihood.strata[1], sums.never_caught, of_strata, self._seen_by_cell):
            into.expected[session] += weight * seen
            into.fields[field] += weight * (self._expected[session] - seen)
        kernel.over_fields(likelihood.rows, sums.settings, sums.field_terms, self._curves, self._fields, True, into)
        density = np.bincount(likelihood.ordered_space.density_of.ravel(), into.expected.ravel(), len(values.density))
        by_cell = np.empty_like(into.expected)
        by_cell[:, likelihood.order] = into.expected
        return WithGradient(found, SpatialValues(into.capture, into.sigma, density), by_cell)
