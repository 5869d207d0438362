import io
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

import recapture as rc

TABLE = "release,r1,r2,r3,not_recovered\n1,40,14,3,150\n2,5,25,38,240\nunmarked,230,260,150,0\n"
WEEKS = "week,released,recaptured,unmarked\n4,120,18,140\n5,200,0,310\n6,90,16,95\n7,150,20,60\n"


def read(text, **options):
    return rc.Stratified.read(io.StringIO(text), **options)


def warning(result, code):
    return next(each.message for each in result.warnings if each.code == code)


def advised(message):
    flag, pools = re.search(r"--(pool-\w+) ([\d,]+\d)", message).groups()
    return {flag.replace("-", "_"): pools}


def test_one_stratum_is_the_conditional_estimate_of_two_samples():
    ours = rc.Stratified([[30]], not_recovered=[70], unmarked=[90]).profile()
    simpler = rc.Mt({"captures": ["11", "10", "01"], "counts": [30, 70, 90]}).fit()["N", "conditional-mle"]
    assert (ours.value, ours.se, ours.lower, ours.upper) == pytest.approx(
        (400, simpler.se, simpler.lower, simpler.upper), rel=1e-4
    )
    assert rc.Stratified(released=[100], recaptured=[30], unmarked=[90]).profile().value == pytest.approx(400)


def test_a_billion_fish():
    run = rc.Stratified([[400, 100], [50, 450]], not_recovered=[10**6, 2 * 10**6], unmarked=[300_000, 200_000])
    N = np.array([300_450, 200_550]) @ np.linalg.solve([[400, 100], [50, 450]], [1_000_500, 2_000_500])
    found = run.profile()
    assert (found.value, found.upper - found.lower) == pytest.approx((N, 3.92 * found.se), rel=0.005)


def test_when_every_animal_was_caught():
    found = rc.Stratified([[40, 10], [5, 45]], not_recovered=[0, 0], unmarked=[0, 0]).profile()
    assert (found.value, found.lower, found.upper) == pytest.approx((100, 100, 100), abs=1)


@pytest.mark.parametrize("is_tall", [False, True])
def test_the_pooling_advised_for_a_nearly_singular_table_mends_it(is_tall, codes):
    back = np.array([[40, 20, 1, 0], [42, 18, 2, 0], [0, 3, 30, 25]])
    gone, unmarked = [300, 320, 250], [400, 230, 170, 120]
    counts = {"not_recovered": unmarked, "unmarked": gone} if is_tall else {"not_recovered": gone, "unmarked": unmarked}
    table = back.T if is_tall else back
    pooling = advised(warning(rc.Stratified(table, **counts).fit(), "weakly-identified"))
    assert pooling == {"pool_recoveries" if is_tall else "pool_releases": "1,1,2"}
    assert "weakly-identified" not in codes(rc.Stratified(table, **counts, **pooling).fit())


@pytest.mark.parametrize("text", [WEEKS, TABLE.replace("5,25,38", "0,0,0")])
def test_a_stratum_with_no_recaptures_gives_no_number_until_it_is_pooled(text):
    result = read(text).fit()
    assert result.headline is None
    assert read(text, **advised(warning(result, "no-information"))).fit().headline.method == "mle"


@pytest.mark.slow
def test_partial_pooling_spans_such_a_week(command, tmp_path):
    (tmp_path / "weeks.csv").write_text(WEEKS.replace("200,0", "0,0"))
    status, out, _ = command("fit stratified weeks.csv --hierarchical --seed 1 --json")
    assert (status, out["headline"]["method"]) == (0, "mcmc")
    if_alike = 360 + 605 * 360 / 54
    assert out["headline"]["lower"] < if_alike < out["headline"]["upper"] < 3 * if_alike


@pytest.mark.slow
def test_the_posterior_of_sigma_near_zero_against_a_sum():
    """With so many unmarked that the prior on N says nothing more of p."""
    released, back = np.array([120, 200, 90]), np.array([18, 21, 16])
    model = rc.Stratified(released=released, recaptured=back, unmarked=[10**5] * 3, hierarchical=True)
    mu, sigma, z = np.ogrid[-5:2:0.05, 0.01:4:0.02, -5:5:0.1]
    p = special.expit(mu + sigma * z)
    mass = np.prod([(p**m * (1 - p) ** (n - m) * stats.norm.pdf(z)).sum(-1) for n, m in zip(released, back)], axis=0)
    mass = (mass * stats.norm.pdf(mu[..., 0], 0, 2) * stats.norm.pdf(sigma[..., 0])).sum(axis=0)
    drawn = model.sample(seed=1)["posterior"]["sigma"].values.ravel()
    assert (drawn[:, None] < sigma.ravel() + 0.01).mean(axis=0) == pytest.approx(mass.cumsum() / mass.sum(), abs=0.03)


@pytest.mark.parametrize(
    "text",
    [
        "40,14,3,150\n5,25,38,240\n230,260,150,0\n",
        "week,released,r1,r2,r3,total\n1,207,40,14,3,57\n2,308,5,25,38,68\nUnmarked,,230,260,150,640\n",
        "year,from,May,June,July,not seen\n2020,up,40,14,3,150\n2020,down,5,25,38,240\n2020,u2,230,260,150,\n",
    ],
)
def test_other_ways_to_write_the_table(text):
    model = read(text)
    assert (model.profile().value, model.read_warnings) == (pytest.approx(read(TABLE).profile().value), ())


def test_years_are_fitted_apart_and_a_gap_is_doubted():
    rows = [f"{year},{line}" for year in (2020, 2021) for line in WEEKS.splitlines()[1:]]
    years = rc.Groups.read(rc.Stratified, io.StringIO("\n".join(["year,week,n1,m2,u2", *rows])))
    assert [each.data for each in years.models.values()] == [read(WEEKS).data] * 2
    assert "skips from 6 to 9" in read(WEEKS.replace("\n7,", "\n9,")).read_warnings[0].message


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (WEEKS.replace("90,16", "9,16"), {}, "line 4, column recaptured: recaptured is 16, more than released"),
        (TABLE.replace("not_recovered", "released").replace(",240", ",24"), {}, "line 3, column released: .* is 68"),
        (TABLE.replace("25", "-25"), {}, "line 3, column r2"),
        (TABLE.replace("150,0", "150,9"), {}, "line 4, column not_recovered"),
        (TABLE.replace("unmarked", "3"), {}, "no row is labelled unmarked"),
        (TABLE, {"pool_recoveries": "1,1"}, "pool_recoveries has 2 .* 3 recovery strata"),
        (TABLE, {"hierarchical": True}, "weekly design"),
        (WEEKS.replace("\n7,", "\n6,"), {}, "line 5.*listed twice"),
        (WEEKS + "Total,560,54,605\n", {}, "totals row"),
        (WEEKS.replace("unmarked", "caught"), {}, "no column unmarked"),
    ],
)
def test_a_table_that_cannot_be_is_refused_with_its_place(text, options, message):
    with pytest.raises(rc.InputError, match=message):
        read(text, **options)


def test_sparse_weeks_are_no_alarm_if_they_hold_little_of_the_run(codes):
    """Their bias is some 220 fish, and the standard error over 1,000."""
    released, recaptured = [37, 112, 300, 300, 300, 300, 300, 150, 62, 25], [10, 14, 43, 60, 49, 57, 36, 19, 5, 3]
    unmarked = [46, 106, 295, 868, 1081, 641, 273, 189, 43, 28]
    assert "few-recaptures" not in codes(
        rc.Stratified(released=released, recaptured=recaptured, unmarked=unmarked).fit()
    )
    assert "few-recaptures" in codes(rc.Stratified(released=[100] * 6, recaptured=[3] * 6, unmarked=[300] * 6).fit())


def test_the_run_leaves_room_among_other_axes():
    figure = Figure(layout="constrained")
    ax = read(WEEKS.replace("200,0", "200,25")).fit().plot(ax=figure.subplots(2, 2)[0, 0])
    figure.draw_without_rendering()
    assert ax.get_position().height > 0.2


def test_recoveries_may_be_named_from_right_to_left():
    backwards = "release,late,mid,early,not_recovered\n1,3,14,40,150\n2,38,25,5,240\nunmarked,150,260,230,0\n"
    found = read(backwards, columns={"recoveries": "early:late"})
    assert found.profile().value == pytest.approx(read(TABLE).profile().value)
