"""The capture history of one animal, given that it was caught at all."""

import numpy as np
from pymc.distributions.dist_math import check_parameters
from pytensor.graph.basic import Constant

from recapture.likelihoods.arrays import Array, column, expm1, log
from recapture.likelihoods.covariates import draw_histories, log_history_chances
from recapture.likelihoods.distributions.base import CountsRV, as_float, as_vector, lengths_agree, repeated, require
from recapture.likelihoods.distributions.libraries import pm, pt


class CaptureHistoryRV(CountsRV):
    printed = "CaptureHistory"
    signature = "(t),(),()->(t)"

    def rng_fn(self, rng: np.random.Generator, *arguments: Array) -> np.ndarray:
        """Draw the histories of all the animals at once, since a survey may have thousands."""
        logit_p, response, sigma, size = arguments
        require(sigma >= 0, "sigma >= 0")
        animals = np.broadcast_shapes(logit_p.shape[:-1], np.shape(response), np.shape(sigma)) if size is None else size
        shape = (*animals, logit_p.shape[-1])
        rows = np.broadcast_to(logit_p, shape).reshape(-1, shape[-1])
        response, sigma = (np.broadcast_to(each, animals).ravel() for each in (response, sigma))
        return draw_histories(rng, rows, response, sigma if sigma.any() else None).reshape(shape).astype(np.int64)


class CaptureHistory(pm.Discrete):
    """The distribution of an animal's capture history, given at least one capture (Huggins's conditional likelihood).

    The value x has a 0 or 1 for each occasion. The capture probability on occasion j is given by

        logit(p[j]) = logit_p[j] + response * m[j] + sigma * z,

    where m[j] is 1 if the animal was caught before j and 0 otherwise, and z is its standard normal effect. Then

        P(x) = Q(x) / (1 - Q(0)), where Q(x) = E[prod(p[j]^x[j] * (1 - p[j])^(1 - x[j]))].

    The expectation is over z, and Q(0) is the probability of no capture.

    Parameters
    ----------
    logit_p : tensor_like of float
        The logit of the probability of first capture. Its last axis has one element for each occasion.
    response : tensor_like of float, default 0.0
        What an earlier capture adds to the logit.
    sigma : tensor_like of float, default 0.0
        The SD of the animal's effect on the logit, 0 or more.
    **options
        The keywords that any PyMC distribution takes, such as `shape`.
    """

    rv_op = CaptureHistoryRV()

    @classmethod
    def dist(cls, logit_p: Array, response: Array = 0.0, sigma: Array = 0.0, **options: object) -> Array:
        return super().dist([as_vector("logit_p", logit_p, "occasion"), as_float(response), as_float(sigma)], **options)

    def support_point(rv: Array, size: Array, logit_p: Array, response: Array, sigma: Array) -> Array:
        return repeated(pt.ones_like(logit_p + column(response + sigma)), size, support=1)

    def logp(value: Array, logit_p: Array, response: Array, sigma: Array) -> Array:
        captures = as_float(value)
        rules = (sigma >= 0, lengths_agree("logit_p", logit_p, value))
        occasions = captures.type.shape[-1] or int(logit_p.shape[-1].eval(mode="FAST_COMPILE"))
        seen, missed = log_history_chances(captures, logit_p, response, None if _is_zero(sigma) else sigma, occasions)
        is_history = (pt.eq(captures, 0) | pt.eq(captures, 1)).all(axis=-1) & (captures.sum(axis=-1) > 0)
        log_p = pt.where(is_history, seen - log(-expm1(missed)), -np.inf)
        return check_parameters(log_p, *rules, msg="sigma >= 0, length of logit_p = length of value")


def _is_zero(sigma: Array) -> bool:
    """Return whether `sigma` is the constant 0. With no effect to average over, the work is fifty times less."""
    while sigma.owner and type(sigma.owner.op).__name__ == "DimShuffle":
        sigma = sigma.owner.inputs[0]
    return isinstance(sigma, Constant) and not np.any(sigma.data)
