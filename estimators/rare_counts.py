"""Estimates that rest on the cases listed once and twice, and so are little moved by those listed often."""

import math
from collections.abc import Sequence

from recapture.estimators.common import Figure, above_seen


def chao(frequencies: Sequence[int], level: float) -> Figure | None:
    """Chao (1987): a lower bound, however the rates differ. None unless some were listed twice."""
    seen, (once, twice, *_) = sum(frequencies), (*frequencies, 0)
    if not twice:
        return None
    ratio = once / twice
    variance = twice * (ratio**2 / 2 + ratio**3 + ratio**4 / 4)
    return above_seen(seen + once * ratio / 2, math.sqrt(variance), seen, level)


def zelterman(frequencies: Sequence[int], level: float) -> Figure | None:
    """Zelterman (1988), with the variance of Boehning (2008). None unless some were listed once and some twice."""
    seen, (once, twice, *_) = sum(frequencies), (*frequencies, 0)
    if not (once and twice):
        return None
    rate = 2 * twice / once
    of_sampling = seen * math.exp(-rate) / math.expm1(-rate) ** 2
    variance = of_sampling + (of_sampling * rate) ** 2 * (1 / once + 1 / twice)
    return above_seen(seen / -math.expm1(-rate), math.sqrt(variance), seen, level)
