"""The checks of the total and the ratio of groups that are fitted separately, against sums over every size."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import special, stats

from recapture.inference.results import Estimate
from recapture.models.fisheries.removal import Removal
from recapture.studies.groups import Groups
from recapture.validation import weighted
from recapture.validation.checks import Check, Source
from recapture.validation.evidence import BAYESIAN, LEVEL
from recapture.validation.textbook import log_choose
from recapture.validation.weighted import WeightedPoints

Z = stats.norm.ppf((1 + LEVEL) / 2)
_CATCHES = {"upper": (45, 27, 22, 11), "middle": (30, 14, 9, 3), "lower": (62, 30, 11, 8)}
_N = np.arange(600.0)


def _posterior(catches: tuple[int, ...]) -> np.ndarray:
    """Return the posterior probability of each N in `_N`, for one group's removal catches.

    The priors are 1/N and a uniform p, so p integrates out to a beta function.
    """
    N = _N[sum(catches) :]
    escaped = N[:, None] - np.cumsum(catches)
    log_mass = log_choose(escaped + catches, catches).sum(axis=1) + special.betaln(
        sum(catches) + 1, escaped.sum(axis=1) + 1
    )
    return np.append(np.zeros(sum(catches)), special.softmax(log_mass - np.log(N)))


def _lower_by_cumulants(value: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    """Return the lower limit of a sum of estimates, from their values and limits.

    Each estimate's error is taken as sd Z + quadratic Z^2, for a standard normal Z. So its mean is `quadratic`, and its
    third cumulant about 6 sd^2 quadratic. The cumulants of the estimates add.
    """
    sd, quadratic = (upper - lower) / (2 * Z), (upper + lower - 2 * value) / (2 * Z**2)
    variance = sum(sd**2)
    quadratic_of_sum = sum(6 * sd**2 * quadratic) / (6 * variance)
    median = sum(value) - (sum(quadratic) - quadratic_of_sum)
    return median - Z * math.sqrt(variance) + Z**2 * quadratic_of_sum


def _of_maxima(total: Estimate, parts: list[Estimate]) -> Iterator[Check]:
    """Check the `mle` row of the total against the rows of its parts."""
    source = Source("removal", "variances and cumulants of a sum", subject="three groups")
    value, se, lower, upper = np.array([(row.value, row.se, row.lower, row.upper) for row in parts]).T
    yield source.agrees("N_total, mle, value", sum(value), total.value)
    yield source.agrees("N_total, mle, se", math.sqrt(sum(se**2)), total.se)
    yield source.agrees("N_total, mle, lower", _lower_by_cumulants(value, lower, upper), total.lower)
    yield source.agrees("N_total, mle, upper", sum(value) + math.dist(value, upper), total.upper)


def separate_groups() -> Iterator[Check]:
    """Check each group's rows, the total and a ratio, in separate fits of three removal surveys."""
    source = Source("removal", "a sum over every size", subject="three groups")
    models = {label: Removal(catches) for label, catches in _CATCHES.items()}
    result = Groups(models, ratio=("lower", "middle")).fit(LEVEL, mcmc=True, seed=1)
    assert result.diagnostics

    alone = {label: model.fit(LEVEL) for label, model in models.items()}
    for label, own in alone.items():
        rows = [replace(row, group=None) for row in result.estimates if row.group == label and row.method != "mcmc"]
        tests = [replace(test, group=None) for test in result.tests if test.group == label]
        is_same = rows == list(own.estimates) and tests[:-1] == list(own.tests)  # the last test is of the draws
        yield source.holds(f"{label} has the rows and tests of its own fit", is_same)
    yield from _of_maxima(result["N_total", "mle"], [own["N", "mle"] for own in alone.values()])
    yield source.holds("headline is N_total, mle", result.headline == result["N_total", "mle"])

    masses = {label: _posterior(catches) for label, catches in _CATCHES.items()}
    total = reduce(np.convolve, masses.values())
    ratios, chances = np.outer(_N, 1 / _N[1:]), np.outer(masses["lower"], masses["middle"][1:])
    witnesses = {
        ("N_total", None): WeightedPoints(np.arange(len(total)), total),
        ("N_ratio", "lower / middle"): WeightedPoints(ratios.ravel(), chances.ravel()),
    }
    for (name, group), witness in witnesses.items():
        for method, draws in zip(BAYESIAN, (math.inf, result.diagnostics.ess_bulk_min)):
            [row] = [
                each for each in result.estimates if (each.quantity, each.method, each.group) == (name, method, group)
            ]
            yield from weighted.of_row(source, name, row, witness, draws)
    combined = [row for row in result.estimates if row.group not in models]
    yield source.within(
        "rows of the total and the ratio, each with a witness", 1 + 2 * len(witnesses), len(combined), 0
    )
