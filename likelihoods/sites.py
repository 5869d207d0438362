"""Many sites, each with its own population and its own constant capture probability."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from recapture.likelihoods.arrays import Array, expit, log_falling, softplus
from recapture.likelihoods.base import Likelihood


class Site(NamedTuple):
    """The sufficient statistics of one site, in a form shared by M0, removal and Petersen's second sample.

    Beyond the `marked` animals known beforehand, `seen` were found, and the rest escaped on all the `occasions`. The
    known and the found animals together gave `hits` captures and `misses` escapes. `released` is false if the animals
    caught were removed.
    """

    seen: int
    occasions: int
    hits: int
    misses: int
    marked: int = 0
    released: bool = True


@dataclass(frozen=True, eq=False)
class Sites(Likelihood):
    """The joint likelihood of independent sites. Its fields are those of `Site`, each of shape (sites,)."""

    seen: Array
    occasions: Array
    hits: Array
    misses: Array
    marked: Array
    released: Array

    outcome = "seen"

    @property
    def least(self) -> Array:
        return self.marked + self.seen

    @property
    def is_empty(self) -> bool:
        return not self.seen.any()

    def log_captures(self, N: Array, logit_p: Array) -> Array:
        """Return the log-probability of the captures and escapes of all N animals, shape (..., sites)."""
        misses = self.misses + self.occasions * (N - self.least)
        return -self.hits * softplus(-logit_p) - misses * softplus(logit_p)

    def by_site(self, N: Array, logit_p: Array) -> Array:
        """Return each site's term of the kernel, shape (..., sites)."""
        return log_falling(N - self.marked, self.seen) + self.log_captures(N, logit_p)

    def kernel(self, N: Array, logit_p: Array) -> Array:
        return self.by_site(N, logit_p).sum(axis=-1)

    def constant(self) -> Array:
        return 0.0  # it belongs to each site's own likelihood, and these summaries do not fix it

    def fits_design(self) -> Array:
        return np.True_

    def possible(self, N: Array, logit_p: Array) -> Array:
        return (N - self.least >= 0).all(axis=-1)

    def draw(self, rng: np.random.Generator, N: Array, logit_p: Array) -> np.ndarray:
        return self.simulate(rng, N=N, logit_p=logit_p).seen

    def simulate(self, rng: np.random.Generator, **parameters: Array) -> Self:
        unknown = (parameters["N"] - self.marked).astype(np.int64)
        known = self.marked.astype(np.int64)  # the known animals at large
        seen = hits = misses = np.zeros_like(unknown)
        for j in range(int(self.occasions.max())):
            is_sampled = j < self.occasions
            p = np.where(is_sampled, expit(parameters["logit_p"]), 0.0)
            new, again = rng.binomial([unknown - seen, known], p)
            seen = seen + new
            hits = hits + new + again
            earlier_escapes = j * new
            misses = misses + np.where(is_sampled, known - again, 0) + earlier_escapes
            known = known + np.where(self.released > 0, new, 0)
        return replace(self, seen=seen, hits=hits, misses=misses)

    def tallies(self) -> dict[str, np.ndarray]:
        return {"animals found at each site": self.seen, "escapes of known animals at each site": self.misses}
