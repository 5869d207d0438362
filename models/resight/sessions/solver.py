"""The solver of `lne` and `pne`: profiles, the exact posterior where there is one, and the density for MCMC."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from recapture.inference.conditionals import Conditional, given_size
from recapture.inference.likelihood_solver import LikelihoodSolver
from recapture.inference.parameters import Joint, Parameter, Priors, Values
from recapture.inference.posterior import Marginal
from recapture.inference.profile import Curve, Profile
from recapture.inference.results import Estimate
from recapture.inference.solver import Draws
from recapture.inference.summaries import profile_row
from recapture.likelihoods.arrays import Array, column, maximum, where
from recapture.likelihoods.closed import size_given_missing
from recapture.likelihoods.poisson_lognormal import log_median, log_seen_and_missed
from recapture.likelihoods.poisson_sightings import PoissonSightings
from recapture.likelihoods.unmarked import SessionSightings
from recapture.models.driver.headline import JOINT
from recapture.models.resight.sessions import exact
from recapture.models.resight.sessions.maximum import SightingMaximum
from recapture.models.resight.sessions.surface import initial_guess
from recapture.models.resight.sessions.survey import SightingSurvey, names
from recapture.surveys.inputs import BY_SESSION

FEW_MARKS = 15  # so few cannot show how much animals differ, and the profile interval is then too narrow


@dataclass(frozen=True)
class _Rules:
    """The functions that a `Joint` and its parameters need. `scalars` names the unknowns that have no axis."""

    scalars: frozenset[str]

    def arguments(self, values: Values) -> Values:
        """Return the values as the likelihood takes them, which is with a last axis even on the `scalars`."""
        return {name: column(value) if name in self.scalars else value for name, value in values.items()}

    def _shaped_as_size(self, by_session: Array) -> Array:
        return by_session[..., 0] if "N" in self.scalars else by_session

    def density(self, data: SessionSightings, priors: Priors, values: Values) -> Array:
        """Return the log-posterior as one term for each session, each with an equal share of the common log-priors."""
        given = self.arguments(values)
        total = data.by_session(**given)
        for name, value in given.items():
            log_prior = priors[name].log_density(value)
            total = total + (log_prior if name in ("N", "M") else log_prior.sum() / data.sessions)
        return self._shaped_as_size(total)

    def size_bounds(self, data: SessionSightings, values: Values) -> tuple[Array, None]:
        """Return the bounds of N given M: at least M and the fewest unmarked animals, with no upper bound."""
        return values["M"] + self._shaped_as_size(data.fewest_unmarked), None

    def size_moments(self, data: SessionSightings, values: Values) -> tuple[Array, Array]:
        """Return roughly the mean and variance of N given the other parameters, which guide the sampler."""
        given = self.arguments(values)
        mean, variance = data.moments_of_one(**given)
        spread = maximum(variance, 0.0) / mean**2
        unmarked = data.unmarked / mean + spread
        return self._shaped_as_size(data.marks(**given) + unmarked), self._shaped_as_size(unmarked * spread)

    def marks_moments(self, data: PoissonSightings, values: Values) -> tuple[Array, Array]:
        """Return roughly the mean and variance of M given the rate and sigma. Known marks have no variance."""
        given = self.arguments(values)
        _, log_missed = log_seen_and_missed(given["rate"], column(given["sigma"]))
        mean, variance = size_given_missing(maximum(data.distinct, 1.0), log_missed)
        mean, variance = where(data.is_unknown, mean, data.known), where(data.is_unknown, variance, 0.0)
        return self._shaped_as_size(mean), self._shaped_as_size(variance)


_rules_for = cache(_Rules)  # studies of one shape share a compiled model only if they share these very functions


class SightingSolver(LikelihoodSolver[SessionSightings]):
    """The solver of `lne` and `pne`, whose answer is the N of the latest session that the data inform.

    Where the marks are unknown, the rows of `mle` come from MARK's likelihood, and those of `joint-mle` from the
    statement's. Otherwise the two are the same.
    """

    def __init__(self, survey: SightingSurvey, priors: Priors) -> None:
        self.survey = survey
        latest = int(np.flatnonzero(~survey.is_uninformative | survey.is_uninformative.all())[-1])
        self.main = survey.by_session("N")[latest]
        # Whether each session shares a detection parameter with the latest, shape (sessions,).
        self.shares_detection = survey.applies_to[:, latest] @ survey.applies_to
        self.wants_prior = bool(survey.likelihood.listed @ self.shares_detection < FEW_MARKS)
        scalars = ["N", "M"] * (not survey.size_dim) + [survey.detection_name] * (not survey.detection_dim)
        rules = _rules_for(frozenset(scalars))
        joint = Joint(
            survey.likelihood, self._parameters(priors, rules), survey.coords, rules.arguments, density=rules.density
        )
        super().__init__(joint, decay=self._decay(priors))

    def _parameters(self, priors: Priors, rules: _Rules) -> dict[str, Parameter]:
        """Return the unknowns in order: the detection parameter, sigma, M if any marks are unknown, and N."""
        survey, data, guess = self.survey, self.survey.likelihood, initial_guess(self.survey, 0.7)

        def count(name: str, guess: np.ndarray, least: np.ndarray) -> Parameter:
            guess, least = survey.shaped_as_size(guess), survey.shaped_as_size(np.maximum(least, 1))
            return Parameter(priors[name], guess, least, count=True, dim=survey.size_dim)

        detection = guess.detection if survey.detection_dim else guess.detection[0]
        most = 1.0 if survey.detection_name == "p" else None
        found = {
            survey.detection_name: Parameter(
                priors[survey.detection_name], detection, 0.0, most, dim=survey.detection_dim
            ),
            "sigma": Parameter(priors["sigma"], guess.sigma, 0.0, unit=0.4),
        }
        N = replace(count("N", guess.marks + guess.unmarked, survey.least_size), guide=rules.size_moments)
        if survey.is_unknown.any():
            found["M"] = replace(count("M", guess.marks, data.listed * survey.is_unknown), guide=rules.marks_moments)
            N = replace(N, bounds=rules.size_bounds)
        return found | {"N": N}

    def _decay(self, priors: Priors) -> float:
        """Return a lower bound on the power of N by which the marginal likelihood falls.

        Since it is only a bound, an SD that does exist may be withheld.

        N can be very large if the detection parameter is tiny, which costs a power for each animal that shows
        otherwise. Under `pne` a count has no limit, so N can also be very large if sigma is, since the normal total
        then has a very large variance. That costs only one power.
        """
        survey = self.survey
        shown = (survey.sightings.totals > survey.is_unknown).sum(axis=0) @ survey.applies_to.T @ survey.applies_to
        shown = shown / survey.applies_to.sum(axis=0)
        decay = float(shown.min() + priors[survey.detection_name].order_at_zero)
        return decay if survey.detection_name == "p" else min(decay, 1.0)

    @cached_property
    def session_fit(self) -> SightingMaximum:
        """The fit of the statement's likelihood with a detection parameter for each session."""
        return SightingMaximum(self.survey.varied(BY_SESSION), follows_mark=False)

    @cached_property
    def joint_fit(self) -> SightingMaximum:
        """The fit of the statement's likelihood."""
        return SightingMaximum(self.survey, follows_mark=False)

    @cached_property
    def published_fit(self) -> SightingMaximum:
        """The fit of MARK's likelihood, which is `joint_fit` if all the marks are known in number."""
        return SightingMaximum(self.survey, follows_mark=True) if self.survey.is_unknown.any() else self.joint_fit

    @property
    def _profiled_first(self) -> list[str]:
        """The quantities whose profiles are found apart from the rest, since a simulation wants only these."""
        return [self.main, "M"]

    def find_curves(self) -> dict[str, Curve]:
        return {name: self.published_fit.curve(name) for name in self.published_fit.profiled}

    def profile(self, quantity: str, level: float = 0.95) -> Profile:
        return self.published_fit.profile(quantity, level, self._profiled_first)

    def joint_profile(self, quantity: str, level: float) -> Profile:
        """Return a profile of the statement's likelihood, which differs from MARK's where marks are unknown."""
        return self.joint_fit.profile(quantity, level, self._profiled_first)

    def joint_rows(self, level: float, are_first: bool) -> Iterator[Estimate]:
        """Yield the `joint-mle` profiles if any marks are unknown: of the quantities profiled first, or of the rest."""
        for name in self.joint_fit.profiled if self.survey.is_unknown.any() else ():
            if (name in self._profiled_first) == are_first:
                yield profile_row(name, self.joint_profile(name, level), JOINT)

    def find_marginals(self) -> dict[str, Marginal]:
        if len(self.joint.parameters) > 3 or self.survey.size_dim or self.survey.detection_dim:
            return {}
        return {"N": exact.marginal(self.survey, self.joint, self.bounded.parameters["N"], self.tail_order)}

    def conditionals(self, given: str) -> dict[str, Conditional]:
        joint = exact.with_table(self.survey, self.bounded)
        return {name: given_size(joint, name) for name in ("sigma", self.survey.detection_name)}

    def reported(self, draws: Draws) -> dict[str, np.ndarray]:
        survey, drawn = self.survey, {name: values.reshape(len(values), -1) for name, values in draws.items()}
        if survey.detection_name == "rate":
            drawn["alpha"] = log_median(drawn["rate"], drawn["sigma"])
        found = {
            name: each for stem, columns in drawn.items() for name, each in zip(names(stem, len(columns.T)), columns.T)
        }
        return {name: found[name] for name in self.joint_fit.quantities}


def closed_forms(survey: SightingSurvey, solver: SightingSolver, level: float) -> Iterator[Estimate]:
    """Yield the `joint-mle` rows that a simulation needs too. There are none if the marks are known."""
    return solver.joint_rows(level, are_first=True)


def derived(
    survey: SightingSurvey, solver: SightingSolver, rows: Sequence[Estimate], level: float
) -> Iterator[Estimate]:
    """Yield the remaining `joint-mle` rows, and the rows of the detection parameter."""
    yield from solver.joint_rows(level, are_first=False)
    yield from solver.published_fit.detection_rows("mle", level)
    if survey.is_unknown.any():
        yield from solver.joint_fit.detection_rows(JOINT, level)
