"""The likelihood of any PyMC model as a surface to maximise: its priors are dropped, and its counts are continuous.

The coordinates z are PyMC's own transforms, and for a count the logit of its place in its range. A boundary is
therefore at infinity, where a search ends once it gains no more. The maximiser moves in w, which is z with the
untransformed coordinates turned and scaled to their own curvature, since a covariate may be in any unit.
"""

from collections.abc import Sequence

import numpy as np
from pytensor.graph.traversal import ancestors

from recapture.inference.general import labels
from recapture.inference.general.graphs import Graphs, substituted
from recapture.inference.general.smoothing import coordinate_of, in_range
from recapture.inference.general.support import Support
from recapture.inference.optimise import hessian_at, maximise_with_gradient
from recapture.inference.penalised_profile import Quantity, Surface
from recapture.inference.sampling.stack import building_graphs, pt
from recapture.inference.tape.translation import Tape, split

_INFINITE_BEYOND = 1e6  # times the size of the data
_FAR = 35.0  # a transformed coordinate so far from 0 has reached its bound to the last digits
_NEAR_BOUNDARY = 6.0
_NO_GRADIENT = 1e-4
_PROBES = 24  # random corners, at which the range of each quantity is sought
_LEAST_CURVATURE = 1e-9  # relative; a direction with less is flat, and is not stretched


class StatementSurface(Surface):
    """The log-likelihood, over the unknowns on which it depends, and each quantity that depends on those alone.

    `start` is a possible point of the model. `rows` names the quantities' elements, by variable.
    """

    def __init__(self, graphs: Graphs, start: np.ndarray) -> None:
        used = set(ancestors(graphs.likelihood.values()))
        self.unknowns = [each for each in graphs.unknowns if each.value in used]
        lacking = {*graphs.inputs, *(each.count for each in graphs.summed_out)} - used
        named = {
            name: graph
            for name, graph in graphs.quantities.items()
            if not lacking & (sources := set(ancestors([graph]))) and sources & used & set(graphs.inputs)
        }
        places = np.concatenate([each.places.ravel() for each in self.unknowns])
        self._is_count = graphs.is_count[places]
        is_transformed = [
            bool(graphs.model.rvs_to_transforms[each.variable]) or each.is_count for each in self.unknowns
        ]
        self._is_transformed = np.repeat(is_transformed, [each.places.size for each in self.unknowns])

        # A prior's own range is left aside, but not that which the statement sets for a count.
        self._data_size = max(1.0, *(float(np.abs(each).sum()) for each in graphs.observed.values()))
        lower, upper = np.zeros((2, len(start)))
        if graphs.is_count.any():
            terms = {**graphs.likelihood, **graphs.ranges, **_latent_counts(graphs)}
            lower[graphs.is_count], upper[graphs.is_count] = Support(graphs, terms, start).bounds(
                start[None], are_whole=False
            )
        upper = np.minimum(upper, 10 * _INFINITE_BEYOND * np.maximum(lower, self._data_size))
        lower, upper = lower[places], upper[places]
        with np.errstate(all="ignore"):
            inside = np.clip(
                start[places], lower + (upper - lower).clip(0, 1) / 2, upper - (upper - lower).clip(0, 1) / 2
            )
            self._centre = np.where(self._is_count, np.nan_to_num(coordinate_of(inside, lower, upper)), start[places])
        self._axes = np.eye(len(places))

        with building_graphs(), np.errstate(all="ignore"):
            z = pt.dvector("z")
            values = {}
            shapes = [each.places.shape for each in self.unknowns]
            for each, own, *ends in zip(self.unknowns, *(split(flat, shapes) for flat in (z, lower, upper))):
                values[each.value] = in_range(own, *ends) if each.is_count else own
            total = sum(pt.as_tensor(term).sum() for term in graphs.likelihood.values())
            total, *quantities = substituted([total, *named.values()], values)
            self.tape = Tape({z: (len(places),)}, [total], example=self._centre)
            of_quantities = Tape({z: (len(places),)}, quantities, example=self._centre)
        self._likelihood, self._quantities = self.tape.runner(), of_quantities.runner()
        self.rows = labels.rows_of(graphs.model, dict(zip(named, of_quantities.shapes)))
        self.quantities = self._with_ranges([name for own in self.rows.values() for name in own])
        self._has_upper_bound = self._upper_bounds()
        # The quantities and the log-likelihood where each search from afar ended.
        self.other_maxima: list[tuple[np.ndarray, float]] = []

    @property
    def coordinates(self) -> int:
        return len(self._centre)

    def _z(self, w: np.ndarray) -> np.ndarray:
        return self._centre + w @ self._axes

    def log_likelihood(self, w: np.ndarray) -> np.ndarray:
        return self._likelihood(self._z(w))[..., 0]

    def keeps_digits(self, w: np.ndarray) -> bool:
        """Say whether the log-likelihood at one point, which may be far from the origin, can be trusted."""
        return self._likelihood.keeps_digits(self._z(w), self._centre)

    def gradient(self, w: np.ndarray) -> np.ndarray:
        return self._likelihood.gradients(self._z(w))[1] @ self._axes.T

    def values(self, w: np.ndarray) -> np.ndarray:
        return self._quantities(self._z(w))

    def quantity_and_gradient(self, w: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, gradients = self._quantities.gradients(self._z(w), which[:, None])
        return values, gradients @ self._axes.T

    def off_boundary(self, w: np.ndarray) -> np.ndarray:
        z = self._z(w)
        moved = w + np.where(self._is_on_boundary(w), np.sign(z) * _NEAR_BOUNDARY - z, 0.0)
        return np.where(np.isfinite(self.log_likelihood(moved))[:, None], moved, w)

    def on_boundary(self, w: np.ndarray) -> np.ndarray:
        """Return the points, with each coordinate that has all but reached its bound put right on it."""
        z = self._z(w)
        moved = w + np.where(self._is_on_boundary(w), np.sign(z) * _FAR - z, 0.0)
        return np.where((self.log_likelihood(moved) > self.log_likelihood(w) - 1e-9)[:, None], moved, w)

    def _is_on_boundary(self, w: np.ndarray) -> np.ndarray:
        """Say which coordinates are so near a bound that the likelihood no longer changes with them.

        A parameter that is merely tiny still has a gradient one unit further out.
        """
        z = self._z(w)
        is_far = self._is_transformed & ((z < -_NEAR_BOUNDARY) | (z > _NEAR_BOUNDARY) & self._has_upper_bound)
        if not is_far.any():
            return is_far
        point, coordinate = np.nonzero(is_far)
        further = w[point] + np.eye(self.coordinates)[coordinate] * np.sign(z[point, coordinate])[:, None]
        is_far[point, coordinate] = np.abs(self.gradient(further)[np.arange(len(point)), coordinate]) < _NO_GRADIENT
        return is_far

    def recentre(self, w: np.ndarray) -> None:
        """Put the origin of w at this point, and scale the untransformed coordinates to the curvature there."""
        self._centre, free = self._z(w), np.flatnonzero(~self._is_transformed)
        if not len(free):
            return
        block = np.ix_(free, free)
        information = -hessian_at(self.gradient, np.zeros(self.coordinates), wider=1000)[block]
        # No axis is stretched beyond the size of the coordinates, since a maximum at infinity has no curvature.
        longest = np.maximum(np.abs(self._centre[free]).max(), 1) / np.abs(self._axes[block]).max(axis=1)
        scale = np.minimum(np.abs(information.diagonal()) ** -0.5, longest)
        curvature, axes = np.linalg.eigh(scale[:, None] * information * scale)
        is_correlated = (curvature > _LEAST_CURVATURE) & (curvature < 1) & (scale < longest).all()
        stretch = np.where(is_correlated, np.abs(curvature) ** -0.5, 1.0)
        self._axes[block] = (stretch[:, None] * axes.T * scale) @ self._axes[block]

    def _upper_bounds(self) -> np.ndarray:
        """Say for each coordinate whether the quantities stay of a moderate size as it rises without limit."""
        raised = self._centre + np.diag(_FAR - self._centre)
        infinite_beyond = np.array([each.infinite_beyond for each in self.quantities])
        return (np.abs(self._quantities(raised)) < infinite_beyond).all(axis=1)

    def _with_ranges(self, names: Sequence[str]) -> list[Quantity]:
        """Return the quantities, each with the range that it takes at the corners of the coordinates.

        An extreme counts as a bound only if it stays the same at corners that lie further out.
        """
        rng, ones = np.random.default_rng(0), np.ones((1, self.coordinates))
        corners = np.vstack([ones, -ones, rng.choice([-1.0, 1.0], (_PROBES, self.coordinates))])
        probes = self._centre + rng.normal(size=(_PROBES, self.coordinates))
        inner = self._quantities(probes)
        near, far = (np.vstack([inner, self._quantities(reach * corners)]) for reach in (_FAR, 2 * _FAR))
        at_least_counts = self._quantities(np.where(self._is_count, 0.0, self._centre))
        found = []
        for i, name in enumerate(names):
            infinite_beyond = _INFINITE_BEYOND * max(self._data_size, abs(np.nan_to_num(at_least_counts[i], posinf=0)))
            ends = []
            for extreme, unbounded in ((np.nanmin, -np.inf), (np.nanmax, np.inf)):
                end = extreme(far[:, i])
                is_settled = bool(np.isclose(extreme(near[:, i]), end, rtol=1e-9))
                if end == extreme(inner[:, i]):  # as a square has its least value, away from any corner
                    end, is_settled = self._turning_value(i, probes[inner[:, i] == end][0], np.sign(unbounded)), True
                ends.append(round(float(end), 12) if is_settled and abs(end) < infinite_beyond else unbounded)
            found.append(Quantity(name, ends[0], ends[1], 0.1, infinite_beyond))
        return found

    def _turning_value(self, place: int, z: np.ndarray, sign: float) -> float:
        """Return a quantity's greatest value near the coordinates z if the `sign` is 1, or its least if that is -1."""
        found = maximise_with_gradient(
            lambda _, z: sign * self._quantities(z)[..., place],
            lambda _, z: sign * self._quantities.gradients(z, np.array(place))[1],
            z[None],
            tolerance=1e-14,
        )
        return sign * float(found.value[0])


def _latent_counts(graphs: Graphs) -> dict[str, object]:
    """Return a term for each count that has none of our priors, which keeps it from falling below 0."""
    others = [each for each in graphs.unknowns if each.is_count and each.variable.name not in graphs.ranges]
    return {f"{each.variable.name} >= 0": pt.where(each.value >= 0, 0.0, -np.inf) for each in others}
