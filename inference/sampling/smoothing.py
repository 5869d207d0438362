"""An exact posterior over integers that a gradient sampler can explore.

Each count k gets a continuous partner x, with joint density p(k) K(x - k). The kernel K integrates to 1, so k
keeps exactly its own law. K is narrow, so k is summed out over seven integers, which leaves NUTS a smooth density
in x. The count is then picked from those seven by their weights, with a uniform variable. Rounding a continuous
count would be wrong instead: it puts mass on values that the data rule out.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from recapture.inference.parameters import Joint, Parameter, Values, bounded, unbounded
from recapture.likelihoods.arrays import Array, exp, expit, log, log1p, logsumexp, maximum, minimum, softplus, sqrt

_OFFSETS = np.arange(-3.0, 4.0)
_KERNEL_SD = 0.6
_MARGIN = 3.5  # how far x may lie from its count
_RELATIVE_MARGIN = 6.0  # the same against a bound set by another count, whose x is as loose
_RULED_OUT = -1e30  # -inf would give NaN gradients
# This far above its least value a count is taken as continuous. Neighbouring integers then differ too little for
# their difference to give a gradient, and the error is of the order of one animal in a very wide posterior.
_CONTINUOUS_FROM = 1e5


class Unfolded(NamedTuple):
    log_density: Array
    values: dict[str, Array]


def unfold(joint: Joint, free: Values, picks: Values) -> Unfolded:
    """The log-density of the free coordinates, and the parameters they stand for."""
    positions: dict[str, Array] = {}
    log_slope = 0.0
    for name, parameter in joint.parameters.items():
        positions[name], slope = _place(joint, parameter, free[name], positions)
        log_slope += pt.sum(slope)
    counts = [name for name, parameter in joint.parameters.items() if parameter.count]
    values, log_weights = dict(positions), []
    for axis, name in enumerate(counts):
        values[name], log_weight = _window(joint, joint.parameters[name], positions[name], values, axis, len(counts))
        log_weights.append(log_weight)
    table = joint.log_density(values)
    tables: dict[str, Array] = {}
    for axis, name in reversed(list(enumerate(counts))):
        if axis < len(counts) - 1:
            values[name], log_weights[axis] = values[name][:, 0], log_weights[axis][:, 0]
        tables[name] = table + log_weights[axis]
        table = logsumexp(tables[name], axis=axis)
        table = table.sum(axis=-1) if joint.parameters[name].dim else table
    return Unfolded(table + log_slope, positions | _pick(counts, tables, values, picks))


def _limits(joint: Joint, parameter: Parameter, earlier: Values, margin: float, relative: float) -> tuple[Array, Array]:
    lower = None if parameter.lower is None else parameter.lower - margin
    upper = None if parameter.upper is None else parameter.upper + margin
    least, most = parameter.bounds(joint.likelihood, earlier) if parameter.bounds else (None, None)
    if least is not None:
        lower = maximum(lower, least - relative)
    if most is not None:
        upper = most + relative if upper is None else minimum(upper, most + relative)
    return lower, upper


def _place(joint: Joint, parameter: Parameter, z: Array, earlier: Values) -> tuple[Array, Array]:
    margins = (_MARGIN, _RELATIVE_MARGIN) if parameter.count else (0.0, 0.0)
    lower, upper = _limits(joint, parameter, earlier, *margins)
    if parameter.unit is not None and upper is None:
        w = z + (parameter.guess - lower) / parameter.unit
        return lower + parameter.unit * softplus(w), log(parameter.unit) - softplus(-w)
    if parameter.guide and not parameter.count and (upper is None or not parameter.bounds):
        centre, scale = parameter.guide(joint.likelihood, earlier)
    elif parameter.guide and upper is None:
        mean, variance = parameter.guide(joint.likelihood, earlier)
        excess = maximum(mean - lower, _MARGIN)
        centre, scale = log(excess), sqrt(variance + _KERNEL_SD**2) / excess
    elif parameter.bounds and upper is not None:
        centre, scale = 0.0, 0.5
    else:
        fixed = _limits(joint, Parameter(parameter.prior, None, parameter.lower, parameter.upper), {}, *margins)
        centre, scale = unbounded(parameter.guess, *fixed), 0.5
    log_slope = log(scale) + pt.zeros_like(z)
    if parameter.stretch is not None:
        z, log_slope = z - parameter.stretch * softplus(-z), log_slope + log1p(parameter.stretch * expit(-z))
    x, slope = bounded(centre + scale * z, lower, upper)
    return x, log_slope + slope


def _window(joint: Joint, parameter: Parameter, x: Array, earlier: Values, axis: int, axes: int) -> tuple[Array, Array]:
    """The integers around x, along their own axis, and the kernel's log-weight on each."""
    offsets = _OFFSETS.reshape([-1 if a == axis else 1 for a in range(axes)] + [1] * bool(parameter.dim))
    middle = pt.where(x - parameter.lower < _CONTINUOUS_FROM, pt.floor(x + 0.5), x)
    closeness = -(((x - middle - offsets) / _KERNEL_SD) ** 2) / 2
    # Normalising leaves no ripple in x, which the log scale would magnify at large N.
    log_weight = closeness - log(exp(closeness).sum(axis=axis, keepdims=True))
    lower, upper = _limits(joint, parameter, earlier, 0.0, 0.0)
    near = middle + offsets
    allowed = maximum(near if upper is None else minimum(near, upper), lower)
    valid = near >= lower if upper is None else (near >= lower) & (near <= upper)
    return allowed, pt.where(valid, log_weight, _RULED_OUT)


def _pick(counts: list[str], tables: Mapping[str, Array], windows: Values, picks: Values) -> dict[str, Array]:
    """Each count by the inverse of its distribution function, given those picked before it."""
    picked, chosen = {}, None
    for name in counts:
        table, window = tables[name], windows[name] + pt.zeros_like(tables[name])
        if chosen is not None:
            table, window = (
                pt.where(chosen.reshape([-1] + [1] * (x.ndim - 1)), x, 0).sum(axis=0) for x in (table, window)
            )
        below = pt.cumsum(exp(table - table.max(axis=0)), axis=0)
        index = (below < picks[name] * below[-1]).sum(axis=0)
        chosen = pt.eq(np.arange(len(_OFFSETS)).reshape([-1] + [1] * index.ndim), index)
        picked[name] = pt.floor(minimum((window * chosen).sum(axis=0), 9e18) + 0.5).astype("int64")
    return picked
