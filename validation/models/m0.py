"""Evidence for `m0`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats

from recapture.inference.results import Json
from recapture.models.closed.m0 import M0
from recapture.validation import families, family_tests, history_tests, sum_tests, textbook
from recapture.validation.departures import FOND, PEAK, SHY, TURNOVER, UNEQUAL
from recapture.validation.evidence import Calibration, Evidence, Example, KnownTest, ample, sparse
from recapture.validation.families import FOUR_NIGHTS, LOST, SHARE, SIZE, UNIFORM
from recapture.validation.pymc_likelihood import PyMCLikelihood


def _example(label: str, model: M0, frequencies: Sequence[int], captures: np.ndarray | None = None) -> Example:
    t = len(frequencies)
    history = partial(textbook.binomial_history, occasions=t)

    def likelihood(N: float, p: float) -> float:
        return textbook.by_frequency(N, frequencies, history(p))

    def tests(found: PyMCLikelihood) -> Iterator[KnownTest]:
        chances = stats.binom.pmf(np.arange(1, t + 1), t, found.value("p"))
        yield sum_tests.spread("capture-spread", family_tests.times_caught(frequencies), chances)
        if captures is not None:  # the sparse frequencies pool to too few classes for Pearson's test
            yield family_tests.capture_frequencies(frequencies, t, history, found)
            yield from history_tests.with_steady_effort(captures)

    known = partial(textbook.conditional, likelihood=likelihood, seen=sum(frequencies))
    return Example(label, model, likelihood, known=known, tests=tests, priors={"p": UNIFORM})


def examples() -> Iterator[Example]:
    yield _example("five nights", M0(frequencies=(21, 6, 1), occasions=5), (21, 6, 1, 0, 0))
    model, frequencies = M0(families.as_listed(FOUR_NIGHTS, LOST)), np.bincount(FOUR_NIGHTS.sum(axis=1))[1:].tolist()
    yield replace(_example("histories", model, frequencies, FOUR_NIGHTS), is_sampled=False)


def surveyed(drawn: Mapping[str, Json]) -> M0:
    return M0(frequencies=drawn["frequencies"], occasions=5, priors=SIZE | {"p": SHARE})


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
    calibration=Calibration(surveyed, {"frequencies": [9, 5, 2, 0, 0]}),
    departures=(UNEQUAL, FOND, SHY, TURNOVER, PEAK),
)
