"""An exact posterior over integers that a gradient sampler can explore.

Each count k gets a continuous partner x, with joint density p(k) K(x - k). The kernel K integrates to 1, so k keeps
exactly its own distribution. K is narrow, so k is summed out over a window of seven integers, which leaves NUTS a
smooth density in x. The count is then picked from those seven by their weights, with a uniform variable. Rounding a
continuous count would be wrong instead: it puts mass on values that the data rule out.

NUTS itself moves in free coordinates z, which are unbounded and roughly standardised. Each maps onto one continuous
parameter or one partner x.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from recapture.inference.parameters import Joint, Parameter, Values, bounded, unbounded
from recapture.likelihoods.arrays import Array, exp, expit, log, log1p, logsumexp, maximum, minimum, softplus, sqrt

_OFFSETS = np.arange(-3.0, 4.0)
_KERNEL_SD = 0.6
_RULED_OUT = -1e30  # -inf would give NaN gradients
# This far above its least value a count is taken as continuous. Neighbouring integers then differ too little for
# their difference to give a gradient, and the error is of the order of one animal in a very wide posterior.
_CONTINUOUS_FROM = 1e5
_LARGEST_COUNT = 9e18  # an int64 holds little more
_UNGUIDED_SCALE = 0.5


class SmoothedDensity(NamedTuple):
    """The log-density of the free coordinates, and the `values` of the parameters, in which each count is whole."""

    log_density: Array
    values: dict[str, Array]


class _Margins(NamedTuple):
    """How far past its bounds a value may lie: past a fixed one, and past one that an earlier parameter sets."""

    fixed: float
    relative: float


_NO_MARGINS = _Margins(0.0, 0.0)
_COUNT_MARGINS = _Margins(3.5, 6.0)  # half the window; more against another count, whose x is as loose


class _Limits(NamedTuple):
    """The lower and upper limit of a value. None means that there is no limit on that side."""

    lower: Array
    upper: Array


class _Window(NamedTuple):
    """The integers around a count's x, and the kernel's log-weight on each."""

    integers: Array
    log_weight: Array


def smoothed_density(joint: Joint, free: Values, picks: Values) -> SmoothedDensity:
    """Return the log-density of the `free` coordinates, and the parameters that they stand for.

    `picks` holds a uniform variable for each count, which chooses it from its window and does not enter the density. At
    most two parameters may be counts. If the first has a `dim`, the second has the same.
    """
    continuous: dict[str, Array] = {}
    log_jacobian = 0.0
    for name, parameter in joint.parameters.items():
        continuous[name], log_derivative = _from_free(joint, parameter, free[name], continuous)
        log_jacobian += pt.sum(log_derivative)

    # With each count's window along an axis of its own, the density is a table of every combination.
    counts = [name for name, parameter in joint.parameters.items() if parameter.count]
    values, windows = dict(continuous), {}
    for axis, name in enumerate(counts):
        windows[name] = _window(joint, joint.parameters[name], continuous[name], values, axis, len(counts))
        values[name] = windows[name].integers
    table = joint.log_density(values)

    # Sum the counts out from the last, keeping the table from which each is to be picked.
    tables: dict[str, Array] = {}
    for axis, name in reversed(list(enumerate(counts))):
        integers, log_weight = windows[name]
        if name != counts[-1]:  # the last count's axis has gone from the table
            values[name], log_weight = integers[:, 0], log_weight[:, 0]
        tables[name] = table + log_weight
        table = logsumexp(tables[name], axis=axis)
        if joint.parameters[name].dim and not (axis and joint.parameters[counts[0]].dim):
            table = table.sum(axis=-1)
    return SmoothedDensity(table + log_jacobian, continuous | _pick(counts, tables, values, picks))


def _margins(parameter: Parameter) -> _Margins:
    return _COUNT_MARGINS if parameter.count else _NO_MARGINS


def _fixed_limits(parameter: Parameter, margins: _Margins) -> _Limits:
    lower = None if parameter.lower is None else parameter.lower - margins.fixed
    upper = None if parameter.upper is None else parameter.upper + margins.fixed
    return _Limits(lower, upper)


def _limits(joint: Joint, parameter: Parameter, earlier: Values, margins: _Margins) -> _Limits:
    """Return the tighter of the fixed limits and those that `earlier` parameters set, each widened by its margin."""
    lower, upper = _fixed_limits(parameter, margins)
    least, most = parameter.bounds(joint.likelihood, earlier) if parameter.bounds else (None, None)
    if least is not None:
        lower = maximum(lower, least - margins.relative)
    if most is not None:
        upper = most + margins.relative if upper is None else minimum(upper, most + margins.relative)
    return _Limits(lower, upper)


def _from_free(joint: Joint, parameter: Parameter, z: Array, earlier: Values) -> tuple[Array, Array]:
    """Return the value x at the free coordinate z, and log(dx / dz). `Parameter` explains the settings of the map."""
    limits = _limits(joint, parameter, earlier, _margins(parameter))
    if parameter.unit is not None and limits.upper is None:
        w = z + (parameter.guess - limits.lower) / parameter.unit
        return limits.lower + parameter.unit * softplus(w), log(parameter.unit) - softplus(-w)
    centre, scale = _centre_and_scale(joint, parameter, limits, earlier)
    log_jacobian = log(scale) + pt.zeros_like(z)  # one term for each element, even if they share a scale
    if parameter.stretch is not None:
        stretched = z - parameter.stretch * softplus(-z)
        log_jacobian = log_jacobian + log1p(parameter.stretch * expit(-z))
        z = stretched
    x, log_derivative = bounded(centre + scale * z, limits.lower, limits.upper)
    return x, log_jacobian + log_derivative


def _centre_and_scale(joint: Joint, parameter: Parameter, limits: _Limits, earlier: Values) -> tuple[Array, Array]:
    """Return roughly the posterior's centre and scale, on the unbounded scale of `parameters.bounded`.

    They affect the sampler's speed, never the distribution that it samples.
    """
    if parameter.bounds and limits.upper is not None:
        return 0.0, _UNGUIDED_SCALE  # the middle of a range that moves
    if parameter.guide and not parameter.count:
        return parameter.guide(joint.likelihood, earlier)
    if parameter.guide and limits.upper is None:
        # A count's guide gives a mean and a variance, which the delta method takes to the log of its excess.
        mean, variance = parameter.guide(joint.likelihood, earlier)
        excess = maximum(mean - limits.lower, _COUNT_MARGINS.fixed)
        return log(excess), sqrt(variance + _KERNEL_SD**2) / excess
    fixed = _fixed_limits(parameter, _margins(parameter))
    return unbounded(parameter.guess, fixed.lower, fixed.upper), _UNGUIDED_SCALE


def _window(joint: Joint, parameter: Parameter, x: Array, earlier: Values, axis: int, axes: int) -> _Window:
    """Return the seven integers nearest to a count's partner x, and their log-weights.

    There are so many `axes`, one for each count, and the window lies along this `axis`. A count with a `dim` has that
    as a further, last axis.
    """
    shape = [-1 if each == axis else 1 for each in range(axes)]
    if parameter.dim:
        shape.append(1)
    offsets = _OFFSETS.reshape(shape)
    middle = pt.where(x - parameter.lower < _CONTINUOUS_FROM, pt.floor(x + 0.5), x)
    log_kernel = -(((x - middle - offsets) / _KERNEL_SD) ** 2) / 2
    # Normalising leaves no ripple in x, which the log scale would magnify at large N.
    log_weight = log_kernel - log(exp(log_kernel).sum(axis=axis, keepdims=True))

    # An integer out of bounds gets no weight, and is also moved inside, so that the density there is still a number.
    lower, upper = _limits(joint, parameter, earlier, _NO_MARGINS)
    near = middle + offsets
    if upper is None:
        inside, valid = maximum(near, lower), near >= lower
    else:
        inside, valid = maximum(minimum(near, upper), lower), (near >= lower) & (near <= upper)
    return _Window(inside, pt.where(valid, log_weight, _RULED_OUT))


def _pick(counts: list[str], tables: Mapping[str, Array], windows: Values, picks: Values) -> dict[str, Array]:
    """Return each count, picked from its window by inverting its distribution function, given the counts before it.

    `tables` holds the log-weights of each count's integers, and `windows` the integers. The choice is kept as a mask
    along the window, since the tape cannot take an index that varies.
    """
    picked, chosen = {}, None
    for name in counts:
        table = tables[name]
        window = windows[name] + pt.zeros_like(table)  # broadcast to the table's shape
        if chosen is not None:
            table, window = _chosen_row(table, chosen), _chosen_row(window, chosen)
        cumulative = pt.cumsum(exp(table - table.max(axis=0)), axis=0)
        index = (cumulative < picks[name] * cumulative[-1]).sum(axis=0)
        places = np.arange(len(_OFFSETS)).reshape([-1] + [1] * index.ndim)
        chosen = pt.eq(places, index)
        count = minimum((window * chosen).sum(axis=0), _LARGEST_COUNT)
        picked[name] = pt.floor(count + 0.5).astype("int64")
    return picked


def _chosen_row(table: Array, chosen: Array) -> Array:
    """Return the row of the table that the earlier count's mask has `chosen`, for each position if it has a `dim`."""
    between = [None] * (table.ndim - chosen.ndim)
    return pt.where(chosen[:, *between], table, 0).sum(axis=0)
