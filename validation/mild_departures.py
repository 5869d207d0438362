"""Simulations of how often a mild departure is detected, and of the coverage once `what_if` corrects for it.

The populations are made up here, animal by animal, without the simulators that `what_if` itself uses.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from recapture.inference.results import Json
from recapture.models.driver import fitting
from recapture.models.registry import make_model
from recapture.studies import what_if
from recapture.surveys.errors import InputError
from recapture.validation import coverage
from recapture.validation.checks import Check
from recapture.validation.evidence import Study

_SEED = 4
_INNER_RUNS = 20  # for each correction; far fewer than a user gets, which can only lower the coverage
_SIZES = {"unequal-animals": 0.5, "marks-lost": 0.1, "falling-capture": 0.2, "trap-response": 1.5, "away": 0.15}

Survey = dict[str, Json]


def _captures(
    rng: np.random.Generator, departure: str, is_there: np.ndarray, p: float, lost: str = "once"
) -> np.ndarray:
    """Simulate the histories as they would be recorded. `is_there` has the shape (animals, occasions).

    A mark may be `lost` "once", soon after it is put on, or else at "each gap" between occasions. An animal that has
    lost its mark starts a new history when it is next caught.
    """
    size = dict.fromkeys(_SIZES, 0.0) | {"trap-response": 1.0, departure: _SIZES[departure]}
    animals, occasions = is_there.shape
    animal_effects, was_caught = size["unequal-animals"] * rng.normal(size=animals), np.zeros(animals, dtype=bool)
    records, mark = np.zeros((animals * occasions, occasions), dtype=int), np.full(animals, -1)  # -1 is no mark
    for j in range(occasions):
        chance = 1 - (1 - p) ** ((1 - size["falling-capture"]) ** j)
        log_odds = special.logit(chance) + animal_effects + np.log(size["trap-response"]) * was_caught
        is_caught = is_there[:, j] & (rng.random(animals) < special.expit(log_odds))
        is_new = is_caught & (mark < 0)
        mark[is_new] = j * animals + np.flatnonzero(is_new)
        records[mark[is_caught], j] = 1
        was_caught |= is_caught
        mark[(is_new | (lost == "each gap")) & (rng.random(animals) < size["marks-lost"])] = -1
    return records[records.any(axis=1)]


def _closed(rng: np.random.Generator, departure: str, N: int, occasions: int, p: float) -> Survey:
    return {"histories": _captures(rng, departure, np.ones((N, occasions), dtype=bool), p)}


def _two_samples(rng: np.random.Generator, departure: str, N: int, p: float) -> Survey:
    first, second = _closed(rng, departure, N, 2, p)["histories"].T
    return {"marked": first.sum(), "caught": second.sum(), "recaptured": first @ second, "sampling": "hypergeometric"}


def _passes(rng: np.random.Generator, departure: str, N: int, passes: int, p: float) -> Survey:
    return {"catches": np.bincount(_closed(rng, departure, N, passes, p)["histories"].argmax(axis=1), minlength=passes)}


def _flights(rng: np.random.Generator, departure: str, N: int, marked: int, flights: int, p: float) -> Survey:
    is_there = rng.random((N, flights)) >= (_SIZES["away"] if departure == "away" else 0)
    animal_effects = _SIZES["unequal-animals"] * rng.normal(size=(N, 1)) if departure == "unequal-animals" else 0.0
    is_seen = is_there & (rng.random((N, flights)) < special.expit(special.logit(p) + animal_effects))
    read = rng.binomial(is_seen[:marked].sum(axis=0), 1 - (_SIZES["marks-lost"] if departure == "marks-lost" else 0))
    return {"marked": is_there[:marked].sum(axis=0), "marked_seen": read, "unmarked_seen": is_seen.sum(axis=0) - read}


def _open(rng: np.random.Generator, departure: str, N: int, samples: int, occasions: int, p: float) -> Survey:
    """Simulate an open population, with so many `occasions` in each of its `samples`.

    Of the N animals, 40% are there at first and the rest enter evenly. Each survives a gap with the probability 0.75.
    """
    enters = rng.choice(samples, (N, 1), p=[0.4, *[0.6 / (samples - 1)] * (samples - 1)])
    is_alive = (enters <= np.arange(samples)) & (np.arange(samples) < enters + rng.geometric(0.25, (N, 1)))
    is_there = is_alive & (rng.random(is_alive.shape) >= (_SIZES["away"] if departure == "away" else 0))
    survey = {"histories": _captures(rng, departure, np.repeat(is_there, occasions, axis=1), p, lost="each gap")}
    return survey | ({"sessions": [occasions] * samples} if occasions > 1 else {})


class _Case(NamedTuple):
    """A model and design, and the departures to try on it. `draw` takes a generator, a departure, N and the design."""

    model: str
    draw: Callable[..., Survey]
    N: int
    design: dict[str, float]
    departures: tuple[str, ...]
    runs: int


_OF_MARKS = ("unequal-animals", "marks-lost", "trap-response")
_CASES = (
    _Case("petersen", _two_samples, 1000, {"p": 0.25}, _OF_MARKS, 300),
    _Case("jhe", _flights, 300, {"marked": 40, "flights": 6, "p": 0.4}, ("unequal-animals", "marks-lost", "away"), 300),
    _Case("m0", _closed, 300, {"occasions": 5, "p": 0.25}, (*_OF_MARKS, "falling-capture"), 100),
    _Case("removal", _passes, 300, {"passes": 3, "p": 0.5}, ("unequal-animals", "falling-capture"), 200),
    _Case("lists", _closed, 1000, {"occasions": 3, "p": 0.3}, ("unequal-animals",), 100),
    _Case("jolly-seber", _open, 600, {"samples": 5, "occasions": 1, "p": 0.4}, ("marks-lost",), 60),
    _Case("robust-design", _open, 600, {"samples": 3, "occasions": 3, "p": 0.25}, ("away",), 60),
)


class _Outcome(NamedTuple):
    """The outcome of one survey that has a headline.

    `plain` is that of the uncorrected fit, and `predicted` is the probability of detection that `what_if` gave.
    """

    plain: coverage.CoverageOutcome
    is_covered_once_corrected: bool
    predicted: float


def _outcomes(case: _Case, departure: str) -> Iterator[_Outcome]:
    """Yield the outcomes of one simulated survey after another, without end."""
    rng = np.random.default_rng(_SEED)
    while True:
        model = make_model(case.model, case.draw(rng, departure, case.N, **case.design))
        found = fitting.verdict(model.analysis, coverage.LEVEL)
        options = what_if.SimulationOptions(_INNER_RUNS, int(rng.integers(2**31)), jobs=None, progress=False)
        try:
            corrected = what_if.scenario(model, found, departure, _SIZES[departure], options)
        except InputError:  # there is no estimate, and so no interval to be wrong
            continue
        yield _Outcome(
            coverage.outcome(found, case.N), corrected.lower <= case.N <= corrected.upper, corrected.detected
        )


def _of_case(case: _Case, departure: str) -> Iterator[Check]:
    """Check the coverage of the corrected interval, for one case and one departure."""

    def checks_of(found: list[_Outcome]) -> Iterator[Check]:
        uncorrected, detected, predicted, covered = np.mean(
            [
                (each.plain.covers_truth, each.plain.is_serious, each.predicted, each.is_covered_once_corrected)
                for each in found
            ],
            axis=0,
        )
        design = ", ".join(f"{name} {value}" for name, value in case.design.items())
        source = (
            f"{len(found):,} surveys of N = {case.N}, {design}: {uncorrected:.0%} covered uncorrected, {detected:.0%} "
            f"had a serious warning, and what-if expected {predicted:.0%} to show it"
        )
        name = f"what if {departure}: coverage of the corrected interval"
        yield Check(case.model, name, source, coverage.LEAST_COVERAGE, float(covered), 0, "above")

    yield from coverage.judged(_outcomes(case, departure), case.runs, checks_of)


def studies(model: str) -> list[Study]:
    """Return a study for each mild departure that is tried on this model."""
    return [partial(_of_case, case, name) for case in _CASES if case.model == model for name in case.departures]
