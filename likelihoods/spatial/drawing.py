"""Detections drawn for animals whose centres are known.

Each animal meets each trap near it as a Poisson process. Meetings are first drawn at a rate that no occasion or state
can exceed, and each is then kept with the ratio of its own rate to that. So the time goes with the number of
detections, and not with animals times traps times occasions. The detector decides which meetings are recorded.
"""

from typing import NamedTuple

import numpy as np

from recapture.likelihoods.arrays import logsumexp
from recapture.likelihoods.spatial.trapping import (
    CAUGHT,
    HERE,
    JUST_CAUGHT,
    NAIVE,
    SeenAnimals,
    SpatialValues,
    StateSpace,
    Trapping,
)
from recapture.likelihoods.violations import Violations, check_listable
from recapture.surveys.errors import InputError
from recapture.surveys.spatial.captures import COUNT, PROXIMITY, SINGLE, Detections

_DROP = 13.0  # the fall in the log of the curve, beyond which no meeting is drawn
_IDEAL = Violations()
_MOST_TRIES = 9  # as a power of 2
_RARE = 1e-3


class Residents(NamedTuple):
    """The animals of a population: each one's `kind` and `session`, and its `centre`, shape (animals, 2)."""

    kind: np.ndarray
    session: np.ndarray
    centre: np.ndarray


class _Meetings(NamedTuple):
    """Possible meetings, in a random order. Each takes place if its rate is over its `threshold`."""

    animal: np.ndarray
    occasion: np.ndarray
    trap: np.ndarray
    distance: np.ndarray
    threshold: np.ndarray

    def select(self, which: np.ndarray) -> "_Meetings":
        return _Meetings(*(each[which] for each in self))


def placed(
    rng: np.random.Generator, space: StateSpace, density: np.ndarray, kind: np.ndarray, session: np.ndarray
) -> Residents:
    """Draw a cell for each of these animals, by the animals expected in the cells of its session."""
    cumulative, cell = space.expected(density).cumsum(axis=1), np.zeros(len(session), dtype=int)
    for each in np.unique(session):
        own = session == each
        cell[own] = np.searchsorted(cumulative[each], rng.uniform(0, cumulative[each, -1], own.sum()))
    return Residents(kind, session, space.places[cell])


def _possible_meetings(
    rng: np.random.Generator, trapping: Trapping, values: SpatialValues, centres: np.ndarray, factor: np.ndarray
) -> _Meetings:
    """Draw meetings at the greatest rate. `factor` is the most by which each animal's rate may be multiplied."""
    from scipy.spatial import KDTree

    sigma, occasions = values.sigma.max(), trapping.effort.shape[1]
    reach = sigma * trapping.curve.reach(_DROP)
    pairs = KDTree(centres).sparse_distance_matrix(KDTree(trapping.places), reach, output_type="ndarray")
    hazard = trapping.curve.hazard(values.capture.max(), pairs["v"] / sigma)
    rate = hazard * trapping.effort.max(axis=(0, 1))[pairs["j"]] * factor[pairs["i"]]
    check_listable(round(min(occasions * rate.sum(), 1e18)))
    pair = rng.permutation(np.repeat(np.arange(len(rate)), rng.poisson(occasions * rate)))
    when, threshold = rng.integers(occasions, size=len(pair)), rate[pair] * rng.random(len(pair))
    return _Meetings(pairs["i"][pair], when, pairs["j"][pair], pairs["v"][pair], threshold)


def _recorded(detector: str, meetings: _Meetings, trapping: Trapping, session: np.ndarray) -> np.ndarray:
    """Return the index of the meetings that this detector records. A trap holds the first animal that it meets."""
    _, occasions, traps = trapping.effort.shape
    of_animal = meetings.animal * occasions + meetings.occasion
    if detector == COUNT:
        return np.arange(len(of_animal))
    if detector != SINGLE:
        return np.unique(of_animal * traps + meetings.trap if detector == PROXIMITY else of_animal, True)[1]
    of_trap = (session[meetings.animal] * occasions + meetings.occasion) * traps + meetings.trap
    held, full, found = set(), set(), []
    for index, (animal, trap) in enumerate(zip(of_animal.tolist(), of_trap.tolist())):
        if animal not in held and trap not in full:
            held.add(animal)
            full.add(trap)
            found.append(index)
    return np.array(found, dtype=int)


def draw_detections(
    rng: np.random.Generator,
    trapping: Trapping,
    values: SpatialValues,
    residents: Residents,
    violations: Violations = _IDEAL,
) -> Detections:
    """Draw the detections of a population, whose animals keep their own numbers. `violations` multiply the hazards."""
    animals, (_, occasions, traps) = len(residents.kind), trapping.effort.shape
    own_factor = violations.sightability(rng, animals)
    possible = _possible_meetings(rng, trapping, values, residents.centre, own_factor * max(violations.marked_odds, 1))
    if violations.presence < 1:
        possible = possible.select(violations.present(rng, (animals, occasions))[possible.animal, possible.occasion])

    latest, found = np.full(animals, -2), [possible.select(np.zeros(0, dtype=int))]
    has_past = trapping.has_response or trapping.has_response_here or violations.marked_odds != 1
    for occasion in np.unique(possible.occasion) if has_past else [None]:
        now = possible.select(possible.occasion == occasion) if has_past else possible
        animal, session = now.animal, residents.session[now.animal]
        state = np.where(latest[animal] == now.occasion - 1, JUST_CAUGHT, np.where(latest[animal] < 0, NAIVE, CAUGHT))
        if trapping.has_response_here:
            visited = np.concatenate([each.animal * traps + each.trap for each in found])
            state += HERE * np.isin(animal * traps + now.trap, visited)
        capture, sigma = trapping.settings(residents.kind[animal], session, state, now.occasion, now.trap)
        rate = trapping.curve.hazard(values.capture[capture], now.distance / values.sigma[sigma])
        rate *= trapping.effort[session, now.occasion, now.trap] * (1 - violations.decline) ** now.occasion
        met = now.select(now.threshold < rate * own_factor[animal] * np.where(state, violations.marked_odds, 1))
        found.append(met.select(_recorded(trapping.detector, met, trapping, residents.session)))
        latest[found[-1].animal] = found[-1].occasion
    animal, occasion, trap, *_ = map(np.concatenate, zip(*found))
    return Detections.tallied(animal, occasion, trap)


def draw_given_seen(
    rng: np.random.Generator, trapping: Trapping, space: StateSpace, values: SpatialValues, animals: SeenAnimals
) -> np.ndarray:
    """Draw a history for each animal, given that it is seen, shape (animals, occasions, traps).

    For each one, animals of its kind and session are simulated, twice as many each time, until one is detected. If
    that takes long, as under a vague prior, its centre is drawn directly.
    """
    found = np.zeros((len(animals.kind), *trapping.effort.shape[1:]), dtype=np.int64)
    for tries in 2 ** np.arange(3, _MOST_TRIES):
        if len(waiting := np.flatnonzero(~found.any(axis=(1, 2)))):
            like = np.repeat(waiting, tries)
            residents = placed(rng, space, values.density, animals.kind[like], animals.session[like])
            _keep_first_seen(found, like, animals, draw_detections(rng, trapping, values, residents))
    for animal in np.flatnonzero(~found.any(axis=(1, 2))).tolist():
        _draw_seldom_seen(rng, trapping, space, values, animals, animal, found)
    return found


def _keep_first_seen(found: np.ndarray, like: np.ndarray, animals: SeenAnimals, detections: Detections) -> None:
    """Put in `found` the history of the first drawn animal that was seen, among those `like` each real one."""
    drawn, occasion, trap, count = detections
    is_alive = occasion <= animals.last[like[drawn]]
    firsts = drawn[is_alive][np.unique(like[drawn[is_alive]], return_index=True)[1]]
    kept = is_alive & np.isin(drawn, firsts)
    found[like[drawn[kept]], occasion[kept], trap[kept]] = count[kept]


def _draw_seldom_seen(
    rng: np.random.Generator,
    trapping: Trapping,
    space: StateSpace,
    values: SpatialValues,
    animals: SeenAnimals,
    animal: int,
    found: np.ndarray,
) -> None:
    """Draw one animal's cell given that it is seen, and then put its history in `found`.

    If its whole hazard there is under `_RARE`, it gets one detection, since a second is that much less likely.
    """
    kind, session, last = (each[animal] for each in animals)
    occasion, trap = np.nonzero(trapping.effort[session, : last + 1])
    check_listable(len(space.places) * len(trap))
    capture, sigma = trapping.settings(kind, session, NAIVE, occasion, trap)
    u = np.linalg.norm(space.places[:, None] - trapping.places[trap], axis=-1) / values.sigma[sigma]
    with np.errstate(divide="ignore", over="ignore"):
        hazard = trapping.curve.hazard(values.capture[capture], u)
        far_out = np.log(values.capture[capture]) - (u if trapping.curve.is_exponential else u**2 / 2)
        log_rate = np.where(hazard > 0, np.log(hazard), far_out) + np.log(trapping.effort[session, occasion, trap])
        log_total = logsumexp(log_rate, axis=1)
        log_seen = np.where(log_total < -30, log_total, np.log(-np.expm1(-np.exp(log_total))))
        log_weight = log_seen + np.log(space.expected(values.density)[session])
    if not np.isfinite(log_weight.max()):
        raise InputError("at these parameters no animal is detected, so no history can be drawn")
    cell = np.argmax(log_weight - log_weight.max() + rng.gumbel(size=len(log_weight)))
    if log_total[cell] < np.log(_RARE):
        one = np.argmax(log_rate[cell] - log_rate[cell].max() + rng.gumbel(size=len(trap)))
        found[animal, occasion[one], trap[one]] = 1
    while not found[animal].any():
        like = np.full(int(np.exp(-log_seen[cell])) + 1, animal)
        residents = Residents(animals.kind[like], animals.session[like], space.places[np.full(len(like), cell)])
        _keep_first_seen(found, like, animals, draw_detections(rng, trapping, values, residents))
