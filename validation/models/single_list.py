"""Evidence for `single-list`."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import stats

from recapture.inference.results import Json
from recapture.models.contract import Simulated
from recapture.models.lists.single_list import SingleList
from recapture.validation import count_tests, family_tests, sum_tests, textbook
from recapture.validation.evidence import Calibration, Departure, Evidence, Example, Known, KnownTest, ample, sparse
from recapture.validation.families import SIZE
from recapture.validation.pymc_likelihood import PyMCLikelihood

_FREQUENCIES = (61, 30, 13, 6, 2)  # made up
_SEEN, _TIMES = sum(_FREQUENCIES), np.arange(31)


def _likelihood(N: float, rate: float) -> float:
    return textbook.by_frequency(N, _FREQUENCIES, stats.poisson.pmf(_TIMES, rate))


def _known(found: PyMCLikelihood) -> Iterator[Known]:
    """Each variance is that of sampling, plus the delta method's for Poisson frequencies."""
    yield from textbook.conditional(found, _likelihood, _SEEN)
    rare = np.array(_FREQUENCIES[:2], dtype=float)

    def chao(once: float, twice: float) -> np.ndarray:
        return np.array(_SEEN + once**2 / (2 * twice))

    def zelterman(once: float, twice: float) -> np.ndarray:
        return np.array(_SEEN / stats.poisson.sf(0, 2 * twice / once))

    for name, estimate in (("chao", chao), ("zelterman", zelterman)):
        N = float(estimate(*rare))
        of_sampling = (N - _SEEN) * (1 if name == "chao" else N / _SEEN)
        variance = of_sampling + count_tests.slopes_of(estimate, rare.tolist()) ** 2 @ (1 / rare)
        yield textbook.above_seen(name, "the delta method", N, variance, _SEEN)


def _tests(found: PyMCLikelihood) -> Iterator[KnownTest]:
    def chances(rate: float) -> np.ndarray:
        return stats.poisson.pmf(_TIMES[1:], rate)

    rate, observed = found.value("rate"), np.pad(_FREQUENCIES, (0, 25))
    yield count_tests.pearson("capture-frequencies", count_tests.multinomial(observed, chances, [rate]))
    yield sum_tests.spread("capture-spread", family_tests.times_caught(_FREQUENCIES), chances(rate))


def examples() -> Iterator[Example]:
    model = SingleList(_FREQUENCIES)
    yield Example(
        "112 cases", model, _likelihood, known=_known, has_power_tail=False, tests=_tests, priors={"rate": "scale"}
    )


def surveyed(drawn: Mapping[str, Json]) -> SingleList:
    return SingleList(drawn["frequencies"], priors=SIZE | {"rate": "gamma(8, 8)"})


def _unequal(rng: np.random.Generator) -> Simulated:
    return Simulated({"frequencies": np.bincount(rng.poisson(rng.gamma(2, 0.5, 2000)))[1:]}, {"N": 2000})


EVIDENCE = Evidence(
    "single-list",
    examples,
    designs=(*sparse(60, sightings=[25, 60, 200]), *ample(1000, sightings=[400, 1000, 3000])),
    calibration=Calibration(surveyed, {"frequencies": [40, 20, 8]}),
    departures=(Departure("N = 2000, the rates have a mean of 1 and a CV of 0.7", _unequal),),
)
