"""Closed captures with beta-distributed capture probability."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from recapture.inference.parameters import Parameter
from recapture.inference.priors import Beta, Prior, Scale
from recapture.likelihoods.arrays import Array
from recapture.likelihoods.beta import BetaHeterogeneity
from recapture.models.closed.captures import CAPTURE_DESIGN
from recapture.models.closed.frequency_models import HeterogeneityModel
from recapture.surveys.inputs import setting


class MhBeta(HeterogeneityModel):
    """From capture `histories`, or `frequencies` and `occasions`; with the jackknife and Chao's bound beside it.

    `p` is the mean capture probability and `heterogeneity` is 1 / (1 + alpha + beta). The model is weakly
    identified: often the profile has no upper limit, and under the 1/N prior the posterior never has a mean.

    >>> import recapture as rc
    >>> rc.dataset("cottontails").profile().upper
    inf
    """

    name = "mh-beta"
    _source = "Burnham, K. P. & Overton, W. S. (1978) Biometrika 65: 625-633"
    _family = BetaHeterogeneity
    _design = (*CAPTURE_DESIGN, setting("heterogeneity", "share", "1 / (1 + alpha + beta)", 0.06))

    def _default_priors(self) -> dict[str, Prior]:
        return {"N": Scale(), "p": Beta(1, 1), "heterogeneity": Beta(1, 1)}

    def _detection(self, p: float) -> dict[str, Parameter]:
        guesses = {"p": p, "heterogeneity": 0.1}
        return {name: Parameter(self._priors[name], guess, 0.0, 1.0) for name, guess in guesses.items()}

    def _starts(self, N: np.ndarray) -> Sequence[Mapping[str, Array]]:
        p = self._captures() / (N * self._likelihood.occasions + 0.01)
        return [{"p": p, "heterogeneity": h} for h in (0.003, 0.02, 0.08, 0.25, 0.6, 0.95)]

    def _decay(self) -> float:
        # However large N is, a mean of order 1 / N fits the data as well; only its prior mass decays.
        return self._priors["p"].order_at_zero

    @classmethod
    def _capture_chances(cls, rng: np.random.Generator, population: int, design: dict[str, Any]) -> Array:
        size = 1 / design["heterogeneity"] - 1
        return rng.beta(design["p"] * size, (1 - design["p"]) * size, (population, 1))
