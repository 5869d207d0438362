"""The likelihood of a PyMC model, evaluated by PyTensor and maximised by SciPy."""

from recapture.models.model import Model
from recapture.validation.batches import BatchedModel
from recapture.validation.maximum import Maximum


def pymc_maximum(model: Model, level: float = 0.95) -> Maximum:
    """Return the maximum likelihood of `model.pymc(relaxed=True)`, which is its MAP since its priors are flat."""
    batched = BatchedModel(model.pymc(relaxed=True), jacobian=False)
    return Maximum(batched, batched.log_p, level)
