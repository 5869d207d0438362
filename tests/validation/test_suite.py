import numpy as np
import pytest
from scipy import optimize, stats

from recapture.likelihoods.arrays import log
from recapture.likelihoods.occupancy import Occupancy
from recapture.models.registry import MODELS
from recapture.validation import agreement, arnason_table, calibration, coverage, enumeration, printed


def failures(checks):
    checks = list(checks)
    assert checks
    return [check for check in checks if not check.passed]


def test_validate_passes_and_covers_every_model(command):
    status, out, _ = command("validate --json")
    assert status == 0
    assert {check["model"] for check in out["checks"]} == set(MODELS)
    assert all(check["passed"] and check["source"] for check in out["checks"])
    errata = {check["name"]: (check["printed"], check["expected"]) for check in out["checks"] if check["printed"]}
    assert errata["tsetse: N"] == (13060, 13072.3)


def test_validate_fails_when_a_likelihood_is_slightly_wrong(command, monkeypatch):
    right = Occupancy.occupancy_factor
    monkeypatch.setattr(Occupancy, "occupancy_factor", lambda self, M: right(self, M) + 0.01 * log(M))
    status, out, _ = command("validate")
    assert status == 1
    assert {line.split()[0] for line in out.splitlines()[:-1] if "FAILED" in line} == {"arnason"}


def test_arnason_table_1():
    assert failures(arnason_table.table_1()) == []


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


@pytest.mark.parametrize("model", ["petersen", "arnason", "m0", "removal"])
@pytest.mark.parametrize("sparse", [True, False])
def test_coverage(model, sparse):
    assert failures(coverage.of_model(model, sparse)) == []


def test_whites_claims():
    assert failures(coverage.whites_claims(runs=150)) == []


@pytest.mark.parametrize("model", ["arnason", "m0"])
def test_calibration(model):
    assert failures(calibration.of_model(model, runs=80)) == []


def test_every_model_has_its_studies():
    assert set(coverage.DESIGNS) == set(MODELS) <= {*calibration.CASES, "triple-catch"}


def test_full_adds_the_long_studies(command, monkeypatch):
    for module in (agreement, printed, enumeration, calibration):
        monkeypatch.setattr(module, "STUDIES", ())
    monkeypatch.setattr(coverage, "STUDIES", coverage.STUDIES[:2])
    status, out, _ = command("validate --full")
    assert status == 0
    assert "well sampled: coverage of N, posterior" in out
    assert "n=200 N=50 M=12: SD: printed 7.9, recomputed 6.84" in " ".join(out.split())
