import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from recapture.inference.results import Caution
from recapture.models.registry import MODELS
from recapture.validation import random_surveys, ranges, rows, sum_tests, verdict
from recapture.validation.checks import Source
from recapture.validation.drawing import Draw
from recapture.validation.evidence import RandomSurveys, every_model
from recapture.validation.maximum import Maximum, at_points
from recapture.validation.ranges import Ranges


def maximum(log_likelihood, **parameters):
    coordinates = Ranges(parameters)
    return Maximum(coordinates, at_points(coordinates, log_likelihood), level=0.9)


@pytest.mark.parametrize("model", MODELS)
def test_every_model_has_random_surveys(model):
    assert every_model()[model].random_surveys.number >= 4


def test_a_survey_is_the_same_in_every_run_and_unlike_the_next():
    surveys = every_model()["jhe"].random_surveys
    first, again, second = (random_surveys.example("jhe", surveys, number) for number in (0, 0, 1))
    assert (first.label, first.model.data) == (again.label, again.model.data)
    assert first.level != second.level
    assert first.model.data != second.model.data


def test_every_choice_is_dealt_before_any_repeats():
    dealt = [Draw("a model", number).option("colour", "abcde") for number in range(10)]
    assert sorted(dealt[:5]) == sorted(dealt[5:]) == list("abcde")


def test_evidence_that_refuses_every_survey_is_an_error():
    with pytest.raises(RuntimeError, match="refused"):
        random_surveys.example("jhe", RandomSurveys(lambda draw: None, 1), 0)


def test_a_slightly_different_likelihood_fails():
    example = random_surveys.example("m0", every_model()["m0"].random_surveys, 0)
    wrong = replace(example, likelihood=lambda N, p: example.likelihood(N, p) + 0.05 * np.log(p))
    assert all(check.passed for check in rows.of_example("m0", example))
    assert not all(check.passed for check in rows.of_example("m0", wrong))


def test_a_maximum_on_a_bound_has_that_limit_and_no_standard_error():
    found = maximum(lambda p: 20 * np.log(p), p=ranges.chance(0.5))
    assert found.value("p") == pytest.approx(1)
    assert math.isnan(found.se("p"))
    assert found.limits("p") == pytest.approx((math.exp(-stats.chi2.ppf(0.9, 1) / 40), 1))


def test_a_profile_that_levels_off_above_the_cut_has_no_upper_limit():
    def log_likelihood(N):
        return -((100 / N - 1) ** 2)

    lower = optimize.brentq(lambda N: 2 * log_likelihood(N) + stats.chi2.ppf(0.9, 1), 10, 100)
    assert maximum(log_likelihood, N=ranges.size(10, 80)).limits("N") == pytest.approx((lower, math.inf))


def test_the_moments_of_a_sample_total_are_the_hypergeometric_ones():
    values, is_chosen = np.arange(12) < 5, np.arange(12) % 3 == 0
    mean, variance, skewness = stats.hypergeom.stats(12, 5, 4, moments="mvs")
    assert sum_tests.sample_total(1 * values, is_chosen) == pytest.approx(
        (2 - mean, variance, skewness * variance**1.5)
    )


@pytest.mark.parametrize(
    ("p", "groups", "is_serious", "passes"),
    [(0.02, 1, True, True), (0.03, 1, True, False), (0.02, 3, True, False), (0.02, 3, False, True)],
)
def test_the_verdict_allows_for_the_tests_and_the_groups(p, groups, is_serious, passes):
    warning = Caution("poor-fit", "The trend test fails (p is small)", serious=is_serious)
    checks = verdict.checks(Source("jhe", ""), {"trend": p, "homogeneity": 0.5}, [warning], groups)
    assert all(check.passed for check in checks) == passes
