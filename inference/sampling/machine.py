"""The loop that runs a tape of array arithmetic. Numba compiles it once for all models, and keeps it on disk."""

import math

import numba
import numpy as np

# By the names of PyTensor's scalar operations. Truth values and integers are held as floats.
OPERATIONS = (
    *("Add", "Sub", "Mul", "TrueDiv", "Neg", "Switch", "Log", "Log1p", "Exp", "Expm1", "Sqrt", "Pow", "Sigmoid"),
    *("Softplus", "GammaLn", "Psi", "Floor", "Maximum", "Minimum", "LT", "LE", "GT", "GE", "EQ", "NEQ", "AND", "OR"),
    *("Sqr", "Invert", "Abs", "Sign", "IsInf", "IsNan"),
)
(ADD, SUB, MUL, DIV, NEG, SWITCH, LOG, LOG1P, EXP, EXPM1, SQRT, POW, SIGMOID) = range(13)
(SOFTPLUS, GAMMALN, PSI, FLOOR, MAXIMUM, MINIMUM, LT, LE, GT, GE, EQ, NEQ, AND, OR) = range(13, 27)
(SQR, INVERT, ABS, SIGN, ISINF, ISNAN) = range(27, 33)
EACH, TOTAL, RUNNING = range(3)  # element by element; over rows of some length; the same, keeping every step


@numba.njit(error_model="numpy", inline="always")
def _digamma(x: float) -> float:
    total = 0.0
    while 0 <= x < 8:
        total, x = total - 1 / x, x + 1
    r = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))


@numba.njit(error_model="numpy")
def _apply(operation: int, a: float, b: float, c: float) -> float:
    # fmt: off
    if operation == ADD: return a + b
    if operation == SUB: return a - b
    if operation == MUL: return a * b
    if operation == DIV: return a / b
    if operation == NEG: return -a
    if operation == SWITCH: return b if a else c
    if operation == LOG: return math.log(a)
    if operation == LOG1P: return math.log1p(a)
    if operation == EXP: return math.exp(a)
    if operation == EXPM1: return math.expm1(a)
    if operation == SQRT: return math.sqrt(a)
    if operation == POW: return a * a if b == 2 else a if b == 1 else a**b
    if operation == SIGMOID: return 1 / (1 + math.exp(-a))
    if operation == SOFTPLUS: return max(a, 0.0) + math.log1p(math.exp(-abs(a)))
    if operation == GAMMALN: return math.lgamma(a)
    if operation == PSI: return _digamma(a)
    if operation == FLOOR: return np.floor(a)
    if operation == MAXIMUM: return a if a > b or a != a else b
    if operation == MINIMUM: return a if a < b or a != a else b
    if operation == LT: return 1.0 * (a < b)
    if operation == LE: return 1.0 * (a <= b)
    if operation == GT: return 1.0 * (a > b)
    if operation == GE: return 1.0 * (a >= b)
    if operation == EQ: return 1.0 * (a == b)
    if operation == NEQ: return 1.0 * (a != b)
    if operation == AND: return 1.0 * (a != 0 and b != 0)
    if operation == OR: return 1.0 * (a != 0 or b != 0)
    if operation == SQR: return a * a
    if operation == INVERT: return 1.0 * (a == 0)
    if operation == ABS: return abs(a)
    if operation == SIGN: return np.sign(a)
    if operation == ISINF: return 1.0 * math.isinf(a)
    return 1.0 * (a != a)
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
                    total = (
                        value if not e else total + value if operation == ADD else _apply(operation, total, value, 0.0)
                    )
                    if mode == RUNNING:
                        memory[out + start + e] = total
                if mode == TOTAL:
                    memory[out + r] = total
        else:
            # fmt: off
            # Cheap operations get loops of their own, which are several times as fast as a call for each element.
            if operation == MUL:
                for n in range(size): memory[out + n] = memory[a + offsets[i + n]] * memory[b + offsets[j + n]]
            elif operation == ADD:
                for n in range(size): memory[out + n] = memory[a + offsets[i + n]] + memory[b + offsets[j + n]]
            elif operation == SUB:
                for n in range(size): memory[out + n] = memory[a + offsets[i + n]] - memory[b + offsets[j + n]]
            elif operation == DIV:
                for n in range(size): memory[out + n] = memory[a + offsets[i + n]] / memory[b + offsets[j + n]]
            elif operation == NEG:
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
