"""Estimates that rest on the cases listed once and twice, and so are little moved by those listed often."""

import math
from collections.abc import Sequence

from recapture.estimators.common import Figure, above_seen


def chao(frequencies: Sequence[int], level: float) -> Figure | None:
    """Return Chao's (1987) estimate S + f1^2 / (2 f2), which is a lower bound however the rates differ.

    Of S cases, f1 were listed once and f2 twice. The result is None if f2 is 0.
    """
    seen, (once, twice, *_) = sum(frequencies), (*frequencies, 0)
    if not twice:
        return None
    ratio = once / twice
    variance = twice * (ratio**2 / 2 + ratio**3 + ratio**4 / 4)
    return above_seen(seen + once * ratio / 2, math.sqrt(variance), seen, level)


def zelterman(frequencies: Sequence[int], level: float) -> Figure | None:
    """Return Zelterman's (1988) estimate S / (1 - exp(-2 f2 / f1)), with the variance of Boehning (2008).

    Of S cases, f1 were listed once and f2 twice. The result is None if either is 0.
    """
    seen, (once, twice, *_) = sum(frequencies), (*frequencies, 0)
    if not (once and twice):
        return None
    rate = 2 * twice / once
    of_sampling = seen * math.exp(-rate) / math.expm1(-rate) ** 2
    variance = of_sampling + (of_sampling * rate) ** 2 * (1 / once + 1 / twice)
    return above_seen(seen / -math.expm1(-rate), math.sqrt(variance), seen, level)
