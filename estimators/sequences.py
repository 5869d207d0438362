"""Tests of whether an animal's past tells anything of its next capture, among the animals marked so far.

Each occasion's catch is compared with a random sample of those animals, so every test but `lateness` is valid however
the occasions differ.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from recapture.estimators.scores import Score, association, total
from recapture.surveys.histories import Histories

_GAIN = 3  # to an animal's record for each capture; each occasion since it was marked costs 1


class _Rows(NamedTuple):
    """The distinct histories, shape (rows, occasions), and the number of `animals` that have each.

    `gone` is the occasion from which a row's animals were no longer at large.
    """

    captures: np.ndarray
    animals: np.ndarray
    gone: np.ndarray


class _Marked(NamedTuple):
    """The rows of marked animals at large on one occasion.

    `times` is the number of their captures before it, and `latest` the occasion of the last of those.
    """

    times: np.ndarray
    latest: np.ndarray
    is_caught: np.ndarray
    animals: np.ndarray


def _rows(histories: Histories) -> _Rows:
    rows, animals = histories.distinct(by=histories.lost)
    gone = np.where(histories.lost[rows], histories.last[rows] + 1, histories.occasions)
    return _Rows(histories.captures[rows].astype(bool), animals, gone)


def _in_turn(rows: _Rows) -> Iterator[_Marked]:
    """Yield the marked animals at large on each occasion that has any."""
    times, latest = np.zeros((2, len(rows.animals)), dtype=int)
    for occasion, is_caught in enumerate(rows.captures.T):
        at_large = (times > 0) & (occasion < rows.gone)
        if at_large.any():
            yield _Marked(times[at_large], latest[at_large], is_caught[at_large], rows.animals[at_large])
        times += is_caught
        latest[is_caught] = occasion


def _recency(rows: _Rows) -> Score:
    """Return the score for an association between capture and the occasion of an animal's latest capture.

    Animals caught equally often are compared, so that a difference in catchability does not count.
    """
    return total([association(each.latest, each.is_caught, each.animals, each.times) for each in _in_turn(rows)])


def emigration(histories: Histories) -> Score:
    """Return a score that is high if animals caught lately are likelier to be recaught, as when some leave or die."""
    return _recency(_rows(histories))


def arrivals(histories: Histories) -> Score:
    """Return the score of `emigration` with time reversed.

    It is high if animals arrive or grow fond of the traps, and low if they grow shy.
    """
    rows = _rows(histories)
    return _recency(_Rows(rows.captures[:, ::-1], rows.animals, np.full_like(rows.gone, histories.occasions)))


def capture_heterogeneity(histories: Histories) -> Score:
    """Return a score that is high if the animals caught most often so far are the likelier to be caught again."""
    occasions = _in_turn(_rows(histories))
    return total([association(each.times, each.is_caught, each.animals, 0 * each.times) for each in occasions])


def lateness(histories: Histories) -> Score:
    """Return a score that is high if recaptures come late, as when effort rises.

    Under steady effort, an animal's recaptures are a random choice of the occasions after its first capture, whatever
    its catchability and whatever that capture did to it. Those lost on capture are left out.
    """
    kept = ~histories.lost
    animals, first, again = histories.counts[kept], histories.first[kept], histories.times[kept] - 1
    later = histories.occasions - 1 - first
    observed = histories.caught_among(kept) @ np.arange(histories.occasions)
    expected = animals @ (first + again * (first + (later + 1) / 2))
    return Score(float(observed - expected), float(animals @ (again * (later - again) * (later + 1) / 12)), 0.0)


def returns(histories: Histories) -> Score:
    """Return a score that is high if, in each release, animals with more captures are the likelier to be caught again.

    It is valid in an open population too, whatever the survival from day to day.
    """
    rows, scores = _rows(histories), []
    so_far = rows.captures.cumsum(axis=1)
    for occasion in range(1, histories.occasions - 1):
        released = rows.captures[:, occasion] & (occasion + 1 < rows.gone)
        if released.any():
            times, ever = so_far[released, occasion], so_far[released, -1]
            scores.append(association(times, ever > times, rows.animals[released], 0 * times))
    return total(scores)


def old_marks_return(histories: Histories) -> Score:
    """Return a score that is high if, in each release, old marks are likelier than new to be caught again.

    Unlike `returns`, it ignores the number of earlier captures. That best shows animals that only pass through.
    """
    first, last, scores = histories.first, histories.last, []
    for occasion in range(1, histories.occasions - 1):
        scores.append(_among(histories, histories.released(occasion), (first < occasion).astype(int), last > occasion))
    return total(scores)


def open_heterogeneity(histories: Histories) -> Score:
    """Return a score that is high if animals with a good capture record are caught more, as when catchability varies.

    It is valid in an open population. At each occasion it asks two things, which are uncorrelated: of the animals that
    are still to be caught again, which are caught now; and of those released now, which ever return.
    """
    first, last, scores = histories.first, histories.last, []
    record = (_GAIN - 1) * histories.captures[:, 0]
    for occasion in range(1, histories.occasions - 1):
        is_caught = histories.captures[:, occasion]
        scores.append(_among(histories, (first < occasion) & (occasion <= last), record, is_caught))
        record = record + _GAIN * is_caught - (first <= occasion)
        scores.append(_among(histories, histories.released(occasion), record, last > occasion))
    return total(scores)


def _among(histories: Histories, rows: np.ndarray, value: np.ndarray, is_chosen: np.ndarray) -> Score:
    """Return the `association` of `value` with `is_chosen` among the histories in the mask `rows`, as one stratum."""
    if not rows.any():
        return Score(0.0, 0.0, 0.0)
    return association(value[rows], is_chosen[rows], histories.counts[rows], np.zeros(rows.sum(), dtype=int))
