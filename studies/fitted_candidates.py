"""Models of the same data at their maxima, in the one form that a comparison needs."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from recapture.inference.profile import Profile
from recapture.inference.results import Caution, Estimate, Json
from recapture.inference.solver import Draws
from recapture.models.driver.contract import Tested
from recapture.models.model import Model

AT_THE_BOUND = 1e-3  # animals; an N this near the number seen is equal to it
DIFFERENT_DATA = "these models were given different data; fit statistics compare only fits to the same data"


class Pointwise(NamedTuple):
    """The log-probability of each distinct history given capture, shape (draws, histories), and the animals of each."""

    log_likelihood: np.ndarray
    animals: np.ndarray


class FittedCandidate(NamedTuple):
    """One model at its maximum, with its number of `parameters` for AICc.

    `profile` is None where the interval of N is not from one. `pointwise` serves cross-validation, if the model allows
    that. N is not estimable if the model confounds it with other parameters.
    """

    label: str
    N: Estimate
    log_likelihood: float
    parameters: int
    profile: Profile | None
    pointwise: Callable[[Draws], Pointwise] | None = None
    is_estimable: bool = True


class FittedSet(NamedTuple):
    """Candidates that were fitted to the same data, in which so many animals were `seen`.

    `observations` is the sample size for AICc, and `data` and `notes` describe the survey. `diagnose` takes the model
    that ranks first, and gives the tests and the warnings that apply to the whole comparison. `variants_of` names the
    model, if all the candidates are forms of one.
    """

    candidates: Sequence[FittedCandidate]
    likelihood: Literal["full", "conditional"]
    seen: int
    observations: int
    data: Mapping[str, Json]
    notes: tuple[str, ...]
    diagnose: Callable[[Model], tuple[list[Tested], list[Caution]]]
    variants_of: str | None = None


def has_upper_limit(N: Estimate) -> bool:
    """Say whether N is bounded above. As in a Huggins fit, a log-normal limit does not count once the SE exceeds N."""
    if N.value is None or N.upper is None or N.upper == math.inf:
        return False
    return N.interval != "log-normal" or (N.se or 0) <= N.value
