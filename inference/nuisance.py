"""A solver for N and a few continuous nuisance parameters.

They are maximised out for the profile of N, and integrated out for its posterior.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from recapture.inference.conditionals import Conditional, given_size
from recapture.inference.likelihood_solver import L, LikelihoodSolver
from recapture.inference.optimise import Objective, in_pieces, maximise_without_gradient
from recapture.inference.parameters import Joint, Parameter, Values, bounded, unbounded
from recapture.inference.posterior import Marginal, count_marginal
from recapture.inference.profile import Curve
from recapture.inference.quadrature import LogDensity, log_multiple_integral
from recapture.likelihoods.base import Kernel


class Best(NamedTuple):
    """The maximum log-likelihood at each N, shape (sizes,), and the `values` of the other parameters that reach it."""

    log_likelihood: np.ndarray
    values: dict[str, np.ndarray]


@dataclass(frozen=True)
class Search:
    """The numerical way to maximise or integrate over the parameters besides N, on unbounded coordinates.

    It uses Newton's method for the maximum, and a grid fitted to the peak for the integral. `starts` takes N and gives
    values from which to search. The search for the maximum runs from the best `keep` of them, which should be more than
    one if the likelihood has several peaks. `width` is how many numbers one evaluation of the likelihood works through,
    and serves to bound the memory.
    """

    joint: Joint[Kernel]
    starts: Callable[[np.ndarray], Sequence[Values]]
    width: int
    keep: int = 1

    def best(self, N: np.ndarray) -> Best:
        """Maximise the likelihood over the other parameters at each N, shape (sizes,)."""
        others = _besides_size(self.joint)
        found = maximise_without_gradient(
            self._objective(others, with_priors=False), N, self._starts(N, others), self.keep
        )
        values = {name: bounded(z, each.lower, each.upper)[0] for (name, each), z in zip(others.items(), found.point.T)}
        return Best(found.value, values)

    def integrated(self, N: np.ndarray) -> np.ndarray:
        """Return the log-likelihood at each N, shape (sizes,), with the others integrated out under their priors."""
        others = _besides_size(self.joint.within_priors())
        return log_multiple_integral(self._objective(others, with_priors=True), N, self._starts(N, others))

    def _objective(self, others: Mapping[str, Parameter], with_priors: bool) -> Objective:
        """Return the log-likelihood as a function of N and the coordinates z, plus the log prior of z if asked."""

        def objective(N: np.ndarray, z: np.ndarray) -> np.ndarray:
            values, log_prior = {}, 0.0
            for i, (name, parameter) in enumerate(others.items()):
                values[name], log_jacobian = bounded(z[..., i], parameter.lower, parameter.upper)
                if with_priors:
                    log_prior += log_jacobian + parameter.prior.log_density(values[name])
            return log_prior + self.joint.likelihood.kernel(**self.joint.arguments({"N": N, **values}))

        return in_pieces(objective, self.width)

    def _starts(self, N: np.ndarray, others: Mapping[str, Parameter]) -> np.ndarray:
        """Return the coordinates of the starts, shape (sizes, starts, coordinates).

        A value outside its parameter's range gets the coordinate 0, which is the middle of a finite range.
        """
        coordinates = [
            [np.nan_to_num(unbounded(start[name] + 0 * N, each.lower, each.upper)) for name, each in others.items()]
            for start in self.starts(N)
        ]
        return np.moveaxis(np.clip(coordinates, -200, 200), -1, 0)


def _besides_size(joint: Joint[Kernel]) -> dict[str, Parameter]:
    return {name: parameter for name, parameter in joint.parameters.items() if name != "N"}


class NuisanceSolver(LikelihoodSolver[L]):
    """A solver that profiles N by `best`, and finds its exact posterior by `integrated`.

    Both take an array of N, as the methods of `Search` do. If `integrated` is None, the posterior needs MCMC.

    Some likelihoods can be computed only up to exp(`reach`) times the animals seen. For those `decay` is a lower bound,
    and the tail of the posterior is measured. The tail may flatten far beyond the mass, so the decay that is measured
    is taken as at most `most_decay`.
    """

    def __init__(
        self,
        joint: Joint[L],
        decay: float,
        best: Callable[[np.ndarray], Best],
        integrated: LogDensity | None,
        reach: float | None = None,
        most_decay: float = math.inf,
    ) -> None:
        super().__init__(joint, decay)
        self._best, self._integrated, self._reach = best, integrated, reach
        self._most_order = most_decay + joint.parameters["N"].prior.tail_order

    def find_curves(self) -> dict[str, Curve]:
        N = self.joint.parameters["N"]
        curve = Curve(lambda size: self._best(size).log_likelihood, N.guess, N.lower)
        return {"N": replace(curve, reach=self._reach) if self._reach else curve}

    def find_marginals(self) -> dict[str, Marginal]:
        if self._integrated is None:
            return {}
        marginal = count_marginal(self._integrated, self.bounded.parameters["N"], self.tail_order, nodes=65)
        if self._reach:
            largest = float(self.joint.parameters["N"].lower * np.exp(self._reach))
            marginal = replace(marginal, order=None, nodes=41, drop=24, reach=largest, most_order=self._most_order)
        return {"N": marginal}

    def conditionals(self, given: str) -> dict[str, Conditional]:
        """Return each other parameter given N. A measure of how much the animals differ comes first."""
        others = _besides_size(self.bounded)
        found: dict[str, Conditional] = {}
        for name in sorted(others, key=lambda name: name not in ("heterogeneity", "sigma")):
            if dim := others[name].dim:
                labels = self.joint.coords[dim]
                found |= {f"{name}[{label}]": given_size(self.bounded, name, i) for i, label in enumerate(labels)}
            else:
                found[name] = given_size(self.bounded, name)
        return found

    def fitted(self, N: float | None) -> dict[str, np.ndarray]:
        """Return the other parameters' maximum-likelihood values at this N, each with a first axis of length 1.

        The result is empty if N is None or not finite.
        """
        if N is None or not math.isfinite(N):
            return {}
        with np.errstate(all="ignore"):
            return self._best(np.array([N])).values
