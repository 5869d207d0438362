"""The tests of the models with formulas. A test is made only of what the formulas do not allow for."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from recapture.estimators import returns
from recapture.estimators.common import Statistic, chi_square
from recapture.models.closed import diagnosis as closed
from recapture.models.driver.contract import Tested, explained, named_test
from recapture.models.open.jolly import diagnosis as open_population
from recapture.models.open.jolly.remedies import Remedies
from recapture.models.open.jolly.survey import JollySurvey, Variant
from recapture.models.regression import sizes, variables
from recapture.models.regression.after_release import ReleaseSurvey
from recapture.models.regression.data import GROUP
from recapture.models.regression.from_entry import ENTRY, GROWTH, RECRUITMENT, EntrySurvey
from recapture.models.regression.from_first_session import LEAVE, STAY_AWAY, SessionSurvey
from recapture.models.regression.pooled import PooledModel
from recapture.models.regression.survey import FormulaSurvey
from recapture.models.regression.variables import BEHAVIOUR, PREVIOUS, SINCE_MARKING
from recapture.surveys.formulas.variables import is_text
from recapture.surveys.histories import Histories
from recapture.surveys.inputs import BY_SESSION, BY_TIME, CONSTANT
from recapture.surveys.releases import MAX_FREE_SAMPLES, ReleaseTable, Sessions

if TYPE_CHECKING:
    from recapture.inference.regression.solver import FormulaSolver

_CLASSES_OF_A_NUMBER, _MOST_STRATA = 4, 24
_SCALINGS = 20  # of a table's rows and columns in turn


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
    ]
    if not survey.is_unsampled.any():  # these would fail for that reason alone
        every += [*_constancy_tests(survey, remedies), *_shared_entry_test(survey, solver, remedies)]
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

    def fitted(by_time: Collection[str]) -> tuple[float, int]:
        model = PooledModel(survey.data.table, by_time)
        return model.greatest_log_likelihood(), model.parameter_count()

    varying = [name for name, way in ways.items() if way == BY_TIME]
    if len(varying) == len(ways) or survey.data.samples < 3:
        return
    log_likelihood, parameters = fitted(varying)
    for name in (name for name in ways if name not in varying):
        freed, more = fitted([*varying, name])
        ratio, df = max(2 * (freed - log_likelihood), 0), more - parameters
        yield from explained(f"constant-{name}", chi_square(ratio, df) if df else None, remedies.varies(name, BY_TIME))


def _shared_entry_test(survey: FormulaSurvey, solver: FormulaSolver, remedies: Remedies) -> Iterator[Tested]:
    """Test whether the groups' first captures fall over time as the fit expects, if they share how animals join.

    The expected table is scaled to both margins of the observed one, so that only a difference among groups counts.
    """
    if not (isinstance(survey, EntrySurvey) and survey.data.groups and solver.conditional):
        return
    [name] = {ENTRY, GROWTH, RECRUITMENT} & set(survey.formulas)
    if set(survey.formulas[name].names) & set(survey.units.covariates):
        return
    units, rates = survey.units, survey.rates(solver.unknowns_at(solver.conditional.point))
    first = survey.process.averaged(survey.process.first_captures(rates)).clip(1e-12)
    by_unit = units.newly_caught, units.animals[:, None] * first / first.sum(axis=1, keepdims=True)
    observed, expected = (sizes.by_part(survey.data, units, each)[:-1] for each in by_unit)
    observed, expected = (each[:, observed.any(axis=0)] for each in (observed, expected))
    for axis in (0, 1) * _SCALINGS:
        expected = expected * observed.sum(axis, keepdims=True) / expected.sum(axis, keepdims=True)
    # A cell that expects under one animal counts as if it expected one, or a single animal would fail the test.
    statistic, df = ((observed - expected) ** 2 / expected.clip(1)).sum(), np.prod(np.subtract(observed.shape, 1))
    advice = remedies.adding(name, f"{GROUP} * time" if name == ENTRY else GROUP)
    meaning = f"the groups did not grow alike, so each one's N[t] and the trend are wrong. Fit {advice}."
    yield from explained("shared-entry", chi_square(statistic, int(df)) if df else None, meaning)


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
