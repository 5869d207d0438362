"""The rows of a fit beyond the maximum of the full likelihood, and what a comparison of variants needs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from recapture.estimators import jolly_seber
from recapture.inference.results import Estimate
from recapture.inference.summaries import MEAN_GROWTH, profile_row, row
from recapture.likelihoods import presence
from recapture.models.driver.contract import Arguments, Fit, Variants
from recapture.models.open import present
from recapture.models.open.jolly.solver import JollySolver
from recapture.models.open.jolly.surface import quantity_names
from recapture.models.open.jolly.survey import JollySurvey, Variant
from recapture.surveys.inputs import BY_SESSION, BY_TIME, CONSTANT


def closed_forms(survey: JollySurvey, solver: JollySolver, level: float) -> Iterator[Estimate]:
    """Yield the main quantity's "conditional-mle" and "whole-animals" rows, and then Seber's estimates."""
    for size in _conditional_rows(solver, level, [name for name in solver.curves if name == solver.main]):
        yield size
        # The limits are rounded outwards: where few animals are missed, fractional ones would cover too seldom.
        limits = np.array([size.lower, size.upper], dtype=float)
        yield replace(size, method="whole-animals", lower=np.floor(limits[0]), upper=np.ceil(limits[1]))
    seber = jolly_seber.estimates(survey.table, level)
    for stem, figures in (("N", seber.size), ("recruits", seber.recruits), ("survival", seber.survival)):
        for t, figure in figures.items():
            yield row(f"{stem}[{t + 1}]", "seber", figure, "manly")


def derived(survey: JollySurvey, solver: JollySolver, rows: Sequence[Estimate], level: float) -> Iterator[Estimate]:
    """Yield the "conditional-mle" rows of the other quantities, the animals present, and survival over whole gaps.

    They are kept out of `closed_forms` because a simulation has no use for them, and they would double its time.
    """
    conditional = list(_conditional_rows(solver, level, [name for name in solver.curves if name != solver.main]))
    yield from conditional
    yield from realised_rows(survey, solver, level)
    yield from _gap_survival_rows(survey, [*rows, *conditional])


def realised_rows(survey: JollySurvey, solver: JollySolver, level: float) -> Iterator[Estimate]:
    """Return the rows of the animals really present, at each sample whose population can be estimated."""
    table, maximum = survey.table, solver.conditional

    def unrecorded(point: np.ndarray) -> presence.Unrecorded:
        chances = maximum.surface.at(point).chances
        seen = presence.outside_captures(chances, table.unmarked, table.released - table.returned)
        unseen = presence.never_caught(table.unmarked.sum(), *presence.chances_never_caught(chances, table.samples))
        return presence.Unrecorded(seen.mean + unseen.mean, seen.variance + unseen.variance)

    names = [name if name in solver.curves else None for name in quantity_names("N", table.samples)]
    return present.rows(names, table.known_alive, unrecorded, maximum, level)


def _conditional_rows(solver: JollySolver, level: float, quantities: Sequence[str]) -> Iterator[Estimate]:
    for name in quantities:
        yield profile_row(name, solver.conditional_profile(name, level), "conditional-mle")


def _gap_survival_rows(survey: JollySurvey, rows: Sequence[Estimate]) -> Iterator[Estimate]:
    """Yield each row of daily survival, other than Seber's, raised to the power of its gap.

    A day's survival says little when samples are months apart. A constant survival is given over the mean gap. The
    standard error is by the delta method, and a row from MCMC gets none.
    """
    gaps = survey.table.gaps
    if (gaps == 1).all():
        return
    lengths = dict(zip(quantity_names("survival", len(gaps)), gaps), survival=gaps.mean())
    for each in rows:
        if each.quantity in lengths and each.method != "seber" and each.value is not None:
            gap = lengths[each.quantity]
            value, lower, upper = np.array([each.value, each.lower, each.upper], dtype=float) ** gap
            se = each.se * gap * value / each.value if each.se and each.method != "mcmc" else None
            yield Estimate(f"gap_{each.quantity}", each.method, value, se, lower, upper, each.interval)


def _variants(survey: JollySurvey) -> Sequence[Arguments]:
    """Return the arguments that choose each variant. With two samples, survival and entry have no room to vary."""
    captures = (CONSTANT, BY_SESSION, BY_TIME) if survey.sessions else (CONSTANT, BY_TIME)
    changing = (CONSTANT, BY_TIME) if survey.table.samples > 2 else (CONSTANT,)
    return [Variant(*each)._asdict() for each in product(changing, captures, changing)]


def _fit_of(survey: JollySurvey, solver: JollySolver, level: float) -> Fit:
    """Return a variant's conditional maximum, for `compare`. AICc takes each capture as an observation."""
    varying = [(name, way) for name, way in survey.variant._asdict().items() if way != CONSTANT]
    if not survey.has_free_entry:
        varying = [each for each in varying if each[0] != "entry"]
    label = " ".join(f"{name}={way}" for name, way in varying)
    best, size = solver.conditional, solver.conditional_profile("N", level) if "N" in solver.curves else None
    seen = int(survey.table.unmarked.sum())
    return Fit(label or "all constant", best.log_likelihood, best.surface.parameter_count, survey.captures, size, seen)


def _rows_to_average(survey: JollySurvey, solver: JollySolver, level: float) -> Iterator[Estimate]:
    """Yield the animals present, and the trend if it spans the whole study and so means the same in each variant."""
    yield from realised_rows(survey, solver, level)
    if MEAN_GROWTH in solver.curves and not (survey.is_start_confounded or survey.is_end_confounded):
        yield profile_row(MEAN_GROWTH, solver.conditional.profile(MEAN_GROWTH, level), "conditional-mle")


# The full likelihood leans towards a p of 1, most of all in the variants that leave p free.
VARIANTS = Variants(
    _variants,
    _fit_of,
    "conditional",
    chosen_by=Variant._fields,
    legend="Whatever a name leaves out is constant.",
    other_rows=_rows_to_average,
)
