"""N with a few continuous parameters, which are maximised out for its profile and integrated out for its posterior."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from recapture.inference.optimise import Objective, in_pieces, maximise_without_gradient
from recapture.inference.parameters import Joint, Parameter, Values, bounded, unbounded
from recapture.inference.posterior import Marginal, count_marginal
from recapture.inference.profile import Curve
from recapture.inference.quadrature import LogDensity, log_multiple_integral
from recapture.inference.solver import L, Solver
from recapture.likelihoods.base import Kernel


class Best(NamedTuple):
    """At each N, the highest log-likelihood and the other parameters that reach it."""

    height: np.ndarray
    values: dict[str, np.ndarray]


@dataclass(frozen=True)
class Search:
    """Newton's method for the maximum, and a grid fitted to the peak for the integral, on unbounded coordinates.

    `starts` gives values from which to search, given N; a likelihood with several peaks should `keep` more than one.
    `width` is how many numbers one evaluation of the likelihood works through.
    """

    joint: Joint[Kernel]
    starts: Callable[[np.ndarray], Sequence[Values]]
    width: int
    keep: int = 1

    def best(self, N: np.ndarray) -> Best:
        others = _besides_size(self.joint)
        found = maximise_without_gradient(
            self._objective(others, with_priors=False), N, self._starts(N, others), self.keep
        )
        values = {name: bounded(z, each.lower, each.upper)[0] for (name, each), z in zip(others.items(), found.point.T)}
        return Best(found.value, values)

    def integrated(self, N: np.ndarray) -> np.ndarray:
        others = _besides_size(self.joint.within_priors())
        return log_multiple_integral(self._objective(others, with_priors=True), N, self._starts(N, others))

    def _objective(self, others: Mapping[str, Parameter], with_priors: bool) -> Objective:
        def objective(N: np.ndarray, z: np.ndarray) -> np.ndarray:
            values, log_prior = {}, 0.0
            for i, (name, parameter) in enumerate(others.items()):
                values[name], log_jacobian = bounded(z[..., i], parameter.lower, parameter.upper)
                if with_priors:
                    log_prior += log_jacobian + parameter.prior.log_density(values[name])
            return log_prior + self.joint.likelihood.kernel(**self.joint.arguments({"N": N, **values}))

        return in_pieces(objective, self.width)

    def _starts(self, N: np.ndarray, others: Mapping[str, Parameter]) -> np.ndarray:
        """By N, start and coordinate. One that lies outside the prior's range moves to its middle."""
        coordinates = [
            [np.nan_to_num(unbounded(start[name] + 0 * N, each.lower, each.upper)) for name, each in others.items()]
            for start in self.starts(N)
        ]
        return np.moveaxis(np.clip(coordinates, -200, 200), -1, 0)


def _besides_size(joint: Joint[Kernel]) -> dict[str, Parameter]:
    return {name: parameter for name, parameter in joint.parameters.items() if name != "N"}


class NuisanceSolver(Solver[L]):
    """`best` and `integrated` take the other parameters out, given N. Without `integrated`, the posterior needs MCMC.

    A likelihood that can be computed only up to exp(`reach`) times the animals seen gives `decay` as a lower bound,
    and the tail of its posterior is measured. Far beyond its mass the tail may flatten, to at most `most_decay`.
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
        curve = Curve(lambda size: self._best(size).height, N.guess, N.lower)
        return {"N": replace(curve, reach=self._reach) if self._reach else curve}

    def find_marginals(self) -> dict[str, Marginal]:
        if self._integrated is None:
            return {}
        marginal = count_marginal(self._integrated, self.bounded.parameters["N"], self.tail_order, nodes=65)
        if self._reach:
            largest = float(self.joint.parameters["N"].lower * np.exp(self._reach))
            marginal = replace(marginal, order=None, nodes=41, drop=24, reach=largest, most_order=self._most_order)
        return {"N": marginal}

    def fitted(self, N: float | None) -> dict[str, np.ndarray]:
        """The other parameters at their best for this N, each with a first axis of length 1; none if N is infinite."""
        if N is None or not math.isfinite(N):
            return {}
        with np.errstate(all="ignore"):
            return self._best(np.array([N])).values
