"""Closed captures with two classes of animal."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from recapture.inference.parameters import Parameter, Values
from recapture.inference.posterior import Marginal
from recapture.inference.priors import Beta, Prior, Scale
from recapture.likelihoods.arrays import Array, expm1, log, log1p
from recapture.likelihoods.mixture import TwoClasses
from recapture.models.closed.captures import CAPTURE_DESIGN, OTIS
from recapture.models.closed.frequency_models import HeterogeneityModel
from recapture.surveys.inputs import setting


def _above_low(data: TwoClasses, values: Values) -> tuple[Array, Array]:
    return values["p_low"], None  # ordering the classes stops their labels from switching


def _share_among_seen(data: TwoClasses, values: Values) -> tuple[Array, Array]:
    """The data fix the classes' shares of the animals seen, not of the population."""
    low, high = (log(-expm1(data.occasions * log1p(-values[name]))) for name in ("p_low", "p_high"))
    return low - high, 1.0


class MhMixture(HeterogeneityModel):
    """From capture `histories`, or `frequencies` and `occasions`.

    `share_high` of the animals have capture probability `p_high`, and the rest `p_low`. The posterior needs MCMC.

    >>> import recapture as rc
    >>> round(rc.MhMixture(frequencies=[43, 16, 8, 6, 0, 2, 1], occasions=18).profile().value, 1)
    135.5
    """

    name = "mh-mixture"
    _source = f"Model Mh of {OTIS}, with Pledger's two classes"
    _family = TwoClasses
    _starts_kept = 4
    _design = (
        CAPTURE_DESIGN[0],
        setting("p_low", "share", "capture probability of the shy class", 0.15),
        setting("p_high", "share", "capture probability of the bold class", 0.5),
        setting("share_high", "share", "share of the population in the bold class", 0.4),
    )

    def _default_priors(self) -> dict[str, Prior]:
        return {"N": Scale(), "p_low": Beta(1, 1), "p_high": Beta(1, 1), "share_high": Beta(1, 1)}

    def _detection(self, p: float) -> dict[str, Parameter]:
        return {
            "p_low": Parameter(self._priors["p_low"], 0.7 * p, 0.0, 1.0),
            "p_high": Parameter(self._priors["p_high"], min(2 * p, (1 + p) / 2), 0.0, 1.0, bounds=_above_low),
            "share_high": Parameter(self._priors["share_high"], 0.4, 0.0, 1.0, guide=_share_among_seen),
        }

    def _starts(self, N: np.ndarray) -> Sequence[Mapping[str, Array]]:
        data, captures = self._likelihood, self._captures()
        t, most = data.occasions, np.flatnonzero(data.frequencies)[-1] + 1
        mean = captures / (N * t + 0.01)
        starts = [{"p_low": 0.9 * mean, "p_high": mean + 0.1 * mean * (1 - mean), "share_high": 0.5}]
        for share, times in product((0.03, 0.25, 0.6, 0.95), (0.7 * captures / data.animals, 0.6 * most, 0.9 * most)):
            bold = share * data.animals
            p_low = np.minimum(max(captures - bold * times, 0.05 * captures) / ((N - bold) * t), 0.95)
            starts.append({"p_low": p_low, "p_high": times / t, "share_high": bold / N})
        return starts

    def _best_given(self, N: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        height, best = super()._best_given(N)
        a, b, share = best.values()
        return height, {
            "p_low": np.minimum(a, b),
            "p_high": np.maximum(a, b),
            "share_high": np.where(a <= b, share, 1 - share),
        }

    def _make_marginals(self) -> dict[str, Marginal]:
        return {}  # the ridges on which one class vanishes defeat a grid fitted to the peak

    def _decay(self) -> float:
        low, high, share = (self._priors[name].order_at_zero for name in ("p_low", "p_high", "share_high"))
        return low + min(share, high + self._captures() - self._likelihood.animals)

    @classmethod
    def _capture_chances(cls, rng: np.random.Generator, population: int, design: dict[str, Any]) -> Array:
        return np.where(rng.random((population, 1)) < design["share_high"], design["p_high"], design["p_low"])
