"""Burnham & Overton's jackknife (1978, section 4) and Chao's lower bound. `f[i]` animals were caught i + 1 times."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from recapture.estimators.common import Figure, Statistic, above_seen, normal, root_of

HIGHEST_ORDER = 5
_SIGNIFICANCE = 0.05


class SelectedOrder(NamedTuple):
    """The order of the jackknife that the tests select, and the interpolation between it and the order before."""

    order: int
    tests: list[Statistic]  # each order against the next
    weight: float  # c, the share of `order` in the interpolated estimate
    interpolated: np.ndarray  # its coefficients


@cache
def coefficients(order: int, t: int) -> np.ndarray:
    """Return the coefficients a_ik of the jackknife of order k, whose estimate is the sum of a_ik f_i, shape (t,).

    They come from equation (5) put into (4), which combines the mean numbers seen when j = 0 to k occasions are left
    out. An animal caught i times goes unseen only if all its i occasions are among the j. Fractions keep the sum exact,
    since its terms nearly cancel.
    """
    a = np.ones(t)
    for times in range(1, order + 1):
        missed = Fraction(0)
        for left_out in range(times, order + 1):
            weight = (-1) ** left_out * math.comb(order, left_out) * (t - left_out) ** order
            chance_unseen = Fraction(math.comb(t - times, left_out - times), math.comb(t, left_out))
            missed += weight * chance_unseen
        a[times - 1] = 1 - missed / math.factorial(order)
    a.setflags(write=False)  # the cache shares it
    return a


def estimate(f: Sequence[int], a: np.ndarray, level: float) -> Figure:
    """Return the estimate of N that has the coefficients `a`, with the variance of equation (7)."""
    value = float(a @ f)
    variance = float(a**2 @ f) - value
    return above_seen(value, root_of(variance), sum(f), level)


def select(f: Sequence[int]) -> SelectedOrder:
    """Select the first order that does not differ significantly from the next, or else the highest.

    Order t equals order t - 1, so it is never tested. The estimate would jump as a p-value crossed 0.05, so it is also
    interpolated between the selected order and the one before, to where a straight line through their p-values crosses
    0.05.
    """
    t = len(f)
    highest = min(HIGHEST_ORDER, t - 1)
    tests = [_against_next(order, f) for order in range(1, highest)]
    accepted = [order for order, test in enumerate(tests, 1) if test.p > _SIGNIFICANCE]
    order = accepted[0] if accepted else highest
    if order == 1 or not accepted:
        return SelectedOrder(order, tests, 1.0, coefficients(order, t))
    p_rejected, p_accepted = tests[order - 2].p, tests[order - 1].p
    c = (_SIGNIFICANCE - p_rejected) / (p_accepted - p_rejected)  # the paper misprints the denominator
    interpolated = c * coefficients(order, t) + (1 - c) * coefficients(order - 1, t)
    return SelectedOrder(order, tests, c, interpolated)


def _against_next(order: int, f: Sequence[int]) -> Statistic:
    """Return a two-sided normal test of what the next order adds, with its variance given the animals seen."""
    t, seen = len(f), sum(f)
    a = coefficients(order + 1, t) - coefficients(order, t)
    gain = float(a @ f)
    variance = seen / max(seen - 1, 1) * (float(a**2 @ f) - gain**2 / seen)
    if variance > 1e-12 * gain**2:
        z = gain / math.sqrt(variance)
    elif gain:  # every animal adds the same, so the variance is 0 but for rounding
        z = math.copysign(math.inf, gain)
    else:
        z = 0.0
    return normal(z)


def chao(f: Sequence[int], level: float) -> Figure:
    """Return Chao's lower bound for N, S + (t - 1) / t * f1^2 / (2 f2), where S animals were seen.

    It takes its bias-corrected form if no animal was caught exactly twice.
    """
    t, seen = len(f), sum(f)
    f1, f2 = f[0], f[1]
    k = (t - 1) / t
    if f2:
        value = seen + k * f1**2 / (2 * f2)
        ratio = f1 / f2
        variance = f2 * (k / 2 * ratio**2 + k**2 * ratio**3 + k**2 / 4 * ratio**4)
    else:
        value = seen + k * f1 * (f1 - 1) / 2
        variance = value - seen + k**2 * f1 * (2 * f1 - 1) ** 2 / 4 - k**2 * f1**4 / (4 * value)
    return above_seen(value, root_of(variance), seen, level)
