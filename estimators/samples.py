"""Estimates from several samples with known marks."""

import math

import numpy as np
from scipy import special

from recapture.estimators.common import Figure, normal_quantile, reciprocal
from recapture.surveys.samples import Samples

_NORMAL_FROM = 50  # recaptures; the customary point at which the Poisson interval gives way


def _columns(survey: Samples) -> np.ndarray:
    """Return the numbers marked, caught and recaptured, shape (3, samples)."""
    return np.array([survey.marked, survey.caught, survey.recaptured], dtype=float)


def schnabel_interval(survey: Samples) -> str:
    """Return the name of the distribution that Schnabel's limits assume for the total of the recaptures."""
    return "poisson" if sum(survey.recaptured) < _NORMAL_FROM else "normal"


def schnabel(survey: Samples, level: float) -> Figure:
    """Return Schnabel's estimate sum(caught * marked) / sum(recaptured), without Chapman's +1."""
    a, n, r = _columns(survey)
    effort, total = float(a @ n), float(r.sum())
    if schnabel_interval(survey) == "poisson":
        fewest = special.gammaincinv(total, (1 - level) / 2) if total else 0.0
        most = special.gammaincinv(total + 1, (1 + level) / 2)
    else:
        half_width = normal_quantile(level) * math.sqrt(total)
        fewest, most = total - half_width, total + half_width
    se = effort / total**1.5 if total else math.nan
    return Figure(effort * reciprocal(total), se, effort / most, effort * reciprocal(fewest))


def schumacher_eschmeyer(survey: Samples, level: float) -> Figure:
    """Return Schumacher and Eschmeyer's estimate of N.

    1 / N is the slope of the weighted regression, through the origin, of each sample's marked share on the marks at
    large.
    """
    a, n, r = _columns(survey)
    informative = a * n > 0
    a, n, r = a[informative], n[informative], r[informative]
    slope = float(r @ a / (n @ a**2))  # estimates 1 / N
    df = len(a) - 1
    if df < 1 or not slope:
        return Figure(reciprocal(slope))
    se = math.sqrt(n @ (r / n - slope * a) ** 2 / df / (n @ a**2))
    half_width = special.stdtrit(df, (1 + level) / 2) * se
    return Figure(1 / slope, se / slope**2, 1 / (slope + half_width), reciprocal(slope - half_width))
