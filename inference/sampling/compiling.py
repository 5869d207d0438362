"""A PyTensor graph as a function of one flat vector: run from a `Tape` if possible, and otherwise compiled."""

import math
import threading
from collections.abc import Mapping, Sequence

import numpy as np
from pytensor.graph.basic import Variable
from pytensor.graph.replace import clone_replace

from recapture.inference.sampling.stack import pm, pt
from recapture.inference.tape.translation import Function, Shape, Tape, UnsupportedError
from recapture.likelihoods.arrays import Array


class Compiled:
    """A stand-in for `Tape`, with the same interface, that uses PyTensor's compiler in its usual mode or in `mode`."""

    size = 0  # a tape's number of memory slots, of which this has none

    def __init__(
        self,
        inputs: Mapping[Variable, Shape],
        outputs: Sequence[Variable],
        data: Sequence[Variable] = (),
        mode: object = None,
    ) -> None:
        flat, stand_ins = pt.dvector("flat"), {variable: variable.type() for variable in data}
        pieces = zip(inputs, split(flat, list(inputs.values())))
        replacements = {
            variable: variable.type.filter_variable(piece.astype(variable.dtype)) for variable, piece in pieces
        }
        outputs = clone_replace([pt.as_tensor(each) for each in outputs], replacements | stand_ins)
        self._names = [variable.name for variable in data]
        self._compiled = pm.compile([flat, *stand_ins.values()], outputs, mode=mode, on_unused_input="ignore")
        # The shapes of the outputs do not depend on the values, so any will do.
        anywhere = np.zeros(sum(map(math.prod, inputs.values())))
        self.shapes = [np.shape(each) for each in self._run(anywhere, [variable.get_value() for variable in data])]

    def function(self, data: Mapping[str, np.ndarray] | None = None) -> Function:
        given = [(data or {})[name] for name in self._names]
        return lambda x: np.concatenate([np.ravel(each) for each in self._run(x, given)], dtype=float)

    def _run(self, x: np.ndarray, data: Sequence[np.ndarray]) -> list[np.ndarray]:
        with _ONE_AT_A_TIME, np.errstate(all="ignore"):
            return self._compiled(x, *data)


_ONE_AT_A_TIME = threading.Lock()  # a compiled function has one store for its intermediate values


def program(
    inputs: Mapping[Variable, Shape], outputs: Sequence[Variable], data: Sequence[Variable] = ()
) -> Tape | Compiled:
    """Return the graph as a `Tape`, or as `Compiled` if it has an operation that the tape does not support."""
    try:
        return Tape(inputs, outputs, data)
    except UnsupportedError:
        return Compiled(inputs, outputs, data)


def split(flat: Array, shapes: Sequence[Shape]) -> list[Array]:
    """Return the arrays of these `shapes` that lie end to end along the last axis of `flat`. Leading axes are kept."""
    ends = np.cumsum([0, *map(math.prod, shapes)]).tolist()
    leading = () if flat.ndim == 1 else flat.shape[:-1]
    return [flat[..., start:end].reshape((*leading, *shape)) for start, end, shape in zip(ends, ends[1:], shapes)]
