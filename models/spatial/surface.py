"""The spatial likelihood as a surface to maximise, which needs no PyMC. Any random effects are taken as 0.

Searches move in coordinates w. The coefficients are linear in w, such that each step of 1 moves a parameter by about 1
on the scale of its link, whatever the units of the covariates. The PyMC statement has a third form, the coefficients
centred and scaled, which `SpatialSolver` maps to and from.
"""

from collections.abc import Mapping
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from recapture.inference.differences import jacobian
from recapture.inference.penalised_profile import MaximumLikelihood, Quantity
from recapture.inference.regression import maximum
from recapture.inference.regression.contract import Reported
from recapture.inference.regression.predictor import LOGIT, Link, Predictor
from recapture.inference.regression.surface import FormulaSurface, whitening
from recapture.likelihoods.spatial.likelihood import SpatialLikelihood
from recapture.likelihoods.spatial.trapping import SpatialValues
from recapture.models.spatial.survey import CAPTURE, DENSITY, SIGMA, SpatialSurvey
from recapture.surveys.formulas.variables import Frame

_ENDLESS = 1e5  # times its first value, beyond which a positive quantity counts as infinite
_WINDOW = 7  # the radius of a window in the units of sigma, for judging the cost


class _Linear(NamedTuple):
    """Values that are the inverse of a `link` at `start + w @ slopes`. Without a link they are that itself."""

    start: np.ndarray
    slopes: np.ndarray
    link: Link | None

    def at(self, w: np.ndarray) -> np.ndarray:
        linear = self.start + w @ self.slopes
        return self.link.inverse(linear) if self.link else linear

    def log_slopes(self, values: np.ndarray) -> np.ndarray:
        """Return the gradients of the logs of these values, shape (coordinates, values)."""
        return self.slopes * (1 - values) if self.link == LOGIT else self.slopes

    def gradients(self, w: np.ndarray) -> np.ndarray:
        return self.log_slopes(values := self.at(w)) * values if self.link else self.slopes


def first_guess(survey: SpatialSurvey, sigma: float) -> dict[str, float]:
    """Return rough values of the parameters, from each animal's recaptures and the effort near it."""
    captures, curve = survey.captures, survey.trapping.curve
    some = slice(None, None, 1 + captures.animals // 100)
    distance = np.linalg.norm(captures.centroids[some, None] - captures.traps.places, axis=-1)
    nearby = (captures.traps.effort.sum(axis=1)[captures.session[some]] * curve.fall(distance / sigma)).sum(axis=1)
    hazard = 1.5 * (captures.times_detected.mean() - 1 + 0.05) / max(nearby.mean(), 1e-12)
    capture = hazard if curve.is_of_hazard else min(-np.expm1(-hazard), 0.8)
    rows = {name: len(each.weights) for name, each in survey.combinations.items()}
    values = SpatialValues(np.full(rows[CAPTURE], capture), np.full(rows[SIGMA], sigma), np.ones(rows.get(DENSITY, 1)))
    density = captures.animals / max(survey.likelihood.at(values).expected_seen.sum(), 1e-12)
    return {CAPTURE: capture, SIGMA: sigma, DENSITY: density}


class SpatialSurface(FormulaSurface):
    """The log-likelihood of a survey, and its quantities. At w = 0, each parameter has about its value in `guess`."""

    def __init__(self, survey: SpatialSurvey, guess: Mapping[str, float]) -> None:
        self.survey, self.guess, predictors = survey, guess, survey.predictors.values()
        # From w to the scaled coefficients, then to the centred ones, and then to those that are reported.
        axes = linalg.block_diag(
            *(whitening(each) / each.scales @ np.linalg.inv(each.centring()[0]).T for each in predictors)
        )
        ends = np.cumsum([len(each.scales) for each in predictors])
        self.coefficients = {
            each.name: _Linear(self._first_coefficients(each), own, None)
            for each, own in zip(predictors, np.split(axes, ends[:-1], axis=1))
        }
        self._values = {name: self._at(name, own.frame, len(own.weights)) for name, own in survey.combinations.items()}
        self.start = self.interior = np.zeros(len(axes))
        self.flat_axes = np.zeros((len(axes), 0))
        self._derived = lru_cache(4 * len(axes) + 8)(self._derived_at)
        self._linear = {each.variable("coefficients"): self.coefficients[each.name] for each in predictors}
        for each in (each for each in predictors if survey.fitted[each.name].labels):
            frame, labels = survey.fitted[each.name]
            self._linear[each.parameter.fitted_as] = self._at(each.name, frame, len(labels))
        known = {*self._linear, *(each.variable for each in survey.derived_rows())}  # an SD is not
        rows = [
            (each, i, label)
            for each in survey.reported
            if each.variable in known
            for i, label in enumerate(each.labels)
            if label
        ]
        self._rows = [(each, i) for each, i, _ in rows]
        self.quantities = [
            self.quantity_of(each, i, label.name, label.least) for i, (each, _, label) in enumerate(rows)
        ]

    def _first_coefficients(self, predictor: Predictor) -> np.ndarray:
        frame, weights, _ = self.survey.combinations[predictor.name]
        wanted = predictor.parameter.link.of(self.guess[predictor.name]) - predictor.design.offset(frame, len(weights))
        if predictor.design.has_intercept:
            return wanted.mean() * np.eye(len(predictor.scales))[0]
        return np.linalg.lstsq(predictor.design.matrix(frame, len(weights)), wanted)[0]

    def _at(self, name: str, frame: Frame, rows: int) -> _Linear:
        """Return a parameter at the rows of a frame, as a function of w."""
        predictor, (start, slopes, _) = self.survey.predictors[name], self.coefficients[name]
        matrix, offset = predictor.design.matrix(frame, rows), predictor.design.offset(frame, rows)
        return _Linear(matrix @ start + offset, slopes @ matrix.T, predictor.parameter.link)

    def quantity_of(self, reported: Reported, place: int, name: str, least: float) -> Quantity:
        """A density may be of any size, so a positive quantity is followed in units of its own."""
        if reported.kind == "coefficient" or reported.kind == "size":
            return super().quantity_of(reported, place, name, least)
        first = float(self._variable(reported.variable, self.start)[self._rows[place][1]])
        if reported.kind == "probability":
            return Quantity(name, 0.0, 1.0, 0.2, unit=first / 10)
        return Quantity(name, 0.0, np.inf, 0.2, _ENDLESS * first, first / 10)

    @cached_property
    def cost(self) -> float:  # type: ignore[override]
        sums, mask = self.survey.likelihood.sums, self.survey.mask
        radius = _WINDOW * (3 if self.survey.trapping.curve.is_exponential else 1) * self.guess[SIGMA] / mask.spacing
        curves = len(sums.settings.x) + len(sums.histories.setting) + len(sums.own_sums.setting)
        return min(np.pi * radius**2, len(mask.places)) * (curves + len(sums.field_terms.field) / 5)

    # The likelihood

    def parameters(self, w: np.ndarray) -> SpatialValues:
        return SpatialValues(**{DENSITY: np.ones(1)} | {name: each.at(w) for name, each in self._values.items()})

    def log_likelihood(self, w: np.ndarray) -> np.ndarray:
        every = (self.survey.likelihood.at(self.parameters(each)) for each in w.reshape(-1, w.shape[-1]))
        return np.reshape(
            [self.survey.log_likelihood(at.log_histories, at.expected_seen) for at in every], w.shape[:-1]
        )

    def log_likelihood_and_gradient(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, gradients = zip(*(self.over(self.survey.likelihood, each) for each in w.reshape(-1, w.shape[-1])))
        return np.reshape(values, w.shape[:-1]), np.reshape(gradients, w.shape)

    def over(self, likelihood: SpatialLikelihood, w: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log-likelihood at one point, and its gradient, summed over the cells of this likelihood."""
        survey, values = self.survey, self.parameters(w)
        at, seen = likelihood.at(values), survey.in_strata.sum(axis=1)
        of_strata = -seen / at.expected_seen if survey.is_conditional else -np.ones(len(seen))
        log_histories, of_logs, _ = at.with_gradient(np.ones(survey.captures.animals), of_strata)
        parts = (each.log_slopes(getattr(values, name)) @ getattr(of_logs, name) for name, each in self._values.items())
        return survey.log_likelihood(log_histories, at.expected_seen), sum(parts, 0 * w)

    # The quantities

    def derived_over(self, likelihood: SpatialLikelihood, w: np.ndarray) -> dict[str, np.ndarray]:
        values, survey = self.parameters(w), self.survey
        return survey.derived(values.density, likelihood.at(values).expected_seen if survey.is_conditional else None)

    def _derived_at(self, point: bytes) -> dict[str, np.ndarray]:
        return self.derived_over(self.survey.likelihood, np.frombuffer(point))

    def _variable(self, name: str, w: np.ndarray) -> np.ndarray:
        return self._linear[name].at(w) if name in self._linear else self._derived(w.tobytes())[name]

    def values(self, w: np.ndarray) -> np.ndarray:
        names, found = dict.fromkeys(each.variable for each, _ in self._rows), []
        for point in w.reshape(-1, w.shape[-1]):
            variables = {name: self._variable(name, point) for name in names}
            found.append([variables[each.variable][i] for each, i in self._rows])
        return np.reshape(found, (*w.shape[:-1], len(self._rows)))

    def variances(self, w: np.ndarray) -> dict[str, float]:
        rows = zip(self.quantities, self._rows)
        return {own.name: float(self._variable(each.variance, w)[i]) for own, (each, i) in rows if each.variance}

    def quantity_and_gradient(self, w: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, gradients = np.empty(w.shape[:-1]), np.empty(w.shape)
        for index in np.ndindex(values.shape):
            (reported, i), point = self._rows[which[index[0]]], w[index]
            values[index] = self._variable(name := reported.variable, point)[i]
            if name in self._linear:
                gradients[index] = self._linear[name].gradients(point)[:, i]
            else:
                gradients[index] = jacobian(partial(self._variable, name), point)[i]
        return values, gradients


def maximum_of(surface: SpatialSurface) -> MaximumLikelihood[SpatialSurface]:
    """Return the maximum. BFGS comes near it in fewer evaluations than Newton's method, which then finishes."""
    from scipy import optimize

    scale = -float(surface.survey.captures.times_detected.sum())  # so that the curvature is about 1

    def objective(w: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = surface.over(surface.survey.likelihood, w)
        return (value / scale, gradient / scale) if np.isfinite([value, *gradient]).all() else (1e10, 0 * w)

    with np.errstate(all="ignore"):
        near = optimize.minimize(objective, surface.start, jac=True, method="BFGS", options={"gtol": 1e-7}).x
    found = MaximumLikelihood(surface, near[None])
    return maximum.along_ridges(found) if found.flat_axes.size else found
