"""Surveys simulated from a fit with formulas, for `what_if` and `Model.simulate`.

The animals are drawn from those that were caught, each as often as the number that it stands for. So they have the
covariates of the whole population, and then follow the fitted rates.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from recapture.inference.regression.contract import ByParameter
from recapture.inference.summaries import MEAN_GROWTH
from recapture.likelihoods import history_draws
from recapture.likelihoods.departures import AWAY, FALLING_CAPTURE, TRAP_RESPONSE, UNEQUAL_ANIMALS
from recapture.likelihoods.histories import Rates
from recapture.likelihoods.violations import Violations, check_listable
from recapture.models.driver.contract import Arguments, Simulated
from recapture.models.regression.after_release import ReleaseSurvey
from recapture.models.regression.from_entry import ENTRY, GROWTH, EntrySurvey
from recapture.models.regression.from_first_session import LEAVE, SessionSurvey
from recapture.models.regression.survey import FormulaSurvey
from recapture.models.regression.variables import BEHAVIOUR
from recapture.surveys.errors import InputError
from recapture.surveys.histories import Histories
from recapture.surveys.releases import ReleaseTable

if TYPE_CHECKING:
    from recapture.inference.regression.solver import FormulaSolver


def like_the_fit(survey: FormulaSurvey, solver: FormulaSolver) -> Callable[..., Simulated]:
    """Return the function that simulates a survey from the maximum of this one."""
    return partial(_simulate, survey, _fitted(solver))


def _fitted(solver: FormulaSolver) -> ByParameter:
    if solver.is_empty or solver.conditional is None:
        raise InputError("only a fit that has a maximum likelihood can be simulated")
    return solver.unknowns_at(solver.conditional.point)


def fitted_population(survey: FormulaSurvey, solver: FormulaSolver) -> int:
    """Return the `population` at which a simulated survey catches about as many animals as this one did."""
    return int(np.ceil(_pool(survey, survey.rates(_fitted(solver))).sum()))


def _pool(survey: FormulaSurvey, rates: Rates) -> np.ndarray:
    """Return the animals of each unit that start at each sample, shape (units, samples).

    They start by entering, where that is modelled. In a form that takes the first session as given, they are the
    unmarked animals of each session. Under Cormack-Jolly-Seber, they are the animals that were marked.
    """
    units = survey.units
    if isinstance(survey, EntrySurvey):
        entry = survey.process.averaged(rates.entry)
        return (units.animals / survey.chance_seen(rates))[:, None] * np.maximum(entry, 0)
    return units.newly_caught / (survey.chance_seen(rates) if isinstance(survey, SessionSurvey) else 1.0)


def _simulate(
    survey: FormulaSurvey, unknowns: ByParameter, rng: np.random.Generator, violations: Violations, population: int
) -> Simulated:
    process, rates = survey.process, survey.rates(unknowns)
    check_listable(population * len(process.sample_of))
    pool = _pool(survey, rates)
    unit, start = np.divmod(rng.choice(pool.size, population, p=pool.ravel() / pool.sum()), pool.shape[1])
    own = history_draws.at_nodes(rates.of(unit), rng.choice(len(process.nodes[0]), population, p=process.nodes[1]))
    is_present = history_draws.presence(rng, process, start, own)
    is_open = (is_present & violations.present(rng, is_present.shape))[:, process.sample_of]
    is_first_sample, known = process.sample_of == start[:, None], np.zeros(is_open.shape, dtype=bool)
    if isinstance(survey, ReleaseSurvey):
        known = is_first_sample
    own = _with_violations(rng, violations, own, process.lengths)
    captures = history_draws.draw_captures(rng, process, own, is_open, known, violations.marked_odds)
    if isinstance(survey, SessionSurvey):  # an animal that its first session missed is among the next one's unmarked
        is_marked = (captures & is_first_sample).any(axis=1, keepdims=True)
        captures, is_present = captures & is_marked, is_present & (is_marked | is_first_sample[:, process.starts])
    recorded, animals = violations.recorded(rng, captures, process.lengths if len(process.lengths) > 1 else ())
    truth = {"N": population, "N_total": population, **{f"N[{t}]": n for t, n in enumerate(is_present.sum(axis=0), 1)}}
    truth = {name: float(value) for name, value in (truth | _true_rates(survey, unknowns)).items()}
    return Simulated(_arguments(survey, recorded, unit[animals]), truth)


def _with_violations(rng: np.random.Generator, violations: Violations, rates: Rates, lengths: tuple[int, ...]) -> Rates:
    """Return the rates with each animal's own sightability, and with any fall in capture over the occasions."""
    earlier = np.concatenate([np.arange(each) for each in lengths]) if max(lengths) > 1 else np.arange(len(lengths))
    weight = violations.sightability(rng, len(rates.p))[:, None]

    def changed(p: np.ndarray) -> np.ndarray:
        p = 1 - (1 - p) ** ((1 - violations.decline) ** earlier)
        return p * weight / (p * weight + 1 - p)

    return rates._replace(p=changed(rates.p), p_again=changed(rates.p_again), p_next=changed(rates.p_next))


def _true_rates(survey: FormulaSurvey, unknowns: ByParameter) -> dict[str, float]:
    """Return the fitted value of each constant parameter, and the mean survival or growth if it is the answer."""
    found = {
        each.parameter.fitted_as: each.parameter.link.inverse(each.at({}, 1, unknowns[name]))[0]
        for name, each in survey.predictors.items()
        if not each.names
    }
    if isinstance(survey, ReleaseSurvey) and survey.main not in found:
        found[survey.main] = survey.mean_survival(survey.values(unknowns))
    if isinstance(survey, EntrySurvey) and ENTRY not in survey.formulas:
        found[MEAN_GROWTH] = found.get(GROWTH, survey.mean_growth(survey.values(unknowns)))
    return found


def _arguments(survey: FormulaSurvey, captures: np.ndarray, unit: np.ndarray) -> Arguments:
    """Return the arguments of the same model, for histories of animals from these units."""
    data, options = survey.data, dict(survey.options)
    options["occasion_data"] = {
        name: values for name, values in data.of_occasions.items() if len(values) >= data.samples
    } or None
    if data.histories is None:
        return ReleaseTable.from_histories(Histories.of(captures), data.days).arguments() | options
    like = data.histories.select(np.unique(survey.units.of_row, return_index=True)[1][unit])
    histories = replace(
        like, captures=captures, counts=np.ones(len(unit), dtype=np.int64), lost=np.zeros(len(unit), dtype=bool)
    )
    return {"histories": histories, **({"days": data.days} if data.days else {})} | options


def departures_allowed_for(survey: FormulaSurvey) -> list[str]:
    found = {
        UNEQUAL_ANIMALS: survey.predictors["capture"].integrated is not None,
        FALLING_CAPTURE: survey.uses("capture", "time", "Time"),
        TRAP_RESPONSE: survey.uses("capture", BEHAVIOUR),
        AWAY: LEAVE in survey.formulas,
    }
    return [departure for departure, is_allowed in found.items() if is_allowed]
