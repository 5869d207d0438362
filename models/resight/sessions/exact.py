"""The exact posterior of N, for one session with known marks and a scalar detection parameter.

It takes some 100,000 evaluations of the likelihood, with those under other priors. The averages over the animals do not
depend on N or on the priors, so they are tabulated once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from recapture.inference.lattice import Lattice, Spacing
from recapture.inference.nuisance import Search
from recapture.inference.parameters import Joint, Parameter, Values
from recapture.inference.posterior import Marginal, count_marginal
from recapture.likelihoods.arrays import Array, expit, logit
from recapture.likelihoods.base import Kernel
from recapture.likelihoods.unmarked import Moments, SessionSightings, log_total
from recapture.models.resight.sessions.surface import initial_guess
from recapture.models.resight.sessions.survey import SightingSurvey

_REACH = 14.0  # in log N, beyond the first guess: how far the posterior is followed
_MOST_SIGMA = 12.0
_Link = Callable[[Array], Array]
_LINKS: dict[str, tuple[_Link, _Link]] = {"p": (logit, expit), "rate": (np.log, np.exp)}


@lru_cache(maxsize=1)
def _lattice(survey: SightingSurvey) -> Lattice:
    """Return a table of three averages over the animals, by sigma and the logit or log of the detection parameter.

    They are 1 less the marked animals' log-likelihood, and the mean and the variance of one animal's sightings. All are
    kept as logarithms, so that no steep slope far away can give the cubic interpolation a false maximum.
    """
    link, inverse = _LINKS[survey.detection_name]
    data, guess = survey.likelihood, initial_guess(survey, 0.7)

    def averages(detection: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        parameters = {survey.detection_name: inverse(detection)[..., None], "sigma": sigma}
        marked_deficit, (mean, variance) = 1 - data.marked_kernel(**parameters), data.moments_of_one(**parameters)
        return np.log(np.concatenate([marked_deficit, mean, np.maximum(variance, 1e-6 * mean)], axis=-1))

    centre = float(link(guess.detection[0]))
    return Lattice(averages, Spacing(centre - 30, centre + 16, centre, 0.4, 72), Spacing(0, _MOST_SIGMA, 0, 0.25, 40))


@dataclass(frozen=True, eq=False)
class _Tabulated(Kernel):
    """The likelihood as a function of N and of the `averages` that `_lattice` gives, shape (..., 3)."""

    marks: Array
    unmarked: Array

    def kernel(self, N: Array, averages: Array) -> Array:
        marked_deficit, mean, variance = np.moveaxis(np.exp(averages), -1, 0)
        return 1 - marked_deficit + log_total(self.unmarked, N - self.marks, Moments(mean, variance))


def with_table(survey: SightingSurvey, joint: Joint[SessionSightings]) -> Joint[Kernel]:
    """Return the same model, with a likelihood that looks its averages up in the table."""

    def looked_up(values: Values) -> Values:
        detection = _LINKS[survey.detection_name][0](values[survey.detection_name])
        return {"N": values["N"], "averages": _lattice(survey)(detection, values["sigma"])}

    return Joint(_Tabulated(joint.likelihood.marks(), joint.likelihood.unmarked), joint.parameters, {}, looked_up)


def marginal(survey: SightingSurvey, joint: Joint[SessionSightings], N: Parameter, tail_order: float) -> Marginal:
    """Return the marginal posterior of N. The parameter `N` must already be narrowed to the range of its prior.

    Under `pne` the order of the tail is measured, since `tail_order` is then only a lower bound.
    """
    search = Search(with_table(survey, joint), partial(_starts, survey), width=50)
    found = count_marginal(search.integrated, N, tail_order, nodes=41)
    order = found.order if survey.detection_name == "p" else None
    return replace(found, order=order, drop=24, reach=float(N.guess * np.exp(_REACH)))


def _starts(survey: SightingSurvey, N: np.ndarray) -> Sequence[Values]:
    """Return starts for each N. Each sigma has two: from the marked animals alone, and from all the sightings."""
    link, inverse = _LINKS[survey.detection_name]
    found = []
    for at in (initial_guess(survey, sigma) for sigma in (0.2, 0.7, 1.5, 3.0)):
        lowered = inverse(link(at.detection[0]) + np.log((at.marks + at.unmarked) / N))
        found += [{survey.detection_name: detection, "sigma": at.sigma} for detection in (at.detection[0], lowered)]
    return found
