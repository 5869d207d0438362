"""A model's posterior as a smooth density for NUTS, in which every count keeps exactly its own distribution.

Each count k has a continuous partner x, with the joint density p(k) K(x - k). The kernel K is the cubic B-spline, which
integrates to 1 and is 0 beyond a distance of 2. So k is summed out over the four integers nearest to x, and is
afterwards picked from them by their weights. Counts that share a term are summed out together, so the cost is four to
the power of the size of the largest such component; different components are evaluated side by side.

NUTS moves in coordinates z: the continuous variables as PyMC transforms them, and then a logit of each x in its range.
"""

from collections.abc import Sequence
from functools import partial
from itertools import product

import numpy as np
from scipy import special

from recapture.inference.general import structure
from recapture.inference.general.graphs import Graphs
from recapture.inference.general.standardising import MOST_COORDINATES, Standardising
from recapture.inference.general.support import CountBounds, Support
from recapture.inference.sampling.nuts import Density, ValueAndGradient
from recapture.inference.sampling.stack import building_graphs, pt
from recapture.inference.tape.translation import Tape, split
from recapture.likelihoods.arrays import Array

MOST_TOGETHER = 3  # counts in a component, which then takes 64 evaluations
_OFFSETS = np.arange(-1.0, 3.0)[:, None]  # from the integer below x
_REACH = 2.0  # of the kernel
# This far above its least value a count is taken as continuous. Neighbouring integers then differ too little for
# their difference to give a gradient, and the error is of the order of one animal in a very wide posterior.
_CONTINUOUS_FROM = 1e5
_FEW_COORDINATES = 5  # in which random points can come upon a distant mode
_CANDIDATES, _SCALES = 100, (3.0, 10.0)
_MOST_FALL = 200.0  # of the log-density, from the start to where a chain begins


def in_range(z: Array, lower: np.ndarray, upper: np.ndarray) -> Array:
    """Return the value between two bounds at the coordinate z. Far below the upper bound, it is lower + exp(z)."""
    width = np.maximum(upper - lower, 1e-300)
    return lower + width * pt.sigmoid(z - np.log(width))


def coordinate_of(x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Return the coordinate at which `in_range` gives x."""
    return np.log(x - lower) - np.log1p(-(x - lower) / (upper - lower))


class Smoothed:
    """The `density` of the posterior over z, and the way back from z to points of the model.

    `terms` are those of the `support`, in its order. `start` is a possible point.
    """

    def __init__(
        self, graphs: Graphs, terms: Sequence[Array], support: Support, bounds: CountBounds, start: np.ndarray
    ) -> None:
        self._is_count, self._support = graphs.is_count, support
        self._combinations = np.array(list(product(range(len(_OFFSETS)), repeat=support.rank.max(initial=-1) + 1)))
        ends = bounds.lower - _REACH, bounds.upper + _REACH
        self._start = np.append(start[~self._is_count], coordinate_of(start[self._is_count], *ends))
        inputs = {each.value: each.places.shape for each in graphs.unknowns if not each.is_count}
        with building_graphs(), np.errstate(all="ignore"):
            if self._is_count.any():
                z = pt.dvector("z")
                inputs[z] = bounds.lower.shape
                outputs = self._summed_out(graphs, terms, z, bounds)
            else:
                outputs = [_end_to_end(terms).sum()]
            self._tape = Tape(inputs, outputs, example=self._start)
        self._runner = self._tape.runner()
        self._standardising = self._standardised(graphs)
        is_correlated = not (self._standardising and self._standardising.has_correlations)
        packed = None if self._standardising else self._runner.packed()
        self.density = Density(
            self._function, self._tape.size, len(self._start), self._chain_start, is_correlated, packed
        )

    def _standardised(self, graphs: Graphs) -> Standardising | None:
        """Return the map that takes the funnel out of any random effects, or None if there is no need or no way."""
        place_in_z = np.cumsum(~self._is_count) - 1
        scales = structure.scales(graphs.model, graphs.random_effects)
        places = [int(place_in_z[each.places]) for each in graphs.unknowns if each.variable in scales]
        if not places or not len(places) < len(self._start) <= MOST_COORDINATES:
            return None
        found = Standardising(self._runner, self._start, places)
        return found if found.is_usable else None

    def _function(self) -> ValueAndGradient:
        runner = self._tape.runner()
        return (
            partial(self._standardising.value_and_gradient, runner)
            if self._standardising
            else runner.value_and_gradient
        )

    def _summed_out(self, graphs: Graphs, terms: Sequence[Array], z: Array, bounds: CountBounds) -> list[Array]:
        """Return the log-density, the integers nearest to each x, and the log-weight of each combination of those.

        The integers have the shape (4, counts), and the weights the shape (combinations, components).
        """
        support, counts = self._support, np.arange(len(bounds.lower))
        lower, upper = bounds.lower - _REACH, bounds.upper + _REACH
        x, logit = in_range(z, lower, upper), z - np.log(upper - lower)
        log_jacobian = (z - 2 * pt.softplus(logit)).sum()

        below = pt.where(x - lower < _CONTINUOUS_FROM, pt.floor(x), x)
        nearest = below + _OFFSETS
        # An integer out of bounds gets no weight, and is also moved inside, so that the density there is a number.
        is_inside = (nearest >= bounds.lower) & (nearest <= bounds.upper)
        log_kernel = pt.where(is_inside, pt.log(_cubic_spline(x - below)), -np.inf)
        integers = pt.clip(nearest, bounds.lower, bounds.upper)

        by_component = _members(np.append(support.component_of_term, support.component))
        rows = []
        for combination in self._combinations:
            chosen = combination[support.rank], counts
            values = _end_to_end(graphs.at(integers[chosen], terms, only_counts=True))
            row = pt.concatenate([values, log_kernel[chosen], np.zeros(1)])[by_component].sum(axis=1)
            rows.append(pt.where(pt.isnan(row), -np.inf, row))
        table = pt.stack(rows)
        without_counts = values[np.flatnonzero(support.component_of_term < 0)].sum()
        return [pt.logsumexp(table, axis=0).sum() + without_counts + log_jacobian, integers, table]

    def _chain_start(self, rng: np.random.Generator) -> np.ndarray:
        """Return a random point near the start. It is drawn nearer until its density is not far below the start's.

        With few coordinates, the best of many distant points takes the start's place if its density is higher.
        """
        function, start = self._function(), 0 * self._start if self._standardising else self._start
        if len(start) <= _FEW_COORDINATES and not self._standardising:
            runner = self._tape.runner()  # chains may start in parallel
            distant = start + np.repeat(_SCALES, _CANDIDATES)[:, None] * rng.normal(size=(2 * _CANDIDATES, len(start)))
            sound = [each for each in distant if runner.keeps_digits(each, start)]
            start = max([start, *sound], key=lambda z: np.nan_to_num(function(z)[0], nan=-np.inf))
        jitter, at_start = rng.uniform(-1, 1, len(start)), function(start)[0]
        while not function(start + jitter)[0] > at_start - _MOST_FALL and np.abs(jitter).max() > 1e-12:
            jitter /= 2
        return start + jitter

    def points(self, z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return the model's points for the sampled coordinates, with each count picked from its nearest integers.

        Both have the shape (chains, draws, coordinates).
        """
        if self._standardising:
            z = np.apply_along_axis(self._standardising.original, -1, z)
        points, support = np.empty(z.shape), self._support
        points[..., ~self._is_count] = z[..., : (~self._is_count).sum()]
        for chain, own in enumerate(z) if self._is_count.any() else ():
            _, integers, table = split(self._runner(own), self._tape.shapes)
            below = special.softmax(table, axis=1).cumsum(axis=1)
            combination = (below[:, :-1] < rng.random((len(own), 1, table.shape[2]))).sum(axis=1)
            offset = self._combinations[combination[:, support.component], support.rank]
            points[chain][:, self._is_count] = np.round(np.take_along_axis(integers, offset[:, None], axis=1)[:, 0])
        return points


def _cubic_spline(f: Array) -> Array:
    """Return K(x - k) for the four nearest integers k, shape (4, counts), where f is x less the integer below it."""
    g = 1 - f
    return pt.stack([g * g * g, 4 - 3 * f * f * (1 + g), 4 - 3 * g * g * (1 + f), f * f * f]) / 6


def _end_to_end(terms: Sequence[Array]) -> Array:
    return pt.concatenate([pt.as_tensor(each).astype("float64").ravel() for each in terms])


def _members(labels: np.ndarray) -> np.ndarray:
    """Return the places with each label from 0, as the rows of a matrix. Short rows are padded with len(labels)."""
    groups = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    longest = max(map(len, groups))
    return np.array([np.pad(each, (0, longest - len(each)), constant_values=len(labels)) for each in groups])
