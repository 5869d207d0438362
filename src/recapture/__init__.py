"""Animal population size from marks: the published likelihoods as validated PyMC models."""

from importlib import import_module as _import
from typing import Any as _Any

from recapture.models.registry import MODELS as _MODELS
from recapture.output.version import VERSION as _VERSION

__version__ = _VERSION

# Each name is imported when first used, so that the command line starts without SciPy and a fit without PyMC.
_HOMES = {entry.cls: f"models.{entry.module}" for entry in _MODELS.values()} | {
    "Model": "models.model",
    "Groups": "studies.groups",
    "compare": "studies.comparison",
    "dataset": "models.examples",
    "simulate": "studies.simulation",
    "design": "studies.planning",
    "load": "loading",
    "Result": "models.result",
    "InputError": "surveys.errors",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> _Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'recapture' has no attribute {name!r}")
    return getattr(_import(f"recapture.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
