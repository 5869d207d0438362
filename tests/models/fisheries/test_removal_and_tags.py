import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import recapture as rc
from recapture.models.driver import fitting

BASS = [131, 69, 99, 78, 56, 76, 49, 42, 63, 47]  # Omand 1951


def sizes(result):
    return {row.method: row for row in result.estimates if row.quantity == "N"}


def test_the_rows_that_fsa_gives():
    bass, trout = sizes(rc.Removal(BASS, effort=7).fit()), sizes(rc.Removal([38, 26, 12]).fit())
    leslie = bass["leslie"]
    assert (leslie.value, leslie.se, leslie.lower) == pytest.approx((1060.296, 169.268, 669.964), abs=0.001)
    assert bass["delury"].value == pytest.approx(1098.503, abs=0.001)
    assert (trout["carle-strub"].value, round(trout["carle-strub"].se, 3), trout["zippin"].value) == (91, 9.687, 93)


@pytest.mark.parametrize(
    ("catches", "effort", "is_warned"),
    [
        ([60, 25, 12], [100, 100, 328], True),
        ([60, 25], [30, 270], True),
        ([60, 25, 12], [1800, 30, 30], True),
        ([60, 25, 12], [30, 0.5, 30], True),
        ([100, 244, 66], [1, 3, 1], False),
    ],
)
def test_an_effort_in_another_unit(catches, effort, is_warned):
    """The last catches are those expected of 1,000 animals."""
    warnings = [each for each in rc.Removal(catches, effort=effort).fit().warnings if each.serious]
    assert any("one unit" in each.message for each in warnings) == is_warned


def test_equal_effort_changes_no_size_and_its_unit_matters_only_to_catchability():
    assert sizes(rc.Removal(BASS, effort=7).fit())["posterior"] == sizes(rc.Removal(BASS).fit())["posterior"]
    hours, minutes = (rc.Removal([60, 66, 30], effort=np.array([1, 2, 2]) * unit).fit() for unit in (1, 60))
    assert hours.headline.value == pytest.approx(minutes.headline.value)
    assert hours["catchability", "mle"].value == pytest.approx(60 * minutes["catchability", "mle"].value)


@pytest.mark.parametrize(("catches", "effort"), [([10, 20, 30], None), ([5, 9], None), ([30, 25, 22], [3, 2, 1])])
def test_rising_catches_give_no_number(catches, effort, codes):
    result = rc.Removal(catches, effort=effort).fit()
    assert "no-information" in codes(result)
    assert {method for method, row in sizes(result).items() if np.isfinite(row.value)} <= {"posterior"}
    assert result.plot("depletion").get_xlabel() == "Catch before the pass"


@given(st.lists(st.tuples(st.integers(0, 10**4), st.sampled_from([1, 1, 1, 0.3, 9])), min_size=2, max_size=6))
def test_no_row_is_ever_negative(passes):
    catches, effort = zip(*passes)
    model = rc.Removal(catches, effort=effort)
    for row in fitting.likelihood_rows(model.analysis, 0.95):
        assert not min(row.value or 0, row.lower or 0) < 0


@pytest.mark.parametrize(
    ("text", "options", "effort", "said"),
    [
        ("pass,catch,Effort (min)\n1,60,10\n2,66,20\n", {}, (10, 20), ""),
        ("site,effort1,effort2,pass1,pass2\nup,10,20,60,66\n", {}, (10, 20), ""),
        ("pass,effort,length\n1,10,88\n1,10,91\n1,10,71\n2,20,95\n", {}, (10, 20), ""),
        ("pass,catch,effort,cumulative_effort\n1,60,10,10\n2,66,20,30\n", {}, (10, 20), ""),
        ("pass,catch,seconds\n1,60,10\n2,66,20\n", {}, None, "--column effort=seconds"),
        ("pass,catch,seconds\n1,60,10\n2,66,20\n", {"columns": {"effort": "seconds"}}, (10, 20), ""),
        ("pass,catch,seconds\n1,60,10\n2,66,20\n", {"effort": 1}, (1, 1), ""),
        ("nets1,nets2,pass1,pass2\n10,20,60,66\n", {}, None, "--column effort=nets1:nets2"),
        ("nets1,nets2,pass1,pass2\n10,20,60,66\n", {"columns": {"effort": "nets1:nets2"}}, (10, 20), ""),
        ("nets2,nets1,pass1,pass2\n20,10,60,66\n", {"columns": {"effort": "nets1:nets2"}}, (10, 20), ""),
        ("am,pm,pass1,pass2\n10,20,60,66\n", {"columns": {"effort": "am:pm"}}, (10, 20), ""),
        ("pm,am,pass1,pass2\n20,10,60,66\n", {"columns": {"effort": "am:pm"}}, (10, 20), "another order"),
        ("effort_am,effort_pm,pass1,pass2\n10,20,60,66\n", {}, None, "--column effort=effort_am:effort_pm"),
        ("effort,effort_min,pass1,pass2\n600,10,60,66\n", {}, None, "--effort 1"),
        ("2024-06-01,2024-05-31,effort 1/6,effort 31/5\n66,60,20,10\n", {}, None, "effort 31/5:effort 1/6"),
        ("pass,catch,effort\n1,60,10\n2,66,\n3,30,10\n", {}, None, "no one effort (effort) for pass 2"),
        ("pass,catch,effort\n1,60,10\n2,66,20\n3,30,\n", {}, None, "give every pass one effort"),
    ],
)
def test_effort_is_used_or_doubted(text, options, effort, said):
    model = rc.Removal.read(io.StringIO(text), **options)
    read_warnings = " ".join(each.message for each in model.read_warnings)
    assert (model.data.get("effort"), bool(read_warnings), said in read_warnings) == (effort, bool(said), True)


def test_named_efforts_must_be_amounts():
    with pytest.raises(rc.InputError, match="this is no effort"):
        rc.Removal.read(io.StringIO("a,b,pass1,pass2\nlow,high,60,66\n"), columns={"effort": "a:b"})


@pytest.mark.parametrize(("named", "count"), [("a", 1), ("a:b", 2), ("a:d", 4)])
def test_named_efforts_must_be_as_many_as_the_passes(named, count):
    text = "a,b,c,d,pass1,pass2,pass3\n10,20,30,40,60,66,50\n"
    with pytest.raises(rc.InputError, match=f"3 passes.*effort names {count}"):
        rc.Removal.read(io.StringIO(text), columns={"effort": named})


def test_a_hierarchical_fit_says_that_it_ignores_effort(codes):
    sites = {"a": rc.Removal([60, 25, 9], effort=[1, 2, 2]), "b": rc.Removal([90, 41, 15])}
    assert "ambiguous-input" in codes(rc.Groups(sites, hierarchical=True).fit(seed=1, draws=20))


def test_without_any_loss_it_is_petersens_estimate():
    ours, simpler = rc.TagLoss(300, 200, 60, 0, 40, 900).profile(), rc.Petersen(500, 1000, 100).profile()
    assert (ours.value, ours.upper) == pytest.approx((simpler.value, simpler.upper), rel=1e-4)


def test_double_tags_alone_give_seber_and_feltons_estimate():
    one, both = 40, 60
    lost_both = one**2 / (4 * both)
    assert rc.TagLoss(0, 500, 0, one, both, 900).profile().value == pytest.approx(500 * 1000 / (one + both + lost_both))


def test_with_no_double_tag_back_the_loss_is_unknown(codes):
    assert "no-information" in codes(rc.TagLoss(300, 20, 60, 0, 0, 900).fit())


def test_untagged_is_this_models_count_and_no_reading_option():
    text = "single,double,back_single,back_one,back_both\n300,200,60,9,40\n"
    assert rc.TagLoss.read(io.StringIO(text), untagged=900).data["untagged"] == 900


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rc.Removal([9, 5], effort=[1, 0]), "effort is 0"),
        (lambda: rc.Removal([9, 5], effort=[1, 2, 3]), "effort has 3"),
        (lambda: rc.TagLoss(10, 0, 2, 0, 0, 50), "petersen"),
        (lambda: rc.TagLoss(10, 5, 2, 3, 3, 50), "back_one . back_both is 6"),
    ],
)
def test_impossible_data_are_refused(make, message):
    with pytest.raises(rc.InputError, match=message):
        make()


def test_no_catchability_is_given_once_p_has_rounded_to_one():
    fit = rc.Removal([100, 50, 25, 25], effort=[1, 1, 1, 200]).fit()
    assert ("catchability", "mle") not in {(row.quantity, row.method) for row in fit.estimates}


def test_lone_tags_are_tested_even_if_no_fish_kept_one_of_two(codes):
    """With no loss, the 90 tagged fish should divide as the 600 and 400 released."""
    fit = rc.TagLoss(600, 400, 30, 0, 60, 1110).fit()
    assert fit.tests[0].statistic == pytest.approx(24**2 / 54 + 24**2 / 36, rel=1e-4)
    assert "poor-fit" in codes(fit)
