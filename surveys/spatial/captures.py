"""The detections of a spatial survey, with its traps. Places are in metres, and every index counts from 0."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from recapture.surveys.errors import InputError
from recapture.surveys.formulas.variables import Frame, as_values

MULTI, SINGLE, PROXIMITY, COUNT = DETECTORS = ("multi", "single", "proximity", "count")
HOLDING = (MULTI, SINGLE)  # these hold an animal until the occasion ends
MOST_TRAPS = 5000
MOST_TRAP_OCCASIONS = 5 * 10**6  # over all sessions


class Detections(NamedTuple):
    """So many detections (`count`) of an `animal` at a `trap` on an `occasion`. Each has the shape (detections,)."""

    animal: np.ndarray
    occasion: np.ndarray
    trap: np.ndarray
    count: np.ndarray  # type: ignore[assignment]

    @classmethod
    def tallied(cls, animal: np.ndarray, occasion: np.ndarray, trap: np.ndarray, count: np.ndarray | int = 1) -> Self:
        """Return the detections in order of animal, occasion and trap, with repeats added together."""
        shape = tuple(int(each.max(initial=0)) + 1 for each in (animal, occasion, trap))
        cells, cell_of = np.unique(np.ravel_multi_index((animal, occasion, trap), shape), return_inverse=True)
        counts = np.bincount(cell_of, np.broadcast_to(count, cell_of.shape), len(cells)).astype(np.int64)
        animal, occasion, trap = np.unravel_index(cells, shape)
        return cls(animal, occasion, trap, counts)

    def by_animal(self, animals: int) -> list[slice]:
        """Return the span of each animal's detections."""
        ends = np.searchsorted(self.animal, np.arange(animals + 1)).tolist()
        return list(map(slice, ends, ends[1:]))

    def first_at_each_trap(self) -> np.ndarray:
        """Return the index of the first detection of each animal at each trap that it visited."""
        return np.unique(self.animal * (self.trap.max(initial=0) + 1) + self.trap, return_index=True)[1]


@dataclass(frozen=True, eq=False)
class Traps:
    """The traps, with their `places`, shape (traps, 2), and `effort`, shape (sessions, occasions, traps).

    The effort is 0 where a trap was off, and beyond the end of a short session. If the places were given in degrees,
    `origin` has the longitude and latitude about which they were projected.
    """

    names: Sequence[str]
    places: np.ndarray
    effort: np.ndarray
    covariates: Frame = field(default_factory=dict)
    origin: Sequence[float] | None = None

    @cached_property
    def in_use(self) -> np.ndarray:
        """Whether each trap was on at any time in each session, shape (sessions, traps)."""
        return np.asarray(self.effort.any(axis=1))

    @cached_property
    def places_in_use(self) -> np.ndarray:
        """The different places at which a trap was ever on, shape (places, 2)."""
        return np.unique(self.places[self.effort.any(axis=(0, 1))], axis=0)

    @cached_property
    def spacing(self) -> float:
        """The median distance from a trap to the nearest other, or 0 if all are at one place."""
        from scipy.spatial import KDTree

        places = self.places_in_use
        return float(np.median(KDTree(places).query(places, 2)[0][:, 1])) if len(places) > 1 else 0.0


def check_size(sessions: int, occasions: int, traps: int) -> None:
    if traps > MOST_TRAPS:
        raise InputError(f"there are {traps:,} traps, and the limit is {MOST_TRAPS:,}; fit parts of the array apart")
    if (cells := sessions * occasions * traps) > MOST_TRAP_OCCASIONS:
        limit = f"the limit is {MOST_TRAP_OCCASIONS:,}; merge the occasions into weeks, or fit fewer sessions"
        raise InputError(f"sessions times occasions times traps is {cells:,}, and {limit}")


@dataclass(frozen=True, eq=False)
class SpatialCaptures:
    """The `detections` of some animals at the `traps`, in sessions that have these `lengths` in occasions.

    An animal that is seen in two sessions counts as two. Each has its `session`, the `last` occasion on which it could
    be detected, which is earlier if it died, and its `covariates`; all have the shape (animals,).
    """

    traps: Traps
    detections: Detections
    session: np.ndarray
    last: np.ndarray
    lengths: Sequence[int]
    session_labels: Sequence[str] = ("1",)
    covariates: Frame = field(default_factory=dict)
    dates: Sequence[str] = ()  # of each occasion, or "" where that is not known; they are not saved

    @property
    def animals(self) -> int:
        return len(self.session)

    @property
    def sessions(self) -> int:
        return len(self.lengths)

    @property
    def are_in_order(self) -> bool:
        """Whether the sessions' labels show their order in time, by a number that rises from each to the next."""
        found = [re.match(r"\D*(\d+)", label) for label in self.session_labels]
        numbers = [int(each[1]) for each in found if each]
        return self.sessions == 1 or (len(numbers) == self.sessions and bool((np.diff(numbers) > 0).all()))

    @property
    def by_session(self) -> np.ndarray:
        """The animals seen in each session."""
        return np.bincount(self.session, minlength=self.sessions)

    @cached_property
    def times_detected(self) -> np.ndarray:
        return np.bincount(self.detections.animal, self.detections.count, self.animals)

    @cached_property
    def centroids(self) -> np.ndarray:
        """The mean place of each animal's detections, shape (animals, 2)."""
        animal, _, trap, count = self.detections
        sums = [np.bincount(animal, count * each[trap], self.animals) for each in self.traps.places.T]
        return np.column_stack(sums) / self.times_detected[:, None]

    @cached_property
    def moves(self) -> int:
        """The number of places at which an animal was detected after its first, summed over the animals."""
        place = np.unique(self.traps.places, axis=0, return_inverse=True)[1].ravel()
        at_places = self.detections._replace(trap=place[self.detections.trap])
        return len(at_places.first_at_each_trap()) - self.animals

    @cached_property
    def spread(self) -> float:
        """The root of the pooled variance, along one axis, of each animal's places. It is a rough sigma."""
        animal, _, trap, count = self.detections
        squares = count @ ((self.traps.places[trap] - self.centroids[animal]) ** 2).sum(axis=1)
        return float(np.sqrt(squares / 2 / max(count.sum() - self.animals, 1)))

    def as_record(self) -> dict[str, object]:
        """Return the survey as plain data, for a saved file."""
        traps = self.traps
        of_traps = {name: getattr(traps, name) for name in ("names", "places", "effort", "covariates", "origin")}
        own = {name: getattr(self, name) for name in ("session", "last", "lengths", "session_labels", "covariates")}
        return {"trap_table": of_traps, **self.detections._asdict(), **own}

    @classmethod
    def of_record(cls, record: Mapping[str, Any]) -> Self:
        def frame(columns: Mapping[str, object]) -> Frame:
            return {name: as_values(values) for name, values in columns.items()}

        def whole(name: str) -> np.ndarray:
            return np.asarray(record[name], dtype=np.int64)

        given = record["trap_table"]
        places, effort = (np.asarray(given[name], dtype=float) for name in ("places", "effort"))
        return cls(
            Traps(given["names"], places, effort, frame(given["covariates"]), given["origin"]),
            Detections(*map(whole, Detections._fields)),
            whole("session"),
            whole("last"),
            record["lengths"],
            record["session_labels"],
            frame(record["covariates"]),
        )
