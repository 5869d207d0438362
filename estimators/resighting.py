"""Bowden's and Minta & Mangel's estimates from individual sighting counts (White 1996).

`counts` has the sightings of each marked animal, and `unmarked` is the total sightings of the other animals.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from recapture.estimators.common import Figure, Statistic, normal, root_of


class Bootstrap(NamedTuple):
    """The bootstrap distribution of the population: each value of `N`, and its probability."""

    N: np.ndarray
    chance: np.ndarray


def bowden(counts: Sequence[int], unmarked: int, level: float) -> Figure:
    """Return Bowden's estimate, with limits from Student's t on the log scale if there are two marks or more.

    The variance of the counts has the divisor T, the number of marked animals, as in White's manual.
    """
    T, mean = len(counts), float(np.mean(counts))
    cv2 = float(np.var(counts)) / mean**2
    N = ((unmarked + sum(counts)) / mean + cv2) / (1 + cv2 / T)
    se = N * root_of(max(1 / T - 1 / N, 0) * cv2) / (1 + cv2 / T)
    if T < 2:
        return Figure(N)
    factor = math.exp(special.stdtrit(T - 1, (1 + level) / 2) * se / N)
    return Figure(N, se, N / factor, N * factor)


def can_bootstrap(counts: Sequence[int], unmarked: int) -> bool:
    """Return whether the convolutions of `minta_mangel_distribution` would take no more than seconds."""
    return unmarked * max(100, min(max(counts), unmarked)) <= 10**8


def minta_mangel_distribution(counts: Sequence[int], unmarked: int, exact_total: bool) -> Bootstrap:
    """Return the bootstrap distribution of N, found by convolution instead of by sampling.

    Counts are drawn until they total `unmarked` or more. With `exact_total`, only the runs that hit it exactly are
    kept, as White does. If none can, the distribution is empty.
    """
    if not unmarked:
        return Bootstrap(np.array([len(counts)]), np.ones(1))
    step = np.bincount(np.minimum(counts, unmarked + 1)) / len(counts)  # the distribution of one draw
    # `short` has the chance of each total still below `unmarked`; `stopped`, that of stopping at each later draw.
    drawn, short = _skip_ahead(step, unmarked)
    stopped: list[float] = []
    while short.sum() > 1e-14:
        totals = np.convolve(short, step)
        stopped.append(totals[len(short)] if exact_total else totals[len(short) :].sum())
        short = totals[: len(short)]
        short = short[np.argmax(short > 1e-18) :]  # totals that all runs have passed only cost time
    chance = np.array(stopped)
    if chance.sum() < 1e-10:
        return Bootstrap(np.zeros(0), np.zeros(0))
    unmarked_animals = drawn + 1 + np.arange(len(chance))
    return Bootstrap(len(counts) + unmarked_animals, chance / chance.sum())


def _skip_ahead(step: np.ndarray, target: int) -> tuple[int, np.ndarray]:
    """Return a number of draws whose total surely falls short of the target, and the distribution of that total.

    The margin is ten standard deviations and more. One power of a Fourier transform stands for all those convolutions.
    """
    values = np.arange(len(step))
    mean = step @ values
    margin = 10 * math.sqrt(step @ (values - mean) ** 2 * target / mean) + 30 * len(step)
    drawn = max(int((target - margin) / mean), 0)
    if not drawn:
        nothing_yet = np.zeros(target)
        nothing_yet[0] = 1
        return 0, nothing_yet
    totals = np.fft.irfft(np.fft.rfft(step, 2 * target) ** drawn)[:target]
    return drawn, np.where(totals > 1e-9 * totals.max(), totals, 0.0)  # without the transform's rounding noise


def minta_mangel(counts: Sequence[int], unmarked: int, level: float, exact_total: bool = True) -> Figure:
    """Return Minta & Mangel's estimate, which is the mode of the bootstrap, with its SD and percentile limits."""
    N, chance = minta_mangel_distribution(counts, unmarked, exact_total)
    if not len(N):
        return Figure(math.nan)
    # The two tolerances keep rounding from breaking a tie: the smaller N is taken.
    tails = np.array([1 - level, 1 + level]) / 2
    lower, upper = N[np.searchsorted(np.cumsum(chance), tails - 1e-12)]
    mode = N[np.argmax(chance > chance.max() * (1 - 1e-9))]
    mean = chance @ N
    sd = math.sqrt(chance @ (N - mean) ** 2)
    return Figure(float(mode), sd, float(lower), float(upper))


def lasting_sightability(totals: np.ndarray) -> Statistic | None:
    """Test whether the animals seen most in one session are also seen most in others.

    `totals` has the shape (animals, sessions), with NaN where an animal has no record. The statistic adds the products
    of each animal's standardised ranks over all pairs of its sessions. Its p is one-sided, and small for a high sum.
    """
    scores = np.zeros(totals.shape)
    for session_totals, session_scores in zip(totals.T, scores.T):
        values = session_totals[~np.isnan(session_totals)]
        if len(np.unique(values)) > 1:
            ranks = sum(np.searchsorted(np.sort(values), values, side) for side in ("left", "right"))
            session_scores[~np.isnan(session_totals)] = (ranks - np.mean(ranks)) / np.std(ranks)
    products = np.triu(scores.T @ scores, 1).sum()
    variance = np.triu(scores.T**2 @ scores**2, 1).sum()
    if not variance:
        return None
    z = float(products / math.sqrt(variance))
    return normal(z, "upper")
