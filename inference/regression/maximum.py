"""The maximum of a model with formulas, and which of its quantities the data leave undetermined."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from recapture.inference import differences
from recapture.inference.optimise import maximise_with_gradient
from recapture.inference.penalised_profile import MaximumLikelihood
from recapture.inference.regression.surface import FormulaSurface

FormulaMaximum = MaximumLikelihood[FormulaSurface]
S = TypeVar("S", bound=FormulaSurface)

_STARTS = 4
_SMALL = 1e6  # coordinates times the size of the tape, below which several starts cost under a second
_RIDGE_PENALTY = 0.02  # on the square of each coordinate, which holds a logit that would be infinite to about 5
_ALONG_A_RIDGE = 1e-2  # the share of a quantity's gradient that must lie in the flat directions
_LEAST_SINGULAR_VALUE = 1e-7


def maximum_of(surface: FormulaSurface) -> FormulaMaximum:
    """Return the maximum, from several starts unless the data are so many that one will do."""
    rng, size = np.random.default_rng(0), len(surface.start)
    starts = _STARTS if size * surface.cost < _SMALL else 1
    moves = np.vstack([np.zeros(size), rng.normal(size=(starts - 1, size)) / np.sqrt(size)])
    found = MaximumLikelihood(surface, surface.start + moves)
    return along_ridges(found) if found.flat_axes.size else found


def along_ridges(found: MaximumLikelihood[S]) -> MaximumLikelihood[S]:
    """Seek a maximum again from points spread along its flat directions, whose ends show what the ridge moves."""
    surface, rng = found.surface, np.random.default_rng(0)
    with np.errstate(all="ignore"):
        [surface.interior], _ = maximise_with_gradient(
            lambda _, w: surface.log_likelihood(w) - _RIDGE_PENALTY * ((w - surface.start) ** 2).sum(axis=-1) / 2,
            lambda _, w: surface.gradient(w) - _RIDGE_PENALTY * (w - surface.start),
            surface.start[None],
            tolerance=1e-4,
        )
    surface.flat_axes = found.flat_axes
    along = rng.normal(0, 0.2, found.flat_axes.shape[1]) @ found.flat_axes.T
    found = MaximumLikelihood(surface, np.array([surface.interior + along, surface.interior - along, found.point]))
    surface.flat_axes = found.flat_axes
    return found


def undetermined(found: FormulaMaximum) -> list[str]:
    """Return the quantities that differ between equally good fits, or that run off to infinity."""
    moving = is_moved_by_flat_axes(found, found.gradients) & np.isfinite(found.errors)
    return list(dict.fromkeys([*found.undetermined(), *(name for name, i in found.place.items() if moving[i])]))


def is_moved_by_flat_axes(found: FormulaMaximum, gradients: np.ndarray) -> np.ndarray:
    """Say for each row of the `gradients` whether its quantity changes along a direction in which the fit does not."""
    return np.linalg.norm(gradients @ found.flat_axes, axis=1) > _ALONG_A_RIDGE * np.linalg.norm(gradients, axis=1)


def jacobian_rank(function: Callable[[np.ndarray], np.ndarray], point: np.ndarray) -> int:
    """Return the rank of the Jacobian of a function from one point to a vector."""
    gradients = differences.jacobian(function, point)
    singular_values = np.linalg.svd(gradients[np.isfinite(gradients).all(axis=1)], compute_uv=False)
    return int((singular_values > _LEAST_SINGULAR_VALUE * singular_values.max(initial=0)).sum())
