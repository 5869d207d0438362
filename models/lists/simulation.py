"""Simulated cases on overlapping lists."""

import numpy as np

from recapture.likelihoods.arrays import draw_classes, logit
from recapture.likelihoods.departures import TRAP_RESPONSE
from recapture.likelihoods.violations import Violations, check_listable
from recapture.models.driver.contract import Arguments, Simulated
from recapture.models.lists.solver import ListSolver
from recapture.surveys import checks
from recapture.surveys.inputs import setting
from recapture.surveys.lists import MAX_LISTS, Overlaps

SETTINGS = (
    setting("occasions", "count", "lists", 3),
    setting("p", "share", "chance that a list holds a case which is on no other", 0.25),
    setting("interaction", "number", "log odds ratio of the first two lists; if not 0, it is fitted", 0.0),
)


def simulate(
    rng: np.random.Generator,
    violations: Violations,
    population: int,
    occasions: int,
    p: float,
    interaction: float,
    fitted: tuple[Overlaps, np.ndarray] | None = None,
) -> Simulated:
    """Simulate the cases on each combination of lists. `fitted`, from `as_fitted`, takes the place of the settings."""
    if fitted:
        return _mildly_departing(rng, violations, population, *fitted)
    patterns = Overlaps(("",) * checks.count("occasions", occasions, least=2, most=MAX_LISTS), np.zeros(0)).patterns
    odds = np.exp(logit(p) * patterns.sum(axis=1) + interaction * patterns[:, :2].all(axis=1))
    if violations.ideal:
        counts = draw_classes(rng, population, odds / (1 + odds.sum()))
    else:
        check_listable(population * len(patterns))
        each = odds * violations.sightability(rng, population)[:, None] ** patterns.sum(axis=1)
        chances = violations.present(rng, (population, 1)) * each / (1 + each.sum(axis=1, keepdims=True))
        counts = draw_classes(rng, np.ones(population), chances).sum(axis=0)
    return Simulated(
        {"histories": patterns, "counts": counts, "interactions": "A:B" * bool(interaction)}, {"N": population}
    )


def settings_like(overlaps: Overlaps, solver: ListSolver, population: int) -> Arguments:
    """Return the settings of a survey like this one, as if the lists were independent and of one size."""
    return {"occasions": len(overlaps.names), "p": float(np.clip(overlaps.sizes.mean() / population, 1e-9, 0.999))}


def idle_settings(settings: Arguments) -> list[str]:
    """Return the settings that have no effect."""
    return ["marked_visibility"]  # lists have no order, so no case is marked before another list


def as_fitted(overlaps: Overlaps, solver: ListSolver, population: int) -> Arguments:
    """Return the argument `fitted` of `simulate`, which makes it follow the real lists and their interactions.

    It holds the overlaps, and the fitted log odds of each pattern against being on no list, shape (patterns,).
    """
    best, data = solver.fitted(max(population, solver.data.animals)), solver.data
    log_odds = logit(np.clip(np.ravel(best["p"]), 1e-9, 1 - 1e-9)) @ data.on_list
    if overlaps.finite:
        log_odds += np.ravel(best["interaction"]) @ data.on_term
    return {"fitted": (overlaps, np.where(overlaps.is_possible, log_odds, -np.inf))}


def departures_allowed_for(overlaps: Overlaps) -> list[str]:
    """Return the trap response if the first two lists interact, since it is simulated as just that interaction."""
    return [TRAP_RESPONSE] if (0, 1) in overlaps.terms else []


def _mildly_departing(
    rng: np.random.Generator, violations: Violations, population: int, overlaps: Overlaps, log_odds: np.ndarray
) -> Simulated:
    """Simulate the fitted lists under the mild departures of `what_if`.

    A record whose mark is lost is not matched to the case's record on an earlier list, and so is a separate case.
    """
    patterns, (shifts, shares) = overlaps.patterns, violations.classes()
    log_odds = log_odds + np.log(violations.trap_odds) * patterns[:, :2].all(axis=1)
    odds = np.exp(log_odds + shifts[:, None] * patterns.sum(axis=1))  # by class and pattern
    counts = draw_classes(rng, population, shares @ (odds / (1 + odds.sum(axis=1, keepdims=True))))
    place = {tuple(pattern): i for i, pattern in enumerate(patterns)}
    for j, alone in enumerate(np.eye(patterns.shape[1], dtype=int)):
        matched = np.flatnonzero((patterns[:, j] > 0) & patterns[:, :j].any(axis=1) & (counts > 0))
        for cell, missed in zip(matched, violations.overlooked(rng, counts[matched])):
            counts[cell] -= missed
            counts[[place[tuple(patterns[cell] - alone)], place[tuple(alone)]]] += missed
    return Simulated({**overlaps.arguments(), "histories": patterns, "counts": counts}, {"N": population})
