"""Priors that differ a little from a given one, for judging how much a posterior depends on it.

A beta or a normal stays in its family, as some models require. A prior that a change does not apply to is returned
as it is.
"""

import math
from dataclasses import replace

from recapture.inference.priors import (
    Beta,
    Gamma,
    HalfT,
    LogNormal,
    LogUniform,
    NegativeBinomial,
    Normal,
    Poisson,
    Prior,
    TruncatedNormal,
    Uniform,
)
from recapture.inference.tabulated_prior import Tabulated

_LARGEST_LOG_SD = 1.0  # that a shift is measured in; a vague prior would otherwise move by many powers of 10
_LARGEST_BOUND_FACTOR = 10.0  # for the same reason
_LEAST_BOUND_FACTOR = 1.5  # or the narrowest ranges, which claim the most, would hardly move


def shifted(prior: Prior, sds: float) -> Prior:
    """Move the prior's centre by this many of its standard deviations, on the log or logit scale if it is skewed."""

    def factor(log_sd: float) -> float:
        return math.exp(sds * min(log_sd, _LARGEST_LOG_SD))

    match prior:
        case Normal(mean, sd) | TruncatedNormal(mean, sd):
            return replace(prior, mean=mean + sds * sd)
        case LogNormal(median, sigma):
            return LogNormal(median * factor(sigma), sigma)
        case Gamma(shape, rate):
            return Gamma(shape, rate / factor(shape**-0.5))
        case Beta(alpha, beta):
            odds = alpha / beta * factor(math.sqrt(1 / alpha + 1 / beta))
            return Beta((alpha + beta) * odds / (1 + odds), (alpha + beta) / (1 + odds))
        case HalfT(df, scale):
            return HalfT(df, scale * factor(_LARGEST_LOG_SD))
        case Poisson(mean):
            return Poisson(mean * factor(mean**-0.5))
        case NegativeBinomial(mean, shape):
            return NegativeBinomial(mean * factor(math.sqrt(1 / mean + 1 / shape)), shape)
        case Tabulated():
            return prior.moved(sds, 1, _LARGEST_LOG_SD)
    return prior


def widened(prior: Prior, times: float) -> Prior:
    """Multiply the prior's standard deviation by about `times`, and keep its centre and its bounds."""
    match prior:
        case Normal(_, sd) | TruncatedNormal(_, sd):
            return replace(prior, sd=times * sd)
        case LogNormal(median, sigma):
            return LogNormal(median, times * sigma)
        case Gamma(shape, rate):
            return Gamma(shape / times**2, rate / times**2)
        case Beta(alpha, beta):
            return Beta(alpha / times**2, beta / times**2)
        case HalfT(df, scale):
            return HalfT(df / times, times * scale)  # its upper limit depends on df more than on the scale
        case Poisson(mean):
            return NegativeBinomial(mean, mean / (times**2 - 1))
        case NegativeBinomial(mean, shape):
            return NegativeBinomial(mean, 1 / (times**2 * (1 / mean + 1 / shape) - 1 / mean))
        case Tabulated():
            return prior.moved(0, times, _LARGEST_LOG_SD)
    return prior


def with_wider_bounds(prior: Prior, least: float, most: float) -> Prior:
    """Move each bound outwards by half the range, but not past the `least` and `most` that the parameter can be.

    No bound is moved inwards, since that could cut into a likelihood that the prior itself leaves whole.
    """
    if not isinstance(prior, Uniform | TruncatedNormal):
        return prior
    lower, upper = prior.support
    if isinstance(prior, LogUniform):
        factor = min(math.sqrt(upper / lower), _LARGEST_BOUND_FACTOR)
        below, above = lower / factor, upper * factor
    else:
        step = (upper - lower) / 2
        if isinstance(prior, TruncatedNormal) and step == math.inf:
            step = prior.sd
        below, above = lower - step, upper + step
    if lower > 0:
        below, above = min(below, lower / _LEAST_BOUND_FACTOR), max(above, upper * _LEAST_BOUND_FACTOR)
    return replace(prior, lower=min(lower, max(below, least)), upper=max(upper, min(above, most)))
