import numpy as np
import pytest
from scipy import optimize, stats

from recapture.likelihoods.arrays import log
from recapture.likelihoods.occupancy import OccupancyLikelihood
from recapture.models.registry import MODELS, model_class
from recapture.validation import arnason_table, calibration, claims, coverage, general_solver, near_limits, suite
from recapture.validation.evidence import CoverageDesign, every_model


def failures(checks):
    checks = list(checks)
    assert checks
    return [check for check in checks if not check.passed]


@pytest.mark.parametrize("model", [*MODELS, "hierarchical"])
def test_every_model_brings_its_evidence(model):
    """`recapture validate` checks it all. Here that is done for a few, to keep the tests short."""
    evidence = every_model()[model]
    assert any(each.is_sampled for each in evidence.examples())
    assert evidence.designs or model == "hierarchical"


@pytest.mark.slow
@pytest.mark.parametrize("model", ["jhe", "mt", "tag-loss"])
def test_it_passes(model):
    assert failures(suite.validate(models=[model])) == []


@pytest.mark.slow
def test_the_command_gives_each_figure_its_source_and_lists_the_errata(command):
    status, out, _ = command("validate jackson-negative --json")
    assert status == 0
    assert all(check["passed"] and check["source"] for check in out["checks"])
    errata = {check["name"]: (check["printed"], check["expected"]) for check in out["checks"] if check["printed"]}
    assert errata["tsetse: N"] == (13060, 13072.3)


@pytest.mark.slow
def test_the_command_opens_with_the_papers_table_and_lists_the_rest_on_request(command):
    lines = command("validate jackson-negative")[1].splitlines()
    assert len(lines) < 30
    assert max(map(len, lines)) <= 100
    [row] = [line.split() for line in lines if line.startswith("  N ")]
    assert row[:4] == ["N", "13060*", "13,072", "13,072"]
    assert "tsetse (with 90% limits)" in command("validate jackson-negative --all")[1]


@pytest.mark.slow
def test_validate_fails_when_a_likelihood_is_slightly_wrong(command, monkeypatch):
    right = OccupancyLikelihood.occupancy_factor
    monkeypatch.setattr(OccupancyLikelihood, "occupancy_factor", lambda self, M: right(self, M) + 0.01 * log(M))
    status, out, _ = command("validate arnason")
    assert status == 1
    assert "eagles: M, mle, value" in out


@pytest.mark.parametrize("line", ["validate", "validate new-model"])
def test_a_model_without_evidence_is_told_which_file_to_add(command, monkeypatch, line):
    monkeypatch.setitem(MODELS, "new-model", MODELS["petersen"]._replace(module="simple.new_model"))
    monkeypatch.setattr(suite, "studies", lambda evidence, full: [])
    status, _, err = command(line)
    assert status == 2
    assert "validation/models/new_model.py" in err


@pytest.mark.slow
def test_arnason_table_1():
    assert failures(arnason_table.table_1()) == []


@pytest.mark.slow
def test_the_cells_of_table_1_that_we_dispute_by_enumeration():
    for ((n, N, M), column), value in arnason_table.NOT_REPRODUCED.items():
        k, occupied, found = np.arange(M + 1), np.eye(1, M + 1)[0], []
        for m in range(1, n):
            occupied = occupied * k / M + np.roll(occupied * (M - k) / M, 1)
            for j in map(np.arange, range(2, min(M, m - 1) + 1)):
                marks = optimize.brentq(lambda x, j, m: (1 / (x - j)).sum() - m / x, j[-1] + 1e-9, 1e5, args=(j, m))
                size = marks * n / m
                c = (n - m) / (size - marks) ** 2
                information = [[c - n / size**2, -c], [-c, c + (1 / (marks - j) ** 2).sum()]]
                found.append(
                    (stats.binom.pmf(m, n, M / N) * occupied[len(j)], size, np.linalg.inv(information)[0, 0] ** 0.5)
                )
        weight, size, se = np.transpose(found)
        mean, square, mean_se = (np.average(x, weights=weight) for x in (size, size**2, se))
        assert value == pytest.approx(
            {"mean N": mean, "mean SE": mean_se, "SD": np.sqrt(square - mean**2)}[column], abs=0.005
        )


@pytest.mark.slow
@pytest.mark.parametrize("model", ["petersen", "jhe"])
def test_coverage_and_warnings(model):
    """A design that misses on 200 surveys is judged on 1,000, as under --full."""
    evidence = every_model()[model]
    for design in evidence.designs:
        assert failures(coverage.of_design(model, design, runs=200)) == []
    for departure in evidence.departures:
        assert failures(coverage.of_departure(model, departure, runs=200)) == []


@pytest.mark.parametrize(("covered", "surveys", "passed"), [(19, 20, True), (17, 100, False), (5, 20, False)])
def test_a_missed_target_is_settled_by_more_surveys_and_never_widened(covered, surveys, passed):
    outcomes = (coverage.CoverageOutcome(True, run % 20 < covered, 100.0, False, False) for run in range(1000))
    design = CoverageDesign(100, {}, is_ample=False)
    check, _ = coverage.judged(outcomes, 20, lambda found: coverage.of_sound_surveys("m0", design, found))
    assert (check.passed, check.source.split()[0]) == (passed, str(surveys))


def test_every_model_with_many_parts_has_a_design_near_its_limit():
    for name in MODELS:
        settings = {each.name for each in model_class(name).definition.simulator.settings}
        assert (name in near_limits.DESIGNS) == ("occasions" in settings or "sessions" in settings), name


@pytest.mark.slow
@pytest.mark.parametrize("model", ["jhe", "arnason"])
def test_whites_claims(model):
    [study] = claims.whites_claims(model, runs=150)
    assert failures(study()) == []


@pytest.mark.slow
@pytest.mark.parametrize("model", ["arnason", "m0"])
def test_calibration(model):
    assert failures(calibration.of_model(every_model()[model], runs=80)) == []


def test_full_adds_the_long_studies():
    evidence = every_model()["arnason"]
    added = suite.studies(evidence, full=True)[len(suite.studies(evidence, full=False)) :]
    assert arnason_table.table_1 in added
    assert general_solver.of_draws in [getattr(each, "func", None) for each in added]
    assert len(added) == len(evidence.designs) + len(evidence.departures) + 5
