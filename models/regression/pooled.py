"""The Cormack-Jolly-Seber model of a table of releases, with survival and capture each constant or free at each time.

The tests of constancy need its maximum three times in every fit. To build a statement for each would take longer than
all the rest of that fit, so this works in NumPy. Each probability is sin(z)^2, which makes a maximum at 0 or 1 an
ordinary stationary point.
"""

from collections.abc import Collection

import numpy as np

from recapture.inference.optimise import in_pieces, maximise_without_gradient
from recapture.inference.regression.maximum import jacobian_rank
from recapture.likelihoods.arrays import joined
from recapture.likelihoods.jolly_seber import OpenChances
from recapture.surveys.releases import ReleaseTable

_STARTS = (0.7, 1.1)  # of z: probabilities of about 0.4 and 0.8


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

    def greatest_log_likelihood(self) -> float:
        table = self._table

        def log_likelihood(_: np.ndarray, z: np.ndarray) -> np.ndarray:
            return self._chances(z).log_given_release(table.marked, table.missed, table.returned, table.released)

        starts = [
            np.repeat([survival, p], [self._survivals, self._captures]) for survival, p in (_STARTS, _STARTS[::-1])
        ]
        with np.errstate(all="ignore"):
            found = maximise_without_gradient(
                in_pieces(log_likelihood, table.samples), np.zeros(1), np.array([starts]), keep=len(starts)
            )
        return float(found.value[0])

    def parameter_count(self) -> int:
        """Return the number of parameters that the cells of these releases can tell apart."""
        samples = self._table.samples
        is_possible = (self._table.released[:-1, None] > 0) & ~np.tri(samples - 1, samples, k=-1, dtype=bool)
        interior = np.random.default_rng(0).uniform(*_STARTS, self._survivals + self._captures)
        return jacobian_rank(lambda z: np.log(self._chances(z).fates(samples)[is_possible]), interior)
