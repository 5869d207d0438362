"""What the driver asks of any solver: profiles, exact posteriors and draws."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from recapture.inference.conditionals import Conditional
from recapture.inference.joint_posterior import JointPosterior
from recapture.inference.parameters import Parameter
from recapture.inference.posterior import Marginal, Posterior, exact_posterior
from recapture.inference.profile import Curve, Profile, ProfileCache, profile
from recapture.inference.results import Caution, Estimate, PredictiveCheck, Run
from recapture.surveys.errors import InputError

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

    from recapture.inference.regression.predictor import Predictor
    from recapture.surveys.formulas.variables import Frame

Draws = Mapping[str, np.ndarray]  # by name, with the chains end to end

_TAIL_SHARE = 0.02  # of the draws, from which the order of a tail is estimated
_FEW_ANIMALS = 3
_LEAST_TAIL_INDEX = 2.5  # a variance needs one above 2, and this allows for the error of the estimate


class Solver(ABC):
    """The numerical methods of one model for one survey. Each answer is computed once, when it is first wanted.

    `general.solver.StatementSolver` serves any model from its statement, and `regression.solver.FormulaSolver` any that
    has formulas. A `LikelihoodSolver` is a faster way to the same answers, for one model.
    """

    main = "N"  # the quantity that the headline reports
    method = "mle"  # of the rows that come from its profiles
    animal = 1.0  # a change in the main quantity that is no larger than this is only rounding; 0 unless it is a count
    wants_prior = False  # whether these data are too few, or of the wrong kind, for a profile to be trusted
    wants_draws = False  # whether every fit needs MCMC, which then gives the headline
    parameters: Mapping[str, Parameter]  # the unknowns, with their priors and their bounds

    def __init__(self) -> None:
        self._profiles = ProfileCache(lambda names, level: [profile(self.curves[name], level) for name in names])
        self._posteriors: dict[str, Posterior | None] = {}

    @property
    def is_empty(self) -> bool:
        """Whether the data are known to say nothing at all, as when no animal was caught."""
        return False

    @property
    @abstractmethod
    def observed(self) -> Mapping[str, np.ndarray]:
        """The outcomes that the likelihood models, by name."""

    @property
    @abstractmethod
    def is_proper(self) -> bool:
        """Whether the posterior is proper."""

    def find_curves(self) -> dict[str, Curve]:
        """Return the profile log-likelihood of each quantity that has one, by name."""
        return {}

    def find_marginals(self) -> dict[str, Marginal]:
        """Return the unnormalised marginal posterior of each quantity that has an exact one, by name."""
        return {}

    def conditionals(self, given: str) -> dict[str, Conditional]:
        """Return the posterior of each quantity that has an exact one given this of the `marginals`, by name."""
        return {}

    @cached_property
    def curves(self) -> dict[str, Curve]:
        return {} if self.is_empty else self.find_curves()

    @cached_property
    def marginals(self) -> dict[str, Marginal]:
        return {} if self.is_empty else self.find_marginals()

    @property
    def profiled(self) -> Collection[str]:
        """The quantities among the `curves` whose rows have a profile interval in every fit."""
        return self.curves

    def other_rows(self, level: float) -> Iterable[Estimate]:
        """Return the maximum-likelihood rows of the curves that are not `profiled`."""
        return ()

    def with_group(self, row: Estimate) -> Estimate:
        """Return a row as it is reported. A solver that fits groups together knows theirs by longer names."""
        return row

    def profile(self, quantity: str, level: float = 0.95) -> Profile:
        return self._profiles.get(quantity, level)

    def posterior(self, quantity: str) -> Posterior | None:
        """Return the exact posterior of a quantity in `marginals`, or None if it is improper."""
        if quantity not in self._posteriors:
            self._posteriors[quantity] = exact_posterior(self.marginals[quantity])
        return self._posteriors[quantity]

    def joint_posterior(self, first: str, second: str | None) -> JointPosterior:
        """Return the exact joint posterior of two quantities, or raise an `InputError` that says which pairs have one.

        Without a `second`, it is the solver's first choice. The posterior must be proper.
        """
        partners = {name: self.conditionals(name) for name in self.marginals}
        if second is None and partners.get(first):
            second = next(iter(partners[first]))
        for given, other in ((first, second), (second, first)):
            if given and other and other in partners.get(given, ()) and (marginal := self.posterior(given)):
                others = self.posterior(other) if other in self.marginals else None
                return JointPosterior(
                    (first, str(second)), given, marginal, partners[given][other], others, {*partners, *partners[given]}
                )
        if not partners[self.main]:
            raise InputError(
                f"{self.main} is the only unknown with an exact posterior, so there is no joint one; use posterior()"
            )
        raise InputError(
            f"there is no exact joint posterior of {first} and {second or 'another quantity'}; there is one of "
            f"{' or '.join(name for name in partners if partners[name])} with {' or '.join(partners[self.main])}. "
            "For any other pair, use sample()"
        )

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
        size = self.parameters.get(self.main)
        return 0.0 if size is None or size.lower is None else float(np.max(size.lower))

    @abstractmethod
    def sample(self, run: Run) -> DataTree:
        """Return draws from the posterior, with the groups `posterior`, `sample_stats` and `observed_data`."""

    @abstractmethod
    def reported_draws(self, posterior: Dataset) -> dict[str, np.ndarray]:
        """Return the draws of each quantity that has a row in the output, with the chains end to end."""

    def has_sd(self, name: str, draws: np.ndarray) -> bool:
        """Say whether the posterior of a quantity, of which these are the draws, has a standard deviation.

        Unless a solver knows its tail, that is judged by Hill's (1975) estimate from the furthest draws.
        """
        furthest = np.sort(np.abs(draws - np.median(draws)))[-max(int(_TAIL_SHARE * len(draws)), 2) :]
        furthest += _FEW_ANIMALS * (draws.dtype.kind == "i")  # or the steps of a small count would pass for a long tail
        return furthest[0] == 0 or np.log(furthest / furthest[0]).mean() < 1 / _LEAST_TAIL_INDEX

    @abstractmethod
    def predictive_check(self, posterior: Dataset) -> PredictiveCheck | None:
        """Compare the data with replicates from the latest draws. None if the model cannot make replicates."""

    @abstractmethod
    def add_predictive(self, tree: DataTree) -> None:
        """Add the group `posterior_predictive` to the latest draws, with one replicate of the data for each."""

    @property
    def predictors(self) -> Mapping[str, Predictor]:
        """The parameters that follow formulas, by name."""
        return {}

    def predicted(self, name: str, frame: Frame, rows: int, level: float, drawn: Dataset | None) -> list[Estimate]:
        """Return one of the `predictors` at each of the `rows` of a frame: from any draws, or else at the maximum."""
        raise NotImplementedError

    def as_in_priors(self, draws: Draws) -> Draws:
        """Return the draws of the quantity that each prior is stated for, under the prior's name."""
        return draws

    def written_priors(self) -> Iterable[tuple[str, bool, np.ndarray]]:
        """Return the priors that are written into the statement, which `priors=` cannot replace.

        Each comes as its name, whether it may be improper, and its log-density at each of the latest draws.
        """
        return ()

    def cautions(self, rows: Sequence[Estimate], draws: DataTree | None) -> Iterable[Caution]:
        """Return the warnings that arise from the numerical methods themselves."""
        return ()
