"""Evidence for `triple-catch`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from recapture.inference.results import Json
from recapture.models.open.triple_catch import TripleCatch
from recapture.validation import enumeration, families, trellises
from recapture.validation.drawing import Draw
from recapture.validation.evidence import CalibrationDesign, Evidence, Example, Known, RandomSurveys, ample, sparse
from recapture.validation.families import OPEN_SIZE_PRIOR, RATE_PRIOR
from recapture.validation.maximum import Maximum, Values

_TABLE: dict[str, Json] = {
    "day": (0, 2, 5),
    "caught": (250, 200, 225),
    "newly_marked": (250, 180, 0),
    "recaptures": ((), (20,), (11, 22)),
}


def _quantities(days: Sequence[float], values: Values) -> Values:
    """Return the daily populations, the birth factor over the second gap, and the survival over the first."""
    first_gap, second_gap = np.diff(days)
    return families.daily_sizes(days, values) | {
        "birth_factor": np.exp(second_gap * values["birth_rate"]),
        "survival": np.exp(-first_gap * values["death_rate"]),
    }


def _adjusted(
    constant: float, above: list[int], below: list[int], fixed_above: int = 0, fixed_below: int = 0
) -> tuple[float, float]:
    """Return a ratio of counts in Bailey's adjusted form, times a constant, and its standard error.

    `above` and `below` are the recapture counts in the numerator and the denominator. A count n is unbiased for its
    mean, and n (n - 1) for the square of that. The reciprocal of the mean is estimated by 1 / (n + 1), and that of its
    square by 1 / ((n + 1) (n + 2)). `fixed_above` and `fixed_below` are sample sizes, which are adjusted as their
    recaptures are. The variance is the square of the estimate, less the unbiased estimate of the square.
    """
    value = square = 1.0
    for n in above:
        value, square = value * n, square * n * (n - 1)
    for n in below:
        value, square = value / (n + 1), square / ((n + 1) * (n + 2))
    if n := fixed_above:
        value, square = value * (n + 1), square * (n + 1) * (n + 2)
    if n := fixed_below:
        value, square = value / n, square / (n * (n - 1))
    return constant * value, constant * math.sqrt(value**2 - square)


def _known(table: trellises.Table, _: Maximum) -> Iterator[Known]:
    """Yield Bailey's maximum-likelihood and adjusted estimates, in his notation."""
    (s1, s2, _), (_, n2, n3), (_, [n21], [n31, n32]) = (table[key] for key in ("newly_marked", "caught", "recaptures"))
    first_gap, second_gap = np.diff(table["day"])
    source = "Bailey 1951 (5.6), (5.8)"
    x = s2 * n2 * n31 / (n21 * n32)
    yield Known("N[2]", "mle", source, x, x * math.sqrt(1 / n21 + 1 / n32 + 1 / n31 - 1 / n2))
    yield Known("birth_factor", "mle", source, n21 * n3 / (n2 * n31))
    yield Known("survival", "mle", source, s2 * n31 / (s1 * n32))

    source = "Bailey 1951 (5.9) to (5.16)"
    yield Known("N[2]", "bailey", source, *_adjusted(s2, [n31], [n21, n32], fixed_above=n2))
    births, se = _adjusted(1, [n21], [n31], fixed_above=n3, fixed_below=n2)
    yield Known("birth_factor", "bailey", source, births, se)
    yield Known("birth_rate", "bailey", source, math.log(births) / second_gap, se / births / second_gap)
    survival, se = _adjusted(s2 / s1, [n31], [n32])
    yield Known("survival", "bailey", source, survival, se)
    yield Known("death_rate", "bailey", source, -math.log(survival) / first_gap, se / survival / first_gap)


def _with_closed_forms(example: Example, table: trellises.Table) -> Example:
    return replace(example, quantities=partial(_quantities, table["day"]), known=partial(_known, table))


def examples() -> Iterator[Example]:
    yield _with_closed_forms(trellises.example("three days", TripleCatch(**_TABLE), _TABLE), _TABLE)


def random_survey(draw: Draw) -> Example | None:
    found = trellises.random_survey(draw, TripleCatch, 3)
    return _with_closed_forms(*found) if found else None


def calibration_model(drawn: Mapping[str, Json]) -> TripleCatch:
    recaptures: list[list[int]] = [[], *(row[:j] for j, row in enumerate(drawn["recaptures"], 1))]
    priors = OPEN_SIZE_PRIOR | {"birth_rate": RATE_PRIOR, "death_rate": RATE_PRIOR}
    return TripleCatch((0, 1, 3), (150,) * 3, (150, 140, 0), recaptures, priors=priors)


EVIDENCE = Evidence(
    "triple-catch",
    examples,
    designs=(
        *sparse(3000, caught=[80, 150], birth_rate=0.01, death_rate=0.01),
        *sparse(3000, caught=[80, 150], birth_rate=0.1, death_rate=0.3),
        *sparse(3000, caught=[80, 150], birth_rate=0.5, death_rate=0.5),
        *ample(3000, caught=600, birth_rate=0.01, death_rate=0.01),
        *ample(3000, caught=600, birth_rate=0.1, death_rate=0.3),
        *ample(3000, caught=600, birth_rate=0.5, death_rate=0.5),
    ),
    random_surveys=RandomSurveys(random_survey, 4),
    calibration=CalibrationDesign(calibration_model, {"recaptures": [[5] * 2] * 2}),
    studies=(enumeration.triple_catch_variances,),
    runs=500,
)
