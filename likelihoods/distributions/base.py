"""What our PyMC distributions share: draws of any size from a NumPy function, and numbers that only NumPy can find."""

import warnings
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.tensor.random.op import RandomVariable

from recapture.likelihoods.arrays import Array
from recapture.likelihoods.distributions.libraries import pt
from recapture.surveys.errors import InputError

# PyMC 6 compiles with Numba, which says so each time that it calls back to Python for one of our operations.
warnings.filterwarnings("ignore", r"Numba will use object mode to run \S*recapture_")

Size = tuple[int, ...] | None


class CountsRV(RandomVariable):
    """A PyTensor random variable of counts.

    A subclass gives its `signature`, the name that is `printed`, and `draw` for one set of parameters.
    """

    dtype = "int64"
    printed: ClassVar[str]

    def __init_subclass__(cls) -> None:
        cls.name = cls.printed
        cls._print_name = (cls.printed, rf"\operatorname{{{cls.printed}}}")

    def __str__(self) -> str:
        return f"recapture_{self.name}"

    @staticmethod
    def draw(rng: np.random.Generator, *args: Array, **parameters: Array) -> Array:
        raise NotImplementedError

    def rng_fn(self, rng: np.random.Generator, *arguments: Array) -> np.ndarray:
        *parameters, size = arguments
        return draw_each(lambda *values: self.draw(rng, *values), self.signature, parameters, size)


def draw_each(draw: Callable[..., Array], signature: str, parameters: Sequence[Array], size: Size) -> np.ndarray:
    """Call `draw` once for each position of `size` or, if that is None, of the parameters' leading axes."""
    positions = np.empty(() if size is None else size)
    return np.vectorize(lambda _, *values: draw(*values), [np.int64], signature=f"(),{signature}")(
        positions, *parameters
    )


class Numerical(Op):
    """A PyTensor operation that applies a function of plain numbers element by element. It has no gradient."""

    __props__ = ("function",)

    def __init__(self, function: Callable[..., float]) -> None:
        self.function = function

    def make_node(self, *values: Array) -> Apply:
        inputs = pt.broadcast_arrays(*map(as_float, values))
        return Apply(self, inputs, [inputs[0].type()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[Array]]) -> None:
        with np.errstate(all="ignore"):
            outputs[0][0] = np.vectorize(self.function, [float])(*inputs)

    def infer_shape(self, *arguments: Array) -> Array:
        return arguments[-1][:1]  # the shapes of the inputs come last in every version of PyTensor

    def __str__(self) -> str:
        return "recapture_numerical"


def as_float(value: Array) -> Array:
    """Return `value` as a tensor in double precision.

    PyTensor keeps a small constant in 8 bits or in single precision, where arithmetic overflows or rounds.
    """
    return pt.as_tensor(value).astype("float64") if hasattr(value, "owner") else pt.as_tensor(np.asarray(value, float))


def as_vector(name: str, value: Array, for_each: str) -> Array:
    """Return, as floats, a parameter whose last axis sets the length of the outcome. A scalar raises `InputError`."""
    vector = as_float(value)
    if vector.ndim == 0:
        raise InputError(f"{name} is a single number; give one for each {for_each}, as in {name} * np.ones(n)")
    return vector


def lengths_agree(name: str, vector: Array, value: Array, extra: int = 0) -> Array:
    """Return the symbolic condition that the last axis of `vector` is `extra` longer than that of `value`.

    Broadcasting would give a wrong probability. Lengths that are known already are checked at once, with a clearer
    message.
    """
    if value.ndim == 0:
        raise InputError(f"the observed value is a single number; give a list, to go with {name}")
    given, observed = vector.type.shape[-1], value.type.shape[-1]
    if given is not None and observed is not None and given != observed + extra:
        raise InputError(f"{name} has length {given}, but {observed} observed values need {observed + extra}")
    return pt.eq(vector.shape[-1], value.shape[-1] + extra)


def repeated(point: Array, size: Array, support: int = 0) -> Array:
    """Return the support point repeated for each position of `size`. Its last `support` axes are those of one value."""
    if rv_size_is_none(size):
        return point
    return pt.full((*size, *point.shape[point.ndim - support :]) if support else size, point)


def require(holds: Array, rule: str) -> None:
    """Raise `ValueError` unless the parameters of a draw obey the `rule`. PyMC checks those of a log-probability."""
    if not np.all(holds):
        raise ValueError(f"cannot draw with these parameters, which must satisfy {rule}")
