"""The search for the maximum of any PyMC model's likelihood."""

import numpy as np

from recapture.inference.general.surface import StatementSurface
from recapture.inference.optimise import maximise_with_gradient
from recapture.inference.penalised_profile import MaximumLikelihood

_STARTS = 6
_CANDIDATES = 600  # random points at each of the `_SCALES`, of which the best is a start too
_SCALES = (1.0, 3.0, 10.0)
_FEW_COORDINATES = 20  # with more, a distant random point is too poor a start to be worth its search
_LINES, _POINTS_ON_A_LINE = 4, 200
_LEAST_JUMP = 0.02  # of the log-likelihood
_MOST_ROUNDS = 8  # of searching and then rescaling
_SMALL = 1e-3  # a standard error below this is on another scale than the search for limits expects


def maximum_of(surface: StatementSurface) -> MaximumLikelihood[StatementSurface]:
    """Return the maximum that is found from the surface's start and from random points about it."""
    rng, origin = np.random.default_rng(0), np.zeros((1, surface.coordinates))

    def searched(starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return maximise_with_gradient(
            lambda _, w: surface.log_likelihood(w), lambda _, w: surface.gradient(w), starts, tolerance=1e-11
        )

    with np.errstate(all="ignore"):
        scales = _SCALES if surface.coordinates <= _FEW_COORDINATES else _SCALES[:1]
        best, far = -np.inf, [_best_about(surface, scale, rng) for scale in scales]
        # Coordinates are rescaled as the search goes on, so the far starts are searched first and kept as values.
        ends, reached = searched(np.array(far))
        reached = np.where([surface.keeps_digits(end) for end in ends], reached, -np.inf)
        surface.other_maxima = [(surface.values(end), float(value)) for end, value in zip(ends, reached)]
        [[near], [near_value]] = searched(origin)
        surface.other_maxima.append((surface.values(near), float(near_value)))
        is_higher = np.nanmax(reached) > near_value + _LEAST_JUMP
        surface.recentre(ends[np.nanargmax(reached)] if is_higher else origin[0])
        for round_ in range(_MOST_ROUNDS):
            points, values = searched(origin if round_ else _possible_about(surface, origin, rng))
            surface.recentre(points[values.argmax()])
            if values.max() < best + 1e-8:
                break
            best = values.max()
        # Searches that start apart along a ridge end apart, which shows that it is one.
        starts = surface.on_boundary(searched(_possible_about(surface, surface.off_boundary(origin), rng))[0])
        starts = np.vstack([surface.on_boundary(origin), starts])
        found = MaximumLikelihood(surface, starts)
        errors = found.unrestricted_errors
    # A quantity that is truly tiny has an error in proportion to it; one that has reached 0 has next to none.
    excess = np.abs(found.values - [each.origin for each in surface.quantities])
    is_tiny = (errors < _SMALL) & (errors > 1e-4 * excess) & (excess < _SMALL) & (excess > 1e-14)
    if not is_tiny.any():
        return found
    units = np.where(is_tiny, np.maximum(excess, errors), 1.0)
    surface.quantities = [each._replace(unit=unit) for each, unit in zip(surface.quantities, units)]
    return MaximumLikelihood(surface, starts)


def _possible_about(surface: StatementSurface, centre: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the centre and random points about it, each drawn nearer until the likelihood there is above 0."""
    moves = np.vstack([0 * centre, rng.normal(size=(_STARTS - 1, surface.coordinates))])
    for _ in range(30):
        moves[~np.isfinite(surface.log_likelihood(centre + moves))] /= 2
    return centre + moves


def _best_about(surface: StatementSurface, scale: float, rng: np.random.Generator) -> np.ndarray:
    """Return the most likely of many random points with this SD, or the origin if none of them is possible.

    Those near the origin are left out, since they would hide a distant maximum that is no higher.
    """
    points = rng.normal(0, scale, (_CANDIDATES, surface.coordinates))
    values = np.where(np.abs(points).max(axis=1) > scale / 3, surface.log_likelihood(points), -np.inf)
    best_first = points[[i for i in np.argsort(-values) if np.isfinite(values[i])]]
    return next(filter(surface.keeps_digits, best_first), np.zeros(surface.coordinates))


@np.errstate(all="ignore")
def has_steps(found: MaximumLikelihood[StatementSurface]) -> bool:
    """Say whether the likelihood jumps near its maximum, as at a change point or at the edge of a uniform.

    It is followed along a few lines. Without a jump, each change lies between those that the slopes at its ends imply.
    """
    surface, rng = found.surface, np.random.default_rng(0)
    directions = rng.normal(size=(_LINES, surface.coordinates))
    step = np.vstack([directions, -directions]) / np.sqrt(surface.coordinates) / _POINTS_ON_A_LINE
    points = found.point + np.arange(_POINTS_ON_A_LINE)[:, None, None] * step
    change, implied = np.diff(surface.log_likelihood(points), axis=0), (surface.gradient(points) * step).sum(axis=-1)
    excess = np.abs(change - (implied[1:] + implied[:-1]) / 2) - np.abs(implied[1:]) - np.abs(implied[:-1])
    is_at_edge = (change[0] == -np.inf) & (implied[0] > _LEAST_JUMP / _POINTS_ON_A_LINE)
    return bool(is_at_edge.any() or (np.isfinite(change) & (excess > _LEAST_JUMP)).any())


@np.errstate(all="ignore")
def without_slope(found: MaximumLikelihood[StatementSurface]) -> list[str]:
    """Return the quantities that change only in steps, such as a comparison, and so have no profile."""
    surface, every = found.surface, np.arange(len(found.place))
    points = surface.off_boundary(found.point[None]) + np.random.default_rng(0).normal(size=(3, surface.coordinates))
    gradients = surface.quantity_and_gradient(np.tile(points, (len(every), 1, 1)), every)[1]
    return [name for name, place in found.place.items() if not gradients[place].any()]
