"""The sums of hazards that the likelihood of some detections needs, listed once for the loops of `kernel.py`.

A *setting* is a trap with one value of capture and one of sigma. A *field* is a weighted sum of the hazards of many
settings, such as H on one occasion, and is worked out in every cell. Animals with the same past share theirs. An
animal's own sum is a field plus a few terms, for the traps at which it responds to having been caught there.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from recapture.likelihoods.spatial.trapping import CAUGHT, HERE, JUST_CAUGHT, NAIVE, SeenAnimals, Trapping
from recapture.surveys.spatial.captures import HOLDING, PROXIMITY, Detections

NO_SUM = -1


class CurveSettings(NamedTuple):
    """The place of each setting's trap, and the places of its capture and sigma among their values."""

    x: np.ndarray
    y: np.ndarray
    capture: np.ndarray
    sigma: np.ndarray


class FieldTerms(NamedTuple):
    """Setting j is in each `field` with its `weight`, from starts[j] up to starts[j + 1]."""

    starts: np.ndarray
    field: np.ndarray
    weight: np.ndarray


class OwnSums(NamedTuple):
    """Sum k is its `field`, plus each `setting` with its `weight` from starts[k] up to starts[k + 1]."""

    field: np.ndarray
    starts: np.ndarray
    setting: np.ndarray
    weight: np.ndarray


class HistoryTerms(NamedTuple):
    """Animal i has its `session`, the own sum that is its `total` of H, and the terms from starts[i] to starts[i + 1].

    A term stands for `times` detections in one `setting`. Each adds log(h) + log((exp(X) - 1) / X), where X is h times
    `own_effort`, plus any own sum that is `competing`. So X is T h at a proximity detector, H in a trap, and 0 for a
    count. `constant` has the rest of each animal's log-probability.
    """

    session: np.ndarray
    total: np.ndarray
    constant: np.ndarray
    starts: np.ndarray
    setting: np.ndarray
    times: np.ndarray
    own_effort: np.ndarray
    competing: np.ndarray


class HazardSums(NamedTuple):
    """All that the loops need of a survey. `never_caught` has the field of the total of H in each stratum."""

    settings: CurveSettings
    fields: int
    field_terms: FieldTerms
    own_sums: OwnSums
    histories: HistoryTerms
    never_caught: np.ndarray


class _Weighted(NamedTuple):
    """Different settings, each as one number, with their weights."""

    codes: np.ndarray
    weights: np.ndarray


_NOTHING = _Weighted(np.zeros(0, dtype=np.int64), np.zeros(0))
_Past = tuple[tuple[int, int], ...]  # some occasions, each with the animal's state then


class _Lister:
    """The different fields and own sums of one survey, as they are asked for."""

    def __init__(self, trapping: Trapping) -> None:
        self.trapping = trapping
        self.shape = len(trapping.places), int(trapping.capture_of.max()) + 1, int(trapping.sigma_of.max()) + 1
        self.fields: list[_Weighted] = []
        self.own_sums: list[tuple[int, _Weighted]] = []
        self._places: dict[object, int] = {}
        self.field = cache(self._field)

    def codes(self, kind: int, session: int, state: np.ndarray, occasion: np.ndarray, trap: np.ndarray) -> np.ndarray:
        capture, sigma = self.trapping.settings(kind, session, state, occasion, trap)
        return np.ravel_multi_index((trap + 0 * capture, capture, sigma), self.shape)

    def _field(self, kind: int, session: int, past: _Past) -> int:
        """Return the field of the sum of H over these occasions, at traps that have not caught the animal."""
        occasion, state = np.array(past).T[..., None]
        codes = self.codes(kind, session, state, occasion, np.arange(self.shape[0]))
        found = _added(codes, self.trapping.effort[session, occasion[:, 0]])
        place = self._places.setdefault((found.codes.tobytes(), found.weights.tobytes()), len(self.fields))
        self.fields += [found] * (place == len(self.fields))
        return place

    def own_sum(self, kind: int, session: int, past: _Past, traps: np.ndarray, since: np.ndarray) -> int:
        """Return the same sum for an animal that was first caught at each of these `traps` on the occasion `since`."""
        field, change = self.field(kind, session, past), _NOTHING
        if self.trapping.has_response_here:
            occasion, state = np.array(past).T[..., None]
            effort = self.trapping.effort[session, occasion, traps] * (occasion > since)
            codes = [self.codes(kind, session, each, occasion, traps) for each in (state + HERE, state)]
            change = _added(np.array(codes), np.array([effort, -effort]))
        place = self._places.setdefault((field, change.codes.tobytes(), change.weights.tobytes()), len(self.own_sums))
        self.own_sums += [(field, change)] * (place == len(self.own_sums))
        return place


def _added(codes: np.ndarray, weights: np.ndarray) -> _Weighted:
    different, place = np.unique(codes, return_inverse=True)
    totals = np.bincount(place.ravel(), weights.ravel(), len(different))
    return _Weighted(different[totals != 0], totals[totals != 0])


def _states(trapping: Trapping, caught_on: np.ndarray, last: int) -> np.ndarray:
    """Return an animal's state on each occasion up to the `last`. States that make no difference are not told apart."""
    occasion = np.arange(last + 1)
    if not trapping.has_response:
        return np.full(len(occasion), CAUGHT)
    return np.where(np.isin(occasion - 1, caught_on), JUST_CAUGHT, np.where(occasion > caught_on[0], CAUGHT, NAIVE))


def listed(trapping: Trapping, animals: SeenAnimals, detections: Detections) -> HazardSums:
    """Return the sums for these animals. Each must have a detection; or none may, if only Lambda is wanted."""
    lister, totals = _Lister(trapping), []
    codes, competing = np.zeros(len(detections.trap), dtype=np.int64), np.full(len(detections.trap), NO_SUM)
    spans = detections.by_animal(len(animals.kind) if len(detections.animal) else 0)
    for kind, session, last, own in zip(*(each.tolist() for each in animals), spans):
        occasion, trap = detections.occasion[own], detections.trap[own]
        states, (traps, first, trap_of) = _states(trapping, occasion, last), np.unique(trap, True, True)
        past, since = tuple(enumerate(states.tolist())), occasion[first]
        totals.append(lister.own_sum(kind, session, past, traps, since))
        codes[own] = lister.codes(kind, session, states[occasion] + HERE * (occasion > since[trap_of]), occasion, trap)
        if trapping.detector in HOLDING:
            competing[own] = [lister.own_sum(kind, session, (past[each],), traps, since) for each in occasion]
    naive = tuple((occasion, NAIVE) for occasion in range(trapping.effort.shape[1]))
    never_caught = [lister.field(kind, session, naive) for kind, session in zip(*animals.strata(trapping)[:2])]

    every = np.unique(np.concatenate([codes, *(own.codes for own in (*lister.fields, *_changes(lister)))]))
    trap, capture, sigma = np.unravel_index(every, lister.shape)
    histories = _history_terms(trapping, animals, detections, np.searchsorted(every, codes), competing, totals)
    starts, setting, weight = _end_to_end(_changes(lister), every)
    return HazardSums(
        CurveSettings(*map(np.ascontiguousarray, (*trapping.places[trap].T, capture, sigma))),
        len(lister.fields),
        _by_setting(lister.fields, every),
        OwnSums(np.array([field for field, _ in lister.own_sums], dtype=np.int64), starts, setting, weight),
        histories,
        np.array(never_caught),
    )


def _changes(lister: _Lister) -> list[_Weighted]:
    return [change for _, change in lister.own_sums]


def _end_to_end(sums: Sequence[_Weighted], every: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return where each of the sums starts, and then the setting and the weight of all their terms."""
    codes, weights = map(np.concatenate, zip(_NOTHING, *sums))
    return np.cumsum([0, *(len(each.codes) for each in sums)]), np.searchsorted(every, codes), weights


def _by_setting(fields: Sequence[_Weighted], every: np.ndarray) -> FieldTerms:
    starts, setting, weight = _end_to_end(fields, every)
    order, field = np.argsort(setting, kind="stable"), np.repeat(np.arange(len(fields)), np.diff(starts))
    return FieldTerms(np.searchsorted(setting[order], np.arange(len(every) + 1)), field[order], weight[order])


def _history_terms(
    trapping: Trapping,
    animals: SeenAnimals,
    detections: Detections,
    setting: np.ndarray,
    competing: np.ndarray,
    totals: Sequence[int],
) -> HistoryTerms:
    """Return the animals' terms. Detections that add the same term are merged, as on all occasions that are alike."""
    animal, occasion, trap, count = detections
    effort = trapping.effort[animals.session[animal], occasion, trap]
    constant = np.bincount(animal, count * np.log(effort) - special.gammaln(count + 1), len(totals))
    keys = np.column_stack([animal, setting, effort * (trapping.detector == PROXIMITY), competing])
    _, first, term_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return HistoryTerms(
        session=animals.session.astype(np.int64),
        total=np.array(totals, dtype=np.int64),
        constant=constant.astype(float),
        starts=np.searchsorted(animal[first], np.arange(len(totals) + 1)),
        setting=setting[first],
        times=np.bincount(term_of.ravel(), count).astype(float),
        own_effort=keys[first, 2],
        competing=competing[first],
    )
