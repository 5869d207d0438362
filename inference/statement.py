"""Tools for writing a model's statement, which is its definition in PyMC. Importing this does not import PyMC."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from recapture.inference import priors
from recapture.inference.general.labels import REPORTED_AS
from recapture.inference.parameters import Priors, Values
from recapture.inference.priors import Prior
from recapture.inference.truncated_prior import TruncatedPrior
from recapture.likelihoods.arrays import Array

if TYPE_CHECKING:
    from pymc import Model as PyMCModel
else:
    PyMCModel = Any

_INT32 = 2**31


def design(name: str, counts: Array, dims: str | None = None) -> Array:
    """Add counts that the survey's design fixed to the PyMC model, as integer data that `pm.set_data` can change."""
    import pymc as pm

    values = np.asarray(counts)
    if values.max() < _INT32:
        return pm.Data(name, values.astype(np.int32), dims=dims, allow_downcast=True)
    return pm.Data(name, values.astype(float), dims=dims).astype("int64")  # PyMC would cut integers to 32 bits


def as_parameter(variable: Array) -> Array:
    """Mark a variable as one that the maximum likelihood ranges over, although its prior has unknowns of its own.

    Without the mark, the general solver takes it for a random effect, and gives no maximum.
    """
    variable.tag.is_parameter = True
    return variable


def as_random_effect(variable: Array) -> Array:
    """Mark a variable as one over which the likelihood must not be maximised, although its prior is fixed."""
    variable.tag.is_parameter = False
    return variable


def written_as(expression: Array, text: str) -> Array:
    """Return an expression that a printed statement shows as this `text`, since its own arithmetic would say little."""
    expression.tag.written_as = text
    return expression


def reported_as(variable: Array, stem: str) -> Array:
    """Have the general solver name a vector's rows `stem[...]`, where that name belongs to another variable."""
    setattr(variable.tag, REPORTED_AS, stem)
    return variable


def numbered(n: int, first: int = 1) -> list[int]:
    """Return the labels from `first` to n, for occasions or animals."""
    return list(range(first, n + 1))


@dataclass(frozen=True)
class PriorMaker:
    """A maker of a statement's priors. Its methods add a parameter to the PyMC model that is being built.

    `priors` holds the prior of each parameter, the default or the user's. A sampler begins at `starts`. With
    `for_diagram`, those values also stand in for draws, so that a model with an improper prior can be drawn as a graph.

    A parameter that is `given` gets no prior: the statement receives that variable of another model in its place.
    `asked_for` collects the name of each parameter, with its shape in words.
    """

    priors: Priors
    starts: Values
    for_diagram: bool = False
    given: Values = field(default_factory=dict)
    asked_for: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Prior:
        return self.priors[name]

    def starting(self, **starts: Array) -> PriorMaker:
        """Return a copy in which these parameters start at other values."""
        return replace(self, starts={**self.starts, **starts})

    def count(
        self,
        name: str,
        *,
        lower: Array = 1,
        upper: Array = None,
        least: Array = -math.inf,
        above: Array = None,
        below: str | None = None,
        dims: str | None = None,
    ) -> Array:
        """Add and return a whole number, whose prior is cut to the range from `lower` to `upper`.

        `least` affects only draws from the prior: they skip any count too small for the design, such as an N below the
        number marked. The density is not cut there, since the likelihood already rules such counts out.

        To put two priors in order, give the lesser the name of the other as `below`, and the greater the lesser
        variable itself as `above`.

        `lower`, `upper` and `least` must be plain numbers, never from `design`. After `pm.set_data`, PyMC discards the
        posterior of a variable whose prior depends on the changed data.
        """
        top = math.inf if upper is None else upper
        return self._custom_variable(name, True, lower, top, dims, least=least, above=above, below=below)

    def chance(self, name: str, *, above: Array = None, below: str | None = None, dims: str | None = None) -> Array:
        """Add and return a probability. `above` and `below` put two in order, as for `count`."""
        if above is None and below is None:
            return self._continuous(name, 0.0, 1.0, dims)
        return self._custom_variable(name, False, 0.0, 1.0, dims, above=above, below=below)

    def positive(self, name: str, *, dims: str | None = None) -> Array:
        return self._continuous(name, 0.0, math.inf, dims)

    def real(self, name: str, *, dims: str | None = None) -> Array:
        return self._continuous(name, -math.inf, math.inf, dims)

    def size(self, name: str, *, lower: float) -> Array:
        """Add and return a population large enough to be continuous. Whatever its name, it has the prior on N."""
        return self._custom_variable(name, False, lower, math.inf, None, key="N")

    def supplied(self, name: str, dims: str | None) -> Array:
        """Return the value that was given for a parameter, spread along its dimension, or None if none was."""
        import pymc as pm

        length = len(pm.modelcontext(None).coords[dims]) if dims else 0
        self.asked_for[name] = f"{length} values" if length else "one number"
        value = self.given.get(name)
        return value * np.ones(length, value.dtype) if value is not None and length else value

    def _continuous(self, name: str, lower: float, upper: float, dims: str | None = None) -> Array:
        """Add a continuous variable: by PyMC's own distribution, if it has one of this family over this range."""
        import pymc as pm

        from recapture.likelihoods.distributions.base import as_float

        if (given := self.supplied(name, dims)) is not None:
            return given
        prior = self.priors[name]
        left, right = TruncatedPrior(prior, False, lower, upper).ends
        is_untruncated = (left, right) == prior.support
        match prior:
            case priors.Beta(alpha, beta):
                return pm.Beta(name, as_float(alpha), as_float(beta), dims=dims)
            case priors.Gamma(1, rate) if is_untruncated:
                return pm.Exponential(name, scale=as_float(1 / rate), dims=dims)
            case priors.Gamma(shape, rate) if is_untruncated:
                return pm.Gamma(name, as_float(shape), as_float(rate), dims=dims)
            case priors.LogNormal(median, sigma) if is_untruncated:
                return pm.LogNormal(name, as_float(math.log(median)), as_float(sigma), dims=dims)
            case priors.Normal(mean, sd) if is_untruncated:
                return pm.Normal(name, as_float(mean), as_float(sd), dims=dims)
            case priors.Normal(0, sd) | priors.TruncatedNormal(0, sd) if (left, right) == (0, math.inf):
                return pm.HalfNormal(name, as_float(sd), dims=dims)
            case priors.Uniform() if prior.family == "uniform":
                return pm.Uniform(name, as_float(left), as_float(right), dims=dims)
        return self._custom_variable(name, False, lower, upper, dims)

    def _custom_variable(
        self,
        name: str,
        is_count: bool,
        lower: Array,
        upper: Array,
        dims: str | None,
        *,
        least: Array = -math.inf,
        above: Array = None,
        below: str | None = None,
        key: str | None = None,
    ) -> Array:
        """Add a variable with our own distribution, in which a `Law` holds what is fixed and the bounds are inputs.

        `key` is the name of its prior, if that is not the variable's own.
        """
        import pymc as pm

        from recapture.inference.sampling.prior_variables import Bounded, Law, default_start

        if (given := self.supplied(name, dims)) is not None:
            least_given = lower if above is None else above
            if above is not None or np.any(lower > 1) or np.any(1 < upper < math.inf):  # else the likelihood sees to it
                pm.Potential(f"{name}_range", pm.math.switch((given >= least_given) & (given <= upper), 0.0, -np.inf))
            return given
        key = key or name
        # `above` takes the place of `lower` as the bound, but the prior is still normalised from `lower`.
        # A variable with no lower bound is marked in the same way, so that it gets no transform.
        keeps_lower = above is not None or np.all(lower == -math.inf)
        # The greater of a pair does not exist yet, so the lesser is drawn against a copy of its prior.
        partner = (
            TruncatedPrior(self.priors[below], is_count, lower, math.inf if is_count else upper) if below else None
        )
        law = Law(
            self.priors[key],
            is_count,
            start=_hashable(self.starts[name] if name in self.starts else default_start(self.priors[key], is_count)),
            least_drawn=_hashable(least),
            normalised_from=lower if keeps_lower else None,
            partner=partner,
            name=key,
            draws_start=self.for_diagram,
        )
        return Bounded(name, law, lower if above is None else above, upper, dims=dims)


def _hashable(values: Array) -> float | tuple[float, ...]:
    return tuple(np.asarray(values, dtype=float).tolist()) if np.ndim(values) else float(values)
