"""A stratum, site or occasion that is unlike the others and moves the estimate is named in a serious warning."""

import numpy as np
import pytest
from scipy import special

import recapture as rc
from recapture.estimators import outliers
from recapture.models.driver import fitting
from recapture.models.driver.outliers import SD_OF_CAPTURE

RELEASED = [1000] * 8
RECAPTURED = [50, 55, 48, 52, 50, 47, 53, 51]
UNMARKED = [2000, 4000, 8000, 12000, 12000, 8000, 4000, 2000]


def warned(found):
    return " ".join(each.message for each in found.warnings if each.code == "outlier" and each.serious)


def of_run(changed, **options):
    """The warning for the smolt run above, with the (released, recaptured, unmarked) of some weeks `changed`."""
    weeks = dict(enumerate(zip(RELEASED, RECAPTURED, UNMARKED), 1)) | changed
    counts = dict(zip(("released", "recaptured", "unmarked"), zip(*weeks.values())))
    return warned(fitting.verdict(rc.Stratified(**counts, **options).analysis, 0.95))


@pytest.mark.parametrize("hierarchical", [False, True])
def test_a_failed_trial_is_named_and_its_remedy_is_safe(hierarchical):
    message = of_run({5: (1000, 8, 12000)}, hierarchical=hierarchical)
    # Chapman's estimates add to 2,122,000, of which week 5 has 1001 x 12009 / 9 - 1 = 1,336,000.
    assert "stratum 5, 8 of 1,000" in message
    assert "about 1,340,000 animals" in message
    assert "from about 2,120,000" in message
    assert not of_run({5: (0, 0, 12000)}, hierarchical=True)


def test_pooling_does_not_hide_a_failed_trial():
    message = of_run({5: (1000, 8, 12000)}, pool_releases=[1, 1, 1, 2, 2, 2, 3, 3])
    # The pool's Chapman estimate is 3,000 + 32,000 x 3,001 / 108 = 892,000.
    assert "stratum 5, 8 of 1,000" in message
    assert "about 892,000 animals in its pool" in message


@pytest.mark.parametrize("pools", [None, [1] * 5 + [2] * 5])
@pytest.mark.parametrize("few", [1, 8])
def test_a_run_of_failed_trials_is_not_taken_for_a_wide_spread(few, pools):
    unmarked = [60, 210, 620, 1300, 1900, 1750, 1100, 520, 190, 50]
    recaptured = [44, 47, 41, few, few, few, few, 46, 42, 45]
    model = rc.Stratified(released=[300] * 10, recaptured=recaptured, unmarked=unmarked, pool_releases=pools)
    assert f"strata 4, 5, 6 and 7, {few} of 300, {few} of 300, {few} of 300 and {few} of 300" in warned(model.fit())


def test_a_failed_trial_among_four_is_named_if_it_supplies_much_of_the_run():
    def of(unmarked):
        return warned(rc.Stratified(released=[300] * 4, recaptured=[45, 8, 44, 50], unmarked=unmarked).fit())

    assert "stratum 2, 8 of 300" in of([600, 1900, 1500, 300])
    assert not of([600, 100, 1500, 300])


def test_two_failed_trials_do_not_hide_each_other():
    assert "strata 3 and 5" in of_run({3: (1000, 7, 8000), 5: (1000, 8, 12000)})


def test_an_outlier_that_does_not_move_the_total_is_let_pass():
    assert not of_run({8: (1000, 8, 20)})


@pytest.mark.parametrize("options", [{}, {"hierarchical": True}, {"pool_releases": [1, 2, 3, 4, 4, 6, 7, 8]}])
@pytest.mark.parametrize("week", [(0, 0, 0), (1000, 0, 0), (1000, 50, 0), (1000, 50, 300)])
def test_an_outage_is_named_however_it_is_fitted(week, options):
    message = of_run({5: week}, **options)
    # Halfway between 12,000 x 1001 / 53 and 8,000 x 1001 / 48.
    assert "stratum 5 the unmarked catch" in message
    assert "about 197,000 animals" in message


def test_a_long_outage_is_named_but_the_end_of_the_run_is_not():
    assert "strata 4 and 5" in of_run({4: (0, 0, 0), 5: (0, 0, 0)})
    assert not of_run({1: (1000, 50, 0), 8: (1000, 50, 0)})


def test_a_failed_release_in_a_full_table():
    table = np.diag([80] * 6) + np.diag([20] * 5, 1)
    sound = {"released": [1000] * 6, "unmarked": [900] * 6}
    assert not warned(rc.Stratified(table, **sound).fit())
    table[2] //= 10
    assert "stratum 3, 10 of 1,000" in warned(rc.Stratified(table, **sound).fit())


@pytest.mark.parametrize("make", [rc.JHE, lambda *counts: rc.IEJHE(25, *counts)])
def test_a_flight_is_named_with_the_estimate_from_the_others(make):
    message = warned(fitting.verdict(make(25, [12, 9, 14, 1, 11], [61, 48, 70, 95, 55]).analysis, 0.95))
    others = make(25, [12, 9, 14, 11], [61, 48, 70, 55]).profile().value
    assert "occasion 4, 1 of 96" in message
    assert f"to about {others:.0f} " in message


def test_a_sample_of_a_census_is_named():
    message = warned(rc.Schnabel([100] * 5, [0, 10, 20, 2, 40], marked=[0, 100, 200, 300, 400]).fit())
    assert "occasion 4, 2 of 100" in message
    assert "to about 1,000 " in message


def test_among_many_groups_a_mild_outlier_is_only_a_note():
    analysis = rc.JHE(25, [12, 9, 14, 1, 11], [61, 48, 70, 75, 55]).analysis
    alone, among = (fitting.fit(analysis, 0.95, False, None, None, surveys) for surveys in (1, 1000))
    assert warned(alone)
    assert [each.serious for each in among.warnings if each.code == "outlier"] == [False]


@pytest.mark.parametrize(
    ("make", "odd"),
    [
        (lambda i: rc.Petersen(200, 200, 38 + i), rc.Petersen(200, 200, 4)),
        (lambda i: rc.Removal([200 + 10 * i, 80, 30]), rc.Removal([400, 360, 330])),
        (lambda i: rc.JHE(50, [20, 18 + i], [80, 85]), rc.JHE(50, [2, 1], [80, 85])),
    ],
)
def test_a_site_is_named(make, odd):
    sites = {label: make(i) for i, label in enumerate("ABCDEF")}
    assert not warned(rc.Groups(sites).fit())
    assert "In group weir," in warned(rc.Groups(sites | {"weir": odd}).fit())


@pytest.mark.parametrize(("strata", "sd"), [(5, 0.5), (12, 0.3), (60, 0.5)])
def test_efficiencies_that_truly_vary_are_seldom_outliers(strata, sd):
    """The target is 2%, at which 8 or more of 150 surveys has a chance of 1%."""
    rng, released = np.random.default_rng(1), np.full(strata, 100)
    drawn = rng.binomial(released, special.expit(rng.normal(special.logit(0.15), sd, (150, strata))))
    assert sum(bool(outliers.find(outliers.binomial(each, released)[0], SD_OF_CAPTURE)) for each in drawn) < 8


def test_a_site_of_a_hierarchical_fit_is_named():
    sites = {label: rc.Petersen(200, 200, 38 + i) for i, label in enumerate("ABCDEF")}
    pooled = rc.Groups(sites | {"weir": rc.Petersen(200, 200, 4)}, hierarchical=True)
    assert "In group weir," in warned(pooled.fit(seed=1, draws=300))
