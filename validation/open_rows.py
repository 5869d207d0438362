"""Witnesses for the closed forms and tests of Jolly-Seber and the robust design, counted afresh from the histories."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from math import log, sqrt
from typing import NamedTuple

import numpy as np
from scipy import stats

from recapture.validation import count_tests, sum_tests, textbook
from recapture.validation.batches import Values
from recapture.validation.evidence import Known, KnownTest
from recapture.validation.lifetimes import OpenSurvey
from recapture.validation.pymc_likelihood import PyMCLikelihood
from recapture.validation.textbook import Z

_SEBER = "Pollock et al. 1990, chapter 4; Manly 1984"
_SHIFT = Z - stats.norm.ppf(0.975)  # of Manly's multiples, which are for 95%


class Sample(NamedTuple):
    """In Jolly's letters."""

    n: int
    m: int
    R: int
    r: int
    z: int

    @property
    def M(self) -> float:
        return self.m + (self.R + 1) * self.z / (self.r + 1)

    @property
    def N(self) -> float:
        return (self.n + 1) * self.M / (self.m + 1)

    @property
    def after(self) -> float:
        return self.M - self.m + self.R

    def spread(self, plus: int = 0) -> float:
        return 1 / (self.r + plus) - 1 / (self.R + plus)


def samples(survey: OpenSurvey) -> list[Sample]:
    found = []
    for t, now in enumerate(survey.merged.T == 1):
        before, after = survey.merged[:, :t].any(axis=1), survey.last > t
        released = now & (after | ~survey.lost)
        found.append(Sample(*map(sum, (now, now & before, released, now & after, before & ~now & after))))
    return found


def _size(t: int, s: Sample) -> Known:
    variance = s.N * (s.N - s.n) * (s.after / s.M * s.spread() + (s.N - s.M) / s.N / s.m)
    centre = log(s.N) + log((1 - s.n / s.N / 2 + sqrt(1 - s.n / s.N)) / 2)
    sd = sqrt((s.after + 1) / (s.M + 1) * s.spread(1) + 1 / (s.m + 1) + 1 / (s.n + 1))
    ends = np.exp(centre + np.array([-1.6 - _SHIFT, 2.4 + _SHIFT]) * sd)
    lower, upper = ends * (1 + s.n / 4 / ends) ** 2
    return Known(f"N[{t}]", "seber", _SEBER, s.N, sqrt(variance), lower, upper, "manly")


def _survival(t: int, s: Sample, next_: Sample, gap: float) -> Known:
    phi = next_.M / s.after

    def relative_variance(plus: int) -> float:
        of_next = (next_.M - next_.m + plus) * (next_.after + plus) / (next_.M + plus) ** 2 * next_.spread(plus)
        return of_next + (s.M - s.m + plus) / (s.after + plus) * s.spread(plus)

    se = phi * sqrt(relative_variance(0) + (1 - phi) / next_.M)
    variance = relative_variance(1) + 1 / (next_.M + 1)
    A = 1 / (next_.M + 1) / variance
    ends = -2 * np.arctanh(sqrt(1 - A * phi)) + np.array([-1.9 - _SHIFT, 2.1 + _SHIFT]) * sqrt(variance)
    lower, upper = (1 / (A * np.cosh(ends / 2) ** 2)) ** (1 / gap)
    return Known(
        f"survival[{t}]", "seber", _SEBER, phi ** (1 / gap), se * phi ** (1 / gap - 1) / gap, lower, upper, "manly"
    )


def _recruits(t: int, s: Sample, next_: Sample) -> Known:
    phi, unmarked = next_.M / s.after, s.N - s.M
    B = next_.N - phi * (s.N - s.n + s.R)
    terms = [
        B**2 * (next_.M - next_.m) * next_.after / next_.M**2 * next_.spread(),
        (s.M - s.m) / s.after * (phi * s.R * unmarked / s.M) ** 2 * s.spread(),
        (s.N - s.n) * (next_.N - B) * unmarked * (1 - phi) / s.N / s.after,
        (next_.N - next_.n) * (next_.N - next_.M) / next_.m,
        phi**2 * (s.N - s.n) * unmarked / s.m,
    ]
    return Known(f"recruits[{t}]", "seber", _SEBER, B, sqrt(sum(terms)))


def known(survey: OpenSurvey, found: PyMCLikelihood) -> Iterator[Known]:
    each, gaps = samples(survey), np.diff(survey.days)
    for t, (this, next_) in enumerate(pairwise(each[:-1]), 1):
        yield _size(t + 1, next_)
        yield _survival(t, this, next_, gaps[t - 1])
        if t > 1:
            yield _recruits(t, this, next_)
    yield from _conditional(survey, found)


def _conditional(survey: OpenSurvey, found: PyMCLikelihood) -> Iterator[Known]:
    seen = len(survey.captures)

    def given_seen(N: float, **chances: np.ndarray) -> float:
        return (
            survey.log_likelihood(N, **chances)
            - float(textbook.choose(N, seen))
            - textbook.bernoulli(seen, N, seen / N)
        )

    def printed(values: Values) -> Values:
        named = survey.quantities(values)
        for name in ("N", "survival", "p"):
            own = values[name]
            named |= {name: own} if own.ndim == 1 else {f"{name}[{t}]": each for t, each in enumerate(own.T, 1)}
        return named

    given = found.replaced(given_seen)
    for name in printed(given.best):

        def quantity(values: Values, name: str = name) -> np.ndarray:
            return printed(values)[name]

        figures = given.value(quantity), given.se(quantity), *given.limits(quantity, Z**2 / 2)
        yield (row := Known(name, "conditional-mle", "an independent likelihood, given capture", *figures, "profile"))
        if name == "N":
            yield row._replace(method="whole-animals", lower=row.lower // 1, upper=row.upper // 1 + 1)


def _of_tables(name: str, pairs: list[tuple[np.ndarray, np.ndarray]]) -> Iterator[KnownTest]:
    """Each pair holds two facts about each animal of one table."""
    parts = []
    for pair in pairs:
        table = stats.contingency.crosstab(*pair, levels=([True, False], [True, False])).count
        if stats.contingency.expected_freq(table).min() >= 2:
            parts.append(stats.chi2_contingency(table, correction=False).statistic)
        else:
            parts.append(stats.chi2.isf(stats.fisher_exact(table).pvalue, 1))
    if parts:
        yield count_tests.chi_square(name, "SciPy's tests of two-by-two tables", sum(parts), len(parts))


def between_samples(survey: OpenSurvey) -> Iterator[KnownTest]:
    merged, last = survey.merged == 1, survey.last
    record = 3 * merged.cumsum(axis=1) - np.maximum.accumulate(merged, axis=1).cumsum(axis=1)
    transience, dependence, records = [], [], []
    for t in range(1, merged.shape[1] - 1):
        is_old = merged[:, :t].any(axis=1)
        released, spans = merged[:, t] & ((last > t) | ~survey.lost), (is_old | merged[:, t]) & (last > t)
        transience.append((is_old[released], last[released] > t))
        dependence.append((merged[spans, t], merged[spans, t + 1]))
        awaited = is_old & (last >= t)
        records += [(record[awaited, t - 1], merged[awaited, t]), (record[released, t], last[released] > t)]
    yield from _of_tables("transience", transience)
    yield from _of_tables("trap-dependence", dependence[:-1])
    yield sum_tests.skewed("earlier-captures", (sum_tests.sampled(1 * old, back) for old, back in transience), "high")
    yield sum_tests.skewed("unequal-capture", (sum_tests.sampled(*each) for each in records), "high")


def constancy(
    survey: OpenSurvey, sizes: Mapping[str, int], freed: Mapping[str, tuple[str, int, int]]
) -> Iterator[KnownTest]:
    """`sizes` has the number of each chance. `freed` has, for each test, a chance, its new number, and the df."""
    own, _ = survey.best_given_seen(sizes)
    for name, (chance, size, df) in freed.items():
        other, _ = survey.best_given_seen({**sizes, chance: size})
        yield count_tests.chi_square(name, "an independent likelihood ratio", 2 * (other - own), df)
