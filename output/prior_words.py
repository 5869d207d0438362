"""Priors in words, which leave no doubt about what each of their numbers is."""

from recapture.inference.priors import Beta, Normal, Prior
from recapture.output.description import Description

_BY_FAMILY = {
    "flat": "flat",
    "uniform": "uniform from {lower} to {upper}",
    "loguniform": "log-uniform from {lower} to {upper}",
    "normal": "normal with mean {mean} and SD {sd}",
    "truncatednormal": "normal with mean {mean} and SD {sd}, cut to the range {lower} to {upper}",
    "lognormal": "log-normal with median {median}, and an SD of {sigma} on the log scale",
    "gamma": "gamma with shape {shape} and rate {rate}",
    "beta": "beta with shapes {alpha} and {beta}",
    "halft": "half-t with {df} degrees of freedom and scale {scale}",
    "poisson": "Poisson with mean {mean}",
    "negativebinomial": "negative binomial with mean {mean} and shape {shape}",
}


def of_model(model: Description) -> dict[str, str]:
    """Return each of the model's priors in words, by the name of its parameter."""
    return {name: _in_words(name, prior, name in model.positive) for name, prior in model.priors.items()}


def _in_words(name: str, prior: Prior, is_positive: bool) -> str:
    """Describe one prior. A table, or one that a user wrote in PyMC, has only its own text."""
    if prior.family == "scale":
        return f"proportional to 1/{name}"
    if prior.family not in _BY_FAMILY:
        return str(prior)
    settings = {key: f"{value:,.{12 if abs(value) >= 1000 else 6}g}" for key, value in prior.settings.items()}
    if prior == Beta(1, 1):
        return "uniform from 0 to 1"
    if isinstance(prior, Normal) and is_positive:
        cut = f"normal with mean {settings['mean']} and SD {settings['sd']}, cut to positive values"
        return cut if prior.mean else f"half-normal with scale {settings['sd']}"
    return _BY_FAMILY[prior.family].format(**settings)
