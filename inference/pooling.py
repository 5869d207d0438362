"""Guides for sampling logits that are drawn from one normal, with the mean mu and the SD sigma."""

from typing import Protocol

from recapture.inference.parameters import Values
from recapture.likelihoods.arrays import Array

MU_PRECISION = 0.25  # of the default prior, Normal(0, 2). It only guides the sampler, so it serves under any other


class Guided(Protocol):
    """Data with a normal approximation to what each unit alone says of its logit."""

    @property
    def centre(self) -> Array: ...

    @property
    def precision(self) -> Array: ...


def partly_centred(data: Guided, values: Values) -> tuple[Array, Array]:
    """Centred where a unit has much data and non-centred where it has little, so that neither makes a funnel."""
    weight = data.precision * values["sigma"] ** 2
    return (values["mu"] + weight * data.centre) / (1 + weight), values["sigma"] / (1 + weight) ** 0.5


def near_units(data: Guided, values: Values) -> tuple[Array, Array]:
    """Roughly, the mean and SD of mu given sigma: each unit is weighted by its precision as a measure of mu."""
    weight = data.precision / (1 + data.precision * values["sigma"] ** 2)
    mean = (weight * data.centre).sum() / (weight.sum() + MU_PRECISION)
    return mean, (weight.sum() + MU_PRECISION) ** -0.5
