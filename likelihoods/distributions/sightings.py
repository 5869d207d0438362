"""Distributions of mark-resight."""

import numpy as np
from pymc.distributions.dist_math import check_parameters

from recapture.likelihoods.arrays import Array, log_falling, xlogy
from recapture.likelihoods.distributions.base import CountsRV, as_float, repeated, require
from recapture.likelihoods.distributions.libraries import pm, pt
from recapture.likelihoods.hypergeometric import draw_recaptures, log_arrangements, log_unmarked_share
from recapture.likelihoods.occupancy import log_stirling, spread_over_marks


class OccupancyRV(CountsRV):
    printed = "Occupancy"
    signature = "(),()->()"

    @staticmethod
    def draw(rng: np.random.Generator, marks: float, sightings: float) -> int:
        require(marks >= 1 and sightings >= 0, "marks >= 1, sightings >= 0")
        return len(spread_over_marks(rng, marks, int(sightings)))


class Occupancy(pm.Discrete):
    """The distribution of the number of different animals seen, when each sighting is equally likely to be of any.

    With S for Stirling's number of the second kind, the probability of d different animals is

        P(d) = marks! / (marks - d)! * S(sightings, d) / marks^sightings.

    Parameters
    ----------
    marks : tensor_like of int
        The number of animals that could be seen, 1 or more.
    sightings : tensor_like of int
        The number of sightings of them, 0 or more.
    **options
        The keywords that any PyMC distribution takes, such as `shape`.
    """

    rv_op = OccupancyRV()

    @classmethod
    def dist(cls, marks: Array, sightings: Array, **options: object) -> Array:
        return super().dist([marks, sightings], **options)

    def support_point(rv: Array, size: Array, marks: Array, sightings: Array) -> Array:
        return repeated(pt.minimum(sightings, pt.minimum(marks, 1)), size)

    def logp(value: Array, marks: Array, sightings: Array) -> Array:
        distinct, marks, sightings = map(as_float, (value, marks, sightings))
        log_p = log_falling(marks, distinct) + log_stirling(sightings, distinct) - xlogy(sightings, marks)
        log_p = pt.where((distinct >= 0) & (distinct < marks + 1), log_p, -np.inf)
        return check_parameters(log_p, marks >= 1, sightings >= 0, msg="marks >= 1, sightings >= 0")


class ResightedRV(CountsRV):
    printed = "Resighted"
    signature = "(),(),()->()"

    @staticmethod
    def draw(rng: np.random.Generator, N: np.ndarray, marked: np.ndarray, seen: np.ndarray) -> np.ndarray:
        require(min(N, marked, seen) >= 0, "N >= 0, marked >= 0, seen >= 0")
        return draw_recaptures(rng, N, np.minimum(marked, N), np.minimum(seen, N))


class Resighted(pm.Discrete):
    """The hypergeometric distribution of the number of marked animals among those seen.

    With C for the binomial coefficient, the probability of m marked animals is

        P(m) = C(marked, m) * C(N - marked, seen - m) / C(N, seen).

    It is for an N that may be drawn smaller than `marked` or `seen`. That is impossible, but where PyMC's own
    distribution would stop a predictive run, a draw of this one cuts them to N.

    Parameters
    ----------
    N : tensor_like of int
        The number of animals.
    marked : tensor_like of int
        The number of them that carry marks, from 0 to `N`.
    seen : tensor_like of int
        The number of different animals seen, from 0 to `N`.
    **options
        The keywords that any PyMC distribution takes, such as `shape`.
    """

    rv_op = ResightedRV()

    @classmethod
    def dist(cls, N: Array, marked: Array, seen: Array, **options: object) -> Array:
        return super().dist([N, marked, seen], **options)

    def support_point(rv: Array, size: Array, N: Array, marked: Array, seen: Array) -> Array:
        return repeated(pt.minimum(N, pt.minimum(marked, seen)), size)

    def logp(value: Array, N: Array, marked: Array, seen: Array) -> Array:
        found, N, marked, seen = map(as_float, (value, N, marked, seen))
        log_p = log_unmarked_share(N, marked, seen, found) + log_arrangements(marked, seen, found)
        is_possible = (found >= 0) & (found <= pt.minimum(marked, seen)) & (seen - found <= N - marked)
        rules = (marked >= 0, seen >= 0, marked <= N, seen <= N)
        return check_parameters(pt.where(is_possible, log_p, -np.inf), *rules, msg="0 <= marked <= N, 0 <= seen <= N")
