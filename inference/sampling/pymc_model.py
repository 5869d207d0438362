"""PyMC models built from a likelihood and its parameters."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from recapture.inference.parameters import Joint, Parameter
from recapture.inference.sampling.observing import observe
from recapture.inference.sampling.smoothing import SmoothedDensity, smoothed_density
from recapture.inference.sampling.stack import pm, pt
from recapture.likelihoods.arrays import Array

_SETTINGS = ("guess", "lower", "upper", "stretch", "unit")


def _map_numbers(joint: Joint, change: Callable[[str, Array], Array]) -> Joint:
    """Return the model with change(name, value) for each number that may differ between data sets of one shape."""

    def parameter(name: str, old: Parameter) -> Parameter:
        prior = {key: change(f"{name}_prior_{key}", value) for key, value in old.prior.settings.items()}
        given = {setting: value for setting in _SETTINGS if (value := getattr(old, setting)) is not None}
        settings = {setting: change(f"{name}_{setting}", value) for setting, value in given.items()}
        return replace(old, prior=replace(old.prior, **prior), **settings)

    data = {name: change(f"{name}_data", value) for name, value in joint.likelihood.data.items()}
    parameters = {name: parameter(name, old) for name, old in joint.parameters.items()}
    return replace(joint, likelihood=replace(joint.likelihood, **data), parameters=parameters)


def numbers(joint: Joint) -> dict[str, np.ndarray]:
    """Return the data, and the settings of the priors and parameters, by their names in `reusable_model`."""
    found: dict[str, np.ndarray] = {}
    _map_numbers(joint, lambda name, value: found.setdefault(name, np.array(value, dtype=float)))
    return found


def _add_posterior(joint: Joint) -> SmoothedDensity:
    """Add the free variables and the named quantities to the PyMC model that is being built.

    Return the smoothed log-density, which the caller must add to the model, and the parameters' variables.
    """
    shapes = _shapes(joint)
    free, picks = {}, {}
    for name, parameter in joint.parameters.items():
        layout = {"dims": parameter.dim, "shape": shapes[name]}
        free[name] = pt.specify_shape(pm.Flat(f"{name}_free", **layout), shapes[name])
        if parameter.count:
            logistic = pt.specify_shape(pm.Logistic(f"{name}_pick", 0, 1, **layout), shapes[name])
            picks[name] = pt.expit(logistic)  # uniform, from a variable that needs no transform
    log_density, values = smoothed_density(joint, free, picks)
    named = {name: pm.Deterministic(name, values[name], dims=p.dim) for name, p in joint.parameters.items()}
    for name, (value, dim) in joint.derived(joint.likelihood, named).items():
        pm.Deterministic(name, value, dims=dim)
    return SmoothedDensity(log_density, named)


def _shapes(joint: Joint) -> dict[str, tuple[int, ...]]:
    return {name: (len(joint.coords[p.dim]),) if p.dim else () for name, p in joint.parameters.items()}


def coordinates(joint: Joint) -> dict[str, tuple[int, ...]]:
    """Return the shape of each free variable of the posterior, by name. `smoothing.py` explains a count's two."""
    found = {}
    for name, shape in _shapes(joint).items():
        found[f"{name}_free"] = shape
        if joint.parameters[name].count:
            found[f"{name}_pick"] = shape
    return found


def full_model(joint: Joint) -> pm.Model:
    """Return the smoothed posterior, with the data observed, for PyMC's predictive and pointwise tools."""
    with pm.Model(coords=joint.coords, model=None) as model, np.errstate(all="ignore"):
        log_density, values = _add_posterior(joint)
        likelihood, arguments = joint.likelihood, joint.arguments(values)
        observe(likelihood.outcome, likelihood, arguments)
        floats = {name: pt.as_tensor(value).astype("float64") for name, value in arguments.items()}
        # The observed variable has added the likelihood, which the smoothed density already holds.
        pm.Potential("prior_and_smoothing", log_density - likelihood.kernel(**floats))
    return model


def reusable_model(joint: Joint) -> pm.Model:
    """Return the posterior of `full_model`, with no term computed twice and every number replaceable later."""

    def replaceable(name: str, value: Array) -> Array:
        return pt.specify_shape(pm.Data(name, np.array(value, dtype=float)), np.shape(value))

    coords = {dim: range(len(labels)) for dim, labels in joint.coords.items()}
    # PyTensor tries each constant as a float32, which can overflow.
    with pm.Model(coords=coords, model=None) as model, np.errstate(all="ignore"):
        pm.Potential("log_density", _add_posterior(_map_numbers(joint, replaceable)).log_density)
    return model


def _between(lower: Array, upper: Array) -> pm.distributions.transforms.Interval:
    return pm.distributions.transforms.Interval(bounds_fn=lambda *_: (lower, upper))


def relaxed_model(joint: Joint) -> pm.Model:
    """Return the likelihood alone, with continuous counts and flat priors. It is for MAP and profiles, not sampling."""
    with pm.Model(coords=joint.coords, model=None) as model:
        values, shapes = {}, _shapes(joint)
        for name, p in joint.parameters.items():
            transform = None if p.lower is None else _between(p.lower, p.upper)
            # A count's guess may lie on its lower bound, which the transform sends to minus infinity.
            start = np.asarray(p.guess + 0.5 if p.count else p.guess, float)
            values[name] = pm.Flat(name, dims=p.dim, shape=shapes[name], default_transform=transform, initval=start)
        observe(joint.likelihood.outcome, joint.likelihood, joint.arguments(values))
    return model
