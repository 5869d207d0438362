"""The profiles and exact posteriors of N and M. For each of these counts, the other is maximised or summed out."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from recapture.estimators.arnason import Case, case
from recapture.inference.conditionals import Conditional
from recapture.inference.likelihood_solver import LikelihoodSolver
from recapture.inference.optimise import maximise_on_grid
from recapture.inference.parameters import Joint, Parameter, Priors, Values
from recapture.inference.posterior import Marginal, count_marginal
from recapture.inference.profile import Curve
from recapture.inference.quadrature import FAR, log_sum
from recapture.likelihoods.arrays import Array, maximum
from recapture.likelihoods.base import Likelihood
from recapture.likelihoods.occupancy import OccupancyLikelihood, SightingFrequencies
from recapture.surveys.errors import InputError
from recapture.surveys.sightings import Sightings


def _size_bounds(data: OccupancyLikelihood, values: Values) -> tuple[Array, Array]:
    """Return the bounds of N given M: at least M, or M + 1 if an unmarked animal was seen, with no upper bound."""
    return values["M"] + (data.unmarked > 0), None


def _size_moments(data: OccupancyLikelihood, values: Values) -> tuple[Array, Array]:
    """Return roughly the mean and variance of N given M, which guide the sampler."""
    M, m = maximum(values["M"], maximum(data.distinct, 1)), data.marked_sightings + 0.5
    return M * (1 + data.unmarked / m), M**2 * data.unmarked * data.sightings / m**3 + 1


class OccupancySolver(LikelihoodSolver[OccupancyLikelihood]):
    """The solver of Arnason's model. `case` says which of the paper's four cases the data fall in."""

    def __init__(self, survey: Sightings, priors: Priors) -> None:
        n, m, seen = survey.statistics
        data = OccupancyLikelihood(n, [m, seen])
        self.case, self._survey = case(m, seen), survey
        self._unmarked = float(n > m)  # the unmarked animals that the data prove
        fewest = max(seen, 1)
        most = max(min(survey.released or math.inf, priors["N"].support[1] - self._unmarked), fewest)
        marks = np.clip(seen + seen**2 / (2 * (m - seen) + 1) * seen / (m + 1), fewest, most)
        size = _size_moments(data, {"M": marks})[0] + self._unmarked
        M = Parameter(priors["M"], marks, fewest, None if most == math.inf else most, count=True)
        N = Parameter(priors["N"], size, fewest + self._unmarked, count=True, bounds=_size_bounds, guide=_size_moments)
        # N can grow alone, which costs a power for each marked sighting, or with M, which costs one for each repeat.
        self._decay_with_marks = math.inf if survey.released else m - seen + priors["M"].tail_order - 1
        super().__init__(Joint(data, {"M": M, "N": N}), decay=min(m, self._decay_with_marks))
        if priors["N"].support[1] < self.bounded.parameters["M"].lower + self._unmarked:
            raise InputError("the priors leave no N large enough to hold M")

    def find_curves(self) -> dict[str, Curve]:
        if self.case in (Case.NO_MARKS, Case.ONE_ANIMAL):  # there is no maximum to measure a profile from
            return {}
        data, (n, m, seen), (M, N) = self.likelihood, self._survey.statistics, self.joint.parameters.values()

        def best_over_size(marks: np.ndarray) -> np.ndarray:
            return data.kernel(np.maximum(marks * n / m, N.lower), marks)

        def best_over_marks(size: np.ndarray) -> np.ndarray:
            def at(u: np.ndarray) -> np.ndarray:
                return data.kernel(size[:, None], np.minimum(seen - 1 + np.exp(u), size[:, None]))

            return maximise_on_grid(at, np.array(-25.0), np.log(size - seen + 1))[1]

        return {"N": Curve(best_over_marks, N.guess, N.lower), "M": Curve(best_over_size, M.guess, seen - 1)}

    def find_marginals(self) -> dict[str, Marginal]:
        data, (M, N) = self.likelihood, self.bounded.parameters.values()

        def sum_over_marks(size: np.ndarray) -> np.ndarray:
            marks = self.conditionals("N")["M"]
            return log_sum(partial(marks.log_density, size[:, None]), M.lower, self._most_marks(size))

        def sum_over_size(marks: np.ndarray) -> np.ndarray:
            def summand(size: np.ndarray) -> np.ndarray:
                return data.binomial_factor(size, marks[:, None]) + N.prior.log_density(size)

            least = np.maximum(marks + self._unmarked, N.lower)
            return log_sum(summand, least, N.upper or FAR) + data.occupancy_factor(marks)

        above_marks = replace(N, lower=max(N.lower, M.lower + self._unmarked))
        return {
            "N": count_marginal(sum_over_marks, above_marks, self.tail_order, nodes=97),
            "M": count_marginal(sum_over_size, M, self._decay_with_marks + N.prior.tail_order, nodes=97),
        }

    def conditionals(self, given: str) -> dict[str, Conditional]:
        data, M = self.likelihood, self.bounded.parameters["M"]

        def log_density(size: np.ndarray, marks: np.ndarray) -> np.ndarray:
            return data.kernel(size, marks) + M.prior.log_density(marks)

        return {"M": Conditional(log_density, M.lower, self._most_marks, is_count=True)} if given == "N" else {}

    def _most_marks(self, size: np.ndarray) -> np.ndarray:
        return np.minimum(size - self._unmarked, self.bounded.parameters["M"].upper or FAR)

    def relaxed(self) -> Joint[OccupancyLikelihood]:
        """Return the joint model with wider bounds on M.

        The paper's maximum may lie up to one mark below those seen, or above those released.
        """
        M = self.joint.parameters["M"]
        return replace(self.joint, parameters={**self.joint.parameters, "M": replace(M, lower=M.lower - 1, upper=None)})

    def replicated(self) -> Likelihood:
        """Return the data for a predictive check, with the frequencies if they were given and there is an estimate."""
        if not self._survey.frequencies or self.case != Case.ESTIMABLE:
            return self.likelihood
        return SightingFrequencies(self.likelihood.sightings, self.likelihood.marks, (*self._survey.frequencies, 0))
