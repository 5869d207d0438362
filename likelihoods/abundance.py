"""A site's likelihood with its N summed out, when N is negative binomial among sites (Royle 2004; Dorazio et al. 2005).

N has the mean mu and the variance mu + a mu^2, so that a is 1 over the dispersion, and an a near 0 gives the Poisson.
Every array has a first axis of sites.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from recapture.likelihoods.arrays import Array, exp, expm1, gammaln, log, log1p, log_rising, logsumexp, softplus

POISSON = 1e-9  # the value of a that stands for 0
_NODES, _DROP = 150, 35.0  # a sum covers the N whose log-likelihood is within so much of its maximum


class SiteCatches(NamedTuple):
    """The captures at one site, for a model that has a capture probability.

    Beyond the `marked` animals known beforehand, `seen` were found. On each occasion, those known at any time gave so
    many `hits` and `misses`, and the `effort` was as given. If the data have only the `frequencies` of capture, and not
    `is_by_occasion`, the hits and misses are shared evenly. A removal has no frequencies.
    """

    seen: int
    hits: Sequence[float]
    misses: Sequence[float]
    marked: int = 0
    effort: Sequence[float] | None = None
    frequencies: Sequence[int] | None = None
    is_by_occasion: bool = True


class Catches(NamedTuple):
    """The catches of all the sites. `seen` and `marked` have the shape (sites,), and the rest (sites, occasions).

    `effort` is relative to the site's mean, and is 0 on an occasion that the site did not have.
    """

    seen: np.ndarray
    marked: np.ndarray
    hits: np.ndarray
    misses: np.ndarray
    effort: np.ndarray

    @classmethod
    def of(cls, sites: Sequence[SiteCatches], scales_by_effort: bool = True) -> Self:
        hits, misses, effort = np.zeros((3, len(sites), max(1, *(len(each.hits) for each in sites))))
        for i, each in enumerate(sites):
            own = np.s_[i, : len(each.hits)]
            hits[own], misses[own] = each.hits, each.misses
            effort[own] = np.divide(each.effort, np.mean(each.effort)) if each.effort and scales_by_effort else 1.0
        seen, marked = np.array([(each.seen, each.marked) for each in sites], dtype=float).T
        return cls(seen, marked, hits, misses, effort)

    def log_chances(self, logit_p: Array) -> tuple[Array, Array]:
        """Return the log-probability of the known animals' hits and misses, and that of an animal's never being seen.

        `logit_p` broadcasts to (sites, occasions). With the relative effort e, an animal is missed with (1 - p)^e.
        """
        log_miss = -softplus(logit_p) * np.where(self.effort > 0, self.effort, 1.0)
        known = self.hits * log(-expm1(log_miss)) + self.misses * log_miss
        return known.sum(axis=-1), (log_miss * (self.effort > 0)).sum(axis=-1)


class Sizes(NamedTuple):
    """Each site's term of the log-likelihood, and the `mean` and `variance` of its N given its data."""

    log_likelihood: Array
    mean: Array
    variance: Array


def thinned(seen: np.ndarray, log_unseen: Array, mu: Array, a: Array) -> Sizes:
    """Return the sizes where each animal is never seen with the chance q = exp(log_unseen). No sum is needed:

        sum over N of NB(N) N! / (N - n)! q^(N - n) = (1/a)_n (a mu)^n (1 + a mu (1 - q))^-(1/a + n),

    in which (x)_n is a rising factorial. The animals not seen are negative binomial, with the size 1/a + n.
    """
    spread = a * mu * -expm1(log_unseen)
    log_likelihood = log_rising(1 / a + 0 * seen, seen) + seen * log(a * mu) - (1 / a + seen) * log1p(spread)
    unseen = (1 + a * seen) * mu * exp(log_unseen) / (1 + spread)
    return Sizes(log_likelihood, seen + unseen, unseen + unseen**2 * a / (1 + a * seen))


def free(seen: np.ndarray, marked: np.ndarray, log_unseen: Array) -> Sizes:
    """Return the sizes where they have no distribution: the likelihood is given capture, and N is seen / P."""
    caught = -expm1(log_unseen)
    return Sizes(-seen * log(caught), marked + seen / caught, seen * exp(log_unseen) / caught**2)


class SizeGrid(NamedTuple):
    """The values of N over which each site's likelihood is summed, shape (sites, nodes), if it has no closed form.

    `log_weights` hold the likelihood, 1/N!, and the number of integers that each node stands for. Where the nodes are
    wider apart than a Poisson's SD, a is raised to at least `blur`, shape (sites, 1), so that the sum stays smooth.
    """

    nodes: np.ndarray
    log_weights: np.ndarray
    blur: np.ndarray

    @classmethod
    def of(cls, least: Sequence[float], log_likelihoods: Sequence[Callable[[np.ndarray], np.ndarray]]) -> Self:
        """Lay out the nodes. Where a site's own data set no upper limit, they reach far beyond every other site."""
        scans = [_spaced(lowest, 1e6 * max(lowest, 1), 4 * _NODES) for lowest in least]
        scans = [np.union1d(scan, scan[0] + np.arange(20)) for scan in scans]
        heights = [np.nan_to_num(each(scan), nan=-np.inf) for each, scan in zip(log_likelihoods, scans)]
        peaks = [scan[own.argmax()] for scan, own in zip(scans, heights) if own[-1] < own.max() - 0.5]
        farthest = 300 * max([*peaks, *least, 10])
        nodes, log_weights = np.ones((len(least), _NODES)), np.full((len(least), _NODES), -1e30)
        for i, (scan, height) in enumerate(zip(scans, heights)):
            near = np.flatnonzero(height >= height.max() - _DROP)
            own = _spaced(scan[max(near[0] - 1, 0)], min(scan[min(near[-1] + 1, len(scan) - 1)], farthest), _NODES)
            widths = np.gradient(own) if len(own) > 1 else np.ones(1)
            found = log_likelihoods[i](own) - height.max() + np.log(widths) - gammaln(own + 1)
            nodes[i], log_weights[i, : len(own)] = np.pad(own, (0, _NODES - len(own)), "edge"), found.clip(-1e30)
        steps = np.diff(nodes, axis=1) / np.maximum(nodes[:, 1:], 1)
        return cls(
            nodes, log_weights, (steps**2 / 2 - 1 / np.maximum(nodes[:, 1:], 1)).max(axis=1, keepdims=True).clip(0)
        )

    def log_terms(self, log_unseen: Array, mu: Array, a: Array) -> Array:
        """Return the log of each node's term of the sum. `log_unseen` and `mu` have the shape (sites,)."""
        a, mu = a + self.blur**2 / (self.blur + a / 2), mu[:, None]  # the blur fades as a outgrows it
        of_size = log_rising(1 / a + 0 * self.nodes, self.nodes) + self.nodes * (log(a * mu) + log_unseen[:, None])
        return self.log_weights + of_size - (1 / a + self.nodes) * log1p(a * mu)

    def summed(self, least: np.ndarray, log_unseen: Array, mu: Array, a: Array) -> Sizes:
        """Return the sizes, where each animal beyond the `least` was also unseen with the chance exp(log_unseen)."""
        terms = self.log_terms(log_unseen, mu, a)
        total = logsumexp(terms, axis=-1)
        chances = exp(terms - total[:, None])
        mean = (chances * self.nodes).sum(axis=-1)
        return Sizes(total - least * log_unseen, mean, (chances * (self.nodes - mean[:, None]) ** 2).sum(axis=-1))


def _spaced(lowest: float, highest: float, most: int) -> np.ndarray:
    """Return whole numbers from `lowest` to `highest`: all if they are few, or else evenly spaced in the log."""
    if highest - lowest < most:
        return np.arange(lowest, highest + 1)
    return np.unique(np.geomspace(lowest + 1, highest + 1, most).round()) - 1
