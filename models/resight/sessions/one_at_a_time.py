"""The profiles of many sessions of `lne` or `pne`, in a time that grows only in step with their number.

Sessions share sigma, and perhaps the detection parameter. Given those, the other sessions are at their own maxima,
whatever is asked of this one. So each session's greatest log-likelihood is tabulated once over the shared parameters,
as a Chebyshev series. A session is then profiled on its own few coordinates, with the sum of the others' series added.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from recapture.inference import differences
from recapture.inference.optimise import maximise_with_gradient
from recapture.inference.penalised_profile import MaximumLikelihood
from recapture.inference.profile import Profile
from recapture.models.resight.sessions.surface import SightingSurface

_DEGREE = 8
_MOST_ERROR = 0.01  # in the log-likelihood, which moves a 95% limit by 0.005 standard errors
_FALL_OUTSIDE = 50.0  # of the log-likelihood, at half the table's width beyond it
_SPACING = 1e-4


class _Box:
    """The ranges of the shared coordinates, which come last. Sigma is taken as its square, which is smooth at 0.

    Every point of a profile within its limits lies within the limits of the shared parameters at the same level. The
    box is wider than those by one in the root of the deviance.
    """

    def __init__(self, maximum: MaximumLikelihood[SightingSurface], level: float) -> None:
        survey, wider = maximum.surface.survey, 1 - 2 * special.ndtr(special.ndtri((1 - level) / 2) - 1)
        names = [survey.detection_name] * (len(survey.applies_to) == 1) + ["sigma"]
        found = [maximum.profile(name, wider, names) for name in names]
        ends = np.array([[each.lower, each.upper] for each in found])
        ends[:-1] = special.logit(ends[:-1]) if survey.detection_name == "p" else np.log(ends[:-1])
        self.size, self._centre, self._half = len(names), ends.mean(axis=1), (ends[:, 1] - ends[:, 0]) / 2
        self.is_bounded = bool(np.isfinite(ends).all() and self._half.min() > 0)

    def place_of(self, z: np.ndarray) -> np.ndarray:
        """Return where the coordinates z lie, shape (..., size), from -1 to 1 inside the box."""
        return (np.concatenate([z[..., -self.size : -1], z[..., -1:] ** 2], axis=-1) - self._centre) / self._half

    def coordinates_at(self, place: np.ndarray) -> np.ndarray:
        shared = self._centre + self._half * place
        return np.concatenate([shared[..., :-1], np.sqrt(shared[..., -1:])], axis=-1)


def _terms(place: np.ndarray) -> np.ndarray:
    """Return the Chebyshev polynomials at places of shape (..., 1 or 2), with the shape (..., terms)."""
    first, *second = np.moveaxis(place, -1, 0)
    return chebyshev.chebvander2d(first, second[0], [_DEGREE] * 2) if second else chebyshev.chebvander(first, _DEGREE)


class _AmongOthers(SightingSurface):
    """One session's log-likelihood, plus that of the `others` as a function of the same coordinates."""

    def __init__(self, alone: SightingSurface, others: Callable[[np.ndarray], np.ndarray]) -> None:
        super().__init__(alone.survey, alone.follows_mark)
        self._others = others

    def parts(self, z: np.ndarray) -> np.ndarray:
        return super().parts(z) + self._others(z)[..., None]


def _greatest(alone: SightingSurface, start: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """Return a session's maximum over its own coordinates, at each row of values of the `shared` ones."""
    own = len(start) - shared.shape[1]

    def log_likelihood(rows: np.ndarray, z: np.ndarray) -> np.ndarray:
        flat = z.reshape(len(z), -1, own)
        whole = np.concatenate([flat, np.repeat(shared[rows, None], flat.shape[1], axis=1)], axis=-1)
        return alone.log_likelihood(whole).reshape(z.shape[:-1])

    def gradient(rows: np.ndarray, z: np.ndarray) -> np.ndarray:
        return differences.along(partial(log_likelihood, rows), z, _SPACING * np.eye(own)).first / _SPACING

    starts = np.tile(alone.off_boundary(start[None])[:, :own], (len(shared), 1))
    return maximise_with_gradient(log_likelihood, gradient, starts, tolerance=1e-7).value


@np.errstate(all="ignore")
def profiles(maximum: MaximumLikelihood[SightingSurface], level: float) -> dict[str, Profile]:
    """Return the profile of each session's N and M, by name. There are none if the series would not be accurate."""
    surface, box = maximum.surface, _Box(maximum, level)
    if not box.is_bounded:
        return {}
    survey = surface.survey
    sessions = [
        SightingSurface(replace(survey, sightings=survey.sightings.only(session)), surface.follows_mark)
        for session in range(survey.sessions)
    ]
    starts = [maximum.point[is_own] for is_own in surface.touches.T]
    nodes = np.array(list(product(chebyshev.chebpts1(_DEGREE + 1), repeat=box.size)))
    table = [_greatest(alone, start, box.coordinates_at(nodes)) for alone, start in zip(sessions, starts)]
    series = np.linalg.solve(_terms(nodes), np.transpose(table)).T  # shape (sessions, terms)
    total = series.sum(axis=0)
    is_last = np.indices([_DEGREE + 1] * box.size).max(axis=0).ravel() == _DEGREE
    if not np.abs(total[is_last]).sum() < _MOST_ERROR:
        return {}

    def others(session: int, z: np.ndarray) -> np.ndarray:
        place = box.place_of(z)
        inside = np.clip(place, -1, 1)
        return _terms(inside) @ (total - series[session]) - _FALL_OUTSIDE * ((place - inside) ** 2).sum(axis=-1)

    found = {}
    for session, (alone, start) in enumerate(zip(sessions, starts)):
        own = MaximumLikelihood(_AmongOthers(alone, partial(others, session)), start[None])
        stems = [stem for stem in "NM" if stem in own.place and not survey.is_uninformative[session]]
        for stem in stems:
            name, limits = survey.by_session(stem)[session], own.profile(stem, level, stems)
            found[name] = maximum.with_limits(name, limits.lower, limits.upper, level)
    return found
