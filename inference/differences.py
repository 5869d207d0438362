"""Derivatives by finite differences. Each routine evaluates its function once, at all the points that it needs."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

# Takes points, shape (..., points, coordinates). Returns a value for each, shape (..., points), or a vector for each.
OfPoints = Callable[[np.ndarray], np.ndarray]


class Derivatives(NamedTuple):
    """The first derivatives of a function, and its second derivatives."""

    first: np.ndarray
    second: np.ndarray


def along(
    f: OfPoints, point: np.ndarray, moves: np.ndarray, value: np.ndarray | float = np.nan, extrapolate: bool = False
) -> Derivatives:
    """Differentiate f(point + t move) with respect to t at 0, for each move, by central differences of spacing 1.

    `point` has the shape (..., coordinates), and `moves` the shape (..., moves, coordinates). The results have the
    shape (..., moves), followed by any axes of f's own. The second derivatives need the `value` of f at the point,
    in a shape that broadcasts against them, and are NaN without it.

    The error is of the second order in the length of a move. With `extrapolate`, Richardson's rule combines the
    spacings 1 and 2, which doubles the cost and leaves an error of the fourth order.
    """
    multiples = (1, -1, 2, -2) if extrapolate else (1, -1)
    points = point[..., None, :] + np.concatenate([each * moves for each in multiples], axis=-2)
    forward, backward, *far = np.split(f(points), len(multiples), axis=point.ndim - 1)
    first, second = (forward - backward) / 2, (forward - value) + (backward - value)
    if extrapolate:
        first = (4 * first - (far[0] - far[1]) / 4) / 3
        second = (4 * second - ((far[0] - value) + (far[1] - value)) / 4) / 3
    return Derivatives(first, second)


def gradient_and_hessian(
    f: OfPoints,
    point: np.ndarray,
    value: np.ndarray,
    spacing: np.ndarray,
    pairs: np.ndarray | None = None,
    extrapolate: bool = False,
) -> Derivatives:
    """Return the gradient, shape (problems, coordinates), and the Hessian, from values of f alone.

    `point` has the shape (problems, coordinates). Its `value`, and the `spacing` of the differences, have the shape
    (problems,). `pairs`, shape (pairs, 2), lists the coordinates whose mixed derivatives are not known to be 0; by
    default they are all the pairs, and the cost grows as the square of the number of coordinates.
    """
    size = point.shape[1]
    i, j = (_all_pairs(size) if pairs is None else pairs).T
    unit = np.eye(size)
    moves = spacing[:, None, None] * np.vstack([unit, unit[i] + unit[j]])
    first, second = along(f, point, moves, value[:, None], extrapolate)
    second = second / spacing[:, None] ** 2
    hessian = second[:, :size, None] * unit
    # Along a pair of coordinates together, the second derivative is H[i, i] + 2 H[i, j] + H[j, j].
    hessian[:, i, j] = hessian[:, j, i] = (second[:, size:] - second[:, i] - second[:, j]) / 2
    return Derivatives(first[:, :size] / spacing[:, None], hessian)


@cache
def _all_pairs(size: int) -> np.ndarray:
    return np.column_stack(np.triu_indices(size, k=1))


class Sparsity(NamedTuple):
    """A way to find a Hessian that is mostly 0 from few differences, by moving several coordinates together.

    `move_of`, shape (coordinates,), numbers the move that each coordinate joins. `is_shown[j, i]` is true if the change
    in element i of the gradient, under the move of j, is due to j alone. Every element of the Hessian that may not be 0
    must be shown in one of its two orders.
    """

    move_of: np.ndarray
    is_shown: np.ndarray


def hessian_from_gradient(
    gradient: OfPoints, point: np.ndarray, spacing: np.ndarray, sparsity: Sparsity | None = None
) -> Derivatives:
    """Return the gradient and the Hessian, by differences of the gradient to one side.

    `point` and `spacing` have the shape (problems, coordinates). This takes half the evaluations of central
    differences, and its error of the first order does not matter to a step of Newton's method.
    """
    size = point.shape[1]
    move_of, is_shown = sparsity or (np.arange(size), np.ones((size, size), dtype=bool))
    moved = point[:, None] + spacing[:, None] * (np.arange(move_of.max(initial=-1) + 1)[:, None] == move_of)
    gradients = gradient(np.concatenate([point[:, None], moved], axis=1))
    hessian = np.where(is_shown, (gradients[:, 1 + move_of] - gradients[:, :1]) / spacing[..., None], 0.0)
    return Derivatives(gradients[:, 0], (hessian + hessian.swapaxes(1, 2)) / np.where(is_shown & is_shown.T, 2, 1))


def jacobian(function: Callable[[np.ndarray], np.ndarray], point: np.ndarray, spacing: float = 1e-4) -> np.ndarray:
    """Return the gradient of each result of a function that takes one point, shape (results, coordinates)."""

    def at_each(points: np.ndarray) -> np.ndarray:
        return np.array([np.ravel(function(each)) for each in points])

    steps = spacing * np.eye(len(point))
    return (at_each(point + steps) - at_each(point - steps)).T / (2 * spacing)
