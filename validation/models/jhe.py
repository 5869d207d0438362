"""Evidence for `jhe`."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import optimize

from recapture.inference.results import Json
from recapture.models.resight.jhe import JHE
from recapture.validation import claims, departures, family_tests, ranges, textbook, verdict
from recapture.validation.drawing import Draw
from recapture.validation.evidence import (
    CalibrationDesign,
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


def _example(label: str, marked: np.ndarray, marked_seen: np.ndarray, unmarked_seen: np.ndarray) -> Example:
    flights, least = (marked, marked_seen, unmarked_seen), np.max(marked + unmarked_seen)

    def score(N: float) -> float:
        """Return the derivative of the log-likelihood, as a sum of reciprocals for each binomial coefficient."""
        return sum((1 / (N - M - np.arange(u))).sum() - (1 / (N - np.arange(m + u))).sum() for M, m, u in zip(*flights))

    def known(maximum: Maximum) -> Iterator[Known]:
        if score(least) > 0 > score(1e6):
            yield Known("N", "mle", "White 1996, the score of equation 1", optimize.brentq(score, least, 1e6))

    def tests(maximum: Maximum) -> Iterator[KnownTest]:
        seen = marked_seen + unmarked_seen
        return family_tests.marked_shares(marked, seen, marked_seen, maximum.value("N"), replacement=False)

    return Example(
        label,
        JHE(*(each.tolist() for each in flights)),
        lambda N: textbook.hypergeometric(N, *flights),
        known=known,
        tests=tests,
        parameters={"N": ranges.size(least)},
    )


def examples() -> Iterator[Example]:
    yield _example("three flights", *np.array([(10, 11, 9), (4, 2, 3), (25, 18, 22)]))


def random_survey(draw: Draw) -> Example | None:
    flights, N = draw.option("flights", (1, 2, 3, 5, 9)), draw.count(40, 200)
    p = draw.option("p", (0.02, 0.2, 0.5, 0.95)) * draw.rng.uniform(0.8, 1.04, flights)
    marked = draw.count(4, 30) - draw.rng.integers(0, 3, flights)
    unmarked_seen = draw.rng.binomial(N - marked, p)
    return _example("", marked, draw.rng.binomial(marked, p), unmarked_seen) if unmarked_seen.any() else None


def calibration_model(drawn: Mapping[str, Json]) -> JHE:
    return JHE(15, drawn["marked_seen"], np.subtract([35, 30], drawn["marked_seen"]).tolist(), priors=SIZE_PRIOR)


EVIDENCE = Evidence(
    "jhe",
    examples,
    designs=(
        *sparse(200, marked=[4, 10], occasions=[2, 6], p=[0.2, 0.8]),
        *ample(200, marked=40, occasions=[3, 12], p=[0.4, 0.8]),
        *ample(5000, marked=100, occasions=10, p=0.1),
    ),
    random_surveys=RandomSurveys(random_survey, 16),
    calibration=CalibrationDesign(calibration_model, {"marked_seen": [5, 5]}),
    studies=(verdict.among_groups,),
    long_studies=claims.whites_claims("jhe"),
    departures=departures.flights(moving=False),
)
