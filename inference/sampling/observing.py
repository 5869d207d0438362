"""A whole survey as one observed variable, in any PyMC model."""

from collections.abc import Mapping, Sequence

import numpy as np
from pymc.distributions.dist_math import check_parameters

from recapture.inference.parameters import Values
from recapture.inference.sampling.stack import pm, pt
from recapture.likelihoods.arrays import Array
from recapture.likelihoods.base import Likelihood
from recapture.likelihoods.distributions.base import Size, as_float, draw_each, require
from recapture.surveys.errors import InputError

Ranges = Mapping[str, tuple[float, float]]


def observe(
    name: str,
    likelihood: Likelihood,
    parameters: Values,
    ranges: Ranges | None = None,
    dims: str | Sequence[str] | None = None,
) -> Array:
    """The variable is a distribution over all outcomes of this design. A parameter outside its range is an error."""
    outcome, tensors = likelihood.data[likelihood.outcome], [as_float(value) for value in parameters.values()]
    ranges = {key: ends for key, ends in (ranges or {}).items() if key in parameters}
    rule = ", ".join(f"{lower:g} <= {key} <= {upper:g}" for key, (lower, upper) in ranges.items())
    _check_dims(name, dims, outcome.shape)
    # The first input carries the outcome's shape, which PyMC can only read from an input.
    shaped = f"({','.join(f'o{axis}' for axis in range(outcome.ndim))})"
    inputs = [f"({','.join(f'p{i}_{axis}' for axis in range(each.ndim))})" for i, each in enumerate(tensors)]
    takes = ",".join([shaped, *inputs])

    def in_range(given: Values) -> list[Array]:
        return [((given[key] >= lower) & (given[key] <= upper)).all() for key, (lower, upper) in ranges.items()]

    def log_p_of_one(value: Array, *values: Array) -> Array:
        given = dict(zip(parameters, values))
        with np.errstate(all="ignore"):
            log_p = likelihood.log_chance_of(pt.specify_shape(as_float(value), outcome.shape), **given)
        return check_parameters(log_p, *in_range(given), msg=rule) if ranges else log_p

    def log_p(value: Array, _shape: Array, *values: Array) -> Array:
        if value.ndim == outcome.ndim and [each.ndim for each in values] == [each.ndim for each in tensors]:
            return log_p_of_one(value, *values)
        return pt.vectorize(log_p_of_one, f"{takes}->()")(value, *values)

    def random(*values: np.ndarray, rng: np.random.Generator, size: Size) -> np.ndarray:
        def draw_one(_shape: np.ndarray, *each: np.ndarray) -> np.ndarray:
            given = dict(zip(parameters, map(np.asarray, each)))
            require(np.array(in_range(given)), rule)
            return likelihood.draw(rng, **given)

        return draw_each(draw_one, f"{takes}->{shaped}", values, size)

    return pm.CustomDist(
        name,
        outcome,
        *tensors,
        logp=log_p,
        random=random,
        signature=f"{takes}->{shaped}",
        dtype="int64",
        observed=outcome,
        dims=dims,
    )


def _check_dims(name: str, dims: str | Sequence[str] | None, shape: tuple[int, ...]) -> None:
    if dims is None:
        return
    coords, named = pm.modelcontext(None).coords, [dims] if isinstance(dims, str) else dims
    lengths = [len(coords.get(dim) or range(length)) for dim, length in zip(named, shape)]
    if len(named) != len(shape) or tuple(lengths) != shape:
        raise InputError(f"dims is {dims!r}, but {name} has the shape {shape}; name one dimension of each length")
