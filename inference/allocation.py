"""The best way to split a fixed total among terms that are each concave in their own share."""

from collections.abc import Callable

import numpy as np


def allocate(
    terms: Callable[[np.ndarray], np.ndarray], total: np.ndarray, low: np.ndarray, high: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The maximum of `terms(x).sum(axis=-1)` with low <= x <= high and x summing to `total`, by Newton's method."""
    room = high - low
    x = _fill(
        weights * (total / weights.sum())[..., None], weights * room, total, low + 1e-4 * room, high - 1e-4 * room
    )
    for _ in range(30):
        here = terms(x)
        h = 1e-4 * np.maximum(np.minimum(x - low, high - x), 1e-3 * np.minimum(room, x + 1))
        centre = np.clip(x, low + 1.01 * h, high - 1.01 * h)
        left, middle, right = terms(centre + np.multiply.outer([-1, 0, 1], h))
        slope = (right - left) / (2 * h)
        bend = np.maximum((2 * middle - left - right) / h**2, 0.1 / (x + 1) ** 2)
        give = np.nan_to_num(1 / bend, nan=0.0)
        # A bound at which a term is impossible may be approached, but not reached.
        floor, ceiling = (np.where(np.isfinite(terms(b + 0 * x)), b, b + 0.1 * (x - b)) for b in (low, high))
        best = _fill(x + np.nan_to_num(slope * give, posinf=0.0, neginf=0.0), give, total, floor, ceiling)
        trials = x + np.multiply.outer([1, 0.3, 0.05, 0], best - x)
        gains = np.nan_to_num((terms(trials) - here).sum(axis=-1), nan=-np.inf)
        x = np.take_along_axis(trials, gains.argmax(axis=0)[None, ..., None], 0)[0]
        if not (gains.max(axis=0) > 1e-7).any():
            break
    return terms(x).sum(axis=-1)


def _fill(wanted: np.ndarray, give: np.ndarray, total: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """clip(wanted + price * give, low, high) at the price that meets the total. The sum is piecewise linear in it."""
    give = np.maximum(give, 1e-12)
    low, high = low + 0 * wanted, high + 0 * wanted
    corners = np.concatenate([(low - wanted) / give, (high - wanted) / give], axis=-1)
    order = corners.argsort(axis=-1)
    corners = np.take_along_axis(corners, order, -1)
    slope = np.take_along_axis(np.concatenate([give, -give], axis=-1), order, -1).cumsum(axis=-1)[..., :-1]
    rise = np.maximum(slope, 0) * np.diff(corners)
    short = (total - low.sum(axis=-1))[..., None] - (rise.cumsum(axis=-1) - rise)
    piece = np.maximum((short > 0).sum(axis=-1, keepdims=True) - 1, 0)
    corner, short, slope = (np.take_along_axis(part, piece, -1) for part in (corners, short, slope))
    return np.clip(wanted + (corner + short / np.maximum(slope, 1e-300)) * give, low, high)
