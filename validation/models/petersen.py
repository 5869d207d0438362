"""Evidence for `petersen`."""

import math
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from scipy import stats

from recapture.inference.results import Json
from recapture.models.simple.petersen import Petersen
from recapture.validation import enumeration, prior_families, textbook
from recapture.validation.evidence import LEVEL, Calibration, Evidence, Example, Known, ample, sparse
from recapture.validation.families import SIZE
from recapture.validation.pymc_likelihood import PyMCLikelihood
from recapture.validation.textbook import Z, bernoulli

_A, _N, _R = 80, 100, 7  # marked, caught and recaptured: few enough for the prior to matter


def _direct(found: PyMCLikelihood, sampling: str) -> Iterator[Known]:
    a, n, r = _A, _N, _R
    x = a * n / r
    if sampling == "binomial":
        yield Known("N", "mle", "Bailey 1951 (2.4), (2.6)", x, x * math.sqrt(1 / r - 1 / n))
    lower, upper = found.limits("N", Z**2 / 2)
    se = math.sqrt((x - a) / (a * n * x**2))
    yield Known("1/N", "mle", "Bailey 1951, section 2a", 1 / x, se, 1 / upper, 1 / lower, "profile")
    # Each adjusted estimate has an unbiased variance: its square, less an unbiased estimate of the square of N.
    x = a * (n + 1) / (r + 1)
    yield Known("N", "bailey", "Bailey 1951 (2.8), (2.13)", x, math.sqrt(x**2 - x * a * (n + 2) / (r + 2)))
    y = (a + 1) * (n + 1) / (r + 1)  # of N + 1
    se = math.sqrt(y**2 + y - y * (a + 2) * (n + 2) / (r + 2))
    table = np.array([r, a - r, n - r, 0]) + 0.5
    table[3] = table[1] * table[2] / table[0]  # at an odds ratio of 1, whose log has Woolf's variance
    lower, upper = stats.lognorm.interval(LEVEL, math.sqrt((1 / table).sum()), a + n - r - 0.5, table[3])
    source = "Chapman's factorial moments; Sadinle 2009"
    yield Known("N", "chapman", source, y - 1, se, lower, upper, "transformed-logit")


def _inverse(found: PyMCLikelihood) -> Iterator[Known]:
    whole = np.arange(_A + _N, 5000)
    yield Known("N", "integer-mle", "SciPy's hypergeometric", whole[stats.hypergeom.pmf(_R, whole, _A, _N).argmax()])
    x, scale = _N * (_A + 1) / _R - 1, (_A + 1) / _R
    reached = stats.beta(_R, _A - _R + 1)  # the share of the population caught; the unmarked catch is binomial in it
    variance = (x - _A) * (reached.mean() - reached.moment(2)) + (x - _A) ** 2 * reached.var()
    yield Known("N", "inverse-unbiased", "Bailey 1951 (2.27), and the beta-binomial", x, scale * math.sqrt(variance))


def examples() -> Iterator[Example]:
    def without_replacement(N: float) -> float:
        return textbook.hypergeometric(N, _A, _R, _N - _R)

    known = partial(_direct, sampling="binomial")
    yield Example("binomial", Petersen(_A, _N, _R), lambda N: bernoulli(_R, _N, _A / N), known=known)
    model, known = Petersen(_A, _N, _R, sampling="hypergeometric"), partial(_direct, sampling="hypergeometric")
    yield Example("hypergeometric", model, without_replacement, known=known)
    yield Example("inverse", Petersen(_A, _N, _R, sampling="inverse"), without_replacement, known=_inverse)


def surveyed(drawn: Mapping[str, Json]) -> Petersen:
    return Petersen(20, 30, drawn["recaptured"], priors=SIZE)


EVIDENCE = Evidence(
    "petersen",
    examples,
    designs=(
        *sparse(1000, marked=[20, 60], caught=[30, 60, 120]),
        *sparse(60, marked=[10, 50], caught=[15, 50], sampling="hypergeometric"),
        *sparse(1000, marked=60, recaptured=[2, 5], sampling="inverse"),
        *ample(1000, marked=[250, 700], caught=250, sampling=["binomial", "hypergeometric", "inverse"], recaptured=50),
        *ample(100_000, marked=3000, caught=3000),
    ),
    calibration=Calibration(surveyed, {"recaptured": 5}),
    studies=(enumeration.direct_sampling, enumeration.inverse_sampling, prior_families.on_a_size),
)
