import gc
import inspect
import json
import re

import matplotlib
import pytest
from hypothesis import settings

import recapture as rc
from recapture.cli.main import main
from recapture.models.examples import starter
from recapture.models.registry import MODELS
from recapture.surveys.datasets import DATASETS

matplotlib.use("Agg")
gc.set_threshold(100_000)  # as the command line does, since each collection walks all of PyMC
settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--model", choices=list(MODELS), metavar="NAME", help="run only the tests of this model")


@pytest.hookimpl(tryfirst=True)  # before `-m` selects by the marks
def pytest_collection_modifyitems(config, items):
    for item in items:
        quick_cases = item.get_closest_marker("slow_except")
        if quick_cases and item.callspec.id not in quick_cases.args:
            item.add_marker("slow")
    if model := config.getoption("model"):
        config.hook.pytest_deselected(items=[item for item in items if not is_of_model(item, model)])
        items[:] = [item for item in items if is_of_model(item, model)]


def is_of_model(item, model):
    """A test of every model counts for the one that it is given. Another counts if it names the model or its data.

    In the folder of the model's family, it is enough that the test's file does.
    """
    given = item.callspec.params.values() if hasattr(item, "callspec") else ()
    names = [each if isinstance(each, str) else getattr(each, "name", getattr(each, "model", None)) for each in given]
    if models := [name for name in names if isinstance(name, str) and name in MODELS]:
        return model in models
    is_in_family = item.path.parent.name == MODELS[model].module.partition(".")[0]
    words = [model, MODELS[model].cls, *(name for name, each in DATASETS.items() if each.model == model)]
    source = item.path.read_text(encoding="utf-8") if is_in_family else inspect.getsource(item.function)
    return bool(re.search(rf"(?<![\w-])({'|'.join(words)})(?![\w-])", source))


@pytest.fixture(params=list(MODELS))
def any_model(request):
    """Each model in turn, on its own starter file."""
    return starter(request.param)


@pytest.fixture(params=[name for name in MODELS if name not in ("cjs", "scr")])
def any_likelihood(request):
    """The same, for each model that has a likelihood of its own beside its statement."""
    return starter(request.param)


@pytest.fixture
def codes():
    """Of a result's warnings."""
    return lambda result: {each.code for each in result.warnings}


@pytest.fixture(scope="session")
def eagles_sampled():
    return rc.dataset("eagles").fit(mcmc=True, seed=1)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder; returns its status, output (parsed, if JSON) and errors."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            status = main(line.split() if isinstance(line, str) else line)
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return status, json.loads(out, parse_constant=pytest.fail) if "--json" in line and out else out, err

    return run


@pytest.fixture
def uncompiled():
    """PyTensor runs its graphs in Python, which is quicker for a few calls than compiling them."""
    import numpy as np
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), np.errstate(all="ignore"):
        yield
