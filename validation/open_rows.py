"""Witnesses for the closed forms and tests of Jolly-Seber and the robust design, counted afresh from the histories."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from recapture.models.model import Model
from recapture.validation import count_tests, point_rows, present_rows, ranges, sum_tests, textbook
from recapture.validation.drawing import Draw
from recapture.validation.evidence import Example, Known, KnownTest
from recapture.validation.families import UNIFORM
from recapture.validation.lifetimes import OpenSurvey, simulate_histories
from recapture.validation.maximum import Maximum, Values, Vectorised, at_points
from recapture.validation.open_variants import OpenVariant
from recapture.validation.present_rows import Presence
from recapture.validation.ranges import Range, Ranges

_SEBER = "Pollock et al. 1990, chapter 4; Manly 1984"


class JollyStatistics(NamedTuple):
    """The counts of one sample, in Jolly's notation.

    Of the n animals caught, m were marked and R were released, of which r were caught again. Another z were caught both
    before and after the sample, but not in it.
    """

    n: int
    m: int
    R: int
    r: int
    z: int

    @property
    def M(self) -> float:
        """Seber's estimate of the marked animals just before the sample."""
        return self.m + (self.R + 1) * self.z / (self.r + 1)

    @property
    def N(self) -> float:
        """Seber's estimate of the population."""
        return (self.n + 1) * self.M / (self.m + 1)

    @property
    def marked_after(self) -> float:
        """The estimate of the marked animals just after the sample."""
        return self.M - self.m + self.R

    def return_variance(self, plus: int = 0) -> float:
        """Return 1/r - 1/R, the relative variance of the return rate r / R, with `plus` added to both counts."""
        return 1 / (self.r + plus) - 1 / (self.R + plus)


def samples(survey: OpenSurvey) -> list[JollyStatistics]:
    """Return Jolly's counts for each sample."""
    found = []
    for t, now in enumerate(survey.merged.T == 1):
        before, after = survey.merged[:, :t].any(axis=1), survey.last > t
        released = now & (after | ~survey.lost)
        found.append(JollyStatistics(*map(sum, (now, now & before, released, now & after, before & ~now & after))))
    return found


def _multiples(below: float, above: float, level: float) -> np.ndarray:
    """Return Manly's multiples of the SD for the lower and upper limits, moved to this confidence level.

    `below` and `above` are his multiples for 95% limits. At another level, they move as the normal quantile does.
    """
    shift = stats.norm.ppf((1 + level) / 2) - stats.norm.ppf(0.975)
    return np.array([-below - shift, above + shift])


def _size(t: int, s: JollyStatistics, level: float) -> Known:
    """Return Seber's estimate of the population at sample t, with Manly's limits."""
    variance = s.N * (s.N - s.n) * (s.marked_after / s.M * s.return_variance() + (s.N - s.M) / s.N / s.m)
    centre = np.log(s.N) + np.log((1 - s.n / s.N / 2 + np.sqrt(max(1 - s.n / s.N, 0))) / 2)
    sd = np.sqrt((s.marked_after + 1) / (s.M + 1) * s.return_variance(1) + 1 / (s.m + 1) + 1 / (s.n + 1))
    ends = np.exp(centre + _multiples(1.6, 2.4, level) * sd).clip(min=s.n / 4)  # N is at least the catch
    lower, upper = ends * (1 + s.n / 4 / ends) ** 2
    return Known(f"N[{t}]", "seber", _SEBER, s.N, np.sqrt(variance), lower, upper, "manly")


def _survival(t: int, s: JollyStatistics, next_: JollyStatistics, gap: float, level: float) -> Known:
    """Return Seber's estimate of the daily survival over the `gap` after sample t, with Manly's limits."""
    phi = next_.M / s.marked_after

    def relative_variance(plus: int) -> float:
        of_next = (
            (next_.M - next_.m + plus)
            * (next_.marked_after + plus)
            / (next_.M + plus) ** 2
            * next_.return_variance(plus)
        )
        return of_next + (s.M - s.m + plus) / (s.marked_after + plus) * s.return_variance(plus)

    se = phi * np.sqrt(relative_variance(0) + (1 - phi) / next_.M)
    variance = relative_variance(1) + 1 / (next_.M + 1)
    A = 1 / (next_.M + 1) / variance
    ends = -2 * np.arctanh(np.sqrt(1 - A * phi)) + _multiples(1.9, 2.1, level) * np.sqrt(variance)
    lower, upper = (1 / (A * np.cosh(ends.clip(max=0) / 2) ** 2)) ** (1 / gap)
    return Known(
        f"survival[{t}]", "seber", _SEBER, phi ** (1 / gap), se * phi ** (1 / gap - 1) / gap, lower, upper, "manly"
    )


def _recruits(t: int, s: JollyStatistics, next_: JollyStatistics) -> Known:
    """Return Seber's estimate of the recruits between sample t and the next, with its standard error."""
    phi, unmarked = next_.M / s.marked_after, s.N - s.M
    B = next_.N - phi * (s.N - s.n + s.R)
    terms = [
        B**2 * (next_.M - next_.m) * next_.marked_after / next_.M**2 * next_.return_variance(),
        (s.M - s.m) / s.marked_after * (phi * s.R * unmarked / s.M) ** 2 * s.return_variance(),
        (s.N - s.n) * (next_.N - B) * unmarked * (1 - phi) / s.N / s.marked_after,
        (next_.N - next_.n) * (next_.N - next_.M) / next_.m,
        phi**2 * (s.N - s.n) * unmarked / s.m,
    ]
    return Known(f"recruits[{t}]", "seber", _SEBER, B, np.sqrt(sum(terms)))


def _known(variant: OpenVariant, maximum: Maximum) -> Iterator[Known]:
    """Yield Seber's closed forms, and the rows of the maximum given capture."""
    each, gaps = samples(variant.survey), np.diff(variant.survey.days)
    for t, (this, next_) in enumerate(pairwise(each[:-1]), 1):
        yield _size(t + 1, next_, maximum.level)
        yield _survival(t, this, next_, gaps[t - 1], maximum.level)
        if t > 1:
            yield _recruits(t, this, next_)
    yield from _conditional(variant, maximum)


def _given_seen(variant: OpenVariant) -> Vectorised:
    """Return the log-likelihood less the log binomial probability of seeing so many of N, at the rate seen / N."""
    seen = len(variant.survey.captures)

    def log_likelihood(N: np.ndarray, **chances: np.ndarray) -> np.ndarray:
        binomial = textbook.log_choose(N, seen) + special.xlogy(seen, seen / N) + special.xlog1py(N - seen, -seen / N)
        return variant.log_likelihood(N=N, **chances) - binomial

    return Vectorised(log_likelihood)


def conditional_maximum(variant: OpenVariant, level: float) -> Maximum:
    """Return the maximum of the likelihood given capture, with N as a parameter so that it can be profiled."""
    coordinates = Ranges(_parameters(variant))
    return Maximum(coordinates, at_points(coordinates, _given_seen(variant)), level)


def _quantity(variant: OpenVariant, name: str, values: Values) -> np.ndarray:
    return variant.quantities(values)[name]


def _conditional(variant: OpenVariant, maximum: Maximum) -> Iterator[Known]:
    """Yield the `conditional-mle` of each quantity, the main one in whole animals, and the animals present."""
    given, on_a_ridge = maximum.replaced(_given_seen(variant)), _on_a_ridge(variant)
    for name in variant.quantities(given.best):
        figures = point_rows.figures(
            given, partial(_quantity, variant, name), None if name in on_a_ridge else "profile"
        )
        yield (row := Known(name, "conditional-mle", "an independent likelihood, given capture", *figures, "profile"))
        if name == _main(variant):
            yield row._replace(method="whole-animals", lower=np.floor(row.lower + 1e-6), upper=np.ceil(row.upper))
    survey, rows = variant.survey, variant.quantities(given.best)
    yield from present_rows.known(
        lambda values: Presence(*survey.presence(variant.in_full(values))),
        present_rows.known_alive(survey, np.ones(len(survey.captures))),
        given,
        [t for t in range(len(survey.lengths)) if f"N[{t + 1}]" in rows],
    )


def _on_a_ridge(variant: OpenVariant) -> list[str]:
    """Return the names of the quantities whose standard errors and limits have no witness.

    Where N cannot be estimated, the likelihood given capture has a ridge. Their estimates are the same all along it,
    but their curvature is not, and SciPy cannot follow it to their limits.
    """
    samples = range(1, len(variant.survey.lengths) + 1) if "N" in variant.not_estimable else ()
    return [f"{stem}[{t}]" for stem in ("N", "recruits") for t in samples]


def _parameters(variant: OpenVariant) -> dict[str, Range]:
    return {"N": ranges.size(len(variant.survey.captures)), **variant.chances}


def _main(variant: OpenVariant) -> str:
    """Return the headline's quantity: N, or if that cannot be estimated, the population at the middle sample."""
    return f"N[{(len(variant.survey.lengths) + 1) // 2}]" if "N" in variant.not_estimable else "N"


def chi_square_of(table: np.ndarray) -> float:
    """Return Pearson's statistic; or if a cell expects under 2, the statistic that has the p of Fisher's exact test."""
    if stats.contingency.expected_freq(table).min() >= 2:
        return stats.chi2_contingency(table, correction=False).statistic
    return stats.chi2.isf(stats.fisher_exact(table).pvalue, 1)


def _of_tables(name: str, pairs: list[tuple[np.ndarray, np.ndarray]]) -> Iterator[KnownTest]:
    """Yield the chi-square test that sums over two-by-two tables, unless every table has an empty margin.

    Each pair holds two Boolean arrays, which classify the animals of one table.
    """
    parts = []
    for pair in pairs:
        table = np.array([[np.sum((pair[0] == a) & (pair[1] == b)) for b in (True, False)] for a in (True, False)])
        if table.sum(axis=0).all() and table.sum(axis=1).all():
            parts.append(chi_square_of(table))
    if parts:
        yield count_tests.chi_square(name, "SciPy's tests of two-by-two tables", sum(parts), len(parts))


def between_samples(strata: Sequence[OpenSurvey], has_histories: bool = True) -> Iterator[KnownTest]:
    """Yield the tests of fit that compare one sample with another, each summed over the strata.

    Without histories, a table of recaptures allows only the test of trap-dependence.
    """
    transience, dependence, records = [], [], []
    for survey, t in product(strata, range(1, len(strata[0].lengths) - 1)):
        merged, last = survey.merged == 1, survey.last
        # An animal's record is three times its captures so far, less the samples from its first capture onwards.
        record = 3 * merged.cumsum(axis=1) - np.maximum.accumulate(merged, axis=1).cumsum(axis=1)
        is_old = merged[:, :t].any(axis=1)
        released, spans = merged[:, t] & ((last > t) | ~survey.lost), (is_old | merged[:, t]) & (last > t)
        transience.append((is_old[released], last[released] > t))
        dependence.append((merged[spans, t], merged[spans, t + 1]))
        is_known_alive = is_old & (last >= t)
        records += [
            (record[is_known_alive, t - 1], merged[is_known_alive, t]),
            (record[released, t], last[released] > t),
        ]
    yield from _of_tables("trap-dependence", dependence)
    if not has_histories:
        return
    yield from _of_tables("transience", transience)
    yield sum_tests.skewed(
        "earlier-captures", (sum_tests.sample_total(1 * old, back) for old, back in transience), "high"
    )
    yield sum_tests.skewed("unequal-capture", (sum_tests.sample_total(*each) for each in records), "high")


def constancy(variant: OpenVariant) -> Iterator[KnownTest]:
    """Yield a likelihood-ratio test, given capture, against each variant that lets one more probability vary."""
    for chance in (name for name, way in variant.options.items() if way != "time"):
        other = variant.freed(chance)
        if df := other.parameter_count - variant.parameter_count:
            gain = other.given_seen.log_likelihood - variant.given_seen.log_likelihood
            yield count_tests.chi_square(f"constant-{chance}", "an independent likelihood ratio", 2 * gain, df)


def example(label: str, model: Model, variant: OpenVariant, tests: Callable[[], Iterator[KnownTest]]) -> Example:
    """Return the example for a variant of either open model, with its closed forms and default priors."""
    survey = variant.survey
    survival = f"beta({np.diff(survey.days).mean():.3g}, 1)"
    return Example(
        label,
        model,
        Vectorised(variant.log_likelihood),
        variant.quantities,
        partial(_known, variant),
        has_power_tail=False,
        tests=lambda _: tests(),
        headline=(_main(variant), "whole-animals"),
        priors={"survival": survival, "p": UNIFORM, "first_share": UNIFORM, "evenness": "loguniform(0.25, 4)"},
        parameters=_parameters(variant),
        only_values=list(product(_on_a_ridge(variant), ("conditional-mle", "whole-animals", "realised"))),
    )


def random_survey(draw: Draw, lengths: Sequence[int], p: float) -> OpenSurvey | None:
    """Draw a survey, or return None unless marks were recaptured from and in every sample where they could be.

    A survival near 1, or a gap with no recruits, puts estimates on their bounds.
    """
    days, entrants = draw.days(len(lengths)), draw.rng.integers(30, 90, len(lengths))
    entrants[0] += 60
    entrants[1] *= len(lengths) < 3 or not draw.option("a gap with no recruits", (False, False, True))
    survival = draw.option("survival in a gap", (0.7, 0.97)) ** (np.diff(days) / np.diff(days).mean())
    captures = simulate_histories(draw.rng, entrants, survival, p * draw.rng.uniform(0.85, 1.1, len(lengths)), lengths)
    survey = OpenSurvey(captures, draw.losses(len(captures)), lengths, days.tolist())
    each = samples(survey)
    return survey if all(this.r and next_.m for this, next_ in pairwise(each)) else None
