"""Each site's whole N, drawn from its exact distribution given each draw of the parameters."""

import numpy as np
from scipy import special

from recapture.likelihoods.abundance import SizeGrid
from recapture.likelihoods.history_draws import chosen
from recapture.models.model import Model

_MOST = 1e15  # the largest mean that NumPy's Poisson takes, with room to spare
_MOST_VALUES = 2000  # of a count that is drawn given N


def unseen_if_free(rng: np.random.Generator, seen: np.ndarray, log_unseen: np.ndarray) -> np.ndarray:
    """Draw the animals not seen at each site, which under the prior 1/N are negative binomial.

    A site that caught nothing has the prior 1/(N + 1), under which N + 1 has the logarithmic distribution.
    """
    missed = np.exp(log_unseen)
    unseen = rng.poisson(np.minimum(rng.gamma(seen, missed / -np.expm1(log_unseen)), _MOST))
    unseen[seen == 0] = rng.logseries(missed[seen == 0].clip(1e-12, 1 - 1e-12)) - 1
    return unseen


def unseen(rng: np.random.Generator, seen: np.ndarray, log_unseen: np.ndarray, mu: np.ndarray, a: float) -> np.ndarray:
    """Draw the same where N has the mean mu and the variance mu + a mu^2; see `abundance.thinned`."""
    scale = a * mu * np.exp(log_unseen) / (1 - a * mu * np.expm1(log_unseen))
    return rng.poisson(np.minimum(rng.gamma(1 / a + seen, scale), _MOST))


def on_grid(rng: np.random.Generator, grid: SizeGrid, log_unseen: np.ndarray, mu: np.ndarray, a: float) -> np.ndarray:
    """Draw the N of each site of a grid: first a node, and then any of the integers that it stands for."""
    node = chosen(rng, special.softmax(grid.log_terms(log_unseen, mu, a), axis=1))
    rows, last = np.arange(len(node)), grid.nodes.shape[1] - 1
    below, at, above = (grid.nodes[rows, (node + step).clip(0, last)] for step in (-1, 0, 1))
    return np.round(rng.uniform((below + at) / 2, (at + above) / 2))


def given_size(model: Model, name: str, N: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw a count of one survey, such as its marks alive, given each draw of its N."""
    conditional = model.analysis.solver.conditionals("N")[name]
    distinct, row = np.unique(N.astype(float), return_inverse=True)
    lower, upper = (each(distinct) if callable(each) else each for each in (conditional.lower, conditional.upper))
    most = np.minimum(distinct, np.inf if upper is None else upper)
    values = np.unique(np.geomspace(np.min(lower), most.max(), _MOST_VALUES).round())
    with np.errstate(all="ignore"):
        log_density = conditional.log_density(distinct[:, None], values * np.ones((len(distinct), 1)))
    log_density = np.where(values <= most[:, None], np.nan_to_num(log_density, nan=-np.inf), -np.inf)
    widths = np.gradient(values) if len(values) > 1 else 1.0
    return values[chosen(rng, (special.softmax(log_density, axis=1) * widths)[row])].astype(np.int64)
