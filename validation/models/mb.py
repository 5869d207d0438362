"""Evidence for `mb`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from recapture.inference.results import Json
from recapture.models.closed.mb import Mb
from recapture.validation import families, family_tests, history_tests, ranges, textbook
from recapture.validation.departures import PEAK, TURNOVER, UNEQUAL
from recapture.validation.drawing import Draw
from recapture.validation.evidence import CalibrationDesign, Evidence, Example, KnownTest, RandomSurveys, ample, sparse
from recapture.validation.families import FOUR_NIGHTS, LOST, POSTERIOR_HEADLINE, SHARE_PRIOR, SIZE_PRIOR, UNIFORM
from recapture.validation.maximum import Maximum
from recapture.validation.textbook import bernoulli, log_choose


def example(label: str, captures: np.ndarray, lost: np.ndarray) -> Example:
    seen, occasions = captures.shape
    first = captures.argmax(axis=1)
    new = np.bincount(first, minlength=occasions).tolist()
    recaptures, chances = captures.sum() - seen, (occasions - 1 - first).sum()

    def likelihood(N: float, p: float, c: float) -> float:
        misses = first.sum() + (N - seen) * occasions  # of animals not yet caught
        return float(log_choose(N, seen)) + bernoulli(seen, seen + misses, p) + bernoulli(recaptures, chances, c)

    def tests(_: Maximum) -> Iterator[KnownTest]:
        yield from family_tests.steady_decline(new)
        yield history_tests.steady_recaptures(captures, lost)
        yield history_tests.capture_spread(captures, lost)
        yield history_tests.closure(captures, lost)

    return Example(
        label,
        Mb(families.as_listed(captures, lost)),
        likelihood,
        known=partial(textbook.conditional, likelihood=likelihood, seen=seen),
        tests=tests,
        priors={"p": UNIFORM, "c": UNIFORM},
        parameters={"N": ranges.size(seen), "p": ranges.chance(1 / occasions), "c": ranges.chance(0.3)},
    )


def examples() -> Iterator[Example]:
    yield replace(example("four nights", FOUR_NIGHTS, LOST), headline=POSTERIOR_HEADLINE)


def random_survey(draw: Draw) -> Example | None:
    occasions = draw.option("occasions", (2, 3, 4, 6, 9))
    captures = draw.closed_population(occasions, draw.option("SD in time", (0.0, 0.3)), draw.rng.normal(0, 1))
    new = np.bincount(captures.argmax(axis=1), minlength=occasions)
    return example("", captures, draw.losses(len(captures))) if families.declines(new) else None


def calibration_model(drawn: Mapping[str, Json]) -> Mb:
    return Mb(families.histories_with(drawn), priors=SIZE_PRIOR | {"p": SHARE_PRIOR, "c": SHARE_PRIOR})


EVIDENCE = Evidence(
    "mb",
    examples,
    designs=(
        *sparse(40, occasions=[3, 8], p=[0.15, 0.5], response=0.4),
        *sparse(300, occasions=5, p=[0.08, 0.2]),
        *ample(300, occasions=[4, 7], p=[0.35, 0.6], response=3.0),
        *ample(3000, occasions=8, p=0.15, response=0.4),
    ),
    random_surveys=RandomSurveys(random_survey, 12),
    calibration=CalibrationDesign(calibration_model, {"first_captures": [9, 5, 2, 1], "recaptures": [1, 1, 1]}),
    departures=(UNEQUAL, TURNOVER, PEAK),
)
