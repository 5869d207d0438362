"""Witnesses for the posterior predictive test: of its arithmetic, and of the replicates that it rests on."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import distance

from recapture.validation.checks import ERRORS, Check
from recapture.validation.evidence import KnownTest
from recapture.validation.fitted import FittedExample

_REPLICATES = 100


def known_test(fitted: FittedExample) -> KnownTest:
    """Return the posterior predictive test, worked out from the counts and replicates that its plot shows.

    The statistic is the squared standardised distance of the counts' square roots from their mean. The survey counts as
    one of the replicates.
    """
    shown = fitted.result._predictive  # noqa: SLF001
    assert shown
    roots = np.sqrt(np.hstack([np.vstack([shown.observed[name], shown.replicated[name]]) for name in shown.observed]))
    variance = roots.var(axis=0).clip(0.1)
    squares = distance.cdist(roots, [roots.mean(axis=0)], "seuclidean", V=variance).ravel() ** 2
    p = np.count_nonzero(squares >= squares[0]) / len(squares)
    return KnownTest("posterior-predictive", "SciPy's standardised distance", squares[0], None, p)


def checks(fitted: FittedExample) -> Iterator[Check]:
    """Check that the replicate surveys are drawn from the likelihood.

    If they are, the likelihood ratio of other parameters to the true ones has a mean of 1. Each parameter in turn is
    lowered a little, and not raised, since a higher count would allow outcomes that cannot be drawn.
    """
    assert fitted.example.model.analysis
    assert fitted.result.draws
    solver, draws = fitted.example.model.analysis.likelihood_solver("replicates"), fitted.result.draws["posterior"]
    truth = solver.bounded.arguments({name: draws[name].values[0, -1] for name in solver.bounded.parameters})
    rng = np.random.default_rng(1)
    with np.errstate(all="ignore"):
        surveys = [solver.likelihood.simulate(rng, **truth) for _ in range(_REPLICATES)]
        at_truth = np.array([each.kernel(**truth) for each in surveys])
        for name, value in truth.items():
            is_count = np.all(value == np.round(value))
            other = {**truth, name: value - 1 if is_count else value * 0.999}
            if np.any(value) and any(each.possible(**other) for each in surveys):  # unless the design fixes it
                at_other = [each.kernel(**other) if each.possible(**other) else -np.inf for each in surveys]
                ratios = np.exp(at_other - at_truth)
                allowed = ERRORS * ratios.std() / math.sqrt(_REPLICATES) + 1e-9
                label = f"replicates, mean likelihood ratio at a lower {name}"
                yield fitted.against("the likelihood").within(label, 1, ratios.mean(), allowed)
