"""Distributions of mark-resight when animals differ in sightability."""

import numpy as np
from pymc.distributions.dist_math import check_parameters

from recapture.likelihoods import logit_sightings, poisson_lognormal
from recapture.likelihoods.arrays import Array, column, logit
from recapture.likelihoods.distributions.base import CountsRV, as_float, as_vector, lengths_agree, repeated, require
from recapture.likelihoods.distributions.libraries import pm, pt
from recapture.likelihoods.logit_normal import SYMBOLIC_REFINEMENT
from recapture.likelihoods.unmarked import Moments, draw_total, log_total


class SightingHistoryRV(CountsRV):
    printed = "SightingHistory"
    signature = "(t),()->(t)"

    @staticmethod
    def draw(rng: np.random.Generator, p: np.ndarray, sigma: float) -> np.ndarray:
        require((p >= 0).all() and (p <= 1).all() and sigma >= 0, "0 <= p <= 1, sigma >= 0")
        with np.errstate(divide="ignore"):
            return logit_sightings.draw_histories(rng, logit(p), sigma)


class SightingHistory(pm.Discrete):
    """The distribution of the sighting history of a marked animal that is known to be there, whether seen or not.

    The value x has a 0 or 1 for each occasion. With the expectation taken over the animal's standard normal effect z,

        P(x) = E[prod(q[j]^x[j] * (1 - q[j])^(1 - x[j]))], where logit(q[j]) = logit(p[j]) + sigma * z.

    Parameters
    ----------
    p : tensor_like of float
        The median probability of a sighting, above 0 and below 1. Its last axis has one element for each occasion.
    sigma : tensor_like of float
        The SD of the animal's effect on the logit, 0 or more.
    **options
        The keywords that any PyMC distribution takes, such as `shape`.
    """

    rv_op = SightingHistoryRV()

    @classmethod
    def dist(cls, p: Array, sigma: Array, **options: object) -> Array:
        return super().dist([as_vector("p", p, "occasion"), as_float(sigma)], **options)

    def support_point(rv: Array, size: Array, p: Array, sigma: Array) -> Array:
        return repeated(pt.zeros_like(p + column(sigma)), size, support=1)

    def logp(value: Array, p: Array, sigma: Array) -> Array:
        seen = as_float(value)
        rules = (p > 0, p < 1, sigma >= 0, lengths_agree("p", p, value))
        occasions = seen.type.shape[-1] or int(p.shape[-1].eval(mode="FAST_COMPILE"))
        by_total = logit_sightings.log_by_total(logit(p), sigma, np.ones(occasions), SYMBOLIC_REFINEMENT)
        at_total = pt.where(pt.eq(column(seen.sum(axis=-1)), np.arange(occasions + 1)), by_total, 0.0).sum(axis=-1)
        is_history = (pt.eq(seen, 0) | pt.eq(seen, 1)).all(axis=-1)
        log_p = pt.where(is_history, at_total + (seen * logit(p)).sum(axis=-1), -np.inf)
        return check_parameters(log_p, *rules, msg="0 < p < 1, sigma >= 0, length of p = length of value")


class PoissonLogNormalRV(CountsRV):
    printed = "PoissonLogNormal"
    signature = "(),()->()"

    @staticmethod
    def draw(rng: np.random.Generator, rate: float, sigma: float) -> np.ndarray:
        require(rate > 0 and sigma >= 0, "rate > 0, sigma >= 0")
        return poisson_lognormal.draw_counts(rng, rate, sigma, ())


class PoissonLogNormal(pm.Discrete):
    """The distribution of a Poisson count whose own rate is log-normal.

    With the expectation taken over a standard normal z, the probability of a count k of 0 or more is

        P(k) = E[r^k * exp(-r) / k!], where r = rate * exp(sigma * z - sigma^2 / 2).

    Parameters
    ----------
    rate : tensor_like of float
        The mean of the log-normal rate, and so of the count, above 0.
    sigma : tensor_like of float
        The SD of the log of the rate, 0 or more.
    **options
        The keywords that any PyMC distribution takes, such as `shape`.
    """

    rv_op = PoissonLogNormalRV()

    @classmethod
    def dist(cls, rate: Array, sigma: Array, **options: object) -> Array:
        return super().dist([as_float(rate), as_float(sigma)], **options)

    def support_point(rv: Array, size: Array, rate: Array, sigma: Array) -> Array:
        return repeated(pt.floor(rate + 0 * sigma), size)

    def logp(value: Array, rate: Array, sigma: Array) -> Array:
        log_p = poisson_lognormal.log_chance(pt.maximum(as_float(value), 0), rate, sigma)
        return check_parameters(pt.where(value >= 0, log_p, -np.inf), rate > 0, sigma >= 0, msg="rate > 0, sigma >= 0")


class SeenPoissonLogNormalRV(CountsRV):
    printed = "SeenPoissonLogNormal"
    signature = "(),()->()"

    @staticmethod
    def draw(rng: np.random.Generator, rate: float, sigma: float) -> np.ndarray:
        require(rate > 0 and sigma >= 0, "rate > 0, sigma >= 0")
        return poisson_lognormal.draw_counts_of_seen(rng, rate, sigma, 1)[0]


class SeenPoissonLogNormal(pm.Discrete):
    """The distribution of a `PoissonLogNormal` count, given that it is at least 1.

    With Q for the probabilities of `PoissonLogNormal`, the probability of a count k of 1 or more is

        P(k) = Q(k) / (1 - Q(0)).

    Parameters
    ----------
    rate : tensor_like of float
        The mean of the log-normal rate among all animals, seen or not, above 0.
    sigma : tensor_like of float
        The SD of the log of the rate, 0 or more.
    **options
        The keywords that any PyMC distribution takes, such as `shape`.
    """

    rv_op = SeenPoissonLogNormalRV()

    @classmethod
    def dist(cls, rate: Array, sigma: Array, **options: object) -> Array:
        return super().dist([as_float(rate), as_float(sigma)], **options)

    def support_point(rv: Array, size: Array, rate: Array, sigma: Array) -> Array:
        return repeated(pt.floor(1 + rate + 0 * sigma), size)

    def logp(value: Array, rate: Array, sigma: Array) -> Array:
        log_seen, _ = poisson_lognormal.log_seen_and_missed(rate, sigma)
        log_p = poisson_lognormal.log_chance(pt.maximum(as_float(value), 1), rate, sigma) - log_seen
        return check_parameters(pt.where(value >= 1, log_p, -np.inf), rate > 0, sigma >= 0, msg="rate > 0, sigma >= 0")


class TotalSightingsRV(CountsRV):
    printed = "TotalSightings"
    signature = "(),(),()->()"

    @staticmethod
    def draw(rng: np.random.Generator, animals: float, mean: float, variance: float) -> np.ndarray:
        require(animals >= 0 and mean >= 0, "animals >= 0, mean >= 0")
        return draw_total(rng, animals, Moments(mean, variance))


class TotalSightings(pm.Discrete):
    """The distribution of the total sightings of many animals, as a normal that is truncated at 0 and rounded.

    With F for the normal distribution function whose mean is animals * mean and whose variance is animals * variance,
    the probability of a total k of 0 or more is

        P(k) = (F(k + 1/2) - F(max(k - 1/2, 0))) / (1 - F(0)).

    Parameters
    ----------
    animals : tensor_like of float
        The number of animals, 0 or more.
    mean : tensor_like of float
        The mean of one animal's sightings, 0 or more.
    variance : tensor_like of float
        The variance of one animal's sightings.
    **options
        The keywords that any PyMC distribution takes, such as `shape`.
    """

    rv_op = TotalSightingsRV()

    @classmethod
    def dist(cls, animals: Array, mean: Array, variance: Array, **options: object) -> Array:
        return super().dist([as_float(animals), as_float(mean), as_float(variance)], **options)

    def support_point(rv: Array, size: Array, animals: Array, mean: Array, variance: Array) -> Array:
        return repeated(pt.floor(animals * mean + 0 * variance), size)

    def logp(value: Array, animals: Array, mean: Array, variance: Array) -> Array:
        log_p = log_total(pt.maximum(as_float(value), 0), animals, Moments(mean, variance))
        rules = (animals >= 0, mean >= 0)
        return check_parameters(pt.where(value >= 0, log_p, -np.inf), *rules, msg="animals >= 0, mean >= 0")
