"""A solver's joint model as a density that NUTS can sample, and the way back from its draws to the parameters."""

import math

import numpy as np

from recapture.inference.parameters import Joint, Labelled
from recapture.inference.sampling.nuts import Data, Density
from recapture.inference.sampling.pymc_model import coordinates, reusable_model
from recapture.inference.sampling.stack import building_graphs
from recapture.inference.tape.translation import Tape, split
from recapture.likelihoods.base import Kernel

_MOST_KEPT = 32  # targets in the cache; the oldest is dropped first


class Target:
    """The `log_density` over the `free` coordinates, and the named quantities, for any data of one shape."""

    def __init__(self, joint: Joint[Kernel]) -> None:
        self.model = model = reusable_model(joint)
        shapes = {model.rvs_to_values[model[name]]: shape for name, shape in coordinates(joint).items()}
        self.free = {value: shape for value, shape in shapes.items() if value.name.endswith("_free")}
        self._picks = {value: shape for value, shape in shapes.items() if value not in self.free}
        self.log_density, *quantities = model.replace_rvs_by_values([*model.potentials, *model.deterministics])
        self._density = Tape(self.free, [self.log_density], model.data_vars)
        self._quantities = Tape(self.free | self._picks, quantities, model.data_vars)

    def density(self, data: Data) -> Density:
        """Return the density for these data. Its coordinates are roughly standardised, so a chain starts near 0."""
        size = sum(map(math.prod, self.free.values()))
        tape = self._density
        return Density(
            lambda: tape.runner(data).value_and_gradient,
            tape.size,
            size,
            lambda rng: rng.uniform(-1, 1, size),
            packed=tape.runner(data).packed(),
        )

    def quantities(self, points: np.ndarray, data: Data, rng: np.random.Generator) -> dict[str, Labelled]:
        """Return the parameters and derived quantities at the sampled `points`, each of shape (chains, draws, ...).

        The variables that pick each count are independent of the rest, so they are drawn here and need no sampler.
        """
        chains, draws, _ = points.shape
        picks = rng.logistic(size=(chains, draws, sum(map(math.prod, self._picks.values()))))
        flat = self._quantities.runner(data)(np.concatenate([points, picks], axis=-1))
        dims = self.model.named_vars_to_dims
        return {
            variable.name: Labelled(values.astype(variable.dtype), *dims.get(variable.name, ()))
            for variable, values in zip(self.model.deterministics, split(flat, self._quantities.shapes))
        }


_targets: dict[object, Target] = {}


def target_of(joint: Joint[Kernel], data: Data) -> Target:
    """Return the target that NUTS samples for this model, with `data` from `pymc_model.numbers`.

    Building one takes as long as sampling it, so it is kept for other data of the same structure.
    """
    structure = (
        type(joint.likelihood),
        (joint.arguments, joint.derived, joint.density),
        tuple((name, value.shape) for name, value in data.items()),
        tuple((name, each.bounds, each.guide) for name, each in joint.parameters.items()),
        # Settings are passed in as data. A prior that has none, such as a table, is built in whole.
        tuple(type(each.prior) if each.prior.settings else each.prior for each in joint.parameters.values()),
        tuple((dim, len(labels)) for dim, labels in joint.coords.items()),
    )
    if structure not in _targets:
        if len(_targets) >= _MOST_KEPT:
            del _targets[next(iter(_targets))]
        with np.errstate(all="ignore"), building_graphs():
            _targets[structure] = Target(joint)
    return _targets[structure]
