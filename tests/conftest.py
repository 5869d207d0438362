import gc
import json

import matplotlib
import pytest
from hypothesis import settings

import recapture as rc
from recapture.cli.main import main
from recapture.models.examples import starter
from recapture.models.registry import MODELS

matplotlib.use("Agg")
gc.set_threshold(100_000)  # as the command line does, since each collection walks all of PyMC
settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=list(MODELS))
def any_model(request):
    """Each model in turn, on its own starter file."""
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
            status = main(line.split())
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
