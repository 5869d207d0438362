import pickle

import joblib
import pytest

import recapture as rc


@pytest.mark.slow_except("petersen", "mt")
def test_every_model_and_its_result_survive_a_pickle(any_model):
    any_model.notes = ("A note.",)
    result = any_model.fit()
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert pickle.loads(pickle.dumps(any_model)).fit().to_dict() == result.to_dict()


@pytest.mark.slow
def test_draws_survive_a_pickle(eagles_sampled):
    assert pickle.loads(pickle.dumps(eagles_sampled)).draws.identical(eagles_sampled.draws)


@pytest.mark.parametrize(
    "settings", [{}, {"hierarchical": True, "priors": {"mu": "normal(-1, 1)"}, "ratio": ["a", "b"]}]
)
def test_groups_survive_a_pickle(settings):
    groups = rc.Groups({"a": rc.Removal([60, 25, 9]), "b": rc.Removal([30, 14, 6])}, **settings)
    assert pickle.loads(pickle.dumps(groups)).description == groups.description


@pytest.mark.slow
def test_models_go_to_other_processes_and_results_come_back():
    models = [rc.dataset("eagles", priors={"N": (30, most)}) for most in (50, 500)]
    results = joblib.Parallel(2)(joblib.delayed(rc.Model.fit)(model) for model in models)
    assert [result.to_dict() for result in results] == [model.fit().to_dict() for model in models]
