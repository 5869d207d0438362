"""Closed captures in which the first capture changes an animal's behaviour."""

from typing import Any

import numpy as np

from recapture.inference.parameters import Parameter
from recapture.inference.priors import Beta, Prior, Scale
from recapture.likelihoods.arrays import Array, logit
from recapture.likelihoods.sequential import Sequential, TrapResponse
from recapture.models.closed.captures import CAPTURE_DESIGN, CLOSURE, OTIS
from recapture.models.closed.sequential_models import SequentialModel
from recapture.surveys.inputs import setting

NO_DECLINE = (
    "The catches of new animals do not decline, so any larger population fits as well. Add occasions or effort."
)


def first_capture_trials(data: Sequential, N: np.ndarray) -> tuple[Array, Array]:
    return data.animals, data.yet_to_catch.sum() + data.occasions * (N - data.animals)


class Mb(SequentialModel):
    """From capture `histories`. `p` is the probability of first capture and `c` that of recapture.

    Only first captures bear on N, so the estimate is that of a removal study.

    >>> import recapture as rc
    >>> rc.Mb(["110", "101", "111", "100", "010", "011"]).profile().lower
    6.0
    """

    name = "mb"
    _source = OTIS
    _assumptions = (*CLOSURE, "Animals share one probability of first capture and one of recapture, on all occasions.")
    _no_information = NO_DECLINE
    _family = TrapResponse
    _design = (*CAPTURE_DESIGN, setting("response", "positive", "factor on the odds of capture once caught", 2.0))

    def _default_priors(self) -> dict[str, Prior]:
        return {"N": Scale(), "p": Beta(1, 1), "c": Beta(1, 1)}

    def _detection(self, p: float) -> dict[str, Parameter]:
        return {name: Parameter(self._priors[name], p, 0.0, 1.0) for name in ("p", "c")}

    def _tests(self) -> Any:
        return iter(())  # both tests of histories take a trap response for a failure

    def _trials(self, N: np.ndarray) -> dict[str, tuple[Array, Array]]:
        again = self._likelihood.catches[1].sum() + 0 * N
        return {"p": first_capture_trials(self._likelihood, N), "c": (again, self._likelihood.marked.sum() - again)}

    @classmethod
    def _capture_chances(cls, rng: np.random.Generator, population: int, design: dict[str, Any]) -> Array:
        return design["p"]

    def _own_design(self, population: int) -> dict[str, Any]:
        design = super()._own_design(population)
        c = np.clip(self._fitted(population)["c"][0], 1e-6, 1 - 1e-6)
        return design | {"response": float(np.exp(logit(c) - logit(design["p"])))}
