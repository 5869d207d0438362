import joblib
import numpy as np
import pytest
from scipy import stats

import recapture as rc
from recapture.models.registry import MODELS, model_class
from recapture.studies.surveys import VIOLATION_SETTINGS, Plan


@pytest.mark.slow_except("petersen", "m0")
def test_every_model_simulates_its_own_design(any_model):
    N = round(
        3
        * any_model.fit()[
            any_model.analysis.solver.main, "conditional-mle" if any_model.name == "huggins" else "mle"
        ].value
    )
    for broken in ({}, {"sightability_cv": 0.5, "marked_visibility": 1.2}):
        study = any_model.simulate(N, runs=4, seed=1, **broken)
        assert study.runs == 4
        assert study.estimates


def surveys_under(model, settings):
    """A digest of ten surveys, from the same random numbers whatever the settings."""
    plan, rng = Plan.of(model, 1000, settings, None), np.random.default_rng(1)
    draw = model_class(model).definition.simulating().draw
    return joblib.hash([draw(rng, plan.violations, plan.population, **plan.design).arguments for _ in range(10)])


@pytest.mark.parametrize("setting", VIOLATION_SETTINGS)
@pytest.mark.parametrize("model", MODELS)
def test_a_field_setting_is_listed_if_and_only_if_it_changes_the_surveys(model, setting):
    # Neither value is the ideal one, under which a simulator may use its random numbers in another way.
    has_effect = surveys_under(model, {setting: 0.4}) != surveys_under(model, {setting: 0.9})
    assert (setting in Plan.of(model, 1000, {setting: 0.4}, None).settings) == has_effect


def test_a_setting_without_effect_is_accepted_but_not_listed():
    assert "marked_visibility" not in str(rc.simulate("removal", 300, marked_visibility=2, runs=2, seed=1))


@pytest.mark.parametrize("sightability_cv", [0, 0.5])
def test_bowdens_heterogeneity_is_listed_unless_it_is_overridden(sightability_cv):
    low, high = ({"sightability_cv": sightability_cv, "heterogeneity": each} for each in (0.1, 0.4))
    has_effect = surveys_under("bowden", low) != surveys_under("bowden", high)
    assert ("heterogeneity" in Plan.of("bowden", 1000, low, None).settings) == has_effect


@pytest.mark.slow
def test_petersen_figures_match_enumeration():
    study, r = rc.simulate("petersen", 1000, marked=50, caught=60, runs=20_000, seed=1), np.arange(1, 61)
    weight, value = stats.binom.pmf(r, 60, 0.05), 50 * 61 / (r + 1)
    assert study.unusable == pytest.approx(0.95**60, abs=4 * study.unusable_mc_error)
    row, mean = study["N", "bailey"], np.average(value, weights=weight)
    assert row.mean == pytest.approx(mean, abs=4 * row.mean_mc_error)
    assert row.sd == pytest.approx(np.average((value - mean) ** 2, weights=weight) ** 0.5, abs=4 * row.sd_mc_error)
    assert study.fits < 20


def test_visible_marks_bias_n_by_the_expected_factor():
    row = rc.simulate("petersen", 1000, marked=200, caught=300, marked_visibility=2, seed=1)["N", "bailey"]
    assert row.mean == pytest.approx(200 + 800 / 2, abs=4 * row.mean_mc_error)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")  # Dask's, about ports and sockets
def test_workers_and_dask_change_neither_a_simulation_nor_the_fits_of_groups():
    from dask.distributed import Client

    catches = np.random.default_rng(1).poisson([80, 40, 20], (6, 3))
    sites = rc.Groups({f"site {i}": rc.Removal(each) for i, each in enumerate(catches)})

    def simulated(jobs):
        return rc.simulate("arnason", 50, runs=200, seed=1, jobs=jobs).to_dict()

    def grouped(jobs):
        return sites.fit(jobs=jobs).to_dict()

    alone = {run: run(1) for run in (simulated, grouped)}
    assert all(run(2) == found for run, found in alone.items())
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client, joblib.parallel_config("dask"):
        tasks = [0]
        for run, found in alone.items():
            assert run(-1) == found
            tasks.append(sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()))
    assert tasks[0] < tasks[1] < tasks[2]


def test_design_finds_the_effort_of_the_normal_approximation():
    plan = rc.design("petersen", 10_000, 0.1, marked=1000, seed=1)
    assert plan.effort == pytest.approx(1.96**2 * 9 / 0.1**2, rel=0.05)
    assert plan.plot().get_xlabel() == "Effort: caught"


def test_design_says_when_no_effort_is_enough():
    assert rc.design("jhe", 200, 0.02, marked=5, runs=20, seed=1).effort is None


@pytest.mark.slow
def test_design_reports_arnasons_criteria():
    plan = rc.design("arnason", 50, 0.3, marked=12, runs=100, seed=1)
    assert plan.criteria["expected_distinct"] == pytest.approx(12 * (1 - np.exp(-plan.effort / 50)))
    assert plan.criteria["least_sightings"] == 80  # x = 2 (1 - exp(-x)) at x = 1.594


@pytest.mark.parametrize("settings", [{"marked": 200}, {"runs": 0}, {"colour": 1}, {"presence": 2}, {"jobs": 0}])
def test_impossible_designs_are_refused(settings):
    with pytest.raises(rc.InputError, match=next(iter(settings))):
        rc.simulate("petersen", 150, **settings)
