"""The animals really present at each sample, under Jolly-Seber with formulas."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from recapture.inference.results import Estimate
from recapture.likelihoods import presence
from recapture.likelihoods.histories import Rates
from recapture.likelihoods.presence import Unrecorded
from recapture.models.open import present
from recapture.models.regression import sizes
from recapture.models.regression.from_entry import EntrySurvey
from recapture.models.regression.survey import FormulaSurvey

if TYPE_CHECKING:
    from recapture.inference.regression.solver import FormulaSolver


def rows(survey: FormulaSurvey, solver: FormulaSolver, level: float) -> Iterator[Estimate]:
    """Yield the rows of each group and of all, under the solver's names. The other forms' N[t] are already real."""
    if not (isinstance(survey, EntrySurvey) and solver.conditional):
        return
    labels = next(each.labels for each in survey.reported if each.variable == "expected_population")
    names = [each.name if each and each.name not in solver.undetermined else None for each in labels]
    tables = [table for table, _ in survey.data.by_group()] * bool(survey.data.groups)
    known = np.array([table.known_alive for table in (*tables, survey.data.table)])

    def unrecorded(point: np.ndarray) -> Unrecorded:
        by_unit = _of_units(survey, survey.rates(solver.unknowns_at(point)))
        mean, variance = (sizes.by_part(survey.data, survey.units, each) for each in by_unit)
        return Unrecorded(mean, variance * survey.c_hat)

    yield from present.rows(names, known, unrecorded, solver.conditional, level)


def _of_units(survey: EntrySurvey, rates: Rates) -> Unrecorded:
    """Return the animals like each unit's that were present with no record, shape (units, samples)."""
    units, process, samples = survey.units, survey.process, survey.data.samples
    chances, animals = process.chances(rates), units.animals[:, None]
    seen = presence.outside_captures(chances, units.newly_caught[:, None], units.last_released[:, None])
    weights = _node_weights(survey, rates)[..., None]
    mean = (weights * seen.mean).sum(axis=1)
    among_nodes = (weights * (seen.mean - mean[:, None]) ** 2).sum(axis=1) / animals
    unseen = presence.never_caught(animals, *map(process.averaged, presence.chances_never_caught(chances, samples)))
    return Unrecorded(mean + unseen.mean, (weights * seen.variance).sum(axis=1) + among_nodes + unseen.variance)


def _node_weights(survey: EntrySurvey, rates: Rates) -> np.ndarray:
    """Return the probability of each value of an animal's random effect, given its history, shape (units, nodes)."""
    process, histories = survey.process, survey.units.histories
    if not (process.has_animal_effect and histories):
        return np.ones((1, 1))
    log_history, _ = process.at_nodes(histories.captures, histories.lost, rates)
    return special.softmax(log_history + np.log(process.nodes[1]), axis=1)
