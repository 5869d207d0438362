"""Witnesses for the tests that compare counts with those expected. Each is a generalised least-squares fit."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, stats

from recapture.validation.evidence import KnownTest

Expectation = Callable[..., np.ndarray]  # from the parameters, in order
_SOURCE = "generalised least squares"
_ZERO = 1e-8


class ExpectedCounts(NamedTuple):
    """Observed counts, with their expectation and covariance under a fitted model.

    `jacobian` holds the derivatives of `expected`, shape (counts, fitted parameters).
    """

    observed: np.ndarray
    expected: np.ndarray
    covariance: np.ndarray
    jacobian: np.ndarray

    def summed(self, classes: np.ndarray) -> "ExpectedCounts":
        """Return the counts pooled into `classes`, a matrix of 0s and 1s with the shape (classes, counts)."""
        observed, expected, covariance, jacobian = (classes @ part for part in self)
        return ExpectedCounts(observed, expected, covariance @ classes.T, jacobian)


def jacobian_at(expected: Expectation, fitted: Sequence[float]) -> np.ndarray:
    """Return the derivatives of the expected counts by finite differences, shape (counts, parameters).

    Each is with respect to the log of a parameter or, for a parameter that is 0, to the parameter itself.
    """
    columns = []
    for unit, value in zip(np.eye(len(fitted)), fitted):
        if abs(value) < _ZERO:  # it may be a variance, which cannot be negative
            at, near, far = (expected(*fitted + unit * step) for step in (0, 1e-4, 2e-4))
            columns.append((4 * near - 3 * at - far) / 2e-4)
        else:
            columns.append((expected(*fitted * (1 + 1e-5 * unit)) - expected(*fitted * (1 - 1e-5 * unit))) / 2e-5)
    return np.transpose(columns)


def multinomial(observed: ArrayLike, chances: Expectation, fitted: Sequence[float]) -> ExpectedCounts:
    """Return the counts as a multinomial given their total, so the `chances` need not sum to 1."""
    total = np.sum(observed)

    def expected(*parameters: float) -> np.ndarray:
        return total * chances(*parameters) / chances(*parameters).sum()

    mean = expected(*fitted)
    return ExpectedCounts(
        np.array(observed), mean, np.diag(mean) - np.outer(mean, mean) / total, jacobian_at(expected, fitted)
    )


def classes_of(counts: ExpectedCounts) -> np.ndarray:
    """Return the matrix that pools neighbouring counts, shape (classes, counts).

    Counts are pooled until a class expects 2 with a variance of 1. Any left at the end join the last class.
    """
    classes: list[list[int]] = [[]]
    for i in range(len(counts.expected)):
        classes[-1].append(i)
        if counts.expected[classes[-1]].sum() >= 2 and counts.covariance.diagonal()[classes[-1]].sum() >= 1:
            classes.append([])
    left_over = classes.pop()
    classes = [*classes[:-1], classes[-1] + left_over] if classes else [left_over]
    return np.array([np.isin(np.arange(len(counts.expected)), each) for each in classes], dtype=float)


def _whitened(counts: ExpectedCounts) -> tuple[np.ndarray, np.ndarray]:
    """Return the pooled residuals and Jacobian, transformed so that the residuals are uncorrelated with variance 1.

    A fixed total drops out. The columns of the Jacobian are scaled to unit length, unless they are nearly 0.
    """
    pooled = counts.summed(classes_of(counts))
    variances, axes = linalg.eigh(pooled.covariance)
    varies = variances > 1e-9
    whiten = (axes[:, varies] / np.sqrt(variances[varies])).T
    jacobian = whiten @ pooled.jacobian
    return whiten @ (pooled.observed - pooled.expected), jacobian / np.maximum(linalg.norm(jacobian, axis=0), 1e-4)


def pearson(name: str, counts: ExpectedCounts) -> KnownTest:
    """Return Pearson's test: the sum of squares of the whitened residuals, after regression on the Jacobian."""
    excess, jacobian = _whitened(counts)
    if not len(excess):
        return not_made(name)
    explained = linalg.orth(jacobian, rcond=1e-7)
    return chi_square(
        name, _SOURCE, excess @ excess - np.sum((excess @ explained) ** 2), len(excess) - len(explained.T)
    )


def score(name: str, counts: ExpectedCounts, direction: np.ndarray) -> KnownTest:
    """Return the score test of one more parameter, which would move the expected counts in this `direction`.

    The statistic is that column's coefficient in the regression, divided by its standard error.
    """
    excess, jacobian = _whitened(counts._replace(jacobian=np.column_stack([counts.jacobian, direction])))
    if len(jacobian) < jacobian.shape[1] or linalg.svdvals(jacobian)[-1] < 1e-6:  # the parameters can do as much
        return not_made(name)
    weights = linalg.pinv(jacobian)[-1]
    z = weights @ excess / linalg.norm(weights)
    return KnownTest(name, _SOURCE, z, None, 2 * stats.norm.sf(abs(z)))


def not_made(name: str) -> KnownTest:
    """Return a test that the data do not allow."""
    return KnownTest(name, _SOURCE, np.nan, None, np.nan)


def chi_square(name: str, source: str, statistic: float, df: int) -> KnownTest:
    return KnownTest(name, source, statistic, df, stats.chi2.sf(statistic, df))
