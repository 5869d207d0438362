"""A latent count that can be summed out exactly, because the only data that depend on it are a sample of its animals.

Let N be Poisson or negative binomial, let `seen` of the N animals be found, and let each be missed with the chance q.
Given the data, the unseen N - seen are then of the same family:

    Poisson(mu)                 gives   Poisson(mu q)
    NegativeBinomial(n, p)      gives   NegativeBinomial(n + seen, 1 - (1 - p) q)

By Bayes's rule at N = seen, the chance of the data is P(N = seen) P(data | N = seen) / P(no unseen | data). So the
model's own densities serve, less one term, and no sum is taken. A model of hundreds of sites then has a few unknowns.
"""

from typing import NamedTuple

import numpy as np

from recapture.inference.general.structure import parents
from recapture.inference.sampling.stack import pm, pt
from recapture.likelihoods.arrays import Array

_MOST_UNSEEN = 1e15  # on average; NumPy refuses a count that might overflow


class Thinning(NamedTuple):
    """A latent `count`, of which so many were `seen`. The unseen are Poisson about a mean of gamma `shape` and `scale`.

    For a Poisson count the shape is None, and `scale` is the mean itself. All are graphs of the model's variables.
    """

    count: Array
    seen: Array
    shape: Array | None
    scale: Array

    @property
    def log_none_unseen(self) -> Array:
        return -self.scale if self.shape is None else -self.shape * pt.log1p(self.scale)


def draw_unseen(rng: np.random.Generator, shape: np.ndarray | None, scale: np.ndarray) -> np.ndarray:
    """Draw the animals that were not seen, from the values of a `Thinning`'s shape and scale."""
    return rng.poisson(np.minimum(scale if shape is None else rng.gamma(shape, scale), _MOST_UNSEEN))


def find(model: pm.Model, shapes: dict[Array, tuple[int, ...]]) -> list[Thinning]:
    """Return each latent count of this kind. `shapes` has the shape of every random variable."""
    found = []
    for count in model.free_RVs:
        if getattr(count.owner.op, "name", None) not in ("poisson", "negative_binomial"):
            continue
        if not parents(model, count.owner.inputs) or count in parents(model, model.potentials):
            continue  # with fixed parameters it is a prior, which a maximum likelihood must leave out
        samples = [each for each in model.basic_RVs if count in parents(model, each.owner.inputs)]
        if (
            len(samples) == 1
            and samples[0] in model.observed_RVs
            and (own := _of_sample(model, count, samples[0], shapes))
        ):
            found.append(own)
    return found


def _of_sample(model: pm.Model, count: Array, sample: Array, shapes: dict[Array, tuple[int, ...]]) -> Thinning | None:
    """Return the thinning of a count by this sample, if that finds each animal independently."""
    kind = getattr(sample.owner.op, "name", None)
    if kind not in ("binomial", "FirstCaptures", "CaptureFrequencies"):
        return None
    total, chances = sample.owner.op.dist_params(sample.owner)
    units = shapes[sample] if kind == "binomial" else shapes[sample][:-1]
    if total is not count or units != shapes[count] or count in parents(model, [chances]):
        return None
    if kind == "binomial":
        seen, missed = sample, 1 - chances
    elif kind == "FirstCaptures":
        seen, missed = sample.sum(axis=-1), (1 - chances).prod(axis=-1)
    else:
        seen, missed = sample.sum(axis=-1), chances[..., 0]
    for_each = np.ones(units)
    if count.owner.op.name == "poisson":
        [mean] = count.owner.op.dist_params(count.owner)
        return Thinning(count, seen, None, mean * missed * for_each)
    n, p = count.owner.op.dist_params(count.owner)
    failure = (1 - p) * missed
    return Thinning(count, seen, n + seen * for_each, failure / (1 - failure) * for_each)
