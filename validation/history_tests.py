"""Witnesses for the tests on capture histories. `captures` has a row of 0s and 1s for each animal.

`lost` marks the animals that were not released at their last capture.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from recapture.validation import count_tests, sum_tests
from recapture.validation.count_tests import ExpectedCounts
from recapture.validation.evidence import KnownTest
from recapture.validation.sum_tests import Side, Term


def every_history(occasions: int) -> np.ndarray:
    """Return every history that has a capture, shape (2^occasions - 1, occasions)."""
    return np.array(list(product((0, 1), repeat=occasions)))[1:]


def chances_of(histories: np.ndarray, p: ArrayLike) -> np.ndarray:
    """Return the probability of each history, if captures are independent with the probabilities p."""
    return np.where(histories, p, np.subtract(1, p)).prod(axis=-1)


def by_times_caught(histories: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """Sum the probabilities of these histories to those of 1, 2, ... captures."""
    return chances @ (histories.sum(axis=1)[:, None] == np.arange(1, histories.shape[1] + 1))


@cache
def _rearranged(occasions: int, times: int) -> np.ndarray:
    """Return every history that has exactly `times` captures."""
    every = every_history(occasions)
    return every[every.sum(axis=1) == times]


def _cochran(name: str, captures: np.ndarray) -> KnownTest:
    """Return Cochran's test, from the catches' mean and covariance over every rearrangement of each history."""
    occasions = captures.shape[1]
    excess, covariance = captures.sum(axis=0).astype(float), np.zeros((occasions, occasions))
    for times, animals in Counter(captures.sum(axis=1)).items():
        excess -= animals * _rearranged(occasions, times).mean(axis=0)
        covariance += animals * np.cov(_rearranged(occasions, times), rowvar=False, ddof=0)
    inverse, rank = linalg.pinvh(covariance, atol=1e-9, return_rank=True)
    return count_tests.chi_square(name, "Cochran's Q, by enumeration", excess @ inverse @ excess, rank)


def _placed_at_random(captures: np.ndarray, measure: Callable[[np.ndarray], float]) -> Iterator[Term]:
    """Yield a term for each animal: a `measure` of its history, against every rearrangement of that history.

    `measure` takes the occasions on which one animal was caught.
    """
    occasions = captures.shape[1]
    possible = {
        times: np.array([measure(np.flatnonzero(each)) for each in _rearranged(occasions, times)])
        for times in set(captures.sum(axis=1))
    }
    for history in captures:
        values = possible[history.sum()]
        yield Term.among(measure(np.flatnonzero(history)), values, np.full(len(values), 1 / len(values)))


def with_steady_effort(captures: np.ndarray) -> Iterator[KnownTest]:
    """Yield the tests for a model under which all occasions are alike."""
    occasions = captures.shape[1]
    yield _cochran("time-variation", captures)
    for times in range(1, occasions):
        alike = captures[captures.sum(axis=1) == times]
        if alike.sum() >= occasions:
            yield _cochran(f"time-variation[{times}]", alike)
    yield sum_tests.normal("closure", _placed_at_random(captures, np.ptp), "low")
    yield sum_tests.normal("trap-response", _placed_at_random(captures, np.min), "either")


def at_large(captures: np.ndarray, lost: np.ndarray, occasion: int) -> np.ndarray:
    """Return whether each animal bore a mark and could be caught on this occasion."""
    is_gone = lost & ~captures[:, occasion:].any(axis=1)
    return captures[:, :occasion].any(axis=1) & ~is_gone


def latest_captures(captures: np.ndarray, lost: np.ndarray) -> Iterator[Term]:
    """Yield terms that sum the occasion of the latest earlier capture, over the marked animals caught.

    There is one for each occasion and each number of earlier captures, so animals are compared only with others that
    had been caught equally often.
    """
    for occasion in range(1, captures.shape[1]):
        marked = captures[at_large(captures, lost, occasion)]
        times = marked[:, :occasion].sum(axis=1)
        for alike in (marked[times == k] for k in set(times)):
            latest = np.array([np.flatnonzero(history[:occasion]).max() for history in alike])
            yield sum_tests.sample_total(latest, alike[:, occasion] == 1)


def closure(captures: np.ndarray, lost: np.ndarray) -> KnownTest:
    """Return the test of whether animals leave, in which case those recaptured were last caught more recently."""
    return sum_tests.skewed("closure", map(Term.negated, latest_captures(captures, lost)), "low")


def arrivals(name: str, captures: np.ndarray, side: Side) -> KnownTest:
    """Return the test of whether animals arrive, from `latest_captures` with time reversed."""
    return sum_tests.skewed(name, latest_captures(captures[:, ::-1], np.zeros(len(captures), dtype=bool)), side)


def earlier_captures(captures: np.ndarray, lost: np.ndarray) -> Iterator[Term]:
    """Yield a term for each occasion, which sums the earlier captures of the marked animals that it caught."""
    for occasion in range(1, captures.shape[1]):
        marked = captures[at_large(captures, lost, occasion)]
        yield sum_tests.sample_total(marked[:, :occasion].sum(axis=1), marked[:, occasion] == 1)


def capture_spread(captures: np.ndarray, lost: np.ndarray) -> KnownTest:
    """Return the test of whether the animals caught most often so far are the likeliest to be caught again."""
    return sum_tests.skewed("capture-spread", earlier_captures(captures, lost), "high")


def recapture_trend(captures: np.ndarray, lost: np.ndarray) -> KnownTest:
    """Return the test of whether recaptures come early or late among the occasions after an animal's first capture."""
    after_first = (history[history.argmax() + 1 :] for history in captures[~lost])
    terms = [sum_tests.sample_total(np.arange(len(each)), each == 1) for each in after_first]
    return sum_tests.skewed("recapture-trend", terms, "either")


def return_rates(captures: np.ndarray, lost: np.ndarray) -> KnownTest:
    """Return the test of whether a released animal's chance of being caught again depends on its captures so far."""
    terms = []
    for after in range(1, captures.shape[1]):
        released = captures[(captures[:, after - 1] == 1) & at_large(captures, lost, after)]
        terms.append(sum_tests.sample_total(released[:, :after].sum(axis=1), released[:, after:].any(axis=1)))
    return sum_tests.skewed("earlier-captures", terms, "either")


def marks_and_recaptures(captures: np.ndarray, lost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers of marked animals at large, and of those recaptured, on each occasion after the first."""
    is_marked = np.transpose([at_large(captures, lost, j) for j in range(1, captures.shape[1])])
    return is_marked.sum(axis=0), (is_marked * captures[:, 1:]).sum(axis=0)


def steady_recaptures(captures: np.ndarray, lost: np.ndarray) -> KnownTest:
    """Return Pearson's test of whether the probability of recapture is the same on every occasion."""
    marked, again = marks_and_recaptures(captures, lost)
    c = again.sum() / marked.sum()
    counts = ExpectedCounts(again, marked * c, np.diag(marked * c * (1 - c)), marked[:, None])
    return count_tests.pearson("time-variation", counts)


def _independence(captures: np.ndarray, p: np.ndarray) -> KnownTest:
    """Return Pearson's test of the count of each history, against independent captures with the probabilities p.

    The likeliest histories come first, so that the rare ones are pooled. Of two that are as likely, the one whose
    captures end sooner comes first.
    """
    in_order = every_history(len(p))[:, ::-1]
    every = np.array(sorted(in_order, key=lambda history: -np.log(chances_of(history, p)).round(9)))
    observed = [(captures == history).all(axis=1).sum() for history in every]
    counts = count_tests.multinomial(observed, lambda *p: chances_of(every, p), p.tolist())
    return count_tests.pearson("independence", counts)


def _trap_response(captures: np.ndarray, lost: np.ndarray, N: float) -> KnownTest:
    """Return the score test of a common log odds ratio in each occasion's table of marked by caught.

    The variance of the recaptures is the reciprocal of Woolf's, and is also the derivative of their mean with respect
    to the log odds ratio.
    """
    (marked, again), caught = marks_and_recaptures(captures, lost), captures[:, 1:].sum(axis=0)
    tables = np.array([np.outer([m, N - m], [n, N - n]).ravel() / N for m, n in zip(marked, caught)])
    variance = 1 / (1 / tables).sum(axis=1)
    jacobian = count_tests.jacobian_at(lambda N: marked * caught / N, [N])
    return count_tests.score(
        "trap-response", ExpectedCounts(again, tables[:, 0], np.diag(variance), jacobian), variance
    )


def with_time_variation(captures: np.ndarray, lost: np.ndarray, N: float) -> Iterator[KnownTest]:
    """Yield the tests for a model with a p for each occasion. Those that need N are made only if it is finite."""
    if np.isfinite(N):
        p, every = captures.sum(axis=0) / N, every_history(captures.shape[1])
        yield sum_tests.spread("capture-spread", captures.sum(axis=1), by_times_caught(every, chances_of(every, p)))
        if 3 <= len(p) <= 6:
            yield _independence(captures, p)
        yield _trap_response(captures, lost, N)
    yield closure(captures, lost)
    yield arrivals("arrivals", captures, "high")


def catches_given_past(captures: np.ndarray, chances: np.ndarray) -> KnownTest:
    """Return Pearson's test of each occasion's catch, against its expectation given each animal's earlier history.

    `chances` holds the probability of every history, shape (animals, histories). A shift of all the logits counts as a
    fitted parameter.
    """
    every = every_history(captures.shape[1])
    p = np.zeros(captures.shape)
    for animal, occasion in np.ndindex(captures.shape):
        has_same_past = (every[:, :occasion] == captures[animal, :occasion]).all(axis=1)
        p[animal, occasion] = np.average(every[:, occasion], weights=chances[animal] * has_same_past)
    variance = (p * (1 - p)).sum(axis=0)
    counts = ExpectedCounts(captures.sum(axis=0), p.sum(axis=0), np.diag(variance), variance[:, None])
    return count_tests.pearson("time-variation", counts)
