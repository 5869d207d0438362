"""A PyMC model taken apart into the graphs that the general solver puts on tapes.

A point is one flat vector of the unknowns as PyMC holds them: each count as it is, and each continuous variable under
its transform, such as the log or the logit. Every graph here is a function of those value variables.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pytensor
from pymc.logprob.abstract import _logprob_helper
from pymc.logprob.basic import transformed_conditional_logp
from pymc.logprob.utils import replace_rvs_by_values
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable

from recapture.inference.general import structure, thinning
from recapture.inference.general.thinning import Thinning
from recapture.inference.sampling.prior_variables import PriorRV
from recapture.inference.sampling.stack import building_graphs, pm, pt, without_compiling
from recapture.inference.tape.translation import Tape, split
from recapture.likelihoods.arrays import Array
from recapture.likelihoods.distributions.base import as_float
from recapture.surveys.errors import InputError


class AsCount(Op):
    """A float that stands where a graph expects a whole number. The tape passes it on as it is, with its gradient."""

    __props__ = ()

    def make_node(self, x: Array) -> Apply:
        x = pt.as_tensor(x)
        return Apply(self, [x], [x.type.clone(dtype="int64")()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[Array]]) -> None:
        outputs[0][0] = np.round(inputs[0]).astype(np.int64)


class Unknown(NamedTuple):
    """A free `variable` of the model, its `value` variable, and the `places` of that in a point, in its shape."""

    variable: Array
    value: Array
    places: np.ndarray

    @property
    def is_count(self) -> bool:
        return not self.value.dtype.startswith("float")


class Graphs:
    """The log-densities and the named quantities of a model. Latent counts are summed out where they can be.

    `likelihood` holds the terms of the data and of any potentials, and `priors` those of the `unknowns`, each with the
    Jacobian of its transform; both are by name. `ranges` has a term for each of our own priors on a count, which is 0
    within the bounds that the statement set. `quantities` has every free variable and deterministic, by name, and may
    depend on the counts that are `summed_out`. `start` is PyMC's initial point, which the data may rule out, and
    `shapes` has the shape of every value variable.
    """

    def __init__(self, model: pm.Model, with_new_data: bool = False) -> None:
        self.model = model
        with building_graphs(), without_compiling():
            initial = model.initial_point(random_seed=0)
            shapes = {each: np.shape(initial[model.rvs_to_values[each].name]) for each in model.free_RVs}
            self.observed = {
                each.name: np.asarray(_evaluated(model.rvs_to_values[each])) for each in model.observed_RVs
            }
            shapes |= {each: self.observed[each.name].shape for each in model.observed_RVs}
            # These stand for the observed values, so that the same graphs serve other data.
            self._data = {
                each: pytensor.shared(self.observed[each.name].astype(each.dtype), shape=each.type.shape)
                for each in model.observed_RVs
                if with_new_data
            }
            found = thinning.find(model, shapes)
            self._build(found)

        variables = [each for each in model.free_RVs if each not in {own.count for own in found}]
        ends = np.cumsum([0, *(math.prod(shapes[each]) for each in variables)])
        self.unknowns = [
            Unknown(each, model.rvs_to_values[each], np.arange(start, end).reshape(shapes[each]))
            for each, start, end in zip(variables, ends, ends[1:])
        ]
        if not self.unknowns:
            raise InputError("this model has no free variable, so there is nothing to estimate")
        self.start = np.concatenate([np.ravel(initial[each.value.name]) for each in self.unknowns], dtype=float)
        self.is_count = np.concatenate([np.full(each.places.size, each.is_count) for each in self.unknowns])
        self.random_effects = [each for each in structure.random_effects(model) if each in variables]
        self.shapes = {model.rvs_to_values[each]: shapes[each] for each in model.free_RVs}
        self._initial = np.concatenate([np.ravel(initial[each.name]) for each in self.shapes], dtype=float)

    def _build(self, found: Sequence[Thinning]) -> None:
        model = self.model
        named = [*model.free_RVs, *model.deterministics]
        transforms = {each: own for each in model.free_RVs if (own := model.rvs_to_transforms[each])}
        counts = [each for each in model.free_RVs if isinstance(each.owner.op, PriorRV) and each.owner.op.law.is_count]
        # One replacement of the random variables serves all of these, so that they share their common parts.
        groups = [
            _log_densities(model, model.rvs_to_values | self._data),
            [own.log_jac_det(model.rvs_to_values[each], *each.owner.inputs) for each, own in transforms.items()],
            [
                pt.where((each >= each.owner.inputs[-2]) & (each <= each.owner.inputs[-1]), 0.0, -np.inf)
                for each in counts
            ],
            named,
            [each.log_none_unseen for each in found],
            [each.seen for each in found],
            [each.scale for each in found],
            [each.scale if each.shape is None else each.shape for each in found],
        ]
        values = model.rvs_to_values | self._data
        every = [pt.as_tensor(graph) for group in groups for graph in group]
        replaced = iter(replace_rvs_by_values(every, rvs_to_values=values, rvs_to_transforms=model.rvs_to_transforms))
        densities, jacobians, ranges, quantities, none_unseen, seen, scales, shapes = (
            [next(replaced) for _ in group] for group in groups
        )

        terms = dict(zip((each.name for each in (*model.basic_RVs, *model.potentials)), map(as_float, densities)))
        for each, jacobian in zip(transforms, jacobians):
            term = terms[each.name]
            # A transform of a whole vector, such as an ordering, has one Jacobian for all its elements.
            terms[each.name] = term + jacobian if jacobian.ndim == term.ndim else term.sum() + jacobian.sum()
        for each, term in zip(found, none_unseen):
            terms[each.count.name] -= term
        as_seen = {values[each.count]: own for each, own in zip(found, seen)}
        terms = dict(zip(terms, substituted(list(terms.values()), as_seen)))
        with_priors = {each.name for each in model.free_RVs} - {each.count.name for each in found}
        self.priors = {name: term for name, term in terms.items() if name in with_priors}
        self.likelihood = {name: term for name, term in terms.items() if name not in with_priors}
        self.ranges = dict(zip((each.name for each in counts), map(as_float, ranges)))
        self.quantities = dict(zip((each.name for each in named), quantities))
        self.summed_out = [
            Thinning(values[each.count], own, None if each.shape is None else shape, scale)
            for each, own, shape, scale in zip(found, seen, shapes, scales)
        ]

    def set_observed(self, observed: Mapping[str, np.ndarray]) -> None:
        """Give other data of the same shapes to graphs that were built `with_new_data`. Tapes keep the old."""
        self.observed = dict(observed)
        for variable, data in self._data.items():
            data.set_value(np.asarray(observed[variable.name], dtype=data.dtype))

    @property
    def inputs(self) -> dict[Array, tuple[int, ...]]:
        """The value variables of a point, in order, with their shapes."""
        return {each.value: each.places.shape for each in self.unknowns}

    @cached_property
    def quantity_shapes(self) -> dict[str, tuple[int, ...]]:
        with building_graphs(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "slow-operation")  # this tape is never run
            tape = Tape(self.shapes, list(self.quantities.values()), example=self._initial)
        return dict(zip(self.quantities, tape.shapes))

    @property
    def depends_on_unknowns(self) -> bool:
        """Whether the likelihood does."""
        return not self.inputs.keys().isdisjoint(ancestors(self.likelihood.values()))

    def tape(self, outputs: Sequence[Array], example: np.ndarray) -> Tape:
        """Return the tape from a point to these graphs. Any operation in Python must work at the `example`."""
        with building_graphs():
            return Tape(self.inputs, outputs, example=example)

    def at(self, point: Array, graphs: Sequence[Array], only_counts: bool = False) -> list[Array]:
        """Return the graphs with the elements of a symbolic point in place of the value variables.

        With `only_counts`, the point holds the counts alone, and the other value variables stay.
        """
        unknowns = [each for each in self.unknowns if each.is_count or not only_counts]
        pieces = split(point, [each.places.shape for each in unknowns])
        return substituted(graphs, {each.value: piece for each, piece in zip(unknowns, pieces)})


def substituted(graphs: Sequence[Array], values: Mapping[Array, Array]) -> list[Array]:
    """Return the graphs with some variables replaced. A float may replace a count, and is then not rounded."""
    used, replacements = set(ancestors(graphs)) if values else set(), {}
    for variable, value in values.items():
        if variable in used:
            is_relaxed = value.dtype.startswith("float") and not variable.dtype.startswith("float")
            typed = (AsCount()(value) if is_relaxed else value).astype(variable.dtype)
            replacements[variable] = variable.type.filter_variable(typed)
    if not replacements:
        return list(graphs)
    # A graph that is itself one of the variables has no node in which to replace it.
    return graph_replace([pt.as_tensor(each).copy() if each in replacements else each for each in graphs], replacements)


def _log_densities(model: pm.Model, values: Mapping[Array, Array]) -> list[Array]:
    """Return the log-density of each random variable and potential, with no Jacobian.

    PyMC's own way first rewrites the whole graph, which takes seconds. Only a distribution that is built from others
    needs that.
    """
    if not all(isinstance(each.owner.op, RandomVariable) for each in model.basic_RVs):
        terms = transformed_conditional_logp(
            model.basic_RVs, rvs_to_values=values, rvs_to_transforms=model.rvs_to_transforms, jacobian=False
        )
        return [*terms, *model.potentials]
    return [*(_logprob_helper(each, each) for each in model.basic_RVs), *model.potentials]


def _evaluated(observed: Array) -> np.ndarray:
    return observed.data if hasattr(observed, "data") else observed.eval()
