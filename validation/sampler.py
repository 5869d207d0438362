"""The density and gradient that NUTS is given by our tape, against PyTensor's for the same graph.

The draws alone cannot show a slip here that is as slight as a change of prior.
"""

from collections.abc import Iterator

import numpy as np
import pytensor

from recapture.inference.sampling import pymc_model
from recapture.inference.sampling.stack import pt
from recapture.inference.sampling.tape import Tape
from recapture.models.model import Model
from recapture.validation.checks import Check
from recapture.validation.fitted import Fitted

_ROUNDING = 1e-8


def checks(fitted: Fitted) -> Iterator[Check]:
    if not isinstance(fitted.example.model, Model):
        return
    joint = fitted.example.model.analysis.solver.bounded
    model, rng = pymc_model.reusable_model(joint), np.random.default_rng(1)
    shapes = {name: shape for name, shape in pymc_model.coordinates(joint).items() if "_free" in name}
    free = {model.rvs_to_values[model[name]]: shape for name, shape in shapes.items()}
    [density] = model.replace_rvs_by_values(model.potentials)
    outputs, point = [density, *pt.grad(density, list(free))], [rng.uniform(-1, 1, shape) for shape in free.values()]
    with np.errstate(all="ignore"):
        expected = np.hstack(pytensor.function(list(free), outputs, mode=pytensor.compile.Mode("py", None))(*point))
    found = Tape(free, outputs, model.data_vars).function(pymc_model.numbers(joint))(np.hstack(point))
    error = np.max(np.abs(found - expected) / np.maximum(np.abs(expected), 1))
    yield fitted.against("PyTensor").within("error of the sampler's density and gradient", 0, error, _ROUNDING)
