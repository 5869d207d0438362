"""A smaller model to sample, once many counts have been summed out of its density."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from recapture.inference.parameters import Joint, Labelled, Parameter, Values
from recapture.inference.posterior import Posterior
from recapture.inference.priors import Flat
from recapture.likelihoods.arrays import Array, column, log1p, maximum
from recapture.likelihoods.base import Kernel

_KNOTS = 200


class Collapsed(NamedTuple):
    """A smaller `joint` model to sample, and the way back to the whole.

    `complete` takes the draws of `joint` and a random generator, and returns draws of every variable of the whole
    model.
    """

    joint: Joint[Kernel]
    complete: Callable[[Values, np.random.Generator], Mapping[str, Labelled]]


@dataclass(frozen=True, eq=False)
class _Table(Kernel):
    """A log-density of N that is piecewise linear in log(1 + N - least).

    `turns` holds the change in its slope at each of the `knots`.
    """

    least: Array
    knots: Array
    turns: Array

    def kernel(self, N: Array) -> Array:
        return (self.turns * maximum(column(log1p(N - self.least)) - self.knots, 0.0)).sum(axis=-1)


def tabulated(posterior: Posterior) -> Joint[Kernel]:
    """Return a model of N alone, whose density interpolates this exact posterior.

    Unused knots pad the table to a fixed length, so that one tape serves every posterior.
    """
    axis = posterior.nodes.axis
    sizes = np.unique(axis.points(posterior.nodes.region.spread(np.linspace(0, 1, _KNOTS))[0]))
    slopes = np.diff(np.log(posterior.density(sizes))) / np.diff(axis.to_u(sizes))
    knots, turns = np.zeros((2, _KNOTS))
    knots[: len(sizes)] = axis.to_u(sizes)
    turns[: len(slopes)] = np.diff(slopes, prepend=0)
    N = Parameter(Flat(), posterior.median, sizes[0], sizes[-1], count=True)
    return Joint(_Table(axis.lower, knots, turns), {"N": N})
