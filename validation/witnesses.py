"""Each likelihood a second time, as a textbook gives it, for figures that have no closed form.

These use nothing from `likelihoods` or `inference`, and favour plainness over speed and range. A log-likelihood
takes the quantity profiled, then its other parameters on unbounded scales.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize
from scipy.special import betaln, expit, gammaln, xlogy

LogLikelihood = Callable[..., float]


class Witness:
    """The maximum and profile limits, by BFGS within Brent's method. Each search needs values that enclose it."""

    def __init__(self, log_likelihood: LogLikelihood, start: Sequence[float], low: float, high: float) -> None:
        self.log_likelihood, self._start, self._low, self._high = log_likelihood, start, low, high
        self.profile = cache(self._profile)
        rough = optimize.minimize_scalar(
            lambda x: -self.profile(x), bounds=(low, high), options={"xatol": high / 1e4}
        ).x
        self.value = optimize.brentq(
            lambda x: self.profile(1.0003 * x) - self.profile(0.9997 * x), 0.99 * rough, 1.01 * rough, rtol=1e-7
        )

    def _profile(self, x: float) -> float:
        if not len(self._start):
            return self.log_likelihood(x)
        with np.errstate(all="ignore"):
            best = optimize.minimize(lambda z: -self.log_likelihood(x, *z), self._start, jac="3-point", tol=1e-7)
        return -best.fun

    def limit(self, side: int, cut: float) -> float:
        floor, end = self.profile(self.value) - cut, self._high if side > 0 else self._low
        return optimize.brentq(lambda x: self.profile(x) - floor, self.value, end, rtol=1e-8)


def _choose(n: Any, k: Any) -> Any:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


def _bernoulli(hits: Any, trials: Any, p: Any) -> float:
    return np.sum(xlogy(hits, p) + xlogy(trials - hits, 1 - p))


def binomial(marked: Any, caught: Any, recaptured: Any) -> LogLikelihood:
    return lambda N: _bernoulli(np.array(recaptured), np.array(caught), np.array(marked) / N)


def hypergeometric(marked: Any, marked_seen: Any, unmarked_seen: Any) -> LogLikelihood:
    M, m, u = map(np.array, (marked, marked_seen, unmarked_seen))
    return lambda N: np.sum(_choose(N - M, u) - _choose(N, m + u))


def movement(marked_total: int, marked: Any, marked_seen: Any, unmarked_seen: Any) -> LogLikelihood:
    sightings, least = hypergeometric(marked, marked_seen, unmarked_seen), np.add(marked, unmarked_seen)

    def log_likelihood(N: float, *z: float) -> float:
        present = least + (N - least) * expit(z)
        return _bernoulli(np.array(marked), marked_total, present / N) + sightings(present)

    return log_likelihood


def occupancy(n: int, m: int, distinct: int) -> LogLikelihood:
    def log_likelihood(N: float, z: float) -> float:
        M = distinct - 1 + (N - distinct + 1) * expit(z)
        return _bernoulli(m, n, M / N) + _choose(M, distinct) - m * np.log(M)

    return log_likelihood


def gamma_poisson(counts: Any, unmarked: int) -> LogLikelihood:
    def negative_binomial(k: Any, size: float, p: float) -> float:
        return np.sum(_choose(k + size - 1, k) + size * np.log(p) + k * np.log1p(-p))

    def log_likelihood(N: float, log_shape: float, logit_p: float) -> float:
        shape, p = np.exp(log_shape), expit(logit_p)
        return negative_binomial(np.array(counts), shape, p) + negative_binomial(unmarked, (N - len(counts)) * shape, p)

    return log_likelihood


def trellis(day: Any, caught: Any, newly_marked: Any, recaptures: Any, on: float) -> LogLikelihood:
    """Of the population on day `on`."""

    def log_likelihood(N: float, birth: float, death: float) -> float:
        total = 0.0
        for t, n, found in zip(day, caught, recaptures):
            alive = [s * np.exp(-death * (t - since)) for since, s, _ in zip(day, newly_marked, found)]
            shares = np.array(alive) / (N * np.exp((birth - death) * (t - on)))
            total += np.sum(xlogy(found, shares)) + xlogy(n - sum(found), max(1 - shares.sum(), 1e-300))
        return total

    return log_likelihood


def by_frequency(model: str, frequencies: Sequence[int], t: int) -> LogLikelihood:
    k = np.arange(len(frequencies) + 1)
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)

    def history(p: Any) -> np.ndarray:
        return np.power.outer(p, k) * np.power.outer(1 - p, t - k)

    def beta(a: float, b: float) -> np.ndarray:
        return np.exp(betaln(np.exp(a) + k, np.exp(b) + t - k) - betaln(np.exp(a), np.exp(b)))

    cells: dict[str, Callable[..., np.ndarray]] = {
        "m0": lambda z: history(expit(z)),
        "mh-beta": beta,
        "mh-mixture": lambda low, high, w: expit([-w, w]) @ history(expit([low, high])),
        "mh-logit-normal": lambda mu, sigma: weights @ history(expit(mu + sigma * nodes)) / weights.sum(),
    }
    S = sum(frequencies)
    return lambda N, *z: _choose(N, S) + np.sum(xlogy([N - S, *frequencies], cells[model](*z)))


def by_occasion(caught: Any, seen: int) -> LogLikelihood:
    return lambda N, *z: _choose(N, seen) + _bernoulli(np.array(caught), N, expit(z))


def removal(catches: Any) -> LogLikelihood:
    c = np.array(catches)
    left = np.cumsum(c) - c
    return lambda N, z: np.sum(_choose(N - left, c)) + _bernoulli(c, N - left, expit(z))


def horvitz_thompson(captures: np.ndarray, covariate: np.ndarray) -> tuple[float, float]:
    """N and the slope, for a logit of capture that is linear in one covariate."""
    t, times = captures.shape[1], captures.sum(axis=1)

    def seen(b: np.ndarray) -> np.ndarray:
        return 1 - expit(-b[0] - b[1] * covariate) ** t

    def loss(b: np.ndarray) -> float:
        return np.log(seen(b)).sum() - _bernoulli(times, t, expit(b[0] + b[1] * covariate))

    best = optimize.minimize(loss, [0, 0], jac="3-point", tol=1e-9).x
    return (1 / seen(best)).sum(), best[1]
