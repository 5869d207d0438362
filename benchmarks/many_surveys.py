"""Arnason's Table 1, against a plain loop with a root search for each survey."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import optimize
from timing import Row, best_in_turn, faster

from recapture.validation import arnason_table


def score(marks: float, m: int, j: np.ndarray) -> float:
    return (1 / (marks - j)).sum() - m / marks


def looped_row(rng: np.random.Generator, n: int, N: int, M: int) -> np.ndarray:
    """The mean estimate, the mean standard error and the coverage."""
    found: list[tuple[float, float, bool]] = []
    while len(found) < arnason_table.RUNS:
        counts = rng.multinomial(rng.binomial(n, M / N), [1 / M] * M)
        m, j = counts.sum(), np.arange(np.count_nonzero(counts))
        if 1 < len(j) < m:
            marks = optimize.brentq(score, j[-1] + 1e-9, len(j) + len(j) ** 2, args=(m, j))
            size = marks * n / m
            se = np.sqrt((n / m) ** 2 / ((1 / (marks - j) ** 2).sum() - m / marks**2) + size**2 * (n - m) / (n * m))
            found.append((size, se, abs((size / N) ** (1 / 3) - 1) <= 1.96 * se / size / 3))
    return np.mean(found, axis=0)


def table(row: Callable[..., np.ndarray]) -> np.ndarray:
    arnason_table._fitted.cache_clear()
    rng = np.random.default_rng(1)
    return np.array([row(rng, *design) for design in arnason_table.PRINTED])


def rows() -> Iterator[Row]:
    np.testing.assert_allclose(table(arnason_table.simulated_row)[:, [5, 7, 10]] / [1, 1, 100], table(looped_row), 0.2)
    ours, loop = best_in_turn(partial(table, arnason_table.simulated_row), partial(table, looped_row), 5)
    yield faster("Arnason's Table 1, 16,200 surveys", ours, loop, 10)
