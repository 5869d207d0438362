"""A prior truncated to a range, as a distribution that is normalised and can be drawn from."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from recapture.inference import priors
from recapture.inference.posterior import Marginal, Posterior, exact_posterior
from recapture.inference.priors import Prior
from recapture.inference.quadrature import FAR, Axis
from recapture.inference.tabulated_prior import Tabulated
from recapture.surveys.errors import InputError

Frozen = Any  # a SciPy distribution with its parameters
_FEWEST_NODES = 41
_MOST_ERROR = 0.01  # in a probability


@dataclass(frozen=True)
class TruncatedPrior:
    """A prior truncated to the range from `lower` to `upper`.

    A count has the prior's density at each integer, so it is summed as an exact posterior is. A continuous variable
    uses SciPy's distribution, or the prior's own table.
    """

    prior: Prior
    is_count: bool
    lower: float = -math.inf
    upper: float = math.inf

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest value that both the range and the prior allow."""
        lower, upper = max(self.lower, self.prior.support[0]), min(self.upper, self.prior.support[1])
        return (float(np.ceil(lower)), float(np.floor(upper))) if self._is_summed else (lower, upper)

    @property
    def is_empty(self) -> bool:
        lower, upper = self.ends
        return lower > upper if self._is_summed else lower >= upper

    @property
    def is_proper(self) -> bool:
        lower, upper = self.ends
        too_wide = upper - lower == math.inf and self.prior.tail_order <= 1
        return not too_wide and not (lower == 0 and self.prior.order_at_zero == 0)

    def log_mass(self) -> float:
        """Return the log of the normalising constant, which is to be subtracted from the prior's log-density.

        It is 0 if the truncated prior is empty or improper, and so cannot be normalised.
        """
        if self.is_empty or not self.is_proper:
            return 0.0
        if self._is_summed:
            table = _table(self.prior, *self.ends)
            return float(self.prior.log_density(table.median) - np.log(table.density(table.median)))
        if isinstance(self.prior, Tabulated):
            return self.prior.cumulative(*self.ends).log_mass
        untruncated, (lower, upper) = self._untruncated(), self.ends
        log_share = np.log(
            max(untruncated.cdf(upper) - untruncated.cdf(lower), untruncated.sf(lower) - untruncated.sf(upper), 1e-300)
        )
        return float(
            self.prior.log_density(untruncated.median()) - untruncated.logpdf(untruncated.median()) + log_share
        )

    def median(self) -> float:
        return float(self._quantile(np.array(0.5)))

    def interval(self, level: float) -> tuple[float, float] | None:
        """Return the equal-tailed limits at this level, or None if the prior is improper or as good as improper."""
        if self.is_empty or not self.is_proper:
            return None
        try:
            lower, upper = self._quantile(np.array([1 - level, 1 + level]) / 2)
        except InputError:
            return None
        return float(lower), float(upper)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...] = ()) -> np.ndarray:
        if self.is_empty:
            raise InputError(f"the prior {self.prior} leaves no value from {self.lower:g} to {self.upper:g}")
        if not self.is_proper:
            raise InputError(f"the prior {self.prior} is improper, so it has no draws")
        return self._quantile(rng.uniform(1e-12, 1, size))

    def _quantile(self, share: np.ndarray) -> np.ndarray:
        lower, upper = self.ends
        if self._is_summed:
            return np.asarray(_table(self.prior, lower, upper).quantile(share))
        if isinstance(self.prior, Tabulated):
            within = self.prior.cumulative(lower, upper)
            return np.asarray(np.interp(share, within.shares, within.x))
        untruncated = self._untruncated()
        if untruncated.cdf(lower) > 0.5:  # far out on the right, only the upper tail keeps its digits
            return np.asarray(
                untruncated.isf(untruncated.sf(lower) + share * (untruncated.sf(upper) - untruncated.sf(lower)))
            )
        return np.asarray(
            untruncated.ppf(untruncated.cdf(lower) + share * (untruncated.cdf(upper) - untruncated.cdf(lower)))
        )

    @property
    def _is_summed(self) -> bool:
        """Whether the distribution is on the integers, because the variable or the family is discrete."""
        return self.is_count or isinstance(self.prior, priors.Poisson | priors.NegativeBinomial)

    def _untruncated(self) -> Frozen:
        """Return a SciPy distribution that is proportional to the prior over this range, and may extend beyond it."""
        from scipy import stats

        lower, upper = self.ends
        match self.prior:
            case priors.Scale() | priors.LogUniform():
                return stats.loguniform(lower, upper)
            case priors.Flat() | priors.Uniform():
                return stats.uniform(lower, upper - lower)
            case priors.Normal(mean, sd) | priors.TruncatedNormal(mean, sd):
                return stats.norm(mean, sd)
            case priors.LogNormal(median, sigma):
                return stats.lognorm(sigma, scale=median)
            case priors.Gamma(shape, rate):
                return stats.gamma(shape, scale=1 / rate)
            case priors.Beta(alpha, beta):
                return stats.beta(alpha, beta)
            case priors.HalfT(df, scale):
                return stats.t(df, scale=scale)
        raise TypeError(f"no continuous distribution is known for {self.prior}")


@lru_cache(256)
def _table(prior: Prior, lower: float, upper: float) -> Posterior:
    """Return the prior on the integers from `lower` to `upper`, normalised as a `Posterior` with no data."""
    order = prior.tail_order if upper == math.inf else math.inf
    table = exact_posterior(Marginal(prior.log_density, Axis("count", lower, min(upper, FAR)), order))
    if table is None:
        raise InputError(f"the prior {prior} is so wide that it is as good as improper; give a narrower, proper one")
    return table


def sums_are_accurate(prior: Tabulated) -> bool:
    """Say whether the coarsest sum that any solver uses would reproduce this prior's own distribution function."""
    if prior.is_discrete and prior.support[1] - prior.support[0] < _FEWEST_NODES:
        return True  # every term is summed
    own = prior.cumulative(*prior.support)
    x = np.interp(np.linspace(0.01, 0.99, 50), own.shares, own.x)
    u = prior.scale.to_u(x)[0]
    axis = Axis("linear", prior.knots[0], prior.knots[-1])
    summed = exact_posterior(Marginal(prior.log_density_of_u, axis, math.inf, _FEWEST_NODES, drop=17))
    return summed is not None and bool(np.abs(summed.cdf(u) - np.interp(x, own.x, own.shares)).max() < _MOST_ERROR)
