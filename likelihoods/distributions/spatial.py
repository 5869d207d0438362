"""The detections of an animal at an array of traps, with its unknown centre summed out."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.gradient import DisconnectedType, grad_undefined
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.tensor.random.op import RandomVariable

from recapture.likelihoods.arrays import Array
from recapture.likelihoods.distributions.base import as_float
from recapture.likelihoods.distributions.libraries import pm, pt
from recapture.likelihoods.spatial.drawing import draw_given_seen
from recapture.likelihoods.spatial.likelihood import SpatialLikelihood
from recapture.likelihoods.spatial.trapping import CURVES, SeenAnimals, SpatialValues, StateSpace, Trapping
from recapture.surveys import checks
from recapture.surveys.errors import InputError
from recapture.surveys.spatial.captures import COUNT, HOLDING, MULTI, PROXIMITY, Detections
from recapture.surveys.spatial.masks import HECTARE

_NO_DETECTIONS = np.zeros((0, 0, 0), dtype=np.int64)


class Arrangement(NamedTuple):
    """All that is fixed in a spatial survey: the traps, which animals were seen, and the cells of their centres."""

    trapping: Trapping
    animals: SeenAnimals
    space: StateSpace


class _LatestLikelihood:
    """Gives the likelihood of an array of detections, and keeps it for as long as those stay the same."""

    def __init__(self, arrangement: Arrangement) -> None:
        self.arrangement, self._latest = arrangement, list[tuple[np.ndarray, SpatialLikelihood]]()

    def __call__(self, counts: np.ndarray) -> SpatialLikelihood:
        if not (self._latest and np.array_equal(self._latest[0][0], counts)):
            trapping, animals, space = self.arrangement
            _check_detections(trapping, animals, counts)
            animal, occasion, trap = np.nonzero(counts)
            detections = Detections(animal, occasion, trap, counts[animal, occasion, trap].astype(np.int64))
            self._latest = [(counts.copy(), SpatialLikelihood.of(trapping, animals, detections, space))]
        return self._latest[0][1]


def _check_detections(trapping: Trapping, animals: SeenAnimals, counts: np.ndarray) -> None:
    if not counts.size:
        return
    if counts.shape != (wanted := (len(animals.kind), *trapping.effort.shape[1:])):
        raise InputError(
            f"the detections have the shape {counts.shape}, but need (animals, occasions, traps), {wanted}"
        )
    if (counts < 0).any() or not counts.any(axis=(1, 2)).all() or counts[trapping.effort[animals.session] == 0].any():
        raise InputError("every animal needs a detection, and each must be at a trap that was on")
    if trapping.detector != COUNT and (counts.sum(axis=2) if trapping.detector in HOLDING else counts).max() > 1:
        raise InputError(f"an animal has more detections on one occasion than a {trapping.detector} detector allows")


class _SpatialOp(Op):
    """An operation on the detections and the three vectors of `SpatialValues`, which runs our compiled loops."""

    brings_its_gradient = True  # so the tape calls it in Python by design

    def __init__(self, likelihood_of: Callable[[np.ndarray], SpatialLikelihood], has_histories: bool) -> None:
        self.likelihood_of, self.has_histories = likelihood_of, has_histories

    def __str__(self) -> str:
        return "recapture_spatial"


class _Terms(_SpatialOp):
    """Gives the log of each animal's I, unless it is without histories, and Lambda for each stratum."""

    def make_node(self, counts: Array, *values: Array) -> Apply:
        return Apply(self, [pt.as_tensor(counts), *map(as_float, values)], [pt.dvector(), pt.dvector()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[Array]]) -> None:
        with np.errstate(all="ignore"):
            found = self.likelihood_of(inputs[0]).at(SpatialValues(*inputs[1:]))
            outputs[0][0] = found.log_histories if self.has_histories else np.zeros(1)
            outputs[1][0] = found.expected_seen

    def grad(self, inputs: Sequence[Array], weights: Sequence[Array]) -> list[Array]:
        weights = [pt.zeros(1) if isinstance(each.type, DisconnectedType) else each for each in weights]
        gradients = _TermsGradient(self.likelihood_of, self.has_histories)(*inputs, *weights)
        return [grad_undefined(self, 0, inputs[0]), *gradients]


class _TermsGradient(_SpatialOp):
    """Gives the gradient of a weighted sum of the outputs of `_Terms`, whose weights are its last two inputs."""

    def make_node(self, counts: Array, *rest: Array) -> Apply:
        inputs = [pt.as_tensor(counts), *map(as_float, rest)]
        return Apply(self, inputs, [each.type() for each in inputs[1:4]])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[Array]]) -> None:
        counts, *values, of_animals, of_strata = inputs
        likelihood = self.likelihood_of(counts)
        weights = np.broadcast_to(of_animals, likelihood.animals.kind.shape) if self.has_histories else None
        with np.errstate(all="ignore"):
            at = likelihood.at(SpatialValues(*values))
            found = at.with_gradient(weights, np.broadcast_to(of_strata, likelihood.strata[0].shape))
        for output, of_log, value in zip(outputs, found.gradient, values):
            output[0] = of_log / np.where(value > 0, value, 1.0)


def terms(likelihood: SpatialLikelihood, values: SpatialValues, has_histories: bool = True) -> tuple[Array, Array]:
    """Return the log of each I, and each Lambda, as PyTensor variables, for a likelihood that is already listed."""
    log_histories, expected_seen = _Terms(lambda _: likelihood, has_histories)(_NO_DETECTIONS, *values)
    return log_histories, pt.specify_shape(expected_seen, likelihood.strata[0].shape)


class SpatialHistoryRV(RandomVariable):
    """One animal's detections. Its inputs are that animal's number in the `arrangement`, and the `SpatialValues`."""

    __props__ = (*RandomVariable.__props__, "likelihood_of")

    def __init__(self, likelihood_of: _LatestLikelihood, **properties: object) -> None:
        usual = {"name": "SpatialHistory", "dtype": "int64", "signature": "(),(a),(b),(c)->(occasions,traps)"}
        super().__init__(**usual | properties)
        self.likelihood_of, self.arrangement = likelihood_of, likelihood_of.arrangement
        self._print_name = ("SpatialHistory", r"\operatorname{SpatialHistory}")

    def __str__(self) -> str:
        return f"recapture_{self.name}"

    def _supp_shape_from_params(self, dist_params: Sequence[Array], param_shapes: Array = None) -> tuple[int, ...]:
        return self.arrangement.trapping.effort.shape[1:]

    def rng_fn(self, rng: np.random.Generator, which: np.ndarray, *more: Array) -> np.ndarray:
        (trapping, animals, space), (*values, size) = self.arrangement, more
        which = np.asarray(which if size is None else np.broadcast_to(which, size))
        own = SeenAnimals(*(each[which.ravel()] for each in animals))
        drawn = draw_given_seen(rng, trapping, space, SpatialValues(*map(np.ravel, values)), own)
        return drawn.reshape(*which.shape, *drawn.shape[1:])


@_logprob.register(SpatialHistoryRV)
def _logp(
    op: SpatialHistoryRV, given: tuple[Array], rng: Array, size: Array, _: Array, *inputs: Array, **__: object
) -> Array:
    (trapping, animals, _), (capture, sigma, density) = op.arrangement, (each.ravel() for each in inputs)
    log_histories, expected_seen = _Terms(op.likelihood_of, True)(given[0], capture, sigma, density)
    found = pt.specify_shape(log_histories, animals.kind.shape) - pt.log(expected_seen[animals.strata(trapping)[2]])
    rules = capture > 0, capture <= (np.inf if trapping.curve.is_of_hazard else 1.0), sigma > 0, density >= 0
    return check_parameters(found, *map(pt.all, rules), msg="0 < g0 <= 1, lambda0 > 0, sigma > 0, density >= 0")


@_support_point.register(SpatialHistoryRV)
def _detected_once(op: SpatialHistoryRV, rv: Array, *_: Array) -> Array:
    effort = op.arrangement.trapping.effort
    first = (effort > 0).reshape(len(effort), -1).argmax(axis=1)[op.arrangement.animals.session]
    return pt.as_tensor((np.arange(effort[0].size) == first[:, None]).reshape(-1, *effort.shape[1:]).astype(np.int64))


class ArrangedHistories(pm.Discrete):
    """`SpatialHistory` for any `Arrangement`, such as one with sessions or a response to capture."""

    @classmethod
    def dist(cls, arrangement: Arrangement, values: SpatialValues, **options: object) -> Array:
        class OfThisArrangement(pm.Discrete):  # PyMC takes the operation from a class
            rv_op = SpatialHistoryRV(_LatestLikelihood(arrangement))

        animal = pt.as_tensor(np.arange(len(arrangement.animals.kind)), name="animal")
        return OfThisArrangement.dist([animal, *map(as_float, values)], **options)


class SpatialHistory(pm.Discrete):
    """The distribution of the detections of some animals at an array of traps, given that each was detected.

    The value has the shape (animals, occasions, traps). An animal's centre is in one of the cells of a mask, with a
    chance in proportion to the density there, and is summed out (Borchers & Efford 2008):

        P(y) = sum(density * P(y | centre)) / sum(density * P(any detection | centre)).

    The number of animals is Poisson with the mean `SpatialHistory.expected_seen`, which takes the same arguments. The
    two together are the full likelihood.

    Parameters
    ----------
    capture : tensor_like of float
        The height of the curve at the centre: g0, or lambda0 for a curve of the hazard. It broadcasts to the shape of
        the value, so it may differ by trap, by occasion or by animal.
    sigma : tensor_like of float
        The scale of the curve in metres, which broadcasts likewise.
    density : tensor_like of float, default 1.0
        The animals on a hectare: one number, or one for each cell. A constant cancels from this distribution.
    animals : int
        The number of animals that were detected.
    traps : array of shape (traps, 2)
        The places of the traps, in metres.
    effort : array of shape (occasions, traps)
        What multiplies each hazard. It is 0 where a trap was off.
    mask : array of shape (cells, 2)
        The middles of the cells, which must reach about 4 sigma beyond the traps.
    spacing : float
        The side of a cell, in metres.
    detector : {"proximity", "multi", "count"}, default "proximity"
        The kind of trap.
    curve : {"half-normal", "exponential", "hazard-half-normal", "hazard-exponential"}, default "half-normal"
        The fall of detection with distance.
    **options
        The keywords that any PyMC distribution takes.
    """

    @classmethod
    def dist(cls, capture: Array, sigma: Array, density: Array = 1.0, **options: Array) -> Array:
        own = {name: options.pop(name) for name in _KEYWORDS if name in options}
        return ArrangedHistories.dist(*_arranged(capture, sigma, density, **own), **options)

    @staticmethod
    def expected_seen(capture: Array, sigma: Array, density: Array = 1.0, **design: Array) -> Array:
        """Return the number of animals expected to be detected. If animals differ, there is one for each of them."""
        design.setdefault("animals", 1)
        arrangement, values = _arranged(capture, sigma, density, **design)
        found = terms(_LatestLikelihood(arrangement)(_NO_DETECTIONS), values, has_histories=False)[1]
        return found if arrangement.trapping.kinds > 1 else found[0]


_KEYWORDS = ("animals", "traps", "effort", "mask", "spacing", "detector", "curve")


def _arranged(
    capture: Array,
    sigma: Array,
    density: Array,
    *,
    animals: int,
    traps: np.ndarray,
    effort: np.ndarray,
    mask: np.ndarray,
    spacing: float,
    detector: str = PROXIMITY,
    curve: str = "half-normal",
) -> tuple[Arrangement, SpatialValues]:
    traps, effort, mask = (np.asarray(each, dtype=float) for each in (traps, effort, mask))
    if traps.shape[1:] != (2,) or mask.shape[1:] != (2,) or effort.shape[1:] != (len(traps),) or (effort < 0).any():
        raise InputError("traps and mask need a row of x and y for each, and effort a row of amounts for each occasion")
    animals, given = checks.count("animals", animals, least=1), [as_float(each) for each in (capture, sigma, density)]
    capture_of, sigma_of = (
        _index_of(name, each, (animals, *effort.shape))[:, None, None]
        for name, each in zip(("capture", "sigma"), given)
    )
    kind, own_curve = (
        checks.choice("detector", detector, (MULTI, PROXIMITY, COUNT)),
        checks.choice("curve", curve, CURVES),
    )
    trapping = Trapping(traps, effort[None], kind, CURVES[own_curve], capture_of, sigma_of)
    area = np.full((1, len(mask)), checks.positive("spacing", spacing) ** 2 / HECTARE)
    zeros = np.zeros(animals, dtype=np.int64)
    seen = SeenAnimals(np.arange(animals) % trapping.kinds, zeros, zeros + len(effort) - 1)
    space = StateSpace(mask, float(spacing), area, _index_of("density", given[2], area.shape))
    return Arrangement(trapping, seen, space), SpatialValues(*(each.ravel() for each in given))


def _index_of(name: str, value: Array, whole: tuple[int, ...]) -> np.ndarray:
    """Return the place of each element of a parameter in its flat vector, with as many axes as the `whole` has."""
    shape = value.type.shape if None not in value.type.shape else tuple(value.shape.eval(mode="FAST_COMPILE"))
    shape = (1,) * (len(whole) - len(shape)) + shape
    if len(shape) > len(whole) or any(own not in (1, wanted) for own, wanted in zip(shape, whole)):
        raise InputError(f"{name} has the shape {shape}, which does not broadcast to {whole}")
    return np.arange(np.prod(shape)).reshape(shape)
