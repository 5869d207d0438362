"""What a new model is written with, and `register`, which gives it all that our own models have."""

import re

from recapture.inference.given_priors import as_prior
from recapture.inference.statement import PriorMaker, design
from recapture.likelihoods.violations import Violations
from recapture.models.driver.contract import About, Definition, Equation, Simulated, Simulator
from recapture.models.model import Model
from recapture.models.registry import MODELS, OUTSIDE, Entry
from recapture.output.description import OWN
from recapture.surveys.checks import count, counts, same_length
from recapture.surveys.datasets import DATASETS
from recapture.surveys.errors import InputError
from recapture.surveys.inputs import Input, setting
from recapture.validation.evidence import OUTSIDE_EVIDENCE, Evidence, Example, ample
from recapture.validation.ranges import Range

__all__ = [
    "About",
    "Definition",
    "Equation",
    "Evidence",
    "Example",
    "Input",
    "PriorMaker",
    "Range",
    "Simulated",
    "Simulator",
    "Violations",
    "ample",
    "as_prior",
    "count",
    "counts",
    "design",
    "register",
    "same_length",
    "setting",
]


def register(model: type[Model], evidence: Evidence | None = None) -> None:
    """Make a model known by its name: to the command line, `simulate`, `Groups.read`, `load` and `validate`.

    Registering a name again replaces it, as when a notebook's cell is run twice. Our own names cannot be taken.

    Parameters
    ----------
    model : subclass of Model
        The class, whose attribute `definition` is its `Definition`.
    evidence : Evidence, optional
        Its witnesses, without which `validate` refuses it.
    """
    if not (isinstance(model, type) and issubclass(model, Model) and hasattr(model, "definition")):
        raise InputError(f"{model!r} cannot be registered; give a subclass of Model that has a definition")
    name = model.name
    if not re.fullmatch(r"[a-z][a-z0-9-]*", name):
        raise InputError(f"the name is {name!r}; use small letters, digits and hyphens, so that it can be a command")
    if name in (*MODELS, *DATASETS, OWN) and name not in OUTSIDE:
        raise InputError(f"{name} is a name of ours; choose another")
    if evidence and evidence.model != name:
        raise InputError(f"the evidence is of {evidence.model}, and not of {name}")
    MODELS[name] = Entry("outside", model.__name__, model.definition.about.title, _example_flags(model))
    OUTSIDE[name] = model
    OUTSIDE_EVIDENCE.pop(name, None)
    OUTSIDE_EVIDENCE.update({name: evidence} if evidence else {})


def _example_flags(model: type[Model]) -> str:
    """Return the arguments of `recapture fit` for the help: the examples of the inputs, or a file if one is a table."""
    given = [each for each in model.definition.inputs if each.example is not None]
    if not given or any(each.kind == "matrix" for each in given):
        return "FILE"
    values = [",".join(map(str, each.example)) if isinstance(each.example, tuple) else each.example for each in given]
    return " ".join(f"--{each.name.replace('_', '-')} {value}" for each, value in zip(given, values))
