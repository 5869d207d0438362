"""The closed forms and the tests of a stratified table."""

import math

import numpy as np

from recapture.estimators.common import Figure, Statistic, chi_square, normal_quantile, symmetric


def pooled_petersen(released: float, caught: float, recaptured: float, level: float) -> Figure:
    """Return Petersen's estimate from the totals over all strata, with normal limits."""
    variance = released * caught * (released - recaptured) * (caught - recaptured) / recaptured**3
    return symmetric(released * caught / recaptured, math.sqrt(variance), normal_quantile(level))


def chapman(released: np.ndarray, caught: np.ndarray, recaptured: np.ndarray, level: float) -> Figure:
    """Return the sum of Chapman's estimates for the separate strata, with normal limits."""
    sizes = (released + 1.0) * (caught + 1) / (recaptured + 1)
    variances = sizes * (released - recaptured) * (caught - recaptured) / (recaptured + 1.0) / (recaptured + 2)
    return symmetric((sizes - 1).sum(), math.sqrt(variances.sum()), normal_quantile(level))


def equal_shares(hits: np.ndarray, totals: np.ndarray) -> Statistic | None:
    """Return Pearson's test that `hits` are the same share of every total, or None if there is nothing to compare."""
    hits, totals = hits[totals > 0], totals[totals > 0]
    share = hits.sum() / totals.sum()
    if len(totals) < 2 or not 0 < share < 1:
        return None
    return chi_square(float(((hits - share * totals) ** 2 / totals).sum() / (share * (1 - share))), len(totals) - 1)


def full_rank(recaptures: np.ndarray) -> Statistic:
    """Test the least canonical correlation of the table against 0.

    A small p shows that the table has full row rank, so that no row is a linear combination of the others.
    """
    table = recaptures[:, recaptures.any(axis=0)].astype(float)
    rows, columns = table.shape
    if rows > columns or not table.any(axis=1).all():
        return chi_square(0.0, 1)
    if rows == 1:
        return chi_square(math.inf, 1)
    least = np.linalg.svd(table / np.sqrt(np.outer(table.sum(axis=1), table.sum(axis=0))), compute_uv=False)[-1]
    return chi_square(float(table.sum() * least**2), columns - rows + 1)
