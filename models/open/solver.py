"""The unknowns of Bailey's open-population models: a continuous N, and one or two constant rates."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from recapture.inference.conditionals import Conditional
from recapture.inference.likelihood_solver import LikelihoodSolver
from recapture.inference.parameters import Joint, Labelled, Parameter, Priors, Values
from recapture.inference.posterior import Marginal
from recapture.inference.priors import Gamma, Scale
from recapture.inference.profile import Curve, profile
from recapture.inference.results import Estimate
from recapture.inference.solver import Draws
from recapture.inference.summaries import MEAN_GROWTH
from recapture.likelihoods.arrays import Array, exp, indicator, log
from recapture.likelihoods.trellis import TrellisLikelihood
from recapture.models.open.pairs import conditionals
from recapture.models.open.posterior import OpenPosterior
from recapture.models.open.profiles import OpenProfiles
from recapture.surveys.trellis import TrellisTable

RATES = ("birth_rate", "death_rate")


def rate_priors(table: TrellisTable, rates: tuple[str, ...]) -> Priors:
    """Return the default priors: 1/N, and an exponential prior on each of the `rates`."""
    # An exponential rate with mean 1 / gap makes the survival over one gap uniform.
    return {"N": Scale(), **dict.fromkeys(rates, Gamma(1, np.diff(table.day).mean()))}


def _rates(values: Values) -> tuple[Array, Array]:
    """Return the birth and death rates. One that the design cannot estimate cancels, and is set to 0."""
    return values.get("birth_rate", 0.0), values.get("death_rate", 0.0)


def _size_bounds(data: TrellisLikelihood, values: Values) -> tuple[Array, Array]:
    """Return the bounds of N on day 0 given the rates: enough to hold the marks alive at each sample, and no upper."""
    return exp(data.least_log_size(data.least, *_rates(values))), None


def _size_given_rates(data: TrellisLikelihood, values: Values) -> tuple[Array, Array]:
    """Return a rough estimate of log N given the rates, and its standard error, to guide the sampler."""
    birth, death = _rates(values)
    marks = exp(data.log_marks_alive(death) - (birth - death) * data.day[1:])
    unmarked = (data.caught - data.recaptured + 0.5 * indicator(data.caught > 0))[1:]
    recaptured = data.recaptured.sum() + 0.5
    return log((unmarked * marks).sum() / recaptured), recaptured**-0.5


def _kernel_arguments(values: Values) -> Values:
    birth, death = _rates(values)
    return {"N": values["N_first"] if "N_first" in values else values["N"], "birth_rate": birth, "death_rate": death}


def _population_by_occasion(data: TrellisLikelihood, values: Values) -> Mapping[str, Labelled]:
    """Return the population on every occasion, as the derived quantity "N"."""
    return {"N": Labelled(exp(data.log_population(**_kernel_arguments(values))), "occasion")}


class OpenSolver(LikelihoodSolver[TrellisLikelihood]):
    """The profiles and exact posteriors of the trellis and of Jackson's methods. The `priors` say which rates it has.

    With both rates, the population is estimated on every occasion, and the prior on N is for the first. With one, it is
    estimated only on day 0. `occasion_of` gives the index of the occasion for each population's name.
    """

    def __init__(self, table: TrellisTable, priors: Priors) -> None:
        self.rates = tuple(name for name in RATES if name in priors)
        occasions, has_both = len(table.day), len(self.rates) == 2
        day = np.subtract(table.day, table.day[0] if has_both else 0.0)
        data = TrellisLikelihood(day, table.caught, table.newly_marked, table.recaptures)
        self._size = "N_first" if has_both else "N"
        self.recaptures = float(data.recaptured.sum())
        joint = Joint(data, self._parameters(data, priors), arguments=_kernel_arguments)
        if has_both:
            joint = replace(joint, coords={"occasion": range(1, occasions + 1)}, derived=_population_by_occasion)
            self.occasion_of = {f"N[{j + 1}]": j for j in range(occasions)}
            self.main = f"N[{(occasions + 1) // 2}]"  # the middle is the best determined
        else:
            self.occasion_of = {"N": table.day.index(0)}
        self._has_default_priors = priors == rate_priors(table, self.rates)
        super().__init__(joint, decay=self.recaptures, size=self._size)

    def _parameters(self, data: TrellisLikelihood, priors: Priors) -> dict[str, Parameter]:
        rate = 1 / np.ptp(data.day)
        standard_error = 4 * rate / math.sqrt(self.recaptures + 1)
        parameters = {name: Parameter(priors[name], rate, 0.0, unit=standard_error) for name in self.rates}
        least_for_marks = float(_size_bounds(data, dict.fromkeys(self.rates, rate))[0])
        guess = least_for_marks * (1.1 + data.caught[1:].sum() / (self.recaptures + 1) / 2)
        least = float(data.least[data.day == 0][0])
        return parameters | {
            self._size: Parameter(priors["N"], guess, least, bounds=_size_bounds, guide=_size_given_rates)
        }

    @property
    def sizes(self) -> list[str]:
        return list(self.occasion_of)

    @cached_property
    def _searches(self) -> OpenProfiles:
        return OpenProfiles(self.likelihood, self.likelihood.least, self.rates)

    def find_curves(self) -> dict[str, Curve]:
        sizes = {name: self._searches.size_curve(occasion) for name, occasion in self.occasion_of.items()}
        return sizes | {name: self._searches.rate_curve(name) for name in self.rates}

    def other_rows(self, level: float) -> Iterator[Estimate]:
        """Yield the growth in one day, exp(birth_rate - death_rate), if there are both."""
        if len(self.rates) == 2:
            rate = profile(self._searches.growth_curve(), level)
            value, lower, upper = np.exp([rate.value, rate.lower, rate.upper])
            yield Estimate(MEAN_GROWTH, "mle", value, value * rate.se, lower, upper, "profile")

    @cached_property
    def _quadrature(self) -> OpenPosterior:
        rates = {name: self.bounded.parameters[name] for name in self.rates}
        return OpenPosterior(self.likelihood, self.likelihood.least, self.bounded.parameters[self._size], rates)

    def find_marginals(self) -> dict[str, Marginal]:
        sizes = {name: self._quadrature.of_size(j, self.posterior) for name, j in self.occasion_of.items()}
        return sizes | {name: self._quadrature.of_rate(name) for name in self.rates}

    def conditionals(self, given: str) -> dict[str, Conditional]:
        return conditionals(self._quadrature, self.occasion_of, given)

    @property
    def is_proper(self) -> bool:
        """Whether the posterior is proper, and also has its mass within the range that the quadrature covers.

        Priors other than the defaults may let the mass of any unknown lie beyond that range.
        """
        if not (super().is_proper and self._quadrature.tails.is_proper):
            return False
        if not self._has_default_priors:
            if not all(self._quadrature.is_within_range(name, self.posterior(name)) for name in self.rates):
                return False
            if self.posterior(next(iter(self.occasion_of))) is None:
                return False
        return self.posterior(self.main) is not None

    def relaxed(self) -> Joint[TrellisLikelihood]:
        """Return the unknowns with the rates free to be negative, as they are in Bailey's maxima."""
        free = {name: replace(self.joint.parameters[name], lower=None) for name in self.rates}
        return replace(self.joint, parameters={**self.joint.parameters, **free})

    def ranges(self) -> dict[str, tuple[float, float]]:
        return {"N": (self.joint.parameters[self._size].lower, math.inf)}

    def reported(self, draws: Draws) -> dict[str, np.ndarray]:
        if len(self.rates) == 1:
            return dict(draws)
        found = super().reported({name: draws[name] for name in ("N", *RATES)})
        return found | {MEAN_GROWTH: np.exp(draws["birth_rate"] - draws["death_rate"])}
