"""Evidence for `mh-beta`."""

import math
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from scipy import optimize, special, stats

from recapture.inference.results import Json
from recapture.models.closed.m0 import M0
from recapture.models.closed.mh_beta import MhBeta
from recapture.models.examples import dataset
from recapture.validation import families, family_tests, printed, textbook
from recapture.validation.checks import Check, Source
from recapture.validation.departures import FOND, SHY, TURNOVER
from recapture.validation.evidence import LEVEL, Calibration, Evidence, Example, Known, ample, sparse
from recapture.validation.families import SHARE, SIZE, UNIFORM, VARIED
from recapture.validation.pymc_likelihood import CUT, PyMCLikelihood


def _history(p: float, heterogeneity: float) -> np.ndarray:
    size, times = 1 / heterogeneity - 1, np.arange(13)
    return stats.betabinom.pmf(times, 12, p * size, (1 - p) * size) / special.comb(12, times)


def _likelihood(N: float, **detection: float) -> float:
    return textbook.by_frequency(N, VARIED, _history(**detection))


def _known(found: PyMCLikelihood) -> Iterator[Known]:
    yield from textbook.conditional(found, _likelihood, sum(VARIED))
    yield from families.without_a_form(VARIED, 12)


def examples() -> Iterator[Example]:
    yield Example(
        "twelve nights",
        MhBeta(frequencies=VARIED, occasions=12),
        _likelihood,
        known=_known,
        tests=partial(family_tests.of_heterogeneity, VARIED, 12, _history),
        priors={"p": UNIFORM, "heterogeneity": UNIFORM},
    )


def edges() -> Iterator[Check]:
    rabbits, source = dataset("cottontails"), Source("mh-beta", "an independent likelihood")
    frequencies, times = rabbits.data["frequencies"], np.arange(19)

    def best_at(N: float) -> float:
        def depth(z: np.ndarray) -> float:
            alpha, beta = np.exp(z) / [N, 1]  # far out, the expected catch is kept by shrinking alpha
            history = np.exp(special.betaln(alpha + times, beta + 18 - times) - special.betaln(alpha, beta))
            return -textbook.by_frequency(N, frequencies, history)

        return -optimize.minimize(depth, [4.0, 2.5], method="Nelder-Mead", tol=1e-8).fun

    N = PyMCLikelihood(rabbits).value("N")
    yield Source("mh-beta", "the PyMC model's MAP").agrees("cottontails: N", N, rabbits.profile().value)
    upper = math.inf if best_at(1e6) > best_at(N) - CUT else math.nan
    yield source.agrees("cottontails: upper limit of N", upper, rabbits.profile().upper)

    alike: dict[str, Json] = {"frequencies": (25, 30, 14, 3), "occasions": 6}  # less varied than the binomial itself
    N = PyMCLikelihood(M0(**alike)).value("N")
    yield Source("mh-beta", "the MAP of M0").agrees("no heterogeneity: N", N, MhBeta(**alike).profile().value)


def no_doubletons() -> Iterator[Check]:
    """Chao's bound then takes its bias-corrected form, whose variance is found as that of the plain form is."""
    once, seen, k = 9, 12, 4 / 5
    unseen = k * math.comb(once, 2)
    variance = unseen + (k * (once - 0.5)) ** 2 * once - (k * once**2 / 2) ** 2 / (seen + unseen)
    known = textbook.above_seen("chao", "Chao's bias-corrected bound", seen + unseen, variance, seen)
    row = MhBeta(frequencies=(once, 0, 2, 1), occasions=5).fit(LEVEL)["N", "chao"]
    source = Source("mh-beta", known.source, subject="none caught twice")
    for figure in ("value", "se", "lower", "upper"):
        yield source.agrees(f"N, chao, {figure}", getattr(known, figure), getattr(row, figure))


def surveyed(drawn: Mapping[str, Json]) -> MhBeta:
    return MhBeta(
        frequencies=drawn["frequencies"], occasions=5, priors=SIZE | {"p": SHARE, "heterogeneity": "beta(2, 12)"}
    )


EVIDENCE = Evidence(
    "mh-beta",
    examples,
    designs=(
        *sparse(100, occasions=[4, 10], p=[0.1, 0.4], heterogeneity=[0.02, 0.2]),
        *ample(600, occasions=12, p=[0.25, 0.5], heterogeneity=0.1, presence=0.99),
    ),
    calibration=Calibration(surveyed, {"frequencies": [9, 5, 2, 0, 0]}),
    studies=(edges, no_doubletons, printed.cottontails),
    departures=(FOND, SHY, TURNOVER),
    runs=200,
)
