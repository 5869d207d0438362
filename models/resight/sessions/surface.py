"""The log-likelihood of `lne` and `pne`, on unbounded coordinates in which a maximum on a boundary is an ordinary one.

In order, the coordinates are those of each session's unmarked animals, of its marks if they are unknown, of the
detection parameter (the logit of p, or the log of the rate), and sigma itself, whose sign does not matter. A count is
its least value plus sinh^2 of its coordinate.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from recapture.inference.penalised_profile import Quantity
from recapture.inference.sum_of_parts import SumOfParts
from recapture.likelihoods.arrays import expit, logit
from recapture.likelihoods.poisson_lognormal import log_median
from recapture.likelihoods.poisson_sightings import PoissonSightings
from recapture.models.resight.sessions.survey import SightingSurvey, names

_INFINITE_FACTOR = 1e5  # times the first guess; a population beyond this counts as infinite
_OFF_BOUNDARY = 0.02
_SIGMAS = (0.2, 0.8, 2.0)  # the values of sigma from which the search starts


class SightingParameters(NamedTuple):
    """The parameters on their natural scales.

    The numbers of `unmarked` animals and of `marks` have the shape (..., sessions). `detection`, which is p or the
    rate, has the shape (..., elements), and `sigma` the shape (...).
    """

    unmarked: np.ndarray
    marks: np.ndarray
    detection: np.ndarray
    sigma: np.ndarray


def initial_guess(survey: SightingSurvey, sigma: float) -> SightingParameters:
    """Return rough parameters for this sigma, from the mean sightings of the marked animals that are listed."""
    sightings, data = survey.sightings, survey.likelihood
    elements = np.eye(len(survey.applies_to))[survey.element_of]
    seen = np.nansum(sightings.records, axis=0) - (data.listed * survey.is_unknown)[survey.session_of]
    detection = (seen @ elements + 0.5) / (data.listed[survey.session_of] @ elements + 1)
    mean = detection[survey.element_of] @ np.eye(survey.sessions)[survey.session_of]
    marks = np.where(survey.is_unknown, np.maximum(data.listed, 1) / -np.expm1(-mean) + 0.5, sightings.marked)
    mean += [sum(sightings.unidentified[span]) for span in sightings.spans] / np.maximum(marks, 1)
    if survey.detection_name == "p":
        detection = expit(logit(detection) * np.sqrt(1 + 0.35 * sigma**2))  # the median that has about this mean
    return SightingParameters(
        np.maximum(data.unmarked / mean, data.fewest_unmarked + 0.5), marks, detection, np.array(sigma)
    )


class SightingSurface(SumOfParts):
    """The log-likelihood as a sum with one part for each session.

    If it `follows_mark`, as in the program MARK, unknown marks are a function of the rate, and have no coordinates.
    """

    def __init__(self, survey: SightingSurvey, follows_mark: bool) -> None:
        self.survey, self.data, self.follows_mark = survey, survey.likelihood, follows_mark
        self._published = self.data if follows_mark and isinstance(self.data, PoissonSightings) else None
        self._is_free = survey.is_unknown & (not follows_mark)
        self._least_marks = survey.least_marks
        self._fewest, each_session = self.data.fewest_unmarked, np.eye(survey.sessions, dtype=bool)
        touches = [
            each_session,
            each_session[self._is_free],
            survey.applies_to,
            np.ones((1, survey.sessions), dtype=bool),
        ]
        self._ends = np.cumsum(list(map(len, touches)))
        super().__init__(np.vstack(touches))

        guess, elements = initial_guess(survey, _SIGMAS[0]), len(survey.applies_to)
        infinite_beyond = _INFINITE_FACTOR * (guess.unmarked + guess.marks)
        sizes = zip(survey.by_session("N"), self._least_marks + self._fewest, infinite_beyond)
        marks = zip(survey.by_session("M"), self._least_marks, infinite_beyond, self._is_free)
        most = 1.0 if survey.detection_name == "p" else np.inf
        self.quantities = [
            *(Quantity(name, least, np.inf, 0.5, far) for name, least, far in sizes),
            *(Quantity(name, least, np.inf, 0.5, far) for name, least, far, is_free in marks if is_free),
            *(Quantity(name, 0.0, most, 0.03) for name in names(survey.detection_name, elements)),
            *(
                Quantity(name, -1e6, np.inf, 0.03)
                for name in names("alpha", elements)
                if survey.detection_name == "rate"
            ),
            Quantity("sigma", 0.0, np.inf, 0.1, 400.0),
        ]

    def at(self, z: np.ndarray) -> SightingParameters:
        """Return the parameters at the coordinates z, shape (..., coordinates)."""
        z_unmarked, z_marks, z_detection, z_sigma = (z[..., start:end] for start, end in pairwise([0, *self._ends]))
        detection = expit(z_detection) if self.survey.detection_name == "p" else np.exp(z_detection)
        marks = self._least_marks + np.sinh(z_marks) ** 2 @ np.eye(self.survey.sessions)[self._is_free]
        if self._published:
            marks = self._published.published_marks(detection)
        return SightingParameters(self._fewest + np.sinh(z_unmarked) ** 2, marks, detection, np.abs(z_sigma[..., 0]))

    def parts(self, z: np.ndarray) -> np.ndarray:
        at = self.at(z)
        if self._published:
            return self._published.published(at.unmarked, at.detection, at.sigma)
        parameters = {self.survey.detection_name: at.detection, "sigma": at.sigma}
        parameters |= {"M": at.marks} if self._is_free.any() else {}
        return self.data.by_session(at.unmarked + at.marks, **parameters)

    def values(self, z: np.ndarray) -> np.ndarray:
        """Return the quantities, shape (..., quantities). Sigma is given as its square, which is smooth at 0."""
        at = self.at(z)
        sigma = at.sigma[..., None]
        alpha = [log_median(at.detection, sigma)] if self.survey.detection_name == "rate" else []
        return np.concatenate(
            [at.unmarked + at.marks, at.marks[..., self._is_free], at.detection, *alpha, sigma**2], -1
        )

    def starts(self) -> np.ndarray:
        """Return one start for each of a few sigmas, shape (starts, coordinates)."""
        found = []
        for at in (initial_guess(self.survey, sigma) for sigma in _SIGMAS):
            excess = np.append(at.unmarked - self._fewest, (at.marks - self._least_marks)[self._is_free])
            detection = logit(at.detection) if self.survey.detection_name == "p" else np.log(at.detection)
            found.append(np.hstack([np.arcsinh(np.sqrt(excess)), detection, at.sigma]))
        return np.array(found)

    def off_boundary(self, z: np.ndarray) -> np.ndarray:
        moved = np.maximum(np.abs(z), _OFF_BOUNDARY)
        columns = slice(self._ends[1], self._ends[2])  # of the detection parameter
        moved[:, columns] = np.clip(z[:, columns], -30, 10) if self.survey.detection_name == "p" else z[:, columns]
        return moved
