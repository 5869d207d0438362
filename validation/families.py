"""Made-up surveys and witnesses that the models of one family share."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import stats

from recapture.inference.results import Json
from recapture.validation.evidence import Known, KnownTest
from recapture.validation.maximum import Values
from recapture.validation.textbook import with_burnham_interval

# Proper priors for calibration.
SIZE_PRIOR: dict[str, object] = {"N": (80, 160)}
OPEN_SIZE_PRIOR: dict[str, object] = {"N": "lognormal(4000, 0.2)"}
SHARE_PRIOR, RATE_PRIOR = "beta(6, 14)", "gamma(3, 15)"

UNIFORM = "beta(1, 1)"  # the default prior on most probabilities
POSTERIOR_HEADLINE = ("N", "posterior")  # the headline where the profile reaches down to the animals seen

_BURNHAM = "Burnham & Overton 1978, Table 1 and section 4.3"

# A made-up closed population on four occasions.
_HISTORIES = ("1000", "0100", "0010", "0001", "1100", "1010", "1001", "0110", "0101", "0011", "1110", "0111", "1111")
_ANIMALS = (12, 9, 7, 5, 5, 5, 4, 3, 4, 3, 3, 2, 2)
FOUR_NIGHTS = np.repeat([[int(c) for c in history] for history in _HISTORIES], _ANIMALS, axis=0)
LOST = np.isin(np.arange(len(FOUR_NIGHTS)), (0, 1, 12, 33, 38))  # not released at their last capture
HETEROGENEOUS_FREQUENCIES = (150, 118, 84, 57, 36, 21, 11, 5, 2, 1)  # animals caught once, twice, ... on 12 occasions


def as_listed(captures: np.ndarray, lost: np.ndarray) -> dict[str, Json]:
    """Return the histories as in a file with a freq column: each is listed once, and losses have negative counts."""
    rows, animals = np.unique(np.column_stack([captures, lost]), axis=0, return_counts=True)
    return {"captures": rows[:, :-1], "counts": np.where(rows[:, -1], -animals, animals)}


def histories_with(drawn: Mapping[str, Json]) -> np.ndarray:
    """Return some histories that have the `first_captures` and `recaptures` drawn for each occasion."""
    occasions = np.arange(len(drawn["first_captures"]))
    first = np.repeat(occasions, drawn["first_captures"])
    return (first[:, None] == occasions) | (np.arange(len(first))[:, None] < np.append(0, drawn["recaptures"]))


def declines(catches: np.ndarray, effort: np.ndarray | float = 1.0) -> bool:
    """Return whether first captures come clearly earlier than the effort does. Otherwise N has no finite estimate."""
    effort = np.broadcast_to(effort, len(catches))
    middles = (np.cumsum(effort) - effort / 2) / effort.sum()
    return bool(catches[1:].any() and np.average(middles, weights=catches) < 0.46)


def trellis(table: Mapping[str, Json], N_first: float, birth_rate: float, death_rate: float) -> float:
    """Return the log-likelihood of a trellis by Bailey's (4.2), which has one multinomial for each sample."""
    total = 0.0
    for day, caught, recaptured in zip(table["day"], table["caught"], table["recaptures"]):
        since = np.array(table["day"][: len(recaptured)])
        alive = table["newly_marked"][: len(recaptured)] * np.exp(-death_rate * (day - since))
        shares = alive / (N_first * np.exp((birth_rate - death_rate) * (day - table["day"][0])))
        total += np.dot(recaptured, np.log(shares)) + (caught - sum(recaptured)) * np.log(1 - shares.sum())
    return total


def rate_prior(days: Sequence[float]) -> str:
    """Return the default prior on a rate, under which survival over the mean gap between occasions is uniform."""
    return f"gamma(1, {np.ptp(days) / (len(days) - 1):.12g})"


def daily_sizes(days: Sequence[float], values: Values) -> Values:
    """Return the population on each day, N_first exp((birth_rate - death_rate) (day - first day)), and its growth."""
    growth = values["birth_rate"] - values["death_rate"]
    sizes = {f"N[{j}]": values["N_first"] * np.exp(growth * (day - days[0])) for j, day in enumerate(days, 1)}
    return sizes | {"mean_growth": np.exp(growth)}


def _jackknife_table(t: int) -> np.ndarray:
    """Return Burnham & Overton's Table 1 for t occasions, shape (5, 5).

    Each row is an order of the jackknife, and gives what it adds to N for an animal caught once, twice, and so on.
    """
    t2, t3, t4, t5 = (math.perm(t, k) or math.inf for k in (2, 3, 4, 5))
    return np.array(
        [
            [(t - 1) / t, 0, 0, 0, 0],
            [(2 * t - 3) / t, -((t - 2) ** 2) / t2, 0, 0, 0],
            [(3 * t - 6) / t, -(3 * t**2 - 15 * t + 19) / t2, (t - 3) ** 3 / t3, 0, 0],
            [
                (4 * t - 10) / t,
                -(6 * t**2 - 36 * t + 55) / t2,
                (4 * t**3 - 42 * t**2 + 148 * t - 175) / t3,
                -((t - 4) ** 4) / t4,
                0,
            ],
            [
                (5 * t - 15) / t,
                -(10 * t**2 - 70 * t + 125) / t2,
                (10 * t**3 - 120 * t**2 + 485 * t - 660) / t3,
                -((t - 4) ** 5 - (t - 5) ** 5) / t4,
                (t - 5) ** 5 / t5,
            ],
        ]
    )


def _jackknife_coefficients(t: int) -> np.ndarray:
    """Return the coefficient of each capture frequency in each order of the jackknife, shape (min(5, t), t)."""
    return 1 + np.pad(_jackknife_table(t), ((0, 0), (0, t)))[: min(5, t), :t]


def jackknife_tests(frequencies: Sequence[int], t: int) -> Iterator[KnownTest]:
    """Yield the test of each order of the jackknife against the next, for t occasions.

    Under the null, what the next order adds for each animal has a mean of 0; its t statistic is taken as normal. Order
    t is the same as order t - 1, so those two are not compared.
    """
    for order, gains in enumerate(np.diff(_jackknife_coefficients(t)[: t - 1], axis=0), 1):
        z = stats.ttest_1samp(np.repeat(gains[: len(frequencies)], frequencies), 0).statistic
        yield KnownTest(f"jackknife-{order}-vs-{order + 1}", _BURNHAM, z, None, 2 * stats.norm.sf(abs(z)))


def nonparametric_estimates(frequencies: Sequence[int], t: int, level: float) -> Iterator[Known]:
    """Yield the jackknife of each order, the selected and interpolated jackknives, and Chao's bound."""
    f, seen, a = np.pad(frequencies, (0, t - len(frequencies))), sum(frequencies), _jackknife_coefficients(t)
    P = [test.p for test in jackknife_tests(frequencies, t)]
    chosen = next((order for order, p in enumerate(P) if p > 0.05), len(P))
    between = a[chosen]
    if 0 < chosen < len(P):
        c = (0.05 - P[chosen - 1]) / (P[chosen] - P[chosen - 1])
        between = c * a[chosen] + (1 - c) * a[chosen - 1]
    by_method = {f"jackknife-{order}": row for order, row in enumerate(a, 1)}
    for method, row in (by_method | {"jackknife": a[chosen], "jackknife-interpolated": between}).items():
        yield with_burnham_interval(method, _BURNHAM, row @ f, row**2 @ f - row @ f, seen, level)
    yield chao(f[0], f[1], seen, t, level)


def chao(once: int, twice: int, seen: int, t: int, level: float) -> Known:
    """Return Chao's bound from the numbers of animals caught `once` and `twice` on t occasions.

    The variance is the delta method's for Poisson frequencies, plus a binomial part that equals the number unseen.
    """
    k = (t - 1) / t
    if twice:
        unseen = k * once**2 / (2 * twice)
        variance = unseen + (k * once / twice) ** 2 * once + (unseen / twice) ** 2 * twice
    else:  # the bias-corrected form
        unseen = k * math.comb(once, 2)
        variance = unseen + (k * (once - 0.5)) ** 2 * once - (k * once**2 / 2) ** 2 / (seen + unseen)
    return with_burnham_interval("chao", "Chao's bound, by the delta method", seen + unseen, variance, seen, level)
