"""The fast ways to a model's answers: profiles, exact posteriors, and a density that NUTS can sample."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from recapture.inference.parameters import Joint
from recapture.inference.posterior import Marginal, Posterior, exact_posterior
from recapture.inference.profile import Curve, Profile, ProfileCache, profile
from recapture.inference.sampling.collapsed import Collapsed
from recapture.likelihoods.base import Likelihood

L = TypeVar("L", bound=Likelihood, covariant=True)
Draws = Mapping[str, np.ndarray]  # by name, with the chains end to end


class LikelihoodSolver(Generic[L]):
    """The numerical methods of one model for one survey.

    This base class gives only MCMC draws. A subclass adds profiles and exact posteriors, by overriding `find_curves`
    and `find_marginals`. Each is computed once, when it is first wanted.

    With all else integrated out, the likelihood falls as N to the power -`decay`. With the prior, the posterior falls
    as N to the power -`tail_order`. `size` names the parameter that has the prior on N.
    """

    main = "N"  # the quantity that the headline reports
    wants_prior = False  # whether these data are too few, or of the wrong kind, for a profile to be trusted
    wants_draws = False  # whether every fit needs MCMC

    def __init__(self, joint: Joint[L], decay: float, size: str = "N") -> None:
        self.joint, self.likelihood = joint, joint.likelihood
        self.tail_order = decay + joint.parameters[size].prior.tail_order
        self._profiles = ProfileCache(lambda names, level: [profile(self.curves[name], level) for name in names])
        self._posteriors: dict[str, Posterior | None] = {}

    @cached_property
    def bounded(self) -> Joint[L]:
        """The joint model, with each unknown narrowed to the range of its prior."""
        return self.joint.within_priors()

    def find_curves(self) -> dict[str, Curve]:
        """Return the profile log-likelihood of each quantity that has one, by name."""
        return {}

    def find_marginals(self) -> dict[str, Marginal]:
        """Return the unnormalised marginal posterior of each quantity that has an exact one, by name."""
        return {}

    @cached_property
    def curves(self) -> dict[str, Curve]:
        return {} if self.likelihood.is_empty else self.find_curves()

    @cached_property
    def marginals(self) -> dict[str, Marginal]:
        return {} if self.likelihood.is_empty else self.find_marginals()

    def profile(self, quantity: str, level: float = 0.95) -> Profile:
        return self._profiles.get(quantity, level)

    def posterior(self, quantity: str) -> Posterior | None:
        """Return the exact posterior of a quantity in `marginals`, or None if it is improper."""
        if quantity not in self._posteriors:
            self._posteriors[quantity] = exact_posterior(self.marginals[quantity])
        return self._posteriors[quantity]

    @property
    def sizes(self) -> Collection[str]:
        """The quantities that grow in proportion to the population, and so share the heavy tail of its posterior.

        Those that are drawn as whole numbers need not be listed.
        """
        return [self.main]

    @property
    def least_size(self) -> float:
        """The least value of the main quantity that the data allow, or 0 if they set none."""
        if self.main in self.curves:
            return self.curves[self.main].lower
        size = self.joint.parameters.get(self.main)
        return 0.0 if size is None or size.lower is None else float(np.max(size.lower))

    @property
    def is_proper(self) -> bool:
        """Whether the posterior is proper, by the order of its tail. An order that is not known is measured."""
        if self.likelihood.is_empty or self.tail_order <= 1:
            return False
        marginal = self.marginals.get(self.main)
        must_be_measured = marginal is not None and marginal.order is None
        return not must_be_measured or self.posterior(self.main) is not None

    def relaxed(self) -> Joint[L]:
        """Return the model with the unknowns of the likelihood alone, over the range in which it is maximised."""
        return self.joint

    def ranges(self) -> dict[str, tuple[float, float]]:
        """Return the bounds of each unknown of `relaxed` that has any, whatever was observed.

        A count's lower bound is given as 0, since its least value depends on the observations.
        """
        found = {}
        for name, each in self.relaxed().parameters.items():
            lower = 0.0 if each.count else each.lower
            upper = self.joint.parameters[name].upper
            found[name] = (-np.inf if lower is None else lower, np.inf if upper is None else upper)
        return {name: ends for name, ends in found.items() if np.isfinite(ends).any()}

    def collapsed(self) -> Collapsed | None:
        """Return a smaller model to sample in place of the whole, or None if there is none."""
        return None

    def replicated(self) -> Likelihood:
        """Return the likelihood whose data a posterior predictive check replicates."""
        return self.likelihood

    def as_in_priors(self, draws: Draws) -> Draws:
        """Return the draws of the quantity that each prior is stated for, under the prior's name."""
        return draws

    def reported(self, draws: Draws) -> dict[str, np.ndarray]:
        """Return the draws of each quantity that has a row in the output.

        A vector's elements are named as in p[2], by the labels of the first of the `coords`. A model with vectors along
        several dimensions must override this.
        """
        labels = next(iter(self.joint.coords.values()), ())
        reported = {}
        for name, values in draws.items():
            if values.ndim == 1:
                reported[name] = values
            else:
                reported |= {f"{name}[{label}]": column for label, column in zip(labels, values.T)}
        return reported
