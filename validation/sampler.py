"""The check of the density and gradient that our tape gives NUTS, against PyTensor's for the same graph.

The draws alone cannot show a mistake here that is as slight as a change of prior.
"""

from collections.abc import Iterator

import numpy as np
import pytensor

from recapture.inference.sampling import pymc_model
from recapture.inference.sampling.stack import pm, pt
from recapture.inference.sampling.target import target_of
from recapture.models.model import Model
from recapture.validation.checks import Check
from recapture.validation.fitted import FittedExample

_ROUNDING = 1e-8


def checks(fitted: FittedExample) -> Iterator[Check]:
    """Check the sampler's log-density and gradient at one random point. Fits of groups are not checked."""
    if not isinstance(fitted.example.model, Model):
        return
    joint = fitted.example.model.analysis.likelihood_solver("tape").bounded
    data, rng = pymc_model.numbers(joint), np.random.default_rng(1)
    target = target_of(joint, data)
    point = [rng.uniform(-1, 1, shape) for shape in target.free.values()]
    pm.set_data({variable.name: data[variable.name] for variable in target.model.data_vars}, model=target.model)
    with np.errstate(all="ignore"):
        graph = [target.log_density, *pt.grad(target.log_density, list(target.free))]
        by_pytensor = pytensor.function(list(target.free), graph, mode=pytensor.compile.Mode("py", None))
        expected = np.hstack(by_pytensor(*point))
    found = np.hstack(target.density(data).function()(np.hstack(point)))
    error = np.max(np.abs(found - expected) / np.maximum(np.abs(expected), 1))
    yield fitted.against("PyTensor").within("error of the sampler's density and gradient", 0, error, _ROUNDING)
