"""The list of mutants keeps in step with the source. `make mutants` plants them."""

import ast
import runpy
from pathlib import Path

import pytest

from recapture.models.registry import MODELS

RUNNER = runpy.run_path(str(Path(__file__).with_name("run.py")))


@pytest.mark.parametrize("mutant", RUNNER["listed"](), ids=lambda mutant: mutant.what)
def test_each_mistake_has_one_place_and_is_valid_python(mutant):
    source = (RUNNER["ROOT"] / mutant.file).read_text()
    assert source.count(mutant.old) == 1
    assert mutant.new != mutant.old
    assert mutant.model in (*MODELS, "hierarchical")
    ast.parse(source.replace(mutant.old, mutant.new))


@pytest.mark.parametrize(
    ("old", "detail"), [("x = 1", "validate crashed: ModuleNotFoundError"), ("y", "its text occurs 0 times")]
)
def test_neither_a_crash_nor_a_stale_text_counts_as_caught(tmp_path, old, detail):
    package = tmp_path / "recapture"
    package.mkdir()
    (package / "__init__.py").write_text("x = 1")
    outcome = RUNNER["planted"](package, RUNNER["Mutant"]("__init__.py", old, "import no_such_module", "jhe", ""))
    assert not outcome.is_caught
    assert outcome.detail.startswith(detail)
    assert (package / "__init__.py").read_text() == "x = 1"
