"""The profile of N for overlapping lists, and its exact posterior if they are independent."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from recapture.inference import poisson_regression
from recapture.inference.nuisance import Best, NuisanceSolver
from recapture.inference.parameters import Parameter, Priors
from recapture.inference.priors import Beta
from recapture.inference.profile import Curve
from recapture.inference.solver import Draws
from recapture.likelihoods.arrays import expit, log_falling, log_rising
from recapture.likelihoods.closed import ClosedCaptures
from recapture.likelihoods.log_linear import LogLinear
from recapture.models.closed import captures
from recapture.models.lists.table_fit import TableFit, design_of, if_independent
from recapture.surveys.lists import Overlaps

_REACH = 22.0  # how far the profile is followed, in log N
_FLAT = 1e-4  # a log-likelihood that changes by less than this is flat


class ListSolver(NuisanceSolver[ClosedCaptures]):
    """The solver of the log-linear model. An exact posterior needs independent lists and a beta prior on p."""

    def __init__(self, overlaps: Overlaps, priors: Priors) -> None:
        self.overlaps, finite = overlaps, overlaps.finite
        self.data = data = LogLinear(
            overlaps.counts, overlaps.patterns.T, overlaps.on_all(finite).T, overlaps.is_possible
        )
        guess = (overlaps.sizes + 0.5) / (captures.initial_guess(data).N + 1)
        detection = {"p": Parameter(priors["p"], guess, 0.0, 1.0, dim="list")}
        coords = {"list": overlaps.names}
        if finite:
            detection["interaction"] = Parameter(priors["interaction"], np.zeros(len(finite)), dim="term")
            coords["term"] = tuple(overlaps.labels(finite))
        joint = replace(captures.joint_of(data, priors, detection), coords=coords)

        # Every p must fall as 1 / N, unless a prior with a long tail lets the interactions make up for that.
        decay = len(overlaps.names) * priors["p"].order_at_zero
        if not finite or priors["interaction"].tail_order == math.inf:
            decay += data.captures - data.animals
        is_conjugate = not overlaps.terms and isinstance(priors["p"], Beta)
        super().__init__(joint, decay, self._best_given_size, self._integrated_if_independent if is_conjugate else None)

    def _best_given_size(self, N: np.ndarray) -> Best:
        """Return the profile log-likelihood at each N, shape (sizes,), and the parameters that attain it.

        With N given, the table is complete, and has the same maximum as if its cells were Poisson.
        """
        overlaps, data, lists = self.overlaps, self.data, len(self.overlaps.names)
        design = design_of(overlaps)
        counts = np.column_stack([N - data.animals, np.tile(overlaps.counts[overlaps.is_possible], (len(N), 1))])
        with_unlisted = np.vstack([np.eye(1, design.shape[1]), design])
        found = poisson_regression.regress(with_unlisted, counts, if_independent(overlaps, N))
        main, interaction = np.split(found.coefficients[:, 1:], [lists], axis=1)
        log_odds = np.where(overlaps.is_possible, main @ data.on_list + interaction @ data.on_term, 0.0)
        seen, missed = data.from_log_odds(log_odds)
        values = {"p": expit(main)} | ({"interaction": interaction} if overlaps.finite else {})
        return Best(log_falling(N, data.animals) + seen + (N - data.animals) * missed, values)

    def _integrated_if_independent(self, N: np.ndarray) -> np.ndarray:
        """Return the log marginal likelihood of each N for independent lists, whose p are integrated as betas."""
        prior, sizes = self.joint.parameters["p"].prior, self.overlaps.sizes
        assert isinstance(prior, Beta)
        by_list = log_rising(N[:, None] - sizes + prior.beta, sizes + prior.alpha)
        return log_falling(N, self.data.animals) - by_list.sum(1)

    @cached_property
    def table(self) -> TableFit:
        return TableFit(self.overlaps)

    @cached_property
    def curve(self) -> Curve:
        """The profile log-likelihood of N, whether or not the data identify it."""
        return replace(super().find_curves()["N"], reach=_REACH)

    @property
    def has_poisson_estimate(self) -> bool:
        """Whether the Poisson fit gives the cases on no list a count that is finite, above 0, and not one of many."""
        return not np.isnan(self.table.errors[0])

    @cached_property
    def is_identified(self) -> bool:
        """Whether the data identify N, as they are taken to if there is a Poisson estimate or no interaction.

        Otherwise they do so only if the conditional likelihood falls as N rises from the cases seen, rather than rising
        for ever or staying flat.
        """
        if self.has_poisson_estimate or not self.overlaps.terms:
            return True
        with np.errstate(all="ignore"):
            conditional = captures.conditional_curve(self.curve)
            least, double = conditional.log_likelihood(self.data.animals * np.array([1 + 1e-9, 2]))
        return bool(least > double + _FLAT)

    def find_curves(self) -> dict[str, Curve]:
        return {"N": self.curve} if self.is_identified else {}

    def reported(self, draws: Draws) -> dict[str, np.ndarray]:
        found = {"N": draws["N"]}
        for name, each in self.joint.parameters.items():
            if each.dim:
                found |= {
                    f"{name}[{label}]": column for label, column in zip(self.joint.coords[each.dim], draws[name].T)
                }
        return found
