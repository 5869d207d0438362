"""The maximum and the profile of a stratified study, and the density that its draws come from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from recapture.inference import pooling
from recapture.inference.likelihood_solver import LikelihoodSolver
from recapture.inference.parameters import Joint, Labelled, Parameter, Priors, Values
from recapture.inference.penalised_profile import MaximumLikelihood
from recapture.inference.priors import Beta, Flat, Gamma, Scale
from recapture.inference.profile import Curve, Profile
from recapture.inference.solver import Draws
from recapture.likelihoods.arrays import Array, expit, length, log, log1p
from recapture.likelihoods.closed import size_given_missing
from recapture.likelihoods.stratified import StratifiedLikelihood
from recapture.models.fisheries.strata.surface import StrataSurface, surface_of
from recapture.models.fisheries.strata.survey import StratifiedSurvey


def default_priors(survey: StratifiedSurvey) -> Priors:
    if survey.is_hierarchical:
        return {"N": Scale(), **pooling.DEFAULT_PRIORS}
    return {"N": Scale(), "p": Beta(1, 1)}


def _chance(values: Values) -> Array:
    """Return each stratum's p, which a hierarchical model has as its logit."""
    return values["p"] if "p" in values else expit(values["logit_p"])


def _arguments(values: Values) -> Values:
    return {"N": values["N"], "odds": values["odds"], "p": _chance(values)}


def _density(data: StratifiedLikelihood, priors: Priors, values: Values) -> Array:
    """Return the log-posterior, up to a constant.

    The shares are Dirichlet, as are any gammas of one rate when divided by their sum. So the gamma prior on `odds` only
    supplies the Dirichlet's concentration, and the density here is that of the odds which such shares imply.
    """
    odds, odds_prior = values["odds"], priors["odds"]
    assert isinstance(odds_prior, Gamma)
    total = (odds_prior.shape - 1) * log(odds).sum() - odds_prior.shape * (length(odds) + 1) * log1p(odds.sum())
    log_prior_of_p = priors["p"].log_density(values["p"]) if "p" in values else pooling.log_density(priors, values)
    total += log_prior_of_p.sum()
    return total + priors["N"].log_density(values["N"]) + data.kernel(**_arguments(values))


def _derived(data: StratifiedLikelihood, values: Values) -> Mapping[str, Labelled]:
    """Return the shares of the catch, the expected size of each stratum, and p if the model has only its logit."""
    shares, p = data.shares(values["odds"]), _chance(values)
    found = {"shares": Labelled(shares, "cell"), "N_stratum": Labelled(data.sizes(values["N"], shares, p), "stratum")}
    return found if "p" in values else found | {"p": Labelled(p, "stratum")}


def _size_moments(data: StratifiedLikelihood, values: Values) -> tuple[Array, Array]:
    """Return the mean and variance of N given the other parameters, which guide the sampler."""
    _, log_unseen = data.chances(values["odds"], _chance(values))
    mean, variance = size_given_missing(data.cells.sum() + 0.5, log_unseen)
    return data.fixed.sum() + mean, variance


class StrataSolver(LikelihoodSolver[StratifiedLikelihood]):
    """The solver of the stratified model, which has a profile of N but no exact posterior.

    Its unknowns are each stratum's p (or their hierarchy), the `odds` of each cell's share against that of the fullest
    cell, and N.
    """

    def __init__(self, survey: StratifiedSurvey, priors: Priors) -> None:
        self.survey, self.surface, data = survey, surface_of(survey), survey.likelihood
        self.wants_draws = survey.is_hierarchical
        counts, reference = data.shared_out + 0.5, int(data.reference)
        odds, p = np.delete(counts / counts[reference], reference), 1 / (1 + self.surface.guesses()[0])
        self._p = Parameter(priors.get("p", Flat()), p, 0.0, 1.0, dim="stratum")
        parameters = {"p": self._p}
        if survey.is_hierarchical:
            parameters = pooling.parameters(priors, np.log(p / (1 - p)), dim="stratum")
        # The log of an empty cell's share has a long tail to the left.
        stretch = np.delete(data.shared_out == 0, reference) / survey.concentration
        parameters["odds"] = Parameter(Gamma(survey.concentration, 1), odds, 0.0, dim="lesser_cell", stretch=stretch)
        guess = data.least + 1 + data.never_seen(counts, 1 / p - 1)
        parameters["N"] = Parameter(priors["N"], guess, max(data.least, 1), count=True, guide=_size_moments)
        coords: dict[str, Sequence[int] | Sequence[str]] = {
            "stratum": survey.labels,
            "cell": range(len(counts)),
            "lesser_cell": range(len(odds)),
        }
        # N can be very large only if some p is tiny.
        decay = pooling.DECAY if survey.is_hierarchical else data.recaptured.min() + priors["p"].order_at_zero
        super().__init__(Joint(data, parameters, coords, _arguments, _derived, _density), decay)

    @cached_property
    def maximum(self) -> MaximumLikelihood[StrataSurface]:
        return MaximumLikelihood(self.surface, self.surface.starts())

    @cached_property
    def undetermined(self) -> list[str]:
        """The names of the quantities that run off to infinity, or that differ between equally good fits."""
        return self.maximum.undetermined()

    @property
    def sizes(self) -> list[str]:
        return ["N", *self.survey.names("N_stratum")]

    def find_curves(self) -> dict[str, Curve]:
        return {} if self.survey.without_recaptures or "N" in self.undetermined else {"N": self.maximum.curve("N")}

    def profile(self, quantity: str, level: float = 0.95) -> Profile:
        return self.maximum.profile(quantity, level)

    def relaxed(self) -> Joint[StratifiedLikelihood]:
        """Return the model with a free p for each stratum and Stirling's factorials, as for Poisson cells."""
        parameters = self.joint.parameters
        return replace(
            self.joint,
            likelihood=replace(self.likelihood, is_smoothed=1),
            parameters={"p": self._p, "odds": parameters["odds"], "N": parameters["N"]},
        )

    def reported(self, draws: Draws) -> dict[str, np.ndarray]:
        found = {name: draws[name] for name in ("N", "sigma") if name in draws}
        for stem in ("N_stratum", "p"):
            found |= zip(self.survey.names(stem), draws[stem].T)
        return found
