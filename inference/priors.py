"""The families of priors, which serve exact posteriors and MCMC alike.

Each is cut to the values that the data allow. On a count, the density is taken at each integer.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import ClassVar, TypeVar

from recapture.likelihoods.arrays import Array, gammaln, log, log1p, log_rising, symbolic
from recapture.surveys import checks
from recapture.surveys.errors import InputError


@dataclass(frozen=True)
class Prior:
    """A family of priors. A subclass's fields are its settings, which are checked if they are numbers."""

    _signed: ClassVar[tuple[str, ...]] = ()  # settings that need not be positive
    _may_be_infinite: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        if symbolic(*self.settings.values()):
            return
        for name, value in self.settings.items():
            object.__setattr__(self, name, self._checked(name, value))
        if self.support[0] >= self.support[1]:
            raise InputError(f"the prior {self} is empty; its lower end must be below its upper end")

    def _checked(self, name: str, value: object) -> float:
        if name in self._may_be_infinite and str(value) in ("inf", "-inf"):
            return float(str(value))
        check = checks.number if name in self._signed else checks.positive
        return check(f"the {name} of a {self.family} prior", value)

    @property
    def settings(self) -> dict[str, float]:
        """The numbers that choose this prior within its family, by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def family(self) -> str:
        return type(self).__name__.lower()

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest value that the prior allows."""
        return 0.0, math.inf

    @property
    def typical(self) -> float:
        """A value in the bulk of the prior, by which to notice one that is far too small, or infinity for no check."""
        return math.inf

    @property
    def tail_order(self) -> float:
        """The k for which the density falls as x ** -k at large x. It is infinite for a lighter or a bounded tail."""
        return math.inf

    @property
    def order_at_zero(self) -> float:
        """The k for which the mass below a small x falls as x ** k. If it is 0, the prior is improper at 0."""
        return math.inf if self.support[0] > 0 else 1.0

    @property
    def order_at_one(self) -> float:
        """The k for which the mass within a small distance x of 1 falls as x ** k, for a prior on a probability."""
        return math.inf if self.support[1] < 1 else 1.0

    def log_density(self, x: Array) -> Array:
        """Return the log-density up to a constant, for an x within the `support`."""
        return 0.0 * x

    def __str__(self) -> str:
        settings = ", ".join(f"{value:.12g}" for value in self.settings.values())
        return f"{self.family}({settings})" if settings else self.family


@dataclass(frozen=True)
class Scale(Prior):
    """The improper prior proportional to 1 / x, which favours no scale."""

    tail_order = 1.0
    order_at_zero = 0.0

    def log_density(self, x: Array) -> Array:
        return -log(x)


@dataclass(frozen=True)
class Flat(Prior):
    """The improper prior that is the same at every value."""

    tail_order = 0.0
    support = (-math.inf, math.inf)


@dataclass(frozen=True)
class Uniform(Prior):
    """The prior that is the same at every value from `lower` to `upper`, both included."""

    lower: float
    upper: float

    _signed: ClassVar[tuple[str, ...]] = ("lower", "upper")

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper


@dataclass(frozen=True)
class Normal(Prior):
    """The normal prior with this mean and standard deviation."""

    mean: float
    sd: float

    _signed = ("mean",)
    support = (-math.inf, math.inf)

    @property
    def typical(self) -> float:
        return self.mean + self.sd

    def log_density(self, x: Array) -> Array:
        return -(((x - self.mean) / self.sd) ** 2) / 2


@dataclass(frozen=True)
class LogNormal(Prior):
    """The log-normal prior with this median, in the quantity's own units, and this SD of its natural log."""

    median: float
    sigma: float

    order_at_zero = math.inf

    @property
    def typical(self) -> float:
        return self.median

    def log_density(self, x: Array) -> Array:
        return -((log(x / self.median) / self.sigma) ** 2) / 2 - log(x)


@dataclass(frozen=True)
class Gamma(Prior):
    """The gamma prior with the mean shape / rate. A shape of 1 gives the exponential."""

    shape: float
    rate: float

    @property
    def order_at_zero(self) -> float:
        return self.shape

    @property
    def typical(self) -> float:
        return max(self.shape, 1) / self.rate  # with a small shape it is vague, and reaches far beyond its mean

    def log_density(self, x: Array) -> Array:
        return (self.shape - 1) * log(x + 1e-300) - self.rate * x


@dataclass(frozen=True)
class Beta(Prior):
    """The beta prior, for a probability. Beta(1, 1) is uniform."""

    alpha: float
    beta: float

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    @property
    def order_at_zero(self) -> float:
        return self.alpha

    @property
    def order_at_one(self) -> float:
        return self.beta

    def log_density(self, x: Array) -> Array:
        return (self.alpha - 1) * log(x) + (self.beta - 1) * log1p(-x * (1 - 1e-16))


@dataclass(frozen=True)
class LogUniform(Uniform):
    """The prior proportional to 1 / x from `lower` to `upper`, which is the scale prior made proper."""

    _signed = ()

    def log_density(self, x: Array) -> Array:
        return -log(x)


@dataclass(frozen=True)
class TruncatedNormal(Prior):
    """A normal prior of this mean and SD, cut to a range. One end of the range may be infinite."""

    mean: float
    sd: float
    lower: float
    upper: float

    _signed = ("mean", "lower", "upper")
    _may_be_infinite = ("lower", "upper")

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def log_density(self, x: Array) -> Array:
        return -(((x - self.mean) / self.sd) ** 2) / 2


@dataclass(frozen=True)
class HalfT(Prior):
    """The positive half of Student's t. With 1 degree of freedom it is the half-Cauchy."""

    df: float
    scale: float

    @property
    def tail_order(self) -> float:
        return self.df + 1

    def log_density(self, x: Array) -> Array:
        return -(self.df + 1) / 2 * log1p((x / self.scale) ** 2 / self.df)


@dataclass(frozen=True)
class Poisson(Prior):
    """The Poisson prior with this mean. Its SD is the mean's square root, so it is very informative."""

    mean: float

    @property
    def typical(self) -> float:
        return self.mean

    def log_density(self, x: Array) -> Array:
        return x * log(self.mean) - gammaln(x + 1)


@dataclass(frozen=True)
class NegativeBinomial(Prior):
    """The negative binomial prior with this mean, and the variance mean + mean^2 / shape."""

    mean: float
    shape: float

    @property
    def typical(self) -> float:
        return self.mean

    def log_density(self, x: Array) -> Array:
        return log_rising(x + 1, self.shape) - log(x + self.shape) - x * log1p(self.shape / self.mean)


P = TypeVar("P", bound=Prior)
_ALL = (Scale, Flat, Uniform, LogUniform, Normal, TruncatedNormal, LogNormal, Gamma, Beta, HalfT)
FAMILIES: dict[str, type[Prior]] = {family.__name__.lower(): family for family in (*_ALL, Poisson, NegativeBinomial)}


def form(family: type[Prior]) -> str:
    """Return the way in which a family is written, as in "gamma(shape, rate)"."""
    name, settings = family.__name__.lower(), ", ".join(each.name for each in fields(family))
    return f"{name}({settings})" if settings else name


def require(family: type[P], priors: Mapping[str, Prior], name: str) -> P:
    """Return the prior on `name`, or raise `InputError` if it is not of this family.

    This is for a parameter that can be integrated out, or scaled, under one family only.
    """
    prior = priors[name]
    if not isinstance(prior, family):
        raise InputError(f"the prior on {name} is {prior}; in this model it must be {form(family)}")
    return prior
