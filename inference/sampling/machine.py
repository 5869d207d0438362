"""The loop that runs a tape of array arithmetic. Numba compiles it once for all models, and keeps it on disk."""

import math
from enum import IntEnum

import numba
import numpy as np


class Op(IntEnum):
    """By the names of PyTensor's scalar operations. Truth values and integers are held as floats."""

    Add, Sub, Mul, TrueDiv, Neg, Switch, Log, Log1p, Exp, Expm1, Sqrt, Pow, Sigmoid = range(13)
    Softplus, GammaLn, Psi, Floor, Maximum, Minimum, LT, LE, GT, GE, EQ, NEQ, AND, OR = range(13, 27)
    Sqr, Invert, Abs, Sign, IsInf, IsNan, Trunc, Ceil, Reciprocal, Log1mexp, Clip = range(27, 38)


EACH, TOTAL, RUNNING = range(3)  # element by element; over rows of some length; the same, keeping every step


@numba.njit(error_model="numpy", inline="always")
def _digamma(x: float) -> float:
    """Reflect a negative x, step up to 8 by the recurrence, and then use the asymptotic series."""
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
    if operation == Op.Clip and a < b: return b
    if operation == Op.Clip: return c if a > c else a
    return math.nan
    # fmt: on


@numba.njit(error_model="numpy", nogil=True, cache=True)
def run(steps: np.ndarray, offsets: np.ndarray, memory: np.ndarray, results: np.ndarray, x: np.ndarray) -> np.ndarray:
    """A step names its mode, operation, output, size and row length, then a base and a pattern for three operands."""
    for slot in range(len(x)):
        memory[slot] = x[slot]
    for k in range(len(steps)):
        mode, operation, out, size, row, a, i, b, j, c, m = steps[k]  # unsigned, which spares a test of each index
        if mode != EACH:
            for r in range(size):
                start, total = r * row, 0.0
                for e in range(row):
                    value = memory[a + offsets[i + start + e]]
                    if e == 0:
                        total = value
                    elif operation == Op.Add:
                        total += value
                    else:
                        total = _apply(operation, total, value, 0.0)
                    if mode == RUNNING:
                        memory[out + start + e] = total
                if mode == TOTAL:
                    memory[out + r] = total
        else:
            # fmt: off
            # Cheap operations get loops of their own, which are several times as fast as a call for each element.
            if operation == Op.Mul:
                for n in range(size): memory[out + n] = memory[a + offsets[i + n]] * memory[b + offsets[j + n]]
            elif operation == Op.Add:
                for n in range(size): memory[out + n] = memory[a + offsets[i + n]] + memory[b + offsets[j + n]]
            elif operation == Op.Sub:
                for n in range(size): memory[out + n] = memory[a + offsets[i + n]] - memory[b + offsets[j + n]]
            elif operation == Op.TrueDiv:
                for n in range(size): memory[out + n] = memory[a + offsets[i + n]] / memory[b + offsets[j + n]]
            elif operation == Op.Neg:
                for n in range(size): memory[out + n] = -memory[a + offsets[i + n]]
            else:
                for n in range(size):
                    first, second = memory[a + offsets[i + n]], memory[b + offsets[j + n]]
                    memory[out + n] = _apply(operation, first, second, memory[c + offsets[m + n]])
            # fmt: on
    found = np.empty(len(results))
    for slot in range(len(results)):
        found[slot] = memory[results[slot]]
    return found
