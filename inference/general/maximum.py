"""The search for the maximum of any PyMC model's likelihood."""

import numpy as np

from recapture.inference.general.surface import StatementSurface
from recapture.inference.optimise import maximise_with_gradient
from recapture.inference.penalised_profile import MaximumLikelihood

_STARTS = 6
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
        best = -np.inf
        surface.recentre(origin[0])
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
