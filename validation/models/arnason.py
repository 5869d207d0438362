"""Evidence for `arnason`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from scipy import optimize, stats

from recapture.inference.results import Json
from recapture.models.driver.contract import Simulated
from recapture.models.examples import dataset
from recapture.models.model import Model
from recapture.models.resight.arnason import Arnason
from recapture.validation import (
    arnason_table,
    claims,
    count_tests,
    family_tests,
    least_effort,
    printed,
    ranges,
    sum_tests,
)
from recapture.validation.drawing import Draw
from recapture.validation.evidence import (
    CalibrationDesign,
    Departure,
    Evidence,
    Example,
    Known,
    KnownTest,
    RandomSurveys,
    ample,
    sparse,
)
from recapture.validation.families import SIZE_PRIOR
from recapture.validation.maximum import Maximum, Values
from recapture.validation.textbook import bernoulli, log_choose


def _example(label: str, model: Model) -> Example:
    n, m, seen = (model.data[key] for key in ("sightings", "marked_sightings", "distinct"))
    released = model.data.get("released")

    def likelihood(N: float, M: float) -> float:
        return bernoulli(m, n, M / N) + float(log_choose(M, seen)) - m * math.log(M)

    def survival(values: Values) -> Values:
        return {"survival": values["M"] / released} if released else {}

    def known(maximum: Maximum) -> Iterator[Known]:
        source = "Arnason et al. 1991, equations 2 and 3"
        M = optimize.brentq(lambda x: (1 / (x - np.arange(seen))).sum() - m / x, seen - 1 + 1e-9, 1e5)
        N, se = M * n / m, maximum.se("N")
        yield from (Known("M", "mle", source, M), Known("N", "mle", source, N))
        yield Known("cov(N,M)", "mle", "an independent likelihood", maximum.covariance("N", "M"))
        upper, lower = np.maximum(stats.norm.interval(maximum.level, N ** (-1 / 3), N ** (-4 / 3) * se / 3), 0) ** -3
        yield Known("N", "cube-root", "Arnason et al. 1991", N, se, lower, upper, "cube-root")

        source = "Arnason et al. 1991, case 4"
        M, lower, upper = np.clip([M, *maximum.limits("M")], seen, released)
        yield Known("N", "admissible", source, M * n / m)
        yield Known("M", "admissible", source, M, lower=lower, upper=upper)
        if released:
            yield Known("survival", "admissible", source, M / released, lower=lower / released, upper=upper / released)

    def tests(_: Maximum) -> Iterator[KnownTest]:
        if model.data.get("frequencies"):
            yield from _of_frequencies(model.data["frequencies"], model.data.get("classes"))

    return Example(
        label,
        model,
        likelihood,
        survival,
        known,
        tests=tests,
        headline=("N", "posterior"),
        priors={"M": "scale"},
        parameters={"N": ranges.size(seen + 1, 1.5 * seen * n / m), "M": ranges.size(seen - 1, seen + 1)},
    )


def _of_frequencies(frequencies: Sequence[int], ends: Sequence[int] | None) -> Iterator[KnownTest]:
    """Yield the tests of the sighting frequencies against the zero-truncated Poisson distribution.

    As in the paper, Pearson's sum is at the rate fitted before pooling. `ends` are the upper ends of the classes, if
    the user chose them.
    """
    times, possible = family_tests.times_caught(frequencies), np.arange(1, 60)
    chances = partial(stats.poisson.pmf, possible)
    rate = optimize.brentq(lambda rate: np.average(possible, weights=chances(rate)) - times.mean(), 0.01, 20)
    yield sum_tests.spread("sighting-spread", times, chances(rate))
    counts = count_tests.multinomial(np.bincount(times, minlength=60)[1:], chances, [rate])
    if not ends:  # no class is closed beyond the most sightings of any animal
        classes = count_tests.classes_of(counts._replace(covariance=np.diag(counts.expected)))
        ends = [end for end in np.cumsum(classes.sum(axis=1), dtype=int)[:-1] if end <= times.max()]
    if len(ends) > 1:
        observed, expected = (np.add.reduceat(each, [0, *ends]) for each in (counts.observed, counts.expected))
        statistic, p = stats.chisquare(observed, expected, ddof=1)
        yield KnownTest("sighting-frequencies", "SciPy's chi-square test", statistic, len(ends) - 1, p)


def examples() -> Iterator[Example]:
    return (_example(name, dataset(name)) for name in ("eagles", "hypothetical", "badgers"))


def random_survey(draw: Draw) -> Example | None:
    """Draw a survey of the paper's case 4, in which two marks or more were seen, and one of them more than once."""
    marks, rate = draw.count(4, 40), draw.option("rate", (0.6, 1.5, 5))
    counts = draw.rng.poisson(draw.rng.gamma(8, rate / 8, marks))
    if np.count_nonzero(counts) < 2 or counts.max() < 2:
        return None
    sightings = int(counts.sum() + draw.rng.poisson(rate * draw.count(20, 200)))
    released = draw.option("released", ("not given", "those seen", "more"))
    given: dict[str, Json] = {"released": {"those seen": np.count_nonzero(counts), "more": marks + 3}.get(released)}
    form = draw.option("given", ("totals", "frequencies", "frequencies", "classes"))
    if form == "totals":
        given |= {"marked_sightings": counts.sum(), "distinct": np.count_nonzero(counts)}
    else:
        given |= {"frequencies": np.bincount(counts)[1:], "classes": [1, 3, 4] if form == "classes" else None}
    return _example("", Arnason(sightings, **given))


def calibration_model(drawn: Mapping[str, Json]) -> Arnason:
    return Arnason(120, drawn["marked_sightings"], drawn["distinct"], priors=SIZE_PRIOR | {"M": (3, 15)})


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
    random_surveys=RandomSurveys(random_survey, 16),
    calibration=CalibrationDesign(calibration_model, {"marked_sightings": 10, "distinct": 4}),
    studies=(printed.arnason_table_2, least_effort.of_arnason, least_effort.out_of_reach),
    long_studies=(arnason_table.table_1, *claims.whites_claims("arnason")),
    departures=(Departure("N = 300, 60 marks, 1,200 sightings, rates vary with a CV of 0.8", _unequal),),
)
