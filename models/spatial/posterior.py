"""The exact posterior of density and N, when density, capture and sigma are each one number.

Write t for capture and sigma on their links' scales, n for the animals seen, and A for the area of the mask. At a
density of 1, let I(t) be the product of the animals' I, and L(t) the sum of Lambda. With the prior q on log density,

    p(D) is proportional to  q(log D) D^(n - 1)  sum over t of  w(t) exp(-D L(t)),        w(t) = prior(t) I(t)
    p(N) is proportional to  G(N) / (N - n)!     sum over t of  w(t) (A - L(t))^(N - n)

G(N) is the integral of q(log D) D^N exp(-D A) over log D. The sum over t is the trapezoid rule, on a lattice that
spreads from the maximum until the posterior has died away.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from recapture.inference.conditionals import Conditional
from recapture.inference.parameters import Priors
from recapture.inference.posterior import Marginal, Posterior
from recapture.inference.priors import Normal, Prior
from recapture.inference.quadrature import Axis, log_integral
from recapture.likelihoods.arrays import logsumexp
from recapture.likelihoods.spatial.trapping import SpatialValues
from recapture.models.spatial.fitting import MaskedFit
from recapture.models.spatial.survey import CAPTURE, DENSITY, SIGMA

_STEPS = (1.0, 0.5)  # of the lattice, in SDs of t given the density. The second is for when the first is too coarse
_DROP = 14.0  # of the log posterior, beyond which the lattice spreads no further
_MOST_POINTS = 6000
_IMBALANCE = 0.01  # between the lattice's black and white points, as a share of the mass
_NEIGHBOURS = ((1, 0), (-1, 0), (0, 1), (0, -1))
_LARGEST_N = 1e11
_REACH = 35.0  # of log density, each way from the data's own estimate


class WeightedAreas(NamedTuple):
    """The log of w(t), and L(t), at each point."""

    log_weight: np.ndarray
    effective_area: np.ndarray


def has_exact_posterior(fit: MaskedFit, priors: Priors) -> bool:
    """Say whether the model is constant, and the priors on t are normal, so that the posterior is smooth in t."""
    survey = fit.survey
    is_constant = not survey.is_conditional and not any(
        each.formula.names or each.formula.offsets for each in survey.predictors.values()
    )
    return is_constant and all(type(priors[f"{name}:intercept"]) is Normal for name in (CAPTURE, SIGMA))


def _log_gamma_integral(prior: Prior, count: np.ndarray, area: np.ndarray) -> np.ndarray:
    """Return the log of the integral, over log D, of prior(log D) D^count exp(-D area)."""
    count, area = (each[..., None] for each in np.broadcast_arrays(count, area))
    peak = np.log(count / area)

    def about_the_peak(offset: np.ndarray) -> np.ndarray:
        return prior.log_density(peak + offset) + count * (offset - np.expm1(offset))

    lower, upper = (np.clip(end - peak[..., 0], -_REACH, _REACH) for end in prior.support)
    return log_integral(about_the_peak, lower, upper, nodes=32) + (count * (peak - 1))[..., 0]


class ExactPosterior:
    """The marginals of density and, for one session, of N. There are none if no lattice can follow the posterior."""

    def __init__(self, fit: MaskedFit, priors: Priors) -> None:
        self._fit, self._of_density = fit, priors[f"{DENSITY}:intercept"]
        self._priors = [each for name in (CAPTURE, SIGMA) if isinstance(each := priors[f"{name}:intercept"], Normal)]
        self._seen, self._area = fit.survey.captures.animals, float(fit.survey.area.sum())

    def _centre_and_axes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return a point near the mode, and two steps of one SD. All vague priors share them, and so the work."""
        found, (means, sds) = self._fit.maximum, np.array([(each.mean, each.sd) for each in self._priors]).T
        point = found.point if found.is_regular else found.surface.interior
        centre = np.concatenate([found.surface.coefficients[name].at(point) for name in (CAPTURE, SIGMA)])
        centre = np.where(sds < 1, np.clip(centre, means - 2 * sds, means + 2 * sds), centre)
        precision = found.information[1:, 1:] + np.diag(np.minimum(sds, 1) ** -2)
        return centre, np.linalg.inv(np.linalg.cholesky(precision))

    def _evaluated(self, t: np.ndarray) -> tuple[float, float]:
        fit, key = self._fit, t.tobytes()
        if key not in fit.evaluated:
            capture = fit.survey.predictors[CAPTURE].parameter.link.inverse(t[:1])
            at = fit.survey.likelihood.at(SpatialValues(capture, np.exp(t[1:]), np.ones(1)))
            fit.evaluated[key] = at.log_histories.sum(), at.expected_seen.sum()
        return fit.evaluated[key]

    @cached_property
    def lattice(self) -> WeightedAreas | None:
        centre, axes = self._centre_and_axes()
        with np.errstate(all="ignore"):
            return next(filter(None, (self._spread(centre, step * axes) for step in _STEPS)), None)

    def _spread(self, centre: np.ndarray, steps: np.ndarray) -> WeightedAreas | None:
        """Return the lattice with these two steps, or None if it is too coarse or would be too large."""
        places, newest, found = list[tuple[int, int]](), [(0, 0)], np.zeros((3, 0))
        while newest:
            if len(places := places + newest) > _MOST_POINTS:
                return None
            t = centre + np.array(newest) @ steps
            log_histories, area = np.transpose(list(map(self._evaluated, t)))
            log_weight = log_histories + sum(prior.log_density(own) for prior, own in zip(self._priors, t.T))
            log_mass = log_weight + _log_gamma_integral(self._of_density, np.array(self._seen), area)
            found = np.hstack([found, [log_weight, area, np.nan_to_num(log_mass, nan=-np.inf, neginf=-np.inf)]])
            inner = np.array(places)[found[2] > found[2].max() - _DROP].tolist()
            newest = sorted({(i + a, j + b) for i, j in inner for a, b in _NEIGHBOURS}.difference(places))
        shares = special.softmax(found[2])
        is_fine_enough = abs(shares @ (-1.0) ** np.sum(places, axis=1)) < _IMBALANCE
        return WeightedAreas(*found[:2, shares > 0]) if is_fine_enough else None

    def marginals(self) -> dict[str, Marginal]:
        if self.lattice is None:
            return {}
        estimate = math.log(self._seen / np.median(self.lattice.effective_area))
        lower, upper = np.exp(np.clip(self._of_density.support, estimate - _REACH, estimate + _REACH))
        found = {
            DENSITY: Marginal(self._of_densities, Axis("log", lower, upper), math.inf, drop=20, has_light_tail=True)
        }
        if not self._fit.survey.has_sessions:
            found["N"] = Marginal(
                self._of_sizes, Axis("count", self._seen, _LARGEST_N), math.inf, drop=20, has_light_tail=True
            )
        return found

    def _of_densities(self, density: np.ndarray) -> np.ndarray:
        assert self.lattice
        log_weight, area = self.lattice
        of_prior = self._of_density.log_density(np.log(density)) + (self._seen - 1) * np.log(density)
        return of_prior + logsumexp(log_weight - density[..., None] * area, axis=-1)

    def _of_unseen(self, unseen: np.ndarray) -> np.ndarray:
        """Return the log of the sum over t of w(t) (1 - L(t) / A)^unseen."""
        assert self.lattice
        log_weight, area = self.lattice
        return logsumexp(log_weight + special.xlog1py(unseen[..., None], -np.minimum(area / self._area, 1)), axis=-1)

    def _of_sizes(self, N: np.ndarray) -> np.ndarray:
        unseen = N - self._seen
        of_prior = _log_gamma_integral(self._of_density, N, np.array(self._area)) + unseen * math.log(self._area)
        return of_prior + self._of_unseen(unseen) - special.gammaln(unseen + 1)

    def size_given_density(self, of_size: Posterior) -> Conditional:
        """Return the posterior of N given density. Its sum over t is interpolated, over the range of its marginal."""
        most = 2 * float(of_size.nodes.x[-1]) + 20
        nodes = np.unique(np.round(np.expm1(np.linspace(0, math.log1p(most - self._seen), 3000))))
        at_nodes = self._of_unseen(nodes)

        def log_density(density: np.ndarray, N: np.ndarray) -> np.ndarray:
            unseen = N - self._seen
            return (
                unseen * np.log(density * self._area) - special.gammaln(unseen + 1) + np.interp(unseen, nodes, at_nodes)
            )

        return Conditional(log_density, self._seen, math.floor(most), is_count=True)
