"""What the closed-capture models share in which animals are alike, so that each probability has a closed form."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from recapture.inference.priors import Beta
from recapture.likelihoods.arrays import Array, log_falling, log_rising
from recapture.models.closed.captures import ClosedModel
from recapture.surveys.errors import InputError


class BinomialCaptures(ClosedModel):
    @abstractmethod
    def _trials(self, N: np.ndarray) -> dict[str, tuple[Array, Array]]:
        """The captures and escapes that bear on each probability, given N. Those of `p` grow with N."""

    def _check_priors(self) -> None:
        for name, prior in self._priors.items():
            if name != "N" and not isinstance(prior, Beta):
                raise InputError(f"the prior on {name} is {prior}; in {self.name} it must be beta(alpha, beta)")
        super()._check_priors()

    def _starts(self, N: np.ndarray) -> Sequence[Mapping[str, Array]]:
        return [{name: hits / np.maximum(hits + misses, 1) for name, (hits, misses) in self._trials(N).items()}]

    def _best_given(self, N: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        best = dict(self._starts(N)[0])
        return self._likelihood.kernel(N, **best), best

    def _integrated(self, N: np.ndarray) -> np.ndarray:
        prior: Any = self._priors["p"]
        hits, misses = self._trials(N)["p"]
        beta = -log_rising(misses + prior.beta, hits + prior.alpha)
        return log_falling(N, self._likelihood.animals) + beta.reshape(len(N), -1).sum(axis=-1)

    def _decay(self) -> float:
        hits = self._trials(np.ones(1))["p"][0]
        return float(np.sum(hits + self._priors["p"].order_at_zero) - self._likelihood.animals)
