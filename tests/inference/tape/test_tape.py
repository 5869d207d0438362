"""Each operation of the tape against PyTensor's own, and the way out for those that it lacks."""

import math

import numpy as np
import pytensor
import pytest
from pytensor.gradient import disconnected_grad
from scipy import special

import recapture as rc
from recapture.inference.sampling.stack import pm, pt
from recapture.inference.tape.machine import Op
from recapture.inference.tape.translation import Tape
from recapture.likelihoods.distributions.base import Numerical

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
    **{"Sin": pt.sin(a), "Cos": pt.cos(a), "Sinh": pt.sinh(a), "Cosh": pt.cosh(a), "Tanh": pt.tanh(a)},
    **{"ArcSinh": pt.arcsinh(a), "ArcTan": pt.arctan(a), "Erf": pt.erf(a), "DisconnectedGrad": disconnected_grad(a)},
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
    "logsumexp that keeps its axis": pt.logsumexp(m, axis=1, keepdims=True),
    "logaddexp": pt.logaddexp(m[0], m),
    "matrix times vector": m @ m[0],
    "vector times matrix": m[:, 0] @ m,
    "matrix times matrix": m @ m.T,
    "dot": pt.dot(np.ones((4, 2)), m),
    "softmax": pt.special.softmax(m, axis=1),
    "log of softmax": pt.special.log_softmax(m, axis=0),
    "tan and log10": pt.tan(m) + pt.log10(m + 2),
    "diagonal": m.diagonal(),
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
IN_PYTHON = {
    "an unknown function": pt.erfcx(m),
    "linear algebra": pt.linalg.cholesky(m @ m.T),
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
    found = Tape(dict.fromkeys((a, b, c), values[0].shape), [SCALAR[name]]).runner()(values.ravel())
    assert found == pytest.approx(by_pytensor([a, b, c], SCALAR[name], *values), rel=1e-11, abs=1e-300, nan_ok=True)


@pytest.mark.parametrize("name", ARRAY)
def test_array_operations(name):
    built, expected = Tape({m: MATRIX.shape}, [ARRAY[name]]), by_pytensor([m], ARRAY[name], MATRIX)
    assert built.shapes == [expected.shape]
    assert built.runner()(MATRIX.ravel()) == pytest.approx(expected.ravel(), rel=1e-12)


@pytest.mark.parametrize("name", IN_PYTHON)
def test_what_the_machine_cannot_be_sure_of_runs_in_python_and_says_so(name):
    with pytest.warns(UserWarning, match="slow-operation"):
        built = Tape({m: MATRIX.shape}, [IN_PYTHON[name]], example=MATRIX.ravel())
    assert built.runner()(MATRIX.ravel()) == pytest.approx(by_pytensor([m], IN_PYTHON[name], MATRIX).ravel(), rel=1e-14)


def assert_gradients_are_differences(runner, point):
    """Of every element of the outputs, at a point where no function has a corner."""
    moves = 1e-6 * np.eye(len(point))
    expected = ((runner(point + moves) - runner(point - moves)) / 2e-6).T
    _, found = runner.gradients(np.tile(point, (len(expected), 1)), np.arange(len(expected)))
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("name", sorted(set(SCALAR) - {"DisconnectedGrad"}))
def test_the_gradients_of_scalar_operations(name):
    point = np.array([0.3, 1.7, 2.6, 0.9, 0.4, 1.1, 1.3, 2.2, 2.4]) * (-1 if name == "Log1mexp" else 1)
    assert_gradients_are_differences(Tape(dict.fromkeys((a, b, c), (3,)), [SCALAR[name]]).runner(), point)


@pytest.mark.filterwarnings("ignore:slow-operation")
@pytest.mark.parametrize("name", sorted({*ARRAY, *list(IN_PYTHON)[:4]} - {"impossible parameter"}))
def test_the_gradients_of_array_operations(name):
    point = MATRIX.ravel() + 0.01
    assert_gradients_are_differences(
        Tape({m: MATRIX.shape}, [(ARRAY | IN_PYTHON)[name]], example=point).runner(), point
    )


def test_a_gradient_survives_a_zero_in_a_product_and_a_branch_not_taken():
    runner = Tape({a: (3,)}, [a.prod() + pt.where(a > 0, pt.log(a), 0).sum() + disconnected_grad(a).sum()]).runner()
    assert runner.gradients(np.array([2.0, 0.0, 4.0]))[1].tolist() == [0.5, 8.0, 0.25]


def test_an_operation_with_no_gradient_gets_one_by_differences():
    with pytest.warns(UserWarning, match="recapture_numerical"):
        runner = Tape({a: (2,)}, [Numerical(math.gamma)(2 * a).sum()]).runner()
    assert runner.gradients(np.array([0.5, 1.0]))[1] == pytest.approx(2 * special.digamma([1, 2]))


def test_a_sum_of_exponentials_does_not_underflow():
    runner = Tape({a: (2,)}, [pt.logsumexp(a), pt.logaddexp(a[0], a[1])]).runner()
    assert runner(np.array([-2000.0, -2000.0])) == pytest.approx([math.log(2) - 2000] * 2)


def test_an_integer_input_may_be_continuous():
    n = pt.lscalar("n")
    runner = Tape({n: ()}, [pm.logp(pm.Binomial.dist(n, 0.5), 1)]).runner()
    assert np.hstack(runner.gradients(np.array([2.5]))) == pytest.approx([np.log(2.5 / 2**2.5), 0.4 - np.log(2)])


def test_a_bad_parameter_rules_out_its_own_element_and_leaves_the_others_independent():
    built = Tape({a: (3,)}, [pm.logp(pm.Poisson.dist(a), 0), a[1] * a[2]])
    assert built.runner()(np.array([-1.0, 2.0, 3.0])).tolist() == [-np.inf, -2, -3, 6]
    assert [each.tolist() for each in built.components(np.arange(3))] == [[0, 1, 1], [0, 1, 1, 1]]


def test_a_random_number_is_not_frozen_into_the_tape():
    with pytest.raises(rc.InputError, match="random draw"):
        Tape({m: MATRIX.shape}, [m + pm.Normal.dist()])


def test_a_mixture_takes_only_the_shape_of_its_components_draws():
    mixture = pm.Mixture.dist([0.5, 0.5], pm.Poisson.dist(a), shape=(2,))
    found = Tape({a: (2,)}, [pm.logp(mixture, np.array([0, 1]))]).runner()(np.array([1.0, 2.0]))
    assert np.exp(found) == pytest.approx([(1 / math.e + 1 / math.e**2) / 2, (1 / math.e + 2 / math.e**2) / 2])


def test_data_can_be_replaced():
    weights = pytensor.shared(np.ones(3), name="weights")
    runner = Tape({m: MATRIX.shape}, [(m * weights**2).sum()], [weights]).runner({"weights": np.array([1.0, 2, 3])})
    assert runner(MATRIX.ravel()).tolist() == [2.5 + 2 * 4 + 1 * 9]
