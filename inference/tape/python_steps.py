"""Operations that the machine lacks, run on the tape by PyTensor's own Python code.

Each call costs tens of microseconds, and nothing is compiled. So an operation that brings its own value and gradient
can do a large piece of work in one step, without holding its intermediate values on the tape.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
import pytensor
from pytensor.gradient import NullTypeGradError
from pytensor.graph.basic import Apply, Variable

from recapture.inference import differences
from recapture.likelihoods.arrays import Array

_ONE_AT_A_TIME = threading.RLock()  # a PyTensor function has one store for its intermediate values
_SPACING = 1e-6  # of the differences that stand in for a gradient which an operation lacks


def in_python(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> Callable[..., list[np.ndarray]]:
    """Return a PyTensor function that runs on NumPy, and so is ready at once."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        return pytensor.function(list(inputs), list(outputs), on_unused_input="ignore", allow_input_downcast=True)


class PythonCall:
    """One node of a graph. Its inputs are `known` numbers, or are read from the `slots`; both are by position.

    The caller sets `output_slots`, once `values` has shown the shapes of the outputs.
    """

    def __init__(self, node: Apply, known: Mapping[int, Array], slots: Mapping[int, np.ndarray]) -> None:
        self.name = str(node.op).partition("{")[0]
        self.is_by_design = getattr(node.op, "brings_its_gradient", False)
        self.output_slots: list[np.ndarray] = []
        self._slots = list(slots.values())
        self._inputs = [node.inputs[i].type() for i in slots]
        inputs = dict(zip(slots, self._inputs)) | {i: _constant(node.inputs[i], value) for i, value in known.items()}
        self._outputs = node.clone_with_new_inputs([inputs[i] for i in sorted(inputs)]).outputs
        self._function = in_python(self._inputs, self._outputs)

    @property
    def takes_integers(self) -> bool:
        """Whether an input that varies is of an integer type, and so is rounded and gets no derivative."""
        return any(each.dtype.startswith("int") for each in self._inputs)

    def values(self, memory: np.ndarray) -> list[np.ndarray]:
        """Return the outputs, for the inputs that are now in the `memory`."""
        with _ONE_AT_A_TIME, np.errstate(all="ignore"):
            return self._function(*(memory[slots] for slots in self._slots))

    def forward(self, memory: np.ndarray) -> None:
        try:
            values = self.values(memory)
        except (ArithmeticError, IndexError, ValueError):  # such as a matrix that is not positive definite
            values = [np.array(np.nan)] * len(self.output_slots)
        for slots, value in zip(self.output_slots, values):
            memory[slots] = value

    def backward(self, memory: np.ndarray, adjoint: np.ndarray) -> None:
        weights = [adjoint[slots] for slots in self.output_slots]
        if not any(each.any() for each in weights):
            return
        try:
            with _ONE_AT_A_TIME, np.errstate(all="ignore"):
                if self._gradient:
                    gradients = self._gradient(*(memory[slots] for slots in self._slots), *weights)
                else:
                    gradients = [self._by_differences(memory, weights, slots) for slots in self._continuous.values()]
        except (ArithmeticError, IndexError, ValueError):
            gradients = [np.array(np.nan)] * len(self._continuous)
        for slots, gradient in zip(self._continuous.values(), gradients):
            np.add.at(adjoint, slots, gradient)

    @property
    def _continuous(self) -> dict[Variable, np.ndarray]:
        """The slots of each input that has a derivative."""
        return {each: slots for each, slots in zip(self._inputs, self._slots) if each.dtype.startswith("float")}

    @cached_property
    def _gradient(self) -> Callable[..., list[np.ndarray]] | None:
        """The inputs' adjoints as a function of the inputs and the outputs' adjoints, or None if there is none."""
        weights = [each.type.clone(dtype="float64")() for each in self._outputs]
        known = {each: weight for each, weight in zip(self._outputs, weights) if each.dtype.startswith("float")}
        if not (known and self._continuous):
            return lambda *_: []
        try:
            gradients = pytensor.grad(None, list(self._continuous), known_grads=known, disconnected_inputs="ignore")
        except (NotImplementedError, NullTypeGradError):
            return None
        return in_python([*self._inputs, *weights], gradients)

    def _by_differences(self, memory: np.ndarray, weights: Sequence[np.ndarray], slots: np.ndarray) -> np.ndarray:
        """Return the adjoint of the input in these slots, by central differences of the weighted outputs."""
        distinct, first = np.unique(slots, return_index=True)

        def weighted(points: np.ndarray) -> np.ndarray:
            moved, found = memory.copy(), []
            for point in points:
                moved[distinct] = point
                found.append(sum(np.sum(weight * value) for weight, value in zip(weights, self.values(moved))))
            return np.array(found)

        spacing, gradient = _SPACING * (1 + np.abs(memory[distinct])), np.zeros(slots.size)
        gradient[first] = differences.along(weighted, memory[distinct], np.diag(spacing)).first / spacing
        return gradient.reshape(slots.shape)


def _constant(variable: Variable, value: Array) -> Variable:
    return variable.type.make_constant(variable.type.filter(value, allow_downcast=True))
