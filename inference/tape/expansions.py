"""Operations that are written out in terms of simpler ones, which the tape has."""

import math

import pytensor.tensor as pt
from pytensor.graph.basic import Apply, Variable

from recapture.likelihoods.arrays import Array

_LOWEST = -1e300  # stands for minus infinity as the greatest of some logarithms, which would leave a NaN


def expanded(node: Apply) -> tuple[list[Variable], Variable] | None:
    """Return some earlier variables, and the node's output in terms of them. None if it needs no expansion."""
    name, inputs = _name(node.outputs[0]), list(node.inputs)
    if name in ("Dot", "Blockwise Dot", "BatchedDot"):
        return inputs, _product(*inputs)
    if name in ("Softmax", "LogSoftmax"):
        log_shares = inputs[0] - _log_sum_exp(inputs[0], node.op.axis)
        return inputs, pt.exp(log_shares) if name == "Softmax" else log_shares
    if name in ("Log10", "Log2"):
        return inputs, pt.log(inputs[0]) / math.log(float(name.removeprefix("Log")))
    if name == "Tan":
        return inputs, pt.sin(inputs[0]) / pt.cos(inputs[0])
    return _stable_log(inputs[0]) if name == "Log" else None


def _name(variable: Variable) -> str:
    """Return the name of the operation that makes a variable, or "" if none does."""
    op = variable.owner and variable.owner.op
    if hasattr(op, "core_op"):
        return f"Blockwise {type(op.core_op).__name__}"
    return type(op.scalar_op if type(op).__name__ == "Elemwise" else op).__name__ if op else ""


def _product(a: Array, b: Array) -> Array:
    """Return a @ b, for vectors, matrices or stacks of matrices."""
    if a.ndim == 1 or b.ndim == 1:
        return (a * b).sum(axis=-1) if b.ndim == 1 else (a[:, None] * b).sum(axis=0)
    return (a[..., :, :, None] * b[..., None, :, :]).sum(axis=-2)


def _log_sum_exp(x: Array, axis: int | tuple[int, ...] | None, keepdims: bool = True) -> Array:
    top = pt.maximum(x.max(axis=axis, keepdims=True), _LOWEST)
    total = pt.exp(x - top).sum(axis=axis, keepdims=True)
    found = pt.log1p(total - 1) + top  # `log` would be expanded again. The total is at least 1, unless it is 0
    return found if keepdims else found.sum(axis=axis)


def _stable_log(x: Variable) -> tuple[list[Variable], Variable] | None:
    """Return the log of a sum of exponentials in a form that cannot underflow. PyMC leaves that to its compiler."""
    if _name(x) == "DimShuffle" and (inner := _stable_log(x.owner.inputs[0])):
        return inner[0], x.owner.op(inner[1])
    if _name(x) not in ("Sum", "Add") or any(_name(each) != "Exp" for each in x.owner.inputs):
        return None
    logs = [each.owner.inputs[0] for each in x.owner.inputs]
    if _name(x) == "Sum":
        return logs, _log_sum_exp(logs[0], x.owner.op.axis, keepdims=False)
    return logs, _log_sum_exp(pt.stack(pt.broadcast_arrays(*logs)), 0, keepdims=False)
