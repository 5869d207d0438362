"""Evidence for `mt`."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from recapture.inference.results import Json
from recapture.models.closed.mt import Mt
from recapture.validation import departures, families, history_tests, ranges, textbook
from recapture.validation.departures import TRAP_HAPPY, TRAP_SHY, TURNOVER, UNEQUAL
from recapture.validation.drawing import Draw
from recapture.validation.evidence import CalibrationDesign, Evidence, Example, RandomSurveys, ample, sparse
from recapture.validation.families import FOUR_NIGHTS, LOST, SHARE_PRIOR, SIZE_PRIOR
from recapture.validation.textbook import bernoulli, log_choose


def example(label: str, captures: np.ndarray, lost: np.ndarray) -> Example:
    seen, caught = len(captures), captures.sum(axis=0)

    def likelihood(N: float, p: np.ndarray) -> float:
        return float(log_choose(N, seen)) + bernoulli(caught, N, p)

    return Example(
        label,
        Mt(families.as_listed(captures, lost)),
        likelihood,
        known=partial(textbook.conditional, likelihood=likelihood, seen=seen),
        tests=lambda maximum: history_tests.with_time_variation(captures, lost, maximum.value("N")),
        priors={"p": f"beta({1 / len(caught):.12g}, 1)"},
        parameters={"N": ranges.size(seen), "p": ranges.chance(caught / seen / 1.5)},
    )


def examples() -> Iterator[Example]:
    yield example("four nights", FOUR_NIGHTS, LOST)


def random_survey(draw: Draw) -> Example | None:
    captures = draw.closed_population(draw.option("occasions", (2, 3, 4, 5, 6, 7)), 0.6, draw.rng.normal(0, 0.5))
    return example("", captures, draw.losses(len(captures))) if captures.sum() > len(captures) else None


def calibration_model(drawn: Mapping[str, Json]) -> Mt:
    return Mt(families.histories_with(drawn), priors=SIZE_PRIOR | {"p": SHARE_PRIOR})


EVIDENCE = Evidence(
    "mt",
    examples,
    designs=(
        *sparse(40, occasions=[3, 8], p=[0.1, 0.3, 0.6]),
        *sparse(300, occasions=4, p=[0.03, 0.08]),
        *ample(300, occasions=[3, 6], p=[0.25, 0.5]),
        *ample(2000, occasions=[6, 15], p=0.05),
        *ample(500, occasions=8, p=0.2, time_sd=1.2),
    ),
    random_surveys=RandomSurveys(random_survey, 12),
    calibration=CalibrationDesign(calibration_model, {"first_captures": [9, 5, 2, 1], "recaptures": [1, 1, 1]}),
    departures=(
        UNEQUAL,
        TRAP_HAPPY,
        TRAP_SHY,
        TURNOVER,
        departures.closed("p peaks, and its logit has an SD of 1", p=departures.PEAK_OF_EFFORT, spread=1.0),
    ),
)
