"""The checks of Bailey's exact results, by summing our likelihoods and estimators over every outcome.

The notation is his: a of the x animals are marked, and n are caught.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import stats

from recapture.estimators import petersen, triple_catch
from recapture.likelihoods.binomial import Binomial
from recapture.likelihoods.hypergeometric import InverseSampling
from recapture.validation.checks import Check, Source

_EXACT = 1e-9


def _bailey(model: str, equation: str) -> Source:
    return Source(model, f"Bailey 1951 {equation}")


def _direct(x: int, a: int, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return, for each number of recaptures, its probability, the adjusted estimate and its estimated variance T."""
    chance = np.exp([Binomial([a], [n], [r]).log_likelihood(N=x) for r in range(n + 1)])
    value, se = np.array([petersen.bailey(a, n, r)[:2] for r in range(n + 1)]).T
    return chance, value, se**2


def direct_sampling() -> Iterator[Check]:
    """Check the moments of the adjusted estimate for a sample of fixed size, and the biases in Bailey's example."""
    x, a, n = 200, 20, 25
    (chance, value, T), q = _direct(x, a, n), 1 - a / x
    yield _bailey("petersen", "(2.9)").agrees("mean of the adjusted N", x * (1 - q ** (n + 1)), chance @ value, _EXACT)
    second = x**2 * (1 - q ** (n + 2) - (n + 2) * (1 - q) * q ** (n + 1))
    yield _bailey("petersen", "(2.13)").agrees("mean of its square less T", second, chance @ (value**2 - T), _EXACT)

    chance, value, T = _direct(1000, 100, 100)
    source, r = "Bailey 1951, section 2a", np.arange(1, 101)
    plain = chance[1:] @ (10_000 / r) / chance[1:].sum() / 1000 - 1
    yield Source("petersen", source).prints("his example: bias of the plain N", "0.1", plain)
    yield Check(
        "petersen", "his example: bias of the adjusted N", source, 2.5e-5, 1 - chance @ value / 1000, 0, "below"
    )
    bias = chance @ T / (chance @ (value - chance @ value) ** 2) - 1
    yield Source("petersen", source).prints("his example: order of the bias of T", "-2.6", math.log10(bias), unit=1)


def inverse_sampling() -> Iterator[Check]:
    """Check the moments of the catch and of the unbiased estimate, when sampling stops at m recaptures."""
    x, a, m = 60, 12, 4
    n = np.arange(m, x + m - a + 1)
    chance = np.exp([InverseSampling([a], [caught], [m]).log_likelihood(N=x) for caught in n.tolist()])
    value = np.array([petersen.inverse_unbiased(a, caught, m).value for caught in n.tolist()])
    yield _bailey("petersen", "(2.22)").agrees("mean catch", m * (x + 1) / (a + 1), float(chance @ n), _EXACT)
    second = m * (m + 1) * (x + 1) * (x + 2) / ((a + 1) * (a + 2))
    yield _bailey("petersen", "(2.24)").agrees("mean of n (n + 1)", second, float(chance @ (n * (n + 1))), _EXACT)
    yield _bailey("petersen", "(2.27)").agrees("mean of the unbiased N", x, chance @ value, _EXACT)
    variance = petersen.inverse_variance(a, m, x)
    yield _bailey("petersen", "(2.28)").agrees("its variance", variance, chance @ (value - x) ** 2, _EXACT)


def triple_catch_variances() -> Iterator[Check]:
    """Check that Bailey's U, V and W are nearly unbiased for the variances, with about 10 recaptures of each kind.

    He gives the relative error as of order m^2 exp(-m), which here is 0.5%.
    """
    s1, s2, n, N, survival = 125, 100, 100, 1000, 0.8
    shares = s1 * survival / N, s1 * survival**2 / N / 0.8, s2 * survival / N / 0.8
    n21, n31, n32 = np.indices((36, 36, 36)).reshape(3, -1)
    chance = stats.binom.pmf(n21, n, shares[0]) * stats.binom.pmf(n31, n, shares[1])
    chance *= stats.binom.pmf(n32, n - n31, shares[2] / (1 - shares[1]))
    counts = np.transpose([n21, n31, n32]).tolist()
    found = np.array([triple_catch.adjusted(triple_catch.TripleCatchCounts(s1, s2, n, n, *each)) for each in counts])
    for i, (name, equation) in enumerate((("U", "(5.13)"), ("V", "(5.15)"), ("W", "(5.17)"))):
        value, estimate = found[:, i, 0], np.nan_to_num(found[:, i, 1]) ** 2
        variance = chance @ (value - chance @ value) ** 2
        yield _bailey("triple-catch", equation).agrees(
            f"mean of {name}", variance, chance @ estimate, 100 * math.exp(-10)
        )
