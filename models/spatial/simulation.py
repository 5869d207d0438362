"""Spatial surveys that are made up: on a grid of traps from some settings, or like a real one from its fit."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from recapture.inference.results import Json
from recapture.likelihoods.departures import FALLING_CAPTURE, MARKS_LOST, TRAP_RESPONSE, UNEQUAL_ANIMALS
from recapture.likelihoods.spatial import drawing
from recapture.likelihoods.spatial.drawing import Residents
from recapture.likelihoods.spatial.trapping import CURVES, SpatialValues, Trapping
from recapture.likelihoods.violations import Violations, check_listable
from recapture.models.driver.contract import Simulated, Simulator
from recapture.models.spatial.mask_search import MaskSearch
from recapture.models.spatial.replicates import FittedPopulation
from recapture.models.spatial.solver import SpatialSolver
from recapture.models.spatial.survey import CAPTURE, DENSITY, SIGMA
from recapture.models.spatial.variables import BEHAVIOUR
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import setting
from recapture.surveys.spatial import captures as spatial
from recapture.surveys.spatial.captures import COUNT, DETECTORS, PROXIMITY, Detections, SpatialCaptures, Traps
from recapture.surveys.spatial.masks import HECTARE

SETTINGS = (
    setting("area", "positive", "hectares that hold the population, which sets the density", 100.0),
    setting("traps", "count", "on a grid", 49),
    setting("rows", "count", "of the grid, which is a line if 1 (default: as square as can be)", None),
    setting("spacing", "positive", "metres between neighbouring traps", 50.0),
    setting("occasions", "count", "on which every trap is on", 5),
    setting("p", "positive", "g0, or lambda0 for a curve of the hazard", 0.1),
    setting("sigma", "positive", "the scale of the curve, in metres", 30.0),
    setting("detector", "choice", "the kind of trap", PROXIMITY, DETECTORS),
    setting("curve", "choice", "the fall of detection with distance (default as in a fit)", None, tuple(CURVES)),
)
_MARGIN_DROP = 13.0  # animals live as far from the traps as makes the log of the curve fall by this


def usual_curve(detector: str) -> str:
    return "hazard-half-normal" if detector == COUNT else "half-normal"


def grid_of_traps(traps: int, rows: int | None, spacing: float, occasions: int) -> Traps:
    spatial.check_size(
        1, checks.count("occasions", occasions, most=checks.MAX_OCCASIONS), checks.count("traps", traps, least=2)
    )
    places = checks.positive("spacing", spacing) * np.column_stack(
        np.divmod(np.arange(traps), rows or math.isqrt(traps))
    )
    return Traps([f"T{i + 1}" for i in range(traps)], places.astype(float), np.ones((1, occasions, traps)))


def on_a_grid(rng: np.random.Generator, violations: Violations, population: int, **settings: Json) -> Simulated:
    """Simulate a Poisson population, which has a mean of `population` animals in the setting `area`."""
    traps = grid_of_traps(*(settings[name] for name in ("traps", "rows", "spacing", "occasions")))
    name = settings["curve"] or usual_curve(settings["detector"])
    curve, sigma, density = (
        CURVES[name],
        checks.positive("sigma", settings["sigma"]),
        population / checks.positive("area", settings["area"]),
    )
    capture = checks.positive("p", settings["p"]) if curve.is_of_hazard else checks.share("p", settings["p"])
    margin, alike = sigma * curve.reach(_MARGIN_DROP), np.zeros((1,) * 5, dtype=int)
    lower, upper = traps.places.min(axis=0) - margin, traps.places.max(axis=0) + margin
    check_listable(round(expected := density * np.prod(upper - lower) / HECTARE))
    zeros = np.zeros(rng.poisson(expected), dtype=int)
    residents = Residents(zeros, zeros, rng.uniform(lower, upper, (len(zeros), 2)))
    trapping = Trapping(traps.places, traps.effort, settings["detector"], curve, alike, alike)
    values = SpatialValues(*np.array([[capture], [sigma], [density]]))
    detections, animal = _as_recorded(
        rng, drawing.draw_detections(rng, trapping, values, residents, violations), violations
    )
    captures = SpatialCaptures(
        traps, detections, zeros[animal], zeros[animal] + settings["occasions"] - 1, [settings["occasions"]]
    )
    truth = {DENSITY: density, SIGMA: sigma, "lambda0" if curve.is_of_hazard else "g0": capture}
    return Simulated({"detections": captures.as_record(), "detector": settings["detector"], "curve": name}, truth)


def _as_recorded(rng: np.random.Generator, true: Detections, violations: Violations) -> tuple[Detections, np.ndarray]:
    """Return the detections of the animals as they are told apart, from 0, and the true animal of each.

    A mark is lost at once or never, so each of an animal's first few detections may be taken for another animal.
    """
    animal, occasion, trap = (np.repeat(each, true.count) for each in true[:3])
    order = np.lexsort((rng.random(len(animal)), occasion, animal))
    animal, occasion, trap = animal[order], occasion[order], trap[order]
    earlier = np.arange(len(animal)) - np.searchsorted(animal, animal)
    is_new = earlier < rng.geometric(1 - violations.marks_lost, animal.max(initial=0) + 1)[animal]
    return Detections.tallied(np.cumsum(is_new) - 1, occasion, trap), animal[is_new]


def _population(search: MaskSearch, solver: SpatialSolver) -> FittedPopulation:
    if solver.is_empty or solver.best is None:
        raise InputError("only a fit that has a maximum likelihood can be simulated")
    return search.survey.population_at(solver.trial.fit.values)


def fitted_population(search: MaskSearch, solver: SpatialSolver) -> int:
    """Return the animals expected on the mask, summed over the sessions."""
    return math.ceil(_population(search, solver).sizes.sum())


def like_the_fit(search: MaskSearch, solver: SpatialSolver) -> Callable[..., Simulated]:
    return partial(_from_the_fit, search, _population(search, solver))


def _from_the_fit(
    search: MaskSearch, fitted: FittedPopulation, rng: np.random.Generator, violations: Violations, population: int
) -> Simulated:
    """Simulate a survey with the real one's traps and mask, and with `population` animals expected on that."""
    survey, real = search.survey, search.captures
    fitted = fitted._replace(sizes=fitted.sizes * population / fitted.sizes.sum())
    residents, true = fitted.surveyed(rng, violations)
    detections, animal = _as_recorded(rng, true, violations)
    session, like = residents.session[animal], np.unique(survey.kind, return_index=True)[1][residents.kind[animal]]
    covariates = {name: each[like] for name, each in real.covariates.items()}
    captures = replace(
        real, detections=detections, session=session, last=np.array(real.lengths)[session] - 1, covariates=covariates
    )
    sizes = np.bincount(fitted.session, fitted.sizes, real.sessions)
    densities = sizes / survey.area.sum(axis=1)
    truth = {DENSITY: densities[-1], **({} if survey.has_sessions else {"N": sizes[0]})}
    truth |= {f"{DENSITY}[{t}]": each for t, each in enumerate(densities, 1) if survey.has_sessions}
    return Simulated({**search.arguments(is_settled=True), "detections": captures.as_record()}, truth)


def _allowed_for(search: MaskSearch) -> list[str]:
    """Return the departures that the formulas allow for, or that one occasion cannot have."""
    survey, is_one = search.first.survey, max(search.captures.lengths) == 1
    found: Mapping[str, bool] = {
        TRAP_RESPONSE: is_one or survey.uses(CAPTURE, BEHAVIOUR),
        FALLING_CAPTURE: is_one or survey.uses(CAPTURE, "time", "Time"),
    }
    return [name for name, is_allowed in found.items() if is_allowed]


SIMULATOR = Simulator(
    SETTINGS,
    on_a_grid,
    lambda *_: {},
    departures={UNEQUAL_ANIMALS: "low", MARKS_LOST: "high", TRAP_RESPONSE: "low", FALLING_CAPTURE: "little"},
    allows_for=_allowed_for,
    like_the_fit=like_the_fit,
    fitted_population=fitted_population,
    runs=100,
)
