"""The maximum of a spatial survey on one mask, and how much a better mask would move it."""

from functools import cached_property

import numpy as np

from recapture.inference.penalised_profile import MaximumLikelihood
from recapture.likelihoods.spatial.trapping import SpatialValues, StateSpace
from recapture.models.spatial import surface
from recapture.models.spatial.surface import SpatialSurface
from recapture.models.spatial.survey import SpatialSurvey, space_of
from recapture.surveys.spatial.masks import Mask, nearest


class MaskedFit:
    """A `survey` with a first guess of its `sigma`. Nothing here depends on the priors, so all solvers share it."""

    def __init__(self, survey: SpatialSurvey, sigma: float) -> None:
        self.survey, self._sigma = survey, sigma
        self.evaluated: dict[bytes, tuple[float, float]] = {}  # kept for the exact posteriors under other priors

    @cached_property
    def maximum(self) -> MaximumLikelihood[SpatialSurface]:
        with np.errstate(all="ignore"):
            return surface.maximum_of(SpatialSurface(self.survey, surface.first_guess(self.survey, self._sigma)))

    @property
    def values(self) -> SpatialValues:
        return self.maximum.surface.parameters(self.maximum.point)

    def change_on(self, mask: Mask) -> float:
        """Return the relative change in the mean density over the present mask, if the sums were over another.

        The maximum there is taken as one Newton step from this one. A new cell has the covariates of the nearest old.
        """
        survey, found = self.survey, self.maximum
        density_of = np.broadcast_to(survey.space.density_of, survey.area.shape)
        density_of = density_of[:, nearest(mask.places, survey.mask.places)[1]]
        other = survey.likelihood.over(
            StateSpace(mask.places, mask.spacing, space_of(survey.captures, mask), density_of)
        )
        with np.errstate(all="ignore"):
            curvature = found.information + found.surface.least_curvature * np.eye(len(found.point))
            moved = found.point + np.linalg.solve(curvature, found.surface.over(other, found.point)[1])
            before = found.surface.derived_over(survey.likelihood, found.point)["expected_N"]
            after = found.surface.derived_over(other, moved)["expected_N"]
            changes = np.nan_to_num((after / before - 1)[survey.captures.by_session > 0], nan=np.inf)
        return float(changes[np.abs(changes).argmax()])
