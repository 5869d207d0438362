"""Newton's method with a search among trial steps, for many independent problems in one array operation.

A profile or a marginal posterior needs one maximum for each of a hundred values of N. SciPy solves one problem in a
call, at a Python overhead that would exceed the arithmetic many times over.

This module has the iteration. Each caller supplies the steps to try, since those depend on what it knows: the values
alone or the gradient (`optimise.py`), the information (`poisson_regression.py`), or a constraint (`allocation.py`).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# Takes the indices of some problems, shape (problems,), and points for each, shape (problems, points, coordinates).
ByProblem = Callable[[np.ndarray, np.ndarray], np.ndarray]
# Takes the indices of some problems, their current points, shape (problems, coordinates), and the values there, shape
# (problems,). Returns the points to try next, shape (problems, trials, coordinates).
TrialPoints = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

_ROUNDING = 1e-15  # the relative error of a value; a smaller gain means nothing


class Maxima(NamedTuple):
    """The maximum of each problem: its `point`, shape (problems, coordinates), and its `value`, shape (problems,)."""

    point: np.ndarray
    value: np.ndarray


def nan_as_impossible(log_densities: np.ndarray) -> np.ndarray:
    """Return the log-densities with minus infinity in place of the NaN or the infinity that an overflow leaves."""
    return np.where(log_densities < np.inf, log_densities, -np.inf)


def maximise(
    objective: ByProblem,
    trial_points: TrialPoints,
    starts: np.ndarray,
    tolerance: float,
    most_steps: int,
    *,
    start_values: np.ndarray | None = None,
    batches: int = 1,
) -> Maxima:
    """Maximise each problem's `objective` from its start. `starts` has the shape (problems, coordinates).

    Each step moves to the best of the trial points if that is an improvement, so a poor quadratic approximation does no
    harm. A problem is finished once a step gains no more than `tolerance`, and one whose start is impossible stays
    there. `start_values` spares an evaluation if they are known. Solving the problems in `batches` bounds the memory.
    """
    problems, point = np.arange(len(starts)), starts.copy()
    value = nan_as_impossible(objective(problems, point[:, None])[:, 0] if start_values is None else start_values)
    for batch in np.array_split(problems, batches):
        active = batch[np.isfinite(value[batch])]
        for _ in range(most_steps):
            if not len(active):
                break
            trials = trial_points(active, point[active], value[active])
            trial_values = nan_as_impossible(objective(active, trials))
            best, best_value = trial_values.argmax(axis=1), trial_values.max(axis=1)
            gain = best_value - value[active]
            is_better = gain > 0
            point[active[is_better]] = trials[is_better, best[is_better]]
            value[active[is_better]] = best_value[is_better]
            active = active[gain > tolerance + _ROUNDING * np.abs(value[active])]
    return Maxima(point, value)
