"""Seber's nearly unbiased forms of Jolly's estimates, with Jolly's variances and Manly's (1984) limits.

The formulas are those gathered by Pollock et al. (1990, Wildlife Monographs 107, chapter 4), and so are the letters:
of the n caught, m were marked and R were released; r of those returned; z were missed, but caught before and after.
"""

from typing import NamedTuple

import numpy as np

from recapture.estimators.common import Figure, normal_quantile
from recapture.surveys.releases import ReleaseTable

# Manly's multiples of the SD for 95% limits. At another level, each moves as the normal quantile does.
_MANLY_SIZE, _MANLY_SURVIVAL = (1.6, 2.4), (1.9, 2.1)


class Seber(NamedTuple):
    """The estimates, each keyed by its sample, counted from 0. What cannot be estimated is absent.

    Survival, which is for one day, and recruits refer to the gap that follows the sample.
    """

    size: dict[int, Figure]
    survival: dict[int, Figure]
    recruits: dict[int, Figure]


class _Samples:
    """The counts of each sample, and the estimates of its marks M, its population N and its survival phi.

    A sample with no marks in it, or a release with no returns, gives NaN for the estimates that need it.
    """

    def __init__(self, table: ReleaseTable) -> None:
        self.n, self.m, self.R = (each.astype(float) for each in (table.caught, table.marked, table.released))
        self.r = np.where(table.returned > 0, table.returned, np.nan)
        self.M = self.m + (self.R + 1) * table.missed / (self.r + 1)
        self.N = np.where(self.m > 0, (self.n + 1) * self.M / (self.m + 1), np.nan)
        self.at_large = self.M - self.m + self.R  # marks, just after the sample
        self.phi = self.M[1:] / self.at_large[:-1]
        # The squared coefficient of variation of the share that returns, r / R, in Jolly's form and in Manly's.
        self.return_cv2, self.manly_return_cv2 = 1 / self.r - 1 / self.R, 1 / (self.r + 1) - 1 / (self.R + 1)


def estimates(table: ReleaseTable, level: float) -> Seber:
    """Return the estimates of population, survival and recruits, with Manly's limits for the first two."""
    with np.errstate(all="ignore"):
        samples = _Samples(table)
        found = _size(samples, level), _per_day(_survival(samples, level), table.gaps), _recruits(samples)
    return Seber(*({t: Figure(*row) for t, row in enumerate(each.T.tolist()) if np.isfinite(row[0])} for each in found))


def _signed_multiples(multiples: tuple[float, float], level: float) -> np.ndarray:
    """Return the multiples of the SD for the lower and upper limits at this level, with signs, shape (2, 1)."""
    below, above = np.maximum(np.add(multiples, normal_quantile(level) - normal_quantile(0.95)), 0)
    return np.array([[-below], [above]])


def _size(s: _Samples, level: float) -> np.ndarray:
    """Return the estimates of N, with a row for each field of a `Figure`, shape (4, samples).

    Seber's N can fall below the catch n. Manly's transformation is not defined there, so such an N has no limits.
    """
    variance = s.N * (s.N - s.n) * (s.at_large / s.M * s.return_cv2 + (s.N - s.M) / (s.N * s.m))
    p = s.n / s.N
    transformed = s.N * (1 - p / 2 + np.sqrt(1 - p)) / 2
    sd = np.sqrt((s.at_large + 1) / (s.M + 1) * s.manly_return_cv2 + 1 / (s.m + 1) + 1 / (s.n + 1))
    ends = np.maximum(transformed * np.exp(_signed_multiples(_MANLY_SIZE, level) * sd), s.n / 4)  # which gives N = n
    return np.vstack([s.N, np.sqrt(variance), _around(s.N, (4 * ends + s.n) ** 2 / (16 * ends))])


def _around(value: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Keep a limit that equals its estimate from crossing it by rounding. `limits` has the shape (2, samples)."""
    return np.array([np.minimum(limits[0], value), np.maximum(limits[1], value)])


def _survival(s: _Samples, level: float) -> np.ndarray:
    """Return the survival over each gap, with a row for each field of a `Figure`, shape (4, samples - 1).

    Its variance includes the binomial variation in which animals die.
    """
    uncaught = s.M - s.m
    of_next, of_this = uncaught * s.at_large / s.M**2 * s.return_cv2, uncaught / s.at_large * s.return_cv2
    variance = s.phi**2 * (of_next[1:] + of_this[:-1]) + s.phi * (1 - s.phi) / s.at_large[:-1]

    of_next = (uncaught + 1) * (s.at_large + 1) / (s.M + 1) ** 2 * s.manly_return_cv2
    of_this = (uncaught + 1) / (s.at_large + 1) * s.manly_return_cv2
    of_deaths = 1 / (s.M[1:] + 1)
    total = of_next[1:] + of_this[:-1] + of_deaths
    share = of_deaths / total
    root = np.sqrt(1 - share * s.phi)
    ends = np.minimum((1 - root) / (1 + root) * np.exp(_signed_multiples(_MANLY_SURVIVAL, level) * np.sqrt(total)), 1)
    return np.vstack([s.phi, np.sqrt(variance), _around(s.phi, (1 - ((1 - ends) / (1 + ends)) ** 2) / share)])


def _per_day(survival: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Convert the rows of `_survival` to survival for one day. The standard error is by the delta method."""
    daily = survival ** (1 / gaps)
    daily[1] = survival[1] * daily[0] / (survival[0] * gaps)
    return daily


def _recruits(s: _Samples) -> np.ndarray:
    """Return the recruits in each gap and their standard errors, shape (2, samples - 1). Manly gave no limits."""
    N, n, M, m, R, at_large, return_cv2 = (each[:-1] for each in (s.N, s.n, s.M, s.m, s.R, s.at_large, s.return_cv2))
    B = s.N[1:] - s.phi * (N - n + R)
    of_catch = (s.N - s.n) * (s.N - s.M) / s.m
    variance = (
        B**2 * ((s.M - s.m) * s.at_large / s.M**2 * s.return_cv2)[1:]
        + (M - m) / at_large * (s.phi * R * (N - M) / M) ** 2 * return_cv2
        + (N - n) * (s.N[1:] - B) * (N - M) * (1 - s.phi) / (N * at_large)
        + of_catch[1:]
        + s.phi**2 * of_catch[:-1]
    )
    return np.vstack([B, np.sqrt(variance)])
