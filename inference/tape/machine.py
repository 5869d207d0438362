"""The loops that run a tape of array arithmetic forwards, and differentiate it backwards.

Numba compiles them once for all models, and keeps them on disk. They share a file because its cache is renewed only
when the file of the calling function changes.
"""

import math
from enum import IntEnum
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.core.ccallback import CFunc

Pointer = Any  # to numbers in the memory of a caller that is not Python


class Op(IntEnum):
    """The operations of a tape, by the names of PyTensor's scalar ones. Truth values and integers are floats here."""

    Add, Sub, Mul, TrueDiv, Neg, Switch, Log, Log1p, Exp, Expm1, Sqrt, Pow, Sigmoid = range(13)
    Softplus, GammaLn, Psi, Floor, Maximum, Minimum, LT, LE, GT, GE, EQ, NEQ, AND, OR = range(13, 27)
    Sqr, Invert, Abs, Sign, IsInf, IsNan, Trunc, Ceil, Reciprocal, Log1mexp, Clip, Erfc = range(27, 39)
    Sin, Cos, Sinh, Cosh, Tanh, ArcSinh, ArcTan, Erf, DisconnectedGrad = range(39, 48)


# The modes of a step: element by element; one total for each row, such as its sum; or each row's running totals.
ELEMENTWISE, REDUCE, ACCUMULATE = range(3)
MOST_OPERANDS = 3
NUMBERS_IN_A_STEP = 5 + 2 * MOST_OPERANDS
_HEADER = 4  # numbers at the start of a packed tape


@numba.njit(error_model="numpy")
def _digamma(x: float) -> float:
    """Return digamma(x): reflect a negative x, step up to 8 by the recurrence, and then use the asymptotic series."""
    total = 0.0
    if x < 0:
        if x == np.floor(x):
            return math.nan
        total, x = -math.pi / math.tan(math.pi * (x - np.rint(x))), 1 - x
    while x < 8:
        total, x = total - 1 / x, x + 1
    r = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))


@numba.njit(error_model="numpy")
def _apply(operation: int, a: float, b: float, c: float) -> float:
    """Return the result of one operation on as many of a, b and c as it takes."""
    # fmt: off
    if operation == Op.Add: return a + b
    if operation == Op.Sub: return a - b
    if operation == Op.Mul: return a * b
    if operation == Op.TrueDiv: return a / b
    if operation == Op.Neg: return -a
    if operation == Op.Switch: return b if a else c
    if operation == Op.Log: return math.log(a)
    if operation == Op.Log1p: return math.log1p(a)
    if operation == Op.Exp: return math.exp(a)
    if operation == Op.Expm1: return math.expm1(a)
    if operation == Op.Sqrt: return math.sqrt(a)
    if operation == Op.Pow: return a * a if b == 2 else a if b == 1 else a**b
    if operation == Op.Sigmoid: return 1 / (1 + math.exp(-a))
    if operation == Op.Softplus: return max(a, 0.0) + math.log1p(math.exp(-abs(a)))
    if operation == Op.GammaLn: return math.lgamma(a)
    if operation == Op.Psi: return _digamma(a)
    if operation == Op.Floor: return np.floor(a)
    if operation == Op.Maximum: return a if a > b or a != a else b
    if operation == Op.Minimum: return a if a < b or a != a else b
    if operation == Op.LT: return 1.0 * (a < b)
    if operation == Op.LE: return 1.0 * (a <= b)
    if operation == Op.GT: return 1.0 * (a > b)
    if operation == Op.GE: return 1.0 * (a >= b)
    if operation == Op.EQ: return 1.0 * (a == b)
    if operation == Op.NEQ: return 1.0 * (a != b)
    if operation == Op.AND: return 1.0 * (a != 0 and b != 0)
    if operation == Op.OR: return 1.0 * (a != 0 or b != 0)
    if operation == Op.Sqr: return a * a
    if operation == Op.Invert: return 1.0 * (a == 0)
    if operation == Op.Abs: return abs(a)
    if operation == Op.Sign: return np.sign(a)
    if operation == Op.IsInf: return 1.0 * math.isinf(a)
    if operation == Op.IsNan: return 1.0 * (a != a)
    if operation == Op.Trunc: return np.trunc(a)
    if operation == Op.Ceil: return np.ceil(a)
    if operation == Op.Reciprocal: return 1 / a
    if operation == Op.Log1mexp: return math.log1p(-math.exp(a)) if a < -0.693 else math.log(-math.expm1(a))
    if operation == Op.Erfc: return math.erfc(a)
    if operation == Op.DisconnectedGrad: return a
    if operation == Op.Erf: return math.erf(a)
    if operation == Op.Sin: return math.sin(a)
    if operation == Op.Cos: return math.cos(a)
    if operation == Op.Sinh: return math.sinh(a)
    if operation == Op.Cosh: return math.cosh(a)
    if operation == Op.Tanh: return math.tanh(a)
    if operation == Op.ArcSinh: return math.asinh(a)
    if operation == Op.ArcTan: return math.atan(a)
    if operation == Op.Clip and a < b: return b
    if operation == Op.Clip: return c if a > c else a
    return math.nan
    # fmt: on


@numba.njit(error_model="numpy")
def _partials(operation: int, a: float, b: float, c: float, y: float) -> tuple[float, float, float]:
    """Return the derivatives of y = operation(a, b, c) with respect to a, b and c. Those of a step function are 0."""
    # fmt: off
    if operation == Op.Switch: return (0.0, 1.0, 0.0) if a else (0.0, 0.0, 1.0)
    if operation == Op.TrueDiv: return 1 / b, -y / b, 0.0
    if operation == Op.Neg: return -1.0, 0.0, 0.0
    if operation == Op.Log: return 1 / a, 0.0, 0.0
    if operation == Op.Log1p: return 1 / (1 + a), 0.0, 0.0
    if operation == Op.Exp: return y, 0.0, 0.0
    if operation == Op.Expm1: return math.exp(a), 0.0, 0.0
    if operation == Op.Sqrt: return 0.5 / y, 0.0, 0.0
    if operation == Op.Pow: return b * _apply(Op.Pow, a, b - 1, 0.0) if b else 0.0, y * math.log(a) if y else 0.0, 0.0
    if operation == Op.Sigmoid: return y / (1 + math.exp(a)), 0.0, 0.0
    if operation == Op.Softplus: return 1 / (1 + math.exp(-a)), 0.0, 0.0
    if operation == Op.GammaLn: return _digamma(a), 0.0, 0.0
    if operation == Op.Psi: return (_digamma(a * 1.00001) - _digamma(a * 0.99999)) / (2e-5 * a), 0.0, 0.0
    if operation in (Op.Maximum, Op.Minimum): return (1.0, 0.0, 0.0) if y == a else (0.0, 1.0, 0.0)
    if operation == Op.Sqr: return 2 * a, 0.0, 0.0
    if operation == Op.Abs: return np.sign(a), 0.0, 0.0
    if operation == Op.Reciprocal: return -y * y, 0.0, 0.0
    if operation == Op.Log1mexp: return -1 / math.expm1(-a), 0.0, 0.0
    if operation == Op.Erfc: return -2 / math.sqrt(math.pi) * math.exp(-a * a), 0.0, 0.0
    if operation == Op.Erf: return 2 / math.sqrt(math.pi) * math.exp(-a * a), 0.0, 0.0
    if operation == Op.Sin: return math.cos(a), 0.0, 0.0
    if operation == Op.Cos: return -math.sin(a), 0.0, 0.0
    if operation == Op.Sinh: return math.cosh(a), 0.0, 0.0
    if operation == Op.Cosh: return math.sinh(a), 0.0, 0.0
    if operation == Op.Tanh: return 1 / math.cosh(a) ** 2, 0.0, 0.0
    if operation == Op.ArcSinh: return 1 / math.hypot(1.0, a), 0.0, 0.0
    if operation == Op.ArcTan: return 1 / (1 + a * a), 0.0, 0.0
    if operation == Op.Clip: return (0.0, 1.0, 0.0) if a < b else (0.0, 0.0, 1.0) if a > c else (1.0, 0.0, 0.0)
    return 0.0, 0.0, 0.0
    # fmt: on


@numba.njit(error_model="numpy", nogil=True, cache=True)
def forward(steps: np.ndarray, offsets: np.ndarray, memory: np.ndarray) -> None:
    """Take each step in turn, reading and writing the slots of `memory`.

    Element n of an operand is memory[base + offsets[pattern + n]], so broadcasting and indexing copy nothing.
    Say slots 0 to 2 hold a vector a, slot 3 a number b, and offsets is [0, 1, 2, 0, 0, 0]. This step puts a * b
    in slots 4 to 6, reading a from slots 0 + (0, 1, 2) and b from 3 + (0, 0, 0):

        mode         operation  out  rows  row_length  a_base  a_pattern  b_base  b_pattern  c_base  c_pattern
        ELEMENTWISE  Mul        4    3     1           0       0          3       3          0       0

    Only Switch and Clip use c. REDUCE and ACCUMULATE use a alone, taken as `rows` rows of `row_length`.
    """
    for k in range(len(steps)):
        # These are unsigned, which spares a test of each index.
        mode, operation, out, rows, row_length, a_base, a_pattern, b_base, b_pattern, c_base, c_pattern = steps[k]
        if mode != ELEMENTWISE:
            for row in range(rows):
                start, total = row * row_length, 0.0
                for n in range(row_length):
                    value = memory[a_base + offsets[a_pattern + start + n]]
                    if n == 0:
                        total = value
                    elif operation == Op.Add:
                        total += value
                    else:
                        total = _apply(operation, total, value, 0.0)
                    if mode == ACCUMULATE:
                        memory[out + start + n] = total
                if mode == REDUCE:
                    memory[out + row] = total
        # Cheap operations get loops of their own, which are several times as fast as a call for each element.
        elif operation == Op.Mul:
            for n in range(rows):
                memory[out + n] = memory[a_base + offsets[a_pattern + n]] * memory[b_base + offsets[b_pattern + n]]
        elif operation == Op.Add:
            for n in range(rows):
                memory[out + n] = memory[a_base + offsets[a_pattern + n]] + memory[b_base + offsets[b_pattern + n]]
        elif operation == Op.Sub:
            for n in range(rows):
                memory[out + n] = memory[a_base + offsets[a_pattern + n]] - memory[b_base + offsets[b_pattern + n]]
        elif operation == Op.TrueDiv:
            for n in range(rows):
                memory[out + n] = memory[a_base + offsets[a_pattern + n]] / memory[b_base + offsets[b_pattern + n]]
        elif operation == Op.Neg:
            for n in range(rows):
                memory[out + n] = -memory[a_base + offsets[a_pattern + n]]
        else:
            for n in range(rows):
                a = memory[a_base + offsets[a_pattern + n]]
                b = memory[b_base + offsets[b_pattern + n]]
                c = memory[c_base + offsets[c_pattern + n]]
                memory[out + n] = _apply(operation, a, b, c)


@numba.njit(error_model="numpy", nogil=True, cache=True)
def backward(steps: np.ndarray, offsets: np.ndarray, memory: np.ndarray, adjoint: np.ndarray) -> None:
    """Apply the chain rule to each step, from the last to the first, after `forward` has filled the `memory`.

    `adjoint` holds the derivative of one result with respect to each slot. A slot whose adjoint is 0 is passed over, so
    an infinite derivative in the branch that a Switch did not take does no harm.
    """
    for k in range(len(steps) - 1, -1, -1):
        mode, operation, out, rows, row_length, a_base, a_pattern, b_base, b_pattern, c_base, c_pattern = steps[k]
        if mode != ELEMENTWISE:
            for row in range(rows):
                start = np.int64(row * row_length)
                d_total = adjoint[out + row] if mode == REDUCE else 0.0
                for n in range(start + row_length - 1, start - 1, -1):
                    a = a_base + offsets[a_pattern + n]
                    if mode == ACCUMULATE:
                        d_total += adjoint[out + n]
                    if operation == Op.Add:
                        adjoint[a] += d_total
                    elif operation == Op.Mul and d_total:  # a product is always recorded as a running one
                        adjoint[a] += d_total * (memory[out + n - 1] if n > start else 1.0)
                        d_total *= memory[a]
                    elif operation in (Op.Maximum, Op.Minimum) and memory[a] == memory[out + row]:
                        adjoint[a] += d_total
                        d_total = 0.0
        elif operation in (Op.Add, Op.Sub):
            sign = 1.0 if operation == Op.Add else -1.0
            for n in range(rows):
                adjoint[a_base + offsets[a_pattern + n]] += adjoint[out + n]
                adjoint[b_base + offsets[b_pattern + n]] += sign * adjoint[out + n]
        elif not Op.LT <= operation <= Op.OR:
            for n in range(rows):
                d_y = adjoint[out + n]
                if d_y == 0:
                    continue
                a_slot, b_slot = a_base + offsets[a_pattern + n], b_base + offsets[b_pattern + n]
                c_slot = c_base + offsets[c_pattern + n]
                if operation == Op.Mul:
                    d_a, d_b, d_c = memory[b_slot], memory[a_slot], 0.0
                else:
                    d_a, d_b, d_c = _partials(
                        operation, memory[a_slot], memory[b_slot], memory[c_slot], memory[out + n]
                    )
                if d_a != 0:
                    adjoint[a_slot] += d_y * d_a
                if d_b != 0:
                    adjoint[b_slot] += d_y * d_b
                if d_c != 0:
                    adjoint[c_slot] += d_y * d_c


@numba.njit(error_model="numpy", nogil=True, cache=True)
def evaluate(
    steps: np.ndarray,
    offsets: np.ndarray,
    memory: np.ndarray,
    adjoint: np.ndarray,
    results: np.ndarray,
    points: np.ndarray,
    which: np.ndarray,
) -> np.ndarray:
    """Run the tape at each of the `points`, shape (points, inputs), whose elements go into the first slots.

    If `which` is empty, return the slots named in `results`, shape (points, results). Otherwise it holds one place in
    `results` for each point, and a row has that result and then its gradient, shape (points, 1 + inputs).
    """
    inputs = points.shape[1]
    found = np.empty((len(points), 1 + inputs if len(which) else len(results)))
    for i in range(len(points)):
        for slot in range(inputs):
            memory[slot] = points[i, slot]
        forward(steps, offsets, memory)
        if not len(which):
            for n in range(len(results)):
                found[i, n] = memory[results[n]]
            continue
        for slot in range(len(adjoint)):
            adjoint[slot] = 0.0
        adjoint[results[which[i]]] = 1.0
        backward(steps, offsets, memory, adjoint)
        found[i, 0] = memory[results[which[i]]]
        for slot in range(inputs):
            found[i, 1 + slot] = adjoint[slot]
    return found


def packed(steps: np.ndarray, offsets: np.ndarray, memory: np.ndarray, result: int) -> np.ndarray:
    """Return a tape as the one array of uint32 that `_value_and_gradient` reads.

    It begins with four numbers: the slot of the `result`, and the places at which the next three parts end.
    """
    parts = [memory.view(np.uint32), steps.ravel(), offsets]
    ends = _HEADER + np.cumsum([len(each) for each in parts])
    return np.concatenate([np.array([result, *ends], np.uint32), *parts])


def _value_and_gradient(inputs: int, point: Pointer, gradient: Pointer, value: Pointer, tape: Pointer) -> int:
    """Write the result of a `packed` tape at a point, and its gradient. Return 0, or 1 if any number is not finite."""
    result, memory_end, steps_end, end = tape[0], tape[1], tape[2], tape[3]
    numbers = numba.carray(tape, (end,))
    memory = numbers[_HEADER:memory_end].view(np.float64).copy()  # since chains run side by side
    steps, offsets = numbers[memory_end:steps_end].reshape(-1, NUMBERS_IN_A_STEP), numbers[steps_end:]
    for slot in range(inputs):
        memory[slot] = point[slot]
    forward(steps, offsets, memory)
    adjoint = np.zeros(len(memory))
    adjoint[result] = 1.0
    backward(steps, offsets, memory, adjoint)
    value[0], is_finite = memory[result], math.isfinite(memory[result])
    for slot in range(inputs):
        gradient[slot] = adjoint[slot]
        is_finite &= math.isfinite(adjoint[slot])
    return 0 if is_finite else 1


def _copy_point(inputs: int, outputs: int, point: Pointer, kept: Pointer, tape: Pointer) -> int:
    for slot in range(inputs):
        kept[slot] = point[slot]
    return 0


@cache
def callbacks() -> tuple[CFunc, CFunc]:
    """Return two C functions with the signatures that nutpie calls: one for the gradient, and one to keep a draw."""
    size, floats, tape = numba.uint64, numba.types.CPointer(numba.float64), numba.types.CPointer(numba.uint32)
    return (
        numba.cfunc(numba.int64(size, floats, floats, floats, tape), cache=True)(_value_and_gradient),
        numba.cfunc(numba.int64(size, size, floats, floats, tape), cache=True)(_copy_point),
    )
