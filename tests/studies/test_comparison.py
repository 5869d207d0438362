from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special

import recapture as rc
from recapture.inference.results import Estimate
from recapture.models.closed import huggins
from recapture.studies.surveys import Plan
from recapture.validation.departures import PEAK_OF_EFFORT, histories

COTTONTAILS = {"frequencies": [43, 16, 8, 6, 0, 2, 1], "occasions": 18}
FAMILY = {"m0", "mt", "mb", "mh-beta", "mh-mixture", "mh-logit-normal", "mtb", "mth", "mbh", "mtbh"}


def survey(N, p, seed=1, **how):
    return histories(np.random.default_rng(seed), N, p, **how)


def warned(found, code):
    return [each for each in found.warnings if each.code == code]


def test_models_that_fit_alike_and_disagree_are_named():
    found = rc.compare([model(**COTTONTAILS) for model in (rc.M0, rc.MhBeta, rc.MhMixture)])
    message = next(w.message for w in found.warnings if w.code == "models-disagree")
    assert "mh-beta 253" in message
    assert "mh-mixture 135" in message
    assert found.models[-1].model == "m0"
    assert found.average.upper == np.inf


def test_the_family_finds_a_trap_response():
    model = Plan.of("mb", 400, {"response": 4}, None).survey(np.random.default_rng(1))[0]
    found = rc.compare(model.analysis.survey)
    assert sum(row.weight for row in found.models if row.model in ("mb", "mtb", "mbh", "mtbh")) > 0.999
    assert found.average.lower < 400 < found.average.upper


def test_all_models_share_one_likelihood_scale():
    model = Plan.of("mt", 150, {}, None).survey(np.random.default_rng(1))[0]
    rows = rc.compare([model, rc.Huggins(model.analysis.survey, effects="time")]).models
    assert rows[0].aicc == pytest.approx(rows[1].aicc, abs=1e-4)


@pytest.mark.slow
def test_loo_matches_leaving_each_animal_out():
    f, t, p = np.array([25, 22, 13, 5, 1, 2]), 6, np.linspace(0.001, 0.999, 2000)[:, None]
    k = np.arange(1, t + 1)
    each = k * np.log(p) + (t - k) * np.log1p(-p) - np.log1p(-((1 - p) ** t))
    exact = f @ (special.logsumexp(each @ f) - special.logsumexp((each @ f)[:, None] - each, axis=0))
    found = rc.compare([rc.M0(frequencies=f, occasions=t)], mcmc=True, seed=1)
    assert found.models[0].loo == pytest.approx(exact, abs=0.15)


def test_fits_to_different_data_are_refused():
    with pytest.raises(rc.InputError, match="different data"):
        rc.compare([rc.M0(**COTTONTAILS), rc.MhBeta(frequencies=[40, 16, 8], occasions=18)])
    with pytest.raises(rc.InputError, match="different data"):
        rc.compare([rc.Mt(["110", "001"]), rc.Mb(["101", "010"])])


def test_the_average_of_one_model_has_its_limits_however_far_they_lie():
    for model, level in ((rc.M0(frequencies=[3000, 1], occasions=5), 0.95), (rc.M0(**COTTONTAILS), 0.999999)):
        found = rc.compare([model], level=level)
        own = found.models[0].N
        assert own.upper < np.inf
        assert (found.average.lower, found.average.upper) == pytest.approx((own.lower, own.upper), rel=1e-5)


def test_averaged_limits_solve_the_equation_of_tail_areas():
    data = {"frequencies": [25, 22, 13, 5, 1, 2], "occasions": 6}
    models = {model.name: model for model in (rc.M0(**data), rc.MhLogitNormal(**data))}
    found = rc.compare(list(models.values()))
    profiles = [(row.weight, models[row.model].profile()) for row in found.models]

    def area(N):
        return sum(w * special.ndtr(np.sign(N - each.value) * np.sqrt(-2 * each(N))) for w, each in profiles)

    limits = [optimize.brentq(lambda N, share=share: area(N) - share, 68.01, 500) for share in (0.025, 0.975)]
    assert [found.average.lower, found.average.upper] == pytest.approx(limits, rel=1e-6)


@pytest.mark.parametrize("limits", [(None, None), (120, np.inf)])
def test_a_huggins_model_with_no_upper_limit_leaves_the_average_without_one(monkeypatch, limits):
    monkeypatch.setattr(huggins, "size_estimate", lambda *_: Estimate("N", "", 150, None, *limits, "log-normal"))
    model = rc.Huggins(survey(100, [0.3] * 4), effects="time")
    found = rc.compare([model])
    assert found.models[0].status == "no upper limit"
    assert found.average.lower == pytest.approx(limits[0] or model.data["animals"])
    assert found.average.upper == np.inf


def test_a_huggins_model_that_its_own_fit_cannot_bound_does_not_bound_the_average():
    model = rc.Huggins(survey(60, [0.15] * 5), effects="behaviour,individual")
    found = rc.compare([model])
    assert warned(model.fit(), "unbounded-interval")
    assert found.average.lower == pytest.approx(found.models[0].N.lower)
    assert found.average.upper == np.inf


def test_a_search_that_runs_to_certain_capture_sets_no_limit():
    found = rc.compare([rc.Huggins(["1100", "1010", "1001", "1111", "1000"], effects="behaviour")])
    assert (found.average.lower, found.average.upper) == (5, np.inf)


def test_a_survey_that_can_have_missed_no_animal_is_bounded_by_those_seen():
    found = rc.compare([rc.Huggins(survey(50, [0.85] * 25), effects=())])
    assert (found.average.lower, found.average.upper) == pytest.approx((50, 50))


def test_only_models_in_contention_are_said_to_disagree():
    found = rc.compare(survey(60, [0.15] * 5))
    (disagreement,) = warned(found, "models-disagree")
    assert disagreement.serious
    assert {row.model for row in found.models if f" {row.model} " in disagreement.message} == {
        row.model for row in found.models if row.delta <= 4
    }


def test_a_minor_model_with_no_estimate_is_a_note():
    found = rc.compare(survey(60, [0.15] * 5))
    assert found.average.value
    assert [each.serious for each in warned(found, "no-information")] == [False]
    assert [each.serious for each in warned(found, "unbounded-interval")] == [True]


def test_having_no_average_is_serious():
    found = rc.compare([rc.M0(frequencies=[20], occasions=5)])
    assert found.average.value is None
    (warning,) = warned(found, "no-information")
    assert warning.serious
    assert "no average" in warning.message


def test_draws_that_fail_are_a_note_since_the_average_does_not_use_them(monkeypatch):
    def stuck(row, *_):
        return replace(row, status="MCMC not converged")

    monkeypatch.setattr("recapture.studies.comparison._with_loo", stuck)
    found = rc.compare([rc.M0(**COTTONTAILS)], mcmc=True, seed=1)
    assert [each.serious for each in warned(found, "not-converged")] == [False]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "least", "most"),
    [({}, 0, 0.1), ({"spread": 1.0}, 0, 0.1), ({"response": -1.1}, 0, 0.1), ({"turnover": 0.15}, 0.8, 1)],
)
def test_poor_fit_tells_turnover_from_a_peak_of_effort(how, least, most):
    found = [rc.compare([rc.M0(survey(400, PEAK_OF_EFFORT, seed, **how))]) for seed in range(100)]
    failures = [warning for each in found for warning in warned(each, "poor-fit")]
    assert least <= len(failures) / 100 <= most
    assert all(each.serious for each in failures)


@pytest.mark.parametrize(
    ("occasions", "missing", "why"),
    [
        (3, "mtb, mth, mbh and mtbh", "3 occasions are too few"),
        (4, "mtbh", "4 occasions are too few"),
        (31, "mtb, mth and mtbh", "beyond 30 occasions"),
    ],
)
def test_models_left_out_are_named_with_the_reason(occasions, missing, why):
    found = rc.compare(survey(60, [1.5 / occasions] * occasions))
    (said,) = warned(found, "not-applicable")
    assert said.message.startswith(f"Left out {missing}: ")
    assert why in said.message
    assert FAMILY - {row.model for row in found.models} == set(missing.replace(" and", ",").split(", "))
    assert {"code": said.code, "message": said.message, "group": None, "serious": False} in found.to_dict()["warnings"]
    assert f"Left out {missing}" in str(found).partition("Notes")[2]


def test_a_model_asked_for_is_not_said_to_be_left_out():
    found = rc.compare(survey(100, [0.4] * 3), effects="time,individual")
    assert warned(found, "not-applicable")[0].message.startswith("Left out mtb, mbh and mtbh: ")


def test_frequencies_say_which_models_need_histories(command):
    found = command("compare --frequencies 25,22,13,5,1,2 --occasions 6 --json")[1]
    assert any("Left out mt, mb, mtb, mth, mbh and mtbh" in each["message"] for each in found["warnings"])


def test_models_without_an_aicc_are_named():
    found = rc.compare([model(["10", "11"]) for model in (rc.M0, rc.Mt)])
    assert warned(found, "not-applicable")[0].message.startswith("No AICc, and so no weight, for mt: ")


def test_effects_beside_a_list_of_models_are_not_dropped_in_silence():
    assert "effects" in warned(rc.compare([rc.M0(**COTTONTAILS)], effects="time"), "not-applicable")[0].message


def strings(captures):
    return ["".join(map(str, row)) for row in captures.astype(int)]


SITES = {"east": strings(survey(80, [0.4] * 3)), "tiny": ["110"], "west": strings(survey(120, [0.4] * 3, seed=2))}


@pytest.fixture
def sites(tmp_path):
    """All of west are female."""
    rows = [
        f"{label},{history},{'f' if label == 'west' else 'fm'[i % 2]}"
        for label, each in SITES.items()
        for i, history in enumerate(each)
    ]
    (tmp_path / "sites.csv").write_text("\n".join(["group,ch,sex", *rows]))
    return tmp_path / "sites.csv"


@pytest.mark.slow
def test_each_group_is_compared_as_it_would_be_alone(sites):
    alone = {label: rc.compare(SITES[label]) for label in ("east", "west")}
    for source in (sites, rc.Groups.read(rc.M0, sites)):
        found = rc.compare(source)
        assert {label: each.models[0].aicc for label, each in found.groups.items()} == {
            label: each.models[0].aicc for label, each in alone.items()
        }
        assert [each.average for each in found.groups.values()] == [each.average for each in alone.values()]
        assert [(each.group, each.serious) for each in warned(found, "no-information")] == [("tiny", True)]


@pytest.mark.slow
def test_the_command_shows_each_group(command, sites):
    status, text, _ = command("compare sites.csv")
    assert status == 0
    assert all(part in text for part in ("Models of east", "Models of west", "tiny: Not compared"))
    found = command("compare sites.csv --json")[1]
    assert {label: each["data"]["animals"] for label, each in found["groups"].items()} == {
        label: len(SITES[label]) for label in ("east", "west")
    }
    assert {each["group"] for each in found["warnings"]} == set(SITES)


def test_pooled_groups_are_one_comparison(command, sites):
    found = command("compare sites.csv --pool --effects group --json")[1]
    assert found["data"]["animals"] == sum(map(len, SITES.values()))
    assert "huggins(group)" in [row["model"] for row in found["models"]]
    assert "pooled" in found["notes"][0]


def test_the_groups_of_a_mark_file_are_compared(command, tmp_path):
    rows = [f"{each} 1 0;" for each in SITES["east"]] + [f"{each} 0 1;" for each in SITES["west"]]
    (tmp_path / "sites.inp").write_text("\n".join(rows))
    found = command("compare sites.inp --groups east,west --json")[1]
    assert [each["data"]["animals"] for each in found["groups"].values()] == [len(SITES["east"]), len(SITES["west"])]


@pytest.mark.slow
def test_an_effect_that_one_group_cannot_have_is_left_out_there(sites):
    east, west = rc.compare(sites, effects="sex").groups.values()
    assert "huggins(sex)" in [row.model for row in east.models]
    assert any("sex is f for every animal" in each.message for each in warned(west, "not-applicable"))
    with pytest.raises(rc.InputError, match="colour"):
        rc.compare(sites, effects="colour")


def test_a_blank_covariate_is_still_refused_by_its_line(sites):
    sites.write_text(sites.read_text().replace(",f\n", ",\n", 1))
    with pytest.raises(rc.InputError, match="line 2"):
        rc.compare(sites, effects="sex")


@pytest.mark.slow
def test_groups_of_frequencies_get_the_models_that_they_support():
    found = rc.compare(rc.Groups({"a": rc.M0(**COTTONTAILS), "b": rc.M0(frequencies=[25, 22, 13], occasions=6)}))
    assert [len(each.models) for each in found.groups.values()] == [4, 4]


def test_groups_that_allow_no_comparison_are_refused():
    with pytest.raises(rc.InputError, match="no group can be compared"):
        rc.compare(rc.Groups({"a": rc.M0(["110"]), "b": rc.M0(["011"])}))
    with pytest.raises(rc.InputError, match="not a closed-capture model"):
        rc.compare(rc.Groups({"a": rc.Removal([60, 25, 9]), "b": rc.Removal([90, 41, 15])}))


@pytest.mark.slow
def test_one_doubtful_closure_test_among_groups_is_a_note():
    surveys = (survey(100, [0.4] * 4, seed, turnover=0.1) for seed in range(100))
    doubtful = next(each for each in surveys if 0.025 < rc.compare([rc.M0(each)]).tests[0].p < 0.05)
    found = rc.compare(rc.Groups({"a": rc.M0(doubtful), "b": rc.M0(SITES["east"])}))
    assert [each.serious for each in warned(found.groups["a"], "poor-fit")] == [False]
