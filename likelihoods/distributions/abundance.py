"""The catches of a removal at a site whose population is itself a negative binomial draw."""

import numpy as np
from pymc.distributions.dist_math import check_parameters

from recapture.likelihoods import abundance
from recapture.likelihoods.arrays import Array, gammaln, log1p, xlogy
from recapture.likelihoods.distributions.base import CountsRV, as_float, as_vector, lengths_agree, repeated, require
from recapture.likelihoods.distributions.libraries import pm, pt

_RULES = "mu > 0, alpha > 0, 0 <= p <= 1"


def _chances(p: Array) -> Array:
    """Return the chance of being taken in each pass, along the last axis."""
    escaped = pt.cumprod(1 - p, axis=-1)
    return p * pt.concatenate([pt.ones_like(p[..., :1]), escaped[..., :-1]], axis=-1)


class RemovalCountsRV(CountsRV):
    printed = "RemovalCounts"
    signature = "(),(),(t)->(t)"

    @staticmethod
    def draw(rng: np.random.Generator, mu: Array, alpha: Array, p: np.ndarray) -> np.ndarray:
        require(mu > 0 and alpha > 0 and p.min() >= 0 and p.max() <= 1, _RULES)
        return rng.poisson(rng.gamma(alpha, mu / alpha) * p * np.append(1, np.cumprod(1 - p)[:-1]))


class RemovalCounts(pm.Discrete):
    """The distribution of the catch in each pass of a removal, when N is negative binomial and is summed out.

    An animal is taken in pass j with the chance pi[j] = p[j] (1 - p[0]) ... (1 - p[j - 1]). With P = sum(pi), the total
    catch is negative binomial with the mean mu P and the size alpha, and it is split multinomially by pi / P.

    Parameters
    ----------
    mu : tensor_like of float
        The mean of N, above 0.
    alpha : tensor_like of float
        The size of its negative binomial, as in `pm.NegativeBinomial`. A very large one gives the Poisson.
    p : tensor_like of float
        The capture probability of an animal that is still there. Its last axis has one element for each pass, which is
        0 for a pass that was not made.
    **options
        The keywords that any PyMC distribution takes, such as `shape`.
    """

    rv_op = RemovalCountsRV()

    @classmethod
    def dist(cls, mu: Array, alpha: Array, p: Array, **options: object) -> Array:
        return super().dist([as_float(mu), as_float(alpha), as_vector("p", p, "pass")], **options)

    def support_point(rv: Array, size: Array, mu: Array, alpha: Array, p: Array) -> Array:
        return repeated(pt.floor((mu + 0 * alpha)[..., None] * _chances(p)).astype("int64"), size, support=1)

    def logp(value: Array, mu: Array, alpha: Array, p: Array) -> Array:
        caught, chances = as_float(value), _chances(p)
        rules = (mu > 0, alpha > 0, p >= 0, p <= 1, lengths_agree("p", p, value))
        of_total = abundance.thinned(caught.sum(axis=-1), log1p(-chances.sum(axis=-1)), mu, 1 / alpha).log_likelihood
        log_p = of_total + (xlogy(caught, chances) - gammaln(caught + 1)).sum(axis=-1)
        return check_parameters(pt.where((caught >= 0).all(axis=-1), log_p, -np.inf), *rules, msg=_RULES)
