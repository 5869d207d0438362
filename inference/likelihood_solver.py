"""The solver of a model whose likelihood is also written by hand, for speed and for exact posteriors."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from recapture.inference.parameters import Joint
from recapture.inference.results import PredictiveCheck, Run
from recapture.inference.sampling import predictive
from recapture.inference.sampling.collapsed import Collapsed
from recapture.inference.solver import Draws, Solver
from recapture.likelihoods.base import Likelihood

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

L = TypeVar("L", bound=Likelihood, covariant=True)


class LikelihoodSolver(Solver, Generic[L]):
    """A solver that works from a `Joint`: a likelihood with its unknowns. It needs PyMC only for draws.

    As it stands it gives only those. A subclass adds profiles and exact posteriors, by overriding `find_curves` and
    `find_marginals`.

    With all else integrated out, the likelihood falls as N to the power -`decay`. With the prior, the posterior falls
    as N to the power -`tail_order`. `size` names the parameter that has the prior on N.
    """

    def __init__(self, joint: Joint[L], decay: float, size: str = "N") -> None:
        super().__init__()
        self.joint, self.likelihood, self.parameters = joint, joint.likelihood, joint.parameters
        self.tail_order = decay + joint.parameters[size].prior.tail_order

    @property
    def is_empty(self) -> bool:
        return self.likelihood.is_empty

    @property
    def observed(self) -> Mapping[str, np.ndarray]:
        return {self.likelihood.outcome: self.likelihood.data[self.likelihood.outcome].astype(np.int64)}

    @cached_property
    def bounded(self) -> Joint[L]:
        """The joint model, with each unknown narrowed to the range of its prior."""
        return self.joint.within_priors()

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

    def sample(self, run: Run) -> DataTree:
        from recapture.inference.sampling import mcmc

        return mcmc.sample(self.bounded, self.collapsed(), run)

    def predictive_check(self, posterior: Dataset) -> PredictiveCheck:
        return predictive.check(self.bounded, self.replicated(), posterior)

    def add_predictive(self, tree: DataTree) -> None:
        from recapture.inference.sampling import mcmc

        mcmc.add_predictive(self.bounded, tree)

    def has_sd(self, name: str, draws: np.ndarray) -> bool:
        """A quantity that grows with N has a variance only if the tail of N falls faster than its cube."""
        grows_with_size = name in self.sizes or draws.dtype.kind == "i"
        return not grows_with_size or self.tail_order > 3

    def reported_draws(self, posterior: Dataset) -> dict[str, np.ndarray]:
        return self.reported(predictive.flat_draws(posterior))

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
