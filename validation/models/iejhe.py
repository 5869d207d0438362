"""Evidence for `iejhe`."""

from collections.abc import Iterator, Mapping

import numpy as np

from recapture.inference.results import Json
from recapture.models.resight.iejhe import IEJHE
from recapture.validation import claims, departures, family_tests, ranges, textbook
from recapture.validation.drawing import Draw
from recapture.validation.evidence import CalibrationDesign, Evidence, Example, KnownTest, RandomSurveys, ample, sparse
from recapture.validation.families import SIZE_PRIOR
from recapture.validation.maximum import Maximum, Values
from recapture.validation.textbook import bernoulli


def _example(
    label: str, total: np.ndarray, marked: np.ndarray, marked_seen: np.ndarray, unmarked_seen: np.ndarray
) -> Example:
    """Return the example for these counts, each by flight. Of the `total` marks, `marked` were on the area."""
    flights, least_present = (marked, marked_seen, unmarked_seen), marked + unmarked_seen

    def present(N: np.ndarray, absent: np.ndarray | None = None, room: np.ndarray | None = None) -> np.ndarray:
        """Return the animals on the area in each flight, under either of two parameterisations.

        The PyMC model counts the `absent`. `room`, from 0 to 1, places those present between their least and N.
        """
        return N - absent if room is None else least_present + room * (N - least_present)

    def likelihood(N: np.ndarray, **others: np.ndarray) -> float:
        on_area = present(N, **others)
        return bernoulli(marked, total, np.minimum(on_area / N, 1)) + textbook.hypergeometric(on_area, *flights)

    def quantities(values: Values) -> Values:
        on_area = present(values["N"][:, None], values.get("absent"), values.get("room"))
        return {"N_mean": on_area.mean(axis=1)} | {f"N[{j}]": each for j, each in enumerate(on_area.T, 1)}

    def tests(maximum: Maximum) -> Iterator[KnownTest]:
        seen = marked_seen + unmarked_seen
        return family_tests.marked_shares(total, seen, marked_seen, maximum.value("N"), replacement=False)

    return Example(
        label,
        IEJHE(*(each.tolist() for each in (total, *flights))),
        likelihood,
        quantities,
        tests=tests,
        priors={"presence": "beta(1, 0.1)"},
        parameters={"N": ranges.size(np.max(total + unmarked_seen)), "room": ranges.chance(marked / total)},
    )


def examples() -> Iterator[Example]:
    yield _example("three flights", *np.array([(25, 25, 25), (17, 15, 13), (9, 6, 7), (45, 38, 35)]))


def random_survey(draw: Draw) -> Example | None:
    flights, N = draw.option("flights", (2, 3, 4, 6)), draw.count(60, 200)
    presence, p = draw.option("presence", (0.6, 0.95)), draw.option("p", (0.25, 0.5, 0.9))
    total = draw.count(10, 30) - draw.rng.integers(0, 3, flights)
    marked = draw.rng.binomial(total, presence)
    marked_seen = draw.rng.binomial(marked, p)
    return (
        _example("", total, marked, marked_seen, draw.rng.binomial(N - total, presence * p))
        if marked_seen.any()
        else None
    )


def calibration_model(drawn: Mapping[str, Json]) -> IEJHE:
    unmarked_seen = np.subtract(25, drawn["marked_seen"]).tolist()
    return IEJHE(
        15, drawn["marked"], drawn["marked_seen"], unmarked_seen, priors=SIZE_PRIOR | {"presence": "beta(20, 5)"}
    )


EVIDENCE = Evidence(
    "iejhe",
    examples,
    designs=(
        *sparse(120, marked=[5, 10], occasions=4, p=0.25, presence=[0.6, 1.0]),
        *sparse(110, marked=5, occasions=20, p=0.1, presence=1.0),
        *ample(200, marked=40, occasions=8, p=0.5, presence=[0.6, 0.95]),
    ),
    random_surveys=RandomSurveys(random_survey, 4),
    calibration=CalibrationDesign(calibration_model, {"marked": [12] * 3, "marked_seen": [5] * 3}),
    departures=departures.flights(moving=True),
    long_studies=claims.whites_claims("iejhe"),
    runs=300,
)
