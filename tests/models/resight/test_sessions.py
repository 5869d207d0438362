"""The logit-normal and Poisson log-normal models, at their edges. `validate` holds their figures to witnesses."""

import numpy as np
import pytest
from scipy import special, stats

import recapture as rc

HISTORIES = ["1101", "0000", "0100", "1111", "0010", "1010"] * 3
COUNTS = [3, 0, 7, 1, 2, 0, 4, 1, 9, 2, 3, 5]


def serious(result):
    return {each.code for each in result.warnings if each.serious}


def test_the_posterior_of_one_session_by_brute_force():
    z, N = np.linspace(-7, 7, 141), np.arange(19.0, 140)[:, None, None]
    p, sigma = np.meshgrid(np.arange(0.005, 1, 0.01), np.arange(0.04, 8, 0.08))
    own, weight = special.expit(special.logit(p)[..., None] + sigma[..., None] * z), stats.norm.pdf(z) * 0.1
    marks = np.prod([own ** h.count("1") * (1 - own) ** h.count("0") @ weight for h in HISTORIES], axis=0)
    first, second = own @ weight, own**2 @ weight
    total = stats.norm((N - 18) * 4 * first, np.sqrt((N - 18) * (4 * first * (1 - first) + 12 * (second - first**2))))
    mass = (marks * stats.norm.pdf(sigma, 0, 1.5) * (total.cdf(3.5) - total.cdf(2.5)) / total.sf(0) / N).sum((1, 2))
    assert rc.LNE(HISTORIES, 3).posterior().cdf(N.ravel()) == pytest.approx(mass.cumsum() / mass.sum(), abs=2e-4)


@pytest.mark.parametrize("model", [rc.LNE(HISTORIES, 0), rc.PNE([c + 3 for c in COUNTS], 0, marked=12)], ids=repr)
def test_with_no_unmarked_sightings_the_marks_may_be_all(model):
    headline = model.fit().headline
    assert headline.value == headline.lower == model.data["marked"] <= headline.upper < model.data["marked"] + 4


def test_few_marks_make_the_posterior_the_headline_and_its_lack_serious():
    assert rc.PNE(COUNTS, 90).fit().headline.method == "posterior"
    assert rc.PNE(COUNTS * 2, 90).fit().headline.method == "t-profile"
    assert serious(rc.PNE(COUNTS, 90, marked=0).fit()) == {"mcmc-only"}


@pytest.mark.parametrize(
    "model", [rc.LNE(["000"] * 9, 20), rc.PNE([0] * 9, 20), rc.PNE([1] * 9, 20, unidentified=3)], ids=lambda m: m.name
)
def test_no_information(model):
    result = model.fit()
    assert (result.headline, serious(result)) == (None, {"no-information"})


def test_a_session_in_which_no_mark_was_seen_gets_no_number_of_its_own():
    result = rc.LNE([each + "00" for each in HISTORIES], [90, 5], sessions=[4, 2], capture="session").fit()
    assert {row.quantity for row in result.estimates} == {"N[1]", "p[1]", "sigma"}
    assert result.headline.value == pytest.approx(rc.LNE(HISTORIES, 90).profile().value, rel=1e-4)
    assert "N[2]" in next(each.message for each in result.warnings if each.code == "not-estimable")


def test_marks_that_are_not_listed_were_never_seen():
    seen = [each for each in HISTORIES if "1" in each]
    assert rc.LNE(seen, 90, marked=18).profile().value == pytest.approx(rc.LNE(HISTORIES, 90).profile().value)
    seen = [each for each in COUNTS if each]
    assert rc.PNE(seen, 90, marked=12).profile().value == pytest.approx(rc.PNE(COUNTS, 90).profile().value)
    assert rc.PNE(seen, 90).data == rc.PNE(COUNTS, 90, marked=0).data


def test_marks_estimate_is_shown_but_not_advised_when_animals_differ_much(codes):
    rng = np.random.default_rng(1)
    counts = rng.poisson(1.5 * np.exp(rng.normal(size=20_000)))
    result = rc.PNE(counts[:2000], counts[2000:].sum(), marked=0).fit()
    assert result.headline.value == result["N", "joint-mle"].value
    assert result["N", "mle"].upper < 20_000
    assert result.headline.lower < 20_000 < result.headline.upper
    assert result["M", "joint-mle"].lower < 2000 < result["M", "joint-mle"].upper
    assert "poor-coverage" in codes(result)


@pytest.mark.slow
def test_draws_of_unknown_marks_are_whole_and_in_order():
    drawn = rc.PNE([1, 1, 2, 3, 5, 1, 2, 1], 1).fit(mcmc=True, seed=1, draws=100).draws["posterior"]
    assert drawn["M"].dtype.kind == drawn["N"].dtype.kind == "i"
    assert (drawn["M"].min(), (drawn["N"] - drawn["M"]).min()) == (8, 1)


def test_many_unidentified_marks_are_a_serious_warning():
    assert "poor-coverage" in serious(rc.PNE(COUNTS, 90, unidentified=9).fit())


def test_so_is_a_total_that_a_few_animals_make():
    assert "weakly-identified" in serious(rc.PNE([0] * 6 + [2, 4, 5, 8, 9, 10, 12, 15, 18, 20, 25, 30], 800).fit())


def test_a_failed_test_of_the_older_models_names_these():
    for model in (rc.JHE(40, [30, 5, 28, 4], [50] * 4), rc.Arnason(400, frequencies=[20, 2, 1, 0, 0, 0, 0, 0, 0, 6])):
        [message] = [each.message for each in model.fit().warnings if each.code == "poor-fit"]
        assert "lne" in message
        assert "pne" in message


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rc.LNE(["10..", "1101"], 9), "row 1: .* only part of session 1"),
        (lambda: rc.LNE(["1020"], 9), "holds '2'.*pne"),
        (lambda: rc.LNE(HISTORIES, [9, 9]), "unmarked has 2 .*--sessions"),
        (lambda: rc.LNE(HISTORIES, [9, 9], sessions=[2, 3]), "adds up to 5"),
        (lambda: rc.LNE(HISTORIES, 9, unidentified=[10, 0, 0, 0]), "only 9 mark"),
        (lambda: rc.LNE(["1", "0"], 9), "jhe"),
        (lambda: rc.PNE(COUNTS, 9, marked=11), "12 marked animals are listed"),
        (lambda: rc.PNE([[1, 2], [3]], [9, 9]), "row 2"),
        (lambda: rc.PNE(["0302", "+001"], 9), "give numbers"),
        (lambda: rc.LNE(HISTORIES, 9).observe("y", N=40, p=np.full(4, 0.5), sigma=1), "p has the shape"),
        (lambda: rc.PNE([1, -2], 9), "negative"),
    ],
)
def test_impossible_data_are_refused(make, message):
    with pytest.raises(rc.InputError, match=message):
        make()


def test_a_better_fit_by_session_that_moves_n_is_a_serious_warning():
    """With 40 marks seen 3 times and then twice, 600 and 400 unmarked sightings both mean 200 animals."""
    counts = [[3, 2]] * 20 + [[4, 1]] * 10 + [[2, 3]] * 10
    warnings = rc.PNE(counts, unmarked=[600, 400], marked=40).fit().warnings
    assert any(each.code == "models-disagree" and each.serious and "N[2] at 240" in each.message for each in warnings)
    steady = rc.PNE([[3, 2], [2, 3]] * 20, unmarked=[600, 400], marked=40).fit()
    assert "models-disagree" not in {each.code for each in steady.warnings}


def test_the_headline_of_pne_is_widened_by_students_t():
    result = rc.PNE([1, 1, 2, 3, 5, 5, 5, 6, 6, 7, 7, 9, 11], unmarked=390).fit()
    profile, row = result["N", "joint-mle"], result.headline
    assert (row.method, row.value) == ("t-profile", profile.value)
    for own, plain in ((row.lower, profile.lower), (row.upper, profile.upper)):
        assert np.log(own / row.value) / np.log(plain / row.value) == pytest.approx(2.179 / 1.960, rel=1e-3)  # 12 df
