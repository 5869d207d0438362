"""Our draws as PyMC would have returned them from the model's statement, for PyMC's and ArviZ's tools."""

from collections.abc import Mapping, Sequence

import numpy as np
from pymc.model.transform.conditioning import remove_value_transforms

from recapture.inference.sampling.stack import Trace, pm, trace_of, xr
from recapture.inference.tape.translation import Tape, split
from recapture.likelihoods.arrays import Array

_DRAWS = ("chain", "draw")


def with_statement(draws: xr.DataTree, statement: pm.Model) -> Trace:
    """Return the draws as a trace of the statement, which is the model's definition in PyMC.

    The trace gains the statement's data and derived quantities, and each draw's pointwise log-likelihood and log-prior.
    """
    model, posterior = remove_value_transforms(statement), draws["posterior"].to_dataset()
    lacking = [each for each in model.deterministics if each.name not in posterior]
    terms = model.logp([*model.observed_RVs, *model.free_RVs], jacobian=False, sum=False)
    found = iter(_at_each_draw(model, posterior, [*terms, *model.replace_rvs_by_values(lacking)]))

    def by_draw(variables: Sequence[Array]) -> xr.Dataset:
        values = {each.name: next(found) for each in variables}
        return _dataset(model, values, _DRAWS).assign_coords({dim: posterior[dim] for dim in _DRAWS})

    observed = {each.name: model.rvs_to_values[each].eval(mode="FAST_COMPILE") for each in model.observed_RVs}
    log_likelihood, log_prior, derived = map(by_draw, (model.observed_RVs, model.free_RVs, lacking))
    groups = {
        "posterior": posterior.assign(derived),
        "log_likelihood": log_likelihood,
        "log_prior": log_prior,
        "sample_stats": draws["sample_stats"].to_dataset(),
        "observed_data": _dataset(model, observed),
        # Without these, PyMC would take the data as changed, and draw from the prior whatever depends on them.
        "constant_data": _dataset(model, {each.name: each.get_value() for each in model.data_vars}),
    }
    return trace_of({name: group for name, group in groups.items() if group.data_vars})


def _at_each_draw(model: pm.Model, posterior: xr.Dataset, outputs: Sequence[Array]) -> list[np.ndarray]:
    """Return the value of each of the `outputs` at every draw, shape (chains, draws, ...)."""
    values = {model.rvs_to_values[each]: posterior[each.name].values for each in model.free_RVs}
    points = np.concatenate([drawn.reshape(*drawn.shape[:2], -1) for drawn in values.values()], axis=-1, dtype=float)
    tape = Tape({variable: drawn.shape[2:] for variable, drawn in values.items()}, outputs, example=points[0, 0])
    return split(tape.runner()(points), tape.shapes)


def _dataset(model: pm.Model, arrays: Mapping[str, np.ndarray], leading: tuple[str, ...] = ()) -> xr.Dataset:
    """Return the arrays with the `leading` dimensions, and then those of the model's variables of the same names.

    A log-probability lacks the last dimensions of a multivariate variable, so any spare names are dropped.
    """
    found = xr.Dataset()
    for name, values in arrays.items():
        dims = (*leading, *model.named_vars_to_dims.get(name, ()))
        found[name] = (dims[: np.ndim(values)], values)
    return found.assign_coords({dim: list(labels) for dim, labels in model.coords.items() if dim in found.dims})
