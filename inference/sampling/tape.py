"""A PyTensor graph as a flat list of arithmetic steps, which needs no compiler.

PyTensor's own back ends take from 20 seconds to minutes to compile one of our models, and sampling it takes about
one. All shapes are known here, so each array can be held as the memory slots of its elements. An operation that only
moves elements is applied to those slot numbers, once; only arithmetic is left for `machine` to run.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from recapture.inference.sampling import machine
from recapture.inference.sampling.stack import apply_nodes

# These take elements from the inputs shown and put them elsewhere; their other inputs are fixed indices or shapes.
_MOVES = dict.fromkeys(
    (
        *("DimShuffle", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "SpecifyShape", "Reshape", "Alloc"),
        *("Split", "DisconnectedGrad", "TypeCastingOp", "ViewOp", "TensorFromScalar", "ScalarFromTensor"),
    ),
    slice(0, 1),
)
_REDUCTIONS = {"Sum": "Add", "Max": "Maximum", "Min": "Minimum", "All": "AND", "Any": "OR"}


class Slots(NamedTuple):
    """An array whose values are not yet known, by the place of each in memory."""

    at: np.ndarray


class Tape:
    """Computes `outputs` from `inputs`, each as one flat vector. `data` are further inputs, set once in a while."""

    def __init__(self, inputs: Mapping[Any, tuple[int, ...]], outputs: Sequence[Any], data: Sequence[Any] = ()) -> None:
        self.size = 0
        self._steps: list[list[int]] = []
        self._patterns: dict[bytes, int] = {}
        self._pattern_length = 0
        self._done: dict[tuple[int, ...], np.ndarray] = {}
        self._constants: dict[bytes, np.ndarray] = {}
        shapes = dict(inputs) | {variable: variable.get_value().shape for variable in data}
        known: dict[Any, Any] = {variable: Slots(self._reserve(shape)) for variable, shape in shapes.items()}
        self._data = {variable.name: known[variable].at for variable in data}
        for node in apply_nodes(list(shapes), outputs):
            values = [_value(known, each) for each in node.inputs]
            known.update(zip(node.outputs, self._translate(node, values)))
        results = [self._slots(_value(known, each)) for each in outputs]
        self.shapes = [each.shape for each in results]
        self._results = np.concatenate([each.ravel() for each in results]).astype(np.uint32)
        self._code = (
            np.array(self._steps, np.uint32).reshape(-1, 11),
            np.frombuffer(b"".join(self._patterns), np.uint32),
        )

    def function(self, data: Mapping[str, np.ndarray] | None = None) -> Callable[[np.ndarray], np.ndarray]:
        """With memory of its own, so that each thread can have one."""
        memory = np.zeros(self.size)
        for content, at in self._constants.items():
            memory[at] = np.frombuffer(content)
        for name, at in self._data.items():
            memory[at] = (data or {})[name]
        return partial(machine.run, *self._code, memory, self._results)

    def _reserve(self, shape: tuple[int, ...]) -> np.ndarray:
        start, self.size = self.size, self.size + int(np.prod(shape))
        return np.arange(start, self.size).reshape(shape)

    def _slots(self, value: Any) -> np.ndarray:
        if isinstance(value, Slots):
            return value.at
        content = np.asarray(value, dtype=float).tobytes()
        if content not in self._constants:
            self._constants[content] = self._reserve((np.size(value),))
        return self._constants[content].reshape(np.shape(value))

    def _step(self, mode: int, operation: str, *operands: np.ndarray) -> np.ndarray:
        """A reduction runs along the last axis."""
        operands = tuple(np.broadcast_arrays(*operands))
        shape = operands[0].shape
        row = 1 if mode == machine.EACH else shape[-1]
        if not operands[0].size:  # an empty sum
            return self._slots(np.zeros(shape[:-1] if mode == machine.TOTAL else shape))
        places = []
        for each in (*operands, operands[0], operands[0])[:3]:
            pattern = (each - each.min()).astype(np.uint32).tobytes()
            if pattern not in self._patterns:
                self._patterns[pattern], self._pattern_length = self._pattern_length, self._pattern_length + each.size
            places += [int(each.min()), self._patterns[pattern]]
        code, size = machine.OPERATIONS.index(operation.removeprefix("Scalar")), operands[0].size // row
        key, shape = (mode, code, size, row, *places), shape[:-1] if mode == machine.TOTAL else shape
        if key not in self._done:
            self._steps.append([mode, code, self.size, size, row, *places])
            self._done[key] = self._reserve(shape)
        return self._done[key].reshape(shape)

    def _translate(self, node: Any, values: list[Any]) -> list[Any]:
        op, kind = node.op, type(node.op).__name__
        if not any(isinstance(value, Slots) for value in values):
            return _perform(node, values)
        if kind in ("Shape", "Shape_i"):
            return _perform(node, [values[0].at])
        if kind in ("Elemwise", *_REDUCTIONS, "CumOp"):
            if kind == "Elemwise" and type(op.scalar_op).__name__ == "Second" and not isinstance(values[1], Slots):
                return [np.broadcast_arrays(values[0].at, values[1])[1]]
            return [Slots(self._arithmetic(op, kind, [self._slots(value) for value in values]))]
        if "IncSubtensor" in kind and not op.set_instead_of_inc:
            return [Slots(self._increment(node, self._slots(values[0]), self._slots(values[1]), values[2:]))]
        if kind in ("Join", "MakeVector"):
            moved = slice(int(len(values) > 1 and node.inputs[0].ndim < node.inputs[1].ndim), None)
        else:
            moved = slice(0, 2) if "IncSubtensor" in kind else _MOVES[kind]
        values[moved] = [self._slots(value).astype(float) for value in values[moved]]
        return [Slots(np.asarray(each).astype(np.int64)) for each in _perform(node, values, as_floats=moved)]

    def _arithmetic(self, op: Any, kind: str, operands: list[np.ndarray]) -> np.ndarray:
        x = operands[0]
        if kind == "CumOp":
            return np.moveaxis(self._step(machine.RUNNING, op.mode.title(), np.moveaxis(x, op.axis, -1)), -1, op.axis)
        if kind in _REDUCTIONS:
            axes = range(x.ndim) if op.axis is None else op.axis
            x = np.moveaxis(x, list(axes), range(-len(axes), 0))
            kept = x.shape[: x.ndim - len(axes)]
            x = x.reshape(*kept, int(np.prod(x.shape[len(kept) :])))
            return x[..., 0] if x.shape[-1] == 1 else self._step(machine.TOTAL, _REDUCTIONS[kind], x)
        name = type(op.scalar_op).__name__
        if name in ("Second", "Cast", "Identity"):  # our casts never round: they are of whole numbers or truth values
            return np.broadcast_arrays(*operands)[-1]
        if name in ("Add", "Mul"):
            return reduce(partial(self._step, machine.EACH, name), operands)
        return self._step(machine.EACH, name, *operands)

    def _increment(self, node: Any, x: np.ndarray, y: np.ndarray, indices: list[Any]) -> np.ndarray:
        def landed(values: np.ndarray) -> np.ndarray:
            return _perform(node, [np.zeros(x.shape), values.astype(float), *indices])[0].astype(np.int64)

        # Elements that land on one place are added one at a time.
        clash = landed(np.ones(y.shape)).max(initial=0) > 1
        x = x.copy()
        for chosen in (np.arange(y.size).reshape(y.shape) == i for i in range(y.size)) if clash else [True]:
            source = landed((y + 1) * chosen)
            x[source > 0] = self._step(machine.EACH, "Add", x[source > 0], source[source > 0] - 1)
        return x


def _value(known: Mapping[Any, Any], variable: Any) -> Any:
    """What is not known must be a constant."""
    return variable.data if variable not in known else known[variable]  # noqa: SIM401 (only constants have data)


def _perform(node: Any, values: list[Any], as_floats: slice | None = None) -> list[Any]:
    """The node's own NumPy implementation."""
    if as_floats and node.outputs[0].dtype != "float64":  # slot numbers would not survive as truth values
        inputs = list(node.inputs)
        inputs[as_floats] = [each.astype("float64") for each in inputs[as_floats]]
        node = (type(node.op)("float64") if type(node.op).__name__ == "MakeVector" else node.op).make_node(*inputs)
    outputs: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.prepare_node(node, None, None, "py")
    node.op.perform(node, values, outputs)
    return [each[0] for each in outputs]
