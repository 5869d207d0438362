"""An independence Metropolis sampler, for a posterior of few parameters that is nearly normal and costly to evaluate.

Every proposal comes from one multivariate t, which is fitted to the posterior as the sampler tunes. A draw then costs
one density, where one of NUTS costs about seven gradients.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from recapture.inference.newton import nan_as_impossible
from recapture.inference.progress import progress_bar
from recapture.inference.sampling.nuts import Chains, Settings
from recapture.inference.sampling.stack import xr

_WARM_UP = 30  # draws, in which a chain forgets its start
_DEGREES = 7  # of the t, whose tails must be heavier than the posterior's
_LEAST_EFFECTIVE = 0.35  # the share of weighted proposals that are effective, below which chains would stick


class Proposal(NamedTuple):
    """A multivariate t with this `centre`, and this `scale` matrix."""

    centre: np.ndarray
    scale: np.ndarray

    def draw(self, rng: np.random.Generator, number: int) -> tuple[np.ndarray, np.ndarray]:
        """Return so many points, shape (number, coordinates), and their log-densities up to a constant."""
        size = len(self.centre)
        z = rng.normal(size=(number, size)) / np.sqrt(rng.chisquare(_DEGREES, (number, 1)) / _DEGREES)
        log_density = -(_DEGREES + size) / 2 * np.log1p((z**2).sum(axis=1) / _DEGREES)
        return self.centre + z @ np.linalg.cholesky(self.scale).T, log_density


def sample(log_density: Callable[[np.ndarray], np.ndarray], proposal: Proposal, settings: Settings) -> Chains | None:
    """Return the chains, or None if no t is near the posterior. `log_density` takes points, one in each row."""
    rng = np.random.default_rng(settings.seed)

    def weighted(own: Proposal, number: int) -> tuple[np.ndarray, np.ndarray]:
        points, of_proposal = own.draw(rng, number)
        with np.errstate(all="ignore"):
            return points, nan_as_impossible(log_density(points)) - of_proposal

    for _ in range(2):
        points, log_weights = weighted(proposal, max(settings.tune // 2, 30 * len(proposal.centre)))
        weights = np.exp(log_weights - log_weights.max())
        effective = weights.sum() ** 2 / (weights @ weights)
        if not effective > 5 * len(proposal.centre):
            return None
        covariance = np.atleast_2d(np.cov(points, aweights=weights, rowvar=False))
        proposal = Proposal(np.average(points, axis=0, weights=weights), covariance)
    if effective < _LEAST_EFFECTIVE * len(points):
        return None

    chains, accepted = [], []
    with progress_bar("Sampling", settings.progress) as advance:
        for _ in range(settings.chains):
            chain, is_accepted = _chain(rng, *weighted(proposal, settings.draws + _WARM_UP))
            chains.append(chain[_WARM_UP:])
            accepted.append(is_accepted[_WARM_UP:])
            advance(len(chains) / settings.chains)
    by_draw = {"accepted": np.array(accepted), "diverging": np.zeros_like(accepted)}
    coords = {"chain": np.arange(settings.chains), "draw": np.arange(settings.draws)}
    statistics = xr.Dataset({name: (("chain", "draw"), each) for name, each in by_draw.items()}, coords)
    return Chains(np.array(chains), statistics, "independence Metropolis")


def _chain(rng: np.random.Generator, points: np.ndarray, log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Start at the first point, and accept each later one with the chance of its weight over the present one's."""
    held, hurdles = [0], np.log(rng.random(len(points)))
    for place in range(1, len(points)):
        held.append(place if log_weights[place] > log_weights[held[-1]] + hurdles[place] else held[-1])
    return points[held], np.equal(held, np.arange(len(points)))
