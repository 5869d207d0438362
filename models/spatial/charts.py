"""The figures of a spatial fit: the traps with the animals' moves, the detection curve, and the map of centres."""

from collections.abc import Iterator

import numpy as np

from recapture.inference.regression.fitted import fitted_cells
from recapture.inference.regression.predictor import Unknowns
from recapture.models.spatial.mask_search import MaskSearch
from recapture.models.spatial.solver import SpatialSolver
from recapture.models.spatial.survey import CAPTURE, SIGMA
from recapture.output.chart import Chart

_MOST_CURVES = 6
_POINTS = 120


def every(search: MaskSearch, solver: SpatialSolver) -> Iterator[Chart]:
    from recapture.output.plots import maps

    captures = search.captures
    animal, _, trap, _ = captures.detections
    visits = captures.detections.first_at_each_trap()
    yield maps.moves(
        captures.traps.places_in_use, captures.centroids, animal[visits], captures.traps.places[trap[visits]]
    )
    if solver.best is None or solver.main in solver.undetermined:
        return
    distance, curves = _curves(search, solver)
    yield maps.detection(distance, curves, search.survey.trapping.curve.is_of_hazard)
    mask = search.survey.mask
    yield maps.centres(
        mask.places, mask.spacing, _expected_centres(search), captures.traps.places_in_use, captures.sessions
    )


def _curves(search: MaskSearch, solver: SpatialSolver) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return distances, and the curve there for each combination of the variables, or for their means if many."""
    survey, fit = search.survey, solver.trial.fit
    predictors = [survey.predictors[name] for name in (CAPTURE, SIGMA)]
    names = list(dict.fromkeys(name for each in predictors for name in each.names))
    frame, labels = fitted_cells(survey.table_with(CAPTURE, names), names)
    if 0 < len(labels) <= _MOST_CURVES:
        unknowns = {
            name: Unknowns(each.at(fit.maximum.point)) for name, each in fit.maximum.surface.coefficients.items()
        }
        capture, sigma = (
            each.parameter.link.inverse(each.at(frame, len(labels), unknowns[each.name])) for each in predictors
        )
    else:
        labels, (capture, sigma) = ["the median"], (np.median(each, keepdims=True) for each in fit.values[:2])
    curve = survey.trapping.curve
    distance = np.linspace(0, curve.reach(6) * sigma.max(), _POINTS)
    return distance, {
        label: height * curve.fall(distance / scale) for label, height, scale in zip(labels, capture, sigma)
    }


def _expected_centres(search: MaskSearch) -> np.ndarray:
    """Return the centres expected on a hectare of each cell, given the data, as a mean over the sessions that use it.

    The gradient of the log-likelihood in a cell's log density is its share of the animals seen, less those expected to
    be seen. Adding all those expected there leaves the seen and the unseen.
    """
    survey, values = search.survey, search.settled.fit.values
    population, expected = survey.population_at(values), survey.space.expected(values.density)
    scale = population.sizes / expected.sum(axis=1)[population.session]  # 1, unless the likelihood is conditional
    found = survey.likelihood.at(values).with_gradient(np.ones(survey.captures.animals), -scale).by_cell
    found += expected * np.bincount(population.session, scale, len(expected))[:, None]
    return found.sum(axis=0) / survey.area.sum(axis=0)
