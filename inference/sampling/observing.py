"""A whole survey as one observed variable, in any PyMC model."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
from pymc.distributions.dist_math import check_parameters

from recapture.inference.parameters import Values
from recapture.inference.sampling.stack import pm, pt
from recapture.likelihoods.arrays import Array
from recapture.likelihoods.base import Likelihood
from recapture.likelihoods.distributions.base import Size, as_float, draw_each, require
from recapture.surveys.checks import MAX_COUNT
from recapture.surveys.errors import InputError

Ranges = Mapping[str, tuple[float, float]]

_NUMBERS_OF_ANIMALS = ("N", "M", "present")  # as the likelihoods name them


def observe(
    name: str,
    likelihood: Likelihood,
    parameters: Values,
    ranges: Ranges | None = None,
    dims: str | Sequence[str] | None = None,
) -> Array:
    """Add the survey's outcome to the PyMC model that is being built, as an observed variable, and return it.

    The variable is a distribution over all outcomes of this design, given the likelihood's `parameters`. A parameter
    outside its bounds in `ranges` is an error, except that a draw takes too few animals as the fewest possible.
    """
    outcome, tensors = likelihood.data[likelihood.outcome], [as_float(value) for value in parameters.values()]
    ranges = {key: ends for key, ends in (ranges or {}).items() if key in parameters}
    range_message = ", ".join(f"{lower:g} <= {key} <= {upper:g}" for key, (lower, upper) in ranges.items())
    _check_dims(name, dims, outcome.shape)
    # The first input carries the outcome's shape, which PyMC can only read from an input.
    outcome_signature = f"({','.join(f'o{axis}' for axis in range(outcome.ndim))})"
    inputs = [f"({','.join(f'p{i}_{axis}' for axis in range(each.ndim))})" for i, each in enumerate(tensors)]
    input_signature = ",".join([outcome_signature, *inputs])

    def in_range(given: Values) -> list[Array]:
        return [((given[key] >= lower) & (given[key] <= upper)).all() for key, (lower, upper) in ranges.items()]

    def log_p_of_one(value: Array, *values: Array) -> Array:
        given = dict(zip(parameters, values))
        with np.errstate(all="ignore"):
            log_p = likelihood.log_chance_of(pt.specify_shape(as_float(value), outcome.shape), **given)
        return check_parameters(log_p, *in_range(given), msg=range_message) if ranges else log_p

    def log_p(value: Array, _shape: Array, *values: Array) -> Array:
        if value.ndim == outcome.ndim and [each.ndim for each in values] == [each.ndim for each in tensors]:
            return log_p_of_one(value, *values)
        return pt.vectorize(log_p_of_one, f"{input_signature}->()")(value, *values)

    def random(*values: np.ndarray, rng: np.random.Generator, size: Size) -> np.ndarray:
        def draw_one(_shape: np.ndarray, *each: np.ndarray) -> np.ndarray:
            given: Values = dict(zip(parameters, map(np.asarray, each)))
            given = _raised(given, {key: lower for key, (lower, _) in ranges.items()})
            require(np.array(in_range(given)), range_message)
            return _draw_with_enough_animals(likelihood, rng, given)

        return draw_each(draw_one, f"{input_signature}->{outcome_signature}", values, size)

    return pm.CustomDist(
        name,
        outcome,
        *tensors,
        logp=log_p,
        random=random,
        signature=f"{input_signature}->{outcome_signature}",
        dtype="int64",
        observed=outcome,
        dims=dims,
    )


def _raised(parameters: Values, least: Mapping[str, float]) -> Values:
    """Return the parameters, with each number of animals raised to its value in `least` if it is below that."""
    too_few = [key for key in _NUMBERS_OF_ANIMALS if key in parameters and key in least]
    return {**parameters, **{key: np.maximum(parameters[key], least[key]) for key in too_few}}


def _draw_with_enough_animals(likelihood: Likelihood, rng: np.random.Generator, parameters: Values) -> np.ndarray:
    """Draw an outcome, from the smallest population that the design allows if the given one is smaller.

    A user's prior knows nothing of the design, so it may draw fewer animals than were marked. NumPy then refuses to
    draw an outcome, and the least number of animals that it accepts is found by bisection.
    """

    def draw(least: int) -> np.ndarray:
        with np.errstate(all="ignore"):
            return likelihood.draw(rng, **_raised(parameters, dict.fromkeys(_NUMBERS_OF_ANIMALS, least)))

    def can_draw(least: int) -> bool:
        try:
            draw(least)
        except ValueError:
            return False
        return True

    with suppress(ValueError):
        return draw(0)
    enough = 1
    while enough < MAX_COUNT and not can_draw(enough):
        enough *= 2
    return draw(bisect_left(range(enough), True, lo=enough // 2 + 1, key=can_draw))


def _check_dims(name: str, dims: str | Sequence[str] | None, shape: tuple[int, ...]) -> None:
    """Raise `InputError` unless `dims` is None, or names one dimension of the right length for each axis."""
    if dims is None:
        return
    coords, named = pm.modelcontext(None).coords, [dims] if isinstance(dims, str) else dims
    lengths = [len(coords.get(dim) or range(length)) for dim, length in zip(named, shape)]
    if len(named) != len(shape) or tuple(lengths) != shape:
        raise InputError(f"dims is {dims!r}, but {name} has the shape {shape}; name one dimension of each length")
