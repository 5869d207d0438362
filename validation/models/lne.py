"""Evidence for `lne`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from scipy import special

from recapture.inference.results import Json
from recapture.models.resight.jhe import JHE
from recapture.models.resight.lne import LNE
from recapture.validation import claims, count_tests, resight_sessions
from recapture.validation.checks import Check, Source
from recapture.validation.evidence import Calibration, Evidence, Example, KnownTest, ample, sparse
from recapture.validation.families import SHARE, SIZE, UNIFORM
from recapture.validation.pymc_likelihood import PyMCLikelihood
from recapture.validation.resight_sessions import EFFECTS, WEIGHTS

# Made up: 36 marks on five occasions, and then most of them on four more.
_FIRST = "00000 00000 00000 10000 00100 00001 11000 01010 11100 10111 11111 01111"
_SECOND = "0000 0100 .... 0000 1000 1111 0011 0000 1110 0010 1111 0110"
_HISTORIES = [first + second for first, second in zip(_FIRST.split() * 3, np.roll(_SECOND.split() * 3, 2))]
_UNMARKED, _UNREAD = (210, 130), np.array([0, 2, 0, 1, 0, 1, 0, 0, 3])
_SPANS = (slice(0, 5), slice(5, 9))
_SEEN = np.array([[np.nan if each == "." else int(each) for each in history] for history in _HISTORIES])


def _of_session(j: int) -> np.ndarray:
    own = _SEEN[:, _SPANS[j]]
    return own[~np.isnan(own[:, 0])]


def _by_occasion(p: np.ndarray) -> np.ndarray:
    return np.repeat(p, (5, 4)) if np.size(p) == 2 else p * np.ones(9)


def _likelihood(N: np.ndarray, p: np.ndarray, sigma: float) -> float:
    """As McClintock et al. give it, with gamma the mean product of two occasions' chances."""
    by_occasion = _by_occasion(p)
    total = 0.0
    for j, size in enumerate(np.ravel(N)):
        seen = _of_session(j)[..., None]
        chance = special.expit(special.logit(by_occasion[_SPANS[j], None]) + sigma * EFFECTS)
        total += np.log(np.where(seen, chance, 1 - chance).prod(axis=1) @ WEIGHTS).sum()
        raised = chance + _UNREAD[_SPANS[j], None] / len(seen)
        mu, gamma = raised @ WEIGHTS, raised * WEIGHTS @ raised.T
        covariances = gamma - np.outer(mu, mu)
        variance = mu @ (1 - mu) + covariances.sum() - covariances.trace()
        total += resight_sessions.unmarked(_UNMARKED[j], size - len(seen), mu.sum(), variance)
    return total


def _by_total(p: np.ndarray, odds: float, sigma: float) -> np.ndarray:
    """Summed over every history."""
    every = np.array(list(product((0, 1), repeat=len(p))))
    chance = special.expit(special.logit(p[:, None]) + np.log(odds) + sigma * EFFECTS)
    return np.bincount(every.sum(axis=1), np.where(every[..., None], chance, 1 - chance).prod(axis=1) @ WEIGHTS)


def _cochran(seen: np.ndarray) -> float:
    k, by_occasion, by_animal = seen.shape[1], seen.sum(axis=0), seen.sum(axis=1)
    return (k - 1) * (k * by_occasion @ by_occasion - seen.sum() ** 2) / (by_animal @ (k - by_animal))


def _model(sessions: int, capture: str) -> LNE:
    lengths = [5, 4][:sessions]
    histories, unread = [each[: sum(lengths)] for each in _HISTORIES], _UNREAD[: sum(lengths)].tolist()
    return LNE(histories, _UNMARKED[:sessions], sessions=lengths, unidentified=unread, capture=capture)


def _tests(sessions: int, capture: str, found: PyMCLikelihood) -> Iterator[KnownTest]:
    [p], tallies = found.best["p"], []
    for j in range(sessions):
        chances = partial(_by_total, _by_occasion(p)[_SPANS[j]])
        observed = np.bincount(_of_session(j).sum(axis=1).astype(int))
        tallies.append(count_tests.multinomial(observed, chances, [1.0, found.value("sigma")]))
    yield resight_sessions.frequencies(tallies)
    if capture != "time":
        each = [_of_session(j) for j in range(sessions)]
        df = sum(seen.shape[1] - 1 for seen in each)
        yield count_tests.chi_square("time-variation", "Cochran's Q", sum(map(_cochran, each)), df)
    if capture == "constant" and sessions > 1:
        totals = np.column_stack([_SEEN[:, span].sum(axis=1) for span in _SPANS])
        yield from resight_sessions.between_sessions(totals, found, _model(sessions, "session"), _likelihood)


def _example(label: str, sessions: int, capture: str) -> Example:
    return Example(
        label,
        _model(sessions, capture),
        _likelihood,
        has_power_tail=False,
        tests=partial(_tests, sessions, capture),
        headline=("N[2]" if sessions > 1 else "N", "mle"),
        priors={"p": UNIFORM, "sigma": "normal(0, 1.5)"},
    )


def examples() -> Iterator[Example]:
    yield _example("one session", 1, "constant")
    yield _example("two sessions", 2, "constant")
    yield replace(_example("p by occasion", 2, "time"), is_sampled=False)


def when_all_are_alike() -> Iterator[Check]:
    """Each of the 16 histories is as common as any other, as is expected if p is a half for all."""
    ours = LNE(list(product((0, 1), repeat=4)) * 25, unmarked=[800] * 4)
    simpler = JHE(400, [200] * 4, [800] * 4).profile()
    source = Source("lne", "jhe, on 400 marks that are all alike")
    yield source.within("sigma", 0, ours.profile("sigma").value, 0.01)
    yield source.agrees("N", simpler.value, ours.profile().value, 0.001)
    yield source.agrees("N, se", simpler.se, ours.profile().se, 0.01)


def surveyed(drawn: Mapping[str, Json]) -> LNE:
    """With so many unmarked animals, the least N that their sightings prove never binds."""
    histories: Sequence[Sequence[int]] = drawn["sightings"]
    return LNE(histories, drawn["unmarked"], priors=SIZE | {"p": SHARE, "sigma": "gamma(4, 6)"})


EVIDENCE = Evidence(
    "lne",
    examples,
    designs=(
        *sparse(40, marked=[5, 12], occasions=4, p=[0.15, 0.5], sigma=0.7),
        *sparse(200, marked=[5, 10], occasions=8, p=0.3, sigma=1.5),
        *sparse(20, marked=15, occasions=4, p=0.3, sigma=0.7),
        *ample(400, marked=60, occasions=6, p=0.3, sigma=[0.0, 1.5]),
        *ample(400, marked=30, occasions=4, p=0.4, sigma=0.7, sessions=3, unread=0.04),
    ),
    studies=(when_all_are_alike,),
    calibration=Calibration(surveyed, {"sightings": [[1, 0, 0, 0]] * 15, "unmarked": [100]}),
    departures=resight_sessions.departures(is_counted=False),
    long_studies=claims.whites_claims("lne"),
    runs=200,
)
