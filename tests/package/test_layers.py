import ast
from pathlib import Path

import pytest

import recapture as rc

ROOT = Path(__file__).parents[2]
LAYERS = ("surveys", "likelihoods", "estimators", "inference", "output", "models", "studies", "validation")


def imported(path):
    """The parts of recapture that a file imports; "" is the package itself."""
    for node in ast.walk(ast.parse(path.read_text())):
        names = [node.module] if isinstance(node, ast.ImportFrom) else []
        names += [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from ((name + ".").split(".")[1] for name in names if name.startswith("recapture"))


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_before_it(layer):
    allowed = set(LAYERS[: LAYERS.index(layer) + 1]) - ({"likelihoods"} if layer == "estimators" else set())
    for path in (ROOT / layer).rglob("*.py"):
        for_simulate = {"studies"} if path == ROOT / "models" / "model.py" else set()
        assert set(imported(path)) <= allowed | for_simulate, path.name


def test_the_witnesses_share_no_code_with_what_they_witness():
    assert not set(imported(ROOT / "validation" / "witnesses.py"))


def test_the_public_names():
    models = "Arnason Bowden Huggins IEJHE JHE JacksonNegative JacksonPositive M0 Mb MhBeta MhLogitNormal MhMixture Mt"
    others = "Petersen Removal Schnabel Trellis TripleCatch Groups InputError Model Result"
    assert set(rc.__all__) == {*models.split(), *others.split(), "compare", "dataset", "design", "load", "simulate"}
    assert all(getattr(rc, name).__doc__ for name in rc.__all__)
