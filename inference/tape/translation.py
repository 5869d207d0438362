"""A PyTensor graph as a flat list of arithmetic steps, which needs no compiler.

PyTensor's own back ends take from 20 seconds to minutes to compile one of our models, and sampling it takes about
one. All shapes are known here, so each array can be held as the memory slots of its elements. An operation that only
moves elements is applied to those slot numbers, once; only arithmetic is left for `machine` to run. Gradients come from
running the steps backwards, so PyTensor builds no graph for them.

Only what is listed here is translated. Any other operation is called in Python, with a warning.
"""

import copy
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.traversal import toposort
from pytensor.tensor.random.type import RandomType

from recapture.inference.tape import recorder
from recapture.inference.tape.expansions import expanded
from recapture.inference.tape.machine import ACCUMULATE, REDUCE, Op
from recapture.inference.tape.python_steps import PythonCall, in_python
from recapture.inference.tape.recorder import Recorder, Shape, Step
from recapture.inference.tape.runner import Runner
from recapture.likelihoods.arrays import Array
from recapture.surveys.errors import InputError

# These take elements from their first input and put them elsewhere; their other inputs are indices or shapes.
_MOVES = (
    *("DimShuffle", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "SpecifyShape", "Reshape", "Alloc"),
    *("Split", "TypeCastingOp", "ViewOp", "TensorFromScalar", "ScalarFromTensor"),
    *("ExtractDiag", "Repeat"),
)
_PLACEMENTS = ("IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1")
_REDUCTIONS = {"Sum": Op.Add, "Prod": Op.Mul, "Max": Op.Maximum, "Min": Op.Minimum, "All": Op.AND, "Any": Op.OR}
_IDENTITIES = {Op.Add: 0.0, Op.Mul: 1.0, Op.AND: 1.0, Op.OR: 0.0}  # the result of reducing no elements
_LOGICAL = (Op.AND, Op.OR, Op.Invert)  # on integers, PyTensor's work bit by bit
_EXACT_TYPES = ("float64", "int64")  # narrower ones round or wrap where a float64 does not
_NEVER_ROUNDING = ("Second", "Identity", "Switch", "Maximum", "Minimum", "Clip", "Sign", "Floor", "Ceil", "Trunc")
_PREDICATES = ("LT", "LE", "GT", "GE", "EQ", "NEQ", "AND", "OR", "Invert", "IsInf", "IsNan")
_ROUNDINGS = (Op.Floor, Op.Ceil, Op.Trunc)

Known = Mapping[Variable, Array]


class _UntranslatedError(Exception):
    """The machine cannot be sure of computing this operation as PyTensor would."""


class Slots(NamedTuple):
    """An array whose values are not known until the tape runs. `at` holds each element's index in memory."""

    at: np.ndarray


class Tape:
    """The steps that compute a graph's `outputs` from its `inputs`, each laid end to end in one flat vector.

    Every number is held as a float. So an input of an integer type may take any value, and has a gradient.

    `data` are shared variables that can be set for each runner; any others are taken as they now stand. An operation
    in Python is tried at the `example` of the inputs, by default all 1, to learn the shapes of its results. `shapes`
    holds the shapes of the outputs, `size` the number of elements that are computed at each point, and
    `slow_operations` the names of those that run in Python.
    """

    def __init__(
        self,
        inputs: Mapping[Variable, Shape],
        outputs: Sequence[Variable],
        data: Sequence[Variable] = (),
        example: np.ndarray | None = None,
    ) -> None:
        self._recorder = Recorder()
        self._drawn: list[np.ndarray] = []  # the slots that stand for random draws
        unknown = {variable: Slots(self._recorder.reserve(shape)) for variable, shape in inputs.items()}
        varying = np.arange(self._recorder.size)
        self._example = np.ones(len(varying)) if example is None else example
        self._data = {each: self._recorder.reserve(each.get_value().shape) for each in data}
        unknown |= {each: Slots(slots) for each, slots in self._data.items()}
        with np.errstate(all="ignore"):
            results = [self._slots(value) for value in self._translate_graph(unknown, outputs)]
        self.shapes = [each.shape for each in results]
        self._results = np.concatenate([each.ravel() for each in results]).astype(np.uint32)
        steps = self._recorder.needed_for(self._results)
        if self._drawn:
            used = [self._results, *(slots.ravel() for step in steps for slots in step.reads)]
            if np.isin(np.concatenate(self._drawn), np.concatenate(used)).any():
                raise InputError("this model depends on a random draw that has no name; name every random variable")
        self._fixed, self._moving = recorder.divided(steps, varying, self._recorder.size)
        self.size = sum(step.writes.size for step in self._moving)
        self._calls = [step.action for step in self._moving if isinstance(step.action, PythonCall)]
        self.slow_operations = list(dict.fromkeys(call.name for call in self._calls if not call.is_by_design))
        for name in self.slow_operations:
            message = f"slow-operation: the tape has no {name}, so that operation runs in Python, which is slower"
            warnings.warn(message, stacklevel=1)

    def runner(self, data: Mapping[str, np.ndarray] | None = None) -> Runner:
        """Return the function from inputs to outputs, for these `data` by name."""
        memory = self._recorder.memory()
        for variable, slots in self._data.items():
            memory[slots] = (data or {})[variable.name]
        return Runner(self._fixed, self._moving, self._recorder.offsets(), memory, self._results)

    @property
    def is_rounding(self) -> bool:
        """Whether a number that depends on the inputs is rounded, so that the outputs change in steps."""
        operations = {step.action[1] for step in self._moving if isinstance(step.action, list)}
        return bool(operations.intersection(_ROUNDINGS)) or any(call.takes_integers for call in self._calls)

    def components(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Group the `inputs` at these places, so that no element of the outputs depends on two groups.

        Return the label of each such input, counting from 0, and that of each output, or -1 if it depends on none.
        """
        labels = recorder.components(self._moving, inputs, self._recorder.size)
        distinct, of_inputs = np.unique(labels[inputs], return_inverse=True)
        of_outputs = labels[self._results]
        return of_inputs, np.where(of_outputs < 0, -1, np.searchsorted(distinct, of_outputs))

    def _translate_graph(self, given: Known, outputs: Sequence[Variable]) -> list[Array]:
        """Record the steps from the `given` variables to the `outputs`, and return their numbers or `Slots`."""
        known = dict(given)
        for node in toposort(outputs, blockers=list(given)):
            values = [_value(known, each) for each in node.inputs]
            try:
                known.update(zip(node.outputs, self._translate_node(node, values, known)))
            except _UntranslatedError:
                known.update(zip(node.outputs, self._call(node, values)))
        return [_value(known, each) for each in outputs]

    def _translate_node(self, node: Apply, values: list[Array], known: Known) -> list[Array]:
        """Return the node's outputs: as numbers if they can be known now, and otherwise as `Slots`."""
        op, kind = node.op, type(node.op).__name__
        if any(isinstance(each.type, RandomType) for each in node.inputs):
            return self._random(node, values)
        if isinstance(op, OpFromGraph):
            return self._translate_graph(dict(zip(op.inner_inputs, values)), op.inner_outputs)
        if kind == "CheckParameterValue" and op.can_be_replaced_by_ninf:
            conditions = [_value(known, part) for whole in node.inputs[1:] for part in _conjuncts(whole)]
            return [reduce(self._checked, conditions, values[0])]
        if not any(isinstance(value, Slots) for value in values):
            return _perform(node, values)
        if expansion := expanded(node):
            operands, result = expansion
            return self._translate_graph({each: _value(known, each) for each in operands}, [result])
        if kind in ("Shape", "Shape_i"):
            return _perform(node, [values[0].at])
        if kind == "AsCount":
            return values
        if kind == "DisconnectedGrad":
            return [Slots(self._recorder.each(Op.DisconnectedGrad, values[0].at))]
        if kind in ("Assert", "CheckAndRaise"):
            _perform(node, [0, *_require_known(values[1:])])  # the conditions are tested now, with 0 passed on
            return [values[0]]
        if kind == "Elemwise":
            return [self._elementwise(node, values)]
        if kind == "CumOp":
            return [Slots(self._cumulative(node, values[0].at))]
        if kind in _REDUCTIONS:
            return [Slots(self._reduction(node, values[0].at))]
        if kind in _PLACEMENTS and not op.set_instead_of_inc:
            x, y = map(self._slots, values[:2])
            return [Slots(self._increment(node, x, y, _require_known(values[2:])))]
        return self._move(node, values)

    def _call(self, node: Apply, values: list[Array]) -> list[Slots]:
        """Record a call of the node in Python, and return the slots of its outputs."""
        slots = {i: value.at for i, value in enumerate(values) if isinstance(value, Slots)}
        call = PythonCall(node, {i: value for i, value in enumerate(values) if i not in slots}, slots)
        call.output_slots = [self._recorder.reserve(np.shape(each)) for each in call.values(self._example_memory())]
        writes = np.concatenate([each.ravel() for each in call.output_slots])
        self._recorder.steps.append(Step(call, list(slots.values()), writes))
        return [Slots(each) for each in call.output_slots]

    def _random(self, node: Apply, values: list[Array]) -> list[Array]:
        """Return slots for a random draw, which a density may use for its shape alone, as that of a mixture does."""
        memory = self._example_memory()
        given = [memory[each.at] if isinstance(each, Slots) else copy.deepcopy(each) for each in values]
        inputs = [each.type() for each in node.inputs]
        drawn = in_python(inputs, node.clone_with_new_inputs(inputs).outputs)(*given)
        found = [Slots(self._recorder.reserve(np.shape(each))) for each in drawn]
        self._drawn += [each.at.ravel() for each in found]
        return found

    def _example_memory(self) -> np.ndarray:
        """Return the memory as the steps so far would leave it, at the example of the inputs."""
        memory = self._recorder.memory()
        memory[: len(self._example)] = self._example
        for variable, slots in self._data.items():
            memory[slots] = variable.get_value()
        Runner(self._recorder.steps, [], self._recorder.offsets(), memory, np.zeros(0, np.uint32))  # it takes the steps
        return memory

    def _checked(self, log_density: Array, condition: Array) -> Array:
        """Return the log-density, with minus infinity where a condition on its parameters fails.

        PyMC makes every element impossible if any fails. Here only its own is, which gives the same total and leaves
        independent elements independent.
        """
        shape = np.shape(log_density.at if isinstance(log_density, Slots) else log_density)
        if not isinstance(condition, Slots):
            return log_density if np.all(condition) else np.full(shape, -np.inf)
        holds = condition.at
        while holds.ndim > len(shape) or not all(m in (1, n) for m, n in zip(holds.shape[::-1], shape[::-1])):
            holds = self._reduced(Op.AND, holds)
        return Slots(self._recorder.each(Op.Switch, holds, self._slots(log_density), self._slots(-np.inf)))

    def _elementwise(self, node: Apply, values: list[Array]) -> Array:
        name = type(node.op.scalar_op).__name__.removeprefix("Scalar")
        if name == "Second" and not isinstance(values[1], Slots):  # Second(a, b) is b, broadcast against a
            return np.broadcast_arrays(values[0].at, values[1])[1]
        operands = [self._slots(value) for value in values]
        if name == "Cast":
            return Slots(self._cast(operands[0], node.inputs[0].dtype, node.outputs[0].dtype))
        if name == "Switch" and not isinstance(values[0], Slots):  # a known condition only chooses among slots
            return Slots(np.where(values[0], operands[1], operands[2]))
        if name in ("Second", "Identity"):
            return Slots(np.broadcast_arrays(*operands)[-1])
        if name not in Op.__members__ or not _is_exact(name, node):
            raise _UntranslatedError
        if name in ("Add", "Mul"):  # these take any number of operands
            return Slots(reduce(partial(self._recorder.each, Op[name]), operands))
        return Slots(self._recorder.each(Op[name], *operands))

    def _cast(self, x: np.ndarray, old: str, new: str) -> np.ndarray:
        """Return the slots of x converted from the dtype `old` to `new`. A lossless conversion needs no step."""
        if new == "bool":
            return self._recorder.each(Op.NEQ, x, self._slots(0.0))
        if new == "int64" and old.startswith("float"):
            return self._recorder.each(Op.Trunc, x)
        if not np.can_cast(old, new):
            raise _UntranslatedError
        return x

    def _cumulative(self, node: Apply, x: np.ndarray) -> np.ndarray:
        """Record a cumulative sum or product, and return its slots."""
        operation, axis = Op[node.op.mode.title()], node.op.axis
        _require_exact_total(operation, node)
        if axis is None:
            x, axis = x.ravel(), 0
        return np.moveaxis(self._recorder.step(ACCUMULATE, operation, np.moveaxis(x, axis, -1)), -1, axis)

    def _reduction(self, node: Apply, x: np.ndarray) -> np.ndarray:
        """Record a sum, product, maximum or the like over some axes, and return its slots."""
        operation = _REDUCTIONS[type(node.op).__name__]
        _require_exact_total(operation, node)
        if operation in _LOGICAL and node.inputs[0].dtype != "bool":
            x = self._cast(x, node.inputs[0].dtype, "bool")
        # The machine reduces rows, so the axes to be reduced are merged into one at the end.
        axes = list(range(x.ndim) if node.op.axis is None else node.op.axis)
        x = np.moveaxis(x, axes, range(-len(axes), 0))
        kept = x.shape[: x.ndim - len(axes)]
        return self._reduced(operation, x.reshape(*kept, math.prod(x.shape[len(kept) :])))

    def _reduced(self, operation: Op, x: np.ndarray) -> np.ndarray:
        """Record a reduction along the last axis, and return its slots."""
        if x.shape[-1] == 1:
            return x[..., 0]
        if x.shape[-1] == 0:
            if operation not in _IDENTITIES:
                raise _UntranslatedError
            return self._slots(np.full(x.shape[:-1], _IDENTITIES[operation]))
        if operation == Op.Mul:  # the derivatives of a product need the running products
            return self._recorder.step(ACCUMULATE, operation, x)[..., -1]
        return self._recorder.step(REDUCE, operation, x)

    def _move(self, node: Apply, values: list[Array]) -> list[Array]:
        """Translate an operation that only moves elements, by running it on slot numbers to see where each goes."""
        moved = _moved_inputs(node)
        if not all(np.can_cast(node.inputs[i].dtype, node.outputs[0].dtype) for i in moved):
            raise _UntranslatedError
        _require_known([value for i, value in enumerate(values) if i not in moved])
        slots = [self._slots(value).astype(float) if i in moved else value for i, value in enumerate(values)]
        return [Slots(np.asarray(each).astype(np.int64)) for each in _perform(_on_floats(node, moved), slots)]

    def _increment(self, node: Apply, x: np.ndarray, y: np.ndarray, indices: list[Array]) -> np.ndarray:
        """Record x[indices] += y, and return the slots of the result.

        Incrementing zeros shows where each element of y lands. Those that share a place are added one by one.
        """
        if node.outputs[0].dtype != "float64":
            raise _UntranslatedError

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
                x[times > repeat] = self._recorder.each(Op.Add, x[times > repeat], source[times > repeat])
        return x

    def _slots(self, value: Array) -> np.ndarray:
        """Return the slots that hold a value, whether it varies or is constant."""
        return value.at if isinstance(value, Slots) else self._recorder.constant(value)


def split(flat: Array, shapes: Sequence[Shape]) -> list[Array]:
    """Return the arrays of these `shapes` that lie end to end along the last axis of `flat`. Leading axes are kept."""
    ends = np.cumsum([0, *map(math.prod, shapes)]).tolist()
    leading = () if flat.ndim == 1 else flat.shape[:-1]
    return [flat[..., start:end].reshape((*leading, *shape)) for start, end, shape in zip(ends, ends[1:], shapes)]


def _conjuncts(condition: Variable) -> Iterator[Variable]:
    """Yield the arrays of truth values, of which this condition says that all hold throughout."""
    kind = type(condition.owner.op).__name__ if condition.owner else None
    if kind in ("All", "MakeVector", "ScalarFromTensor") and all(
        each.dtype == "bool" for each in condition.owner.inputs
    ):
        for part in condition.owner.inputs:
            yield from _conjuncts(part)
    else:
        yield condition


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
    raise _UntranslatedError


def _require_exact_total(operation: Op, node: Apply) -> None:
    if operation in (Op.Add, Op.Mul) and node.outputs[0].dtype not in _EXACT_TYPES:
        raise _UntranslatedError


def _is_exact(name: str, node: Apply) -> bool:
    """Return whether float64 arithmetic gives what this operation gives in its own types."""
    if Op[name] in _LOGICAL:
        return all(each.dtype == "bool" for each in node.inputs)
    dtype = node.outputs[0].dtype
    return dtype in _EXACT_TYPES or name in (*_PREDICATES, *_NEVER_ROUNDING) or (name, dtype) == ("Mul", "bool")


def _value(known: Known, variable: Variable) -> Array:
    """Return a variable's numbers or `Slots`. One that is not yet `known` must be a constant or a shared variable."""
    if variable in known:
        return known[variable]
    return variable.data if isinstance(variable, Constant) else variable.get_value()


def _require_known(values: list[Array]) -> list[Array]:
    """Return the indices, shapes or conditions, which the machine cannot take if any varies."""
    if any(isinstance(value, Slots) for value in values):
        raise _UntranslatedError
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
    except NotImplementedError:  # such as a loop, which runs only as part of a function
        inputs = [each.type() for each in node.inputs]
        return in_python(inputs, node.clone_with_new_inputs(inputs).outputs)(*values)
    return [each[0] for each in outputs]
