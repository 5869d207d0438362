"""The factors of `what_if`, against the expected counts under each departure, and its ways out to the user."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import recapture as rc
from recapture.likelihoods.departures import DEPARTURES
from recapture.likelihoods.violations import Violations
from recapture.studies import what_if


def factors(model, sizes=None, runs=20):
    return {each.departure: each.factor for each in model.fit().what_if(sizes, runs=runs).scenarios}


def mean_over_animals(function, p):
    return stats.norm(special.logit(p), 0.5).expect(lambda x: function(special.expit(x)))


def test_petersen_in_a_population_too_large_to_list():
    found = factors(rc.Petersen(2 * 10**7, 2 * 10**7, 4 * 10**6), {"marks-lost": 0.07})
    fond = 0.2 * 1.5 / (0.8 + 0.2 * 1.5)
    expected = {
        "unequal-animals": mean_over_animals(lambda p: p, 0.2) ** 2 / mean_over_animals(np.square, 0.2),
        "marks-lost": 1 / 0.93,
        "trap-response": (0.2 * fond + 0.8 * 0.2) / fond,
    }
    assert found == pytest.approx(expected, rel=0.002)


@pytest.mark.slow
def test_two_passes_with_falling_capture():
    """Seber and Le Cren's estimate is c1^2 / (c1 - c2)."""
    first, second = 0.6, 0.4 * (1 - 0.4**0.8)
    found = factors(rc.Removal([12_000, 4800]))
    assert found["falling-capture"] == pytest.approx(first**2 / (first - second), rel=0.005)


@pytest.mark.slow
def test_each_pass_keeps_its_own_effort():
    effort, rate = np.array([1, 3, 1]), 0.3

    def shares(rates):
        return -np.diff(np.exp(-np.append(0, np.cumsum(rates))))

    departed = shares(rate * effort * 0.8 ** np.arange(3))
    best = optimize.minimize_scalar(
        lambda k: -departed @ np.log(shares(k * effort) / shares(k * effort).sum()), bounds=(0.01, 2)
    )
    found = factors(rc.Removal(np.round(30_000 * shares(rate * effort)).astype(int).tolist(), effort=effort.tolist()))
    assert found["falling-capture"] == pytest.approx(departed.sum() / shares(best.x * effort).sum(), rel=0.01)


@pytest.mark.slow
def test_two_lists_of_unequal_size():
    found = factors(rc.Lists(["11", "10", "01"], [50_000, 450_000, 50_000]))
    assert found["trap-response"] == pytest.approx((1.025 - 0.45 + 0.45 / 1.5) / 1.025, rel=0.005)
    assert found["marks-lost"] == pytest.approx(1 / 0.9, rel=0.005)


def test_flights():
    found = factors(rc.JHE([5000] * 2, [2000] * 2, [6000] * 2))
    seen = 0.4 * 1.5 / (0.6 + 0.4 * 1.5)
    expected = {"unequal-animals": 1, "marks-lost": 1 / 0.9, "trap-response": 0.25 + 0.75 * 0.4 / seen, "away": 0.85}
    assert found == pytest.approx(expected, rel=0.015)


@pytest.mark.parametrize(("sessions", "kept"), [((), [0.7, 0.7]), ((1, 1, 1), [0.7, 0.49]), ((2, 1), [1, 0.7])])
def test_marks_are_lost_once_or_at_each_gap(sessions, kept):
    always = np.ones((20_000, 3), dtype=bool)
    recorded, _ = Violations(marks_lost=0.3).recorded(np.random.default_rng(1), always, sessions)
    assert recorded[recorded[:, 0], 1:].mean(axis=0) == pytest.approx(kept, abs=0.015)


@given(st.integers(0, 999), st.floats(0.01, 0.99), st.sampled_from([(), (1,) * 6, (2, 4)]))
def test_a_lost_mark_neither_adds_nor_drops_a_capture(seed, share, sessions):
    rng = np.random.default_rng(seed)
    captures = rng.random((30, 6)) < 0.4
    recorded, animals = Violations(marks_lost=share).recorded(rng, captures, sessions)
    joined = np.zeros(captures.shape, dtype=int)
    np.add.at(joined, animals, recorded)
    assert (joined == captures).all()
    assert recorded.any(axis=1).all()


def test_every_departure_that_a_model_lists_changes_its_surveys(any_model):
    survey = what_if._Survey(any_model.analysis, what_if.fitting.verdict(any_model.analysis, 0.95).headline)
    assert any_model.analysis.departures
    assert what_if._known_animals(survey, "marks-lost") <= what_if._known_animals(survey, "away")

    def drawn(plan):
        rng = np.random.default_rng(1)
        with np.printoptions(threshold=10**6):
            return [str(plan.draw(rng).arguments) for _ in range(5)]

    for name in any_model.analysis.departures:
        size, none = DEPARTURES[name].size, getattr(Violations(), DEPARTURES[name].setting)
        assert drawn(what_if._plan(survey, survey.headline.value, name, size)) != drawn(
            what_if._plan(survey, survey.headline.value, name, none)
        ), name


def test_a_variant_is_not_corrected_for_what_it_fits():
    model = rc.Lists(["110", "101", "011", "100", "010", "001", "111"], [9, 8, 7, 30, 25, 20, 4], interactions="A:B")
    assert list(model.analysis.departures) == ["unequal-animals", "marks-lost"]
    with pytest.raises(rc.InputError, match="trap-response does not apply"):
        model.fit().what_if({"trap-response": 2})


def test_the_note_gives_way_to_the_figures(codes):
    result = rc.Petersen(100, 100, 20).fit()
    [message] = [each.message for each in result.warnings if each.code == "assumptions"]
    assert "too low if some animals are more easily detected" in message
    assert "too high if marks are lost" in message
    assert "assumptions" not in codes(result.what_if(runs=20))


def test_the_total_of_groups():
    groups = rc.Groups({"a": rc.Petersen(10**5, 10**5, 10**4), "b": rc.Petersen(10**5, 10**5, 5 * 10**4)})
    [_, lost, _] = groups.fit().what_if(runs=20).scenarios
    assert lost.value == pytest.approx(0.9 * 1.2e6, rel=0.01)


def test_without_an_estimate_the_fit_is_kept(command):
    status, out, _ = command("fit petersen --marked 50 --caught 50 --recaptured 0 --what-if --json")
    assert (status, out["what_if"]) == (0, [])
    assert any("no estimate to correct" in each["message"] for each in out["warnings"])


def test_the_command_its_report_and_its_saved_file(command, tmp_path):
    (tmp_path / "a.csv").write_text("marked,caught,recaptured\n100,100,20\n")
    _, out, _ = command("fit petersen --what-if a.csv --what-if marks-lost=0.07 --report r.html --save r.nc --json")
    [_, lost, _] = out["what_if"]
    assert (lost["departure"], lost["size"], lost["detected"]) == ("marks-lost", 0.07, 0)
    for violations in ("value", "lower", "upper"):
        assert lost[violations] == pytest.approx(out["headline"][violations] / lost["factor"])
    page = (tmp_path / "r.html").read_text()
    assert "If 7% of the marks were lost or overlooked," in page
    assert "No random numbers" not in page
    assert rc.load("r.nc").to_dict()["what_if"] == out["what_if"]


@pytest.mark.parametrize(
    ("size", "says"),
    [
        ("marks-lost=7", "as in 0.1 for 10%"),
        ("marks-lost=0", "above 0 and below 1"),
        ("marks-lost=0,07", "write decimals as in 0.07"),
        ("marks-lost=some", "marks-lost"),
        ("lost=0.1", "choose from"),
        ("away=0.1", "does not apply"),
        ("unequal-animals=50", "no mild departure"),
    ],
)
def test_a_bad_size_is_refused(command, size, says):
    status, _, err = command(f"fit petersen --marked 100 --caught 100 --recaptured 20 --what-if {size}")
    assert status == 2
    assert says in err


def test_a_large_correction_is_called_rough():
    result = rc.Petersen(2000, 2000, 400).fit().what_if({"trap-response": 0.3, "marks-lost": 0.3}, runs=20)
    assert " ".join(str(result).split()).count("only rough") == 1
    assert "only rough" in " ".join(
        str(rc.Removal([300, 100]).fit().what_if({"falling-capture": 0.5}, runs=20)).split()
    )


def test_a_capture_probability_of_one_can_be_simulated():
    assert [each.value for each in rc.Removal([85, 0, 0]).fit().what_if(runs=20).scenarios] == [85, 85]


@pytest.mark.parametrize("make", [rc.M0, rc.Mt])
def test_a_trap_response_is_added_to_the_chance_of_a_first_capture(make):
    """Of 100 animals, 36 are seen on two occasions, as a p of 0.2 implies. Their 16 recaptures are far too many."""
    analysis = make(["11"] * 16 + ["10"] * 10 + ["01"] * 10).analysis
    assert analysis.definition.simulator.in_detail(analysis.survey, analysis.solver, 100)["p"] == pytest.approx(0.2)


@pytest.mark.slow
def test_the_pull_of_a_prior_is_not_taken_for_a_departure():
    model = rc.Petersen(220, 310, 42, priors={"N": "lognormal(600, 0.15)"})
    found = factors(model, {"marks-lost": 1e-9, "trap-response": 1, "unequal-animals": 1e-9})
    assert found == pytest.approx(dict.fromkeys(found, 1))


def test_a_loss_of_marks_that_the_counts_rule_out():
    result = rc.Petersen(100, 120, 95, sampling="hypergeometric").fit().what_if({"marks-lost": 0.25}, runs=20)
    assert "marks-lost" not in [each.departure for each in result.scenarios]
    assert any("below the 120 animals" in each.message for each in result.warnings)


@pytest.mark.slow
def test_the_monte_carlo_error_matches_the_spread_over_seeds():
    result, effort = rc.Petersen(220, 310, 42).fit(), what_if.SimulationOptions(50, 0, None, False)
    found = [
        what_if.scenario(result.model, result._findings, "marks-lost", 0.1, effort._replace(seed=seed))
        for seed in range(20)
    ]
    spread = np.std([each.factor for each in found], ddof=1)
    assert np.mean([each.factor_mc_error for each in found]) == pytest.approx(spread, rel=0.4)
