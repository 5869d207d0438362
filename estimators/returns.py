"""The tests of an open population, as in U-CARE (Choquet et al. 2009): each is a sum over tables, one for a sample.

Every table has two rows. In tests 3.SR and 3.Sm they are the old and the new marks of a release. In 2.CT and 2.CL they
are the marks that a sample caught and those that it missed, among those caught later.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from recapture.estimators.common import Statistic, chi_square
from recapture.surveys.histories import Histories
from recapture.surveys.releases import ReleaseTable

_LEAST_EXPECTED = 2  # in a cell; below this, Fisher's exact test stands in for Pearson's
_TIE = 1e-7  # tables whose log-chances differ by less are equally likely


class SignedTest(NamedTuple):
    """A chi-square test summed over tables, or None if no table is usable, with its direction.

    `is_positive` is true if, over all two-by-two tables, the first row is associated with the first column.
    """

    statistic: Statistic | None
    is_positive: bool


def tables_of_returning(histories: Histories) -> list[np.ndarray]:
    """Return the tables of test 3.SR, whose columns are the animals that were ever caught again, and those not."""
    tables = []
    for t in range(1, histories.occasions - 1):
        returns, is_old = histories.last > t, histories.first < t
        released = histories.counts * histories.released(t)
        tables.append(
            np.array([[released @ (row & returns), released @ (row & ~returns)] for row in (is_old, ~is_old)])
        )
    return tables


def tables_of_time_to_return(histories: Histories) -> list[np.ndarray]:
    """Return the tables of test 3.Sm, whose columns are the samples that next caught the animals which returned."""
    tables = []
    for t in range(1, histories.occasions - 2):
        rows = np.flatnonzero(histories.captures[:, t] & (histories.last > t))
        wait, is_old = histories.captures[rows, t + 1 :].argmax(axis=1), histories.first[rows] < t
        later = histories.occasions - t - 1
        tables.append(np.array([np.bincount(wait, histories.counts[rows] * row, later) for row in (is_old, ~is_old)]))
    return tables


def _next_captures(table: ReleaseTable) -> list[np.ndarray]:
    """Return for each sample the next captures of the marks that it caught, and of those that it missed."""
    after = ((t, table.recaptures[t + 1 :]) for t in range(1, table.samples - 2))
    return [np.array([own[:, t], own[:, :t].sum(axis=1)]) for t, own in after]


def tables_of_next_sample(table: ReleaseTable) -> list[np.ndarray]:
    """Return the tables of test 2.CT, whose columns are the animals caught in the very next sample, and only later."""
    return [np.column_stack([each[:, 0], each[:, 1:].sum(axis=1)]) for each in _next_captures(table)]


def tables_of_later_samples(table: ReleaseTable) -> list[np.ndarray]:
    """Return the tables of test 2.CL, whose columns are the samples after the very next."""
    return [each[:, 1:] for each in _next_captures(table)]


def summed(tables: Iterable[np.ndarray]) -> SignedTest:
    """Add up the tests of the tables. One with a single row or column of counts adds nothing, and no df."""
    pooled = (_pooled(each.astype(float)) for each in tables if each.sum(axis=1).all())
    usable = [each for each in pooled if each.shape[1] > 1]
    parts, df = np.array([_chi_square(each) for each in usable]), sum(each.shape[1] - 1 for each in usable)
    signs = np.sign([np.linalg.det(each[:, :2]) for each in usable])
    return SignedTest(chi_square(float(parts.sum()), df) if usable else None, bool(signs @ np.sqrt(parts) > 0))


def _pooled(table: np.ndarray) -> np.ndarray:
    """Merge the last two columns, and then those of the thinner end, until no cell expects too few or two remain.

    Only then are empty columns dropped.
    """
    least_share, by_column = table.sum(axis=1).min() / table.sum(), table.T.tolist()
    totals = table.sum(axis=0).tolist()
    while len(totals) > 2 and min(totals) * least_share < _LEAST_EXPECTED:
        by_column[-2:], totals[-2:] = [[a + b for a, b in zip(*by_column[-2:])]], [sum(totals[-2:])]
        if totals[0] < totals[-1]:
            by_column, totals = by_column[::-1], totals[::-1]
    return np.array([column for column in by_column if any(column)]).T


def _chi_square(table: np.ndarray) -> float:
    """Return Pearson's statistic or, for a sparse table, the chi-square that has the p of Fisher's exact test."""
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    if expected.min() >= _LEAST_EXPECTED:
        return float(((table - expected) ** 2 / expected).sum())
    return float(special.chdtri(1, min(max(_fisher(table), 1e-300), 1)))


def _fisher(table: np.ndarray) -> float:
    """Return Fisher's exact p: the probability, given the margins, of a table that is no likelier than this one."""
    (a, b), (c, d) = table
    shift = np.arange(-min(a, d), min(b, c) + 1)
    log_chance = -special.gammaln(np.array([a + shift, b - shift, c - shift, d + shift]) + 1).sum(axis=0)
    as_rare = log_chance[log_chance <= log_chance[shift == 0] + _TIE]
    return math.exp(np.logaddexp.reduce(as_rare) - np.logaddexp.reduce(log_chance))
