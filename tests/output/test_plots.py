from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

import recapture as rc
from recapture.inference.general.replicates import prior_predictive
from recapture.output.plots.joint import shares_above


@pytest.fixture
def ax():
    return Figure((5.2, 4.5), layout="constrained").subplots()


def legend_of(ax):
    return [each.get_text() for each in ax.get_legend().get_texts()]


def test_the_regions_of_a_normal_hold_what_chi_square_says():
    x = np.linspace(-6, 6, 301)
    squares = x[:, None] ** 2 + x**2
    shares = shares_above(special.softmax(-squares / 2), np.ones_like(squares))
    assert shares == pytest.approx(stats.chi2.cdf(squares, 2), abs=0.005)


def test_the_contours_say_that_they_ignore_the_prior(ax):
    rc.dataset("eagles", priors={"N": "lognormal(45, 0.1)"}).plot("contours", ax=ax)
    assert "no prior" in ax.get_legend().get_title().get_text()


def test_the_users_priors_are_compared_in_a_legend_that_can_be_read(ax):
    N = np.arange(101, 1001)
    median = N[np.searchsorted(special.softmax(stats.binom.logpmf(10, 100, 100 / N)).cumsum(), 0.5)]
    priors = {"$a small$ pond": (1, 1000), "_vague": "flat", "by name": {"N": stats.lognorm(0.3, scale=500)}}
    rc.Petersen(100, 100, 10).plot("sensitivity", priors=priors, ax=ax)
    assert [text.partition(":")[0] for text in legend_of(ax)[1:]] == ["$a small$ pond", "vague", "by name"]
    assert legend_of(ax)[1].startswith(f"$a small$ pond: {median} (")
    ax.figure.draw_without_rendering()
    boxes = [each.get_window_extent() for each in ax.get_legend().get_texts()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize(
    ("kind", "options", "said"),
    [
        ("posterior", {"priors": ["flat"]}, "give them to the model"),
        ("sensitivity", {"priors": "flat"}, "must be a list"),
        ("sensitivity", {"priors": [{"K": "flat"}]}, "name of a prior"),
        ("sensitivity", {"quantity": "M"}, "give the priors to try"),
        ("profile", {"quantity": ("N", "M")}, "give one name"),
        ("joint", {"quantity": ("N", "M", "survival")}, "a pair"),
        ("prior-predictive", {}, "improper"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(kind, options, said, ax):
    with pytest.raises(rc.InputError, match=said):
        rc.dataset("eagles").plot(kind, ax=ax, **options)


def test_the_prior_predictive_follows_two_priors_in_order():
    N, M = np.arange(20, 41)[:, None], np.arange(3, 11)
    model = rc.Arnason(107, 7, 3, priors={"N": (20, 40), "M": (3, 10)})
    drawn = prior_predictive(model.pymc("textbook"), 2000, seed=1).replicated["marked_sightings"]
    for count in (10, 20, 35):
        assert np.mean(drawn <= count) == pytest.approx(stats.binom.cdf(count, 107, M / N).mean(), abs=0.035)


@pytest.mark.slow
def test_the_predictive_plot_labels_each_count_even_after_saving(ax, tmp_path):
    rc.dataset("dippers").fit(mcmc=True, seed=1, draws=100).save(tmp_path / "fit.nc")
    rc.load(tmp_path / "fit.nc").plot("predictive", ax=ax)
    assert "".join(each.get_text() for each in ax.get_xticklabels(minor=True)).startswith("1234567" + "234567")
    assert ax.get_xticklabels()[1].get_text() == "marked, by sample"


@pytest.mark.slow_except("jhe", "mt")
def test_each_test_names_the_tail_that_its_p_is_from(any_model):
    for test in any_model.fit().tests:
        assert test.tail == "upper" if test.df is not None else test.tail in ("lower", "upper", "both")
        if test.df is None and test.tail != "both" and abs(test.statistic) > 1:
            assert (test.p < 0.5) == ((test.statistic > 0) == (test.tail == "upper")), test


def test_the_population_of_iejhe_is_plotted_by_occasion_and_its_answer_alone(ax):
    result = rc.IEJHE(25, [22, 24, 19, 23], [12, 9, 10, 14], [61, 48, 45, 70]).fit()
    [line] = result.plot("population", ax=ax).lines
    assert line.get_ydata() == pytest.approx([result[f"N[{t}]", "mle"].value for t in range(1, 5)])
    assert result.plot("main", ax=Figure().subplots()).get_xlabel() == "Population"


def test_a_legend_stays_within_a_narrow_axes():
    ax = Figure((3.2, 3), layout="constrained").subplots()
    rc.dataset("cottontails").plot("profile", ax=ax).figure.draw_without_rendering()
    boxes = [each.get_window_extent() for each in ax.get_legend().get_texts()]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_a_costly_profile_is_drawn_as_it_is(ax):
    model = rc.CJS(caught=[100] * 3, released=[100] * 3, recaptures=[[], [35], [8, 35]])
    x, drawn = model.plot("profile", "survival", ax=ax).lines[0].get_data()
    assert model.profile("survival").curve.is_costly
    assert drawn == pytest.approx(model.profile("survival")(x), abs=0.03)
