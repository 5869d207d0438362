"""Three maximisers, each of which solves many problems at once.

| The objective                            | Maximiser                   |
|------------------------------------------|-----------------------------|
| One coordinate, within a range           | `maximise_on_grid`          |
| A few coordinates                        | `maximise_without_gradient` |
| Many coordinates, and a known gradient   | `maximise_with_gradient`    |

The last two choose the steps for the iteration in `newton.py`. They want unbounded coordinates on a unit scale.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from recapture.inference import differences, newton
from recapture.inference.differences import Derivatives, OfPoints
from recapture.inference.newton import ByProblem, Maxima, nan_as_impossible
from recapture.likelihoods.arrays import clip

# Takes the value that each problem holds fixed, shape (problems, 1), and points, shape (problems, points, coordinates).
Objective = Callable[[np.ndarray, np.ndarray], np.ndarray]

_LONGEST_STEP = 2.0  # along each principal axis of the Hessian

_GRID_POINTS = 13  # each round keeps 2 of the 12 gaps between them
_GRID_ROUNDS = 10  # which leaves about 1e-8 of the range

# Without a gradient.
_MOST_PLAIN_STEPS = 80
_PLAIN_MULTIPLES = np.array([1, 2.5, 6, 0.4, 0.1, 0.01, 1e-4])  # of Newton's step, all tried at once
_SPACING = 5e-4  # of the differences. It shrinks where they reach an impossible point
_SPACING_SHRINKS_BY = 30
_LEAST_SPACING = 1e-8
_NUMBERS_AT_ONCE = 400_000

# With a gradient. Each pair of a damping and a multiple is tried at every step.
_MOST_DAMPED_STEPS = 150
_DAMPINGS = np.array([0.01, 0.01, 0.01, 0.2, 1, 5, 50, 1e3, 1e5])  # times the length of the gradient
_DAMPED_MULTIPLES = np.array([1, 2.5, 0.4, 1, 1, 1, 1, 1, 1])
_STEPS_OFF_A_SADDLE = np.array([0.3, -0.3, 0.02, -0.02])  # along the most convex axis, where the gradient is no guide
_GRADIENT_SPACING = 1e-6
_LARGEST_GRADIENT = 1e50  # a larger one would overflow the search for eigenvalues, so it counts as undefined
_HESSIAN_ELEMENTS_AT_ONCE = 100_000


class MaximaWithHessian(NamedTuple):
    """The maximum of each problem, with the `hessian` of its last step, shape (problems, coordinates, coordinates)."""

    point: np.ndarray
    value: np.ndarray
    hessian: np.ndarray


def maximise_on_grid(f: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray) -> Maxima:
    """Maximise unimodal functions of one variable, each between its `low` and `high`. `f` gets a last axis of points.

    Each round lays an even grid, and narrows the range to the neighbours of its highest point. That needs no
    derivative, and finds a maximum at an end of the range as well as one inside it. The results are shaped as `low`
    and `high` are.
    """
    low, high = np.broadcast_arrays(low, high)
    for _ in range(_GRID_ROUNDS):
        x = low[..., None] + (high - low)[..., None] * np.linspace(0, 1, _GRID_POINTS)
        values = nan_as_impossible(f(x))
        best = values.argmax(axis=-1)[..., None]
        best_and_neighbours = clip(best + np.arange(-1, 2), 0, _GRID_POINTS - 1)
        low, point, high = np.moveaxis(np.take_along_axis(x, best_and_neighbours, -1), -1, 0)
    return Maxima(point, values.max(axis=-1))


def maximise_without_gradient(
    f: Objective, fixed: np.ndarray, starts: np.ndarray, keep: int = 1, tolerance: float = 1e-10
) -> MaximaWithHessian:
    """Maximise `f` for each of the `fixed` values, by Newton's method with derivatives from differences.

    `starts` has the shape (problems, starts, coordinates). Each problem is searched from its best `keep` starts.
    """
    start_values = nan_as_impossible(f(fixed[:, None], starts))
    kept = np.argsort(-start_values, axis=1)[:, :keep]
    # Each start that is kept becomes a problem of its own.
    points = np.take_along_axis(starts, kept[..., None], 1).reshape(-1, starts.shape[-1])
    values = np.take_along_axis(start_values, kept, 1).ravel()
    search = _SearchByDifferences(f, np.repeat(fixed, keep), starts.shape[-1])
    found = newton.maximise(
        search.objective, search.trial_points, points, tolerance, _MOST_PLAIN_STEPS, start_values=values
    )
    best = found.value.reshape(-1, keep).argmax(axis=1) + keep * np.arange(len(fixed))
    return MaximaWithHessian(found.point[best], found.value[best], search.hessian[best])


class _SearchByDifferences:
    """The steps of `maximise_without_gradient`. Each problem keeps its latest Hessian, and its own spacing."""

    def __init__(self, f: Objective, fixed: np.ndarray, coordinates: int) -> None:
        self._f, self._fixed = f, fixed
        self._spacing = np.full(len(fixed), _SPACING)
        self.hessian = np.tile(-np.eye(coordinates), (len(fixed), 1, 1))

    def objective(self, problems: np.ndarray, points: np.ndarray) -> np.ndarray:
        return nan_as_impossible(self._f(self._fixed[problems, None], points))

    def trial_points(self, problems: np.ndarray, point: np.ndarray, value: np.ndarray) -> np.ndarray:
        """Return multiples of Newton's step. A problem too near an impossible point for any difference stays put."""
        gradient, waiting = np.zeros_like(point), np.arange(len(problems))
        while len(waiting):
            own = problems[waiting]
            first, second = differences.gradient_and_hessian(
                partial(self.objective, own), point[waiting], value[waiting], self._spacing[own]
            )
            is_finite = np.isfinite(second).all(axis=(1, 2))
            gradient[waiting[is_finite]], self.hessian[own[is_finite]] = first[is_finite], second[is_finite]
            self._spacing[own[~is_finite]] /= _SPACING_SHRINKS_BY
            waiting = waiting[~is_finite & (self._spacing[own] > _LEAST_SPACING)]
        step = _bounded_step(gradient, self.hessian[problems])
        return point[:, None] + _PLAIN_MULTIPLES[:, None] * step[:, None]


def _bounded_step(gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    """Return Newton's step along each principal axis, except that a flat or convex axis gets a bounded step upwards."""
    curvature, axes = np.linalg.eigh(hessian)
    gradient_along = np.einsum("pij,pi->pj", axes, gradient)
    least_curvature = np.abs(gradient_along) / _LONGEST_STEP + 1e-12  # never 0
    step_along = gradient_along / np.maximum(np.abs(curvature), least_curvature)
    return np.einsum("pij,pj->pi", axes, step_along)


def in_pieces(f: Objective, width: int) -> Objective:
    """Return the same function, evaluated a piece at a time, since each point needs `width` numbers of memory."""
    points = max(_NUMBERS_AT_ONCE // width, 1)

    def pieces(fixed: np.ndarray, z: np.ndarray) -> np.ndarray:
        result = np.empty(z.shape[:2])
        rows = max(points // z.shape[1], 1)
        for i in range(0, len(z), rows):
            for j in range(0, z.shape[1], points):
                result[i : i + rows, j : j + points] = f(fixed[i : i + rows], z[i : i + rows, j : j + points])
        return result

    return pieces


def maximise_with_gradient(
    f: ByProblem,
    gradient: ByProblem,
    starts: np.ndarray,
    tolerance: float,
    sparsity: differences.Sparsity | None = None,
) -> Maxima:
    """Maximise `f` from one start for each problem, shape (problems, coordinates).

    The Hessian comes from differences of the gradient. The steps are damped as in Levenberg's method, so that a flat
    ridge or a saddle does no harm.
    """

    def trial_points(problems: np.ndarray, point: np.ndarray, _: np.ndarray) -> np.ndarray:
        derivatives = _derivatives(partial(gradient, problems), point, _GRADIENT_SPACING, sparsity)
        return point[:, None] + _damped_steps(*derivatives)

    batches = min(len(starts), 1 + starts.size * starts.shape[1] // _HESSIAN_ELEMENTS_AT_ONCE)
    return newton.maximise(f, trial_points, starts, tolerance, _MOST_DAMPED_STEPS, batches=batches)


def hessian_at(
    gradient: OfPoints, point: np.ndarray, wider: float = 1.0, sparsity: differences.Sparsity | None = None
) -> np.ndarray:
    """Return the Hessian at one point, by central differences. A gradient with few digits needs them `wider`."""
    spacings = wider * _GRADIENT_SPACING * np.array([1, -1])
    return np.mean([_derivatives(gradient, point[None], each, sparsity).second[0] for each in spacings], axis=0)


def _derivatives(
    gradient: OfPoints, point: np.ndarray, spacing: float, sparsity: differences.Sparsity | None
) -> Derivatives:
    """Return the gradient and the Hessian. The spacing is less near 0, where a coordinate may meet its boundary."""

    def finite_gradient(points: np.ndarray) -> np.ndarray:
        found = gradient(points)
        return np.where(np.abs(found) < _LARGEST_GRADIENT, found, 0.0)

    return differences.hessian_from_gradient(finite_gradient, point, spacing * clip(np.abs(point), 0.01, 1), sparsity)


def _damped_steps(gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    """Return the steps that are worth trying, shape (problems, trials, coordinates)."""
    curvature, axes = np.linalg.eigh(hessian)
    gradient_along = np.einsum("pij,pi->pj", axes, gradient)[:, None]
    damping = _DAMPINGS[:, None] * np.linalg.norm(gradient, axis=1)[:, None, None] + 1e-9
    steps_along = _DAMPED_MULTIPLES[:, None] * gradient_along / (np.abs(curvature)[:, None] + damping)
    steps = clip(steps_along, -_LONGEST_STEP, _LONGEST_STEP) @ axes.swapaxes(1, 2)
    most_convex_axis = axes[:, :, -1] * (curvature[:, -1:] > 0)
    return np.concatenate([steps, _STEPS_OFF_A_SADDLE[:, None] * most_convex_axis[:, None]], axis=1)
