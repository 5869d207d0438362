"""The best way to split a fixed total among terms that are each concave in their own share."""

from collections.abc import Callable

import numpy as np

Terms = Callable[[np.ndarray], np.ndarray]

_MOST_STEPS = 30
_STRIDES = np.array([1, 0.3, 0.05, 0])  # shares of Newton's step, all tried at once; with 0, no problem loses height
_LEAST_GAIN = 1e-7
_START_INSIDE = 1e-4  # of the room between the bounds
_SHORT_OF_WALL = 0.1  # of the distance to a bound that may not be reached


def allocate(terms: Terms, total: np.ndarray, low: np.ndarray, high: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The maximum of `terms(x).sum(axis=-1)` with low <= x <= high and x summing to `total`, by Newton's method.

    Each step puts a parabola in place of each term. Only the total ties the terms together, so the best split among
    the parabolas needs just one Lagrange multiplier, which `_fill` finds exactly, bounds and all. The first split is
    in proportion to `weights`. Leading axes hold separate problems.
    """
    room = high - low
    in_proportion = weights * (total / weights.sum())[..., None]
    margin = _START_INSIDE * room
    x = _fill(in_proportion, weights * room, total, low + margin, high - margin)
    for _ in range(_MOST_STEPS):
        slope, bend = _slope_and_bend(terms, x, low, high)
        give = np.nan_to_num(1 / bend, nan=0.0)
        vertex = x + np.nan_to_num(slope * give, posinf=0.0, neginf=0.0)
        best = _fill(vertex, give, total, _reachable(terms, x, low), _reachable(terms, x, high))
        trials = x + np.multiply.outer(_STRIDES, best - x)
        gains = np.nan_to_num((terms(trials) - terms(x)).sum(axis=-1), nan=-np.inf)
        x = np.take_along_axis(trials, gains.argmax(axis=0)[None, ..., None], 0)[0]
        if not (gains > _LEAST_GAIN).any():
            break
    return terms(x).sum(axis=-1)


def _slope_and_bend(terms: Terms, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each term's first derivative and minus its second, by central differences that stay inside the bounds."""
    to_nearer_bound = np.minimum(x - low, high - x)
    least_scale = 1e-3 * np.minimum(high - low, x + 1)  # for a share that is on its bound
    h = 1e-4 * np.maximum(to_nearer_bound, least_scale)
    centre = np.clip(x, low + 1.01 * h, high - 1.01 * h)
    left, middle, right = terms(centre + np.multiply.outer([-1, 0, 1], h))
    least_bend = 0.1 / (x + 1) ** 2  # a straight term would have no vertex
    return (right - left) / (2 * h), np.maximum((2 * middle - left - right) / h**2, least_bend)


def _reachable(terms: Terms, x: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """How far x may move towards a bound. One at which a term is impossible may be approached, but not reached."""
    is_possible = np.isfinite(terms(np.full(x.shape, bound, dtype=float)))
    return np.where(is_possible, bound, bound + _SHORT_OF_WALL * (x - bound))


def _fill(wanted: np.ndarray, give: np.ndarray, total: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """clip(wanted + price * give, low, high) at the price that meets the total.

    The sum is piecewise linear in the price, with a corner wherever a share leaves its lower bound or meets its
    upper one. So sort the corners, find the last at which the sum is still short, and go on from it in a line.
    """
    give = np.maximum(give, 1e-12)
    corners = np.concatenate([(low - wanted) / give, (high - wanted) / give], axis=-1)
    slope_changes = np.concatenate([give, -give], axis=-1)
    order = corners.argsort(axis=-1)
    corners = np.take_along_axis(corners, order, -1)

    # One of each for every piece between two corners; the shortfall is that at its start.
    slopes = np.take_along_axis(slope_changes, order, -1).cumsum(axis=-1)[..., :-1]
    rises = np.maximum(slopes, 0) * np.diff(corners)
    shortfalls = (total - low.sum(axis=-1))[..., None] - (rises.cumsum(axis=-1) - rises)

    piece = np.maximum((shortfalls > 0).sum(axis=-1, keepdims=True) - 1, 0)
    corner, shortfall, slope = (np.take_along_axis(part, piece, -1) for part in (corners, shortfalls, slopes))
    price = corner + shortfall / np.maximum(slope, 1e-300)
    return np.clip(wanted + price * give, low, high)
