"""The warnings of the spatial model: of its mask, of its array of traps, and of too few moves between them."""

from collections.abc import Iterator, Sequence

import numpy as np

from recapture.inference.results import Caution, Estimate, note
from recapture.inference.summaries import listing
from recapture.models.spatial.mask_search import TOLERANCE, MaskSearch
from recapture.models.spatial.solver import SpatialSolver
from recapture.models.spatial.survey import DENSITY
from recapture.surveys.spatial.captures import SINGLE
from recapture.surveys.spatial.masks import nearest

_FEWEST_MOVES, _FEW_MOVES = 7, 20
# The diameter of the circle in which an animal spends 95% of its time, in the units of sigma.
_RANGE, _RANGE_IF_EXPONENTIAL = 4.9, 9.5
_THIN = 0.05  # of a range's diameter: the SD of the traps across their longest axis, below which they are a line
_SAMPLED = 3  # sigmas from a trap, within which a cell counts as sampled
_MOST_EXTRAPOLATED = 0.1  # of log N
_SATURATED = 0.6  # the share of single-catch traps that are full on an occasion


def every(search: MaskSearch, solver: SpatialSolver, rows: Sequence[Estimate]) -> Iterator[Caution]:
    captures = search.captures
    if captures.moves < _FEW_MOVES:
        yield Caution(
            "few-recaptures",
            f"Animals were found at a further trap only {captures.moves} time(s), and sigma rests on those; about "
            f"{_FEW_MOVES} are wanted. Report the interval, not the estimate alone.",
            serious=captures.moves < _FEWEST_MOVES,
        )
    yield from _of_array(search)
    yield from _of_habitat(search)
    yield from _of_mask(search)
    if search.survey.varies_by(DENSITY, "cell"):
        yield from _of_extrapolation(search)
    if search.form.detector == SINGLE:
        yield from _of_single_catches(search)


def _of_array(search: MaskSearch) -> Iterator[Caution]:
    """Warn if the traps of every session span less than a home range, or lie along a line."""
    traps, trial = search.captures.traps, search.settled
    sigma = float(np.median(trial.fit.values.sigma))
    diameter = sigma * (_RANGE_IF_EXPONENTIAL if trial.survey.trapping.curve.is_exponential else _RANGE)
    spans, widths = [], []
    for places in (traps.places[own] for own in traps.in_use if own.sum() > 1):
        centred = places - places.mean(axis=0)
        axes = np.linalg.svd(centred, full_matrices=False)[2]
        along_axes = centred @ axes.T
        spans.append(np.ptp(along_axes, axis=0).max())
        widths.append(along_axes[:, 1].std())
    if max(spans) < diameter:
        yield Caution(
            "small-array",
            f"The traps span {max(spans):,.0f} m, but a home range is about {diameter:,.0f} m across. Sigma, and so "
            "density, then rest on the shape of the curve far more than on the data. Spread the traps more widely.",
        )
    elif max(widths) < _THIN * diameter:
        yield Caution(
            "line-of-traps",
            "The traps lie along a line, so they measure moves in only one direction. Density is right only if home "
            "ranges are round. If they follow the line, as along a river or a road, it is far too low.",
        )


def _of_mask(search: MaskSearch) -> Iterator[Caution]:
    trial, given = search.settled, search.given
    (wider, finer), mask, sigma = trial.errors, trial.survey.mask, trial.fit.values.sigma.max()

    def effect(change: float) -> str:
        size = f"{abs(change):.1%}" if abs(change) < 0.1 else "over 10%"
        return f"density would {'fall' if change < 0 else 'rise'} by {size}"

    if abs(wider) > TOLERANCE:
        advice = "These data cannot bound sigma, so no mask is wide enough."
        if given.mask:
            advice = "Give a wider mask; or if nothing beyond it is habitat, give its outline with --habitat."
        elif given.buffer:
            advice = "Leave out --buffer, and it will be chosen."
        said = f"The mask reaches {trial.buffer:,.0f} m from the traps, where sigma is {sigma:,.0f} m."
        yield Caution("poor-mask", f"{said} With a wider buffer, {effect(wider)}. {advice}")
    if abs(finer) > TOLERANCE:
        advice = "Give a mask of smaller cells." if given.mask else "Give a smaller --spacing."
        advice = "Leave out --spacing, and it will be chosen." if given.spacing else advice
        said = f"The cells of the mask are {mask.spacing:,.3g} m across, which is too coarse."
        yield Caution("poor-mask", f"{said} With a finer spacing, {effect(finer)}. {advice}")
    if given.mask and abs(wider) <= TOLERANCE < abs(change := trial.change_without_edges):
        said = "Where the mask comes near the traps, its edge was taken as the end of the habitat."
        yield note("poor-mask", f"{said} If animals live beyond it, {effect(change)}.")


def _of_habitat(search: MaskSearch) -> Iterator[Caution]:
    """Warn of traps that are off the mask, and of cells that the user's own column may mark as no habitat."""
    traps, mask, sigma = search.captures.traps, search.survey.mask, search.settled.fit.values.sigma.max()
    for name, values in mask.covariates.items():
        if name.casefold() == "habitat" and set(values.tolist()) == {0, 1} and not search.survey.uses(DENSITY, name):
            said = f"Every cell of the mask was taken as habitat, though its column {name} is 0 in some."
            yield Caution("poor-mask", f"{said} Delete the rows in which no animal can live.")
    distance = nearest(traps.places, mask.places)[0] * traps.in_use.any(axis=0)
    if outside := [name for name, each in zip(traps.names, distance) if each > sigma / 2 + mask.spacing]:
        how_far = f"by up to {distance.max():,.0f} m"
        said = f"{len(outside):,} trap(s) lie well outside the mask, {how_far}: {listing(outside, 5)}."
        yield Caution("poor-mask", f"{said} No animal is taken to live there; check that this is meant.")


def _of_extrapolation(search: MaskSearch) -> Iterator[Caution]:
    """Warn if much of N comes from densities that are beyond all those fitted near the traps."""
    survey, values = search.survey, search.settled.fit.values
    distance = nearest(survey.mask.places, search.captures.traps.places_in_use)[0]
    is_near = distance < max(_SAMPLED * values.sigma.max(), distance.min() + survey.mask.spacing)
    density = values.density[np.broadcast_to(survey.space.density_of, survey.area.shape)]
    held = density.clip(density[:, is_near].min(axis=1)[:, None], density[:, is_near].max(axis=1)[:, None])
    if abs(np.log((density * survey.area).sum() / (held * survey.area).sum())) > _MOST_EXTRAPOLATED:
        near = np.average(density[:, is_near], weights=survey.area[:, is_near])
        yield Caution(
            "weakly-identified",
            "The mask goes far beyond the traps, and its density and N rest on carrying the formula out there, where "
            f"nothing tests it. Near the traps, density is about {near:.3g} per hectare. Report that, from a mask "
            "that is cut to their surroundings.",
        )


def _of_single_catches(search: MaskSearch) -> Iterator[Caution]:
    captures = search.captures
    full = float(captures.detections.count.sum() / (captures.traps.effort > 0).sum())
    yield Caution(
        "single-catch",
        f"Single-catch traps are fitted as if a full trap could catch again, and {full:.0%} were full. So "
        f"{search.survey.predictors['capture'].parameter.fitted_as} is too low. Density is hardly affected"
        + (
            ", though with so many full its interval, and any change in it over the mask, is less sure."
            if full > _SATURATED
            else "."
        ),
        serious=full > _SATURATED and search.survey.varies_by(DENSITY, "cell"),
    )
