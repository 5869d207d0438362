"""The Cormack-Jolly-Seber model of a table of releases, with survival and capture each constant or free at each time.

The tests of constancy need its maximum three times in every fit. To build a statement for each would take longer than
all the rest of that fit, so this works in NumPy. Each probability is sin(z)^2, which makes a maximum at 0 or 1 an
ordinary stationary point.
"""

from collections.abc import Collection

import numpy as np

from recapture.inference.optimise import maximise_with_gradient
from recapture.inference.regression.maximum import jacobian_rank
from recapture.likelihoods.arrays import joined, linear_recurrence
from recapture.likelihoods.jolly_seber import OpenChances
from recapture.surveys.releases import ReleaseTable

_STARTS = (0.7, 1.1)  # of z: probabilities of about 0.4 and 0.8
_TINY = 1e-300


class PooledModel:
    """The model of a `table`. Those of "survival" and "capture" that are `by_time` have a value at each time."""

    def __init__(self, table: ReleaseTable, by_time: Collection[str]) -> None:
        self._table, gaps = table, table.samples - 1
        self._survivals, self._captures = (gaps if name in by_time else 1 for name in ("survival", "capture"))
        self._powers = np.ones(gaps) if "survival" in by_time else table.gaps / table.gaps.mean()

    def _chances(self, z: np.ndarray) -> OpenChances:
        """Return the chances at the coordinates z, shape (..., coordinates). The first p cancels, and is set to 0."""
        survival, p = np.split(np.sin(z) ** 2, [self._survivals], axis=-1)
        caught = joined(0 * p[..., :1], p * np.ones(self._table.samples - 1))
        return OpenChances(None, survival**self._powers, caught, 1 - caught)

    def log_likelihood(self, z: np.ndarray) -> np.ndarray:
        table = self._table
        return self._chances(z).log_given_release(table.marked, table.missed, table.returned, table.released)

    def gradient(self, z: np.ndarray) -> np.ndarray:
        """Return the gradient of the log-likelihood, shape (..., coordinates).

        It is that of `JollySurface` without the first captures, whose notation this follows.
        """
        table, chances = self._table, self._chances(z)
        S, q, chi = chances.survival, chances.missed[..., 1:], chances.chi(table.samples)
        never_recaught = (table.released - table.returned)[:-1]
        d_chi = linear_recurrence(never_recaught / (chi[..., :-1] + _TINY), (S * q)[..., :-1], table.samples - 1)
        through_chi = d_chi * S * q * chi[..., 1:]
        d_log_survival = ((table.returned + table.missed)[:-1] + through_chi - d_chi * S) * self._powers
        z_survival, z_p = np.split(z, [self._survivals], axis=-1)
        by_gap = (
            2 * d_log_survival / np.tan(z_survival),
            2 * table.marked[1:] / np.tan(z_p) - 2 * (table.missed[1:] + through_chi) * np.tan(z_p),
        )
        counts = self._survivals, self._captures
        return joined(*(each if count > 1 else each.sum(axis=-1, keepdims=True) for each, count in zip(by_gap, counts)))

    def greatest_log_likelihood(self) -> float:
        starts = np.repeat([_STARTS, _STARTS[::-1]], [self._survivals, self._captures], axis=1)
        with np.errstate(all="ignore"):
            found = maximise_with_gradient(
                lambda _, z: self.log_likelihood(z), lambda _, z: self.gradient(z), starts, tolerance=1e-9
            )
        return float(found.value.max())

    def parameter_count(self) -> int:
        """Return the number of parameters that the cells of these releases can tell apart."""
        samples = self._table.samples
        is_released = self._table.released[:-1] > 0
        first = int(is_released.argmax())

        def log_cells(z: np.ndarray) -> np.ndarray:
            """Return cells that determine all the rest: the first release's, and each release's first and last."""
            _, S, p, q = chances = self._chances(z)
            of_first = np.cumsum(np.log(S * q[1:])[first:]) + np.log(p[1:] / q[1:])[first:]
            return joined(of_first, np.log(S * p[1:])[is_released], np.log(chances.chi(samples)[:-1])[is_released])

        interior = np.random.default_rng(0).uniform(*_STARTS, self._survivals + self._captures)
        return jacobian_rank(log_cells, interior)
