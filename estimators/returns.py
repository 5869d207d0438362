"""Tests 3.SR and 2.CT of an open population, as in U-CARE: each is a sum over two-by-two tables, one for a sample."""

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
    """A chi-square test summed over two-by-two tables, or None if no table is usable, with its direction.

    `is_positive` is true if, over all the tables, the first row is associated with the first column.
    """

    statistic: Statistic | None
    is_positive: bool


def transience(histories: Histories) -> SignedTest:
    """Return test 3.SR, of whether the old and new marks in each release are equally likely ever to be caught again.

    The direction is positive if the old marks return more often.
    """
    tables = []
    for t in range(1, histories.occasions - 1):
        returns, is_old = histories.last > t, histories.first < t
        released = histories.counts * histories.released(t)
        tables.append([[released @ (row & returns), released @ (row & ~returns)] for row in (is_old, ~is_old)])
    return _summed(tables)


def trap_dependence(table: ReleaseTable) -> SignedTest:
    """Return test 2.CT, of whether capture in one sample affects capture in the next.

    Among the marks that were caught after a sample, it compares those caught in it with those missed, by whether they
    were caught in the very next sample or only later. The direction is positive if the animals just caught are the
    likelier to be caught next.
    """
    tables = []
    for t in range(1, table.samples - 2):
        after = table.recaptures[t + 1 :]
        tables.append([[row[0], row[1:].sum()] for row in (after[:, t], after[:, :t].sum(axis=1))])
    return _summed(tables)


def _summed(tables: Iterable[list[list[int]]]) -> SignedTest:
    """Add up the tests of the tables. One with an empty row or column adds nothing, and no degree of freedom."""
    usable = [each for each in (np.array(cells, float) for cells in tables) if each.sum(0).all() and each.sum(1).all()]
    parts = np.array([_chi_square(each) for each in usable])
    signs = np.sign([np.linalg.det(each) for each in usable])
    return SignedTest(chi_square(float(parts.sum()), len(usable)) if usable else None, bool(signs @ np.sqrt(parts) > 0))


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
