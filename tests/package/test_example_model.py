"""The model of docs/poisson_marks.py, which is written and registered from outside the package."""

import os
import runpy
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import recapture as rc
from recapture import extending
from recapture.models.driver.contract import Fit, Variants
from recapture.models.examples import starter
from recapture.models.registry import MODELS, OUTSIDE, model_class
from recapture.validation import coverage, suite
from recapture.validation.evidence import OUTSIDE_EVIDENCE

EXAMPLE = Path(__file__).parents[2] / "docs" / "poisson_marks.py"
NAME = "poisson-marks"


@pytest.fixture(autouse=True)
def registered():
    runpy.run_path(str(EXAMPLE))
    yield
    for table in (MODELS, OUTSIDE, OUTSIDE_EVIDENCE):
        table.pop(NAME, None)


def test_it_fits_from_the_command_line_and_is_saved(command):
    status, out, err = command(f"fit {NAME} {MODELS[NAME].example} --json --save saved.nc --report report.html")
    assert status == 0, err
    assert out["headline"]["value"] == pytest.approx(50 * 150 / 16)
    assert rc.load("saved.nc").to_dict() == out
    assert "Poisson recaptures" in Path("report.html").read_text()


def test_its_posterior_is_the_inverse_gamma():
    row = starter(NAME).fit(mcmc=True, seed=1)["N", "mcmc"]
    places = stats.invgamma(16, scale=50 * 150).cdf([row.lower, row.value, row.upper])
    assert places == pytest.approx([0.025, 0.5, 0.975], abs=0.04)


@pytest.mark.slow
def test_it_passes_validation():
    checks = list(suite.validate(models=[NAME]))
    assert {"an independent likelihood", "the PyMC statement"} <= {check.source for check in checks}
    assert [check for check in checks if not check.passed] == []


@pytest.mark.slow
def test_its_design_can_be_simulated():
    [design] = OUTSIDE_EVIDENCE[NAME].designs
    arguments, truth = coverage.survey_maker(NAME, design)(np.random.default_rng(1))
    assert (len(arguments["recaptured"]), truth) == (3, {"N": 500})
    whole, visible = (starter(NAME).simulate(500, runs=10, seed=1, marked_visibility=each) for each in (1, 3))
    assert visible["N", "mle"].mean < 0.6 * whole["N", "mle"].mean


@pytest.mark.slow
def test_what_if_follows_from_its_simulator():
    [scenario] = model_class(NAME)(500, [400, 600], [40, 60]).fit().what_if().scenarios
    assert scenario.factor == pytest.approx(1 / 0.9, abs=0.07)


def test_a_wrong_statement_fails_validation(monkeypatch):
    cls = model_class(NAME)
    right = cls.definition.statement
    wrong = replace(cls.definition, statement=lambda survey, prior: right(survey._replace(marked=51), prior))
    monkeypatch.setattr(cls, "definition", wrong)
    evidence = OUTSIDE_EVIDENCE[NAME]
    extending.register(
        cls, replace(evidence, examples=lambda: (replace(each, is_sampled=False) for each in evidence.examples()))
    )
    assert "three samples: N, mle, value" in [check.name for check in suite.validate(models=[NAME]) if not check.passed]


def test_compare_follows_from_its_variants(monkeypatch):
    def fits(survey, solver, level):
        size, greatest = solver.profile("N", level), solver.maximum.log_likelihood
        return Fit("only", greatest, parameters=1, observations=len(survey.caught), size=size, seen=survey.marked)

    cls = model_class(NAME)
    variants = Variants(lambda survey: [{}], fits, "full", chosen_by=(), legend="There is one form.")
    monkeypatch.setattr(cls, "definition", replace(cls.definition, variants=variants))
    assert rc.compare(starter(NAME)).average.value == pytest.approx(50 * 150 / 16)
    whole = stats.poisson.logpmf([4, 7, 5], [16 * caught / 150 for caught in (40, 60, 50)]).sum()
    assert starter(NAME).analysis.solver.maximum.log_likelihood == pytest.approx(whole)


def test_groups_are_fitted_separately_and_not_pooled():
    groups = {"a": starter(NAME), "b": model_class(NAME)(50, [100], [20])}
    rows = {row.group: row.value for row in rc.Groups(groups).fit().estimates if row.method == "mle"}
    assert (rows["a"], rows["b"]) == pytest.approx((50 * 150 / 16, 250))
    with pytest.raises(rc.InputError, match="only separately"):
        rc.Groups(groups, hierarchical=True).fit()


@pytest.mark.parametrize(
    ("name", "words"), [("petersen", "name of ours"), ("eagles", "name of ours"), ("A b", "small")]
)
def test_a_name_that_is_taken_or_cannot_be_a_command_is_refused(name, words):
    cls = model_class(NAME)
    renamed = replace(cls.definition, about=cls.definition.about._replace(name=name))
    with pytest.raises(rc.InputError, match=words):
        extending.register(type("Other", (cls,), {"definition": renamed}))


@pytest.mark.slow
def test_an_installed_package_brings_it_to_the_command_line(tmp_path):
    shutil.copy(EXAMPLE, tmp_path)
    (record := tmp_path / "theirs-1.dist-info").mkdir()
    (record / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    (record / "entry_points.txt").write_text("[recapture.models]\nfirst = poisson_marks\nsecond = not_installed\n")
    said = subprocess.run(
        [sys.executable, "-m", "recapture", "fit", NAME, *MODELS[NAME].example.split()],
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert said.returncode == 0, said.stderr
    assert "estimated at 469 " in said.stdout
    assert "not_installed could not be loaded" in said.stderr
