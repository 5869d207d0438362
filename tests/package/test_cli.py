import io
import subprocess
import sys
from pathlib import Path

import pytest

from recapture.models.registry import MODELS
from recapture.surveys.datasets import DATASETS


@pytest.mark.parametrize("name", MODELS)
def test_the_example_in_each_help_runs(name, command):
    example = command(f"fit {name} --help")[1].splitlines()[-1].removeprefix("  recapture ")
    assert command(f"template {name} FILE")[0] == 0
    status, out, _ = command(example)
    assert status == 0
    assert out.index("\nData") < out.index("\nEstimates")
    assert command(example + " --json")[1]["model"] == name


@pytest.mark.parametrize("name", DATASETS)
def test_data_sets_are_listed_and_fitted(name, command):
    assert name in command("datasets")[1]
    assert command(f"fit {name} --json")[1]["estimates"]


def test_json_fields(command):
    status, out, err = command("fit petersen --marked 50 --caught 40 --recaptured 0 --json")
    assert (status, err, out["schema"], out["diagnostics"]) == (0, "", 1, None)
    assert set(out["estimates"][0]) == {"quantity", "method", "group", "value", "se", "interval", "lower", "upper"}
    assert out["estimates"][0]["upper"] == "inf"


def test_standard_input(command, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"catch\n60\n25\n9\n")))
    assert command("fit removal - --json")[1]["data"] == {"catches": [60, 25, 9]}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit petersen --marked 50 --caught 40 --recaptured 41", "recaptured is 41"),
        ("fit petersen --marked 50 --caught x --recaptured 4", "caught is 'x'"),
        ("fit petersen --marked 50", "--caught"),
        ("fit peterson", "petersen"),
        ("fit mt", "template"),
        ("fit mt nothing.csv", "cannot read nothing.csv"),
        ("fit eagles --prior N=wide", "not a prior"),
        ("fit eagles --mcmc --save missing/out.nc", "cannot write"),
        ("simulate jhe --population 5", "marked"),
        ("compare a.csv b.csv", "same data"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(line, message, command):
    status, out, err = command(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_the_data_file_is_never_overwritten(command):
    command("template removal data.csv")
    before = Path("data.csv").read_text()
    assert command("fit removal data.csv --csv data.csv")[0] == command("template mt data.csv")[0] == 2
    assert Path("data.csv").read_text() == before


@pytest.mark.slow
def test_studies(command):
    assert command("simulate arnason --population 50 --runs 20 --jobs 1 --json")[1]["runs"] == 20
    assert "E(m')" in command("design arnason --population 50 --runs 20 --jobs 1 --plot plan.png")[1]
    assert Path("plan.png").read_bytes().startswith(b"\x89PNG")
    assert len(command("compare --frequencies 25,22,13,5,1,2 --occasions 6 --json")[1]["models"]) == 4


@pytest.mark.parametrize(
    ("line", "unwanted"), [("--help", "numpy"), ("fit eagles", "pymc pytensor scipy.stats pandas")]
)
def test_heavy_libraries_are_not_imported(line, unwanted):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "recapture", *line.split()], capture_output=True, text=True
    )
    assert run.returncode == 0
    assert not set(unwanted.split()) & {row.rpartition("|")[2].strip() for row in run.stderr.splitlines()}
