"""Evidence for `trellis`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from recapture.estimators import jackson
from recapture.inference.results import Json
from recapture.models.examples import dataset
from recapture.models.open.trellis import Trellis
from recapture.surveys.trellis import TrellisTable
from recapture.validation import departures, trellises
from recapture.validation.checks import Check, Source
from recapture.validation.drawing import Draw
from recapture.validation.evidence import CalibrationDesign, Evidence, Example, RandomSurveys, ample, sparse
from recapture.validation.families import OPEN_SIZE_PRIOR, RATE_PRIOR

_TABLE: dict[str, Json] = {
    "day": (0, 1, 3, 4),
    "caught": (150, 140, 160, 130),
    "newly_marked": (150, 125, 140, 0),
    "recaptures": ((), (12,), (5, 8), (4, 3, 11)),
}


def _of_histories() -> Example:
    """Return an example of histories over five samples, which are the fewest whose totals can be tested."""
    rng, days = np.random.default_rng(1), np.arange(5)
    captures = trellises.open_population_captures(rng, days, 1500, stay=4, p=0.2)
    return trellises.of_histories(Trellis, captures, rng.random(len(captures)) < 0.05, days)


def examples() -> Iterator[Example]:
    yield trellises.example("four days", Trellis(**_TABLE), _TABLE)
    yield replace(_of_histories(), is_sampled=False)


def random_survey(draw: Draw) -> Example | None:
    found = trellises.random_survey(draw, Trellis, draw.option("samples", (3, 4, 5, 6)))
    return found[0] if found else None


def jacksons_designs() -> Iterator[Check]:
    """Check the trellis against Jackson's two methods, each of which is a trellis with one rate not estimable."""
    flies = dataset("tsetse").data.values()
    (N, death), general = jackson.negative(*flies), Trellis(**vars(TrellisTable.negative(*flies)))
    same = Source("trellis", "Bailey 1951 (3.7) to (3.12)")
    yield same.agrees("negative design: N", N.value, general.profile("N[7]").value)
    yield same.agrees("negative design: death_rate", death.value, general.profile("death_rate").value)

    survey = (1, 2, 3, 5), (400, 380, 420, 390), (61, 44, 41, 22), 900
    (N, birth), general = jackson.positive(*survey), Trellis(**vars(TrellisTable.positive(*survey)))
    same = Source("trellis", "Bailey 1951 (3.14), (3.15)")
    yield same.agrees("positive design: N", N.value, general.profile("N[1]").value)
    yield same.agrees("positive design: birth_rate", birth.value, general.profile("birth_rate").value)


def calibration_model(drawn: Mapping[str, Json]) -> Trellis:
    recaptures: list[list[int]] = [[], *(row[:j] for j, row in enumerate(drawn["recaptures"], 1))]
    priors = OPEN_SIZE_PRIOR | {"birth_rate": RATE_PRIOR, "death_rate": RATE_PRIOR}
    return Trellis((0, 1, 3, 4), (150,) * 4, (150, 140, 130, 0), recaptures, priors=priors)


EVIDENCE = Evidence(
    "trellis",
    examples,
    designs=(
        *sparse(3000, occasions=4, caught=70, birth_rate=0.01, death_rate=0.01),
        *sparse(3000, occasions=4, caught=70, birth_rate=0.1, death_rate=0.3),
        *sparse(3000, occasions=4, caught=70, birth_rate=0.5, death_rate=0.5),
        *ample(3000, occasions=6, caught=300, birth_rate=0.01, death_rate=0.01),
        *ample(3000, occasions=6, caught=300, birth_rate=0.1, death_rate=0.3),
        *ample(3000, occasions=6, caught=300, birth_rate=0.5, death_rate=0.5),
    ),
    random_surveys=RandomSurveys(random_survey, 4),
    calibration=CalibrationDesign(calibration_model, {"recaptures": [[5] * 3] * 3}),
    studies=(jacksons_designs,),
    departures=(departures.UNMIXED_TRELLIS, departures.UNEQUAL_TRELLIS),
    runs=200,
)
