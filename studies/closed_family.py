"""The closed-capture models, fitted for a comparison."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from recapture.inference.nuisance import NuisanceSolver
from recapture.inference.results import Caution, Estimate
from recapture.inference.solver import Draws
from recapture.inference.summaries import profile_row
from recapture.models.closed import captures, diagnosis, huggins
from recapture.models.closed.captures import ClosedSolver
from recapture.models.closed.effects import HugginsSurvey
from recapture.models.closed.frequencies import Tally
from recapture.models.closed.huggins_solver import CovariateSolver
from recapture.models.driver.contract import Tested
from recapture.models.model import Model
from recapture.studies.fitted_candidates import AT_THE_BOUND, DIFFERENT_DATA, FittedCandidate, FittedSet, Pointwise
from recapture.surveys.errors import InputError
from recapture.surveys.histories import Histories

_LETTERS = {"time": "t", "behaviour": "b", "individual": "h"}
_CELLS_AT_ONCE = 20_000
_DIVERGED_SE = 10.0  # of a coefficient on the logit scale


def fit_set(models: Sequence[Model], level: float) -> FittedSet:
    """Fit closed-capture models of the same data. AICc takes each animal on each occasion as an observation."""
    histories = _shared_data(models)
    with_histories = next((model for model in models if tally_of(model).histories), None)
    # Covariates of animals never seen are unknown, so a model with any has no full likelihood.
    conditional = any(map(_has_covariates, models))

    def diagnose(_: Model) -> tuple[list[Tested], list[Caution]]:
        return list(diagnosis.closure_tests(histories)) if with_histories else [], list(
            captures.warn_of_losses(histories)
        )

    return FittedSet(
        candidates=[_fit(model, histories, level, conditional) for model in models],
        likelihood="conditional" if conditional else "full",
        seen=histories.animals,
        observations=histories.animals * histories.occasions,
        data=histories.summary() if with_histories else models[0].data,
        notes=(with_histories or models[0]).notes,
        diagnose=diagnose,
    )


def _shared_data(models: Sequence[Model]) -> Histories:
    """Return the histories that all the models were given, and refuse models whose data differ.

    If they have frequencies alone, stand-in histories are made, since only each animal's number of captures matters.
    """

    def content(histories: Histories) -> tuple[bytes, bytes]:
        rows, counts = histories.distinct()
        return histories.captures[rows].tobytes(), counts.tobytes()

    tallies = list(map(tally_of, models))
    given = [tally.histories for tally in tallies if tally.histories]
    if len({tally.frequencies for tally in tallies}) > 1 or len(set(map(content, given))) > 1:
        raise InputError(DIFFERENT_DATA)
    if given:
        return given[0]
    stand_ins = np.tri(tallies[0].occasions)  # caught once, twice, and so on
    return Histories.of(stand_ins, tallies[0].frequencies)


def tally_of(model: object) -> Tally:
    """Return the frequencies and any histories of a closed-capture model, and refuse anything else."""
    survey = model.analysis.survey if isinstance(model, Model) else None
    if isinstance(survey, Tally):
        return survey
    histories = survey.histories if isinstance(survey, HugginsSurvey) else survey
    if not isinstance(histories, Histories):
        name = getattr(model, "name", model)
        raise InputError(f"{name} is not a closed-capture model, so it cannot be compared with these")
    return Tally(histories.frequencies, histories)


def _has_covariates(model: Model) -> bool:
    return isinstance(model.analysis.survey, HugginsSurvey) and model.analysis.survey.has_covariates


def label_of(model: Model) -> str:
    """Return the model's label in a comparison. A Huggins model is named by its effects, as in "mtb"."""
    design = model.analysis.survey
    if not isinstance(design, HugginsSurvey):
        return model.name
    if len(design.effects) > 1 and set(design.effects) <= set(_LETTERS):
        return "m" + "".join(letter for name, letter in _LETTERS.items() if name in design.effects)
    return f"huggins({', '.join(design.effects)})"


def _fit(model: Model, histories: Histories, level: float, conditional: bool) -> FittedCandidate:
    """Fit one model by the likelihood conditional on capture, or by the full one, in which N is a parameter too."""
    solver = model.analysis.likelihood_solver("comparison with the closed family")
    parameters = sum(np.size(each.guess) for name, each in solver.relaxed().parameters.items() if name != "N")
    if not conditional:
        parameters += 1
    if isinstance(solver, CovariateSolver):
        log_likelihood = float(solver.maximum.value[0]) if conditional else solver.full_maximum()
        N = _huggins_size(solver, histories.animals, level)
        return FittedCandidate(label_of(model), N, log_likelihood, parameters, None, partial(_by_row, solver))
    assert isinstance(solver, NuisanceSolver)
    if conditional:
        found, method = captures.conditional_profile(solver, level), "conditional-mle"
    else:
        found, method = solver.profile("N", level), "mle"
    N = profile_row("N", found, method)
    return FittedCandidate(
        label_of(model), N, found.maximum, parameters, found, partial(_by_history, solver, histories)
    )


def _huggins_size(solver: CovariateSolver, seen: int, level: float) -> Estimate:
    """Return a Huggins model's estimate of N, with its limits amended if it equals the number `seen`.

    That happens either because no animal could have been missed, and then both limits are that number, or because a
    coefficient diverged, and then there are no limits.
    """
    N = huggins.size_estimate(solver, level)
    if N.value is None or N.value >= seen + AT_THE_BOUND:
        return N
    errors = np.sqrt(np.diag(solver.covariance))[: len(solver.design.labels)]
    if errors.max() > _DIVERGED_SE:  # any limits would tell only where the search stopped
        return replace(N, lower=None, upper=None)
    if N.value <= seen:
        return replace(N, lower=seen, upper=seen, interval="log-normal")
    return N


def _by_history(solver: ClosedSolver, histories: Histories, draws: Draws) -> Pointwise:
    """Return the log-probability of each distinct history given capture, at each of the draws."""
    data = solver.likelihood
    rows, animals = histories.distinct()
    detection = {name: draws[name] for name in solver.joint.parameters if name != "N"}
    log_seen = np.log(-np.expm1(data.log_chances(**detection).missed))
    return Pointwise(data.log_histories(histories.captures[rows], **detection) - log_seen[:, None], animals)


def _by_row(solver: CovariateSolver, draws: Draws) -> Pointwise:
    """Return the log-probability of each row of a Huggins model's data given capture, at each of the draws.

    A few draws are taken at a time, to bound the memory.
    """
    data, arguments, total = solver.likelihood, solver.joint.arguments(draws), len(draws["N"])
    pieces = np.array_split(np.arange(total), min(total, 1 + total * data.captures.size // _CELLS_AT_ONCE))
    found = [data.by_row(**{name: values[piece] for name, values in arguments.items()}) for piece in pieces]
    return Pointwise(np.vstack(found), data.counts)
