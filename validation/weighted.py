"""A witness's posterior of one quantity as weighted points, and the checks of a fit's figures against it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from recapture.inference.results import Estimate, Json
from recapture.validation.checks import ERRORS, Check, Source
from recapture.validation.evidence import LEVEL

_SHARES = {"value": 0.5, "lower": (1 - LEVEL) / 2, "upper": (1 + LEVEL) / 2}
_QUADRATURE = 5e-4  # the error allowed to an exact posterior: in a probability, or relative in a mean or an SD
_ROUNDING = 1e-9


class MonteCarloEstimate(NamedTuple):
    """A `value` with its Monte Carlo standard `error`."""

    value: float
    error: float


class WeightedPoints(NamedTuple):
    """A distribution as points `x` with `weights`, both of shape (replicates, points) or (points,).

    The replicates are independent, and their spread measures the error. A single one is an exact sum.
    """

    x: np.ndarray
    weights: np.ndarray

    def mean(self, values: np.ndarray) -> MonteCarloEstimate:
        """Return the weighted mean of a function, given its values at the points."""
        weights = np.atleast_2d(self.weights)
        values = np.where(weights > 0, values, 0.0)
        mean = (weights * values).sum() / weights.sum()
        deviations = (weights * (values - mean)).sum(axis=1) / weights.sum(axis=1).mean()
        error = deviations.std(ddof=1) / math.sqrt(len(weights)) if len(weights) > 1 else 0
        return MonteCarloEstimate(float(mean), float(error))

    def moment(self, power: int) -> MonteCarloEstimate:
        """Return the central moment of this order."""
        with np.errstate(all="ignore"):
            return self.mean((self.x - self.mean(self.x).value) ** power)

    def share(self, lower: float, upper: float) -> MonteCarloEstimate:
        """Return the probability from `lower` to `upper`, inclusive."""
        return self.mean((self.x >= lower) & (self.x <= upper))

    def densest(self, width: float) -> MonteCarloEstimate:
        """Return the greatest probability that an interval of this width holds."""
        order = np.argsort(self.x, axis=None)
        x, below = self.x.ravel()[order], np.append(0, np.cumsum(self.weights.ravel()[order]))
        start = x[np.argmax(below[np.searchsorted(x, x + width, side="right")] - below[:-1])]
        return self.share(start, start + width)


def _allowed(error: float, scale: float = 1) -> float:
    """Return the tolerance for a figure with this Monte Carlo error, and an error of quadrature at this scale."""
    return ERRORS * error + _QUADRATURE * scale


def of_row(
    source: Source, name: str, row: Estimate, witness: WeightedPoints, draws: float = math.inf
) -> Iterator[Check]:
    """Check the median, limits and SD of a Bayesian row against the witness's posterior.

    A quantile is right if the distribution function reaches its probability there, and not before. `draws` is the
    effective sample size of a row that was sampled.
    """
    label = f"{name}, {row.method}"
    for figure, share in _SHARES.items():
        limit = getattr(row, figure)
        before, after = (witness.share(-math.inf, limit + side * _ROUNDING * abs(limit)) for side in (-1, 1))
        error = math.hypot(max(before.error, after.error), math.sqrt(share * (1 - share) / draws))
        nearest = min(max(share, before.value), after.value)
        yield source.within(f"{label}, share below the {figure}", share, nearest, _allowed(error))
    if row.se is not None:
        variance = witness.moment(2)
        sd = math.sqrt(variance.value)
        error_of_draws = math.sqrt(witness.moment(4).value / draws)
        yield source.within(
            f"{label}, SD", sd, row.se, _allowed(math.hypot(variance.error, error_of_draws) / sd / 2, sd)
        )


def of_summary(source: Source, summary: Json, witness: WeightedPoints) -> Iterator[Check]:
    """Check the mean and the highest-density limits in an entry of `posteriors` in a fit's JSON."""
    label = f"{summary['quantity']}, posterior"
    if summary["mean"] is not None:
        mean = witness.mean(witness.x)
        scale = min(mean.value, summary["sd"] or math.inf)
        yield source.within(f"{label}, mean", mean.value, summary["mean"], _allowed(mean.error, scale))
    lower, upper = summary["hdi"]
    inside, shorter = witness.share(lower, upper), witness.densest((upper - lower) * (1 - _ROUNDING))
    check = source.within(
        f"{label}, share within the highest-density limits", LEVEL, inside.value, _allowed(inside.error)
    )
    yield replace(check, side="above")
    if upper > lower:  # nothing is shorter than one whole number
        check = source.within(f"{label}, most within any shorter limits", LEVEL, shorter.value, _allowed(shorter.error))
        yield replace(check, side="below")
