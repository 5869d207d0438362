"""The likelihood of a statement with formulas, run on the tape.

An SD is |w|, and a count is the animals seen plus sinh(w)^2, so that a maximum at the least value of either is an
ordinary stationary point.
"""

from copy import copy
from typing import Self

import numpy as np

from recapture.inference.general.graphs import Graphs
from recapture.inference.regression.contract import Regression
from recapture.inference.regression.predictor import Modelled
from recapture.inference.regression.surface import FormulaSurface, whitening
from recapture.inference.tape.translation import split
from recapture.likelihoods.arrays import Array, gammaln, log

_USUAL_SPREAD = Modelled("", "").spread
_FIRST_SD = 0.7
_OFF_BOUNDARY = 0.02


class TapeSurface(FormulaSurface):
    """The log-likelihood of the `graphs`, which must have the default priors, and each quantity that has a row."""

    def __init__(self, graphs: Graphs, regression: Regression) -> None:
        places = {each.variable.name: each.places.ravel() for each in graphs.unknowns}
        size = len(graphs.start)
        self._centre, self._axes, self.start = graphs.start.copy(), np.eye(size), np.zeros(size)
        self._is_sd, self._is_count, self._seen = np.zeros(size, dtype=bool), graphs.is_count, regression.seen
        for predictor in regression.predictors.values():
            own = places[predictor.variable("scaled")]
            self._axes[np.ix_(own, own)] = whitening(predictor) * predictor.parameter.spread / _USUAL_SPREAD
            for term in predictor.random_terms:
                self._is_sd[places[predictor.variable("sd", term)]] = True
        self._centre[self._is_sd | self._is_count] = 0.0
        self.start[self._is_sd] = _FIRST_SD

        likelihoods = [sum(term.sum() for term in graphs.likelihood.values())]
        if self._seen is not None:
            self.start[self._is_count] = np.arcsinh(np.sqrt(self._seen / 2))
            best_binomial = _best_binomial(graphs.quantities["N"], self._seen)
            likelihoods.append(likelihoods[0] - best_binomial / np.float64(regression.c_hat))
        tape = graphs.tape(likelihoods, graphs.start)
        self._likelihood, self._which, self.cost = tape.runner(), 0, tape.size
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
        self.quantities = [
            self.quantity_of(each, i, label.name, label.least) for i, (each, _, label) in enumerate(rows)
        ]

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

    def log_likelihood_and_gradient(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, slope = self._point(w)
        values, gradients = self._likelihood.gradients(x, self._which)
        return values, gradients * slope @ self._axes.T

    def values(self, w: np.ndarray) -> np.ndarray:
        return self._quantities(self._point(w)[0])[..., self._places]

    def variances(self, w: np.ndarray) -> dict[str, float]:
        found = self._quantities(self._point(w)[0])
        return {name: float(found[place]) for name, place in self._variance_places.items()}

    def quantity_and_gradient(self, w: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, slope = self._point(w)
        values, gradients = self._quantities.gradients(x, self._places[which][:, None])
        return values, gradients * slope @ self._axes.T

    def off_boundary(self, w: np.ndarray) -> np.ndarray:
        moved = super().off_boundary(w)
        return np.where((self._is_sd | self._is_count) & (np.abs(moved) < _OFF_BOUNDARY), _OFF_BOUNDARY, moved)


def _best_binomial(N: Array, seen: np.ndarray) -> Array:
    """Return the log-probability of seeing so many of N in each group, at the rate seen / N, summed over the groups."""
    unseen = N - seen + np.float64(1e-200)
    ways = gammaln(N + np.float64(1)) - gammaln(unseen + 1) - gammaln(seen + 1.0)
    return (ways + seen * log(seen / N) + unseen * log(unseen / N)).sum()
