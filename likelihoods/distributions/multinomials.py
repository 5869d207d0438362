"""Multinomial counts with one class left out: the animals that were never caught, or that carry no mark."""

from collections.abc import Sequence

import numpy as np
from pymc.distributions.dist_math import check_parameters

from recapture.likelihoods.arrays import (
    Array,
    column,
    draw_classes,
    gammaln,
    log1p,
    log_falling,
    sums_before,
    xlog1m,
    xlogy,
)
from recapture.likelihoods.distributions.base import CountsRV, as_float, as_vector, lengths_agree, repeated, require
from recapture.likelihoods.distributions.libraries import pm, pt
from recapture.likelihoods.sequential import draw_first_captures

_ROUNDING = 1e-5  # allowed in a sum of chances
_FREQUENCY_RULES = "N >= 0, chances >= 0, sum(chances) = 1"


def _log_multinomial(value: Array, total: Array, chances: Array, log_rest: Array) -> Array:
    """Return the log-probability that, of `total` animals, `value` fall in the classes with these `chances`.

    The others fall in no class, each with the log-probability `log_rest`.
    """
    counts, total = as_float(value), as_float(total)
    listed = counts.sum(axis=-1)
    rest = (total - listed) * pt.where(total > listed, log_rest, 0.0)
    log_p = log_falling(total, listed) + (xlogy(counts, chances) - gammaln(counts + 1)).sum(axis=-1) + rest
    return pt.where((counts >= 0).all(axis=-1) & (listed <= total), log_p, -np.inf)


def _typical_counts(total: Array, chances: Array) -> Array:
    """Return whole counts near total * chances, to serve as a support point.

    Rounding the running total leaves no animal in a class that has no chance, including the class that is left out.
    """
    so_far = pt.floor(column(total) * sums_before(chances) + 0.5)
    return so_far[..., 1:] - so_far[..., :-1]


class CaptureFrequenciesRV(CountsRV):
    printed = "CaptureFrequencies"
    signature = "(),(k)->(t)"

    def _supp_shape_from_params(self, dist_params: Sequence[Array], param_shapes: Array = None) -> tuple[Array]:
        chances = dist_params[1]
        return ((chances.type.shape[-1] or (param_shapes[1] if param_shapes else chances.shape)[-1]) - 1,)

    @staticmethod
    def draw(rng: np.random.Generator, N: float, chances: np.ndarray) -> np.ndarray:
        require(N >= 0 and chances.min() >= 0 and abs(chances.sum() - 1) < _ROUNDING, _FREQUENCY_RULES)
        return draw_classes(rng, N, chances[1:])


class CaptureFrequencies(pm.Discrete):
    """The distribution of the numbers of animals caught once, twice, ... out of `N`.

    It is multinomial, but the animals never caught are not part of the value. With f[k] animals caught k times, for k
    from 1 up, and S = sum(f),

        P(f) = N! / (N - S)! * chances[0]^(N - S) * prod(chances[k]^f[k] / f[k]!).

    Parameters
    ----------
    N : tensor_like of int
        The number of animals, 0 or more.
    chances : tensor_like of float
        An animal's probabilities of being caught never, once, twice, ..., which sum to 1. The last axis is one longer
        than that of the value.
    **options
        The keywords that any PyMC distribution takes, such as `shape`.
    """

    rv_op = CaptureFrequenciesRV()

    @classmethod
    def dist(cls, N: Array, chances: Array, **options: object) -> Array:
        return super().dist([N, as_vector("chances", chances, "number of captures from 0 up")], **options)

    def support_point(rv: Array, size: Array, N: Array, chances: Array) -> Array:
        return repeated(_typical_counts(N, chances[..., 1:]), size, support=1)

    def logp(value: Array, N: Array, chances: Array) -> Array:
        is_matched = lengths_agree("chances", chances, value, extra=1)
        missed, seen = chances[..., 0], chances[..., 1:].sum(axis=-1)
        # A chance near 1 is taken from its complement, since a huge N multiplies its log.
        log_missed = pt.where(seen < 0.5, log1p(-pt.minimum(seen, 0.5)), pt.log(missed))
        log_p = _log_multinomial(value, N, chances[..., 1:], log_missed)
        rules = (N >= 0, chances >= 0, abs(missed + seen - 1) < _ROUNDING, is_matched)
        return check_parameters(log_p, *rules, msg=f"{_FREQUENCY_RULES}, length of chances = length of value + 1")


def _chances_of_first_capture(p: Array) -> Array:
    escaped = pt.cumsum(log1p(-p[..., :-1]), axis=-1)
    return p * pt.exp(pt.concatenate([pt.zeros_like(p[..., :1]), escaped], axis=-1))


class FirstCapturesRV(CountsRV):
    printed = "FirstCaptures"
    signature = "(),(t)->(t)"

    @staticmethod
    def draw(rng: np.random.Generator, N: Array, p: np.ndarray) -> np.ndarray:
        require(np.all(N >= 0) and p.min() >= 0 and p.max() <= 1, "N >= 0, 0 <= p <= 1")
        return draw_first_captures(rng, N, p)

    def rng_fn(self, rng: np.random.Generator, *arguments: Array) -> np.ndarray:
        """Draw for all the sites at once, since a model may have hundreds."""
        N, p, size = arguments
        return self.draw(rng, N if size is None else np.broadcast_to(N, size), p)


class FirstCaptures(pm.Discrete):
    """The distribution of the numbers of animals first caught (or removed) on each occasion, out of `N`.

    With u[j] animals first caught on occasion j, C[j] = u[0] + ... + u[j], and S = sum(u),

        P(u) = N! / (N - S)! * prod(p[j]^u[j] * (1 - p[j])^(N - C[j]) / u[j]!).

    Parameters
    ----------
    N : tensor_like of int
        The number of animals, 0 or more.
    p : tensor_like of float
        The capture probability of an animal that is still uncaught, from 0 to 1. Its last axis has one element for
        each occasion.
    **options
        The keywords that any PyMC distribution takes, such as `shape`.
    """

    rv_op = FirstCapturesRV()

    @classmethod
    def dist(cls, N: Array, p: Array, **options: object) -> Array:
        return super().dist([N, as_vector("p", p, "occasion")], **options)

    def support_point(rv: Array, size: Array, N: Array, p: Array) -> Array:
        return repeated(_typical_counts(N, _chances_of_first_capture(p)), size, support=1)

    def logp(value: Array, N: Array, p: Array) -> Array:
        caught, N = as_float(value), as_float(N)
        rules = (N >= 0, p >= 0, p <= 1, lengths_agree("p", p, value))
        escaped = column(N) - pt.cumsum(caught, axis=-1)
        by_occasion = xlogy(caught, p) + xlog1m(escaped, p) - gammaln(caught + 1)
        log_p = log_falling(N, caught.sum(axis=-1)) + by_occasion.sum(axis=-1)
        log_p = pt.where(((caught >= 0) & (escaped >= 0)).all(axis=-1), log_p, -np.inf)
        return check_parameters(log_p, *rules, msg="N >= 0, 0 <= p <= 1, length of p = length of value")


class TrellisRV(CountsRV):
    printed = "Trellis"
    signature = "(),(),(r)->(r)"

    @staticmethod
    def draw(rng: np.random.Generator, N: float, caught: float, marks: np.ndarray) -> np.ndarray:
        require(N >= 0 and caught >= 0 and marks.min() >= 0, "N >= 0, caught >= 0, marks >= 0")
        return draw_classes(rng, caught, marks / max(N, marks.sum(), 1e-300))


class Trellis(pm.Discrete):
    """The distribution of a row of Bailey's trellis: the recaptures of each release in one sample.

    The sample is drawn with replacement. With r[i] recaptures of release i, R = sum(r), and s[i] = marks[i] / N,

        P(r) = caught! / (caught - R)! * (1 - sum(s))^(caught - R) * prod(s[i]^r[i] / r[i]!).

    More marks than animals are impossible. So that a predictive run need not stop at them, a draw then takes the whole
    sample as marked.

    Parameters
    ----------
    N : tensor_like of float
        The population at the time of the sample, above 0.
    caught : tensor_like of int
        The size of the sample, 0 or more.
    marks : tensor_like of float
        The animals of each release that are alive among the `N`. Its last axis has one element for each release.
    **options
        The keywords that any PyMC distribution takes, such as `shape`.
    """

    rv_op = TrellisRV()

    @classmethod
    def dist(cls, N: Array, caught: Array, marks: Array, **options: object) -> Array:
        return super().dist([N, caught, as_vector("marks", marks, "release")], **options)

    def support_point(rv: Array, size: Array, N: Array, caught: Array, marks: Array) -> Array:
        return repeated(_typical_counts(caught, marks / column(N)), size, support=1)

    def logp(value: Array, N: Array, caught: Array, marks: Array) -> Array:
        is_matched = lengths_agree("marks", marks, value)
        shares = marks / column(as_float(N))
        marked = shares.sum(axis=-1)
        rules = (N > 0, caught >= 0, marks >= 0, (marked <= 1 + 1e-12) | pt.eq(caught, 0), is_matched)
        log_p = _log_multinomial(value, caught, shares, log1p(-pt.minimum(marked, 1.0)))
        message = "N > 0, caught >= 0, marks >= 0, sum(marks) <= N, length of marks = length of value"
        return check_parameters(log_p, *rules, msg=message)
