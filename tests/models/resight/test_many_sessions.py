"""Profiles that are found one session at a time, against those of all the sessions together."""

import numpy as np
import pytest

import recapture as rc
from recapture.inference.optimise import hessian_at
from recapture.models.resight.sessions import one_at_a_time
from recapture.studies.surveys import Plan


def made_up(name, capture, **settings):
    arguments = Plan.of(name, 300, {"sessions": 4, **settings}, None).draw(np.random.default_rng(1)).arguments
    return {"pne": rc.PNE, "lne": rc.LNE}[name](**{**arguments, "capture": capture})


CASES = {
    "known": ("pne", "constant", {}),
    "unknown": ("pne", "constant", {"marks": "unknown", "unread": 0.05}),
    "alike": ("pne", "session", {"sigma": 0.0}),
    "lne": ("lne", "constant", {}),
    "by-time": ("lne", "time", {"occasions": 3, "marked": 60}),
}


@pytest.mark.slow_except("known")
@pytest.mark.parametrize("case", CASES)
def test_the_limits_are_those_of_the_whole_likelihood(case):
    name, capture, settings = CASES[case]
    solver = made_up(name, capture, **settings).analysis.solver
    for fit in {solver.joint_fit, solver.published_fit}:
        found = one_at_a_time.profiles(fit.maximum, 0.9)
        assert set(found) == set(fit.profiled) - {"sigma"}
        for quantity, got in found.items():
            whole = fit.maximum.profile(quantity, 0.9, fit.profiled)
            assert (got.lower, got.upper) == pytest.approx(
                (whole.lower, whole.upper), abs=0.002 * (whole.upper - whole.lower)
            )


@pytest.mark.parametrize("case", ["unknown", "by-time"])
def test_the_hessian_from_few_moves_is_that_from_all(case):
    name, capture, settings = CASES[case]
    maximum = made_up(name, capture, **settings).analysis.solver.joint_fit.maximum
    surface = maximum.surface
    few, every = (hessian_at(surface.gradient, maximum.point, 100, each) for each in (surface.sparsity, None))
    assert few == pytest.approx(every, abs=1e-5 * np.abs(every).max())


@pytest.mark.slow
def test_a_session_with_no_marks_or_no_unmarked_animals_among_many():
    counts = np.random.default_rng(2).negative_binomial(4, 0.5, (20, 12)).astype(float)
    counts[:, 3] = np.nan
    solver = rc.PNE(counts.tolist(), [300, 0, *[250] * 10]).analysis.solver
    for name in ("N[2]", "N[4]"):
        got, whole = solver.profile(name), solver.published_fit.maximum.profile(name, 0.95)
        assert (got.lower, got.upper) == pytest.approx((whole.lower, whole.upper), rel=1e-3)
