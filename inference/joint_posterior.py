"""The exact joint posterior of two quantities, as the marginal posterior of one times the conditional of the other."""

from collections.abc import Callable, Collection
from functools import cached_property, partial
from inspect import Parameter, signature
from typing import NamedTuple

import numpy as np

from recapture.inference.conditionals import Conditional, cells_given, probit_spaced
from recapture.inference.posterior import Posterior
from recapture.surveys import checks
from recapture.surveys.errors import InputError

_ROWS, _FEWEST_ROWS = 4096, 2048
_ROWS_AT_ONCE = 1000  # to bound the memory
_GOLDEN = (5**0.5 - 1) / 2  # the step whose multiples fall most evenly between 0 and 1


class WeightedPairs(NamedTuple):
    """Pairs of `values`, by the name of each quantity, and the probability that each pair stands for."""

    values: dict[str, np.ndarray]
    masses: np.ndarray


class JointPosterior:
    """The posterior distribution of two quantities together, found by summation or quadrature, with no sampling.

    Attributes
    ----------
    quantities : tuple of str
        The names of the two quantities, in the order in which they were asked for.
    """

    def __init__(
        self,
        quantities: tuple[str, str],
        given: str,
        x: Posterior,
        conditional: Conditional,
        y: Posterior | None,
        every: Collection[str],
    ) -> None:
        """Join the marginal `x` of the quantity named `given` to the other's conditional, whose marginal is `y`.

        `every` has the names of all the model's quantities.
        """
        self.quantities, self._every = quantities, every
        self._x_name, self._y_name = quantities if quantities[0] == given else quantities[::-1]
        self._x, self._y_is_count = x, conditional.is_count
        self._cells_given = cells_given(conditional, x, y)

    def probability(self, function: Callable[..., np.ndarray]) -> float:
        """Return the posterior probability that a condition holds.

        Parameters
        ----------
        function : callable
            It takes an array of each quantity, and returns whether the condition holds for each pair, as in
            `lambda N, M: (N - M > 50) & (M == 3)`. An argument that is named after a quantity gets that one, wherever
            it stands. Others get them in the order of `quantities`.
        """
        pairs = weighted_pairs(self)
        call = _with_arguments(function, {name: each.astype(float) for name, each in pairs.values.items()}, self._every)
        try:
            holds = np.asarray(call())
        except ValueError as error:
            if "truth value" not in str(error):
                raise
            raise InputError("the function gets arrays, so write (a) & (b) for 'and', and (a) | (b) for 'or'") from None
        if holds.dtype != bool or holds.shape not in ((), pairs.masses.shape):
            raise InputError("the function must return True or False for each pair; for a mean, use draw()")
        return float(min((pairs.masses * holds).sum(), 1))

    def draw(self, n: int, *, seed: int | None = None) -> dict[str, np.ndarray]:
        """Return independent draws of each quantity, by name. Those of a count are integers.

        Parameters
        ----------
        n : int
            The number of draws.
        seed : int, optional
            The seed. By default a fresh one is chosen.
        """
        n, rng = checks.count("n", n, least=1), np.random.default_rng(checks.seed(seed))
        x, y = np.asarray(self._x.quantile(rng.uniform(1e-12, 1, n))), np.empty(n)
        for chosen in np.array_split(np.argsort(x), 1 + n // _ROWS_AT_ONCE):
            distinct, row = np.unique(x[chosen], return_inverse=True)
            edges, masses = self._cells_given(distinct)
            below = np.cumsum(masses, axis=1)[row]
            cell = (below < below[:, -1:] * rng.uniform(size=(len(row), 1))).sum(axis=1)
            y[chosen] = rng.uniform(edges[row, cell], edges[row, cell + 1])
        return self._by_name(x, y)

    @cached_property
    def _pairs(self) -> WeightedPairs:
        """One pair for each cell of the two quantities. Each likely value of a count has a cell of its own."""
        shares = np.union1d(probit_spaced(_ROWS // 2, 6), np.linspace(0, 1, _ROWS)[1:-1])
        tops = np.unique(self._x.quantile(shares))
        below = np.concatenate([[0], self._x.cdf(tops)])
        x_masses = np.diff(below)
        x = np.asarray(self._x.quantile(np.clip(below[:-1] + x_masses / 2, 1e-12, 1 - 1e-12)))
        # If x has few values, each is given several rows, so that y has enough points for a smooth plot.
        copies = 1 if self._y_is_count else max(_FEWEST_ROWS // len(x), 1)
        x, x_masses = np.repeat(x, copies), np.repeat(x_masses, copies)
        parts = [self._cells_given(each) for each in np.array_split(x, 1 + len(x) // _ROWS_AT_ONCE)]
        edges, masses = (np.concatenate(each) for each in zip(*parts))
        # Each row takes its points at another place in their cells, so that errors at a boundary cancel among the rows.
        place = (0.5 + _GOLDEN * np.arange(len(x))[:, None]) % 1
        y, masses = edges[:, :-1] + place * np.diff(edges), masses * x_masses[:, None]
        kept = masses > 0
        return WeightedPairs(self._by_name((x[:, None] + 0 * y)[kept], y[kept]), masses[kept] / masses.sum())

    def _by_name(self, x: np.ndarray, y: np.ndarray) -> dict[str, np.ndarray]:
        found = {
            self._x_name: _whole(x) if self._x.is_count else x,
            self._y_name: _whole(y) if self._y_is_count else y,
        }
        return {name: found[name] for name in self.quantities}

    def __repr__(self) -> str:
        return f"JointPosterior({', '.join(self.quantities)})"


def _with_arguments(
    function: Callable[..., np.ndarray], values: dict[str, np.ndarray], every: Collection[str]
) -> Callable[[], np.ndarray]:
    """Return the user's function with the quantities as its arguments: by name in any case, and else in order.

    N stands for N[2], unless both quantities are such. The name of another of `every` quantity is refused.
    """
    stems = [name.partition("[")[0].casefold() for name in values]
    by_name = dict(zip(stems if len(set(stems)) == 2 else values, values.values()))
    wanted = f"give a function of {' and '.join(values)}, in that order or by name, that says where the condition holds"
    if not callable(function):
        raise InputError(wanted)
    parameters = [] if isinstance(function, np.ufunc) else list(signature(function).parameters.values())
    if not parameters or parameters[0].kind == Parameter.VAR_POSITIONAL:
        return partial(function, *values.values())
    needed = [each for each in parameters if each.default is each.empty or each.name.casefold() in by_name]
    named = {each.name: by_name.pop(each.name.casefold()) for each in needed if each.name.casefold() in by_name}
    others = [each.name for each in needed if each.name not in named]
    for name in set(others) & set(every):
        raise InputError(f"the function takes {name}, but this is the joint posterior of {' and '.join(values)}")
    if others and len(others) != len(by_name):
        raise InputError(wanted)
    given = named | dict(zip(others, by_name.values()))
    by_place = [given.pop(each.name) for each in needed if each.kind == Parameter.POSITIONAL_ONLY]
    return partial(function, *by_place, **given)


def _whole(values: np.ndarray) -> np.ndarray:
    return np.round(np.minimum(values, 1e18)).astype(np.int64)


def weighted_pairs(joint: JointPosterior) -> WeightedPairs:
    """Return the whole distribution as weighted pairs, which the caller must not change."""
    return joint._pairs  # noqa: SLF001
