"""The tests and warnings of the models with formulas. A test is made only of what the formulas do not allow for."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from recapture.estimators import returns
from recapture.estimators.common import Statistic, chi_square
from recapture.inference.results import Caution, Estimate, note
from recapture.inference.summaries import listing
from recapture.models.closed import diagnosis as closed
from recapture.models.driver.contract import Tested, explained, named_test
from recapture.models.known_marks import few_recaptures
from recapture.models.open.jolly import diagnosis as open_population
from recapture.models.open.jolly.remedies import Remedies
from recapture.models.open.jolly.survey import JollySurvey, Variant
from recapture.models.regression import variables
from recapture.models.regression.after_release import ReleaseSurvey
from recapture.models.regression.data import GROUP
from recapture.models.regression.from_entry import ENTRY, GROWTH, RECRUITMENT, EntrySurvey
from recapture.models.regression.from_first_session import LEAVE, STAY_AWAY, SessionSurvey
from recapture.models.regression.survey import FormulaSurvey
from recapture.models.regression.variables import BEHAVIOUR, PREVIOUS, SINCE_MARKING
from recapture.surveys.formulas.variables import is_text
from recapture.surveys.histories import Histories
from recapture.surveys.inputs import BY_SESSION, BY_TIME, CONSTANT
from recapture.surveys.releases import MAX_FREE_SAMPLES, ReleaseTable, Sessions

if TYPE_CHECKING:
    from recapture.inference.regression.solver import FormulaSolver

_CLASSES_OF_A_NUMBER, _MOST_STRATA = 4, 24


def _allows_for_transients(survey: FormulaSurvey) -> bool:
    return survey.uses("survival", "new", "age")


def overall(survey: FormulaSurvey) -> Statistic | None:
    """Return U-CARE's overall test, summed over the groups, less any component that the formulas allow for."""
    tables = []
    for table, histories in survey.data.by_group():
        if histories:
            tables += [] if _allows_for_transients(survey) else returns.tables_of_returning(histories)
            tables += returns.tables_of_time_to_return(histories)
        tables += [] if _has_trap_dependence(survey) else returns.tables_of_next_sample(table)
        tables += returns.tables_of_later_samples(table)
    return returns.summed(tables).statistic


def _has_trap_dependence(survey: FormulaSurvey) -> bool:
    """Say whether the model lets capture in one sample bear on capture in the next."""
    return STAY_AWAY in survey.formulas or (survey.uses("capture", PREVIOUS) and not survey.data.has_sessions)


def remedies_of(survey: FormulaSurvey) -> Remedies:
    name = (
        "cjs" if isinstance(survey, ReleaseSurvey) else "robust-design" if survey.data.has_sessions else "jolly-seber"
    )
    return Remedies(
        name, {name: each.text for name, each in survey.formulas.items()}, isinstance(survey, SessionSurvey)
    )


def tests(survey: FormulaSurvey, solver: FormulaSolver) -> Iterator[Tested]:
    if survey.data.samples == 1:
        yield from _closed_tests(survey, solver)
        return
    remedies, strata, allowed = remedies_of(survey), _strata(survey), _allowed_for(survey)
    if statistic := overall(survey):
        # Differences among animals inflate it, although the formulas may explain them; and c-hat has answered it.
        has_verdict = len(strata) == max(len(survey.data.groups), 1) and not survey.process.has_animal_effect
        yield Tested(named_test("overall", statistic), remedies.overall if has_verdict and survey.c_hat == 1 else "")
    every = [
        *open_population.between_samples(_by_stratum(survey, strata), remedies),
        *_constancy_tests(survey, remedies),
    ]
    if survey.data.has_sessions and survey.data.histories:
        parts = [Sessions(survey.data.histories.select(rows), survey.data.lengths) for rows in strata]
        every += open_population.within_sessions(parts, remedies)
        every += _absence_test(survey, solver, remedies)
    yield from (_scaled(each, survey.c_hat) for each in every if each.test.name not in allowed)


def _allowed_for(survey: FormulaSurvey) -> set[str]:
    """Return the tests that would fail because of something which the model has in it."""
    found, of_age = set(), {"transience", "earlier-captures", "unequal-capture"}
    if any(survey.uses(name, *SINCE_MARKING) for name in survey.formulas):
        found |= of_age
    if _has_trap_dependence(survey) or survey.uses("capture", *SINCE_MARKING):
        found |= {"trap-dependence", "unequal-capture"}
    if survey.uses("capture", BEHAVIOUR, PREVIOUS):
        found |= {"trap-response", "closure"} if survey.uses("capture", PREVIOUS) else {"trap-response"}
    if survey.process.has_animal_effect:
        found |= of_age | (
            {"trap-dependence", "capture-spread", "absence"} if survey.predictors["capture"].integrated else set()
        )
    return found | {"absence"} if LEAVE in survey.formulas else found


def _scaled(tested: Tested, c_hat: float) -> Tested:
    """Return a test of constancy with its likelihood ratio divided by c-hat. Any other is of a bias, and stays."""
    test = tested.test
    if c_hat == 1 or not (test.df and test.name.startswith("constant")):
        return tested
    return tested._replace(test=named_test(test.name, chi_square(test.statistic / c_hat, test.df)))


def _strata(survey: FormulaSurvey) -> list[np.ndarray]:
    """Return masks of the rows of the histories, within each of which the formulas make the animals about alike.

    They divide the groups by the covariates in use, and a continuous one at its quartiles, for as long as they are few.
    """
    kind = survey.data.group_of
    for name in (name for name in survey.units.covariates if name != GROUP):
        values = survey.data.of_animals[name].reshape(len(kind), -1)[:, 0]
        codes = np.unique(values, return_inverse=True)[1]
        if not is_text(values) and codes.max() >= _CLASSES_OF_A_NUMBER:
            assert survey.data.histories
            shares, animals = np.linspace(0, 1, _CLASSES_OF_A_NUMBER + 1)[1:-1], survey.data.histories.counts
            codes = np.searchsorted(np.nanquantile(values, shares, method="inverted_cdf", weights=animals), values)
        finer = np.unique(kind * (codes.max() + 1) + codes, return_inverse=True)[1]
        kind = finer if finer.max() < _MOST_STRATA else kind
    return [kind == each for each in range(kind.max() + 1)]


def _by_stratum(survey: FormulaSurvey, strata: Sequence[np.ndarray]) -> list[tuple[ReleaseTable, Histories | None]]:
    merged = survey.data.merged
    if merged is None or len(strata) == 1:
        return [(survey.data.table, merged)]
    return [(ReleaseTable.from_histories(each, None), each) for each in map(merged.select, strata)]


def _constancy_tests(survey: FormulaSurvey, remedies: Remedies) -> Iterator[Tested]:
    """Test each parameter that the formulas hold constant in time, by likelihood ratios for all the animals together.

    Those know nothing of an animal's past, so there is no test if the formulas do.
    """
    data = survey.data
    has_past = any(survey.uses(name, *variables.OF_HISTORY) for name in survey.formulas)
    if has_past or survey.process.has_animal_effect or LEAVE in survey.formulas or data.samples > MAX_FREE_SAMPLES:
        return
    ways = {name: BY_TIME if survey.changes_with_time(name) else CONSTANT for name in survey.formulas}
    if isinstance(survey, ReleaseSurvey):
        yield from _constancy_given_release(survey, ways, remedies)
        return
    if survey.predictors["capture"].names == [variables.SESSION]:
        ways["capture"] = BY_SESSION
    variant = Variant(ways["survival"], ways["capture"], ways.get(ENTRY, BY_TIME))
    sessions = Sessions(data.histories, data.lengths) if data.histories and data.has_sessions else None
    yield from open_population.constancy(JollySurvey(data.table, variant, data.merged, sessions), remedies)


def _constancy_given_release(survey: ReleaseSurvey, ways: Mapping[str, str], remedies: Remedies) -> Iterator[Tested]:
    """The variants of Jolly-Seber would not do here, since the numbers marked may be set by design and not by p."""
    from recapture.inference.regression.solver import FormulaSolver

    pooled = replace(survey.data, histories=None, releases=survey.data.table, occasion_data={})

    def fitted(by_time: Collection[str]) -> tuple[float, int]:
        own = ReleaseSurvey(pooled, {name: "~ time" if name in by_time else "~ 1" for name in ways})
        solver = FormulaSolver(own, own.default_priors())
        assert solver.best
        return solver.best.log_likelihood, solver.parameter_count

    varying = [name for name, way in ways.items() if way == BY_TIME]
    if len(varying) == len(ways) or survey.data.samples < 3:
        return
    log_likelihood, parameters = fitted(varying)
    for name in (name for name in ways if name not in varying):
        freed, more = fitted([*varying, name])
        ratio, df = max(2 * (freed - log_likelihood), 0), more - parameters
        yield from explained(f"constant-{name}", chi_square(ratio, df) if df else None, remedies.varies(name, BY_TIME))


def _absence_test(survey: FormulaSurvey, solver: FormulaSolver, remedies: Remedies) -> Iterator[Tested]:
    if solver.best and survey.units.histories:
        rates = survey.rates(solver.unknowns_at(solver.best.point))
        missed = survey.process.averaged(survey.process.caught_and_missed(rates.p)[1])
        yield from open_population.absence(
            Sessions(survey.units.histories, survey.data.lengths).merged(), missed, remedies
        )


def _closed_tests(survey: FormulaSurvey, solver: FormulaSolver) -> Iterator[Tested]:
    """Yield the tests of a Huggins model with the same kinds of effect as this formula."""
    histories, chances = survey.units.histories, None
    assert histories
    assert survey.data.histories
    if survey.uses("capture", PREVIOUS):  # each test would take that for a failure
        return
    if solver.best and not survey.process.has_animal_effect and survey.main not in solver.undetermined:
        rates = survey.rates(solver.unknowns_at(solver.best.point))
        first, again = (np.broadcast_to(each[:, 0], histories.captures.shape) for each in (rates.p, rates.p_again))
        chances = closed.RowChances(histories.captures, histories.counts, first, again)
    has_time = survey.changes_with_time("capture")
    yield from closed.of_effects(survey.data.histories, chances, has_time, survey.uses("capture", BEHAVIOUR))


def cautions(survey: FormulaSurvey, solver: FormulaSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    data = survey.data
    if data.samples > 1:
        captures = data.histories.caught.sum() if data.histories else data.table.caught.sum()
        yield from few_recaptures(int(captures - data.table.unmarked.sum()), open_population.ENOUGH_RECAPTURES)
    if (
        survey.is_by_time("capture")
        and survey.uses("capture", BEHAVIOUR)
        and "time" in survey.formulas["capture"].names
    ):
        yield closed.TIME_AND_BEHAVIOUR
    for name in sorted({name for each in survey.formulas.values() for name in each.names} & set(variables.OF_HISTORY)):
        if not variables.is_built_in(data, name):
            yield note(
                "not-applicable", f"In the formulas, {name} is the data's own column, and not the built-in variable."
            )
    if isinstance(survey, SessionSurvey) and survey.tied:
        yield note(
            "not-estimable",
            f"In the last gap, {listing(survey.tied)} cannot be told from death, and so is held at its value in the "
            "gap before.",
        )
    if isinstance(survey, EntrySurvey):
        yield from _negative_recruits(survey, rows)
    if unlisted := [
        each.parameter.fitted_as for name, each in survey.predictors.items() if not survey.fitted[name].labels
    ]:
        yield note(
            "not-applicable", f"The values of {listing(unlisted)} are too many to list; use predict() on the result."
        )


def _negative_recruits(survey: EntrySurvey, rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Warn if growth is below survival, which only a formula of growth allows."""
    if names := [row.quantity for row in rows if row.quantity.startswith("recruits") and (row.value or 0) < -1e-6]:
        yield Caution(
            "inadmissible",
            f"Growth is below survival, which puts {listing(names)} below 0. Chance can do that where few animals "
            f"join; --{RECRUITMENT} in place of --{GROWTH} keeps within the bounds.",
            serious=False,
        )
