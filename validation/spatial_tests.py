"""Witnesses for the spatial model's tests of fit, worked out from the same simulated surveys in plain arrays."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from recapture.models.spatial import diagnosis
from recapture.models.spatial.scr import SCR
from recapture.models.spatial.solver import SpatialSolver
from recapture.validation import count_tests
from recapture.validation.evidence import KnownTest
from recapture.validation.maximum import Maximum
from recapture.validation.plain_spatial import PlainSurvey

_SOURCE = "plain sums, with the hat matrix of the regression"
_LEFT_OUT_BY = {"same-trap": "behaviour_here", "detections-over-time": "behaviour"}


def replicates(model: SCR, plain: PlainSurvey) -> list[np.ndarray]:
    """Return the detections of each survey that the tests simulate, shape (animals seen, occasions, traps)."""
    found, solver = [], model.analysis.solver
    assert isinstance(solver, SpatialSolver)
    for animal, occasion, trap, count in diagnosis.replicated(solver):
        y = np.zeros((animal.max() + 1, *plain.y.shape[1:]), dtype=int)
        y[animal, occasion, trap] = count
        found.append(y[y.any(axis=(1, 2))])
    return found


def _spread(y: np.ndarray, traps: np.ndarray) -> float:
    """Return the pooled SD of each animal's places, along one axis."""
    places = [np.repeat(traps, each, axis=0) for each in y.sum(axis=1)]
    return float(np.sqrt(sum(len(each) * each.var(axis=0).mean() for each in places) / (y.sum() - len(y))))


def _of_sessions(plain: PlainSurvey, maximum: Maximum) -> KnownTest:
    b = {name: maximum.best[f"{name}_coefficients"][0] for name in plain.terms}
    seen, expected = np.bincount(plain.session), plain.expected_seen(b)[:, 0]
    deviance = 2 * (stats.poisson.logpmf(seen, seen) - stats.poisson.logpmf(seen, expected)).sum()
    df = len(seen) - 1 - ("Time" in plain.terms["density"])
    return count_tests.chi_square("session-counts", "SciPy's Poisson likelihood ratio", deviance, df)


def known(model: SCR, plain: PlainSurvey, maximum: Maximum) -> Iterator[KnownTest]:
    if "density" in plain.terms:
        yield _of_sessions(plain, maximum)
    every = [plain.y, *replicates(model, plain)]
    by_trap = np.array([y.sum(axis=(0, 1)) for y in every])
    expected = np.outer(by_trap.sum(axis=1), by_trap.sum(axis=0)) / by_trap.sum()
    statistics = {
        "animal-counts": [np.log1p(y.sum(axis=(1, 2)).var() / (y.sum() / len(y)) ** 2) for y in every],
        "trap-counts": ((np.sqrt(by_trap) - np.sqrt(expected)) ** 2).sum(axis=1),
        "same-trap": [(y.sum(axis=1) - 1).clip(0).sum() / (y.sum() - len(y)) for y in every],
        "detections-over-time": [np.average(range(y.shape[1]), weights=y.sum(axis=(0, 2))) for y in every],
    }
    matched = np.array([[1, np.log(len(y)), np.log(y.sum()), _spread(y, plain.traps)] for y in every])
    for name, values in statistics.items():
        if _LEFT_OUT_BY.get(name) not in plain.terms["capture"]:
            residuals = values - matched @ np.linalg.pinv(matched) @ values
            size = np.abs(residuals) if name == "detections-over-time" else residuals
            yield KnownTest(name, _SOURCE, residuals[0] / residuals[1:].std(), None, np.mean(size >= size[0]))
