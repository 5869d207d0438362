"""The maxima and profiles of a study, and the density that its posterior is drawn from."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from recapture.inference.parameters import Joint, Labelled, Parameter, Priors, Values
from recapture.inference.penalised_profile import MaximumLikelihood
from recapture.inference.priors import Beta, Flat, LogUniform, Scale
from recapture.inference.profile import Curve, Profile
from recapture.inference.sampling.collapsed import Collapsed
from recapture.inference.solver import Draws, Solver
from recapture.inference.statement import numbered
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
    """Survival over the mean gap is uniform. A flat prior on all the shares of entry would put N[1] too low.

    The later shares are Dirichlet, and the data judge their evenness. Any fixed value suits steady recruitment or
    pulses of it, and biases N[t] under the other.
    """
    survival = Beta(float(f"{survey.table.gaps.mean():.3g}"), 1)
    priors = {"N": Scale(), "survival": survival, "p": Beta(1, 1), "first_share": Beta(1, 1)}
    return priors | {"evenness": LogUniform(0.25, 4)} if survey.has_free_entry else priors


def _kernel_arguments(values: Values) -> Values:
    constants = {name: column(values[name]) for name in ("survival", "p") if not np.ndim(values[name])}
    return {name: value for name, value in values.items() if name != "evenness"} | constants


def _size_given_chances(data: OpenCaptures, values: Values) -> tuple[Array, Array]:
    _, log_unseen = data.log_chances(data.flow(**_kernel_arguments(values)))
    return size_given_missing(data.animals, log_unseen)


def _log_posterior(data: OpenCaptures, priors: Priors, values: Values) -> Array:
    total = data.kernel(**_kernel_arguments(values)) + priors["N"].log_density(values["N"])
    for name in ("survival", "p", "first_share"):
        total += priors[name].log_density(values[name]).sum()
    if "entry_odds" in values:
        evenness = values["evenness"]
        log_hyperprior = priors["evenness"].log_density(evenness)
        total += log_hyperprior + _log_dirichlet(values["entry_odds"], evenness, data.samples - 1)
    return total


def _log_dirichlet(odds: Array, evenness: Array, shares: int) -> Array:
    """Of the odds of each share against all that follow it. Those are independent, and beta-prime."""
    remaining_concentration = np.arange(shares, 1, -1) * evenness
    each = (evenness - 1) * log(odds) - remaining_concentration * log1p(odds)
    return each.sum() + gammaln(shares * evenness) - shares * gammaln(evenness)


def _derived_shares(data: OpenCaptures, values: Values) -> Mapping[str, Labelled]:
    if "entry_odds" not in values:
        return {}
    return {"later_shares": Labelled(later_shares(values["entry_odds"], data.samples), "later")}


def _best_estimated_sample(table: ReleaseTable) -> int:
    """The sample nearest the middle that caught marks, and whose release returned."""
    lacks_recaptures = (table.marked == 0) | (table.returned == 0)
    return min(range(1, table.samples - 1), key=lambda t: (lacks_recaptures[t], abs(t - (table.samples - 1) // 2)))


def maximum_of(survey: JollySurvey, is_conditional: bool) -> MaximumLikelihood[JollySurface]:
    """Maximise the full likelihood, or the one that is conditional on capture."""
    surface = JollySurface(survey, is_conditional)
    is_sparse = survey.recaptures < _AMPLE_RECAPTURES * surface.parameter_count
    return MaximumLikelihood(surface, surface.starts(), may_be_multimodal=is_sparse)


class JollySolver(Solver[OpenCaptures]):
    """The answer is N, all the animals that were ever present, or if that cannot be had the middle sample's."""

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
        """The guesses take half the marks that went missing as dead, and half as missed."""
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
            later_first_captures = np.cumsum(first_captures[::-1])[-3::-1]  # after each sample but the first and last
            odds = first_captures[1:-1] / later_first_captures
            found["evenness"] = Parameter(priors["evenness"], 1.0, 0.0)
            found["entry_odds"] = Parameter(Flat(), odds, 0.0, dim="entry")
        N = Parameter(priors["N"], seen / root_return_rate, seen, count=True, guide=_size_given_chances)
        return found | {"N": N}

    def _decay(self, priors: Priors) -> float:
        """N can be vast only if some sample's p is tiny. Its prior and each of its recaptures cost a power of N.

        Where p varies this is the least that the power can be, so an SD that does exist may be withheld.
        """
        recaptures = self.survey.table.marked
        if self.survey.sessions:
            recaptures = recaptures + [each.recaptured.sum() for each in self.survey.sessions.apart()]
        fewest = recaptures.sum() if self.survey.variant.capture == CONSTANT else recaptures.min()
        return float(fewest + priors["p"].order_at_zero)

    @cached_property
    def full(self) -> MaximumLikelihood[JollySurface]:
        return maximum_of(self.survey, is_conditional=False)

    @cached_property
    def conditional(self) -> MaximumLikelihood[JollySurface]:
        return maximum_of(self.survey, is_conditional=True)

    @cached_property
    def confounded(self) -> list[str]:
        """What no data of this design could estimate."""
        samples, occasions, found = self.survey.table.samples, self.survey.p_of[-1] + 1, []
        if self.survey.is_start_confounded:
            found += ["N", "N[1]", "p[1]", "recruits[1]"]
        if self.survey.is_end_confounded:
            found += [f"N[{samples}]", f"p[{occasions}]", f"survival[{samples - 1}]"]
            found += [f"recruits[{samples - 1}]", "N"] if self.survey.has_free_entry else []
        return list(dict.fromkeys(found))

    @cached_property
    def undetermined(self) -> list[str]:
        """What these data leave open besides. The full likelihood would hide a ridge, by leaning slightly to low N."""
        return [name for name in self.conditional.undetermined() if name not in self.confounded]

    def find_curves(self) -> dict[str, Curve]:
        maximum, lacking = self.full, {*self.confounded, *self.undetermined}
        return {name: maximum.curve(name) for name in dict.fromkeys([self.main, *maximum.place]) if name not in lacking}

    def profile(self, quantity: str, level: float = 0.95) -> Profile:
        return self.full.profile(quantity, level, self.curves, first=(self.main, "survival", "p"))

    def conditional_profile(self, quantity: str, level: float) -> Profile:
        return self.conditional.profile(quantity, level, self.curves, first=(self.main,))

    def relaxed(self) -> Joint[OpenCaptures]:
        parameters = {name: each for name, each in self.joint.parameters.items() if name != "evenness"}
        return replace(self.joint, parameters=parameters)

    def collapsed(self) -> Collapsed:
        """Nothing is summed out, but the animals present on each occasion are drawn afterwards."""
        return Collapsed(self.bounded, self._with_realised)

    def _with_realised(self, values: Values, rng: np.random.Generator) -> dict[str, Labelled]:
        draws_shape = values["N"].shape
        flat = {
            name: values[name].reshape(np.prod(draws_shape), -1) for name in self.relaxed().parameters if name != "N"
        }
        first, shares = flat["first_share"][:, 0], values.get("later_shares")
        chances = self.likelihood.flow(**flat | {"first_share": first})
        population, entrants = realised(rng, self.likelihood, values["N"].ravel(), chances)
        found = {name: Labelled(values[name], each.dim) for name, each in self.joint.parameters.items()}
        if shares is not None:
            found["later_shares"] = Labelled(shares, "later")
        found["population"] = Labelled(population.reshape(*draws_shape, -1), self.survey.sample_word)
        return found | {"recruits": Labelled(entrants[:, 1:].reshape(*draws_shape, -1), "gap")}

    def reported(self, draws: Draws) -> dict[str, np.ndarray]:
        """The answer is kept even if the data leave it open, since a user's prior may settle it."""
        found = {"N": draws["N"]}
        for stem, name in (("survival", "survival"), ("p", "p"), ("N", "population"), ("recruits", "recruits")):
            columns = draws[name].reshape(len(draws["N"]), -1).T
            found |= zip(quantity_names(stem, len(columns), is_constant=draws[name].ndim == 1), columns)
        return {name: each for name, each in found.items() if name in self.curves or name == self.main}
