"""The solver of the spatial model: that of formulas, with a faster maximum, an exact posterior and quicker draws."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from recapture.inference.conditionals import Conditional
from recapture.inference.parameters import Priors
from recapture.inference.posterior import Marginal
from recapture.inference.priors import Normal
from recapture.inference.regression import posterior as drawn
from recapture.inference.regression.maximum import FormulaMaximum
from recapture.inference.regression.solver import FormulaSolver
from recapture.inference.results import Run
from recapture.models.spatial.mask_search import MaskSearch
from recapture.models.spatial.survey import DENSITY

if TYPE_CHECKING:
    from xarray import DataTree

    from recapture.inference.general.graphs import Graphs
    from recapture.inference.sampling.nuts import Chains, Settings
    from recapture.models.spatial.posterior import ExactPosterior


class SpatialSolver(FormulaSolver):
    """The answers for a survey on its settled mask."""

    def __init__(self, search: MaskSearch, priors: Priors) -> None:
        super().__init__(search.survey, priors)
        self.survey, self.trial = search.survey, search.settled

    def find_maximum(self) -> FormulaMaximum:
        return self.trial.fit.maximum

    # The exact posterior

    @cached_property
    def _exact(self) -> ExactPosterior | None:
        from recapture.models.spatial import posterior

        is_exact = posterior.has_exact_posterior(self.trial.fit, self._priors)
        return posterior.ExactPosterior(self.trial.fit, self._priors) if is_exact else None

    def find_marginals(self) -> dict[str, Marginal]:
        return self._exact.marginals() if self._exact else {}

    def conditionals(self, given: str) -> dict[str, Conditional]:
        if not (self._exact and given == DENSITY and "N" in self.marginals and (of_size := self.posterior("N"))):
            return {}
        return {"N": self._exact.size_given_density(of_size)}

    @property
    def is_proper(self) -> bool:
        """With an animal seen, the likelihood falls away at both ends of log density, so any prior on that will do."""
        others = (prior for name, prior in self._priors.items() if name != f"{DENSITY}:intercept")
        return all(type(each) is Normal for each in others) or super().is_proper

    # The draws

    @cached_property
    def _has_normal_priors(self) -> bool:
        return all(type(each) is Normal for each in self._priors.values())

    @cached_property
    def _to_scaled(self) -> tuple[np.ndarray, np.ndarray]:
        """The statement's centred and scaled coefficients at the surface's w = 0, and their slopes in w."""
        surface, starts, slopes = self.trial.fit.maximum.surface, [], []
        for name, each in self.predictors.items():
            (matrix, shift), own = each.centring(), surface.coefficients[name]
            starts.append((matrix @ own.start + shift) * each.scales)
            slopes.append(own.slopes @ matrix.T * each.scales)
        return np.concatenate(starts), np.hstack(slopes)

    @cached_property
    def graphs(self) -> Graphs:
        """The statement's graphs, which start at the maximum. The vague priors' own centres may be far from it."""
        graphs, found = self._graphs_under(self._priors), self.trial.fit.maximum
        if self._has_normal_priors:
            start, slopes = self._to_scaled
            graphs.start[self._places(graphs)] = (
                start + (found.point if found.is_regular else found.surface.interior) @ slopes
            )
        return graphs

    def _places(self, graphs: Graphs) -> np.ndarray:
        """Return where each scaled coefficient, in the order of the predictors, stands in the sampler's vector."""
        places = {each.variable.name: each.places.ravel() for each in graphs.unknowns}
        return np.concatenate([places[each.variable("scaled")] for each in self.predictors.values()])

    def sample(self, run: Run) -> DataTree:
        return drawn.completed(self.sampler.sample(run, self._by_independence), self.regression, run.seed)

    def _by_independence(self, settings: Settings) -> Chains | None:
        """Sample the surface itself, if its coefficients are the only unknowns and their posterior is nearly normal."""
        from recapture.inference.sampling import independence

        if not (self.best and self._has_normal_priors):
            return None
        best, (start, slopes), predictors = self.best, self._to_scaled, self.predictors.values()
        priors = [
            each for own in predictors for row in own.coefficient_rows if isinstance(each := self._priors[row], Normal)
        ]
        means, sds = np.array([(each.mean, each.sd) for each in priors]).T * np.concatenate(
            [each.scales for each in predictors]
        )

        def log_density(w: np.ndarray) -> np.ndarray:
            return best.surface.log_likelihood(w) - (((start + w @ slopes - means) / sds) ** 2).sum(axis=1) / 2

        covariance = np.linalg.inv(best.information + slopes / sds**2 @ slopes.T)
        centre = covariance @ (best.information @ best.point + slopes @ ((means - start) / sds**2))
        chains = independence.sample(log_density, independence.Proposal(centre, covariance), settings)
        return chains and chains._replace(
            points=(start + chains.points @ slopes)[..., np.argsort(self._places(self.graphs))]
        )
