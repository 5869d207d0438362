"""The conversion of priors as people give them, and as they are saved.

A prior is given as text, a range, a distribution of PyMC or SciPy, or an earlier posterior.
"""

import inspect
import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import astuple, fields
from typing import Any

import numpy as np

from recapture.inference import priors
from recapture.inference.posterior import Posterior, log_density_anywhere
from recapture.inference.priors import FAMILIES, Prior, form
from recapture.inference.quadrature import FAR
from recapture.inference.tabulated_prior import Tabulated, tabulate
from recapture.inference.truncated_prior import sums_are_accurate
from recapture.likelihoods.arrays import Array, symbolic
from recapture.surveys import checks
from recapture.surveys.errors import InputError

FORMS = ", ".join(map(form, FAMILIES.values()))
_QUARTERS = np.array([0.25, 0.5, 0.75])
_HAS_MASS = -12.0  # a posterior whose log-density is above this at its last node ends there at a bound
_IN_PYMC = "or write your own PyMC model, and add the survey to it with include()"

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
# By SciPy's name, each taking SciPy's arguments. Any other, or one with a further argument, becomes a table.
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


def checked_priors(given: Mapping[str, object], names: Collection[str]) -> dict[str, Prior]:
    """Return the priors that a user gave, by parameter. Each parameter must be among the `names`."""
    return {checks.choice("the name of a prior", name, names): as_prior(prior) for name, prior in given.items()}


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
        if isinstance(given, Posterior):
            return _from_posterior(given)
        if hasattr(given, "dist") and hasattr(given, "kwds"):
            return _from_scipy(given)
        if _has_no_free_settings(given):
            return _table_of_scipy(given)
    if hasattr(given, "posteriors"):
        raise InputError('a whole result is not a prior; give one of its posteriors, as in result.posteriors["N"]')
    if hasattr(given, "freeze") and hasattr(given, "name"):
        raise InputError(f"scipy.stats.{given.name} needs its parameters; call it, as in stats.norm(500, 100)")
    raise InputError(f"{given!r} is not a prior; write one of {FORMS}, or SciPy's as in scipy.betabinom(56, 2, 12)")


def _has_no_free_settings(given: object) -> bool:
    """Say whether this is one of SciPy's newer distributions, or an older one that is made from a table."""
    if isinstance(given, type) or not type(given).__module__.startswith("scipy."):
        return False
    return hasattr(given, "icdf") or type(given).__name__ in ("rv_sample", "rv_histogram")


def _from_text(text: str) -> Prior | None:
    """Return the prior written as in "gamma(2, 0.1)", or None if no family has that name and number of settings."""
    match = re.fullmatch(r"(scipy\.)?([a-z][a-z0-9_-]*)(?:\((.*)\))?", text.lower().replace(" ", ""))
    if not match:
        return None
    settings = match[3].split(",") if match[3] else []
    if match[1]:
        return _from_scipy(_frozen(match[2], settings))
    family = FAMILIES.get(match[2].replace("-", ""))
    return family(*settings) if family and len(settings) == len(fields(family)) else None


def _frozen(name: str, settings: Sequence[str]) -> Any:
    """Return SciPy's distribution of this name. Each setting is the text of a number, or as in "scale=2"."""
    from scipy import stats

    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise InputError(f"scipy.stats has no distribution of one variable that is called {name}")
    names = _scipy_arguments(family)
    given = [each.rpartition("=") for each in settings]
    spelt = {each.lower(): each for each in names}  # the text is in lower case, but hypergeom has both n and N
    try:
        in_order = [float(value) for key, _, value in given if not key]
        return family(*in_order, **{key if key in names else spelt[key]: float(v) for key, _, v in given if key})
    except (KeyError, TypeError, ValueError):
        raise InputError(f"scipy.{name} takes a number for each of {', '.join(names)}; loc may be left out") from None


def _scipy_arguments(family: Any) -> list[str]:
    return [*re.findall(r"\w+", family.shapes or ""), "loc", *(["scale"] if hasattr(family, "pdf") else [])]


def _from_pymc(variable: Array) -> Prior:
    from pytensor.graph.traversal import ancestors
    from pytensor.tensor.random.type import RandomType

    operation: Array = variable.owner.op if variable.owner else None
    if getattr(operation, "name", None) not in _FROM_PYMC or not hasattr(operation, "dist_params"):
        printed = getattr(operation, "_print_name", None)  # only a distribution has one
        what = f"PyMC's {printed[0]}" if printed else "this PyTensor expression"
        known = ", ".join(name for name, _ in _FROM_PYMC.values())
        raise InputError(f"{what} cannot serve as a prior; use one of {known}, or any of SciPy's, {_IN_PYMC}")
    name, make = _FROM_PYMC[operation.name]
    parameters = operation.dist_params(variable.owner)
    if any(isinstance(each.type, RandomType) for each in ancestors(parameters)):
        raise InputError(f"this {name} prior depends on another random variable; give it fixed numbers, {_IN_PYMC}")
    values = [each.eval(mode="FAST_COMPILE") for each in parameters]
    return make(*(_single(name, value) for value in values))


def _from_scipy(frozen: Any) -> Prior:
    """Return a frozen distribution as one of our families if it is one, and otherwise as a table."""
    name, arguments = frozen.dist.name, _scipy_arguments(frozen.dist)
    given = dict(zip(arguments, frozen.args)) | frozen.kwds
    settings = {key: _single(name, given[key]) for key in arguments if key in given}
    changed = {key: value for key, value in settings.items() if (key, value) not in (("loc", 0), ("scale", 1))}
    make = _FROM_SCIPY.get(name) if type(frozen.dist).__module__.startswith("scipy.") else None
    if make and changed.keys() <= inspect.signature(make).parameters.keys():
        return make(**changed)
    shown = (f"{key}={value:.12g}" if key in ("loc", "scale") else f"{value:.12g}" for key, value in changed.items())
    return _table_of_scipy(frozen, f"scipy.{name}({', '.join(shown)})")


def _table_of_scipy(given: Any, label: str | None = None) -> Tabulated:
    """Return the table of any distribution of SciPy's. Without a `label`, it is named by its kind and its quartiles."""
    quartiles = np.asarray(given.icdf(_QUARTERS[:, None]) if hasattr(given, "icdf") else given.ppf(_QUARTERS[:, None]))
    kind = f"SciPy's {type(given).__name__}"
    quartiles = np.array([_single(kind, each) for each in quartiles])
    if not np.isfinite(quartiles).all():
        raise InputError(f"{label or kind} is not a distribution; SciPy does not allow those settings")
    label = label or f"{kind} with the quartiles {', '.join(f'{each:.4g}' for each in quartiles)}"
    # The newer discrete distributions have a density too, which is infinite wherever they have mass.
    is_discrete = not hasattr(given, "logpdf") or bool((given.logpdf(quartiles) == np.inf).all())
    if is_discrete and (quartiles % 1).any():
        raise InputError(f"the prior {label} is discrete, but not on whole numbers")
    lower, upper = (float(np.ravel(end)[0]) for end in given.support())
    log_density = given.logpmf if is_discrete else given.logpdf
    return _checked(tabulate(label, log_density, (lower, upper), quartiles, is_discrete))


def _from_posterior(posterior: Posterior) -> Tabulated:
    """Return the table of an earlier posterior, with its tails continued beyond where it was computed."""
    nodes, (lower, upper) = posterior.nodes, posterior.interval()
    label = f"an earlier posterior (median {posterior.median:.6g}, 95% from {lower:.6g} to {upper:.6g})"
    least = nodes.x[0] if nodes.log_density[0] > _HAS_MASS and nodes.axis.kind != "linear" else nodes.axis.lower
    most = math.inf
    if nodes.order == math.inf and nodes.log_density[-1] > _HAS_MASS:
        most = nodes.x[-1]
    elif nodes.order == math.inf and posterior.is_count and nodes.axis.upper < FAR:
        most = nodes.axis.upper
    support = float(least), float(most)
    return tabulate(label, log_density_anywhere(posterior), support, posterior.quantile(_QUARTERS), posterior.is_count)


def _checked(prior: Tabulated) -> Tabulated:
    """Return the prior, or raise `InputError` if it is too rough for the sums that give an exact posterior.

    Those assume a smooth density, and could step over a narrow spike. So they are tried on the prior alone.
    """
    if not sums_are_accurate(prior):
        raise InputError(
            f"the prior {prior} has spikes or steps that are too sharp to be summed accurately; smooth it, {_IN_PYMC}"
        )
    return prior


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


def as_record(chosen: Mapping[str, Prior]) -> dict[str, list[object]]:
    """Return the priors as plain data for saving, each as a list of its family and its settings or its table.

    Every prior is kept, so that a later change of a default cannot change a saved analysis.
    """
    return {name: [prior.family, *astuple(prior)] for name, prior in chosen.items()}


def from_record(record: Mapping[str, Sequence[object]]) -> dict[str, Prior]:
    """Return the priors that `as_record` saved."""
    families: dict[str, Callable[..., Prior]] = {**FAMILIES, "tabulated": Tabulated}
    return {name: families[str(family)](*settings) for name, (family, *settings) in record.items()}
