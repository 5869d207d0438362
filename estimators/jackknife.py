"""Burnham & Overton's jackknife (1978, section 4) and Chao's lower bound. `f[i]` animals were caught i + 1 times."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from recapture.estimators.common import Figure, Statistic, above_seen, root_of

HIGHEST_ORDER = 5
_SIGNIFICANCE = 0.05


class Selection(NamedTuple):
    order: int
    tests: list[Statistic]  # each order against the next
    weight: float  # c, the share of `order` in the interpolated estimate
    interpolated: np.ndarray  # its coefficients


@cache
def coefficients(order: int, t: int) -> np.ndarray:
    """a_ik, from (5) put into (4). Exact fractions, since the terms nearly cancel."""
    a = np.ones(t)
    for r in range(1, order + 1):
        terms = (
            Fraction((-1) ** j * math.comb(order, j) * (t - j) ** order * math.comb(t - r, j - r), math.comb(t, j))
            for j in range(r, order + 1)
        )
        a[r - 1] = 1 - sum(terms) / math.factorial(order)
    a.setflags(write=False)
    return a


def estimate(f: Sequence[int], a: np.ndarray, level: float) -> Figure:
    """A linear combination of the frequencies, with the variance (7)."""
    value = float(a @ f)
    return above_seen(value, root_of(float(a**2 @ f) - value), sum(f), level)


def select(f: Sequence[int]) -> Selection:
    """The first order that does not differ from the next. Order t equals order t - 1, so is never tested."""
    t, seen = len(f), sum(f)
    highest, tests = min(HIGHEST_ORDER, t - 1), []
    for order in range(1, highest):
        a = coefficients(order + 1, t) - coefficients(order, t)
        gain = float(a @ f)
        variance = seen / max(seen - 1, 1) * (float(a**2 @ f) - gain**2 / seen)
        z = gain / math.sqrt(variance) if variance > 1e-12 * gain**2 else math.copysign(math.inf, gain) if gain else 0.0
        tests.append(Statistic(z, None, float(2 * special.ndtr(-abs(z)))))
    order = next((k for k, test in enumerate(tests, 1) if test.p > _SIGNIFICANCE), highest)
    if order == 1 or order > len(tests):
        return Selection(order, tests, 1.0, coefficients(order, t))
    before, after = tests[order - 2].p, tests[order - 1].p
    c = (_SIGNIFICANCE - before) / (after - before)  # the paper misprints the denominator
    return Selection(order, tests, c, c * coefficients(order, t) + (1 - c) * coefficients(order - 1, t))


def chao(f: Sequence[int], level: float) -> Figure:
    """With the factor (t - 1) / t; in its bias-corrected form if no animal was caught exactly twice."""
    seen, f1, f2, k = sum(f), f[0], f[1], (len(f) - 1) / len(f)
    if f2:
        value, ratio = seen + k * f1**2 / (2 * f2), f1 / f2
        variance = f2 * (k / 2 * ratio**2 + k**2 * ratio**3 + k**2 / 4 * ratio**4)
    else:
        value = seen + k * f1 * (f1 - 1) / 2
        variance = value - seen + k**2 * f1 * (2 * f1 - 1) ** 2 / 4 - k**2 * f1**4 / (4 * value)
    return above_seen(value, root_of(variance), seen, level)
