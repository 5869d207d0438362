"""The warnings and notes of a programme, apart from failed tests."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from recapture.inference.regression.contract import ByParameter
from recapture.inference.results import Caution, Estimate, note
from recapture.inference.summaries import MEAN_GROWTH, listing
from recapture.studies.programme.diagnosis import tails
from recapture.studies.programme.regression import ABUNDANCE, CAPTURE, Programme
from recapture.studies.programme.sites import SiteTable, names_a_place
from recapture.surveys.errors import AMBIGUOUS, REPEATED_SITES
from recapture.surveys.formulas.variables import level_text

if TYPE_CHECKING:
    from recapture.inference.regression.solver import FormulaSolver

_FALSE_ALARM = 0.015  # of naming any site, in a programme that has none at fault
_ENOUGH_ANIMALS = 30
_TOO_MANY_TO_MISS = 10  # animals expected in the later passes


def every(programme: Programme, solver: FormulaSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    labels = np.array(programme.sites.labels)
    yield from _stray_years(programme.sites)
    yield from _codes_as_numbers(programme)
    yield from _zeros_for_passes(programme, labels)
    yield from _uneven_years(programme)
    yield from _repeated_sites(programme)
    yield from _opposite_trends(rows)
    yield from _vague_trends(rows)
    if unsurveyed := labels[~programme.is_surveyed].tolist():
        message = (
            f"There is no usable survey of {listing(unsurveyed)}. Each such N is predicted, and counts in the totals."
        )
        yield note("not-applicable", message)
    if ABUNDANCE in programme.texts and solver.best:
        yield from _outlying_sites(programme, solver.unknowns_at(solver.best.point), labels)
    if CAPTURE in programme.texts:
        several = (programme.catches.effort > 0).sum(axis=1) + (programme.catches.marked > 0) > 1
        informative = int(programme.least[several].sum())
        if informative < _ENOUGH_ANIMALS:
            yield Caution(
                "few-recaptures",
                f"Only {informative} animal(s) were caught at sites with several passes or occasions, and only those "
                "measure capture. Every N rests on them; survey more sites in that way.",
            )


def _outlying_sites(programme: Programme, unknowns: ByParameter, labels: np.ndarray) -> Iterator[Caution]:
    """Name the sites whose data lie far in a tail of the distribution of N, allowing for the number of sites."""
    so_few, so_many = tails(programme, unknowns)
    for tail, way in ((so_many, "more"), (so_few, "fewer")):
        is_odd = programme.is_surveyed & (2 * tail * programme.is_surveyed.sum() < _FALSE_ALARM)
        if is_odd.any():
            yield Caution(
                "outlier",
                f"There seem to be far {way} animals in {listing(labels[is_odd][np.argsort(tail[is_odd])].tolist())} "
                "than the formula and the spread among the other sites allow. Check the counts and the area. If they "
                "are right, find a covariate that explains them, or fit that site alone.",
            )


def _stray_years(sites: SiteTable) -> Iterator[Caution]:
    """Warn of a first or last year that few surveys have, and that lies further from the rest than those span."""
    years, surveys = np.unique(sites.covariates[sites.year] if sites.year else [], return_counts=True)
    for end, rest in ((0, years[1:]), (-1, years[:-1])) if len(years) > 3 else ():
        if surveys[end] <= 2 and np.abs(rest - years[end]).min() > max(np.ptp(rest), 4):
            yield Caution(
                AMBIGUOUS,
                f"{surveys[end]} survey(s) have the {sites.year} {years[end]:g}, and the rest {rest[0]:g} to "
                f"{rest[-1]:g}. So far from the others, they would decide the trend. Mend that, or leave them out.",
            )


def _codes_as_numbers(programme: Programme) -> Iterator[Caution]:
    """Warn of a column that numbers the sites, and has been given a slope."""
    codings = [each for own in programme.predictors.values() for term in own.design.terms for each in term.codings]
    for name in dict.fromkeys(
        each.expression.word for each in codings if each.levels is None and each.expression.kind == "name"
    ):
        if names_a_place(name):
            yield Caution(
                AMBIGUOUS, f"{name} holds numbers, and so has one slope. If they are codes, write factor({name})."
            )


def _zeros_for_passes(programme: Programme, labels: np.ndarray) -> Iterator[Caution]:
    """Warn of removals whose later passes caught nothing, though the other sites lead one to expect many."""
    catches = programme.catches
    first, later, has_later = catches.hits[:, 0], catches.hits[:, 1:].sum(axis=1), catches.effort[:, 1:].any(axis=1)
    expected = first * later.sum() / max(first[later > 0].sum(), 1)
    if (is_odd := has_later & (later == 0) & (expected > _TOO_MANY_TO_MISS)).any():
        yield Caution(
            AMBIGUOUS,
            f"After a good first pass, {listing(labels[is_odd].tolist())} caught nothing. If the later passes were not "
            "made, leave their cells empty, or give a column of the passes made; as zeros they make every N too low.",
        )


def _uneven_years(programme: Programme) -> Iterator[Caution]:
    """Warn if the subtotals by year are not all of the same sites."""
    sites = programme.sites
    for name in [name for name in sites.years if name in programme.totals][:1]:
        years, listed = np.unique(sites.covariates[name], return_counts=True)
        if (is_short := listed < len(set(sites.series))).any():
            yield Caution(
                "left-out",
                f"The totals of {listing(map(level_text, years[is_short].tolist()))} lack some sites, so those of "
                "different years cannot be compared. To have a site predicted, give it a row with no counts, and "
                "abundance a formula.",
            )


def _repeated_sites(programme: Programme) -> Iterator[Caution]:
    """Warn of the subtotals that add up one population at several times."""
    populations, subtotals = programme.sites.populations, list(programme.parts.items())[:-1]
    if names := [name for name, rows in subtotals if len({populations[i] for i in rows}) < len(rows)]:
        yield Caution(
            REPEATED_SITES,
            f"{listing(names, 4)} add up several surveys of one site, and so count its animals again. They are no "
            "population. Add the column of the year or the visit to --totals, or choose one visit with --where.",
        )


def _vague_trends(rows: Sequence[Estimate]) -> Iterator[Caution]:
    """Warn of a level whose own trend is so uncertain that it decides the mean of them all."""
    own = {row.quantity: row for row in rows if row.quantity.startswith(f"{MEAN_GROWTH}[") and row.lower and row.upper}
    widths = {name: np.log(np.divide(row.upper or 1, row.lower or 1)) for name, row in own.items()}
    if names := [name for name, width in widths.items() if width > len(widths) * np.median(list(widths.values()))]:
        yield Caution(
            "weakly-identified",
            f"The trend is the mean of the separate trends, and {listing(names)} rests on so few animals that it "
            "swamps the rest. For the trend of the whole, leave out the interaction with the year.",
        )


def _opposite_trends(rows: Sequence[Estimate]) -> Iterator[Caution]:
    own = [row for row in rows if row.quantity.startswith(f"{MEAN_GROWTH}[")]
    rising, falling = (
        [row.quantity for row in own if (row.lower or 0) > 1],
        [row.quantity for row in own if (row.upper or 1) < 1],
    )
    if rising and falling:
        message = f"{listing(dict.fromkeys(rising))} shows a rise, and {listing(dict.fromkeys(falling))} a fall."
        yield Caution("models-disagree", f"{message} Their mean hides both, so report each.")
