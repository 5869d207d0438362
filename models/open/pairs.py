"""The joint posterior of any two populations or rates of Bailey's open-population models.

The unknowns are log N on day 0, the birth rate and the death rate. Each rate, and the log of each population, is linear
in them. So with two of those given, the unknowns lie on a line, along which the posterior is integrated.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from recapture.inference.conditionals import Conditional
from recapture.inference.quadrature import where_positive
from recapture.likelihoods.arrays import column
from recapture.models.open.posterior import OpenPosterior

_UNKNOWNS = ("log_size", "birth_rate", "death_rate")


def conditionals(posterior: OpenPosterior, occasion_of: Mapping[str, int], given: str) -> dict[str, Conditional]:
    """Return every other quantity given this one, rates first. `occasion_of` has each population's occasion."""
    unit, day = dict(zip(_UNKNOWNS, np.eye(3))), posterior.data.day
    weights = {name: unit[name] for name in reversed(list(posterior.rates))}
    weights |= {name: np.array([1, day[j], -day[j]]) for name, j in occasion_of.items()}

    def log_density(other: str, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        linear_x, linear_y = (np.log(v) if name in occasion_of else v for name, v in ((given, x), (other, y)))
        known = np.stack(np.broadcast_arrays(linear_x, linear_y), axis=-1)
        on_line = np.array([_over_line(posterior, np.array([weights[given], weights[other]]), row) for row in known])
        return on_line - linear_y if other in occasion_of else on_line  # from the density of log N to that of N

    return {
        other: Conditional(partial(log_density, other), *posterior.ranges.get(other, (0.0, None)))
        for other in weights
        if other != given
    }


def _over_line(posterior: OpenPosterior, weights: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return the log posterior, integrated over the unknowns at which weights @ unknowns is `known`.

    `weights` has the shape (2, 3), and `known` the shape (points, 2).
    """
    if not weights[:, 0].any():
        birth, death = (known @ weights[:, 1:]).T
        has_room = posterior.data.least_log_size(posterior.least, birth, death) < posterior.most_log_size
        return np.where(has_room, posterior.integrate_size(birth, death), -np.inf)
    # The line is followed along a rate that is not one of the two quantities. A rate that the model lacks is 0.
    along = "birth_rate" if (weights == [0, 0, 1]).all(axis=1).any() else "death_rate"
    inverse = np.linalg.inv(np.vstack([weights, np.eye(3)[_UNKNOWNS.index(along)]]))

    def unknowns(rate: np.ndarray) -> np.ndarray:
        """Return the three unknowns, shape (3, points, values), at these values of the rate."""
        return column(inverse[:, :2] @ known.T) + inverse[:, 2, None, None] * rate

    def slack(rate: np.ndarray) -> np.ndarray:
        """Return the least margin by which the unknowns are within their bounds, which is negative if they are not."""
        values = dict(zip(_UNKNOWNS, unknowns(rate)))
        log_size, birth, death = values.values()
        margins = [log_size - posterior.data.least_log_size(posterior.least, birth, death)]
        margins.append(posterior.most_log_size - log_size)
        for name, (low, high) in posterior.ranges.items():
            margins += [values[name] - low, high - values[name]]
        return np.min(margins, axis=0)

    zero = np.zeros(len(known))
    if along not in posterior.rates:
        return np.where(slack(column(zero)) >= 0, posterior.log_density(*unknowns(column(zero))), -np.inf)[:, 0]
    low, high = where_positive(slack, zero + posterior.ranges[along].low, posterior.ranges[along].high)
    total = posterior.integrate_rate(along, lambda rate: posterior.log_density(*unknowns(rate)), low, high)
    return np.where((slack(column((low + high) / 2))[:, 0] >= 0) & (low < high), total, -np.inf)
