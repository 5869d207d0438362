"""The conversion of priors as people write them: text, a range, a PyMC distribution or a frozen one of SciPy's."""

import inspect
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import Any

import numpy as np

from recapture.inference import priors
from recapture.inference.priors import FAMILIES, Prior, form
from recapture.likelihoods.arrays import Array, symbolic
from recapture.surveys.errors import InputError

FORMS = ", ".join(map(form, FAMILIES.values()))

# By the name of PyMC's operation: the class that users know it by, and a function of the operation's own parameters.
_FROM_PYMC: dict[str, tuple[str, Callable[..., Prior]]] = {
    "beta": ("Beta", priors.Beta),
    "discrete_uniform": ("DiscreteUniform", priors.Uniform),
    "exponential": ("Exponential", lambda scale: priors.Gamma(1, _rate(scale))),
    "flat": ("Flat", priors.Flat),
    "gamma": ("Gamma", lambda shape, scale: priors.Gamma(shape, _rate(scale))),
    "half_flat": ("HalfFlat", priors.Flat),
    "halfcauchy": ("HalfCauchy", lambda scale: priors.HalfT(1, scale)),
    "halfnormal": ("HalfNormal", lambda zero, sd: priors.TruncatedNormal(0, sd, 0, math.inf)),
    "halfstudentt": ("HalfStudentT", priors.HalfT),
    "lognormal": ("LogNormal", lambda mu, sigma: priors.LogNormal(np.exp(mu), sigma)),
    "negative_binomial": ("NegativeBinomial", lambda n, p: priors.NegativeBinomial(n * (1 - p) / p, n)),
    "normal": ("Normal", priors.Normal),
    "poisson": ("Poisson", priors.Poisson),
    "truncated_normal": ("TruncatedNormal", priors.TruncatedNormal),
    "uniform": ("Uniform", priors.Uniform),
}
# By SciPy's name, each taking SciPy's arguments. One that lacks `loc` or `scale` cannot be shifted or stretched.
_FROM_SCIPY: dict[str, Callable[..., Prior]] = {
    "beta": lambda a, b: priors.Beta(a, b),
    "expon": lambda scale=1: priors.Gamma(1, 1 / scale),
    "gamma": lambda a, scale=1: priors.Gamma(a, 1 / scale),
    "halfcauchy": lambda scale=1: priors.HalfT(1, scale),
    "halfnorm": lambda loc=0, scale=1: priors.TruncatedNormal(loc, scale, loc, math.inf),
    "lognorm": lambda s, scale=1: priors.LogNormal(scale, s),
    "loguniform": lambda a, b: priors.LogUniform(a, b),
    "nbinom": lambda n, p: priors.NegativeBinomial(n * (1 - p) / p, n),
    "norm": lambda loc=0, scale=1: priors.Normal(loc, scale),
    "poisson": lambda mu: priors.Poisson(mu),
    "randint": lambda low, high: priors.Uniform(low, high - 1),
    "truncnorm": lambda a, b, loc=0, scale=1: priors.TruncatedNormal(loc, scale, loc + a * scale, loc + b * scale),
    "uniform": lambda loc=0, scale=1: priors.Uniform(loc, loc + scale),
}


def as_prior(given: object) -> Prior:
    """Return the `Prior` that a user's text, pair of bounds or distribution stands for, or raise `InputError`."""
    if isinstance(given, Prior):
        return given
    if isinstance(given, tuple | list) and len(given) == 2:
        return priors.Uniform(*given)
    if isinstance(given, str) and (prior := _from_text(given)):
        return prior
    with np.errstate(all="ignore"):  # the family refuses a setting that comes out infinite
        if symbolic(given):
            return _from_pymc(given)
        if hasattr(given, "dist") and hasattr(given, "kwds"):
            return _from_scipy(given)
    if type(given).__module__.startswith("scipy.") and hasattr(given, "icdf"):
        raise InputError(
            "SciPy's newer distributions, such as stats.Normal, cannot serve as a prior; "
            f"use a frozen one, as in stats.norm(mean, sd), from {', '.join(_FROM_SCIPY)}"
        )
    raise InputError(f"{given!r} is not a prior; write one of {FORMS}")


def _from_text(text: str) -> Prior | None:
    """Return the prior written as in "gamma(2, 0.1)", or None if no family has that name and number of settings."""
    match = re.fullmatch(r"([a-z-]+)(?:\((.*)\))?", text.lower().replace(" ", ""))
    if not match:
        return None
    family = FAMILIES.get(match[1].replace("-", ""))
    settings = match[2].split(",") if match[2] else []
    return family(*settings) if family and len(settings) == len(fields(family)) else None


def _from_pymc(variable: Array) -> Prior:
    from pytensor.graph.traversal import ancestors
    from pytensor.tensor.random.type import RandomType

    operation: Array = variable.owner.op if variable.owner else None
    if getattr(operation, "name", None) not in _FROM_PYMC or not hasattr(operation, "dist_params"):
        printed = getattr(operation, "_print_name", None)  # only a distribution has one
        what = f"PyMC's {printed[0]}" if printed else "this PyTensor expression"
        raise _unsupported(what, (name for name, _ in _FROM_PYMC.values()))
    name, make = _FROM_PYMC[operation.name]
    parameters = operation.dist_params(variable.owner)
    if any(isinstance(each.type, RandomType) for each in ancestors(parameters)):
        raise InputError(
            f"this {name} prior depends on another random variable; give it fixed numbers, "
            "or build your own PyMC model with observe()"
        )
    values = [each.eval(mode="FAST_COMPILE") for each in parameters]
    return make(*(_single(name, value) for value in values))


def _from_scipy(frozen: Any) -> Prior:
    name = frozen.dist.name
    if name not in _FROM_SCIPY:
        raise _unsupported(f"SciPy's {name}", _FROM_SCIPY)
    in_order = [*re.findall(r"\w+", frozen.dist.shapes or ""), "loc", "scale"]
    settings = {key: _single(name, value) for key, value in (dict(zip(in_order, frozen.args)) | frozen.kwds).items()}
    changed = {key: value for key, value in settings.items() if (key, value) not in (("loc", 0), ("scale", 1))}
    make = _FROM_SCIPY[name]
    if extra := changed.keys() - inspect.signature(make).parameters.keys():
        raise InputError(f"SciPy's {name} cannot take {' or '.join(sorted(extra))} in a prior; leave that out")
    return make(**changed)


def _rate(scale: float) -> float:
    """Return 1 / scale, rounded to six digits if it differs from that only by an error of single precision.

    PyMC 5 may have inverted the user's rate in single precision, which would turn 3 into 2.9999999.
    """
    rounded = float(f"{1 / scale:.6g}")
    return rounded if math.isclose(rounded, 1 / scale, rel_tol=2e-7) else 1 / scale


def _single(name: str, value: Array) -> np.float64:
    """Return a setting of the prior `name` as one number, or raise `InputError` if it has several."""
    if np.size(value) != 1:
        raise InputError(f"this {name} prior has {np.size(value)} values of one parameter; give a single number")
    return np.float64(np.ravel(value)[0])


def _unsupported(what: str, known: Iterable[str]) -> InputError:
    return InputError(
        f"{what} cannot serve as a prior; use one of {', '.join(known)}, or build your own PyMC model with observe()"
    )
