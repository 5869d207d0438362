"""Each closed-capture model in the one form that a comparison needs."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from recapture.inference.nuisance import NuisanceSolver
from recapture.inference.profile import Profile
from recapture.inference.results import Estimate
from recapture.inference.solver import Draws
from recapture.inference.summaries import profile_row
from recapture.models.closed import captures, huggins
from recapture.models.closed.captures import ClosedSolver
from recapture.models.closed.effects import HugginsSurvey
from recapture.models.closed.frequencies import Tally
from recapture.models.closed.huggins_solver import CovariateSolver
from recapture.models.model import Model
from recapture.surveys.errors import InputError
from recapture.surveys.histories import Histories

_LETTERS = {"time": "t", "behaviour": "b", "individual": "h"}
_CELLS_AT_ONCE = 20_000
AT_THE_BOUND = 1e-3  # animals
_RUNAWAY_SE = 10.0  # of a coefficient on the logit scale


class Pointwise(NamedTuple):
    """The log-probability of each distinct history given capture, by draw; and the animals that share each."""

    log_likelihood: np.ndarray
    animals: np.ndarray


class FittedCandidate(NamedTuple):
    """A model at its maximum. `profile` is None where the interval of N is not from one."""

    label: str
    N: Estimate
    log_likelihood: float
    parameters: int
    profile: Profile | None
    pointwise: Callable[[Draws], Pointwise] | None = None


def tally_of(model: object) -> Tally:
    survey = model.analysis.survey if isinstance(model, Model) else None
    if isinstance(survey, Tally):
        return survey
    histories = survey.histories if isinstance(survey, HugginsSurvey) else survey
    if not isinstance(histories, Histories):
        name = getattr(model, "name", model)
        raise InputError(f"{name} is not a closed-capture model, so it cannot be compared with these")
    return Tally(histories.frequencies, histories)


def has_covariates(model: Model) -> bool:
    return isinstance(model.analysis.survey, HugginsSurvey) and model.analysis.survey.has_covariates


def label_of(model: Model) -> str:
    design = model.analysis.survey
    if not isinstance(design, HugginsSurvey):
        return model.name
    if len(design.effects) > 1 and set(design.effects) <= set(_LETTERS):
        return "m" + "".join(letter for name, letter in _LETTERS.items() if name in design.effects)
    return f"huggins({', '.join(design.effects)})"


def fit_candidate(model: Model, histories: Histories, level: float, conditional: bool) -> FittedCandidate:
    """On the likelihood given capture, or on the full one, in which N is a parameter too."""
    solver = model.analysis.solver
    parameters = sum(np.size(each.guess) for name, each in solver.relaxed().parameters.items() if name != "N")
    if not conditional:
        parameters += 1
    if isinstance(solver, CovariateSolver):
        height = float(solver.maximum.value[0]) if conditional else solver.full_maximum()
        N = _huggins_size(solver, histories.animals, level)
        return FittedCandidate(label_of(model), N, height, parameters, None, partial(_by_row, solver))
    assert isinstance(solver, NuisanceSolver)
    if conditional:
        found, method = captures.conditional_profile(solver, level), "conditional-mle"
    else:
        found, method = solver.profile("N", level), "mle"
    N = profile_row("N", found, method)
    return FittedCandidate(
        label_of(model), N, found.maximum, parameters, found, partial(_by_history, solver, histories)
    )


def has_upper_limit(N: Estimate) -> bool:
    """As in a Huggins model's own fit, a log-normal limit does not count once the standard error exceeds N."""
    if N.value is None or N.upper is None or N.upper == math.inf:
        return False
    return N.interval != "log-normal" or (N.se or 0) <= N.value


def _huggins_size(solver: CovariateSolver, seen: int, level: float) -> Estimate:
    """N is the animals seen either because none could have been missed, or because a coefficient ran away."""
    N = huggins.size_estimate(solver, level)
    if N.value is None or N.value >= seen + AT_THE_BOUND:
        return N
    errors = np.sqrt(np.diag(solver.covariance))[: len(solver.design.labels)]
    if errors.max() > _RUNAWAY_SE:  # any limits would tell only where the search stopped
        return replace(N, lower=None, upper=None)
    if N.value <= seen:
        return replace(N, lower=seen, upper=seen, interval="log-normal")
    return N


def _by_history(solver: ClosedSolver, histories: Histories, draws: Draws) -> Pointwise:
    data = solver.likelihood
    rows, animals = histories.distinct()
    detection = {name: draws[name] for name in solver.joint.parameters if name != "N"}
    log_seen = np.log(-np.expm1(data.log_chances(**detection).missed))
    return Pointwise(data.log_histories(histories.captures[rows], **detection) - log_seen[:, None], animals)


def _by_row(solver: CovariateSolver, draws: Draws) -> Pointwise:
    """A few draws at a time, to bound the memory."""
    data, arguments, total = solver.likelihood, solver.joint.arguments(draws), len(draws["N"])
    pieces = np.array_split(np.arange(total), min(total, 1 + total * data.captures.size // _CELLS_AT_ONCE))
    found = [data.by_row(**{name: values[piece] for name, values in arguments.items()}) for piece in pieces]
    return Pointwise(np.vstack(found), data.counts)
