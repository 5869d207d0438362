"""Priors that serve the exact and the MCMC route alike.

Each is cut to the values that the data allow. On a count, the density is taken at each integer.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, fields
from typing import Any, ClassVar, TypeVar

import numpy as np

from recapture.likelihoods.arrays import Array, log, log1p, symbolic
from recapture.surveys import checks
from recapture.surveys.errors import InputError


@dataclass(frozen=True)
class Prior:
    tail_order: ClassVar[float] = math.inf  # the density falls as x ** -tail_order
    _signed: ClassVar[tuple[str, ...]] = ()  # settings that need not be positive

    def __post_init__(self) -> None:
        for field in fields(self):
            if not symbolic(value := getattr(self, field.name)):
                check = checks.number if field.name in self._signed else checks.positive
                object.__setattr__(self, field.name, check(f"the {field.name} of a {self.family} prior", value))

    @property
    def family(self) -> str:
        return type(self).__name__.lower()

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def order_at_zero(self) -> float:
        """The mass below a small x falls as x to this power."""
        return math.inf if self.support[0] > 0 else 1.0

    def log_density(self, x: Array) -> Array:
        """Up to a constant."""
        return 0.0 * x

    def draw(self, rng: np.random.Generator, size: Any = None) -> Array:
        raise InputError(f"the {self} prior is improper, so it has no draws")

    def __str__(self) -> str:
        settings = ", ".join(f"{value:.12g}" for value in astuple(self))
        return f"{self.family}({settings})" if settings else self.family


@dataclass(frozen=True)
class Scale(Prior):
    """Proportional to 1 / x: no scale is favoured. Improper."""

    tail_order = 1.0
    order_at_zero = 0.0

    def log_density(self, x: Array) -> Array:
        return -log(x)


@dataclass(frozen=True)
class Flat(Prior):
    """The same at every value. Improper."""

    tail_order = 0.0


@dataclass(frozen=True)
class Uniform(Prior):
    """The same at every value from `lower` to `upper`, both included."""

    lower: float
    upper: float

    _signed = ("lower", "upper")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not symbolic(self.lower) and self.lower >= self.upper:
            raise InputError(f"the prior {self} is empty; its lower end must be below its upper end")

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    def draw(self, rng: np.random.Generator, size: Any = None) -> Array:
        return rng.uniform(self.lower, self.upper, size)


@dataclass(frozen=True)
class Normal(Prior):
    """Normal with this mean and standard deviation."""

    mean: float
    sd: float

    _signed = ("mean",)

    def log_density(self, x: Array) -> Array:
        return -(((x - self.mean) / self.sd) ** 2) / 2

    def draw(self, rng: np.random.Generator, size: Any = None) -> Array:
        return rng.normal(self.mean, self.sd, size)


@dataclass(frozen=True)
class LogNormal(Prior):
    """Log-normal with this median, in the quantity's own units, and this SD of its natural log."""

    median: float
    sigma: float

    order_at_zero = math.inf

    def log_density(self, x: Array) -> Array:
        return -((log(x / self.median) / self.sigma) ** 2) / 2 - log(x)

    def draw(self, rng: np.random.Generator, size: Any = None) -> Array:
        return rng.lognormal(math.log(self.median), self.sigma, size)


@dataclass(frozen=True)
class Gamma(Prior):
    """Gamma with mean shape / rate. A shape of 1 is the exponential."""

    shape: float
    rate: float

    @property
    def order_at_zero(self) -> float:
        return self.shape

    def log_density(self, x: Array) -> Array:
        return (self.shape - 1) * log(x + 1e-300) - self.rate * x

    def draw(self, rng: np.random.Generator, size: Any = None) -> Array:
        return rng.gamma(self.shape, 1 / self.rate, size)


@dataclass(frozen=True)
class Beta(Prior):
    """Beta, for a probability. Beta(1, 1) is uniform."""

    alpha: float
    beta: float

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    @property
    def order_at_zero(self) -> float:
        return self.alpha

    def log_density(self, x: Array) -> Array:
        return (self.alpha - 1) * log(x) + (self.beta - 1) * log1p(-x * (1 - 1e-16))

    def draw(self, rng: np.random.Generator, size: Any = None) -> Array:
        return rng.beta(self.alpha, self.beta, size)


P = TypeVar("P", bound=Prior)
FAMILIES = {family.__name__.lower(): family for family in (Scale, Flat, Uniform, Normal, LogNormal, Gamma, Beta)}
FORMS = (
    "scale, flat, uniform(lower, upper), normal(mean, sd), lognormal(median, sigma), gamma(shape, rate) "
    "or beta(alpha, beta)"
)


def as_prior(given: Any) -> Prior:
    """From a Prior, its text such as "lognormal(50, 0.5)", or a (lower, upper) pair."""
    if isinstance(given, Prior):
        return given
    if isinstance(given, tuple | list) and len(given) == 2:
        return Uniform(*given)
    if isinstance(given, str) and (match := re.fullmatch(r"([a-z-]+)(?:\((.*)\))?", given.lower().replace(" ", ""))):
        family = FAMILIES.get(match[1].replace("-", ""))
        settings = match[2].split(",") if match[2] else []
        if family and len(settings) == len(fields(family)):
            return family(*settings)
    raise InputError(f"{given!r} is not a prior; write {FORMS}")


def as_record(priors: Mapping[str, Prior]) -> dict[str, list[object]]:
    """For saving. Every prior is kept, so that a later change of a default cannot change a saved analysis."""
    return {name: [prior.family, *astuple(prior)] for name, prior in priors.items()}


def from_record(record: Mapping[str, Sequence[Any]]) -> dict[str, Prior]:
    return {name: FAMILIES[family](*settings) for name, (family, *settings) in record.items()}


def require(family: type[P], priors: Mapping[str, Prior], name: str) -> P:
    """For a parameter that can be integrated out, or scaled, under one family only."""
    prior = priors[name]
    if not isinstance(prior, family):
        form = f"{family.__name__.lower()}({', '.join(each.name for each in fields(family))})"
        raise InputError(f"the prior on {name} is {prior}; in this model it must be {form}")
    return prior
