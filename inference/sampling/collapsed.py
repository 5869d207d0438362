"""A smaller model to sample, once many counts have been summed out of its density."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from recapture.inference.parameters import Joint, Parameter, Values
from recapture.inference.posterior import Posterior
from recapture.inference.priors import Flat
from recapture.likelihoods.arrays import Array, column, log1p, maximum

_KNOTS = 200


class Collapsed(NamedTuple):
    """`complete` takes the draws of `joint`, and returns those of every variable of the whole model with its dim."""

    joint: Joint
    complete: Callable[[Values, np.random.Generator], dict[str, tuple[np.ndarray, str | None]]]


@dataclass(frozen=True)
class _Table:
    """A log-density that is linear between knots on the scale log(1 + N - least)."""

    least: Array
    knots: Array
    turns: Array

    @property
    def data(self) -> dict[str, Array]:
        return vars(self)


def _log_density(table: _Table, priors: Mapping[str, Any], values: Values) -> Array:
    return (table.turns * maximum(column(log1p(values["N"] - table.least)) - table.knots, 0.0)).sum(axis=-1)


def tabulated(posterior: Posterior) -> Joint:
    """N alone, with its exact posterior as the density."""
    axis = posterior.nodes.axis
    x = np.unique(axis.points(posterior.nodes.region.spread(np.linspace(0, 1, _KNOTS))[0]))
    knots, turns = np.zeros((2, _KNOTS))
    knots[: len(x)] = axis.to_u(x)
    turns[: len(x) - 1] = np.diff(np.diff(np.log(posterior.density(x))) / np.diff(knots[: len(x)]), prepend=0)
    N = Parameter(Flat(), posterior.median, x[0], x[-1], count=True)
    table: Any = _Table(np.asarray(axis.lower), knots, turns)
    return Joint(table, {"N": N}, {}, _log_density, dict, lambda *_: {})
