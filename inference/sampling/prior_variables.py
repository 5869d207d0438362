"""Our priors as PyMC variables, for where PyMC has none: on integers, improper, or cut to a range."""

import math
from dataclasses import dataclass

import numpy as np
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import _support_point
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import _logprob
from pytensor.tensor.random.op import RandomVariable

from recapture.inference import priors
from recapture.inference.given_priors import as_prior
from recapture.inference.sampling.stack import pm, pt
from recapture.inference.truncated_prior import TruncatedPrior
from recapture.likelihoods.arrays import Array
from recapture.likelihoods.distributions.base import Numerical, Size, as_float, repeated
from recapture.surveys.errors import InputError

Fixed = float | tuple[float, ...]  # one value, or one for each position
_TRIES = 100_000  # further attempts, when too few draws lie below their partner's


@dataclass(frozen=True)
class Law:
    """All that is fixed about a prior variable. Its bounds are not here but are inputs, since they may be variables.

    Two priors can be put in order. Their joint density is then the plain product, wherever the order holds. So the
    greater is `normalised_from` a fixed number although its lower bound moves, and the lesser has it as `partner`.
    """

    prior: priors.Prior
    is_count: bool
    start: Fixed  # where a sampler begins
    least_drawn: Fixed = -math.inf  # below this the survey's design is impossible; the density is not cut here
    normalised_from: float | None = None  # by default, from the lower bound
    partner: TruncatedPrior | None = None  # a draw is kept only if it is at most a draw of this
    name: str | None = None  # of the prior in `priors=`, for messages
    draws_start: bool = False  # so that PyMC's diagram, which draws to learn shapes, can have an improper prior


class PriorRV(RandomVariable):
    """The PyTensor random variable of a `Law`. Its inputs are the lower and the upper bound."""

    signature = "(),()->()"
    __props__ = (*RandomVariable.__props__, "law")

    def __init__(self, law: Law, **properties: object) -> None:
        dtype = "int64" if law.is_count else "float64"
        kind = "Count" if law.is_count else "Cut"
        printed = "Scale" if law.prior == priors.Scale() else f"{kind}[{law.prior}]"
        super().__init__(**{"name": printed, "dtype": dtype, **properties})
        self.law = law
        self._print_name = (printed, rf"\operatorname{{{printed}}}")

    def __str__(self) -> str:
        return "recapture_prior"

    def rng_fn(self, rng: np.random.Generator, lower: np.ndarray, upper: np.ndarray, size: Size) -> np.ndarray:
        shape = np.broadcast_shapes(np.shape(lower), np.shape(upper)) if size is None else size
        if self.law.draws_start:
            return np.clip(np.broadcast_to(self.law.start, shape), lower, upper)
        lower = np.maximum(lower, self.law.least_drawn)
        ends = np.stack([np.broadcast_to(end, shape).ravel() for end in (lower, upper)])
        distinct, which = np.unique(ends, axis=1, return_inverse=True)
        drawn, which = np.empty(ends.shape[1]), which.ravel()
        for i, (least, most) in enumerate(distinct.T.tolist()):
            drawn[which == i] = self._draw(rng, least, most, int((which == i).sum()))
        return np.minimum(drawn, 1e18).reshape(shape) if self.law.is_count else drawn.reshape(shape)

    def _draw(self, rng: np.random.Generator, lower: float, upper: float, wanted: int) -> np.ndarray:
        """Return the `wanted` number of draws between these bounds, rejecting any that exceed the partner's draw."""
        law = self.law
        cut = TruncatedPrior(law.prior, law.is_count, lower, upper)
        _require_proper(cut, law.name, float(np.max(law.start)))
        if law.partner is None or not law.partner.is_proper:  # an improper partner will say so in its own turn
            return cut.draw(rng, (wanted,))
        for tries in (4 * wanted + 50, 4 * wanted + _TRIES):
            drawn = cut.draw(rng, (tries,))
            drawn = drawn[drawn <= law.partner.draw(rng, (tries,))]
            if len(drawn) >= wanted:
                return drawn[:wanted]
        raise InputError(f"the prior {law.prior} on {law.name} seldom lies below {law.partner.prior}, as it must")


def _require_proper(cut: TruncatedPrior, name: str | None, start: float) -> None:
    """Raise `InputError` if the prior is improper, and suggest a proper one, near `start` if it is positive."""
    if not cut.is_proper:
        example = "normal(0, 2)" if cut.lower < 0 else f"lognormal({float(f'{start:.1g}'):g}, 1)"
        advice = f"Give a proper one, as in priors={{{name!r}: {example!r}}}."
        if name is None:
            name, advice = "this count", f"Give it an upper bound, or a proper prior such as Count(..., {example!r})."
        raise InputError(f"the prior on {name} is {cut.prior}, which is improper and has no draws. {advice}")


@dataclass(frozen=True)
class _LogMass:
    """The log of a prior's normalising constant, as a hashable function of its bounds."""

    prior: priors.Prior
    is_count: bool

    def __call__(self, lower: float, upper: float) -> float:
        return TruncatedPrior(self.prior, self.is_count, float(lower), float(upper)).log_mass()


@_logprob.register(PriorRV)
def _logp(op: PriorRV, values: tuple[Array], rng: Array, size: Array, lower: Array, upper: Array, **_: object) -> Array:
    """Return the log-density of the prior, truncated to its bounds and normalised if it is proper."""
    law, x = op.law, as_float(values[0])
    least, most = law.prior.support
    is_inside = (x >= pt.maximum(lower, least)) & (x <= pt.minimum(upper, most))
    if law.is_count and law.prior.order_at_zero < 1:
        is_inside &= x > 0
    mass_from = lower if law.normalised_from is None else law.normalised_from
    log_mass = Numerical(_LogMass(law.prior, law.is_count))(mass_from, upper)
    log_p = pt.where(is_inside, law.prior.log_density(x) - log_mass, -np.inf)
    return check_parameters(log_p, lower <= upper, msg="lower <= upper")


@_support_point.register(PriorRV)
def _start(op: PriorRV, rv: Array, rng: Array, size: Array, lower: Array, upper: Array) -> Array:
    """Return the value at which a sampler begins: the law's `start`, moved inside the bounds."""
    law = op.law
    lower, upper = pt.maximum(lower, law.prior.support[0]), pt.minimum(upper, law.prior.support[1])
    start = as_float(law.start)
    if law.is_count:
        start = pt.clip(pt.round(start, "half_to_even"), pt.ceil(lower), pt.floor(upper))
    else:  # strictly inside, for the sake of the transform
        inner = pt.where(pt.isinf(upper), 2 * lower + 1, (lower + upper) / 2)
        start = pt.where((start > lower) & (start < upper), start, inner)
    return repeated(start, size).astype(rv.dtype)


@_default_transform.register(PriorRV)
def _transform(op: PriorRV, rv: Array) -> object:
    """Return PyMC's transform onto an unbounded scale, or None for a count or a variable with no lower bound."""
    least, most = op.law.prior.support
    if op.law.is_count or op.law.normalised_from == -math.inf == least:
        return None
    has_upper_bound = most < math.inf or bool(np.isfinite(rv.owner.inputs[-1].eval(mode="FAST_COMPILE")).all())

    def bounds(*inputs: Array) -> tuple[Array, Array]:
        return pt.maximum(inputs[-2], least), pt.minimum(inputs[-1], most) if has_upper_bound else None

    return pm.distributions.transforms.Interval(bounds_fn=bounds)


class Bounded(pm.Distribution):
    """The PyMC distribution of any `Law` between two bounds."""

    @classmethod
    def dist(cls, law: Law, lower: Array, upper: Array, **options: object) -> Array:
        class OfThisLaw(pm.Distribution):  # PyMC takes the operation from a class
            rv_op = PriorRV(law)

        return OfThisLaw.dist([_as_bound(lower), _as_bound(upper)], **options)


def _as_bound(bound: Array) -> Array:
    """Return a number as a float tensor. A variable is left as it is, so that it prints by name."""
    return bound if hasattr(bound, "owner") else as_float(bound)


class Count(Bounded):
    """A prior on a whole number from `lower` to `upper`, which a plain `pm.sample` moves with `CountSlice`.

    Parameters
    ----------
    prior : str, pair or distribution
        The prior, in any form that `priors=` takes. Its density is taken at each integer.
    lower : int or tensor, default 1
        The least value.
    upper : int or tensor, default inf
        The greatest value.
    start : float, optional
        Where a sampler begins, which must be a value that the data allow. By default it is the prior's median, or
        100,000 if the prior is improper, moved inside the bounds.
    **options
        PyMC's usual arguments of a distribution, such as `shape`.
    """

    @classmethod
    def dist(  # type: ignore[override]
        cls, prior: object, lower: Array = 1, upper: Array = math.inf, *, start: float | None = None, **options: object
    ) -> Array:
        family = as_prior(prior)
        law = Law(family, is_count=True, start=default_start(family, is_count=True) if start is None else start)
        return super().dist(law, lower, upper, **options)


class Scale(Bounded):
    """The prior 1/N on a whole number from `lower` to `upper`. Without an upper bound it is improper, and has no draws.

    Parameters
    ----------
    lower : int or tensor, default 1
        The least value.
    upper : int or tensor, default inf
        The greatest value.
    start : float, optional
        Where a sampler begins, which must be a value that the data allow. By default it is 100,000, moved inside the
        bounds.
    **options
        PyMC's usual arguments of a distribution, such as `shape`.
    """

    @classmethod
    def dist(  # type: ignore[override]
        cls, lower: Array = 1, upper: Array = math.inf, *, start: float | None = None, **options: object
    ) -> Array:
        return Count.dist("scale", lower, upper, start=start, **options)


_FALLBACK_START = 1e5  # too large a start only lowers a likelihood; too small a one makes it 0


def default_start(prior: priors.Prior, is_count: bool) -> float:
    """Return the prior's median, over the positive integers for a count. If it has none, a count starts large."""
    own = TruncatedPrior(prior, is_count, lower=1 if is_count else -math.inf)
    return own.median() if own.is_proper and not own.is_empty else _FALLBACK_START if is_count else 1.0
