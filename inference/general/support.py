"""Where a model's density is above 0: a possible start, and the range of each count."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from recapture.inference.general.graphs import Graphs
from recapture.inference.summaries import listing
from recapture.likelihoods.arrays import Array
from recapture.surveys.errors import InputError

LARGEST_COUNT = 1e13  # beyond this, the log of a factorial has lost its decimals
_DISTANCES = np.geomspace(0.05, 25, 60)  # from an impossible start; for a count, in its asinh
_MOST_ROUNDS = 20
_FRACTION = 2.0**-30
_RANDOM_DIRECTIONS = 20


class CountBounds(NamedTuple):
    """The least and the greatest possible value of each count, shape (counts,). No value is above `LARGEST_COUNT`."""

    lower: np.ndarray
    upper: np.ndarray


class Support:
    """The points at which all of some `terms`, by name, are finite.

    The counts fall into independent components, in that no element of a term depends on counts of two. `component`
    labels each count, and `rank` gives its place within its own. `component_of_term` labels each element of the terms,
    with -1 for one that depends on no count.
    """

    def __init__(self, graphs: Graphs, terms: Mapping[str, Array], example: np.ndarray) -> None:
        self._graphs, self.tape = graphs, graphs.tape(list(terms.values()), example)
        self._terms = self.tape.runner()
        self._term_names = np.repeat(list(terms), [int(np.prod(shape)) for shape in self.tape.shapes])
        self._counts = np.flatnonzero(graphs.is_count)
        self.component, self.component_of_term = self.tape.components(self._counts)
        in_order = np.argsort(self.component, kind="stable")
        self.rank = np.empty(len(self._counts), dtype=int)
        labels = self.component[in_order]
        self.rank[in_order] = np.arange(len(labels)) - np.searchsorted(labels, labels)

    def possible_start(self, point: np.ndarray) -> np.ndarray:
        """Return the point, or one near it, at which the density is above 0. Raise `InputError` if none is found.

        The usual fault is a population below the number caught. Each move that leaves fewer terms impossible is kept.
        """
        faults = self._faults(point).sum()
        for _ in range(_MOST_ROUNDS):
            before = faults
            for direction in self._directions():
                if not faults:
                    return point
                trials = self._moved(point, np.outer(_DISTANCES, direction))
                trial_faults = self._faults(trials).sum(axis=1)
                if trial_faults.min() < faults:
                    # A little beyond the first that serves, so as not to start on the very edge.
                    [best] = np.nonzero(trial_faults == trial_faults.min())
                    point, faults = trials[best[min(3, len(best) // 2)]], trial_faults.min()
            if faults == before:
                break
        if not faults:
            return point
        names = listing(self._term_names[self._faults(point)].tolist())
        raise InputError(
            f"the model gives {names} a probability of 0 at its start, and no better values were found. Check that the "
            "priors allow what the data show, such as an N no less than the number caught, or give an initval"
        )

    def _directions(self) -> Iterator[np.ndarray]:
        """Yield the moves to try: all the counts upwards, each variable either way, and then some at random."""
        yield self._graphs.is_count.astype(float)
        size = len(self._graphs.start)
        for unknown in self._graphs.unknowns:
            own = np.isin(np.arange(size), unknown.places).astype(float)
            yield from (own, -own)
        yield from np.random.default_rng(0).normal(size=(_RANDOM_DIRECTIONS, size))

    def _moved(self, point: np.ndarray, moves: np.ndarray) -> np.ndarray:
        counts = np.clip(np.round(np.sinh(np.arcsinh(point) + moves)), -LARGEST_COUNT, LARGEST_COUNT)
        return np.where(self._graphs.is_count, counts, point + moves)

    def _faults(self, points: np.ndarray) -> np.ndarray:
        return ~np.isfinite(self._terms(points))

    def bounds(self, points: np.ndarray, are_whole: bool = True) -> CountBounds:
        """Return the range of each count over these possible `points`, shape (points, coordinates).

        One count may bound another, as the marks do the population. So they are moved in turn until none moves further.
        Unless they `are_whole`, a least value may lie between two integers, as the likelihood's own formula allows.
        """
        lower = np.min(
            [self._extreme(each, -LARGEST_COUNT, 1.0 if are_whole else _FRACTION) for each in points], axis=0
        )
        if (lower == -LARGEST_COUNT).any():
            raise InputError("a whole-number variable of this model has no least value; give it one")
        return CountBounds(lower, np.max([self._extreme(each, LARGEST_COUNT, 1.0) for each in points], axis=0))

    def exceeding(self, bounds: CountBounds, points: np.ndarray) -> np.ndarray:
        """Return those of the possible `points` at which some count could lie beyond its bounds.

        That happens if its bound moves with a continuous variable, or against that of another count.
        """
        is_exceeding = np.zeros(len(points), dtype=bool)
        for i, point in enumerate(points):
            for rank in range(self.rank.max(initial=-1) + 1):
                own = self.rank == rank
                is_bounded = bounds.upper[own] < LARGEST_COUNT
                is_exceeding[i] |= self._is_possible(point, own, bounds.lower[own] - 1).any()
                is_exceeding[i] |= (self._is_possible(point, own, bounds.upper[own] + 1) & is_bounded).any()
        return points[is_exceeding]

    def _extreme(self, point: np.ndarray, end: float, step: float) -> np.ndarray:
        """Return the counts, each moved towards `end` by as many steps as it can. Those of one rank move together."""
        point, ranks = point.copy(), self.rank.max(initial=-1) + 1
        for _ in range(_MOST_ROUNDS if ranks > 1 else 1):
            before = point.copy()
            for rank in range(ranks):
                own = self.rank == rank
                beyond = np.full(own.sum(), end)
                inside = np.where(self._is_possible(point, own, beyond), end, point[self._counts[own]])
                while (np.abs(beyond - inside) > np.maximum(step, 1e-15 * np.abs(inside))).any():
                    middle = step * np.floor((inside + beyond) / 2 / step)
                    is_possible = self._is_possible(point, own, middle)
                    inside, beyond = np.where(is_possible, middle, inside), np.where(is_possible, beyond, middle)
                point[self._counts[own]] = inside
            if (point == before).all():
                break
        return point[self._counts]

    def _is_possible(self, point: np.ndarray, which: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Say whether each of some counts, all of different components, could take its new value at this point."""
        moved = point.copy()
        moved[self._counts[which]] = values
        return ~np.isin(self.component[which], self.component_of_term[self._faults(moved)])
