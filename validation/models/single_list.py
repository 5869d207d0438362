"""Evidence for `single-list`."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import special, stats

from recapture.inference.results import Json
from recapture.models.driver.contract import Simulated
from recapture.models.lists.single_list import SingleList
from recapture.validation import count_tests, family_tests, ranges, sum_tests, textbook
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
from recapture.validation.maximum import Maximum
from recapture.validation.ranges import Range

_TIMES = np.arange(41)


def _from_rare_counts(frequencies: Sequence[int], level: float) -> Iterator[Known]:
    """Yield Chao's and Zelterman's estimates, if some cases were listed once and some twice.

    Each variance is that of sampling, plus the delta method's for Poisson frequencies.
    """
    seen, rare = sum(frequencies), np.array(frequencies[:2], dtype=float)

    def chao(once: float, twice: float) -> np.ndarray:
        return np.array(seen + once**2 / (2 * twice))

    def zelterman(once: float, twice: float) -> np.ndarray:
        return np.array(seen / stats.poisson.sf(0, 2 * twice / once))

    for name, estimate in (("chao", chao), ("zelterman", zelterman)) if rare.all() else ():
        N = float(estimate(*rare))
        of_sampling = (N - seen) * (1 if name == "chao" else N / seen)
        variance = of_sampling + count_tests.jacobian_at(estimate, rare.tolist()) ** 2 @ (1 / rare)
        yield textbook.with_burnham_interval(name, "the delta method", N, variance, seen, level)


def _poisson(rate: float) -> np.ndarray:
    """Return the Poisson probability of each count in `_TIMES`."""
    return np.exp(_TIMES * np.log(rate) - rate - special.gammaln(_TIMES + 1))


def _example(label: str, frequencies: Sequence[int]) -> Example:
    def likelihood(N: float, rate: float) -> float:
        return textbook.by_frequency(N, frequencies, _poisson(rate))

    def known(maximum: Maximum) -> Iterator[Known]:
        yield from textbook.conditional(maximum, likelihood, sum(frequencies))
        yield from _from_rare_counts(frequencies, maximum.level)

    def tests(maximum: Maximum) -> Iterator[KnownTest]:
        rate, observed = maximum.value("rate"), np.pad(frequencies, (0, len(_TIMES) - 1 - len(frequencies)))
        counts = count_tests.multinomial(observed, lambda rate: _poisson(rate)[1:], [rate])
        yield count_tests.pearson("capture-frequencies", counts)
        yield sum_tests.spread("capture-spread", family_tests.times_caught(frequencies), _poisson(rate)[1:])

    return Example(
        label,
        SingleList(frequencies),
        likelihood,
        known=known,
        has_power_tail=False,
        tests=tests,
        priors={"rate": "scale"},
        parameters={"N": ranges.size(sum(frequencies)), "rate": Range(1.0, 0.0)},
    )


def examples() -> Iterator[Example]:
    yield _example("112 cases", (61, 30, 13, 6, 2))  # made up


def random_survey(draw: Draw) -> Example | None:
    rate, shape = draw.option("rate", (0.4, 1.2, 4)), draw.option("shape", (3, 1000))
    times = draw.rng.poisson(draw.rng.gamma(shape, rate / shape, draw.option("population", (30, 300))))
    if draw.option("listed twice", ("some", "some", "some", "none")) == "none":
        times = times[times != 2]
    return _example("", np.bincount(times)[1:].tolist()) if 1 in times and times.max() > 1 else None


def calibration_model(drawn: Mapping[str, Json]) -> SingleList:
    return SingleList(drawn["frequencies"], priors=SIZE_PRIOR | {"rate": "gamma(8, 8)"})


def _unequal(rng: np.random.Generator) -> Simulated:
    return Simulated({"frequencies": np.bincount(rng.poisson(rng.gamma(2, 0.5, 2000)))[1:]}, {"N": 2000})


EVIDENCE = Evidence(
    "single-list",
    examples,
    designs=(*sparse(60, sightings=[25, 60, 200]), *ample(1000, sightings=[400, 1000, 3000])),
    random_surveys=RandomSurveys(random_survey, 12),
    calibration=CalibrationDesign(calibration_model, {"frequencies": [40, 20, 8]}),
    departures=(Departure("N = 2000, the rates have a mean of 1 and a CV of 0.7", _unequal),),
)
