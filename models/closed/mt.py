"""Closed captures with a probability for each occasion."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from recapture.inference.parameters import Parameter, Values
from recapture.inference.priors import Beta, Prior, Scale
from recapture.likelihoods.arrays import Array, expit, logit
from recapture.likelihoods.sequential import TimeVarying
from recapture.models.closed.captures import CAPTURE_DESIGN, CLOSURE, OTIS
from recapture.models.closed.sequential_models import SequentialModel
from recapture.surveys.inputs import setting


class Mt(SequentialModel):
    """From capture `histories`: a path, a DataFrame, a 0/1 matrix or a list of strings.

    >>> import recapture as rc
    >>> rc.Mt(["110", "101", "011", "100", "010", "111", "001"]).posterior().median
    8.0
    """

    name = "mt"
    _source = OTIS
    _assumptions = (*CLOSURE, "On any one occasion, every animal has the same capture probability.")
    _family = TimeVarying
    _time_varies = True
    _design = (*CAPTURE_DESIGN, setting("time_sd", "positive", "SD of the logit of p between occasions", 0.5))

    def _default_priors(self) -> dict[str, Prior]:
        # The occasions share the one pseudo-capture of M0's uniform prior. A uniform prior on each would add t of
        # them, and pull N down. Beyond 25 occasions the prior stays put, or a draw of p could underflow.
        return {"N": Scale(), "p": Beta(1 / min(self._likelihood.occasions, 25), 1)}

    def _coords(self) -> dict[str, Sequence[Any]]:
        return {"occasion": range(1, self._likelihood.occasions + 1)}

    def _detection(self, p: float) -> dict[str, Parameter]:
        caught = self._likelihood.catches.sum(axis=0)
        stretch = np.maximum(1 / (caught + self._priors["p"].order_at_zero) - 1, 0)
        guess = np.minimum(p * (caught + 0.5) / (caught.mean() + 0.5), 0.95)
        return {"p": Parameter(self._priors["p"], guess, 0.0, 1.0, dim="occasion", stretch=stretch)}

    @classmethod
    def _log_density(cls, likelihood: Any, priors: Mapping[str, Prior], values: Values) -> Array:
        on_p = priors["p"].log_density(values["p"]).sum(axis=-1)
        return likelihood.kernel(**values) + priors["N"].log_density(values["N"]) + on_p

    def _trials(self, N: np.ndarray) -> dict[str, tuple[Array, Array]]:
        caught = self._likelihood.catches.sum(axis=0)
        return {"p": (caught, N[:, None] - caught)}

    @classmethod
    def _capture_chances(cls, rng: np.random.Generator, population: int, design: dict[str, Any]) -> Array:
        return expit(logit(design["p"]) + rng.normal(0, design["time_sd"], design["occasions"]))
