"""Evidence for `schnabel`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import optimize, stats

from recapture.inference.results import Json
from recapture.models.simple.schnabel import Schnabel
from recapture.validation import families, family_tests, history_tests
from recapture.validation.departures import SHY, TURNOVER, UNEQUAL
from recapture.validation.evidence import LEVEL, Calibration, Evidence, Example, Known, KnownTest, ample, sparse
from recapture.validation.families import FOUR_NIGHTS, LOST, SIZE
from recapture.validation.pymc_likelihood import PyMCLikelihood
from recapture.validation.textbook import bernoulli


def _example(label: str, model: Schnabel, a: np.ndarray, n: np.ndarray, r: np.ndarray) -> Example:
    """Before each sample there were `a` marks at large. It held `n` animals, of which `r` were marked."""

    def tests(found: PyMCLikelihood) -> Iterator[KnownTest]:
        return family_tests.marked_shares(a, n, r, found.value("N"), replacement=True)

    def known(found: PyMCLikelihood) -> Iterator[Known]:
        root = optimize.brentq(lambda x: ((n - r) * a / (x - a)).sum() - r.sum(), a.max() + 1, 1e6)
        yield Known("N", "mle", "Bailey 1951, after (2.4)", root)
        R, effort = r.sum(), a @ n
        if R < 50:
            fewest, most = stats.chi2.ppf([(1 - LEVEL) / 2, (1 + LEVEL) / 2], [2 * R, 2 * R + 2]) / 2
        else:
            fewest, most = stats.norm.interval(LEVEL, R, math.sqrt(R))
        figures = effort / R, effort / R / math.sqrt(R), effort / most, effort / fewest
        yield Known("N", "schnabel", "limits of a Poisson count", *figures, "poisson" if R < 50 else "normal")

        weight = np.sqrt(n[1:])
        [slope], [residual] = np.linalg.lstsq((weight * a[1:])[:, None], weight * r[1:] / n[1:])[:2]
        se = math.sqrt(residual / (len(weight) - 1)) / np.linalg.norm(weight * a[1:])
        low, high = stats.t.interval(LEVEL, len(weight) - 1, slope, se)
        figures = 1 / slope, se / slope**2, 1 / high, 1 / low
        yield Known("N", "schumacher-eschmeyer", "weighted least squares", *figures, "reciprocal-t")

    return Example(label, model, lambda N: bernoulli(r, n, a / N), known=known, tests=tests)


def _of_counts(label: str, caught: list[int], recaptured: list[int], returned: list[int]) -> Example:
    added = np.subtract(returned, recaptured)
    model = Schnabel(caught, recaptured, returned=returned)
    return _example(label, model, np.cumsum(added) - added, np.array(caught), np.array(recaptured))


def _of_histories() -> Example:
    marked, recaptured = np.pad(history_tests.marks_and_recaptures(FOUR_NIGHTS, LOST), ((0, 0), (1, 0)))
    model = Schnabel(histories=families.as_listed(FOUR_NIGHTS, LOST))
    example = _example("histories", model, marked, FOUR_NIGHTS.sum(axis=0), recaptured)

    def tests(found: PyMCLikelihood) -> Iterator[KnownTest]:
        yield from example.tests(found)
        yield from history_tests.with_time_variation(FOUR_NIGHTS, LOST, found.value("N"))

    return replace(example, tests=tests, headline=families.ALL_BUT_KNOWN, is_sampled=False)


def examples() -> Iterator[Example]:
    yield _of_counts("few recaptures", [20, 25, 18, 22, 30], [0, 1, 2, 2, 6], returned=[20, 25, 18, 22, 30])
    yield _of_counts("many recaptures", [120, 150, 90, 130], [0, 20, 25, 48], returned=[117, 144, 88, 130])
    yield _of_histories()


def surveyed(drawn: Mapping[str, Json]) -> Schnabel:
    return Schnabel([15, 20, 20], [0, *drawn["recaptured"]], marked=[0, 15, 33], priors=SIZE)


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
    calibration=Calibration(surveyed, {"recaptured": [2, 4]}),
    departures=(UNEQUAL, SHY, TURNOVER),
)
