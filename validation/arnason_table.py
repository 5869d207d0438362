"""A repeat of the simulation study in Table 1 of Arnason et al. (1991).

In their notation, m of the n sightings were of marked animals, and m' different marks of the M were seen.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from recapture.estimators import arnason
from recapture.validation.checks import Check

RUNS = 900
COLUMNS = (
    "% m' = m",
    "% m' = 1",
    "mean m'",
    "mean m",
    "% inadmissible",
    "mean N",
    "SD",
    "mean SE",
    "CIQW",
    "CV",
    "cover",
)
# By (n, N, M).
PRINTED = {
    (50, 50, 3): "37.2 11.8 2.4 4.3 73.2 30.2 13.8 23.5 264 78 87",
    (50, 50, 6): "16.5 1.0 4.1 6.7 19.0 46.2 25.1 33.3 239 72 95",
    (50, 50, 12): "2.4 0 7.6 12.0 0.1 59.1 36.6 34.9 164 59 94",
    (50, 100, 3): "75.7 10.4 2.2 3.6 77.2 34.1 13.3 29.2 322 86 75",
    (50, 100, 6): "56.8 4.7 3.1 4.6 35.4 48.2 22.2 40.7 328 84 87",
    (50, 100, 12): "32.1 0 5.1 7.0 5.2 76.8 38.2 63.1 329 82 94",
    (100, 50, 3): "6.5 4.3 2.7 6.4 82.0 43.2 24.6 26.6 159 62 88",
    (100, 50, 6): "0.6 0 5.2 11.6 43.6 54.7 31.4 25.0 90 46 92",
    (100, 50, 12): "0 0 10.4 23.9 6.0 51.1 15.3 12.9 28 25 91",
    (100, 100, 3): "40.0 11.5 2.4 4.3 72.9 60.5 28.3 47.8 274 79 87",
    (100, 100, 6): "15.6 0.8 4.0 6.7 20.8 92.1 50.5 67.4 251 73 95",
    (100, 100, 12): "2.5 0 7.8 12.3 0.7 116.7 74.0 69.5 171 60 95",
    (200, 50, 3): "0 0 3.0 11.9 98.6 42.1 20.0 15.2 49 36 84",
    (200, 50, 6): "0 0 5.9 23.8 98.8 46.7 12.3 10.3 23 22 88",
    (200, 50, 12): "0 0 11.8 48.2 96.1 48.3 7.9 6.6 14 14 88",
    (200, 100, 3): "6.8 3.9 2.7 6.5 81.8 88.1 51.0 55.3 169 63 86",
    (200, 100, 6): "0.2 0 5.2 11.9 47.9 103.4 58.2 45.8 84 44 92",
    (200, 100, 12): "0 0 10.4 23.9 4.3 102.1 31.6 26.9 29 26 94",
}
# Cells further from the truth than 900 runs allow, with their values by a sum over every (m, m').
NOT_REPRODUCED = {((100, 50, 6), "mean N"): 50.87, ((100, 50, 6), "mean SE"): 21.46, ((200, 50, 12), "SD"): 6.84}
_SOURCE = "Arnason et al. 1991, Table 1"
_STANDARD_ERRORS = 3.7  # a true table has one chance in 20 of a cell further out among its 198


@cache
def _fitted(n: int, m: int, distinct: int) -> tuple[float, ...]:
    """Return the estimate of M, and that of N with its standard error and cube-root limits."""
    joint = arnason.maximum_likelihood(n, m, distinct)
    return joint.M.value, *arnason.cube_root(joint.N, 0.95)


def simulated_row(rng: np.random.Generator, n: int, N: int, M: int) -> np.ndarray:
    """Simulate one row of the table, with a figure for each of `COLUMNS`.

    As in the paper, a survey that gives no estimate is replaced, and counted among all those made.
    """
    m = distinct = np.zeros(0, dtype=int)
    while (good := (distinct > 1) & (distinct < m)).sum() < RUNS:
        more = rng.binomial(n, M / N, RUNS if len(m) == 0 else RUNS // 2)
        m, distinct = np.append(m, more), np.append(distinct, (rng.multinomial(more, [1 / M] * M) > 0).sum(axis=1))
    made = np.flatnonzero(good)[RUNS - 1] + 1
    m, distinct, good = m[:made], distinct[:made], good[:made]
    bad = np.mean(m == distinct), np.mean((distinct == 1) & (m > 1))
    m, distinct = m[good], distinct[good]
    keys, which = np.unique(m * (M + 1) + distinct, return_inverse=True)
    marks, size, se, lower, upper = np.array([_fitted(n, *divmod(key, M + 1)) for key in keys.tolist()])[which].T
    inadmissible = np.mean(marks <= distinct + 1e-9)  # their count includes the exact tie at m = 3, m' = 2
    precision = 100 * np.mean(upper - lower) / 4 / size.mean(), 100 * se.mean() / size.mean()
    covered = np.mean((lower <= N) & (upper >= N))
    means = 100 * bad[0], 100 * bad[1], distinct.mean(), m.mean(), 100 * inadmissible, size.mean()
    return np.array([*means, size.std(ddof=1), se.mean(), *precision, 100 * covered])


def table_1(tables: int = 200, seed: int = 1) -> Iterator[Check]:
    """Check each printed cell against the mean of many simulated tables, allowing for their spread and its rounding."""
    rng = np.random.default_rng(seed)
    for design, printed in PRINTED.items():
        rows = np.array([simulated_row(rng, *design) for _ in range(tables)])
        for column, text, mean, sd in zip(COLUMNS, printed.split(), rows.mean(axis=0), rows.std(axis=0, ddof=1)):
            name, rounding = "n={} N={} M={}: {}".format(*design, column), 0.5 if column in COLUMNS[-3:] else 0.05
            if exact := NOT_REPRODUCED.get((design, column)):
                note = f"The printed figure is {abs(float(text) - exact) / sd:.1f} Monte Carlo errors away."
                tolerance = _STANDARD_ERRORS * sd / tables**0.5 + 0.005
                yield Check("arnason", name, _SOURCE, exact, mean, tolerance, printed=float(text), note=note)
            else:
                yield Check("arnason", name, _SOURCE, float(text), mean, _STANDARD_ERRORS * sd + rounding)
