"""The headline and the warnings. The data are made up, unless they are named."""

import math
import re

import numpy as np
import pytest

import recapture as rc
from recapture.inference.results import Test
from recapture.models.driver import contract, fitting, judging
from recapture.validation import departures

SLOW_RATES = ([0, 1, 2], [300, 300, 300], [300, 270, 0], [[], [30], [30, 27]])


def serious(result):
    return {each.code for each in result.warnings if each.serious}


def message(result, code):
    return next(each.message for each in result.warnings if each.code == code)


def test_the_headline_is_a_row_and_opens_the_page(any_model):
    result = any_model.fit()
    assert result.headline in result.estimates
    assert result.to_dict()["headline"] in result.to_dict()["estimates"]
    opening = " ".join(" ".join(str(result).splitlines()[1:3]).split())
    lower = float(re.search(r"(?:95% interval|at least) ([\d,.]+) ", opening)[1].replace(",", ""))
    # An open population's page opens with its latest size, which need not be the headline.
    is_latest = opening.startswith("At the latest")
    expected = result.table().lower.dropna().iloc[-1] if is_latest else result.headline.lower
    assert lower == pytest.approx(expected, rel=0.01, abs=1)


@pytest.mark.slow_except("petersen", "arnason")
def test_the_short_path_of_the_simulations_gives_the_same_verdict(any_model):
    result, short = any_model.fit(), fitting.verdict(any_model.analysis, 0.95)
    assert (short.headline, serious(short), short.tests) == (result.headline, serious(result), result.tests)


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (rc.Petersen(100, 100, 10), "mle"),
        (rc.Petersen(100, 100, 10, priors={"N": (500, 3000)}), "posterior"),
        (rc.Petersen(10, 50, 10, sampling="hypergeometric"), "posterior"),  # all may have been caught
        (rc.dataset("eagles"), "posterior"),
        (rc.dataset("cottontails"), "mle"),  # the posterior's upper limit is the prior's
        (rc.TripleCatch(*SLOW_RATES), "mle"),
        (rc.Petersen(50, 40, 0), None),
        (rc.Petersen(50, 40, 0, priors={"N": (100, 900)}), None),
    ],
)
def test_the_rule(model, method):
    result = model.fit()
    assert (result.headline and result.headline.method) == method
    assert result.headline or serious(result)


def test_an_open_upper_limit_is_said_in_words():
    assert "set no upper limit" in str(rc.dataset("cottontails").fit()).splitlines()[1]


def test_huggins_headline_allows_that_every_animal_was_caught():
    histories = departures.histories(np.random.default_rng(1), 60, [0.6] * 5)
    assert rc.Huggins(histories).fit().headline.lower == len(histories)


def test_huggins_says_where_its_intercept_is():
    histories = {"captures": ["110", "101", "011", "100", "010", "111"], "covariates": {"mass": [1, 2, 3, 4, 5, 9]}}
    assert "mass = 4" in message(rc.Huggins(histories, effects="mass").fit(), "centred-covariates")


@pytest.mark.parametrize(
    ("model", "says"),
    [
        (rc.M0(frequencies=[43, 16, 8, 6, 0, 2, 1], occasions=18), "too low. Try mh-beta"),  # the cottontails
        (rc.MhBeta(frequencies=[10, 90, 10], occasions=8), "too high. Try mb"),
        (rc.JHE(50, [45, 2, 44, 3], [20, 300, 25, 280]), "either way. Try bowden"),
        (rc.IEJHE(50, [48] * 4, [45, 2, 44, 3], [20, 300, 25, 280]), "either way. Try bowden"),
        (rc.Schnabel([200] * 6, [40, 45, 52, 58, 60, 62], marked=[200, 300, 400, 500, 600, 700]), "too high. Try trel"),
        (rc.JacksonNegative([4, 3, 2, 1], [500] * 4, [60, 1, 0, 70], caught=600), "Try"),
        (rc.JacksonPositive([1, 2, 3], [400] * 3, [20, 40, 80], marked=500), "share of marks rose"),
        (rc.Removal([500, 150, 90, 70, 60, 55]), "too low"),
        (rc.Arnason(900, frequencies=[40, 5, 3, 2, 2, 1, 1, 0, 2, 3]), "too low"),
        (rc.Bowden([0] * 30 + [9] * 30, 2000), "bowden row"),
    ],
)
def test_data_that_contradict_the_model_are_told_which_way_and_what_to_try(model, says):
    result = model.fit()
    assert "poor-fit" in serious(result)
    assert says in message(result, "poor-fit")
    assert str(result).index("[poor-fit]") < str(result).index("Estimates")


def test_a_peak_of_effort_is_no_evidence_against_closure():
    rng = np.random.default_rng(1)
    fits = (rc.Mt(departures.histories(rng, 2000, departures.PEAK_OF_EFFORT)).fit() for _ in range(40))
    p = [next(test.p for test in result.tests if test.name == "closure") for result in fits]
    assert 0.35 < np.mean(p) < 0.65  # over three standard errors of a uniform's mean


def test_a_trap_response_that_passes_for_falling_effort_is_named():
    histories = departures.histories(np.random.default_rng(1), 400, [0.25] * 8, response=-1.1)
    assert "use mb" in message(rc.Mt(histories).fit(), "models-disagree")


def test_poor_fit_allows_for_the_number_of_tests_and_of_groups():
    def judged(*p, surveys=1):
        tests = [contract.Tested(Test(str(i), 0, None, each), "it failed.") for i, each in enumerate(p)]
        return [each.serious for each in judging.poor_fit(tests, surveys)]

    assert judged(0.02, 0.9) == judged(0.001, 0.002, 0.9) == [True]
    assert judged(0.02, 0.9, 0.9) == []
    assert judged(0.02, 0.9, surveys=2) == [False]


def test_a_survey_that_can_test_nothing_says_so_once():
    pair = rc.Groups({"a": rc.Petersen(200, 200, 40), "b": rc.Petersen(300, 200, 50)}).fit()
    assert str(pair).count("[untested]") == 1
    assert not serious(pair)


@pytest.mark.parametrize(
    ("model", "code"),
    [
        (rc.Removal([600, 250, 90, 40]), "heavy-tail"),
        (rc.Bowden([1, 2, 2, 3, 3, 3, 4, 4, 4, 4, 5, 5, 5, 6, 6, 7], 700), "poor-coverage"),
    ],
)
def test_good_data_raise_no_false_alarm(model, code, codes):
    assert code not in codes(model.fit())


def test_a_tail_that_shows_in_the_limits_is_noted(codes):
    assert "heavy-tail" in codes(rc.Petersen(50, 40, 2).fit())


def test_slow_rates_do_not_send_the_user_to_the_posterior():
    result = rc.TripleCatch(*SLOW_RATES).fit()
    assert "Report the profile" in message(result, "prior-sensitive")
    assert not serious(result)
    assert "prior-sensitive" in serious(rc.TripleCatch(*SLOW_RATES, priors={"N": (1000, 9000)}).fit())


def test_an_estimate_below_the_days_catch_is_no_headline():
    result = rc.Trellis(
        day=[0, 1, 2, 3],
        caught=[60, 200, 220, 240],
        newly_marked=[60, 180, 150, 0],
        recaptures=[[], [20], [2, 68], [0, 6, 60]],
    ).fit()
    assert "inadmissible" in serious(result)
    assert result.headline is None


@pytest.mark.parametrize(
    ("model", "blamed"),
    [
        (rc.Removal([180, 115, 94, 60], priors={"p": "beta(600, 400)"}), "a wider prior on p"),
        (rc.Petersen(2000, 2000, 800, priors={"N": "normal(5500, 30)"}), "a wider prior on N"),  # by a mere 1%
    ],
)
def test_any_prior_of_the_users_that_decides_the_answer_is_serious(model, blamed):
    result = model.fit()
    assert "prior-sensitive" in serious(result)
    assert blamed in message(result, "prior-sensitive")


def test_a_default_prior_besides_that_on_N_is_varied():
    result = rc.MhBeta(frequencies=[43, 16, 8, 6, 0, 2, 1], occasions=18, priors={"N": (76, 5000)}).fit()
    labels = [line.get_label() for line in result.plot("sensitivity").lines]
    assert any(label.startswith("beta(0.5, 0.5) for heterogeneity") for label in labels)


@pytest.mark.slow
def test_a_users_prior_is_checked_when_the_posterior_is_drawn():
    model = rc.MhMixture(frequencies=[20, 25, 15, 4], occasions=6, priors={"N": (200, 400)})
    assert "mcmc-only" in serious(model.fit())
    assert "prior-sensitive" in serious(model.fit(mcmc=True, seed=1, draws=300))


def test_a_total_is_the_headline_only_if_every_group_has_one():
    good, useless = rc.Petersen(200, 200, 40), rc.Petersen(50, 40, 0)
    alone, total = good.fit().headline, rc.Groups({"a": good, "b": good}).fit().headline
    assert total.value == 2000
    assert total.upper - 2000 == pytest.approx(math.sqrt(2) * (alone.upper - 1000))
    assert rc.Groups({"a": good, "b": useless}).fit().headline is None


def test_capture_probability_has_zippins_standard_error():
    """Zippin 1956, in the large-sample form."""
    result = rc.Removal([60_000, 30_000, 15_000]).fit()
    N, p, k = 120_000, 0.5, 3
    q = 1 - p
    variance = (q * p) ** 2 * (1 - q**k) / (N * (q * (1 - q**k) ** 2 - (k * p) ** 2 * q**k))
    assert result["p", "mle"].se == pytest.approx(math.sqrt(variance), rel=1e-3)


def test_a_prior_that_the_data_contradict_is_a_conflict():
    assert "prior-conflict" in serious(rc.Petersen(200, 200, 40, priors={"N": (200, 500)}).fit())
    assert "prior-conflict" not in serious(rc.Petersen(200, 200, 40, priors={"N": (200, 900)}).fit())


@pytest.mark.parametrize(("median", "is_conflict"), [(600, True), (1300, False), (4000, True)])
def test_a_conflict_is_seen_even_if_the_posterior_overlaps_the_profile(median, is_conflict):
    """The profile runs from about 1,240 to 2,190. The prior's limits are its median times 0.745 and 1.342."""
    result = rc.Petersen(220, 310, 42, priors={"N": f"lognormal({median}, 0.15)"}).fit()
    assert ("prior-conflict" in serious(result)) == is_conflict


def test_a_clean_depletion_raises_no_alarm():
    result = rc.Removal([35, 10]).fit()
    assert (result.headline.method, serious(result)) == ("posterior", set())


@pytest.mark.parametrize("model", [rc.Huggins, rc.MhMixture, rc.M0])
def test_when_every_animal_is_always_caught_the_verdict_agrees_with_itself(model):
    result = model(["11111"] * 20).fit()
    assert result.headline.lower == 20
    assert ("unbounded-interval" in serious(result)) == (result.headline.upper == float("inf"))


def test_huggins_with_behaviour_and_heterogeneity_notices_falling_effort():
    captures = np.random.default_rng(1).random((300, 6)) < np.linspace(0.45, 0.08, 6)
    result = rc.Huggins(captures[captures.any(axis=1)], effects="behaviour,individual").fit()
    assert "poor-fit" in serious(result)


def test_chapmans_upper_limit_when_all_are_recaptured():
    assert rc.Petersen(50, 50, 50).fit()["N", "chapman"].upper == pytest.approx(50 / 0.025 ** (1 / 50))
