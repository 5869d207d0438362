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
        """All animals at once, since a survey may have thousands."""
        logit_p, response, sigma, size = arguments
        require(sigma >= 0, "sigma >= 0")
        animals = np.broadcast_shapes(logit_p.shape[:-1], np.shape(response), np.shape(sigma)) if size is None else size
        shape = (*animals, logit_p.shape[-1])
        rows = np.broadcast_to(logit_p, shape).reshape(-1, shape[-1])
        response, sigma = (np.broadcast_to(each, animals).ravel() for each in (response, sigma))
        return draw_histories(rng, rows, response, sigma if sigma.any() else None).reshape(shape).astype(np.int64)


class CaptureHistory(pm.Discrete):
    """An animal's 0 or 1 on each occasion, given at least one capture (Huggins's conditional likelihood).

    `logit_p` holds the logit of first capture by occasion. An earlier capture adds `response` to it, and the animal
    adds a normal effect of its own with SD `sigma`, which is averaged over.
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
    """Then there is nothing to average over, which saves fifty times the work."""
    while sigma.owner and type(sigma.owner.op).__name__ == "DimShuffle":
        sigma = sigma.owner.inputs[0]
    return isinstance(sigma, Constant) and not np.any(sigma.data)
