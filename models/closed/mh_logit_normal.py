"""Closed captures with logit-normal capture probability."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from recapture.inference.parameters import Parameter
from recapture.inference.posterior import Marginal
from recapture.inference.priors import Beta, Normal, Prior, Scale
from recapture.inference.results import Caution, Estimate, Test
from recapture.likelihoods.arrays import Array, expit, logit
from recapture.likelihoods.logit_normal import LogitNormal, normal_nodes
from recapture.models.closed.captures import CAPTURE_DESIGN, OTIS, extreme_spread
from recapture.models.closed.frequency_models import HeterogeneityModel
from recapture.surveys.inputs import setting


class MhLogitNormal(HeterogeneityModel):
    """From capture `histories`, or `frequencies` and `occasions`. `p` is the median, `sigma` the SD of its logit.

    >>> import recapture as rc
    >>> round(rc.MhLogitNormal(frequencies=[25, 22, 13, 5, 1, 2], occasions=6).profile().value, 1)
    88.8
    """

    name = "mh-logit-normal"
    _source = f"Model Mh of {OTIS}, with a logit-normal distribution"
    _family = LogitNormal
    _design = (*CAPTURE_DESIGN, setting("sigma", "positive", "SD of the logit of p among animals", 0.7))
    _reach = 20.0  # beyond this, the animals seen lie further into the normal's tail than its grid reaches

    def _default_priors(self) -> dict[str, Prior]:
        return {"N": Scale(), "p": Beta(1, 1), "sigma": Normal(0, 1.5)}

    def _detection(self, p: float) -> dict[str, Parameter]:
        return {
            "p": Parameter(self._priors["p"], p, 0.0, 1.0),
            "sigma": Parameter(self._priors["sigma"], 0.7, 0.0, unit=0.4),
        }

    def _starts(self, N: np.ndarray) -> Sequence[Mapping[str, Array]]:
        mean = self._captures() / (N * self._likelihood.occasions + 0.01)
        sigmas = (0.15, 0.5, 1.0, 1.7, 3.0, 5.0)
        # Two approximations to the median that gives this mean: for a rare capture, and for a large sigma.
        centres = [(s, logit(mean) - s**2 / 2) for s in sigmas] + [
            (s, special.ndtri(mean) * np.hypot(s, 1.7)) for s in sigmas
        ]
        return [{"p": expit(centre), "sigma": sigma} for sigma, centre in centres]

    def _width(self) -> int:
        return len(normal_nodes(self._likelihood.occasions)[0]) * (sum(map(bool, self._f)) + 1)

    def _decay(self) -> float:
        # At least: either each recapture costs a power of N, or sigma grows and the median falls as 1 / N^2.
        at_zero = self._priors["p"].order_at_zero
        return at_zero + min(self._captures() - self._likelihood.animals, at_zero)

    def _is_proper(self) -> bool:
        return super()._is_proper() and self._posterior("N") is not None

    def _cautions(self, rows: Sequence[Estimate], tests: Sequence[Test]) -> Iterator[Caution]:
        yield from super()._cautions(rows, tests)
        yield from extreme_spread(float(self._fitted(rows[0].value).get("sigma", [0])[0]))

    def _make_marginals(self) -> dict[str, Marginal]:
        reach = float(self._likelihood.animals * np.exp(self._reach))
        return {"N": replace(super()._make_marginals()["N"], order=None, nodes=41, drop=24, reach=reach)}

    @classmethod
    def _capture_chances(cls, rng: np.random.Generator, population: int, design: dict[str, Any]) -> Array:
        return expit(rng.normal(logit(design["p"]), design["sigma"], (population, 1)))
