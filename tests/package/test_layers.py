import ast
import graphlib
import inspect
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import recapture as rc
from recapture.models.registry import MODELS, model_class

ROOT = Path(__file__).parents[2]
LAYERS = ("surveys", "likelihoods", "estimators", "inference", "output", "models", "studies", "validation")
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for layer in LAYERS
    for path in (ROOT / layer).rglob("*.py")
}
UPWARDS = {("models.model", "studies.simulation"), ("models.result", "studies.what_if")}  # each for one method


def imported(module):
    """The modules of recapture that one imports, anywhere in its file."""
    names = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                names.add(whole if whole.removeprefix("recapture.") in MODULES else node.module)
    ours = {name.removeprefix("recapture.") for name in names if name.startswith("recapture")}
    return {name for name in ours if (module, name) not in UPWARDS}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_before_it(layer):
    allowed = set(LAYERS[: LAYERS.index(layer) + 1]) - ({"likelihoods"} if layer == "estimators" else set())
    for module in MODULES:
        if module.startswith(layer):
            assert {name.split(".")[0] for name in imported(module)} <= allowed, module


def test_no_import_goes_round_in_a_circle():
    order = list(graphlib.TopologicalSorter({module: imported(module) for module in MODULES}).static_order())
    assert order.index("models.driver.fitting") < order.index("models.model")


def test_the_driver_and_the_layers_below_it_name_no_model():
    below = [path for module, path in MODULES.items() if module.startswith(("inference", "output"))]
    for path in (*below, MODULES["models.driver.fitting"], MODULES["models.driver.judging"]):
        texts = {node.value for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Constant)}
        assert not texts & set(MODELS), path.name


def test_the_witnesses_share_no_code_with_what_they_witness():
    witnesses = [module for module in MODULES if module.startswith("validation.models.")]
    for module in (*witnesses, "validation.textbook", "validation.families"):
        used = {name for name in imported(module) if name.startswith(("likelihoods", "inference"))}
        assert used <= {"inference.results", "likelihoods.violations"}, module


def test_the_public_names():
    others = {"Groups", "InputError", "Model", "Result", "compare", "dataset", "design", "load", "simulate"}
    others |= {"calibrate", "fit"}
    assert set(rc.__all__) == others | {entry.cls for entry in MODELS.values()}
    assert all(getattr(rc, name).__doc__ for name in rc.__all__)


def test_no_two_classes_share_a_name_unless_both_are_public():
    trees = [ast.parse(path.read_text()) for path in MODULES.values()]
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    # A model or a prior, and its namesake in `recapture.distributions`.
    assert {name for name, times in names.items() if times > 1 and name[0] != "_"} == {"Scale", "Trellis"}


@pytest.mark.parametrize("name", [*MODELS, "Groups", "calibrate", "compare", "design", "fit", "simulate"])
def test_a_public_docstring_lists_every_parameter(name):
    name = MODELS[name].cls if name in MODELS else name
    section = inspect.getdoc(getattr(rc, name)).partition("Parameters\n----------\n")[2].partition("Examples")[0]
    listed = {each for names in re.findall(r"^\**(\w[\w, ]*?)(?: :|$)", section, re.M) for each in names.split(", ")}
    assert listed == set(inspect.signature(getattr(rc, name)).parameters)


def test_the_registry_agrees_with_each_model():
    for name, entry in MODELS.items():
        assert (model_class(name).name, model_class(name).definition.about.title) == (name, entry.title)


@pytest.mark.slow
def test_an_editor_knows_the_type_of_every_public_name(tmp_path):
    pytest.importorskip("mypy")
    lines = [f"reveal_type(rc.{name})" for name in rc.__all__]
    lines.append("reveal_type(rc.dataset('eagles').fit().posteriors['N'].quantile(0.5))")
    command = [sys.executable, "-m", "mypy", "--config-file", ROOT / "pyproject.toml", "--follow-imports", "silent"]
    said = subprocess.run(
        [*command, "-c", "\n".join(["import recapture as rc", *lines])], cwd=tmp_path, capture_output=True, text=True
    )
    types = [line.partition("Revealed type is ")[2].strip('"') for line in said.stdout.splitlines()[:-1]]
    assert said.returncode == 0, said.stdout
    assert [each.startswith("def ") for each in types[:-1]] == [True] * len(rc.__all__)
    assert types[-1].endswith("float")
