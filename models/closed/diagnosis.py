"""The tests of the closed-capture models, each with what its failure means for N and what to try instead."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from recapture.estimators import assumptions, cells, depletion, scores, sequences
from recapture.estimators.cells import Cells
from recapture.estimators.common import Tail
from recapture.inference.results import Caution
from recapture.models.driver.contract import Tested, explained, named_test
from recapture.surveys.histories import Histories

_UNEQUAL = (
    "more animals were caught often than the model expects, as when they differ in catchability or grow fond of the "
    "traps. N is then too low. Try mh-beta or mh-mixture; `recapture compare` fits these and more."
)
_TOO_EVEN = (
    "fewer animals were caught often than the model expects, as when marked animals avoid the traps, leave or lose "
    "their marks. N is then too high. Try mb, or jolly-seber if the population was open."
)
_OPEN = (
    "captures of each animal cluster in time, as when animals arrive or leave (or react to traps). If the "
    "population was open, N is too high for any one day. Shorten the survey, or try jolly-seber."
)
_TRAP_HAPPY = (
    "animals were caught more readily after their first capture than before. If they grew fond of the traps, N is too "
    "low: try mb, or huggins with behaviour. If they were still arriving, it is too high for any one day: "
    "try jolly-seber."
)
_TRAP_SHY = (
    "animals were caught less readily after their first capture than before, as when they grow shy of the traps or "
    "leave. N is then too high. Try mb, or huggins with behaviour."
)
_BY_OCCASION = (
    "catches differ between occasions more than this model allows, which tends to make N too high. Try mt, or huggins "
    "with time."
)
UNEVEN_EFFORT = (
    "capture probability changed between occasions. N rests on the fall in first captures, so it is too low if effort "
    "fell and too high if it rose. Try mt, or huggins with time and behaviour."
)
TIME_AND_BEHAVIOUR = Caution(
    "weakly-identified",
    "Time and behaviour are told apart only by assuming the same trap response on every occasion. Treat N with care, "
    "and compare simpler models.",
)
_MOST_OCCASIONS = 6  # occasions; beyond this, most histories are too rare to test one by one


class RowChances(NamedTuple):
    """Histories, the animals that have each, and their fitted chances of first capture and of recapture."""

    captures: np.ndarray
    counts: np.ndarray
    first: np.ndarray
    again: np.ndarray


def of_effects(
    histories: Histories, chances: RowChances | None, has_time: bool, has_behaviour: bool
) -> Iterator[Tested]:
    """Yield the tests of those assumptions that a Huggins model's effects do not relax.

    There are no `chances` if the animals have a random effect, or if the fit ran off to an infinite N.
    """
    if chances:
        yield from spread_of_captures(
            histories.frequencies, assumptions.times_caught(chances.first, chances.again), chances.counts
        )
        if has_behaviour and not has_time:
            yield from explained("time-variation", assumptions.catches_given_past(*chances), UNEVEN_EFFORT)
    if has_behaviour:  # the other tests would take a trap response for a failure
        yield from closure_tests(histories)
        if not has_time:
            yield from no_drift_in_effort(histories)
    else:
        yield from with_any_effort(histories) if has_time else with_steady_effort(histories)


def with_steady_effort(histories: Histories) -> Iterator[Tested]:
    """Yield the tests for a model in which each animal keeps its own capture probability throughout."""
    by_occasion = assumptions.time_variation(histories.caught.tolist(), histories.frequencies)
    yield from explained("time-variation", by_occasion, _BY_OCCASION)
    for times, statistic in assumptions.time_variation_by_frequency(histories).items():
        yield Tested(named_test(f"time-variation[{times}]", statistic))
    yield from explained("closure", assumptions.closure(histories), _OPEN)
    yield from explained("trap-response", assumptions.first_captures(histories), _TRAP_HAPPY, if_low=_TRAP_SHY)


def with_any_effort(histories: Histories) -> Iterator[Tested]:
    """Yield the tests for a model in which the occasions may differ as well as the animals."""
    yield from closure_tests(histories)
    yield from explained("trap-response", sequences.arrivals(histories).test("both"), _TRAP_HAPPY, if_low=_TRAP_SHY)


def closure_tests(histories: Histories) -> Iterator[Tested]:
    """Test whether animals leave, by whether those caught lately are the likelier to be caught again.

    The statistic is low if they leave, as is that of the closure test under steady effort.
    """
    return explained("closure", sequences.emigration(histories).reversed().test("lower"), _OPEN)


def spread_of_captures(
    frequencies: Sequence[int], chances: np.ndarray, animals: np.ndarray | None = None, tail: Tail = "both"
) -> Iterator[Tested]:
    """Test whether the number of captures varies among animals more, or less, than the model expects.

    `chances` holds the probabilities of 1, 2, ... captures. It is one row for all the animals, or has the shape (rows,
    occasions) with the number of `animals` in each row.
    """
    animals = np.array([sum(frequencies)]) if animals is None else animals
    score = scores.dispersion(np.array(frequencies), np.atleast_2d(chances), animals)
    return explained("capture-spread", score.test(tail), _UNEQUAL, if_low=_TOO_EVEN)


def spread_of_recaptures(histories: Histories) -> Iterator[Tested]:
    """Test whether marked animals differ in their chance of recapture. The test holds under any trap response."""
    unequal = "some marked animals were caught again more readily than others. The bold are caught first, so N is too"
    advice = "low. Try huggins with behaviour and individual."
    return explained("capture-spread", sequences.capture_heterogeneity(histories).test("upper"), f"{unequal} {advice}")


def independent_occasions(histories: Histories, p: np.ndarray) -> Iterator[Tested]:
    """Test the count of each history against that expected of independent occasions with capture probabilities `p`.

    There is a test only with 3 to `_MOST_OCCASIONS` occasions.
    """
    t = histories.occasions
    if not 3 <= t <= _MOST_OCCASIONS:
        return
    place_value = 2 ** np.arange(t)
    observed = np.bincount(histories.captures @ place_value, histories.counts, 2**t)[1:]
    patterns = np.arange(1, 2**t)[:, None] & place_value > 0
    chance = np.where(patterns, p, 1 - p).prod(axis=1)
    expected = histories.animals * chance / chance.sum()
    slopes = expected[:, None] * np.column_stack([np.ones(len(patterns)), patterns])
    common_first = np.argsort(-expected, kind="stable")
    found = Cells(*(part[common_first] for part in (observed, expected, expected, slopes)))
    meaning = (
        "capture on one occasion depends on capture on another. N is too low if they go together, as is usual, and "
        "too high if they exclude each other. Try huggins with time and individual, or `recapture compare`."
    )
    yield from explained("independence", cells.pearson(found), meaning)


def with_time_variation(histories: Histories, N: float) -> Iterator[Tested]:
    """Yield the tests for a model in which only the occasions differ. Those that need the estimate N need it finite."""
    if np.isfinite(N):
        p = np.minimum(histories.caught / N, 1)
        yield from spread_of_captures(histories.frequencies, assumptions.times_caught(p[None], p[None]))
        yield from independent_occasions(histories, p)
        yield from explained(
            "trap-response", assumptions.marked_against_unmarked(histories, N), _TRAP_HAPPY, if_low=_TRAP_SHY
        )
    yield from closure_tests(histories)
    yield from explained("arrivals", sequences.arrivals(histories).test("upper"), _TRAP_HAPPY)


def steady_recaptures(histories: Histories) -> Iterator[Tested]:
    """Test whether the same share of the marked animals was caught on each occasion."""
    marked = np.cumsum(histories.newly_caught - histories.losses)[:-1]
    again = histories.recaptured[1:]
    c = again.sum() / max(marked.sum(), 1)
    found = Cells(again, c * marked, c * (1 - c) * marked, marked[:, None])
    return explained("time-variation", cells.pearson(found), UNEVEN_EFFORT)


def no_drift_in_effort(histories: Histories) -> Iterator[Tested]:
    """Test for a trend in effort, by the timing of recaptures. It holds under heterogeneity and a trap response."""
    return explained("recapture-trend", sequences.lateness(histories).test("both"), UNEVEN_EFFORT)


def steady_decline(catches: Sequence[int], instead: str, effort: np.ndarray | None = None) -> Iterator[Tested]:
    """Test whether first captures fall by a constant share, allowing for their `effort` if it is given.

    `instead` names what the warning advises the user to try if they do not.
    """
    if effort is None:
        overall, curvature = assumptions.removal_fit(catches), assumptions.removal_curvature(catches)
    else:
        overall, curvature = depletion.catchability_tests(catches, effort)
    advice = f"Try {instead}."
    uneven = "first captures do not fall by a constant share. If the easy animals went first, or effort fell, N is"
    yield from explained("constant-catchability", overall, f"{uneven} too low. {advice}")
    slowing = "the fall in first captures slows, as when the easy animals go first. N is then too low."
    quickening = "the fall in first captures quickens, as when the first efforts were weak. N is then too high."
    yield from explained("catchability-trend", curvature, f"{slowing} {advice}", if_low=f"{quickening} {advice}")
