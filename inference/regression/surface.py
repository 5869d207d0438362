"""The likelihood of a model with formulas, as a surface to maximise.

Its coordinates w are chosen so that one step size suits every model. A unit step in those of a predictor changes it by
1 in the root mean square, however its columns are scaled or correlated. An SD is |w|, and a count is the animals seen
plus sinh(w)^2, so that a maximum at the least value of either is an ordinary stationary point.
"""

from copy import copy
from typing import Self

import numpy as np

from recapture.inference.general.graphs import Graphs
from recapture.inference.penalised_profile import Quantity, Surface
from recapture.inference.regression.contract import Regression, Reported
from recapture.inference.regression.predictor import Modelled, Predictor
from recapture.inference.tape.translation import split
from recapture.likelihoods.arrays import Array, gammaln, log

_USUAL_SPREAD = Modelled("", "").spread
_FIRST_SD = 0.7
_OFF_BOUNDARY = 0.02
_ENDLESS_COEFFICIENT = 60  # units of w
_ENDLESS_SIZE = 1e4  # animals for each one seen
_ENDLESS_RATE = 1e6


class FormulaSurface(Surface):
    """The log-likelihood of the `graphs`, which must have the default priors, and each quantity that has a row.

    `start` is a plausible point. `flat_axes`, shape (coordinates, axes), and `interior` are set once the maximum is
    known to lie on a ridge or at infinity. They have the directions in which it is flat, and a point short of that.
    """

    spacing_factor = 100.0
    least_curvature = 1e-3  # a standard error of 30 on the scale of the link
    may_be_quadratic = True

    def __init__(self, graphs: Graphs, regression: Regression) -> None:
        places = {each.variable.name: each.places.ravel() for each in graphs.unknowns}
        size = len(graphs.start)
        self._centre, self._axes, self.start = graphs.start.copy(), np.eye(size), np.zeros(size)
        self._is_sd, self._is_count, self._seen = np.zeros(size, dtype=bool), graphs.is_count, regression.seen
        for predictor in regression.predictors.values():
            own = places[predictor.variable("scaled")]
            self._axes[np.ix_(own, own)] = _whitening(predictor)
            for term in predictor.random_terms:
                self._is_sd[places[predictor.variable("sd", term)]] = True
        self._centre[self._is_sd | self._is_count] = 0.0
        self.start[self._is_sd] = _FIRST_SD

        likelihoods = [sum(term.sum() for term in graphs.likelihood.values())]
        if self._seen is not None:
            self.start[self._is_count] = np.arcsinh(np.sqrt(self._seen / 2))
            best_binomial = _best_binomial(graphs.quantities["N"], self._seen)
            likelihoods.append(likelihoods[0] - best_binomial / np.float64(regression.c_hat))
        self.tape, self._which = graphs.tape(likelihoods, graphs.start), 0
        self._likelihood = self.tape.runner()
        self._add_quantities(graphs, regression)
        self.flat_axes, self.interior = np.zeros((size, 0)), self.start

    def _add_quantities(self, graphs: Graphs, regression: Regression) -> None:
        reported = regression.reported
        names = [*(each.variable for each in reported), *(each.variance for each in reported if each.variance)]
        tape = graphs.tape([graphs.quantities[name] for name in names], graphs.start)
        self._quantities = tape.runner()
        places = dict(zip(names, split(np.arange(sum(map(np.prod, tape.shapes)), dtype=int), tape.shapes)))
        rows = [(each, i, label) for each in reported for i, label in enumerate(each.labels) if label]
        self._places = np.array([places[each.variable].flat[i] for each, i, _ in rows])
        self._variance_places = {label.name: places[each.variance].flat[i] for each, i, label in rows if each.variance}
        self.quantities = [self._quantity(each, i, label.name, label.least) for i, (each, _, label) in enumerate(rows)]

    def _quantity(self, reported: Reported, place: int, name: str, least: float) -> Quantity:
        if reported.kind == "probability":
            return Quantity(name, 0.0, 1.0, 0.03)
        if reported.kind == "positive":
            return Quantity(name, 0.0, np.inf, 0.1, _ENDLESS_RATE)
        value, gradient = (each[0, 0] for each in self.quantity_and_gradient(self.start[None, None], np.array([place])))
        if reported.kind == "size":
            return Quantity(name, least, np.inf, 0.5, _ENDLESS_SIZE * max(abs(value), least, 100))
        unit = float(np.linalg.norm(gradient))
        return Quantity(name, -np.inf, np.inf, 0.3, abs(value) + _ENDLESS_COEFFICIENT * unit, unit)

    def given_capture(self) -> Self:
        """Return the surface whose maximum over N is the likelihood given capture, with N = seen / P(seen).

        The full likelihood is the one given capture times Binomial(seen | N, P). Dividing by Binomial(seen | N, seen /
        N) leaves a factor that is 1 where N = seen / P, and less elsewhere. So N keeps a profile.
        """
        other = copy(self)
        other._which, other.flat_axes = 1, self.flat_axes[:, :0]  # noqa: SLF001 (a copy of self)
        return other

    def _point(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the statement's point, with each SD as its log, and the derivatives of the last, elementwise step."""
        x, slope = self._centre + w @ self._axes, np.ones(w.shape)
        sd = np.copysign(np.maximum(np.abs(w[..., self._is_sd]), 1e-100), w[..., self._is_sd])
        x[..., self._is_sd], slope[..., self._is_sd] = np.log(np.abs(sd)), 1 / sd
        if self._seen is not None:
            own = w[..., self._is_count]
            x[..., self._is_count], slope[..., self._is_count] = self._seen + np.sinh(own) ** 2, np.sinh(2 * own)
        return x, slope

    def log_likelihood(self, w: np.ndarray) -> np.ndarray:
        return self._likelihood(self._point(w)[0])[..., self._which]

    def gradient(self, w: np.ndarray) -> np.ndarray:
        return self.log_likelihood_and_gradient(w)[1]

    def log_likelihood_and_gradient(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, slope = self._point(w)
        values, gradients = self._likelihood.gradients(x, self._which)
        return values, gradients * slope @ self._axes.T

    def values(self, w: np.ndarray) -> np.ndarray:
        return self._quantities(self._point(w)[0])[..., self._places]

    def variances(self, w: np.ndarray) -> dict[str, float]:
        """Return the variance that comes from which animals were caught, for each quantity that has one, by name."""
        found = self._quantities(self._point(w)[0])
        return {name: float(found[place]) for name, place in self._variance_places.items()}

    def quantity_and_gradient(self, w: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, slope = self._point(w)
        values, gradients = self._quantities.gradients(x, self._places[which][:, None])
        return values, gradients * slope @ self._axes.T

    def off_boundary(self, w: np.ndarray) -> np.ndarray:
        moved = w + (self.interior - w) @ self.flat_axes @ self.flat_axes.T
        return np.where((self._is_sd | self._is_count) & (np.abs(moved) < _OFF_BOUNDARY), _OFF_BOUNDARY, moved)


def _whitening(predictor: Predictor) -> np.ndarray:
    """Return the symmetric matrix whose rows are orthonormal changes in the predictor, in its scaled coefficients."""
    design, scales = predictor.design, predictor.scales
    mean = np.eye(len(scales))[0] if design.has_intercept else design.mean
    squares, axes = np.linalg.eigh((design.covariance + np.outer(mean, mean)) / np.outer(scales, scales))
    return axes / np.sqrt(np.maximum(squares, 1e-18)) @ axes.T * predictor.parameter.spread / _USUAL_SPREAD


def _best_binomial(N: Array, seen: np.ndarray) -> Array:
    """Return the log-probability of seeing so many of N in each group, at the rate seen / N, summed over the groups."""
    unseen = N - seen + np.float64(1e-200)
    ways = gammaln(N + np.float64(1)) - gammaln(unseen + 1) - gammaln(seen + 1.0)
    return (ways + seen * log(seen / N) + unseen * log(unseen / N)).sum()
