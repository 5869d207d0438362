"""The rows of the animals really present at each sample, from a maximum and with no draws."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from recapture.inference import unseen_counts
from recapture.inference.differences import jacobian
from recapture.inference.penalised_profile import MaximumLikelihood
from recapture.inference.results import Estimate
from recapture.likelihoods.presence import Unrecorded


def rows(
    names: Sequence[str | None],
    known: np.ndarray,
    unrecorded: Callable[[np.ndarray], Unrecorded],
    maximum: MaximumLikelihood[Any],
    level: float,
) -> Iterator[Estimate]:
    """Yield the row of each population that has a name: the animals `known` to be alive, and the mean of the rest.

    `unrecorded` gives the rest at any coordinates. Their variance is that given the parameters, plus the delta
    method's. The limits are those of the negative binomial with that mean and variance.
    """
    mean, variance = map(np.ravel, unrecorded(maximum.point))
    gradients = jacobian(lambda point: unrecorded(point).mean, maximum.point)
    variance = variance + maximum.errors_of(gradients) ** 2
    value, (lower, upper) = known.ravel() + mean, known.ravel() + unseen_counts.whole_limits(mean, variance, level)
    for i, name in enumerate(names):
        if name and np.isfinite(upper[i]):
            figures = value[i], np.sqrt(variance[i]), lower[i], max(upper[i], np.ceil(value[i] - 1e-6))
            yield Estimate(name, unseen_counts.REALISED, *figures, unseen_counts.INTERVAL)
