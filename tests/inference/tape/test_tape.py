"""Each operation of the tape against PyTensor's own, and the way out for those that it lacks."""

import numpy as np
import pytensor
import pytest

from recapture.inference.sampling.compiling import Compiled, program
from recapture.inference.sampling.stack import pm, pt
from recapture.inference.tape import translation
from recapture.inference.tape.machine import Op

pytestmark = pytest.mark.usefixtures("uncompiled")

AWKWARD = [
    -np.inf,
    -800.0,
    -7.25,
    -3.0,
    -1.0,
    -0.5,
    -1e-12,
    0.0,
    1e-12,
    0.5,
    1.0,
    2.0,
    7.75,
    40.0,
    800.0,
    np.inf,
    np.nan,
]
a, b, c = pt.dvectors("a", "b", "c")
m = pt.dmatrix("m")
SCALAR = {
    **{"Add": a + b, "Sub": a - b, "Mul": a * b, "TrueDiv": a / b, "Neg": -a, "Pow": a**b, "Sqr": pt.sqr(a)},
    **{"Log": pt.log(a), "Log1p": pt.log1p(a), "Exp": pt.exp(a), "Expm1": pt.expm1(a), "Sqrt": pt.sqrt(a)},
    **{"Sigmoid": pt.sigmoid(a), "Softplus": pt.softplus(a), "Log1mexp": pt.log1mexp(a)},
    **{
        "GammaLn": pt.gammaln(pt.maximum(a, -1e3)),
        "Psi": pt.psi(a),
        "Erfc": pt.erfc(a),
        "Reciprocal": pt.reciprocal(a),
    },
    **{"Floor": pt.floor(a), "Ceil": pt.ceil(a), "Trunc": pt.trunc(a), "Abs": abs(a), "Sign": pt.sign(a)},
    **{"Maximum": pt.maximum(a, b), "Minimum": pt.minimum(a, b), "Clip": pt.clip(a, b, c)},
    **{"LT": a < b, "LE": a <= b, "GT": a > b, "GE": a >= b, "EQ": pt.eq(a, b), "NEQ": pt.neq(a, b)},
    **{"AND": (a > 0) & (b > 0), "OR": (a > 0) | (b > 0), "Invert": ~(a > 0), "Switch": pt.switch(a, b, c)},
    **{"IsInf": pt.isinf(a), "IsNan": pt.isnan(a)},
}
ARRAY = {
    "cast to integer": m.astype("int64"),
    "cast to truth": m.astype("bool"),
    "cast from truth": (m > 0).astype("int8"),
    "sum": m.sum(axis=0),
    "sum of truths": (m > 0).sum(),
    "product": m.prod(axis=1),
    "max": m.max(axis=1),
    "min": m.min(),
    "all": m.all(axis=0),
    "all of one": m[:1].all(axis=0),
    "any": (m > 2).any(axis=1),
    "sum of nothing": m[:0].sum(axis=0),
    "product of nothing": m[:0].prod(),
    "all of nothing": (m[:0] > 0).all(),
    "any of nothing": (m[:0] > 0).any(),
    "running sum": m.cumsum(axis=0),
    "running sum of all": m.cumsum(),
    "running product": m.cumprod(axis=1),
    "logsumexp": pt.logsumexp(m, axis=1),
    "transpose": m.T,
    "slice": m[::-1, 1:],
    "rows": m[[1, 1, 0]],
    "cells": (m > 0)[[0, 1], [2, 0]],
    "reshape": m.reshape((3, 2)),
    "broadcast": pt.broadcast_to(m[0], (2, 2, 3)),
    "join": pt.concatenate([m, np.ones((1, 3)), m]),
    "stack": pt.stack([m[0, 0], 2.0, m[1, 1]]),
    "split": pt.split(m, [1, 2], n_splits=2, axis=1)[1],
    "shape": m.shape[1] * m,
    "zeros": pt.zeros_like(m) + m,
    "set": m[0, 1:].set(m[1, :2]),
    "increment": m[:, 0].inc(m[:, 2]),
    "increment one place twice": m[[0, 0]].inc(m),
    "increment twice by one number": m[0][[1, 1, 2]].inc(m[1, 0]),
    "gradient": pt.grad((m[[0, 0, 1]] ** 2).cumsum(axis=1).max(), m),
    "possible parameter": pm.logp(pm.Normal.dist(0, m[0, 0]), m[1]),
    "impossible parameter": pm.logp(pm.Normal.dist(0, m[0, 1]), m[1]),
}
LEFT_TO_PYTENSOR = {
    "an unknown function": pt.erf(m),
    "an unknown operation": pt.sort(m),
    "a varying index": m[(m[0, 0] > 0).astype("int64")],
    "bits of integers": m.astype("int64") & 2,
    "a narrow integer": (10 * m).astype("int64").astype("int8"),
    "a sum that wraps": (m > 0).astype("int8") * np.int8(100) + np.int8(100),
    "a sum of truths that stays a truth": (m > 0) + (m > 1),
    "a single float": m.astype("float32") / np.float32(4),
    "a placement that rounds": pt.zeros(3, "int64")[:2].set(m[0, :2]),
}
MATRIX = np.array([[2.75, -1.5, 0.0], [-0.25, 3.5, 1.0]])


def by_pytensor(inputs, output, *values):
    return np.asarray(
        pm.compile(inputs, output, mode="FAST_COMPILE", on_unused_input="ignore")(*values),
        dtype=float,
    )


def test_every_operation_has_a_case():
    assert set(SCALAR) == set(Op.__members__)


@pytest.mark.parametrize("name", SCALAR)
def test_scalar_operations_on_awkward_numbers(name):
    values = np.array(np.meshgrid(AWKWARD, AWKWARD, [-1.0, 2.0])).reshape(3, -1)
    found = translation.Tape(dict.fromkeys((a, b, c), values[0].shape), [SCALAR[name]]).function()(values.ravel())
    assert found == pytest.approx(by_pytensor([a, b, c], SCALAR[name], *values), rel=1e-11, abs=1e-300, nan_ok=True)


@pytest.mark.parametrize("name", ARRAY)
def test_array_operations(name):
    built, expected = translation.Tape({m: MATRIX.shape}, [ARRAY[name]]), by_pytensor([m], ARRAY[name], MATRIX)
    assert built.shapes == [expected.shape]
    assert built.function()(MATRIX.ravel()) == pytest.approx(expected.ravel(), rel=1e-12)


@pytest.mark.parametrize("name", LEFT_TO_PYTENSOR)
def test_what_the_tape_cannot_be_sure_of_is_compiled(name):
    built, expected = (
        program({m: MATRIX.shape}, [LEFT_TO_PYTENSOR[name]]),
        by_pytensor([m], LEFT_TO_PYTENSOR[name], MATRIX),
    )
    assert isinstance(built, Compiled)
    assert built.function()(MATRIX.ravel()).tolist() == expected.ravel().tolist()


def test_a_random_number_is_not_frozen_into_the_tape():
    with pytest.raises(translation.UnsupportedError):
        translation.Tape({m: MATRIX.shape}, [m + pm.Normal.dist()])


@pytest.mark.parametrize("kind", [translation.Tape, Compiled])
def test_data_can_be_replaced(kind):
    weights = pytensor.shared(np.ones(3), name="weights")
    run = kind({m: MATRIX.shape}, [(m * weights).sum()], [weights]).function({"weights": np.array([1.0, 2, 3])})
    assert run(MATRIX.ravel()).tolist() == [2.5 + 2 * 2 + 3 * 1]
