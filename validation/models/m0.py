"""Evidence for `m0`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats

from recapture.inference.results import Json
from recapture.models.closed.m0 import M0
from recapture.validation import closed_comparison, families, family_tests, history_tests, ranges, sum_tests, textbook
from recapture.validation.departures import PEAK, TRAP_HAPPY, TRAP_SHY, TURNOVER, UNEQUAL
from recapture.validation.drawing import Draw
from recapture.validation.evidence import CalibrationDesign, Evidence, Example, KnownTest, RandomSurveys, ample, sparse
from recapture.validation.families import FOUR_NIGHTS, LOST, SHARE_PRIOR, SIZE_PRIOR, UNIFORM
from recapture.validation.maximum import Maximum


def _example(label: str, model: M0, frequencies: Sequence[int], captures: np.ndarray | None = None) -> Example:
    """Return an example from `frequencies`, one for each occasion. Any `captures` add the tests on histories."""
    t = len(frequencies)
    history = partial(textbook.binomial_history, occasions=t)

    def likelihood(N: float, p: float) -> float:
        return textbook.by_frequency(N, frequencies, history(p))

    def tests(maximum: Maximum) -> Iterator[KnownTest]:
        chances = stats.binom.pmf(np.arange(1, t + 1), t, maximum.value("p"))
        yield sum_tests.spread("capture-spread", family_tests.times_caught(frequencies), chances)
        yield family_tests.capture_frequencies(frequencies, t, history, maximum)
        if captures is not None:
            yield from history_tests.with_steady_effort(captures)

    known = partial(textbook.conditional, likelihood=likelihood, seen=sum(frequencies))
    parameters = {"N": ranges.size(sum(frequencies)), "p": ranges.chance(1 / t)}
    return Example(label, model, likelihood, known=known, tests=tests, priors={"p": UNIFORM}, parameters=parameters)


def examples() -> Iterator[Example]:
    yield _example("five nights", M0(frequencies=(21, 6, 1), occasions=5), (21, 6, 1, 0, 0))
    model, frequencies = M0(families.as_listed(FOUR_NIGHTS, LOST)), np.bincount(FOUR_NIGHTS.sum(axis=1))[1:].tolist()
    yield replace(_example("histories", model, frequencies, FOUR_NIGHTS), is_sampled=False)


def random_survey(draw: Draw) -> Example | None:
    occasions = draw.option("occasions", (2, 3, 4, 5, 8))
    captures = draw.closed_population(occasions, draw.option("SD in time", (0.0, 0.5)), draw.rng.normal(0, 0.4))
    frequencies = np.bincount(captures.sum(axis=1), minlength=occasions + 1)[1:].tolist()
    if not any(frequencies[1:]):
        return None
    if draw.option("given", ("histories", "histories", "frequencies")) == "frequencies":
        return _example("", M0(frequencies=np.trim_zeros(frequencies, "b"), occasions=occasions), frequencies)
    return _example("", M0(families.as_listed(captures, draw.losses(len(captures)))), frequencies, captures)


def _of_histories(captures: np.ndarray) -> Example:
    frequencies = np.bincount(captures.sum(axis=1), minlength=captures.shape[1] + 1)[1:].tolist()
    return _example("", M0(captures), frequencies, captures)


def calibration_model(drawn: Mapping[str, Json]) -> M0:
    return M0(frequencies=drawn["frequencies"], occasions=5, priors=SIZE_PRIOR | {"p": SHARE_PRIOR})


EVIDENCE = Evidence(
    "m0",
    examples,
    # Absence at random breaks no assumption, and makes the simulator give histories, which have more tests.
    designs=(
        *sparse(40, occasions=[3, 8], p=[0.1, 0.3, 0.6], presence=0.99),
        *sparse(300, occasions=4, p=[0.03, 0.08], presence=0.99),
        *ample(300, occasions=[3, 6], p=[0.25, 0.5], presence=0.99),
        *ample(2000, occasions=[6, 15], p=0.05, presence=0.99),
    ),
    studies=(partial(closed_comparison.of_random_surveys, _of_histories), closed_comparison.parameters_of_the_family),
    random_surveys=RandomSurveys(random_survey, 12),
    calibration=CalibrationDesign(calibration_model, {"frequencies": [9, 5, 2, 0, 0]}),
    departures=(UNEQUAL, TRAP_HAPPY, TRAP_SHY, TURNOVER, PEAK),
)
