"""The maximum of a sum of concave terms, each a function of its own share of a fixed total."""

from functools import partial

import numpy as np

from recapture.inference import differences, newton
from recapture.inference.differences import Derivatives, OfPoints
from recapture.inference.newton import ByProblem

_MOST_STEPS = 30
_MULTIPLES = np.array([1, 0.3, 0.05])[:, None]  # of Newton's step, all tried at once
_LEAST_GAIN = 1e-7
_START_INSIDE = 1e-4  # of the room between the bounds
_SHORT_OF_BOUND = 0.1  # of the distance to a bound that may not be reached


def allocate(terms: ByProblem, total: np.ndarray, low: np.ndarray, high: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return each problem's greatest sum of `terms`, over the x with low <= x <= high that add up to its `total`.

    `terms` gives a term for each element of x. `total` has the shape (problems,), and the bounds broadcast to the shape
    (problems, elements). The first x is in proportion to `weights`, shape (elements,).

    Each step of Newton's method puts a parabola in place of each term. Only the total ties the terms together, so the
    best x under the parabolas needs just one Lagrange multiplier, which `_meet_total` finds exactly, even at bounds.
    """
    low, high = np.broadcast_arrays(low, high, total[:, None])[:2]

    def trial_points(problems: np.ndarray, x: np.ndarray, _: np.ndarray) -> np.ndarray:
        own_terms, least, most = partial(terms, problems), low[problems], high[problems]
        slope, curvature = _derivatives(own_terms, x, least, most)
        inverse_curvature = np.nan_to_num(-1 / curvature, nan=0.0)
        vertex = x + np.nan_to_num(slope * inverse_curvature, posinf=0.0, neginf=0.0)
        best = _meet_total(
            vertex, inverse_curvature, total[problems], _reachable(own_terms, x, least), _reachable(own_terms, x, most)
        )
        return x[:, None] + _MULTIPLES * (best - x)[:, None]

    room = high - low
    in_proportion = weights * (total / weights.sum())[:, None]
    start = _meet_total(in_proportion, weights * room, total, low + _START_INSIDE * room, high - _START_INSIDE * room)
    return newton.maximise(lambda *at: terms(*at).sum(axis=-1), trial_points, start, _LEAST_GAIN, _MOST_STEPS).value


def _derivatives(terms: OfPoints, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> Derivatives:
    """Differentiate each term with respect to its own element of x, by differences that stay inside the bounds."""
    to_nearer_bound = np.minimum(x - low, high - x)
    least_scale = 1e-3 * np.minimum(high - low, x + 1)  # for an element that is on its bound
    spacing = 1e-4 * np.maximum(to_nearer_bound, least_scale)
    centre = np.clip(x, low + 1.01 * spacing, high - 1.01 * spacing)
    # No term depends on another's element, so one move of them all serves every term.
    first, second = differences.along(terms, centre, spacing[:, None], value=terms(centre[:, None]))
    flattest = -0.1 / (x + 1) ** 2  # a straight term would have no vertex
    return Derivatives(first[:, 0] / spacing, np.minimum(second[:, 0] / spacing**2, flattest))


def _reachable(terms: OfPoints, x: np.ndarray, bound: np.ndarray) -> np.ndarray:
    """Return how far x may move towards a bound. One at which a term is impossible is approached, but not reached."""
    is_possible = np.isfinite(terms(bound[:, None]))[:, 0]
    return np.where(is_possible, bound, bound + _SHORT_OF_BOUND * (x - bound))


def _meet_total(
    unconstrained: np.ndarray, rates: np.ndarray, total: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Return x = clip(unconstrained + multiplier * rates, low, high), with the multiplier that makes x sum to `total`.

    `total` has the shape (problems,), and the other arguments and the result the shape (problems, elements).

    The sum is piecewise linear in the multiplier, with a corner wherever an element leaves its lower bound or meets its
    upper one. So sort the corners, find the last at which the sum is still short, and go on from it in a line.
    """
    rates = np.maximum(rates, 1e-12)
    corners = np.concatenate([(low - unconstrained) / rates, (high - unconstrained) / rates], axis=-1)
    slope_changes = np.concatenate([rates, -rates], axis=-1)
    order = corners.argsort(axis=-1)
    corners = np.take_along_axis(corners, order, -1)

    # Each piece between two corners has a slope, a rise, and a shortfall from the total at its start.
    slopes = np.take_along_axis(slope_changes, order, -1).cumsum(axis=-1)[..., :-1]
    rises = np.maximum(slopes, 0) * np.diff(corners)
    shortfalls = (total - low.sum(axis=-1))[..., None] - (rises.cumsum(axis=-1) - rises)

    piece = np.maximum((shortfalls > 0).sum(axis=-1, keepdims=True) - 1, 0)
    corner, shortfall, slope = (np.take_along_axis(part, piece, -1) for part in (corners, shortfalls, slopes))
    multiplier = corner + shortfall / np.maximum(slope, 1e-300)
    return np.clip(unconstrained + multiplier * rates, low, high)
