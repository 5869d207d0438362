"""Evidence for `bowden`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import stats

from recapture.inference.results import Json
from recapture.models.examples import dataset
from recapture.models.resight.bowden import Bowden
from recapture.validation import claims, count_tests, ranges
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
from recapture.validation.families import SHARE_PRIOR, SIZE_PRIOR, UNIFORM
from recapture.validation.maximum import Maximum
from recapture.validation.ranges import Range


def _negative_binomial(k: np.ndarray | int, mean: float, shape: float) -> np.ndarray:
    """Return the negative binomial log-probability of each k.

    It is computed by a product that keeps its digits as the shape grows, and the distribution nears the Poisson.
    """
    j = np.arange(np.max(k))
    rising = np.append(0, np.cumsum(np.log((shape + j) / (shape + mean) * mean / (j + 1))))
    return rising[k] - shape * np.log1p(mean / shape)


def _example(label: str, counts: np.ndarray, unmarked: int, unread: int = 0, rule: str = "white") -> Example:
    """Return the example for these `counts` of each marked animal, and totals of `unmarked` and `unread` sightings."""
    T = len(counts)

    def likelihood(N: float, rate: float, heterogeneity: float) -> float:
        """Return the negative binomial log-likelihood of the marked and unmarked sightings.

        With unread marks, the counts are taken given their sum, and all marked sightings stand for that sum.
        """
        shape = 1 / heterogeneity - 1
        read, every = (_negative_binomial(counts.sum() + more, T * rate, T * shape) for more in (0, unread))
        others = _negative_binomial(unmarked, (N - T) * rate, (N - T) * shape)
        return float(_negative_binomial(counts, rate, shape).sum() - read + every + others)

    def known(maximum: Maximum) -> Iterator[Known]:
        if not unread:
            yield from (_bowden(counts, unmarked, maximum.level), _bootstrap(counts, unmarked, rule, maximum.level))

    def tests(maximum: Maximum) -> Iterator[KnownTest]:
        def chances(mean: float, heterogeneity: float) -> np.ndarray:
            return np.exp(_negative_binomial(np.arange(200), mean, 1 / heterogeneity - 1))

        read = counts.sum() / (counts.sum() + unread)
        fitted = [maximum.value("rate") * read, maximum.value("heterogeneity")]
        tallied = count_tests.multinomial(np.bincount(counts, minlength=200), chances, fitted)
        yield count_tests.pearson("sighting-frequencies", tallied)

    model = Bowden(counts.tolist(), unmarked, unidentified=unread, stopping_rule=rule)
    priors = {"rate": "scale", "heterogeneity": UNIFORM}
    example = Example(label, model, likelihood, known=known, has_power_tail=not unread, tests=tests, priors=priors)
    parameters = {
        "N": ranges.size(T + (unmarked > 0), T + unmarked / counts.mean()),
        "rate": Range(counts.mean(), 0.0),
        "heterogeneity": ranges.chance(0.3),
    }
    return replace(example, headline=("N", "posterior"), parameters=parameters)


def _bowden(counts: np.ndarray, unmarked: int, level: float) -> Known:
    """Return Bowden's estimate, with its t interval on the log scale."""
    T, mean = len(counts), counts.mean()
    s2 = ((counts - mean) ** 2).sum() / T
    N = ((unmarked + counts.sum()) / mean + s2 / mean**2) / (1 + s2 / (T * mean**2))
    se = math.sqrt(N**2 * (1 / T - 1 / N) * s2 / mean**2 / (1 + s2 / (T * mean**2)) ** 2)
    lower, upper = np.exp(stats.t.interval(level, T - 1, math.log(N), se / N))
    return Known("N", "bowden", "White 1996, Bowden's estimator", N, se, lower, upper, "log-t")


def _bootstrap(counts: np.ndarray, unmarked: int, rule: str, level: float) -> Known:
    """Return the Minta-Mangel estimate, from the exact distribution of its bootstrap.

    The running total of the resampled counts is a Markov chain. White's rule keeps a run only if it lands on the
    unmarked sightings exactly, and the original rule also keeps one that passes them.
    """
    totals = np.arange(unmarked + 1)
    move = (totals[:-1, None, None] + counts == totals[:, None]).mean(axis=-1)
    passes = (totals[:-1, None] + counts > unmarked).mean(axis=-1)
    state, stopping_chances = np.eye(1, unmarked)[0], list[float]()
    while state.sum() > 1e-15:
        moved = state @ move
        passed = state @ passes
        state, exact = moved[:-1], moved[-1]
        stopping_chances.append(exact if rule == "white" else exact + passed)
    N = stats.rv_discrete(
        values=(len(counts) + 1 + np.arange(len(stopping_chances)), stopping_chances / np.sum(stopping_chances))
    )
    figures = N.xk[N.pk.argmax()], N.std(), N.ppf((1 - level) / 2), N.ppf((1 + level) / 2)
    return Known("N", "minta-mangel", "White 1996, as a Markov chain", *figures, "bootstrap")


def examples() -> Iterator[Example]:
    counts = np.array(dataset("badger-counts").data["counts"])
    yield _example("badgers", counts, 39)
    yield _example("with unread marks", counts, 139, unread=9)
    yield replace(_example("original stopping rule", counts, 39, rule="original"), is_sampled=False)


def random_survey(draw: Draw) -> Example | None:
    marked, shape = draw.count(5, 30), draw.option("shape", (1, 3, 1000))
    rate, others = draw.option("rate", (1.2, 5)), draw.count(8, 50)
    rule = draw.option("stopping rule", ("white", "original"))
    counts = draw.rng.poisson(draw.rng.gamma(shape, rate / shape, marked + others))
    unread, unmarked = draw.option("unread", (0, 0, 6)), int(counts[marked:].sum())
    if draw.option("far more unmarked", (False, False, False, True)):  # the bootstrap then skips its early draws
        counts, unmarked = np.minimum(counts, 3), draw.count(300, 400)
    counts = counts[:marked]
    # If the variance equals the mean, the maximum is just where heterogeneity leaves 0, and has no one curvature.
    is_degenerate = np.isclose(counts.var(), counts.mean())
    return _example("", counts, unmarked, unread, rule) if 1 in counts and not is_degenerate else None


def calibration_model(drawn: Mapping[str, Json]) -> Bowden:
    priors = SIZE_PRIOR | {"rate": "gamma(6, 3)", "heterogeneity": SHARE_PRIOR}
    return Bowden(drawn["counts"], drawn["unmarked"], priors=priors)


EVIDENCE = Evidence(
    "bowden",
    examples,
    designs=(
        *sparse(200, marked=[5, 10], sightings=[150, 1000], heterogeneity=[0.05, 0.5]),
        *ample(400, marked=60, sightings=[800, 4000], heterogeneity=[0.02, 0.4]),
    ),
    random_surveys=RandomSurveys(random_survey, 10),
    calibration=CalibrationDesign(calibration_model, {"counts": [1] * 12, "unmarked": 100}),
    long_studies=claims.whites_claims("bowden"),
    runs=300,
)
