"""Witnesses for the tests on counts that a family of models shares."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from recapture.inference.results import Json
from recapture.validation import count_tests, families, sum_tests
from recapture.validation.count_tests import ExpectedCounts
from recapture.validation.evidence import KnownTest
from recapture.validation.maximum import Maximum


def marked_shares(
    marked: ArrayLike, caught: ArrayLike, recaptured: ArrayLike, N: float, replacement: bool
) -> Iterator[KnownTest]:
    """Yield the tests of whether the samples agree on N: of homogeneity, and of a trend.

    With one degree of freedom, the trend would be the same test again, so it is left out.
    """
    if not math.isfinite(N):
        return

    def expected(N: float) -> np.ndarray:
        return np.multiply(marked, caught) / N

    # Each animal of a sample is marked or not, and without replacement any two are negatively correlated.
    n, share = np.array(caught), np.divide(marked, N)
    correlation = 0 if replacement else -1 / (N - 1)
    variance = share * (1 - share) * (n + n * (n - 1) * correlation)
    counts = ExpectedCounts(
        np.array(recaptured), expected(N), np.diag(variance), count_tests.jacobian_at(expected, [N])
    )
    yield (overall := count_tests.pearson("homogeneity", counts))
    if (overall.df or 0) > 1:
        yield count_tests.score("trend", counts, counts.expected * np.arange(len(n)))


def steady_decline(catches: Sequence[int]) -> Iterator[KnownTest]:
    """Yield the tests of whether the catches fall geometrically.

    In Pearson's test, the passes that expect under one animal are pooled with the last that expects more.
    """
    passes = np.arange(1, len(catches) + 1)

    def chances(p: float) -> np.ndarray:
        return stats.geom.pmf(passes, p)

    p = optimize.brentq(
        lambda p: np.average(passes, weights=chances(p)) - np.average(passes, weights=catches), 1e-6, 0.99
    )
    counts = count_tests.multinomial(catches, chances, [p])
    classes = int(np.sum(counts.expected >= 1))
    if classes > 2:
        observed, expected = (np.add.reduceat(each, range(classes)) for each in (counts.observed, counts.expected))
        statistic = stats.chisquare(observed, expected).statistic
        yield count_tests.chi_square("constant-catchability", "SciPy's chi-square test", statistic, classes - 2)
    if classes > 3:
        yield count_tests.score("catchability-trend", counts, counts.covariance @ passes**2)


def capture_frequencies(
    frequencies: Sequence[int], occasions: int, history: Callable[..., np.ndarray], maximum: Maximum
) -> KnownTest:
    """Return Pearson's test of the numbers of animals caught once, twice, and so on.

    `history` takes the parameters besides N, by name, and gives the probability of one history with 0, 1, ... captures.
    """
    names = [name for name in maximum.best if name != "N"]
    powers = np.array([2 if name == "sigma" else 1 for name in names])  # at 0, only sigma^2 has a nonzero derivative

    def chances(*values: float) -> np.ndarray:
        detection = dict(zip(names, np.power(values, 1 / powers)))
        return (special.comb(occasions, np.arange(occasions + 1)) * history(**detection))[1:]

    observed = np.pad(frequencies, (0, occasions - len(frequencies)))
    counts = count_tests.multinomial(observed, chances, [maximum.value(name) ** k for name, k in zip(names, powers)])
    return count_tests.pearson("capture-frequencies", counts)


def times_caught(frequencies: Sequence[int]) -> np.ndarray:
    """Return the number of captures of each animal, given the numbers caught once, twice, and so on."""
    return np.repeat(np.arange(1, len(frequencies) + 1), frequencies)


def of_heterogeneity(
    frequencies: Sequence[int], occasions: int, history: Callable[..., np.ndarray], maximum: Maximum
) -> Iterator[KnownTest]:
    """Yield the tests on capture frequencies that the three `mh` models share."""
    yield from families.jackknife_tests(frequencies, occasions)
    yield capture_frequencies(frequencies, occasions, history, maximum)

    times, possible = times_caught(frequencies), np.arange(1, occasions + 1)

    def if_alike(p: float) -> np.ndarray:
        return stats.binom.pmf(possible, occasions, p)

    p = optimize.brentq(lambda p: np.average(possible, weights=if_alike(p)) - times.mean(), 1e-6, 0.99)
    yield sum_tests.spread("capture-spread", times, if_alike(p), "low")


def of_open_population(table: Mapping[str, Json], maximum: Maximum) -> Iterator[KnownTest]:
    """Yield the tests for Bailey's open populations, in which the recaptures of each sample are multinomial.

    `table` is a trellis. Its N is that of day 0 or, if the model has both rates, that of its first day.
    """
    rates = [name for name in ("birth_rate", "death_rate") if name in maximum.best]
    for name in rates:
        z = math.copysign(math.sqrt(2 * maximum.fall(name, 0)), maximum.value(name))
        yield KnownTest(f"{name.replace('_', '-')}-sign", "an independent likelihood", z, None, stats.norm.cdf(z))

    day, caught, marks = (np.array(table[key]) for key in ("day", "caught", "newly_marked"))
    day = day - day[0] if len(rates) == 2 else day
    cells = [(j, i) for j in range(len(day)) for i in range(j) if caught[j] and marks[i]]
    cells.sort(key=lambda cell: day[cell[0]] - day[cell[1]])
    sample, release = np.transpose(cells)
    at_large = day[sample] - day[release]

    def expected(N: float, *values: float) -> np.ndarray:
        birth, death = (dict(zip(rates, values)).get(name, 0) for name in ("birth_rate", "death_rate"))
        alive = marks[release] * np.exp(-death * at_large)
        return caught[sample] * alive / (N * np.exp((birth - death) * day[sample]))

    fitted = [maximum.value(name) for name in ("N_first" if len(rates) == 2 else "N", *rates)]
    mean, observed = expected(*fitted), np.array([table["recaptures"][j][i] for j, i in cells])
    covariance = np.diag(mean) - (sample[:, None] == sample) * np.outer(mean, mean) / caught[sample]
    counts = ExpectedCounts(observed, mean, covariance, count_tests.jacobian_at(expected, fitted))
    if len(count_tests.classes_of(counts)) <= len(fitted):
        return
    yield (overall := count_tests.pearson("recapture-table", counts))
    if (overall.df or 0) <= 1:
        return
    yield count_tests.score("time-at-large", counts, mean * at_large**2)
    by_sample = np.unique(sample)[:, None] == sample
    if len(rates) == 2 and len(by_sample) > len(fitted):
        yield count_tests.pearson("sample-totals", counts.summed(by_sample.astype(float)))
