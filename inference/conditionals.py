"""The exact posterior of one quantity given another, as cells of known probability.

A solver states the unnormalised log-density as a `Conditional`. Throughout, x is the quantity that is given, and y the
other. Arrays have a row for each value of x.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from recapture.inference.newton import nan_as_impossible
from recapture.inference.parameters import Joint, bounded, unbounded
from recapture.inference.posterior import Posterior
from recapture.inference.quadrature import FAR, Axis, Region, cell_masses, locate, log_integral
from recapture.likelihoods.arrays import Array, column, logsumexp
from recapture.likelihoods.base import Kernel

_CELLS = 512
_ROWS = 65  # values of x at which a continuous y has its quantiles computed; between them they are interpolated
_FARTHEST_ROW, _FARTHEST_CELL = 4.8, 5.5  # as normal deviates, which leave under a millionth in each tail
_NODES = 72  # evaluations of the density of y in each of those rows
_FINE_POINTS = 4000  # at which that density is then interpolated, to be summed
_DROP = 18.0  # the fall in log-density to which y is followed
_WIDEST = 80.0  # the range each way of an unbounded coordinate, which is a log or a logit
_BISECTIONS = 20


class Conditional(NamedTuple):
    """The log-density of y given x, up to any function of x, and with all other unknowns integrated out.

    `log_density` takes x, shape (rows, 1), and y, shape (rows, points). y lies from `lower` to `upper`, where None is
    no bound. For a count, each may instead be a function of x, shape (rows,).
    """

    log_density: Callable[[np.ndarray, np.ndarray], np.ndarray]
    lower: Array
    upper: Array = None
    is_count: bool = False


class ConditionalCells(NamedTuple):
    """The `edges` of the cells of y, shape (rows, cells + 1), and their probabilities given x, shape (rows, cells)."""

    edges: np.ndarray
    masses: np.ndarray


def probit_spaced(points: int, farthest: float) -> np.ndarray:
    """Return probabilities that are evenly spaced as normal deviates, out to `farthest` each way."""
    return special.ndtr(np.linspace(-farthest, farthest, points))


def cells_given(
    conditional: Conditional, of_x: Posterior, of_y: Posterior | None
) -> Callable[[np.ndarray], ConditionalCells]:
    """Return the function that gives the cells of y for any values of x, shape (rows,).

    `of_x` and `of_y` are the marginal posteriors. That of y, if it is known, only narrows the search.
    """
    if conditional.is_count:
        return partial(_cells_of_count, conditional)
    return _interpolated_cells(conditional, of_x, of_y)


def _cells_of_count(conditional: Conditional, x: np.ndarray) -> ConditionalCells:
    """Return the cells of a count. Each holds one integer, or none, unless the integers are too many."""
    ends = conditional.lower, FAR if conditional.upper is None else conditional.upper
    lower, upper = (end(x) if callable(end) else np.full(len(x), end, dtype=float) for end in ends)
    with np.errstate(all="ignore"):
        edges, log_mass = cell_masses(partial(conditional.log_density, column(x)), lower, upper, _CELLS)
        return ConditionalCells(edges, np.nan_to_num(np.exp(log_mass - column(logsumexp(log_mass, axis=-1)))))


def _interpolated_cells(
    conditional: Conditional, of_x: Posterior, of_y: Posterior | None
) -> Callable[[np.ndarray], ConditionalCells]:
    """Return the function that gives the cells of a continuous y. Their edges are its quantiles given x.

    The density is costly, but those quantiles change smoothly with x, so they are computed in only a few rows.
    """
    from scipy.interpolate import PchipInterpolator

    lower, upper = conditional.lower, conditional.upper
    shares = np.union1d(probit_spaced(_CELLS // 2, _FARTHEST_CELL), np.linspace(0, 1, _CELLS // 2)[1:-1])
    rows = np.unique(of_x.quantile(probit_spaced(_ROWS, _FARTHEST_ROW)))

    def log_density(w: np.ndarray) -> np.ndarray:
        """Return the log-density of w, the unbounded coordinate of y."""
        values, log_jacobian = bounded(w, lower, upper)
        return nan_as_impossible(conditional.log_density(column(rows), values) + log_jacobian)

    with np.errstate(all="ignore"):
        ends = np.array([-_WIDEST, _WIDEST])
        if of_y is not None:
            ends = np.clip(np.nan_to_num(unbounded(of_y.nodes.x[[0, -1]], lower, upper), nan=np.inf), *ends)
        region = locate(log_density, Axis("linear", np.full(len(rows), ends[0]), ends[1]), points=33, drop=_DROP)
        w = _to_where_possible(log_density, region).spread(np.linspace(0, 1, _NODES))[0]
        at_nodes = log_density(w)
    has_mass = np.isfinite(at_nodes).any(axis=1) & (np.diff(w) > 0).all(axis=1)
    quantiles = np.array([_quantiles(*row, shares) for row in zip(w[has_mass], at_nodes[has_mass])])
    u = of_x.nodes.axis.to_u(rows[has_mass])
    between = PchipInterpolator(u, quantiles) if len(u) > 1 else lambda at: quantiles[np.zeros(len(at), int)]

    def cells(given: np.ndarray) -> ConditionalCells:
        edges = bounded(between(np.clip(of_x.nodes.axis.to_u(given), u[0], u[-1])), lower, upper)[0]
        return ConditionalCells(edges, np.tile(np.diff(shares), (len(given), 1)))

    return cells


def _to_where_possible(log_density: Callable[[np.ndarray], np.ndarray], region: Region) -> Region:
    """Return the region with each end moved in to where the density stops being 0. It may be at its highest there."""
    outer = np.column_stack([region.start, region.end])
    inner = np.where(np.isfinite(log_density(outer)), outer, column(region.peak))
    for _ in range(_BISECTIONS if (inner != outer).any() else 0):
        middle = (inner + outer) / 2
        is_possible = np.isfinite(log_density(middle))
        inner, outer = np.where(is_possible, middle, inner), np.where(is_possible, outer, middle)
    return region._replace(start=inner[:, 0], end=inner[:, 1])


def _quantiles(w: np.ndarray, log_density: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return the quantiles of a distribution whose log-density is known at the increasing points w."""
    from scipy.interpolate import PchipInterpolator

    fine = np.interp(np.linspace(0, len(w) - 1, _FINE_POINTS), np.arange(len(w)), w)
    density = np.exp(PchipInterpolator(w, np.maximum(log_density - log_density.max(), -3 * _DROP))(fine))
    below = np.append(0, np.cumsum(np.diff(fine) * (density[1:] + density[:-1])))
    return np.interp(shares, below / below[-1], fine)


def given_size(joint: Joint[Kernel], name: str, element: int | None = None) -> Conditional:
    """Return the conditional of a continuous parameter, or of one `element` of it, given N.

    The `joint` model must be narrowed to its priors. It may have one further parameter, which is integrated out. The
    elements of a vector must be independent given N, so that the others can stay at their guesses.
    """
    parameters = joint.parameters
    [further] = [each for each in parameters if each not in ("N", name)] or [""]

    def log_joint(N: np.ndarray, y: Array, **others: np.ndarray) -> np.ndarray:
        if element is not None:
            y = np.where(np.arange(len(parameters[name].guess)) == element, column(y), parameters[name].guess)
        values = {name: y, **others}
        log_priors = [parameters[key].prior.log_density(value) for key, value in values.items()]
        log_prior = sum(log_priors) if element is None else log_priors[0][..., element]
        return joint.likelihood.kernel(**joint.arguments({"N": N, **values})) + log_prior

    def integrated(N: np.ndarray, y: np.ndarray) -> np.ndarray:
        assert further

        def of_row(N: np.ndarray, y: np.ndarray, w: np.ndarray) -> np.ndarray:
            value, log_jacobian = bounded(w, parameters[further].lower, parameters[further].upper)
            return log_joint(N, column(y) + 0 * w, **{further: value}) + log_jacobian

        widest = np.full(y.shape[1], _WIDEST / 2)
        return np.array([log_integral(partial(of_row, *row), -widest, widest, nodes=32) for row in zip(N, y)])

    return Conditional(integrated if further else log_joint, parameters[name].lower, parameters[name].upper)
