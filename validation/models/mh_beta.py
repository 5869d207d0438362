"""Evidence for `mh-beta`."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy import optimize, special, stats

from recapture.inference.results import Json
from recapture.models.closed.m0 import M0
from recapture.models.closed.mh_beta import MhBeta
from recapture.models.examples import dataset
from recapture.validation import families, printed, ranges, textbook
from recapture.validation.checks import Check, Source
from recapture.validation.departures import TRAP_HAPPY, TRAP_SHY, TURNOVER
from recapture.validation.drawing import Draw
from recapture.validation.evidence import LEVEL, CalibrationDesign, Evidence, Example, RandomSurveys, ample, sparse
from recapture.validation.families import HETEROGENEOUS_FREQUENCIES, SHARE_PRIOR, SIZE_PRIOR, UNIFORM
from recapture.validation.heterogeneity import MixingDistribution
from recapture.validation.pymc_likelihood import pymc_maximum


def _history(occasions: int, p: float, heterogeneity: float) -> np.ndarray:
    """Return the beta-binomial probability of one history with 0, 1, ... captures.

    It is computed by Polya's urn, which keeps its digits as the heterogeneity falls to 0.
    """
    added = np.arange(occasions) * heterogeneity / (1 - heterogeneity)
    caught, missed = (np.append(1, np.cumprod(chance + added)) for chance in (p, 1 - p))
    return caught * missed[::-1] / np.prod(1 + added)


MIXING = MixingDistribution(
    MhBeta,
    _history,
    {"p": ranges.chance(0.3), "heterogeneity": ranges.chance(0.05)},
    {"p": UNIFORM, "heterogeneity": UNIFORM},
)


def examples() -> Iterator[Example]:
    yield MIXING.example("twelve nights", HETEROGENEOUS_FREQUENCIES, 12)


def random_survey(draw: Draw) -> Example | None:
    mean, size = draw.rng.uniform(0.2, 0.45), draw.option("alpha + beta", (4, 10, 1000))
    p = draw.rng.beta(mean * size, (1 - mean) * size, draw.option("population", (50, 400)))
    return MIXING.random_survey(draw, p, draw.option("occasions", (3, 4, 5, 9)))


def boundary_cases() -> Iterator[Check]:
    """Check a profile with no upper limit, and that data with no heterogeneity give the N of `m0`."""
    rabbits, source = dataset("cottontails"), Source("mh-beta", "an independent likelihood")
    frequencies, times = rabbits.data["frequencies"], np.arange(19)

    def profile_at(N: float) -> float:
        def negative_log_likelihood(z: np.ndarray) -> float:
            alpha, beta = np.exp(z) / [N, 1]  # far out, the expected catch is kept by shrinking alpha
            history = np.exp(special.betaln(alpha + times, beta + 18 - times) - special.betaln(alpha, beta))
            return -textbook.by_frequency(N, frequencies, history)

        return -optimize.minimize(negative_log_likelihood, [4.0, 2.5], method="Nelder-Mead", tol=1e-8).fun

    N = pymc_maximum(rabbits).value("N")
    yield Source("mh-beta", "the PyMC model's MAP").agrees("cottontails: N", N, rabbits.profile().value)
    upper = math.inf if profile_at(1e6) > profile_at(N) - stats.chi2.ppf(0.95, 1) / 2 else math.nan
    yield source.agrees("cottontails: upper limit of N", upper, rabbits.profile().upper)

    alike: dict[str, Json] = {"frequencies": (25, 30, 14, 3), "occasions": 6}  # less varied than the binomial itself
    N = pymc_maximum(M0(**alike)).value("N")
    yield Source("mh-beta", "the MAP of M0").agrees("no heterogeneity: N", N, MhBeta(**alike).profile().value)


def no_doubletons() -> Iterator[Check]:
    """Check Chao's bound when no animal was caught twice.

    It then takes its bias-corrected form, whose variance is found as that of the plain form is.
    """
    known = families.chao(once=9, twice=0, seen=12, t=5, level=LEVEL)
    row = MhBeta(frequencies=(9, 0, 2, 1), occasions=5).fit(LEVEL)["N", "chao"]
    source = Source("mh-beta", known.source, subject="none caught twice")
    for figure in ("value", "se", "lower", "upper"):
        yield source.agrees(f"N, chao, {figure}", getattr(known, figure), getattr(row, figure))


def calibration_model(drawn: Mapping[str, Json]) -> MhBeta:
    return MhBeta(
        frequencies=drawn["frequencies"],
        occasions=5,
        priors=SIZE_PRIOR | {"p": SHARE_PRIOR, "heterogeneity": "beta(2, 12)"},
    )


EVIDENCE = Evidence(
    "mh-beta",
    examples,
    designs=(
        *sparse(100, occasions=[4, 10], p=[0.1, 0.4], heterogeneity=[0.02, 0.2]),
        *ample(600, occasions=12, p=[0.25, 0.5], heterogeneity=0.1, presence=0.99),
    ),
    random_surveys=RandomSurveys(random_survey, 8),
    calibration=CalibrationDesign(calibration_model, {"frequencies": [9, 5, 2, 0, 0]}),
    studies=(boundary_cases, no_doubletons, printed.cottontails),
    departures=(TRAP_HAPPY, TRAP_SHY, TURNOVER),
    runs=200,
)
