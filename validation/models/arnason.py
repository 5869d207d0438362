"""Evidence for `arnason`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from scipy import optimize, stats

from recapture.inference.results import Json
from recapture.models.contract import Simulated
from recapture.models.examples import dataset
from recapture.models.resight.arnason import Arnason
from recapture.validation import arnason_table, claims, count_tests, family_tests, printed, sum_tests
from recapture.validation.batches import Values
from recapture.validation.evidence import (
    LEVEL,
    Calibration,
    Departure,
    Evidence,
    Example,
    Known,
    KnownTest,
    ample,
    sparse,
)
from recapture.validation.families import SIZE
from recapture.validation.pymc_likelihood import PyMCLikelihood
from recapture.validation.textbook import Z, bernoulli, choose


def _example(name: str) -> Example:
    model = dataset(name)
    n, m, seen = (model.data[key] for key in ("sightings", "marked_sightings", "distinct"))
    released = model.data.get("released")

    def likelihood(N: float, M: float) -> float:
        return bernoulli(m, n, M / N) + float(choose(M, seen)) - m * math.log(M)

    def survival(values: Values) -> Values:
        return {"survival": values["M"] / released} if released else {}

    def known(found: PyMCLikelihood) -> Iterator[Known]:
        source = "Arnason et al. 1991, equations 2 and 3"
        M = optimize.brentq(lambda x: (1 / (x - np.arange(seen))).sum() - m / x, seen - 1 + 1e-9, 1000)
        N, se = M * n / m, found.se("N")
        yield from (Known("M", "mle", source, M), Known("N", "mle", source, N))
        yield Known("cov(N,M)", "mle", "an independent likelihood", found.covariance("N", "M"))
        upper, lower = np.array(stats.norm.interval(LEVEL, N ** (-1 / 3), N ** (-4 / 3) * se / 3)) ** -3
        yield Known("N", "cube-root", "Arnason et al. 1991", N, se, lower, upper, "cube-root")

        source = "Arnason et al. 1991, case 4"
        M, lower, upper = np.clip([M, *found.limits("M", Z**2 / 2)], seen, released)
        yield Known("N", "admissible", source, M * n / m)
        yield Known("M", "admissible", source, M, lower=lower, upper=upper)
        if released:
            yield Known("survival", "admissible", source, M / released, lower=lower / released, upper=upper / released)

    def tests(_: PyMCLikelihood) -> Iterator[KnownTest]:
        return _of_frequencies(model.data["frequencies"])

    return Example(
        name, model, likelihood, survival, known, tests=tests, headline=("N", "posterior"), priors={"M": "scale"}
    )


def _of_frequencies(frequencies: Sequence[int]) -> Iterator[KnownTest]:
    """Against the zero-truncated Poisson. As in the paper, Pearson's sum is at the rate fitted before pooling."""
    times, possible = family_tests.times_caught(frequencies), np.arange(1, 60)
    chances = partial(stats.poisson.pmf, possible)
    rate = optimize.brentq(lambda rate: np.average(possible, weights=chances(rate)) - times.mean(), 0.01, 20)
    yield sum_tests.spread("sighting-spread", times, chances(rate))
    counts = count_tests.multinomial(np.bincount(times, minlength=60)[1:], chances, [rate])
    classes = count_tests.classes_of(counts._replace(covariance=np.diag(counts.expected)))
    if len(classes) > 2:
        statistic, p = stats.chisquare(classes @ counts.observed, classes @ counts.expected, ddof=1)
        yield KnownTest("sighting-frequencies", "SciPy's chi-square test", statistic, len(classes) - 2, p)


def examples() -> Iterator[Example]:
    return map(_example, ("eagles", "hypothetical", "badgers"))


def surveyed(drawn: Mapping[str, Json]) -> Arnason:
    return Arnason(120, drawn["marked_sightings"], drawn["distinct"], priors=SIZE | {"M": (3, 15)})


def _unequal(rng: np.random.Generator) -> Simulated:
    counts = rng.poisson(rng.gamma(1 / 0.64, 4 * 0.64, 300))
    return Simulated({"sightings": counts.sum(), "frequencies": np.bincount(counts[:60])[1:]}, {"N": 300})


EVIDENCE = Evidence(
    "arnason",
    examples,
    designs=(
        *sparse(100, marked=[4, 8, 25], sightings=[60, 150]),
        *ample(100, marked=30, sightings=[300, 800]),
        *ample(1000, marked=100, sightings=[1200, 4000]),
    ),
    calibration=Calibration(surveyed, {"marked_sightings": 10, "distinct": 4}),
    studies=(printed.arnason_table_2,),
    long_studies=(arnason_table.table_1, *claims.whites_claims("arnason")),
    departures=(Departure("N = 300, 60 marks, 1,200 sightings, rates vary with a CV of 0.8", _unequal),),
)
