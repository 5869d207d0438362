"""The model of docs/example_model, installed as docs/architecture.md says."""

import re
import shutil
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import pytest
from scipy import stats

import recapture as rc
from recapture.models.driver.contract import Fit, Variants
from recapture.models.examples import starter
from recapture.models.registry import MODELS, Entry, model_class
from recapture.validation import calibration, coverage, suite
from recapture.validation.evidence import every_model

DOCS = Path(__file__).parents[2] / "docs"
NAME = "poisson-marks"


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    """Each file goes where the page's table says, in a folder that its package searches for this test alone."""
    page = (DOCS / "architecture.md").read_text()
    places = re.findall(r"\]\((example_model/\w+\.py)\) \| `([\w/]+)/(\w+)\.py`", page)
    assert len(places) == 3
    for source, folder, module in places:
        (tmp_path / folder).mkdir(parents=True)
        shutil.copy(DOCS / source, tmp_path / folder / f"{module}.py")
        package = import_module(f"recapture.{folder.replace('/', '.')}")
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path / folder)])
    entry = re.search(rf'"{NAME}": Entry\((.*)\)', page)[1]
    monkeypatch.setitem(MODELS, NAME, Entry(*re.findall(r'"(.*?)"', entry)))
    yield
    for _, folder, module in places:
        sys.modules.pop(f"recapture.{folder.replace('/', '.')}.{module}", None)


def test_it_fits_from_the_command_line(command):
    Path("FILE").write_text(command(f"template {NAME}")[1])
    status, out, err = command(f"fit {NAME} {MODELS[NAME].example} --json")
    assert status == 0, err
    mle = next(row for row in out["estimates"] if row["method"] == "mle")
    assert mle["value"] == pytest.approx(50 * 150 / 16)


def test_its_posterior_is_the_inverse_gamma():
    interval = stats.invgamma(16, scale=50 * 150).interval(0.95)
    assert starter(NAME).posterior().interval() == pytest.approx(interval, abs=1)


@pytest.mark.slow
def test_it_passes_validation():
    evidence = every_model()[NAME]
    checks = [
        *suite.validate(models=[NAME]),
        *coverage.of_design(NAME, evidence.designs[0], evidence.runs),
        *calibration.of_model(evidence, runs=80),
    ]
    assert checks
    assert [check for check in checks if not check.passed] == []


@pytest.mark.parametrize("setting", ["sightability_cv", "marked_visibility", "presence"])
def test_its_simulator_honours_the_field(setting):
    low, high = (starter(NAME).simulate(500, runs=5, seed=1, **{setting: value}) for value in (0.4, 0.9))
    assert low["N", "mle"].mean != high["N", "mle"].mean


def test_compare_follows_from_its_variants(monkeypatch, command):
    def fits(survey, solver, level):
        size = solver.profile("N", level)
        return Fit("only", size.maximum, parameters=1, observations=len(survey.caught), size=size, seen=survey.marked)

    cls = model_class(NAME)
    variants = Variants(lambda survey: [{}], fits, "full", chosen_by=(), legend="There is one form.")
    monkeypatch.setattr(cls, "definition", replace(cls.definition, variants=variants))
    profile = starter(NAME).profile()
    average = rc.compare(starter(NAME)).average
    assert average.value == pytest.approx(50 * 150 / 16)
    assert (average.lower, average.upper) == pytest.approx((profile.lower, profile.upper), rel=1e-3)

    Path("FILE").write_text(command(f"template {NAME}")[1])
    status, out, err = command(f"compare {NAME} {MODELS[NAME].example} --json")
    assert status == 0, err
    assert out["average"]["value"] == average.value


def test_pooling_refuses_it():
    with pytest.raises(rc.InputError, match="only separately"):
        rc.Groups({"a": starter(NAME), "b": starter(NAME)}, hierarchical=True).fit()
