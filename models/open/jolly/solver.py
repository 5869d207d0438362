"""The maxima and profiles of Jolly-Seber and the robust design, and the posterior density that MCMC samples."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from recapture.inference.likelihood_solver import LikelihoodSolver
from recapture.inference.parameters import Joint, Labelled, Parameter, Priors, Values
from recapture.inference.penalised_profile import MaximumLikelihood
from recapture.inference.priors import Beta, Flat, LogUniform, Scale
from recapture.inference.profile import Curve, Profile
from recapture.inference.sampling.collapsed import Collapsed
from recapture.inference.solver import Draws
from recapture.inference.statement import numbered
from recapture.inference.summaries import MEAN_GROWTH
from recapture.likelihoods.arrays import Array, column, gammaln, log, log1p
from recapture.likelihoods.closed import size_given_missing
from recapture.likelihoods.jolly_seber import OpenCaptures, later_shares
from recapture.models.open.jolly.realised import realised
from recapture.models.open.jolly.surface import JollySurface, quantity_names
from recapture.models.open.jolly.survey import JollySurvey
from recapture.surveys.inputs import CONSTANT
from recapture.surveys.releases import ReleaseTable

_AMPLE_RECAPTURES = 10  # for each parameter. With fewer, low survival and high p may fit as well as the reverse


def default_priors(survey: JollySurvey) -> Priors:
    """Return the default priors, under which survival over the mean gap is uniform.

    The first share of entry has a prior of its own, since a flat prior on all the shares would put N[1] too low. The
    later shares are Dirichlet, and their concentration, `evenness`, is estimated. Any fixed value suits either steady
    recruitment or pulses of it, and biases N[t] under the other.
    """
    survival = Beta(float(f"{survey.table.gaps.mean():.3g}"), 1)
    priors = {"N": Scale(), "survival": survival, "p": Beta(1, 1), "first_share": Beta(1, 1)}
    return priors | {"evenness": LogUniform(0.25, 4)} if survey.has_free_entry else priors


def _kernel_arguments(values: Values) -> Values:
    """Return the likelihood's parameters: `evenness` is dropped, and a constant survival or p gains a last axis."""
    constants = {name: column(values[name]) for name in ("survival", "p") if not np.ndim(values[name])}
    return {name: value for name, value in values.items() if name != "evenness"} | constants


def _size_given_chances(data: OpenCaptures, values: Values) -> tuple[Array, Array]:
    """Return the mean and variance of N given the other parameters, under the prior 1/N, to guide the sampler."""
    _, log_unseen = data.log_chances(data.chances_by_sample(**_kernel_arguments(values)))
    return size_given_missing(data.animals, log_unseen)


def _log_posterior(data: OpenCaptures, priors: Priors, values: Values) -> Array:
    """Return the log-density of the posterior, up to a constant. The prior of `entry_odds` depends on `evenness`."""
    total = data.kernel(**_kernel_arguments(values)) + priors["N"].log_density(values["N"])
    for name in ("survival", "p", "first_share"):
        total += priors[name].log_density(values[name]).sum()
    if "entry_odds" in values:
        evenness = values["evenness"]
        log_hyperprior = priors["evenness"].log_density(evenness)
        total += log_hyperprior + _log_dirichlet(values["entry_odds"], evenness, data.samples - 1)
    return total


def _log_dirichlet(odds: Array, evenness: Array, shares: int) -> Array:
    """Return the log-density of a symmetric Dirichlet distribution of so many `shares`, in terms of their odds.

    `odds`, shape (shares - 1,), holds the ratio of each share to the sum of all that follow it. These are independent,
    and one with k shares after it is beta-prime(evenness, k evenness). The product of their normalising constants is
    the Dirichlet's.
    """
    remaining_concentration = np.arange(shares, 1, -1) * evenness
    each = (evenness - 1) * log(odds) - remaining_concentration * log1p(odds)
    return each.sum() + gammaln(shares * evenness) - shares * gammaln(evenness)


def _derived_shares(data: OpenCaptures, values: Values) -> Mapping[str, Labelled]:
    """Return the `later_shares` that the sampled `entry_odds` imply, or nothing if entry is constant."""
    if "entry_odds" not in values:
        return {}
    return {"later_shares": Labelled(later_shares(values["entry_odds"], data.samples), "later")}


def _best_estimated_sample(table: ReleaseTable) -> int:
    """Return the index of the inner sample nearest the middle, preferring one that can estimate its population.

    Such a sample caught some marked animals, and some of its release were caught again.
    """
    lacks_recaptures = (table.marked == 0) | (table.returned == 0)
    return min(range(1, table.samples - 1), key=lambda t: (lacks_recaptures[t], abs(t - (table.samples - 1) // 2)))


def maximum_of(survey: JollySurvey, is_conditional: bool) -> MaximumLikelihood[JollySurface]:
    """Maximise the full likelihood, or the one that is conditional on capture."""
    surface = JollySurface(survey, is_conditional)
    is_sparse = survey.recaptures < _AMPLE_RECAPTURES * surface.parameter_count
    return MaximumLikelihood(surface, surface.starts(), may_be_multimodal=is_sparse)


class JollySolver(LikelihoodSolver[OpenCaptures]):
    """The solver of both models. It gives profiles and draws, but no exact posterior.

    The main quantity is N, all the animals that were ever present. If the first sample's p is confounded, N cannot be
    estimated, and the population at a middle sample takes its place.
    """

    def __init__(self, survey: JollySurvey, priors: Priors) -> None:
        self.survey = survey
        if survey.is_start_confounded:
            self.main = f"N[{_best_estimated_sample(survey.table) + 1}]"
        coords = survey.coords | {"entry": numbered(survey.table.samples - 1, first=2)}
        joint = Joint(
            survey.likelihood, self._parameters(priors), coords, _kernel_arguments, _derived_shares, _log_posterior
        )
        super().__init__(joint, decay=self._decay(priors))

    def _parameters(self, priors: Priors) -> dict[str, Parameter]:
        """Return the unknowns that MCMC samples, with their priors and rough starting values.

        The share of releases that were caught again is roughly survival times p, so its square root is the guess for
        each.
        """
        survey, table, dims = self.survey, self.survey.table, self.survey.dims
        seen, first_captures = max(int(table.unmarked.sum()), 1), table.unmarked + 1.0
        root_return_rate = np.sqrt((table.returned.sum() + 1) / (table.released[:-1].sum() + 2))
        guesses = {
            "survival": root_return_rate ** (1 / table.gaps.mean()),
            "p": root_return_rate / np.mean(survey.lengths),
        }
        found = {}
        for name, dim in dims.items():
            shape = len(survey.coords[dim]) if dim else ()
            found[name] = Parameter(priors[name], np.full(shape, guesses[name]), 0.0, 1.0, dim=dim)
        found["first_share"] = Parameter(priors["first_share"], first_captures[0] / first_captures.sum(), 0.0, 1.0)
        if survey.has_free_entry:
            later_first_captures = (first_captures.sum() - np.cumsum(first_captures))[1:-1]  # after each inner sample
            odds = first_captures[1:-1] / later_first_captures
            found["evenness"] = Parameter(priors["evenness"], 1.0, 0.0)
            found["entry_odds"] = Parameter(Flat(), odds, 0.0, dim="entry")
        N = Parameter(priors["N"], seen / root_return_rate, seen, count=True, guide=_size_given_chances)
        return found | {"N": N}

    def _decay(self, priors: Priors) -> float:
        """Return the power of 1/N at which the likelihood falls, with the other parameters integrated out.

        N can be very large only if some sample's p is of the order 1/N. Each recapture in that sample then costs a
        power of N, and the prior on p costs its order at 0. Where p varies, the result is the least that the power can
        be, so a posterior SD that does exist may be withheld.
        """
        recaptures = self.survey.table.marked
        if self.survey.sessions:
            recaptures = recaptures + [each.recaptured.sum() for each in self.survey.sessions.apart()]
        fewest = recaptures.sum() if self.survey.variant.capture == CONSTANT else recaptures.min()
        return float(fewest + priors["p"].order_at_zero)

    @cached_property
    def full(self) -> MaximumLikelihood[JollySurface]:
        """The maximum of the full likelihood."""
        return maximum_of(self.survey, is_conditional=False)

    @cached_property
    def conditional(self) -> MaximumLikelihood[JollySurface]:
        """The maximum of the likelihood that is conditional on capture."""
        return maximum_of(self.survey, is_conditional=True)

    @cached_property
    def confounded(self) -> list[str]:
        """The names of the quantities that no data of this design could estimate under this variant."""
        samples, occasions, found = self.survey.table.samples, self.survey.p_of[-1] + 1, []
        if self.survey.is_start_confounded:
            found += ["N", "N[1]", "p[1]", "recruits[1]"]
        if self.survey.is_end_confounded:
            found += [f"N[{samples}]", f"p[{occasions}]", f"survival[{samples - 1}]"]
            found += [f"recruits[{samples - 1}]", "N"] if self.survey.has_free_entry else []
        return list(dict.fromkeys(found))

    @cached_property
    def undetermined(self) -> list[str]:
        """The names of the further quantities that these particular data cannot estimate.

        They are found from the conditional likelihood. The full one leans slightly to a low N, which would hide a
        ridge.
        """
        return [name for name in self.conditional.undetermined() if name not in self.confounded]

    def find_curves(self) -> dict[str, Curve]:
        maximum, lacking = self.full, {*self.confounded, *self.undetermined}
        return {name: maximum.curve(name) for name in dict.fromkeys([self.main, *maximum.place]) if name not in lacking}

    def profile(self, quantity: str, level: float = 0.95) -> Profile:
        return self.full.profile(quantity, level, self.curves, first=(self.main, "survival", "p"))

    def conditional_profile(self, quantity: str, level: float) -> Profile:
        """Return the profile of a quantity under the likelihood that is conditional on capture."""
        return self.conditional.profile(quantity, level, self.curves, first=(self.main,))

    def relaxed(self) -> Joint[OpenCaptures]:
        parameters = {name: each for name, each in self.joint.parameters.items() if name != "evenness"}
        return replace(self.joint, parameters=parameters)

    def collapsed(self) -> Collapsed:
        """Return the whole model, with nothing summed out, so that each sample's population can be drawn afterwards."""
        return Collapsed(self.bounded, self._with_realised)

    def _with_realised(self, values: Values, rng: np.random.Generator) -> dict[str, Labelled]:
        """Return the draws, shape (chains, draws, ...), with the realised `population` and `recruits` added."""
        draws_shape = values["N"].shape
        flat = {
            name: values[name].reshape(np.prod(draws_shape), -1) for name in self.relaxed().parameters if name != "N"
        }
        first, shares = flat["first_share"][:, 0], values.get("later_shares")
        chances = self.likelihood.chances_by_sample(**flat | {"first_share": first})
        population, entrants = realised(rng, self.likelihood, values["N"].ravel(), chances)
        found = {name: Labelled(values[name], each.dim) for name, each in self.joint.parameters.items()}
        if shares is not None:
            found["later_shares"] = Labelled(shares, "later")
        found["population"] = Labelled(population.reshape(*draws_shape, -1), self.survey.sample_word)
        return found | {"recruits": Labelled(entrants[:, 1:].reshape(*draws_shape, -1), "gap")}

    def reported(self, draws: Draws) -> dict[str, np.ndarray]:
        """Return the draws of each quantity that can be estimated, by the name of its row.

        The main quantity is kept even if the data do not determine it, since a user's prior may do so.
        """
        found = {"N": draws["N"]}
        for stem, name in (("survival", "survival"), ("p", "p"), ("N", "population"), ("recruits", "recruits")):
            columns = draws[name].reshape(len(draws["N"]), -1).T
            found |= zip(quantity_names(stem, len(columns), is_constant=draws[name].ndim == 1), columns)
        if ends := self.survey.growth_ends:
            first, last = draws["population"][:, list(ends)].T  # neither is 0, since both samples caught something
            found[MEAN_GROWTH] = (last / first) ** (1 / self.survey.table.gaps[slice(*ends)].sum())
        return {name: each for name, each in found.items() if name in self.curves or name == self.main}
