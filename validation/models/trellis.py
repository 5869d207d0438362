"""Evidence for `trellis`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from recapture.estimators import jackson
from recapture.inference.results import Json
from recapture.models.examples import dataset
from recapture.models.open.trellis import Trellis
from recapture.surveys.trellis import TrellisTable
from recapture.validation import departures, families, family_tests, history_tests
from recapture.validation.checks import Check, Source
from recapture.validation.evidence import Calibration, Evidence, Example, KnownTest, ample, sparse
from recapture.validation.families import OPEN_SIZE, RATE
from recapture.validation.pymc_likelihood import PyMCLikelihood

_TABLE: dict[str, Json] = {
    "day": (0, 1, 3, 4),
    "caught": (150, 140, 160, 130),
    "newly_marked": (150, 125, 140, 0),
    "recaptures": ((), (12,), (5, 8), (4, 3, 11)),
}


def _example(label: str, model: Trellis, table: Mapping[str, Json], headline: str) -> Example:
    return Example(
        label,
        model,
        partial(families.trellis, table),
        partial(families.daily_sizes, table["day"]),
        has_power_tail=False,
        tests=partial(family_tests.of_open_population, table),
        headline=(headline, "mle"),
        priors=dict.fromkeys(("birth_rate", "death_rate"), families.rate_prior(table["day"])),
    )


def _of_histories() -> Example:
    """Five samples, the fewest whose totals can be tested, of animals that come and go."""
    rng, days = np.random.default_rng(1), np.arange(5)
    arrives = rng.uniform(-10, 4, (1500, 1))
    captures = (arrives < days) & (days < arrives + rng.exponential(4, (1500, 1))) & (rng.random((1500, 5)) < 0.2)
    captures = captures[captures.any(axis=1)].astype(int)
    lost, first = rng.random(len(captures)) < 0.05, captures.argmax(axis=1)
    is_released = ~lost | (captures.sum(axis=1) > 1)
    table = {
        "day": days,
        "caught": captures.sum(axis=0),
        "newly_marked": np.bincount(first[is_released]),
        "recaptures": [[captures[first == i, j].sum() for i in range(j)] for j in days],
    }
    example = _example("histories", Trellis(histories=families.as_listed(captures, lost)), table, "N[3]")

    def tests(found: PyMCLikelihood) -> Iterator[KnownTest]:
        yield from example.tests(found)
        yield history_tests.returns(captures, lost)

    return replace(example, tests=tests, is_sampled=False)


def examples() -> Iterator[Example]:
    yield _example("four days", Trellis(**_TABLE), _TABLE, "N[2]")
    yield _of_histories()


def jacksons_designs() -> Iterator[Check]:
    """Each is a trellis in which one rate cannot be estimated."""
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


def surveyed(drawn: Mapping[str, Json]) -> Trellis:
    recaptures: list[list[int]] = [[], *(row[:j] for j, row in enumerate(drawn["recaptures"], 1))]
    priors = OPEN_SIZE | {"birth_rate": RATE, "death_rate": RATE}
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
    calibration=Calibration(surveyed, {"recaptures": [[5] * 3] * 3}),
    studies=(jacksons_designs,),
    departures=(departures.UNMIXED_TRELLIS, departures.UNEQUAL_TRELLIS),
    runs=200,
)
