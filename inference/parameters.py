"""A model's unknowns, and the map from unbounded coordinates onto them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from recapture.inference.priors import Prior
from recapture.inference.tabulated_prior import Tabulated
from recapture.likelihoods.arrays import Array, exp, expit, log, softplus
from recapture.likelihoods.base import Kernel
from recapture.surveys.errors import InputError

L = TypeVar("L", bound=Kernel, covariant=True)

Values = Mapping[str, Array]
Priors = Mapping[str, Prior]
# A parameter's `bounds` or `guide`. It takes the likelihood, and the values of the parameters before this one. It must
# take all data from the likelihood, since a compiled model is reused for new data.
Rule = Callable[..., tuple[Array, Array]]


class Labelled(NamedTuple):
    """A quantity, with the name of its dimension if it has one."""

    value: Array
    dim: str | None = None


@dataclass(frozen=True)
class Parameter:
    """One unknown of a model, or one for each position along `dim`.

    It has a `prior`, a rough `guess` of its value, and fixed bounds `lower` and `upper`, where None is no bound. A
    `count` is a whole number. `bounds` returns a further lower and upper bound, which depend on earlier parameters.

    Three settings reparameterise it for the sampler, and never change the posterior:

    - `guide` removes its dependence on earlier parameters. For a count it returns the conditional mean and variance,
      and otherwise the centre and scale of the unbounded coordinate.
    - `stretch` lengthens that coordinate's left side, for a density with a long left tail.
    - `unit` makes the value grow linearly with the coordinate, at this slope, rather than exponentially. That suits a
      rate whose posterior is near normal but reaches 0.

    `may_vanish` marks a spread or a share whose maximum can lie at 0, so that its estimate is rounded to six decimals.
    Others, such as the probability of first capture, may be truly tiny.
    """

    prior: Prior
    guess: Array
    lower: Array = None
    upper: Array = None
    count: bool = False
    dim: str | None = None
    bounds: Rule | None = None
    guide: Rule | None = None
    stretch: Array = None
    unit: Array = None
    may_vanish: bool = False

    def within_prior(self, name: str) -> Self:
        """Return the parameter narrowed to its prior's range, with the guess moved inside.

        Raise `InputError`, which cites the `name`, if that leaves no value.
        """
        least, most = self.prior.support
        lower = np.maximum(-math.inf if self.lower is None else self.lower, least)
        upper = np.minimum(math.inf if self.upper is None else self.upper, most)
        if self.count:
            lower, upper = np.ceil(lower), np.floor(upper)
        if np.any(lower > upper if self.count else lower >= upper):
            allowed = f"at least {np.max(self.lower):g}" if np.any(most <= self.lower) else f"at most {self.upper}"
            raise InputError(f"the prior {self.prior} on {name} leaves no value: here {name} is {allowed}")
        if isinstance(self.prior, Tabulated) and self.prior.is_discrete and not self.count and self.upper == 1:
            raise InputError(f"the prior {self.prior} is on whole numbers, but {name} lies between 0 and 1")
        guess = self.guess
        if not self.count:
            margin = np.minimum(upper - lower, np.abs(guess)) / 100
            guess = np.where(guess >= upper, upper - margin, guess)
            guess = np.where(guess <= lower, lower + margin, guess)
        return replace(
            self,
            guess=np.clip(guess, lower, upper),
            lower=lower if np.all(np.isfinite(lower)) else None,
            upper=upper if np.all(np.isfinite(upper)) else None,
        )


def nothing_derived(likelihood: Kernel, values: Values) -> Mapping[str, Labelled]:
    return {}


@dataclass(frozen=True)
class Joint(Generic[L]):
    """A joint model: a likelihood with its unknown `parameters`, each of which depends only on those before it.

    `coords` holds the labels along each `dim`. `arguments` turns the unknowns' values into the likelihood's parameters.
    `derived` takes the likelihood and those values, and returns further quantities to report.

    `density` replaces the whole log posterior where the priors are not independent. It takes the likelihood, the priors
    and the values. If the last count has a `dim`, it returns one term for each position, since given the rest those
    counts are independent.
    """

    likelihood: L
    parameters: Mapping[str, Parameter]
    coords: Mapping[str, Sequence[int] | Sequence[str]] = field(default_factory=dict)
    arguments: Callable[[Values], Values] = dict
    derived: Callable[..., Mapping[str, Labelled]] = nothing_derived
    density: Callable[..., Array] | None = None

    def within_priors(self) -> Self:
        return replace(self, parameters={name: each.within_prior(name) for name, each in self.parameters.items()})

    def log_density(self, values: Values) -> Array:
        """Return the log-density of the posterior at these values, up to a constant."""
        if self.density:
            return self.density(self.likelihood, {name: each.prior for name, each in self.parameters.items()}, values)
        total = self.likelihood.kernel(**self.arguments(values))
        for name, parameter in self.parameters.items():
            log_prior = parameter.prior.log_density(values[name])
            total = total + (log_prior.sum(axis=-1) if parameter.dim else log_prior)
        return total


def bounded(w: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Return the value x at the unbounded coordinate w, and the log-Jacobian, log(dx / dw).

    w is log(x - lower) if there is only a lower bound, and the logit of the position between the bounds if there are
    two. With no lower bound, w is x itself and `upper` is ignored.
    """
    if lower is None:
        return w, 0.0 * w
    if upper is None:
        return lower + exp(w), w
    return lower + (upper - lower) * expit(w), log(upper - lower) + w - 2 * softplus(w)


def unbounded(x: Array, lower: Array, upper: Array) -> Array:
    """Return the unbounded coordinate of the value x. This is the inverse of `bounded`."""
    if lower is None:
        return x
    return log(x - lower) if upper is None else log(x - lower) - log(upper - x)
