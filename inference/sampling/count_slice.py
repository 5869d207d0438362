"""A slice sampler for counts, which PyMC would otherwise give to a Metropolis step that mixes slowly.

A count k, with a uniform u added, is a continuous variable whose density is that of k. It is moved as asinh(k + u),
which like a log suits a long right tail, but is finite at 0. A population size and a capture probability can only
change together, along a ridge that often curves. So the ridge is learnt while tuning, and the variables of one step
move along it and then across it. Each move is Neal's (2003) stepping out and shrinkage.

A point has three forms, each with the counts first:

    values  as PyMC holds them: whole counts, and the other variables under their transforms
    z       the same, but with asinh(k + u) for each count
    w       z with the ridge straightened; the moves are straight lines in w
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np
from pymc.exceptions import SamplingError
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import BlockedStep, Competence
from pymc.util import get_random_generator, get_value_vars_from_user_vars

from recapture.inference.sampling.prior_variables import PriorRV
from recapture.inference.sampling.stack import pm
from recapture.inference.tape.runner import Runner
from recapture.inference.tape.translation import Tape, split
from recapture.likelihoods.arrays import Array

Point = Mapping[str, np.ndarray]

_WIDTH = 3.0  # of the first interval, in standard deviations
_MOST_STEPS_OUT = 50
_MOST_STEPS_IN = 200  # by then the interval is narrower than any rounding
_LARGEST = math.asinh(1e15)  # a larger count has no exact float
_FIRST_WINDOW = 25  # draws, from which the covariance is first learnt; each later window is half as long again
_KNOTS = (0.3, 0.6, 0.85)  # as quantiles of the first coordinate
_FEWEST_FOR_KNOTS = 80  # draws; with fewer, the ridge is taken as straight
_CORRELATION = 0.3  # aimed at, between one draw and the next
_MOST_MOVES = 16  # in a draw, unless one sweep of the axes takes more
_MOST_TOGETHER = 100  # elements of a variable; NUTS does better with more
_SEARCH_DISTANCES = np.geomspace(0.01, 30, 400)  # in z, from a start that is impossible


class CountSlice(BlockedStep):
    """A step method for counts and the parameters that they are tied to.

    A plain `pm.sample` gives it every `Scale` and `Count`, and in a model's statement the other parameters too. In your
    own model, name those that should move together: `pm.sample(step=CountSlice([N, p]))`.

    If a chain starts at values that the data rule out, it first moves to possible ones, or raises `SamplingError`.

    Parameters
    ----------
    vars : sequence of PyMC variables, optional
        The variables that move together. By default they are all the model's free variables.
    model : pm.Model, optional
        The model. By default it is that of the enclosing `with` block.
    initial_point : dict, optional
        A point of the model, which gives the shapes of the variables. By default it is the model's initial point.
    rng : int or numpy.random.Generator, optional
        The source of random numbers.
    blocked : bool, default True
        Whether the variables move together. If it is False, PyMC gives each a step of its own.
    compile_kwargs : dict, optional
        Not used, since the step chooses how to run the density. PyMC passes it to every step.
    """

    name = "count_slice"
    stats_dtypes_shapes: ClassVar[dict[str, tuple[type, list[int]]]] = {"evaluations": (int, [])}

    def __init__(
        self,
        vars: Sequence[Array] | None = None,
        *,
        model: pm.Model | None = None,
        initial_point: Point | None = None,
        rng: object = None,
        blocked: bool = True,
        compile_kwargs: object = None,
    ) -> None:
        model = pm.modelcontext(model)
        chosen = get_value_vars_from_user_vars(model.value_vars if vars is None else vars, model)
        # Counts come first, so that the first axis moves the first count, and everything else along with it.
        self.vars = sorted(chosen, key=lambda each: not _is_integer(each))
        self.var_names = [each.name for each in self.vars]
        self.rng, self.tune = get_random_generator(rng), True
        point = model.initial_point() if initial_point is None else initial_point
        others = [each for each in model.value_vars if each not in self.vars]
        self._shapes = {each: np.shape(point[each.name]) for each in (*self.vars, *others)}
        self._size = sum(np.size(point[name]) for name in self.var_names)
        self._counts = sum(np.size(point[each.name]) for each in self.vars if _is_integer(each))
        self._log_p = model.logp()
        self.reset_tuning()

    @staticmethod
    def competence(var: Array, has_grad: bool) -> Competence:
        """Claim our own counts, and the variables that `tie_to_counts` has marked, when PyMC assigns the steps."""
        operation = var.owner.op if var.owner else None
        is_ours = isinstance(operation, PriorRV) and operation.law.is_count
        return Competence.IDEAL if is_ours or getattr(var.tag, "moves_with_counts", False) else Competence.INCOMPATIBLE

    def set_rng(self, rng: object) -> None:
        """Begin a chain. PyMC's parallel sampler makes no other call before one, not even to `reset_tuning`."""
        self.rng, self.tune = get_random_generator(rng, copy=False), True
        self.reset_tuning()

    def setup_chain(self, rng: object, tune: int, draws: int) -> None:
        """Begin a chain. PyMC 6 calls this in place of `set_rng`."""
        self.set_rng(rng)

    def reset_tuning(self) -> None:
        """Forget the last chain: what was learnt from it, and the data that it was run on."""
        self._ridge = _Ridge.unknown(self._size)
        self._window: list[np.ndarray] = []
        self._window_length = _FIRST_WINDOW
        self._sweeps = 1
        self._function: Runner | None = None  # made afresh, since `pm.set_data` may have been called

    def step(self, point: Point) -> tuple[Point, list[dict[str, int]]]:
        """Return the next draw, after slice moves along each axis of the ridge, and the number of evaluations."""
        is_first_draw = self._function is None
        values = np.concatenate([np.ravel(point[each.name]) for each in self._shapes], dtype=float)
        self._function = function = self._function or Tape(self._shapes, [self._log_p], example=values).runner()
        counts, size, evaluations = self._counts, self._size, 0

        def log_density(w: np.ndarray) -> float:
            """Return the log-density at w, and leave the values that w stands for in `values`."""
            nonlocal evaluations
            evaluations += 1
            z = self._ridge.to_z(w)
            if counts and np.abs(z[:counts]).max() > _LARGEST:
                return -math.inf
            values[:counts], values[counts:size] = np.floor(np.sinh(z[:counts])), z[counts:]
            log_jacobian = np.log(np.cosh(z[:counts])).sum()  # of k + u = sinh(z)
            found = function(values)[0] + log_jacobian
            return found if found < math.inf else -math.inf  # NaN too

        # A margin keeps rounding from carrying k + u into another integer.
        z = np.append(np.arcsinh(values[:counts] + self.rng.uniform(1e-6, 1 - 1e-6, counts)), values[counts:size])
        w = self._ridge.to_w(z)
        if is_first_draw:
            w = self._possible_start(log_density, w)
        log_p = log_density(w)
        for axis in [*self._ridge.axes.T] * self._sweeps:
            w, log_p = _slice(log_density, w, log_p, _WIDTH * axis, self.rng)
        log_density(w)  # called for its effect on `values`, which may still hold a point that was tried and refused
        if self.tune:
            self._learn(self._ridge.to_z(w))
        moved = split(values[:size], [self._shapes[each] for each in self.vars])
        changes = {each.name: value.astype(each.dtype) for each, value in zip(self.vars, moved)}
        return {**point, **changes}, [{"evaluations": evaluations}]

    def _possible_start(self, log_density: Callable[[np.ndarray], float], w: np.ndarray) -> np.ndarray:
        """Return w, or the first point found near it whose density is above 0. A slice needs such a point.

        The usual fault is a count below the number caught, so at each distance all counts are first raised together.
        """
        if log_density(w) > -math.inf:
            return w
        raising_counts = np.arange(self._size) < self._counts
        for distance in _SEARCH_DISTANCES:
            for direction in (raising_counts, self.rng.normal(size=self._size)):
                if log_density(w + distance * direction) > -math.inf:
                    return w + distance * direction
        raise SamplingError(
            f"The model gives the start of {', '.join(self.var_names)} a probability of 0, and no better values were "
            "found. Give pm.sample initvals that the priors and the data allow, such as an N no less than the number "
            "caught; model.debug() shows which variable is at fault."
        )

    def _learn(self, z: np.ndarray) -> None:
        """Keep a draw from tuning. Once the window is full, refit the ridge and the number of sweeps of its axes."""
        self._window.append(z)
        if len(self._window) < self._window_length:
            return
        draws = np.array(self._window)
        self._ridge = _Ridge.fitted_to(draws)
        self._sweeps = min(_sweeps_needed(draws[:, 0], self._sweeps), max(_MOST_MOVES // self._size, 1))
        self._window, self._window_length = [], 3 * len(draws) // 2


class _Ridge(NamedTuple):
    """The regression of the other coordinates on the first, as a line whose slope changes at each of the `knots`.

    `slope_changes` has the shape (knots, coordinates). Taking them out of z, which gives w, is a shear and so needs no
    Jacobian. The columns of `axes`, the Cholesky factor of the covariance of w, are the directions of the moves.
    """

    knots: np.ndarray
    slope_changes: np.ndarray
    axes: np.ndarray

    @classmethod
    def unknown(cls, size: int) -> Self:
        """Return the ridge to use before any tuning: straight, with a first interval of length 1 in each coordinate."""
        return cls(np.zeros(0), np.zeros((0, size)), np.eye(size) / _WIDTH)

    @classmethod
    def fitted_to(cls, draws: np.ndarray) -> Self:
        """Return the ridge fitted by least squares to draws of z, shape (draws, coordinates)."""
        (n, size), first = draws.shape, draws[:, :1]
        knots = np.quantile(first, _KNOTS) if n >= _FEWEST_FOR_KNOTS else np.zeros(0)
        beyond = np.maximum(first - knots, 0)
        slope_changes = np.linalg.lstsq(np.hstack([beyond, first, np.ones((n, 1))]), draws)[0][: len(knots)]
        slope_changes[:, 0] = 0
        covariance = np.atleast_2d(np.cov(draws - beyond @ slope_changes, rowvar=False))
        # A short window says little of many correlations, so they are shrunk towards 0.
        weight = n / (n + size)
        covariance = weight * covariance + (1 - weight) * np.diag(np.diag(covariance) + 1e-20)
        return cls(knots, slope_changes, np.linalg.cholesky(covariance))

    def to_z(self, w: np.ndarray) -> np.ndarray:
        return w + np.maximum(w[0] - self.knots, 0) @ self.slope_changes

    def to_w(self, z: np.ndarray) -> np.ndarray:
        return z - np.maximum(z[0] - self.knots, 0) @ self.slope_changes


def _sweeps_needed(draws: np.ndarray, sweeps: int) -> int:
    """Return how many sweeps of the axes would bring the lag-1 autocorrelation down to `_CORRELATION`.

    The `draws`, of one coordinate, were made with so many `sweeps` each.
    """
    centred = draws - draws.mean()
    correlation = np.clip(centred[1:] @ centred[:-1] / (centred @ centred), 0.01, 0.99)
    return math.ceil(sweeps * math.log(_CORRELATION) / math.log(correlation))


def _slice(
    log_density: Callable[[np.ndarray], float], w: np.ndarray, log_p: float, axis: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Return the point and log-density after one slice move along the `axis` from w, whose log-density is `log_p`.

    Distances are in units of the axis, which is the length of the first interval.
    """
    level = log_p - rng.exponential()
    left = -rng.random()
    right = left + 1
    to_left = int(_MOST_STEPS_OUT * rng.random())
    to_right = _MOST_STEPS_OUT - 1 - to_left
    while to_left and log_density(w + left * axis) > level:
        left, to_left = left - 1, to_left - 1
    while to_right and log_density(w + right * axis) > level:
        right, to_right = right + 1, to_right - 1
    for _ in range(_MOST_STEPS_IN):
        distance = left + (right - left) * rng.random()
        if (found := log_density(w + distance * axis)) > level:
            return w + distance * axis, found
        left, right = (distance, right) if distance < 0 else (left, distance)
    return w, log_p


def _is_integer(variable: Array) -> bool:
    return np.issubdtype(variable.dtype, np.integer)


def tie_to_counts(model: pm.Model) -> None:
    """If the model has a count or a size, make a plain `pm.sample` move its other parameters in the same step."""
    if not any(isinstance(each.owner.op, PriorRV) for each in model.free_RVs):
        return
    for variable in model.free_RVs:
        size = math.prod(len(model.coords[dim]) for dim in model.named_vars_to_dims.get(variable.name, ()))
        variable.tag.moves_with_counts = _is_integer(variable) or size <= _MOST_TOGETHER


if CountSlice not in STEP_METHODS:
    STEP_METHODS.insert(0, CountSlice)  # of equally competent methods, PyMC takes the first
