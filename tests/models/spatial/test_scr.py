"""The spatial model, against its plain likelihood, secr's figures and what its manual promises."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import recapture as rc
from recapture.distributions import SpatialHistory
from recapture.inference.regression.predictor import Unknowns
from recapture.models.spatial import template
from recapture.validation import spatial_tests
from recapture.validation.models.scr import example, made_up

CONSTANT = {"density": [], "capture": [], "sigma": []}
CURVES = ["half-normal", "exponential", "hazard-half-normal", "hazard-exponential"]


@pytest.fixture
def voles(tmp_path):
    (tmp_path / "voles.csv").write_text(template.TEXT)
    return lambda **options: rc.SCR(tmp_path / "voles.csv", **{"detector": "proximity", **options})


@pytest.fixture
def tables(tmp_path):
    (tmp_path / "voles.csv").write_text(template.TEXT)
    whole = pd.read_csv(tmp_path / "voles.csv")
    seen = whole.dropna().astype({"occasion": int})[["animal", "occasion", "trap"]]
    return seen, whole[["trap", "x", "y"]].drop_duplicates()


def density(*tables, **options):
    return rc.SCR(*tables, **{"detector": "proximity", **options}).fit().headline.value


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    detector=st.sampled_from(["multi", "proximity", "count"]),
    curve=st.sampled_from(CURVES),
    capture=st.lists(st.sampled_from(["behaviour", "behaviour_here", "previous", "bait"]), unique=True, max_size=2),
    sigma=st.sampled_from([[], ["male"], ["behaviour"], ["bait"]]),
    sessions=st.integers(1, 2),
)
def test_the_tuned_likelihood_is_the_plain_one(seed, detector, curve, capture, sigma, sessions):
    rng, terms = np.random.default_rng(seed), {"capture": capture, "sigma": sigma}
    plain = made_up(rng, detector, curve, terms if sigma == ["male"] else {"density": ["wood"], **terms}, sessions)
    survey, usual = example(plain).model.analysis.survey.survey, {"density": 2, "capture": -1, "sigma": 3.3}

    def difference():
        b = {name: rng.normal([usual[name], *[0] * len(own)], 0.3) for name, own in plain.terms.items()}
        at = survey.likelihood.at(survey.values({name: Unknowns(each) for name, each in b.items()}))
        return survey.log_likelihood(at.log_histories, at.expected_seen) - plain.log_likelihood(b)

    assert difference() == pytest.approx(difference(), abs=1e-4)  # they may differ by a constant


@pytest.mark.parametrize("detector", ["multi", "proximity", "count"])
def test_the_surveys_behind_the_tests_of_fit_have_the_expected_number_of_animals(detector):
    plain = made_up(np.random.default_rng(2), detector, "hazard-half-normal", CONSTANT)
    model = example(plain).model
    result, seen = model.fit(), [len(each) for each in spatial_tests.replicates(model, plain)]
    expected = plain.expected_seen({name: np.array([result[f"{name}:intercept", "mle"].value]) for name in CONSTANT})
    assert np.mean(seen) == pytest.approx(expected[0, 0], abs=4 * np.sqrt(expected[0, 0] / len(seen)))


def test_density_does_not_depend_on_where_the_grid_is_and_goes_with_its_scale(tables):
    seen, traps = tables
    usual = density(seen, traps)
    assert density(seen, traps.assign(x=traps.x + 512_345, y=traps.y + 5_600_000)) == pytest.approx(usual, rel=1e-3)
    assert density(seen, traps.assign(x=traps.x * 100, y=traps.y * 100)) == pytest.approx(usual / 1e4, rel=1e-3)


def test_degrees_are_projected(tables):
    seen, traps = tables
    # At 45 degrees north, a degree is 78,847 m east and 111,132 m north on the WGS 84 ellipsoid.
    degrees = {"trap": traps.trap, "longitude": 10 + traps.x / 78_847, "latitude": 45 + traps.y / 111_132}
    assert density(seen, pd.DataFrame(degrees)) == pytest.approx(density(seen, traps), rel=5e-3)


def test_two_copies_of_a_survey_have_its_density_and_a_smaller_error(tables):
    seen, traps = tables
    twice = pd.concat([seen.assign(session="a"), seen.assign(session="b")])
    one, two = (rc.SCR(each, traps, detector="proximity").fit()["density", "mle"] for each in (seen, twice))
    assert (two.value, two.se) == pytest.approx((one.value, one.se / 2**0.5), rel=2e-3)


def test_the_chosen_mask_agrees_with_a_far_larger_one_and_a_poor_one_is_named(voles, codes):
    chosen = voles().fit()
    assert "poor-mask" not in codes(chosen)
    assert chosen.headline.value == pytest.approx(voles(buffer=400, spacing=8).fit().headline.value, rel=0.005)
    for poor in ({"buffer": 40}, {"spacing": 90}):
        assert [each.serious for each in voles(**poor).fit().warnings if each.code == "poor-mask"] == [True]


def test_habitat_as_corners_and_as_geojson_is_the_same(voles):
    corners = [[-20, -500], [700, -500], [700, 700], [-20, 700]]
    of_corners = voles(habitat=dict(zip("xy", np.transpose(corners)))).fit().headline.value
    assert voles(habitat={"type": "Polygon", "coordinates": [corners]}).fit().headline.value == of_corners
    assert of_corners > voles().fit().headline.value  # the same animals come from less ground


def test_no_animal_at_two_traps_gives_no_density(tables, codes):
    seen, traps = tables
    result = rc.SCR(seen.drop_duplicates("animal"), traps, detector="proximity").fit()
    assert result.headline is None
    assert "no-information" in codes(result)


def test_a_detection_at_an_unknown_trap_is_refused(tables):
    seen, traps = tables
    with pytest.raises(rc.InputError, match="E1"):
        rc.SCR(seen, traps[traps.trap != "E1"], detector="proximity")


def test_too_many_cells_are_refused_at_once(voles):
    with pytest.raises(rc.InputError, match="limit"):
        voles(buffer=5000, spacing=1)


def test_a_result_is_saved_whole_and_its_plots_are_drawn(voles, tmp_path):
    result = voles(capture="~ behaviour").fit()
    result.save(tmp_path / "fit.nc")
    for again in (rc.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(result))):
        assert again.to_dict() == result.to_dict()
    for kind in ("moves", "detection", "centres"):
        assert result.plot(kind).has_data()


def test_the_public_distribution_has_the_plain_likelihood():
    plain = made_up(np.random.default_rng(3), "proximity", "half-normal", CONSTANT)
    design = {"traps": plain.traps, "effort": plain.effort[0], "mask": plain.cells, "spacing": plain.spacing}
    b = {"density": np.log([6.0]), "capture": np.log([0.25 / 0.75]), "sigma": np.log([30.0])}
    expected = SpatialHistory.expected_seen(0.25, 30.0, 6.0, **design).eval()
    histories = SpatialHistory.dist(0.25, 30.0, 6.0, animals=len(plain.y), **design)
    assert expected == pytest.approx(plain.expected_seen(b)[0, 0], rel=1e-6)
    full = pm.logp(histories, plain.y).eval().sum() + len(plain.y) * np.log(expected) - expected
    assert full == pytest.approx(plain.log_likelihood(b), abs=1e-4)
    drawn = pm.draw(histories, random_seed=1)
    assert drawn.shape == plain.y.shape
    assert drawn.any(axis=(1, 2)).all()


def serious(result, code):
    return " ".join(each.message for each in result.warnings if each.serious and each.code == code)


def test_sessions_that_share_a_density_are_tested_and_named_ones_have_no_trend(tables):
    seen, traps = tables
    both = pd.concat([seen.assign(session="north"), seen.assign(session="south").head(7)])
    shared = rc.SCR(both, traps, detector="proximity").fit()
    [test] = [each for each in shared.tests if each.name == "session-counts"]
    assert (test.statistic, test.df) == pytest.approx(
        (2 * (25 * np.log(25 / 13.5) + 2 * np.log(2 / 13.5)), 1), rel=1e-4
    )
    assert "--density session" in serious(shared, "poor-fit")
    apart = rc.SCR(both, traps, detector="proximity", density="session").fit()
    assert "mean_growth" not in {row.quantity for row in apart.estimates}
    trend = rc.SCR(both, traps, detector="proximity", density="~ Time").fit()
    assert "order of the rows" in serious(trend, "ambiguous-input")


def test_one_mistyped_place_is_named(tables):
    seen, traps = tables
    assert not serious(rc.SCR(seen, traps, detector="proximity").fit(), "ambiguous-input")
    traps.loc[traps.trap == "A2", "x"] += 1000
    assert "V25 is at A2" in serious(rc.SCR(seen, traps, detector="proximity").fit(), "ambiguous-input")


def test_utm_in_kilometres_is_doubted(tables):
    seen, traps = tables
    in_km = traps.assign(x=512 + traps.x / 25, y=5600 + traps.y / 25)
    assert "kilometres" in serious(rc.SCR(seen, in_km, detector="proximity").fit(), "ambiguous-input")


@pytest.mark.parametrize(("prior", "conflicts"), [("normal(3, 0.3)", True), ("normal(1.1, 0.3)", False)])
def test_a_prior_in_natural_units_conflicts(voles, prior, conflicts):
    result = voles(priors={"density:intercept": prior}).fit()
    assert ("log scale" in serious(result, "prior-conflict")) == conflicts


def test_traps_outside_the_habitat_are_named(voles):
    west = {"x": [-500, 120, 120, -500], "y": [-500, -500, 700, 700]}
    assert "trap(s) lie well outside" in serious(voles(habitat=west).fit(), "poor-mask")


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("# Session ID Occasion Detector\nA 1 1 T1\nA 1 2 T2\nA 2 2 T1\nB NONE 2 0\n", "detection"),
        ("animal,occasion,x,y\na,1,0,0\na,2,0,50\nb,2,50,0\n", "detection"),
        ("1 0 0 110 / wood\n2 15 0 111 / grass\n3 30 0 111 / wood\n", "place"),
    ],
)
def test_inspect_knows_spatial_files(command, tmp_path, text, layout):
    (tmp_path / "file.txt").write_text(text)
    assert command(f"inspect {tmp_path / 'file.txt'} --json")[1]["layout"] == f"a row for each {layout}"


def test_occasion_data_for_other_sessions_or_days_are_refused(tables):
    seen, traps = tables
    both = pd.concat([seen.assign(session="west"), seen.assign(session="east")])
    grazing = {"session": ["east", "west"], "grazed": [0, 1]}
    with pytest.raises(rc.InputError, match="session east, but in the captures that is west"):
        rc.SCR(both, traps, detector="proximity", density="~ grazed", occasion_data=grazing)
    dated = seen.assign(date=[f"2024-06-0{each}" for each in seen.occasion]).drop(columns="occasion")
    cameras, days = traps.assign(start="2024-06-01", end="2024-06-04"), [f"2024-06-0{day}" for day in range(1, 6)]
    rain = {"detector": "proximity", "capture": "~ rain"}
    assert rc.SCR(dated, cameras, occasion_data={"date": days[:4], "rain": [0, 3, 1, 0]}, **rain).data["occasions"] == 4
    with pytest.raises(rc.InputError, match="in the captures that is 2024-06-01"):
        rc.SCR(dated, cameras, occasion_data={"date": days[1:], "rain": [0, 3, 1, 0]}, **rain)
    weeks = [f"2024-06-{day:02}" for day in range(1, 30, 7)]
    weekly = dated.assign(date=[weeks[each - 1] for each in seen.occasion])
    assert not rc.SCR(weekly, traps, occasion_data={"date": weeks[:4], "rain": [0, 3, 1, 0]}, **rain).read_warnings
    with pytest.raises(rc.InputError, match="in the captures that is 2024-06-01"):
        rc.SCR(weekly, traps, occasion_data={"date": weeks[1:], "rain": [0, 3, 1, 0]}, **rain)


def test_files_of_traps_go_to_the_sessions_that_they_are_named_after(tables, tmp_path):
    seen, traps = tables
    traps.to_csv(tmp_path / "north.csv", index=False)
    traps.assign(x=traps.x * 2, y=traps.y * 2).to_csv(tmp_path / "south.csv", index=False)
    both = pd.concat([seen.assign(session="south"), seen.assign(session="north")])
    files = [tmp_path / "north.csv", tmp_path / "south.csv"]
    result = rc.SCR(both, files, detector="proximity", density="session", sigma="session").fit()
    assert result["density[2]", "mle"].value == pytest.approx(4 * result["density[1]", "mle"].value, rel=0.02)


def test_a_formula_that_is_carried_far_beyond_the_traps_is_warned_of(voles):
    def fitted(east):
        x, y = np.mgrid[-140:east:20, -140:341:20].reshape(2, -1)
        return voles(mask={"x": x, "y": y}, density="~ x").fit()

    assert "far beyond the traps" in serious(fitted(2000), "weakly-identified")
    assert not serious(fitted(341), "weakly-identified")


@pytest.mark.parametrize(("g0", "sigma", "mean"), [(1e-9, 30.0, 1.0), (0.5, 1e-3, 2 / (1 - 0.5**4))])
def test_histories_are_drawn_where_animals_are_seldom_seen(g0, sigma, mean):
    """With a tiny sigma, only an animal whose cell is on the trap is seen, a binomial number of times but never 0."""
    cells = np.mgrid[-100:101:20, -100:101:20].reshape(2, -1).T
    design = {"traps": [[0, 0], [40, 0]], "effort": np.ones((4, 2)), "mask": cells, "spacing": 20}
    times = pm.draw(SpatialHistory.dist(g0, sigma, animals=200, **design), random_seed=1).sum(axis=(1, 2))
    assert times.min() == 1
    assert times.mean() == pytest.approx(mean, abs=4 * 0.9 / 200**0.5)
