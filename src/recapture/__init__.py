"""Animal population size from marks: the published likelihoods as validated PyMC models."""

from importlib import import_module as _import
from typing import TYPE_CHECKING

from recapture.models.registry import MODELS as _MODELS
from recapture.output.version import VERSION as _VERSION

__version__ = _VERSION

if TYPE_CHECKING:
    from recapture.loading import load as load
    from recapture.models.examples import dataset as dataset
    from recapture.models.model import Model as Model
    from recapture.models.own import fit as fit
    from recapture.models.registry import *  # noqa: F403 (the class of each model)
    from recapture.models.result import Result as Result
    from recapture.studies.calibration import calibrate as calibrate
    from recapture.studies.comparison import compare as compare
    from recapture.studies.groups import Groups as Groups
    from recapture.studies.planning import design as design
    from recapture.studies.simulation import simulate as simulate
    from recapture.surveys.errors import InputError as InputError
else:
    # Each name is imported when first used, so that the command line starts without SciPy and a fit without PyMC.
    _MODULE_OF = {entry.cls: f"models.{entry.module}" for entry in _MODELS.values()} | {
        "load": "loading",
        "dataset": "models.examples",
        "Model": "models.model",
        "Result": "models.result",
        "fit": "models.own",
        "calibrate": "studies.calibration",
        "compare": "studies.comparison",
        "Groups": "studies.groups",
        "design": "studies.planning",
        "simulate": "studies.simulation",
        "InputError": "surveys.errors",
    }
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'recapture' has no attribute {name!r}")
        return getattr(_import(f"recapture.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
