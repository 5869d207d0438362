"""A PyTensor graph as a flat list of arithmetic steps, which needs no compiler.

PyTensor's own back ends take from 20 seconds to minutes to compile one of our models, and sampling it takes about
one. All shapes are known here, so each array can be held as the memory slots of its elements. An operation that only
moves elements is applied to those slot numbers, once; only arithmetic is left for `machine` to run.

Only what is listed here is translated. Anything else raises `UnsupportedError`, and is left to PyTensor.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from itertools import chain
from typing import NamedTuple

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.traversal import toposort
from pytensor.tensor.random.type import RandomType

from recapture.inference.tape import machine
from recapture.inference.tape.machine import ACCUMULATE, ELEMENTWISE, REDUCE, Op
from recapture.likelihoods.arrays import Array

Shape = tuple[int, ...]
Function = Callable[[np.ndarray], np.ndarray]

# These take elements from their first input and put them elsewhere; their other inputs are indices or shapes.
_MOVES = (
    *("DimShuffle", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "SpecifyShape", "Reshape", "Alloc"),
    *("Split", "DisconnectedGrad", "TypeCastingOp", "ViewOp", "TensorFromScalar", "ScalarFromTensor"),
)
_PLACEMENTS = ("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1")
_REDUCTIONS = {"Sum": Op.Add, "Prod": Op.Mul, "Max": Op.Maximum, "Min": Op.Minimum, "All": Op.AND, "Any": Op.OR}
_IDENTITIES = {Op.Add: 0.0, Op.Mul: 1.0, Op.AND: 1.0, Op.OR: 0.0}  # the result of reducing no elements
_LOGICAL = (Op.AND, Op.OR, Op.Invert)  # on integers, PyTensor's work bit by bit
_EXACT_TYPES = ("float64", "int64")  # narrower ones round or wrap where a float64 does not
_NEVER_ROUNDING = ("Second", "Identity", "Switch", "Maximum", "Minimum", "Clip", "Sign", "Floor", "Ceil", "Trunc")
_PREDICATES = ("LT", "LE", "GT", "GE", "EQ", "NEQ", "AND", "OR", "Invert", "IsInf", "IsNan")
_MOST_OPERANDS = 3
_NUMBERS_IN_A_STEP = 5 + 2 * _MOST_OPERANDS


class UnsupportedError(Exception):
    """The tape cannot be sure of computing this as PyTensor would."""


class Slots(NamedTuple):
    """An array whose values are not known until the tape runs. `at` holds each element's index in memory."""

    at: np.ndarray


class _Operand(NamedTuple):
    """The slots of an array, as the lowest one and the place of a pattern of offsets, which many steps share."""

    base: int
    pattern: int


class _Step(NamedTuple):
    """An operation on `rows` rows of operands. Element by element, a row has length 1."""

    mode: int
    operation: Op
    rows: int
    row_length: int
    operands: tuple[_Operand, ...]

    def encoded(self, output: int) -> list[int]:
        """Return the step as `machine.run` reads it, with its results starting at the slot `output`.

        The machine always takes three operands, so the first fills any spare places.
        """
        spare = [self.operands[0]] * (_MOST_OPERANDS - len(self.operands))
        return [self.mode, self.operation, output, self.rows, self.row_length, *chain(*self.operands, *spare)]


class Tape:
    """The steps that compute a graph's `outputs` from its `inputs`, each laid end to end in one flat vector.

    `data` are shared variables that can be set for each function; any others are taken as they now stand. `shapes`
    holds the shapes of the outputs, and `size` is the number of slots of memory.
    """

    def __init__(
        self, inputs: Mapping[Variable, Shape], outputs: Sequence[Variable], data: Sequence[Variable] = ()
    ) -> None:
        self.size = 0
        self._steps: list[list[int]] = []
        self._patterns: dict[bytes, int] = {}
        self._pattern_length = 0
        self._done: dict[_Step, np.ndarray] = {}
        self._constants: dict[bytes, np.ndarray] = {}
        shapes = dict(inputs) | {variable: variable.get_value().shape for variable in data}
        unknown = {variable: Slots(self._reserve(shape)) for variable, shape in shapes.items()}
        self._data = {variable.name: unknown[variable].at for variable in data}
        with np.errstate(all="ignore"):
            results = [self._slots(value) for value in self._translate_graph(unknown, outputs)]
        self.shapes = [each.shape for each in results]
        self._results = np.concatenate([each.ravel() for each in results]).astype(np.uint32)

    def function(self, data: Mapping[str, np.ndarray] | None = None) -> Function:
        """Return the function from inputs to outputs, for these `data` by name.

        Each such function has memory of its own, so that each thread can have one.
        """
        memory = np.zeros(self.size)
        for content, at in self._constants.items():
            memory[at] = np.frombuffer(content)
        for name, at in self._data.items():
            memory[at] = (data or {})[name]
        steps = np.array(self._steps, np.uint32).reshape(-1, _NUMBERS_IN_A_STEP)
        offsets = np.frombuffer(b"".join(self._patterns), np.uint32)
        return partial(machine.run, steps, offsets, memory, self._results)

    def _translate_graph(self, given: Mapping[Variable, Array], outputs: Sequence[Variable]) -> list[Array]:
        """Record the steps from the `given` variables to the `outputs`, and return their numbers or `Slots`."""
        known = dict(given)
        for node in toposort(outputs, blockers=list(given)):
            known.update(zip(node.outputs, self._translate_node(node, [_value(known, each) for each in node.inputs])))
        return [_value(known, each) for each in outputs]

    def _translate_node(self, node: Apply, values: list[Array]) -> list[Array]:
        """Return the node's outputs: as numbers if they can be known now, and otherwise as `Slots`."""
        op, kind = node.op, type(node.op).__name__
        if isinstance(op, OpFromGraph):
            return self._translate_graph(dict(zip(op.inner_inputs, values)), op.inner_outputs)
        if kind == "CheckParameterValue" and op.can_be_replaced_by_ninf:
            return [self._checked(values[0], values[1:])]
        if not any(isinstance(value, Slots) for value in values):
            return _perform(node, values)
        if kind in ("Shape", "Shape_i"):
            return _perform(node, [values[0].at])
        if kind in ("Assert", "CheckAndRaise"):
            _perform(
                node, [0, *_require_known(kind, values[1:])]
            )  # test the conditions now, with 0 for the value passed on
            return [values[0]]
        if kind == "Elemwise":
            return [self._elementwise(node, values)]
        if kind == "CumOp":
            return [Slots(self._cumulative(node, values[0].at))]
        if kind in _REDUCTIONS:
            return [Slots(self._reduction(node, values[0].at))]
        if kind in _PLACEMENTS and not op.set_instead_of_inc:
            x, y = map(self._slots, values[:2])
            return [Slots(self._increment(node, x, y, _require_known(kind, values[2:])))]
        return self._move(node, values)

    def _checked(self, log_density: Array, conditions: Sequence[Array]) -> Array:
        """Return the log-density, or minus infinity if a condition on its parameters fails, as compiled PyMC does."""
        for condition in conditions:
            if isinstance(condition, Slots):
                log_density = Slots(self._each(Op.Switch, condition.at, self._slots(log_density), self._slots(-np.inf)))
            elif not condition:
                log_density = np.full(self._slots(log_density).shape, -np.inf)
        return log_density

    def _elementwise(self, node: Apply, values: list[Array]) -> Array:
        name = type(node.op.scalar_op).__name__.removeprefix("Scalar")
        if name == "Second" and not isinstance(values[1], Slots):  # Second(a, b) is b, broadcast against a
            return np.broadcast_arrays(values[0].at, values[1])[1]
        operands = [self._slots(value) for value in values]
        if name == "Cast":
            return Slots(self._cast(operands[0], node.inputs[0].dtype, node.outputs[0].dtype))
        if name in ("Second", "Identity"):
            return Slots(np.broadcast_arrays(*operands)[-1])
        if name not in Op.__members__ or not _is_exact(name, node):
            raise UnsupportedError(f"{name} giving {node.outputs[0].dtype}")
        if name in ("Add", "Mul"):  # these take any number of operands
            return Slots(reduce(partial(self._each, Op[name]), operands))
        return Slots(self._each(Op[name], *operands))

    def _cast(self, x: np.ndarray, old: str, new: str) -> np.ndarray:
        """Return the slots of x converted from the dtype `old` to `new`. A lossless conversion needs no step."""
        if new == "bool":
            return self._each(Op.NEQ, x, self._slots(0.0))
        if new == "int64" and old.startswith("float"):
            return self._each(Op.Trunc, x)
        if not np.can_cast(old, new):
            raise UnsupportedError(f"a cast from {old} to {new}")
        return x

    def _cumulative(self, node: Apply, x: np.ndarray) -> np.ndarray:
        """Record a cumulative sum or product, and return its slots."""
        operation, axis = Op[node.op.mode.title()], node.op.axis
        _require_exact_total(operation, node)
        if axis is None:
            x, axis = x.ravel(), 0
        return np.moveaxis(self._step(ACCUMULATE, operation, np.moveaxis(x, axis, -1)), -1, axis)

    def _reduction(self, node: Apply, x: np.ndarray) -> np.ndarray:
        """Record a sum, product, maximum or the like over some axes, and return its slots."""
        op = node.op
        operation = _REDUCTIONS[type(op).__name__]
        _require_exact_total(operation, node)
        if operation in _LOGICAL and node.inputs[0].dtype != "bool":
            x = self._cast(x, node.inputs[0].dtype, "bool")
        # The machine reduces rows, so the axes to be reduced are merged into one at the end.
        axes = list(range(x.ndim) if op.axis is None else op.axis)
        x = np.moveaxis(x, axes, range(-len(axes), 0))
        kept = x.shape[: x.ndim - len(axes)]
        row_length = int(np.prod(x.shape[len(kept) :]))
        x = x.reshape(*kept, row_length)
        if row_length > 1:
            return self._step(REDUCE, operation, x)
        if row_length == 1:
            return x[..., 0]
        if operation not in _IDENTITIES:
            raise UnsupportedError(f"{op} of nothing")
        return self._slots(np.full(kept, _IDENTITIES[operation]))

    def _move(self, node: Apply, values: list[Array]) -> list[Array]:
        """Translate an operation that only moves elements, by running it on slot numbers to see where each goes."""
        kind, moved = type(node.op).__name__, _moved_inputs(node)
        if not all(np.can_cast(node.inputs[i].dtype, node.outputs[0].dtype) for i in moved):
            raise UnsupportedError(f"{kind} into {node.outputs[0].dtype}")
        _require_known(kind, [value for i, value in enumerate(values) if i not in moved])
        slots = [self._slots(value).astype(float) if i in moved else value for i, value in enumerate(values)]
        return [Slots(np.asarray(each).astype(np.int64)) for each in _perform(_on_floats(node, moved), slots)]

    def _increment(self, node: Apply, x: np.ndarray, y: np.ndarray, indices: list[Array]) -> np.ndarray:
        """Record x[indices] += y, and return the slots of the result.

        Incrementing zeros shows where each element of y lands. Those that share a place are added one by one.
        """
        if node.outputs[0].dtype != "float64":
            raise UnsupportedError(f"an increment of {node.outputs[0].dtype}")

        def landed(values: np.ndarray) -> np.ndarray:
            return _perform(node, [np.zeros(x.shape), values.astype(float), *indices])[0].astype(np.int64)

        all_at_once = np.ones(y.shape, dtype=bool)
        if landed(all_at_once).max(initial=0) <= 1:
            passes = [all_at_once]
        else:
            passes = list(np.eye(y.size, dtype=bool).reshape(-1, *y.shape))
        x = x.copy()
        for chosen in passes:
            times = landed(chosen)
            # An element that lands several times in one place leaves that multiple of its slot number.
            source = landed(np.where(chosen, y, 0)) // np.maximum(times, 1)
            for repeat in range(times.max(initial=0)):
                x[times > repeat] = self._each(Op.Add, x[times > repeat], source[times > repeat])
        return x

    def _reserve(self, shape: Shape) -> np.ndarray:
        """Return new slots for an array of this shape."""
        start, self.size = self.size, self.size + int(np.prod(shape))
        return np.arange(start, self.size).reshape(shape)

    def _slots(self, value: Array) -> np.ndarray:
        """Return the slots that hold a value. A constant is given its slots on first use."""
        if isinstance(value, Slots):
            return value.at
        content = np.asarray(value, dtype=float).tobytes()
        if content not in self._constants:
            self._constants[content] = self._reserve((np.size(value),))
        return self._constants[content].reshape(np.shape(value))

    def _each(self, operation: Op, *operands: np.ndarray) -> np.ndarray:
        """Record an elementwise operation on these slots, broadcast together, and return the slots of the result."""
        return self._step(ELEMENTWISE, operation, *np.broadcast_arrays(*operands))

    def _step(self, mode: int, operation: Op, *operands: np.ndarray) -> np.ndarray:
        """Record one step, unless the same was recorded before, and return the slots of its result.

        A reduction runs along the last axis.
        """
        first = operands[0]
        shape = first.shape[:-1] if mode == REDUCE else first.shape
        if not first.size:
            return self._reserve(shape)
        row_length = 1 if mode == ELEMENTWISE else first.shape[-1]
        step = _Step(mode, operation, first.size // row_length, row_length, tuple(map(self._operand, operands)))
        if step not in self._done:
            self._steps.append(step.encoded(output=self.size))
            self._done[step] = self._reserve(shape)
        return self._done[step].reshape(shape)

    def _operand(self, slots: np.ndarray) -> _Operand:
        base = int(slots.min())
        pattern = (slots - base).astype(np.uint32).tobytes()
        if pattern not in self._patterns:
            self._patterns[pattern] = self._pattern_length
            self._pattern_length += slots.size
        return _Operand(base, self._patterns[pattern])


def _moved_inputs(node: Apply) -> range:
    """Return the positions of the inputs whose elements an operation moves, or raise if it is not a known move."""
    kind, inputs = type(node.op).__name__, node.inputs
    if kind in _MOVES:
        return range(1)
    if kind in _PLACEMENTS:
        return range(2)
    if kind in ("Join", "MakeVector"):
        first_is_axis = len(inputs) > 1 and inputs[0].ndim < inputs[1].ndim
        return range(1 if first_is_axis else 0, len(inputs))
    raise UnsupportedError(kind)


def _require_exact_total(operation: Op, node: Apply) -> None:
    dtype = node.outputs[0].dtype
    if operation in (Op.Add, Op.Mul) and dtype not in _EXACT_TYPES:
        raise UnsupportedError(f"{node.op} giving {dtype}")


def _is_exact(name: str, node: Apply) -> bool:
    """Return whether float64 arithmetic gives what this operation gives in its own types."""
    if Op[name] in _LOGICAL:
        return all(each.dtype == "bool" for each in node.inputs)
    dtype = node.outputs[0].dtype
    return dtype in _EXACT_TYPES or name in (*_PREDICATES, *_NEVER_ROUNDING) or (name, dtype) == ("Mul", "bool")


def _value(known: Mapping[Variable, Array], variable: Variable) -> Array:
    """Return a variable's numbers or `Slots`. One that is not yet `known` must be a constant or a shared variable."""
    if variable in known:
        return known[variable]
    if isinstance(variable.type, RandomType):
        raise UnsupportedError("a random number")
    return variable.data if isinstance(variable, Constant) else variable.get_value()


def _require_known(kind: str, values: list[Array]) -> list[Array]:
    """Return the values, or raise `UnsupportedError` if any is not known until the tape runs."""
    if any(isinstance(value, Slots) for value in values):
        raise UnsupportedError(f"{kind} with an index, a shape or a condition that varies")
    return values


def _on_floats(node: Apply, moved: range) -> Apply:
    """Return a node that makes the same move of float64s, since slot numbers would not survive as truth values."""
    if node.outputs[0].dtype == "float64":
        return node
    inputs = [each.astype("float64") if i in moved else each for i, each in enumerate(node.inputs)]
    op = type(node.op)("float64") if type(node.op).__name__ == "MakeVector" else node.op
    return op.make_node(*inputs)


def _perform(node: Apply, values: list[Array]) -> list[Array]:
    """Return the node's outputs at these values, by its own NumPy implementation."""
    outputs: list[list[Array]] = [[None] for _ in node.outputs]
    try:
        node.op.prepare_node(node, None, None, "py")
        node.op.perform(node, values, outputs)
    except NotImplementedError:
        raise UnsupportedError(str(node.op)) from None
    return [each[0] for each in outputs]
