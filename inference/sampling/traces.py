"""Our draws as PyMC would have returned them from the model's statement, for PyMC's and ArviZ's tools."""

from collections.abc import Mapping, Sequence

import numpy as np
from pymc.logprob.basic import transformed_conditional_logp
from pymc.logprob.utils import replace_rvs_by_values

from recapture.inference.general.labels import axes_of
from recapture.inference.sampling.stack import Trace, pm, trace_of, xr
from recapture.inference.tape.translation import Tape, split
from recapture.likelihoods.arrays import Array

_DRAWS = ("chain", "draw")


def with_statement(draws: xr.DataTree, statement: pm.Model) -> Trace:
    """Return the draws as a trace of the statement, which is the model's definition in PyMC.

    The trace gains the statement's data and derived quantities, and each draw's pointwise log-likelihood and log-prior.
    """
    model, posterior = statement, draws["posterior"].to_dataset()
    lacking = [each for each in model.deterministics if each.name not in posterior]
    # The draws are of the variables themselves, and not of their transforms.
    drawn = {each: each.type(name=each.name) for each in model.free_RVs}
    values, variables = model.rvs_to_values | drawn, [*model.observed_RVs, *model.free_RVs]
    terms = transformed_conditional_logp(variables, rvs_to_values=values, rvs_to_transforms={}, jacobian=False)
    outputs = [*terms, *replace_rvs_by_values(lacking, rvs_to_values=values)]
    found = iter(_at_each_draw({each: posterior[each.name].values for each in drawn.values()}, outputs))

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


def _at_each_draw(values: Mapping[Array, np.ndarray], outputs: Sequence[Array]) -> list[np.ndarray]:
    """Return each of the `outputs` at every draw of the `values`. All have the shape (chains, draws, ...)."""
    points = np.concatenate([drawn.reshape(*drawn.shape[:2], -1) for drawn in values.values()], axis=-1, dtype=float)
    tape = Tape({variable: drawn.shape[2:] for variable, drawn in values.items()}, outputs, example=points[0, 0])
    return split(tape.runner()(points), tape.shapes)


def _dataset(model: pm.Model, arrays: Mapping[str, np.ndarray], leading: tuple[str, ...] = ()) -> xr.Dataset:
    """Return the arrays with the `leading` dimensions, and then those of the model's variables of the same names.

    A log-probability lacks the last dimensions of a multivariate variable, so any spare names are dropped.
    """
    found = xr.Dataset()
    for name, values in arrays.items():
        axes = axes_of(model, name, np.shape(values)[len(leading) :])
        found[name] = xr.DataArray(values, axes, (*leading, *axes))
    return found
