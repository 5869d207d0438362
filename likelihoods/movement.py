"""Joint hypergeometric sightings of animals that move on and off the area (White 1996, equation 2)."""

from dataclasses import dataclass

import numpy as np

from recapture.likelihoods.arrays import Array, column, log_choose, minimum, xlog1m, xlogy
from recapture.likelihoods.base import Likelihood
from recapture.likelihoods.hypergeometric import draw_recaptures, log_arrangements, log_unmarked_share


@dataclass(frozen=True, eq=False)
class Movement(Likelihood):
    """The likelihood of N, which is White's N*, and of the animals `present` on the area on each occasion.

    `marks` has the shape (2, occasions). Its first row, the marks on the area, is Binomial(marked_total, present / N).
    Its second, the marks among the animals `seen`, is hypergeometric given the first.
    """

    marked_total: Array
    seen: Array
    marks: Array

    outcome = "marks"

    @property
    def on_area(self) -> Array:
        return self.marks[0]

    @property
    def marked_seen(self) -> Array:
        return self.marks[1]

    @property
    def least_present(self) -> Array:
        """The least number of animals on the area that the data allow, shape (occasions,)."""
        return self.on_area + self.seen - self.marked_seen

    @property
    def least(self) -> Array:
        return (self.marked_total + self.seen - self.marked_seen).max()

    @property
    def is_empty(self) -> bool:
        return not self.on_area @ self.seen

    def by_occasion(self, N: Array, present: Array) -> Array:
        """Return each occasion's term of the kernel, shape (..., occasions)."""
        on_area, share = self.on_area, present / column(N)
        presence = xlogy(on_area, share) + xlog1m(self.marked_total - on_area, share)
        return presence + log_unmarked_share(present, on_area, self.seen, self.marked_seen)

    def kernel(self, N: Array, present: Array) -> Array:
        return self.by_occasion(N, present).sum(axis=-1)

    def constant(self) -> Array:
        on_area, marked_seen = self.on_area, self.marked_seen
        return (log_choose(self.marked_total, on_area) + log_arrangements(on_area, self.seen, marked_seen)).sum()

    def fits_design(self) -> Array:
        return ((self.on_area <= self.marked_total) & (self.marked_seen <= minimum(self.on_area, self.seen))).all()

    def possible(self, N: Array, present: Array) -> Array:
        return ((present >= self.least_present) & (present <= column(N))).all(axis=-1)

    def draw(self, rng: np.random.Generator, N: float, present: np.ndarray) -> np.ndarray:
        # White's binomial can put more marks on the area than there are animals, if very few are there.
        on_area = np.minimum(rng.binomial(self.marked_total.astype(np.int64), present / N), present)
        return np.array([on_area, draw_recaptures(rng, present, on_area, np.minimum(self.seen, present))])

    def tallies(self) -> dict[str, np.ndarray]:
        return {"marks on the area, by occasion": self.on_area, "marks seen, by occasion": self.marked_seen}
