"""Data drawn from a model's own distributions: for a predictive check, or from its priors."""

from collections.abc import Mapping, Sequence

import numpy as np
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors, toposort

from recapture.inference.general import labels
from recapture.inference.general.posterior import StatementSampler
from recapture.inference.results import Replicates
from recapture.inference.sampling.stack import building_graphs, pm, pt, without_compiling
from recapture.likelihoods.arrays import Array
from recapture.surveys.errors import InputError

# NumPy draws from these only if so many of their first parameters are whole numbers.
_WHOLE_PARAMETERS = {"binomial": 1, "beta_binomial": 1, "multinomial": 1, "hypergeometric": 3}


def _redrawn(variable: Array, inputs: Sequence[Array]) -> Array:
    """Return the variable with other inputs. A continuous population is rounded where a whole number is needed."""
    whole = range(2, 2 + _WHOLE_PARAMETERS.get(getattr(variable.owner.op, "name", ""), 0))  # after the rng and the size
    inputs = [
        pt.round(each, "half_to_even").astype("int64") if i in whole and each.dtype.startswith("float") else each
        for i, each in enumerate(inputs)
    ]
    return variable.owner.op.make_node(*inputs).outputs[variable.index]


def at_posterior_draws(sampler: StatementSampler, replicates: int, seed: int) -> dict[str, np.ndarray]:
    """Return replicates of each observed variable, shape (replicates, ...), from evenly spaced posterior draws.

    A variable that depends on other data is drawn given those as they were observed. One that cannot be drawn from,
    such as a custom distribution with only a density, is left out.
    """
    model, found = sampler.graphs.model, {}
    random = set(model.basic_RVs)
    with building_graphs(), without_compiling():
        # The parameters that vary are found on the tape, for all the variables and draws at once.
        varying = {each: _parameters(each, random) for each in model.observed_RVs}
        every = list(dict.fromkeys(given for own in varying.values() for given in own))
        values = dict(zip(every, sampler.at_draws(model.replace_rvs_by_values(every), replicates))) if every else {}
        for number, (variable, parameters) in enumerate(varying.items()):
            stand_ins = {each: each.type() for each in parameters}
            redrawn = _redrawn(variable, [_with(stand_ins, each) for each in variable.owner.inputs])
            draw = pm.compile(list(stand_ins.values()), redrawn, random_seed=seed + number, on_unused_input="ignore")
            typed = [values[each].astype(each.dtype) for each in stand_ins]
            try:
                found[variable.name] = np.array([draw(*(each[i, ...] for each in typed)) for i in range(replicates)])
            except (NotImplementedError, ValueError):
                continue
    return found


def _parameters(variable: Array, random: set[Array]) -> list[Array]:
    """Return the parameters of a distribution that vary, with those of any inside it, such as a mixture's parts."""
    found = []
    for given in variable.owner.inputs:
        if _is_parameter(given, random):
            found.append(given)
        elif random.intersection(ancestors([given])):
            found += _parameters(given, random)
    return list(dict.fromkeys(found))


def _with(stand_ins: Mapping[Array, Array], graph: Array) -> Array:
    """Return the graph with the stand-ins in place of the parameters that it holds."""
    if graph in stand_ins:
        return stand_ins[graph]
    held = {each: stand_ins[each] for each in ancestors([graph], blockers=stand_ins) if each in stand_ins}
    return graph_replace([graph], held, strict=False)[0] if held else graph


def _is_parameter(given: Array, random: set[Array]) -> bool:
    """Say whether this input of a distribution depends on the model's random variables, and on no unnamed one."""
    sources = [
        each for each in ancestors([given], blockers=random) if each in random or "Random" in str(type(each.type))
    ]
    return bool(sources) and random.issuperset(sources)


def from_priors(model: pm.Model, runs: int, seed: int) -> Mapping[str, np.ndarray]:
    """Return draws of every variable and deterministic from the priors, shape (runs, ...), by name."""
    named = [*model.basic_RVs, *model.deterministics]
    random = {each.owner: each for each in model.basic_RVs}
    with building_graphs(), without_compiling():
        copies: dict[Array, Array] = {}
        for node in toposort(named):
            inputs = [copies.get(each, each) for each in node.inputs]
            copy = _redrawn(random[node], inputs).owner if node in random else node.clone_with_new_inputs(inputs)
            copies.update(zip(node.outputs, copy.outputs))
        drawn = pm.draw([copies.get(each, each) for each in named], runs, random_seed=seed)
    return {variable.name: values for variable, values in zip(named, drawn)}


def prior_predictive(model: pm.Model, runs: int, seed: int) -> Replicates:
    """Return the observed variables with their draws from the priors. A table is summed over all but its last axis."""
    try:
        drawn = from_priors(model, runs, seed)
    except (ValueError, NotImplementedError) as error:
        reason = str(error).partition("\n")[0]  # PyTensor appends an account of its graph
        raise InputError(f"data cannot be drawn from these priors: {reason}") from None
    observed, replicated, cells = {}, {}, {}
    for variable in model.observed_RVs:
        values = np.asarray(model.rvs_to_values[variable].eval(mode="FAST_COMPILE"))
        if not values.size:
            continue
        name, last = variable.name, values.shape[-1] if values.ndim else 1
        if last > 1:
            dim, along = labels.axes_of(model, name, values.shape).popitem()
            name = f"{name}, by {dim}" if dim in model.coords else name
            cells[name] = list(map(str, along.tolist()))
        observed[name] = values.reshape(-1, last).sum(axis=0)
        replicated[name] = drawn[variable.name].reshape(runs, -1, last).sum(axis=1)
    return Replicates(observed, replicated, cells)
