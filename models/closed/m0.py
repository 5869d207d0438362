"""Closed captures with one probability for every animal and occasion."""

from typing import Any

import numpy as np

from recapture.inference.parameters import Parameter
from recapture.inference.priors import Beta, Prior, Scale
from recapture.likelihoods.arrays import Array
from recapture.likelihoods.frequencies import EqualCatchability
from recapture.models.closed.binomial_captures import BinomialCaptures
from recapture.models.closed.captures import CLOSURE, OTIS
from recapture.models.closed.frequency_models import FrequencyModel


class M0(FrequencyModel, BinomialCaptures):
    """From capture `histories`, or from `frequencies` (animals caught once, twice, ...) and `occasions`.

    >>> import recapture as rc
    >>> rc.M0(frequencies=[25, 22, 13, 5, 1, 2], occasions=6).posterior().median
    75.0
    """

    name = "m0"
    _source = OTIS
    _assumptions = (*CLOSURE, "Every animal has the same capture probability on every occasion.")
    _family = EqualCatchability

    def _default_priors(self) -> dict[str, Prior]:
        return {"N": Scale(), "p": Beta(1, 1)}

    def _detection(self, p: float) -> dict[str, Parameter]:
        return {"p": Parameter(self._priors["p"], p, 0.0, 1.0)}

    def _trials(self, N: np.ndarray) -> dict[str, tuple[Array, Array]]:
        return {"p": (self._captures(), N * self._likelihood.occasions - self._captures())}

    def _site(self) -> tuple[float, ...]:
        seen, t = self._likelihood.animals, self._likelihood.occasions
        return 0, seen, t, self._captures(), seen * t - self._captures(), 1

    @classmethod
    def _capture_chances(cls, rng: np.random.Generator, population: int, design: dict[str, Any]) -> Array:
        return design["p"]
