"""Evidence for `schnabel`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import optimize, stats

from recapture.inference.results import Json
from recapture.models.simple.schnabel import Schnabel
from recapture.validation import families, family_tests, history_tests, ranges
from recapture.validation.departures import TRAP_SHY, TURNOVER, UNEQUAL
from recapture.validation.drawing import Draw
from recapture.validation.evidence import (
    CalibrationDesign,
    Evidence,
    Example,
    Known,
    KnownTest,
    RandomSurveys,
    ample,
    sparse,
)
from recapture.validation.families import FOUR_NIGHTS, LOST, SIZE_PRIOR
from recapture.validation.maximum import Maximum
from recapture.validation.textbook import bernoulli


def _example(label: str, model: Schnabel, a: np.ndarray, n: np.ndarray, r: np.ndarray, seen: int = 0) -> Example:
    """Return the example for samples of `n` animals, of which `r` were marked, when `a` marks were at large.

    Only histories tell how many different animals were `seen`.
    """

    def tests(maximum: Maximum) -> Iterator[KnownTest]:
        return family_tests.marked_shares(a, n, r, maximum.value("N"), replacement=True)

    def known(maximum: Maximum) -> Iterator[Known]:
        def score(N: float) -> float:
            return ((n - r) * a / (N - a)).sum() - r.sum()

        if r.any() and score(least + 1e-9) > 0:
            yield Known("N", "mle", "Bailey 1951, after (2.4)", optimize.brentq(score, least + 1e-9, 1e6))
        yield _schnabel(a @ n, r.sum(), maximum.level)
        yield _schumacher_eschmeyer(a[a * n > 0], n[a * n > 0], r[a * n > 0], maximum.level)

    least = max(np.max(a + (n > r)), seen)
    parameters = {"N": ranges.size(least, a @ n / (r.sum() + 1))}
    return Example(label, model, lambda N: bernoulli(r, n, a / N), known=known, tests=tests, parameters=parameters)


def _schnabel(effort: float, R: int, level: float) -> Known:
    """Return Schnabel's estimate, which takes the R recaptures as Poisson with the mean effort / N."""
    if R < 50:
        fewest, most = np.nan_to_num(stats.chi2.ppf([(1 - level) / 2, (1 + level) / 2], [2 * R, 2 * R + 2]) / 2)
    else:
        fewest, most = stats.norm.interval(level, R, math.sqrt(R))
    figures = effort / R, effort / R / math.sqrt(R) if R else math.nan, effort / most, effort / fewest
    return Known("N", "schnabel", "limits of a Poisson count", *figures, "poisson" if R < 50 else "normal")


def _schumacher_eschmeyer(a: np.ndarray, n: np.ndarray, r: np.ndarray, level: float) -> Known:
    """Return Schumacher and Eschmeyer's estimate, from the samples that could hold marks.

    1 / N is the slope of the regression of r / n on a through the origin, with the weights n.
    """
    weight, known = np.sqrt(n), partial(Known, "N", "schumacher-eschmeyer", "weighted least squares")
    [slope], residual = np.linalg.lstsq((weight * a)[:, None], weight * r / n)[:2]
    if len(a) < 2 or not r.any():
        return known(1 / abs(slope))
    se = math.sqrt(residual[0] / (len(a) - 1)) / np.linalg.norm(weight * a)
    low, high = slope + se * np.array(stats.t.interval(level, len(a) - 1))
    return known(1 / slope, se / slope**2, 1 / high, 1 / low if low > 0 else math.inf, "reciprocal-t")


def _of_counts(label: str, caught: list[int], recaptured: list[int], returned: list[int]) -> Example:
    added = np.subtract(returned, recaptured)
    model = Schnabel(caught, recaptured, returned=returned)
    return _example(label, model, np.cumsum(added) - added, np.array(caught), np.array(recaptured))


def _of_histories(captures: np.ndarray, lost: np.ndarray) -> Example:
    marked, recaptured = np.pad(history_tests.marks_and_recaptures(captures, lost), ((0, 0), (1, 0)))
    model = Schnabel(histories=families.as_listed(captures, lost))
    example = _example("histories", model, marked, captures.sum(axis=0), recaptured, len(captures))

    def tests(maximum: Maximum) -> Iterator[KnownTest]:
        yield from example.tests(maximum)
        yield from history_tests.with_time_variation(captures, lost, maximum.value("N"))

    return replace(example, tests=tests)


def examples() -> Iterator[Example]:
    yield _of_counts("few recaptures", [20, 25, 18, 22, 30], [0, 1, 2, 2, 6], returned=[20, 25, 18, 22, 30])
    yield _of_counts("many recaptures", [120, 150, 90, 130], [0, 20, 25, 48], returned=[117, 144, 88, 130])
    yield replace(_of_histories(FOUR_NIGHTS, LOST), headline=families.POSTERIOR_HEADLINE, is_sampled=False)


def random_survey(draw: Draw) -> Example | None:
    given, samples = draw.option("given", ("histories", "returned", "marked", "newly_marked")), draw.count(2, 7)
    if given == "histories":
        captures = draw.closed_population(samples, time_sd=0.4)
        return _of_histories(captures, draw.losses(len(captures)))
    N, marked = draw.option("population", (150, 600, 20_000)), [draw.count(0, 20) * (given == "marked")]
    caught = draw.rng.integers(5, 70, samples)
    caught[-2] *= samples < 4 or not draw.whether("an empty sample")
    recaptured, new = [], []
    for n in caught:
        recaptured.append(draw.rng.hypergeometric(marked[-1], N - marked[-1], n))
        new.append(draw.rng.binomial(n - recaptured[-1], 0.9))
        marked.append(marked[-1] + new[-1])
    columns: dict[str, Json] = {"returned": np.add(new, recaptured), "marked": marked[:-1], "newly_marked": new}
    model = Schnabel(caught.tolist(), recaptured, **{given: columns[given]})
    return _example(given, model, np.array(marked[:-1]), caught, np.array(recaptured))


def calibration_model(drawn: Mapping[str, Json]) -> Schnabel:
    return Schnabel([15, 20, 20], [0, *drawn["recaptured"]], marked=[0, 15, 33], priors=SIZE_PRIOR)


EVIDENCE = Evidence(
    "schnabel",
    examples,
    designs=(
        *sparse(1000, occasions=[3, 6], p=[0.015, 0.03]),
        *sparse(50, occasions=5, p=[0.1, 0.6]),
        *ample(1000, occasions=8, p=[0.04, 0.1]),
        # The likelihood takes each sample as with replacement, so it is conservative for one as large as this.
        *sparse(1000, occasions=8, p=0.3),
        *ample(3000, occasions=20, p=0.01),
    ),
    random_surveys=RandomSurveys(random_survey, 24),
    calibration=CalibrationDesign(calibration_model, {"recaptured": [2, 4]}),
    departures=(UNEQUAL, TRAP_SHY, TURNOVER),
)
