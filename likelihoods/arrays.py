"""Array functions that take NumPy arrays and PyTensor variables alike, so that each formula is written once."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

Array = Any  # a number, a NumPy array or a PyTensor variable
_STIRLING_FROM = 1000.0


def symbolic(*values: Array) -> bool:
    """Return whether any of the values is a PyTensor variable."""
    for value in values:  # noqa: SIM110 (`any` is slower, and every operation of a formula comes through here)
        if hasattr(value, "owner"):
            return True
    return False


def _numpy_or_pytensor(name: str, numeric: Callable[..., Array]) -> Callable[..., Array]:
    """Return a function that calls PyTensor's function `name` on symbolic values, and `numeric` on any others."""

    def function(*values: Array, **options: Any) -> Array:
        if symbolic(*values):
            import pytensor.tensor as pt

            # PyTensor refuses a bare truth value, which a test of a plain number gives.
            return getattr(pt, name)(*(np.array(v) if isinstance(v, bool) else v for v in values), **options)
        return numeric(*values, **options)

    return function


exp = _numpy_or_pytensor("exp", np.exp)
expm1 = _numpy_or_pytensor("expm1", np.expm1)
log = _numpy_or_pytensor("log", np.log)
log1p = _numpy_or_pytensor("log1p", np.log1p)
sqrt = _numpy_or_pytensor("sqrt", np.sqrt)
gammaln = _numpy_or_pytensor("gammaln", special.gammaln)
erfc = _numpy_or_pytensor("erfc", special.erfc)
expit = _numpy_or_pytensor("sigmoid", special.expit)
softplus = _numpy_or_pytensor("softplus", lambda x: np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x))))
where = _numpy_or_pytensor("where", np.where)
maximum = _numpy_or_pytensor("maximum", np.maximum)
minimum = _numpy_or_pytensor("minimum", np.minimum)
cumprod = _numpy_or_pytensor("cumprod", np.cumprod)
cumsum = _numpy_or_pytensor("cumsum", np.cumsum)


def clip(x: Array, least: Array, most: Array) -> Array:
    """Return `x` within these bounds, for numbers alone. `np.clip` takes three times as long on a small array."""
    return np.minimum(np.maximum(x, least), most)


def column(x: Array) -> Array:
    """Return `x` with a new last axis of length 1, so that a parameter broadcasts against data by occasion."""
    return (x if symbolic(x) else np.asarray(x, dtype=float))[..., None]


def in_column_order(x: Array) -> Array:
    """Return `x` with the same shape, stored so that NumPy loops over its first axis, and not over a short last one."""
    return x if symbolic(x) else np.asfortranarray(x)


def indicator(condition: Array) -> Array:
    """Return 1.0 where the condition holds and 0.0 elsewhere, in double precision.

    PyTensor would take a truth value times 1.0 in single precision.
    """
    return np.float64(1) * condition if not symbolic(condition) else condition.astype("float64")


def stop_gradient(x: Array) -> Array:
    """Return `x` as a constant for differentiation. It is for a value on which the final result does not depend."""
    if symbolic(x):
        from pytensor.gradient import disconnected_grad

        return disconnected_grad(x)
    return x


def logsumexp(x: Array, axis: int) -> Array:
    # Written out because SciPy's is slow on small arrays, and PyTensor's is stable only after graph rewrites.
    largest = stop_gradient(maximum(x.max(axis=axis, keepdims=True), np.float64(-1e300)))
    return log(exp(x - largest).sum(axis=axis)) + largest.sum(axis=axis)


def logaddexp(a: Array, b: Array) -> Array:
    return b + softplus(a - b) if symbolic(a, b) else np.logaddexp(a, b)


def logit(p: Array) -> Array:
    return log(p) - log1p(-p)


def xlogy(count: Array, p: Array) -> Array:
    """Return count * log(p), or 0 where the count is 0. The guard is inside the log so that gradients stay finite."""
    return count * log(where(count > 0, p, 1.0))


def xlog1m(count: Array, p: Array) -> Array:
    """Return count * log(1 - p), or 0 where the count is 0."""
    return count * log1p(-where(count > 0, p, 0.0))


def log_rising(a: Array, k: Array) -> Array:
    """Return the log of a (a + 1) ... (a + k - 1).

    A difference of `gammaln` would lose its digits at large a, so Stirling's series is used there.
    """
    if not symbolic(a, k) and np.all((a > 0) & (a < _STIRLING_FROM)) and np.all(k >= 0):  # the usual case, and cheaper
        return special.gammaln(a + k) - special.gammaln(a)
    a = where(k > 0, a, 1.0)
    b = a + k
    stirling = (a - 0.5) * log1p(k / a) + k * (log(b) - 1) - k / (12 * a) / b
    return where(a < _STIRLING_FROM, gammaln(b) - gammaln(a), stirling)


def log_falling(x: Array, k: Array) -> Array:
    """Return the log of x (x - 1) ... (x - k + 1)."""
    return log_rising(x - k + 1, k)


def log_choose(n: Array, k: Array) -> Array:
    return log_falling(n, k) - gammaln(k + 1)


def sums_before(x: Array) -> Array:
    """Return the sums of the first 0, 1, ..., n elements along the last axis, shape (..., n + 1)."""
    if symbolic(x):
        import pytensor.tensor as pt

        return pt.concatenate([pt.zeros_like(x[..., :1]), pt.cumsum(x, axis=-1)], axis=-1)
    return np.concatenate([np.zeros_like(x[..., :1]), np.cumsum(x, axis=-1)], axis=-1)


def log_sums_so_far(x: Array, length: int) -> Array:
    """Return log(cumsum(exp(x))) along the last axis, which has this `length`, without overflow."""
    if symbolic(x):
        return logsumexp(where(np.tri(length, dtype=bool), x[..., None, :], -1e200), axis=-1)
    return np.logaddexp.accumulate(x, axis=-1)


def length(x: Array) -> int:
    """Return the size of the last axis, which is fixed even for symbolic data."""
    return int(x.type.shape[-1] if symbolic(x) else np.shape(x)[-1])


def joined(*parts: Array, axis: int = -1) -> Array:
    """Return the parts concatenated, by default along the last axis."""
    if symbolic(*parts):
        import pytensor.tensor as pt

        return pt.concatenate(parts, axis=axis)
    return np.concatenate(parts, axis=axis)


def with_shape(x: Array, shape: tuple[int, ...]) -> Array:
    """Return x, which has this shape. PyTensor broadcasts only along an axis whose length it knows to be 1."""
    if symbolic(x):
        import pytensor.tensor as pt

        return pt.specify_shape(x, shape)
    return x


def times_matrix(x: Array, matrix: Array) -> Array:
    """Return x @ matrix. For PyTensor it is written as a sum, since the sampler's tape has no matrix product."""
    return (x[..., None] * matrix).sum(axis=-2) if symbolic(x, matrix) else x @ matrix


def linear_recurrence(increment: Array, factor: Array, steps: int) -> Array:
    """Return x, where x[0] = increment[0] and x[t + 1] = x[t] factor[t] + increment[t + 1] along the last axis.

    `increment` and x have the shape (..., steps), and `factor` the shape (..., steps - 1). A PyTensor graph with a node
    for each step would be slow to build, so there each round doubles the number of terms in the sums.
    """
    if symbolic(increment, factor):
        x, lag = increment + 0 * factor[..., :1].sum(axis=-1, keepdims=True), 1  # with every axis that either has
        while lag < steps:
            x = joined(x[..., :lag], x[..., lag:] + x[..., :-lag] * factor)
            factor, lag = factor[..., lag:] * factor[..., :-lag], 2 * lag
        return x
    # Each step's numbers lie together in memory.
    x = np.empty((*np.broadcast_shapes(increment.shape[:-1], factor.shape[:-1]), steps), order="F")
    x[...] = increment
    for t in range(steps - 1):
        x[..., t + 1] += x[..., t] * factor[..., t]
    return x


def backward_recurrence(increment: Array, factor: Array, steps: int) -> Array:
    """Return x, where x[t] = x[t + 1] factor[t] + increment[t]. This is `linear_recurrence` from the last step back."""
    return linear_recurrence(increment[..., ::-1], factor[..., ::-1], steps)[..., ::-1]


def draw_classes(rng: np.random.Generator, animals: Array, chances: np.ndarray) -> np.ndarray:
    """Draw multinomial counts of `animals` in the classes along the last axis of `chances`.

    The chances may sum to less than 1. The animals that then fall in no class are left out of the result.
    """
    chances = chances / np.maximum(chances.sum(axis=-1, keepdims=True), 1)  # rounding may leave them just over 1
    return rng.multinomial(np.asarray(animals, dtype=np.int64), joined(chances, 0 * chances[..., :1]))[..., :-1]
