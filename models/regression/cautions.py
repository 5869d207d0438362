"""The warnings and notes of the models with formulas, apart from failed tests."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from recapture.inference.results import Caution, Estimate, note
from recapture.inference.summaries import listing
from recapture.models.closed import diagnosis as closed
from recapture.models.closed.captures import FEW_LOST
from recapture.models.known_marks import few_recaptures
from recapture.models.open.jolly.diagnosis import ENOUGH_RECAPTURES
from recapture.models.regression import sizes, variables
from recapture.models.regression.after_release import ReleaseSurvey
from recapture.models.regression.data import GROUP, CaptureData
from recapture.models.regression.from_entry import ENTRY, GROWTH, RECRUITMENT, EntrySurvey
from recapture.models.regression.from_first_session import SessionSurvey
from recapture.models.regression.survey import FormulaSurvey
from recapture.models.regression.variables import BEHAVIOUR
from recapture.surveys.errors import as_typed
from recapture.surveys.readers.text.series import are_years

if TYPE_CHECKING:
    from recapture.inference.regression.solver import FormulaSolver

_NO_CHANCE = 0.01  # of capture; a fit that gives a group less has allowed for its not being sampled
_LONG_GAP, _BUNCHED = 14, 10  # days; and times the median gap


def every(survey: FormulaSurvey, solver: FormulaSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    data = survey.data
    if data.samples > 1:
        captures = data.histories.caught.sum() if data.histories else data.table.caught.sum()
        yield from few_recaptures(int(captures - data.table.unmarked.sum()), ENOUGH_RECAPTURES)
        yield from _unsampled_groups(survey, solver)
        yield from _of_timing(data)
    if survey.uses("capture", BEHAVIOUR) and survey.uses("capture", "time"):
        yield closed.TIME_AND_BEHAVIOUR
    if isinstance(survey, SessionSurvey) and survey.tied:
        yield note(
            "not-estimable",
            f"In the last gap, {listing(survey.tied)} cannot be told from death, and so is held at its value in the "
            "gap before.",
        )
    if isinstance(survey, EntrySurvey):
        yield from _negative_recruits(rows)
    yield from _of_meanings(survey)


def _of_meanings(survey: FormulaSurvey) -> Iterator[Caution]:
    """Note any variable or row that means something else than the user may think, and any rows that are left out."""
    for name in sorted({name for each in survey.formulas.values() for name in each.names} & set(variables.OF_HISTORY)):
        if not variables.is_built_in(survey.data, name):
            yield note("not-applicable", f"In the formulas, {name} is the data's own column, and not the built-in one.")
    if isinstance(survey, ReleaseSurvey) and survey.is_of_residents:
        message = "mean_survival leaves out the gap after each animal was marked, so it is that of residents or adults."
        yield note("not-applicable", message)
    if isinstance(survey, EntrySurvey) and ENTRY not in survey.formulas and (lost := survey.data.table.lost[:-1].sum()):
        yield Caution(
            "losses-on-capture",
            f"Growth is what the population would have done had none been removed, but {lost:,} were not released. For "
            "its real change, see N[t], or the mean_growth of a fit with entry.",
            serious=lost > FEW_LOST * survey.units.animals.sum(),
        )
    if unlisted := [
        each.parameter.fitted_as for name, each in survey.predictors.items() if not survey.fitted[name].labels
    ]:
        yield note(
            "not-applicable", f"The values of {listing(unlisted)} are too many to list; use predict() on the result."
        )


def _unsampled_groups(survey: FormulaSurvey, solver: FormulaSolver) -> Iterator[Caution]:
    """Warn of a group that caught nothing where the others' catches lead one to expect many, unless its p is then 0."""
    data, units = survey.data, survey.units
    is_missing = survey.is_unsampled.copy()
    if is_missing.any() and solver.conditional:
        rates = survey.rates(solver.unknowns_at(solver.conditional.point))
        chances = survey.process.averaged(survey.process.caught_and_missed(rates.p)[0]) * np.ones((len(units.group), 1))
        is_missing &= (
            np.array([chances[units.group == group].min(axis=0) for group in range(len(is_missing))]) > _NO_CHANCE
        )
    if isinstance(survey, ReleaseSurvey | SessionSurvey):  # samples before a group's first capture play no part
        is_missing &= sizes.by_part(data, units, units.caught)[:-1].cumsum(axis=1) > 0
    if survey.is_unsampled.any():
        samples = listing(map(str, np.flatnonzero(survey.is_unsampled.any(axis=0)) + 1), 10)
        yield note(
            "not-estimable", f"No total or trend is taken from {data.sample_word}(s) {samples}, which lack a group."
        )
    by_group_and_time = as_typed(["--capture", f"~ {GROUP} * {'session' if data.has_sessions else 'time'}"])
    for group in np.flatnonzero(is_missing.any(axis=1)):
        samples = listing(map(str, np.flatnonzero(is_missing[group]) + 1), 10)
        yield Caution(
            "outlier",
            f"The group {data.groups[group]} has no capture on {data.sample_word}(s) {samples}. If it was not sampled "
            "then, the fit takes that for deaths or for a small population, and its survival and trend are wrong. Fit "
            f"{by_group_and_time}, which lets its p be 0, or fit that group alone.",
        )


def _of_timing(data: CaptureData) -> Iterator[Caution]:
    """Note rates for one day where the gaps are long, and occasions that come in bunches."""
    if data.days is None or are_years(list(data.days)):
        return
    gaps = np.diff(data.days)
    if not data.unit.name and gaps.mean() > _LONG_GAP:
        unit = "year" if gaps.mean() > 100 else "month"
        yield note(
            "not-applicable",
            f"The rates are for one day, and so are their coefficients. For a longer time, add --time-unit {unit}. "
            "A formula is then for the rate over that time, which is another model, with other coefficients.",
        )
    if not data.has_sessions and (gaps > max(_BUNCHED * np.median(gaps), _LONG_GAP)).sum() > 1:
        yield note(
            "not-applicable",
            "The occasions come in bunches. If an animal is seldom recorded twice in one, tests will fail; to take "
            "each as one occasion, add --column session=year, or name a column of trips.",
        )


def _negative_recruits(rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Warn if growth is below survival, which only a formula of growth allows."""
    if names := [row.quantity for row in rows if row.quantity.startswith("recruits") and (row.value or 0) < -1e-6]:
        yield Caution(
            "inadmissible",
            f"Growth is below survival, which puts {listing(names)} below 0. Chance can do that where few animals "
            f"join; --{RECRUITMENT} in place of --{GROWTH} keeps within the bounds.",
            serious=False,
        )
