"""Any quantity averaged over models, from each model's own estimate and limits."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from recapture.estimators.common import bisect, normal_quantile
from recapture.inference.results import Estimate

NEGLIGIBLE = 1e-6  # a model with less weight is not worth evaluating
_LOG_FAR = 60.0  # a limit whose log lies beyond this is 0 or infinite


@np.errstate(all="ignore")
def of_rows(rows: Sequence[Estimate], weights: Sequence[float], level: float, is_probability: bool) -> Estimate:
    """Return the weighted mean of the estimates, with limits where the weighted tail areas reach the level.

    Each model's tail areas are those of a normal on either side, which passes through its own limit there. That is on
    the scale of arcsin(sqrt(x)) for a probability, which may be 0 or 1, and of log(x) otherwise. A model that gives no
    estimate, or no limit on one side, allows every value there. If such models have half the weight, there is no mean.

    The standard error is Burnham and Anderson's (2004), which adds the spread among the models to their own variances.
    """
    value, se, lower, upper = np.array([(row.value, row.se, row.lower, row.upper) for row in rows], dtype=float).T
    shares, has_value = np.array(weights) / sum(weights), np.isfinite(value)
    if shares[has_value].sum() <= 0.5:
        return Estimate(rows[0].quantity, "model-average", None)
    mean = float(np.average(value[has_value], weights=shares[has_value]))
    variance = np.average((np.nan_to_num(se) ** 2 + (value - mean) ** 2)[has_value], weights=shares[has_value])

    def scaled(x: np.ndarray) -> np.ndarray:
        return np.arcsin(np.sqrt(x)) if is_probability else np.log(np.maximum(x, math.exp(-_LOG_FAR)))

    centre = scaled(value)
    below, above = (
        np.maximum(np.abs(scaled(limit) - centre), 1e-9) / normal_quantile(level) for limit in (lower, upper)
    )

    def area(x: float) -> float:
        return float(shares @ special.ndtr(np.nan_to_num((x - centre) / np.where(x < centre, below, above))))

    def limit_at(tail: float) -> float:
        if is_probability:
            return math.sin(bisect(lambda x: area(x) - tail, 0.0, math.pi / 2)) ** 2
        end = bisect(lambda x: area(x) - tail, -_LOG_FAR, _LOG_FAR)
        return math.exp(end * math.inf if abs(end) > _LOG_FAR - 1 else end)

    limits = limit_at((1 - level) / 2), limit_at((1 + level) / 2)
    return Estimate(rows[0].quantity, "model-average", mean, math.sqrt(variance), *limits, "averaged tail areas")
