"""Writes api.md from the docstrings."""

import inspect
import re
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import recapture
from recapture import distributions, extending
from recapture.inference.posterior import Posterior
from recapture.inference.profile import Profile
from recapture.inference.results import Caution, Diagnostics, Estimate, Scenario, Test
from recapture.models.registry import MODELS
from recapture.output.calibration import Calibrated, Calibration
from recapture.output.comparison import Candidate, Comparison, GroupComparison
from recapture.output.design import Design
from recapture.output.simulation import Performance, Simulation

RETURNED = (
    Estimate,
    Test,
    Caution,
    Scenario,
    Diagnostics,
    Posterior,
    Profile,
    Comparison,
    GroupComparison,
    Candidate,
    Simulation,
    Performance,
    Design,
    Calibration,
    Calibrated,
)
INTERNAL = ("description",)  # for the layers of the package
INTRODUCTION = """# API reference

These names, the command line's flags and the JSON fields keep working in later releases. Submodules, and names that \
are not listed here, may change. `docs/write_api.py` writes this page."""


def _call(name: str, thing: Any) -> str:
    signature = inspect.signature(thing)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name not in ("self", "cls")]
    return f"`{name}{inspect.Signature(bare)}`"


def _joined(text: str) -> str:
    return re.sub(r"\s+", " ", text).strip()


def _sections(thing: Any) -> dict[str, str]:
    """The sections of a docstring in NumPy's style, by heading. The opening text is under ""."""
    text = inspect.cleandoc(thing.__doc__ or "").partition(">>>")[0]
    opening, *rest = re.split(r"^(\w+)\n-{4,}\n", text, flags=re.MULTILINE)
    return {"": opening, **dict(zip(rest[::2], rest[1::2]))}


def _text(thing: Any, indent: str = "") -> str:
    """The opening text as one paragraph, and then a list of the parameters or attributes."""
    sections = _sections(thing)
    listed = sections.get("Parameters", "") + sections.get("Attributes", "")
    items = []
    for names, kind, meaning in re.findall(r"^(\S.*?)(?: : (.*))?\n((?: +.*\n?)+)", listed, flags=re.MULTILINE):
        quoted = ", ".join(f"`{name}`" for name in names.split(", "))
        items.append(f"{indent}- {quoted}{f' ({kind})' if kind else ''}: {_joined(meaning)}")
    gap = "\n" if indent else "\n\n"
    return gap.join(filter(None, [_joined(sections[""]), "\n".join(items)]))


def _entry(name: str, thing: Any, called: bool) -> Iterator[str]:
    yield f"### {_call(name, thing) if called else f'`{name}`'}"
    yield _text(thing)
    if is_dataclass(thing) and "Attributes" not in _sections(thing):
        yield (
            "Fields: "
            + ", ".join(f"`{each.name}`" for each in fields(thing) if each.repr and each.name[0] != "_")
            + "."
        )
    members = []
    for key, member in vars(thing).items() if inspect.isclass(thing) else ():
        member = getattr(member, "__func__", member)
        is_property = isinstance(member, property | cached_property)
        if key[0] != "_" and key not in INTERNAL and (is_property or inspect.isfunction(member)):
            head = f"`{key}`" if is_property else _call(key, member)
            members.append(f"- {head}: {_text(member, indent='  ')}".removesuffix(": "))
    if members:
        yield "Members:"
        yield "\n".join(members)


def page() -> str:
    models = [entry.cls for entry in MODELS.values()]
    parts = [INTRODUCTION]
    sections = {
        "Models": ["Model", *models, "Groups"],
        "Functions": [name for name in recapture.__all__ if name.islower()],
    }
    for title, names in (sections | {"Results": ["Result", "InputError"]}).items():
        parts.append(f"## {title}")
        for name in names:
            parts += _entry(name, getattr(recapture, name), title in sections and name != "Model")
    parts.append("## `recapture.distributions`")
    parts.append(
        "As in PyMC, `Name(name, ...)` adds a variable to the model, and `Name.dist(...)` makes one outside it."
    )
    for name in distributions.__all__:
        thing = getattr(distributions, name)
        call = _call(f"{name}.dist", thing.dist) if hasattr(thing, "dist") else f"`{name}(vars)`"
        parts += [f"### {call}", _text(thing)]
    parts.append("## `recapture.extending`")
    others = ", ".join(f"`{name}`" for name in extending.__all__ if name != "register")
    parts.append(f"These keep working as [the guide](new-model.md) and its example use them: {others}.")
    parts += _entry("register", extending.register, called=True)
    parts.append("## Types that you receive, but need not make")
    for thing in RETURNED:
        parts += _entry(thing.__name__, thing, called=False)
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page())
