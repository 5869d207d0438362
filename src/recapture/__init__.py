"""Animal population size from marks: the published likelihoods as validated PyMC models."""

from functools import partial as _partial
from importlib import import_module as _import
from typing import Any as _Any

from recapture.inference.views import install as _install
from recapture.models.registry import MODELS as _MODELS

__version__ = "0.1.0"

# Each name is imported when first used, so that the command line starts without SciPy and a fit without PyMC.
_HOMES = {entry.cls: f"models.{entry.module}" for entry in _MODELS.values()} | {
    "Model": "models.base",
    "Groups": "studies.groups",
    "compare": "studies.comparison",
    "dataset": "models.examples",
    "simulate": "studies.simulation",
    "design": "studies.planning",
    "load": "output.storage",
    "Result": "inference.results",
    "InputError": "surveys.errors",
}
__all__ = sorted(_HOMES)

for _name in ("layout", "text", "markup", "export", "storage", "report", "plots"):
    _install(_name, _partial(_import, f"recapture.output.{_name}"))
_install("simulation", _partial(_import, "recapture.studies.simulation"))


def __getattr__(name: str) -> _Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'recapture' has no attribute {name!r}")
    return getattr(_import(f"recapture.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
