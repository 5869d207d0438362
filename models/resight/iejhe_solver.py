"""Profiles and the exact posterior of mark-resight with movement.

Given N, the occasions are independent. So the animals on the area are maximised or summed out one occasion at a time.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from recapture.inference.allocation import allocate
from recapture.inference.conditionals import Conditional
from recapture.inference.likelihood_solver import LikelihoodSolver
from recapture.inference.nuisance import Best
from recapture.inference.optimise import maximise_on_grid, maximise_without_gradient
from recapture.inference.parameters import Joint, Labelled, Parameter, Priors, Values
from recapture.inference.posterior import Marginal, count_marginal
from recapture.inference.priors import Beta, Prior, require
from recapture.inference.profile import Curve
from recapture.inference.quadrature import cell_masses, log_sum
from recapture.inference.sampling.collapsed import Collapsed, tabulated
from recapture.inference.solver import Draws
from recapture.likelihoods.arrays import Array, column, length, log, log_rising
from recapture.likelihoods.movement import Movement

_SUMS_AT_ONCE = 4000  # to bound the memory


@dataclass(frozen=True)
class _BetaBinomial(Prior):
    """The prior on the number of animals present out of N, when the chance of presence is Beta(alpha, beta)."""

    alpha: float
    beta: float

    def log_mass(self, N: Array, present: Array, absent: Array) -> Array:
        """Return the log-probability, up to a constant, that so many of N animals are `present` and the rest `absent`.

        It takes both counts, since beside a huge N a subtraction would lose the smaller to rounding.
        """

        def weight(k: Array, a: Array) -> Array:  # Gamma(k + a) / Gamma(k + 1)
            return log_rising(k + 1, a) - log(k + a)

        return weight(present, self.alpha) + weight(absent, self.beta) - weight(N, self.alpha + self.beta)


def _absent_bounds(data: Movement, values: Values) -> tuple[Array, Array]:
    """Return the bounds of the animals absent on each occasion: at most N less those known to be present."""
    return None, column(values["N"]) - data.least_present


def _arguments(values: Values) -> Values:
    return {"N": values["N"], "present": column(values["N"]) - values["absent"]}


def _density(data: Movement, priors: Priors, values: Values) -> Array:
    """Return the log-posterior as one term for each occasion. Each has an equal share of the log-prior of N."""
    N, present = _arguments(values).values()
    shared = column(priors["N"].log_density(N)) / length(data.seen)
    presence = require(_BetaBinomial, priors, "absent").log_mass(column(N), present, values["absent"])
    return data.by_occasion(N, present) + presence + shared


def _derived(data: Movement, values: Values) -> Mapping[str, Labelled]:
    """Return the animals present on each occasion, and their mean."""
    present = values["N"][..., None] - values["absent"]
    return {"present": Labelled(present, "occasion"), "N_mean": Labelled(present.mean(axis=-1))}


class MovementSolver(LikelihoodSolver[Movement]):
    """The solver of `iejhe`, whose unknowns are N and the number of animals absent on each occasion."""

    def __init__(self, data: Movement, priors: Priors) -> None:
        presence = require(Beta, priors, "presence")
        self._presence = _BetaBinomial(presence.alpha, presence.beta)
        least = max(data.least, 1)
        guess = max(data.marked_total @ data.seen / (data.marked_seen.sum() + 0.5), least + 2)
        parameters = {
            "N": Parameter(priors["N"], guess, least, count=True),
            "absent": Parameter(
                self._presence,
                guess=0.2 * (guess - data.least_present),
                lower=0 * data.seen,
                count=True,
                dim="occasion",
                bounds=_absent_bounds,
            ),
        }
        coords = {"occasion": range(1, len(data.seen) + 1)}
        joint = Joint(data, parameters, coords, _arguments, _derived, _density)
        super().__init__(joint, decay=float(data.marked_seen.sum()))

    @property
    def sizes(self) -> list[str]:
        return ["N", "N_mean"]

    def find_curves(self) -> dict[str, Curve]:
        data, N = self.likelihood, self.joint.parameters["N"]
        presence = data.on_area.sum() / data.marked_total.sum()
        return {
            "N": Curve(lambda size: self.best_present(size).log_likelihood, N.guess, N.lower),
            "N_mean": Curve(self._best_at_mean, N.guess * presence, data.least_present.mean(), reach=25),
        }

    def best_present(self, N: np.ndarray) -> Best:
        """Return the profile log-likelihood at each N, and the animals present that attain it.

        `N` has the shape (sizes,), and the animals present the shape (sizes, occasions).
        """
        least = self.likelihood.least_present

        def present(u: np.ndarray) -> np.ndarray:
            return np.minimum(least[:, None] + np.expm1(u), N[:, None, None])

        best_u, log_likelihood = maximise_on_grid(
            lambda u: self._by_occasion(N, present(u)), np.array(0.0), np.log1p(N[:, None] - least)
        )
        return Best(log_likelihood.sum(axis=-1), {"present": present(best_u[..., None])[..., 0]})

    def _best_at_mean(self, mean: np.ndarray) -> np.ndarray:
        """Return the profile log-likelihood at each value of `N_mean`.

        The outer search is over N. For each N, the animals present are a fixed total to be split among the occasions.
        """
        data = self.likelihood
        share = (data.on_area + 0.5) / (data.marked_total + 1)

        def objective(fixed: np.ndarray, z: np.ndarray) -> np.ndarray:
            N = np.maximum(fixed, data.least) + fixed * np.exp(z[..., 0])
            total, sizes = np.broadcast_to(fixed * len(share), N.shape).ravel(), N.reshape(-1, 1)

            def by_occasion(problems: np.ndarray, present: np.ndarray) -> np.ndarray:
                return data.by_occasion(sizes[problems], present)

            return allocate(by_occasion, total, data.least_present, sizes, share).reshape(N.shape)

        starts = np.log(1 / share.mean() - 1) + np.array([-8.0, -2, -1, -0.4, 0, 0.4, 1, 2])
        return maximise_without_gradient(
            objective, mean, np.tile(starts[:, None], (len(mean), 1, 1)), tolerance=1e-7
        ).value

    def find_marginals(self) -> dict[str, Marginal]:
        def summed(N: np.ndarray) -> np.ndarray:
            return np.concatenate([log_sum(*each) for each in self._sums_over_absent(N)]).sum(axis=-1)

        return {"N": count_marginal(summed, self.bounded.parameters["N"], self.tail_order, nodes=49)}

    def conditionals(self, given: str) -> dict[str, Conditional]:
        """Return the animals present on each occasion, given N."""
        data = self.likelihood

        def log_density(j: int, N: np.ndarray, present: np.ndarray) -> np.ndarray:
            occasion = replace(data, **{name: values[..., j : j + 1] for name, values in data.data.items()})
            return occasion.by_occasion(N, column(present))[..., 0] + self._presence.log_mass(N, present, N - present)

        return {
            f"N[{j + 1}]": Conditional(partial(log_density, j), least, lambda N: N, is_count=True)
            for j, least in enumerate(data.least_present)
        }

    def _by_occasion(self, N: np.ndarray, present: np.ndarray) -> np.ndarray:
        """Return each occasion's log-likelihood. It and `present` have the shape (sizes, occasions, points)."""
        return self.likelihood.by_occasion(N[:, None], present.swapaxes(1, 2)).swapaxes(1, 2)

    def _sums_over_absent(self, sizes: np.ndarray) -> Iterator[tuple[Callable[[np.ndarray], np.ndarray], float, Array]]:
        """Yield the log summand and the limits of the sums over the animals absent, for a few values of N at a time.

        Each sum starts where none is absent, which is the mode of the default prior.
        """
        least = self.likelihood.least_present
        for N in np.array_split(sizes, min(len(sizes), 1 + len(sizes) * len(least) // _SUMS_AT_ONCE)):

            def summand(absent: np.ndarray, N: np.ndarray = N) -> np.ndarray:
                present = np.maximum(N[:, None, None] - absent, least[:, None])
                return self._by_occasion(N, present) + self._presence.log_mass(N[:, None, None], present, absent)

            yield summand, 0.0, N[:, None] - least

    def collapsed(self) -> Collapsed | None:
        """Return a model of N alone, with its exact posterior, or None if that is improper.

        Sampling a count for every occasion beside N takes minutes; given N they are easy to draw.
        """
        posterior = self.posterior("N")
        return Collapsed(tabulated(posterior), self._with_absent) if posterior else None

    def _with_absent(self, drawn: Values, rng: np.random.Generator) -> Mapping[str, Labelled]:
        """Draw the animals absent on each occasion given each draw of N, and return all the model's variables.

        It picks a cell of each occasion's sum by its mass (the Gumbel-max trick), and then an integer within it.
        """
        N = drawn["N"]
        distinct, which = np.unique(N.astype(float), return_inverse=True)
        with np.errstate(all="ignore"):
            cells = [cell_masses(*each) for each in self._sums_over_absent(distinct)]
        edges, log_mass = (np.concatenate(part) for part in zip(*cells))
        absent = np.empty((*N.shape, edges.shape[1]), dtype=np.int64)
        for j in range(edges.shape[1]):
            cell = (log_mass[which, j] + rng.gumbel(size=(*N.shape, log_mass.shape[-1]))).argmax(axis=-1)
            absent[..., j] = np.round(rng.uniform(edges[which, j, cell], edges[which, j, cell + 1]))
        derived = _derived(self.likelihood, {"N": N, "absent": absent})
        return {"N": Labelled(N), "absent": Labelled(absent, "occasion"), **derived}

    def reported(self, draws: Draws) -> dict[str, np.ndarray]:
        return {"N": draws["N"], "N_mean": draws["N_mean"], **super().reported({"N": draws["present"]})}
