"""The checks of every family of prior against SciPy's distributions.

A statement shares our densities on counts, so it cannot be their witness.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import stats

from recapture.inference.priors import FAMILIES
from recapture.models.simple.petersen import Petersen
from recapture.validation import weighted
from recapture.validation.checks import Check, Source
from recapture.validation.evidence import LEVEL
from recapture.validation.weighted import WeightedPoints

LogDensity = Callable[[np.ndarray], np.ndarray]

_MARKED, _CAUGHT, _RECAPTURED = 20, 30, 7
_ON_A_SIZE: dict[str, LogDensity] = {
    "scale": stats.loguniform(1e-20, 1e20).logpdf,
    "flat": stats.uniform(-1e20, 2e20).logpdf,
    "uniform(60, 100)": stats.uniform(60, 40).logpdf,
    "loguniform(60, 100)": stats.loguniform(60, 100).logpdf,
    "normal(110, 25)": stats.norm(110, 25).logpdf,
    "truncatednormal(110, 25, 60, 135)": stats.truncnorm(-2, 1, 110, 25).logpdf,
    "lognormal(110, 0.4)": stats.lognorm(0.4, scale=110).logpdf,
    "gamma(3, 0.04)": stats.gamma(3, scale=25).logpdf,
    "halft(3, 50)": stats.t(3, scale=50).logpdf,
    "poisson(110)": stats.poisson(110).logpmf,
    "negativebinomial(110, 4)": stats.nbinom(4, 4 / 114).logpmf,
}
_ON_A_CHANCE = ("beta",)  # a statement uses PyMC's own density, so it is a witness of this one


def _order(log_density: LogDensity, x: float) -> float:
    """Return the power of x that the density follows near x, or an infinite one if it falls faster than any."""
    with np.errstate(all="ignore"):
        [power] = np.diff(log_density(np.array([x, 2 * x]))) / math.log(2)
    return power if abs(power) < 50 else math.copysign(math.inf, 1 - x)


def on_a_size() -> Iterator[Check]:
    """Check a Petersen posterior under each family of prior on N, against a direct sum over N."""
    N = np.arange(_MARKED, 20_000.0)
    log_likelihood = stats.binom.logpmf(_RECAPTURED, _CAUGHT, _MARKED / N)
    for text, log_prior in _ON_A_SIZE.items():
        source = Source("petersen", "a sum over SciPy's distributions", subject=f"prior {text}")
        model = Petersen(_MARKED, _CAUGHT, _RECAPTURED, priors={"N": text})
        result, witness = model.fit(LEVEL), WeightedPoints(N, np.exp(log_likelihood + log_prior(N)))
        yield from weighted.of_row(source, "N", result["N", "posterior"], witness)
        yield from weighted.of_summary(source, result.to_dict()["posteriors"][0], witness)
        yield source.agrees("order of its tail", -_order(log_prior, 1e9), model.priors["N"].tail_order)
    witnessed = [text.partition("(")[0] for text in (*_ON_A_SIZE, *_ON_A_CHANCE)]
    yield Source("petersen", "the list of families").lists("witnesses of priors", FAMILIES, witnessed)
