"""A PyMC model evaluated by PyTensor itself, at many points in one call. Our own tape plays no part."""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
import pytensor
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.graph.rewriting.utils import rewrite_graph

from recapture.inference.sampling.stack import pm, pt
from recapture.likelihoods.arrays import Array
from recapture.validation.maximum import Values

_AT_ONCE = 512  # points, so that the arrays of a quadrature stay small
_MODE = pytensor.compile.get_mode("FAST_COMPILE").excluding("canonicalize")  # which would undo `_in_pairs`


@node_rewriter([pt.softplus])
def _expand_softplus(graph: object, node: Array) -> list[Array]:
    """Rewrite softplus in elementary operations, since PyTensor's Python back end would loop over its elements."""
    [x] = node.inputs
    return [pt.maximum(x, 0) + pt.log1p(pt.exp(-abs(x)))]


@node_rewriter([pt.mul, pt.add])
def _in_pairs(graph: object, node: Array) -> list[Array] | None:
    """Rewrite a sum or product of three or more terms in pairs, since the Python back end would loop over it too."""
    return [reduce(node.op, node.inputs).astype(node.outputs[0].dtype)] if len(node.inputs) > 2 else None


class BatchedModel:
    """A PyMC model's log-density and variables, as functions of points of shape (points, coordinates).

    A point holds the model's value variables end to end, on PyMC's own transformed scales. `start` is the initial
    point. For each coordinate, `names` gives its variable and `is_count` says whether that is an integer.
    """

    def __init__(self, model: pm.Model, jacobian: bool) -> None:
        start = _start(model)
        self._shapes = {variable: np.shape(start[variable.name]) for variable in model.value_vars}
        self.start = np.hstack([np.ravel(start[variable.name]) for variable in self._shapes]).astype(float)
        owners = [variable for variable, shape in self._shapes.items() for _ in range(math.prod(shape))]
        self.is_count = np.array([variable.dtype.startswith("int") for variable in owners])
        self.names = [model.values_to_rvs[variable].name for variable in owners]

        named = [*model.free_RVs, *model.deterministics]
        self._named = [variable.name for variable in named]
        self._values = self._compiled(model.replace_rvs_by_values(named))
        self._log_p = self._compiled([model.logp(jacobian=jacobian)])

    def log_p(self, points: np.ndarray) -> np.ndarray:
        """Return the log-density at each point, or minus infinity where it is not finite."""
        [found] = self._log_p(points)
        return np.where(np.isfinite(found), found, -np.inf)

    def values(self, points: np.ndarray) -> Values:
        """Return the free and deterministic variables at each point, on their natural scales."""
        return dict(zip(self._named, self._values(points)))

    def _compiled(self, outputs: Sequence[Array]) -> Callable[[np.ndarray], list[np.ndarray]]:
        """Return a function that evaluates the outputs at a batch of points.

        It uses PyTensor's Python back end, which needs no compiler, and is quick on a batch since it runs on NumPy.
        """
        many = {each: pt.tensor(dtype=each.dtype, shape=(None, *shape)) for each, shape in self._shapes.items()}
        with np.errstate(all="ignore"):
            rewrites = in2out(pm.logprob.utils.local_check_parameter_to_ninf_switch, _expand_softplus, _in_pairs)
            outputs = rewrite_graph(list(outputs), (), rewrites, clone=False)
            function = pytensor.function(
                list(many.values()), vectorize_graph(outputs, many), mode=_MODE, on_unused_input="ignore"
            )
        ends = np.cumsum([math.prod(shape) for shape in self._shapes.values()])

        def at(points: np.ndarray) -> list[np.ndarray]:
            parts = zip(np.split(points, ends, axis=1), self._shapes.items())
            with np.errstate(all="ignore"):
                return function(*(part.reshape(-1, *shape).astype(each.dtype) for part, (each, shape) in parts))

        def in_chunks(points: np.ndarray) -> list[np.ndarray]:
            found = [at(points[i : i + _AT_ONCE]) for i in range(0, len(points), _AT_ONCE)]
            return [np.concatenate(pieces) for pieces in zip(*found)]

        return in_chunks


def _start(model: pm.Model) -> Values:
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), np.errstate(all="ignore"):
        return model.initial_point()
