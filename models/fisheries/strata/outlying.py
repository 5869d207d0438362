"""The outliers of a stratified study: a failed trial or release, and a gap in the catch."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from recapture.estimators import outliers
from recapture.inference.penalised_profile import MaximumLikelihood
from recapture.inference.results import Caution
from recapture.inference.summaries import in_order
from recapture.models.driver.outliers import SD_OF_CAPTURE, Shift, about, named, warning
from recapture.models.fisheries.strata.solver import StrataSolver
from recapture.models.fisheries.strata.surface import surface_of
from recapture.models.fisheries.strata.survey import StratifiedSurvey
from recapture.surveys.strata import Strata

_DIP = 0.1  # a stratum with less than this share of the smaller of its two neighbours may be a gap in the run
_DIP_SDS = 5  # and it must lie this many SDs of the run's fluctuations below it
_NOT_BY_CHANCE = 1e-4  # a catch of 0 between two of 14 has about this p
_LONGEST_GAP = 4  # in strata, unless nothing at all was caught in it


def trials(survey: StratifiedSurvey) -> Iterator[Caution]:
    """Warn of the weeks whose efficiency is unlike that of the others, or failing that of such pools of weeks.

    The weeks come first, since a failed trial still lowers the efficiency of its pool, where it no longer stands out.
    """
    of_weeks = list(_unusual_trials(survey.given, survey.pools[0]))
    pools = len(survey.labels)
    is_pooled = pools < len(survey.given.releases)
    yield from _unusual_trials(survey.strata, np.arange(pools)) if is_pooled and not of_weeks else of_weeks


def _unusual_trials(weeks: Strata, pool_of: np.ndarray) -> Iterator[Caution]:
    """Warn of unusual efficiencies. `pool_of` numbers each week's pool from 0, and each pool has one efficiency."""
    released, recaptured = weeks.released, weeks.recaptures.diagonal()
    if not (found := _unusual_efficiencies(weeks)):
        return
    unusual, typical = found.units, special.expit(found.typical)
    is_unusual = np.isin(np.arange(len(released)), unusual)

    def by_pool(counts: np.ndarray) -> np.ndarray:
        return np.bincount(pool_of, counts)

    def sizes_given(returns: np.ndarray) -> np.ndarray:
        efficiency = np.where(by_pool(released) > 0, (by_pool(returns) + 1) / (by_pool(released) + 1), typical)
        return by_pool(released) + by_pool(weeks.unmarked) / efficiency

    sizes = sizes_given(recaptured)
    adjusted = sizes_given(np.where(is_unusual, typical * (released + 1) - 1, recaptured))
    is_affected = by_pool(is_unusual) > 0
    where = " in its pool" if by_pool(~is_unusual)[is_affected].any() else ""
    yield from warning(
        f"{_recoveries(weeks, unusual, typical)} Taken as it stands, that gives {about(sizes[is_affected].sum())} "
        f"animals{where}.",
        "By Chapman's formula, the usual efficiency there",
        Shift(sizes.sum(), adjusted.sum(), _error(sizes[~is_affected], by_pool(recaptured)[~is_affected])),
        "Check the record of that trial. If it failed, as when the marked animals died, set its released and "
        "recaptured to 0, keep its unmarked catch, and fit with --hierarchical. If the efficiency really changed, as "
        "in a flood, keep it, and say how much of the total rests on it.",
        found.p,
    )


def _unusual_efficiencies(weeks: Strata) -> outliers.Outliers | None:
    """Return the outliers among the efficiencies, with the logit of a typical one.

    Failing those, a cluster of low efficiencies counts if it supplies over a third of the run.
    """
    released, recaptured = weeks.released, weeks.recaptures.diagonal()
    log_likelihood, centre = outliers.binomial(recaptured, released)
    if found := outliers.find(log_likelihood, SD_OF_CAPTURE):
        return found._replace(typical=centre + found.typical)
    if not (found := outliers.low_cluster(recaptured, released)):
        return None
    run = weeks.unmarked / _efficiencies(weeks, special.expit(found.typical))
    return found if run[found.units].sum() > run.sum() / 3 else None


def gaps(weeks: Strata) -> Iterator[Caution]:
    """Warn of the weeks in which the run all but stops and then resumes, as it seems to when the trap is not run."""
    unmarked, recaptured = weeks.unmarked, weeks.recaptures.diagonal()
    efficiency = _efficiencies(weeks, (recaptured.sum() + 1) / (weeks.released.sum() + 1))
    # A trial that failed with the trap would make a small catch look like a usual run, so it is not believed.
    efficiency = np.where(recaptured > 0, efficiency, np.maximum(efficiency, np.median(efficiency)))
    run = unmarked / efficiency
    is_gap = np.zeros(len(run), dtype=bool)
    for before, after in _stretches(unmarked):
        if run[before + 1 : after].max() < _DIP * min(run[before], run[after]):
            is_gap[before + 1 : after] |= _is_too_deep(unmarked, efficiency, before, after)
    if not is_gap.any():
        return
    places = np.arange(len(run))
    filled = np.interp(places, places[~is_gap], run[~is_gap])
    marks, unusual = weeks.released.sum(), places[is_gap]
    yield from warning(
        f"In {named('stratum', 'strata', [weeks.releases[i] for i in unusual])} the unmarked catch was "
        f"{unmarked[unusual].sum():,}, though the run on either side suggests that "
        f"{about(filled[unusual].sum())} animals passed.",
        "Filling that gap by a straight line",
        Shift(marks + run.sum(), marks + filled.sum(), _error(run, recaptured)),
        "If the trap was not run throughout, or its catch was not recorded, those animals are missing from N. Leave "
        "that count empty, or give the share of the stratum that was fished, and fit with --hierarchical.",
    )


def releases(survey: StratifiedSurvey, solver: StrataSolver) -> Iterator[Caution]:
    """Warn of the releases of a full table of which an unusual share was recovered."""
    table = survey.strata
    recovered = table.recaptures.sum(axis=1)
    log_likelihood, centre = outliers.binomial(recovered, table.released)
    if not solver.curves or not (found := outliers.find(log_likelihood, SD_OF_CAPTURE)):
        return
    typical, not_recovered = special.expit(centre + found.typical), table.not_recovered.copy()
    not_recovered[found.units] = np.round(recovered[found.units] * (1 / typical - 1))
    unpooled = np.arange(len(table.releases)), np.arange(len(table.recoveries))
    surface = surface_of(replace(survey, given=replace(table, not_recovered=not_recovered), pools=unpooled))
    adjusted = MaximumLikelihood(surface, surface.starts())
    yield from warning(
        _recoveries(table, found.units, typical),
        "Changing the number released there, to give the usual share,",
        Shift(solver.maximum.values[0], adjusted.values[0], np.nan_to_num(adjusted.errors[0])),
        "Check the record of that release, and whether its animals were harmed or passed after recovery had ended. "
        "If you find no fault, report both estimates.",
        found.p,
    )


def _efficiencies(weeks: Strata, untried: float) -> np.ndarray:
    """Return (r + 1) / (n + 1) for each week, as in Chapman's estimate, or `untried` where no mark was released."""
    return np.where(weeks.released > 0, (weeks.recaptures.diagonal() + 1) / (weeks.released + 1), untried)


def _error(sizes: np.ndarray, recaptured: np.ndarray) -> float:
    """Return roughly the standard error of a sum of sizes, each of which has the relative variance 1 / (r + 1)."""
    return float(np.sqrt((sizes**2 / (recaptured + 1)).sum()))


def _stretches(unmarked: np.ndarray) -> Iterator[tuple[int, int]]:
    """Yield the places before and after each stretch of strata that might be a gap."""
    caught_in = np.flatnonzero(unmarked).tolist()
    for i, before in enumerate(caught_in):
        for skipped, after in enumerate(caught_in[i + 1 : i + 2 + _LONGEST_GAP]):
            if after - before > 1 and (not skipped or after - before - 1 <= _LONGEST_GAP):
                yield before, after


def _is_too_deep(unmarked: np.ndarray, efficiency: np.ndarray, before: int, after: int) -> bool:
    """Return whether the dip between two strata is beyond both the Poisson error and the run's own fluctuations."""
    run, inside = unmarked / efficiency, slice(before + 1, after)
    lesser = min(before, after, key=run.__getitem__)
    # If the run held level, the dip would have a binomial share of its own catch and the lesser neighbour's.
    share = efficiency[inside].sum() / (efficiency[inside].sum() + efficiency[lesser])
    if special.betainc(unmarked[lesser], unmarked[inside].sum() + 1, 1 - share) > _NOT_BY_CHANCE:
        return False
    # Noise about a smooth curve, with the SD s on the log scale, gives second differences with the SD s sqrt(6).
    log_run = np.log(np.where(run > 0, run, np.nan))
    log_run[inside] = np.nan
    second_differences = np.abs(np.diff(log_run, 2))
    sd = (
        np.nanmedian(second_differences) / special.ndtri(0.75) / np.sqrt(6)
        if np.isfinite(second_differences).any()
        else 0.0
    )
    return bool(run[inside].max() <= run[lesser] * np.exp(-_DIP_SDS * sd))


def _recoveries(table: Strata, unusual: list[int], typical: float) -> str:
    """Return a sentence that sets the recoveries of the `unusual` releases beside the `typical` share."""
    recovered, released = table.recaptures.sum(axis=1), table.released
    counts = in_order(f"{recovered[i]:,} of {released[i]:,}" for i in unusual)
    where = named("stratum", "strata", [table.releases[i] for i in unusual])
    return f"In {where}, {counts} marks came back, where about {typical:.1%} did in the other strata."
