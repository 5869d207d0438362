"""The loop that runs a tape of array arithmetic. Numba compiles it once for all models, and keeps it on disk."""

import math
from enum import IntEnum

import numba
import numpy as np


class Op(IntEnum):
    """The operations of a tape, by the names of PyTensor's scalar ones. Truth values and integers are floats here."""

    Add, Sub, Mul, TrueDiv, Neg, Switch, Log, Log1p, Exp, Expm1, Sqrt, Pow, Sigmoid = range(13)
    Softplus, GammaLn, Psi, Floor, Maximum, Minimum, LT, LE, GT, GE, EQ, NEQ, AND, OR = range(13, 27)
    Sqr, Invert, Abs, Sign, IsInf, IsNan, Trunc, Ceil, Reciprocal, Log1mexp, Clip, Erfc = range(27, 39)


# The modes of a step: element by element; one total for each row, such as its sum; or each row's running totals.
ELEMENTWISE, REDUCE, ACCUMULATE = range(3)


@numba.njit(error_model="numpy", inline="always")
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
    if operation == Op.Clip and a < b: return b
    if operation == Op.Clip: return c if a > c else a
    return math.nan
    # fmt: on


@numba.njit(error_model="numpy", nogil=True, cache=True)
def run(steps: np.ndarray, offsets: np.ndarray, memory: np.ndarray, results: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Copy x into the first slots of `memory`, take each step, and return the slots named in `results`.

    Element n of an operand is memory[base + offsets[pattern + n]], so broadcasting and indexing copy nothing.
    Say slots 0 to 2 hold a vector a, slot 3 a number b, and offsets is [0, 1, 2, 0, 0, 0]. This step puts a * b
    in slots 4 to 6, reading a from slots 0 + (0, 1, 2) and b from 3 + (0, 0, 0):

        mode         operation  out  rows  row_length  a_base  a_pattern  b_base  b_pattern  c_base  c_pattern
        ELEMENTWISE  Mul        4    3     1           0       0          3       3          0       0

    Only Switch and Clip use c. REDUCE and ACCUMULATE use a alone, taken as `rows` rows of `row_length`.
    """
    for slot in range(len(x)):
        memory[slot] = x[slot]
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
    found = np.empty(len(results))
    for slot in range(len(results)):
        found[slot] = memory[results[slot]]
    return found
