"""A survey's statement as a part of the PyMC model that is being built."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pytensor
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph.traversal import ancestors

from recapture.inference.general.labels import REPORTED_AS
from recapture.inference.sampling.stack import building_graphs, pm, pt, without_compiling
from recapture.inference.statement import PriorMaker
from recapture.inference.summaries import listing
from recapture.inference.tape.translation import Tape
from recapture.likelihoods.arrays import Array
from recapture.surveys.errors import InputError

_SHAPES_ONLY = pytensor.compile.Mode("py", "fast_compile").including("ShapeOpt", "canonicalize")  # so nothing is drawn


def include(
    name: str, statement: Callable[[PriorMaker], pm.Model], prior: PriorMaker, given: Mapping[str, Array]
) -> pm.Model:
    """Add the statement's variables to the open model as `name::...`, with the `given` values in place of some priors.

    The statement is built by itself, as it is written, and its variables are then registered with the open model.
    """
    parent = pm.Model.get_context(error_if_none=False)
    if parent is None:
        raise InputError("include adds a survey to a PyMC model; call it inside `with pm.Model():`")
    if not isinstance(name, str) or not name or "::" in name:
        raise InputError(f'the name is {name!r}; give the survey a name of its own, as in include("spring", N=N)')
    if any(each.startswith(f"{parent.name_for(name)}::") for each in parent.named_vars):
        raise InputError(f"this model has a survey named {name} already; give each its own name")

    prior = replace(prior, given={key: _as_variable(key, value) for key, value in given.items()}, asked_for={})
    with building_graphs():
        try:
            own = statement(prior)
        except (TypeError, ValueError):
            _check_shapes(None, statement, prior)
            raise
        _check_names(prior)
        _check_shapes(own, statement, prior)
        with pm.Model(name) as nested:
            _register(own, nested)
    return nested


def _as_variable(name: str, value: Array) -> Array:
    try:
        return pt.as_tensor(value if hasattr(value, "owner") else np.asarray(value, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{name} is {value!r}; give a PyMC variable or a number") from None


def _check_names(prior: PriorMaker) -> None:
    if unknown := [name for name in prior.given if name not in prior.asked_for]:
        raise InputError(f"this survey has no parameter {unknown[0]}; it has {listing(prior.asked_for, 20)}")


def _check_shapes(built: pm.Model | None, statement: Callable[[PriorMaker], pm.Model], prior: PriorMaker) -> None:
    """Refuse an array that does not fit its parameter, or that would count the survey once for each of its elements.

    An array may stand for a single parameter where the statement spreads that anyway, as over the gaps between samples.
    """
    arrays = [name for name, value in prior.given.items() if value.ndim and name in prior.asked_for]
    if not arrays:
        return
    try:
        fits = built is not None and _data_shapes(built) == _data_shapes(statement(replace(prior, given={})))
    except (AssertionError, TypeError, ValueError):
        fits = False
    if not fits:
        wanted = listing(f"{name} takes {prior.asked_for[name]}" for name in arrays)
        raise InputError(f"the shape of {listing(arrays)} does not fit this survey, in which {wanted}")


def _data_shapes(model: pm.Model) -> list[tuple[int, ...]]:
    """Return the shape of the log-likelihood of each observed variable, at any values of the unknowns."""
    terms = [pm.logp(each, model.rvs_to_values[each], warn_rvs=False) for each in model.observed_RVs]
    unknowns = [each for each in ancestors(terms) if each.owner and isinstance(each.owner.op, MeasurableOp)]
    unknowns = [each for each in unknowns if hasattr(each, "ndim")]  # the others are random generators
    with without_compiling():
        shapes = pytensor.function([], [each.shape for each in unknowns if each.ndim], mode=_SHAPES_ONLY)()
    lengths = iter(shapes)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "slow-operation")  # this tape is never run
        return Tape({each: tuple(next(lengths)) if each.ndim else () for each in unknowns}, terms).shapes


def _register(own: pm.Model, nested: pm.Model) -> None:
    """Give each variable of a statement to the nested model, with its dimensions under that model's name too."""
    for dim, labels in own.coords.items():
        nested.add_coord(nested.name_for(dim), labels)
    for name, variable in list(own.named_vars.items()):
        dims = own.named_vars_to_dims.get(name)
        dims = dims and tuple(nested.name_for(each) for each in dims)
        if variable in own.observed_RVs:
            nested.register_rv(variable, name, observed=own.rvs_to_values[variable], dims=dims)
        elif variable in own.free_RVs:
            nested.register_rv(variable, name, dims=dims, default_transform=own.rvs_to_transforms[variable])
        else:
            variable.name = nested.name_for(name)
            if stem := getattr(variable.tag, REPORTED_AS, None):
                setattr(variable.tag, REPORTED_AS, nested.name_for(stem))
            kind = nested.potentials if variable in own.potentials else nested.deterministics
            (nested.data_vars if variable in own.data_vars else kind).append(variable)
            nested.add_named_variable(variable, dims)
